"""What a verdict covers. Every sentence and table that states a verdict takes its words from here."""

import enum
from typing import NamedTuple

from copm_agents.errors import counted, listed


class Basis(enum.Enum):
    """What a gain is measured by."""

    REAL = ""
    EXPECTED = " in expectation"
    QUOTED = " by the quoted latencies"


class Scope(NamedTuple):
    """So many of all agents were `examined`, alone or in `coalitions` of up to so many, for these `lies`.

    Each lie is a phrase with its range, such as "any other bid from 0 to 15".
    """

    noun: str
    examined: int
    total: int
    lies: tuple[str, ...]
    basis: Basis = Basis.REAL
    coalitions: int = 1

    @property
    def agents(self) -> str:
        if self.examined < self.total:
            return f"the {counted(self.examined, self.noun)} examined out of {self.total:,}"
        return f"these {counted(self.total, self.noun)}"

    @property
    def together(self) -> str:
        return f", alone or in a coalition of up to {self.coalitions}," if self.coalitions > 1 else ""

    @property
    def by_lies(self) -> str:
        return f"by {listed(self.lies, 'or')}"

    @property
    def caveat(self) -> str:
        return f", going{self.basis.value}" if self.basis is Basis.QUOTED else ""

    def describe_no_gain(self, is_exact: bool = True) -> str:
        """The clause of a clean verdict."""
        gains = "gains" if is_exact else "was found to gain"
        expected = self.basis.value if self.basis is Basis.EXPECTED else ""
        return f"none of {self.agents}{self.together} {gains}{expected} {self.by_lies}{self.caveat}"

    def __str__(self) -> str:
        return f"{self.agents}{self.together.rstrip(',')}; {listed(self.lies, 'or')}{self.basis.value}"

"""What is to be proved, and the answer. Neither needs the solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from copm_agents import limits
from copm_agents.errors import CopmError, counted
from copm_agents.offloading.audit.audit import chosen
from copm_agents.offloading.audit.counterexamples import Counterexample
from copm_agents.offloading.lies.prospect import KINDS
from copm_agents.offloading.market.own_valuation import ValuationSpec, valuation_spec
from copm_agents.offloading.market.valuations import BY_TIME_ALONE
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.plugins.plugin import Code, Plugin
from copm_agents.runtime.showing import Shown
from copm_agents.verifier.doubts import Doubts
from copm_agents.verifier.verdict import PROVED

ANY = "any"
REQUESTS = 2  # in the slot of a proof, unless more are asked for
LIES = ("deadline", "psi")
SURE_GAIN = 1e-9  # dollars; a smaller gain in a run may be rounding, which a proof leaves out


class Slots(NamedTuple):
    """The slots that a claim about a slot mechanism covers: of this length, and with up to so many requests."""

    slot_s: float
    requests: int


class Claim(NamedTuple):
    """That no user gains by these lies, on any menu of up to `pairs` pairs. For it and the cloud, None is any."""

    pairs: int | None
    lies: tuple[str, ...]
    kinds: tuple[str, ...]
    cloud_utility: float | None
    valuation: ValuationSpec
    slots: Slots | None = None

    @classmethod
    def checked(
        cls,
        pairs: int | None,
        lies: Sequence[str] | None,
        kinds: Sequence[str] | None,
        cloud: float | str,
        valuation: str | Code | Plugin,
    ) -> "Claim":
        if pairs is not None and not 1 <= pairs <= limits.PROOF_PAIRS:
            raise CopmError(f"--pairs takes 1 to {limits.PROOF_PAIRS}, not {pairs}; leave it out to ask about any menu")
        lies = [lies] if isinstance(lies, str) else lies
        spec = valuation_spec(valuation)
        possible = LIES if spec in BY_TIME_ALONE else (*LIES, "value")
        if not lies or "all" in lies:
            lies = possible
        lies = chosen([own for lie in lies for own in (LIES if lie == "both" else [lie])], possible, "lie for a proof")
        try:
            cloud_utility = None if cloud == "any" else float(cloud)
        except ValueError:
            cloud_utility = math.nan
        if not abs(cloud_utility or 0) <= limits.LARGEST:
            raise CopmError(f"the cloud's utility is {cloud!r}; give a number of dollars, or any")
        return cls(pairs, tuple(lies), tuple(chosen(kinds or KINDS, KINDS, "kind of lie")), cloud_utility, spec)

    @property
    def has_values(self) -> bool:
        return self.valuation not in BY_TIME_ALONE

    def about(self, mechanism: Mechanism, requests: int | None) -> "Claim":
        """The claim for this mechanism, which for one with slots covers so many requests."""
        if not mechanism.slot_s:
            if requests is not None:
                raise CopmError(f"{mechanism.name} decides on each arrival, so it has no slots; leave out --requests")
            return self
        if requests is not None and not 1 <= requests <= limits.PROOF_REQUESTS:
            raise CopmError(f"--requests takes 1 to {limits.PROOF_REQUESTS}, not {requests}")
        return self._replace(slots=Slots(mechanism.slot_s, requests or REQUESTS))

    def in_words(self, mechanism: Mechanism) -> str:
        said = " or ".join({"deadline": "deadline", "psi": "value of time", "value": "value"}[lie] for lie in self.lies)
        kinds = "" if self.kinds == KINDS else f" of the kind {' or '.join(self.kinds)}"
        cloud = "any utility" if self.cloud_utility is None else f"a utility of {self.cloud_utility:g}"
        length = f" of up to {counted(self.pairs, 'pair')}" if self.pairs else ", however long"
        states = ", in any of its states," if mechanism.has_state else ""
        if self.slots:
            states = f", in one slot of up to {counted(self.slots.requests, 'request')},"
        both = {1: "", 2: ", or both,", 3: ", or several of them,"}[len(self.lies)]
        return (
            f"under {mechanism.name}{states} no user gains by a lie{kinds} "
            f"about its {said}{both} on any menu{length}, "
            f"with the {getattr(self.valuation, 'name', self.valuation)} valuation and {cloud} for the cloud"
        )


@dataclass(frozen=True, repr=False)
class Proof(Shown):
    """`verdict` is "proved", "refuted" or "unknown". It is about menus of up to `pairs` pairs, or of "any" length.

    `claim` is a sentence. `doubts` say why it is unknown, or why it is proved only for short menus.
    """

    verdict: str
    pairs: int | str
    claim: str
    doubts: Doubts
    paths: int
    mechanism: Mechanism
    example: Counterexample | None = None
    warnings: tuple[str, ...] = ()

    @property
    def reason(self) -> str:
        return str(self.doubts)

    def __repr__(self) -> str:
        return f"<Proof for {self.mechanism.name}: {with_bound(self.verdict, self.pairs)}>"


def with_bound(verdict: str, pairs: int | str | None) -> str:
    """A bounded proof is never shown as a bare "proved"."""
    if verdict != PROVED or pairs is None or pairs == ANY:
        return verdict
    return f"proved up to {counted(int(pairs), 'pair')}"

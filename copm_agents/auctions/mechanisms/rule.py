"""An auction's rule, called without being trusted."""

import functools
import math
import pickle
import time
from collections.abc import Callable

import pandas as pd

from copm_agents.auctions.bidders.plain_table import NeedsPandas
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.answers import Answer, as_float, checked, in_order
from copm_agents.auctions.mechanisms.dice import Dice
from copm_agents.errors import excerpt
from copm_agents.plugins.plugin import Code, Plugin, PluginError, guarded, pack
from copm_agents.plugins.reach import Reach
from copm_agents.verifier.cross_check import hints_among
from copm_agents.verifier.tracing.path import Numeric, Path
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.tracing.values import Scalar


class Rule:
    """An auction's code. One that is `repaired` keeps only its allocation, and charges Myerson's payments for that.

    With a `seed`, every call starts from the same state of each random generator.
    """

    def __init__(self, spec: str | Plugin, function: Code, repaired: bool = False, seed: int | None = None) -> None:
        self.spec = spec
        self.function = function
        self.repaired = repaired
        self.seed = seed
        self.name = spec if isinstance(spec, str) else spec.name
        self.definition = function.func if isinstance(function, functools.partial) else function
        self._dice = None if seed is None else Dice(self.reach, seed)
        self._needs_pandas = False
        self.last_call_s = math.nan  # that its last plain call took

    @functools.cached_property
    def reach(self) -> Reach:
        return Reach(self.function)

    @functools.cached_property
    def hints(self) -> list[float]:
        """The numbers in its code and its parameters."""
        return hints_among(self.reach.numbers)

    @functools.cached_property
    def program(self) -> Program:
        return Program(self.function)

    @property
    def drew(self) -> bool:
        """Whether any call so far has drawn a random number. Only a rule with a seed can tell."""
        return self._dice is not None and self._dice.drew

    def with_seed(self, seed: int) -> "Rule":
        seeded = Rule(self.spec, self.function, self.repaired)
        seeded.reach = self.reach
        seeded.seed = seed
        seeded._dice = Dice(self.reach, seed)
        return seeded

    def answer(self, bids: list[float], bidders: Bidders) -> Answer[float]:
        """The answer to a plain call. Raises PluginError if the auction fails, or returns what is not valid."""
        returned = self._call(bids, bidders, self._timed, list(bids), bidders.shown())
        try:
            return checked(in_order(returned, bidders, self.repaired))
        except ValueError as error:
            raise self.fault(bids, str(error)) from None

    def traced(self, path: Path, bids: list[Scalar], bidders: Bidders, plainly: list[float] | None) -> Answer[Numeric]:
        """The answer to a traced call. `plainly` are the bids for a message, and None if they are unknown."""
        returned = self._call(plainly, bidders, self._traced_call, path, bids, bidders)
        try:
            return in_order(returned, bidders, self.repaired)
        except ValueError as error:
            raise self.fault(plainly, str(error)) from None

    def deals(self, bids: list[float], bidders: Bidders) -> list[Deal]:
        allocation, payments = self.answer(bids, bidders)
        return list(map(bidders.deal, range(len(bids)), bids, map(as_float, allocation), map(as_float, payments)))

    def confirm(self, bids: list[float], bidders: Bidders, answer: Answer[float]) -> None:
        """Ask again, and insist on the same answer. Every "what if" rests on that."""
        if self.answer(bids, bidders) != answer:
            raise self.fault(
                bids, "answered in two ways; keep nothing from call to call, and draw from random or numpy"
            )

    def fault(self, bids: list[float] | None, problem: str) -> PluginError:
        return PluginError(f"{self._asked(bids)} {problem}")

    def _timed(self, bids: list[float], public: pd.DataFrame) -> object:
        started_s = time.perf_counter()
        returned = self.function(bids, public)
        self.last_call_s = time.perf_counter() - started_s
        return returned

    def _traced_call(self, path: Path, bids: list[Scalar], bidders: Bidders) -> object:
        if not self._needs_pandas and not self.program.catches and self._dice is None:
            try:
                returned = self.program.call(path, self.function, list(bids), bidders.plain_table)
                return in_order(returned, bidders, self.repaired)
            except (NeedsPandas, Exception):
                self._needs_pandas = True
        return self.program.call(path, self.function, list(bids), bidders.shown(), watch=True)

    def _call(
        self, bids: list[float] | None, bidders: Bidders, target: Callable[..., object], *arguments: object
    ) -> object:
        def advice(error: BaseException) -> str:
            return f"; the bidders' public columns are {list(bidders.public)}" if isinstance(error, KeyError) else ""

        if self._dice is None:
            return guarded(lambda: self._asked(bids), advice, target, *arguments)
        with self._dice.held():
            return guarded(lambda: self._asked(bids), advice, target, *arguments)

    def _asked(self, bids: list[float] | None) -> str:
        """A call in words, as the subject of a sentence."""
        given = "unknown bids" if bids is None else f"the bids {excerpt(bids, 80)}"
        return f"auction {self.name!r}, given {given},"

    def __reduce__(self) -> tuple[Callable[..., "Rule"], tuple[object, ...]]:
        return _restored, (self.spec, pack(self.function), self.repaired, self.seed)


def _restored(spec: str | Plugin, function: bytes, repaired: bool, seed: int | None) -> Rule:
    if isinstance(spec, Plugin) and spec.path:
        spec.build(2)  # which loads the file that the function is in
    return Rule(spec, pickle.loads(function), repaired, seed)

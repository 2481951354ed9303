"""An auction's rule, called without being trusted."""

import contextlib
import copy
import enum
import functools
import math
import time
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import pandas as pd

from copm_agents.auctions.bidders.plain_table import NeedsPandas
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.answers import (
    Answer,
    as_float,
    checked,
    expected,
    expected_utility,
    order_by_bidder,
)
from copm_agents.auctions.mechanisms.builtin import NEEDS
from copm_agents.auctions.mechanisms.draws import NeedsSeeds
from copm_agents.auctions.mechanisms.generators import may_draw
from copm_agents.auctions.mechanisms.random_patch import RandomPatch
from copm_agents.errors import excerpt
from copm_agents.plugins.plugin import Code, Plugin, PluginError, pack
from copm_agents.plugins.wrapper import restore
from copm_agents.verifier.code import TraceableCode
from copm_agents.verifier.doubts import (
    KEEP_NOTHING,
    Doubt,
    DoubtKind,
    Doubts,
    doubts_of,
)
from copm_agents.verifier.fresh_copy import check_against_fresh_copy
from copm_agents.verifier.tracing.frames import table_of
from copm_agents.verifier.tracing.path import Numeric, Path, TraceLost
from copm_agents.verifier.tracing.values import Scalar

SEEDS = range(16)  # on which a lie is looked for, where the draws cannot all be followed
FRESH_SEEDS = range(1000, 1400)  # on which it is then scored
DRAWS = Doubt(DoubtKind.DRAWS, "it draws from a continuum or in too many ways to follow, so seeds stand for its draws")


class Randomness(NamedTuple):
    """How an auction's draws are dealt with: by the mean over `seeds`, or with none by following every branch.

    The seed of a study's run `is_mixed` before it is given to the generators, since it draws the table too.
    """

    seeds: Sequence[int] = ()
    is_mixed: bool = False


class TableTracing(enum.IntEnum):
    """What a traced call is handed as its table. Each follows more code than the one before, and is slower."""

    COLUMNS = enum.auto()
    DATA_FRAME = enum.auto()
    TRACED_FRAME = enum.auto()


class Rule(TraceableCode):
    """An auction's code. One that is `repaired` keeps only its allocation, and charges Myerson's payments for that.

    If it `has_own_range`, those go by all bids from 0 upward, whatever the table allows. Code that keeps state has that
    as its `state_doubt`, and each call is then made on a copy that was never called.
    """

    role = "auction"

    def __init__(self, spec: str | Plugin, function: Code, repaired: bool = False, has_own_range: bool = False) -> None:
        super().__init__(spec, function)
        self.repaired = repaired
        self.has_own_range = has_own_range
        self.is_built_in = any(self.definition is function for function in NEEDS)
        self.randomness: Randomness | None = None
        self.state_doubt: Doubt | None = None
        self.last_call_s = math.nan  # that its last plain call took
        self._handed = TableTracing.COLUMNS

    @functools.cached_property
    def _patch(self) -> RandomPatch:
        return RandomPatch(self.reach)

    @property
    def drew(self) -> bool:
        """Whether any call so far has drawn a random number. Only a rule with a `randomness` can tell."""
        return self.randomness is not None and self._patch.drew

    @property
    def is_sampled(self) -> bool:
        """Whether its answers are means over seeds, and so have sampling noise."""
        return self.randomness is not None and len(self.randomness.seeds) > 1

    @property
    def doubts(self) -> Doubts:
        """Why no audit of it can be exact."""
        return doubts_of(self.state_doubt, DRAWS if self.is_sampled else None)

    def ready(self) -> "Rule":
        """The rule to audit: with a snapshot of its code, and judged in expectation if it is randomised."""
        if self.is_built_in:
            return self
        self.pristine  # noqa: B018
        return self.with_randomness(Randomness()) if may_draw(self.reach) else self

    def with_randomness(self, randomness: Randomness) -> "Rule":
        self._patch  # noqa: B018 - so that the two share it
        twin = copy.copy(self)
        twin.randomness = randomness
        return twin

    def with_fresh_copies(self, doubt: Doubt) -> "Rule":
        twin = copy.copy(self)
        twin.state_doubt = doubt
        return twin

    def for_scoring(self) -> "Rule":
        """The same, on seeds that had no part in any search."""
        return self.with_randomness(Randomness(FRESH_SEEDS)) if self.is_sampled and not self.repaired else self

    def once(self) -> "Rule":
        """A copy that was never called, under one seed if it may draw."""
        fresh = Rule(self.spec, self.pristine.copy(), self.repaired)
        return fresh if self.randomness is None else fresh.with_randomness(Randomness([0]))

    def check_against_fresh_copy(self, questions: Sequence[list[float]], bidders: Bidders) -> Doubt | None:
        """The doubt, if a copy that was never called answers any of these bids otherwise."""
        if self.is_built_in or self.state_doubt:
            return None
        if self.randomness == Randomness():
            self._require_branches_to_cover_seeds(questions, bidders)
        itself = self if self.randomness is None else self.with_randomness(Randomness([0]))
        used, fresh = (functools.partial(rule.answer, bidders=bidders) for rule in (itself, self.once()))
        return check_against_fresh_copy(used, fresh, questions)

    def _require_branches_to_cover_seeds(self, questions: Sequence[list[float]], bidders: Bidders) -> None:
        """Raise NeedsSeeds if real generators bring an answer that no branch has, as when a state is put back."""
        for bids in questions:
            with contextlib.suppress(PluginError):
                enumerated = self.answer(bids, bidders)
                known = [answer for _, answer in enumerated.branches] or [enumerated]
                if any(
                    outcome not in known
                    for _, outcome in self.with_randomness(Randomness(SEEDS)).answer(bids, bidders).branches
                ):
                    self._patch.drew = True
                    raise NeedsSeeds

    def answer(self, bids: list[float], bidders: Bidders) -> Answer[float]:
        """The answer to a plain call. Raises PluginError if the auction fails, or returns what is not valid."""

        def call() -> Answer[float]:
            returned = self.call((bids, bidders), self._timed, list(bids), bidders.shown())
            return self.check((bids, bidders), lambda: checked(order_by_bidder(returned, bidders, self.repaired)))

        return self._over_draws(call)

    def traced(self, path: Path, bids: list[Scalar], bidders: Bidders, plainly: list[float] | None) -> Answer[Numeric]:
        """The answer to a traced call. `plainly` are the bids for a message, and None if they are unknown."""
        call = functools.partial(self._traced, path, bids, bidders, plainly)
        try:
            if self._handed is TableTracing.COLUMNS and not self.program.catches:
                with contextlib.suppress(NeedsPandas, PluginError):
                    return call(TableTracing.COLUMNS)
            self._handed = max(self._handed, TableTracing.DATA_FRAME)
            return call(self._handed)
        except TraceLost:
            if self._handed is TableTracing.TRACED_FRAME:
                raise
        first_loss = path.lost
        path.lost = None
        try:
            answer = call(TableTracing.TRACED_FRAME)
        except PluginError:
            path.lost = first_loss
            raise TraceLost from None
        self._handed = TableTracing.TRACED_FRAME
        return answer

    def _traced(
        self, path: Path, bids: list[Scalar], bidders: Bidders, plainly: list[float] | None, handed: TableTracing
    ) -> Answer[Numeric]:
        path.traces_all_tables = handed is TableTracing.TRACED_FRAME
        program = functools.partial(self.program.call, path, self.function, watch=handed is not TableTracing.COLUMNS)

        def call() -> Answer[Numeric]:
            table = bidders.plain_table if handed is TableTracing.COLUMNS else table_of(path, bidders.shown(), 0.0)
            returned = self.call((plainly, bidders), program, list(bids), table)
            try:
                return order_by_bidder(returned, bidders, self.repaired)
            except (ValueError, TypeError) as error:
                raise self.fault((plainly, bidders), str(error)) from None

        return self._over_draws(call)

    def _over_draws(self, call: Callable[[], Answer[Numeric]]) -> Answer[Numeric]:
        if self.randomness is None:
            return call()
        seeds, is_mixed = self.randomness
        if not seeds:
            return expected(self._patch.enumerate_draws(call))
        odds = Fraction(1, len(seeds))
        return expected([(odds, answer) for answer in self._patch.call_for_each_seed(seeds, call, is_mixed)])

    def deals(self, bids: list[float], bidders: Bidders) -> list[Deal]:
        answer = self.answer(bids, bidders)
        amounts = map(as_float, answer.allocation), map(as_float, answer.payments)
        if bidders.utility:
            utilities = [expected_utility(answer, bidders, row, bid) for row, bid in enumerate(bids)]
            return list(map(Deal, bids, *amounts, utilities))
        return list(map(bidders.deal, range(len(bids)), bids, *amounts))

    def confirm(self, bids: list[float], bidders: Bidders, answer: Answer[float]) -> None:
        """Repeat the call and require the same answer, on which every counterfactual depends."""
        if self.answer(bids, bidders) == answer:
            return
        if not self.state_doubt and not self.is_built_in:
            raise StateDetected(Doubt(DoubtKind.STATE, "it answers one question in two ways", KEEP_NOTHING))
        raise self.fault((bids, bidders), "answered in two ways; keep no state, and draw from random or numpy")

    def _timed(self, bids: list[float], public: pd.DataFrame) -> object:
        function = self.pristine.copy() if self.state_doubt else self.function
        started_s = time.perf_counter()
        returned = function(bids, public)
        self.last_call_s = time.perf_counter() - started_s
        return returned

    def describe_subject(self, subject: tuple[list[float] | None, Bidders]) -> str:
        return "given unknown bids" if subject[0] is None else f"given the bids {excerpt(subject[0], 80)}"

    def advise_on(self, error: BaseException, subject: tuple[object, Bidders]) -> str:
        return f"; the bidders' public columns are {list(subject[1].public)}" if isinstance(error, KeyError) else ""

    def __copy__(self) -> "Rule":
        twin = object.__new__(Rule)
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Callable[..., "Rule"], tuple[object, ...]]:
        function = pack(self.pristine.copy() if self.state_doubt else self.function)
        return _restored, (self.spec, function, self.repaired, self.has_own_range, self.randomness, self.state_doubt)


class StateDetected(BaseException):
    """The code keeps state between calls, so its audit restarts on fresh copies."""

    def __init__(self, doubt: Doubt) -> None:
        super().__init__(doubt)
        self.doubt = doubt


def _restored(
    spec: str | Plugin,
    function: bytes,
    repaired: bool,
    has_own_range: bool,
    randomness: Randomness | None,
    doubt: Doubt | None,
) -> Rule:
    rule = restore(Rule, spec, function, (repaired, has_own_range)).ready()
    rule.randomness = randomness
    rule.state_doubt = doubt
    return rule

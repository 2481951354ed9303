"""What one bidder gets and pays for each bid, while the others bid their values."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.auctions.bidders.table import ANY_BID
from copm_agents.auctions.lies.view import A_BID, BidderView
from copm_agents.auctions.market.deals import Deal
from copm_agents.runtime.time_limit import OutOfTime, seconds_left, time_limit
from copm_agents.verifier import search
from copm_agents.verifier.coverage import Coverage
from copm_agents.verifier.doubts import (
    Doubt,
    DoubtKind,
)
from copm_agents.verifier.pieces import StepBudget
from copm_agents.verifier.tracing.round_numbers import TINY
from copm_agents.verifier.view import FAILED, Outcome

MOST_PIECES = 100_000
EFFORT = search.SearchBudget(curve_calls=400, most_calls=6000, precision=1e-15)
SAMPLED_EFFORT = search.SearchBudget(
    curve_calls=0, most_calls=120, precision=1e-6
)  # each call of which takes many seeds
TRACING_SHARE = 0.7
TOO_SLOW = Doubt(DoubtKind.TOO_MANY, "tracing it took most of the time that was left", "raise --time-limit")
CALLS_TO_A_CHECK = 4  # traced ones, to each plain call of the cross-check
SEARCHED_REPORTS = 40  # likely ones, beside the grid and the others' bids


class MonotonicityViolation(NamedTuple):
    """A bid, and a higher one that gets less."""

    lower: Deal
    higher: Deal


class AllocationCurve(Coverage):
    """One bidder's deals against its bid.

    The `corners` all come from plain calls. Between two of them the curve is straight, and after the last it is flat.

    Once it is filled that is exact, unless `doubts` say why it was searched.
    """

    view: BidderView

    def __init__(self, view: BidderView) -> None:
        super().__init__(view, view.rule.doubts)
        self.sells = view.bidders.sells[view.rows[0]]
        self.allowed = view.bidders.allowed
        if view.rule.has_own_range:
            self.attempts.range = ANY_BID

    def fill(self, least_checks: int) -> "AllocationCurve":
        """Try every bid of a grid. Else trace and cross-check, or search if there are doubts before or after."""
        view = self.view
        for bid in (self.attempts.truth, *view.bidders.grid):
            self.attempts.evaluate_and_record(bid)
        if view.bidders.grid:
            return self
        self._trace_in_time()
        if not self.doubts:
            self.cross_check(view.likely_bids(0, max(least_checks, self.traced_calls // CALLS_TO_A_CHECK)))
        if self.doubts:
            landmarks = [*view.bidders.values, *view.likely_bids(0, SEARCHED_REPORTS), 10 * view.top, 1000 * view.top]
            self.search([], landmarks, view.top, SAMPLED_EFFORT if view.rule.is_sampled else EFFORT)
        if view.rule.has_own_range:
            for end in filter(math.isfinite, self.allowed):
                self.attempts.evaluate_and_record(end)
        return self

    def _trace_in_time(self) -> None:
        """Trace for most of the time that is left, so that a search can still be made."""
        view = self.view
        try:
            with time_limit(TRACING_SHARE * seconds_left()):
                self.trace(A_BID, StepBudget(MOST_PIECES, view.top, len(view.bidders)), "the bid")
        except OutOfTime as late:
            if late.of_one_call or seconds_left() <= 0:
                raise
            self.doubts = self.doubts.plus(TOO_SLOW)

    @functools.cached_property
    def corners(self) -> list[Deal]:
        """The deals at the corners. Bids on which the auction fails are left out."""
        return [self._deal(bid, outcome) for bid, outcome in self.attempts.in_order() if outcome is not FAILED]

    def ask(self, bid: float) -> Deal | None:
        """The deal for this bid, or None if the bid is not allowed or the auction fails on it."""
        outcome = self.attempts.evaluate_or_fail(bid) if self.view.bidders.allows(bid) else FAILED
        return None if outcome is FAILED else self._deal(bid, outcome)

    def _deal(self, bid: float, outcome: Outcome[float]) -> Deal:
        [deal] = self.view.deals((bid,), outcome)
        return deal

    @functools.cached_property
    def fall(self) -> MonotonicityViolation | None:
        """The greatest drop in the allocation as the bid rises. None if the allocation is monotone."""
        least = 1e-6 if self.doubts else 1e-9  # a solver's whole numbers are that far off
        peak = self.corners[0]
        falls = []
        for corner in self.corners:
            if corner.allocation > peak.allocation + least:
                peak = corner
            elif corner.allocation < peak.allocation - least and corner.bid > peak.bid * (1 + 1e-13):
                falls.append(MonotonicityViolation(peak, corner))
        return max(falls, key=lambda fall: fall.lower.allocation - fall.higher.allocation, default=None)

    def myerson_payment(self, deal: Deal) -> float:
        """The payment by Myerson's formula: the sum of each rise in the allocation times the bid at which it comes.

        Outside the range of bids, a bidder gets nothing. A seller who sells whatever it asks has no finite payment.
        """
        if self.view.bidders.grid:
            bids, allocation = np.array([corner[:2] for corner in self.corners]).T
            return (
                float(myerson_payments_on_a_grid(bids, allocation, self.sells)[np.searchsorted(bids, deal.bid)]) + 0.0
            )
        if not self.sells:
            first = self.corners[0]
            below = [corner for corner in self.corners if corner.bid < deal.bid]
            return self._rises([first._replace(allocation=0.0), *below, deal]) + 0.0
        last = self.corners[-1]
        if self.attempts.range.high == math.inf and abs(last.allocation) > 1e-9 and last.bid == max(self.attempts.kept):
            return math.copysign(math.inf, last.allocation)
        above = [corner for corner in self.corners if corner.bid > deal.bid]
        return 0.0 - self._rises([deal, *above, last._replace(allocation=0.0)])

    def _rises(self, corners: list[Deal]) -> float:
        steps = ((a, b) for a, b in itertools.pairwise(corners) if a.allocation != b.allocation)
        return math.fsum((b.allocation - a.allocation) * _where_it_rises(a, b) for a, b in steps)


def myerson_payments_on_a_grid(bids: Floats, allocation: Floats, sells: bool) -> Floats:
    """Each rise in the allocation along its last axis, times the least bid or the greatest ask that gets it."""
    order = slice(None, None, -1 if sells else 1)
    return (np.diff(allocation[..., order], prepend=0.0) * bids[order]).cumsum(axis=-1)[..., order]


def _where_it_rises(a: Deal, b: Deal) -> float:
    """The bid at which the allocation rises.

    Of two neighbours with only rounding between them, the one with fewer digits is the breakpoint itself.
    """
    if b.bid - a.bid <= 1e-14 * b.bid + TINY:
        return min(a.bid, b.bid, key=lambda bid: len(repr(bid)))
    return (a.bid + b.bid) / 2

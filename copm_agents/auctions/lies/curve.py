"""What one bidder gets and pays for each bid, while the others bid their values."""

import functools
import itertools
import math
from typing import NamedTuple

from copm_agents.auctions.lies.view import A_BID, BidderView
from copm_agents.auctions.market.deals import Deal
from copm_agents.verifier import search
from copm_agents.verifier.coverage import Coverage
from copm_agents.verifier.doubts import NO_DOUBTS, Doubts
from copm_agents.verifier.tracing.round_numbers import TINY
from copm_agents.verifier.view import FAILED, Outcome

MOST_PIECES = 100_000
EFFORT = search.Effort(curve_calls=400, most_calls=6000, precision=1e-15)
CALLS_TO_A_CHECK = 4  # traced ones, to each plain call of the cross-check
SEARCHED_REPORTS = 40  # likely ones, beside the grid and the others' bids


class Fall(NamedTuple):
    """A bid, and a higher one that gets less."""

    lower: Deal
    higher: Deal


class Curve(Coverage):
    """One bidder's deals against its bid.

    The `corners` all come from plain calls. Between two of them the curve is straight, and after the last it is flat.

    Once it is filled that is exact, unless `doubts` say why it was searched.
    """

    view: BidderView

    def __init__(self, view: BidderView, doubts: Doubts = NO_DOUBTS) -> None:
        super().__init__(view, doubts)
        self.sells = view.bidders.sells[view.rows[0]]

    def fill(self, least_checks: int) -> "Curve":
        """Find the corners by tracing and the cross-check; or by a search, if there are doubts before or after."""
        view = self.view
        self.attempts.keep(self.attempts.truth)
        self.trace(A_BID, MOST_PIECES, "the bid")
        if not self.doubts:
            self.cross_check(view.likely_bids(0, max(least_checks, self.traced_calls // CALLS_TO_A_CHECK)))
        if self.doubts:
            landmarks = [*view.bidders.values, *view.likely_bids(0, SEARCHED_REPORTS), 10 * view.top, 1000 * view.top]
            self.search([], landmarks, view.top, EFFORT)
        return self

    @functools.cached_property
    def corners(self) -> list[Deal]:
        """The deals at the corners. Bids on which the auction fails are left out."""
        return [self._deal(bid, outcome) for bid, outcome in self.attempts.in_order() if outcome is not FAILED]

    def ask(self, bid: float) -> Deal | None:
        """The deal for this bid, or None if the bid is not allowed or the auction fails on it."""
        outcome = self.attempts.dare(bid) if self.attempts.range.holds(bid) else FAILED
        return None if outcome is FAILED else self._deal(bid, outcome)

    def _deal(self, bid: float, outcome: Outcome[float]) -> Deal:
        [deal] = self.view.deals((bid,), outcome)
        return deal

    @functools.cached_property
    def fall(self) -> Fall | None:
        """The greatest drop in the allocation as the bid rises. None if the allocation is monotone."""
        least = 1e-6 if self.doubts else 1e-9  # a solver's whole numbers are that far off
        peak = self.corners[0]
        falls = []
        for corner in self.corners:
            if corner.allocation > peak.allocation + least:
                peak = corner
            elif corner.allocation < peak.allocation - least and corner.bid > peak.bid * (1 + 1e-13):
                falls.append(Fall(peak, corner))
        return max(falls, key=lambda fall: fall.lower.allocation - fall.higher.allocation, default=None)

    def myerson_payment(self, deal: Deal) -> float:
        """The payment by Myerson's formula: the sum of each rise in the allocation times the bid at which it comes.

        Outside the range of bids, a bidder gets nothing. A seller who sells whatever it asks has no finite payment.
        """
        if not self.sells:
            first = self.corners[0]
            below = [corner for corner in self.corners if corner.bid < deal.bid]
            return _rises([first._replace(allocation=0.0), *below, deal]) + 0.0
        last = self.corners[-1]
        if self.attempts.range.high == math.inf and abs(last.allocation) > 1e-9 and last.bid == max(self.attempts.kept):
            return math.copysign(math.inf, last.allocation)
        above = [corner for corner in self.corners if corner.bid > deal.bid]
        return 0.0 - _rises([deal, *above, last._replace(allocation=0.0)])


def _rises(corners: list[Deal]) -> float:
    steps = ((a, b) for a, b in itertools.pairwise(corners) if a.allocation != b.allocation)
    return math.fsum((b.allocation - a.allocation) * _where_it_rises(a, b) for a, b in steps)


def _where_it_rises(a: Deal, b: Deal) -> float:
    """The bid at which the allocation rises.

    Of two neighbours with only rounding between them, the one with fewer digits is the breakpoint itself.
    """
    if b.bid - a.bid <= 1e-14 * b.bid + TINY:
        return min(a.bid, b.bid, key=lambda bid: len(repr(bid)))
    return (a.bid + b.bid) / 2

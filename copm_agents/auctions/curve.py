"""What one bidder gets and pays for each bid, while the others bid their values."""

import functools
import itertools
import math
from typing import NamedTuple

from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.rules import Deal, Rule
from copm_agents.auctions.view import A_BID, SUM_ERROR, BidderView
from copm_agents.verification import search
from copm_agents.verification.attempts import Attempts
from copm_agents.verification.pieces import walk
from copm_agents.verification.verdict import DISAGREES
from copm_agents.verification.view import Outcome

MOST_PIECES = 100_000
EFFORT = search.Effort(curve_calls=400, most_calls=4000, precision=1e-10)


class Fall(NamedTuple):
    """A bid, and a higher one that gets less."""

    lower: Deal
    higher: Deal


class Curve:
    """Its `corners` all come from plain calls. Between two of them it is straight, and after the last it is flat.

    That is exact, unless `lost` says why the auction could not be traced and had to be searched. If it `grows`, utility
    rises with the bid without end.
    """

    def __init__(self, rule: Rule, bidders: Bidders, row: int) -> None:
        self.rule, self.bidders, self.row, self.value = rule, bidders, row, bidders.values[row]
        self.view = BidderView(rule, bidders, [row])
        self.attempts = Attempts(self.view)
        self.attempts.keep(self.value)
        self.lost, _, self.grows = walk(self.view, self.attempts, A_BID, MOST_PIECES)
        if self.lost == DISAGREES:
            self.confirm(self.value)
        if self.lost:
            top = 2 * max(bidders.values) or 1.0
            rivals = sorted(bidders.values)[:: math.ceil(len(bidders) / search.GRID)]
            search.search(self.attempts, [*rivals, 10 * top, 1000 * top], top, EFFORT)
        self.corners = [_deal(bid, outcome) for bid, outcome in self.attempts.in_order()]

    def rounding(self, bid: float) -> float:
        return SUM_ERROR * (self.bidders.total + bid)

    def ask(self, bid: float) -> Deal:
        return _deal(bid, self.attempts.look(bid))

    def confirm(self, bid: float) -> None:
        bids = self.view.bids([bid])
        self.rule.confirm(bids, self.bidders, self.rule.answer(bids, self.bidders))

    @functools.cached_property
    def fall(self) -> Fall | None:
        """The greatest drop in the allocation as the bid rises. None if the allocation is monotone."""
        least = 1e-6 if self.lost else 1e-9  # a solver's whole numbers are that far off
        peak, falls = self.corners[0], []
        for corner in self.corners:
            if corner.allocation > peak.allocation + least:
                peak = corner
            elif corner.allocation < peak.allocation - least and corner.bid > peak.bid * (1 + 1e-9):
                falls.append(Fall(peak, corner))
        return max(falls, key=lambda fall: fall.lower.allocation - fall.higher.allocation, default=None)

    def myerson_payment(self, deal: Deal) -> float:
        """By parts, Myerson's formula is the sum of each rise in the allocation times the bid at which it comes.

        A seller who sells whatever it asks has no payment that is finite.
        """
        if not self.bidders.sells[self.row]:
            return _rises([*(corner for corner in self.corners if corner.bid < deal.bid), deal]) + 0.0
        if abs(self.corners[-1].allocation) > 1e-9:
            return math.copysign(math.inf, self.corners[-1].allocation)
        return 0.0 - _rises([deal, *(corner for corner in self.corners if corner.bid > deal.bid)])


def _deal(bid: float, outcome: Outcome[float]) -> Deal:
    return Deal(bid, *outcome.allocation, *outcome.payments)


def _rises(corners: list[Deal]) -> float:
    return math.fsum((b.allocation - a.allocation) * _where_it_rises(a, b) for a, b in itertools.pairwise(corners))


def _where_it_rises(a: Deal, b: Deal) -> float:
    """Of two neighbours with only rounding between them, the one with fewer digits is the breakpoint itself."""
    if b.bid - a.bid <= 1e-14 * b.bid + 1e-300:
        return min(a.bid, b.bid, key=lambda bid: len(repr(bid)))
    return (a.bid + b.bid) / 2

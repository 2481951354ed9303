"""What was found for one bidder, owner or coalition."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from copm_agents.auctions.bidders.private import Entries, Liar
from copm_agents.auctions.lies.curve import MonotonicityViolation
from copm_agents.auctions.lies.view import RecordedView
from copm_agents.auctions.market.deals import Deal
from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.curve import corners, utility_curve
from copm_agents.verifier.doubts import NO_DOUBTS, Doubt, DoubtKind, Doubts
from copm_agents.verifier.spelling import RoundedReport, round_report

OUT_OF_TIME = Doubt(DoubtKind.TIME_LIMIT, "the time limit ran out")


class Lie(NamedTuple):
    """A liar's deals for the bids that it made, with what it reported in the private columns."""

    deals: list[Deal]
    entries: Entries

    @property
    def bids(self) -> tuple[float, ...]:
        return tuple(deal.bid for deal in self.deals)

    @property
    def utility(self) -> float:
        return sum(deal.utility for deal in self.deals)


@dataclass
class Finding:
    """One liar's best lie. `best` is the `truth` if no lie pays. `doubts` say why the regret is a lower bound.

    `skipped` is an error at a bid of ours. Only a bidder with one row has `corners`, those of its curve where it lies
    as best it can, and a `myerson_payment` or else a `fall`.
    """

    liar: Liar
    truth: Lie
    best: Lie
    doubts: Doubts = NO_DOUBTS
    skipped: str = ""
    corners: list[Deal] = field(default_factory=list)
    fall: MonotonicityViolation | None = None
    myerson_payment: float = math.nan
    drew: bool = False
    rounding: float = 0.0  # the most by which a payment may be off
    printed: tuple[RoundedReport, ...] = ()  # the best lie's bids, where those had to be spelled with care

    @property
    def is_cut_short(self) -> bool:
        return OUT_OF_TIME in self.doubts

    @property
    def truthful_utility(self) -> float:
        return self.truth.utility

    @property
    def regret(self) -> float:
        return self.best.utility - self.truthful_utility

    @property
    def best_as_printed(self) -> tuple[RoundedReport, ...]:
        return self.printed or tuple(round_report(bid, lambda other: False) for bid in self.best.bids)

    def utilities(self, top: float) -> list[tuple[float, float]]:
        """The corners of one bidder's true utility against its bid, up to `top`."""
        deals = sorted({*self.corners, *self.best.deals})
        attempts = Attempts(RecordedView(self.truth.bids, deals))
        for deal in deals:
            attempts.evaluate_and_record(deal.bid)
        return corners(utility_curve(attempts, [], top, on_a_grid=False))

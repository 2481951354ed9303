"""Some rows of a table whose bids move together while the others bid their values, as the verifier sees them."""

import math
from collections.abc import Sequence

import numpy as np

from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.rules import Rule
from copm_agents.tracing.linear import Piece
from copm_agents.tracing.path import Subject
from copm_agents.tracing.values import Scalar
from copm_agents.verification.view import Amount, Numbers, Outcome, Range

A_BID = Subject("a bid", follows_casts=True)
SUM_ERROR = 1e-12  # as a share of the sum of the bids: what rounding may do to a payment


class BidderView:
    """An outcome has an entry for each of the `rows`, and no choice."""

    skips_failures = False

    def __init__(self, rule: Rule, bidders: Bidders, rows: Sequence[int]) -> None:
        self.rule, self.bidders, self.rows = rule, bidders, rows
        self.truth: Numbers = tuple(bidders.values[row] for row in rows)
        self.ranges = (Range(),) * len(rows)

    def bids(self, report: Sequence[Amount]) -> list[Amount | float]:
        """Everyone's."""
        bids: list[Amount | float] = list(self.bidders.values)
        for row, bid in zip(self.rows, report, strict=True):
            bids[row] = bid
        return bids

    def plain(self, report: Numbers) -> Outcome[float]:
        allocation, payments = self.rule.answer(self.bids(report), self.bidders)
        return Outcome(None, self._own(allocation), self._own(payments))

    def traced(self, path: Piece, report: tuple[Scalar, ...]) -> Outcome[Scalar]:
        plainly = self.bids([path.start])
        allocation, payments = self.rule.traced(path, self.bids(report), self.bidders, plainly)
        outcome = Outcome(None, self._own(allocation), self._own(payments))
        for amount in (*outcome.allocation, *outcome.payments):
            is_number = isinstance(amount, int | float | np.number | np.bool_) or hasattr(amount, "as_integer_ratio")
            if not is_number or not math.isfinite(path.line_of(amount)[0]):
                raise self.rule.fault(plainly, "returned what is no finite number")
        return outcome

    def utility(self, outcome: Outcome[float]) -> float:
        entries = zip(self.truth, outcome.allocation, outcome.payments, strict=True)
        return sum(value * got - paid for value, got, paid in entries)

    def noise(self, report: Numbers) -> float:
        return 10 * SUM_ERROR * (self.bidders.total + sum(report))

    def _own(self, entries: Sequence[Amount]) -> tuple[Amount, ...]:
        return tuple(entries[row] for row in self.rows)

"""Some rows of a table whose bids move together while the others bid their values, as the verifier sees them."""

import math
import numbers
import random
from collections.abc import Sequence

import numpy as np

from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.custom_utility import UtilityError
from copm_agents.auctions.market.deals import Deal, Number, quasi_linear
from copm_agents.auctions.mechanisms.answers import Answer, as_float, expected_utility
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.verifier import rounding
from copm_agents.verifier.cross_check import likely_reports, threshold_hints
from copm_agents.verifier.tracing.linear import Piece
from copm_agents.verifier.tracing.path import Path, Subject
from copm_agents.verifier.tracing.values import Scalar
from copm_agents.verifier.view import LEAST_GAIN, Amount, Numbers, Outcome, Range

A_BID = Subject("a bid", follows_casts=True)
MOST_WEIGHTS = 4  # public columns, by whose ratios the others' bids are scaled


class BidderView:
    """Some `rows` that bid together. An outcome has an entry for each of them, and no choice.

    A custom utility may bend where the auction does not. So each row's is one more amount of the outcome, after the
    payments, and the verifier follows it as it does those. `utility_failure` is the first error that it raised.
    """

    skips_failures = True

    def __init__(self, rule: Rule, bidders: Bidders, rows: Sequence[int]) -> None:
        self.rule = rule
        self.bidders = bidders
        self.rows = rows
        self.truth: Numbers = tuple(bidders.values[row] for row in rows)
        self.ranges = (bidders.allowed,) * len(rows)
        self.utility_failure: UtilityError | None = None

    def bids(self, report: Sequence[Amount]) -> list[Amount | float]:
        """Everyone's bids, with this report among them."""
        bids: list[Amount | float] = list(self.bidders.values)
        for row, bid in zip(self.rows, report, strict=True):
            bids[row] = bid
        return bids

    def plain(self, report: Numbers) -> Outcome[float]:
        return self._outcome(report, self.rule.answer(self.bids(report), self.bidders))

    def each_draw(self, report: Numbers) -> list[Outcome[float]]:
        branches = self.rule.answer(self.bids(report), self.bidders).branches
        return [self._outcome(report, outcome) for _, outcome in branches]

    def _outcome(self, report: Numbers, answer: Answer[float]) -> Outcome[float]:
        allocation = tuple(map(as_float, self._own(answer.allocation)))
        payments = tuple(map(as_float, self._own(answer.payments)))
        return Outcome(None, allocation, payments + self._own_utilities(report, answer))

    def _own_utilities(self, report: Sequence[Number], answer: Answer[Number]) -> tuple[Number, ...]:
        if self.bidders.utility is None:
            return ()
        try:
            return tuple(
                expected_utility(answer, self.bidders, row, bid) for row, bid in zip(self.rows, report, strict=True)
            )
        except UtilityError as failure:
            self.utility_failure = self.utility_failure or failure
            raise

    def traced(self, path: Path, report: tuple[Scalar, ...]) -> Outcome[Scalar]:
        plainly = None  # the bids, for a message; a proof's are unknown
        if isinstance(path, Piece):
            plainly = self.bids([value for value, _ in map(path.line_of, report)])
        answer = self.rule.traced(path, self.bids(report), self.bidders, plainly)
        allocation = self._own(answer.allocation)
        payments = self._own(answer.payments)
        self._require_numbers(path, (*allocation, *payments), plainly)
        utilities = self._own_utilities(report, answer)
        self._require_numbers(path, utilities, plainly)
        return Outcome(None, allocation, payments + utilities)

    def _require_numbers(self, path: Path, amounts: Sequence[Number], plainly: list[float] | None) -> None:
        for amount in amounts:
            if not isinstance(amount, numbers.Real | np.bool_) or not path.classify(math.isfinite, amount + 0.0):
                raise self.rule.fault((plainly, self.bidders), "returned what is no finite number")

    def utility(self, outcome: Outcome[float]) -> float:
        if self.bidders.utility:
            return sum(outcome.payments[len(self.rows) :])
        return sum(map(quasi_linear, self.truth, outcome.allocation, outcome.payments))

    def noise(self, report: Numbers) -> float:
        return 10 * rounding.of_sum(self.bidders.total + sum(report))

    def deals(self, report: Numbers, outcome: Outcome[float]) -> list[Deal]:
        if self.bidders.utility:
            return list(map(Deal, report, outcome.allocation, outcome.payments, outcome.payments[len(self.rows) :]))
        return list(map(self.bidders.deal, self.rows, report, outcome.allocation, outcome.payments))

    @property
    def top(self) -> float:
        """A bid well above all the values."""
        return min(2 * max(self.bidders.values) or 1.0, self.bidders.allowed.high)

    def likely_bids(self, place: int, most: int) -> list[float]:
        """Bids to try for one row: the numbers in the code, the others' bids, and those scaled by public columns."""
        row = self.rows[place]
        values = self.bidders.values
        rivals = random.Random(row).sample(range(len(values)), min(len(values), most // 3 + 1))
        scaled = [
            tie
            for weights in self.bidders.weights[:MOST_WEIGHTS]
            for rival in rivals
            if weights[rival] != weights[row]
            for tie in (values[rival] * weights[rival] / weights[row], values[rival] / weights[rival] * weights[row])
        ]
        landmarks = [values[rival] for rival in rivals]
        if self.bidders.utility:  # which may turn on a cell of the row, such as a budget
            landmarks += [weights[row] for weights in self.bidders.weights[:MOST_WEIGHTS]]
            landmarks += threshold_hints(self.bidders.utility.reach.numbers)
        return likely_reports(self.rule.hints, landmarks, scaled, self.bidders.allowed, most)

    def _own(self, entries: Sequence[Amount]) -> tuple[Amount, ...]:
        return tuple([entries[row] for row in self.rows])


class RecordedView:
    """One bidder's view that answers from the corners of its curve, so that drawing it runs nobody's code.

    An outcome's one amount is the utility.
    """

    skips_failures = False

    def __init__(self, truth: Numbers, corners: list[Deal]) -> None:
        self.truth = truth
        self._bids = [corner.bid for corner in corners]
        self._utilities = [corner.utility for corner in corners]
        self.ranges: tuple[Range, ...] = (Range(self._bids[0]),)

    def plain(self, report: Numbers) -> Outcome[float]:
        return Outcome(None, (), (float(np.interp(report[0], self._bids, self._utilities)),))

    def utility(self, outcome: Outcome[float]) -> float:
        return outcome.payments[0]

    def noise(self, report: Numbers) -> float:
        return LEAST_GAIN

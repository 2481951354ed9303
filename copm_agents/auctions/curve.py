"""What one bidder gets and pays for each bid, while the others bid their values."""

import contextlib
import functools
import itertools
import math
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.rules import Outcome, Rule
from copm_agents.plugins.plugin import PluginError
from copm_agents.tracing.linear import Piece, pieces
from copm_agents.tracing.path import DISAGREES, Lost

ROUNDING = 1e-12  # as a share of the sum of the bids: a smaller gain is no lie
FLAT = 1e-12  # a smaller slope is what rounding leaves of one that cancels
MOST_PIECES = 100_000
GRID = 24
MOST_SEARCHED = 400  # calls, besides those that pin down where the allocation jumps


class Line(NamedTuple):
    """The outcome at the start of a piece, and how its allocation and payment change with the bid."""

    start: Outcome
    slopes: tuple[float, float]

    def at(self, bid: float) -> Outcome:
        step = bid - self.start.bid
        return Outcome(bid, self.start.allocation + self.slopes[0] * step, self.start.payment + self.slopes[1] * step)


class Curve:
    """Its `corners` all come from plain calls. Between two of them it is straight, and after the last it is flat.

    That is exact, unless `lost` says why the auction could not be traced and had to be searched.
    """

    def __init__(self, rule: Rule, bidders: Bidders, row: int) -> None:
        self.rule, self.bidders, self.row = rule, bidders, row
        self.value, self.total = bidders.values[row], sum(bidders.values)
        self.top = 2 * max(bidders.values) or 1.0
        self._tried: dict[float, Outcome] = {}
        self.ends_in: Line | None = None
        self.attempt(self.value)
        self.lost = self._trace()
        if self.lost:
            self._search()
        self.corners = sorted(self._tried.values())

    def rounding(self, bid: float) -> float:
        return ROUNDING * (self.total + bid)

    def bids(self, own: Any) -> list[Any]:
        return [*self.bidders.values[: self.row], own, *self.bidders.values[self.row + 1 :]]

    def ask(self, bid: float, twice: bool = False) -> Outcome:
        outcomes = self.rule.outcomes(self.bids(bid), self.bidders)
        if twice or self.rule.program.source.outside_input:
            self.rule.confirm(self.bidders, outcomes)
        return outcomes[self.row]

    def attempt(self, bid: float) -> Outcome:
        if bid not in self._tried:
            self._tried[bid] = self.ask(bid)
        return self._tried[bid]

    def _same(self, a: Outcome, b: Outcome) -> bool:
        share = 1e-9 * max(1.0, abs(a.allocation))
        money = 10 * self.rounding(a.bid) + 1e-9 * abs(a.payment)
        return abs(a.allocation - b.allocation) <= share and abs(a.payment - b.payment) <= money

    def _trace(self) -> str:
        """Attempt both ends of each piece at which the outcome changes. Returns why not, if it cannot."""
        last: tuple[Piece, Line] | None = None
        for piece, line in itertools.islice(pieces(self._line, 0.0, "a bid", casts=True), MOST_PIECES):
            if line is None:
                return piece.lost
            checks = []
            if last is None or any(line.slopes) or any(last[1].slopes) or last[1].start[1:] != line.start[1:]:
                checks.append(self.attempt(piece.start))
                if last:
                    self._attempt_end(*last)
            if piece.start * (1 + 1e-9) < self.value < piece.until * (1 - 1e-9):
                checks.append(self.attempt(self.value))
            if piece.endless:
                checks.append(self.attempt(max(self.top, 2 * piece.start)))
            if piece.inside is not None:
                checks.append((self.attempt if any(line.slopes) else self.ask)(piece.inside))
            for found in checks:
                if not self._same(found, line.at(found.bid)):
                    self.ask(found.bid, twice=True)
                    return DISAGREES
            for spot in {spot for spot in piece.spots if 0 <= spot < math.inf}:
                with contextlib.suppress(PluginError):  # it may divide by 0 at just this bid
                    self.attempt(spot)
            if piece.endless:
                self.ends_in = line
                return ""
            last = (piece, line) if piece.inside or not last or checks else last
        return "its outcome changes at too many bids"

    def _attempt_end(self, piece: Piece, line: Line) -> None:
        """Rounding may have moved the breakpoint, so step back until the outcome is still this piece's."""
        end, step = math.nextafter(piece.until, 0), math.ulp(piece.until)
        while end > piece.start and not self._same(self.attempt(end), line.at(end)):
            end, step = end - step, 8 * step

    def _line(self, piece: Piece) -> Line | None:
        answer = self.rule.program.call(piece, self.bids(piece.variable), self.bidders.shown())
        if piece.lost:
            return None
        try:
            own = [piece.parts(entries[self.row]) for entries in self.rule.sequences(answer, self.bidders)]
            (allocation, first), (payment, second) = ((float(value), float(slope)) for value, slope in own)
        except (Lost, ValueError, TypeError):
            piece.lost = piece.lost or "it returned no valid answer"
            return None
        return Line(
            Outcome(piece.start, allocation, payment), (first * (abs(first) > FLAT), second * (abs(second) > FLAT))
        )

    def _search(self) -> None:
        """A grid and the others' bids, and then bisection wherever the outcome is not straight."""
        others = sorted(self.bidders.values)[:: math.ceil(len(self.bidders) / GRID)]
        for bid in (*np.linspace(0, self.top, GRID + 1).tolist(), *others, 10 * self.top, 1000 * self.top):
            self.attempt(bid)
        gaps, calls = deque(itertools.pairwise(sorted(self._tried.values()))), 0
        while gaps and calls < 10 * MOST_SEARCHED:
            low, high = gaps.popleft()
            if self._same(high, low) or high.bid - low.bid <= 1e-10 * max(high.bid, self.top / 1000):
                continue
            middle, calls = self.attempt((low.bid + high.bid) / 2), calls + 1
            if self._same(middle, Outcome(*((a + b) / 2 for a, b in zip(low, high, strict=True)))):
                continue
            jumps = (middle.allocation == low.allocation) != (middle.allocation == high.allocation)
            if calls < MOST_SEARCHED or jumps:
                gaps += [(low, middle), (middle, high)]

    @functools.cached_property
    def fall(self) -> tuple[Outcome, Outcome] | None:
        """A bid, and a higher one that gets less: the greatest such drop. None if the allocation is monotone."""
        least = 1e-6 if self.lost else 1e-9  # a solver's whole numbers are that far off
        peaks: Iterable[Outcome] = itertools.accumulate(
            self.corners, lambda a, b: b if b.allocation > a.allocation + least else a
        )
        falls = [
            (peak, corner)
            for peak, corner in zip(peaks, self.corners, strict=True)
            if corner.allocation < peak.allocation - least and corner.bid > peak.bid * (1 + 1e-9)
        ]
        return max(falls, key=lambda fall: fall[0].allocation - fall[1].allocation, default=None)

    def myerson_payment(self, outcome: Outcome) -> float:
        """A seller who sells whatever it asks has none that is finite."""
        bid, sells = outcome.bid, self.bidders.sells[self.row]
        if sells and abs(self.corners[-1].allocation) > 1e-9:
            return math.copysign(math.inf, self.corners[-1].allocation)
        side = [corner for corner in self.corners if corner.bid != bid and (corner.bid > bid) == sells]
        steps = itertools.pairwise([outcome, *side] if sells else [*side, outcome])
        # By parts, the formula is the sum of each rise in the allocation times the bid at which it comes.
        paid = math.fsum((b.allocation - a.allocation) * _where_it_rises(a, b) for a, b in steps)
        return (-paid if sells else paid) + 0.0


def _where_it_rises(a: Outcome, b: Outcome) -> float:
    """Of two neighbours with only rounding between them, the one with fewer digits is the breakpoint itself."""
    if b.bid - a.bid <= 1e-14 * b.bid + 1e-300:
        return min(a.bid, b.bid, key=lambda bid: len(repr(bid)))
    return (a.bid + b.bid) / 2

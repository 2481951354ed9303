"""The exact audit of a one-dimensional report: walk the linear pieces, and validate each by plain calls.

On a piece the choice stays the same and the amounts are linear in the report, so the best report is at an end.
"""

import math
from typing import NamedTuple

from copm_agents.plugins.plugin import PluginError
from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.doubts import DISAGREES, Doubt, DoubtKind
from copm_agents.verifier.tracing.linear import Piece, pieces
from copm_agents.verifier.tracing.path import Subject, TraceLost
from copm_agents.verifier.tracing.values import Scalar
from copm_agents.verifier.verdict import doubt_about_failure
from copm_agents.verifier.view import CLOSE, FAILED, FAR, Outcome, View, utility_of

CROWD, FAR_PIECES = 3000, 300
FLAT = 1e-14  # a smaller slope is what rounding leaves of one that cancels
TOO_MANY = Doubt(DoubtKind.TOO_MANY, "its outcome changes at too many reports")


class Line(NamedTuple):
    """The outcome at the `start` of a piece, and how fast each amount changes with the report."""

    start: float
    outcome: Outcome[float]
    slopes: Outcome[float] | None = None  # None if nothing changes

    def at(self, report: float) -> Outcome[float]:
        if self.slopes is None:
            return self.outcome
        step = report - self.start

        def moved(amounts: tuple[float, ...], slopes: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(amount + slope * step for amount, slope in zip(amounts, slopes, strict=True))

        choice, allocation, payments = self.outcome
        return Outcome(choice, moved(allocation, self.slopes.allocation), moved(payments, self.slopes.payments))

    def continues_into(self, other: "Line") -> bool:
        return self.slopes is None and other.slopes is None and self.outcome == other.outcome


class PieceWalk(NamedTuple):
    """The result of a walk. `doubt` says why it may have missed an outcome, if so.

    `grows` says that utility rises with the report without end, so that no report is the best.
    """

    doubt: Doubt | None
    traced_calls: int
    grows: bool = False


class StepBudget(NamedTuple):
    """When a walk is given up: after `most_pieces`, or sooner if they are crowded or go on far past the `top`.

    A bisection has a piece for every result that it can end with, and a loop that counts up to the report never ends.
    """

    most_pieces: int
    top: float = math.inf
    rivals: int = 0

    def is_over(self, starts: list[float]) -> bool:
        crowd = CROWD + 3 * self.rivals
        far = FAR_PIECES + 3 * self.rivals
        is_crowded = len(starts) > crowd and starts[-1] - starts[-crowd] < self.top / 1000 < math.inf
        return len(starts) > self.most_pieces or is_crowded or (len(starts) > far and starts[-far] > 50 * self.top)


class _Stopped(Exception):
    """Ends a walk. Its argument is the doubt."""


def walk(view: View, attempts: Attempts, subject: Subject, patience: StepBudget) -> PieceWalk:
    """Record in the attempts both ends of each interval of reports on which the outcome is linear."""
    walker = _Walker(view, attempts)
    starts: list[float] = []
    try:
        for piece in pieces(subject, attempts.range.low, attempts.range.high):
            starts.append(piece.start)
            if patience.is_over(starts):
                raise _Stopped(TOO_MANY)
            walker.add(piece)
    except _Stopped as stopped:
        [doubt] = stopped.args
        return PieceWalk(doubt, walker.traced_calls)
    return PieceWalk(None, walker.traced_calls, walker.grows)


class _Walker:
    def __init__(self, view: View, attempts: Attempts) -> None:
        self.view = view
        self.attempts = attempts
        self.line: Line | None = None  # on which the walk is
        self.traced_calls = 0
        self.grows = False

    def add(self, piece: Piece) -> None:
        line = self._trace(piece)
        self._add_ties(piece, line)
        self._go_on_to(line)
        truth = self.attempts.truth
        high = self.attempts.range.high
        if piece.start * (1 + CLOSE) < truth < piece.until * (1 - CLOSE):
            self._check(line, truth, self.attempts.evaluate_and_record(truth))
        inside = _inside(piece, high)
        if inside is not None:
            self._check(
                line,
                inside,
                self.attempts.evaluate_and_record(inside) if line.slopes else self.attempts.evaluate(inside),
            )
        if piece.until > high:
            self._end_before(math.nextafter(high, math.inf))
        elif piece.endless and line.slopes and inside is not None:
            gain = utility_of(self.view, line.at(inside)) - utility_of(self.view, line.outcome)
            self.grows = gain > self.view.noise((inside,))

    def _trace(self, piece: Piece) -> Line:
        self.traced_calls += 1
        try:
            return _line_of(piece, self.view.traced(piece, (piece.variable,)))
        except TraceLost:
            raise _Stopped(piece.lost) from None
        except PluginError as failure:
            self.attempts.evaluate_and_record(piece.start)
            if doubt := doubt_about_failure(failure, self.attempts.failures.get(piece.start)):
                raise _Stopped(doubt) from None
            return Line(piece.start, FAILED)

    def _add_ties(self, piece: Piece, line: Line) -> None:
        """An exact tie may have an outcome that neither of the pieces beside it has."""
        for tie in sorted(piece.ties):
            if self.line is None or tie <= self.line.start:
                continue
            outcome = self.attempts.evaluate_or_fail(tie)
            is_like_a_side = any(self.attempts.same(outcome, side.at(tie), tie) for side in (self.line, line))
            if outcome is not FAILED and not is_like_a_side:
                self._go_on_to(Line(tie, outcome))

    def _go_on_to(self, line: Line) -> None:
        if self.line and self.line.continues_into(line):
            return
        self._check(line, line.start, self.attempts.evaluate_and_record(line.start))
        self._end_before(line.start)
        self.line = line

    def _end_before(self, report: float) -> None:
        """Record the last report of the current piece, stepping back if rounding has moved its end."""
        line = self.line
        end = math.nextafter(report, -math.inf)
        step = math.ulp(report)
        while (
            line
            and end > line.start
            and not self.attempts.same(self.attempts.evaluate_and_record(end), line.at(end), end)
        ):
            if step > CLOSE * max(report, 1.0):
                raise _Stopped(DISAGREES)
            end = end - step
            step = 8 * step

    def _check(self, line: Line, report: float, plain: Outcome[float]) -> None:
        if not self.attempts.same(plain, line.at(report), report):
            raise _Stopped(DISAGREES)


def _inside(piece: Piece, high: float) -> float | None:
    """A report that is safely on the piece, unless the piece is no wider than rounding."""
    if piece.endless and high == math.inf:
        return max(FAR, 2 * piece.start)
    middle = (piece.start + min(piece.until, high)) / 2
    return middle if middle - piece.start > CLOSE * max(middle, 1e-3) else None


def _line_of(piece: Piece, traced: Outcome[Scalar]) -> Line:
    allocation, allocation_slopes = _values_and_slopes(piece, traced.allocation)
    payments, payment_slopes = _values_and_slopes(piece, traced.payments)
    outcome = Outcome(traced.choice, allocation, payments)
    if any(allocation_slopes) or any(payment_slopes):
        return Line(piece.start, outcome, Outcome(traced.choice, allocation_slopes, payment_slopes))
    return Line(piece.start, outcome)


def _values_and_slopes(piece: Piece, amounts: tuple[Scalar, ...]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    lines = [piece.line_of(amount) for amount in amounts]
    return tuple(value for value, _ in lines), tuple(slope if abs(slope) > FLAT else 0.0 for _, slope in lines)

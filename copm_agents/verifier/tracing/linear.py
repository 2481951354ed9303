"""Code as a piecewise linear function of one number.

Each traced value is worked out just as a plain call would, and its shadow is its slope. So each comparison has its
plain result, and tells how far the number can rise before that result turns. An opaque value's slope is NaN.

A constant may also be divided by the number, or by a linear function of it. So a value has two slopes: one against the
number, and one against that reciprocal, scaled to be 1 at the piece's start. They are the real and the imaginary part
of a complex shadow, so that numpy carries both through every sum and every rearrangement.
"""

import cmath
import math
import operator
from collections.abc import Callable, Iterator
from typing import NoReturn

import numpy as np

from copm_agents import limits
from copm_agents.verifier.doubts import Doubt
from copm_agents.verifier.tracing.path import Numeric, Operator, Path, Shadow, Subject, errors_may_be_caught
from copm_agents.verifier.tracing.round_numbers import TINY
from copm_agents.verifier.tracing.values import Array, MaskBreakpoints, Traced, is_traced, layers

EQUALITIES = (operator.eq, operator.ne)
JUST_PAST = 1e-9  # as a share of the start: how far back a tie may lie that the walk has stepped over
LONGEST_RECIPROCAL = 1000  # times as far from its pole as it starts: a piece beyond that would lose too many digits


class Memo:
    """Slopes cached from earlier pieces, for several functions of the variable. See `Piece.slopes_of`."""

    def __init__(self, count: int) -> None:
        self.start = -math.inf
        self.slopes = np.zeros(count, np.complex128)
        self.ends = np.full((count, 3), -math.inf)  # of the piece that each would have alone


class Piece(Path):
    """A call with the `variable` at `start`. Every comparison in it keeps its result for values below `until`.

    `until` is right only up to rounding, and `sharp_until` is exact, since there the variable itself was compared.
    A piece `may_overshoot` if the last one ended near a tie. Its `ties` are values just before its start at
    which a comparison may be an exact tie, with another result. One that is `at_a_pole` divides by 0.
    """

    shadow_type = np.complex128

    def __init__(self, start: float, subject: Subject, may_overshoot: bool = False) -> None:
        super().__init__(subject)
        self.start = start
        self.until = math.inf
        self.sharp_until = math.inf
        self.ties: set[float] = set()
        self.variable = Traced(self, start, 1.0)
        self._look_back = JUST_PAST * start if may_overshoot else 0.0
        self._why_opaque: Doubt | None = None
        self._first_tie = math.inf  # at which a comparison may already have its other result
        self.at_a_pole = False
        self._past_pole = 0.0  # how far the start is past the value at which the reciprocal divides by 0, if it has one

    @property
    def sharp(self) -> bool:
        return self.until == self.sharp_until

    @property
    def endless(self) -> bool:
        return self.until > limits.LARGEST

    @property
    def ends_near_a_tie(self) -> bool:
        """Whether an exact tie at its end may take another path, and rounding may hide where that is."""
        return not self.sharp and self._first_tie <= self.until * (1 + JUST_PAST)

    def parts(self, value: Numeric) -> tuple[Numeric, Shadow]:
        """The value and the slope of anything."""
        kind = type(value)
        if kind is Traced or kind is Array:
            if value.pending:
                self.resolve(value)
            return value.plain, value.shadow
        return (value, 0.0) if kind is float else layers(self, value)

    def line_of(self, number: Numeric) -> tuple[float, float]:
        """The value and the slope of a number that the code returned."""
        value, slope = self.parts(number)
        if not cmath.isfinite(slope):
            self._lose_for_slope()
        if slope.imag:
            self.abandon("returns an amount that has {} as its divisor, which is not linear")
        return float(value), float(slope.real)

    def wrap(self, plain: Numeric, shadow: Shadow) -> Numeric:
        if type(plain) is not np.ndarray:
            if type(shadow) is not float:
                shadow = complex(shadow) if shadow.imag else float(shadow.real)
            return Traced(self, plain, shadow) if shadow else plain
        if plain.dtype == np.float64:
            return Array(self, plain, shadow)
        if self.varies(shadow):
            self.abandon(
                f"makes {plain.dtype} numbers of {{}}, which is not linear", "compare it with thresholds instead"
            )
        return plain

    def varies(self, shadow: Shadow) -> bool:
        return bool(shadow.any() if type(shadow) is np.ndarray else shadow)

    def is_reported(self, value: Traced) -> bool:
        return True

    def resolve(self, value: Traced) -> None:
        if value.pending:
            self._cut(value.pending.at.min(initial=math.inf), value.pending.sharp)
            value.pending = None

    def combine(self, op: Operator, a: Numeric, b: Numeric) -> Numeric:
        if op is operator.add and type(a) is Traced and type(b) is float:  # the commonest cases, made quick
            return Traced(self, a.plain + b, a.shadow)
        if op is operator.add and type(a) is float and type(b) is Traced:
            return Traced(self, a + b.plain, b.shadow)
        a_value, a_slope = self.parts(a)
        b_value, b_slope = self.parts(b)
        if op is operator.add or op is operator.sub:
            slope = op(a_slope, b_slope)
        elif (op is operator.mul or op is operator.truediv) and not self.varies(b_slope):
            slope = op(a_slope, b_value) if self.varies(a_slope) else 0.0
        elif op is operator.mul and not self.varies(a_slope):
            slope = a_value * b_slope
        elif op is operator.truediv and not self.varies(a_slope):
            return self._reciprocal(a, b)
        else:
            return self.unknown(op, a, b)
        return self.wrap(op(a_value, b_value), slope)

    def compare(self, op: Operator, a: Numeric, b: Numeric) -> Numeric:
        if type(a) is Traced and type(b) is Traced and a.shadow - b.shadow == 0:  # their gap stays as it is
            return op(a.plain, b.plain)
        a_value, a_slope = self.parts(a)
        b_value, b_slope = self.parts(b)
        result = op(a_value, b_value)
        slope = a_slope - b_slope
        root = None  # the value at which the two are equal, if that is known exactly
        if a is self.variable and not is_traced(b):
            root = b_value
        elif b is self.variable and not is_traced(a):
            root = a_value
        if type(result) is not np.ndarray:
            self._turn(op, bool(result), float(a_value) - float(b_value), slope, root)
            return result
        if not self.varies(slope):
            return result
        with np.errstate(all="ignore"):
            return self._mask(op, result, a_value - b_value, slope, root)

    def slopes_of(self, function: Callable[[int], Numeric], memo: Memo) -> np.ndarray:
        """The slope of `function(k)` for each k, with the piece ended where any may change.

        Only those are traced whose own piece has ended since the `memo` was last used.
        """
        if self.start < memo.start:
            memo.ends[:] = -math.inf
        memo.start = self.start
        before = self.until, self.sharp_until, self._first_tie
        try:
            for k in np.flatnonzero(memo.ends.min(axis=1) <= self.start * (1 + JUST_PAST)).tolist():
                memo.ends[k] = -math.inf
                self.until = self.sharp_until = self._first_tie = math.inf
                _, memo.slopes[k] = self.parts(function(k))
                ends = self.until, self.sharp_until, self._first_tie
                before = min(before[0], ends[0]), min(before[1], ends[1]), min(before[2], ends[2])
                if cmath.isfinite(memo.slopes[k]) and not (self._past_pole or self.at_a_pole):  # else it is no line
                    memo.ends[k] = ends
        finally:
            known = memo.ends[memo.ends[:, 0] > -math.inf].min(axis=0, initial=math.inf)
            now = self.until, self.sharp_until, self._first_tie
            self.until, self.sharp_until, self._first_tie = np.min([before, known, now], axis=0).tolist()
        return memo.slopes.copy()

    def end_at_crossing(self, a: Numeric, b: Numeric) -> None:
        """End the piece where two values cross or stop being equal."""
        self.compare(operator.eq, a, b)

    def logic(self, op: Operator, a: Numeric, b: Numeric) -> Numeric:
        if any(is_traced(side) and self.varies(side.shadow) for side in (a, b)):
            self.abandon("works on the bits of {}", "use comparisons")
        result = op(*(side.plain if is_traced(side) else side for side in (a, b)))
        turns = [side.pending for side in (a, b) if is_traced(side) and side.pending]
        if not turns:
            return result
        at = np.broadcast_to(np.minimum(turns[0].at, turns[-1].at), result.shape)
        return Array(self, result, 0.0, MaskBreakpoints(at, turns[0].sharp and turns[-1].sharp))

    def where(self, mask: Numeric, a: Numeric, b: Numeric) -> Numeric:
        a_value, a_slope = self.parts(a)
        b_value, b_slope = self.parts(b)
        chosen, turns = (mask.plain, mask.pending) if is_traced(mask) else (mask, None)
        result = self.wrap(np.where(chosen, a_value, b_value), np.where(chosen, a_slope, b_slope))
        if turns and is_traced(result) and result.plain.shape == chosen.shape:
            other = np.where(chosen, b_value, a_value), np.where(chosen, b_slope, a_slope)
            result.pending = MaskBreakpoints(turns.at, turns.sharp, other)
        elif turns:
            self.resolve(mask)
        return result

    def classify(self, function: Operator, value: Numeric) -> Numeric:
        plain, slope = self.parts(value)
        if not np.isfinite(slope).all():
            self._lose_for_slope()
        return function(plain)

    def unknown(self, function: Operator, *arguments: Numeric) -> Numeric:
        plains, slopes = zip(*map(self.parts, arguments), strict=True)
        if not any(map(self.varies, slopes)):
            return self.wrap(function(*plains), 0.0)
        why = self.doubt(
            f"takes a {function.__name__} of {{}} that is not linear", "only sums and constant factors are traced"
        )
        if errors_may_be_caught():
            self.abandon_for(why)
        try:
            with np.errstate(all="ignore"):
                return self.opaque(function(*plains), why)
        except (ArithmeticError, ValueError):  # here, and perhaps nowhere else on the piece
            self.abandon_for(why)

    def opaque(self, plain: Numeric, why: Doubt) -> Numeric:
        self._why_opaque = self._why_opaque or why
        return self.wrap(plain, math.nan)

    def element(self, array: Array, index: Numeric) -> Numeric:
        if is_traced(index):
            self.whole(index)
        value = array.plain[index]
        slope = array.shadow
        if array.pending:
            self._cut(array.pending.at[index], array.pending.sharp)
        return self.wrap(value, np.broadcast_to(slope, array.plain.shape)[index] if np.ndim(slope) else slope)

    def exists(self, mask: Array) -> bool:
        found = bool(mask.plain.any())
        if turns := mask.pending:
            self._cut(turns.at[mask.plain].max() if found else turns.at.min(initial=math.inf), turns.sharp)
        return found

    def extreme(self, array: Array, pick: Operator) -> Numeric:
        """The index of the greatest or the least entry.

        An entry whose mask turns matters only once its other value could win. That spares a piece for each.
        """
        if array.pending and (not array.pending.other or self._why_opaque or self._past_pole):
            self.resolve(array)
        index = pick(array.plain)
        turns = array.pending
        winner = self.element(array, index)
        self.end_at_crossing(Array(self, array.plain, array.shadow), winner)
        if turns and turns.other:
            sign = 1 if pick is np.argmax else -1
            value, slope = self.parts(winner)
            other_values, other_slopes = turns.other
            with np.errstate(all="ignore"):
                behind = sign * (value - other_values)
                gaining = sign * (other_slopes - slope).real
                catches_up = np.where(gaining <= 0, math.inf, self.start + behind / gaining)
            at = np.fmax(turns.at, np.where(behind > 0, catches_up, -math.inf))
            first = at.argmin()
            self._cut(at[first], turns.sharp and at[first] == turns.at[first])
        return index

    def ranks(self, array: Array) -> np.ndarray:
        self.resolve(array)
        ordered = array[np.argsort(array.plain)]
        if len(ordered) > 1:
            self.end_at_crossing(ordered[1:], ordered[:-1])
        return array.plain

    def linear_map(self, function: Operator, array: Array) -> Numeric:
        return array.rearrange(function)

    def whole(self, value: Traced) -> NoReturn:
        if cmath.isnan(np.sum(value.shadow)):
            self._lose_for_slope()
        self.abandon("uses {} as an index or a key", "compare it with thresholds instead")

    def _reciprocal(self, constant: Numeric, divisor: Numeric) -> Numeric:
        """`constant / divisor`. It is traced as long as all divisors of the piece are 0 at the same value."""
        numerator, _ = self.parts(constant)
        value, slope = self.parts(divisor)
        values, slopes = np.broadcast_arrays(np.asarray(value, float), np.asarray(slope, complex))
        is_linear = (slopes.real != 0) & (slopes.imag == 0)
        is_reciprocal = (slopes.real == 0) & (slopes.imag != 0) & np.isclose(slopes.imag, values, 1e-13, 0)
        distances = values[is_linear] / slopes.real[is_linear]
        past_pole = self._past_pole or (distances[0] if len(distances) else 0.0)
        has_one_pole = np.allclose(distances, past_pole, 1e-12, 0) and math.isfinite(past_pole)
        if not has_one_pole or not (is_linear | is_reciprocal | (slopes == 0)).all() or not np.isfinite(slopes).all():
            return self.unknown(operator.truediv, constant, divisor)
        if not past_pole:
            self.at_a_pole = True
            self._cut(math.nextafter(self.start, math.inf), sharp=False)
            return self.wrap(numerator / value, 0.0)
        self._past_pole = float(past_pole)
        self._cut(self.start + (past_pole * (LONGEST_RECIPROCAL - 1) if past_pole > 0 else -past_pole), sharp=False)
        result = numerator / value
        shadow = np.where(is_linear, 1j * result, np.where(is_reciprocal, result / past_pole, 0.0))
        return self.wrap(result, shadow if type(result) is np.ndarray else shadow.item())

    def _course(self, gap: Numeric, slope: Shadow) -> tuple[Numeric, Numeric]:
        """How fast a gap changes at the start, and the step after which it is 0."""
        if not np.isfinite(slope).all():
            self._lose_for_slope()
        with np.errstate(all="ignore"):
            if not self._past_pole:
                return slope.real, np.divide(gap, -slope.real)
            if np.any((slope.real != 0) & (slope.imag != 0)):
                self.abandon("compares {} with its own reciprocal, which is not linear")
            rate = slope.real - slope.imag / self._past_pole
            straight = np.divide(gap, -rate)
            bend = np.where(slope.imag != 0, 1 - straight / self._past_pole, 1.0)
            return rate, np.where(bend > 0, straight / bend, math.inf)

    def _cut(self, until: float, sharp: bool, past_the_tie: bool = False) -> None:
        """End the piece at `until` or sooner. That value is `sharp` if it is known exactly."""
        if not past_the_tie and until < self._first_tie:
            self._first_tie = float(until)
        if until < self.until:
            self.until = float(until)
        if sharp and until < self.sharp_until:
            self.sharp_until = float(until)

    def _turn(self, op: Operator, result: bool, gap: float, slope: Shadow, root: float | None) -> None:
        """End the piece where a comparison of two numbers, which differ by `gap`, gets another result."""
        if not slope:
            return
        if type(slope) is float and math.isfinite(slope):
            step = -gap / slope
        else:
            slope, step = map(float, self._course(gap, slope))
        if not math.isfinite(gap):
            return
        holds_at_the_tie = op(0, 0) == result
        if gap and (gap > 0) == (slope > 0):  # they are moving apart
            if not holds_at_the_tie and root is None and 0 < -step <= self._look_back:
                self._note_tie(step)
            return
        if op not in EQUALITIES and op(slope, 0) == result:
            return
        until = self.start + step if root is None else float(root)
        self._cut(math.nextafter(until, math.inf) if holds_at_the_tie else until, root is not None, holds_at_the_tie)

    def _mask(self, op: Operator, result: np.ndarray, gap: np.ndarray, slope: Shadow, root: Numeric) -> Numeric:
        """The result of a comparison of arrays, with where each entry turns. A test for equality ends the piece now."""
        slope, steps = self._course(gap, slope)
        holds_at_the_tie = result == op(0, 0)
        if self._look_back and root is None:
            for step in set(steps[(steps < 0) & (steps >= -self._look_back) & ~holds_at_the_tie].tolist()):
                self._note_tie(step)
        at = self.start + steps if root is None else root
        at = np.where(holds_at_the_tie, np.nextafter(at, math.inf), at)
        at[~(steps >= 0)] = math.inf
        if op in EQUALITIES:
            self._cut(at.min(initial=math.inf), root is not None)
            return result
        at[result == op(slope, 0)] = math.inf
        return Array(self, result, 0.0, MaskBreakpoints(at, root is not None))

    def _note_tie(self, step: float) -> None:
        """Note the tie that lies this step back, and its two neighbours, since the step is rounded."""
        tie = self.start + step
        near = math.nextafter(tie, -math.inf), tie, math.nextafter(tie, math.inf)
        self.ties.update(value for value in near if value < self.start)

    def _lose_for_slope(self) -> NoReturn:
        if self._why_opaque:
            self.abandon_for(self._why_opaque)
        self.abandon("multiplies {} by infinity", "use np.where, or a large number")


def pieces(subject: Subject, low: float, high: float) -> Iterator[Piece]:
    """Each piece from `low` to `high`. The caller makes its traced call on one before it asks for the next."""
    start = low
    nudge = 0.0
    may_overshoot = False
    while start <= high:
        piece = Piece(start, subject, may_overshoot)
        try:
            yield piece
        finally:
            piece.is_over = True
        if piece.endless:
            return
        # Where rounding has left us short of the breakpoint, go on in growing steps.
        is_stuck = not piece.sharp and piece.until - start <= 4 * max(nudge, math.ulp(start))
        least_nudge = math.ulp(max(start, 1e-9) if nudge else start)  # the first step is to the very next number
        nudge = max(4 * nudge, least_nudge) if is_stuck else 0.0
        following = max(piece.until, min(start + nudge, piece.sharp_until), math.nextafter(start, math.inf))
        may_overshoot = piece.ends_near_a_tie and following > math.nextafter(start, math.inf)
        start = max(following, TINY) if piece.at_a_pole else following

"""Code as a piecewise linear function of one number.

Each traced value is worked out just as a plain call would, and its shadow is its slope. So each comparison has its
plain result, and tells how far the number can rise before that result turns.
"""

import math
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from copm_agents import limits
from copm_agents.tracing.path import Operator, Path, Subject
from copm_agents.tracing.values import Array, Layers, Traced, is_traced, layers

Result = TypeVar("Result")

EQUALITIES = (operator.eq, operator.ne)


class Turns(NamedTuple):
    """Where each entry of a mask may turn. After `np.where`, also the `other` value and slope that it then has."""

    at: Any
    sharp: bool
    other: tuple[Any, Any] | None = None


class Piece(Path):
    """A call with the `variable` at `start`. Every comparison in it keeps its result for values below `until`.

    `until` is right only up to rounding, and `sharp_until` is exact, since there the variable itself was compared.
    `ties` are single values that a test for equality may pick out.
    """

    shadow_type = np.float64

    def __init__(self, start: float, subject: Subject) -> None:
        super().__init__(subject)
        self.start, self.until, self.sharp_until = start, math.inf, math.inf
        self.ties: list[float] = []
        self.variable = Traced(self, start, 1.0)

    @property
    def sharp(self) -> bool:
        return self.until == self.sharp_until

    @property
    def endless(self) -> bool:
        return self.until > limits.LARGEST

    def line_of(self, amount: Any) -> tuple[float, float]:
        value, slope = self.parts(amount)
        return float(value), float(slope)

    def parts(self, value: Any) -> Layers:
        """The value and the slope of anything."""
        kind = type(value)
        if kind is Traced or kind is Array:
            if value.pending:
                self.resolve(value)
            return Layers(value.plain, value.shadow)
        return Layers(*layers(self, value)) if kind is list or kind is tuple else Layers(value, 0.0)

    def wrap(self, plain: Any, slope: Any) -> Any:
        if type(plain) is np.ndarray:
            return Array(self, plain, slope) if plain.dtype == np.float64 else self._whole(plain, slope)
        return Traced(self, plain, float(slope)) if slope else plain

    def _whole(self, plain: Any, slope: Any) -> Any:
        return self.unknown(int) if self.varies(slope) else plain

    def varies(self, slope: Any) -> bool:
        return bool(slope.any() if type(slope) is np.ndarray else slope)

    def is_reported(self, value: Any) -> bool:
        return True

    def cut(self, until: Any, sharp: bool) -> None:
        if until < self.until:
            self.until = float(until)
        if sharp and until < self.sharp_until:
            self.sharp_until = float(until)

    def resolve(self, value: Any) -> None:
        if value.pending:
            self.cut(value.pending.at.min(initial=math.inf), value.pending.sharp)
            value.pending = None

    def combine(self, op: Operator, a: Any, b: Any) -> Any:
        (a_value, a_slope), (b_value, b_slope) = self.parts(a), self.parts(b)
        if op is operator.add or op is operator.sub:
            slope = op(a_slope, b_slope)
        elif not self.varies(b_slope) and not self.varies(a_slope):
            slope = 0.0
        elif op is operator.mul and not self.varies(a_slope):
            slope = a_value * b_slope
        elif (op is operator.mul or op is operator.truediv) and not self.varies(b_slope):
            slope = op(a_slope, b_value)
        else:
            self.lose(f"takes a {op.__name__} that is not linear in {{}}; only sums and constant factors are traced")
        return self.wrap(op(a_value, b_value), slope)

    def compare(self, op: Operator, a: Any, b: Any) -> Any:
        (a_value, a_slope), (b_value, b_slope) = self.parts(a), self.parts(b)
        result, slope = op(a_value, b_value), a_slope - b_slope
        other = b if a is self.variable else a if b is self.variable else self.variable
        root: Any = None if is_traced(other) else other
        if type(result) is not np.ndarray:
            self._turn(op, bool(result), float(a_value) - float(b_value), float(slope), root)
            return result
        if not self.varies(slope):
            return result
        if not np.isfinite(slope).all():
            self._times_infinity()
        with np.errstate(all="ignore"):
            gap = a_value - b_value
            steps = gap / -slope
        if op in EQUALITIES:
            first = np.where(steps >= 0, steps, math.inf).argmin()
            root, slope = (
                part if np.ndim(part) == 0 else np.broadcast_to(part, gap.shape).item(first) for part in (root, slope)
            )
            self._turn(op, result.item(first), gap.item(first), slope, root)
            return result
        at = self.start + steps if root is None else root
        at = np.where(result == op(0, 0), np.nextafter(at, math.inf), at)  # it turns only past the tie
        at[(result == op(slope, 0)) | ~(steps >= 0)] = math.inf
        return Array(self, result, 0.0, Turns(at, root is not None))

    def _turn(self, op: Operator, result: bool, gap: float, slope: float, root: Any) -> None:
        if not math.isfinite(slope):
            self._times_infinity()
        if not slope or not math.isfinite(gap) or (gap and (gap > 0) == (slope > 0)):
            return
        if op not in EQUALITIES and op(slope, 0) == result:
            return
        until = self.start - gap / slope if root is None else float(root)
        if op(0, 0) == result:
            until = math.nextafter(until, math.inf)
        if op in EQUALITIES and root is None and gap:
            self.ties += [until + ulps * math.ulp(until) for ulps in (-2, -1, 1, 2)]
        self.cut(until, root is not None)

    def _times_infinity(self) -> NoReturn:
        self.lose("multiplies {} by infinity; use np.where, or a large number")

    def until_they_meet(self, a: Any, b: Any) -> None:
        """End the piece where two values meet or part. A tie that rounding lets slip is none that anyone can cause."""
        ties = len(self.ties)
        self.compare(operator.eq, a, b)
        del self.ties[ties:]

    def logic(self, op: Operator, a: Any, b: Any) -> Any:
        result = op(*(side.plain if is_traced(side) else side for side in (a, b)))
        turns = [side.pending for side in (a, b) if is_traced(side) and side.pending]
        if not turns:
            return result
        at = np.broadcast_to(np.minimum(turns[0].at, turns[-1].at), result.shape)
        return Array(self, result, 0.0, Turns(at, turns[0].sharp and turns[-1].sharp))

    def where(self, mask: Any, a: Any, b: Any) -> Any:
        (a_value, a_slope), (b_value, b_slope) = self.parts(a), self.parts(b)
        chosen, turns = (mask.plain, mask.pending) if is_traced(mask) else (mask, None)
        result = self.wrap(np.where(chosen, a_value, b_value), np.where(chosen, a_slope, b_slope))
        if turns and is_traced(result) and result.plain.shape == chosen.shape:
            result.pending = Turns(
                turns.at, turns.sharp, (np.where(chosen, b_value, a_value), np.where(chosen, b_slope, a_slope))
            )
        elif turns:
            self.resolve(mask)
        return result

    def element(self, array: Array, index: Any) -> Any:
        value, slope = array.plain[index], array.shadow
        if array.pending:
            self.cut(array.pending.at[index], array.pending.sharp)
        return self.wrap(value, np.broadcast_to(slope, array.plain.shape)[index] if np.ndim(slope) else slope)

    def exists(self, mask: Any) -> bool:
        if not (turns := is_traced(mask) and mask.pending):
            return bool(self.parts(mask)[0].any())
        found = bool(mask.plain.any())
        self.cut(turns.at[mask.plain].max() if found else turns.at.min(initial=math.inf), turns.sharp)
        return found

    def extreme(self, array: Array, pick: Operator) -> Any:
        """An entry whose mask turns matters only once its other value could win. That spares a piece for each."""
        if array.pending and not array.pending.other:
            self.resolve(array)
        index, turns = pick(array.plain), array.pending
        winner = self.element(array, index)
        self.until_they_meet(Array(self, array.plain, array.shadow), winner)
        if turns:
            sign, (value, slope) = 1 if pick is np.argmax else -1, self.parts(winner)
            with np.errstate(all="ignore"):
                behind, gaining = sign * (value - turns.other[0]), sign * (turns.other[1] - slope)
                wins = np.where(behind > 0, np.where(gaining <= 0, math.inf, self.start + behind / gaining), -math.inf)
            at = np.fmax(turns.at, wins)
            first = at.argmin()
            self.cut(at[first], turns.sharp and at[first] == turns.at[first])
        return index

    def ranks(self, array: Array) -> Any:
        ordered = array[np.argsort(self.parts(array)[0])]
        if len(ordered) > 1:
            self.until_they_meet(ordered[1:], ordered[:-1])
        return array.plain

    def linear_map(self, function: Operator, array: Any) -> Any:
        return array.rearranged(function)

    def classify(self, function: Operator, value: Any) -> Any:
        plain, slope = self.parts(value)
        return function(plain) if np.isfinite(slope).all() else self._times_infinity()

    def unknown(self, function: Operator, *arguments: Any) -> Any:
        if arguments and not self.varies(self.parts(arguments[0])[1]):
            return function(arguments[0].plain, *arguments[1:])
        return self.lose(
            f"takes the {function.__name__} of {{}}, which is not linear; compare it with thresholds instead"
        )

    def whole(self, value: Any) -> NoReturn:
        self.lose("uses {} as an index or a key; compare it with thresholds instead")


def pieces(subject: Subject, low: float, high: float) -> Iterator[Piece]:
    """Each piece from `low` to `high`. The caller makes its traced call on one before it asks for the next."""
    start, nudge = low, 0.0
    while start <= high:
        piece = Piece(start, subject)
        yield piece
        if piece.endless:
            return
        # Where rounding has left us short of the breakpoint, go on in growing steps.
        stuck = not piece.sharp and piece.until - start <= 4 * max(nudge, math.ulp(start))
        nudge = max(4 * nudge, math.ulp(max(start, 1e-9))) if stuck else 0.0
        start = max(piece.until, min(start + nudge, piece.sharp_until), math.nextafter(start, math.inf))

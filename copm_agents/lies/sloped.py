"""Numbers that are linear in one field of the report, on a real menu.

Each has its value at one report, worked out just as a plain call would, and its slope. So each comparison has its plain
result, and tells how far the report can rise before that result turns.
"""

import math
import operator
from typing import Any

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.lies.following import UFUNCS, Followed, Operator, Path, is_followed
from copm_agents.market import formulas
from copm_agents.market.menu import Menu

EQUALITIES = (operator.eq, operator.ne)


class Stretch(Path):
    """A call with the report at `start`. Every comparison in it keeps its result for reports below `until`.

    `until` is `sharp` if the report itself was compared, and otherwise only right up to rounding. `spots` are single
    reports that a test for equality may pick out.
    """

    def __init__(self, start: float) -> None:
        self.start, self.until, self.sharp = start, math.inf, True
        self.spots: list[float] = []
        self.report = Sloped(self, start, 1.0)

    def note(self, op: Operator, a: Any, b: Any) -> Any:
        """Compare two numbers or arrays, and cut the stretch short where the result would turn."""
        (a_value, a_slope), (b_value, b_slope) = parts(a), parts(b)
        result, slope = op(a_value, b_value), a_slope - b_slope
        other: Any = b if a is self.report else a if b is self.report else self.report
        bare = not is_followed(other) and getattr(other, "dtype", float) != np.dtype(object)
        if type(result) is not np.ndarray:
            self._note_one(op, bool(result), float(a_value) - float(b_value), float(slope), other if bare else None)
        elif bare:
            turns_there = op not in EQUALITIES and op(0, 0) == op(slope, 0)
            ahead = other[other > self.start] if turns_there else other[other >= self.start]
            if ahead.size:
                nearest = float(ahead.min())
                gap = slope * (self.start - nearest)
                self._note_one(op, op(gap, 0), gap, slope, nearest)
        elif type(slope) is np.ndarray or slope:
            with np.errstate(all="ignore"):
                gap = a_value - b_value
                steps = gap / -slope
            if not np.isfinite(slope).all():
                self.lose("it multiplies the report by infinity")
            turning = steps >= 0 if op in EQUALITIES else (op(slope, 0) != result) & (steps >= 0)
            if turning.any():
                first = np.where(turning, steps, math.inf).argmin()
                its_slope = np.broadcast_to(slope, gap.shape).item(first)
                self._note_one(op, result.item(first), gap.item(first), its_slope, None)
        return result

    def _note_one(self, op: Operator, result: bool, gap: float, slope: float, root: float | None) -> None:
        if not math.isfinite(slope):
            self.lose("it multiplies the report by infinity")
        if not slope or not math.isfinite(gap) or (gap and (gap > 0) == (slope > 0)):
            return
        if op not in EQUALITIES and op(slope, 0) == result:
            return
        sharp = root is not None
        until = float(root) if root is not None else self.start - gap / slope
        if op(0, 0) == result:  # it turns only past the point where the two sides are equal
            until = math.nextafter(until, math.inf)
        if op in EQUALITIES and not sharp and gap:
            self.spots += [until + ulps * math.ulp(until) for ulps in (-2, -1, 1, 2)]
        if until < self.until:
            self.until, self.sharp = until, sharp


class Sloped(Followed):
    __slots__ = ("slope", "value")

    def __init__(self, path: Stretch, value: Any, slope: Any) -> None:
        self.path, self.value, self.slope = path, value, slope

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance` answers as it would for the plain value."""
        return type(self.value)

    def compare(self, op: Operator, a: Any, b: Any) -> Any:
        return self.path.note(op, a, b)

    def combine(self, op: Operator, a: Any, b: Any) -> Any:
        (a_value, a_slope), (b_value, b_slope) = parts(a), parts(b)
        if op is operator.add or op is operator.sub:
            slope = op(a_slope, b_slope)
        elif op is operator.mul and not _slopes(a_slope):
            slope = a_value * b_slope
        elif (op is operator.mul or op is operator.truediv) and not _slopes(b_slope):
            slope = op(a_slope, b_value)
        else:
            self.path.lose(f"its {UFUNCS[op].__name__} is not linear in the report")
        return sloped(self.path, op(a_value, b_value), slope)

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        if function is np.where and len(arguments) == 3 and not is_followed(arguments[0]):
            values, slopes = zip(*map(parts, arguments[1:]), strict=True)
            return sloped(self.path, np.where(arguments[0], *values), np.where(arguments[0], *slopes))
        if function in (np.argmin, np.argmax, np.min, np.max) and len(arguments) == 1 and not options:
            return getattr(self, function.__name__)()
        return super().__array_function__(function, kinds, arguments, options)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and not options:
            if ufunc in (np.maximum, np.minimum):
                first = self.path.note(operator.ge if ufunc is np.maximum else operator.le, *inputs)
                values, slopes = zip(*map(parts, inputs), strict=True)
                return sloped(self.path, ufunc(*values), np.where(first, *slopes)[()])
            if ufunc in (np.isfinite, np.isinf, np.isnan):
                return ufunc(self.value)
        return super().__array_ufunc__(ufunc, method, *inputs, **options)


class SlopedArray(Sloped):
    """As an array of such numbers would be, but at numpy's speed."""

    __slots__ = ()

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Any:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if type(self.slope) is not np.ndarray and isinstance(index, int | np.integer) and self.value.ndim == 1:
            return sloped(self.path, self.value[index], self.slope)
        return sloped(self.path, self.value[index], self._slopes()[index])

    def __setitem__(self, index: Any, new: Any) -> None:
        self.value[index], self._slopes()[index] = parts(new)

    def _slopes(self) -> Floats:
        if np.shape(self.slope) != self.value.shape:
            self.slope = np.array(np.broadcast_to(self.slope, self.value.shape), np.float64)
        return self.slope

    def item(self, *index: int) -> Any:
        return sloped(self.path, self.value.item(*index), self._slopes().item(*index))

    def _extreme(self, name: str, arguments: Any, options: Any) -> Any:
        if arguments or options or self.value.ndim != 1:
            return self.__getattr__(name)(*arguments, **options)
        index = self.value.argmin() if name.endswith("min") else self.value.argmax()
        note_ties(self.path, self, self[index])
        return index if name.startswith("arg") else self[index]

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "size", "ndim", "dtype"):
            return getattr(self.value, name)
        if name in ("sum", "mean", "cumsum", "tolist", "argsort", "nonzero", "any", "all", "clip", "dot", *EXTREMES):
            return lambda *arguments, **options: self.on_objects(
                getattr(np.ndarray, name), name, (self, *arguments), options
            )
        return self.__copy__ if name == "copy" else super().__getattr__(name)

    def __matmul__(self, other: Any) -> Any:
        return np.matmul(self, other)

    def as_objects(self) -> Any:
        return np.frompyfunc(lambda value, slope: sloped(self.path, np.float64(value), slope), 2, 1)(
            self.value, self.slope
        )


def _in_place(op: Operator) -> Operator:
    def apply(self: SlopedArray, other: Any) -> SlopedArray:
        self[...] = op(self, other)
        return self

    return apply


EXTREMES = ("argmin", "argmax", "min", "max")
for _name in EXTREMES:
    setattr(SlopedArray, _name, lambda self, *a, name=_name, **options: self._extreme(name, a, options))
for _name in ("add", "sub", "mul", "truediv"):
    setattr(SlopedArray, f"__i{_name}__", _in_place(getattr(operator, _name)))


def sloped(path: Stretch, value: Any, slope: Any) -> Any:
    if type(value) is np.ndarray and value.ndim:
        return SlopedArray(path, value, slope)
    return Sloped(path, value, float(slope)) if slope else value


def parts(number: Any) -> tuple[Any, Any]:
    """The value and the slope of a number or an array, followed or not."""
    kind = type(number)
    if kind is Sloped or kind is SlopedArray:
        return number.value, number.slope
    if kind is list or kind is tuple or (kind is np.ndarray and number.dtype.hasobject):
        pairs = [parts(item) for item in (number.flat if kind is np.ndarray else number)]
        values, slopes = (np.array([pair[side] for pair in pairs], np.float64) for side in (0, 1))
        return (values.reshape(number.shape), slopes.reshape(number.shape)) if kind is np.ndarray else (values, slopes)
    return number, 0.0


def _slopes(slope: Any) -> bool:
    return bool(slope.any() if type(slope) is np.ndarray else slope)


def note_ties(path: Stretch, values: Any, winner: Any) -> None:
    """End the stretch where another value meets the winner's, from either side."""
    spots = len(path.spots)
    path.note(operator.eq, values, winner)
    del path.spots[spots:]  # a tie that rounding lets slip is no report that anyone can send


class SlopedMenu(Menu):
    """Its methods take followed numbers. Where the declared work is the one followed, its latencies slope too."""

    __slots__ = ("path",)
    path: Stretch

    @property
    def latency_s(self) -> Any:
        values = self.table[formulas.LATENCY]
        if not is_followed(self._gigacycles):
            return values
        return SlopedArray(self.path, values, formulas.compute_s(1.0, self.server_users + 1, self.cpu_ghz))

    @property
    def least_latency_s(self) -> Any:
        if not is_followed(self._gigacycles):
            return super().least_latency_s
        empty = Menu(self._market, self._load * 0, self.now_s, self._place, None, self._data_mb, self.path.start)
        return sloped(self.path, empty.latency_s, formulas.compute_s(1.0, 1.0, empty.cpu_ghz)).min()

    def cheapest(self, psi_per_h: Any, within_s: Any = math.inf) -> int | None:
        return self.best(formulas.cost(self.price, psi_per_h, self.latency_s), within_s)

    def best(self, score: Any, within_s: Any = math.inf) -> int | None:
        """The winner stays while it is in time, those ahead of it are not, and no other catches up with it."""
        path, latency_s, (values, slopes) = self.path, self.latency_s, parts(score)
        scored = self.table[: formulas.PRICE + 1].copy()
        scored[formulas.PRICE] = values
        values = scored[formulas.PRICE]
        pair = formulas.least(scored, 0.0, float(parts(within_s)[0]))
        if pair == formulas.NOT_A_NUMBER:
            raise ValueError("a score is NaN")
        if is_followed(within_s) or (is_followed(latency_s) and within_s < math.inf):
            ahead = values <= (values[pair] if pair >= 0 else math.inf)
            path.note(operator.le, latency_s[ahead], within_s)
        if pair >= 0 and type(slopes) is np.ndarray:
            note_ties(path, SlopedArray(path, values, slopes), sloped(path, values[pair], slopes[pair]))
        if pair >= 0 and is_followed(latency_s):
            note_ties(path, latency_s[values == values[pair]], latency_s[pair])
        return pair if pair >= 0 else None

"""The list of what is traced, besides arithmetic, comparisons and indexing. A test holds each to plain numbers.

Each takes the function that it stands for, the path, and then just those arguments that it understands. Any other
argument makes it unlisted, and so does raising `UnsupportedOperation`.
"""

import functools
import math
import operator
import statistics
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from copm_agents.verifier.tracing.columns import Column
from copm_agents.verifier.tracing.path import Numeric, Operator, Path
from copm_agents.verifier.tracing.values import (
    OPERATIONS,
    Array,
    Traced,
    UnsupportedOperation,
    is_traced,
    layers,
    operand,
    settled,
)

ARITHMETIC: dict[Operator, Operator] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.floor_divide: operator.floordiv,
    np.remainder: operator.mod,
}
COMPARISONS: dict[Operator, Operator] = {
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
}
BITWISE: dict[Operator, Operator] = {
    np.bitwise_and: operator.and_,
    np.bitwise_or: operator.or_,
    np.bitwise_xor: operator.xor,
}
LOGICAL: dict[Operator, Operator] = {
    np.logical_and: operator.and_,
    np.logical_or: operator.or_,
    np.logical_xor: operator.xor,
}
# A proof takes these for unknown functions, where their arguments do not depend on the report.
_IN_BOTH = ("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "tanh", "floor", "ceil")
NOT_LINEAR = [getattr(library, name) for library in (np, math) for name in _IN_BOTH]
NOT_LINEAR += [np.exp2, np.rint, np.arctan, math.atan]


def listed(*functions: object) -> Callable[[Operator], Operator]:
    def add(operation: Operator) -> Operator:
        OPERATIONS.update({function: functools.partial(operation, function) for function in functions})
        return operation

    return add


def as_numpy(path: Path, value: Numeric) -> Numeric:
    """A ufunc makes a Python number one of numpy's, which divides by 0 otherwise."""
    value = operand(path, value)
    if type(value) is Traced:
        return Traced(path, np.asarray(value.plain)[()], value.shadow)
    return value if is_traced(value) else np.asarray(value)[()]


def _array_of(path: Path, values: Numeric) -> Array:
    array = operand(path, values)
    if not isinstance(array, Array):
        raise UnsupportedOperation
    return array


def _truth(path: Path, value: Numeric) -> Numeric:
    value = as_numpy(path, value)
    return value if value.dtype == bool else value != 0


def _along(path: Path, array: Array, axis: int | None, of_row: Callable[[Array], Numeric]) -> Numeric:
    """What a function of one row gives for each row along the axis; with None, for all the entries as one row."""
    if array.ndim == 1 and axis in (None, 0, -1):
        return of_row(array)
    if axis is None:
        return of_row(_traced_array(path, array.ravel()))
    if not isinstance(axis, int | np.integer) or not array.size:
        raise UnsupportedOperation
    moved = array.rearrange(lambda part: np.moveaxis(part, axis, -1))
    rows = moved.reshape(-1, moved.shape[-1])
    results = operand(path, [of_row(_traced_array(path, row)) for row in rows])
    results = results.reshape(moved.shape[:-1] + results.shape[1:])
    if results.ndim < array.ndim:
        return results
    return _traced_array(path, results).rearrange(lambda part: np.moveaxis(part, -1, axis))


def _traced_array(path: Path, array: Numeric) -> Array:
    return array if isinstance(array, Array) else Array(path, array, 0.0)


def _kept(result: Numeric, array: Array, axis: int | None, keepdims: bool) -> Numeric:
    """The result of a reduction, in the shape that `keepdims` asks for."""
    if not keepdims:
        return result
    shape = np.zeros(array.shape).sum(axis=axis, keepdims=True).shape
    return operand(array.path, [result]).reshape(shape)


# One entry at a time


@listed(*ARITHMETIC)
def _arithmetic(ufunc: Operator, path: Path, a: Numeric, b: Numeric) -> Numeric:
    return path.combine(ARITHMETIC[ufunc], as_numpy(path, a), as_numpy(path, b))


@listed(*COMPARISONS)
def _comparison(ufunc: Operator, path: Path, a: Numeric, b: Numeric) -> Numeric:
    return path.compare(COMPARISONS[ufunc], as_numpy(path, a), as_numpy(path, b))


@listed(*BITWISE)
def _bitwise(ufunc: Operator, path: Path, a: Numeric, b: Numeric) -> Numeric:
    return path.logic(BITWISE[ufunc], as_numpy(path, a), as_numpy(path, b))


@listed(*LOGICAL)
def _logical(ufunc: Operator, path: Path, a: Numeric, b: Numeric) -> Numeric:
    return LOGICAL[ufunc](_truth(path, a), _truth(path, b))


@listed(np.logical_not, np.invert)
def _not(ufunc: Operator, path: Path, a: Numeric) -> Numeric:
    if ufunc is np.invert and as_numpy(path, a).dtype != bool:
        raise UnsupportedOperation
    return _truth(path, a) ^ np.True_


@listed(np.negative, np.absolute, np.square)
def _unary(ufunc: Operator, path: Path, a: Numeric) -> Numeric:
    a = as_numpy(path, a)
    if ufunc is np.square:
        return a * a
    return -a if ufunc is np.negative else abs(a)


@listed(np.isfinite, np.isinf, np.isnan, math.isfinite, math.isinf, math.isnan)
def _classify(function: Operator, path: Path, a: Numeric) -> Numeric:
    return path.classify(function, operand(path, a))


@listed(math.isclose)
def _is_close(_: Operator, path: Path, a: Numeric, b: Numeric, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    if a == b:
        return True
    is_finite = all(path.classify(math.isfinite, side) for side in (a, b))
    return is_finite and bool(abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol))


@listed(np.where)
def _where(_: Operator, path: Path, condition: Numeric, a: Numeric, b: Numeric) -> Numeric:
    return path.where(_truth(path, condition), operand(path, a), operand(path, b))


@listed(np.maximum, np.minimum)
def _greater(ufunc: Operator, path: Path, a: Numeric, b: Numeric) -> Numeric:
    a, b = as_numpy(path, a), as_numpy(path, b)
    takes_first = a >= b if ufunc is np.maximum else a <= b
    result = path.where(takes_first | np.isnan(a), a, b)
    return result if result.ndim else result[()]


@listed(np.clip)
def _clip(_: Operator, path: Path, a: Numeric, a_min: Numeric = None, a_max: Numeric = None) -> Numeric:
    a = as_numpy(path, a)
    raised = +a if a_min is None else np.maximum(a, a_min)
    return raised if a_max is None else np.minimum(raised, a_max)


@listed(*NOT_LINEAR)
def _not_linear(function: Operator, path: Path, a: Numeric) -> Numeric:
    return path.unknown(function, operand(path, a))


@listed(round, np.round, np.around)
def _round(function: Operator, path: Path, a: Numeric, decimals: int | None = None) -> Numeric:
    if decimals is None:
        return path.unknown(function, operand(path, a))
    return path.unknown(function, operand(path, a), settled(decimals, "round"))


@listed(math.pow)
def _power(_: Operator, path: Path, base: Numeric, exponent: Numeric) -> Numeric:
    return _cast(float, path, base) ** _cast(float, path, exponent)


@listed(float, int)
def _cast(kind: type, path: Path, a: Numeric) -> Numeric:
    if type(a) is not Traced or (path.is_reported(a) and not path.subject.follows_casts):
        return kind(a)
    if kind is int and not isinstance(a, int | np.integer):
        return path.unknown(int, a)
    return a if type(a.plain) is kind else Traced(path, kind(a.plain), a.shadow)


# Choosing and ordering


@listed(np.argmax, np.argmin)
def _place_of_extreme(pick: Operator, path: Path, values: Numeric, axis: int | None = None) -> Numeric:
    return _along(path, _array_of(path, values), axis, lambda row: path.extreme(row, pick))


@listed(np.max, np.min, np.amax, np.amin)
def _extreme(
    function: Operator,
    path: Path,
    values: Numeric,
    axis: int | None = None,
    *,
    keepdims: bool = False,
    initial: Numeric = None,
) -> Numeric:
    array = _array_of(path, values)
    pick, of_two = (np.argmax, np.maximum) if function in (np.max, np.amax) else (np.argmin, np.minimum)
    if initial is not None and (array.dtype != np.float64 or (type(array) is not Column and not array.size)):
        raise UnsupportedOperation
    found = _kept(_along(path, array, axis, lambda row: row[path.extreme(row, pick)]), array, axis, keepdims)
    return found if initial is None else of_two(found, initial)


@listed(np.any, np.all)
def _any(function: Operator, path: Path, values: Numeric, axis: int | None = None) -> Numeric:
    def of_row(mask: Array) -> np.bool_:
        return np.bool_(path.exists(mask) if function is np.any else not path.exists(_traced_array(path, ~mask)))

    return _along(path, _traced_array(path, _truth(path, _array_of(path, values))), axis, of_row)


@listed(np.argsort, np.sort)
def _sort(
    function: Operator,
    path: Path,
    values: Numeric,
    axis: int | None = -1,
    kind: Numeric = None,
    *,
    stable: Numeric = None,
) -> Numeric:
    """numpy itself sorts plain numbers that are in the same order, since its default breaks ties in no set way."""

    def of_row(row: Array) -> Numeric:
        order = np.argsort(path.ranks(row), kind=kind, stable=stable)
        return order if function is np.argsort else row[order]

    return _plain_if_whole(_along(path, _array_of(path, values), axis, of_row))


@listed(np.argpartition, np.partition)
def _partition(function: Operator, path: Path, values: Numeric, kth: Numeric, axis: int | None = -1) -> Numeric:
    """Likewise, since the order on either side of `kth` is not set."""

    def of_row(row: Array) -> Numeric:
        ranks = path.ranks(row)
        if function is np.argpartition:
            return np.argpartition(ranks, kth)
        order = np.argsort(ranks)
        return row[order[np.searchsorted(ranks[order], np.partition(ranks, kth))]]

    return _plain_if_whole(_along(path, _array_of(path, values), axis, of_row))


def _plain_if_whole(result: Numeric) -> Numeric:
    is_of_indices = isinstance(result, Array) and result.dtype.kind == "i" and not result.path.varies(result.shadow)
    return result.plain if is_of_indices else result


@listed(np.lexsort)
def _lexsort(_: Operator, path: Path, keys: Iterable[Numeric]) -> Numeric:
    columns = [operand(path, key) for key in keys]
    if any(column.ndim != 1 for column in columns):
        raise UnsupportedOperation
    return np.lexsort([path.ranks(column) if isinstance(column, Array) else column for column in columns])


@listed(np.searchsorted)
def _search_sorted(_: Operator, path: Path, a: Numeric, v: Numeric, side: Numeric = "left") -> Numeric:
    haystack = as_numpy(path, a)
    needles = as_numpy(path, v)
    if haystack.ndim != 1:
        raise UnsupportedOperation
    ranks = path.ranks(_traced_array(path, np.append(haystack, needles)))
    return np.searchsorted(ranks[: len(haystack)], ranks[len(haystack) :].reshape(needles.shape), side)


@listed(np.median)
def _median(_: Operator, path: Path, values: Numeric, axis: int | None = None) -> Numeric:
    def of_row(row: Array) -> Numeric:
        if np.isnan(row).any():
            return np.float64(math.nan)
        return np.mean(np.sort(row)[(len(row) - 1) // 2 : len(row) // 2 + 1])

    return _along(path, _array_of(path, values), axis, of_row)


@listed(statistics.median, statistics.median_low, statistics.median_high)
def _pythons_median(function: Operator, path: Path, data: Iterable[Numeric]) -> Numeric:
    ordered = sorted(data)
    low, high = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    if function is statistics.median_low or len(ordered) % 2:
        return low
    return high if function is statistics.median_high else (low + high) / 2


# Sums


@listed(np.sum, np.mean)
def _total(function: Operator, path: Path, values: Numeric, axis: Numeric = None, *, keepdims: bool = False) -> Numeric:
    return path.linear_map(functools.partial(function, axis=axis, keepdims=keepdims), _array_of(path, values))


@listed(np.cumsum)
def _running_total(_: Operator, path: Path, values: Numeric, axis: Numeric = None) -> Numeric:
    return path.linear_map(functools.partial(np.cumsum, axis=axis), _array_of(path, values))


@listed(np.diff)
def _differences(_: Operator, path: Path, values: Numeric, n: int = 1, axis: int = -1) -> Numeric:
    return path.linear_map(functools.partial(np.diff, n=n, axis=axis), _array_of(path, values))


@listed(np.dot, np.matmul)
def _product(function: Operator, path: Path, a: Numeric, b: Numeric) -> Numeric:
    a, b = operand(path, a), operand(path, b)
    if isinstance(a, Array) and path.varies(layers(path, a)[1]):
        return path.linear_map(lambda part: function(part, settled(b, "a product")), a)
    return path.linear_map(lambda part: function(settled(a, "a product"), part), _array_of(path, b))


@listed(sum, math.fsum)
def _sum(function: Operator, path: Path, values: Iterable[Numeric], *start: Numeric) -> Numeric:
    """Both round otherwise than a row of additions does, and only if they are given plain floats."""
    values = list(values)
    total = functools.reduce(operator.add, values, *(start or [0]))
    if type(total) is not Traced:
        return total if function is sum else float(total)
    return path.wrap(function(_plains(path, values), *_plains(path, start)), total.shadow)


@listed(statistics.mean, statistics.fmean)
def _pythons_mean(function: Operator, path: Path, data: Iterable[Numeric]) -> Numeric:
    values = list(data)
    mean = functools.reduce(operator.add, values) / len(values)
    return path.wrap(function(_plains(path, values)), mean.shadow if is_traced(mean) else 0.0)


def _plains(path: Path, values: Iterable[Numeric]) -> list[Numeric]:
    return [layers(path, value)[0] for value in values]


# Making and reshaping arrays


@listed(np.shape, np.size, np.ndim)
def _measure(function: Operator, path: Path, a: Numeric) -> Numeric:
    return getattr(as_numpy(path, a), function.__name__)


@listed(np.array, np.asarray, np.copy)
def _array(function: Operator, path: Path, values: Numeric, dtype: DTypeLike | None = None) -> Numeric:
    array = as_numpy(path, values)
    if dtype is not None and array.dtype != dtype:
        return array.astype(dtype)
    if type(array) is Traced:
        return path.wrap(np.array(array.plain), array.shadow)
    return array.rearrange(np.copy) if isinstance(array, Array) and function is not np.asarray else array


@listed(np.zeros_like, np.ones_like, np.empty_like)
def _blank(function: Operator, path: Path, like: Numeric, dtype: DTypeLike | None = None) -> Numeric:
    return _filled(function, path, like, [], dtype)


@listed(np.full_like, np.full)
def _full(
    function: Operator, path: Path, like: Numeric, fill_value: Numeric, dtype: DTypeLike | None = None
) -> Numeric:
    return _filled(function, path, like, [fill_value], dtype)


def _filled(function: Operator, path: Path, like: Numeric, value: list[Numeric], dtype: DTypeLike | None) -> Numeric:
    array: Array
    if type(like) is Column:
        array = like.filled(function(like.plain, *_plains(path, value), dtype=dtype))
    else:
        shape = settled(like, "a shape") if function is np.full else layers(path, like)[0]
        array = _traced_array(path, path.wrap(function(shape, *_plains(path, value), dtype=dtype), 0.0))
    if value:
        array[...] = value[0]
    return _plain_if_whole(array) if array.dtype != np.float64 and path.shadow_type is not object else array


@listed(np.fill_diagonal)
def _fill_diagonal(_: Operator, path: Path, a: Numeric, val: Numeric) -> None:
    if not isinstance(a, Array) or a.ndim != 2 or np.ndim(val):
        raise UnsupportedOperation
    diagonal = np.arange(min(a.shape))
    a[diagonal, diagonal] = val


@listed(np.reshape, np.ravel, np.transpose, np.squeeze, np.flip, np.take, np.repeat, np.tile, np.roll, np.delete)
def _rearrange(function: Operator, path: Path, values: Numeric, *arguments: object, axis: Numeric = None) -> Numeric:
    arguments = settled(arguments, function.__name__)
    options = {} if axis is None else {"axis": axis}
    array = as_numpy(path, values)
    if type(array) is Traced:
        array = path.wrap(np.array(array.plain), array.shadow)
    if not isinstance(array, Array):
        raise UnsupportedOperation
    return array.rearrange(lambda part: function(part, *arguments, **options))


@listed(np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)
def _join(function: Operator, path: Path, parts: Sequence[Numeric], axis: Numeric = ...) -> Numeric:
    return _joined(path, parts, function if axis is ... else functools.partial(function, axis=axis))


@listed(np.append)
def _append(_: Operator, path: Path, arr: Numeric, values: Numeric, axis: int | None = None) -> Numeric:
    return _joined(path, [arr, values], lambda both: np.append(both[0], both[1], axis))


def _joined(path: Path, parts: Sequence[Numeric], join: Operator) -> Numeric:
    both = [layers(path, operand(path, part)) for part in parts]
    shadows: list[np.ndarray] = [np.full(np.shape(plain), shadow, path.shadow_type) for plain, shadow in both]
    return path.wrap(join([plain for plain, _ in both]), join(shadows))

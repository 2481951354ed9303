"""The list of what is traced, besides arithmetic, comparisons and indexing. A test holds each to plain numbers.

Each takes the path and then just those arguments that it understands. Any other argument makes it unlisted.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from copm_agents.tracing.path import Operator
from copm_agents.tracing.values import (
    ARITHMETIC,
    COMPARISONS,
    LOGIC,
    OPERATIONS,
    Traced,
    is_traced,
    layers,
    operand,
    settled,
)

# A proof takes these for unknown functions, where their arguments do not depend on the report.
_SHARED = ("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "tanh", "floor", "ceil")
UNKNOWN = [getattr(library, name) for library in (np, math) for name in _SHARED]
UNKNOWN += [np.exp2, np.rint, np.arctan, math.atan]


def listed(*functions: Any) -> Callable[[Operator], Operator]:
    """The operation is told which function it stands for."""

    def add(operation: Operator) -> Operator:
        OPERATIONS.update({function: functools.partial(operation, function) for function in functions})
        return operation

    return add


def numpys(path: Any, value: Any) -> Any:
    """A ufunc makes a Python number one of numpy's, which divides by 0 otherwise."""
    value = operand(path, value)
    if type(value) is Traced:
        return Traced(path, np.asarray(value.plain)[()], value.shadow)
    return value if is_traced(value) else np.asarray(value)[()]


def _vector(path: Any, values: Any) -> Any:
    values = operand(path, values)
    if values.ndim != 1 or not is_traced(values):
        raise TypeError
    return values


@listed(*ARITHMETIC, *COMPARISONS, *LOGIC)
def _binary(ufunc: Any, path: Any, a: Any, b: Any) -> Any:
    op = getattr(operator, f"__{(ARITHMETIC | COMPARISONS | LOGIC)[ufunc]}__")
    trace = path.combine if ufunc in ARITHMETIC else path.compare if ufunc in COMPARISONS else path.logic
    return trace(op, numpys(path, a), numpys(path, b))


@listed(np.negative, np.absolute, np.square)
def _unary(ufunc: Any, path: Any, a: Any) -> Any:
    a = numpys(path, a)
    return -a if ufunc is np.negative else abs(a) if ufunc is np.absolute else a * a


@listed(np.logical_and, np.logical_or)
def _logical(ufunc: Any, path: Any, a: Any, b: Any) -> Any:
    return (operator.and_ if ufunc is np.logical_and else operator.or_)(_truth(path, a), _truth(path, b))


@listed(np.logical_not, np.invert)
def _not(ufunc: Any, path: Any, a: Any) -> Any:
    if ufunc is np.invert and a.dtype != bool:
        raise TypeError
    mask = _truth(path, a)
    return path.logic(operator.xor, mask, True) if is_traced(mask) else ~mask


def _truth(path: Any, value: Any) -> Any:
    value = numpys(path, value)
    return value if value.dtype == bool else value != 0


@listed(np.isfinite, np.isinf, np.isnan, math.isfinite, math.isinf, math.isnan)
def _classify(function: Any, path: Any, a: Any) -> Any:
    return path.classify(function, operand(path, a))


@listed(np.shape, np.size, np.ndim)
def _measure(function: Any, path: Any, a: Any) -> Any:
    return getattr(numpys(path, a), function.__name__)


@listed(np.where)
def _where(_: Any, path: Any, condition: Any, a: Any, b: Any) -> Any:
    return path.where(_truth(path, condition), operand(path, a), operand(path, b))


@listed(np.maximum, np.minimum)
def _greater(ufunc: Any, path: Any, a: Any, b: Any) -> Any:
    a, b = numpys(path, a), numpys(path, b)
    result = path.where((a >= b if ufunc is np.maximum else a <= b) | np.isnan(a), a, b)
    return result if result.ndim else result[()]


@listed(np.clip)
def _clip(_: Any, path: Any, a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = +numpys(path, a) if a_min is None else np.maximum(numpys(path, a), a_min)
    return a if a_max is None else np.minimum(a, a_max)


@listed(np.argmax, np.argmin, np.max, np.min, np.amax, np.amin)
def _extreme(function: Any, path: Any, values: Any) -> Any:
    values = _vector(path, values)
    index = path.extreme(values, np.argmax if "max" in function.__name__ else np.argmin)
    return index if "arg" in function.__name__ else values[index]


@listed(np.any, np.all)
def _any(function: Any, path: Any, values: Any) -> Any:
    mask = _truth(path, _vector(path, values))
    return np.bool_(path.exists(mask) if function is np.any else not path.exists(~mask))


@listed(np.argsort, np.sort)
def _sort(function: Any, path: Any, values: Any, kind: Any = None, stable: Any = None) -> Any:
    """numpy itself sorts plain numbers that are in the same order, since its default breaks ties in no set way."""
    values = _vector(path, values)
    order = np.argsort(path.ranks(values), kind=kind, stable=stable)
    return order if function is np.argsort else values[order]


@listed(np.lexsort)
def _lexsort(_: Any, path: Any, keys: Any) -> Any:
    return np.lexsort([path.ranks(key) if is_traced(key) else key for key in (operand(path, key) for key in keys)])


@listed(np.sum, np.mean, np.cumsum, np.diff)
def _total(function: Any, path: Any, values: Any, axis: Any = None) -> Any:
    return path.linear_map(function if axis is None else functools.partial(function, axis=axis), operand(path, values))


@listed(np.dot, np.matmul)
def _product(function: Any, path: Any, a: Any, b: Any) -> Any:
    a, b = operand(path, a), operand(path, b)
    if is_traced(a) and path.varies(layers(path, a)[1]):
        return path.linear_map(lambda part: function(part, settled(b, "a product")), a)
    return path.linear_map(lambda part: function(settled(a, "a product"), part), b)


@listed(sum, math.fsum)
def _sum(function: Any, path: Any, values: Any, *start: Any) -> Any:
    """Both round otherwise than a row of additions does, and only if they are given plain floats."""
    values = [*values]
    total = functools.reduce(operator.add, values, *(start or [0]))
    if type(total) is not Traced:
        return total if function is sum else float(total)
    plains = [layers(path, value)[0] for value in (*values, *start)]
    return path.wrap(function(plains[: len(values)], *plains[len(values) :]), total.shadow)


@listed(np.array, np.asarray, np.copy)
def _array(function: Any, path: Any, values: Any, dtype: Any = None) -> Any:
    array = numpys(path, values)
    if dtype is not None and array.dtype != dtype:
        return array.astype(dtype)
    if type(array) is Traced:
        return path.wrap(np.array(array.plain), array.shadow)
    return array if function is np.asarray or not is_traced(array) else array.rearranged(np.copy)


@listed(np.zeros_like, np.ones_like, np.empty_like, np.full_like, np.full)
def _filled(function: Any, path: Any, like: Any, *value: Any, dtype: Any = None) -> Any:
    plains = [layers(path, part)[0] for part in value]
    if getattr(like, "any_length", False):
        array = like.filled(function(like.plain, *plains, dtype=dtype))
    else:
        shape = settled(like, "a shape") if function is np.full else layers(path, like)[0]
        array = path.wrap(function(shape, *plains, dtype=dtype), 0.0)
    if value:
        array[...] = value[0]
    return array


@listed(np.reshape, np.ravel, np.transpose, np.flip, np.take, np.repeat, np.tile, np.roll, np.delete)
def _rearrange(function: Any, path: Any, values: Any, *arguments: Any, axis: Any = None) -> Any:
    arguments, options = settled(arguments, function.__name__), {} if axis is None else {"axis": axis}
    return operand(path, values).rearranged(lambda part: function(part, *arguments, **options))


@listed(np.concatenate, np.stack, np.hstack, np.vstack, np.append)
def _join(function: Any, path: Any, parts: Any, *more: Any) -> Any:
    given = (parts, *more) if function is np.append else parts
    plains, shadows = zip(*(layers(path, operand(path, part)) for part in given), strict=True)
    full = [np.full(np.shape(p), s, path.shadow_type) for p, s in zip(plains, shadows, strict=True)]
    return path.wrap(*(function(*side) if function is np.append else function(side, *more) for side in (plains, full)))


@listed(*UNKNOWN)
def _unknown(function: Any, path: Any, a: Any) -> Any:
    return path.unknown(function, operand(path, a))


@listed(round, np.round, np.around)
def _round(function: Any, path: Any, a: Any, decimals: Any = None) -> Any:
    return path.unknown(function, operand(path, a), *([] if decimals is None else [decimals]))


@listed(math.pow)
def _power(_: Any, path: Any, base: Any, exponent: Any) -> Any:
    return _cast(float, path, base) ** _cast(float, path, exponent)


@listed(float, int)
def _cast(kind: type, path: Any, a: Any) -> Any:
    if type(a) is not Traced or not (path.casts or not path.is_reported(a)):
        return kind(a)
    if kind is int and not isinstance(a, int | np.integer):
        return path.unknown(int, a)
    return a if type(a.plain) is kind else Traced(path, kind(a.plain), a.shadow)

"""What comes of traced numbers and a column of a table: a pandas Series, as far as that behaves like an array.

A Series goes by labels and skips NaNs. So only one with the row numbers for labels and with no NaN is traced.
"""

import operator
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from copm_agents.verifier.tracing.path import Numeric, Operator, Path
from copm_agents.verifier.tracing.values import OTHER_KINDS, Array, Traced, Unlisted, apply, find_traced, operand

# numpy's functions that read a Series as they would its array, and return no Series.
AS_ON_ARRAYS: list[Operator] = [np.array, np.asarray, np.argmax, np.argmin, np.max, np.min, np.amax, np.amin, np.sum]
AS_ON_ARRAYS += [np.mean, np.sort, np.where, np.dot, np.partition, np.median]
METHODS: dict[str, Operator] = {
    "max": np.max,
    "min": np.min,
    "sum": np.sum,
    "mean": np.mean,
    "argmax": np.argmax,
    "argmin": np.argmin,
}


class TracedSeries(Traced):
    __slots__ = ("array", "index")

    def __init__(self, array: Array, index: pd.Index) -> None:
        super().__init__(array.path, *array.layers())
        self.array = array
        self.index = index

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return pd.Series

    def __getattr__(self, name: str) -> Numeric:
        if name.startswith("__"):
            raise AttributeError(name)
        if name in METHODS:
            return lambda: apply(METHODS[name], (self.array,), {})
        if name in ("dtype", "ndim", "shape", "size", "tolist"):
            return getattr(self.array, name)
        return self.settled(f"pandas' {name}")

    def settled(self, use: str) -> Numeric:
        self.path.lose_unlisted(f"passes {{}} to {use}")

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Numeric]:
        return iter(self.array.tolist())

    def __getitem__(self, label: object) -> Numeric:
        if type(label) not in (int, np.int64) or not 0 <= label < len(self):  # type: ignore[operator]
            self.settled("pandas' indexing")
        return self.array[label]

    def __neg__(self) -> Numeric:
        return self * -1

    def _refuse(self, *arguments: object, **options: object) -> Numeric:
        return self.settled("pandas")

    __setitem__ = __contains__ = __bool__ = __abs__ = __pos__ = __round__ = __index__ = __copy__ = item = _refuse

    @property
    def values(self) -> Array:
        return self.array

    def to_numpy(self) -> Array:
        return self.array

    def idxmax(self) -> int:
        return int(self.argmax())

    def idxmin(self) -> int:
        return int(self.argmin())

    def argsort(self, **options: object) -> pd.Series:
        return pd.Series(apply(np.argsort, (self.array,), options), self.index)


def with_series(function: Operator, arguments: Sequence[Numeric], options: Mapping[str, object]) -> Numeric:
    """An operator or a function of numpy's, among whose arguments is a Series and something that is traced."""
    traced = find_traced(tuple(arguments))
    is_an_operator = getattr(operator, function.__name__, None) is function
    keeps_labels = is_an_operator or isinstance(function, np.ufunc)
    if traced is None or not (keeps_labels or function in (*AS_ON_ARRAYS, np.argsort)):
        raise Unlisted
    [index, *_] = [value.index for value in arguments if type(value) in OTHER_KINDS]
    arrays = [_array_of(traced.path, value) if type(value) in OTHER_KINDS else value for value in arguments]
    if any(np.ndim(array) > 1 for array in arrays) or function in (np.matmul, np.floor_divide, np.remainder):
        raise Unlisted
    result = function(*arrays) if is_an_operator else apply(function, arrays, options)
    return _as_series(result, index) if keeps_labels or function is np.argsort else result


def _array_of(path: Path, series: pd.Series | TracedSeries) -> Numeric:
    if type(series) is TracedSeries:
        return series.array
    is_like_an_array = isinstance(series.dtype, np.dtype) and series.index.equals(pd.RangeIndex(len(series)))
    if not is_like_an_array or series.isna().any():
        path.lose_unlisted("combines {} with a Series that has gaps, or labels of its own")
    return operand(path, np.array(series))


def _as_series(result: Numeric, index: pd.Index) -> pd.Series | TracedSeries:
    if not isinstance(result, Array):
        return pd.Series(result, index)
    _, shadow = result.layers()
    if not result.path.varies(shadow):
        return pd.Series(result.plain.copy(), index)
    if np.isnan(result).any():
        result.path.lose_unlisted("makes a Series of {} with a NaN in it")
    return TracedSeries(result, index)


OTHER_KINDS.update({pd.Series: with_series, TracedSeries: with_series})

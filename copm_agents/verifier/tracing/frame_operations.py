"""The list of what is traced in pandas, besides arithmetic, comparisons, indexing and storing.

A test holds each to plain numbers. Each takes its name, the table, and just those arguments that it understands.
"""

import functools
import operator
import types
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from copm_agents.verifier.tracing.frames import (
    METHODS,
    Marks,
    Plain,
    TracedTable,
    array_of,
    require_no_gaps,
    series_of,
    table_of,
    unwrapped,
    varies,
)
from copm_agents.verifier.tracing.path import Numeric, Operator, Path
from copm_agents.verifier.tracing.values import Array, UnsupportedOperation, apply, settled, takes


def listed(*names: str) -> Callable[[Operator], Operator]:
    def add(operation: Operator) -> Operator:
        METHODS.update({name: functools.partial(_if_understood, operation, name) for name in names})
        return operation

    return add


def _if_understood(operation: Operator, /, *arguments: object, **options: object) -> Numeric:
    if not takes(operation, len(arguments) - 1, tuple(options)):
        raise UnsupportedOperation
    return operation(*arguments, **options)


def make(path: Path, maker: Operator, arguments: Sequence[object], options: Mapping[str, object]) -> Numeric:
    """A call of `pd.Series`, `pd.DataFrame` or `pd.concat`, whose first argument has the cells."""
    options = dict(options)
    cells, *rest = arguments or [options.pop("objs" if maker is pd.concat else "data", None)]
    cells = list(cells) if isinstance(cells, Iterator) else cells
    try:
        is_listed = len(rest) < 3 and "copy" not in options and options.get("dtype", float) in (float, np.float64)
        if not varies(cells) or not is_listed or varies((*rest, *options.values())):
            raise UnsupportedOperation
        marks = Marks(path)
        plain, twin = marks.split(cells)
    except UnsupportedOperation:
        cells = unwrapped(cells) if maker is pd.concat and not varies(cells) else cells
        return table_of(path, apply(maker, (cells, *rest), options), 0.0)
    rest, options = unwrapped(rest), unwrapped(options)
    if maker is pd.Series and len(rest) == 2:
        options["dtype"] = rest.pop()
    result = maker(plain, *rest, **options)
    options.pop("dtype", None)
    if isinstance(cells, Array) and np.may_share_memory(result.to_numpy(), plain):
        path.escaped.append(plain)
    return marks.join(result, maker(twin, *rest, **options))


def _finished(table: TracedTable, result: Numeric, inplace: object) -> Numeric:
    if not inplace:
        return result
    table.require_unshared([])
    table.become(result)
    return None


# Picking and moving cells


@listed("copy", "drop", "head", "rename", "reset_index", "sort_index", "tail", "take", "to_frame")
@listed("get", "to_dict", "to_list", "tolist")
def _move(name: str, table: TracedTable, /, *arguments: object, inplace: bool = False, **options: object) -> Numeric:
    if varies((*arguments, *options.values())) or options.get("deep") is False:
        raise UnsupportedOperation
    plainly = operator.methodcaller(name, *unwrapped(arguments), **unwrapped(options))
    return _finished(table, table.moved(plainly), inplace)


@listed("sample")
def _sample(
    _: str, table: TracedTable, n: int | None = None, *, frac: float | None = None, replace: bool = False
) -> Numeric:
    """The draw is made once, for the table and its twin."""
    return table.take(pd.Series(range(len(table))).sample(n, frac=frac, replace=replace).to_numpy())


@listed("set_index")
def _set_index(_: str, table: TracedTable, keys: Hashable, *, drop: bool = True, inplace: bool = False) -> Numeric:
    if not isinstance(keys, str) or varies(table[keys]):
        raise UnsupportedOperation
    index = table.plain.set_index(keys).index
    rest = table.moved(lambda table: (table.drop(columns=keys) if drop else table).set_axis(index))
    return _finished(table, rest, inplace)


@listed("iterrows", "itertuples", "items")
def _rows(name: str, table: TracedTable, /, *arguments: object, **options: object) -> Numeric:
    iterate = operator.methodcaller(name, *arguments, **options)
    if name == "items" and table.ndim == 2:
        return ((label, table[label]) for label in table.columns)
    return table.rows(iterate)


@listed("to_numpy")
def _to_numpy(_: str, table: TracedTable) -> Numeric:
    """A view, which may not be changed: pandas 3 refuses that, and before it the table would change too."""
    cells = table.plain.to_numpy().view()
    if cells.dtype != np.float64:
        raise UnsupportedOperation
    cells.flags.writeable = False
    table.path.escaped.append(cells)
    shadow: np.ndarray = np.empty_like(cells, table.path.shadow_type)
    shadow[...] = table.shadows()
    return Array(table.path, cells, shadow)


@listed("assign")
def _assign(_: str, table: TracedTable, /, **columns: Numeric) -> Numeric:
    result = TracedTable(table.path, table.plain.copy(), table.shadows().copy())
    for label, cells in columns.items():
        result[label] = cells(result) if callable(cells) else cells
    return table_of(table.path, result.plain, result.shadow)


@listed("insert")
def _insert(_: str, table: TracedTable, loc: int, column: Hashable, value: Numeric) -> None:
    table.store(lambda table, cells: table.insert(loc, column, cells), value)


@listed("apply", "map")
def _apply(name: str, table: TracedTable, func: Operator, axis: int | str = 0) -> Numeric:
    """A function of each cell of a Series, or of each row of a DataFrame, that returns one number."""
    is_by_row = table.ndim == 1 or (name == "apply" and axis in (1, "columns"))
    if not is_by_row or type(func) is not types.FunctionType or not len(table):
        raise UnsupportedOperation
    results = [func(row) for row in table] if table.ndim == 1 else [func(row) for _, row in table.iterrows()]
    if not all(isinstance(result, int | float | np.number | np.bool_ | str) for result in results):
        raise UnsupportedOperation
    options = {"index": table.index, "name": table.name if table.ndim == 1 else None}
    return make(table.path, pd.Series, [results], options)


# Ordering


def _ranked(table: TracedTable, by: Numeric) -> Plain:
    """The rows by their places, with plain numbers in the same order in the columns `by`, or in a Series."""
    ranked = table.plain.reset_index(drop=True)
    if table.ndim == 1:
        return pd.Series(_ranks(table.path, ranked, table.shadows()))
    for label in by if isinstance(by, list) else [by]:
        if label not in ranked or not ranked.columns.is_unique:
            raise UnsupportedOperation
        ranked[label] = _ranks(table.path, ranked[label], table.shadows()[:, ranked.columns.get_loc(label)])
    return ranked


def _ranks(path: Path, column: pd.Series, shadow: np.ndarray) -> Numeric:
    return path.ranks(array_of(path, column, shadow)) if path.varies(shadow) else column


@listed("sort_values")
def _sort_values(
    _: str,
    table: TracedTable,
    by: Numeric = None,
    *,
    ascending: Numeric = True,
    kind: str = "quicksort",
    na_position: str = "last",
    ignore_index: bool = False,
    inplace: bool = False,
) -> Numeric:
    """pandas itself sorts the ranks, since its default breaks ties in no set way."""
    keys = [by] if table.ndim == 2 else []
    places = _ranked(table, by).sort_values(*keys, ascending=ascending, kind=kind, na_position=na_position).index
    result = table.take(places.to_numpy())
    return _finished(table, result.reset_index(drop=True) if ignore_index else result, inplace)


@listed("nlargest", "nsmallest")
def _first_few(name: str, table: TracedTable, n: int = 5, columns: Numeric = None, *, keep: str = "first") -> Numeric:
    keys = [columns] if table.ndim == 2 else []
    return table.take(getattr(_ranked(table, columns), name)(settled(n, name), *keys, keep=keep).index.to_numpy())


@listed("rank")
def _rank(_: str, table: TracedTable, *, method: str = "average", ascending: bool = True) -> Numeric:
    if table.ndim != 1:
        raise UnsupportedOperation
    return series_of(table.path, _ranked(table, None).rank(method=method, ascending=ascending).to_numpy(), table.plain)


# A Series as its array


@listed("max", "min", "sum", "mean", "median", "argmax", "argmin", "idxmax", "idxmin", "cumsum")
def _reduce(name: str, table: TracedTable) -> Numeric:
    cells = table.array()
    require_no_gaps(table.path, cells)
    result = getattr(np, name.replace("idx", "arg"))(cells)
    if name == "cumsum":
        return series_of(table.path, result, table.plain)
    return table.index[int(result)] if name.startswith("idx") else result


@listed("argsort")
def _argsort(_: str, table: TracedTable, *, kind: str = "quicksort") -> Numeric:
    return apply(np.argsort, (table,), {"kind": kind})


@listed("abs")
def _abs(_: str, table: TracedTable) -> Numeric:
    return series_of(table.path, abs(table.array()), table.plain)


@listed("clip")
def _clip(_: str, table: TracedTable, lower: Numeric = None, upper: Numeric = None) -> Numeric:
    cells = table.array()
    bounds = [bound for bound in (lower, upper) if bound is not None]
    if cells.dtype != np.float64 or any(np.ndim(bound) or np.isnan(bound) for bound in bounds):
        raise UnsupportedOperation
    if len(bounds) == 2 and lower > upper:  # which pandas turns round
        lower, upper = upper, lower
    return series_of(table.path, np.clip(cells, lower, upper), table.plain)


@listed("astype")
def _astype(_: str, table: TracedTable, dtype: object) -> Numeric:
    if table.ndim != 1 or dtype not in (float, np.float64, "float", "float64"):
        raise UnsupportedOperation
    return table_of(table.path, table.plain.astype(np.float64), table.shadows().copy())

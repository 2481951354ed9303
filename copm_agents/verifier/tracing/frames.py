"""pandas' Series and DataFrame with traced numbers in them, as in an order book.

pandas itself never sees a traced number. What only moves cells is done twice: on the plain table, and on a twin with
the same labels, whose cells are marks that say where each cell came from. What orders rows is done on ranks, and
arithmetic on arrays. While no cell varies, pandas may do anything.
"""

from __future__ import annotations

import functools
import operator
import weakref
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from copm_agents.verifier.tracing.path import Numeric, Operator, Path, Shadow
from copm_agents.verifier.tracing.values import (
    OTHER_KINDS,
    Array,
    Traced,
    UnsupportedOperation,
    apply,
    find_traced,
    is_traced,
    operand,
    settled,
)

Plain: TypeAlias = pd.Series | pd.DataFrame

LAYOUT = {"columns", "dtype", "dtypes", "empty", "index", "name", "ndim", "shape", "size"}
INDEXERS = {"at", "iat", "iloc", "loc"}
METHODS: dict[str, Operator] = {}  # the list of what is traced, which `frame_operations` fills


class Marks:
    """Tracks cells through pandas. In a copy of the table, k·i marks the k-th traced cell, and 0 a plain one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._shadows: list[Shadow] = [0.0]

    def split(self, value: object) -> tuple[Numeric, Numeric]:
        """Cells, or nested lists and dictionaries of them, as their plain values and as marks."""
        if type(value) is TracedTable:
            return value.plain, _like(value.plain, self._mark(value.shadows()))
        if isinstance(value, Array):
            plain, shadow = value.layers()
            return plain, self._mark(shadow)
        if is_traced(value):
            return value.plain, self._mark(np.array(value.shadow, self.path.shadow_type)).item()
        if isinstance(value, Plain):
            return value, _like(value, np.zeros(value.shape, complex))
        if isinstance(value, np.ndarray | pd.Index | range):
            return value, np.zeros(np.shape(value), complex)
        if isinstance(value, dict):
            plains, marks = self.split(list(value.values()))
            return dict(zip(value, plains, strict=True)), dict(zip(value, marks, strict=True))
        if isinstance(value, list | tuple | Iterator):
            parts = [self.split(part) for part in value]
            return _as(value, [plain for plain, _ in parts]), _as(value, [marks for _, marks in parts])
        if not pd.api.types.is_scalar(value):
            raise UnsupportedOperation
        return value, 0j

    def _mark(self, shadows: np.ndarray) -> np.ndarray:
        marks = np.zeros(shadows.shape, complex)
        for place in np.ndindex(shadows.shape):
            if self.path.varies(shadows[place]):
                marks[place] = 1j * len(self._shadows)
                self._shadows.append(shadows[place])
        return marks

    def shadows(self, twin: Plain | np.ndarray) -> np.ndarray:
        cells = np.asarray(twin, object)
        shadows: np.ndarray = np.zeros(cells.shape, self.path.shadow_type)
        for place in np.ndindex(cells.shape):
            if isinstance(cells[place], list | tuple | dict | np.ndarray) and _has_a_mark(cells[place]):
                self.path.abandon_unlisted("puts {} in a list within one cell of a table")
            shadows[place] = self._shadow(cells[place])
        return shadows

    def _shadow(self, mark: object) -> Shadow:
        return self._shadows[int(mark.imag) if _is_a_mark(mark) else 0]  # type: ignore[attr-defined]

    def join(self, plain: Numeric, twin: Numeric) -> Numeric:
        """The traced result, from what an operation gave for the plain values and for the marks."""
        if isinstance(plain, Plain):
            return table_of(self.path, plain, self.shadows(twin))
        if isinstance(plain, dict) and isinstance(twin, dict):
            return {key: self.join(part, twin[key]) for key, part in plain.items()}
        if isinstance(plain, list | tuple) and isinstance(twin, list | tuple):
            return _as(plain, list(map(self.join, plain, twin)))
        return self.path.wrap(plain, self._shadow(twin)) if _is_a_mark(twin) else plain


def _is_a_mark(cell: object) -> bool:
    return isinstance(cell, complex) and cell.imag > 0


def _has_a_mark(cell: object) -> bool:
    if isinstance(cell, dict):
        return _has_a_mark(list(cell.values()))
    return any(map(_has_a_mark, cell)) if isinstance(cell, list | tuple | np.ndarray) else _is_a_mark(cell)


def _like(plain: Plain, cells: np.ndarray) -> Plain:
    if plain.ndim == 1:
        return pd.Series(cells, plain.index, name=plain.name)
    return pd.DataFrame(cells, plain.index, plain.columns)


def _as(model: object, parts: list[Numeric]) -> Sequence[Numeric]:
    """The parts in a tuple of the model's kind, or else in a list."""
    return getattr(type(model), "_make", tuple)(parts) if isinstance(model, tuple) else parts


def _columns(plain: Plain) -> list[pd.Series]:
    return [plain] if plain.ndim == 1 else [column for _, column in plain.items()]


@functools.cache
def operators_write_in_place() -> bool:
    """Whether `+=` writes into a Series' memory, as it does before pandas 3."""
    series = pd.Series([1.0])
    cells = series.to_numpy()
    series += 1.0
    return bool(cells[0] == 2)


def _in_place(op: Operator) -> Callable[[TracedTable, object], TracedTable]:
    def trace(self: TracedTable, other: object) -> TracedTable:
        if self.is_plain and not varies(other):
            getattr(operator, f"i{op.__name__.rstrip('_')}")(self.plain, unwrapped(other))
        else:
            self.require_unshared(range(len(_columns(self.plain))) if operators_write_in_place() else ())
            self.become(op(self, other))
        return self

    return trace


class TracedTable(Traced):
    """A Series or a DataFrame. One that `has_escaped` may be held by untraced code, unaware of traced cells."""

    __slots__ = ("__weakref__", "has_escaped")
    __hash__ = None  # type: ignore[assignment]

    plain: Plain

    def __init__(self, path: Path, plain: Plain, shadow: Shadow) -> None:
        super().__init__(path, plain, shadow)
        self.has_escaped = False
        path.tables.append(weakref.ref(self))

    @property
    def is_plain(self) -> bool:
        return not self.path.varies(self.shadow)

    def shadows(self) -> np.ndarray:
        return np.zeros(self.plain.shape, self.path.shadow_type) if self.is_plain else self.shadow

    def array(self) -> Numeric:
        """The cells of a Series of numbers, in an array of their own."""
        if self.plain.ndim != 1:
            raise UnsupportedOperation
        return array_of(self.path, self.plain, self.shadows())

    def settled(self, use: str) -> Numeric:
        if not self.is_plain:
            self.path.abandon_unlisted(f"passes {{}} to {use}")
        self.has_escaped = True
        return self.plain

    def __getattr__(self, name: str) -> Numeric:
        if name in LAYOUT:
            return getattr(self.plain, name)
        if name in INDEXERS:
            return _Indexer(self, operator.attrgetter(name))
        if not hasattr(type(self.plain), name) and name in self.plain:
            return self[name]
        if name.startswith("__") or not hasattr(self.plain, name):
            raise AttributeError(f"{type(self.plain).__name__!r} object has no attribute {name!r}")
        if name == "values":
            return self._call("to_numpy")
        if callable(getattr(self.plain, name)):
            return functools.partial(self._call, name)
        return self._plainly(name, lambda plain: getattr(plain, name))

    def _call(self, name: str, /, *arguments: object, **options: object) -> Numeric:
        given = (*arguments, *options.values())
        if name in METHODS and (not self.is_plain or varies(given) or any(map(callable, given))):
            try:
                return METHODS[name](self, *arguments, **options)
            except UnsupportedOperation:
                pass
        if varies(given):
            self.path.abandon_unlisted(f"passes {{}} to pandas' {name}")
        return self._plainly(name, lambda plain: getattr(plain, name)(*unwrapped(arguments), **unwrapped(options)))

    def _plainly(self, name: str, operation: Operator) -> Numeric:
        """What pandas itself makes of a table in which nothing varies."""
        if not self.is_plain:
            self.path.abandon_unlisted(f"passes {{}} to pandas' {name}")
        result = operation(self.plain)
        if isinstance(result, Plain):
            return self if result is self.plain else table_of(self.path, result, 0.0)
        if isinstance(result, np.ndarray):
            self.path.escaped.append(result)
        elif not pd.api.types.is_scalar(result) and not isinstance(result, list | tuple | dict | pd.Index):
            self.has_escaped = True  # such as a group, or an iterator
        return result

    def __setattr__(self, name: str, value: object) -> None:
        if name in (*Traced.__slots__, "has_escaped"):
            object.__setattr__(self, name, value)
        elif name not in LAYOUT and name in self.plain:
            self[name] = value
        else:
            setattr(self.plain, name, settled(value, "pandas' labels"))

    def moved(self, operation: Operator) -> Numeric:
        """The result of an operation that only picks and moves cells."""
        if self.is_plain:
            result = operation(self.plain)
            return table_of(self.path, result, 0.0) if isinstance(result, Plain) else result
        marks = Marks(self.path)
        plain, twin = marks.split(self)
        return marks.join(operation(plain), operation(twin))

    def store(self, operation: Callable[[Plain, Numeric], object], value: object) -> None:
        """Carry out an operation that puts the value's cells into this table."""
        if self.is_plain and not varies(value):
            operation(self.plain, unwrapped(value))
            return
        marks = Marks(self.path)
        plain, twin = marks.split(self)
        before = twin.copy()
        memory = [column.to_numpy() for column in _columns(self.plain)]
        try:
            plain_value, value_marks = marks.split(value)
        except UnsupportedOperation:
            self.path.abandon_unlisted(f"stores a {type(value).__name__} in a table that holds {{}}")
        operation(twin, value_marks)
        self.shadow = marks.shadows(twin)
        try:
            operation(plain, plain_value)
        except TypeError:  # pandas goes by the value, where the column is of whole numbers
            self.path.abandon(*WHOLE_NUMBERS)
        _require_floats(self.path, plain, self.shadow)
        was = before.reindex_like(twin) if twin.shape != before.shape else before
        changed = (np.asarray(was, object) != np.asarray(twin, object)).reshape(len(twin), -1).any(axis=0)
        columns = _columns(self.plain)
        # A column that was replaced, or copied before it was written, has changed nothing that others see.
        kept = [any(np.may_share_memory(column.to_numpy(), old) for old in memory) for column in columns]
        self.require_unshared(np.flatnonzero(changed & kept).tolist())

    def require_unshared(self, columns: Sequence[int]) -> None:
        """Abandon the trace if these columns can be seen by another name, since that would not see their shadows.

        Copy-on-write does not rule that out: two tables that were made from one array share it even in pandas 3.
        """
        others = list(self.path.escaped)
        for table in (reference() for reference in self.path.tables):
            if table is not None and table is not self:
                others += [column.to_numpy() for column in _columns(table.plain)]
        changed = [_columns(self.plain)[place].to_numpy() for place in columns]
        if self.has_escaped or any(np.may_share_memory(cells, other) for cells in changed for other in others):
            self.path.abandon("changes {} in a table that shares its cells with another", "change a copy")

    def become(self, other: TracedTable | Plain) -> None:
        """Replace this table's labels and cells with another's, as an in-place operation does."""
        self.plain, self.shadow = (other.plain, other.shadow) if type(other) is TracedTable else (other, 0.0)

    def __getitem__(self, key: object) -> Numeric:
        return _Indexer(self, lambda table: table)[key]

    def __setitem__(self, key: object, value: object) -> None:
        _Indexer(self, lambda table: table)[key] = value

    def __delitem__(self, key: Hashable) -> None:
        self.store(lambda table, _: operator.delitem(table, key), 0)

    def __len__(self) -> int:
        return len(self.plain)

    def __iter__(self) -> Iterator[Numeric]:
        return self.rows(iter) if self.plain.ndim == 1 else iter(self.plain)

    def rows(self, iterate: Callable[[Plain], Iterator[object]]) -> Iterator[Numeric]:
        """Iterate over the rows. Whether a change to a later row is seen depends on pandas' memory layout."""
        rows = self.moved(lambda table: list(iterate(table)))
        plain = self.plain.copy()
        shadows = self.shadows().copy()
        for place, row in enumerate(rows):
            now = (place, slice(plain.shape[1])) if plain.ndim == 2 else slice(place, place + 1)
            if not self.plain.iloc[now].astype(object).equals(plain.iloc[now].astype(object)):
                self.path.abandon(*CHANGED_AHEAD)
            if not np.array_equal(self.shadows()[now], shadows[now]):
                self.path.abandon(*CHANGED_AHEAD)
            yield row

    def __contains__(self, label: object) -> bool:
        return label in self.plain

    def __bool__(self) -> bool:
        return bool(self.plain)

    def __invert__(self) -> Numeric:
        return self._plainly("~", operator.invert)

    def __neg__(self) -> Numeric:
        return self * -1 if self.plain.ndim == 1 and not self.is_plain else self._plainly("-", operator.neg)

    def __pos__(self) -> Numeric:
        return self.copy()

    def __abs__(self) -> Numeric:
        return self.abs()

    def __round__(self, digits: int | None = None) -> Numeric:
        return self.round(digits or 0)

    def __index__(self) -> int:
        raise TypeError(f"{type(self.plain).__name__!r} object cannot be interpreted as an integer")

    def __copy__(self) -> Numeric:
        return self.copy()

    def item(self) -> Numeric:
        return self.moved(lambda table: table.item())

    def _for_output(self, why_not: str, remedy: str) -> Numeric:
        return self.plain if self.is_plain else super()._for_output(why_not, remedy)

    __iadd__, __isub__, __imul__ = _in_place(operator.add), _in_place(operator.sub), _in_place(operator.mul)
    __itruediv__, __ifloordiv__ = _in_place(operator.truediv), _in_place(operator.floordiv)
    __imod__, __ipow__ = _in_place(operator.mod), _in_place(operator.pow)
    __iand__, __ior__, __ixor__ = _in_place(operator.and_), _in_place(operator.or_), _in_place(operator.xor)


WHOLE_NUMBERS = "stores {} in a column that is not of floats", "start that column with 0.0, and not with 0"
CHANGED_AHEAD = "changes a row that its loop has yet to reach", "loop over a copy"


class _Indexer:
    """A table's `loc` or the like."""

    def __init__(self, table: TracedTable, of: Operator) -> None:
        self.table = table
        self.of = of

    def __getitem__(self, key: object) -> Numeric:
        key = self._plain(key)
        return self.table.moved(lambda table: self.of(table)[key])

    def __setitem__(self, key: object, value: object) -> None:
        key = self._plain(key)
        self.table.store(lambda table, cells: operator.setitem(self.of(table), key, cells), value)

    def _plain(self, key: object) -> object:
        if type(key) is tuple:
            return tuple(map(self._plain, key))
        if callable(key):
            return self._plain(key(self.table))
        return key.plain if type(key) is TracedTable and key.is_plain else settled(key, "an index")


def table_of(path: Path, plain: Plain, shadow: Shadow) -> TracedTable | Plain:
    """The traced table. It is pandas' own if nothing in it varies, unless the path `traces_all_tables`."""
    if path.varies(shadow):
        _require_floats(path, plain, shadow)
        return TracedTable(path, plain, shadow)
    return TracedTable(path, plain, 0.0) if path.traces_all_tables else plain


def _require_floats(path: Path, plain: Plain, shadow: np.ndarray) -> None:
    for column, shadows in zip(_columns(plain), shadow.reshape(len(plain), -1).T if len(plain) else (), strict=False):
        if path.varies(shadows) and column.dtype not in (np.float64, object):
            path.abandon(*WHOLE_NUMBERS)


def array_of(path: Path, column: pd.Series, shadow: np.ndarray) -> Numeric:
    if not isinstance(column.dtype, np.dtype) or column.dtype.hasobject:
        raise UnsupportedOperation
    plain = operand(path, np.array(column))
    return path.wrap(plain, shadow.copy()) if path.varies(shadow) else plain


def varies(value: Numeric) -> bool:
    """Whether any cell depends on the traced input. Pending comparisons are resolved first."""
    if is_traced(value):
        if type(value) is not TracedTable:
            value.path.resolve(value)
        return value.path.varies(value.shadow)
    if find_traced(value) is None:
        return False
    return any(map(varies, value.values() if isinstance(value, dict) else value))


def unwrapped(value: Numeric) -> Numeric:
    """The table with plain values, for temporary use by pandas. No cell may depend on the traced input."""
    if type(value) is TracedTable:
        return value.plain
    if type(value) in (list, tuple):
        return type(value)(map(unwrapped, value))
    if type(value) is dict:
        return {key: unwrapped(part) for key, part in value.items()}
    return settled(value, "pandas")


def series_of(path: Path, cells: Numeric, like: pd.Series) -> TracedTable | Plain:
    """An array as a Series with the labels and the name of another."""
    plain, shadow = cells.layers() if isinstance(cells, Array) else (cells, 0.0)
    return table_of(path, pd.Series(plain, like.index, name=like.name, copy=True), np.copy(shadow))


# numpy's functions that read a Series as they would its array, and return no Series. The second kind skip NaNs.
AS_ON_ARRAYS: list[Operator] = [np.array, np.sort, np.where, np.dot, np.partition, np.median]
REDUCTIONS: list[Operator] = [np.argmax, np.argmin, np.max, np.min, np.amax, np.amin, np.sum, np.mean]


def with_tables(function: Operator, arguments: Sequence[Numeric], options: Mapping[str, object]) -> Numeric:
    """An operator or a function of numpy's, among whose arguments is a table and something that is traced."""
    traced = find_traced(tuple(arguments))
    if traced is None or varies(dict(options)):
        raise UnsupportedOperation
    path = traced.path
    if not varies(tuple(arguments)):
        result = function(*unwrapped(tuple(arguments)), **options)
        if isinstance(result, np.ndarray):
            path.escaped.append(result)
        return table_of(path, result, 0.0) if isinstance(result, Plain) else result
    if function is np.asarray and len(arguments) == 1 and not options:
        return arguments[0].to_numpy()
    is_an_operator = getattr(operator, function.__name__, None) is function
    keeps_labels = is_an_operator or isinstance(function, np.ufunc) or function is np.argsort
    first, *others = (
        argument.plain if type(argument) is TracedTable else argument
        for argument in arguments
        if type(argument) in OTHER_KINDS
    )
    is_listed = keeps_labels or function in (*AS_ON_ARRAYS, *REDUCTIONS)
    if not is_listed or function in (np.matmul, np.floor_divide, np.remainder, operator.floordiv, operator.mod):
        raise UnsupportedOperation
    if any(not other.index.equals(first.index) for other in others):
        path.abandon_unlisted("combines {} with a Series that has other labels")
    arrays = [_cells_of(path, argument) if type(argument) in OTHER_KINDS else argument for argument in arguments]
    if any(np.ndim(array) > 1 for array in arrays):
        raise UnsupportedOperation
    if function in (*REDUCTIONS, np.argsort):
        require_no_gaps(path, arrays[0])
    result = function(*arrays) if is_an_operator else apply(function, arrays, options)
    if not keeps_labels:
        return result
    return series_of(path, result, first if all(other.name == first.name for other in others) else first.rename(None))


def _cells_of(path: Path, table: TracedTable | Plain) -> Numeric:
    return (table if type(table) is TracedTable else TracedTable(path, table, 0.0)).array()


def require_no_gaps(path: Path, cells: Numeric) -> None:
    """pandas skips a NaN where numpy does not, and has answers of its own for no cells at all."""
    if not len(cells) or np.isnan(cells).any():
        path.abandon_unlisted("sums up a Series of {} with a NaN in it")


OTHER_KINDS.update({pd.Series: with_tables, TracedTable: with_tables})

"""Traced numbers and arrays, which hand each operation to their path.

Each has a `plain` value of the real type, and a `shadow` that says how it varies: a slope, a term, or 0 if it does not.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from copm_agents.tracing.path import UNLISTED, Operator

ARITHMETIC = {np.add: "add", np.subtract: "sub", np.multiply: "mul", np.divide: "truediv", np.power: "pow"}
ARITHMETIC |= {np.floor_divide: "floordiv", np.remainder: "mod"}
LOGIC = {np.bitwise_and: "and", np.bitwise_or: "or"}
COMPARISONS = {np.less: "lt", np.less_equal: "le", np.greater: "gt", np.greater_equal: "ge"}
COMPARISONS |= {np.equal: "eq", np.not_equal: "ne"}
METHODS = ("argmin", "argmax", "min", "max", "sum", "mean", "cumsum", "argsort", "any", "all", "clip", "dot", "round")
METHODS += ("copy", "ravel", "take", "repeat", "nonzero")  # type: ignore[assignment]
REFUSALS = {
    "float complex": "takes a plain float of {}, as float(), C code and a store in a plain array do; leave that out",
    "int trunc floor ceil divmod rdivmod": "rounds {}; compare it with thresholds instead",
    "repr str format reduce_ex": "turns {} into text; leave that out",
}

OPERATIONS: dict[Any, Operator] = {}  # the list of what is traced, which `operations` fills


class Traced:
    __slots__ = ("path", "pending", "plain", "shadow")

    def __init__(self, path: Any, plain: Any, shadow: Any, pending: Any = None) -> None:
        """`pending` is for comparisons that the path has not yet had to take into account."""
        self.path, self.plain, self.shadow, self.pending = path, plain, shadow, pending

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance` answers as it would for the plain value."""
        return type(self.plain)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or not hasattr(self.plain, name):
            raise AttributeError(f"{type(self.plain).__name__!r} object has no attribute {name!r}")
        if name in METHODS:
            return lambda *arguments, **options: apply(getattr(np, name), (self, *arguments), options)
        if name in ("dtype", "ndim", "shape", "size"):
            return getattr(self.plain, name)
        return getattr(settled(self, f"its method {name}"), name)

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self * 1

    def __abs__(self) -> Any:
        return self * (1 - 2 * (self < 0))

    def __bool__(self) -> bool:
        return bool(settled(operator.ne(self, 0), "bool"))

    def __round__(self, digits: int | None = None) -> Any:
        return apply(round, (self, digits), {})

    def __index__(self) -> int:
        return self.path.whole(self)

    def __hash__(self) -> int:
        return hash(self.path.whole(self))

    def __copy__(self, memo: object = None) -> Any:
        return self

    __deepcopy__ = __copy__

    def item(self) -> Any:
        return Traced(self.path, self.plain.item(), self.shadow)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(settled(self, "a plain array or a library"), dtype, copy=copy)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return apply(ufunc if method == "__call__" else getattr(ufunc, method), inputs, options)

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        return apply(function, arguments, options)

    __add__: Operator
    __mul__: Operator
    __lt__: Operator


Scalar: TypeAlias = Any


class Layers(NamedTuple):
    plain: Any
    shadow: Any


class Array(Traced):
    """Its plain array and its shadow have one layout, so that a view of the one is a view of the other."""

    __slots__ = ()
    any_length = False

    __hash__: Any = None

    def __index__(self) -> int:
        raise TypeError("only integer scalar arrays can be converted to a scalar index")

    def __len__(self) -> int:
        return len(self.plain)

    def __iter__(self) -> Any:
        return (self[index] for index in range(len(self)))

    def __contains__(self, value: Any) -> bool:
        return bool((self == value).any())

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer) and self.plain.ndim == 1:
            return self.path.element(self, index)
        if is_traced(index) and index.plain.dtype.kind == "i" and self.plain.ndim == 1:
            return self.path.look_up(dict(enumerate(self)), index, IndexError)
        index = settled(index, "an index")
        return self.rearranged(lambda part: part[index])

    def __setitem__(self, index: Any, new: Any) -> None:
        index = operator.index(index) if type(index) is Traced else settled(index, "an index")
        (plain, shadow), (new_plain, new_shadow) = self.layers(), layers(self.path, new)
        if self.path.varies(new_shadow):
            if not np.can_cast(np.result_type(new_plain), plain.dtype):
                self.path.lose("stores {} in an array of whole numbers, which cuts it off; make that one of floats")
            if any(np.may_share_memory(plain, other) for other in self.path.lent):
                self.path.lose("stores {} in an array that untraced code has seen; store it in a copy")
        plain[index], shadow[index] = new_plain, new_shadow

    def layers(self) -> tuple[Any, Any]:
        self.path.resolve(self)
        plain, shadow = self.plain, self.shadow
        alike = type(shadow) is np.ndarray and shadow.shape == plain.shape
        if not alike or (shadow.strides != plain.strides and plain.base is None):
            self.shadow = np.empty_like(plain, self.path.shadow_type)
            self.shadow[...] = shadow
        return plain, self.shadow

    def rearranged(self, function: Callable[[Any], Any]) -> Any:
        return self.path.wrap(*map(function, self.layers()))

    def __copy__(self, memo: object = None) -> Any:
        return self.copy()

    __deepcopy__ = __copy__

    def __invert__(self) -> Any:
        return np.invert(self)

    def __matmul__(self, other: Any) -> Any:
        return np.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return np.matmul(other, self)

    @property
    def T(self) -> Any:
        return self.rearranged(np.transpose)

    def item(self, *index: Any) -> Any:
        return (self[index[0]] if len(index) == 1 == self.ndim else self.rearranged(lambda a: a.flat[_only(a)])).item()

    def tolist(self) -> list[Any]:
        return [entry.tolist() if self.ndim > 1 else entry.item() for entry in self]

    def reshape(self, *shape: Any) -> Any:
        return self.rearranged(lambda part: part.reshape(*shape))

    def astype(self, dtype: Any) -> Any:
        return self * np.float64(1) if np.dtype(dtype) == np.float64 else settled(self, "astype").astype(dtype)

    def sort(self, **options: Any) -> None:
        self[...] = np.sort(self, **options)

    def fill(self, value: Any) -> None:
        self[...] = value


def _only(array: Any) -> int:
    return [0][array.size - 1]


def is_traced(value: Any) -> bool:
    return issubclass(type(value), Traced)  # `isinstance` sees the plain type as well


def find_traced(value: Any, depth: int = 4) -> Any:
    """The first traced value in nested lists, tuples, sets and dictionaries, or None."""
    kind = type(value)
    if issubclass(kind, Traced):
        return value
    if depth and issubclass(kind, list | tuple | dict | set):
        for part in value.values() if issubclass(kind, dict) else value:
            if type(part) not in (float, int) and (found := find_traced(part, depth - 1)) is not None:
                return found
    return None


def apply(function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    """Trace the call if it is listed, with these options. Otherwise make it plainly, if nothing in it varies."""
    traced = find_traced((*arguments, *options.values()))
    if traced is None:
        return function(*arguments, **options)
    if operation := OPERATIONS.get(function):
        try:
            return operation(traced.path, *arguments, **options)
        except (TypeError, ValueError, AttributeError, IndexError):  # such as an option that it does not know
            pass
    library = (getattr(function, "__module__", None) or "numpy").partition(".")[0]
    name = f"{library}'s {getattr(function, '__name__', 'code')}"
    return function(*settled(arguments, name), **settled(options, name))


def settled(value: Any, use: str) -> Any:
    """The same with plain values in the place of traced ones. That takes each comparison in it into account."""
    kind = type(value)
    if issubclass(kind, Traced):
        value.path.resolve(value)
        if value.path.varies(value.shadow):
            value.path.lose(f"passes {{}} to {use}, {UNLISTED}")
        value.path.lent.append(value.plain)
        return value.plain
    if kind is dict:
        return {key: settled(part, use) for key, part in value.items()}
    return kind(settled(part, use) for part in value) if kind in (list, tuple) else value


def layers(path: Any, value: Any) -> tuple[Any, Any]:
    """The plain value and the shadow of a number, an array or a nested list."""
    if is_traced(value):
        return value.layers() if isinstance(value, Array) else (value.plain, value.shadow)
    if find_traced(value) is None or not isinstance(value, list | tuple):
        return value, 0.0
    plains, shadows = zip(*(layers(path, part) for part in value), strict=True)
    shadows = tuple(np.broadcast_to(s, np.shape(p)) if np.ndim(p) else s for p, s in zip(plains, shadows, strict=True))
    return np.array(plains), np.array(shadows, path.shadow_type)


def operand(path: Any, value: Any) -> Any:
    """Numbers of other kinds, such as float32 or a pandas Series, have an arithmetic of their own."""
    kind = type(value)
    if kind in (float, int, bool, np.float64) or issubclass(kind, Traced):
        return value
    if issubclass(kind, list | tuple):
        plain, shadow = layers(path, value)
        plain = operand(path, np.array(plain))
        return path.wrap(plain, shadow) if path.varies(shadow) else plain
    if (kind is np.ndarray or issubclass(kind, np.generic)) and value.dtype in (np.float64, np.int64, np.bool_):
        return value
    library = kind.__module__.partition(".")[0]
    name = f"{value.dtype} numbers" if library == "numpy" else f"{library}'s {kind.__name__}"
    return path.lose(f"combines {{}} with {name}, {UNLISTED}")


def _operator(op: Operator, method: str, reflected: bool) -> Operator:
    def trace(self: Traced, other: Any) -> Any:
        if type(other) is not float:
            is_list = isinstance(other, list | tuple) and not isinstance(self, np.ndarray | np.generic)
            if is_list or isinstance(other, str | None):
                return NotImplemented
            other = operand(self.path, other)
        return getattr(self.path, method)(op, other, self) if reflected else getattr(self.path, method)(op, self, other)

    return trace


def _in_place(op: Operator) -> Operator:
    def trace(self: Array, other: Any) -> Array:
        result = op(self, other)
        if not np.can_cast(result.dtype, self.plain.dtype):
            self.path.lose("changes an array of whole numbers in place; make that one of floats")
        self[...] = result
        return self

    return trace


for _names, _method in ((ARITHMETIC, "combine"), (LOGIC, "logic"), (COMPARISONS, "compare")):
    for _name in _names.values():
        _op = getattr(operator, f"__{_name}__")
        setattr(Traced, f"__{_name}__", _operator(_op, _method, reflected=False))
        if _names is not COMPARISONS:
            setattr(Traced, f"__r{_name}__", _operator(_op, _method, reflected=True))
            setattr(Array, f"__i{_name}__", _in_place(_op))
for _refused, _why in REFUSALS.items():
    for _name in _refused.split():
        setattr(Traced, f"__{_name}__", lambda self, *arguments, why=_why: self.path.lose(why))

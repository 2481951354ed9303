"""Traced numbers and arrays, which hand each operation to their path.

Each has a `plain` value of the real type, and a `shadow` that says how it varies: a slope, a term, or 0 if it does not.
"""

from __future__ import annotations

import contextlib
import functools
import inspect
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, NoReturn, Self, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import DTypeLike

from copm_agents.plugins.reach import is_compiled
from copm_agents.verifier.tracing.path import Numeric, Operator, Path, Shadow
from copm_agents.verifier.tracing.text import goes_only_to_output

# An array's methods that do what numpy's function of that name does.
METHODS = frozenset(
    {"all", "any", "argmax", "argmin", "argpartition", "argsort", "clip", "copy", "cumsum", "dot", "max", "mean", "min"}
    | {"nonzero", "ravel", "repeat", "round", "searchsorted", "squeeze", "sum", "take"}
)
PLAIN_NUMBERS = (float, int, bool, np.float64)
TRACED_DTYPES = (np.float64, np.int64, np.bool_)
AS_TEXT = "turns {} into text that may not only be printed or logged", "give it straight to print or a logger"
DEEPEST = 4  # levels of lists in which a traced value is looked for

OPERATIONS: dict[object, Operator] = {}  # the list of what is traced, which `operations` fills
OTHER_KINDS: dict[type, Operator] = {}  # by the type of an argument, what traces a call with it; `frames` fills it


class UnsupportedOperation(Exception):
    """Raised by a listed operation for a form of it that is not traced."""


class MaskBreakpoints(NamedTuple):
    """For the linear tracer: the input `at` which each entry of a mask may flip, and whether that is exact.

    After `np.where`, `other` is the value and the slope that each entry has once it has turned.
    """

    at: np.ndarray
    sharp: bool
    other: tuple[Numeric, Shadow] | None = None


def _forward(op: Operator, method: str) -> Callable[[Traced, object], Numeric]:
    def trace(self: Traced, other: object) -> Numeric:
        if (type(other) is float or type(other) is Traced) and type(self) not in OTHER_KINDS:
            return getattr(self.path, method)(op, self, other)
        return _with_other_kinds(getattr(self.path, method), op, self, other, reflected=False)

    return trace


def _reflected(op: Operator, method: str) -> Callable[[Traced, object], Numeric]:
    def trace(self: Traced, other: object) -> Numeric:
        if type(other) is float and type(self) not in OTHER_KINDS:
            return getattr(self.path, method)(op, other, self)
        return _with_other_kinds(getattr(self.path, method), op, self, other, reflected=True)

    return trace


def _with_other_kinds(trace: Operator, op: Operator, traced: Traced, other: object, reflected: bool) -> Numeric:
    if special := OTHER_KINDS.get(type(traced)) or OTHER_KINDS.get(type(other)):
        try:
            return special(op, (other, traced) if reflected else (traced, other), {})
        except UnsupportedOperation:
            traced.path.abandon_unlisted("combines {} with a Series or a DataFrame in a way")
    is_list_beside_a_float = isinstance(other, list | tuple) and not isinstance(traced, np.ndarray | np.generic)
    if is_list_beside_a_float or other is None or isinstance(other, str):
        return NotImplemented
    number = operand(traced.path, other)
    return trace(op, number, traced) if reflected else trace(op, traced, number)


def _in_place(op: Operator) -> Callable[[Array, object], Array]:
    def trace(self: Array, other: object) -> Array:
        result = op(self, other)
        if not np.can_cast(result.dtype, self.plain.dtype):
            self.path.abandon("changes an array of whole numbers in place", "make that one of floats")
        self[...] = result
        return self

    return trace


class Traced:
    """A number. `pending` is for comparisons that its path has not yet had to take into account."""

    __slots__ = ("path", "pending", "plain", "shadow")
    __pandas_priority__ = 5000  # so that a Series leaves its operators to ours

    def __init__(self, path: Path, plain: Numeric, shadow: Shadow, pending: MaskBreakpoints | None = None) -> None:
        self.path = path
        self.plain = plain
        self.shadow = shadow
        self.pending = pending

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """The plain value's class, so that `isinstance` answers as it would for that."""
        return type(self.plain)

    def __getattr__(self, name: str) -> Numeric:
        if name.startswith("__") or not hasattr(self.plain, name):
            raise AttributeError(f"{type(self.plain).__name__!r} object has no attribute {name!r}")
        if name in METHODS:
            return lambda *arguments, **options: apply(getattr(np, name), (self, *arguments), options)
        if name in ("dtype", "ndim", "shape", "size"):
            return getattr(self.plain, name)
        return getattr(self.settled(f"its method {name}"), name)

    def settled(self, use: str) -> Numeric:
        """The plain value, for a use that is not traced. The trace is abandoned if it varies."""
        self.path.resolve(self)
        if self.path.varies(self.shadow):
            self.path.abandon_unlisted(f"passes {{}} to {use}")
        self.path.escaped.append(self.plain)
        return self.plain

    __add__, __radd__ = _forward(operator.add, "combine"), _reflected(operator.add, "combine")
    __sub__, __rsub__ = _forward(operator.sub, "combine"), _reflected(operator.sub, "combine")
    __mul__, __rmul__ = _forward(operator.mul, "combine"), _reflected(operator.mul, "combine")
    __truediv__, __rtruediv__ = _forward(operator.truediv, "combine"), _reflected(operator.truediv, "combine")
    __floordiv__, __rfloordiv__ = _forward(operator.floordiv, "combine"), _reflected(operator.floordiv, "combine")
    __mod__, __rmod__ = _forward(operator.mod, "combine"), _reflected(operator.mod, "combine")
    __pow__, __rpow__ = _forward(operator.pow, "combine"), _reflected(operator.pow, "combine")
    __and__, __rand__ = _forward(operator.and_, "logic"), _reflected(operator.and_, "logic")
    __or__, __ror__ = _forward(operator.or_, "logic"), _reflected(operator.or_, "logic")
    __xor__, __rxor__ = _forward(operator.xor, "logic"), _reflected(operator.xor, "logic")
    __lt__, __le__ = _forward(operator.lt, "compare"), _forward(operator.le, "compare")
    __gt__, __ge__ = _forward(operator.gt, "compare"), _forward(operator.ge, "compare")
    __eq__, __ne__ = _forward(operator.eq, "compare"), _forward(operator.ne, "compare")

    def __neg__(self) -> Numeric:
        return self.path.combine(operator.mul, self, -1)

    def __pos__(self) -> Numeric:
        return self.path.combine(operator.mul, self, 1)

    def __abs__(self) -> Numeric:
        sign = 1 - 2 * (self < 0)  # for an array, each entry's
        return self * sign

    def __bool__(self) -> bool:
        return bool(settled(self != 0, "bool"))

    def __round__(self, digits: int | None = None) -> Numeric:
        return apply(round, (self, digits), {})

    def __index__(self) -> int:
        return self.path.whole(self)

    def __hash__(self) -> int:
        self.path.was_hashed = True
        return hash(self.path.whole(self))

    def __float__(self) -> float:
        why = "takes a plain float of {}, as float(), C code and a store in a plain array do"
        return float(self._for_output(why, "leave that out"))

    def __int__(self) -> int:
        return int(self._for_output("rounds {}", "compare it with thresholds instead"))

    def _refuse_rounding(self, *arguments: object) -> NoReturn:
        self.path.abandon("rounds {}", "compare it with thresholds instead")

    __trunc__ = __floor__ = __ceil__ = __divmod__ = __rdivmod__ = _refuse_rounding

    def __repr__(self) -> str:
        return repr(self._for_output(*AS_TEXT))

    def __str__(self) -> str:
        return str(self._for_output(*AS_TEXT))

    def __format__(self, spec: str) -> str:
        return format(self._for_output(*AS_TEXT), spec)

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        self.path.abandon("pickles {}", "leave that out")

    def _for_output(self, why_not: str, remedy: str) -> Numeric:
        """The plain value, if what is made of it can only be printed or logged."""
        if not self.path.is_over and not goes_only_to_output():
            self.path.abandon(why_not, remedy)
        return self.plain

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self.__copy__()

    def item(self) -> Numeric:
        return Traced(self.path, self.plain.item(), self.shadow)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.settled("a plain array or a library"), dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> Numeric:
        return apply(ufunc if method == "__call__" else getattr(ufunc, method), inputs, options)

    def __array_function__(
        self, function: Operator, kinds: object, arguments: Sequence[object], options: dict[str, object]
    ) -> Numeric:
        return apply(function, arguments, options)


Scalar: TypeAlias = float | Traced


class Array(Traced):
    """A traced array. Its plain array and its shadow have one layout, so a view of one is a view of the other."""

    __slots__ = ()

    __hash__ = None  # type: ignore[assignment]
    __iadd__, __isub__, __imul__ = _in_place(operator.add), _in_place(operator.sub), _in_place(operator.mul)
    __itruediv__, __ifloordiv__ = _in_place(operator.truediv), _in_place(operator.floordiv)
    __imod__, __ipow__ = _in_place(operator.mod), _in_place(operator.pow)
    __iand__, __ior__, __ixor__ = _in_place(operator.and_), _in_place(operator.or_), _in_place(operator.xor)

    __imatmul__ = _in_place(operator.matmul)

    def __index__(self) -> int:
        raise TypeError("only integer scalar arrays can be converted to a scalar index")

    def __len__(self) -> int:
        return len(self.plain)

    def __iter__(self) -> Iterator[Numeric]:
        return (self[index] for index in range(len(self)))

    def __contains__(self, value: object) -> bool:
        return bool(np.any(self == value))

    def __getitem__(self, index: Numeric) -> Numeric:
        is_whole = isinstance(index, int | np.integer) and not isinstance(index, bool)
        if self.plain.ndim == 1 and (is_whole or (is_traced(index) and index.dtype.kind == "i")):
            return self.path.element(self, index)
        index = settled(index, "an index")
        return self.rearrange(lambda part: part[index])

    def __setitem__(self, index: Numeric, new: Numeric) -> None:
        index = operator.index(index) if type(index) is Traced else settled(index, "an index")
        plain, shadow = self.layers()
        new_plain, new_shadow = layers(self.path, new)
        if self.path.varies(new_shadow):
            if not np.can_cast(np.result_type(new_plain), plain.dtype):
                self.path.abandon(
                    "stores {} in an array of whole numbers, which cuts it off", "make that one of floats"
                )
            if any(np.may_share_memory(plain, other) for other in self.path.escaped):
                self.path.abandon("stores {} in an array that untraced code has seen", "store it in a copy")
        plain[index] = new_plain
        shadow[index] = new_shadow

    def layers(self) -> tuple[np.ndarray, np.ndarray]:
        """The plain array, and a shadow with an entry for each of its entries."""
        self.path.resolve(self)
        plain = self.plain
        shadow = self.shadow
        is_alike = type(shadow) is np.ndarray and shadow.shape == plain.shape and shadow.dtype == self.path.shadow_type
        if not is_alike or (plain.base is None and shadow.flags.c_contiguous != plain.flags.c_contiguous):
            self.shadow = np.empty_like(plain, self.path.shadow_type)
            self.shadow[...] = shadow
        return plain, self.shadow

    def rearrange(self, function: Operator) -> Numeric:
        """The result of a function that only picks and moves entries."""
        plain, shadow = self.layers()
        return self.path.wrap(function(plain), function(shadow))

    def __copy__(self) -> Self:
        return self.copy()

    def __invert__(self) -> Numeric:
        return apply(np.invert, (self,), {})

    def __matmul__(self, other: object) -> Numeric:
        return apply(np.matmul, (self, other), {})

    def __rmatmul__(self, other: object) -> Numeric:
        return apply(np.matmul, (other, self), {})

    @property
    def T(self) -> Numeric:
        return self.rearrange(np.transpose)

    def item(self, *index: Numeric) -> Numeric:
        if len(index) == 1 and self.ndim == 1:
            return self[index[0]].item()
        if not index and self.size != 1:
            raise ValueError("can only convert an array of size 1 to a Python scalar")
        return (self[index] if len(index) > 1 else self.ravel()[index[0] if index else 0]).item()

    def tolist(self) -> list[Numeric]:
        return [entry.tolist() if self.ndim > 1 else entry.item() for entry in self]

    def reshape(self, *shape: Numeric, **options: object) -> Numeric:
        return self.rearrange(lambda part: part.reshape(*shape, **options))

    def astype(self, dtype: DTypeLike, *more: object, copy: bool = True, **options: object) -> Numeric:
        if np.dtype(dtype) != np.float64 or more or options:
            return self.settled("astype").astype(dtype, *more, copy=copy, **options)
        return self if self.dtype == np.float64 and not copy else self * np.float64(1)

    def sort(self, *arguments: object, **options: object) -> None:
        self[...] = apply(np.sort, (self, *arguments), options)

    def partition(self, *arguments: object, **options: object) -> None:
        self[...] = apply(np.partition, (self, *arguments), options)

    def flatten(self) -> Numeric:
        return self.rearrange(np.ndarray.flatten)

    def fill(self, value: Numeric) -> None:
        self[...] = value


def is_traced(value: object) -> TypeGuard[Traced]:
    return issubclass(type(value), Traced)  # `isinstance` sees the plain type as well


def find_traced(value: object, depth: int = DEEPEST) -> Traced | None:
    """The first traced value in nested lists, tuples, sets and dictionaries."""
    if is_traced(value):
        return value
    if depth and issubclass(type(value), list | tuple | dict | set):
        parts = value.values() if isinstance(value, dict) else value
        for part in parts:  # type: ignore[attr-defined]
            if type(part) not in PLAIN_NUMBERS and (found := find_traced(part, depth - 1)) is not None:
                return found
    return None


def apply(function: Operator, arguments: Sequence[object], options: Mapping[str, object]) -> Numeric:
    """Trace the call if it is listed, in this form. Otherwise make it plainly, if nothing in it varies.

    Any other exception is let through, so that a fault of ours cannot pass for code that is not traced.
    """
    traced = find_traced((*arguments, *options.values()))
    if traced is None:
        return function(*arguments, **options)
    operation = OPERATIONS.get(function)
    if operation and takes(operation, len(arguments), tuple(options)):
        special = next((OTHER_KINDS[type(argument)] for argument in arguments if type(argument) in OTHER_KINDS), None)
        with contextlib.suppress(UnsupportedOperation):
            return special(function, arguments, options) if special else operation(traced.path, *arguments, **options)
    home = "numba" if is_compiled(function) else getattr(function, "__module__", None) or "numpy"
    library = home.partition(".")[0]
    use = f"{library}'s {getattr(function, '__name__', 'code')}"
    return function(*settled(tuple(arguments), use), **settled(dict(options), use))


@functools.cache
def takes(operation: Operator, count: int, keywords: tuple[str, ...]) -> bool:
    """Whether it understands so many arguments after its first, and these keywords."""
    try:
        inspect.signature(operation).bind(*range(count + 1), **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True


def settled(value: Numeric, use: str) -> Numeric:
    """The same with plain values in the place of traced ones. That takes each comparison in it into account."""
    if is_traced(value):
        return value.settled(use)
    if type(value) is dict:
        return {key: settled(part, use) for key, part in value.items()}
    if type(value) in (list, tuple):
        return type(value)(settled(part, use) for part in value)
    return value


def layers(path: Path, value: Numeric) -> tuple[Numeric, Shadow]:
    """The plain value and the shadow of a number, an array or a nested list."""
    if is_traced(value):
        return value.layers() if isinstance(value, Array) else (value.plain, value.shadow)
    if not isinstance(value, list | tuple) or find_traced(value) is None:
        return value, 0.0
    plains = list(value)
    shadows = {}
    for index, part in enumerate(value):
        if type(part) not in PLAIN_NUMBERS:
            plains[index], shadows[index] = layers(path, part)
    plain = np.array(plains)
    shadow: np.ndarray = np.full(plain.shape, 0.0, path.shadow_type)
    for index, entry in shadows.items():
        shadow[index] = entry
    return plain, shadow


def operand(path: Path, value: Numeric) -> Numeric:
    """The value as one that can be computed with. Other kinds, such as float32, have an arithmetic of their own."""
    kind = type(value)
    if kind in PLAIN_NUMBERS or (issubclass(kind, Traced) and kind not in OTHER_KINDS):
        return value
    if issubclass(kind, list | tuple):
        plain, shadow = layers(path, value)
        plain = operand(path, np.array(plain))
        return path.wrap(plain, shadow) if path.varies(shadow) else plain
    if (kind is np.ndarray or issubclass(kind, np.generic)) and value.dtype in TRACED_DTYPES:
        return value
    kind = value.__class__
    library = kind.__module__.partition(".")[0]
    name = (
        f"{value.dtype} numbers" if library == "numpy" and hasattr(value, "dtype") else f"{library}'s {kind.__name__}"
    )
    path.abandon_unlisted(f"combines {{}} with {name}")

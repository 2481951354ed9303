"""Proxies that replace libraries and some built-in functions in a user's code during a traced call.

`np.array([x])`, `math.exp(x)` and `float(x)` never ask `x` what to do, so the names have to lead to something that
does. Given plain values, or in a thread that is not tracing, each stand-in does just what the real thing does.
"""

import ast
import builtins
import contextlib
import functools
import sys
import threading
import types
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from copm_agents.plugins.reach import is_compiled, module_of
from copm_agents.runtime.user_code import NUMERICAL, is_readable
from copm_agents.verifier.doubts import Doubt, DoubtKind
from copm_agents.verifier.tracing import frame_operations, operations, outside, text  # noqa: F401 - operations fills its list
from copm_agents.verifier.tracing.path import Numeric, Path, StandIn, real_of
from copm_agents.verifier.tracing.values import apply, is_traced

# These modules of Python's own only hold numbers, use their operators, or ask them for their text.
CARRIERS = {
    "abc", "bisect", "builtins", "collections", "contextlib", "copy", "dataclasses", "enum", "functools", "heapq",
    "importlib", "itertools", "logging", "numbers", "operator", "pprint", "types", "typing", "warnings",
}  # fmt: skip
# The arrays that these make are traced from the start, so that traced numbers can be stored in them.
FRESH = {np.zeros, np.ones, np.empty, np.full, np.array, np.zeros_like, np.ones_like, np.empty_like, np.full_like}


class ActiveTrace(threading.local):
    """The traced call that this thread is making, if any."""

    path: Path | None = None
    has_casts = False
    plainly: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext  # takes the stand-ins away
    draws: Mapping[object, Callable[..., object]] = types.MappingProxyType({})  # what is called in a generator's place


running = ActiveTrace()


@functools.cache
def is_library(module: str) -> bool:
    """Whether it must never be handed a traced number, but through the list of operations."""
    top = module.partition(".")[0]
    return top in NUMERICAL or (top in sys.stdlib_module_names and top.lstrip("_") not in CARRIERS)


def stand_in(value: object, with_casts: bool) -> object:
    """The stand-in for a value, or the value itself if it needs none."""
    if type(value) is LibraryStandIn:
        return value
    if value is float or value is int:
        return CASTS[value] if with_casts else value
    if isinstance(value, type):
        if value is type:
            return Type
        if value in TABLES:
            return TABLES[value]
        is_outside = value in outside.DATE_CLASSES or outside.is_outside_input(value)
        return LibraryStandIn(value) if is_outside else value
    if isinstance(value, types.BuiltinFunctionType) and value in OF_BUILTINS:
        return OF_BUILTINS[value]
    if value is builtins or value is id or isinstance(value, np.ufunc) or is_compiled(value):
        return LibraryStandIn(value)
    if (callable(value) or isinstance(value, types.ModuleType)) and is_library(module_of(value)):
        return LibraryStandIn(value)
    return LibraryStandIn(value) if outside.reads_the_clock(value) else value


class LibraryStandIn(StandIn):
    """A module, or a function of a library. A call with a traced number goes by the list of operations."""

    __slots__ = ("_members", "stood_for")
    _members: dict[str, object]

    def __init__(self, real: object) -> None:
        object.__setattr__(self, "stood_for", real)
        object.__setattr__(self, "_members", {})

    def __getattr__(self, name: str) -> object:
        if name in self._members:
            return self._members[name]
        value = getattr(self.stood_for, name)
        if isinstance(self.stood_for, np.ufunc) and callable(value):
            return LibraryStandIn(value)
        found = stand_in(value, running.has_casts)
        if type(found) is LibraryStandIn:
            self._members[name] = found
        return found

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self.stood_for, name, value)

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self.stood_for)

    def __call__(self, *arguments: object, **options: object) -> Numeric:
        real = self.stood_for
        path = running.path
        if path is None:
            return real(*arguments, **options)
        if outside.is_among(real, running.draws):
            return running.draws[real](*arguments, **options)
        if outside.only_moves_items(getattr(real, "__code__", None)):
            return real(*arguments, **options)
        if real is pd.concat:
            return frame_operations.make(path, real, arguments, options)
        if is_compiled(real):
            with running.plainly():  # numba reads the function's variables as it compiles
                return apply(real, arguments, options)
        name = getattr(real, "__name__", "it")
        if outside.is_among(real, outside.CLOCKS):  # code often times itself, and only reports that
            return path.opaque(real(), _outside(path, name))
        is_date_that_matters = outside.reads_the_clock(real) and not text.goes_only_to_output(any_call=True)
        if is_date_that_matters or outside.uses_os_entropy(real, arguments, options):
            path.abandon_for(_outside(path, name))
        result = apply(real, arguments, options)
        is_own_array = type(result) is np.ndarray and result.dtype == np.float64 and result.base is None
        if is_own_array and outside.is_among(real, FRESH) and "copy" not in options:
            return path.wrap(result, 0.0)
        return result


def _outside(path: Path, name: str) -> Doubt:
    return path.doubt(f"calls {name}, {outside.TURNS_ON}", outside.REMEDY, DoubtKind.OUTSIDE)


class _ClassStandIn(StandIn, type):
    """A metaclass for classes that pass for `stood_for`, and that are called by way of `make`."""

    make: Callable[..., object]

    def __call__(cls, *arguments: object, **options: object) -> object:
        return cls.make(*arguments, **options)

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, cls.stood_for)

    def __subclasscheck__(cls, kind: type) -> bool:
        return issubclass(kind, cls.stood_for)

    def __eq__(cls, other: object) -> bool:
        return real_of(other) is cls.stood_for

    def __hash__(cls) -> int:
        return hash(cls.stood_for)


def class_stand_in(real: type, make: Callable[..., object], **members: object) -> type:
    return _ClassStandIn(real.__name__, (real,), {"stood_for": real, "make": staticmethod(make), **members})


def _cast(kind: type) -> type:
    return class_stand_in(kind, lambda *arguments, **options: apply(kind, arguments, options), dtype=np.dtype(kind))


def _table(kind: type) -> type:
    def make(*arguments: object, **options: object) -> object:
        if running.path is None:
            return kind(*arguments, **options)
        return frame_operations.make(running.path, kind, arguments, options)

    return class_stand_in(kind, make)


def _type(*arguments: Numeric) -> object:
    if len(arguments) != 1:
        return type(*arguments)
    [value] = arguments
    if is_traced(value) and value.path.varies(value.shadow):
        value.path.abandon("asks for the exact type of {}", "use isinstance")
    kind = getattr(type(value), "stands_for", value.__class__ if is_traced(value) else type(value))
    return CASTS[kind] if running.has_casts and kind in CASTS else kind


def _sum(values: Iterable[Numeric], /, start: Numeric = 0) -> Numeric:
    return apply(sum, (list(values), start), {})


def _refusing(real: Callable[..., object]) -> Callable[..., object]:
    """Code in a string cannot be inspected. A literal, such as a cell that holds a list, is not code."""

    def call(source: str, *scopes: object) -> object:
        if running.path is None:
            caller = sys._getframe(1)
            return real(source, *(scopes or (caller.f_globals, caller.f_locals)))
        try:
            literal = ast.literal_eval(source)
        except (ValueError, SyntaxError, TypeError):
            running.path.abandon(
                "runs code from a text, which could ask for a value's exact type", "write that code out"
            )
        return literal if real is eval else None

    return call


def import_stand_in(real_import: Callable[..., object]) -> Callable[..., object]:
    """A stand-in for `__import__`, for the imports inside a user's functions."""

    def import_module(name: str, scope: dict[str, object] | None = None, *more: object, **options: object) -> object:
        module = real_import(name, scope, *more, **options)
        caller = sys._getframe(1).f_code
        is_in_a_users_function = is_readable(caller.co_filename) and caller.co_name != "<module>"
        return stand_in(module, running.has_casts) if running.path and is_in_a_users_function else module

    return import_module


CASTS: dict[object, type] = {kind: _cast(kind) for kind in (int, float)}
TABLES: dict[object, type] = {kind: _table(kind) for kind in (pd.Series, pd.DataFrame)}
Type = class_stand_in(type, _type)
OF_BUILTINS: dict[object, object] = {sum: _sum, eval: _refusing(eval), exec: _refusing(exec)}
UNSAFE_IF_HELD = (type, id, eval, exec, builtins)  # with no stand-in, they tell a traced number from a plain one

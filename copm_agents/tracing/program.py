"""A user's code, made ready to be traced.

`np.array([x])`, `math.exp(x)` and `int(x)` never ask `x` what to do. So the traced call runs on copies of the user's
functions, in which such names lead to stand-ins. The originals are not touched, and code that the copying misses only
loses the trail.
"""

import builtins
import copy
import dataclasses
import functools
import sys
import threading
import types
from typing import Any

import numpy as np

from copm_agents.runtime.user_code import is_readable
from copm_agents.tracing import operations  # noqa: F401 - it fills the list
from copm_agents.tracing.path import UNLISTED, Lost, Path
from copm_agents.tracing.source import is_library, module_of, read_source
from copm_agents.tracing.values import Traced, apply, find_traced, is_traced

FRESH = {np.zeros, np.ones, np.empty, np.full, np.array, np.zeros_like, np.ones_like, np.empty_like, np.full_like}
ORDINARY = (ArithmeticError, LookupError, ValueError, StopIteration, GeneratorExit, Lost)  # as a plain call raises
OWN_NAMES = ("__name__", "__package__", "__spec__")


class Program:
    """With `tables`, lists, tuples, dictionaries and arrays can be looked up by an unknown number.

    `watch` is for code that is handed an object of a library, through which it could pass a traced number on.
    """

    def __init__(self, function: Any, tables: bool = False, watch: bool = False) -> None:
        self.function, self.source, self.tables = function, read_source(function), tables
        self.watch = watch or self.source.needs_watching
        self._current = threading.local()
        self._copies: dict[int, tuple[Any, Any]] = {}

    @property
    def path(self) -> Any:
        """Of the call that this thread is making."""
        return self._current.path

    @property
    def names(self) -> frozenset[str]:
        return self.source.names

    def call(self, path: Path, function: Any, *arguments: Any, method: str = "__call__") -> Any:
        """The answer with its numbers still traced. Raises Lost, or whatever the code raises."""
        if self.source.tests_types:
            path.lost = f"{self.source.tests_types} can ask for a value's exact type; use isinstance"
            raise Lost
        self._current.path = path
        if self.tables:  # which belong to one path
            self._copies = {}
        try:
            target = getattr(self._top(function), method)
            answer = self._watched(target, arguments) if self.watch else target(*arguments)
        except (Exception, SystemExit):
            if not path.lost:
                raise
        if path.lost:
            raise Lost
        return answer

    def _watched(self, target: Any, arguments: tuple[Any, ...]) -> Any:
        earlier = sys.gettrace()
        sys.settrace(self._watch)
        try:
            return target(*arguments)
        finally:
            sys.settrace(earlier)

    def also_fits(self, instance: Any) -> bool:
        """Whether that differs from this code by numbers alone, so that a call can be made `on` it."""
        if type(instance) is not type(self.function) or not dataclasses.is_dataclass(instance):
            return False
        return all(isinstance(value, int | float | np.number) for value in fields_of(instance).values())

    def _watch(self, frame: types.FrameType, event: str, argument: Any) -> Any:
        """A library may keep a traced number or refuse it without touching it, and the code may catch that."""
        if event == "exception" and not issubclass(argument[0], ORDINARY):
            if frame.f_code.co_exceptiontable:
                self.path.note_loss(f"catches a {argument[0].__name__} that tracing may have caused; do not catch that")
        elif event == "call":
            module = frame.f_globals.get("__name__") or ""
            if is_library(module) and not module.startswith("numpy") and find_traced(dict(frame.f_locals)) is not None:
                self.path.lose(f"passes {{}} to {module.partition('.')[0]}, {UNLISTED}")
            frame.f_trace_lines = False
            return self._watch if frame.f_code.co_exceptiontable and is_readable(frame.f_code.co_filename) else None
        return self._watch

    def _top(self, function: Any) -> Any:
        """An instance becomes one of a subclass, whose methods are copies."""
        if isinstance(function, types.FunctionType | types.MethodType | functools.partial | tuple):
            return self.stand_in(function) if not isinstance(function, tuple) else function
        kind = type(function)
        if id(kind) not in self._copies:
            members = {name: value for owner in kind.__mro__[::-1] for name, value in vars(owner).items()}
            own = {n: self.stand_in(v) for n, v in members.items() if n in self.source.names and _is_code(v)}
            self._copies[id(kind)] = kind, type(kind.__name__, (kind,), own | {"__slots__": ()}) if own else kind
        twin = copy.copy(function)
        object.__setattr__(twin, "__class__", self._copies[id(kind)][1])
        for name, value in fields_of(function).items():
            object.__setattr__(twin, name, self.stand_in(value))
        return twin

    def stand_in(self, value: Any) -> Any:
        if isinstance(value, str | int | float | np.number | None) or is_traced(value):
            return value
        if id(value) not in self._copies:
            self._copies[id(value)] = value, value  # for one that refers to itself
            self._copies[id(value)] = value, self._made_for(value)
        return self._copies[id(value)][1]

    def _made_for(self, value: Any) -> Any:
        kind = type(value)
        if value is sum:
            return lambda values, /, start=0: apply(sum, ([*values], start), {})
        if value is float or value is int:
            return CASTS[value] if self.tables or self.path.casts else value
        if kind is types.FunctionType and is_readable(value.__code__.co_filename):
            return self._copy_of(value)
        if kind is functools.partial:
            keywords = {name: self.stand_in(part) for name, part in value.keywords.items()}
            return functools.partial(self.stand_in(value.func), *map(self.stand_in, value.args), **keywords)
        if kind is types.MethodType and not is_library(module_of(value)):
            return types.MethodType(self.stand_in(value.__func__), value.__self__)
        if kind is staticmethod:
            return staticmethod(self.stand_in(value.__func__))
        if kind is types.ModuleType:
            own = is_library(value.__name__) or is_readable(getattr(value, "__file__", None) or "<frozen")
            return Listed(self, value) if own else value
        if callable(value) and not isinstance(value, type) and (kind is np.ufunc or is_library(module_of(value))):
            return Listed(self, value)
        if self.tables and kind in TABLES:
            return TABLES[kind](value)
        if self.tables and kind is np.ndarray and value.dtype in (np.float64, np.int64):
            return self.path.wrap(value.copy(), 0.0)
        return value

    def _copy_of(self, function: types.FunctionType) -> types.FunctionType:
        cells = tuple(types.CellType(self.stand_in(cell.cell_contents)) for cell in function.__closure__ or ())
        defaults = tuple(map(self.stand_in, function.__defaults__ or ()))
        twin = types.FunctionType(function.__code__, Names(self, function), function.__name__, defaults, cells)
        twin.__kwdefaults__ = {name: self.stand_in(value) for name, value in (function.__kwdefaults__ or {}).items()}
        vars(twin).update(vars(function))
        return twin


class Names(dict[str, Any]):
    """The globals of a copied function."""

    def __init__(self, program: Program, function: Any) -> None:
        self.program, self.globals, self.builtins = program, function.__globals__, function.__builtins__
        super().__init__({name: self.globals.get(name) for name in OWN_NAMES})
        self["__builtins__"] = self.builtins | {"__import__": self._import}

    def __missing__(self, name: str) -> Any:
        self[name] = self.program.stand_in(self.globals[name] if name in self.globals else self.builtins[name])
        return self[name]

    def _import(self, *arguments: Any, **options: Any) -> Any:
        return self.program.stand_in(self.builtins.get("__import__", builtins.__import__)(*arguments, **options))


class Listed:
    """A module, or a function of a library. A call with a traced number goes by the list of operations."""

    def __init__(self, program: Program, real: Any) -> None:
        self._program, self._real = program, real

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._real, name)
        return (
            Listed(self._program, value)
            if isinstance(self._real, np.ufunc) and callable(value)
            else self._program.stand_in(value)
        )

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        result = apply(self._real, arguments, options)
        is_new = (
            type(result) is np.ndarray and result.dtype == np.float64 and result.base is None and "copy" not in options
        )
        return self._program.path.wrap(result, 0.0) if is_new and self._real in FRESH else result  # to store in


class _Cast(type):
    """It makes `int` and `float` keep a number traced, and otherwise serve as they do."""

    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        return apply(cls.__base__, arguments, options)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, cls.__base__)  # type: ignore[arg-type]


CASTS = {kind: _Cast(kind.__name__, (kind,), {"dtype": np.dtype(kind)}) for kind in (int, float)}


class _Table:
    """Of a list, a tuple or a dictionary."""

    def __getitem__(self: Any, key: Any) -> Any:
        plainly = super().__getitem__  # type: ignore[misc]
        if type(key) is not Traced or not isinstance(key, int | np.integer):
            return plainly(key)
        table = dict(self.items() if isinstance(self, dict) else enumerate(self))
        numbers = all(
            isinstance(entry, int | float | np.number) and not isinstance(entry, bool) for entry in table.values()
        )
        if not table or not numbers or not all(isinstance(own, int | np.integer) for own in table):
            return plainly(key.__index__())
        return key.path.look_up(table, key, KeyError if isinstance(self, dict) else IndexError)


class _Mapping(_Table, dict[Any, Any]):
    def __contains__(self, key: Any) -> bool:
        if type(key) is Traced and isinstance(key, int | np.integer) and all(type(own) is int for own in self):
            return key.path.decide(key.path.among(key.shadow, sorted(self)))
        return super().__contains__(key)

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401 - this is get


TABLES: dict[type, type] = {dict: _Mapping, **{kind: type(kind.__name__, (_Table, kind), {}) for kind in (list, tuple)}}


def _is_code(member: Any) -> bool:
    function = getattr(member, "__func__", member) if type(member) is staticmethod else member
    return (
        type(function) is types.FunctionType
        and is_readable(function.__code__.co_filename)
        and function.__code__.co_filename != "<string>"
    )


def fields_of(instance: Any) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(instance)] if dataclasses.is_dataclass(instance) else []
    names += [name for kind in type(instance).__mro__ for name in getattr(kind, "__slots__", ()) if name[:2] != "__"]
    return getattr(instance, "__dict__", {}) | {
        name: getattr(instance, name) for name in names if hasattr(instance, name)
    }

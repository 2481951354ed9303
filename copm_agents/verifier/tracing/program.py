"""A user's code, made ready to be traced.

For the length of a traced call, those of its variables that lead to a library are bound to stand-ins, as
`unittest.mock.patch` would do. Code that this misses only ends the trace.
"""

import contextlib
import dataclasses
import functools
import sys
import types
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from copm_agents.plugins.reach import REBINDING, Reach, attributes, builtins_of, is_compiled, mentions, module_of
from copm_agents.verifier.doubts import Doubt, DoubtKind
from copm_agents.verifier.tracing import outside, stand_ins
from copm_agents.verifier.tracing.path import Path, TraceLost
from copm_agents.verifier.tracing.stand_ins import is_library, running
from copm_agents.verifier.tracing.watch import Watch

UNSET = object()

Replacer: TypeAlias = Callable[[object, Path], object]  # gives what a value is replaced by on one path, or that value


class Binding(NamedTuple):
    """A variable of the user's code that is rebound during a traced call. It may be `UNSET`."""

    get: Callable[[], object]
    set: Callable[[object], None]
    value: object  # that the code finds in it


class Program:
    """A user's code, as it is traced. `names` are all the globals and attributes that it mentions.

    It `catches` exceptions, or not. `for_path` replaces the data in its variables by what belongs to one path.
    """

    def __init__(self, function: object, for_path: Replacer | None = None) -> None:
        self.function = function
        self.reach = Reach(function)
        self._for_path = for_path
        self.names = self.reach.names
        self._has_casts = "__class__" not in self.names  # which would tell the real `float` from its stand-in
        self._refusal = _refusal(self.reach)
        self.catches = any(mentions(reached.__code__).catches for reached in self.reach.functions)
        self._needs_watching = self.catches or _reaches_a_library(self.reach)
        found = [value for _, value in self.reach.objects.values()]
        self._caches = [value for value in found if isinstance(value, functools._lru_cache_wrapper)]
        self._hidden_compiled = _hidden_compiled(self.reach)
        with REBINDING:
            self._changes = [] if self._hidden_compiled else list(self._bindings_to_change())

    def differs_only_in_numbers(self, instance: object) -> bool:
        """Whether that differs from this code by numbers alone, so that calls can be made on it."""
        if type(instance) is not type(self.function) or not dataclasses.is_dataclass(instance):
            return False
        return all(isinstance(value, int | float | np.number) for value in attributes(instance).values())

    def call(self, path: Path, target: Callable[..., object], *arguments: object, watch: bool = False) -> object:
        """The answer with its numbers still traced. Raises TraceLost, or whatever the code raises.

        `watch` is for a call that is handed an object of a library, through which it could pass a traced number on.
        """
        if self._refusal:
            path.abandon_for(self._refusal)
        try:
            answer = self._call_with_stand_ins(path, target, arguments, watch or self._needs_watching)
        except (Exception, SystemExit, TraceLost):
            if not path.lost:
                raise
        finally:
            if path.was_hashed:  # a later call must not be given this one's numbers
                for cache in self._caches:
                    cache.cache_clear()
        if path.lost:
            path.lost = self._hidden_compiled or path.lost
            raise TraceLost
        return answer

    def _call_with_stand_ins(
        self, path: Path, target: Callable[..., object], arguments: tuple[object, ...], watch: bool
    ) -> object:
        with REBINDING:
            saved = [binding.get() for binding, _ in self._changes]
            outer = (running.path, running.has_casts, running.plainly)
            trace = sys.gettrace()
            try:
                running.path = path
                running.has_casts = self._has_casts
                running.plainly = functools.partial(self._bound_to, saved)
                for binding, new in self._changes:
                    if new is not binding.value:
                        binding.set(new)
                    elif self._for_path:
                        binding.set(self._for_path(binding.get(), path))
                if watch:
                    sys.settrace(Watch(path).on_call)
                return target(*arguments)
            finally:
                if watch:
                    sys.settrace(trace)
                running.path, running.has_casts, running.plainly = outer
                self._bind(saved)

    def _bind(self, values: list[object]) -> None:
        for (binding, _), value in zip(self._changes, values, strict=True):
            binding.set(value)

    @contextlib.contextmanager
    def _bound_to(self, values: list[object]) -> Iterator[None]:
        before = [binding.get() for binding, _ in self._changes]
        self._bind(values)
        try:
            yield
        finally:
            self._bind(before)

    def _bindings_to_change(self) -> Iterator[tuple[Binding, object]]:
        """Each with its stand-in; or with its own value, if it is only to be restored or is replaced for each path."""
        assigned = {name for function in self.reach.functions for name in mentions(function.__code__).assigned}
        for namespace, name, builtins in self.reach.variables.values():
            binding = _item(namespace, name, namespace.get(name, builtins.get(name, UNSET)))
            new = stand_ins.stand_in(binding.value, self._has_casts)
            if new is not binding.value or name in assigned or (self._for_path and _is_data(new)):
                yield binding, new
        importers = {}
        for function in self.reach.functions:
            for cell in function.__closure__ or ():
                binding = _cell(cell)
                yield binding, stand_ins.stand_in(binding.value, self._has_casts)
            yield from self._defaults(function)
            if mentions(function.__code__).imports:
                importers[id(builtins_of(function))] = builtins_of(function)
        for builtins in importers.values():
            yield (
                _item(builtins, "__import__", builtins["__import__"]),
                stand_ins.import_stand_in(builtins["__import__"]),
            )

    def _defaults(self, function: types.FunctionType) -> Iterator[tuple[Binding, object]]:
        for name, value in (function.__kwdefaults__ or {}).items():
            yield _item(function.__kwdefaults__, name, value), stand_ins.stand_in(value, self._has_casts)  # type: ignore[arg-type]
        for place, value in enumerate(function.__defaults__ or ()):
            new = stand_ins.stand_in(value, self._has_casts)
            if new is not value or (self._for_path and _is_data(value)):
                yield _default(function, place), new


def _is_data(value: object) -> bool:
    return type(value) in (list, tuple, dict, np.ndarray)


def _item(namespace: dict[str, object], name: str, value: object) -> Binding:
    def put(new: object) -> None:
        if new is UNSET:
            namespace.pop(name, None)
        else:
            namespace[name] = new

    return Binding(lambda: namespace.get(name, UNSET), put, value)


def _cell(cell: types.CellType) -> Binding:
    def get() -> object:
        with contextlib.suppress(ValueError):  # it is empty
            return cell.cell_contents
        return UNSET

    def put(new: object) -> None:
        if new is not UNSET:
            cell.cell_contents = new

    return Binding(get, put, get())


def _default(function: types.FunctionType, place: int) -> Binding:
    def get() -> object:
        return (function.__defaults__ or ())[place]

    def put(new: object) -> None:
        old = function.__defaults__ or ()
        function.__defaults__ = (*old[:place], new, *old[place + 1 :])

    return Binding(get, put, get())


def _refusal(reach: Reach) -> Doubt | None:
    """Why the code cannot be traced at all, if so: it holds something unsafe where no stand-in can be put."""
    if not reach.is_whole:
        return Doubt(DoubtKind.UNTRACED, "it has more code than can be read")
    for value in reach.held.values():
        name = reach.objects[id(value)].name
        if any(value is unsafe for unsafe in stand_ins.UNSAFE_IF_HELD):
            return Doubt(DoubtKind.UNTRACED, f"it can ask for a value's exact type through {name}", "use isinstance")
        if outside.is_outside_input(value):
            return Doubt(DoubtKind.OUTSIDE, f"it uses {name}, {outside.TURNS_ON}", outside.REMEDY)
    for name, value in reach.objects.values():
        if not callable(value) and not isinstance(value, types.ModuleType) and outside.is_outside_input(value):
            return Doubt(DoubtKind.OUTSIDE, f"it uses {name}, {outside.TURNS_ON}", outside.REMEDY)
    return None


def _hidden_compiled(reach: Reach) -> Doubt | None:
    """The doubt about a numba function that no stand-in can guard. It may compile at any time, so none is put."""
    for value in filter(is_compiled, reach.held.values()):
        cause = f"it holds a numba function in {reach.objects[id(value)].name}, so its calls of numpy cannot be traced"
        return Doubt(DoubtKind.UNTRACED, cause, "call that function by a global name")
    return None


def _reaches_a_library(reach: Reach) -> bool:
    """Whether the code can reach a library that is not traced."""
    if any(mentions(function.__code__).imports for function in reach.functions):
        return True
    modules = {module_of(value).partition(".")[0] for _, value in reach.objects.values()}
    return any(map(is_library, modules - {"numpy", "math"}))

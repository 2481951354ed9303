"""A snapshot of a user's code before its first call, from which fresh copies are made.

A copy has globals, closures, classes and caches of its own. It shares what cannot be copied, such as a lock, and what
is known to be held still or to be no state: random generators, loggers and compiled functions.
"""

import contextlib
import enum
import functools
import io
import pickle
import random
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from copm_agents.plugins.reach import CONTAINERS, REBINDING, Reach, file_of, is_compiled, is_for_output, is_mock
from copm_agents.runtime.user_code import Origin, origin_of

GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator, np.random.SeedSequence)
CACHE = type(functools.cache(print))
SHARED = (*GENERATORS, enum.EnumType, io.IOBase, types.CodeType)  # code keeps its file's name only if it is shared
TRACKING_ID = 4  # its place among the arguments from which cloudpickle makes a class


class PristineCopy:
    def __init__(self, function: Any) -> None:
        reach = Reach(function)
        self._shared: list[object] = []
        with REBINDING, _by_value(reach):
            try:
                self._packed = self._pack(function, set())
            except Exception:  # pickling runs the objects' own code, which may raise anything
                self._packed = self._pack_what_can_be(function, reach)

    def _pack_what_can_be(self, function: object, reach: Reach) -> bytes:
        """From the leaves inward, share each object that cannot be copied."""
        stubborn: set[int] = set()
        for _, value in reversed(reach.objects.values()):
            if not isinstance(value, (*CONTAINERS, dict, types.FunctionType, types.CellType, type)):
                try:
                    self._pack(value, stubborn)
                except Exception:
                    stubborn.add(id(value))
        try:
            return self._pack(function, stubborn)
        except Exception:
            return self._pack(function, {id(function)})

    def _pack(self, value: object, stubborn: set[int]) -> bytes:
        stream = io.BytesIO()
        self._shared = []
        _Packer(stream, self._shared, stubborn).dump(value)
        self._unpack(stream.getvalue())  # which fails now if it ever will
        return stream.getvalue()

    def _unpack(self, packed: bytes) -> Any:
        return _Unpacker(io.BytesIO(packed), self._shared).load()

    def copy(self) -> Any:
        return self._unpack(self._packed)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, stream: io.BytesIO, shared: list[object], stubborn: set[int]) -> None:
        super().__init__(stream)
        self._shared = shared
        self._stubborn = stubborn

    def persistent_id(self, value: object) -> int | None:
        if type(value) in (int, float, str, bytes, tuple):
            return None
        is_kept = isinstance(value, SHARED) or is_compiled(value) or is_mock(value)
        if is_kept or id(value) in self._stubborn or is_for_output(value) or _is_builtins(value):
            self._shared.append(value)
            return len(self._shared) - 1
        return None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CACHE) and not _is_a_librarys(value.__wrapped__):
            return _empty_cache, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):  # which holds a lock in Python 3.11
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        reduced = super().reducer_override(value)
        if isinstance(reduced, tuple) and reduced[0].__name__ == "_make_skeleton_class":
            make, arguments, *rest = reduced  # with its id, cloudpickle would hand back the class itself
            return (make, (*arguments[:TRACKING_ID], None, *arguments[TRACKING_ID + 1 :]), *rest)
        return reduced


class _Unpacker(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, shared: list[object]) -> None:
        super().__init__(stream)
        self._shared = shared

    def persistent_load(self, place: int) -> object:
        return self._shared[place]


def _empty_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _is_builtins(value: object) -> bool:
    """Whether it is the built-in names of a plug-in's module, by which that imports the files beside it."""
    return type(value) is dict and "__import__" in value


def _is_a_librarys(function: object) -> bool:
    return isinstance(function, types.FunctionType) and origin_of(function.__code__.co_filename) is not Origin.USER


@contextlib.contextmanager
def _by_value(reach: Reach) -> Iterator[None]:
    """Have cloudpickle copy the functions and classes of the user's modules, and not refer to them by name."""
    names = {function.__module__ for function in reach.functions}
    names |= {value.__module__ for _, value in reach.objects.values() if isinstance(value, type)}
    names -= cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    modules = [module for module in modules if origin_of(file_of(module)) is Origin.USER]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)

"""What a mechanism's code says, where running it cannot tell: `type(x)` takes a followed number unseen."""

import dataclasses
import dis
import functools
import inspect
import sysconfig
import types
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from copm_agents.plugins.plugin import PACKAGE

NUMERICAL = ("numpy", "scipy", "pandas", "numba")
TYPE_TESTS = ("type", "_getframe", "eval", "exec", "builtins", "__builtins__", "__import__")  # or ways to hide one
# An array that holds a followed number is one of objects, and these names of numpy and pandas can tell.
ARRAY_TYPE_TESTS = frozenset(
    ("dtype", "dtypes", "result_type", "can_cast", "select_dtypes", "infer_dtype", "is_float_dtype", "is_numeric_dtype")
)
MOST_VALUES = 2000  # that are looked through for more code


class Source(NamedTuple):
    """Each `tests_` is the line that does, if any. `names` are all the attributes and globals that it uses."""

    tests_types: str
    tests_array_types: str
    catches: bool
    names: frozenset[str]


_LATEST: list[tuple[Any, Source]] = []


@functools.cache
def is_users(filename: str) -> bool:
    """All code is read but Python's own library, the numerical ones and the engine, whose shelf is read too."""
    path = Path(filename)
    if filename.startswith(PACKAGE):
        return path.parent.name == "shelf"
    if installed := {"site-packages", "dist-packages"} & set(path.parts):
        return path.parts[path.parts.index(installed.pop()) + 1] not in NUMERICAL
    return not filename.startswith((sysconfig.get_path("stdlib"), "<frozen"))


def read_source(function: Any) -> Source:
    """Of the callable, and of all the user's own code that it can reach by name."""
    if not (latest := _LATEST[:1]) or latest[0][0] is not function:
        latest = _LATEST[:] = [(function, _read(function))]
    return latest[0][1]


def _read(function: Any) -> Source:
    names, tests_types, catches = {"__call__", "__init__", "__post_init__"}, "", False
    tests_array_types = ""
    seen: dict[int, Any] = {id(function): function}
    size = None
    while size != (size := (len(names), len(seen))) and len(seen) < MOST_VALUES:
        for value in list(seen.values()):
            if isinstance(value, types.FunctionType) and is_users(value.__code__.co_filename):
                own = _of_code(value.__code__)
                names |= own.names
                tests_types, catches = tests_types or own.tests_types, catches or own.catches
                tests_array_types = tests_array_types or own.tests_array_types
            for part in _parts(value, names):
                if part is type and not isinstance(value, type):
                    tests_types = tests_types or "under another name"
                elif not isinstance(part, str | int | float | None):
                    seen.setdefault(id(part), part)
    unread = "or may, in more code than can be read" if len(seen) >= MOST_VALUES else ""
    return Source(tests_types or unread, tests_array_types, catches, frozenset(names))


def _parts(value: Any, names: set[str]) -> Iterator[Any]:
    if isinstance(value, types.FunctionType):
        yield getattr(value, "__wrapped__", None)
        if is_users(value.__code__.co_filename):
            yield from (value.__globals__.get(name) for name in _of_code(value.__code__).names)
            yield from (*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values())
            yield from inspect.getclosurevars(value).nonlocals.values()
    elif isinstance(value, functools.partial):
        yield from (value.func, *value.args, *value.keywords.values())
    elif isinstance(value, types.MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, staticmethod | classmethod | property):
        yield value.fget if isinstance(value, property) else value.__func__
    elif isinstance(value, dict | list | tuple):
        yield from list(value.values() if isinstance(value, dict) else value)[:100]
    elif not isinstance(value, types.ModuleType) or is_users(getattr(value, "__file__", None) or "<frozen"):
        kind = value if isinstance(value, type) else type(value)
        for owner in (value, *kind.__mro__[:-1]):
            members = getattr(owner, "__dict__", {})
            generated = {"__setattr__"} if dataclasses.is_dataclass(kind) else set()  # it tests the type of self
            yield from (members[name] for name in names & members.keys() - generated)


@functools.cache
def _of_code(code: types.CodeType) -> Source:
    inner = [_of_code(constant) for constant in code.co_consts if isinstance(constant, types.CodeType)]
    steps = list(dis.get_instructions(code))

    def line_with(names: Collection[str]) -> str:
        for step in steps:
            if step.opname.startswith("LOAD_") and step.opname != "LOAD_CONST" and step.argval in names:
                return f"{Path(code.co_filename).name}, line {step.positions and step.positions.lineno}"
        return ""

    return Source(
        next(filter(None, (part.tests_types for part in inner)), line_with(TYPE_TESTS)),
        next(filter(None, (part.tests_array_types for part in inner)), line_with(ARRAY_TYPE_TESTS)),
        any(part.catches for part in inner) or any(step.opname == "PUSH_EXC_INFO" for step in steps),
        frozenset(code.co_names).union(*(part.names for part in inner)),
    )

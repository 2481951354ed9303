"""What the code says, where running it cannot tell: `type(x)` takes a traced number unseen."""

import dataclasses
import dis
import functools
import inspect
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from copm_agents.runtime.user_code import NUMERICAL, is_readable

# They tell a traced number from a plain one, or can hide code that does.
TYPE_TESTS = ("type", "__class__", "id", "_getframe", "eval", "exec", "builtins", "__builtins__", "__import__")
# These modules of Python's own only hold numbers, or use their operators.
CARRIERS = {"abc", "bisect", "builtins", "collections", "contextlib", "copy", "dataclasses", "enum", "functools"}
CARRIERS |= {"heapq", "importlib", "itertools", "numbers", "operator", "typing", "types"}
OUTSIDE = {"random", "default_rng", "urandom", "perf_counter", "monotonic", "time_ns", "getpid"}
MOST_VALUES = 2000  # that are looked through for more code


class Source(NamedTuple):
    """`tests_types` is the line that does, if any. `names` are all the attributes and globals that it uses.

    It `needs_watching` if it catches exceptions, or can reach a library that is not traced.
    """

    tests_types: str
    needs_watching: bool
    names: frozenset[str]

    @property
    def outside_input(self) -> str:
        """Why no proof can cover it, if its answer may turn on more than its arguments."""
        found = sorted(OUTSIDE & self.names)
        return (
            f"it uses {found[0]}, so its answer may turn on chance or the clock; return odds instead" if found else ""
        )


@functools.cache
def is_library(module: str) -> bool:
    """Whether it must never be handed a traced number, but through the list of operations."""
    top = module.partition(".")[0]
    return top in NUMERICAL or (top in sys.stdlib_module_names and top.lstrip("_") not in CARRIERS)


def module_of(value: Any) -> str:
    name = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None)
    return name if isinstance(name, str) else type(value).__module__


def read_source(function: Any) -> Source:
    """Of the callable, and of all the user's own code that it can reach by name."""
    names, tests_types, watch = {"__call__", "__init__", "__post_init__"}, "", False
    seen: dict[int, Any] = {id(function): function}
    size = None
    while size != (size := (len(names), len(seen))) and len(seen) < MOST_VALUES:
        for value in list(seen.values()):
            if isinstance(value, types.FunctionType) and is_readable(value.__code__.co_filename):
                own = _of_code(value.__code__)
                names |= own.names
                tests_types, watch = tests_types or own.tests_types, watch or own.needs_watching
            for part in _parts(value, names):
                if part is type and not isinstance(value, type):
                    tests_types = tests_types or "it"
                elif not isinstance(part, str | int | float | None):
                    seen.setdefault(id(part), part)
    modules = {module_of(value).partition(".")[0] for value in seen.values()} - {"numpy", "math"}
    unread = "it has more code than can be read, and some" if len(seen) >= MOST_VALUES else ""
    return Source(tests_types or unread, watch or any(map(is_library, modules)), frozenset(names))


def _parts(value: Any, names: set[str]) -> Iterator[Any]:
    if isinstance(value, types.FunctionType):
        yield getattr(value, "__wrapped__", None)
        if is_readable(value.__code__.co_filename):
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
    elif not isinstance(value, types.ModuleType) or is_readable(getattr(value, "__file__", None) or "<frozen"):
        kind = value if isinstance(value, type) else type(value)
        for owner in (value, *kind.__mro__[:-1]):
            members = getattr(owner, "__dict__", {})
            generated = {"__setattr__"} if dataclasses.is_dataclass(kind) else set()  # it tests the type of self
            yield from (members[name] for name in names & members.keys() - generated)


@functools.cache
def _of_code(code: types.CodeType) -> Source:
    inner = [_of_code(constant) for constant in code.co_consts if isinstance(constant, types.CodeType)]
    steps = list(dis.get_instructions(code))
    tests = [
        f"{Path(code.co_filename).name}, line {step.positions and step.positions.lineno}"
        for step in steps
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_ATTR", "LOAD_METHOD") and step.argval in TYPE_TESTS
        if step.argval != "id" or step.opname == "LOAD_GLOBAL"
    ]
    return Source(
        next(filter(None, (*tests, *(part.tests_types for part in inner))), ""),
        any(part.needs_watching for part in inner) or any(s.opname in ("PUSH_EXC_INFO", "IMPORT_NAME") for s in steps),
        frozenset(code.co_names).union(*(part.names for part in inner)),
    )

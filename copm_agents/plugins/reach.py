"""All that a user's callable can reach: its functions, their variables, and the objects that those hold.

It goes by what objects are, starting from the callable. Libraries' code is not looked into.
"""

import contextlib
import dataclasses
import dis
import functools
import importlib.util
import inspect
import io
import numbers
import sys
import threading
import types
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from copm_agents.runtime.user_code import ARRAY_LIBRARIES, Origin, installed_package, is_readable, origin_of

MOST_FUNCTIONS = 2_000
MOST_OBJECTS = 200_000
OUTPUT_PACKAGES = ("logging", "warnings", "loguru", "structlog", "tqdm", "rich")  # what they keep only affects output
ATOMS = (str, bytes, numbers.Number, type(None), range)
CONTAINERS = (list, tuple, set, frozenset, deque)

# The tracer holds this while it has rebound some of a user's variables.
REBINDING = threading.RLock()


class Variable(NamedTuple):
    """A global of the user's code. `builtins` give its value while the `namespace` has none."""

    namespace: dict[str, object]
    name: str
    builtins: Mapping[str, object]


class ReachedObject(NamedTuple):
    """An object, and the name by which it was first found."""

    name: str
    value: object


class CodeReferences(NamedTuple):
    """The names that a function's code refers to, nested functions included. `names` has attributes and strings."""

    globals: frozenset[str]
    assigned: frozenset[str]
    names: frozenset[str]
    imports: tuple[tuple[str, int], ...]  # each with its count of leading dots
    constants: tuple[object, ...]
    catches: bool


class Reach:
    """`objects` has each thing once that is no plain number or text, and `numbers` those in the order of finding.

    `held` are the objects that were found otherwise than in a variable, as in a list or an attribute. Unless
    `is_whole`, there was too much to look at.
    """

    def __init__(self, function: object) -> None:
        self.functions: list[types.FunctionType] = []
        self.variables: dict[tuple[int, str], Variable] = {}
        self.objects: dict[int, ReachedObject] = {}
        self.held: dict[int, object] = {}
        self.numbers: list[float] = []
        self.names: set[str] = set()
        self._waiting: deque[ReachedObject] = deque()
        self._namespaces: list[ReachedObject] = []  # modules and classes, of which only what is named is reached
        with REBINDING:
            self._find("self", function)
            self.is_whole = self._look_at_everything()

    def _look_at_everything(self) -> bool:
        while self._waiting:
            if len(self.functions) > MOST_FUNCTIONS or len(self.objects) > MOST_OBJECTS:
                return False
            self._look_into(*self._waiting.popleft())
            if not self._waiting:
                for owner in self._namespaces:
                    self._find_named_members(*owner)
        return True

    def _find(self, name: str, value: object, in_variable: bool = False) -> None:
        if isinstance(value, ATOMS):
            if isinstance(value, numbers.Real) and not isinstance(value, bool):
                with contextlib.suppress(OverflowError):
                    self.numbers.append(float(value))
            return
        if not in_variable:
            self.held[id(value)] = value
        if id(value) not in self.objects:
            self.objects[id(value)] = ReachedObject(name, value)
            self._waiting.append(ReachedObject(name, value))

    def _look_into(self, name: str, value: object) -> None:
        if is_for_output(value) or is_mock(value):
            return
        if isinstance(value, types.FunctionType) and is_readable(value.__code__.co_filename):
            self._look_into_function(value)
        if isinstance(value, types.ModuleType | type):
            if is_readable(file_of(value)):
                self._namespaces.append(ReachedObject(name, value))
            if isinstance(value, type):
                for base in getattr(value, "__bases__", ()):
                    self._find(base.__name__, base, in_variable=True)
            return
        for part in _contents(value):
            self._find(name, part)
        for attribute, part in attributes(value).items():
            self._find(f"{name}.{attribute}", part)
        if is_readable(file_of(type(value))):
            self._find(type(value).__name__, type(value))

    def _look_into_function(self, function: types.FunctionType) -> None:
        code = function.__code__
        mentioned = mentions(function.__code__)
        self.functions.append(function)
        self.names |= mentioned.names
        for name, value in defaults_of(function).items():
            self._find(name, value, in_variable=True)
        for constant in mentioned.constants:
            self._find(function.__name__, constant)
        for name in sorted(mentioned.globals):
            self._find_variable(Variable(function.__globals__, name, builtins_of(function)))
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            self.objects.setdefault(id(cell), ReachedObject(name, cell))
            with contextlib.suppress(ValueError):  # it is empty
                self._find(name, cell.cell_contents, in_variable=True)
        for name, level in mentioned.imports:
            for module in _imported(function, name, level):
                self._find(name, module, in_variable=True)

    def _find_variable(self, variable: Variable) -> None:
        namespace, name, builtins = variable
        if (id(namespace), name) not in self.variables:
            self.variables[id(namespace), name] = variable
            self._find(name, namespace.get(name, builtins.get(name)), in_variable=True)

    def _find_named_members(self, name: str, owner: object) -> None:
        members = vars(owner)
        for member in list(members):
            is_special = member.startswith("__") and _is_written_out(owner, member)
            if isinstance(owner, types.ModuleType) and member in self.names and not member.startswith("__"):
                self._find_variable(Variable(members, member, {}))
            elif isinstance(owner, type) and (is_special or self._is_named(member)):
                self._find(f"{name}.{member}", members[member])

    def _is_named(self, member: str) -> bool:
        return (member in self.names and not member.startswith("__")) or member == "after"  # which the engine calls


def _is_written_out(owner: object, method: str) -> bool:
    """Whether it is a method, and not one of those that a dataclass makes for itself to compare and show its fields."""
    function = vars(owner)[method]
    if not isinstance(function, types.FunctionType):
        return False
    is_generated = dataclasses.is_dataclass(owner) and inspect.unwrap(function).__code__.co_filename == "<string>"
    return method in ("__init__", "__call__", "__post_init__") or not is_generated


def file_of(owner: types.ModuleType | type) -> str:
    """The file of a module, or of a class's module. Python's own modules and a notebook have none."""
    name = owner.__name__ if isinstance(owner, types.ModuleType) else str(owner.__module__)
    module = owner if isinstance(owner, types.ModuleType) else sys.modules.get(name)
    if file := vars(module).get("__file__") if module else None:
        return str(file)
    return "<frozen>" if name.partition(".")[0].lstrip("_") in _STANDARD else "<unknown>"


def module_of(value: object) -> str:
    name = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None)
    return name if isinstance(name, str) else type(value).__module__


_STANDARD = {name.lstrip("_") for name in sys.stdlib_module_names}


def is_for_output(value: object) -> bool:
    """Whether it is a stream, a logger or the like, or a part of a package that has nothing else."""
    if isinstance(value, types.ModuleType):
        module = value.__name__
    else:
        module = (value if isinstance(value, type | types.FunctionType) else type(value)).__module__
    return isinstance(value, io.IOBase) or str(module).partition(".")[0] in OUTPUT_PACKAGES


def is_compiled(value: object) -> bool:
    """Whether it is a function that numba compiles."""
    return type(value).__module__.startswith("numba") and callable(value)


def is_mock(value: object) -> bool:
    """Whether it is a mock of a missing library. A mock records every attribute access."""
    return type(value).__module__ == "unittest.mock"


def attributes(value: object) -> dict[str, object]:
    """An instance's own. Those of the libraries for arrays, and what other libraries cache in theirs, are left out."""
    file = file_of(type(value))
    if installed_package(file) in ARRAY_LIBRARIES or is_for_output(value):
        return {}
    found: dict[str, object] = {}
    with contextlib.suppress(AttributeError):
        found.update(object.__getattribute__(value, "__dict__"))
    if origin_of(file) is not Origin.STANDARD:
        for kind in type(value).__mro__:
            found |= _slots(value, kind)
    if installed_package(file):
        return {name: part for name, part in found.items() if not _is_cache(type(value), name)}
    return found


def _slots(value: object, kind: type) -> dict[str, object]:
    if "__slots__" not in vars(kind):
        return {}
    found = {}
    for name, member in vars(kind).items():
        if isinstance(member, types.MemberDescriptorType):
            with contextlib.suppress(AttributeError):  # it is empty
                found[name] = member.__get__(value)
    return found


def _is_cache(kind: type, name: str) -> bool:
    return name.startswith("__") or isinstance(getattr(kind, name, None), functools.cached_property)


def _contents(value: object) -> Iterator[object]:
    """What a container or a wrapper of Python's own holds."""
    if isinstance(value, dict | types.MappingProxyType):
        yield from (*value.values(), *value.keys())
    elif isinstance(value, CONTAINERS):
        yield from list(value)
    elif isinstance(value, functools.partial):
        yield from (value.func, *value.args, *value.keywords.values())
    elif isinstance(value, types.MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, types.BuiltinMethodType) and not isinstance(value.__self__, types.ModuleType):
        yield value.__self__
    elif isinstance(value, staticmethod | classmethod):
        yield value.__func__
    elif isinstance(value, property):
        yield from (value.fget, value.fset)
    elif origin_of(file_of(type(value))) is Origin.NUMERICAL:
        if isinstance(value, np.vectorize) or is_compiled(value):
            yield getattr(value, "pyfunc", None) or getattr(value, "py_func", None)
        elif frozen := getattr(value, "__dict__", {}).get("dist"):  # one of scipy's distributions, with its parameters
            yield frozen
        elif (state := getattr(value, "__dict__", {}).get("_random_state")) not in (None, np.random.mtrand._rand):
            yield state  # the generator of one of scipy's distributions
        elif type(value).__name__ == "ndarray":
            yield from value.flat[:100].tolist()  # type: ignore[attr-defined]


def builtins_of(function: types.FunctionType) -> dict[str, Any]:
    return function.__builtins__  # type: ignore[attr-defined, unused-ignore]  # only some versions of mypy know it


def defaults_of(function: types.FunctionType) -> dict[str, object]:
    code = function.__code__
    values = function.__defaults__ or ()
    names = code.co_varnames[code.co_argcount - len(values) : code.co_argcount]
    return dict(zip(names, values, strict=False)) | (function.__kwdefaults__ or {})


def _imported(function: types.FunctionType, name: str, level: int) -> Iterator[types.ModuleType]:
    """The modules that an import inside the function has loaded. A plug-in's files are in a package of their own."""
    package = function.__globals__.get("__package__") or ""
    with contextlib.suppress(ImportError):
        name = importlib.util.resolve_name("." * level + name, package)
    for full in (name, f"{package.partition('.')[0]}.{name}"):
        parts = full.split(".")
        for depth in range(1, len(parts) + 1):
            if module := sys.modules.get(".".join(parts[:depth])):
                yield module


@functools.lru_cache(maxsize=4096)
def mentions(code: types.CodeType) -> CodeReferences:
    steps = list(dis.get_instructions(code))
    inner = [mentions(constant) for constant in code.co_consts if isinstance(constant, types.CodeType)]
    constants = [step.argval for step in steps if step.opname in ("LOAD_CONST", "RETURN_CONST", "LOAD_SMALL_INT")]
    constants = [constant for constant in constants if not isinstance(constant, types.CodeType)]
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "DELETE_GLOBAL")}
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    words = {constant for constant in constants if isinstance(constant, str) and constant.isidentifier()}
    steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
    imports = [(step.argval, steps[k - 2].argval) for k, step in enumerate(steps) if step.opname == "IMPORT_NAME"]
    return CodeReferences(
        frozenset(read | assigned).union(*(part.globals for part in inner)),
        frozenset(assigned).union(*(part.assigned for part in inner)),
        frozenset(words).union(code.co_names, *(part.names for part in inner)),
        (*imports, *(found for part in inner for found in part.imports)),
        (*constants, *(constant for part in inner for constant in part.constants)),
        any(step.opname == "PUSH_EXC_INFO" for step in steps) or any(part.catches for part in inner),
    )

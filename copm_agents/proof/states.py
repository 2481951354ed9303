"""Any state of a mechanism: each number among its fields becomes an unknown."""

import copy
import dataclasses
import inspect
import math
import numbers
from typing import Any

import numpy as np
import z3

from copm_agents.lies.following import is_followed
from copm_agents.proof.symbols import Branch, Symbol


def fields_of(function: Any) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(function)] if dataclasses.is_dataclass(function) else []
    names += [name for kind in type(function).__mro__ for name in getattr(kind, "__slots__", ())]
    return getattr(function, "__dict__", {}) | {
        name: getattr(function, name) for name in names if hasattr(function, name)
    }


def _is_number(value: Any) -> bool:
    return is_followed(value) or (isinstance(value, numbers.Real) and not _is_flag(value) and math.isfinite(value))


def _is_flag(value: Any) -> bool:
    return type(value) in (bool, np.bool_)


def in_any_state(function: Any, path: Branch) -> Any:
    if inspect.isroutine(function) or isinstance(function, tuple):
        return function
    twin = copy.copy(function)
    for name, value in fields_of(function).items():
        if _is_flag(value):
            object.__setattr__(twin, name, path.decide(z3.Bool(f"state {name}")))
        elif _is_number(value):
            object.__setattr__(twin, name, Symbol(path, z3.Real(f"state {name}"), type(value)))
    return twin


def escape(before: Any, after: Any) -> str:
    """How `after` is a state that `in_any_state` does not stand for, if it is."""
    if after is before:
        return ""
    if type(after) is not type(before) or inspect.isroutine(after) or isinstance(after, tuple):
        return "its next state is no copy of it with other numbers in its fields"
    old, new = fields_of(before), fields_of(after)
    for name in sorted(old.keys() | new.keys()):
        a, b = old.get(name), new.get(name)
        if a is not b and not (_is_number(a) and _is_number(b)) and not (_is_flag(a) and _is_flag(b)):
            return f"its state {name} is not a single number, so not all its states can be tried"
    return ""

"""A mechanism's symbolic state. Each field that `after` changes becomes an unknown, up to a fixed point."""

import copy
import enum
import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from copm_agents.plugins.plugin import Code
from copm_agents.plugins.reach import attributes
from copm_agents.verifier.tracing.lookups import TABLES
from copm_agents.verifier.tracing.path import Numeric
from copm_agents.verifier.tracing.solver import Model
from copm_agents.verifier.tracing.symbolic import Branch
from copm_agents.verifier.tracing.terms import Term, evaluate, unknown
from copm_agents.verifier.tracing.values import is_traced, operand

REMEDY = "keep state in numbers, or in tuples, arrays or dictionaries of numbers whose size is fixed"
FLAGS = (bool, np.bool_)
WHOLE_NUMBERS = (int, np.int64)
KINDS = (*FLAGS, *WHOLE_NUMBERS, float, np.float64)  # among several in one table, the last stands for all


@dataclass(frozen=True)
class Unknown:
    """Any number of one kind; or, if there is a type of `table`, any such table of them with these keys."""

    kind: type
    table: type | None
    keys: tuple[Hashable, ...]

    def made(
        self, field: str, number: Callable[[Term, type], Numeric], array: Callable[[list[Numeric]], Numeric]
    ) -> object:
        terms = [unknown(f"state {field} {key}") for key in self.keys]
        numbers = [number(term > 0 if self.kind in FLAGS else term, self.kind) for term in terms]
        if self.table is None:
            return numbers[0]
        if self.table is dict:
            return dict(zip(self.keys, numbers, strict=True))
        return array(numbers) if self.table is np.ndarray else self.table(numbers)


class State(NamedTuple):
    """The mechanism with some fields replaced."""

    function: Code
    fields: dict[str, object]

    def symbolic(self, path: Branch) -> Code:
        return self._made(path.symbol, lambda numbers: operand(path, numbers))

    def plain(self, values: Model) -> Code:
        return self._made(lambda term, kind: kind(evaluate(term, values)), np.array)

    def is_whole(self, number: Term) -> bool:
        """Whether this unknown stands for a whole number in the state."""
        whole = [
            name for name, value in self.fields.items() if isinstance(value, Unknown) and value.kind in WHOLE_NUMBERS
        ]
        return str(number.head).startswith(tuple(f"state {name} " for name in whole))

    def followed_by(self, before: object, after: object, path: Branch) -> "State":
        """The symbolic state that covers `after`, the successor of `before`, which is an instance of this one."""
        if after is before:
            return self
        old, new = _fields_of(before), _fields_of(after)
        if type(after) is not type(self.function) or not old or old.keys() != new.keys():
            path.abandon(
                "has a next state that is no copy of it with other numbers in its fields", "use dataclasses.replace"
            )
        changed = {name: _standing_for(name, value, path) for name, value in new.items() if value is not old[name]}
        return State(self.function, self.fields | changed)

    def _made(self, number: Callable[[Term, type], Numeric], array: Callable[[list[Numeric]], Numeric]) -> Code:
        if not self.fields:
            return self.function
        twin = copy.copy(self.function)
        for name in attributes(twin).keys() - _fields_of(twin).keys():  # what was cached belongs to the first state
            object.__delattr__(twin, name)
        for name, value in self.fields.items():
            object.__setattr__(twin, name, value.made(name, number, array) if isinstance(value, Unknown) else value)
        return twin


def _fields_of(instance: object) -> dict[str, object]:
    """The instance's attributes, but for those that a `cached_property` has left."""
    return {
        name: value
        for name, value in attributes(instance).items()
        if not isinstance(getattr(type(instance), name, None), functools.cached_property)
    }


def _standing_for(name: str, value: Numeric, path: Branch) -> object:
    """The `Unknown` that stands for any value of this field's form; or the value itself, if it is no number."""
    if isinstance(value, str | enum.Enum | None) or (type(value) is float and math.isinf(value)):
        return value
    table = next((kind for kind in TABLES if type(value) in (kind, TABLES[kind])), None)
    if isinstance(value, np.ndarray) and value.ndim == 1:
        table = np.ndarray
    entries = dict(value.items()) if table is dict else dict(enumerate(value if table else [value]))
    kinds = [entry.__class__ for entry in entries.values()]
    has_plain_keys = all(isinstance(key, int | np.integer | str) and not is_traced(key) for key in entries)
    are_numbers = set(kinds) <= set(KINDS) and all(path.terms(entry).finite for entry in entries.values())
    if not has_plain_keys or not are_numbers:
        path.abandon(f"has a state, {name}, that is not a single number or a table of them", REMEDY)
    return Unknown(max(kinds, key=KINDS.index, default=float), table, tuple(entries))

"""Any state of a mechanism. Each field that `after` changes becomes an unknown, until no new field changes."""

import copy
import enum
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from copm_agents.tracing.program import TABLES, fields_of
from copm_agents.tracing.solver import Model
from copm_agents.tracing.symbolic import Branch
from copm_agents.tracing.terms import Term, evaluate, unknown
from copm_agents.tracing.values import is_traced, operand

REMEDY = "keep state in numbers, or in tuples, arrays or dictionaries of numbers whose size is fixed"
KINDS = (bool, np.bool_, int, np.int64, float, np.float64)  # among several in one table, the last stands for all


@dataclass(frozen=True)
class Unknown:
    """Any number of one kind; or any table of such numbers, with these keys."""

    kind: type
    table: Any = None
    keys: tuple[Any, ...] = ()


class State(NamedTuple):
    """The mechanism with some fields replaced."""

    function: Any
    fields: dict[str, Any]

    def symbolic(self, path: Branch) -> Any:
        return self._made(path.symbol, lambda numbers: operand(path, numbers))

    def plain(self, values: Model) -> Any:
        return self._made(lambda own, kind: kind(evaluate(own, values)), np.array)

    def is_whole(self, number: Term) -> bool:
        """Whether this unknown stands for a whole number in the state."""
        whole = [name for name, value in self.fields.items() if getattr(value, "kind", float) in (int, np.int64)]
        return str(number.head).startswith(tuple(f"state {name} " for name in whole))

    def _made(self, number: Callable[[Term, type], Any], array: Callable[[list[Any]], Any]) -> Any:
        if not self.fields:
            return self.function
        twin = copy.copy(self.function)
        for name, value in self.fields.items():
            if isinstance(value, Unknown):
                keys = value.keys if value.table else [""]
                terms = [unknown(f"state {name} {key}") for key in keys]
                numbers = [number(own > 0 if value.kind in KINDS[:2] else own, value.kind) for own in terms]
                if value.table is dict:
                    value = dict(zip(keys, numbers, strict=True))
                else:
                    value = (array if value.table is np.ndarray else value.table or operator.itemgetter(0))(numbers)
            object.__setattr__(twin, name, value)
        return twin

    def followed_by(self, before: Any, after: Any, stand_in: Callable[[Any], Any], path: Branch) -> "State":
        """The state that stands for `after`, which came of `before`, an instance of this one."""
        kind = type(self.function)
        if after is before:
            return self
        is_copy = kind in type(after).__mro__[:2] and type(after).__name__ == kind.__name__
        if not is_copy or not fields_of(before) or fields_of(before).keys() != fields_of(after).keys():
            path.lose(
                "has a next state that is no copy of it with other numbers in its fields; use dataclasses.replace"
            )
        old, fields = fields_of(before), dict(self.fields)
        for name, value in fields_of(after).items():
            if value is not old[name] and value is not stand_in(old[name]):
                fields[name] = _standing_for(name, value, path)
        return State(self.function, fields)


def _standing_for(name: str, value: Any, path: Branch) -> Any:
    if isinstance(value, str | enum.Enum | None) or (type(value) is float and math.isinf(value)):
        return value
    table = next((kind for kind in TABLES if type(value) in (kind, TABLES[kind])), None)
    table = np.ndarray if isinstance(value, np.ndarray) and value.ndim == 1 else table
    entries = dict(value.items() if table is dict else enumerate(value if table else [value]))
    kinds = [entry.__class__ for entry in entries.values()]
    plain_keys = all(isinstance(key, int | np.integer | str) and not is_traced(key) for key in entries)
    if (
        not plain_keys
        or not set(kinds) <= set(KINDS)
        or not all(path.terms(entry).finite for entry in entries.values())
    ):
        path.lose(f"has a state, {name}, that is not a single number or a table of them; {REMEDY}")
    return Unknown(max(kinds, key=KINDS.index, default=float), table, tuple(entries))

"""Checks, during a run, that a user's mechanism keeps no state but what `after` returns."""

import collections
import copy
import functools
import numbers
import pickle
import random
import types
from collections.abc import Callable

import numpy as np

from copm_agents.plugins.wrapper import UserCode

RIGHT_WAY = (
    "Keep state in the fields of a frozen dataclass, and return the next state from a method: "
    "def after(self, menu, report, outcome): return dataclasses.replace(self, fee=self.fee + 1)"
)


def confirm(code: UserCode, subject: object, ask: Callable[[], object], answer: object) -> None:
    code.require_same(subject, ask(), answer, f"return a Lottery instead of drawing. {RIGHT_WAY}")


class Purity:
    """Repeats each call of a run, and the first again at the end, to detect hidden state that changes slowly."""

    _first: Callable[[], None] | None = None

    def check(self, code: UserCode, subject: object, ask: Callable[[], object], answer: object) -> None:
        confirm(code, subject, ask, answer)
        if self._first is None:
            self._first = functools.partial(confirm, code, subject, ask, answer)

    def recheck(self) -> None:
        if self._first:
            self._first()

    def __deepcopy__(self, memo: object) -> "Purity":
        return copy.copy(self)

    def __getstate__(self) -> dict[str, object]:
        return {}  # a question may hold code that cannot be pickled


def contents_of(value: object, depth: int = 6) -> object:
    """Something to compare, which differs if anything inside the value has been changed."""
    if isinstance(value, str | bytes | numbers.Number | None):
        return value if value == value else "NaN"
    if isinstance(value, np.ndarray):
        return hash(value.tobytes())
    if isinstance(value, np.random.Generator | random.Random):
        return pickle.dumps(value)
    if not depth or isinstance(value, type | types.ModuleType | types.FunctionType):
        return None
    if isinstance(value, dict):
        parts = [*value, *value.values()]
    elif isinstance(value, list | tuple | set | collections.deque):
        parts = list(value)
    else:
        slots = (getattr(value, name, None) for name in getattr(value, "__slots__", ()))
        parts = [*getattr(value, "__dict__", {}).values(), *slots]
    return [contents_of(part, depth - 1) for part in parts]

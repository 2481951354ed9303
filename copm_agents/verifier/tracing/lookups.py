"""Lists, tuples and dictionaries of numbers, which a proof can look up by a whole number that may be anything."""

import copy
import functools
from collections.abc import Callable, Iterable
from typing import SupportsIndex, TypeGuard

import numpy as np

from copm_agents.plugins.reach import attributes, file_of
from copm_agents.runtime.user_code import is_readable
from copm_agents.verifier.tracing.path import Numeric, Path
from copm_agents.verifier.tracing.symbolic import Branch, is_among
from copm_agents.verifier.tracing.values import Traced


class ListTable(list[Numeric]):
    stands_for = list

    def __getitem__(self, key: SupportsIndex | slice) -> Numeric:
        return _look_up(enumerate(self), key, super().__getitem__, IndexError)


class TupleTable(tuple[Numeric, ...]):
    stands_for = tuple

    def __getitem__(self, key: SupportsIndex | slice) -> Numeric:
        return _look_up(enumerate(self), key, super().__getitem__, IndexError)


class DictTable(dict[object, Numeric]):
    stands_for = dict

    def __getitem__(self, key: object) -> Numeric:
        return _look_up(self.items(), key, super().__getitem__, KeyError)

    def __contains__(self, key: object) -> bool:
        if _is_unknown_index(key):
            keys = [item for item in self if type(item) is int]
            if len(keys) == len(self):
                return _branch_of(key).decide(is_among(key.shadow, sorted(keys)))
        return super().__contains__(key)

    def get(self, key: object, default: Numeric = None) -> Numeric:
        return self[key] if key in self else default  # noqa: SIM401 - this is get


TABLES: dict[type, type] = {list: ListTable, tuple: TupleTable, dict: DictTable}


def as_table(value: object, path: Path) -> object:
    """A copy of a list, tuple, dictionary or array that can be looked up so; or any other value itself."""
    if type(value) in TABLES:
        return TABLES[type(value)](value)
    if type(value) is np.ndarray and value.dtype in (np.float64, np.int64):
        return path.wrap(value.copy(), 0.0)
    return value


def with_tables(function: Callable[..., object], path: Path) -> Callable[..., object]:
    """A callable with the same for its parameters, or for its own fields."""
    if isinstance(function, functools.partial):
        keywords = {name: as_table(value, path) for name, value in function.keywords.items()}
        return functools.partial(function.func, *function.args, **keywords)
    if isinstance(function, tuple) or not is_readable(file_of(type(function))):
        return function
    twin = copy.copy(function)
    for name, value in attributes(function).items():
        object.__setattr__(twin, name, as_table(value, path))
    return twin


def _is_unknown_index(key: object) -> TypeGuard[Traced]:
    return type(key) is Traced and isinstance(key, int | np.integer)


def _branch_of(key: Traced) -> Branch:
    assert isinstance(key.path, Branch)
    return key.path


def _look_up(
    entries: Iterable[tuple[object, Numeric]], key: object, plainly: Callable[..., Numeric], missing: type[Exception]
) -> Numeric:
    if not _is_unknown_index(key):
        return plainly(key)
    given = dict(entries)
    table = {
        int(known): entry for known, entry in given.items() if isinstance(known, int | np.integer) and _is_number(entry)
    }
    if not table or len(table) < len(given):
        return plainly(key.__index__())
    return _branch_of(key).look_up(table, key, missing)


def _is_number(entry: object) -> bool:
    return isinstance(entry, int | float | np.number) and not isinstance(entry, bool)

"""Detect side effects: calls must leave all reachable state unchanged, or counterfactuals are invalid."""

import io
import pickle
import random
import types
import zlib
from collections import deque
from collections.abc import Iterator

import numpy as np
import pandas as pd

from copm_agents.plugins.copies import GENERATORS
from copm_agents.plugins.reach import ATOMS, REBINDING, Reach, attributes, file_of, is_for_output, is_mock
from copm_agents.runtime.user_code import is_readable
from copm_agents.verifier.doubts import KEEP_NOTHING, Doubt, DoubtKind

MISSING = object()
PYTHONS, NUMPYS = (f"the state of {whose}'s random generator" for whose in ("Python", "numpy"))

Contents = list[tuple[object, object]]  # the parts of one object, each with a label


class Footprint:
    """A snapshot of all state that the code can reach. It ignores printing, logging and `lru_cache`."""

    def __init__(self, reach: Reach) -> None:
        self._reach = reach
        self._before = self._take()

    def change(self) -> Doubt | None:
        """What calls have changed since, if anything."""
        if not self._reach.is_whole:
            return Doubt(DoubtKind.STATE, "it can reach more code and data than can be checked for changes")
        for name, value in self._reach.objects.values():
            if isinstance(value, Iterator) and not isinstance(value, io.IOBase) and not is_mock(value):
                cause = f"it can reach the iterator {name}, which a call may move on unseen"
                return Doubt(DoubtKind.STATE, cause, KEEP_NOTHING)
        for (name, before), (_, now) in zip(self._before, self._take(), strict=True):
            if not _are_same(before, now):
                kind = DoubtKind.DRAWS if name in (PYTHONS, NUMPYS) else DoubtKind.STATE
                cause = f"a call changes {_changed_part(name, before, now)}, so it may answer one question in two ways"
                return Doubt(kind, cause, KEEP_NOTHING)
        return None

    def _take(self) -> list[tuple[str, Contents]]:
        with REBINDING:
            found = [(name, _contents(value)) for name, value in self._reach.objects.values()]
            for namespace, name, _ in self._reach.variables.values():
                found.append((name, [(None, namespace.get(name, MISSING))]))
        return found + _generators()


def _generators() -> list[tuple[str, Contents]]:
    return [
        (PYTHONS, [(None, hash(random.getstate()))]),
        (NUMPYS, [(None, _as_bytes(np.random.get_state(legacy=False)))]),
    ]


def _as_bytes(state: object) -> bytes:
    """A generator's state of dictionaries, arrays and numbers. Pickling it would take as long as a small auction."""
    if isinstance(state, dict):
        return b" ".join(map(_as_bytes, state.values()))
    return state.tobytes() if isinstance(state, np.ndarray) else repr(state).encode()


def _contents(value: object) -> Contents:
    """An object's contents, one level deep, since each part that can change is among the objects reached too."""
    if is_mock(value):
        return [(None, len(value.method_calls) + getattr(value, "call_count", 0))]  # type: ignore[attr-defined]
    if isinstance(value, types.CellType):
        return [(None, _cell_contents(value))]
    if isinstance(value, types.ModuleType | type):
        members = vars(value).items() if is_readable(file_of(value)) and not is_for_output(value) else ()
        return [(name, member) for name, member in members if not name.startswith(("__", "_abc_"))]
    if isinstance(value, GENERATORS) and not isinstance(value, random.SystemRandom):
        return [(None, hash(value.getstate()) if isinstance(value, random.Random) else pickle.dumps(value))]
    if isinstance(value, np.ndarray):
        return [(None, cell) for cell in value.flat] if value.dtype.hasobject else [(None, zlib.crc32(value.tobytes()))]
    if isinstance(value, pd.DataFrame | pd.Series):
        cells = pd.util.hash_pandas_object(value.astype(str) if _holds_objects(value) else value)
        return [(None, zlib.crc32(cells.to_numpy().tobytes())), (None, str(value.axes[-1].tolist()))]
    parts: list[object] = []
    if isinstance(value, dict):
        parts = [*value, *value.values()]
    elif isinstance(value, list | set | deque | bytearray):
        parts = list(value)
    return [*((None, part) for part in parts), *attributes(value).items()]


def _holds_objects(table: pd.DataFrame | pd.Series) -> bool:
    return any(dtype == np.dtype(object) for dtype in pd.DataFrame(table).dtypes)


def _cell_contents(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return MISSING


def _is_same(a: object, b: object) -> bool:
    return a is b or (type(a) is type(b) and issubclass(type(a), ATOMS) and bool(a == b))


def _are_same(before: Contents, now: Contents) -> bool:
    if len(before) != len(now):
        return False
    for (label, part), (new_label, new_part) in zip(before, now, strict=True):
        if label != new_label or not _is_same(part, new_part):
            return False
    return True


def _changed_part(name: str, before: Contents, now: Contents) -> str:
    """The name of the attribute that changed, or else that of the whole."""
    old, new = dict(before), dict(now)
    labels = [label for label in (*old, *new) if label is not None]
    changed = (label for label in labels if not _is_same(old.get(label, MISSING), new.get(label, MISSING)))
    return next((f"{name}.{label}" for label in changed), name)

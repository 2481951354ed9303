"""Copying a model in mid-run. What cannot change is shared, so a fork costs by the cloudlets and the users present."""

import copy
import itertools
from typing import Any, Self

import mesa

UNCHANGING = ("world", "population", "graph", "market", "user_ids")


def _counters() -> dict[Any, Any]:
    """Mesa 3.3 keeps each model's count of agents here, and with it the model, for ever."""
    return getattr(mesa.Agent, "_ids", {})


class ForkableModel(mesa.Model):
    steps: int

    def fork(self) -> Self:
        """A copy to ask "what if?" of, which nobody observes."""
        observer, self.observer = self.observer, None  # type: ignore[has-type]
        try:
            return copy.deepcopy(self)
        finally:
            self.observer = observer

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        memo |= {id(value): value for value in map(self.__dict__.get, UNCHANGING)}
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__setstate__(copy.deepcopy(self.__getstate__(), memo))
        return twin

    def __getstate__(self) -> tuple[dict[str, Any], int | None]:
        next_id = next(_counters()[self]) if self in _counters() else None
        if next_id:
            _counters()[self] = itertools.count(next_id)
        built = self.__dict__.get("placement")
        unplaced = {k: v for k, v in self.__dict__.items() if not built or (v is not built and v is not built.space)}
        return unplaced, next_id

    def __setstate__(self, state: tuple[dict[str, Any], int | None]) -> None:
        self.__dict__.update(state[0])
        if state[1]:
            _counters()[self] = itertools.count(state[1])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        _counters().pop(self, None)

"""The random generators that some code can reach: Python's, numpy's, and any of its own."""

import contextlib
import functools
import random
import types
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from copm_agents.plugins.reach import Reach, module_of
from copm_agents.randomness import NUMPYS, PYTHONS

SET_PYTHONS_STATE = random.Random.setstate  # the real one, also while that is patched
APART = 1_000_000  # the seeds of two generators in one call
DRAWING_NAMES = {"sample", "rvs"}  # by which pandas and scipy draw from numpy's generator


Generator = random.Random | np.random.RandomState | np.random.BitGenerator


@dataclass(frozen=True, eq=False)
class GeneratorState:
    """A generator's own `numbers`, and for one of numpy's the state of the seeds that it spawns."""

    numbers: Any
    spawning: dict[str, Any] | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GeneratorState) and _comparable(vars(self)) == _comparable(vars(other))


def _comparable(state: object) -> object:
    if isinstance(state, dict):
        return [_comparable(part) for part in state.values()]
    return state.tobytes() if isinstance(state, np.ndarray) else state


def state_of(generator: Generator) -> GeneratorState:
    if isinstance(generator, random.Random):
        return GeneratorState(generator.getstate())
    if isinstance(generator, np.random.RandomState):
        return GeneratorState(generator.get_state(legacy=False))
    return GeneratorState(generator.state, getattr(generator.seed_seq, "state", None))


def set_state(generator: Generator, state: GeneratorState) -> None:
    if isinstance(generator, random.Random):
        SET_PYTHONS_STATE(generator, state.numbers)
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(state.numbers)
    else:
        generator.state = state.numbers
        if state.spawning and isinstance(generator.seed_seq, np.random.SeedSequence):
            np.random.SeedSequence.__init__(generator.seed_seq, **state.spawning)  # it has no setter


class Generators:
    def __init__(self, reach: Reach) -> None:
        found = [value for _, value in reach.objects.values()]
        self.all: list[Generator] = [
            *(PYTHONS, *(value for value in found if type(value) is random.Random)),
            *(NUMPYS, *(value for value in found if isinstance(value, np.random.RandomState))),
            *(value.bit_generator for value in found if isinstance(value, np.random.Generator)),
        ]
        self.seeded = functools.lru_cache(maxsize=512)(self._seeded)

    def states(self) -> list[GeneratorState]:
        return list(map(state_of, self.all))

    def set_states(self, states: list[GeneratorState]) -> None:
        for generator, state in zip(self.all, states, strict=True):
            set_state(generator, state)

    def _seeded(self, seed: int, is_mixed: bool) -> list[GeneratorState]:
        """The states after `random.seed(seed)` and `np.random.seed(seed)`, with the code's own seeded `APART`.

        If it `is_mixed`, each gets a seed that is drawn from this one.
        """
        if is_mixed:
            seeds = np.random.SeedSequence(seed).generate_state(len(self.all)).tolist()
        else:
            others = [generator for generator in self.all if generator not in (PYTHONS, NUMPYS)]
            seeds = [seed + APART * (others.index(one) + 1) if one in others else seed for one in self.all]
        return [state_of(type(one)(own_seed)) for one, own_seed in zip(self.all, seeds, strict=True)]

    @contextlib.contextmanager
    def restore_afterwards(self) -> Iterator[None]:
        """Restore the generators' states when the block ends."""
        before = self.states()
        try:
            yield
        finally:
            self.set_states(before)


def may_draw(reach: Reach) -> bool:
    """Whether the code can reach a generator, or something that makes one."""
    for _, value in reach.objects.values():
        if value is random or (value is np and "random" in reach.names):
            return True
        home = getattr(value, "__name__", "") if isinstance(value, types.ModuleType) else module_of(value)
        if home.startswith("numpy.random") or home in ("random", "_random"):
            return True
    return not DRAWING_NAMES.isdisjoint(reach.names)

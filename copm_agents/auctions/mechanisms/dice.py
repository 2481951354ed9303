"""Holding an auction's chance still, so that the same bids bring the same answer."""

import contextlib
import pickle
import random
import types
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import bit_generator

from copm_agents.plugins.reach import REBINDING, Reach
from copm_agents.verifier.doubts import Doubt, DoubtKind
from copm_agents.verifier.tracing.stand_ins import module_of

DRAWS = Doubt(DoubtKind.DRAWS, "it draws, and only a few fixed seeds were tried")


class Dice:
    """Fixed seeds for code that draws.

    Each call under `held` starts from the same state of every generator. `drew` says that one has used any.
    """

    def __init__(self, reach: Reach, seed: int) -> None:
        self.seed = seed
        self.drew = False
        found = [value for _, value in reach.objects.values()]
        self._pythons: list[Any] = [random, *(value for value in found if type(value) is random.Random)]
        self._legacy: list[Any] = [np.random, *(value for value in found if isinstance(value, np.random.RandomState))]
        self._bits = [value.bit_generator for value in found if isinstance(value, np.random.Generator)]
        seeds = np.random.SeedSequence(seed).generate_state(len(self._pythons + self._legacy + self._bits)).tolist()
        self._start = [
            *(random.Random(seeds.pop()).getstate() for _ in self._pythons),
            *(np.random.RandomState(seeds.pop()).get_state(legacy=False) for _ in self._legacy),
            *(type(bits)(seeds.pop()).state for bits in self._bits),
        ]

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Hold every generator to the seed. Afterwards they are as their owner left them."""
        with REBINDING, self._with_fixed_entropy():
            before = self._states()
            self._set_states(self._start)
            start = None if self.drew else pickle.dumps(self._states())
            try:
                yield
            finally:
                self.drew = self.drew or pickle.dumps(self._states()) != start
                self._set_states(before)

    def _states(self) -> list[object]:
        pythons = [generator.getstate() for generator in self._pythons]
        legacy = [generator.get_state(legacy=False) for generator in self._legacy]
        return [*pythons, *legacy, *(bits.state for bits in self._bits)]

    def _set_states(self, states: list[Any]) -> None:
        left = iter(states)
        for generator in self._pythons:
            generator.setstate(next(left))
        for legacy in self._legacy:
            legacy.set_state(next(left))
        for bits in self._bits:
            bits.state = next(left)

    @contextlib.contextmanager
    def _with_fixed_entropy(self) -> Iterator[None]:
        """A generator that is made with no seed gets the next of a fixed series."""
        count = 0
        real_seed = random.Random.seed

        def fresh_seed(bits: int = 0) -> int:
            nonlocal count
            self.drew = True
            count = count + 1
            return self.seed * 1000 + count

        def seed(generator: random.Random, a: int | None = None, version: int = 2) -> None:
            real_seed(generator, fresh_seed() if a is None else a, version)

        numpys = vars(bit_generator)
        real_bits = numpys["randbits"]
        numpys["randbits"] = fresh_seed
        random.Random.seed = seed  # type: ignore[method-assign, assignment]
        try:
            yield
        finally:
            numpys["randbits"] = real_bits
            random.Random.seed = real_seed  # type: ignore[method-assign]


def may_draw(reach: Reach) -> bool:
    """Whether the code can reach a generator, or something that makes one."""
    for _, value in reach.objects.values():
        if value is random or (value is np and "random" in reach.names):
            return True
        home = getattr(value, "__name__", "") if isinstance(value, types.ModuleType) else module_of(value)
        if home.startswith("numpy.random") or home in ("random", "_random"):
            return True
    return False

"""Patch the random number generators, so that calls are repeatable.

For the length of a call, the functions that draw or that seed are replaced, as `unittest.mock.patch` would do. A draw
that gets past the replacements changes a real generator, and is noticed by that.
"""

import contextlib
import functools
import random
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from numpy.random import bit_generator

from copm_agents.auctions.mechanisms.draws import DrawSequence, NeedsSeeds, branches
from copm_agents.auctions.mechanisms.generators import Generator, Generators, GeneratorState, state_of
from copm_agents.plugins.reach import REBINDING, Reach, attributes
from copm_agents.randomness import NUMPYS, PYTHONS
from copm_agents.runtime.ctrl_c import is_main_thread
from copm_agents.verifier.tracing.stand_ins import class_stand_in, running

Result = TypeVar("Result")
Function = Callable[..., Any]

FINITE_IN_NUMPY = {"choice": "choice", "permutation": "permutation", "randint": "integers", "shuffle": "shuffle"}
MOST_REPEATS = 6
REAL: dict[str, Function] = {name: vars(random.Random)[name] for name in ("seed", "setstate", "choices", "_randbelow")}
DEFAULT_RNG = np.random.default_rng
RANDOM_STATE = np.random.RandomState


class RandomPatch:
    """The generators of some code. `drew` says that a call so far has used one."""

    def __init__(self, reach: Reach) -> None:
        self.drew = False
        self._generators = Generators(reach)
        self._thread = 0
        self._seed = 0
        self._fresh_seeds = 0
        self._branch: DrawSequence | None = None
        self._unseeded: dict[
            Generator, GeneratorState
        ] = {}  # the generators whose draws are branches, as the call found them
        self._first_states: dict[Generator, GeneratorState] = {}  # the same, with those that the call has seeded since
        self._was_seeded = False
        self._instead = self._replacements()
        self._places = self._places_of(reach)

    def call_for_each_seed(
        self, seeds: Sequence[int], call: Callable[[], Result], is_mixed: bool = False
    ) -> list[Result]:
        """The call's result for each seed."""
        results = []
        starts = [self._generators.seeded(seed, is_mixed) for seed in seeds]
        with self._replaced():
            for seed, start in zip(seeds, starts, strict=True):
                self._begin(seed, start)
                result = call()
                if is_mixed and not is_main_thread() and (self._fresh_seeds or self._is_used()):
                    result = self._undisturbed(seed, start, call)
                results.append(result)
                self.drew = self.drew or self._is_used()
        return results

    def _undisturbed(self, seed: int, start: list[GeneratorState], call: Callable[[], Result]) -> Result:
        """Repeat the call until two in a row use up the same numbers. Dask's own threads draw from `random` too."""
        for _ in range(MOST_REPEATS):
            before = self._generators.states(), self._fresh_seeds
            self._begin(seed, start)
            result = call()
            if (self._generators.states(), self._fresh_seeds) == before:
                break
        return result

    def enumerate_draws(self, call: Callable[[], Result]) -> list[tuple[Fraction, Result]]:
        """The call's result and probability for each sequence of draws. Raises NeedsSeeds."""
        results = []
        start = self._generators.seeded(0, False)
        with self._replaced():
            self._begin(0, start)
            for branch in branches():
                if self._was_seeded or self._fresh_seeds:
                    self._require_unused()
                    self._begin(0, start)
                self._branch = branch
                result = call()
                results.append((branch.odds, result))
            self._require_unused()
        self.drew = self.drew or len(results) > 1
        return results

    def _begin(self, seed: int, start: list[GeneratorState]) -> None:
        self._generators.set_states(start)
        self._unseeded = dict(zip(self._generators.all, start, strict=True))
        self._first_states = dict(self._unseeded)
        self._seed = seed
        self._fresh_seeds = 0
        self._was_seeded = False

    def _is_used(self) -> bool:
        return any(state_of(generator) != state for generator, state in self._unseeded.items())

    def _require_unused(self) -> None:
        if self._is_used():
            raise NeedsSeeds

    @contextlib.contextmanager
    def _replaced(self) -> Iterator[None]:
        with REBINDING, self._generators.restore_afterwards():
            self._thread = threading.get_ident()
            outer = running.draws
            running.draws = self._instead
            before = [_swap(owner, name, new) for owner, name, new in self._places]
            try:
                yield
            finally:
                for (owner, name, _), old in zip(self._places[::-1], before[::-1], strict=True):
                    _swap(owner, name, old)
                running.draws = outer
                self._branch = None

    # What is replaced, and where

    def _replacements(self) -> dict[object, Function]:
        """What is called in the place of each function that the code may hold by a name of its own."""
        instead: dict[object, Function] = {
            random.seed: functools.partial(self._seed_pythons, PYTHONS),
            random.setstate: functools.partial(self._set_pythons_state, PYTHONS),
            np.random.set_state: lambda state: self._restore(NUMPYS, functools.partial(NUMPYS.set_state, state)),
            random.choices: functools.partial(self._choices, PYTHONS),
            random.Random: random.Random,
            np.random.seed: self._seed_numpys,
            DEFAULT_RNG: self._default_rng,
            RANDOM_STATE: class_stand_in(RANDOM_STATE, self._random_state),
        }
        for name, method in FINITE_IN_NUMPY.items():
            instead[getattr(np.random, name)] = functools.partial(self._finite, NUMPYS, getattr(NUMPYS, name), method)
        return instead

    def _places_of(self, reach: Reach) -> list[tuple[object, str, object]]:
        """Each a class or a namespace, a name in it, and what is to stand there."""
        places: list[tuple[object, str, object]] = [
            (random.Random, "seed", lambda *arguments, **options: self._seed_pythons(*arguments, **options)),
            (random.Random, "setstate", lambda generator, state: self._set_pythons_state(generator, state)),
            (random.Random, "choices", lambda *arguments, **options: self._choices(*arguments, **options)),
            (random.Random, "_randbelow", lambda generator, count: self._below(generator, count)),
            (vars(bit_generator), "randbits", self._entropy),
        ]
        held = [(vars(random), name) for name in ("seed", "setstate", "choices")]
        held += [
            (vars(np.random), name) for name in ("seed", "set_state", "default_rng", "RandomState", *FINITE_IN_NUMPY)
        ]
        held += [(namespace, name) for namespace, name, _ in reach.variables.values() if name in namespace]
        for _, owner in reach.objects.values():
            generators = [name for name, value in attributes(owner).items() if type(value) in FINITE]
            held += [(vars(owner), name) for name in generators if hasattr(owner, "__dict__")]
        by_identity = {id(real): new for real, new in self._instead.items()}
        for namespace, name in held:
            value = namespace.get(name)
            if type(value) in FINITE:
                places.append((namespace, name, _finite_twin(value, self)))
            elif id(value) in by_identity:
                places.append((namespace, name, by_identity[id(value)]))
        return places

    # The replacements

    def _branch_for(self, generator: Generator) -> DrawSequence | None:
        """The branch that decides this generator's draws, unless the call has given it a seed."""
        return self._branch if threading.get_ident() == self._thread and generator in self._unseeded else None

    def _finite(self, generator: Generator, real: Function, name: str, /, *arguments: Any, **options: Any) -> Any:
        branch = self._branch_for(generator)
        if branch is None or not options.keys().isdisjoint({"axis", "shuffle"}):
            return real(*arguments, **options)
        try:
            return getattr(branch, name)(*arguments, **options)
        except (TypeError, ValueError, OverflowError, LookupError):  # the real generator may know this form
            raise NeedsSeeds from None

    def _below(self, generator: random.Random, count: int) -> int:
        branch = self._branch_for(generator)
        return branch.below(count) if branch else REAL["_randbelow"](generator, count)

    def _choices(self, generator: random.Random, /, *arguments: Any, **options: Any) -> Any:
        return self._finite(generator, functools.partial(REAL["choices"], generator), "choices", *arguments, **options)

    def _fresh_seed(self) -> int:
        """A generator that is given no seed gets the next of a fixed series."""
        self._fresh_seeds += 1
        return self._seed * 1000 + self._fresh_seeds

    def _entropy(self, bits: int) -> int:
        if self._branch and threading.get_ident() == self._thread:
            raise NeedsSeeds
        self.drew = True
        return self._fresh_seed()

    def _reseed(self, generator: Generator, seed: object, set_seed: Callable[[Any], object]) -> None:
        if self._branch_for(generator) and self._unseeded[generator] != state_of(generator):
            raise NeedsSeeds
        self._was_seeded = self._was_seeded or generator in self._unseeded
        self._unseeded.pop(generator, None)
        set_seed(self._fresh_seed() if seed is None else seed)
        if seed is None:
            self._unseeded[generator] = self._first_states[generator] = state_of(generator)

    def _restore(self, generator: Generator, set_state: Callable[[], object]) -> None:
        """Follow a `setstate`. It can hide a draw, repeat one, or undo a seed, after which draws count again."""
        has_drawn = generator in self._unseeded and self._unseeded[generator] != state_of(generator)
        set_state()
        is_unseeded = state_of(generator) in self._first_states.values()
        is_its_own = state_of(generator) == self._first_states.get(generator)
        self.drew = self.drew or has_drawn or (is_unseeded and not is_its_own)
        if self._branch and (has_drawn or (is_unseeded and (self._branch.counts or not is_its_own))):
            raise NeedsSeeds
        self._was_seeded = True
        self._unseeded.pop(generator, None)
        if is_unseeded:
            self._unseeded[generator] = state_of(generator)

    def _set_pythons_state(self, generator: random.Random, state: object) -> None:
        self._restore(generator, lambda: REAL["setstate"](generator, state))

    def _seed_pythons(self, generator: random.Random, a: object = None, version: int = 2) -> None:
        self._reseed(generator, a, lambda seed: REAL["seed"](generator, seed, version))

    def _seed_numpys(self, seed: object = None) -> None:
        if seed is None and self._branch is None:
            NUMPYS.seed()  # which asks `_entropy`
        else:
            self._reseed(NUMPYS, seed, NUMPYS.seed)

    def _random_state(self, seed: Any = None) -> np.random.RandomState:
        """numpy asks for entropy even where it is given a seed, and then does not use it."""
        if seed is None and self._branch:
            generator = RANDOM_STATE(np.random.MT19937(self._fresh_seed()))
            self._unseeded[generator] = state_of(generator)
            return _finite_twin(generator, self)
        if seed is None or isinstance(seed, np.random.BitGenerator):
            return RANDOM_STATE(seed)
        generator = RANDOM_STATE(np.random.MT19937(0))
        generator.seed(seed)
        return generator

    def _default_rng(self, seed: Any = None) -> np.random.Generator:
        if seed is not None:
            return DEFAULT_RNG(seed)
        bits = np.random.PCG64(self._fresh_seed())
        self._unseeded[bits] = state_of(bits)
        return _finite_twin(np.random.Generator(bits), self)


def _finite_method(kind: type, name: str, implementation: str) -> Function:
    """A method of numpy's, which the method `own` of a `DrawSequence` stands for."""

    def draw(self: Any, /, *arguments: Any, **options: Any) -> Any:
        if name == "integers" and len(arguments) < 4:
            options.setdefault("dtype", np.int64)
        real = functools.partial(getattr(kind, name), self.real)
        return self.dice._finite(
            getattr(self.real, "bit_generator", self.real), real, implementation, *arguments, **options
        )

    return draw


def _finite_kind(kind: type, finite: Mapping[str, str]) -> type:
    """A kind of generator that hands its finite draws to the patch, and all else to the `real` one."""

    def forwarded(name: str) -> Function:
        return lambda self, *arguments, **options: getattr(self.real, name)(*arguments, **options)

    methods = [name for name, member in vars(kind).items() if callable(member) and not name.startswith("_")]
    members = {name: forwarded(name) for name in methods}
    members |= {name: _finite_method(kind, name, method) for name, method in finite.items()}
    return type(kind.__name__, (kind,), members)


FINITE = {
    np.random.Generator: _finite_kind(np.random.Generator, {method: method for method in FINITE_IN_NUMPY.values()}),
    RANDOM_STATE: _finite_kind(RANDOM_STATE, FINITE_IN_NUMPY),
}


def _finite_twin(generator: Any, dice: RandomPatch) -> Any:
    twin = FINITE[type(generator)](generator._bit_generator)
    twin.real = generator
    twin.dice = dice
    return twin


def _swap(owner: object, name: str, new: object) -> object:
    """Put this under the name in a class or a namespace, and return what stood there."""
    if isinstance(owner, dict):
        old = owner[name]
        owner[name] = new
    else:
        old = vars(owner)[name]
        setattr(owner, name, new)
    return old

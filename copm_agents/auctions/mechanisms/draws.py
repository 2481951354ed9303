"""Enumerate finite random draws as branches with known probabilities. The code is called once per branch.

Each function here takes the arguments of the one that it stands for, and raises `NeedsSeeds` for any other form.
"""

import itertools
import math
import operator
from collections.abc import Iterable, Iterator, MutableSequence, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from copm_agents.verifier.tracing.values import settled

MOST_BRANCHES = 200

Size = int | tuple[int, ...] | None


class NeedsSeeds(BaseException):
    """The code draws from a continuum, or in too many ways to follow."""


class DrawSequence:
    """One sequence of draws. It replays its `route`, and takes the first outcome of each later draw."""

    def __init__(self, route: list[int]) -> None:
        self.route = route
        self.odds = Fraction(1)
        self.counts: list[int] = []  # of the outcomes of each draw so far

    def below(self, count: int) -> int:
        """A whole number from 0 to below `count`, each as likely as any other."""
        outcome = self._next(count)
        self.odds /= count
        return outcome

    def draw_weighted(self, weights: Iterable[float]) -> int:
        amounts = [Fraction(float(weight)) for weight in settled(list(weights), "the odds of a draw")]
        possible = [place for place, amount in enumerate(amounts) if amount > 0]
        if not possible or min(amounts) < 0:
            raise NeedsSeeds  # and then the real generator says what is wrong
        place = possible[self._next(len(possible))]
        self.odds *= amounts[place] / sum(amounts)
        return place

    def _next(self, count: int) -> int:
        self.counts.append(count)
        if not 0 < math.prod(self.counts) <= MOST_BRANCHES or len(self.counts) > 100 * MOST_BRANCHES:
            raise NeedsSeeds
        if len(self.route) < len(self.counts):
            self.route.append(0)
        return self.route[len(self.counts) - 1]

    # Python's. Its other finite draws all go by `below`.

    def choices(
        self,
        population: Sequence[Any],
        weights: Iterable[float] | None = None,
        *,
        cum_weights: Sequence[float] | None = None,
        k: int = 1,
    ) -> list[Any]:
        if cum_weights is not None:
            weights = [after - before for before, after in itertools.pairwise([0, *cum_weights])]
        if weights is None:
            return [population[self.below(len(population))] for _ in range(k)]
        weights = list(weights)
        if len(weights) != len(population):
            raise NeedsSeeds
        return [population[self.draw_weighted(weights)] for _ in range(k)]

    # numpy's

    def integers(
        self, low: int, high: int | None = None, size: Size = None, dtype: DTypeLike = int, endpoint: bool = False
    ) -> Any:
        if np.ndim(low) or (high is not None and np.ndim(high)):
            raise NeedsSeeds
        start, stop = (0, int(low)) if high is None else (int(low), int(high))
        drawn = [start + self.below(stop + endpoint - start) for _ in range(_count(size))]
        if size is None:
            return drawn[0] if dtype is int else np.dtype(dtype).type(drawn[0])
        return np.array(drawn, dtype).reshape(size)

    def choice(self, a: Any, size: Size = None, replace: bool = True, p: ArrayLike | None = None) -> Any:
        if p is None and not np.ndim(a) and operator.index(a) > MOST_BRANCHES:
            raise NeedsSeeds
        items = np.array(a) if np.ndim(a) else np.arange(operator.index(a))
        weights = np.ones(len(items)) if p is None else np.array(settled(p, "the odds of a draw"), float)
        if items.ndim != 1 or weights.shape != items.shape or (p is not None and abs(weights.sum() - 1) > 1e-8):
            raise NeedsSeeds
        places = []
        for _ in range(_count(size)):
            places.append(self.draw_weighted(weights))
            if not replace:
                weights[places[-1]] = 0
        if size is None:
            return items[places[0]] if np.ndim(a) else places[0]
        return items[np.array(places, int)].reshape(size)

    def permutation(self, x: Any) -> Any:
        items = np.array(x) if np.ndim(x) else np.arange(operator.index(x))
        return items[self._order(len(items))]

    def shuffle(self, x: MutableSequence[Any]) -> None:
        order = self._order(len(x))
        for place, item in enumerate(x[order] if isinstance(x, np.ndarray) else [x[place] for place in order]):
            x[place] = item

    def _order(self, count: int) -> list[int]:
        if count > MOST_BRANCHES:
            raise NeedsSeeds
        left = list(range(count))
        return [left.pop(self.below(len(left))) for _ in range(count)]


def _count(size: Size) -> int:
    return 1 if size is None else int(np.prod(size))


def branches() -> Iterator[DrawSequence]:
    """Every sequence of draws. The caller makes its call on one before it asks for the next."""
    route: list[int] = []
    for _ in range(MOST_BRANCHES):
        branch = DrawSequence(route)
        yield branch
        del route[len(branch.counts) :]
        while route and route[-1] + 1 >= branch.counts[len(route) - 1]:
            route.pop()
        if not route:
            return
        route[-1] += 1
    raise NeedsSeeds

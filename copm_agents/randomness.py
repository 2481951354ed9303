"""One seed, split by purpose: changing one thing in a scenario leaves every other draw as it was."""

import math
import random
import zlib

import numpy as np

from copm_agents.arrays import Indices

PYTHONS: random.Random = random.seed.__self__  # type: ignore[attr-defined]
NUMPYS: np.random.RandomState = np.random.rand.__self__  # type: ignore[attr-defined]
SHARED = {"Python's": PYTHONS, "numpy's": NUMPYS}  # the generators that all code in a process draws from


def stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(purpose.encode()), seed])


def order_of_liars(seed: int, count: int) -> Indices:
    """The order in which so many agents turn liars, so that a larger share holds the liars of a smaller one."""
    return stream(seed, "who lies").permutation(count)


def liars_among(count: int, share: float) -> int:
    """How many lie: the share, rounded up."""
    return math.ceil(share * count - 1e-6)

"""One seed, split by purpose: changing one thing in a scenario leaves every other draw as it was."""

import zlib

import numpy as np


def stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(purpose.encode()), seed])

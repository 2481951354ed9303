"""The arithmetic of measures, for both markets. What is not defined is NaN, and so an empty cell."""

import math

import numpy as np
from numpy.typing import NDArray

from copm_agents.arrays import Floats


def mean(values: NDArray[np.generic]) -> float:
    return float(values.mean()) if len(values) else math.nan


def share_of(value: float, optimum: float) -> float:
    """The value as a share of the optimum, or NaN where that is not above 0."""
    return value / optimum if optimum > 0 else math.nan


def correlation(a: Floats, b: Floats) -> float:
    if len(a) < 2 or not np.ptp(a) or not np.ptp(b):
        return math.nan
    a, b = a - a.mean(), b - b.mean()
    return float((a * b).sum() / math.sqrt((a * a).sum() * (b * b).sum()))

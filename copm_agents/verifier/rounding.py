"""Telling a gain from rounding. A gain is a lie only if it exceeds the rounding of the numbers that it came from."""

import math
from collections.abc import Sequence

import numpy as np

from copm_agents.plugins.reach import Reach
from copm_agents.verifier.doubts import Doubt, DoubtKind

SUM_ERROR = 1e-12  # as a share of a sum: far more than rounding can do to it
FEW_ULPS = 64 * math.ulp(1.0)  # as a share of a sum: about the most that rounding does
NEGLIGIBLE = 1e-9  # dollars
NEVER_MATTERS, ALWAYS_MATTERS = 1e-6, 1e-3  # dollars, of a gain that may be rounding
OUTSIZED = 1000  # times a liar's own amounts

# The relative error added by narrower floats. These libraries use single precision by default.
SINGLE, HALF = (4 * float(np.finfo(kind).eps) for kind in (np.float32, np.float16))
COARSE_NAMES = {"float32": SINGLE, "f4": SINGLE, "FloatTensor": SINGLE, "float16": HALF}
COARSE_LIBRARIES = {"torch", "jax", "tensorflow"}


def of_sum(total: float, coarseness: float = 0.0) -> float:
    """A bound, in dollars, on the rounding error of an amount computed from numbers that sum to `total`."""
    return min(SUM_ERROR * total, NEGLIGIBLE + FEW_ULPS * total) + coarseness * total


def of_difference(size: float, coarseness: float = 0.0) -> float:
    """The same for a difference of a few numbers, the largest of which has this size."""
    return (FEW_ULPS + coarseness) * size


def ordinary_total(values: Sequence[float], size: float) -> float:
    """The sum of a liar's own amounts and of those values that do not dwarf them."""
    return size + sum(value for value in values if value <= OUTSIZED * size)


def doubt_about_dismissed(gain: float, own_total: float, coarseness: float = 0.0) -> Doubt | None:
    """The doubt that a gain leaves when it is taken for rounding, unless it is negligible beside the liar's amounts."""
    if gain <= min(ALWAYS_MATTERS, max(NEVER_MATTERS, (SUM_ERROR + coarseness) * own_total)):
        return None
    return Doubt(DoubtKind.ROUNDING, f"a gain of ${gain:.3g} may or may not be rounding, among numbers so large")


def coarseness_of(reach: Reach) -> float:
    """How much more coarsely than in double precision the code may round, going by what it names and holds."""
    names = set(reach.names)
    for _, value in reach.objects.values():
        if isinstance(value, np.ndarray | np.dtype):
            names.add(str(getattr(value, "dtype", value)))
        elif value is np:
            names |= {"float32"} if "single" in reach.names else set()
        elif isinstance(value, type | type(np)):
            library = value.__name__.partition(".")[0]
            names.add("float32" if library in COARSE_LIBRARIES else library)
    return max(COARSE_NAMES.get(name, 0.0) for name in (*names, ""))

"""Numbers that are easy to read."""

import math
from collections.abc import Iterable

TINY = 1e-30  # stands for the least number above 0 that can be divided by


def roundings(value: float) -> Iterable[float]:
    """The roundest numbers on either side of it, and then ever closer ones."""
    top = math.floor(math.log10(abs(value))) if value else 0
    steps = [10.0**power for power in (max(top, 0), *range(top, top - 9, -1))]
    return dict.fromkeys(float(f"{way(value / step) * step:.12g}") for step in steps for way in (math.ceil, math.floor))

"""Telling a small gain from what rounding does to sums of bids."""

import math
from collections.abc import Sequence

SUM_ERROR = 1e-12  # as a share of a sum: far more than rounding can do to it
FEW_ULPS = 64 * math.ulp(1.0)  # as a share of a sum: about the most that rounding does
NEGLIGIBLE = 1e-9  # dollars
OUTSIZED = 1000  # times a liar's own amounts


def of_sum(total: float) -> float:
    """The dollars by which rounding may change an amount that was worked out from bids which add up to `total`."""
    return min(SUM_ERROR * total, NEGLIGIBLE + FEW_ULPS * total)


def ordinary_total(values: Sequence[float], own: float) -> float:
    """The sum of a liar's own amounts and of those values that do not dwarf them."""
    return own + sum(value for value in values if value <= OUTSIZED * own)

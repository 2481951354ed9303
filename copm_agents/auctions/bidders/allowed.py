"""The values and bids that are allowed: a range, or a grid on it."""

import dataclasses
import math
from collections.abc import Sequence
from decimal import Decimal

from copm_agents import limits
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.errors import CopmError, excerpt
from copm_agents.verifier.view import Range

SUGGESTED_BIDS = 2_000  # at most, on a grid that we suggest


def restrict_bids(bidders: Bidders, bids: Sequence[float] | None) -> Bidders:
    """The table with the range (low, high) or the grid (low, high, step), which has to hold its values."""
    if bids is None:
        return bidders
    allowed, step = _checked(bids)
    grid = grid_of(*allowed, step) if step else ()
    table = dataclasses.replace(bidders, allowed=Range(grid[0], grid[-1]) if grid else allowed, grid=grid)
    written = ":".join(f"{float(number):g}" for number in bids)
    for place, value in zip(bidders.places, bidders.values, strict=True):
        if not allowed.holds(value):
            raise CopmError(f"{place}: the value {value:g} is outside --bids {written}; widen that range")
        if not math.isclose(table.nearest(value), value, rel_tol=1e-12):
            fitting = fitting_grid(dataclasses.replace(bidders, allowed=allowed))
            remedy = f", or use --bids {format_grid(fitting)}" if fitting else ""
            raise CopmError(
                f"{place}: the value {value:g} is off the grid --bids {written}; "
                f"make it {table.nearest(value):g}{remedy}"
            )
    return table.with_values(map(table.nearest, bidders.values))


def _checked(bids: Sequence[float]) -> tuple[Range, float]:
    try:
        low, high, *steps = map(float, bids)
    except (TypeError, ValueError):
        low, high, steps = math.nan, math.nan, []
    if isinstance(bids, str) or not 0 <= low < high or low > limits.LARGEST or len(steps) > 1:
        raise CopmError(f"--bids is {excerpt(bids)}; give the least and the greatest bid, from 0 upward, as in 1:100")
    if steps and not 0 < steps[0] <= high - low < limits.LARGEST:
        raise CopmError(f"--bids is {excerpt(bids)}; a grid needs a greatest bid and a step that fits, as in 0:100:5")
    if steps:
        limits.enforce((high - low) / steps[0] + 1, limits.GRID_BIDS, "bids", "--bids", "take a longer step")
    return Range(low, high if high <= limits.LARGEST else math.inf), steps[0] if steps else 0.0


def _decimal(number: float) -> Decimal:
    return Decimal(repr(float(number)))


def grid_of(low: float, high: float, step: float) -> tuple[float, ...]:
    """In decimals, so that three steps of 0.1 make the 0.3 of a table."""
    count = int((_decimal(high) - _decimal(low)) / _decimal(step) + Decimal("1e-9"))
    return tuple(float(_decimal(low) + place * _decimal(step)) for place in range(count + 1))


def fitting_grid(bidders: Bidders, most_bids: int = SUGGESTED_BIDS) -> tuple[float, float, float] | None:
    """A grid of at most so many bids that holds every value, if there is one. If it can, it reaches past them."""
    allowed = bidders.allowed
    greatest = max(bidders.values)
    roomy = allowed.high if allowed.high < math.inf else max(1.2 * greatest, allowed.low + 1)
    for low, top in ((allowed.low, roomy), (allowed.low, greatest), (min(bidders.values), greatest)):
        longest = _common_step([_decimal(value) - _decimal(low) for value in bidders.values])
        for step in dict.fromkeys([_common_step([longest, Decimal(1)]), longest or Decimal(1)]):
            steps = math.ceil((_decimal(top) - _decimal(low)) / step)
            if 0 < steps < most_bids:
                return low, min(float(_decimal(low) + steps * step), allowed.high), float(step)
    return None


def _common_step(numbers: list[Decimal]) -> Decimal:
    """The greatest number of which each is a whole multiple."""
    digits = max(0, *(-int(number.as_tuple().exponent) for number in numbers))
    return Decimal(math.gcd(*(int(number.scaleb(digits)) for number in numbers))).scaleb(-digits)


def format_grid(grid: Sequence[float]) -> str:
    return ":".join(f"{number:.15g}" for number in grid)


def range_in_words(bidders: Bidders) -> str:
    """As in " from 0 to 15", or nothing where every bid is allowed."""
    low, high = bidders.allowed
    if bidders.grid:
        return f" on the grid {format_grid(bidders.bids_as_given)}"
    if high < math.inf:
        return f" from {low:.15g} to {high:.15g}"
    return f" from {low:.15g} upward" if low else ""

"""Participation. At a reserve price or an entry fee a bid function jumps, and weaker values stay out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from copm_agents.arrays import Floats, Mask
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.equilibrium.population import BidderPopulation, BidderType, BidFunction
from copm_agents.auctions.equilibrium.trials import Draw, draws_for, outcome_function
from copm_agents.auctions.market.custom_utility import UtilityError
from copm_agents.auctions.mechanisms.rule import Rule

TABLES, DRAWS = 8, 256


class Participation(NamedTuple):
    """`bid` is the weakest that gets anything, and `value` the weakest that gains by it. Others bid `out_bid`."""

    value: float
    bid: float
    out_bid: float
    sells: bool

    def participates(self, values: Floats) -> Mask:
        return values <= self.value if self.sells else values >= self.value

    def add_non_participants(self, function: BidFunction, whole: BidderType) -> BidFunction:
        """The function of those who take part, with the jump and the values that stay out."""
        values, bids = map(np.array, function)
        beyond = np.nextafter(self.value, np.inf if self.sells else -np.inf)
        outside = np.unique([*whole.values[~self.participates(whole.values)], beyond])
        inside = np.unique([*values, self.value])
        parts = [(outside, np.full(len(outside), self.out_bid)), (inside, np.interp(inside, values, bids))]
        return BidFunction.of(*np.hstack(parts[::-1] if self.sells else parts))


def entry_of(
    rule: Rule, population: BidderPopulation, bidder_type: BidderType, rng: np.random.Generator
) -> Participation | None:
    """The entry of a type in a market with one side, if some of its values stay out.

    The weakest who takes part makes the weakest bid that counts, and so wins only where its rivals stay out.
    """
    if any(other.sells != bidder_type.sells for other in population.types.values()):
        return None
    first = population.tables[0]
    top = first.nearest(2 * max(other.values[-1] for other in population.types.values()))
    weak, strong = (top, first.allowed.low) if bidder_type.sells else (first.allowed.low, top)

    def marginal_draws(value: float, count: int) -> list[Draw]:
        """The rivals who are stronger than this value make the strongest bid, and the others the weakest."""
        entry = Participation(value, 0.0, 0.0, bidder_type.sells)
        plays = {
            name: lambda ranks, other=other: np.where(entry.participates(other.value_at(ranks)), strong, weak)
            for name, other in population.types.items()
        }
        return draws_for(population, bidder_type, plays, count, np.random.default_rng(seed))

    def deal(draw: Draw, bid: float) -> tuple[float, float]:
        return outcome_function(rule, population.tables[draw.seat.table], draw)(bid)

    seed = rng.integers(2**31)
    alone = marginal_draws(-np.inf if bidder_type.sells else np.inf, TABLES)
    least = _first_that(lambda bid: any(deal(draw, first.nearest(bid))[0] for draw in alone), weak, strong)
    if least is None or abs(least - weak) < 1e-6 * top:  # any bid beats one that ties with it
        return None
    bid = first.nearest(least)

    def gains(value: float) -> bool:
        def utility(draw: Draw, bid: float) -> float:
            table: Bidders = population.tables[draw.seat.table]
            return table.utility_of(draw.seat.row, value, bid, *deal(draw, bid))

        try:
            return (
                sum(draw.weight * (utility(draw, bid) - utility(draw, weak)) for draw in marginal_draws(value, DRAWS))
                > 0
            )
        except UtilityError:
            return False

    weakest, strongest = bidder_type.values[[-1, 0] if bidder_type.sells else [0, -1]].tolist()
    value = _first_that(gains, weakest, strongest)
    return None if value is None or value == weakest else Participation(value, bid, weak, bidder_type.sells)


def _first_that(holds: Callable[[float], bool], start: float, end: float) -> float | None:
    """Bisect from `start` towards `end` for the first number at which this holds."""
    if holds(start):
        return start
    if not holds(end):
        return None
    while (middle := (start + end) / 2) not in (start, end) and abs(end - start) > 1e-13 * abs(middle) + 1e-300:
        start, end = (start, middle) if holds(middle) else (middle, end)
    return end

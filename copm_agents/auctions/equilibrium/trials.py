"""What each of a row of bids brings one type of bidder, against many drawn sets of rivals."""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.equilibrium.population import BidderPopulation, BidderType, TableRow
from copm_agents.auctions.market.custom_utility import UtilityError
from copm_agents.auctions.market.deals import quasi_linear
from copm_agents.auctions.mechanisms.rule import Randomness, Rule
from copm_agents.auctions.repair import charged_deals
from copm_agents.verifier.view import CLOSE

Play: TypeAlias = Callable[[Floats], Floats]  # a type's bids, from the ranks of its values

# A weak bidder wins only where all its rivals are weaker still. So some draws keep them to these shares of the ranks.
WEAKEST_SHARES = (1, 1, 1, 1, 1, 0.65, 0.4, 0.2)
MOST_RIVALS_KEPT_WEAK = 30
VALUE_BANDS = 6  # among which the draws are shared out, where a value tells of the rest of the table
FIRST_STRETCHES = 4  # into which the bids are cut, before any is taken to be straight
CALLED_IN_FULL = 16  # the first draws, which show whether that misses anything
PAYMENT_STEPS = 400  # over the range of bids, to which payments are rounded for a custom utility


class Draw(NamedTuple):
    """A seat, and a bid for each row of its table. `weight` makes up for how often such a draw is made."""

    seat: TableRow
    bids: list[float]
    weight: float
    seed: int


def draws_for(
    population: BidderPopulation,
    bidder_type: BidderType,
    plays: Mapping[str, Play],
    count: int,
    rng: np.random.Generator,
) -> list[Draw]:
    """Draws of the rivals' bids. Independent values are spread evenly, by Sobol's sequence."""
    seats = [
        bidder_type.seats[place]
        for place in rng.permutation(max(count, len(bidder_type.seats)))[:count] % len(bidder_type.seats)
    ]
    widest = max(len(population.tables[table]) for table, _ in seats)
    ranks = np.zeros((count, widest))
    weights = np.ones(count)
    names = np.array([population.names[table] + [""] * (widest - len(population.names[table])) for table, _ in seats])
    is_rival = (names != "") & (np.arange(widest) != np.array([[row] for _, row in seats]))
    if population.is_independent:
        strengths, weights = _strengths(is_rival.sum(axis=1), rng)
        ranks[is_rival] = strengths[np.arange(strengths.shape[1]) < is_rival.sum(axis=1, keepdims=True)]
    bids = np.zeros((count, widest))
    for name, kind in population.types.items():
        are_these = is_rival & (names == name)
        if not population.is_independent:
            values = [population.tables[seats[draw].table].values[row] for draw, row in np.argwhere(are_these)]
            ranks[are_these] = kind.rank_of(np.array(values))
        elif kind.sells:
            ranks[are_these] = 1 - ranks[are_these]
        bids[are_these] = plays[name](ranks[are_these])
    seeds = rng.integers(2**31, size=count).tolist()
    rows = (
        own_bids[: len(population.tables[table])] for (table, _), own_bids in zip(seats, bids.tolist(), strict=True)
    )
    return list(map(Draw, seats, rows, weights.tolist(), seeds))


def _strengths(rivals: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """For each draw, how strong each of so many rivals is, from 0 to 1; and the draw's weight."""
    from scipy.stats import qmc  # which takes longer to load than a simulation does to run

    most = max(int(rivals.max()), 1)
    points = qmc.Sobol(most + 1, seed=rng).random_base2(int(np.ceil(np.log2(len(rivals)))))[: len(rivals)]
    shares = np.array(WEAKEST_SHARES if 1 < most <= MOST_RIVALS_KEPT_WEAK else [1.0])
    strengths = points[:, 1:] * shares[(points[:, :1] * len(shares)).astype(int)]
    strongest = np.where(np.arange(most) < rivals[:, None], strengths, 0).max(axis=1, keepdims=True)
    return strengths, 1 / ((strongest <= shares) / shares ** rivals[:, None]).mean(axis=1)


class Trials:
    """The outcome of each of the rising `bids` in each draw."""

    def __init__(
        self, rule: Rule, population: BidderPopulation, bidder_type: BidderType, bids: Floats, draws: list[Draw]
    ) -> None:
        self.bids = bids
        self.weights = np.array([draw.weight for draw in draws])
        self._own = bidder_type
        self._has_own_utility = population.tables[0].utility is not None
        outcomes = _outcomes(rule, population, bids, draws)
        if self._has_own_utility:
            outcomes = self._own_utilities(population, draws, outcomes)
        self._fails = np.isnan(outcomes).any(axis=0).T
        self._amounts = np.nan_to_num(outcomes).reshape(len(draws), -1)
        bands = 1 if population.is_independent else VALUE_BANDS
        seated = np.array([population.tables[table].values[row] for (table, row), *_ in draws])
        self._bands_of_draws = _nearness(bidder_type.rank_of(seated), bands).T
        self._bands_of_values = _nearness(bidder_type.rank_of(bidder_type.values), bands)

    def utilities(self, weights: Floats) -> Floats:
        """The expected utility for each of the type's values and each bid; NaN where a custom utility fails."""
        by_band = self._bands_of_draws * weights
        # einsum keeps to one thread. Those of `@` would fight with the other workers, and could change the rounding.
        totals = np.einsum("vb,ba->va", self._bands_of_values, np.einsum("bd,da->ba", by_band, self._amounts))
        means = totals / np.maximum(self._bands_of_values @ by_band.sum(axis=1), 1e-300)[:, None]
        means = means.reshape(len(self._own.values), len(self.bids), -1)
        if self._has_own_utility:
            return np.where(self._fails, np.nan, means.diagonal(axis1=0, axis2=2).T)
        return quasi_linear(self._own.values[:, None], means[..., 0], means[..., 1])

    def _own_utilities(self, population: BidderPopulation, draws: list[Draw], outcomes: Floats) -> Floats:
        """In the place of each allocation and payment, their utility for each of the type's values."""
        step = np.ptp(self.bids) / PAYMENT_STEPS or 1.0
        values = self._own.values.tolist()
        alike: dict[str, tuple[Bidders, int]] = {}  # one row stands for all that have the same cells

        @functools.cache
        def utilities(cells: str, bid: float, allocation: float, payment: float) -> list[float]:
            return [_utility_or_nan(*alike[cells], value, bid, allocation, payment) for value in values]

        found = np.empty((*outcomes.shape[:2], len(values)))
        for place, ((number, row), *_) in enumerate(draws):
            table = population.tables[number]
            cells = str(table.row(row))
            alike.setdefault(cells, (table, row))
            allocation, payments = outcomes[place].T
            is_plain = (payments == 0) | np.isclose(np.abs(payments), self.bids)
            rounded = np.where(is_plain, payments.round(12), (payments / step).round() * step)
            deals = zip(self.bids.tolist(), allocation.round(3).tolist(), rounded.tolist(), strict=True)
            found[place] = [utilities(cells, *deal) for deal in deals]
        return found


def _utility_or_nan(table: Bidders, row: int, *deal: float) -> float:
    try:
        return table.utility_of(row, *deal)
    except UtilityError:
        return np.nan


def _nearness(ranks: Floats, bands: int) -> Floats:
    """How much each rank belongs to each of so many evenly spaced bands."""
    return np.maximum(1 - np.abs(ranks[:, None] * (bands - 1) - np.arange(bands)), 0)


def _outcomes(rule: Rule, population: BidderPopulation, bids: Floats, draws: list[Draw]) -> Floats:
    """The allocation and the payment for each draw and bid.

    Most auctions are straight between a few breakpoints, which halving finds in far fewer calls than there are bids.
    """
    asked = [outcome_function(rule, population.tables[draw.seat.table], draw) for draw in draws]
    first = [functools.cache(ask) for ask in asked[:CALLED_IN_FULL]]
    in_full = [np.array(list(map(ask, bids.tolist()))) for ask in first]
    if all(np.allclose(full, _by_halving(ask, bids)) for full, ask in zip(in_full, first, strict=True)):
        return np.array(in_full + [_by_halving(ask, bids) for ask in asked[CALLED_IN_FULL:]])
    return np.array(in_full + [list(map(ask, bids.tolist())) for ask in asked[CALLED_IN_FULL:]])


def outcome_function(rule: Rule, table: Bidders, draw: Draw) -> Callable[[float], tuple[float, float]]:
    """The allocation and the payment for any bid. With seeds, all bids of one draw meet the same one."""
    seeded = rule.with_randomness(Randomness([draw.seed], is_mixed=True)) if rule.is_sampled else rule
    bids = list(map(table.nearest, draw.bids))
    row = draw.seat.row

    def ask(bid: float) -> tuple[float, float]:
        bids[row] = bid
        if rule.repaired:
            deal = charged_deals(seeded, table, bids)[row]
            return deal.allocation, deal.payment
        answer = seeded.answer(bids, table)
        return float(answer.allocation[row]), float(answer.payments[row])

    if not table.grid:
        return ask
    once_each = functools.cache(ask)
    return lambda bid: once_each(table.nearest(bid))


def _by_halving(ask: Callable[[float], tuple[float, float]], grid: Floats) -> Floats:
    bids = grid.tolist()
    ends = sorted({place * (len(bids) - 1) // FIRST_STRETCHES for place in range(FIRST_STRETCHES + 1)})
    known = {place: ask(bids[place]) for place in ends}
    stretches = list(itertools.pairwise(ends))
    while stretches:
        low, high = stretches.pop()
        if high - low < 2 or known[low] == known[high]:
            continue
        middle = (low + high) // 2
        known[middle] = ask(bids[middle])
        share = (bids[middle] - bids[low]) / (bids[high] - bids[low])
        amounts = zip(known[low], known[middle], known[high], strict=True)
        if any(abs(a + share * (c - a) - b) > CLOSE * (abs(a) + abs(c)) for a, b, c in amounts):
            stretches += [(low, middle), (middle, high)]
    places = sorted(known)
    allocation, payments = zip(*map(known.__getitem__, places), strict=True)
    return np.column_stack([np.interp(grid, grid[places], amounts) for amounts in (allocation, payments)])

"""Who follows which strategy."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from copm_agents.arrays import Floats, Indices
from copm_agents.errors import CopmError
from copm_agents.offloading.scenario.settings import Settings
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.strategies import TRUTHFUL, Strategy, StrategySpec, find_strategy
from copm_agents.randomness import liars_among, order_of_liars, stream

Mix: TypeAlias = Sequence[tuple[Strategy, float]]


class Population(NamedTuple):
    """User k follows `strategies[follows[k]]`. Number 0 is the truth, for those who were not picked to lie."""

    strategies: Sequence[Strategy]
    follows: Indices
    cost_factors: Floats | None = None  # by cloudlet, and NaN for one that keeps its own. None if all do


def choose_mix(settings: Settings, strategy: StrategySpec | None, liars: float | None) -> Mix:
    """The strategy given, for a share `liars` of the users (by default all); without one, the scenario's own mix."""
    if strategy is None:
        if liars is not None:
            raise CopmError("a share of liars needs a strategy for them to follow; add one, such as scale:0.5")
        return [(find_strategy(name), share) for name, share in settings.strategies.items()]
    if liars is not None and not 0 <= liars <= 1:
        raise CopmError(f"liars = {liars:g} is not a share; give a number from 0 to 1, such as 0.3")
    return [(find_strategy(strategy), 1.0 if liars is None else liars)]


def populate(world: World, mix: Mix) -> Population:
    """Who follows which strategy.

    Shares are met exactly, rounded up to whole users, and a larger share holds the liars of a smaller one.
    """
    order = order_of_liars(world.settings.seed, len(world.users))
    order = order[~world.pinned[order]]
    count = len(order)
    follows = np.zeros(len(world.users), np.int64)
    start = 0
    total = 0.0
    for number, (strategy, share) in enumerate(mix, start=1):
        if strategy.cost_factor is not None:
            continue
        total += share
        end = liars_among(count, total)
        follows[order[start:end]] = number
        start = end
    return Population([TRUTHFUL, *(strategy for strategy, _ in mix)], follows, _cost_factors(world, mix))


def order_of_lying_cloudlets(world: World) -> Indices:
    return stream(world.settings.seed, "which cloudlets lie").permutation(len(world.network.cloudlets))


def lying_cloudlets(world: World, share: float) -> Indices:
    """The rows of this share of the cloudlets. A larger share holds a smaller one."""
    order = order_of_lying_cloudlets(world)
    return order[: liars_among(len(order), share)]


def _cost_factors(world: World, mix: Mix) -> Floats | None:
    selling = [(strategy.cost_factor, share) for strategy, share in mix if strategy.cost_factor is not None]
    if not selling:
        return None
    factors = np.full(len(world.network.cloudlets), np.nan)
    total = 0.0
    for factor, share in selling:
        total += share
        rows = lying_cloudlets(world, total)
        factors[rows[np.isnan(factors[rows])]] = factor
    return factors


def cost_factors_of(world: World, population: Population) -> Floats:
    """What each cloudlet multiplies its rates by: its strategy's factor, or else the one in its row."""
    cloudlets = world.network.cloudlets
    own = cloudlets["cost_factor"].to_numpy(float) if "cost_factor" in cloudlets else np.ones(len(cloudlets))
    given = population.cost_factors
    return own if given is None else np.where(np.isnan(given), own, given)

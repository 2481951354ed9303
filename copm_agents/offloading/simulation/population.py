"""Who follows which strategy."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from copm_agents.arrays import Floats, Indices
from copm_agents.errors import CopmError
from copm_agents.offloading.scenario.settings import Settings
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.strategy import TRUTHFUL, Strategy, StrategySpec, find_strategy
from copm_agents.randomness import liars_among, order_of_liars, stream

Mix: TypeAlias = Sequence[tuple[Strategy, float]]


class Population(NamedTuple):
    """Task k follows `strategies[follows[k]]`. Number 0 is the truth, for those who were not picked to lie.

    The owners who return, and the cloudlets, are numbered likewise. With None, all tell the truth.
    """

    strategies: Sequence[Strategy]
    follows: Indices
    owners_follow: Indices | None = None
    cloudlets_follow: Indices | None = None

    @property
    def has_agents(self) -> bool:
        """Whether any strategy is a class of agents."""
        return any(strategy.agent for strategy in self.strategies)

    def without_agents(self) -> "Population":
        return self._replace(strategies=[TRUTHFUL if strategy.agent else strategy for strategy in self.strategies])

    def of_owner(self, owner: int) -> int:
        return 0 if self.owners_follow is None else self.owners_follow.item(owner)

    def of_cloudlet(self, node: int) -> Strategy:
        return TRUTHFUL if self.cloudlets_follow is None else self.strategies[self.cloudlets_follow[node]]

    def with_cloudlet(self, node: int, strategy: Strategy, cloudlets: int) -> "Population":
        """The population in which this one of so many cloudlets follows another strategy."""
        follow = np.zeros(cloudlets, np.int64) if self.cloudlets_follow is None else self.cloudlets_follow.copy()
        follow[node] = len(self.strategies)
        return self._replace(strategies=[*self.strategies, strategy], cloudlets_follow=follow)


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
    """Who follows which strategy. A task that has no owner who returns counts as an owner of its own."""
    names, owner = world.owners
    alone = owner < 0
    order = order_of_liars(world.settings.seed, len(names) + int(alone.sum()))
    is_pinned = np.concatenate([np.zeros(len(names), bool), world.pinned[alone]])
    by_owner = _dealt(order[~is_pinned[order]], len(order), mix, for_cloudlets=False)
    follows = np.zeros(len(owner), np.int64)
    follows[alone] = by_owner[len(names) :]
    follows[~alone] = by_owner[owner[~alone]] * ~world.pinned[~alone]
    cloudlets = None
    if any(strategy.is_for_cloudlets for strategy, _ in mix):
        cloudlets = _dealt(order_of_lying_cloudlets(world), len(world.network.cloudlets), mix, for_cloudlets=True)
    return Population([TRUTHFUL, *(strategy for strategy, _ in mix)], follows, by_owner[: len(names)].copy(), cloudlets)


def _dealt(order: Indices, count: int, mix: Mix, for_cloudlets: bool) -> Indices:
    """Each agent's strategy. Shares are rounded up to whole agents, and a larger one holds the liars of a smaller."""
    follows = np.zeros(count, np.int64)
    start = 0
    total = 0.0
    for number, (strategy, share) in enumerate(mix, start=1):
        if strategy.is_for_cloudlets == for_cloudlets:
            total += share
            end = liars_among(len(order), total)
            follows[order[start:end]] = number
            start = end
    return follows


def order_of_lying_cloudlets(world: World) -> Indices:
    return stream(world.settings.seed, "which cloudlets lie").permutation(len(world.network.cloudlets))


def lying_cloudlets(world: World, share: float) -> Indices:
    """The rows of this share of the cloudlets. A larger share holds a smaller one."""
    order = order_of_lying_cloudlets(world)
    return order[: liars_among(len(order), share)]


def cost_factors_of(world: World, population: Population) -> Floats:
    """What each cloudlet multiplies its rates by at the start: its strategy's factor, or else the one in its row."""
    cloudlets = world.network.cloudlets
    factors = cloudlets["cost_factor"].to_numpy(float) if "cost_factor" in cloudlets else np.ones(len(cloudlets))
    given = [population.of_cloudlet(node).cost_factor for node in range(len(factors))]
    return np.array([factors[node] if factor is None else factor for node, factor in enumerate(given)])

"""From an auction and a population to an equilibrium, and how good it is."""

import time
from typing import NamedTuple

import numpy as np

from copm_agents.auctions.equilibrium.best_reply import distance_of
from copm_agents.auctions.equilibrium.learner import ROUNDS, learn
from copm_agents.auctions.equilibrium.population import BidderPopulation, Profile
from copm_agents.auctions.mechanisms.draws import NeedsSeeds
from copm_agents.auctions.mechanisms.rule import SEEDS, Randomness, Rule
from copm_agents.errors import CopmError
from copm_agents.runtime.time_limit import seconds_left
from copm_agents.verifier.view import CLOSE

CHECKING_DRAWS = 2048
DRAWS_FOR_THE_TRUTH = 256
CALLS_FOR_A_DRAW = 10  # at the least
OWN_UTILITY_EFFORT = 0.25  # since each deal then takes a call for each value


class Equilibrium(NamedTuple):
    profile: Profile
    epsilon: float
    settled: bool


def find_equilibrium(rule: Rule, population: BidderPopulation, effort: float = 1.0) -> Equilibrium:
    """The truth if no lie is found to pay, and else what is learnt from there. The draws are always the same."""
    for_the_truth, for_learning, for_checking = map(np.random.default_rng, range(3))
    effort *= OWN_UTILITY_EFFORT if population.tables[0].utility else 1
    _require_time(rule, population, DRAWS_FOR_THE_TRUTH)
    try:  # in expectation over every branch, since single draws may well let a lie pay
        is_truthful = _is_truthful(rule, population, for_the_truth)
    except NeedsSeeds:
        is_truthful = _is_truthful(rule.with_randomness(Randomness(SEEDS)), population, for_the_truth)
    if is_truthful:
        return Equilibrium(population.truth, 0.0, settled=True)
    rule = rule.with_randomness(Randomness(SEEDS)) if rule.randomness else rule
    _require_time(rule, population, effort * (sum(ROUNDS) + CHECKING_DRAWS))
    learnt = learn(rule, population, for_learning, effort)
    allowed = population.tables[0].nearest
    profile = {name: function._replace(bids=tuple(map(allowed, function.bids))) for name, function in learnt.items()}
    draws = max(int(CHECKING_DRAWS * effort), 256)
    return Equilibrium(profile, *distance_of(rule, population, profile, draws, for_checking))


def _is_truthful(rule: Rule, population: BidderPopulation, rng: np.random.Generator) -> bool:
    """Whether no bid is found to gain against truthful rivals."""
    if not rule.repaired:
        epsilon, _ = distance_of(rule, population, population.truth, DRAWS_FOR_THE_TRUTH, rng)
        return epsilon <= CLOSE * population.mean_value
    # Each of Myerson's payments is as slow as an audit, but they make any monotone allocation truthful.
    for bidder_type in population.types.values():
        bids = np.unique(
            [*bidder_type.values, *np.linspace(0, 2 * bidder_type.values[-1], len(bidder_type.values))]
        ).tolist()
        for number, row in bidder_type.seats[:: max(len(bidder_type.seats) // DRAWS_FOR_THE_TRUTH, 1)]:
            table = population.tables[number]
            others = table.values[:row], table.values[row + 1 :]
            got = [rule.answer([*others[0], table.nearest(bid), *others[1]], table).allocation[row] for bid in bids]
            if np.diff(np.array(got, float)).min() < -CLOSE:
                return False
    return True


def _require_time(rule: Rule, population: BidderPopulation, draws: float) -> None:
    """Give up at once on an auction that is far too slow."""
    table = population.tables[0]
    once = rule.once() if rule.randomness else rule
    times_s: list[float] = []
    while len(times_s) < 5 and sum(times_s) < 1:
        started_s = time.perf_counter()
        once.answer(table.values, table)
        times_s.append(time.perf_counter() - started_s)
    calls = int(CALLS_FOR_A_DRAW * draws * len(population.types))
    if calls * min(times_s) > seconds_left():
        raise CopmError(
            f"auction {rule.name!r}: its equilibrium takes {calls:,} calls or more, which at {min(times_s):.2g} s each "
            f"is {calls * min(times_s):,.0f} s; raise the study's time_limit_s, or use fewer bidders"
        )

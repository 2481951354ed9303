"""From an auction and a population to an equilibrium, and how good it is."""

import time
from typing import NamedTuple

import numpy as np

from copm_agents.auctions.audit.audit import audit_table
from copm_agents.auctions.bidders.private import Terms
from copm_agents.auctions.equilibrium.best_reply import epsilon_of
from copm_agents.auctions.equilibrium.learner import ROUNDS, learn
from copm_agents.auctions.equilibrium.population import Population, Profile
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.errors import CopmError
from copm_agents.runtime.time_limit import seconds_left
from copm_agents.verifier.view import CLOSE

SETTLED = 0.01  # of the mean value: the most that epsilon may be
CHECKING_DRAWS = 2048
DRAWS_FOR_THE_TRUTH = 256
AUDITED_TABLES = 5
CALLS_FOR_A_DRAW = 10  # at the least
OWN_UTILITY_EFFORT = 0.25  # since each deal then takes a call for each value


class Equilibrium(NamedTuple):
    profile: Profile
    epsilon: float
    settled: bool


def find_equilibrium(rule: Rule, population: Population, effort: float = 1.0) -> Equilibrium:
    """The truth if no lie is found to pay, and else what is learnt from there. The draws are always the same."""
    for_the_truth, for_learning, for_checking = map(np.random.default_rng, range(3))
    effort *= OWN_UTILITY_EFFORT if population.tables[0].utility else 1
    _require_time(rule, population, DRAWS_FOR_THE_TRUTH)
    profile = population.truth
    if rule.repaired and _audits_find_no_lie(rule, population):  # whose every call is as slow as an audit
        return Equilibrium(profile, 0.0, settled=True)
    epsilon = epsilon_of(rule, population, profile, DRAWS_FOR_THE_TRUTH, for_the_truth)
    never_pays = epsilon <= CLOSE * population.mean_value
    if never_pays or (rule.drew and _audits_find_no_lie(rule, population)):  # single draws may well let a lie pay
        return Equilibrium(profile, 0.0, settled=True)
    _require_time(rule, population, effort * (sum(ROUNDS) + CHECKING_DRAWS))
    learnt = learn(rule, population, for_learning, effort)
    allowed = population.tables[0].nearest
    profile = {name: own._replace(bids=tuple(map(allowed, own.bids))) for name, own in learnt.items()}
    epsilon = epsilon_of(rule, population, profile, max(int(CHECKING_DRAWS * effort), 256), for_checking)
    return Equilibrium(profile, epsilon, epsilon <= SETTLED * population.mean_value)


def _audits_find_no_lie(rule: Rule, population: Population) -> bool:
    audits = (audit_table(rule, table, Terms()) for table in population.tables[:AUDITED_TABLES])
    return all(not (audit.max_regret or audit.doubts or audit.unreached) for audit in audits)


def _require_time(rule: Rule, population: Population, draws: float) -> None:
    """Give up at once on an auction that is far too slow."""
    table = population.tables[0]
    once = rule.once() if rule.chance else rule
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

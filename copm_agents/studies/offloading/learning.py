"""Returning users who learn which strategy pays, from nothing but their own utility."""

import math
from collections.abc import Sequence

import numpy as np

from copm_agents.arrays import Floats, Indices
from copm_agents.offloading.lies.prospect import Prospect
from copm_agents.offloading.lies.split import attempt_in_parts
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.offloading.scenario.world import World, rounds_of
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.model import simulate
from copm_agents.offloading.simulation.population import Population, populate
from copm_agents.offloading.simulation.results.metrics import after_warm_up, measure
from copm_agents.offloading.simulation.strategy import Strategy
from copm_agents.randomness import stream
from copm_agents.studies.offloading.plans import Learning
from copm_agents.verifier.view import LEAST_GAIN

MEASURES = ("utility", "welfare", "welfare_less_harm", "payment", "share_served", "latency_s")


class Learners:
    """Independent EXP3 bandits (Auer, Cesa-Bianchi, Freund and Schapire), with a rate that falls as they play.

    EXP3 wants rewards in a known range. These users know no range, so each measures a utility against the mean and
    spread of its own utilities so far.
    """

    def __init__(self, learners: int, arms: int) -> None:
        self._scores = np.zeros((learners, arms))
        self._plays, self._sum, self._sum_of_squares = np.zeros((3, learners))

    def odds(self) -> Floats:
        arms = self._scores.shape[1]
        rate = np.sqrt(math.log(arms) / (arms * np.maximum(self._plays, 1)))[:, None]
        exploring = np.minimum(arms * rate, 1.0)
        weights = np.exp(rate * (self._scores - self._scores.max(axis=1, keepdims=True)))
        return (1 - exploring) * weights / weights.sum(axis=1, keepdims=True) + exploring / arms

    def choose(self, who: Indices, rng: np.random.Generator) -> Indices:
        """The arm that each of these learners draws."""
        edges = self.odds().cumsum(axis=1)[who, :-1]
        chances = rng.random((len(who), 1))
        return (edges <= chances).sum(axis=1)

    def learn(self, who: Indices, played: Indices, utility: Floats) -> None:
        odds = self.odds()[who, played]
        np.add.at(self._plays, who, 1)
        np.add.at(self._sum, who, utility)
        np.add.at(self._sum_of_squares, who, utility**2)
        usual = self._sum[who] / self._plays[who]
        spread = np.sqrt(np.maximum(self._sum_of_squares[who] / self._plays[who] - usual**2, 0))
        reward = np.clip((utility - usual) / np.maximum(spread, 1e-9), -3, 3)
        np.add.at(self._scores, (who, played), reward / odds)


def play_rounds(
    scenario: Scenario, mechanism: Mechanism, strategies: Sequence[Strategy], settings: Learning, warm_up_s: float
) -> list[dict[str, float]]:
    """The measures of each round. A round is one run with fresh tasks, which the learners take in turn."""
    seed = scenario.settings.seed
    learners = Learners(settings.learners, len(strategies))
    rng = stream(seed, "the learners' choices")
    rounds = []
    tasks = 0
    for world in rounds_of(scenario, stream(seed, "rounds").integers(2**62, size=settings.rounds).tolist()):
        who = (tasks + np.arange(len(world.users))) % settings.learners
        played = learners.choose(who, rng)
        utility, measures = _play(world, mechanism, Population(strategies, played), warm_up_s)
        learners.learn(who, played, utility)
        rounds.append(measures)
        tasks += len(who)
    return rounds


def _play(
    world: World, mechanism: Mechanism, population: Population, warm_up_s: float
) -> tuple[Floats, dict[str, float]]:
    """Each user's utility in one round, and the round's measures."""
    strategies, played = population.strategies, population.follows
    # What each strategy, and last the truth, would have brought. This is for our tables; no learner sees it.
    would = np.zeros((len(played), len(strategies) + 1))

    def observe(active: ActiveTask, prospect: Prospect) -> None:
        plays = [*((arm.report(prospect, active.task.chance), arm.parts) for arm in strategies), (prospect.truth, 1)]
        trials = {(report, parts): attempt_in_parts(prospect, report, parts) for report, parts in set(plays)}
        would[active.task.row] = [trials[play].utility for play in plays]

    users = simulate(world, mechanism, population, observe).users
    counted = after_warm_up(world, warm_up_s)
    everyone = np.ones(counted.sum(), bool)
    now = measure(users[counted], world, everyone)
    honest = measure(simulate(world, mechanism, populate(world, [])).users[counted], world, everyone)
    would = would[counted]
    played = played[counted]
    got = would[np.arange(len(played)), played]
    by_strategy = would[:, :-1]
    by_the_truth = would[:, -1]
    measures = {name: now[name] for name in MEASURES}
    measures |= {f"{name}_effect": now[name] - honest[name] for name in MEASURES}
    measures["users"] = now["users"]
    measures["forgone"] = by_strategy.mean(axis=0).max() - got.mean()
    measures["gain"] = (got - by_the_truth).mean()
    measures["share_as_if_truthful"] = (np.abs(got - by_the_truth) < LEAST_GAIN).mean()
    measures |= {f"share_playing_{strategy.name}": (played == arm).mean() for arm, strategy in enumerate(strategies)}
    return users["utility"].to_numpy(), measures

"""What a lie gains in expectation, for a liar who does not know who comes next."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from copm_agents.arrays import Floats
from copm_agents.offloading.audit.replays import distinct_trials, next_prospect, quotes_hold, real_utility
from copm_agents.offloading.lies.best import best_lies
from copm_agents.offloading.lies.prospect import ESCAPE, Prospect, Trial
from copm_agents.offloading.lies.sweep import sweep_deadline
from copm_agents.offloading.market.decisions import Lottery
from copm_agents.offloading.scenario.world import World, draw_more_users
from copm_agents.offloading.simulation.model import Model
from copm_agents.offloading.simulation.population import Population
from copm_agents.offloading.simulation.tasks import Arrivals, Task, TaskTable
from copm_agents.randomness import stream
from copm_agents.verifier.view import LEAST_GAIN

POOL = 20_000  # users drawn afresh, from whom the futures take theirs
AT_A_TIME = 48
REPORTS_TRIED = 6


class Futures:
    """Where later users come from: the scenario's own distributions, or else the rows and gaps of its table."""

    def __init__(self, world: World, population: Population, count: int) -> None:
        self.world = world
        self.count = count
        settings = world.settings.users
        pool = draw_more_users(world, POOL)
        self.population = population
        follows = population.follows
        if pool is not world:
            follows = stream(world.settings.seed, "who lies in futures").choice(follows, len(pool.users))
        self.pool = TaskTable(pool, follows)
        drawn = "users" in world.accounts and "arrival_s" in world.accounts["users"].drawn
        self.gaps_s = None if drawn else np.diff(world.users["arrival_s"].to_numpy())
        self.mean_gap_s = 3600 / settings.rate_per_h / settings.speed_up
        self.end_s = math.inf  # arrivals end at this time, or else when the run's number of users is reached
        if drawn and pool is not world and settings.count is None:
            start_s, end_s = settings.window_s or (0.0, math.inf)
            self.end_s = (min(end_s, settings.duration_h * 3600) - start_s) / settings.speed_up


class Estimate(NamedTuple):
    """A mean gain, and its 95% interval."""

    mean: float
    low: float
    high: float


@dataclass
class Future:
    """One stream of later users. It is drawn as far as it is asked for, and is the same each time."""

    futures: Futures
    rng: np.random.Generator
    clock_s: float
    left: float
    batches: list[list[Task]] = field(default_factory=list)

    def batch(self, number: int) -> list[Task]:
        while number >= len(self.batches):
            self.batches.append(self._draw(int(min(self.left, AT_A_TIME))))
        return self.batches[number]

    def _draw(self, count: int) -> list[Task]:
        futures = self.futures
        rng = self.rng
        if not count or self.clock_s >= futures.end_s:
            return []
        if futures.gaps_s is None:
            gaps_s = rng.exponential(futures.mean_gap_s, count)
        else:
            gaps_s = rng.choice(futures.gaps_s, count)
        times_s = (self.clock_s + gaps_s.cumsum()).tolist()
        self.clock_s = times_s[-1]
        self.left = self.left - count
        tasks = futures.pool.tasks(rng.integers(len(futures.pool), size=count))
        uniforms = rng.random((count, 2)).tolist()
        if owners := len(futures.world.owners.names):
            tasks = [
                task if task.pinned else task._replace(owner=owner, follows=futures.population.of_owner(owner))
                for task, owner in zip(tasks, rng.integers(owners, size=count).tolist(), strict=True)
            ]
        row = len(futures.world.users)  # which is no user's of the run
        return [
            task._replace(row=row, arrival_s=time_s, draw=draw, chance=chance)
            for task, time_s, (draw, chance) in zip(tasks, times_s, uniforms, strict=True)
            if time_s < futures.end_s
        ]


def reports_to_try(prospect: Prospect) -> list[Trial]:
    """The truth, and the best deadlines by their quotes. No future changes the cloud, so that is always among them."""
    truth = prospect.attempt(prospect.truth)
    trials = sweep_deadline(prospect).trials
    escapes = distinct_trials(truth, [trial for trial in trials if trial.kind == ESCAPE], 1)
    return [
        truth,
        *distinct_trials(truth, [trial for trial in trials if trial.kind != ESCAPE], REPORTS_TRIED),
        *escapes,
    ]


def expected_gain(model: Model, futures: Futures) -> tuple[Estimate, float]:
    """The gain of the next user's best deadline, and its regret as quoted."""
    prospect = next_prospect(model)
    task = model.next_task
    assert task is not None
    tried = reports_to_try(prospect)
    truth = tried[0]
    regret = best_lies(truth, tried).best.utility - truth.utility
    if len(tried) == 1:
        return Estimate(0.0, 0.0, 0.0), regret

    draws = any(isinstance(trial.decision, Lottery) for trial in tried)
    certain = quotes_hold(model) and not draws
    left = math.inf if futures.end_s < math.inf else len(futures.world.users) - 1 - task.row
    utilities = []
    for number in range(1 if certain else futures.count):
        rng = stream(model.world.settings.seed, f"future {number} of row {task.row}")
        draw = rng.random()
        future = Future(futures, rng, task.arrival_s, left)
        utilities.append([real_utility(model, trial, Arrivals(future), draw) for trial in tried])
    if certain:  # the one future stands for both halves
        utilities.append(utilities[0])
    table = np.array(utilities)
    of_the_truth = table[:, :1]
    return cross_fitted(table - of_the_truth), regret


def gain_lower_bounds(table: pd.DataFrame, futures: int) -> pd.Series:
    """Lower bounds of the expected gains, at 97.5% for all these users together and not for each (Bonferroni)."""
    wider = stdtrit(futures - 1, 1 - 0.025 / len(table)) / stdtrit(futures - 1, 0.975)
    return table["expected_gain"] - wider * (table["expected_gain"] - table["low"])


def cross_fitted(gains: Floats) -> Estimate:
    """The mean gain of the best report, and its 95% interval. `gains` is by future and report, the truth's first.

    The report that did best in each half of the futures is scored on the other half, so noise does not pass for a lie.
    The two scores are not independent, since each half chose for the other. So the interval is that of one half alone.
    """
    halves = np.array_split(np.where(np.abs(gains) < LEAST_GAIN, 0.0, gains), 2)
    scores = np.concatenate([half[:, other.mean(axis=0).argmax()] for half, other in (halves, halves[::-1])])
    mean = float(scores.mean())
    reach = float(stdtrit(len(scores) - 1, 0.975) * scores.std(ddof=1) / math.sqrt(len(scores) / 2))
    return Estimate(mean, mean - reach, mean + reach)

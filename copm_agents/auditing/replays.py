"""Questions that need the run played again: what if one user had waited, or had really sent another report?"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from copm_agents.lies.best import Lies, best_lies
from copm_agents.lies.prospect import ESCAPE, Prospect, Trial
from copm_agents.lies.sweep import same_outcome, sweep_deadline
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.scenario.randomness import stream
from copm_agents.scenario.world import World
from copm_agents.simulation.model import Simulation, blaming
from copm_agents.simulation.population import Population
from copm_agents.simulation.runs import Run, tabulate
from copm_agents.simulation.tasks import Task

MOMENT_S = 1e-3  # a waiting user asks this long after another has left
REPORTS_REPLAYED = 4


def sample_rows(world: World, count: int) -> list[int]:
    order = stream(world.settings.seed, "the audit's sample").permutation(len(world.users))
    return sorted(order[:count].tolist())


def arrival(model: Simulation, row: int) -> Task:
    """Run until this user arrives, and leave it out of the run."""
    model.run_before(row)
    return model.take_task()


def prospect_of(world: World, mechanism: Mechanism, population: Population, row: int) -> Prospect:
    with Simulation(world, mechanism, population) as model:
        return model.prospect(arrival(model, row))


def waiting_lies(world: World, mechanism: Mechanism, population: Population, row: int) -> Lies:
    """Ask just after each departure instead, with what is left of the true deadline. The others carry on meanwhile."""
    with Simulation(world, mechanism, population) as model, blaming(world, row):
        task = arrival(model, row)
        now = model.prospect(task)
        truth = now.attempt(now.truth)
        trials = []
        for time_s in _after_departures(model, task.arrival_s + task.deadline_s - task.least_latency_s):
            later = model.prospect(task._replace(deadline_s=task.deadline_s - (time_s - task.arrival_s)))
            trials.append(later.attempt(later.truth))
    return best_lies(truth, [trial for trial in trials if trial.kind != ESCAPE])


def _after_departures(model: Simulation, until_s: float) -> Iterator[float]:
    while True:
        arrival_s = model.next_task.arrival_s if model.next_task else math.inf
        moment_s = model.execution.next_event_s() + MOMENT_S
        if not min(arrival_s, moment_s) <= until_s:
            return
        if arrival_s <= moment_s:
            model.arrive()
        else:
            present = model.operator.users_present
            model.execution.advance(moment_s)
            if model.operator.users_present < present:
                yield moment_s


def replay_sample(run: Run, count: int) -> pd.DataFrame:
    """For each sampled user, its most promising other reports: the gain as quoted, and as it really turns out."""
    rows = []
    for row in sample_rows(run.world, count):
        prospect = prospect_of(run.world, run.mechanism, run.population, row)
        with blaming(run.world, row):
            truth = prospect.attempt(prospect.truth)
            others = _distinct(truth, sweep_deadline(prospect).trials)
        real_truth = _real_utility(run, row, truth) if others else math.nan
        for trial in others:
            real_gain = _real_utility(run, row, trial) - real_truth
            name = run.world.users["id"].iloc[row]
            rows.append((name, trial.report.deadline_s, trial.kind, trial.utility - truth.utility, real_gain))
    return pd.DataFrame(rows, columns=["id", "report_s", "kind", "quoted_gain", "real_gain"])


def _distinct(truth: Trial, trials: list[Trial]) -> list[Trial]:
    kept = [truth]
    for trial in sorted(trials, key=lambda trial: -trial.utility):
        if len(kept) <= REPORTS_REPLAYED and not any(same_outcome(trial.decision, other.decision) for other in kept):
            kept.append(trial)
    return kept[1:]


def _real_utility(run: Run, row: int, trial: Trial) -> float:
    users = run.world.users.copy()
    users.loc[row, ["reported_deadline_s", "reported_psi_per_h"]] = trial.report[:2]
    with Simulation(dataclasses.replace(run.world, users=users), run.mechanism, run.population) as model:
        model.run_before(row + 1)
        while model.ledger.reasons[row] is None and np.isnan(model.ledger.finished[row, 0]):
            model.step()
        return float(tabulate(model).users["utility"].iloc[row])

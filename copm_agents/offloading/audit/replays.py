"""Counterfactuals in which one user waits or sends another report. Each is run on a fork of the model.

The model is stopped with that user next to arrive, and a fork goes on only for as long as the answer can change.
"""

import math
from collections.abc import Iterator

from copm_agents.arrays import Mask
from copm_agents.offloading.lies.best import Lies, best_lies
from copm_agents.offloading.lies.prospect import ESCAPE, Prospect, Trial, same_outcome
from copm_agents.offloading.lies.sweep import sweep_deadline
from copm_agents.offloading.market.decisions import Cloud
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.model import Model
from copm_agents.offloading.simulation.tasks import Arrivals
from copm_agents.randomness import stream

MOMENT_S = 1e-3  # a waiting user asks this long after another has left
REPORTS_REPLAYED = 4


def sample_rows(world: World, count: int, among: Mask) -> list[int]:
    """The rows of a seeded sample of these users, rising. A larger sample holds a smaller one."""
    order = stream(world.settings.seed, "the audit's sample").permutation(len(world.users))
    return sorted(order[among[order]][:count].tolist())


def next_prospect(model: Model) -> Prospect:
    """What the next user will face. The clock moves to its arrival, which changes nothing that follows."""
    task = model.next_task
    assert task is not None
    model.prepare(task)
    if not model.slots:
        return model.operator.prospect(task)
    with model.fork() as fork:
        active = fork.arrive(fork.take_task())
        assert fork.slots is not None
        return fork.slots.prospect(fork.slots.open_next(), fork.slots.waiting.index(active))


def waiting_lies(model: Model) -> Lies:
    """What the next user gains if it asks just after a departure instead, with what is left of its deadline."""
    now = next_prospect(model)
    trials = []
    with model.fork() as fork:
        task = fork.take_task()
        for time_s in _after_departures(fork, task.arrival_s + task.truth.deadline_s - now.menu.least_latency_s):
            later = fork.operator.prospect(fork.delayed(task, time_s))
            trials.append(later.attempt(later.truth))
    return best_lies(now.attempt(now.truth), [trial for trial in trials if trial.kind != ESCAPE])


def _after_departures(model: Model, until_s: float) -> Iterator[float]:
    """Run the model on, and stop at the moment after each departure."""
    while True:
        arrival_s = model.next_task.arrival_s if model.next_task else math.inf
        moment_s = model.next_event_s() + MOMENT_S
        if not min(arrival_s, moment_s) <= until_s:
            return
        if arrival_s <= moment_s:
            model.arrive(model.take_task())
        else:
            present = len(model.operator.present)
            model.advance(moment_s)
            if len(model.operator.present) < present:
                model.now_s = moment_s
                yield moment_s


def replayed_gains(model: Model) -> list[tuple[float, str, float, float]]:
    """The next user's most promising other deadlines: each with its kind, its quoted gain and its real one."""
    prospect = next_prospect(model)
    truth = prospect.attempt(prospect.truth)
    others = distinct_trials(truth, sweep_deadline(prospect).trials, REPORTS_REPLAYED)
    real_truth = real_utility(model, truth) if others else math.nan
    return [
        (trial.report.deadline_s, trial.kind, trial.utility - truth.utility, real_utility(model, trial) - real_truth)
        for trial in others
    ]


def distinct_trials(truth: Trial, trials: list[Trial], most: int) -> list[Trial]:
    """The best trials by their quotes, of those that bring something else than the truth and each other."""
    kept: list[Trial] = []
    for trial in sorted(trials, key=lambda trial: -trial.utility):
        if len(kept) < most and not any(same_outcome(trial.decision, other.decision) for other in (truth, *kept)):
            kept.append(trial)
    return kept


def real_utility(model: Model, trial: Trial, later: Arrivals | None = None, draw: float | None = None) -> float:
    """What the next user really gets with this report. The run's own users follow it, unless others come `later`."""
    assert model.next_task is not None
    cloud_utility = model.next_task.request.cloud_utility
    if isinstance(trial.decision, Cloud) and not model.slots:
        return cloud_utility
    with model.fork() as fork:
        task = fork.take_task().with_report(trial.report)
        if not model.population.strategies[task.follows].agent:  # an agent is still asked, and may learn by it
            task = task._replace(follows=0)
        if later:
            fork.arrivals = later
            fork.next_task = later.take()
        active = fork.arrive(task if draw is None else task._replace(draw=draw))
        if quotes_hold(model):
            fork.next_task = None
        while active in fork.operator.present or (fork.slots and active in fork.slots.waiting):
            fork.step()
    if math.isnan(active.latency_s):
        return cloud_utility - active.payment
    return model.market.valuation(active.latency_s, task.truth) - active.payment


def quotes_hold(model: Model) -> bool:
    """Whether a task is sure to get what it is quoted on arrival. An agent may fail a cloudlet."""
    return model.world.quotes_hold and not model.slots and not model.population.has_agents

"""A user's true utility against the deadline that it reports, for drawing."""

import itertools
import math
from typing import NamedTuple

from copm_agents.lies.best import Lies, best_lies
from copm_agents.lies.prospect import Prospect, Trial, same_choice, same_outcome
from copm_agents.lies.sweep import sweep_deadline

GRID_POINTS = 60


class Curve(NamedTuple):
    """`trials` are in order of the report, at round numbers and wherever the decision changes.

    `slides` says of each whether the utility slopes to it from the one before, and does not jump.
    """

    trials: list[Trial]
    slides: list[bool]
    lies: Lies
    exact: bool


def utility_curve(prospect: Prospect, told: Trial | None = None) -> Curve:
    """It reaches to the report `told` too, unless that is many times the true deadline."""
    truth, sweep = prospect.attempt(prospect.truth), sweep_deadline(prospect)
    lies = best_lies(truth, sweep.trials)
    if not sweep.trials:
        return Curve([truth], [False], lies, sweep.exact)
    changes = [
        trial
        for place, trial in enumerate(sweep.trials)
        if not place or not same_outcome(sweep.trials[place - 1].decision, trial.decision)
    ]
    marked = [truth, *(lie for lie in lies.by_kind.values() if lie.report.deadline_s < math.inf)]
    marked += [told] if told and told.report.deadline_s <= 4 * truth.report.deadline_s else []
    least_s = prospect.menu.least_latency_s
    top_s = 1.2 * max(prospect.menu.latency_s.max(), *(trial.report.deadline_s for trial in marked), 1e-3)
    step_s = _round_step(top_s / GRID_POINTS)
    grid = [
        prospect.attempt_deadline(round(step * step_s, 9))
        for step in range(math.floor(least_s / step_s) + 1, math.ceil(top_s / step_s) + 1)
    ]
    shown = [trial for trial in changes if trial.report.deadline_s <= top_s] + grid + marked
    by_report = {trial.report.deadline_s: trial for trial in shown}
    trials = [by_report[report_s] for report_s in sorted(by_report)]
    return Curve(trials, [False, *(_slides(prospect, *ends) for ends in itertools.pairwise(trials))], lies, sweep.exact)


def _slides(prospect: Prospect, start: Trial, end: Trial) -> bool:
    if not same_choice(start.decision, end.decision) or same_outcome(start.decision, end.decision):
        return False
    middle = prospect.attempt_deadline((start.report.deadline_s + end.report.deadline_s) / 2)
    return not same_outcome(start.decision, middle.decision)


def _round_step(at_least: float) -> float:
    power = 10.0 ** math.floor(math.log10(at_least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= at_least)

"""A user's true utility against one field of its report, for drawing."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from copm_agents.offloading.lies.best import Lies, best_lies
from copm_agents.offloading.lies.checks import checked_deadlines
from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.sweep import Sweep, axis_of, sweep_deadline, sweep_field, sweep_psi
from copm_agents.offloading.lies.view import UserView
from copm_agents.offloading.market.valuations import Report
from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.curve import Point, utility_curve


class Curve(NamedTuple):
    """Trials in order of the deadline, at round numbers and wherever the decision changes.

    `slides` says of each whether the utility slopes to it from the one before, and does not jump.
    """

    trials: list[Trial]
    slides: list[bool]
    lies: Lies
    exact: bool


def deadline_curve(prospect: Prospect, actual: Trial | None = None) -> Curve:
    """Utility against the deadline. It reaches to the report `actual` too, unless that is many times the truth."""
    truth = prospect.attempt(prospect.truth)
    sweep = checked_deadlines(prospect)
    lies = best_lies(truth, sweep.trials)
    if not sweep.trials:
        return Curve([truth], [False], lies, sweep.exact)
    marked = [trial.report.deadline_s for trial in (truth, *lies.by_kind.values())]
    if actual and actual.report.deadline_s <= 4 * truth.report.deadline_s:
        marked.append(actual.report.deadline_s)
    marked = [deadline_s for deadline_s in marked if deadline_s < math.inf]
    top_s = 1.2 * max(prospect.menu.latency_s.max(initial=0), *marked, 1e-3)
    view = axis_of(prospect, "deadline_s", prospect.truth).view
    points = _points(view, sweep, marked, top_s)
    return Curve([view.trial(point.report) for point in points], [point.slides for point in points], lies, sweep.exact)


def field_curve(prospect: Prospect, field: str, base: Report, marked: Iterable[float], top: float) -> list[Point]:
    """Utility against any one field, with the others as `base` has them."""
    if field == "deadline_s":
        sweep = sweep_deadline(prospect, base.psi_per_h)
    else:
        sweep = sweep_psi(prospect) if field == "psi_per_h" else sweep_field(prospect, field)
    return _points(axis_of(prospect, field, base).view, sweep, marked, top)


def _points(view: UserView, sweep: Sweep, marked: Iterable[float], top: float) -> list[Point]:
    attempts = Attempts(view)
    for trial in sweep.trials:
        if (value := getattr(trial.report, view.field)) <= top:
            attempts.evaluate_and_record(value)
    return utility_curve(attempts, marked, top, on_a_grid=True)

"""Which reports to try for each lie, so as to meet every decision that a user can bring about."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from copm_agents.offloading.lies.prospect import Prospect, Trial, same_choice
from copm_agents.offloading.lies.split import PARTS, exact_split
from copm_agents.offloading.lies.view import THE_REPORT, UserView
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.purity import confirm
from copm_agents.plugins.plugin import PluginError
from copm_agents.verifier import rounding, search
from copm_agents.verifier.coverage import Coverage
from copm_agents.verifier.cross_check import likely_reports
from copm_agents.verifier.doubts import NO_DOUBTS, Doubt, DoubtKind, Doubts, doubts_of
from copm_agents.verifier.pieces import StepBudget
from copm_agents.verifier.view import FAR

LEAST_WORK = 1e-9  # gigacycles; stands for "as little as you like"
MOST_PIECES = 2000  # and ten more for each pair
SEARCHED_REPORTS, CHECKED_REPORTS = 40, 120  # likely ones, in any search and in the cross-check
EFFORT = search.SearchBudget(curve_calls=0, most_calls=200, precision=1e-6)
TOO_MANY_ENDINGS = Doubt(DoubtKind.TOO_MANY, "its draws for the parts can fall in too many ways")


class Sweep(NamedTuple):
    """The reports tried, in order. `doubts` are why they may have missed a lie."""

    trials: list[Trial]
    exact: bool = True
    doubts: Doubts = NO_DOUBTS

    def against(self, truth: Trial) -> "Sweep":
        """The sweep, with a doubt if a trial that is taken for rounding would gain more than the best lie."""
        better = [trial for trial in self.trials if trial.utility > truth.utility + rounding.NEVER_MATTERS]
        if not better:
            return self
        best = max((trial.utility for trial in better if trial.beats(truth)), default=truth.utility)
        doubts = doubts_of(
            *(trial.doubt_if_dismissed(trial.utility - best) for trial in better if trial.utility > best)
        )
        return Sweep(self.trials, False, self.doubts.plus(*doubts)) if doubts else self


class Axis(NamedTuple):
    """One field of a report as a user may vary it. A search tries its `landmarks`, and a grid up to `top`."""

    view: UserView
    landmarks: list[float]
    top: float


def axis_of(prospect: Prospect, field: str, base: Report) -> Axis:
    """The range of one field, for a user who has a choice. The other fields stay as they are in `base`."""
    truth = prospect.truth
    if field == "deadline_s":
        landmarks = [*prospect.menu.latency_s.tolist(), truth.deadline_s]
        least_s = prospect.menu.least_latency_s
        least_s = 0.0 if math.isnan(least_s) else least_s
        return Axis(UserView(prospect, base, field, least_s), landmarks, 2 * max(landmarks))
    scale = getattr(truth, field) or 1.0
    if field != "gigacycles":
        return Axis(UserView(prospect, base, field, 0.0), [scale * 4.0**power for power in range(-5, 8)], 4 * scale)
    landmarks = [scale * 2.0**power for power in range(-10, 10)]
    return Axis(UserView(prospect, base, field, LEAST_WORK), landmarks, 4 * scale)


def likely_values(axis: Axis, most: int) -> list[float]:
    """The reports that the numbers in the mechanism's code suggest, beside the landmarks."""
    [allowed] = axis.view.ranges
    return likely_reports(axis.view.prospect.mechanism.hints, axis.landmarks, [], allowed, most)


def sweep_deadline(prospect: Prospect, psi_per_h: float | None = None, briefly: bool = False) -> Sweep:
    """Deadlines from t_k upward, with the true value of time unless another is given.

    `briefly` may leave out decisions that are neither the best of their kind nor the worst.
    """
    mechanism, menu, truth, _, _ = prospect
    if not prospect.has_a_choice:
        return Sweep([])
    base = truth if psi_per_h is None else truth._replace(psi_per_h=psi_per_h)
    if mechanism.trusted:
        key_deadlines = mechanism.key_deadlines if briefly else None
        changes = key_deadlines(menu, base) if key_deadlines else mechanism.changes("deadline_s", menu, base)
        if changes is not None:
            deadlines = sorted({menu.least_latency_s, *changes})
            return Sweep([prospect.attempt(base._replace(deadline_s=reported)) for reported in deadlines])
    return _sweep(axis_of(prospect, "deadline_s", base))


def sweep_psi(prospect: Prospect) -> Sweep:
    """Values of time from 0 upward, with the true deadline."""
    mechanism, menu, truth, _, _ = prospect
    if not prospect.has_a_choice:
        return Sweep([])
    if mechanism.trusted and (changes := mechanism.changes("psi_per_h", menu, truth)) is not None:
        edges = sorted({0.0, *(value for value in changes if 0 < value < math.inf)})
        middles = [(a + b) / 2 for a, b in itertools.pairwise(edges)]
        beyond = 2 * edges[-1] + 1
        values = sorted({*edges, *middles, beyond})
        return Sweep([prospect.attempt(truth._replace(psi_per_h=value)) for value in values])
    return _sweep(axis_of(prospect, "psi_per_h", truth))


def sweep_both(prospect: Prospect) -> Sweep:
    """Every deadline, for each value of time that brings another choice."""
    psis = sweep_psi(prospect)
    starts = psis.trials
    if not prospect.mechanism.trusted and starts:
        starts = _first_of_each_choice(starts)
    values = sorted({trial.report.psi_per_h for trial in starts} - {prospect.truth.psi_per_h, math.inf})
    # Single lies come first, so that the double one is named only where it gains more.
    sweeps = [sweep_deadline(prospect, briefly=True), psis]
    sweeps += [sweep_deadline(prospect, value, briefly=True) for value in values]
    trials = [trial for sweep in sweeps for trial in sweep.trials]
    return Sweep(trials, prospect.mechanism.jointly_exact)


def _first_of_each_choice(trials: list[Trial]) -> list[Trial]:
    steps = itertools.pairwise(trials)
    return [trials[0], *(trial for before, trial in steps if not same_choice(before.decision, trial.decision))]


def sweep_field(prospect: Prospect, field: str) -> Sweep:
    """Any number from 0 upward in this field, with the rest true."""
    return _sweep(axis_of(prospect, field, prospect.truth)) if prospect.has_a_choice else Sweep([])


def sweep_split(prospect: Prospect) -> Sweep:
    """Try each number of parts, which may fit where the whole does not.

    A trial that is only an estimate is left out, since sampling noise could pass for a lie.
    """
    found = [exact_split(prospect, prospect.truth, parts) for parts in PARTS]
    doubts = prospect.mechanism.doubts.plus(None if all(found) else TOO_MANY_ENDINGS)
    return Sweep([trial for trial in found if trial], not doubts, doubts)


_SWEEPS: dict[str, Callable[[Prospect], Sweep]] = {
    "deadline": lambda prospect: sweep_deadline(prospect, briefly=True),
    "psi": sweep_psi,
    "both": sweep_both,
    "work": functools.partial(sweep_field, field="gigacycles"),
    "split": sweep_split,
}
_FIELDS = {
    "deadline": ["deadline_s"],
    "psi": ["psi_per_h"],
    "both": ["deadline_s", "psi_per_h"],
    "work": ["gigacycles"],
    "split": [],
}


def sweep_of(lie: str) -> Callable[[Prospect], Sweep]:
    """The sweep for one of the built-in lies, or else for the attribute of that name."""
    return _SWEEPS.get(lie) or functools.partial(sweep_field, field=lie)


def fields_of(lie: str) -> list[str]:
    """The fields of the report that this lie is about."""
    return _FIELDS.get(lie, [lie])


def _sweep(axis: Axis) -> Sweep:
    """Cover the axis by tracing, or else by a search that also tries any declared breakpoints."""
    view = axis.view
    mechanism = view.prospect.mechanism
    coverage = Coverage(view, mechanism.doubts)
    attempts = coverage.attempts
    menu = view.prospect.menu
    low = attempts.range.low
    attempts.evaluate_and_record(low)
    coverage.trace(THE_REPORT, StepBudget(MOST_PIECES + 10 * len(menu)), "the report")
    doubts = coverage.doubts.plus(coverage.endless)
    if doubts:
        declared = [value for value in mechanism.changes(view.field, menu, view.base) or () if low < value < math.inf]
        just_below = [math.nextafter(value, 0) for value in (*_landmarks(axis), *declared)]
        likely = likely_values(axis, CHECKED_REPORTS if mechanism.doubts else SEARCHED_REPORTS)
        coverage.search(likely, [*_landmarks(axis), *declared, *just_below], axis.top, EFFORT)
    if view.field == "deadline_s":  # a user can report none at all, though a mechanism need not cope with that
        with np.errstate(all="ignore"):
            attempts.try_and_record(math.inf)
    if not mechanism.trusted:
        first = view.trial(low)
        confirm(mechanism, first.report, lambda: view.prospect.decide(first.report), first.decision)
    trials = [view.trial(value) for value in sorted(attempts.kept)]
    if not doubts:  # the tracer follows no shorter floats, so no reported number went into one
        trials = [trial._replace(coarseness=0.0) if trial.coarseness else trial for trial in trials]
    return Sweep(_with_rivals_capped(view.prospect, trials) if view.prospect.round else trials, not doubts, doubts)


def _with_rivals_capped(prospect: Prospect, trials: list[Trial]) -> list[Trial]:
    """The trials. A gain that stays when a rival's outsized report is scaled down is no rounding of that report."""
    truth = prospect.attempt(prospect.truth)

    def checked(trial: Trial) -> Trial:
        if trial.beats(truth) or not trial._replace(size=0.0).beats(truth):
            return trial
        capped = prospect.without_outsized_rivals()
        with contextlib.suppress(PluginError):
            lie, honest = capped.attempt(trial.report), capped.attempt(prospect.truth)
            if lie.beats(honest) and lie.utility - honest.utility > (trial.utility - truth.utility) / 2:
                return trial._replace(size=lie.size)
        return trial

    return list(map(checked, trials))


def _landmarks(axis: Axis) -> list[float]:
    [allowed] = axis.view.ranges
    return [value for value in (*axis.landmarks, 10 * axis.top, 1000 * axis.top, FAR) if allowed.holds(value)]

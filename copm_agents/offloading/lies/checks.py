"""The checks that a sweep must pass to count as exact. They use untraced calls alone."""

import contextlib
import itertools
import random
from collections.abc import Callable, Mapping
from typing import NamedTuple

from copm_agents.offloading.lies.best import best_lies
from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.sweep import CHECKED_REPORTS, Sweep, axis_of, fields_of, likely_values, sweep_deadline
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.plugins.plugin import PluginError
from copm_agents.plugins.reach import Reach
from copm_agents.verifier.cross_check import beats
from copm_agents.verifier.doubts import CONTRADICTED, NO_DOUBTS, Doubt, DoubtKind, doubts_of
from copm_agents.verifier.footprint import Footprint
from copm_agents.verifier.fresh_copy import check_against_fresh_copy
from copm_agents.verifier.view import CLOSE


class StateMonitor:
    """Detects state changes made by calls after its creation. Built-in mechanisms are known to make none."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._footprint = None if mechanism.trusted or mechanism.doubts else Footprint(Reach(mechanism.function))

    def change(self) -> Doubt | None:
        """What calls have changed since, if anything."""
        return self._footprint.change() if self._footprint else None


def keep_pristine(mechanism: Mechanism) -> None:
    """Note a user's mechanism as it is, before it is first called."""
    if mechanism.plugin:
        mechanism.first.pristine  # noqa: B018


def doubt_about_state(prospect: Prospect) -> Doubt | None:
    """Whether a user's mechanism, in its first state, still answers as a copy does that was never called."""
    first = prospect.mechanism.first
    truth = prospect.truth
    if not first.plugin or not prospect.has_a_choice:
        return None
    copy = Mechanism(first.spec, first.pristine.copy())
    least = truth._replace(deadline_s=prospect.menu.least_latency_s, psi_per_h=truth.psi_per_h / 2)
    roomy = truth._replace(deadline_s=3 * truth.deadline_s + 1, psi_per_h=2 * truth.psi_per_h)
    used, fresh = (prospect._replace(mechanism=answer) for answer in (first, copy))
    return check_against_fresh_copy(used.decide, fresh.decide, [truth, least, roomy])


class UserSweeps(NamedTuple):
    """One user's sweeps, by the lie."""

    prospect: Prospect
    truth: Trial
    sweeps: dict[str, Sweep]


class Checks:
    """The checks of one audit. Once one has failed, `doubts` say why, and every later user is searched."""

    def __init__(self) -> None:
        self.doubts = NO_DOUBTS

    def sweeps(self, prospect: Prospect, asked: Mapping[str, Callable[[Prospect], Sweep]], check: bool) -> UserSweeps:
        if check and not self.doubts and (swept := self._checked(prospect, asked)):
            return swept
        if self.doubts:
            prospect = prospect._replace(mechanism=prospect.mechanism.with_doubts(self.doubts))
        truth = prospect.attempt(prospect.truth)
        return UserSweeps(prospect, truth, {lie: sweep_of(prospect).against(truth) for lie, sweep_of in asked.items()})

    def _checked(self, prospect: Prospect, asked: Mapping[str, Callable[[Prospect], Sweep]]) -> UserSweeps | None:
        """The sweeps after the cross-check. It looks for a change at each step, since a later call may undo it."""
        witness = StateMonitor(prospect.mechanism)
        truth = prospect.attempt(prospect.truth)
        sweeps = {}
        self.doubts = doubts_of(witness.change())
        for lie, sweep_of in asked.items():
            if self.doubts:
                return None
            sweeps[lie] = sweep_of(prospect).against(truth)
            self.doubts = doubts_of(
                witness.change() or _doubt_about(prospect, truth, lie, sweeps[lie]) or witness.change()
            )
        self.doubts = self.doubts or doubts_of(doubt_about_state(prospect))
        return None if self.doubts else UserSweeps(prospect, truth, sweeps)


def checked_deadlines(prospect: Prospect) -> Sweep:
    """Every decision that one user's deadline can bring about."""
    return Checks().sweeps(prospect, {"deadline": sweep_deadline}, check=True).sweeps["deadline"]


def _doubt_about(prospect: Prospect, truth: Trial, lie: str, sweep: Sweep) -> Doubt | None:
    """Why the cross-check doubts a sweep, if so. No likely report may beat the best of its kind in an exact one."""
    if outside := sweep.doubts.only(DoubtKind.OUTSIDE):
        return outside[0]
    if not sweep.exact or not fields_of(lie) or not prospect.has_a_choice:
        return None
    lies = best_lies(truth, sweep.trials)
    trials = _likely_trials(prospect, fields_of(lie))
    for trial in trials:
        best = lies.by_kind.get(trial.kind, truth)
        if beats(trial.utility, best.utility, CLOSE) and trial.beats(best):
            return CONTRADICTED
    return None


def _likely_trials(prospect: Prospect, fields: list[str]) -> list[Trial]:
    values = [likely_values(axis_of(prospect, field, prospect.truth), CHECKED_REPORTS) for field in fields]
    combined = list(itertools.product(*values))
    if len(combined) > CHECKED_REPORTS:
        combined = random.Random(0).sample(combined, CHECKED_REPORTS)
    truth = prospect.truth._asdict()
    trials = []
    for numbers in combined:
        with contextlib.suppress(PluginError):  # a mechanism need not cope with every report of ours
            trials.append(prospect.attempt(Report(**truth | dict(zip(fields, numbers, strict=True)))))
    return trials

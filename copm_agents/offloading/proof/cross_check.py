"""Check a mechanism's proof by untraced calls on generated worlds. It shares no code with the tracer.

On one menu, each likely report is put to the mechanism once. Any of them can then stand for the truth, and any other
for the lie.
"""

import contextlib
import math
import random
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents.errors import CopmError
from copm_agents.offloading.audit.counterexamples import Counterexample, confirm_lie, find_counterexample, side_of
from copm_agents.offloading.lies.checks import StateMonitor, doubt_about_state, keep_pristine
from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.sweep import fields_of
from copm_agents.offloading.lies.view import outcome_of
from copm_agents.offloading.market.decisions import Decision
from copm_agents.offloading.market.valuations import BASIC_FIELDS, Report
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.proof import generated
from copm_agents.offloading.proof.claims import SURE_GAIN, Claim
from copm_agents.offloading.scenario.world import World, assemble_world
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.model import Model, simulate
from copm_agents.offloading.simulation.population import populate
from copm_agents.plugins.plugin import PluginError
from copm_agents.verifier.cross_check import beats, likely_reports
from copm_agents.verifier.doubts import CONTRADICTED, NO_DOUBTS, Doubt, DoubtKind, doubts_of
from copm_agents.verifier.view import Range

LENGTHS = (2, 5, 8, 16, 32)
LENGTHS_FROM_HINTS = (1, 2, 3)
DEADLINES, VALUES_OF_TIME = 60, 12  # that are tried on each menu


class Suspect(NamedTuple):
    """The user in this row would gain by the `trial`, if `truth` were true of it."""

    row: int
    truth: Report
    lie: str
    trial: Trial
    gain: float

    @property
    def clarity(self) -> tuple[float, int]:
        """Its rank as an example: by its gain, up to a dollar, and then by how few digits its truth has."""
        return min(self.gain, 1.0), -len(repr(self.truth))


class CrossCheck:
    """The search for a lie by plain calls. `doubts` say what a call was seen to change, if anything."""

    def __init__(self, mechanism: Mechanism, claim: Claim) -> None:
        self.mechanism = mechanism
        self.claim = claim
        self.doubts = NO_DOUBTS
        keep_pristine(mechanism)
        self._longest = claim.pairs or max(LENGTHS)

    def probe_for_state(self) -> None:
        """Make enough calls to see most changes, before a traced number can be left in the user's objects."""
        world = generated.ordinary_world(min(2, self._longest), 0, self.claim)
        self._leads(world, range(len(world.users)), look_for_lies=False)

    def failure_to_run(self) -> Doubt | None:
        """The doubt, if it fails on every menu that it is tried on, so that there is nothing to prove."""
        failure = None
        for world, _ in self._worlds():
            with Model.of(world, self.mechanism, populate(world, [])) as model:
                try:
                    model.run_model()
                    return None
                except CopmError as error:
                    failure = error.__cause__ or error
        return Doubt(DoubtKind.FAILS, f"it fails in every world that it was tried in, as where {failure}", "mend that")

    def counterexample(self) -> Counterexample | None:
        for world, rows in self._worlds():
            for lead in self._leads(world, rows, look_for_lies=True):
                with contextlib.suppress(CopmError):
                    if example := self._shown_in(world, lead):
                        return example
        return None

    def _worlds(self) -> Iterator[tuple[World, Collection[int]]]:
        """The worlds to try, each with the rows of the users who are asked."""
        claim = self.claim
        hints = self.mechanism.hints
        for seed, pairs in enumerate(LENGTHS):
            world = generated.ordinary_world(min(pairs, self._longest), seed, claim)
            yield world, _last_rows(world)
        for seed, pairs in enumerate(LENGTHS_FROM_HINTS if hints else ()):
            world = generated.world_from_hints(min(pairs, self._longest), seed, claim, hints)
            yield world, _last_rows(world)
        if not self.mechanism.has_state:
            return
        for world in generated.long_runs(min(2, self._longest), claim, hints):
            counts = {4**power for power in range(7)} | {int(hint) + more for hint in hints for more in (0, 1)}
            yield world, {*counts, len(world.users) - 1}

    @np.errstate(all="ignore")
    def _leads(self, world: World, rows: Collection[int], look_for_lies: bool) -> list[Suspect]:
        leads: list[Suspect] = []

        def observe(active: ActiveTask, prospect: Prospect) -> None:
            if active.task.row not in rows or leads or not len(prospect.menu):
                return
            witness = StateMonitor(prospect.mechanism)
            prospect.decide(prospect.truth)
            self.doubts = self.doubts.plus(witness.change())
            self.doubts = self.doubts.plus(doubt_about_state(prospect))
            if look_for_lies and (lead := _lead(prospect, self.claim, active.task.row)):
                leads.append(lead)
            self.doubts = self.doubts.plus(witness.change())

        whole_run = StateMonitor(self.mechanism)
        # A mechanism may be made for one network, and fail on another.
        with contextlib.suppress(CopmError), Model.of(world, self.mechanism, populate(world, []), observe) as model:
            model.run_model()
        self.doubts = self.doubts.plus(whole_run.change())
        return leads

    def _shown_in(self, world: World, lead: Suspect) -> Counterexample | None:
        """The lie as the simulator sees it in this world, and cut down if that can be done."""
        users = world.users.iloc[: None if self.claim.slots else lead.row + 1].copy()
        for field in world.private_fields:
            users.loc[lead.row, field] = getattr(lead.truth, field)
        world = assemble_world(world.settings, world.network, users)
        mechanism = self.mechanism.with_doubts(self.doubts or doubts_of(CONTRADICTED))
        example = confirm_lie(side_of(world, mechanism, lead.row), lead.row, lead.lie, lead.trial)
        if example is None:
            return None
        run = simulate(world, mechanism, populate(world, []))
        gains = pd.Series({lead.row: example.gain})
        return find_counterexample(run, lead.lie, example.kind, gains, quickly=True) or example


def _last_rows(world: World) -> range:
    return range(len(world.users) - 2, len(world.users))


def _lead(prospect: Prospect, claim: Claim, row: int) -> Suspect | None:
    """The clearest gain by the first lie of the claim that has any."""
    decisions: dict[Report, Decision] = {}
    for report in _likely_reports(prospect):
        with contextlib.suppress(PluginError):
            decisions[report] = prospect.decide(report)
    lies = (*claim.lies, "both") if {"deadline", "psi"} <= set(claim.lies) else claim.lies
    for lie in lies:
        leads = [lead for lead in _leads_of(prospect, decisions, lie, row) if lead.trial.kind in claim.kinds]
        if leads:
            return max(leads, key=lambda lead: lead.clarity)
    return None


def _likely_reports(prospect: Prospect) -> list[Report]:
    hints = prospect.mechanism.hints
    truth = prospect.truth
    menu = prospect.menu
    landmarks = [*menu.latency_s.tolist(), menu.least_latency_s, truth.deadline_s]
    deadlines = [truth.deadline_s, *likely_reports(hints, landmarks, [], Range(), DEADLINES), math.inf]
    rates = [truth.psi_per_h / 4, 4 * truth.psi_per_h]
    values_of_time = [0.0, *likely_reports(hints, rates, [], Range(), VALUES_OF_TIME)]
    some_deadlines = [truth.deadline_s, *random.Random(0).sample(deadlines, 2)]
    reports = [truth._replace(deadline_s=deadline_s) for deadline_s in deadlines]
    for name in (name for name in truth._asdict() if name not in (*BASIC_FIELDS, *menu.demand)):
        near = [getattr(truth, name) / 4, 4 * getattr(truth, name)]
        values = [0.0, *likely_reports(hints, near, [], Range(), VALUES_OF_TIME)]
        reports += [truth._replace(deadline_s=d, **{name: value}) for d in some_deadlines for value in values]
    return reports + [truth._replace(deadline_s=d, psi_per_h=psi) for d in some_deadlines for psi in values_of_time]


def _leads_of(prospect: Prospect, decisions: dict[Report, Decision], lie: str, row: int) -> Iterator[Suspect]:
    """Each truth among the reports that gains by another. Of lies that bring the same outcome, one stands for all."""

    def without_false_fields(report: Report) -> Report:
        return report._replace(**dict.fromkeys(fields_of(lie), 0.0))

    lies: dict[Report, dict[object, Report]] = {}
    for report, decision in decisions.items():
        if "deadline_s" not in fields_of(lie) or report.deadline_s >= prospect.menu.least_latency_s:
            lies.setdefault(without_false_fields(report), {}).setdefault(outcome_of(decision), report)
    for truth, decision in decisions.items():
        if truth.deadline_s == math.inf:
            continue
        user = prospect._replace(truth=truth)
        honest = user.judge(truth, decision)
        for report in lies.get(without_false_fields(truth), {}).values():
            trial = user.judge(report, decisions[report])
            if beats(trial.utility, honest.utility, SURE_GAIN) and trial.beats(honest):
                yield Suspect(row, truth, lie, trial, trial.utility - honest.utility)

"""The clock of a slot mechanism: who is waiting, when they are next decided on, and what they say."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from copm_agents import limits
from copm_agents.errors import CopmError
from copm_agents.offloading.lies.prospect import ESCAPE, Prospect, Trial
from copm_agents.offloading.lies.rounds import SlotRound
from copm_agents.offloading.market.decisions import Cloud, Offer
from copm_agents.offloading.market.menu import Request
from copm_agents.offloading.market.slot import Ruling, Slot
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.plugins.plugin import PluginError
from copm_agents.strategies import BEST_RESPONSE

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.model import Model

# A request is taken to be deferred for ever after so many slots: if its reported deadline has passed, and if not.
DEFERRALS_WHEN_LATE, DEFERRALS = 200, 100_000


class Slots:
    """`waiting` are the requests in order of arrival, and `due_s` is when the next slot with any of them ends."""

    def __init__(self, model: Model, mechanism: Mechanism) -> None:
        assert mechanism.slot_s is not None
        splits_in_table = np.any(model.world.users.get("reported_parts", 1) > 1)
        if splits_in_table or any(strategy.parts > 1 for strategy in model.population.strategies):
            mechanism.require_arrivals("users who split their tasks", "one part might be deferred and another not")
        self.model = model
        self.slot_s = mechanism.slot_s
        self.waiting: list[ActiveTask] = []
        self.due_s = math.inf
        self._number = 0  # of that slot
        self.late_lies: list[tuple[ActiveTask, Trial]] = []  # whose gains are known only at the end

    def join(self, active: ActiveTask) -> None:
        if not self.waiting:
            self._number = max(math.floor(active.task.arrival_s / self.slot_s), 1)
            while self._number * self.slot_s <= active.task.arrival_s:
                self._number += 1
            self.due_s = self._number * self.slot_s
        self.waiting.append(active)

    def decide_due_slot(self) -> None:
        model = self.model
        newcomers = [k for k, active in enumerate(self.waiting) if active.reported is None]
        try:
            slot = self.open()
            for k in newcomers if not model.is_a_fork else ():
                self._note(slot, k)
            self.close(model.operator.decide_slot(slot, self.reports))
        except PluginError as error:
            raise CopmError(f"the slot that ends at {model.now_s:g} s: {error}") from error

    def open_next(self) -> Slot:
        """Let everyone arrive who does before the slot that is due, and open that."""
        model = self.model
        while model.next_task and model.next_task.arrival_s < self.due_s:
            model.arrive(model.take_task())
        return self.open()

    @property
    def reports(self) -> tuple[Report, ...]:
        return tuple(active.reported or active.task.truth for active in self.waiting)

    def open(self) -> Slot:
        """Move the clock to the slot's end, and have the newcomers report."""
        model = self.model
        model.advance_tasks(self.due_s)
        model.now_s = self.due_s
        model.registry.step_sellers()
        model.decided_at_s = model.now_s
        slot = Slot(model.market, model.load.copy(), model.now_s, list(map(self._request, self.waiting)))
        responders = {}
        for k, active in enumerate(self.waiting):
            task = active.task
            if active.reported is not None:
                continue
            responds = model.population.strategies[task.follows].name == BEST_RESPONSE
            active.reported = task.with_given_report(task.truth)
            if model.script and (responds or model.registry.is_silenced):
                active.reported = model.script.reports.get(task.row, active.reported)
            elif responds:
                responders[k] = active
            elif task.follows:
                active.reported = active.owner._make_report(active, self.prospect(slot, k))
        for k, report in enumerate(self.reports):
            slot = slot.with_work(k, report.gigacycles)
        if not model.is_a_fork:  # each responds to the others as they are before any of them has responded
            responses = {
                active: active.owner._make_report(active, self.prospect(slot, k)) for k, active in responders.items()
            }
            for active, response in responses.items():
                active.reported = response
        return slot

    def close(self, ruling: Ruling) -> None:
        """Admit in the ruling's order, refuse those whom it passes over, and keep those whom it defers."""
        model = self.model
        operator = model.operator
        slot = ruling.slot
        admitted = {k: (menu, pair) for k, menu, pair in slot.admissions}
        deferred = set(slot.deferred)
        for k in [*admitted, *(k for k in range(len(self.waiting)) if k not in admitted and k not in deferred)]:
            active = self.waiting[k]
            task = active.task
            report = active.reported or task.truth
            active.queued_s = slot.now_s - task.arrival_s
            model.ledger.queued.entries.append((task.row, active.queued_s))
            actual = Trial(report, Cloud(), task.request.cloud_utility, ESCAPE)
            if k in admitted:
                menu, pair = admitted[k]
                offer = Offer(pair, ruling.payments[k])
                if model.before_admission:
                    model.before_admission(active, menu)
                operator.admit(active, menu, report, offer)
                model.start(active)
                if active.is_false:
                    true_menu = menu.with_work(task.truth.gigacycles)
                    actual = Prospect(operator.mechanism, true_menu, task.truth, model.market.valuation).judge(
                        report, offer
                    )
            else:
                operator.refuse(active, Cloud() if slot.has_pairs(k) else operator.why_no_pair(self._request(active)))
            if active.is_false and not model.is_a_fork:
                if math.isnan(active.truthful_utility):
                    self.late_lies.append((active, actual))
                else:
                    model.ledger.lie(active, actual, actual.utility - active.truthful_utility)
        self.waiting = [self.waiting[k] for k in sorted(deferred)]
        self._number += 1
        self.due_s = self._number * self.slot_s if self.waiting else math.inf
        self._require_progress(slot)
        if model.is_watched:
            model.settle()

    def _require_progress(self, slot: Slot) -> None:
        if len(self.waiting) > limits.QUEUE:
            problem = f"lets its queue grow without bound: more than the limit of {limits.QUEUE} requests are deferred"
            raise self.model.operator.mechanism.fault(slot, f"{problem}; lower the load, or let some go")
        for active in self.waiting:
            queued_s = slot.now_s - active.task.arrival_s
            is_late = queued_s > (active.reported or active.task.truth).deadline_s
            if queued_s > self.slot_s * (DEFERRALS_WHEN_LATE if is_late else DEFERRALS):
                problem = f"seems to defer a request for ever: it has waited {queued_s:g} s; admit it or let it go"
                raise self.model.operator.mechanism.fault(slot, problem)

    def prospect(self, slot: Slot, k: int) -> Prospect:
        """What request k of this open slot faces."""
        model = self.model
        truth = self.waiting[k].task.truth
        menu = slot.with_work(k, truth.gigacycles).menu(k)
        round_ = SlotRound(slot, self.reports, k, DeferredRun(model, k))
        return Prospect(model.operator.mechanism, menu, truth, model.market.valuation, round_)

    def _note(self, slot: Slot, k: int) -> None:
        """Show a newcomer to the observer. For a liar, note what the truth would bring, if that can be known yet."""
        model = self.model
        active = self.waiting[k]
        if not model.observer and not active.is_false:
            return
        prospect = self.prospect(slot, k)
        if model.observer:
            model.observer(active, prospect)
        if active.is_false:
            model.ledger.reported.entries.append((active.task.row, active.reported))
            active.gain = math.nan
            assert prospect.round is not None
            for now, ruling in prospect.round.rulings(prospect.mechanism, prospect.truth):
                if now.k not in ruling.slot.deferred:
                    active.truthful_utility = prospect.judge(
                        prospect.truth, now.outcome(ruling, prospect.truth)
                    ).utility
                elif not model.script:
                    break

    def compute_deferred_gains(self) -> None:
        """The gains of those whom the truth would have had deferred, now that all later reports are known."""
        model = self.model
        if not self.late_lies or model.is_a_fork:
            return
        again: list[ActiveTask] = []
        with model.restarted(lambda active, prospect: again.append(active)) as twin:
            twin.run_model()
        truthful_utility = {active.task.row: active.truthful_utility for active in again}
        for active, actual in self.late_lies:
            model.ledger.lie(active, actual, actual.utility - truthful_utility[active.task.row])
            if model.tally:
                model.tally.add_deferred_gain(active)
        self.late_lies.clear()

    def _request(self, active: ActiveTask) -> Request:
        task = active.task
        request = self.model.delayed(task, self.due_s).request if task.request.course else task.request
        return request._replace(queued_s=self.due_s - task.arrival_s)


class DeferredRun:
    """How a run goes on for request `k` of its open slot, if that is deferred.

    Most requests never are, so nothing is copied until it is needed. One fork follows the rulings, and is made anew
    only where they turn another way. The others repeat their actual reports, if the model has a script of those.
    """

    def __init__(self, model: Model, k: int) -> None:
        self._start = model
        self._k = k
        self._has_own_fork = False
        self._rounds: dict[object, SlotRound] = {}
        self._fork: Model | None = None
        self._active: ActiveTask | None = None
        self._followed: tuple[object, ...] = ()

    def keep(self) -> None:
        if not self._has_own_fork:
            self._start = self._new_fork()
            self._has_own_fork = True

    def _new_fork(self) -> Model:
        with self._start.fork() as fork:
            if fork.script:
                fork.follow_script(fork.script)
            return fork

    def following(self, round_: SlotRound, ruling: Ruling) -> SlotRound:
        history = (*round_.history, ruling)
        key = (*round_.moves, ruling.moves)
        if key not in self._rounds:
            if self._fork is None or self._followed != key[:-1]:
                self._fork = self._new_fork()
                self._followed = ()
            fork = self._fork
            slots = fork.slots
            assert slots is not None
            if not self._followed:
                self._active = slots.waiting[self._k]
            assert self._active is not None
            self._active.reported = round_.reports[round_.k]
            steps = history[len(self._followed) :]
            self._fork = None  # in case it fails half way
            for step in steps:
                slots.close(step)
                slot = slots.open_next()
            self._fork = fork
            self._followed = key
            self._rounds[key] = SlotRound(slot, slots.reports, slots.waiting.index(self._active), self, history, key)
        return self._rounds[key]

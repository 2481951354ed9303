"""The clock of a slot mechanism: who is waiting, when they are next decided on, and what they say."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from copm_agents.offloading.lies.prospect import Prospect
from copm_agents.offloading.lies.rounds import Round
from copm_agents.offloading.market.slot import Request, Ruling, Slot
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms import guard
from copm_agents.offloading.simulation import lying
from copm_agents.offloading.simulation.agents import UserAgent
from copm_agents.strategies import BEST_RESPONSE

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.engine import Simulation

# A request is taken to be deferred for ever after so many slots: if its reported deadline has passed, and if not.
DEFERRALS_WHEN_LATE, DEFERRALS = 200, 100_000


class Slots:
    """`waiting` are the requests in order of arrival, and `due_s` is when the next slot with any of them ends."""

    def __init__(self, model: Simulation, slot_s: float) -> None:
        self.model = model
        self.slot_s = slot_s
        self.waiting: list[UserAgent] = []
        self.due_s = math.inf
        self._number = 0  # of that slot

    def join(self, user: UserAgent) -> None:
        if not self.waiting:
            self._number = max(math.floor(user.task.arrival_s / self.slot_s), 1)
            while self._number * self.slot_s <= user.task.arrival_s:
                self._number += 1
            self.due_s = self._number * self.slot_s
        self.waiting.append(user)

    def hold(self) -> None:
        """Have the slot that is due decided on."""
        model = self.model
        newcomers = [k for k, user in enumerate(self.waiting) if user.said is None]
        slot = self.open()
        if not model.is_a_what_if:
            for k in newcomers:
                self._note(slot, k)
        self.close(model.operator.decide_slot(slot, self.reports))

    @property
    def reports(self) -> tuple[Report, ...]:
        return tuple(user.said or user.task.truth for user in self.waiting)

    def open(self) -> Slot:
        """Move the clock to the slot's end, and have the newcomers report."""
        model = self.model
        model.advance_tasks(self.due_s)
        model.now_s = self.due_s
        slot = Slot(model.market, model.load.copy(), model.now_s, list(map(self._request, self.waiting)))
        newcomers = {k: user for k, user in enumerate(self.waiting) if user.said is None}
        responders = {k: user for k, user in newcomers.items() if user.strategy.name == BEST_RESPONSE}
        for k, user in newcomers.items():
            user.said = user.task.truth
            if k in responders:
                user.said = user.task.typed.into(user.said) if user.task.typed else user.said
            elif user.task.lies or user.strategy.play:
                user.said = user.report(self.prospect(slot, k), again=True)
        slot = self._as_declared(slot)
        if not model.is_a_what_if:  # each responds to the others as they are before any of them has responded
            responses = {user: user.report(self.prospect(slot, k), again=True) for k, user in responders.items()}
            for user, response in responses.items():
                user.said = response
        return slot

    def close(self, ruling: Ruling) -> None:
        self.waiting = self.model.operator.carry_out(ruling, self.waiting)
        self._number += 1
        self.due_s = self._number * self.slot_s if self.waiting else math.inf
        for user in self.waiting:
            queued_s = self.model.now_s - user.task.arrival_s
            is_late = queued_s > (user.said or user.task).deadline_s
            if queued_s > self.slot_s * (DEFERRALS_WHEN_LATE if is_late else DEFERRALS):
                problem = f"seems to defer a request for ever: it has waited {queued_s:g} s; admit it or let it go"
                raise guard.fault(self.model.operator.name, problem, ruling.slot)

    def prospect(self, slot: Slot, k: int) -> Prospect:
        """What request k of this open slot faces."""
        model = self.model
        truth = self.waiting[k].task.truth
        menu = slot.with_work(k, truth.gigacycles).menu(k)
        round_ = Round(slot, self.reports, k, Sequel(model, k))
        return Prospect(model.operator.mechanism, menu, truth, model.market.valuation, round_)

    def _note(self, slot: Slot, k: int) -> None:
        """Show a newcomer to the observer, and note what any lie of its gains."""
        user = self.waiting[k]
        observer = self.model.observer
        if not observer and user.said == user.task.truth:
            return
        prospect = self.prospect(slot, k)
        if observer:
            observer(user, prospect)
        if user.said and user.said != prospect.truth:
            lying.note_gain(user, prospect, prospect.attempt(user.said))

    def _request(self, user: UserAgent) -> Request:
        task = self.model.having_waited(user.task, self.due_s)
        queued_s = self.due_s - task.arrival_s
        return Request(task.place, task.course, task.data_mb, task.gigacycles, task.least_latency_s, queued_s)

    def _as_declared(self, slot: Slot) -> Slot:
        for k, report in enumerate(self.reports):
            slot = slot.with_work(k, report.gigacycles)
        return slot


class Sequel:
    """How a run goes on for request `k` of its open slot, if that is deferred.

    Most requests never are, so nothing is copied until it is needed. One fork follows the rulings, and is made anew
    only where they turn another way.
    """

    def __init__(self, model: Simulation, k: int) -> None:
        self._start = model
        self._k = k
        self._is_own = False
        self._rounds: dict[object, Round] = {}
        self._fork: Simulation | None = None
        self._user: UserAgent | None = None
        self._followed: tuple[object, ...] = ()

    def keep(self) -> None:
        if not self._is_own:
            self._start = self._start.what_if()
            self._is_own = True

    def following(self, round_: Round, ruling: Ruling) -> Round:
        history = (*round_.history, ruling)
        key = tuple(own.moves for own in history)
        if key not in self._rounds:
            if self._fork is None or self._followed != key[:-1]:
                self._fork = self._start.what_if()
                self._followed = ()
            fork = self._fork
            slots = fork.slots
            assert slots is not None
            if not self._followed:
                self._user = slots.waiting[self._k]
            assert self._user is not None
            self._user.said = round_.reports[round_.k]
            steps = history[len(self._followed) :]
            self._fork = None  # in case it fails half way
            for step in steps:
                slots.close(step)
                slot = fork.open_next_slot()
            self._fork = fork
            self._followed = key
            self._rounds[key] = Round(slot, slots.reports, slots.waiting.index(self._user), self, history)
        return self._rounds[key]

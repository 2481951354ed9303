"""Handovers and drops. The instant at which each user leaves its access point is computed, and waits in a heap."""

from __future__ import annotations

import math
from heapq import heapify, heappop, heappush
from typing import TYPE_CHECKING, NamedTuple

from copm_agents.offloading.market import motion
from copm_agents.offloading.simulation.active import ActiveTask

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.model import Model


class Departure(NamedTuple):
    """When a user leaves its access point: by the model's clock, and by that of its course."""

    time_s: float
    ticket: int
    active: ActiveTask
    along_s: float


class Movement:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._leavings: list[Departure] = []

    def start(self, active: ActiveTask) -> None:
        if course := active.task.request.course:
            market = self.model.market
            along_s = course.clock_s + active.queued_s
            present = self.model.operator.present
            self._plan(active, motion.leaves_s(market.sites, active.ap.node, course.legs, along_s, market.globe_m))
            if len(self._leavings) > 2 * len(present) + 16:  # most of them are of tasks that have ended
                self._leavings = [leaving for leaving in self._leavings if leaving.active in present]
                heapify(self._leavings)

    def _plan(self, active: ActiveTask, along_s: float) -> None:
        """Note when the user leaves its access point. `along_s` is on the clock of the user's course."""
        task = active.task
        if along_s < math.inf and task.request.course:
            time_s = task.arrival_s + (along_s - task.request.course.clock_s)
            heappush(self._leavings, Departure(time_s, active.ticket, active, along_s))

    def next_event_s(self) -> float:
        return self._leavings[0].time_s if self._leavings else math.inf

    def advance(self, until_s: float) -> None:
        model = self.model
        market = model.market
        operator = model.operator
        execution = model.execution
        while self._leavings and self._leavings[0].time_s < until_s:
            now_s, _, active, along_s = heappop(self._leavings)
            execution.advance(math.nextafter(now_s, math.inf))  # the rim is inside, so a task that ends there is done
            if active not in operator.present or not active.task.request.course:
                continue
            left = active.ap
            legs = active.task.request.course.legs
            index, leaves_s = motion.next_ap(
                market.sites, model.load, market.hop_s, legs, along_s, market.globe_m, left.node, active.server.node
            )
            if index < 0:
                operator.drop(active, now_s)
            else:
                model.ledger.move(active, now_s, index)
                operator.hand_over(active, model.cloudlets[index])
                execution.hand_over(now_s, active, left)
                self._plan(active, leaves_s)
        execution.advance(until_s)

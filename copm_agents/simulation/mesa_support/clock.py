"""Mesa's count of steps and its scheduled events, on a clock that is in seconds and moves from arrival to arrival."""

import math
import warnings
from typing import Any

from copm_agents.simulation.engine import Simulation
from copm_agents.simulation.mesa_support.batches import DEFAULT_MAX_STEPS, Batch
from copm_agents.simulation.mesa_support.collector import HAS_EVENTS


class ClockedSimulation(Simulation):
    """Mesa's `time` is `now_s`, and its scheduled events happen between arrivals."""

    datacollector: Any

    def take_over_the_clock(self, batch: Batch | None) -> None:
        self.step = self._counted_step  # type: ignore[method-assign]
        if HAS_EVENTS:
            self._default_schedule.stop()  # it would take a step every second
        self._batch, self._until_s = batch, math.inf
        self.time = self.now_s = min(0.0, float(self.world.users["arrival_s"].iloc[0]))

    def run_model(self) -> None:
        while self.running:
            self.step()

    def run_until(self, end_time: float) -> None:
        """Carry out all that happens up to this many seconds on the clock."""
        if end_time < self.now_s:
            warnings.warn(f"the clock is past {end_time} s already, at {self.now_s} s", RuntimeWarning, stacklevel=2)
            return
        self._until_s = end_time
        try:
            while self.running and self.next_task is not None and self.next_task.arrival_s <= end_time:
                self.step()
        finally:
            self._until_s = math.inf
        if math.isfinite(end_time) and (self.running or self.next_task is None):
            self.run_events(end_time)
            self.advance(end_time)
            self.time = self.now_s = float(end_time)
            if self.running and self.next_task is None and not self.operator.present:
                self.finish_tasks()
                self.datacollector.collect(self)

    def run_for(self, duration: float) -> None:
        self.run_until(self.now_s + duration)

    def run_events(self, until_s: float) -> None:
        """Those that were scheduled with Mesa, each with the system as it is at its time."""
        while HAS_EVENTS and not self._event_list.is_empty() and self._event_list.peek_ahead()[0].time <= until_s:
            event = self._event_list.pop_event()
            self.advance(event.time)
            self.time = self.now_s = float(event.time)
            event.execute()

    def finish_tasks(self) -> None:
        """After the last arrival, and no further than `run_until` was told to go."""
        while self.operator.present and (end_s := self.next_event_s()) < self._until_s:
            self.run_events(end_s)
            self.advance(math.nextafter(end_s, math.inf))
        if not self.operator.present:
            self.running = False
            self.__exit__()

    def _counted_step(self) -> None:
        self.steps += 1
        type(self).step(self)
        if self._batch and (self.steps >= self._batch.last_step or not self.running):
            self._end_batch(self._batch)

    def _end_batch(self, batch: Batch) -> None:
        self._batch = None
        if batch.max_steps == DEFAULT_MAX_STEPS:  # Mesa's guard against a model that never ends, which ours does
            self.run_model()
        elif self.running:
            warnings.warn(
                f"batch_run stops this run after {self.steps:,} of its {len(self.world.users):,} users, "
                "since a step is one arrival; raise max_steps, or leave it out",
                stacklevel=1,
            )
        if not HAS_EVENTS:
            self.steps += 1  # its last row is that of the step before the last

"""Mesa's count of steps and its scheduled events, on a clock that is in seconds and moves from arrival to arrival."""

import math
import warnings

from copm_agents.offloading.simulation.engine import Simulation
from copm_agents.offloading.simulation.mesa_support.batches import DEFAULT_MAX_STEPS, Batch
from copm_agents.offloading.simulation.mesa_support.collector import HAS_EVENTS


class Clock:
    """Takes a model's time over from Mesa. Its `time` is then `now_s`, and scheduled events happen between arrivals."""

    def __init__(self, model: Simulation, batch: Batch | None) -> None:
        self.model = model
        self._batch = batch
        self._until_s = math.inf  # how far `run_until` may go
        model.step = self.counted_step  # type: ignore[method-assign]
        if HAS_EVENTS:
            model._default_schedule.stop()  # it would take a step every second
        self.set(min(0.0, model.world.users["arrival_s"].iloc[0]))

    def set(self, time_s: float) -> None:
        self.model.time = self.model.now_s = float(time_s)

    def counted_step(self) -> None:
        """Take a step and count it, in the place of Mesa's wrapper around `step`."""
        model = self.model
        model.steps += 1
        type(model).step(model)
        if self._batch and (model.steps >= self._batch.last_step or not model.running):
            self._end_batch(self._batch)

    def run_until(self, end_s: float) -> None:
        model = self.model
        if end_s < model.now_s:
            warnings.warn(f"the clock is past {end_s} s already, at {model.now_s} s", RuntimeWarning, stacklevel=3)
            return
        self._until_s = end_s
        try:
            while model.running and model.next_task is not None and model.next_task.arrival_s <= end_s:
                model.step()
        finally:
            self._until_s = math.inf
        all_have_arrived = model.next_task is None
        was_stopped = not model.running and not all_have_arrived
        if math.isinf(end_s) or was_stopped:
            return
        self.run_events(end_s)
        model.advance(end_s)
        self.set(end_s)
        if model.running and all_have_arrived and not model.has_users:
            model.finish_tasks()
            model.datacollector.collect(model)

    def run_events(self, until_s: float) -> None:
        """Carry out the events that were scheduled with Mesa, each with the system as it is at its time."""
        if not HAS_EVENTS:
            return
        events = self.model._event_list
        while not events.is_empty() and events.peek_ahead()[0].time <= until_s:
            event = events.pop_event()
            self.model.advance(event.time)
            self.set(event.time)
            event.execute()

    def run_out(self) -> None:
        """After the last arrival, see the tasks to their ends, but go no further than `run_until` was told to."""
        model = self.model
        while model.has_users and (end_s := model.next_event_s()) < self._until_s:
            self.run_events(end_s)
            model.advance(math.nextafter(end_s, math.inf))

    def _end_batch(self, batch: Batch) -> None:
        model = self.model
        self._batch = None
        if batch.max_steps == DEFAULT_MAX_STEPS:  # Mesa's guard against a model that never ends, which ours does
            model.run_model()
        elif model.running:
            warnings.warn(
                f"batch_run stops this run after {model.steps:,} of its {len(model.world.users):,} users, "
                "since a step is one arrival; raise max_steps, or leave it out",
                stacklevel=1,
            )
        if not HAS_EVENTS:
            model.steps += 1  # its last row is that of the step before the last

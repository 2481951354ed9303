"""The model for those who want to drive it with Mesa's own tools."""

import math
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from copm_agents.errors import CopmError
from copm_agents.mechanisms.registry import find_mechanism
from copm_agents.scenario.loading import Scenario, load_scenario
from copm_agents.scenario.world import announced, build_world
from copm_agents.simulation.engine import Simulation
from copm_agents.simulation.mesa_support.batches import DEFAULT_MAX_STEPS, Batch, current_batch
from copm_agents.simulation.mesa_support.collector import AGENT_REPORTERS, HAS_EVENTS, Collector
from copm_agents.simulation.population import choose_mix, populate
from copm_agents.simulation.results.runs import Run, tabulate

MOST_RECORDS = 2_000_000  # of agents over all steps, for them to be collected unasked


class Model(Simulation):
    """A Mesa model with a DataCollector, which `mesa.batch_run` can build. `rng` or `seed` is the scenario's seed.

    A step is one arrival. Mesa's `time` is in seconds, as `now_s` is, and scheduled events happen between arrivals.
    """

    registers_users = True

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] = "paper",
        mechanism: str | Callable[..., Any] = "copm",
        *,
        strategy: str | Callable[..., Any] | None = None,
        liars: float | None = None,
        settings: Mapping[str, Any] | None = None,
        rng: int | None = None,
        seed: int | None = None,
        collect_agents: bool | None = None,
    ) -> None:
        given = seed if rng is None else rng
        loaded = load_scenario(scenario, {**(settings or {}), **({} if given is None else {"seed": int(given)})})
        self._batch = current_batch(HAS_EVENTS)
        if self._batch:
            _warn_of_seeds(self._batch, repeats_seed=rng is not None or (seed is not None and not HAS_EVENTS))
            loaded = loaded.with_seed(loaded.settings.seed + self._batch.iteration * (given is None))
        world = announced(build_world(loaded))
        super().__init__(world, find_mechanism(mechanism), populate(world, choose_mix(world.settings, strategy, liars)))

        self.step = self._counted_step  # type: ignore[method-assign]
        if HAS_EVENTS:
            self._default_schedule.stop()  # it would take a step every second
        self._until_s = math.inf
        self.time = self.now_s = min(0.0, float(world.users["arrival_s"].iloc[0]))
        if collect_agents is None:
            sites, users = world.network.cloudlets, len(world.users)
            collect_agents = (
                not self._batch and users * (len(sites) + min(users, sites["max_users"].sum())) <= MOST_RECORDS
            )
        names = ("now_s", "users_present", "revenue")
        self.datacollector = Collector(
            {name: name for name in names} | {"seed": "_scenario_seed"}, AGENT_REPORTERS if collect_agents else None
        )
        self._scenario_seed = world.settings.seed
        self.datacollector.collect(self)

    @property
    def users_present(self) -> int:
        return len(self.operator.present)

    @property
    def revenue(self) -> float:
        return sum(cloudlet.revenue for cloudlet in self.cloudlets)

    def step(self) -> None:
        """Let the next user arrive and be decided on. The last step also sees every task to its end."""
        if self.next_task is not None:
            self._run_events(self.next_task.arrival_s)
            self.arrive(self.take_task())
            self.time = self.now_s
        if self.next_task is None:
            self._finish()
        self.datacollector.collect(self)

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
            self._run_events(end_time)
            self.advance(end_time)
            self.time = self.now_s = float(end_time)
            if self.running and self.next_task is None and not self.users_present:
                self._finish()
                self.datacollector.collect(self)

    def run_for(self, duration: float) -> None:
        self.run_until(self.now_s + duration)

    def results(self) -> Run:
        if self.next_task is not None or self.users_present:
            raise CopmError("the model has users still to come or to finish; call run_model() first")
        return tabulate(self)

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

    def _finish(self) -> None:
        while self.users_present and (end_s := self.next_event_s()) < self._until_s:
            self._run_events(end_s)
            self.advance(math.nextafter(end_s, math.inf))
        if not self.users_present:
            self.running = False
            self.__exit__()

    def _run_events(self, until_s: float) -> None:
        """Those that were scheduled with Mesa, each with the system as it is at its time."""
        while HAS_EVENTS and not self._event_list.is_empty() and self._event_list.peek_ahead()[0].time <= until_s:
            event = self._event_list.pop_event()
            self.advance(event.time)
            self.time = self.now_s = float(event.time)
            event.execute()


def _warn_of_seeds(batch: Batch, repeats_seed: bool) -> None:
    if batch.lost_seed:
        warnings.warn("batch_run overwrites the parameter seed; give it rng=[1, 2, 3] instead", stacklevel=3)
    elif batch.iteration and repeats_seed:
        warnings.warn("iterations with one seed repeat one run; leave the seed out, or list several", stacklevel=3)

"""The Mesa model. One step handles one arrival, as in the paper's Algorithm 1; `agents.py` says how."""

import functools
import os
from collections.abc import Mapping

import numpy as np
from mesa.discrete_space import Network

from copm_agents.errors import CopmError
from copm_agents.offloading.mechanisms.registry import MechanismSpec, find_mechanism
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.offloading.scenario.world import World, announced, build_world
from copm_agents.offloading.simulation.agents import UserAgent
from copm_agents.offloading.simulation.engine import Simulation
from copm_agents.offloading.simulation.mesa_support import forks
from copm_agents.offloading.simulation.mesa_support.arguments import drop_mesa_scenario, scenario_for
from copm_agents.offloading.simulation.mesa_support.batches import current_batch
from copm_agents.offloading.simulation.mesa_support.clock import Clock
from copm_agents.offloading.simulation.mesa_support.collector import AGENT_REPORTERS, HAS_EVENTS, Collector
from copm_agents.offloading.simulation.mesa_support.space import Placement
from copm_agents.offloading.simulation.population import choose_mix, populate
from copm_agents.offloading.simulation.results.ledger import PayingLedger
from copm_agents.offloading.simulation.results.runs import Run, tabulate
from copm_agents.offloading.simulation.tasks import Task
from copm_agents.offloading.strategies import StrategySpec

MOST_RECORDS = 2_000_000  # of agents over all steps, for them to be collected unasked


class Model(Simulation):
    """Users arrive one by one, and a mechanism puts each on a cloudlet or sends it to the cloud.

    It has a network space and a DataCollector, and `batch_run` can build it. `rng` or `seed` is the scenario's seed.
    """

    registers_users = True

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] = "paper",
        mechanism: MechanismSpec = "copm",
        *,
        strategy: StrategySpec | None = None,
        liars: float | None = None,
        settings: Mapping[str, object] | None = None,
        rng: object = None,
        seed: int | None = None,
        collect_agents: bool | None = None,
    ) -> None:
        batch = current_batch(HAS_EVENTS)
        world = announced(build_world(scenario_for(scenario, settings, rng, seed, batch)))
        super().__init__(world, find_mechanism(mechanism), populate(world, choose_mix(world.settings, strategy, liars)))
        self.ledger = PayingLedger()
        self._scenario_seed = world.settings.seed
        if isinstance(rng, np.random.Generator):
            self.rng = rng
        self._clock = Clock(self, batch)
        drop_mesa_scenario(self)

        if collect_agents is None:
            collect_agents = not batch and _most_agent_records(world) <= MOST_RECORDS
        reporters = {name: name for name in ("now_s", "users_present", "revenue")} | {"seed": "_scenario_seed"}
        self.datacollector = Collector(reporters, AGENT_REPORTERS if collect_agents else None)
        self.datacollector.collect(self)

    def step(self) -> None:
        """Let the next user arrive and be decided on. The last step also sees every task to its end."""
        super().step()
        self.datacollector.collect(self)

    def run_model(self) -> None:
        while self.running:
            self.step()

    def run_until(self, end_time: float) -> None:
        """Carry out all that happens up to this many seconds on the clock."""
        self._clock.run_until(end_time)

    def run_for(self, duration: float) -> None:
        self._clock.run_until(self.now_s + duration)

    def results(self) -> Run:
        if self.next_task is not None or self.has_users:
            raise CopmError("the model has users still to come or to finish; call run_model() first")
        return tabulate(self)

    @property
    def users_present(self) -> int:
        return len(self.operator.present)

    @property
    def revenue(self) -> float:
        """What users have paid so far."""
        return sum(cloudlet.revenue for cloudlet in self.cloudlets) + self.operator.surplus

    @functools.cached_property
    def placement(self) -> Placement:
        return Placement(self)

    @functools.cached_property
    def space(self) -> Network:
        """Mesa's `Network` on the hop graph, with each cloudlet on its node and each user at its access point."""
        return self.placement.space

    @functools.cached_property
    def grid(self) -> Network:
        """The space, by the name that Mesa's examples use."""
        return self.space

    def take_task(self) -> Task:
        if self.next_task is not None:
            self._clock.run_events(self.next_task.arrival_s)
        task = super().take_task()
        self.time = self.now_s
        return task

    def finish_tasks(self) -> None:
        self._clock.run_out()
        if not self.has_users:
            self.running = False
            forks.release(self)

    def arrive(self, task: Task) -> UserAgent:
        user = super().arrive(task)
        self._place_users()
        return user

    def advance(self, until_s: float) -> None:
        super().advance(until_s)
        self._place_users()

    def _place_users(self) -> None:
        if "placement" in vars(self):
            self.placement.follow(self.operator.present)


def _most_agent_records(world: World) -> int:
    """An upper bound on the collector's rows: each step records every cloudlet, and every user present."""
    sites = world.network.cloudlets
    users = len(world.users)
    return users * (len(sites) + min(users, sites["max_users"].sum()))

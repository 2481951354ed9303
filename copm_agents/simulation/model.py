"""The Mesa model. One step handles one arrival, as in the paper's Algorithm 1; `agents.py` says how."""

import functools
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from copm_agents.errors import CopmError
from copm_agents.mechanisms.registry import MechanismSpec, find_mechanism
from copm_agents.scenario.loading import Scenario
from copm_agents.scenario.world import announced, build_world
from copm_agents.simulation.agents import UserAgent
from copm_agents.simulation.mesa_support.arguments import drop_mesa_scenario, scenario_for
from copm_agents.simulation.mesa_support.batches import current_batch
from copm_agents.simulation.mesa_support.clock import ClockedSimulation
from copm_agents.simulation.mesa_support.collector import AGENT_REPORTERS, HAS_EVENTS, Collector
from copm_agents.simulation.mesa_support.space import Placement
from copm_agents.simulation.population import choose_mix, populate
from copm_agents.simulation.results.ledger import PayingLedger
from copm_agents.simulation.results.runs import Run, tabulate
from copm_agents.simulation.tasks import Task

MOST_RECORDS = 2_000_000  # of agents over all steps, for them to be collected unasked


class Model(ClockedSimulation):
    """Users arrive one by one, and a mechanism puts each on a cloudlet or sends it to the cloud.

    It has a network space and a DataCollector, and `batch_run` can build it. `rng` or `seed` is the scenario's seed.
    """

    registers_users = True

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] = "paper",
        mechanism: MechanismSpec = "copm",
        *,
        strategy: str | Callable[..., Any] | None = None,
        liars: float | None = None,
        settings: Mapping[str, Any] | None = None,
        rng: Any = None,
        seed: int | None = None,
        collect_agents: bool | None = None,
    ) -> None:
        batch = current_batch(HAS_EVENTS)
        world = announced(build_world(scenario_for(scenario, settings, rng, seed, batch)))
        super().__init__(world, find_mechanism(mechanism), populate(world, choose_mix(world.settings, strategy, liars)))
        self.ledger, self._scenario_seed = PayingLedger(), world.settings.seed
        if isinstance(rng, np.random.Generator):
            self.rng = rng
        self.take_over_the_clock(batch)
        drop_mesa_scenario(self)

        if collect_agents is None:
            sites, users = world.network.cloudlets, len(world.users)
            collect_agents = not batch and users * (len(sites) + min(users, sites["max_users"].sum())) <= MOST_RECORDS
        reporters = {name: name for name in ("now_s", "users_present", "revenue")} | {"seed": "_scenario_seed"}
        self.datacollector = Collector(reporters, AGENT_REPORTERS if collect_agents else None)
        self.datacollector.collect(self)

    def step(self) -> None:
        """Let the next user arrive and be decided on. The last step also sees every task to its end."""
        if self.next_task is not None:
            self.run_events(self.next_task.arrival_s)
            self.arrive(self.take_task())
            self.time = self.now_s
        if self.next_task is None:
            self.finish_tasks()
        self.datacollector.collect(self)

    def results(self) -> Run:
        if self.next_task is not None or self.users_present:
            raise CopmError("the model has users still to come or to finish; call run_model() first")
        return tabulate(self)

    @property
    def users_present(self) -> int:
        return len(self.operator.present)

    @property
    def revenue(self) -> float:
        return sum(cloudlet.revenue for cloudlet in self.cloudlets)

    @functools.cached_property
    def placement(self) -> Placement:
        return Placement(self)

    @functools.cached_property
    def space(self) -> Any:
        """Mesa's `Network` on the hop graph, with each cloudlet on its node and each user at its access point."""
        return self.placement.space

    @functools.cached_property
    def grid(self) -> Any:
        """The space, by the name that Mesa's examples use."""
        return self.space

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

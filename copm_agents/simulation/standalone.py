"""The model for those who want to drive it with Mesa's own tools."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import mesa

from copm_agents.errors import CopmError
from copm_agents.mechanisms.registry import find_mechanism
from copm_agents.scenario.loading import Scenario, load_scenario
from copm_agents.scenario.world import build_world
from copm_agents.simulation.model import Simulation
from copm_agents.simulation.population import choose_mix, populate
from copm_agents.simulation.runs import Run, tabulate


class Model(Simulation):
    """A Mesa model with a DataCollector, which `mesa.batch_run` can build. `rng` or `seed` is the scenario's seed."""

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
    ) -> None:
        seed = seed if rng is None else rng
        world = build_world(
            load_scenario(scenario, {**(settings or {}), **({} if seed is None else {"seed": int(seed)})})
        )
        super().__init__(world, find_mechanism(mechanism), populate(world, choose_mix(world.settings, strategy, liars)))
        self.datacollector = mesa.DataCollector(
            {
                "now_s": "now_s",
                "users_present": lambda model: model.operator.users_present,
                "revenue": lambda model: sum(cloudlet.revenue for cloudlet in model.cloudlets),
            }
        )
        self.datacollector.collect(self)

    def step(self) -> None:
        super().step()
        self.datacollector.collect(self)
        if not self.running:
            self.__exit__()

    def results(self) -> Run:
        if self.running:
            raise CopmError("the model has users still to come; call run_model() first")
        return tabulate(self)

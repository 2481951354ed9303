"""Making a model's agents, and keeping Mesa's sets of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import mesa

from copm_agents.offloading.simulation import edits
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.agents import CloudletAgent, UserAgent
from copm_agents.offloading.simulation.load import Load
from copm_agents.offloading.simulation.population import cost_factors_of
from copm_agents.offloading.simulation.tasks import Task

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.model import Model


class AgentRegistry:
    """`sellers` are the cloudlets of a user's class. `users` is None until something reads Mesa's sets of agents."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.owners: tuple[UserAgent, ...] = ()
        self.sellers: tuple[CloudletAgent, ...] = ()
        self.users: mesa.agent.AgentSet | None = None
        self.is_silenced = False

    def make_cloudlets(self) -> tuple[CloudletAgent, ...]:
        model = self.model
        table = model.world.network.cloudlets
        columns = {name: table[name].tolist() for name in table}
        columns["cost_factor"] = cost_factors_of(model.world, model.population).tolist()
        sites = model.market.sites.copy()
        cloudlets = []
        for node, row in enumerate(zip(*columns.values(), strict=True)):
            cloudlet = object.__new__(model.population.of_cloudlet(node).agent or CloudletAgent)
            assert isinstance(cloudlet, CloudletAgent)
            state = {"cost_per_gigacycle": 0.0, **dict(zip(columns, row, strict=True))}
            state |= {"name": state.pop("id"), "speed_ghz": state["cpu_ghz"] * state["cores"], "failed": False}
            object.__setattr__(
                cloudlet, "__dict__", state | {"model": model, "node": node, "load": Load(model.load, node)}
            )
            cloudlet._join_sets()
            if cloudlet.cost_factor != 1:
                edits.publish_settings(cloudlet, sites)
            cloudlets.append(cloudlet)
        model.operator._join_sets()
        model.market = model.market._replace(sites=sites)
        model.ledger.first_reported_sites = sites
        return tuple(cloudlets)

    def start(self) -> None:
        """Make the owners who return, and run the `__init__` of each agent of a user's class."""
        model = self.model
        population = model.population
        names = model.world.owners.names
        strategies = [population.strategies[population.of_owner(owner)] for owner in range(len(names))]
        self.owners = tuple(object.__new__(strategy.agent or UserAgent) for strategy in strategies)
        for owner, name in zip(self.owners, names, strict=True):
            owner.__dict__.update(model=model, name=name)
        if population.has_agents:
            self.register_users()
        self.sellers = tuple(cloudlet for cloudlet in model.cloudlets if population.of_cloudlet(cloudlet.node).agent)
        for seller in self.sellers:
            for name in (name for name in edits.SETTINGS if hasattr(type(seller), name)):  # given in its class
                edits.apply(seller, name, edits.checked(seller, name, getattr(type(seller), name)))
            seller._initialise(population.of_cloudlet(seller.node))
        for owner, strategy in zip(self.owners, strategies, strict=True):
            if strategy.agent:
                owner._initialise(strategy)

    def owner_of(self, task: Task) -> UserAgent:
        """The task's owner, who is made now unless it is one who returns."""
        if task.owner >= 0:
            return self.owners[task.owner]
        strategy = self.model.population.strategies[task.follows]
        owner: UserAgent = object.__new__(strategy.agent or UserAgent)
        owner.model = self.model
        owner._first_task = task
        if self.users is not None:
            self._register(owner)
            if strategy.agent and not self.is_silenced:
                owner.name = self.model.id_of(task)
                owner._initialise(strategy)
        return owner

    def remove_agent(self, active: ActiveTask) -> None:
        """Count a task that has ended, and show it to its owner, who leaves if it has no other."""
        model = self.model
        owner = active.owner
        if model.tally:
            result = active.result()
            model.tally.add(active, result, model.population.strategies[active.task.follows].name)
            if owner._strategy and not active.task.pinned and not self.is_silenced:
                owner._call("observe", result)
        if active.task.owner < 0 and self.users is not None and owner in self.users:
            self.users.remove(owner)
            mesa.Agent.remove(owner)

    def step_sellers(self) -> None:
        for seller in self.sellers:
            seller._call("step")

    def silence(self) -> None:
        """Call no more of the users' own code."""
        self.sellers = ()
        self.is_silenced = True

    def register_users(self) -> mesa.agent.AgentSet:
        if self.users is None:
            model = self.model
            model.is_watched = True
            self.users = mesa.agent.AgentSet([], random=model.random)
            tasks = sorted(
                [*model.operator.present, *(model.slots.waiting if model.slots else ())], key=lambda a: a.task.row
            )
            for owner in dict.fromkeys([*self.owners, *(active.owner for active in tasks)]):
                self._register(owner)
        return self.users

    def _register(self, owner: UserAgent) -> None:
        assert self.users is not None
        owner._join_sets()
        self.users.add(owner)

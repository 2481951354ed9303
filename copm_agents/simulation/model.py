"""The Mesa model: one step handles one arrival, as in the paper's Algorithm 1."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self, TypeAlias

import mesa
import numpy as np

from copm_agents.errors import CopmError
from copm_agents.lies.prospect import Prospect
from copm_agents.market.formulas import LOAD_COLUMNS
from copm_agents.market.menu import Report
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.plugins import PluginError
from copm_agents.scenario.world import World
from copm_agents.simulation.agents import CloudletAgent, MechanismAgent, UserAgent
from copm_agents.simulation.execution import FixedExecution, SharedExecution
from copm_agents.simulation.ledger import Ledger
from copm_agents.simulation.population import Population
from copm_agents.simulation.tasks import Task, tasks_of

Observer: TypeAlias = Callable[[UserAgent, Prospect], None]


class Simulation(mesa.Model):
    """The clock is `now_s`, not Mesa's own. `observer` is shown each user as it arrives, before any decision."""

    steps: int

    def __init__(
        self, world: World, mechanism: Mechanism, population: Population, observer: Observer | None = None
    ) -> None:
        super().__init__(rng=world.settings.seed)
        self.world, self.population, self.observer = world, population, observer
        self.graph = world.network.graph
        self.ledger = Ledger(len(world.users))
        load = np.zeros((len(self.graph), LOAD_COLUMNS))
        self.cloudlets = [CloudletAgent(self, index, name, load) for index, name in enumerate(self.graph)]
        self.operator = MechanismAgent(self, mechanism, load)
        self.execution = SharedExecution(self.cloudlets) if world.settings.execution == "shared" else FixedExecution()
        self.linear = world.settings.valuation == "linear"
        self.now_s = 0.0
        self._tasks = tasks_of(world, population)
        self.next_task: Task | None = next(self._tasks)

    def step(self) -> None:
        """Let the next user arrive and be decided on. The last step also sees every task to its end."""
        if self.next_task is not None:
            self.arrive()
        if self.next_task is None:
            self.execution.advance(math.inf)
            self.running = False

    def arrive(self) -> None:
        task = self.take_task()
        user = UserAgent(self, task, self.population.strategies[task.follows])
        operator, prospect = self.operator, self.prospect(task)
        try:
            if self.observer:
                self.observer(user, prospect)
            report = user.report(prospect)
            decision = operator.decide(prospect.menu, report, task)
            gain, kind = user.gain(prospect, report, decision)
            if self.next_task is None:
                operator.recheck()
        except PluginError as error:
            raise blamed(error, self.world, task.row) from error
        self.ledger.ask(task.row, operator.users_present, operator.system_valuation(), report, gain, kind)
        operator.carry_out(user, prospect.menu, decision)

    def prospect(self, task: Task) -> Prospect:
        """What this task would face if it asked now."""
        truth = Report(task.deadline_s, task.psi_per_h, task.data_mb, task.gigacycles)
        return Prospect(self.operator.mechanism, self.operator.menu(task), truth, self.linear)

    def take_task(self) -> Task:
        """Move the clock to the next arrival, and take that task off the stream."""
        task = self.next_task
        assert task is not None
        self.now_s = task.arrival_s
        self.execution.advance(task.arrival_s)
        self.next_task = next(self._tasks, None)
        return task

    def run_model(self) -> None:
        self.run_before(len(self.world.users))

    def run_before(self, row: int) -> None:
        """Step until the user in this row is the next to arrive."""
        step = type(self).step  # Mesa wraps the instance's step in logging and events that cost more than a decision
        while self.next_task is not None and self.next_task.row < row:
            self.steps += 1
            step(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        # Mesa 3.3 keeps every model that ever had an agent, which would fill the memory in a study.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)


def blamed(error: PluginError, world: World, row: int) -> CopmError:
    return CopmError(f"user {world.users['id'].iloc[row]!r}: {error}")


@contextmanager
def blaming(world: World, row: int) -> Iterator[None]:
    """Name the user in the error of a plug-in that is asked outside a step."""
    try:
        yield
    except PluginError as error:
        raise blamed(error, world, row) from error

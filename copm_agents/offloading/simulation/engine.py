"""The clock and the agents of one run, without what only Mesa's own tools need. `model.py` adds that."""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self, TypeAlias

import mesa
import numpy as np

from copm_agents.errors import CopmError
from copm_agents.offloading.lies.prospect import Prospect
from copm_agents.offloading.market import motion
from copm_agents.offloading.market.formulas import LOAD_COLUMNS
from copm_agents.offloading.market.menu import Market
from copm_agents.offloading.market.own_valuation import find_valuation
from copm_agents.offloading.market.slot import Slot
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation import lying
from copm_agents.offloading.simulation.agents import CloudletAgent, MechanismAgent, UserAgent
from copm_agents.offloading.simulation.execution import FixedExecution, SharedExecution
from copm_agents.offloading.simulation.mesa_support import forks
from copm_agents.offloading.simulation.movement import Movement
from copm_agents.offloading.simulation.population import Population, cost_factors_of
from copm_agents.offloading.simulation.results.ledger import Ledger
from copm_agents.offloading.simulation.slots import Slots
from copm_agents.offloading.simulation.tasks import ROWS_AT_A_TIME, Arrivals, Task, TaskTable
from copm_agents.plugins.plugin import PluginError

Observer: TypeAlias = Callable[[UserAgent, Prospect], None]


class Simulation(mesa.Model):
    """One run. Audits and studies make thousands of these, each in a `with` block that frees it afterwards.

    The clock is `now_s`. `observer` is shown each user that is not pinned as it arrives, before any decision.
    """

    registers_users = False
    is_a_what_if = False  # a fork in which no lie's gain is wanted
    steps: int

    def __init__(
        self, world: World, mechanism: Mechanism, population: Population, observer: Observer | None = None
    ) -> None:
        settings = world.settings
        network = world.network
        super().__init__(rng=settings.seed)
        self.world = world
        self.population = population
        self.observer = observer
        self.first_mechanism = mechanism
        self.graph = network.graph
        self.load = np.zeros((len(self.graph), LOAD_COLUMNS))
        factors = cost_factors_of(world, population).tolist()
        self.cloudlets = [CloudletAgent(self, node, name, factors[node]) for node, name in enumerate(self.graph)]
        self.market = market_of(world).with_rates([cloudlet.report() for cloudlet in self.cloudlets])
        self.operator = MechanismAgent(self, mechanism)
        self.execution = SharedExecution(len(self.graph)) if settings.execution == "shared" else FixedExecution()
        self.movement = Movement(self) if world.anyone_moves else None
        self.ledger = Ledger()
        self.now_s = 0.0
        self.arrivals = Arrivals(TaskTable(world, population))
        self.next_task = self.arrivals.take()
        self.slots = Slots(self, mechanism.slot_s) if mechanism.slot_s else None
        if self.slots and _anyone_splits(world, population):
            mechanism.require_arrivals("users who split their tasks", "one part might be deferred and another not")
        self._own_attributes = frozenset([*vars(self), "_own_attributes"])

    @property
    def has_users(self) -> bool:
        """Whether anyone is at work or waiting."""
        return bool(self.operator.present or (self.slots and self.slots.waiting))

    @functools.cached_property
    def user_ids(self) -> tuple[str, ...]:
        return tuple(self.world.users["id"].tolist())

    def step(self) -> None:
        """Let the next user arrive and be decided on. The last step also sees every task to its end."""
        if self.next_task is not None:
            self.arrive(self.take_task())
        if self.next_task is None:
            self.finish_tasks()

    def finish_tasks(self) -> None:
        self.advance(math.inf)
        self.running = False

    def take_task(self) -> Task:
        """Move the clock to the next arrival, and take that task off the stream."""
        task = self.next_task
        assert task is not None
        self.advance(task.arrival_s)
        self.now_s = task.arrival_s
        self.next_task = self.arrivals.take()
        if not task.row % ROWS_AT_A_TIME:
            self.ledger.seal()
        return task

    def advance(self, until_s: float) -> None:
        """Decide on the slots that end by `until_s`, and carry out what happens strictly before it."""
        slots = self.slots
        while slots and slots.waiting and slots.due_s <= until_s:
            try:
                slots.hold()
                if self.next_task is None and not slots.waiting:
                    self.operator.purity.recheck()
            except PluginError as error:
                raise CopmError(f"the slot that ends at {self.now_s:g} s: {error}") from error
        (self.movement or self.execution).advance(until_s)

    def advance_tasks(self, until_s: float) -> None:
        (self.movement or self.execution).advance(until_s)

    def open_next_slot(self) -> Slot:
        """Let everyone arrive who does before the slot that is due, and open that."""
        assert self.slots is not None
        while self.next_task and self.next_task.arrival_s < self.slots.due_s:
            self.arrive(self.take_task())
        return self.slots.open()

    def next_event_s(self) -> float:
        return min(
            self.execution.next_event_s(),
            self.movement.next_event_s() if self.movement else math.inf,
            self.slots.due_s if self.slots else math.inf,
        )

    def having_waited(self, task: Task, until_s: float) -> Task:
        """The task as it would be if its user did not ask until then."""
        wait_s = until_s - task.arrival_s
        task = task._replace(deadline_s=task.deadline_s - wait_s)
        if not task.course:
            return task
        course = task.course._replace(clock_s=task.course.clock_s + wait_s)
        return task._replace(course=course, place=motion.position(*course, self.market.globe_m))

    def prospect(self, task: Task) -> Prospect:
        """What this task would face if it asked now."""
        return Prospect(self.operator.mechanism, self.operator.menu(task), task.truth, self.market.valuation)

    def arrive(self, task: Task) -> UserAgent:
        user = UserAgent(self, task, self.population.strategies[task.follows])
        operator = self.operator
        self.ledger.arrived += 1
        try:
            if self.slots and not task.pinned:
                self.slots.join(user)
            elif self.observer or task.typed or user.strategy.play:
                prospect = self.prospect(task)
                if self.observer and not task.pinned:
                    self.observer(user, prospect)
                lying.ask(user, prospect)
            else:
                operator.serve(user, operator.menu(task), task.truth)
            if self.next_task is None:
                operator.purity.recheck()
        except PluginError as error:
            raise blamed(error, self.world, task.row) from error
        return user

    def start(self, user: UserAgent) -> None:
        self.execution.start(user)
        if self.movement:
            self.movement.start(user)

    def run_model(self) -> None:
        self.run_before(len(self.world.users))

    def run_before(self, row: int) -> None:
        """Step until the user in this row is the next to arrive."""
        step = type(self).step  # Mesa wraps the instance's step in logging and events that cost more than a decision
        while self.next_task is not None and self.next_task.row < row:
            self.steps += 1
            step(self)

    def fork(self) -> Self:
        """A copy to ask "what if?" of, which nobody observes."""
        observer = self.observer
        self.observer = None
        try:
            return copy.deepcopy(self)
        finally:
            self.observer = observer

    def what_if(self) -> "Simulation":
        """A bare fork, without whatever a subclass has added to watch the run."""
        twin = forks.bare_copy(self, Simulation, self._own_attributes - {"observer", "step"})
        twin.observer = None
        twin.is_a_what_if = True
        return twin

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return forks.deep_copy(self, memo)

    def __getstate__(self) -> forks.State:
        return forks.state_of(self)

    def __setstate__(self, state: forks.State) -> None:
        forks.restore(self, state)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        forks.release(self)


def market_of(world: World) -> Market:
    settings = world.settings
    network = world.network
    globe_m = geography.globe_m(geography.system_of(network.cloudlets))
    return Market(network.sites, network.hop_s, globe_m, settings.cloud_utility, find_valuation(settings.valuation))


def _anyone_splits(world: World, population: Population) -> bool:
    has_typed_parts = "reported_parts" in world.users and (world.users["reported_parts"] > 1).any()
    return has_typed_parts or any(strategy.parts > 1 for strategy in population.strategies)


def blamed(error: PluginError, world: World, row: int) -> CopmError:
    ids = world.users["id"]
    return CopmError(f"user {ids.iloc[row]!r}: {error}" if row < len(ids) else f"a user of a future: {error}")


@contextmanager
def blaming(world: World, row: int) -> Iterator[None]:
    """Name the user in the error of a plug-in that is asked outside a step."""
    try:
        yield
    except PluginError as error:
        raise blamed(error, world, row) from error

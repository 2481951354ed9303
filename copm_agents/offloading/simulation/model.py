"""The Mesa model. One step handles one arrival, as in the paper's Algorithm 1; `agents.py` says how."""

import functools
import math
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self, TypeAlias

import mesa
import networkx as nx
import numpy as np
from mesa.discrete_space import Network

from copm_agents.errors import CopmError
from copm_agents.offloading.lies.prospect import Prospect
from copm_agents.offloading.market import motion
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.mechanisms.registry import MechanismSpec, find_mechanism
from copm_agents.offloading.scenario.loading import ScenarioLike
from copm_agents.offloading.scenario.world import World, build_world, emit_warnings
from copm_agents.offloading.simulation import edits
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.agents import CloudletAgent, MechanismAgent, UserAgent
from copm_agents.offloading.simulation.execution import FixedExecution, SharedExecution
from copm_agents.offloading.simulation.mesa_support import collector, events, forks
from copm_agents.offloading.simulation.mesa_support.arguments import scenario_for
from copm_agents.offloading.simulation.mesa_support.batches import MesaBatch, current_batch
from copm_agents.offloading.simulation.mesa_support.space import Placement
from copm_agents.offloading.simulation.movement import Movement
from copm_agents.offloading.simulation.population import Population, choose_mix, populate
from copm_agents.offloading.simulation.registry import AgentRegistry
from copm_agents.offloading.simulation.results.ledger import Ledger, Script
from copm_agents.offloading.simulation.results.runs import Run, tabulate
from copm_agents.offloading.simulation.results.tally import Tally
from copm_agents.offloading.simulation.slots import Slots
from copm_agents.offloading.simulation.strategy import StrategySpec
from copm_agents.offloading.simulation.tasks import ROWS_AT_A_TIME, Arrivals, Task, TaskTable
from copm_agents.plugins.plugin import PluginError

Observer: TypeAlias = Callable[[ActiveTask, Prospect], None]


class Model(mesa.Model):  # type: ignore[misc]
    """A Mesa model in which users arrive one by one, and a mechanism puts each on a cloudlet or sends it to the cloud.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, a scenario file, or what `load` returns.
    mechanism : str or callable
        A built-in name such as "toll:2", "FILE.py:name", or a function of (menu, report).
    strategy : str, callable or agent class, optional
        How liars report, such as "scale:0.5".
    liars : float, optional
        The share who follow `strategy`; by default all.
    settings : mapping, optional
        Dotted keys of the scenario to change, such as {"users.count": 50}.
    rng, seed : int, optional
        Either replaces the scenario's seed.
    collect : bool
        Whether `datacollector` records each step.
    collect_agents : bool, optional
        Whether it records the agents too; by default in a small run.

    Examples
    --------
    >>> model = copm.Model("worked")
    >>> model.run_model()
    >>> model.revenue
    55.0
    """

    steps: int
    running: bool
    is_a_fork = False  # in which no lie's gain is wanted
    is_taking_a_report = False
    now_s = 0.0
    decided_at_s = -math.inf
    observer: Observer | None = None  # is shown each task that is not pinned, between its report and the decision
    before_admission: Callable[[ActiveTask, Menu], None] | None = None  # is shown a request in a slot at its turn
    script: Script | None = None  # the actual reports and edits of this run, if they are known beforehand
    _batch: MesaBatch | None = None
    _collector: mesa.DataCollector | None = None
    _horizon_s = math.inf  # how far `run_until` may go
    _ready_for: Task | None = None

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        mechanism: MechanismSpec = "copm",
        *,
        strategy: StrategySpec | None = None,
        liars: float | None = None,
        settings: Mapping[str, object] | None = None,
        rng: object = None,
        seed: int | None = None,
        collect: bool = True,
        collect_agents: bool | None = None,
    ) -> None:
        batch = current_batch()
        world = emit_warnings(build_world(scenario_for(scenario, settings, rng, seed, batch)))
        population = populate(world, choose_mix(world.settings, strategy, liars))
        self._set_up(world, find_mechanism(mechanism), population, collect, rng)
        self._batch = batch
        if collect:
            with_agents = not batch and collector.is_small(world) if collect_agents is None else collect_agents
            self.datacollector = collector.Collector(with_agents)

    @classmethod
    def of(cls, world: World, mechanism: Mechanism, population: Population, observer: Observer | None = None) -> Self:
        """A model of parts that are at hand, with no collector. Audits make thousands, each in a `with` block."""
        model = cls.__new__(cls)
        model._set_up(world, mechanism, population, collect=False)
        model.observer = observer
        return model

    def _set_up(
        self, world: World, mechanism: Mechanism, population: Population, collect: bool, rng: object = None
    ) -> None:
        super().__init__(rng=world.settings.seed)
        events.adopt_scheduler(self)
        self.step = self._counted_step  # type: ignore[method-assign]
        if isinstance(rng, np.random.Generator):
            self.rng = rng
        self.world = world
        self.population = population
        self.first_mechanism = mechanism
        self.market = world.market
        self.load = self.market.empty_load()
        self.ledger = Ledger(world.private_fields)
        self.arrivals = Arrivals(TaskTable(world, population.follows))
        self.next_task = self.arrivals.take()
        self.now_s = min(0.0, self.next_task.arrival_s if self.next_task else 0.0)
        is_shared = world.settings.execution == "shared"
        self.execution = SharedExecution(len(self.load)) if is_shared else FixedExecution()
        self.movement = Movement(self) if world.anyone_moves else None
        self.slots = Slots(self, mechanism) if mechanism.slot_s else None
        self.tally = Tally() if collect or population.has_agents else None
        self.is_watched = self.tally is not None  # whether anything has to happen at the moment that a task ends
        self._ended: deque[ActiveTask] = deque()
        self._edits_to_come: deque[edits.Edit] = deque()
        self._is_settling = False
        self.operator = MechanismAgent(self, mechanism)
        self.registry = AgentRegistry(self)
        self._cloudlets = self.registry.make_cloudlets()
        self.registry.start()

    # An arrival.

    def step(self) -> None:
        """Let the next user arrive and be decided on. The last step also sees every task to its end."""
        if self.next_task is not None:
            self.arrive(self.take_task())
        if self.next_task is None:
            self._finish()
        if self._collector:
            self._collector.collect(self)

    def prepare(self, task: Task) -> None:
        """Move the clock to this arrival, and let the cloudlets get ready for it."""
        if self._ready_for is not task:
            self._ready_for = task
            if self.slots or self.is_watched:
                self.advance(task.arrival_s)
            else:
                (self.movement or self.execution).advance(task.arrival_s)
            self.now_s = task.arrival_s
            if self.registry.sellers and not self.slots:
                self.registry.step_sellers()

    def take_task(self) -> Task:
        """Move the clock to the next arrival, and take that task off the stream."""
        task = self.next_task
        assert task is not None
        self.prepare(task)
        self.next_task = self.arrivals.take()
        if not task.row % ROWS_AT_A_TIME:
            self.ledger.seal()
        return task

    def arrive(self, task: Task) -> ActiveTask:
        self.ledger.arrived += 1
        self.decided_at_s = self.now_s
        try:
            active = ActiveTask(task, self.registry.owner_of(task))
            self.operator.receive(active)
        except PluginError as error:
            raise error_for_user(error, self.world, task.row) from error
        if self.is_watched:
            self.settle()
        return active

    def start(self, active: ActiveTask) -> None:
        self.execution.start(active)
        if self.movement:
            self.movement.start(active)

    def end(self, active: ActiveTask) -> None:
        """Note that a task, or a part of one, has ended. Its owner hears of it in `settle`."""
        if not self.is_watched:
            return
        if whole := active.whole:
            whole.latency_s = active.latency_s
            whole.dropped |= active.dropped
            if not whole.parts or any(part in self.operator.present for part in whole.parts):
                return
        self._ended.append(whole or active)

    def settle(self) -> None:
        """Tell the tally and the owners of the tasks that have ended. An owner may end more, by failing a cloudlet."""
        if self._is_settling:
            return
        self._is_settling = True
        try:
            while self._ended:
                active = self._ended.popleft()
                with naming_user(self.world, active.task.row):
                    self.registry.remove_agent(active)
        finally:
            self._is_settling = False
        if "placement" in vars(self):
            self.placement.follow()

    # The clock.

    def advance(self, until_s: float) -> None:
        """Decide on the slots that end by `until_s`, and carry out what happens strictly before it."""
        while self.slots and self.slots.waiting and self.slots.due_s <= until_s:
            self.slots.decide_due_slot()
        self.advance_tasks(until_s)

    def advance_tasks(self, until_s: float) -> None:
        tasks = self.movement or self.execution
        while self.is_watched:
            task_s = min(self.execution.next_event_s(), tasks.next_event_s())
            edit_s = self._edits_to_come[0].time_s if self._edits_to_come else math.inf
            event_s = min(events.next_s(self), edit_s)
            if task_s < min(event_s, until_s):
                self.now_s = max(self.now_s, task_s)
                tasks.advance(math.nextafter(task_s, math.inf))
            elif event_s > until_s or math.isinf(event_s):
                break
            elif event_s == edit_s:
                self.now_s, node, name, value = self._edits_to_come.popleft()
                edits.apply(self._cloudlets[node], name, value)
            else:
                self.now_s = event_s
                events.run_next(self)
            self.settle()
        tasks.advance(until_s)

    def next_event_s(self) -> float:
        return min(
            self.execution.next_event_s(),
            self.movement.next_event_s() if self.movement else math.inf,
            self.slots.due_s if self.slots else math.inf,
        )

    def _finish(self) -> None:
        """After the last arrival, see the tasks to their ends, but go no further than `run_until` was told to."""
        while self.has_users and (end_s := self.next_event_s()) < self._horizon_s:
            self.advance(math.nextafter(end_s, math.inf))
        if self.running and not self.has_users:
            self.running = False
            forks.release(self)
            with naming_user(self.world, len(self.world.users) - 1):
                self.operator.purity.recheck()
            if self.slots:
                self.slots.compute_deferred_gains()

    def _counted_step(self) -> None:
        """Take a step and count it, in the place of Mesa's wrapper around `step`."""
        if self._collector and self._collector.last_step < 0:
            self._collector.collect(self)
        self.steps += 1
        type(self).step(self)
        if self._batch and (self.steps >= self._batch.last_step or not self.running):
            batch, self._batch = self._batch, None
            batch.end(self)

    def run_before(self, row: int) -> None:
        """Step until the task in this row is the next to arrive."""
        while self.next_task is not None and self.next_task.row < row:
            self.step()

    def run_until(self, end_time: float) -> None:
        """Carry out all that happens up to this many seconds on the clock."""
        if end_time < self.now_s:
            warnings.warn(f"the clock is past {end_time} s already, at {self.now_s} s", RuntimeWarning, stacklevel=2)
            return
        self._horizon_s = end_time
        try:
            while self.running and self.next_task is not None and self.next_task.arrival_s <= end_time:
                self.step()
            if self.next_task is None and self.running:
                self._finish()
                if self._collector:
                    self._collector.collect(self)
        finally:
            self._horizon_s = math.inf
        if end_time < math.inf and (self.running or self.next_task is None):
            self.advance(end_time)
            self.now_s = float(end_time)

    def run_for(self, duration: float) -> None:
        self.run_until(self.now_s + duration)

    def schedule_event(self, *arguments: Any, **options: Any) -> Any:
        self.is_watched = True
        return super().schedule_event(*arguments, **options)

    def schedule_recurring(self, *arguments: Any, **options: Any) -> Any:
        self.is_watched = True
        return super().schedule_recurring(*arguments, **options)

    @property
    def time(self) -> float:
        return self.now_s

    @time.setter
    def time(self, time_s: float) -> None:
        if "world" in vars(self):
            raise CopmError("the clock cannot be set; call run_until")

    # What can be read.

    def results(self) -> Run:
        if self.next_task is not None or self.has_users:
            raise CopmError("the model has users still to come or to finish; call run_model() first")
        return tabulate(self)

    @property
    def cloudlets(self) -> tuple[CloudletAgent, ...]:
        """The cloudlets, in the order of their table."""
        return self._cloudlets

    @property
    def owners(self) -> tuple[UserAgent, ...]:
        """The owners who return. Unlike with `users`, picking one takes the same time however many there are."""
        return self.registry.owners

    @property
    def users(self) -> mesa.agent.AgentSet:
        """The owners who return, and those of a single task that has not ended."""
        return self.registry.register_users()

    @property
    def agents(self) -> mesa.agent.AgentSet:
        self.registry.register_users()
        return super().agents

    @property
    def agents_by_type(self) -> dict[type, mesa.agent.AgentSet]:
        self.registry.register_users()
        return super().agents_by_type

    @property
    def has_users(self) -> bool:
        """Whether any task is at work or waiting."""
        return bool(self.operator.present or (self.slots and self.slots.waiting))

    @property
    def users_present(self) -> int:
        return len(self.operator.present)

    @property
    def revenue(self) -> float:
        """What users have paid so far."""
        return self.operator.revenue

    share_served = Tally.measure("share_served")
    utility = Tally.measure("utility")
    welfare = Tally.measure("welfare")
    gain = Tally.measure("gain")
    share_misreporting = Tally.measure("share_misreporting")

    @property
    def datacollector(self) -> mesa.DataCollector | None:
        return self._collector

    @datacollector.setter
    def datacollector(self, given: mesa.DataCollector | None) -> None:
        self._collector = given and collector.by_step(given, self)

    @property
    def graph(self) -> nx.Graph:
        return self._graph

    @graph.setter
    def graph(self, graph: object) -> None:
        raise CopmError("the hop graph cannot be replaced in a run; give it to copm.load as the topology")

    @functools.cached_property
    def _graph(self) -> nx.Graph:
        return edits.read_only(self.world.network.graph)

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

    @functools.cached_property
    def _ids(self) -> tuple[str, ...]:
        return (*self.world.users["id"].tolist(), "a task of a future")

    def id_of(self, task: Task) -> str:
        return self._ids[task.row]

    # Counterfactuals.

    def delayed(self, task: Task, until_s: float) -> Task:
        """The task as it would be if its user did not ask until then."""
        wait_s = until_s - task.arrival_s
        request = task.request
        if request.course:
            course = request.course._replace(clock_s=request.course.clock_s + wait_s)
            request = request._replace(course=course, place=motion.position(*course, self.market.globe_m))
        return task._replace(truth=task.truth._replace(deadline_s=task.truth.deadline_s - wait_s), request=request)

    def fork(self) -> Self:
        """A copy for counterfactuals. Its agents go on adapting, and nothing observes or collects it."""
        memo: dict[int, object] = {id(self.slots.late_lies): []} if self.slots else {}
        twin = forks.deep_copy(
            self, memo, leave_out=("observer", "before_admission", "_collector", "_batch", "_horizon_s", "tally")
        )
        twin.tally = self.tally and self.tally.copy()
        twin.is_a_fork = True
        return twin

    def restarted(self, observer: Observer | None = None) -> "Model":
        """A new model at time 0 that replays this one's reports and edits."""
        twin = Model.of(self.world, self.first_mechanism, self.population.without_agents(), observer)
        twin.follow_script(self.ledger.script())
        return twin

    def follow_script(self, script: Script) -> None:
        """From now on, replay the script's reports and edits instead of calling the agents."""
        self.script = script
        self.registry.silence()
        self._edits_to_come = deque(script.edits[self.ledger.edits_made :])
        self.is_watched = bool(self._edits_to_come)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return forks.deep_copy(self, memo)

    def __getstate__(self) -> forks.MesaState:
        return forks.state_of(self)

    def __setstate__(self, state: forks.MesaState) -> None:
        forks.restore(self, state)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        forks.release(self)


def simulate(world: World, mechanism: Mechanism, population: Population, observer: Observer | None = None) -> Run:
    with Model.of(world, mechanism, population, observer) as model:
        model.run_model()
        return tabulate(model, for_good=True)


def error_for_user(error: PluginError, world: World, row: int) -> CopmError:
    ids = world.users["id"]
    return CopmError(f"user {ids.iloc[row]!r}: {error}" if row < len(ids) else f"a user of a future: {error}")


@contextmanager
def naming_user(world: World, row: int) -> Iterator[None]:
    """Name the user in the error of a plug-in."""
    try:
        yield
    except PluginError as error:
        raise error_for_user(error, world, row) from error

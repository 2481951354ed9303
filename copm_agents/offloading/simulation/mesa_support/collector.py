"""Mesa's DataCollector, alike on 3.3 and 3.5, and cheap to fork."""

import copy
import functools
import itertools
from collections.abc import Iterator
from typing import Any, Self

import mesa

from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.mesa_support.events import HAS_EVENTS
from copm_agents.offloading.simulation.results.tally import MEASURES

MOST_RECORDS = 2_000_000  # of agents over all steps, for them to be collected unasked
HISTORY = ("model_vars", "_agent_records", "_collection_steps")
MODEL_REPORTERS = ("now_s", "users_present", "revenue", *MEASURES)
# No name is a model reporter's too, since batch_run merges the two. Each kind of agent has some of these.
AGENT_REPORTERS = (
    "kind", "name", "cloudlet_revenue", "ap_users", "server_users", "owner", "ap", "server", "payment", "deadline_s",
    "reported_deadline_s", "task_gain",
)  # fmt: skip


def is_small(world: World) -> bool:
    """Whether the agents' records stay few: each step has every cloudlet, and every task present."""
    sites = world.network.cloudlets
    users = len(world.users)
    return users * (len(sites) + min(users, sites["max_users"].sum())) <= MOST_RECORDS


def by_step(collector: mesa.DataCollector, model: mesa.Model) -> mesa.DataCollector:
    """Have any collector keep one row for each step from 0, as `batch_run` expects."""
    collector.collect = functools.partial(_collect, collector)
    collector.last_step = -1
    if isinstance(collector, Collector):  # another may read what a subclass has yet to set
        collector.collect(model)
    return collector


def _collect(collector: mesa.DataCollector, model: mesa.Model) -> None:
    """A second call in one step replaces the first. Mesa 3.5 goes by the clock, which two arrivals can share."""
    histories = {name: getattr(collector, name) for name in ("_agent_records", "_agenttype_records")}
    vars(collector).update({name: {} for name in histories})
    by_row = [*collector.model_vars.values(), *([collector._collection_steps] if HAS_EVENTS else [])]
    for values in by_row if collector.last_step == model.steps else ():
        values.pop()
    type(collector).collect(collector, model)
    if HAS_EVENTS:
        collector._collection_steps[-1] = model.steps
    collector.last_step = model.steps
    for records in collector._agent_records.values():
        histories["_agent_records"][model.steps] = [(model.steps, *values) for _, *values in records]
    for by_type in collector._agenttype_records.values():
        histories["_agenttype_records"][model.steps] = {
            kind: [(model.steps, *values) for _, *values in records] for kind, records in by_type.items()
        }
    vars(collector).update(histories)


def _seed_of(model: mesa.Model) -> int:
    return model.world.settings.seed


def _row_of_task(active: ActiveTask) -> dict[str, object]:
    task = active.task
    row = {"kind": "user", "name": active.owner.model.id_of(task), "owner": active.owner.name}
    if active.ticket:
        row |= {"ap": active.ap.name, "server": active.server.name}
    deadlines = {
        "deadline_s": task.truth.deadline_s,
        "reported_deadline_s": active.reported and active.reported.deadline_s,
    }
    return {**row, **deadlines, "payment": active.payment, "task_gain": active.gain}


class Collector(mesa.DataCollector):  # type: ignore[misc]
    """The built-in collector. A user has a row for each task in the system, or ended since the last step."""

    def __init__(self, with_agents: bool) -> None:
        model_reporters = {name: name for name in MODEL_REPORTERS} | {"seed": functools.partial(_seed_of)}
        super().__init__(model_reporters)
        self.agent_reporters = dict.fromkeys(AGENT_REPORTERS if with_agents else ())
        self._ended: list[ActiveTask] = []  # in the step that was collected last

    def _record_agents(self, model: mesa.Model) -> Iterator[tuple[object, ...]]:
        model.registry.register_users()
        self._ended = [*(self._ended if self.last_step == model.steps else ()), *(model.tally.recent or ())]
        model.tally.recent = []
        rows: list[tuple[mesa.Agent, dict[str, object]]] = []
        for cloudlet in model.cloudlets:
            loads = {"ap_users": cloudlet.load.ap_users, "server_users": cloudlet.load.server_users}
            rows.append(
                (cloudlet, {"kind": "cloudlet", "name": cloudlet.name, "cloudlet_revenue": cloudlet.revenue, **loads})
            )
        rows.append((model.operator, {"kind": "mechanism", "name": model.operator.name}))
        tasks = [*self._ended, *model.operator.present, *(model.slots.waiting if model.slots else ())]
        rows += [(active.owner, _row_of_task(active)) for active in dict.fromkeys(a.whole or a for a in tasks)]
        return ((model.steps, agent.unique_id, *map(row.get, AGENT_REPORTERS)) for agent, row in rows)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        """A copy that only notes how many rows there are, since they never change. It lists them once it is used."""
        self.model_vars  # noqa: B018 - a copy of a copy starts from whole lists
        twin = memo[id(self)] = object.__new__(type(self))
        history = {name: vars(self)[name] for name in HISTORY if name in vars(self)}
        twin.__dict__.update(copy.deepcopy({k: v for k, v in vars(self).items() if k not in history}, memo))
        twin._inherited = history, len(self.model_vars["now_s"]), len(self._agent_records)
        return twin

    def __getattr__(self, name: str) -> Any:
        if name not in HISTORY or "_inherited" not in vars(self):
            raise AttributeError(name)
        history, rows, steps = self.__dict__.pop("_inherited")
        self.model_vars = {column: values[:rows] for column, values in history["model_vars"].items()}
        self._agent_records = dict(itertools.islice(history["_agent_records"].items(), steps))
        if HAS_EVENTS:
            self._collection_steps = history["_collection_steps"][:rows]
        return getattr(self, name)

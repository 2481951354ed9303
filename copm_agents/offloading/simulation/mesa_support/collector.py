"""Mesa's DataCollector, alike on 3.3 and 3.5, and cheap to fork."""

import copy
import functools
import itertools
from typing import Any, Self

import mesa

from copm_agents.offloading.simulation.engine import Simulation

HAS_EVENTS = hasattr(mesa.Model, "schedule_event")  # from Mesa 3.5
HISTORY = ("model_vars", "_agent_records", "_collection_steps")


def _reporter(path: str, agent: object) -> object:
    """The attribute at a dotted path, or None."""
    for name in path.split("."):
        agent = getattr(agent, name, None)
    return agent


# Each kind of agent has some of these, and reports None for the rest.
AGENT_REPORTERS = {
    column: functools.partial(_reporter, path)
    for column, path in {
        **{name: name for name in ("kind", "name", "revenue", "payment")},
        **{name: f"load.{name}" for name in ("ap_users", "server_users")},
        **{name: f"{name}.name" for name in ("ap", "server")},
    }.items()
}


class Collector(mesa.DataCollector):
    """Numbers its rows by step. Mesa 3.5 goes by the clock, which cannot tell two arrivals at one instant apart."""

    _agent_records: dict[int, list[tuple[object, ...]]]

    def collect(self, model: Simulation) -> None:
        earlier = self._agent_records
        self._agent_records = {}
        super().collect(model)
        for records in self._agent_records.values():
            earlier[model.steps] = [(model.steps, *values) for _, *values in records]
        self._agent_records = earlier
        if HAS_EVENTS:
            self._collection_steps[-1] = model.steps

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

"""The base of the three kinds of agent. The model makes them, and its registry adds them to Mesa's sets."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import mesa
from mesa.discrete_space import Cell

from copm_agents.errors import CopmError
from copm_agents.offloading.simulation.mesa_support.forks import copy_attributes

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.model import Model
    from copm_agents.offloading.simulation.strategy import Strategy


class Agent(mesa.Agent):  # type: ignore[misc]
    kind: str
    model: Model
    _strategy: Strategy | None = None  # if its class is one

    def __init__(self, model: Model) -> None:
        if "model" not in vars(self):
            raise CopmError(f"the model makes its own agents; give it the class, as in strategy={type(self).__name__}")

    def _initialise(self, strategy: Strategy) -> None:
        """Run the `__init__` of a user's class, on an agent that the model has set up."""
        assert strategy.initialise is not None
        self.__dict__["_strategy"] = strategy
        strategy.initialise.call(("in __init__", None), strategy.initialise.function, self, self.model)

    def _join_sets(self) -> None:
        mesa.Agent.__init__(self, self.model)

    def _call(self, method: str, *arguments: object, checked: Callable[[Any], Any] | None = None) -> Any:
        """Call a method that a user has written. `checked` raises ValueError for an answer that will not do."""

        assert self._strategy and self._strategy.initialise
        code, subject = self._strategy.initialise, (f"in {method} of {self.name!r}", None)
        self.model.is_taking_a_report = method == "report"
        try:
            answer = code.call(subject, getattr(self, method), *arguments)
        finally:
            self.model.is_taking_a_report = False
        return code.check(subject, checked, answer) if checked else answer

    def remove(self) -> None:
        raise CopmError(f"the {self.kind} {self.name!r} cannot be removed; to leave out tasks, change the scenario")

    @property
    def cell(self) -> Cell | None:
        """The agent's cell in the model's space: a cloudlet's node, or a user's access point."""
        return self.model.placement.cell_of(self)

    __deepcopy__ = copy_attributes

    def __reduce__(self) -> tuple[object, ...]:
        """A user's class goes by its strategy, which loads it in another process."""
        return _blank, (self._strategy or type(self),), vars(self)

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)


def _blank(kind: Any) -> Agent:
    return object.__new__(kind if isinstance(kind, type) else kind.agent)


class OfLatestTask:
    """An attribute of a user's latest task at the edge. A subclass is free to keep a state of its own by that name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, user: Agent | None, owner: type) -> Any:
        if user is None:
            return self
        if self.name in vars(user):
            return vars(user)[self.name]
        latest = next((active for active in reversed(user.model.operator.present) if active.owner is user), None)
        return latest and getattr(latest, self.name)

    def __set__(self, user: Agent, value: object) -> None:
        if user._strategy is None:
            raise CopmError(f"a user's {self.name} is the mechanism's to decide; write a mechanism that gives it")
        user.__dict__[self.name] = value

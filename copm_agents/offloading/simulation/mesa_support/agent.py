"""An agent that costs a plain run nothing for what only Mesa's own tools read."""

import copy
from typing import Self

import mesa
from mesa.discrete_space import Cell


class Agent(mesa.Agent):
    """A user joins Mesa's sets of agents only if the model `registers_users`, since that takes a quarter of a run."""

    kind: str
    model: mesa.Model

    def __init__(self, model: mesa.Model) -> None:
        self.model = model
        if model.registers_users or self.kind != "user":
            super().__init__(model)

    def remove(self) -> None:
        if self.model.registers_users:
            super().remove()

    @property
    def cell(self) -> Cell | None:
        """The agent's cell in the model's space."""
        node = getattr(self, "node", None)  # of the hop graph; the mechanism agent has none
        return None if node is None else self.model.placement.space[node]

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        copied = twin.__dict__
        for name, value in vars(self).items():
            copied[name] = value if type(value) in (float, int) else copy.deepcopy(value, memo)
        return twin

"""An agent that costs a plain run nothing for what only Mesa's own tools read."""

import copy
from typing import Any, Self

import mesa


class Agent(mesa.Agent):
    """A user joins Mesa's sets of agents only if the model `registers_users`, since that takes a quarter of a run."""

    kind: str
    model: Any
    node: Any = None  # of the hop graph

    def __init__(self, model: Any) -> None:
        self.model = model
        if model.registers_users or self.kind != "user":
            super().__init__(model)

    def remove(self) -> None:
        if self.model.registers_users:
            super().remove()

    @property
    def cell(self) -> Any:
        """The agent's cell in the model's space."""
        node = getattr(self, "node", None)
        return None if node is None else self.model.placement.space[node]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        values = vars(self).items()
        twin.__dict__.update({k: v if type(v) in (float, int) else copy.deepcopy(v, memo) for k, v in values})
        return twin

"""A built-in agent, which uses nothing that yours could not."""

from typing import Any

from copm_agents.offloading.simulation.agents import UserAgent


class Imitate(UserAgent):
    """A share start by scaling their deadline by a factor. After a task, each copies a random owner who does better."""

    def __init__(self, model: Any, share: float = 0.2, factor: float = 0.3) -> None:
        super().__init__(model)
        if not (0 <= share <= 1 and factor >= 0):
            raise ValueError("give a share from 0 to 1, and a factor from 0 upward")
        self.factor = factor if self.random.random() < share else 1.0
        self.tasks, self.mean_utility = 0, 0.0  # since it took up this factor

    def report(self, truth: Any) -> float:
        return self.factor * truth.deadline_s

    def observe(self, result: Any) -> None:
        self.tasks += 1
        self.mean_utility += (result.utility - self.mean_utility) / self.tasks
        other = self.random.choice(self.model.owners or [self])
        does_better = isinstance(other, Imitate) and other.tasks and other.mean_utility > self.mean_utility
        if does_better and other.factor != self.factor:
            self.factor, self.tasks, self.mean_utility = other.factor, 0, 0.0

"""The measures over the tasks that have ended, while a model runs. At its end they are those of `Run.summary`."""

import copy
import math
from typing import Any

from copm_agents.errors import CopmError
from copm_agents.offloading.simulation.active import ActiveTask, TaskResult
from copm_agents.strategies import HONEST

MEASURES = ("share_served", "utility", "welfare", "gain", "share_misreporting")


class Tally:
    """Unless it is None, `recent` has the tasks that have ended since whoever set it last emptied it."""

    def __init__(self) -> None:
        self.recent: list[ActiveTask] | None = None
        self._sums = dict.fromkeys(MEASURES, 0.0)
        self._counts = dict.fromkeys(MEASURES, 0)

    def add(self, active: ActiveTask, result: TaskResult, strategy: str) -> None:
        self._count("share_served", result.outcome == "edge")
        self._count("utility", result.utility)
        self._count("welfare", result.valuation)
        self._count("share_misreporting", active.is_false)
        is_a_liar = active.is_false if active.task.from_table else strategy != HONEST
        if is_a_liar and not math.isnan(active.gain):
            self._count("gain", active.gain)
        if self.recent is not None:
            self.recent.append(active)

    def add_deferred_gain(self, active: ActiveTask) -> None:
        self._count("gain", active.gain)
        if self.recent is not None and active not in self.recent:
            self.recent.append(active)

    def _count(self, measure: str, amount: float) -> None:
        self._sums[measure] += amount
        self._counts[measure] += 1

    def mean(self, measure: str) -> float:
        return self._sums[measure] / self._counts[measure] if self._counts[measure] else math.nan

    def copy(self) -> "Tally":
        """The same sums, with no `recent`."""
        return copy.deepcopy(self, {id(self.recent): None})

    @staticmethod
    def measure(name: str) -> property:
        """A model's attribute for one of the measures."""

        def read(model: Any) -> float:
            if model.tally is None:
                raise CopmError(f"{name} is counted only in a model with collect=True; see results().summary")
            return model.tally.mean(name)

        return property(read, doc=f"The {name} of the tasks that have ended.")

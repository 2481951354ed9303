"""What lying has brought in one run, decision by decision."""

import math
from collections import deque
from typing import NamedTuple, Self

from copm_agents.errors import counted
from copm_agents.offloading.lies.prospect import Prospect
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.model import Model
from copm_agents.offloading.simulation.results.metrics import WINDOW
from copm_agents.offloading.simulation.tasks import Task
from copm_agents.report.words import dollars, percent
from copm_agents.verifier.view import LEAST_GAIN

LATEST_REFUSED = 10


class RunningTotals(NamedTuple):
    """The totals so far, just after a decision. The share of false reports is of the latest tasks."""

    time_s: float
    gain: float
    revenue: float
    share_served: float
    share_false: float


class RunMonitor:
    """Notes each task of one model once it has been decided on. `present` are the tasks at work just after the last."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.moments: list[RunningTotals] = []
        self.last: tuple[ActiveTask, Prospect] | None = None
        self.liars: dict[int, ActiveTask] = {}  # by their rows
        self.present: list[ActiveTask] = []
        self.refused: deque[Task] = deque(maxlen=LATEST_REFUSED)
        self._undecided: dict[ActiveTask, Prospect] = {}
        self._were_false: deque[bool] = deque(maxlen=WINDOW)
        self._may_lie = self._served = self._decided = 0
        self._gain = 0.0

    def observe(self, active: ActiveTask, prospect: Prospect) -> None:
        self._undecided[active] = prospect

    def note(self, model: Model) -> None:
        """Count those who have been decided on since the last call."""
        waiting = set(model.slots.waiting if model.slots else ())
        decided = [active for active in self._undecided if active not in waiting]
        for active in decided:
            self.last = active, self._undecided.pop(active)
            self._decided += 1
            self._served += bool(active.ticket)
            self._may_lie += bool(active.task.follows or active.task.from_table)
            self._were_false.append(active.is_false)
            if not active.ticket:
                self.refused.append(active.task)
            if active.is_false:
                self.liars[active.task.row] = active
                self._gain += 0.0 if math.isnan(active.gain) else active.gain
        if decided:
            self.present = list(model.operator.present)
            shares = self._served / self._decided, sum(self._were_false) / len(self._were_false)
            self.moments.append(RunningTotals(model.now_s, self._gain, model.revenue, *shares))

    def record_deferred_gains(self) -> None:
        if self.moments:
            self.moments.append(self.moments[-1]._replace(gain=sum(active.gain for active in self.liars.values())))

    @property
    def verdict(self) -> str:
        under = f"Under {self.name}"
        gains = [active.gain for active in self.liars.values() if not math.isnan(active.gain)]
        unknown = len(self.liars) - len(gains)
        later = f" What {counted(unknown, 'deferred lie')} gained is known only at the end." if unknown else ""
        if not self.liars and self._may_lie:
            return f"{under} lying has not paid: of {counted(self._may_lie, 'user')} free to lie, none did."
        if not gains:
            return f"{under} {'no gain is known yet' if unknown else 'nobody has lied yet'}.{later}"
        total = sum(gains)
        won = [gain for gain in gains if gain >= LEAST_GAIN]
        if total >= LEAST_GAIN:
            lost = sum(won) - total
            rest = f" Others lost {dollars(lost)}, which leaves {dollars(total)}." if lost >= LEAST_GAIN else ""
            gained = f"{percent(len(won) / len(gains))} of the {len(gains):,} who lied gained"
            return f"{under} lying pays: {gained}, {dollars(sum(won))} in all.{rest}{later}"
        if total <= -LEAST_GAIN:
            balance = f"on balance, though {len(won):,} gained" if won else "in all"
            return f"{under} lying has not paid: the {len(gains):,} who lied lost {dollars(-total)} {balance}.{later}"
        return f"{under} lying has not paid: the {len(gains):,} who lied gained nothing.{later}"

    def __deepcopy__(self, memo: object) -> Self:
        return self


class WatchedModel(Model):
    watch: RunMonitor

    def settle(self) -> None:
        super().settle()
        if not self.is_a_fork and hasattr(self, "watch"):
            self.watch.note(self)

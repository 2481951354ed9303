"""What lying has brought in one run, arrival by arrival."""

from collections import deque
from typing import NamedTuple

from copm_agents.errors import counted
from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.split import attempt_in_parts
from copm_agents.offloading.simulation.agents import UserAgent
from copm_agents.offloading.simulation.engine import Simulation
from copm_agents.offloading.simulation.tasks import Task
from copm_agents.report.words import dollars, percent
from copm_agents.verifier.view import LEAST_GAIN

LATEST_REFUSED = 10


class Arrival(NamedTuple):
    """What a user faced, and what its report and the truth would bring."""

    user: UserAgent
    prospect: Prospect
    told: Trial
    truth: Trial

    @property
    def lied(self) -> bool:
        """A user who may lie does not always: its best response is often the truth."""
        return self.told.report != self.truth.report or self.told.parts > 1

    @property
    def gain(self) -> float:
        return self.told.utility - self.truth.utility


class Moment(NamedTuple):
    """The totals so far, just after an arrival."""

    time_s: float
    gain: float
    revenue: float
    served: int


class Watch:
    """Notes each arrival of one simulation."""

    def __init__(self, model: Simulation) -> None:
        self.name = model.operator.name
        self.moments: list[Moment] = []
        self.last: Arrival | None = None
        self.liars: set[int] = set()  # by their rows
        self._may_lie = self._gainers = self._served = 0
        self._gain = self._won = self._revenue = 0.0
        self._undecided: list[UserAgent] = []
        self.refused: deque[Task] = deque(maxlen=LATEST_REFUSED)
        model.observer = self._observe

    def _observe(self, user: UserAgent, prospect: Prospect) -> None:
        report = user.report(prospect)
        told = attempt_in_parts(prospect, report, user.parts)
        self.last = arrival = Arrival(user, prospect.kept(), told, prospect.attempt(prospect.truth))
        self._undecided.append(user)
        self._may_lie += user.task.lies
        if arrival.lied:
            self.liars.add(user.task.row)
            self._gain += arrival.gain
            self._won += max(arrival.gain, 0.0)
            self._gainers += arrival.gain >= LEAST_GAIN

    def note(self, model: Simulation) -> None:
        """Count those who have been decided on since the last call."""
        waiting = model.slots.waiting if model.slots else []
        for user in (user for user in self._undecided if user not in waiting):
            parts = [own for own in model.operator.present if own.task.row == user.task.row]
            if parts or user.ticket:
                self._served += 1
                self._revenue += sum(part.payment for part in parts or [user])
            else:
                self.refused.append(user.task)
        self._undecided = [user for user in self._undecided if user in waiting]
        self.moments.append(Moment(model.now_s, self._gain, self._revenue, self._served))

    @property
    def verdict(self) -> str:
        under = f"Under {self.name}"
        liars = len(self.liars)
        if not liars and self._may_lie:
            return f"{under} lying has not paid: of {counted(self._may_lie, 'user')} free to lie, none did."
        if not liars:
            return f"{under} nobody has lied yet."
        if self._gain >= LEAST_GAIN:
            share = percent(self._gainers / liars)
            lost = self._won - self._gain
            rest = f" Others lost {dollars(lost)}, which leaves {dollars(self._gain)}." if lost >= LEAST_GAIN else ""
            return f"{under} lying pays: {share} of the {liars:,} who lied gained, {dollars(self._won)} in all.{rest}"
        if self._gain <= -LEAST_GAIN:
            total = f"lost {dollars(-self._gain)} {'on balance' if self._gainers else 'in all'}"
            gainers = f", though {self._gainers:,} gained" if self._gainers else ""
            return f"{under} lying has not paid: the {liars:,} who lied {total}{gainers}."
        return f"{under} lying has not paid: the {liars:,} who lied gained nothing."

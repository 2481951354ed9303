"""The model behind the live app. It keeps what the views show, and turns a bad setting into a message."""

import warnings
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from copm_agents.errors import CopmError, InputWarning, listed
from copm_agents.lies.prospect import Prospect, Trial
from copm_agents.lies.split import attempt_split
from copm_agents.market.decisions import Cloud, Lottery
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.mechanisms.registry import find_mechanism
from copm_agents.report.words import dollars, number, percent
from copm_agents.scenario.loading import Scenario
from copm_agents.simulation.agents import UserAgent
from copm_agents.simulation.engine import Simulation, blaming
from copm_agents.simulation.model import Model
from copm_agents.simulation.tasks import Task
from copm_agents.verification.view import LEAST_GAIN

LATEST_REFUSED = 10


class Moment(NamedTuple):
    """Just after an arrival. All but the time are totals so far."""

    time_s: float
    gain: float
    revenue: float
    served: int
    liars: int
    gainers: int


class Watch:
    """Notes each arrival of one simulation."""

    def __init__(self, model: Simulation) -> None:
        self.name, self.moments = model.operator.name, [Moment(0.0, 0.0, 0.0, 0, 0, 0)]
        self.last: tuple[UserAgent, Prospect, Trial, Trial] | None = None
        model.observer = self._observe

    def _observe(self, user: UserAgent, prospect: Prospect) -> None:
        report = user.report(prospect)
        told = prospect.attempt(report) if user.parts == 1 else attempt_split(prospect, report, user.parts)
        self.last = user, prospect, told, prospect.attempt(prospect.truth)

    def note(self, model: Simulation, task: Task) -> None:
        _, gain, revenue, served, liars, gainers = self.moments[-1]
        pieces = [user for user in model.operator.present if user.task.row == task.row]
        own = self.last[2].utility - self.last[3].utility if self.last and not task.pinned else 0.0
        revenue += sum(user.payment for user in pieces)
        counts = served + bool(pieces), liars + task.lies, gainers + (own >= LEAST_GAIN)
        self.moments.append(Moment(task.arrival_s, gain + own, revenue, *counts))

    @property
    def table(self) -> Any:
        return Moment(*np.array(self.moments[1:]).reshape(-1, len(Moment._fields)).T)

    @property
    def verdict(self) -> str:
        now = self.moments[-1]
        if not now.liars:
            return f"Under {self.name} nobody has lied yet."
        if now.gain >= LEAST_GAIN:
            return (
                f"Under {self.name} lying pays: {percent(now.gainers / now.liars)} of the liars have gained, "
                f"{dollars(now.gain)} in all."
            )
        lost = f"lost {dollars(-now.gain)} in all" if now.gain <= -LEAST_GAIN else "gained nothing"
        return f"Under {self.name} lying has not paid: the liars have {lost}."


class LiveModel(Model):
    """Beside its own run it has one of the same users under vcg, or under copm if its own is vcg."""

    def __init__(
        self, scenario: Scenario, shelf: "Shelf", mechanism: str, strategy: str, liars: float, load: float, seed: Any
    ) -> None:
        self.problem = ""
        self.refused: deque[Task] = deque(maxlen=LATEST_REFUSED)
        chosen: Any = shelf.mechanisms[mechanism].spec
        try:
            settings = {"users.speed_up": scenario.settings.users.speed_up * load}
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # they were shown at the start
                super().__init__(
                    scenario,
                    chosen,
                    strategy=strategy,
                    liars=liars,
                    settings=settings,
                    seed=seed,
                    collect_agents=False,
                )
        except CopmError as error:
            super().__init__(scenario, "copm", collect_agents=False)
            self.problem, self.running = f"{error}. Then press Reset.", False
        self.other = Simulation(self.world, find_mechanism("copm" if mechanism == "vcg" else "vcg"), self.population)
        self.watches = Watch(self), Watch(self.other)

    def step(self) -> None:
        try:
            if self.running:
                super().step()
        except CopmError as error:
            self.problem, self.running = f"{error}.", False

    def arrive(self, task: Task) -> UserAgent:
        user = super().arrive(task)
        if not any(other.task.row == task.row for other in self.operator.present):
            self.refused.append(task)
        with blaming(self.world, task.row):
            self.other.arrive(self.other.take_task())
        for watch, model in zip(self.watches, (self, self.other), strict=True):
            watch.note(model, task)
        return user

    @property
    def last_arrival(self) -> str:
        """What it said, got and paid, and what the truth would have brought."""
        if not (last := self.watches[0].last):
            return "Press ▶ to let the users arrive."
        user, prospect, told, truth = last
        true, said = truth.report, told.report
        if said == true and told.parts == 1:
            return (
                f"{user.name} told the truth, a deadline of {number(true.deadline_s)} s, and "
                f"{self._fate(prospect, told)}."
            )
        claims = {
            "deadline_s": f"a deadline of {number(said.deadline_s)} s for its true {number(true.deadline_s)} s",
            "psi_per_h": f"that its time is worth {dollars(said.psi_per_h)} an hour",
            "gigacycles": f"{number(said.gigacycles)} gigacycles of work",
        }
        lies = [claim for field, claim in claims.items() if getattr(said, field) != getattr(true, field)]
        lies += [f"{told.parts} tasks for its one"] * (told.parts > 1)
        otherwise = self._fate(prospect, truth).replace("went to", "gone to")
        return (
            f"{user.name} reported {listed(lies)}, and {self._fate(prospect, told)}; with the truth it would have "
            f"{otherwise}."
        )

    def _fate(self, prospect: Prospect, trial: Trial) -> str:
        decision, utility = trial.decision, f"utility {dollars(trial.utility)}"
        if isinstance(decision, Cloud):
            return f"went to the cloud, free ({utility})"
        if isinstance(decision, Lottery) or trial.parts > 1:
            return f"got {'a draw' if trial.parts == 1 else 'a place for each'} (expected {utility})"
        _, server, latency_s, _ = prospect.menu.about(decision.pair)
        return (
            f"got server {self.cloudlets[server].name} in {number(latency_s)} s for {dollars(decision.payment)} "
            f"({utility})"
        )


class Shelf:
    """The mechanisms to choose from. Mesa would take a bare dictionary for a control."""

    def __init__(self, mechanisms: dict[str, Mechanism]) -> None:
        self.mechanisms = mechanisms

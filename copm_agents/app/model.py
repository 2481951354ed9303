"""The model behind the live app. It keeps what the views show, and turns a mechanism's error into a message."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

from copm_agents.app.watch import Watch
from copm_agents.errors import CopmError, InputWarning, excerpt, listed
from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.spelling import spelled_lie
from copm_agents.offloading.market.decisions import Cloud, Lottery
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.mechanisms.registry import find_mechanism
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.offloading.simulation.agents import UserAgent
from copm_agents.offloading.simulation.engine import Simulation, blaming
from copm_agents.offloading.simulation.model import Model
from copm_agents.offloading.simulation.tasks import Task
from copm_agents.report.words import dollars, number, percent

# Each ends the sentence "Half of the users…".
STRATEGIES = {
    "best-response": "report whichever deadline is best for them",
    "least": "report the shortest deadline that is allowed",
    "scale:0.5": "report half their true deadline",
    "scale:2": "report twice their true deadline",
    "no-deadline": "say that they have no deadline",
    "noisy:0.5": "report a deadline that is off by a random factor",
    "psi:2": "say that their time is worth twice as much as it is",
    "work:0.5": "declare half the work that their task needs",
    "split:2": "send their task as two halves",
}


@dataclass(frozen=True, eq=False)
class Setup:
    """What the page's controls say. `shelf` has the mechanisms to choose from, and `seed` is as it was typed."""

    scenario: Scenario
    shelf: Mapping[str, Mechanism]
    mechanism: str
    strategy: str = "best-response"
    liars: float = 0.5
    load: float = 1.0
    seed: str = "1"

    @property
    def key(self) -> str:
        return repr((self.mechanism, self.strategy, self.liars, self.load, self.seed))

    @property
    def in_words(self) -> str:
        return (
            f"This is {self.scenario.name} under {self.mechanism}, with seed {self.seed} and load ×{self.load:g}, "
            f"where {percent(self.liars)} of the users {STRATEGIES[self.strategy]}."
        )

    def checked_seed(self) -> int:
        typed = self.seed.strip()
        if not (typed.isdecimal() and len(typed) <= 18):
            raise CopmError(f"the seed is {excerpt(self.seed)}; give a whole number of up to 18 digits, such as 7")
        return int(typed)


def cannot_run(error: CopmError) -> str:
    return f"This cannot run: {error}."


class LiveModel(Model):
    """A model that is watched. The same users also run beside it under vcg, or under copm if it is vcg itself."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.problem = ""
        self.on_the_map: list[UserAgent] = []  # those present just after the last arrival, also once the run has ended
        self.shown_s = 0.0
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # they were shown at the start
            super().__init__(
                setup.scenario,
                setup.shelf[setup.mechanism].spec,
                strategy=setup.strategy,
                liars=setup.liars,
                settings={"users.speed_up": setup.scenario.settings.users.speed_up * setup.load},
                seed=setup.checked_seed(),
                collect_agents=False,
            )
        other = find_mechanism("copm" if setup.mechanism == "vcg" else "vcg")
        self.other = Simulation(self.world, other, self.population)
        self.watches = Watch(self), Watch(self.other)

    def step(self) -> None:
        try:
            if self.running:
                super().step()
        except CopmError as error:
            self.problem = cannot_run(error)
            self.running = False

    def arrive(self, task: Task) -> UserAgent:
        user = super().arrive(task)
        self.on_the_map = list(self.operator.present)
        self.shown_s = self.now_s
        with blaming(self.world, task.row):
            self.other.arrive(self.other.take_task())
        for watch, model in zip(self.watches, (self, self.other), strict=True):
            watch.note(model)
        return user

    def finish_tasks(self) -> None:
        super().finish_tasks()
        if self.slots:  # whose last requests are decided on only now
            self.watches[0].note(self)

    @property
    def progress(self) -> str:
        arrived = self.ledger.arrived
        users = len(self.world.users)
        if self.problem:
            return "The run has stopped."
        if not self.running:
            return f"The run has ended, after all {users:,} users."
        return f"{arrived:,} of {users:,} users have arrived."

    @property
    def last_arrival(self) -> str:
        """What the last user said, got and paid, and what the truth would have brought."""
        last = self.watches[0].last
        if not last:
            return "The first slot has not ended yet." if self.ledger.arrived else "Press ▶ to let the users arrive."
        user, prospect, told, truth = last
        true_deadline = f"{number(truth.report.deadline_s)} s"
        if not last.lied:
            return f"{user.name} told the truth, a deadline of {true_deadline}, and {self._fate(prospect, told)}."
        forms = {
            "deadline_s": f"a deadline of {{near}}{{digits}} s for its true {true_deadline}",
            "psi_per_h": "that its time is worth {near}${digits} an hour",
            "value": "a value of {near}${digits}",
            "gigacycles": "{near}{digits} gigacycles of work",
        }
        if told.parts > 1:
            lies = [f"{told.parts} tasks for its one"]
        else:
            said = spelled_lie(prospect, told)
            lies = [forms[field].format(near=own.near, digits=own.digits) for field, own in said.items()]
        otherwise = self._fate(prospect, truth).replace("went to", "gone to")
        return (
            f"{user.name} reported {listed(lies)}, and {self._fate(prospect, told)}; with the truth it would have "
            f"{otherwise}."
        )

    def _fate(self, prospect: Prospect, trial: Trial) -> str:
        decision = trial.decision
        utility = f"utility {dollars(trial.utility)}"
        if isinstance(decision, Cloud):
            return f"went to the cloud, free ({utility})"
        if isinstance(decision, Lottery) or trial.parts > 1:
            return f"got {'a draw' if trial.parts == 1 else 'a place for each'} (expected {utility})"
        _, server, latency_s, _ = prospect.menu_of(decision).about(decision.pair)
        return (
            f"got server {self.cloudlets[server].name} in {number(latency_s)} s for {dollars(decision.payment)} "
            f"({utility})"
        )

"""Each user's best lies, worked out as it arrives."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents.offloading.audit.futures import Futures, expected_gain
from copm_agents.offloading.audit.in_parallel import upcoming_rows
from copm_agents.offloading.audit.properties import least_payment, surplus_shortfall
from copm_agents.offloading.audit.replays import replayed_gains, waiting_lies
from copm_agents.offloading.lies.best import Lies, best_lies
from copm_agents.offloading.lies.checks import Checks, StateMonitor, keep_pristine
from copm_agents.offloading.lies.prospect import KIND_SUFFIXES, KINDS, Prospect, Trial
from copm_agents.offloading.lies.sweep import Sweep, fields_of, sweep_of, sweep_psi
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.model import Model, naming_user
from copm_agents.offloading.simulation.population import Population
from copm_agents.offloading.simulation.results.ledger import Log, Script
from copm_agents.verifier.doubts import NO_DOUBTS, Doubts
from copm_agents.verifier.verdict import EXACT, LOWER_BOUND

CHECKED_EVERY, FEWEST_CHECKED = 64, 6  # users: how many the cross-check samples
WAIT = "wait"
NO_KIND = len(KINDS)  # in the place of a kind's number, where no lie pays
LIES = ("deadline", "psi", "both", WAIT, "work", "split")  # any other is about the attribute of that name
GAINS = [f"gain_{KIND_SUFFIXES[kind]}" for kind in KINDS]
# What is noted of each best lie. The last is the number that the lie itself is about, and has this column, if any.
BEST = ("truthful_utility", "best_utility", "best_report_s", "best_psi_per_h", "best_own")
BEST_COLUMN = {"work": "best_gigacycles", "split": "best_parts", **dict.fromkeys(("deadline", "psi", "both", WAIT), "")}


class ExampleUser(NamedTuple):
    """The user with the largest gain, kept for the report, and by how many dollars."""

    score: float
    row: int
    prospect: Prospect


@dataclass
class Findings:
    """What was found for some consecutive users. `example_users` has who gains most by each kind of lie."""

    lies: dict[str, Log]
    truthful: Log = field(default_factory=lambda: Log("truthful_payment", "surplus_shortfall"))
    inexact: set[str] = field(default_factory=set)
    untraced: dict[str, Doubts] = field(default_factory=dict)
    example_users: dict[str, ExampleUser] = field(default_factory=dict)
    replays: list[tuple[str, float, str, float, float]] = field(default_factory=list)
    futures: list[tuple[str, float, float, float, float]] = field(default_factory=list)
    doubts: Doubts = NO_DOUBTS  # that apply to every sweep

    def add(self, lie: str, row: int, lies: Lies) -> None:
        best = lies.best
        report = lies.best.report
        if lies.by_kind:
            kind = KINDS.index(best.kind)
            gains = tuple(map(lies.gain, KINDS))
        else:
            kind = NO_KIND
            gains = (0.0, 0.0, 0.0)
        lied = best.parts if lie in ("split", WAIT) else getattr(report, fields_of(lie)[0])
        reported = report.deadline_s, report.psi_per_h, lied
        self.lies[lie].entries.append((row, lies.truth.utility, best.utility, *reported, kind, *gains))

    def add_sweep(self, lie: str, row: int, prospect: Prospect, truth: Trial, sweep: Sweep) -> None:
        lies = best_lies(truth, sweep.trials)
        self.add(lie, row, lies)
        if lie == "deadline":
            for kind in lies.by_kind:
                self.keep(kind, lies.gain(kind), row, prospect)
            if sweep.trials and not lies.by_kind:
                self.keep("honest", truth.utility - min([trial.utility for trial in sweep.trials]), row, prospect)
        if not sweep.exact:
            self.inexact.add(lie)
        self.doubt_lie(lie, sweep.doubts)

    def doubt_lie(self, lie: str, doubts: Doubts) -> None:
        if doubts:
            self.untraced[lie] = self.untraced.get(lie, NO_DOUBTS).plus(*doubts)

    def keep(self, label: str, score: float, row: int, prospect: Prospect) -> None:
        if label not in self.example_users or score > self.example_users[label].score:
            self.example_users[label] = ExampleUser(score, row, prospect.detached())

    def merge(self, later: "Findings") -> "Findings":
        """Add what was found for the users who came next, and return the whole."""
        for lie, log in later.lies.items():
            self.lies[lie].extend(log)
        self.truthful.extend(later.truthful)
        self.inexact |= later.inexact
        self.doubts = self.doubts.plus(*later.doubts)
        for lie, doubts in later.untraced.items():
            self.doubt_lie(lie, doubts)
        for label, case in later.example_users.items():
            self.keep(label, *case)
        self.replays += later.replays
        self.futures += later.futures
        return self

    def table(self, lie: str, ids: pd.Series) -> pd.DataFrame:
        """The users who were examined, indexed by their row in the run."""
        rows, found = self.lies[lie].columns()
        columns: dict[str, object] = {
            "id": ids.iloc[rows],
            "truthful_utility": found["truthful_utility"],
            "best_utility": found["best_utility"],
            "regret": found["best_utility"] - found["truthful_utility"],
            "best_report_s": found["best_report_s"],
            "kind": np.array([*KINDS, None], dtype=object)[found["kind"].astype(int)],
            **{gain: found[gain] for gain in GAINS},
            "best_psi_per_h": found["best_psi_per_h"],
            "method": LOWER_BOUND if lie in self.inexact else EXACT,
        }
        if column := BEST_COLUMN.get(lie, f"best_{lie}"):
            columns[column] = found["best_own"]
        return pd.DataFrame(columns)


@dataclass
class Auditor:
    """Sweeps every user's lies. Those in `sampled` are also asked what takes a fork of the model.

    Without `sweep_all`, the others are asked about their deadlines alone. With `only_sampled`, they are not asked.
    """

    world: World
    mechanism: Mechanism
    population: Population
    lies: list[str]
    sampled: list[int]
    replay: bool
    futures: Futures | None
    sweep_all: bool
    only_sampled: bool = False
    script: Script | None = None
    checks: Checks = field(default_factory=Checks)

    def start(self) -> Model:
        keep_pristine(self.mechanism)
        model = Model.of(self.world, self.mechanism, self.population)
        model.script = self.script
        return model

    def run_to(self, model: Model, stop: int) -> Findings:
        found = Findings({lie: Log(*BEST, "kind", *GAINS) for lie in self.lies}, inexact={WAIT})
        sweeps = {lie: sweep_of(lie) for lie in self.lies if lie != WAIT}
        sampled = set(self.sampled)
        checked_every = min(CHECKED_EVERY, max(1, len(self.world.users) // FEWEST_CHECKED))
        checked = self.sampled[:: max(1, len(self.sampled) // FEWEST_CHECKED)]

        def observe(active: ActiveTask, prospect: Prospect) -> None:
            row = active.task.row
            if self.only_sampled and row not in sampled:
                return
            is_checked = row in checked if self.only_sampled else row % checked_every == 0
            asked = sweeps if self.sweep_all or row in sampled else {"deadline": sweeps["deadline"]}
            prospect, truth, swept = self.checks.sweeps(prospect, asked, is_checked)
            found.truthful.entries.append((row, least_payment(truth.decision), surplus_shortfall(prospect, truth)))
            for lie, sweep in swept.items():
                found.add_sweep(lie, row, prospect, truth, sweep)

        whole_stretch = StateMonitor(model.operator.mechanism)
        model.observer = observe
        needs_forks = WAIT in self.lies or self.replay or self.futures
        for row in upcoming_rows(self.sampled if needs_forks else [], model, stop):
            model.run_before(row)
            with naming_user(self.world, row):
                self._ask_of_forks(model, row, found)
        model.run_before(stop)
        model.observer = None
        self.checks.doubts = self.checks.doubts.plus(whole_stretch.change())
        found.doubts = self.checks.doubts
        for log in (found.truthful, *found.lies.values()):
            log.seal()
        return found

    def _ask_of_forks(self, model: Model, row: int, found: Findings) -> None:
        name = self.world.users["id"].iloc[row]
        if WAIT in self.lies:
            found.add(WAIT, row, waiting_lies(model))
        if self.replay:
            found.replays += [(name, *gains) for gains in replayed_gains(model)]
        if self.futures:
            estimate, regret = expected_gain(model, self.futures)
            found.futures.append((name, *estimate, regret))


def reads_psi(mechanism: Mechanism, examples: list[Prospect]) -> bool:
    """Whether its code names the reported value of time, or its decision for one of these users depends on it."""
    if not {"psi_per_h", "valuation"}.isdisjoint(mechanism.program.names):
        return True
    for sweep in map(sweep_psi, examples):
        if sweep.doubts or any(trial.decision != sweep.trials[0].decision for trial in sweep.trials):
            return True
    return False

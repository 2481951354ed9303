"""Watches a run, and works out each user's best lies as it arrives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from copm_agents.auditing.properties import least_payment, surplus_shortfall
from copm_agents.lies.best import Lies, best_lies
from copm_agents.lies.prospect import KIND_SUFFIXES, KINDS, Prospect
from copm_agents.lies.sweep import sweep_both, sweep_deadline, sweep_psi
from copm_agents.simulation.agents import UserAgent

SWEEPS = {"deadline": sweep_deadline, "psi": sweep_psi, "both": sweep_both}
WAIT = "wait"
LIES = (*SWEEPS, WAIT)
GAINS = [f"gain_{KIND_SUFFIXES[kind]}" for kind in KINDS]


class Findings:
    """The best lies about one thing, a row per user."""

    def __init__(self, users: int, exact: bool) -> None:
        self.exact = exact
        self.undeclared: tuple[int, str, float, float] | None = None
        self._numbers = np.full((users, 4 + len(KINDS)), np.nan)
        self._kinds = np.full(users, None, dtype=object)

    def add(self, row: int, lies: Lies) -> None:
        truth, best, by_kind = lies
        self._numbers[row] = truth.utility, best.utility, *best.report[:2], *map(lies.gain, KINDS)
        if by_kind:
            self._kinds[row] = best.kind

    def table(self, ids: pd.Series) -> pd.DataFrame:
        """The users who were examined, indexed by their row in the run."""
        truthful, best, deadline_s, psi_per_h, *gains = self._numbers.T
        columns: dict[str, Any] = {
            "id": ids,
            "truthful_utility": truthful,
            "best_utility": best,
            "regret": best - truthful,
            "best_report_s": deadline_s,
            "kind": self._kinds,
            **dict(zip(GAINS, gains, strict=True)),
            "best_psi_per_h": psi_per_h,
            "method": "exact" if self.exact else "lower bound",
        }
        return pd.DataFrame(columns)[~np.isnan(truthful)]


class Auditor:
    """An observer for a simulation. `telling` keeps, per kind of lie, the user who gains most by it."""

    def __init__(self, users: int, lies: Sequence[str], declared: dict[str, bool]) -> None:
        self.findings = {lie: Findings(users, declared[lie]) for lie in lies if lie in SWEEPS}
        self.truthful = np.empty((users, 2))
        self.telling: dict[str, tuple[float, int, Prospect]] = {}

    def __call__(self, user: UserAgent, prospect: Prospect) -> None:
        row = user.task.row
        truth = prospect.attempt(prospect.truth)
        self.truthful[row] = least_payment(truth.decision), surplus_shortfall(prospect, truth)
        for lie, findings in self.findings.items():
            sweep = SWEEPS[lie](prospect)
            lies = best_lies(truth, sweep.trials)
            findings.add(row, lies)
            findings.exact &= sweep.exact
            if sweep.undeclared and not findings.undeclared:
                findings.undeclared = row, *sweep.undeclared
            if lie == "deadline":
                for kind in lies.by_kind:
                    self._keep(kind, lies.gain(kind), row, prospect)
                if sweep.trials and not lies.by_kind:
                    self._keep("honest", truth.utility - min(trial.utility for trial in sweep.trials), row, prospect)

    def _keep(self, label: str, score: float, row: int, prospect: Prospect) -> None:
        if label not in self.telling or score > self.telling[label][0]:
            self.telling[label] = score, row, prospect

"""A user's best lie, overall and of each kind."""

from collections.abc import Iterable
from typing import NamedTuple

from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.sweep import sweep_deadline


class Lies(NamedTuple):
    """One user's best lies. `best` is the truth itself when no lie pays; `by_kind` holds only kinds that do."""

    truth: Trial
    best: Trial
    by_kind: dict[str, Trial]

    def gain(self, kind: str) -> float:
        return self.by_kind[kind].utility - self.truth.utility if kind in self.by_kind else 0.0


def best_lies(truth: Trial, trials: Iterable[Trial]) -> Lies:
    best = truth
    by_kind: dict[str, Trial] = {}
    for trial in trials:
        if trial.utility > truth.utility and trial.beats(truth):
            if trial.kind not in by_kind or trial.utility > by_kind[trial.kind].utility:
                by_kind[trial.kind] = trial
            if trial.utility > best.utility:
                best = trial
    return Lies(truth, best, by_kind)


def best_deadline(prospect: Prospect) -> Trial:
    return best_lies(prospect.attempt(prospect.truth), sweep_deadline(prospect, briefly=True).trials).best

"""What a served user's presence really cost the others, beside the price that was to stand for it."""

import dataclasses
import math
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from copm_agents.errors import CopmError
from copm_agents.offloading.audit.in_parallel import map_over_users, upcoming_rows
from copm_agents.offloading.audit.replays import sample_rows
from copm_agents.offloading.market import formulas
from copm_agents.offloading.scenario.users import PINS, reported_columns
from copm_agents.offloading.simulation.model import Model
from copm_agents.offloading.simulation.population import populate
from copm_agents.offloading.simulation.results.ledger import Ledger, Script
from copm_agents.offloading.simulation.results.runs import Run
from copm_agents.runtime import parallel

UNCHANGED_S = 1e-9  # times are differences of clock readings, and differ by their rounding
COLUMNS = ["id", "price", "harm", "harm_to_present"]

Finished = tuple[int, float, float, float, float]  # an entry of the ledger: a row and its four times


class Harm(NamedTuple):
    """What one user cost all the others, and those of them who were there before it."""

    harm: float
    harm_to_present: float


def harm_table(run: Run, sample: int, jobs: int | None, progress: parallel.Progress | None) -> pd.DataFrame:
    if "reported_parts" in run.users:
        raise CopmError("harm is defined for users who keep one pair, and some split their tasks; let none split")
    served = run.users["ap"].notna().to_numpy()
    if not served.any():
        return pd.DataFrame(columns=COLUMNS)
    job = _Harms(run, sample_rows(run.world, sample, served))
    with job.start() as model:
        found = [harm for part in map_over_users(job, model, jobs, progress) for harm in part]
    sampled = job.actual.iloc[job.sampled].reset_index(drop=True)
    return sampled[["id", "price"]].join(pd.DataFrame(found, columns=Harm._fields))


class _Harms:
    """The job of finding harms. It plays the run again with those who were served, each pinned to its pair."""

    def __init__(self, run: Run, sampled: list[int]) -> None:
        served = run.users["ap"].notna().to_numpy()
        self.mechanism = run.mechanism
        self.script = Script({}, run.script.edits)
        rows = np.flatnonzero(served) if run.admissions is None else run.admissions
        self.actual = run.users.iloc[rows].reset_index(drop=True)
        users = (
            run.world.users.iloc[rows]
            .reset_index(drop=True)
            .assign(**dict.fromkeys(reported_columns(run.world.users), np.nan))
        )
        if run.admissions is not None:  # each comes when it was admitted
            users = run.world.delayed(users, rows, self.actual["queued_s"].to_numpy())
            users["arrival_s"] = users["arrival_s"].cummax()  # or rounding could swap two of one slot
        users[list(PINS)] = self.actual[["ap", "server"]]
        self.world = dataclasses.replace(run.world, users=users)
        self.sampled = np.flatnonzero(np.isin(rows, sampled)).tolist()
        sites = run.world.network.cloudlets.set_index("id")
        self._alpha = sites["alpha_per_h"][self.actual["ap"]].tolist()
        self._gamma = sites["gamma_per_h"][self.actual["server"]].tolist()
        self._times = self.actual[["upload_s", "compute_s", "finish_s"]].to_numpy().tolist()

    def start(self) -> Model:
        model = Model.of(self.world, self.mechanism, populate(self.world, []))
        model.follow_script(self.script)
        return model

    def run_to(self, model: Model, stop: int) -> list[Harm]:
        found = []
        for row in upcoming_rows(self.sampled, model, stop):
            model.run_before(row)
            with model.fork() as fork:
                found.append(self._without(fork, row))
        model.run_before(stop)
        return found

    def _without(self, fork: Model, row: int) -> Harm:
        """The harm of the next user, from a run without it.

        A difference passes only to users who overlap with one that has it, so this stops once those have ended alike.
        """
        fork.take_task()
        fork.ledger = Ledger()
        to_present = to_later = 0.0
        _, _, felt_until_s = self._times[row]
        while True:
            arrival_s = fork.next_task.arrival_s if fork.next_task else math.inf
            fork.advance(arrival_s)
            ended = cast(list[Finished], fork.ledger.finished.entries)
            for other, _, upload_s, _, compute_s in ended:
                was_upload_s, was_compute_s, finish_s = self._times[other]
                more_upload_s = was_upload_s - upload_s
                more_compute_s = was_compute_s - compute_s
                if max(abs(more_upload_s), abs(more_compute_s)) > UNCHANGED_S:  # and not NaN, as for a dropped task
                    harm = formulas.worth(self._alpha[other], more_upload_s)
                    harm += formulas.worth(self._gamma[other], more_compute_s)
                    if other < row:
                        to_present += harm
                    else:
                        to_later += harm
                    felt_until_s = max(felt_until_s, finish_s)
            if ended:
                fork.ledger = Ledger()
            oldest = next(iter(fork.operator.present), None)
            if min(arrival_s, oldest.task.arrival_s if oldest else math.inf) > felt_until_s:
                return Harm(to_later + to_present, to_present)
            fork.arrive(fork.take_task())

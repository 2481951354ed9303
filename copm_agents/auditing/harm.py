"""What a served user's presence really cost the others, beside the price that was to stand for it."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from copm_agents.auditing.in_parallel import map_over_users
from copm_agents.auditing.replays import sample_rows
from copm_agents.errors import CopmError
from copm_agents.market import formulas
from copm_agents.runtime import parallel
from copm_agents.scenario.users import PINS, TYPED_REPORTS
from copm_agents.simulation.engine import Simulation
from copm_agents.simulation.population import populate
from copm_agents.simulation.results.ledger import Ledger
from copm_agents.simulation.results.runs import Run

UNCHANGED_S = 1e-9  # times are differences of clock readings, and differ by their rounding
COLUMNS = ["id", "price", "harm", "harm_to_present"]


def harm_table(run: Run, sample: int, jobs: int | None, progress: parallel.Progress | None) -> pd.DataFrame:
    if "reported_parts" in run.users:
        raise CopmError("harm is defined for users who keep one pair, and some split their tasks; let none split")
    served = run.users["ap"].notna().to_numpy()
    if not served.any():
        return pd.DataFrame(columns=COLUMNS)
    job = _Harms(run, sample_rows(run.world, sample, served))
    with job.start() as model:
        found = [harm for part in map_over_users(job, model, jobs, progress) for harm in part]
    sampled = job.actual.iloc[job.sampled]
    return sampled[COLUMNS[:2]].assign(**dict(zip(COLUMNS[2:], np.array(found).T, strict=True))).reset_index(drop=True)


class _Harms:
    """The run again, with just those who were served, each pinned to the pair that it had."""

    def __init__(self, run: Run, sampled: list[int]) -> None:
        served, self.mechanism = run.users["ap"].notna().to_numpy(), run.mechanism
        self.actual = run.users[served].reset_index(drop=True)
        users = run.world.users[served].reset_index(drop=True).assign(**dict.fromkeys(TYPED_REPORTS[:3], np.nan))
        users[list(PINS)] = self.actual[["ap", "server"]]
        self.world = dataclasses.replace(run.world, users=users)
        self.sampled = (served.cumsum() - 1)[sampled].tolist()
        sites = run.world.network.cloudlets.set_index("id")
        self._alpha = sites["alpha_per_h"][self.actual["ap"]].tolist()
        self._gamma = sites["gamma_per_h"][self.actual["server"]].tolist()
        self._times = self.actual[["upload_s", "compute_s", "finish_s"]].to_numpy().tolist()

    def start(self) -> Simulation:
        return Simulation(self.world, self.mechanism, populate(self.world, []))

    def do(self, model: Simulation, stop: int) -> list[Any]:
        start, found = model.next_task.row if model.next_task else stop, []
        for row in self.sampled[np.searchsorted(self.sampled, start) : np.searchsorted(self.sampled, stop)]:
            model.run_before(row)
            with model.fork() as fork:
                found.append(self._without(fork, row))
        model.run_before(stop)
        return found

    def _without(self, fork: Simulation, row: int) -> tuple[float, float]:
        """A difference passes only to users who overlap with one that has it, so stop once those have ended alike."""
        fork.take_task()
        fork.ledger = Ledger()
        harms, felt_until_s = [0.0, 0.0], self._times[row][2]
        while True:
            arrival_s = fork.next_task.arrival_s if fork.next_task else math.inf
            fork.advance(arrival_s)
            ended, fork.ledger = fork.ledger.finished.entries, Ledger() if fork.ledger.finished.entries else fork.ledger
            for other, _, upload_s, _, compute_s in ended:
                was_upload_s, was_compute_s, finish_s = self._times[other]
                extra_s = was_upload_s - upload_s, was_compute_s - compute_s
                if max(map(abs, extra_s)) > UNCHANGED_S:  # and not NaN, as for a task that was dropped
                    harm = sum(map(formulas.worth, (self._alpha[other], self._gamma[other]), extra_s))
                    harms[other < row] += harm
                    felt_until_s = max(felt_until_s, finish_s)
            oldest = next(iter(fork.operator.present), None)
            if min(arrival_s, oldest.task.arrival_s if oldest else math.inf) > felt_until_s:
                return sum(harms), harms[True]
            fork.arrive(fork.take_task())

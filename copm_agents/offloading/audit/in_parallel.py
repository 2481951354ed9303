"""Run a per-user job over a simulation, in parallel if the work is long enough."""

import bisect
import itertools
import math
from typing import Generic, Protocol, TypeVar

import numpy as np

from copm_agents.offloading.simulation.model import Model
from copm_agents.runtime import parallel

STRETCHES, LEAST_IN_A_STRETCH = 100, 2


Found = TypeVar("Found", covariant=True)


class UserJob(Protocol[Found]):
    """A per-user computation. It depends only on the run, so every process gets the same result."""

    def start(self) -> Model: ...

    def run_to(self, model: Model, stop: int) -> Found:
        """Go on until the user in row `stop` is next, and return what was found on the way."""


def upcoming_rows(rows: list[int], model: Model, stop: int) -> list[int]:
    """Those of these sorted rows that are still to arrive, and come before `stop`."""
    start = model.next_task.row if model.next_task else stop
    return rows[bisect.bisect_left(rows, start) : bisect.bisect_left(rows, stop)]


def map_over_users(
    job: UserJob[Found], model: Model, jobs: int | None, progress: parallel.Progress | None
) -> list[Found]:
    """The job's results, chunk by chunk. `model` is left wherever this process stopped."""
    users = len(model.world.users)
    count = 1 if jobs == 1 and not progress else min(STRETCHES, math.ceil(users / LEAST_IN_A_STRETCH))
    edges = np.linspace(0, users, count + 1).astype(int).tolist()
    found = []
    for result in parallel.map_in_order(_IncrementalJob(job, model), list(itertools.pairwise(edges)), jobs):
        found.append(result)
        if progress:
            progress(edges[len(found)], users)
    return found


class _IncrementalJob(Generic[Found]):
    """A job in one process, which goes through the run just once. A worker starts a model of its own."""

    def __init__(self, job: UserJob[Found], model: Model | None = None) -> None:
        self.job = job
        self.model = model

    def __call__(self, stretch: tuple[int, int]) -> Found:
        start, stop = stretch
        self.model = self.model or self.job.start()
        self.model.run_before(start)
        return self.job.run_to(self.model, stop)

    def __reduce__(self) -> tuple[object, ...]:
        return _IncrementalJob, (self.job,)

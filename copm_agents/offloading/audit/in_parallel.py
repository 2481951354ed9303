"""Going through a run to ask something of its users, on all cores if that is long enough to repay starting them."""

import bisect
import functools
import itertools
from typing import Generic, Protocol, TypeVar

import numpy as np

from copm_agents.offloading.simulation.model import Model
from copm_agents.runtime import parallel

WORTH_A_POOL_S = 12
PIECES_PER_WORKER = 25


Found = TypeVar("Found", covariant=True)


class Job(Protocol[Found]):
    """A question to each user. Its answers depend on nothing but the run, so any process finds the same."""

    def start(self) -> Model: ...

    def do(self, model: Model, stop: int) -> Found:
        """Go on until the user in row `stop` is next, and return what was found on the way."""


def rows_ahead(rows: list[int], model: Model, stop: int) -> list[int]:
    """Those of these sorted rows that are still to arrive, and come before `stop`."""
    start = model.next_task.row if model.next_task else stop
    return rows[bisect.bisect_left(rows, start) : bisect.bisect_left(rows, stop)]


def map_over_users(job: Job[Found], model: Model, jobs: int | None, progress: parallel.Progress | None) -> list[Found]:
    """What was found, stretch by stretch. `model` is left wherever this process stopped."""
    report = progress or (lambda done, total: None)
    users = len(model.world.users)
    staffing = parallel.Staffing(job, jobs, WORTH_A_POOL_S)
    found: list[Found] = []
    done = 0
    size = 4
    while done < users:
        workers = staffing.workers(done, users)
        if workers > 1:
            return found + _on_cores(job, done, users, workers, report)
        done = min(done + size, users)
        found.append(job.do(model, done))
        users_a_second = done / max(staffing.spent_s, 1e-3)
        size = max(1, min(4 * size, int(users_a_second / 2)))
        report(done, users)
    return found


def _on_cores(job: Job[Found], start: int, stop: int, workers: int, report: parallel.Progress) -> list[Found]:
    edges = np.unique(np.linspace(start, stop, workers * PIECES_PER_WORKER + 1).astype(int)).tolist()
    found = []
    for result in parallel.in_order(_Stretches(job), itertools.pairwise(edges), workers):
        found.append(result)
        report(edges[len(found)], stop)
    return found


class _Stretches(Generic[Found]):
    """A job on a worker, which goes through the run just once."""

    def __init__(self, job: Job[Found]) -> None:
        self.job = job

    @functools.cached_property
    def model(self) -> Model:
        return self.job.start()

    def __call__(self, stretch: tuple[int, int]) -> Found:
        start, stop = stretch
        self.model.run_before(start)
        return self.job.do(self.model, stop)

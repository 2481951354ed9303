"""Going through a run to ask something of its users, on all cores if that is long enough to repay starting them."""

import functools
import itertools
import pickle
import time
from typing import Any, Protocol

import numpy as np

from copm_agents.runtime import parallel
from copm_agents.simulation.engine import Simulation

WORTH_A_POOL_S = 12
FIRST_LOOK_S = 1
PIECES_PER_WORKER = 25


class Job(Protocol):
    """What it finds for a stretch of rows depends on nothing but the run, so any process finds the same."""

    def start(self) -> Simulation: ...

    def do(self, model: Simulation, stop: int) -> Any:
        """Go on until the user in row `stop` is next, and return what was found on the way."""


def map_over_users(job: Job, model: Simulation, jobs: int | None, progress: parallel.Progress | None) -> list[Any]:
    """What was found, stretch by stretch. `model` is left wherever this process stopped."""
    found: list[Any] = []
    users, done, size = len(model.world.users), 0, 4
    report, started_s = progress or (lambda done, total: None), time.monotonic()
    workers = parallel.cores(jobs) if jobs is not None else 0
    while done < users:
        spent_s = time.monotonic() - started_s
        if not workers and spent_s > FIRST_LOOK_S and spent_s / done * (users - done) > WORTH_A_POOL_S:
            workers = parallel.cores(None) if parallel.can_travel(job) else 1
        if workers > 1:
            return found + _on_cores(pickle.dumps(job), done, users, workers, report)
        found.append(job.do(model, done := min(done + size, users)))
        size = max(1, min(4 * size, int(done / max(time.monotonic() - started_s, 1e-3) / 2)))  # half a second's worth
        report(done, users)
    return found


def _on_cores(packed: bytes, start: int, stop: int, workers: int, report: parallel.Progress) -> list[Any]:
    edges = np.unique(np.linspace(start, stop, workers * PIECES_PER_WORKER + 1).astype(int)).tolist()
    found = []
    for result in parallel.in_order(functools.partial(_do, packed), itertools.pairwise(edges), workers):
        found.append(result)
        report(edges[len(found)], stop)
    return found


@functools.lru_cache(maxsize=1)
def _started(packed: bytes) -> tuple[Job, Simulation]:
    """A worker gets its stretches in order, so it goes through the run just once."""
    job = pickle.loads(packed)
    return job, job.start()


def _do(packed: bytes, stretch: tuple[int, int]) -> Any:
    start, stop = stretch
    job, model = _started(packed)
    model.run_before(start)
    return job.do(model, stop)

"""Doing jobs in this process, on this machine's cores, or on a Dask cluster."""

import contextlib
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from typing import NamedTuple, TypeAlias

from copm_agents import parallel
from copm_agents.errors import CopmError, missing_extra
from copm_agents.plugins.plugin import describe
from copm_agents.studies.jobs import Job, Result, perform

QUEUED_PER_WORKER = 3
CLUSTER_WAIT_S = 20


class Failure(NamedTuple):
    message: str


Outcomes: TypeAlias = Iterator[tuple[Job, Result | Failure]]


def in_process(jobs: Sequence[Job]) -> Outcomes:
    for job in jobs:
        yield job, _attempt(job)


def on_cores(jobs: Sequence[Job], workers: int) -> Outcomes:
    """When a worker dies, the jobs that were under way are tried alone, so that only a guilty one fails."""
    waiting, suspects = deque(jobs), deque[Job]()
    while waiting or suspects:
        lost: list[Job] = []
        with parallel.pool(workers) as pool:
            if suspects:
                yield from _drain(pool, suspects, lambda: 1, lost)
                yield from ((job, Failure("its process died; it may have run out of memory")) for job in lost)
            if not lost:
                yield from _drain(pool, waiting, lambda: workers * QUEUED_PER_WORKER, lost)
                suspects.extend(lost)


def on_cluster(jobs: Sequence[Job], address: str) -> Outcomes:
    """Dask itself hands a dead worker's jobs to another."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    try:
        client = distributed.Client(address, timeout=CLUSTER_WAIT_S / 2, set_as_default=False)
    except (OSError, ValueError):
        raise CopmError(
            f"{address}: no Dask scheduler answers there; check the address, such as tcp://host:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CLUSTER_WAIT_S)
        except TimeoutError:
            raise CopmError(
                f"{address}: the scheduler has no workers; start one for each core of a machine with "
                f"'dask worker {address} --nworkers=-1 --nthreads=1'"
            ) from None
        threads, asked_s = 1, -float("inf")

        def window() -> int:
            nonlocal threads, asked_s
            if time.monotonic() - asked_s > 5:  # workers come and go
                threads, asked_s = max(sum(client.nthreads().values()), 1), time.monotonic()
            return threads * QUEUED_PER_WORKER

        lost: list[Job] = []
        with contextlib.suppress(OSError, RuntimeError):
            yield from _drain(client.get_executor(pure=False), deque(jobs), window, lost)
            if not lost:
                return
        raise CopmError(f"{address}: the scheduler was lost; finished runs are stored, so run the same command again")


def _drain(executor: Executor, waiting: deque[Job], window: Callable[[], int], lost: list[Job]) -> Outcomes:
    """Keep a few jobs per worker under way. If the executor breaks, put those in `lost` and stop."""
    running: dict[Future[Result | Failure], Job] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window():
                future = executor.submit(_attempt_packed, pickle.dumps(waiting[0]))
                running[future] = waiting.popleft()
            wait(running, timeout=1, return_when=FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                error = future.exception()
                if isinstance(error, BrokenExecutor):
                    raise error
                yield running.pop(future), Failure(describe(error)) if error else future.result()
    except (BrokenExecutor, CancelledError):
        lost.extend(running.values())


def _attempt_packed(packed: bytes) -> Result | Failure:
    return _attempt(pickle.loads(packed))


def _attempt(job: Job) -> Result | Failure:
    try:
        return perform(job)
    except CopmError as error:
        return Failure(str(error))
    except Exception as error:  # one run's fault must not cost the others
        return Failure(describe(error))

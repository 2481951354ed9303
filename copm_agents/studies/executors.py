"""Doing jobs in this process, on this machine's cores, or on a Dask cluster."""

import contextlib
import itertools
import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import AbstractContextManager
from typing import NamedTuple, TypeAlias

from copm_agents.errors import CopmError, missing_extra
from copm_agents.runtime import data_files, parallel
from copm_agents.runtime.time_limit import is_supervised
from copm_agents.runtime.user_code import describe
from copm_agents.studies.jobs import Failure, Job, Result, engine_fingerprint

SCHEDULER_WAIT_S = 10
CLUSTER_WAIT_S = 20  # for its workers
BATCH_S = 0.2  # of work that a worker does before it answers, so that a kill loses little
MOST_IN_A_BATCH = 200


# Each step gives those that are ready, to be stored together.
Outcomes: TypeAlias = Generator[list[tuple[Job, Result | Failure]], None, None]


class Batch(NamedTuple):
    results: list[Result | Failure]
    spent_s: float
    reads: data_files.Reads


def run_locally(jobs: Sequence[Job], workers: int | None) -> Outcomes:
    """Run the jobs on this machine. Unless `workers` says on how many processes, the pace of the first jobs decides."""
    done: set[str] = set()
    if workers is None:
        may_move = parallel.is_picklable(jobs[:: len(jobs) // 50 + 1])
        pace = parallel.PoolTimer()
        # A command's own code may get stuck, which only a worker survives.
        with contextlib.closing(_on_cores(jobs, 1) if may_move and is_supervised() else _in_process(jobs)) as first:
            for outcomes in first:
                yield outcomes
                done.update(job.key for job, _ in outcomes)
                if may_move and parallel.cores(None) > 1 and pace.wants_a_pool(len(done), len(jobs)):
                    break
    left = [job for job in jobs if job.key not in done]
    yield from _in_process(left) if workers == 1 else _on_cores(left, min(parallel.cores(workers), len(left)))


def _in_process(jobs: Sequence[Job]) -> Outcomes:
    for job in jobs:
        yield [(job, _attempt(job))]


def _on_cores(jobs: Sequence[Job], workers: int) -> Outcomes:
    return _retry_after_worker_loss(jobs, lambda: parallel.pool(workers), lambda: workers * parallel.QUEUED_PER_WORKER)


def _retry_after_worker_loss(
    jobs: Sequence[Job], open_pool: Callable[[], AbstractContextManager[parallel.Pool]], window: Callable[[], int]
) -> Outcomes:
    """When a worker dies, each job in progress is retried alone, so that only the one that caused it fails."""
    waiting = deque(jobs)
    suspects: deque[Job] = deque()
    while waiting or suspects:
        lost: list[Job] = []
        with open_pool() as pool:
            if suspects:
                yield from _drain(pool.executor, suspects, lambda: 1, lost, most=1)
                yield [(job, Failure(pool.why_one_died())) for job in lost]
            if not lost:
                yield from _drain(pool.executor, waiting, window, lost)
                suspects.extend(lost)


def on_cluster(jobs: Sequence[Job], address: str) -> Outcomes:
    """Run the jobs on a Dask cluster."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    try:
        client = distributed.Client(address, timeout=SCHEDULER_WAIT_S, set_as_default=False)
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
        window = _ClusterWindow(lambda: sum(client.nthreads().values()), address)
        pool = parallel.Pool(client.get_executor(pure=False), lambda: "it killed each worker that it was sent to")
        with contextlib.suppress(OSError, RuntimeError, CancelledError):
            yield from _retry_after_worker_loss(jobs, lambda: contextlib.nullcontext(pool), window)
            return
        raise CopmError(f"{address}: the scheduler was lost; finished runs are stored, so run the same command again")


class _ClusterWindow:
    """How many batches to keep under way, as workers come and go. It gives up once all have been gone for a while."""

    def __init__(self, count_threads: Callable[[], int], address: str) -> None:
        self._count_threads = count_threads
        self._address = address
        self._threads = 1
        self._asked_s = -math.inf
        self._last_seen_s = time.monotonic()

    def __call__(self) -> int:
        now_s = time.monotonic()
        if now_s - self._asked_s > CLUSTER_WAIT_S / 4:
            self._threads = self._count_threads()
            self._asked_s = now_s
            if self._threads:
                self._last_seen_s = now_s
            elif now_s - self._last_seen_s > CLUSTER_WAIT_S:
                raise CopmError(
                    f"{self._address}: the scheduler has had no workers for {CLUSTER_WAIT_S} s; finished runs are "
                    "stored, so start workers again and run the same command"
                )
        return max(self._threads, 1) * parallel.QUEUED_PER_WORKER


def _drain(
    executor: Executor, waiting: deque[Job], window: Callable[[], int], lost: list[Job], most: int = MOST_IN_A_BATCH
) -> Outcomes:
    """Keep a few batches per worker under way. If a worker dies, put their jobs in `lost` and stop."""
    running: dict[Future[Batch], list[Job]] = {}
    size = 1
    try:
        while waiting or running:
            batches = window()
            while waiting and len(running) < batches:
                batch = list(itertools.islice(waiting, max(1, min(size, len(waiting) // batches))))
                running[executor.submit(_attempt_batch, pickle.dumps(batch), engine_fingerprint())] = batch
                for _ in batch:
                    waiting.popleft()
            wait(running, timeout=1, return_when=FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                error = future.exception()
                if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":  # which is Dask's
                    raise BrokenExecutor
                batch = running.pop(future)
                results, spent_s, reads = Batch([Failure(describe(error))], BATCH_S, {}) if error else future.result()
                data_files.merge(reads)
                waiting.extendleft(reversed(batch[len(results) :]))
                size = min(most, 2 * size, math.ceil(BATCH_S * len(results) / max(spent_s, 1e-6)))
                yield list(zip(batch, results, strict=False))
    except BrokenExecutor:
        wait(running)  # so that the suspects are really alone
        lost.extend(itertools.chain(*running.values()))


def _attempt_batch(packed: bytes, senders_engine: str) -> Batch:
    """The results of as many of the jobs as there is time for, and the seconds that they took."""
    if engine_fingerprint() != senders_engine:
        failure = Failure(
            f"a worker has {engine_fingerprint()}, and this machine {senders_engine}; install the same on all"
        )
        return Batch([failure], 0.0, {})
    results: list[Result | Failure] = []
    started_s = time.monotonic()
    for job in pickle.loads(packed):
        results.append(_attempt(job))
        if time.monotonic() - started_s > BATCH_S:
            break
    return Batch(results, time.monotonic() - started_s, data_files.all_reads())


def _attempt(job: Job) -> Result | Failure:
    try:
        return job.perform()
    except CopmError as error:
        return Failure(str(error))
    except Exception as error:  # one run's fault must not cost the others
        return Failure(describe(error))

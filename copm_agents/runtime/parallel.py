"""Worker processes on this machine."""

import contextlib
import functools
import gc
import itertools
import math
import os
import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from copm_agents.errors import CopmError
from copm_agents.runtime import data_files, supervisor
from copm_agents.runtime.time_limit import now_s, seconds_left, time_limit

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress: TypeAlias = Callable[[int, int], None]  # is told how much is done, of how much

QUEUED_PER_WORKER = 3
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
WORTH_A_POOL_S = 6  # of work that is left
FIRST_LOOK_S = 0.3  # before which a job's pace is not judged
DIED = "its process died, and may have run out of memory; try again with --jobs 1"
_workers_deadline_s = math.inf


def cores(jobs: int | None) -> int:
    """The number of processes asked for, or else one for each core."""
    if jobs is not None and jobs < 1:
        raise CopmError(f"jobs = {jobs}; give the number of processes, at least 1")
    if jobs is None:
        import loky

        return loky.cpu_count()
    return jobs


class PoolTimer:
    """Whether the rest of some work repays starting a pool, going by the time that its first items took."""

    def __init__(self) -> None:
        self._started_s = time.monotonic()
        self._first: tuple[int, float] | None = None  # which pay for loading libraries too

    def wants_a_pool(self, done: int, total: int) -> bool:
        now_s = time.monotonic()
        if self._first is None:
            self._first = done, now_s
            return now_s - self._started_s > WORTH_A_POOL_S / 2 and total - done > 1
        spent_s = now_s - self._first[1]
        left_s = spent_s / max(done - self._first[0], 1) * (total - done)
        return spent_s > FIRST_LOOK_S and left_s > WORTH_A_POOL_S and total - done > 1


def collect_garbage_seldom() -> None:
    """Search for garbage less often, which speeds up the loading of libraries. Only for processes of our own."""
    gc.set_threshold(100_000, 10, 10)


class Pool(NamedTuple):
    executor: Executor
    why_one_died: Callable[[], str]


@contextlib.contextmanager
def pool(workers: int) -> Iterator[Pool]:
    """Worker processes that share the cores, and keep to the caller's time limit."""
    import loky

    threads = {name: os.environ.get(name, str(max(cores(None) // workers, 1))) for name in THREAD_VARIABLES}
    with contextlib.closing(supervisor.Supervisor()) as watching:
        start = watching.folder, os.getpid(), time.time() + seconds_left()
        executor = loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=start, env=threads)
        try:
            yield Pool(executor, lambda: watching.stuck or DIED)
        finally:
            executor.shutdown(kill_workers=True)


def is_picklable(job: object) -> bool:
    try:
        return bool(pickle.dumps(job))
    except CopmError:
        return False


def map_in_order(function: Callable[[Item], Result], items: Sequence[Item], jobs: int | None) -> Iterator[Result]:
    """The function's result for each item, on `jobs` processes. With None, the pace of the first items decides.

    Each process unpacks the function once, and gets its items in order. So the function may keep its place in a run.
    """
    pace = PoolTimer()
    for done, item in enumerate(items):
        if jobs is None and done and pace.wants_a_pool(done, len(items)):
            jobs = cores(None) if is_picklable(function) else 1
        if (workers := min(cores(1 if jobs is None else jobs), len(items) - done)) > 1:
            yield from _on_workers(function, items[done:], workers)
            return
        yield function(item)


def _on_workers(function: Callable[[Item], Result], items: Sequence[Item], workers: int) -> Iterator[Result]:
    packed = pickle.dumps(function)
    with pool(workers) as (executor, why_one_died):
        submitted = (executor.submit(_call, packed, pickle.dumps(item)) for item in items)
        try:
            running = deque(itertools.islice(submitted, QUEUED_PER_WORKER * workers))
            while running:
                result, reads = running.popleft().result()
                running.extend(itertools.islice(submitted, 1))
                data_files.merge(reads)
                yield result
        except BrokenExecutor:
            raise CopmError(f"a worker failed: {why_one_died()}") from None


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Callable[[Any], Any]:
    return pickle.loads(packed)


def _call(packed: bytes, item: bytes) -> tuple[Any, data_files.Reads]:
    function = _unpacked(packed)
    with time_limit(_workers_deadline_s - now_s()):
        return function(pickle.loads(item)), data_files.all_reads()


def _start_worker(folder: Path, parent: int, ends_at: float) -> None:
    global _workers_deadline_s
    _workers_deadline_s = now_s() + ends_at - time.time()
    collect_garbage_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # which is left to the parent
    supervisor.submit_to(folder, parent)

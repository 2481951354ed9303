"""Worker processes on this machine."""

import contextlib
import functools
import gc
import os
import pickle
import signal
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from copm_agents.errors import CopmError
from copm_agents.runtime import clock, data_files, last_resort
from copm_agents.runtime.time_limit import on_stuck_call

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress: TypeAlias = Callable[[int, int], None]  # is told how much is done, of how much

QUEUED_PER_WORKER = 3
FIRST_LOOK_S = 0.75  # before which a job's pace is not judged


def cores(jobs: int | None) -> int:
    """The number of processes asked for, or else one for each core."""
    if jobs is not None and jobs < 1:
        raise CopmError(f"jobs = {jobs}; give the number of processes, at least 1")
    if jobs is None:
        import loky

        return loky.cpu_count()
    return jobs


class Staffing:
    """How many processes a job is to go on with. Unless `jobs` says so, the pace of its first steps decides."""

    def __init__(self, job: object, jobs: int | None, worth_a_pool_s: float) -> None:
        self._job = job
        self._workers = None if jobs is None else cores(jobs)  # None until it is decided
        self._worth_a_pool_s = worth_a_pool_s
        self._started_s = time.monotonic()

    @property
    def spent_s(self) -> float:
        return time.monotonic() - self._started_s

    def workers(self, done: int, total: int) -> int:
        """The number of processes for the rest. It is 1 until the rest is seen to repay starting more."""
        if self._workers is None and done and self.spent_s > FIRST_LOOK_S:
            left_s = self.spent_s / done * (total - done)
            if left_s > self._worth_a_pool_s:
                self._workers = cores(None) if can_travel(self._job) else 1
        return self._workers or 1


def collect_garbage_seldom() -> None:
    """Search for garbage less often, which speeds up the loading of libraries. Only for processes of our own."""
    gc.set_threshold(100_000, 10, 10)


class Pool(NamedTuple):
    """Worker processes, and the folder in which one that is stuck leaves its note."""

    executor: Executor
    notes: Path

    def why_one_died(self) -> str:
        stuck = (last_resort.stuck_in_words(note.read_text(errors="replace")) for note in self.notes.iterdir())
        return next(filter(None, stuck), "its process died, and may have run out of memory; try again with --jobs 1")


@contextlib.contextmanager
def pool(workers: int) -> Iterator[Pool]:
    import loky

    with tempfile.TemporaryDirectory(prefix="copm-", ignore_cleanup_errors=True) as notes:
        executor = loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(), Path(notes)))
        try:
            yield Pool(executor, Path(notes))
        finally:
            executor.shutdown(kill_workers=True)


def can_travel(job: object) -> bool:
    """Whether it can be sent to a worker."""
    try:
        return bool(pickle.dumps(job))
    except CopmError:
        return False


def in_order(function: Callable[[Item], Result], items: Iterable[Item], workers: int) -> Iterator[Result]:
    """The function's result for each item, worked out on so many processes.

    Each process unpacks the function once, and gets its items in order. So the function may keep its place in a run.
    """
    packed = pickle.dumps(function)
    running: deque[Future[Any]] = deque()
    with pool(workers) as own:
        try:
            for item in items:
                running.append(own.executor.submit(_call, packed, pickle.dumps(item)))
                if len(running) >= QUEUED_PER_WORKER * workers:
                    yield _result_of(running.popleft())
            while running:
                yield _result_of(running.popleft())
        except BrokenExecutor:
            raise CopmError(f"a worker failed: {own.why_one_died()}") from None


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Callable[[object], object]:
    return pickle.loads(packed)


def _call(packed: bytes, item: bytes) -> tuple[object, data_files.Reads]:
    return _unpacked(packed)(pickle.loads(item)), data_files.all_reads()


def _result_of(future: Future[Any]) -> Any:
    while wait([future], clock.TICK_S).not_done:
        clock.now_s()
    result, reads = future.result()
    data_files.merge(reads)
    return result


def _start_worker(parent: int, notes: Path) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed outright."""
    import psutil

    def watch() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    collect_garbage_seldom()
    if last_resort.IS_POSSIBLE:
        last_resort.leave_note_in((notes / str(os.getpid())).open("w"))
        on_stuck_call(lambda late: last_resort.end_now())
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

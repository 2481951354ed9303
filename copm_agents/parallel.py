"""Worker processes on this machine, and work that has a time limit."""

import contextlib
import contextvars
import ctypes
import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

from copm_agents.errors import CopmError

Progress: TypeAlias = Callable[[int, int], None]  # is told how much is done, of how much
Result = TypeVar("Result")

GRACE_S = 3  # for work to end once it has been told to


class OutOfTime(BaseException):
    """Passes through the `except Exception` of users' code."""


def cores(jobs: int | None) -> int:
    """The number of processes asked for, or else one for each core."""
    if jobs is not None and jobs < 1:
        raise CopmError(f"jobs = {jobs}; give the number of processes, at least 1")
    if jobs is None:
        import loky

        return loky.cpu_count()
    return jobs


def collect_garbage_seldom() -> None:
    """Only for processes of our own. By default, searching for it slows the loading of libraries markedly."""
    gc.set_threshold(100_000, 10, 10)


@contextlib.contextmanager
def pool(workers: int) -> Iterator[Any]:
    import loky

    executor = loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(),))
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed outright."""
    import psutil

    def watch() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    collect_garbage_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def within(limit_s: float, work: Callable[[], Result], stop: Callable[[], None] = lambda: None) -> Result:
    """Do the work in a thread, so that the time limit or Ctrl-C ends it at once, whatever code it is in.

    `stop` interrupts any C code that the work may be in.
    """
    results: list[Result] = []
    errors: list[BaseException] = []
    ended = threading.Event()

    def run() -> None:
        with contextlib.suppress(OutOfTime):
            try:
                results.append(work())
            except BaseException as error:
                errors.append(error)
            finally:
                ended.set()

    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True)
    thread.start()
    try:
        end_s = time.monotonic() + limit_s
        while not ended.wait(min(end_s - time.monotonic(), 0.1)) and time.monotonic() < end_s:
            pass  # a signal that reached another thread is seen only between waits
    finally:
        last_s = time.monotonic() + GRACE_S
        while not ended.is_set() and time.monotonic() < last_s:
            stop()
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(OutOfTime))
            ended.wait(0.05)
    if not results:
        raise errors[0] if errors else OutOfTime
    return results[0]

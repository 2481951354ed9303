"""Worker processes on this machine."""

import contextlib
import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from copm_agents.errors import CopmError

Progress: TypeAlias = Callable[[int, int], None]  # is told how much is done, of how much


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

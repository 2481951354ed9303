"""Timing work side by side, and the rows in which the results are shown."""

import gc
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

COPM = (sys.executable, "-m", "copm_agents")


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        return f"| {self.work} | {self.measured} | {self.target} | {({True: 'yes', False: 'NO', None: ''})[self.met]} |"


class Timings(dict[str, list[float]]):
    """Seconds, by the name of the work and then by turn."""

    def median(self, name: str) -> float:
        return statistics.median(self[name])

    def ratio(self, name: str, to: str) -> float:
        """Taken turn by turn, so that a slow spell of the machine cancels out."""
        return statistics.median(a / b for a, b in zip(self[name], self[to], strict=True))


def interleaved(works: Mapping[str, Callable[[], object]], turns: int) -> Timings:
    timings = Timings({name: [] for name in works})
    for _ in range(turns):
        for name, work in works.items():
            gc.collect()
            start_s = time.perf_counter()
            work()
            timings[name].append(time.perf_counter() - start_s)
    return timings


def command(*arguments: str, folder: Path, env: Mapping[str, str] | None = None) -> tuple[float, float]:
    """Run a command in a new process. Returns its seconds, and its peak resident memory in MB."""
    start_s = time.perf_counter()
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(arguments, cwd=folder, stdout=log, stderr=log, env={**os.environ, **(env or {})})
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(arguments)} failed:\n{(folder / 'log.txt').read_text()}")
    return time.perf_counter() - start_s, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6

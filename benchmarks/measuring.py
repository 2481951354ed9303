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
# A process starts with the peak memory of the one that launched it, so a small one does that.
LAUNCHER = """
import resource, subprocess, sys, time
start_s = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(time.perf_counter() - start_s, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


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
    launch = (sys.executable, "-c", LAUNCHER, *arguments)
    done = subprocess.run(launch, cwd=folder, env={**os.environ, **(env or {})}, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(arguments)} failed:\n{done.stderr}")
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6

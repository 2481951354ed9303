"""Whole commands, each in a new process, as a user waits for them."""

import itertools
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.engine import city
from benchmarks.measuring import COPM, Row, command, interleaved


def memory() -> Iterator[Row]:
    worlds = {"1,000,000 users": {"users.count": 10**6}, "3,000 cloudlets and 100,000 users": city(60, 50, 100_000)}
    for name, settings in worlds.items():
        with tempfile.TemporaryDirectory() as scratch:
            sets = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
            seconds, peak_mb = command(*COPM, "run", "paper", *sets, "--out", "out", folder=Path(scratch))
            report_mb = Path(scratch, "out", "report.html").stat().st_size / 1e6
        measured = f"{peak_mb:,.0f} MB at the peak, a {report_mb:.1f} MB report, {seconds:.0f} s"
        yield Row(f"`copm run`, {name}", measured, "< 1,000 MB, < 5 MB", peak_mb < 1000 and report_mb < 5)


def cores() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, turn = Path(scratch), itertools.count()

        def compare(*options: str) -> tuple[float, float]:
            return command(*COPM, "compare", "paper", *options, "--out", f"out-{next(turn)}", folder=folder)

        seconds, _ = compare()
        yield Row("`copm compare paper`, 350 runs", f"{seconds:.0f} s", "< 60 s", seconds < 60)
        timings = interleaved({jobs: lambda n=jobs: compare("--seeds", "40", "--jobs", n) for jobs in ("1", "2")}, 3)
    ratio = timings.ratio("1", "2")
    measured = f"{ratio:.2f} times as fast: {timings.median('2'):.0f} against {timings.median('1'):.0f} s"
    yield Row("a study of 1,400 runs, two cores against one", measured, "≥ 1.7", ratio >= 1.7)


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def python(code: str, **env: str) -> float:
            return command(sys.executable, "-c", code, folder=folder, env=env)[0]

        works = {"help": lambda: command(*COPM, "--help", folder=folder), "mesa": lambda: python("import mesa")}
        timings = interleaved(works, 9)
        ratio = timings.ratio("help", "mesa")
        measured = f"{ratio:.2f} of `import mesa`: {timings.median('help'):.2f} against {timings.median('mesa'):.2f} s"
        yield Row("`copm --help`", measured, "≤ 0.2", ratio <= 0.2)

        run = "import copm_agents as copm; copm.run('paper', 'copm')"
        first_s = python(run, NUMBA_CACHE_DIR=scratch)
        works = {
            "cached": lambda: python(run, NUMBA_CACHE_DIR=scratch),
            "plain": lambda: python(run, NUMBA_DISABLE_JIT="1"),
        }
        timings = interleaved(works, 5)
    measured = (
        f"{timings.median('cached'):.1f} s; {first_s:.1f} s the first time, which compiles; "
        f"{timings.median('plain'):.1f} s with compiling switched off"
    )
    yield Row("one `paper` run from Python, imports included", measured)

"""Whole commands, each in a new process, as a user waits for them."""

import itertools
import json
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.engine import city, running, world_of
from benchmarks.measuring import COPM, Row, command, interleaved
from copm_agents.offloading.scenario.users import TASK_COLUMNS


def memory() -> Iterator[Row]:
    def run(settings: dict[str, Any]) -> tuple[float, float, float]:
        with tempfile.TemporaryDirectory() as scratch:
            sets = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
            seconds, peak_mb = command(*COPM, "run", "paper", *sets, "--out", "out", folder=Path(scratch))
            return seconds, peak_mb, Path(scratch, "out", "report.html").stat().st_size / 1e6

    million = {"users.count": 10**6}
    worlds = {"1,000,000 users": million, "3,000 cloudlets and 100,000 users": city(60, 50, 100_000)}
    for name, settings in worlds.items():
        seconds, peak_mb, report_mb = run(settings)
        measured = f"{peak_mb:,.0f} MB at the peak, a {report_mb:.1f} MB report, {seconds:.0f} s"
        yield Row(f"`copm run`, {name}", measured, "< 1,000 MB, < 5 MB", peak_mb < 1000 and report_mb < 5)
    timings = interleaved({"command": lambda: run(million), "alone": running(world_of(million))}, 3)
    ratio = timings.ratio("command", "alone")
    measured = f"{ratio:.2f} times: {timings.median('command'):.0f} against {timings.median('alone'):.0f} s"
    yield Row("`copm run` of 1,000,000 users, against its simulation alone", measured, "≤ 1.5", ratio <= 1.5)


def from_a_table() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        users = world_of({"users.count": 10**6}).users
        users[["id", "arrival_s", "x_m", "y_m", *TASK_COLUMNS]].to_csv(Path(scratch, "users.csv"), index=False)
        seconds, peak_mb = command(*COPM, "run", "paper", "--set=users.file=users.csv", folder=Path(scratch))
    measured = f"{peak_mb:,.0f} MB at the peak, {seconds:.0f} s"
    yield Row("`copm run`, 1,000,000 users from a table", measured, "< 1,000 MB", peak_mb < 1000)


def tracks() -> Iterator[Row]:
    """A thousand vehicles for a thousand seconds."""
    formats = {
        "a table": ("id,time,x_m,y_m\n", "", "v{0},2024-05-06T09:{1:02}:{2:02}Z,{3:.2f},{0}\n", "", ""),
        "SUMO's XML": (
            "<!-- <configuration/> --><fcd-export>\n",
            '<timestep time="{}.00">\n',
            '<vehicle id="v{0}" x="{3:.2f}" y="{0}" angle="90.00" type="car" speed="1.40" pos="5.10" lane="1_0"/>\n',
            "</timestep>\n",
            "</fcd-export>\n",
        ),
    }
    for name, (head, before, fix, after, tail) in formats.items():
        with tempfile.TemporaryDirectory() as scratch:
            with Path(scratch, "tracks").open("w") as stream:
                stream.write(head)
                for second in range(1000):
                    fixes = (fix.format(vehicle, *divmod(second, 60), 1.4 * second) for vehicle in range(1000))
                    stream.write(before.format(second) + "".join(fixes) + after)
                stream.write(tail)
            seconds, peak_mb = command(*COPM, "check", "paper", "--set=tracks.file=tracks", folder=Path(scratch))
        yield Row(
            f"1,000,000 fixes as {name}",
            f"{peak_mb:,.0f} MB at the peak, {seconds:.0f} s",
            "< 1,000 MB",
            peak_mb < 1000,
        )


def scorecard() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        seconds, _ = command(*COPM, "scorecard", folder=Path(scratch))
        recipe = re.search(r"/copm (compare .*)", (Path(__file__).parents[1] / "Makefile").read_text())[1]
        first_s, _ = command(*COPM, *recipe.split(), folder=Path(scratch), env={"NUMBA_CACHE_DIR": scratch})
    yield Row("`copm scorecard`", f"{seconds:.0f} s", "≤ 60 s", seconds <= 60)
    yield Row("`make demo` after its install, compiling too", f"{first_s:.0f} s", "≤ 15 s", first_s <= 15)


def cores() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        turn = itertools.count()

        def compare(*options: str) -> tuple[float, float]:
            return command(*COPM, "compare", "paper", *options, "--out", f"out-{next(turn)}", folder=folder)

        seconds, _ = compare()
        yield Row("`copm compare paper`, 350 runs", f"{seconds:.0f} s", "< 60 s", seconds < 60)
        timings = interleaved({jobs: lambda n=jobs: compare("--seeds", "20", "--jobs", n) for jobs in ("1", "2")}, 2)
    ratio = timings.ratio("1", "2")
    measured = f"{ratio:.2f} times as fast: {timings.median('2'):.0f} against {timings.median('1'):.0f} s"
    yield Row("a study of 700 runs, two cores against one", measured, "≥ 1.7", ratio >= 1.7)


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

        works["run"] = lambda: command(*COPM, "run", "paper", folder=folder)
        timings = interleaved({name: works[name] for name in ("run", "mesa")}, 7)
        ratio = timings.ratio("run", "mesa")
        measured = f"{ratio:.2f} times `import mesa`: {timings.median('run'):.1f} s"
        yield Row("`copm run paper`, with its report", measured, "≤ 3", ratio <= 3)

        run = "import copm_agents as copm; copm.run('paper', 'copm')"
        first_s = python(run, NUMBA_CACHE_DIR=scratch)
        works = {
            "cached": lambda: python(run, NUMBA_CACHE_DIR=scratch),
            "mesa": lambda: python("import mesa"),
        }
        timings = interleaved(works, 9)
    ratio = timings.ratio("cached", "mesa")
    measured = (
        f"{ratio:.2f} times `import mesa`: {timings.median('cached'):.1f} s, and {first_s:.1f} s when it compiles"
    )
    yield Row("a first `paper` run in a new process", measured, "≤ 2", ratio <= 2)

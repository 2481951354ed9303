"""How many runs a study can send out and store in a second, when the runs themselves cost nothing."""

import dataclasses
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Row
from copm_agents.plugins.plugin import Source
from copm_agents.studies import executors, jobs, study
from copm_agents.studies.offloading import plans, runs
from copm_agents.studies.store import RunStore

RUNS = 40_000
RESULT = [{f"measure {number}": number / 7 for number in range(31)}]  # as many as a run has


class Instant(runs.RunJob):
    def perform(self) -> jobs.Result:
        return RESULT


def dispatch() -> Iterator[Row]:
    plan = plans.make_plan("dispatch", {"mechanisms": "copm", "seeds": RUNS}, Source("the benchmark"))
    fields = [field.name for field in dataclasses.fields(runs.RunJob)]
    work: list[jobs.Job] = [Instant(*(getattr(job, name) for name in fields)) for job in runs.runs_of(plan)]
    stored_s: list[float] = []
    with tempfile.TemporaryDirectory(dir=".") as scratch:
        started_s = time.perf_counter()
        study.do_jobs(
            work,
            lambda: RunStore(Path(scratch)),
            lambda left: executors.run_locally(left, 2),
            lambda *_: stored_s.append(time.perf_counter()),
        )
    rate = RUNS / (stored_s[-1] - started_s)
    gap_s = max(b - a for a, b in zip(stored_s[RUNS // 2 :], stored_s[RUNS // 2 + 1 :], strict=False))
    measured = f"{rate:,.0f} a second, the workers' start included; at most {gap_s:.2f} s between two stores"
    yield Row(
        "short runs that one study dispatches and stores", measured, "≥ 1,000, ≤ 1 s", rate >= 1000 and gap_s <= 1
    )

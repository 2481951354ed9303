"""Carrying out a plan."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from copm_agents.errors import CopmError
from copm_agents.runtime.parallel import Progress, cores
from copm_agents.runtime.showing import Shown
from copm_agents.scenario.checkup import Checkup, check_world
from copm_agents.scenario.world import World, announced
from copm_agents.studies import executors, statistics
from copm_agents.studies.executors import Failure
from copm_agents.studies.runs import Job, Result, jobs_of, world_of
from copm_agents.studies.plans import Plan
from copm_agents.studies.store import RunStore

WORTH_A_POOL = 150_000  # arrivals; fewer are done sooner than workers can start


@dataclass(frozen=True, repr=False)
class Study(Shown):
    """The results of a study. `runs`, `estimates`, `effects`, `differences`, `rounds` and `failures` are DataFrames."""

    runs: pd.DataFrame
    rounds: pd.DataFrame
    failures: pd.DataFrame
    reused: int
    plan: Plan
    first_world: World
    checkups: list[Checkup]

    def __repr__(self) -> str:
        return f"<Study {self.plan.name} with {len(self.runs):,} runs>"

    @property
    def measures(self) -> list[str]:
        return list(self.runs.columns[self.runs.columns.get_loc("seed") + 1 :])

    @functools.cached_property
    def estimates(self) -> pd.DataFrame:
        return statistics.estimate(self.runs, [*self.plan.grid_keys, "mechanism", "strategy", "liars"], self.measures)

    @functools.cached_property
    def effects(self) -> pd.DataFrame:
        return statistics.population_effects(self.runs, self.plan.grid_keys, self.measures)

    @functools.cached_property
    def differences(self) -> pd.DataFrame:
        return statistics.mechanism_differences(self.runs, self.plan.grid_keys, self.measures)


def carry_out(
    plan: Plan, folder: Path | None, workers: int | None, scheduler: str | None, progress: Progress | None
) -> Study:
    workers = None if workers is None else cores(workers)
    # Bad input shows here, before any worker starts. The last cell is where the grid's other values show.
    last, first = (world_of(cell, plan.seeds[0]) for cell in (plan.cells[-1], plan.cells[0]))
    checkups = [check_world(announced(world)) for world in ([first, last] if len(plan.cells) > 1 else [first])]
    jobs = jobs_of(plan)

    arrivals = max(len(first.users), len(last.users)) * _effort(plan)
    results, reused = do_jobs(
        jobs, folder, lambda left: _outcomes(left, workers, scheduler, arrivals * len(left)), progress
    )
    return Study(*_tables(plan, jobs, results), reused, plan, first, checkups)


def do_jobs(
    jobs: list[Job], folder: Path | None, execute: Callable[[list[Job]], Any], progress: Progress | None
) -> tuple[dict[str, Result | Failure], int]:
    """The results by key, and how many were stored already. The others are stored as they come."""
    with contextlib.closing(RunStore(folder)) as store:
        results: dict[str, Result | Failure] = {job.key: stored for job in jobs if (stored := store.get(job.key))}
        reused = sum(job.key in results for job in jobs)
        left = list({job.key: job for job in jobs if job.key not in results}.values())
        report, done = progress or (lambda done, total: None), len(jobs) - len(left)
        report(done, len(jobs))
        with contextlib.closing(execute(left)) as batches:
            for batch in batches:
                store.put((job.key, outcome) for job, outcome in batch if not isinstance(outcome, Failure))
                for job, outcome in batch:
                    results[job.key] = outcome
                    report(done := done + 1, len(jobs))
    return results, reused


def _effort(plan: Plan) -> int:
    """Roughly, in plain runs."""
    asked = plan.questions
    audits = 0 if asked is None else 3 + 30 * (len(asked.lies) + asked.replay + asked.harm + asked.futures)
    return plan.learning.rounds if plan.learning else 1 + audits


def _outcomes(jobs: list[Job], workers: int | None, scheduler: str | None, arrivals: int) -> Any:
    if scheduler and jobs:
        return executors.on_cluster(jobs, scheduler)
    if workers is None:
        workers = cores(None) if arrivals > WORTH_A_POOL else 1
    return executors.on_cores(jobs, min(workers, len(jobs))) if workers > 1 and jobs else executors.in_process(jobs)


def _tables(
    plan: Plan, jobs: list[Job], results: dict[str, Result | Failure]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    runs, rounds, failures = [], [], []
    for job in jobs:
        result = results[job.key]
        if isinstance(result, Failure):
            failures.append({**job.labels, "error": result.message})
        elif plan.learning:
            history = pd.DataFrame(result)
            runs.append({**job.labels, **history.tail(max(len(history) // 4, 1)).mean()})
            rounds.append(history.assign(**job.labels, round=history.index + 1))
        else:
            runs.append({**job.labels, **result[0]})
    if not runs:
        raise CopmError(f"every run failed, the first with: {failures[0]['error']}")
    by_round = statistics.estimate(
        pd.concat(rounds) if rounds else pd.DataFrame(),
        [*plan.grid_keys, "mechanism", "round"],
        [name for name in runs[0] if name not in jobs[0].labels],
    )
    return pd.DataFrame(runs), by_round, pd.DataFrame(failures, columns=[*jobs[0].labels, "error"])

"""Run a study's plan, of mechanisms or of auctions."""

import contextlib
import functools
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeGuard

import pandas as pd

from copm_agents.auctions.equilibrium.population import Profile
from copm_agents.errors import CopmError, InputWarning
from copm_agents.offloading.mechanisms.registry import find_mechanism
from copm_agents.offloading.optimum.optimum import require_arrivals, require_quotes_to_hold
from copm_agents.offloading.scenario.checkup import Checkup, check_world
from copm_agents.offloading.scenario.world import World, emit_warnings
from copm_agents.plugins.plugin import plugins_in
from copm_agents.runtime.parallel import Progress, cores
from copm_agents.runtime.showing import Displayable
from copm_agents.studies import executors, statistics
from copm_agents.studies.auctions import runs as auction_runs
from copm_agents.studies.auctions.plans import AuctionPlan
from copm_agents.studies.auctions.searches import EquilibriumJob, Searches, WorstJob, equilibria_of, worst_cases_of
from copm_agents.studies.jobs import IS_CUT_SHORT, Failure, Job, Measures, OptimumJob, Result
from copm_agents.studies.offloading import runs
from copm_agents.studies.offloading.groups import GROUP, OF_A_WHOLE_RUN
from copm_agents.studies.offloading.plans import Plan
from copm_agents.studies.store import RunStore

Results: TypeAlias = dict[str, Result | Failure]  # by the job's key


@dataclass(frozen=True, repr=False)
class Study(Displayable):
    """The result of `study` or `compare`.

    Attributes
    ----------
    runs, estimates, effects, differences : DataFrame
        Each run; means with intervals; and paired differences from honest runs and between mechanisms.
    groups, rounds, failures, equilibrium, equilibria, worst : DataFrame
        Empty unless they apply.
    reused : int
        How many runs were stored already.

    Examples
    --------
    >>> copm.study({"scenario": "worked", "mechanisms": ["vcg"], "seeds": 1}).failures.empty
    True
    """

    runs: pd.DataFrame
    rounds: pd.DataFrame
    failures: pd.DataFrame
    groups: pd.DataFrame
    reused: int
    plan: Plan | AuctionPlan
    first_world: World | None
    checkups: list[Checkup]
    searches: Searches
    warnings: list[str]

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

    @functools.cached_property
    def equilibrium(self) -> pd.DataFrame:
        return self.searches.bids_table()

    @functools.cached_property
    def equilibria(self) -> pd.DataFrame:
        return self.searches.equilibria_table()

    @functools.cached_property
    def worst(self) -> pd.DataFrame:
        return self.searches.worst_table()


class Work(NamedTuple):
    """The jobs of a study."""

    runs: Sequence[Job]
    optima: Sequence[OptimumJob]
    first_world: World | None
    checkups: list[Checkup]


def run_plan(
    plan: Plan | AuctionPlan,
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
    reuse: bool = True,
) -> Study:
    """Do the plan's jobs. With `reuse`, those that are stored in the folder are not done again."""
    store = functools.partial(RunStore, folder, plugins_in(plan.options), reuse)
    workers = None if workers is None else cores(workers)
    execute = functools.partial(_outcomes, workers=workers, scheduler=scheduler)
    searches = Searches()
    if isinstance(plan, Plan):
        work = _work_on_mechanisms(plan)
    else:
        auction_runs.require_fitting_tables(plan)
        jobs: list[EquilibriumJob | WorstJob] = [*equilibria_of(plan), *worst_cases_of(plan)]
        if jobs:  # first, since runs play the equilibria
            found, _ = do_jobs(jobs, store, execute, progress)
            searches = Searches.of(jobs, found)
        work = _work_on_auctions(plan, searches)
    results, reused = do_jobs([*work.optima, *work.runs], store, execute, progress, work.optima)
    reused_runs = sum(job.key in reused for job in work.runs)
    table, rounds, failures = _tables(plan, work, results, searches.failed)
    doubts = auction_runs.check_generator_seeding(table, plan.grid_keys)
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=4)
    table = table.drop(columns=auction_runs.TABLE, errors="ignore")
    return Study(
        table,
        rounds,
        failures,
        _groups(plan, work.runs, results),
        reused_runs,
        plan,
        work.first_world,
        work.checkups,
        searches,
        doubts,
    )


def _work_on_mechanisms(plan: Plan) -> Work:
    """The plan's jobs. The worlds of its first and last cell are built now, so that bad input shows early."""
    last, first = (runs.world_of(cell, plan.seeds[0]) for cell in (plan.cells[-1], plan.cells[0]))
    worlds = [first, last] if len(plan.cells) > 1 else [first]
    checkups = [check_world(emit_warnings(world)) for world in worlds]
    if plan.optimum:
        for spec in plan.mechanisms.values():
            require_arrivals(find_mechanism(spec))
        for world in worlds:
            require_quotes_to_hold(world)
    return Work(runs.runs_of(plan), runs.optima_of(plan), first, checkups)


def _work_on_auctions(plan: AuctionPlan, searches: Searches) -> Work:
    profiles: dict[Hashable, Profile] = {job.instance: found.profile for job, found in searches.equilibria.items()}
    return Work(auction_runs.runs_of(plan, profiles), auction_runs.optima_of(plan), None, [])


def do_jobs(
    jobs: Sequence[Job],
    open_store: Callable[[], RunStore],
    execute: Callable[[list[Job]], executors.Outcomes],
    progress: Progress | None,
    uncounted: Sequence[Job] = (),
) -> tuple[Results, set[str]]:
    """The results, and the keys of those that were stored already. The others are stored as they come.

    Progress counts runs, and so not the `uncounted` jobs.
    """
    silent = {job.key for job in uncounted}
    total = len(jobs) - len(uncounted)
    with contextlib.closing(open_store()) as store:
        results: Results = {job.key: stored for job in jobs if (stored := store.get(job.key))}
        reused = set(results)
        left = list({job.key: job for job in jobs if job.key not in results}.values())
        report = progress or (lambda done, total: None)
        done = total - sum(job.key not in silent for job in left)
        report(done, total)
        with contextlib.closing(execute(left)) as batches:
            for batch in batches:
                store.put((job.key, outcome) for job, outcome in batch if _is_complete(outcome))
                for job, outcome in batch:
                    results[job.key] = outcome
                    done += job.key not in silent
                    report(done, total)
    return results, reused


def _is_complete(outcome: Result | Failure) -> TypeGuard[Result]:
    return not isinstance(outcome, Failure) and not outcome[0].get(IS_CUT_SHORT)


def _outcomes(jobs: list[Job], workers: int | None, scheduler: str | None) -> executors.Outcomes:
    return executors.on_cluster(jobs, scheduler) if scheduler and jobs else executors.run_locally(jobs, workers)


def _tables(
    plan: Plan | AuctionPlan, work: Work, results: Results, earlier_failures: list[tuple[Job, Failure]]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The runs, the estimates for each round of learning, and the failures."""
    failures = [
        (job, outcome) for job in (*work.runs, *work.optima) if isinstance(outcome := results[job.key], Failure)
    ]
    failures = earlier_failures + failures
    finished = [(job, outcome) for job in work.runs if not isinstance(outcome := results[job.key], Failure)]
    if not finished:
        _, first = failures[0]
        raise CopmError(f"every run failed, the first with: {first.message}")

    labels = list(work.runs[0].labels)
    by_round = pd.DataFrame()
    if isinstance(plan, Plan) and plan.learning:
        histories = [(job, pd.DataFrame(result)) for job, result in finished]
        last_quarter = max(plan.learning.rounds // 4, 1)
        rows = [(job, dict(rounds.tail(last_quarter).mean())) for job, rounds in histories]
        by_round = pd.concat(rounds.assign(**job.labels, round=rounds.index + 1) for job, rounds in histories)
    else:
        rows = [(job, dict(result[0])) for job, result in finished]
        failures += _add_shares(rows, work.optima, results)

    table = pd.DataFrame([job.labels | measures for job, measures in rows])
    table = table.drop(columns=[runs.IS_A_PLAN, IS_CUT_SHORT], errors="ignore")
    rounds = statistics.estimate(by_round, [*plan.grid_keys, "mechanism", "round"], table.columns.drop(labels))
    errors = [job.labels | {"error": failure.message} for job, failure in failures]
    return table, rounds, pd.DataFrame(errors, columns=[*labels, "error"])


def _groups(plan: Plan | AuctionPlan, jobs: Sequence[Job], results: Results) -> pd.DataFrame:
    """The estimates for each group of users."""
    groupings = getattr(jobs[0], "groupings", ())
    by = [grouping.column for grouping in groupings]
    keys = [*plan.grid_keys, "mechanism", "strategy", "liars"]
    tables = [(job, result[1:]) for job in jobs if by and not isinstance(result := results[job.key], Failure)]
    labels = pd.DataFrame(job.labels | dict(zip(by, row[GROUP], strict=True)) for job, rows in tables for row in rows)
    measures = pd.DataFrame(row for _, rows in tables for row in rows).drop(
        columns=[GROUP, *OF_A_WHOLE_RUN], errors="ignore"
    )
    for grouping in reversed(groupings if len(labels) else ()):
        labels = labels.sort_values(grouping.column, key=grouping.rank, kind="stable")
    own_names = {name: f"by {name}" for name in by}  # since a measure may have the name of a column
    rows = labels.rename(columns=own_names).join(measures)
    estimates = statistics.estimate(rows, [*keys, *own_names.values()], list(measures))
    return estimates.rename(columns={label: name for name, label in own_names.items()})


def _add_shares(
    rows: list[tuple[Job, Measures]], optima: Sequence[OptimumJob], results: Results
) -> list[tuple[Job, Failure]]:
    """Add its shares of the optimum to each run's measures. Returns the runs that can have none, and why."""
    by_instance: dict[Hashable, list[tuple[Job, Measures]]] = defaultdict(list)
    for job, measures in rows:
        by_instance[job.instance].append((job, measures))
    failures = []
    for optimum in optima:
        optimal = results[optimum.key]
        on_it = by_instance.pop(optimum.instance, [])
        if isinstance(optimal, Failure):
            continue
        for (job, measures), shares in zip(on_it, optimum.compare(optimal[0], [run for _, run in on_it]), strict=True):
            if isinstance(shares, Failure):
                failures.append((job, shares))
            else:
                measures |= shares
    return failures

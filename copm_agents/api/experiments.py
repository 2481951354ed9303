"""Running experiments: one run, or many."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from copm_agents.api.arguments import Code, Output, PathLike, accepts_numpy, drop_none, population_options
from copm_agents.inputs.toml import read_toml
from copm_agents.offloading.mechanisms import registry
from copm_agents.offloading.optimum import optimum as hindsight
from copm_agents.offloading.optimum.optimum import Optimum
from copm_agents.offloading.scenario.loading import ScenarioLike, load_scenario
from copm_agents.offloading.scenario.world import build_world, emit_warnings
from copm_agents.offloading.simulation.model import simulate
from copm_agents.offloading.simulation.population import choose_mix, populate
from copm_agents.offloading.simulation.results.runs import Run
from copm_agents.plugins.plugin import Plugin, Source, distinct_names
from copm_agents.runtime.parallel import Progress
from copm_agents.runtime.showing import notebook_progress
from copm_agents.studies.auctions.plans import AuctionPlan, make_auction_plan
from copm_agents.studies.offloading import plans
from copm_agents.studies.offloading.scorecard import Scorecard, score_all
from copm_agents.studies.study import Study, run_plan


@accepts_numpy
def run(
    scenario: ScenarioLike,
    mechanism: Code = "copm",
    *,
    strategy: Code | None = None,
    liars: float | None = None,
    out: PathLike | None = None,
) -> Run:
    """Simulate one scenario under one mechanism.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, a scenario file, or what `load` returns.
    mechanism : str or callable
        A built-in name such as "toll:2", "FILE.py:name", or a function of (menu, report).
    strategy : str, callable or agent class, optional
        How liars report, such as "scale:0.5".
    liars : float, optional
        The share who follow `strategy`; by default all.
    out : path, optional
        A folder for the tables and the report. Nothing is written without it.

    Returns
    -------
    Run
        A row for each user and each cloudlet, and a summary.

    Examples
    --------
    >>> copm.run("worked", "copm").users["payment"].tolist()
    [0.0, 0.0, 11.0, 21.0, 23.0]
    """
    scenario = load_scenario(scenario)
    found = registry.find_mechanism(mechanism)
    mix = choose_mix(scenario.settings, strategy, liars)
    options = {"mechanism": found.spec, **population_options(strategy, mix)}
    with Output(out, "run", scenario, options) as output:
        world = emit_warnings(build_world(scenario))
        return output.save(simulate(world, found, populate(world, mix)))


@accepts_numpy
def scorecard(
    scenario: ScenarioLike = "paper",
    *,
    mechanisms: Sequence[Code] | None = None,
    shelf: bool = True,
    seeds: int = 10,
    sample: int = 100,
    jobs: int | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Scorecard:
    """Score mechanisms on their outcomes, their lies and a proof.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, a scenario file, or what `load` returns.
    mechanisms : list of str or callable, optional
        Each as for `run`.
    shelf : bool
        Whether to score every built-in mechanism too.
    seeds : int, optional
        How many seeds to run.
    sample : int
        Every user's deadline is audited, and the other lies of this many.
    jobs : int, optional
        Worker processes; by default one per core.
    out : path, optional
        A folder for the tables and the report. Nothing is written without it.
    progress : callable, optional
        Called with the work done and its total.

    Returns
    -------
    Scorecard
        A row for each mechanism.

    Examples
    --------
    >>> copm.scorecard("worked", mechanisms=["vcg"], shelf=False, seeds=1).table["share_with_lie_deadline"].item()
    0.0
    """
    scenario = load_scenario(scenario)
    specs = _specs(mechanisms or ())
    named = distinct_names([*specs, *(registry.BUILT_IN if shelf else ())])
    found = {name: registry.find_mechanism(spec) for name, spec in named.items()}
    options = {"mechanisms": specs, "shelf": shelf, "seeds": seeds, "sample": sample}
    with Output(out, "scorecard", scenario, options) as output:
        return output.save(score_all(scenario, found, seeds, sample, jobs, progress or notebook_progress("mechanisms")))


@accepts_numpy
def optimum(
    scenario: ScenarioLike = "paper",
    *,
    mechanisms: Sequence[Code] | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Optimum:
    """Find the best plan in hindsight, and each mechanism's share of it.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, a scenario file, or what `load` returns.
    mechanisms : list of str or callable, optional
        Each as for `run`.
    out : path, optional
        A folder for the tables and the report. Nothing is written without it.
    progress : callable, optional
        Called with the work done and its total.

    Returns
    -------
    Optimum
        A plan and a bound for each objective.

    Examples
    --------
    >>> bool(copm.optimum("worked", mechanisms=["vcg"]).shares["share_of_optimum"].max() <= 1)
    True
    """
    scenario = load_scenario(scenario)
    specs = _specs(hindsight.MECHANISMS if mechanisms is None else mechanisms)
    found = {name: registry.find_mechanism(spec) for name, spec in distinct_names(specs).items()}
    with Output(out, "optimum", scenario, {"mechanisms": specs}) as output:
        world = emit_warnings(build_world(scenario))
        return output.save(hindsight.compare_with_optimum(world, found, progress or notebook_progress("steps")))


def _specs(mechanisms: Code | Sequence[Code]) -> list[str | Plugin]:
    """The mechanisms as a list. One may stand for a list of one."""
    several = [mechanisms] if isinstance(mechanisms, str) or callable(mechanisms) else mechanisms
    return [registry.find_mechanism(spec).spec for spec in several]


@accepts_numpy
def compare(
    scenario: ScenarioLike,
    *,
    mechanisms: Sequence[Code] | None = None,
    strategies: Sequence[Code] | None = None,
    liars: float | Sequence[float] | None = None,
    seeds: int | Sequence[int] | None = None,
    warm_up_s: float | None = None,
    by: str | Sequence[str] | None = None,
    strategic: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Study:
    """Measure what each way of lying gains under each mechanism, on paired seeds.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, a scenario file, or what `load` returns.
    mechanisms : list of str or callable, optional
        Each as for `run`.
    strategies : list of str or callable, optional
        The ways of lying to compare.
    liars : list of float, optional
        The shares of users who lie; by default 0.3.
    seeds : int, optional
        How many seeds to run.
    warm_up_s : float, optional
        Users who arrive earlier are left out of the measures.
    by : list of str, optional
        Columns of the users by which to group the results.
    strategic : bool
        Whether to add runs in which every user reports its best deadline.
    jobs : int, optional
        Worker processes; by default one per core.
    scheduler : str, optional
        The address of a Dask scheduler to run on.
    out : path, optional
        A folder for the tables and the report. Nothing is written without it.
    progress : callable, optional
        Called with the work done and its total.

    Returns
    -------
    Study
        Each run, and means with 95% intervals.

    Examples
    --------
    >>> len(copm.compare("worked", mechanisms=["copm"], strategies=["least"], seeds=2).runs)  # honest, and lying
    4
    """
    scenario = load_scenario(scenario)
    lies = [*plans.LIES, *([plans.MIX] if scenario.settings.strategies else [])]
    chosen = drop_none(
        mechanisms=mechanisms, strategies=strategies, liars=liars, seeds=seeds, warm_up_s=warm_up_s, by=by
    )
    values = {"scenario": scenario, "strategies": lies, "strategic": strategic, **chosen}
    plan = plans.make_plan(scenario.name, values, Source("compare"))
    return run_and_store_plan(plan, jobs, scheduler, out, progress)


@accepts_numpy
def study(
    file: PathLike | Mapping[str, object],
    *,
    settings: Mapping[str, object] | None = None,
    allow_code: bool = False,
    mechanisms: Sequence[Code] | None = None,
    strategies: Sequence[Code] | None = None,
    liars: float | Sequence[float] | None = None,
    seeds: int | Sequence[int] | None = None,
    warm_up_s: float | None = None,
    by: str | Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run a grid of experiments. An argument takes the place of the file's key.

    With `out`, each run is stored as it ends, and the same call later does only what is left.

    Parameters
    ----------
    file : path or mapping
        A study file, or a mapping with its keys.
    settings : mapping, optional
        Dotted keys of the scenario to change, such as {"users.count": 50}.
    allow_code : bool
        Whether Python code that a file names may run.
    mechanisms : list of str or callable, optional
        Each as for `run`.
    strategies : list of str or callable, optional
        The ways of lying to compare.
    liars : list of float, optional
        The shares of users who lie; by default 0.3.
    seeds : int, optional
        How many seeds to run.
    warm_up_s : float, optional
        Users who arrive earlier are left out of the measures.
    by : list of str, optional
        Columns of the users by which to group the results.
    jobs : int, optional
        Worker processes; by default one per core.
    scheduler : str, optional
        The address of a Dask scheduler to run on.
    out : path, optional
        A folder for the tables and the report. Nothing is written without it.
    progress : callable, optional
        Called with the work done and its total.

    Returns
    -------
    Study
        Each run, and means with 95% intervals.

    Examples
    --------
    >>> copm.study({"scenario": "worked", "mechanisms": ["copm"], "seeds": 1}).runs["revenue"].item()
    55.0
    """
    if isinstance(file, Mapping):
        name = "study"
        values = dict(file)
        source = Source("the study")
    else:
        path = Path(file)
        name = path.stem
        values = read_toml(path, "study")
        source = Source(str(path), path.parent, allow_code)
    chosen = drop_none(
        mechanisms=mechanisms, strategies=strategies, liars=liars, seeds=seeds, warm_up_s=warm_up_s, by=by
    )
    plan: plans.Plan | AuctionPlan
    if "auctions" in values:
        plan = make_auction_plan(name, values, source, settings, chosen)
    else:
        plan = plans.make_plan(name, values, source, allow_code, settings, chosen)
    return run_and_store_plan(plan, jobs, scheduler, out, progress)


def run_and_store_plan(
    plan: plans.Plan | AuctionPlan,
    jobs: int | None,
    scheduler: str | None,
    out: PathLike | None,
    progress: Progress | None,
    reuse: bool = True,
) -> Study:
    scenario = plan.first_scenario if isinstance(plan, plans.Plan) else None
    with Output(out, "study", scenario, plan.options, plan.name) as output:
        return output.save(run_plan(plan, output.folder, jobs, scheduler, progress or notebook_progress("runs"), reuse))

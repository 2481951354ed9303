"""The library's jobs. The command line is a thin layer over these."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import mesa  # noqa: F401 - first, since it looks through every module loaded before it
import pandas as pd

from copm_agents import strategies as strategy_module
from copm_agents.auctions import bidders as bidder_module
from copm_agents.auctions.bidders import load_bidders
from copm_agents.auctions.private import checked_range, checked_terms
from copm_agents.auctions.registry import find_rule, shelf_in_words
from copm_agents.auctions.repair import Repaired, seen_through
from copm_agents.auctions.result import Auction, Scope, audit_auction
from copm_agents.auditing.audit import SAMPLE, Audit, Questions, audit_world
from copm_agents.classroom.explain.tables import Explanation, explain_user
from copm_agents.errors import CopmError, listed
from copm_agents.inputs.toml import read_toml
from copm_agents.mechanisms import registry
from copm_agents.mechanisms.shelf import SHELF
from copm_agents.plugins import parameters
from copm_agents.plugins.plugin import distinct_names, loading_within
from copm_agents.proof.claims import Claim, Proof
from copm_agents.runtime.parallel import Progress
from copm_agents.runtime.showing import notebook_progress
from copm_agents.scenario import loading
from copm_agents.scenario.checkup import Checkup, check_world
from copm_agents.scenario.loading import Scenario, load_scenario
from copm_agents.scenario.world import announced, build_world
from copm_agents.simulation.population import Mix, choose_mix, populate
from copm_agents.simulation.results.runs import Run, simulate
from copm_agents.storage import folders, records, results
from copm_agents.storage.csv import read_csv
from copm_agents.studies import plans
from copm_agents.studies.scorecard import Scorecard, score_all
from copm_agents.studies.study import Study, carry_out
from copm_agents.verification import verdict

PathLike: TypeAlias = str | os.PathLike[str]
ScenarioLike: TypeAlias = Scenario | PathLike
Code: TypeAlias = str | Callable[..., Any]


def load(
    scenario: ScenarioLike = "paper",
    settings: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    cloudlets: pd.DataFrame | PathLike | None = None,
    links: pd.DataFrame | PathLike | None = None,
    users: pd.DataFrame | PathLike | None = None,
    topology: Any = None,
    tracks: pd.DataFrame | PathLike | None = None,
) -> Scenario:
    """A built-in scenario or a scenario file, with any keys changed, such as {"users.rate_per_h": 600}.

    The tables may be paths or DataFrames, and the topology a path or a networkx graph.
    """
    given = {
        "seed": seed,
        "cloudlets.file": cloudlets,
        "links.file": links,
        "users.file": users,
        "topology.file": topology,
        "tracks.file": tracks,
    }
    return load_scenario(scenario, {**(settings or {}), **_given(given)})


def check(scenario: ScenarioLike) -> Checkup:
    """Read everything and run nothing: what was read, drawn and ignored, coverage, connectedness and load."""
    return check_world(build_world(load_scenario(scenario)))


def run(
    scenario: ScenarioLike,
    mechanism: Code = "copm",
    *,
    strategy: Code | None = None,
    liars: float | None = None,
    out: PathLike | None = None,
) -> Run:
    """One simulation, in which a share `liars` of the users (by default all) follow `strategy`."""
    scenario, found = load_scenario(scenario), registry.find_mechanism(mechanism)
    mix, folder = choose_mix(scenario.settings, strategy, liars), _destination(out, "run")
    world = announced(build_world(scenario))
    result = simulate(world, found, populate(world, mix))
    if folder:
        options = {"mechanism": found.spec, **_population_options(strategy, mix)}
        results.save(folder, "run", scenario, options, _report().run_files(result))
    return result


def audit(
    scenario: ScenarioLike,
    mechanism: Code = "copm",
    *,
    lies: Sequence[str] = (),
    replay: bool | None = None,
    sample: int | str = SAMPLE,
    harm: bool = False,
    futures: int = 0,
    strategy: Code | None = None,
    liars: float | None = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Each user's best lie about its deadline, and any of `lies`: "psi", "both", "wait", "work", "split" or "all".

    Waiting, replays, `harm` and the gain over so many `futures` cover `sample` users, or "all". Replays are made
    where a quote is not what happens, unless `replay` says otherwise.
    """
    scenario, found = load_scenario(scenario), registry.find_mechanism(mechanism)
    mix, folder = choose_mix(scenario.settings, strategy, liars), _destination(out, "audit")
    world = announced(build_world(scenario))
    replay = not world.quotes_hold if replay is None else replay
    questions = Questions((lies,) if isinstance(lies, str) else tuple(lies), replay, sample, harm, futures)
    result = audit_world(world, found, populate(world, mix), questions, jobs, progress or notebook_progress("users"))
    if folder:
        options = {"mechanism": found.spec, **_population_options(strategy, mix), **questions._asdict()}
        results.save(folder, "audit", scenario, options, _report().audit_files(result))
    return result


def prove(
    mechanism: Code = "copm",
    *,
    pairs: int | None = None,
    lies: Sequence[str] | None = None,
    kinds: Sequence[str] | None = None,
    cloud_utility: float | str = 0.0,
    valuation: str = "linear",
    time_limit_s: float = 120,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Proof:
    """Whether any user, on any menu, gains by a false deadline or value of time.

    `pairs` (the longest menu), `lies` ("deadline", "psi") and `kinds` narrow the claim.
    A `cloud_utility` of "any" widens it.
    """
    claim = Claim.checked(pairs, lies, kinds, cloud_utility, valuation)
    verdict.require_time_limit(time_limit_s)
    with loading_within(time_limit_s):
        found = registry.find_mechanism(mechanism)
    verdict.require_solver()
    from copm_agents.proof.prover import prove_claim

    folder = _destination(out, "prove")
    result = prove_claim(found, claim, time_limit_s, progress or notebook_progress("steps"))
    if folder:
        options = {"mechanism": found.spec, **claim._asdict(), "cloud_utility": cloud_utility}
        results.save(folder, "prove", None, options | {"time_limit_s": time_limit_s}, _report().proof_files(result))
    return result


def auction(
    bidders: pd.DataFrame | PathLike,
    mechanism: Code = "second-price",
    *,
    settings: Mapping[str, Any] | None = None,
    bids: tuple[float, float] | None = None,
    owner: str | None = None,
    private: Mapping[str, str] | None = None,
    coalitions: int | None = None,
    budget: float | None = None,
    repair: bool = False,
    prove: bool = False,
    audit: bool = True,
    sample: int | str | None = None,
    draws: int = 0,
    seed: int = 1,
    time_limit_s: float = 120,
    jobs: int | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Auction:
    """Each bidder's best lie in a sealed-bid auction, and the payment that would make its allocation truthful.

    `bids`, `owner`, `private` and `coalitions` say what can be lied about, and by whom together. `repair` charges
    the truthful payment instead. `draws` adds tables with the values drawn anew, and `prove` asks about all values.
    The audit and the proof each have the time limit. `settings` say how to read the table.
    """
    table = load_bidders(bidders, settings or {}, owner)
    table = dataclasses.replace(table, allowed=checked_range(bids, table))
    terms, scope = checked_terms(table, owner, private, coalitions, budget), Scope.checked(audit, sample, draws, seed)
    verdict.require_time_limit(time_limit_s)
    with loading_within(time_limit_s):
        rule = seen_through(find_rule(mechanism), repair)
    if prove:
        verdict.require_solver()
    folder = _destination(out, "auction")
    result = audit_auction(rule, table, terms, scope, time_limit_s, jobs, progress or notebook_progress("bidders"))
    if prove:
        from copm_agents.auctions.proof.prover import Prover

        proved = result.rule if result.worst.seed is None else result.rule.with_seed(result.worst.seed)
        result = dataclasses.replace(result, proof=Prover(proved, result.audit, time_limit_s).prove())
    if folder:
        options: dict[str, Any] = {"bidders": table.file, "mechanism": rule.spec, "settings": settings or {}}
        options |= {"repair": repair, "prove": prove, "draws": draws, "seed": seed, "time_limit_s": time_limit_s}
        declared = {"bids": bids and list(map(str, table.allowed)), "owner": owner, "private": private}
        options |= _given(declared | {"coalitions": coalitions and int(coalitions), "budget": budget and float(budget)})
        options |= {"audit": audit, "sample": scope.sample or None}
        results.save(folder, "auction", None, options, _report().auction_files(result))
    return result


def with_myerson_payments(allocation: Code) -> Callable[..., tuple[list[float], list[float]]]:
    """The auction with this allocation and Myerson's payments, which is truthful if the allocation is monotone.

    `allocation` is an auction, whose own payments are dropped, or a function that returns the allocation alone.
    """
    return Repaired(find_rule(allocation).function if isinstance(allocation, str) else allocation)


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
    """Outcomes, lies and a proof for each of your `mechanisms`, and unless `shelf` is off for each built-in one.

    Every user's deadline is audited, and the other lies of `sample` users.
    """
    scenario, folder = load_scenario(scenario), _destination(out, "scorecard")
    own = [mechanisms] if isinstance(mechanisms, str) or callable(mechanisms) else mechanisms or ()
    specs = [registry.find_mechanism(spec).spec for spec in own]
    named = distinct_names([*specs, *(registry.BUILT_IN if shelf else ())])
    found = {name: registry.find_mechanism(spec) for name, spec in named.items()}
    result = score_all(scenario, found, seeds, sample, jobs, progress or notebook_progress("mechanisms"))
    if folder:
        options = {"mechanisms": specs, "shelf": shelf, "seeds": seeds, "sample": sample}
        results.save(folder, "scorecard", scenario, options, _report().scorecard_files(result))
    return result


def compare(
    scenario: ScenarioLike,
    *,
    mechanisms: Sequence[Code] | None = None,
    strategies: Sequence[Code] | None = None,
    liars: float | Sequence[float] | None = None,
    seeds: int | Sequence[int] | None = None,
    warm_up_s: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Study:
    """What each way of lying gains under each mechanism: a study of one scenario."""
    scenario = load_scenario(scenario)
    lies = [*plans.LIES, *([plans.MIX] if scenario.settings.strategies else [])]
    given = {"mechanisms": mechanisms, "strategies": strategies, "liars": liars, "seeds": seeds, "warm_up_s": warm_up_s}
    plan = plans.make_plan(scenario.name, {"scenario": scenario, "strategies": lies, **_given(given)}, "compare")
    return _carry_out(plan, jobs, scheduler, out, progress)


def study(
    file: PathLike | Mapping[str, Any],
    *,
    settings: Mapping[str, Any] | None = None,
    mechanisms: Sequence[Code] | None = None,
    strategies: Sequence[Code] | None = None,
    liars: float | Sequence[float] | None = None,
    seeds: int | Sequence[int] | None = None,
    warm_up_s: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Study:
    """The study in a file, or in a mapping with the same keys. Any argument given takes the place of the file's.

    With `out`, each run is stored as it ends, and the same call later does only what is left.
    """
    if isinstance(file, Mapping):
        name, values, where = "study", dict(file), "the study"
        folder = Path()
    else:
        path = Path(file)
        name, values, where, folder = path.stem, read_toml(path, "study"), str(path), path.parent
    given = {"mechanisms": mechanisms, "strategies": strategies, "liars": liars, "seeds": seeds, "warm_up_s": warm_up_s}
    plan = plans.make_plan(name, values, where, folder, settings, _given(given))
    return _carry_out(plan, jobs, scheduler, out, progress)


def explain(scenario: ScenarioLike, user: str, mechanism: Code = "copm") -> Explanation:
    """One user's decision: every pair that it could have had, and the price as a bill."""
    return explain_user(announced(build_world(load_scenario(scenario))), registry.find_mechanism(mechanism), str(user))


def lesson(
    scenario: ScenarioLike = "worked",
    *,
    out: PathLike = "lesson.html",
    mechanisms: Sequence[Code] | None = None,
    users: int = 30,
) -> Path:
    """Write the interactive lesson on the first `users` arrivals. `mechanisms` come before the built-in ones."""
    from copm_agents.classroom.lesson.page import lesson_page

    scenario = load_scenario(scenario)
    page = lesson_page(scenario.name, announced(build_world(scenario)), registry.with_built_in(mechanisms or ()), users)
    folders.write_page(Path(out), page)
    return Path(out)


def rerun(
    folder: PathLike, *, out: PathLike | None = None, allow_code: bool = False, progress: Progress | None = None
) -> Run | Audit | Study | Proof | Scorecard | Auction:
    """Do again what a folder of results records. A recorded plug-in runs only with `allow_code`."""
    folder = Path(folder)
    command, name, scenario, options = records.restore(folder, allow_code)
    if command == "scorecard":
        return scorecard(scenario, **options, out=out, progress=progress)
    if command == "auction":
        return auction(**options, out=out, progress=progress)
    if command == "prove":
        return prove(**options, out=out)
    if command == "study":
        cells = [plans.Cell.of(*cell) for cell in options.pop("cells")]
        return _carry_out(plans.make_plan(name, options, str(folder), cells=cells), None, None, out, progress)
    return (
        run(scenario, **options, out=out)
        if command == "run"
        else audit(scenario, **options, out=out, progress=progress)
    )


def read(folder: PathLike) -> dict[str, pd.DataFrame]:
    """The tables in a folder of results, by name, with ids as text and numbers exactly as they were."""
    folder = Path(folder)
    names = [name for name in folders.read_record(folder)["files"] if name.endswith(".csv") and "/" not in name]
    return {name.removesuffix(".csv"): read_csv(folder / name) for name in names}


def init(path: PathLike = "scenario.toml") -> Path:
    """Write a commented scenario to start from. An existing file is never replaced."""
    path = Path(path)
    if os.path.lexists(path):
        raise CopmError(f"{path}: it exists already; give another name")
    folders.write_whole(path, (loading.BUILT_IN_FOLDER / "paper.toml").read_text(encoding="utf-8"))
    return path


def catalogue() -> pd.DataFrame:
    """The built-in mechanisms, strategies, scenarios, auctions and tables of bidders."""
    rows: list[tuple[str, str, str | None]] = []
    for name, found in registry.BUILT_IN.items():
        rule, source = found.paragraphs
        defaults = [f"{p.name}={p.default}" for p in parameters.names(SHELF[name].definition, 2).values()]
        rows.append(
            ("mechanism", name, f"{rule} ({source[:-1]}){f' Parameters: {listed(defaults)}.' * bool(defaults)}")
        )
    for name, strategy in strategy_module.BUILT_IN.items():
        rows.append(("strategy", strategy.spelling(name), strategy.function.__doc__))
    rows += [("scenario", name, text) for name, text in loading.BUILT_IN.items()]
    rows += [("auction", name, text) for name, text in shelf_in_words().items()]
    rows += [("bidders", name, text) for name, text in bidder_module.BUILT_IN.items()]
    return pd.DataFrame(rows, columns=["kind", "name", "description"])


def _report() -> Any:
    """Imported only when something is written, since the libraries that draw take longer to load than a run."""
    from copm_agents.report import folders

    return folders


def _given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _destination(out: PathLike | None, command: str) -> Path | None:
    if out is not None:
        results.check_destination(Path(out), command)
    return None if out is None else Path(out)


def _population_options(strategy: Code | None, mix: Mix) -> dict[str, Any]:
    return {} if strategy is None else {"strategy": mix[0][0].spec, "liars": float(mix[0][1])}


def _carry_out(
    plan: plans.Plan, jobs: int | None, scheduler: str | None, out: PathLike | None, progress: Progress | None
) -> Study:
    folder = _destination(out, "study")
    result = carry_out(plan, folder, jobs, scheduler, progress or notebook_progress("runs"))
    if folder:
        results.save(folder, "study", plan.first_scenario, plan.options, _report().study_files(result))
    return result

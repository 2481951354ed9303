"""The `copm` command. Each command imports what it needs itself, which keeps `--help` quick."""

import functools
import gc
import io
import math
import os
import re
import shlex
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import copm_agents as copm
from copm_agents.cli import options as opt
from copm_agents.errors import CopmError, InputWarning
from copm_agents.runtime.parallel import collect_garbage_seldom
from copm_agents.runtime.time_limit import OutOfTime, on_stuck_call
from copm_agents.verification.verdict import EXIT_STATUS, REFUTED, UNKNOWN, require_tolerance

if TYPE_CHECKING:
    from copm_agents import Auction, Study

app = typer.Typer(
    help="Does it pay to lie to this mechanism? Start with: copm scorecard",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command()
def scorecard(
    scenario: opt.ScenarioName = "paper",
    mechanism: opt.Mechanisms = None,
    shelf: Annotated[bool, Option(help="Score the built-in mechanisms too.")] = True,
    seeds: Annotated[int, Option(metavar="N", help="For the intervals.")] = 10,
    sample: Annotated[int, Option(metavar="N", help="Users whose lies other than the deadline are audited.")] = 100,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    jobs: opt.Jobs = None,
    out: opt.Out = None,
) -> None:
    """What would happen under each mechanism if users lied, and where is it weak?"""
    from copm_agents.cli.printing import progress_shown

    loaded = copm.load(scenario, opt.changes(sets, seed))
    folder, own = opt.folder(out, "scorecard", loaded.name), opt.names(mechanism)
    with progress_shown("mechanism") as progress:
        result = copm.scorecard(
            loaded, mechanisms=own, shelf=shelf, seeds=seeds, sample=sample, jobs=jobs, out=folder, progress=progress
        )
    _show(result, folder)


@app.command()
def compare(
    scenario: opt.ScenarioName,
    mechanism: opt.Mechanisms = None,
    strategy: opt.Strategies = None,
    liars: opt.Shares = None,
    seeds: opt.Seeds = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    warm_up: opt.WarmUp = None,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
) -> None:
    """What each lie gains under each mechanism."""
    loaded = copm.load(scenario, opt.changes(sets, seed))
    job = functools.partial(copm.compare, loaded, seeds=seeds, warm_up_s=warm_up, jobs=jobs, scheduler=scheduler)
    _carry_out(job, mechanism, strategy, liars, opt.folder(out, "compare", loaded.name))


@app.command()
def run(
    scenario: opt.ScenarioName,
    mechanism: opt.OneMechanism = "copm",
    strategy: opt.OneStrategy = None,
    liars: opt.OneShare = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    out: opt.Out = None,
) -> None:
    """Run one simulation."""
    loaded = copm.load(scenario, opt.changes(sets, seed))
    folder = opt.folder(out, "run", loaded.name, mechanism)
    _show(copm.run(loaded, mechanism, strategy=strategy, liars=liars, out=folder), folder)


@app.command()
def audit(
    scenario: opt.ScenarioName,
    mechanism: opt.OneMechanism = "copm",
    lies: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Besides the deadline: psi, both, wait, work, split, or all.")
    ] = None,
    replay: Annotated[bool | None, Option(help="Replay lies for a sample; by default where quotes can fail.")] = None,
    sample: Annotated[str, Option(metavar="N", help="Users for waiting, replays, harm and futures; or all.")] = "20",
    harm: Annotated[bool, Option("--harm", help="Set each sampled price beside the harm really done.")] = False,
    futures: Annotated[int, Option(metavar="N", help="The expected gain of lying, over N unknown futures.")] = 0,
    check: opt.Check = False,
    tolerance: opt.Tolerance = 1e-9,
    kinds: Annotated[list[str] | None, Option(metavar="NAMES", help="Limit --check to: escape, late, in-time.")] = None,
    strategy: opt.OneStrategy = None,
    liars: opt.OneShare = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    jobs: opt.Jobs = None,
    out: opt.Out = None,
) -> None:
    """Find each user's best lie, and counterexamples."""
    from copm_agents.auditing.audit import KINDS, check_terms
    from copm_agents.cli.printing import progress_shown, say
    from copm_agents.report.audit_page import left_out

    if kinds and not check:
        raise CopmError("--kinds limits what --check fails on; add --check")
    checked = check_terms(tolerance, opt.names(kinds) or KINDS)
    loaded = copm.load(scenario, opt.changes(sets, seed))
    folder = opt.folder(out, "audit", loaded.name, mechanism)
    with progress_shown("user", patience_s=3) as progress:
        result = copm.audit(
            loaded,
            mechanism,
            lies=opt.names(lies) or (),
            replay=replay,
            sample=int(sample) if sample.isdecimal() else sample.lower(),
            harm=harm,
            futures=futures,
            strategy=strategy,
            liars=liars,
            jobs=jobs,
            out=folder,
            progress=progress,
        )
    _show(result, folder)
    if check:
        passed = result.passes(tolerance, checked)
        say(f"{_checked(passed, tolerance)} (kinds: {', '.join(checked)}).", "bold")
        if passed:
            changes = [*(f"--set={item}" for item in sets or ()), *([f"--seed={seed}"] if seed is not None else [])]
            again = shlex.join(["copm", "audit", scenario, "--mechanism", mechanism, *changes, "--check"])
            terms = [f"--cloud-utility={loaded.settings.cloud_utility:g}"] * bool(loaded.settings.cloud_utility)
            terms += [f"--valuation={loaded.settings.valuation}"] * (loaded.settings.valuation != "linear")
            say("Not covered:")
            for line in left_out(result, again, shlex.join(["copm", "prove", "--mechanism", mechanism, *terms])):
                say(f"  {line}")
        raise typer.Exit(0 if passed else 1)


@app.command()
def prove(
    mechanism: opt.OneMechanism = "copm",
    pairs: Annotated[int | None, Option(metavar="N", help="Ask only about menus of up to N pairs.")] = None,
    lies: Annotated[list[str] | None, Option(metavar="NAMES", help="Limit it to: deadline, psi.")] = None,
    kinds: Annotated[list[str] | None, Option(metavar="NAMES", help="Limit it to: escape, late, in-time.")] = None,
    cloud_utility: Annotated[str, Option(metavar="DOLLARS", help="What the cloud is worth, or any.")] = "0",
    valuation: Annotated[str, Option(metavar="NAME", help="Or zero-if-late.")] = "linear",
    time_limit: Annotated[float, Option(metavar="SECONDS", help="After this the verdict is unknown.")] = 120,
    out: opt.Out = None,
) -> None:
    """Prove that no lie pays in any state, or refute it. Exits with 0 if proved, 1 if refuted and 3 if unknown."""
    from copm_agents.cli.printing import progress_shown

    folder = opt.folder(out, "prove", mechanism)
    with progress_shown("step", patience_s=3) as progress:
        result = copm.prove(
            mechanism,
            pairs=pairs,
            lies=opt.names(lies),
            kinds=opt.names(kinds),
            cloud_utility=cloud_utility.lower(),
            valuation=valuation,
            time_limit_s=time_limit,
            out=folder,
            progress=progress,
        )
    _show(result, folder)
    raise typer.Exit(EXIT_STATUS[result.verdict])


@app.command()
def auction(
    bidders: Annotated[str, Argument(metavar="BIDDERS", help="A table with a column value; or tasks, or traders.")],
    mechanism: Annotated[
        str, Option(metavar="NAME", help="Such as first-price, greedy-vcg:10 or FILE.py:name.")
    ] = "second-price",
    bids: Annotated[str | None, Option(metavar="LOW:HIGH", help="The range of values and bids.")] = None,
    owner: Annotated[str | None, Option(metavar="COLUMN", help="Rows with the same cell are one bidder.")] = None,
    private: Annotated[
        list[str] | None, Option(metavar="COLUMN:WAY", help="A column that can be misreported, as in deadline:down.")
    ] = None,
    coalitions: Annotated[int | None, Option(metavar="N", help="Up to N bidders lie together.")] = None,
    budget: Annotated[float | None, Option(metavar="DOLLARS", help="What the auctioneer may pay out.")] = None,
    audit: Annotated[bool, Option(help="Look for lies, and do not give the outcome alone.")] = True,
    sample: Annotated[str, Option(metavar="N", help="Audit only so many bidders.")] = "all",
    jobs: opt.Jobs = None,
    repair: Annotated[bool, Option("--repair", help="Charge Myerson's payments instead of its own.")] = False,
    prove: Annotated[
        bool, Option("--prove", help="Ask about all values. Exits with 0 if proved, 1 if refuted and 3 if unknown.")
    ] = False,
    draws: Annotated[int, Option(metavar="N", help="Audit N more tables with drawn values, and keep the worst.")] = 0,
    seed: Annotated[int, Option(metavar="N", help="For --draws.")] = 1,
    check: opt.Check = False,
    tolerance: opt.Tolerance = 1e-9,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For the audit, and again for the proof.")] = 120,
    sets: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="How to read the table, as in bidders.sheet=May.")
    ] = None,
    out: opt.Out = None,
) -> None:
    """Find each bidder's best lie in a sealed-bid auction, and the payment that would be truthful."""
    from copm_agents.cli.printing import progress_shown, say

    require_tolerance(tolerance)
    if check and not audit and not prove:
        raise CopmError("--check needs an audit or a proof; leave out --no-audit")
    folder = opt.folder(out, "auction", Path(bidders).name.partition(".")[0], mechanism, *["repaired"] * repair)
    with progress_shown("bidder", patience_s=3) as progress:
        result = copm.auction(
            bidders,
            mechanism,
            settings=opt.changes(sets, None),
            bids=opt.bid_range(bids),
            owner=owner,
            private=opt.private_columns(private),
            coalitions=coalitions,
            budget=budget,
            audit=audit,
            sample=int(sample) if sample.isdecimal() else sample.lower(),
            jobs=jobs,
            repair=repair,
            prove=prove,
            draws=draws,
            seed=seed,
            time_limit_s=time_limit,
            out=folder,
            progress=progress,
        )
    _show(result, folder)
    if check:
        say(_auction_check(result, tolerance), "bold")
    raise typer.Exit(_auction_status(result, check, tolerance))


def _auction_check(result: "Auction", tolerance: float) -> str:
    if result.largest_gain() > tolerance:
        return f"{_checked(False, tolerance)}."
    if result.audit.terms.budget is not None and not result.within_budget and not math.isnan(result.audit.revenue):
        return f"Check failed: the auctioneer goes over its budget of ${result.audit.terms.budget:g}."
    if not result.passes(tolerance):
        return "Check not passed: only a part was audited, and no lie was found in that part."
    if result.proof and result.proof.example:
        return f"Check failed: the proof has found a lie, though on its table that gains no more than ${tolerance:g}."
    return f"{_checked(True, tolerance)}."


def _auction_status(result: "Auction", check: bool, tolerance: float) -> int:
    if check and not result.passes(tolerance):
        return EXIT_STATUS[UNKNOWN if _auction_check(result, tolerance).startswith("Check not") else REFUTED]
    if result.proof:
        return EXIT_STATUS[result.proof.verdict]
    return EXIT_STATUS[UNKNOWN] if result.ran_out and not result.largest_gain() else 0


@app.command()
def study(
    file: Annotated[Path, Argument(metavar="FILE", help="A study file. Options take the place of its keys.")],
    mechanism: opt.Mechanisms = None,
    strategy: opt.Strategies = None,
    liars: opt.Shares = None,
    seeds: opt.Seeds = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    warm_up: opt.WarmUp = None,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
) -> None:
    """Run a grid of simulations, or carry one on."""
    job = functools.partial(
        copm.study,
        file,
        settings=opt.changes(sets, seed),
        seeds=seeds,
        warm_up_s=warm_up,
        jobs=jobs,
        scheduler=scheduler,
    )
    _carry_out(job, mechanism, strategy, liars, opt.folder(out, "study", file.stem))


@app.command()
def check(scenario: opt.ScenarioName, seed: opt.Seed = None, sets: opt.Sets = None) -> None:
    """Read a scenario's files and run nothing."""
    from copm_agents.cli.printing import show_checkup

    show_checkup(copm.check(copm.load(scenario, opt.changes(sets, seed))))


@app.command()
def explain(
    scenario: opt.ScenarioName,
    user: Annotated[str, Option(metavar="ID", help="Whose decision to explain.")],
    mechanism: opt.OneMechanism = "copm",
    seed: opt.Seed = None,
    sets: opt.Sets = None,
) -> None:
    """Show one decision, and its price as a bill."""
    from copm_agents.classroom.explain.words import blackboard
    from copm_agents.cli.printing import show_page, warnings_shown

    with warnings_shown():
        show_page(blackboard(copm.explain(copm.load(scenario, opt.changes(sets, seed)), user, mechanism)))


@app.command()
def lesson(
    scenario: opt.ScenarioName = "worked",
    mechanism: opt.Mechanisms = None,
    users: Annotated[int, Option(metavar="N", help="How many arrivals to show.")] = 30,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    out: Annotated[Path, Option(metavar="FILE", help="The page to write.")] = Path("lesson.html"),
) -> None:
    """Write an interactive lesson as one HTML page."""
    from copm_agents.cli.printing import say, warnings_shown

    loaded = copm.load(scenario, opt.changes(sets, seed))
    with warnings_shown():
        path = copm.lesson(loaded, out=out, mechanisms=opt.names(mechanism), users=users)
    say(f"Wrote {path}. Open it in a browser; it needs no server and no internet.")


@app.command()
def classroom(
    scenario: Annotated[
        str | None, Argument(metavar="[SCENARIO]", help="For a new game; by default 'rush-hour'.")
    ] = None,
    game: Annotated[Path, Option(metavar="FILE", help="The game's file; if it exists, the game carries on.")] = Path(
        "classroom.sqlite"
    ),
    network: Annotated[bool, Option("--network", help="Let phones on this network join.")] = False,
    port: Annotated[int, Option(metavar="N", min=0, max=65535)] = 8000,
    mechanism: opt.Mechanisms = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
) -> None:
    """Start the class game."""
    from copm_agents.classroom.game.launch import serve
    from copm_agents.classroom.game.store import stored_default
    from copm_agents.cli.printing import say, show_warnings

    changes = opt.changes(sets, seed)
    # The command that started a game carries it on, also from when the default scenario was another.
    default = stored_default(game) if changes else None
    loaded = copm.load(scenario or default or "rush-hour", changes) if scenario or changes else None
    if loaded:
        show_warnings(copm.check(loaded).warnings)
    serve(game, loaded, seed, opt.names(mechanism), network, port, say)


@app.command("app")
def live_app(
    scenario: opt.ScenarioName = "paper",
    port: Annotated[int, Option(metavar="N", min=0, max=65535)] = 8765,
    mechanism: opt.Mechanisms = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
) -> None:
    """Watch a run live in your browser, and change it."""
    from copm_agents.app import serve
    from copm_agents.cli.printing import say, show_warnings

    loaded = copm.load(scenario, opt.changes(sets, seed))
    show_warnings(copm.check(loaded).warnings)
    serve(loaded, opt.names(mechanism) or (), port, say)


@app.command()
def rerun(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A folder of results.")],
    allow_code: Annotated[bool, Option("--allow-code", help="Run the plug-ins that it holds.")] = False,
    out: opt.Out = None,
) -> None:
    """Do again what a folder of results records."""
    from copm_agents.cli.printing import progress_shown

    out = opt.folder(out, "rerun", folder.resolve().name)
    with progress_shown() as progress:
        result = copm.rerun(folder, out=out, allow_code=allow_code, progress=progress)
    _show(result, out)


@app.command()
def init(file: Annotated[Path, Argument(metavar="[FILE]")] = Path("scenario.toml")) -> None:
    """Write a commented scenario to start from."""
    from copm_agents.cli.printing import say

    say(f"Wrote {copm.init(file)}. Edit it, then try: copm compare {file}")


@app.command("list")
def list_built_in() -> None:
    """Show the mechanisms, strategies, scenarios and auctions."""
    from copm_agents.cli.printing import say, show_table

    for kind, rows in copm.catalogue().groupby("kind", sort=False):
        show_table(rows[["name", "description"]].rename(columns={"name": kind}), left=2)
        say()


def _carry_out(
    job: "Callable[..., Study]", mechanisms: opt.Mechanisms, strategies: opt.Strategies, liars: opt.Shares, folder: Path
) -> None:
    from copm_agents.cli.printing import progress_shown

    lists = {"mechanisms": opt.names(mechanisms), "strategies": opt.names(strategies), "liars": opt.names(liars)}
    try:
        with progress_shown() as progress:
            result = job(**lists, out=folder, progress=progress)
    except KeyboardInterrupt:
        print("Stopped. The finished runs are stored; the same command does the rest.", file=sys.stderr)
        raise typer.Exit(130) from None
    _show(result, folder)


def _checked(passed: bool, tolerance: float) -> str:
    return (
        f"Check {'passed: no lie was found that gains' if passed else 'failed: a lie gains'} more than ${tolerance:g}"
    )


def _show(result: object, folder: Path) -> None:
    from copm_agents.cli.printing import show_page
    from copm_agents.notebook import page_of

    show_page(page_of(result), folder)
    if isinstance(result, copm.Study) and len(result.failures):
        raise CopmError(
            f"some runs failed, and {folder / 'failures.csv'} lists them; the first: {result.failures['error'][0]}"
        )


def program() -> None:
    """The command in a process of its own, which spares it most of Python's searches for garbage."""
    collect_garbage_seldom()
    on_stuck_call(_give_up)
    try:
        main()
    finally:
        gc.freeze()  # or the interpreter would look through every library once more as it exits


def _give_up(late: OutOfTime) -> None:
    """A library cannot safely be broken into, but a process of our own can be ended."""
    where = f", called from {late.place}," if late.place else ""
    print(
        f"error: the time limit ran out, and a library{where} does not return; mend that call",
        file=sys.__stderr__,
        flush=True,
    )
    os._exit(2)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a terminal that lacks a character is no reason to fail
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # a report lists them itself
            app(arguments, prog_name="copm")
    except CopmError as error:
        print("error:", re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(error)), file=sys.stderr)
        sys.exit(2)

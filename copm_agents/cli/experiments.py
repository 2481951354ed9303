"""The commands that run experiments."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import copm_agents as copm
from copm_agents.cli import options as opt
from copm_agents.cli.results import show_result
from copm_agents.storage.default import DefaultPath

if TYPE_CHECKING:
    from copm_agents import Study


def scorecard(
    scenario: opt.ScenarioName = "paper",
    mechanism: opt.Mechanisms = None,
    shelf: Annotated[bool, Option(help="Score the built-in mechanisms too.")] = True,
    seeds: Annotated[int, Option(metavar="N", help="For the intervals.")] = 10,
    sample: Annotated[
        int, Option(metavar="N", help="Users whose other lies are audited. The deadline is audited for all.")
    ] = 100,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
    jobs: opt.Jobs = None,
    out: opt.Out = None,
) -> None:
    """What would happen under each mechanism if users lied, and where is it weak?"""
    from copm_agents.cli.printing import progress_shown

    loaded = copm.load(scenario, opt.parse_overrides(sets, seed), allow_code=allow_code)
    folder = opt.folder(out, "scorecard", loaded.name)
    named = opt.split_names(mechanism)
    with progress_shown("mechanism") as progress:
        result = copm.scorecard(
            loaded, mechanisms=named, shelf=shelf, seeds=seeds, sample=sample, jobs=jobs, out=folder, progress=progress
        )
    show_result(result, folder)


def compare(
    scenario: opt.ScenarioName,
    mechanism: opt.Mechanisms = None,
    strategy: opt.Strategies = None,
    liars: opt.Shares = None,
    seeds: opt.Seeds = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
    warm_up: opt.WarmUp = None,
    by: opt.By = None,
    strategic: Annotated[bool, Option("--strategic", help="Add runs in which all report their best deadline.")] = False,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
) -> None:
    """What each lie gains under each mechanism."""
    loaded = copm.load(scenario, opt.parse_overrides(sets, seed), allow_code=allow_code)
    job = functools.partial(
        copm.compare,
        loaded,
        seeds=seeds,
        warm_up_s=warm_up,
        by=opt.split_names(by),
        strategic=strategic,
        jobs=jobs,
        scheduler=scheduler,
    )
    _carry_out(job, mechanism, strategy, liars, opt.folder(out, "compare", loaded.name))


def run(
    scenario: opt.ScenarioName,
    mechanism: opt.OneMechanism = "copm",
    strategy: opt.OneStrategy = None,
    liars: opt.OneShare = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
    out: opt.Out = None,
) -> None:
    """Run one simulation."""
    loaded = copm.load(scenario, opt.parse_overrides(sets, seed), allow_code=allow_code)
    folder = opt.folder(out, "run", loaded.name, mechanism)
    show_result(copm.run(loaded, mechanism, strategy=strategy, liars=liars, out=folder), folder)


def study(
    file: Annotated[Path, Argument(metavar="FILE", help="A study file. Options take the place of its keys.")],
    mechanism: opt.Mechanisms = None,
    strategy: opt.Strategies = None,
    liars: opt.Shares = None,
    seeds: opt.Seeds = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
    warm_up: opt.WarmUp = None,
    by: opt.By = None,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
) -> None:
    """Run a grid of simulations or of auctions, or carry one on."""
    job = functools.partial(
        copm.study,
        file,
        settings=opt.parse_overrides(sets, seed),
        allow_code=allow_code,
        seeds=seeds,
        warm_up_s=warm_up,
        by=opt.split_names(by),
        jobs=jobs,
        scheduler=scheduler,
    )
    _carry_out(job, mechanism, strategy, liars, opt.folder(out, "study", file.stem))


def optimum(
    scenario: opt.ScenarioName = "paper",
    mechanism: opt.Mechanisms = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
    out: opt.Out = None,
) -> None:
    """Find the best plan in hindsight, and each mechanism's share of it."""
    from copm_agents.cli.printing import progress_shown

    loaded = copm.load(scenario, opt.parse_overrides(sets, seed), allow_code=allow_code)
    folder = opt.folder(out, "optimum", loaded.name)
    with progress_shown("step", patience_s=3) as progress:
        result = copm.optimum(loaded, mechanisms=opt.split_names(mechanism), out=folder, progress=progress)
    show_result(result, folder)


def _carry_out(
    job: "Callable[..., Study]",
    mechanisms: opt.Mechanisms,
    strategies: opt.Strategies,
    liars: opt.Shares,
    folder: Path | DefaultPath,
) -> None:
    from copm_agents.cli.printing import progress_shown

    lists = {
        "mechanisms": opt.split_names(mechanisms),
        "strategies": opt.split_names(strategies),
        "liars": opt.split_names(liars),
    }
    has_results = isinstance(folder, Path) and (folder / "record.json").is_file()
    try:
        with progress_shown() as progress:
            result = job(**lists, out=folder, progress=progress)
    except KeyboardInterrupt:
        print("Stopped. The finished runs are stored; the same command does the rest.", file=sys.stderr)
        raise typer.Exit(130) from None
    if has_results:
        print(f"These results replace the earlier ones in {folder}. To keep both, give another --out.", file=sys.stderr)
    show_result(result, folder)

"""Going back to a folder of results."""

import inspect
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from copm_agents.api import experiments, verifying
from copm_agents.api.arguments import PathLike, given
from copm_agents.exact_csv import read_csv
from copm_agents.runtime.parallel import Progress
from copm_agents.runtime.showing import Shown
from copm_agents.storage import folders, records
from copm_agents.studies.auctions.plans import AuctionPlan, make_auction_plan
from copm_agents.studies.offloading.plans import Cell, Plan, make_plan

NEVER_RECORDED = {"scenario", "out", "progress", "jobs"}


def rerun(
    folder: PathLike, *, out: PathLike | None = None, allow_code: bool = False, progress: Progress | None = None
) -> Shown:
    """Do again what a folder of results records. A recorded plug-in runs only with `allow_code`."""
    folder = Path(folder)
    recorded = records.restore(folder, allow_code)
    if recorded.command == "study":
        return experiments.carry_out_plan(_plan_of(recorded, folder), None, None, out, progress)
    function, arguments = _call_of(recorded, folder)
    if "progress" in inspect.signature(function).parameters:
        arguments["progress"] = progress
    return function(**arguments, out=out)


def _plan_of(recorded: records.Recorded, folder: Path) -> Plan | AuctionPlan:
    """The recorded study's plan. Code elsewhere than we record it would run without `allow_code`, so is refused."""
    options = dict(recorded.options)
    if cells := options.pop("cells", None):
        return make_plan(recorded.name, options, str(folder), cells=[Cell.of(*cell) for cell in cells])
    if not isinstance(options.get("bidders"), dict) or "generator" in options["bidders"]:
        raise records.damaged(folder)
    return make_auction_plan(recorded.name, options, str(folder))


def _call_of(recorded: records.Recorded, folder: Path) -> tuple[Callable[..., Shown], dict[str, object]]:
    """The function and the arguments that a record stands for."""
    from copm_agents.api.commands import COMMANDS

    stored = [command.name for command in COMMANDS if command.files]
    if recorded.command not in stored or recorded.options.keys() & NEVER_RECORDED:
        raise records.damaged(folder)
    function = (vars(experiments) | vars(verifying))[recorded.command]
    arguments = recorded.options | given(scenario=recorded.scenario)
    try:
        inspect.signature(function).bind(**arguments)
    except TypeError:
        raise records.damaged(folder) from None
    return function, arguments


def read(folder: PathLike) -> dict[str, pd.DataFrame]:
    """The tables in a folder of results, by name, with ids as text and numbers exactly as they were."""
    folder = Path(folder)
    with folders.opened(folder) as record:
        names = [name for name in record["files"] if name.endswith(".csv") and "/" not in name]
        return {name.removesuffix(".csv"): read_csv(folder / name) for name in names}

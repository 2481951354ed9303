"""Going back to a folder of results."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from copm_agents.api import experiments, verifying
from copm_agents.api.arguments import PathLike, drop_none
from copm_agents.errors import CopmError, ResultsDifferWarning
from copm_agents.exact_csv import read_csv
from copm_agents.plugins.plugin import Source, in_working_folder
from copm_agents.runtime.parallel import Progress
from copm_agents.runtime.showing import Displayable
from copm_agents.storage import folders, records, results
from copm_agents.storage.comparison import differences
from copm_agents.studies.auctions.plans import AuctionPlan, make_auction_plan
from copm_agents.studies.offloading.plans import Plan, ScenarioCell, make_plan

NEVER_RECORDED = {"scenario", "out", "progress", "jobs"}


def rerun(
    folder: PathLike,
    *,
    settings: Mapping[str, object] | None = None,
    allow_code: bool = False,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Displayable:
    """Run again what a folder of results records.

    A `ResultsDifferWarning` names the columns that come out otherwise than the stored ones.

    Parameters
    ----------
    folder : path
        A folder of results.
    settings : mapping, optional
        Dotted keys of the scenario to change, such as {"users.count": 50}.
    allow_code : bool
        Whether Python code that a file names may run.
    out : path, optional
        A folder for the tables and the report. Nothing is written without it.
    progress : callable, optional
        Called with the work done and its total.

    Returns
    -------
    object
        What the recorded command returned.

    Examples
    --------
    >>> _ = copm.run("worked", out="first")
    >>> len(copm.rerun("first").users)
    5
    """
    from copm_agents.api.commands import command_of

    folder = Path(folder)
    recorded = records.restore(folder, allow_code, settings or {})
    before = _readable_tables(folder)
    result: Displayable
    if recorded.command == "study":
        plan = _plan_of(recorded, Source(str(folder / folders.RECORD), folder, allow_code), settings)
        result = experiments.run_and_store_plan(plan, None, None, out, progress, reuse=False)
    else:
        if settings and not recorded.scenario and "bidders" not in recorded.options:
            raise CopmError(f"{folder}: copm {recorded.command} has no settings to change; leave out --set")
        function, arguments = _call_of(recorded, folder)
        if "progress" in inspect.signature(function).parameters:
            arguments["progress"] = progress
        result = function(**arguments, out=out)
    files = command_of(result).files
    assert files is not None
    with in_working_folder(recorded):
        changed = differences(before, files(result))
    if changed:
        message = f"these results differ from those in {folder}, in {'; '.join(changed)}"
        warnings.warn(f"{message}. CHANGELOG.md lists the results that each release corrects", ResultsDifferWarning, 2)
    return result


def _readable_tables(folder: Path) -> dict[str, pd.DataFrame]:
    """The stored tables, less those that have been lost, which a rerun is there to bring back."""
    tables = {}
    with folders.open_results(folder) as record:
        for name in _table_names(record):
            with contextlib.suppress(OSError, ValueError):
                tables[name] = read_csv(folder / name)
    return tables


def _table_names(record: Mapping[str, Any]) -> list[str]:
    return [name for name in record["files"] if name.endswith(".csv") and "/" not in name]


def _plan_of(
    recorded: records.RecordedCommand, source: Source, settings: Mapping[str, object] | None
) -> Plan | AuctionPlan:
    options = dict(recorded.options)
    if cells := options.pop("cells", None):
        return make_plan(recorded.name, options, source, cells=[ScenarioCell.of(*cell) for cell in cells])
    if not isinstance(options.get("bidders"), dict):
        raise records.damaged_error(source.folder)
    return make_auction_plan(recorded.name, options, source, settings)


def _call_of(recorded: records.RecordedCommand, folder: Path) -> tuple[Callable[..., Displayable], dict[str, object]]:
    """The function and the arguments that a record stands for."""
    from copm_agents.api.commands import COMMANDS

    stored = [command.name for command in COMMANDS if command.files]
    if recorded.command not in stored or recorded.options.keys() & NEVER_RECORDED:
        raise records.damaged_error(folder)
    function = (vars(experiments) | vars(verifying))[recorded.command]
    arguments = recorded.options | drop_none(scenario=recorded.scenario)
    try:
        inspect.signature(function).bind(**arguments)
    except TypeError:
        raise records.damaged_error(folder) from None
    return function, arguments


def read(folder: PathLike) -> dict[str, pd.DataFrame]:
    """Read a folder's tables, with ids as text and numbers exactly as they were.

    Parameters
    ----------
    folder : path
        A folder of results.

    Returns
    -------
    dict of DataFrame
        The tables by name.

    Examples
    --------
    >>> _ = copm.run("worked", out="first")
    >>> copm.read("first")["users"]["id"].tolist()
    ['u1', 'u2', 'u3', 'u4', 'u5']
    """
    folder = Path(folder)
    with folders.open_results(folder) as record:
        tables = {}
        for name in _table_names(record):
            try:
                tables[name.removesuffix(".csv")] = read_csv(folder / name)
            except (OSError, ValueError):
                raise CopmError(f"{folder / name}: it is missing or damaged; restore it, or rerun its folder") from None
        return tables


def bundle(folder: PathLike) -> list[Path]:
    """Copy the data files that a folder's plug-ins read into it, so that it runs anywhere.

    Parameters
    ----------
    folder : path
        A folder of results.

    Returns
    -------
    list of Path
        The copies.

    Examples
    --------
    >>> _ = copm.run("worked", out="first")
    >>> copm.bundle("first")
    []
    """
    return results.bundle(Path(folder))

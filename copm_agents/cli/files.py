"""The commands about scenarios and folders of results."""

import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument

import copm_agents as copm
from copm_agents.cli import options as opt
from copm_agents.cli.results import show_result
from copm_agents.errors import ResultsDifferWarning
from copm_agents.runtime.shell import shell_word

Folder = Annotated[Path, Argument(metavar="FOLDER", help="A folder of results.")]


def list_built_in() -> None:
    """Show the mechanisms, strategies, scenarios and auctions."""
    from copm_agents.cli.printing import say, show_table

    for kind, rows in copm.catalogue().groupby("kind", sort=False):
        show_table(rows[["name", "description"]].rename(columns={"name": kind}), left=2)
        say()


def init(file: Annotated[Path, Argument(metavar="[FILE]")] = Path("scenario.toml")) -> None:
    """Write a commented scenario to start from."""
    from copm_agents.cli.printing import say

    say(f"Wrote {copm.init(file)}. Edit it, then try: copm compare {shell_word(str(file))}")


def check(scenario: opt.ScenarioName, seed: opt.Seed = None, sets: opt.Sets = None) -> None:
    """Read a scenario's files and run nothing."""
    from copm_agents.cli.printing import show_checkup

    show_checkup(copm.check(scenario, opt.parse_overrides(sets, seed)))


def rerun(folder: Folder, sets: opt.Sets = None, allow_code: opt.AllowCode = False, out: opt.Out = None) -> None:
    """Do again what a folder of results records."""
    from copm_agents.cli.printing import progress_shown, show_warnings

    again = opt.folder(out, "rerun", folder.resolve().name)
    with progress_shown() as progress, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultsDifferWarning)
        settings = opt.parse_overrides(sets, None)
        result = copm.rerun(folder, settings=settings, allow_code=allow_code, out=again, progress=progress)
    try:
        show_result(result, again)
    finally:
        show_warnings([str(warning.message) for warning in caught if warning.category is ResultsDifferWarning])


def bundle(folder: Folder) -> None:
    """Copy the data files that its plug-ins read into a folder of results."""
    from copm_agents.cli.printing import say

    for line in [f"Copied {copy}" for copy in copm.bundle(folder)] or ["Its plug-ins read no data files."]:
        say(line)

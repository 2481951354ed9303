"""The commands about scenarios and folders of results."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import copm_agents as copm
from copm_agents.cli import options as opt
from copm_agents.cli.results import show_result
from copm_agents.runtime.shell import shell_word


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

    show_checkup(copm.check(copm.load(scenario, opt.changes(sets, seed))))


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
    show_result(result, out)

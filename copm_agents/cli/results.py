"""Showing what a command has made."""

from pathlib import Path

import copm_agents as copm
from copm_agents.errors import CopmError


class Verdict(BaseException):
    """Ends a command with this exit status. It is the only way to a status of 1, which says that a lie was found."""

    def __init__(self, status: int) -> None:
        self.status = status


def show_result(result: object, folder: Path) -> None:
    from copm_agents.api.commands import page_of
    from copm_agents.cli.printing import show_page

    show_page(page_of(result), folder)
    if isinstance(result, copm.Study) and len(result.failures):
        raise CopmError(
            f"some runs failed, and {folder / 'failures.csv'} lists them; the first: {result.failures['error'][0]}"
        )

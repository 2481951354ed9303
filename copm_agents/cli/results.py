"""Showing what a command has made."""

from pathlib import Path

import copm_agents as copm
from copm_agents.errors import CopmError
from copm_agents.storage.default import DefaultPath


class CheckStatus(BaseException):
    """Ends a command with this exit status. It is the only way to a status of 1, which says that a lie was found."""

    def __init__(self, status: int) -> None:
        self.status = status


def show_result(result: object, out: Path | DefaultPath) -> None:
    from copm_agents.api.commands import page_of
    from copm_agents.cli.printing import show_page

    folder = Path(out)
    show_page(page_of(result), folder)
    show_earlier(out)
    if isinstance(result, copm.Study) and len(result.failures):
        raise CopmError(
            f"some runs failed, and {folder / 'failures.csv'} lists them; the first: {result.failures['error'][0]}"
        )


def show_earlier(out: Path | DefaultPath) -> None:
    from copm_agents.cli.printing import say

    if isinstance(out, DefaultPath) and out.earlier:
        say(f"The earlier results, of other options, inputs or code, were moved to {out.earlier}")

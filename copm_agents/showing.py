"""What every result can do in a notebook. The drawing is `notebook`'s, which is loaded only when something is shown."""

import importlib
import sys
import time
from typing import Any

from copm_agents.parallel import Progress

PATIENCE_S = 1


class Shown:
    def figures(self) -> dict[str, Any]:
        """The report's figures by name, as matplotlib figures to restyle and save."""
        return _notebook().figures(self)

    def _repr_html_(self) -> str:
        return _notebook().html(self)


def _notebook() -> Any:
    return importlib.import_module("copm_agents.notebook")


def notebook_progress(things: str) -> Progress | None:
    """In a notebook, a bar that appears if the work takes more than a moment."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return None
    display, handle, shown_s = importlib.import_module("IPython.display"), None, time.monotonic() + PATIENCE_S

    def update(done: int, total: int) -> None:
        nonlocal handle, shown_s
        if time.monotonic() > shown_s or (handle and done == total):
            bar = display.HTML(f'<progress value="{done}" max="{total}"></progress> {done:,} of {total:,} {things}')
            handle = handle or display.display(bar, display_id=True)
            handle.update(bar)
            shown_s = time.monotonic() + 0.25

    return update

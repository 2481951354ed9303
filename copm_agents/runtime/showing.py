"""What every result can do in a notebook. It knows nothing of drawing: the package hands it a `Renderer`."""

import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from copm_agents.runtime.parallel import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PATIENCE_S = 1


class Renderer(Protocol):
    def figures(self, result: object) -> dict[str, "Figure"]: ...

    def html(self, result: object) -> str: ...


class Displayable:
    renderer: ClassVar[Callable[[], Renderer]]

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures by name, as matplotlib figures to restyle and save."""
        return Displayable.renderer().figures(self)

    def _repr_html_(self) -> str:
        return Displayable.renderer().html(self)


def notebook_progress(things: str) -> Progress | None:
    """A bar that appears if the work takes more than a moment; or None outside a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return None
    from IPython import display

    handle: Any = None
    shown_s = time.monotonic() + PATIENCE_S

    def update(done: int, total: int) -> None:
        nonlocal handle, shown_s
        if time.monotonic() > shown_s or (handle and done == total):
            bar = display.HTML(f'<progress value="{done}" max="{total}"></progress> {done:,} of {total:,} {things}')
            handle = handle or display.display(bar, display_id=True)
            handle.update(bar)
            shown_s = time.monotonic() + 0.25

    return update

"""The look of every figure."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart. Each colour has a marker of its own as well.
BLUE, SKY, GREEN, ORANGE, RED, PINK, GREY = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00", "#CC79A7", "#666666"
MECHANISMS = {
    "copm": (BLUE, "o"),
    "dapa": (SKY, "s"),
    "copm-ir": (GREEN, "D"),
    "ue": (ORANGE, "^"),
    "ue-blind": (RED, "v"),
    "rs": (PINK, "P"),
    "vcg": ("#332288", "h"),
    "vcg-mobile": ("#117733", "p"),
    "pay-as-bid": ("#882255", "d"),
}
OTHERS = (("#000000", "X"), (GREY, "*"), ("#44AA99", "<"), ("#999933", ">"), ("#AA4499", "8"))
KINDS = {"none": (GREY, "."), "escape": (BLUE, "o"), "late": (ORANGE, "^"), "in-time": (RED, "X")}
SERIES = (BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY, "#332288", "#999933", "#882255")
MOST_POINTS = 4000
# After seaborn's whitegrid. Importing seaborn for it would take longer than a run.
LOOK: dict[Any, Any] = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), "#262626"),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 9.7),
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 10.6),
    **dict.fromkeys(("axes.grid", "axes.axisbelow"), True),
    **dict.fromkeys(("xtick.bottom", "ytick.left", "text.parse_math"), False),
    **dict.fromkeys(("figure.facecolor", "axes.facecolor"), "white"),
    "axes.edgecolor": "#cccccc",
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
    "font.family": "DejaVu Sans",
    "pdf.fonttype": 42,
}


class NotebookFigure(Figure):
    """A notebook shows it even if pyplot has never been imported there."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def looks(mechanisms: Sequence[str]) -> dict[str, tuple[str, str]]:
    own = [name for name in mechanisms if name not in MECHANISMS]
    return {name: MECHANISMS.get(name) or OTHERS[own.index(name) % len(OTHERS)] for name in mechanisms}


def panels(rows: int, columns: int, width: float = 3.4, height: float = 2.8, **options: Any) -> tuple[Figure, Any]:
    figure = NotebookFigure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def shared_legend(figure: Figure) -> None:
    """One legend above the panels, of everything that any of them labelled."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if legend := axes.get_legend():
            legend.remove()
    if entries:
        columns = min(len(entries), 8)
        figure.legend(list(entries.values()), list(entries), loc="outside upper center", ncols=columns, frameon=False)


@contextlib.contextmanager
def _in_our_style() -> Iterator[None]:
    """It leaves the caller's own matplotlib settings as they were."""
    with matplotlib.rc_context(LOOK), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")  # names in any script, and of any length
        yield


def drawn(draw: Callable[[], Figure]) -> Figure:
    with _in_our_style():
        figure = draw()
        figure.draw_without_rendering()  # which makes the ticks now, and so in our style
    return figure


def export(draw: Callable[[], Figure], formats: Sequence[str]) -> dict[str, bytes]:
    files = {}
    with _in_our_style():
        figure = draw()
        for suffix in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=suffix, dpi=130, metadata={"CreationDate": None} if suffix == "pdf" else None)
            files[suffix] = buffer.getvalue()
    return files

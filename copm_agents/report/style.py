"""The look of every figure."""

import io
import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copm_agents.report.fonts import legible_name

# Okabe and Ito's palette, which colour-blind readers can tell apart. Each colour has a marker of its own as well.
BLUE, SKY, GREEN, ORANGE, RED, PINK, GREY = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00", "#CC79A7", "#666666"


class SeriesStyle(NamedTuple):
    colour: str
    marker: str


MECHANISMS = {
    "copm": SeriesStyle(BLUE, "o"),
    "dapa": SeriesStyle(SKY, "s"),
    "copm-ir": SeriesStyle(GREEN, "D"),
    "ue": SeriesStyle(ORANGE, "^"),
    "ue-blind": SeriesStyle(RED, "v"),
    "rs": SeriesStyle(PINK, "P"),
    "vcg": SeriesStyle("#332288", "h"),
    "vcg-mobile": SeriesStyle("#117733", "p"),
    "two-sided-vcg": SeriesStyle("#6699CC", "D"),
    "pay-as-bid": SeriesStyle("#882255", "d"),
    "rent": SeriesStyle("#CC3311", "X"),
    "toll": SeriesStyle("#44AA99", "<"),
    "posted": SeriesStyle("#999933", ">"),
    "surge": SeriesStyle("#AA4499", "8"),
    "nearest": SeriesStyle("#8C510A", "H"),
    "round-robin": SeriesStyle("#777777", "*"),
}
OTHERS = tuple(map(SeriesStyle, ("#000000", RED, GREEN, PINK, SKY, ORANGE, "#332288", GREY), "Xso^Dv*P"))
KINDS = {"none": (GREY, "."), "escape": (BLUE, "o"), "late": (ORANGE, "^"), "in-time": (RED, "X")}
SERIES = (BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY, "#332288", "#999933", "#882255")
MOST_POINTS = 4000
WIDEST_PANEL = 4.6  # inches: on a phone, the labels of a wider one would be too small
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
}


class NotebookFigure(Figure):
    """A notebook shows it even if pyplot has never been imported there."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def series_styles(mechanisms: Iterable[str]) -> dict[str, SeriesStyle]:
    """Each mechanism's look, in the order in which they first come. A built-in one always has the same."""
    others = itertools.cycle(OTHERS)
    return {name: MECHANISMS.get(name) or next(others) for name in dict.fromkeys(mechanisms)}


def entry(name: str) -> str:
    """A user's name as a legend's label. Without the space, one like "_x" would be left out."""
    return f" {legible_name(name)}"


def row_of_panels(count: int, height: float) -> tuple[Figure, list[Axes]]:
    """A figure of so many panels, up to three to a row. Each needs its own labels, as a narrow page stacks them."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width = 3.6 if columns == 3 else WIDEST_PANEL
    figure = NotebookFigure(figsize=(width * columns, height * rows), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.08, h_pad=0.08)  # type: ignore[union-attr, call-arg]
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def shared_legend(figure: Figure) -> None:
    """One legend above the panels, of everything that any of them labelled."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if legend := axes.get_legend():
            legend.remove()
    if entries:
        entry_width = 0.75 + 0.08 * max(map(len, entries))  # inches
        columns = max(min(len(entries), int(figure.get_figwidth() / entry_width)), 1)
        figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(entries) / columns))
        figure.legend(list(entries.values()), list(entries), loc="outside upper center", ncols=columns, frameon=False)

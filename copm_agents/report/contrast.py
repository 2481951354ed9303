"""How every counterexample is shown: the truth and the lie side by side, and utility against the report."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copm_agents.report import style
from copm_agents.report.fonts import legible_name
from copm_agents.report.pages import Picture, Section

Point = tuple[float, float]  # a report, and the true utility that it brings


class OutcomeText(NamedTuple):
    """One report and what came of it, in words."""

    said: str
    got: str
    paid: str
    utility: str


class UtilityCurve(NamedTuple):
    axis: str
    corners: list[Point]
    truth: Point
    lie: Point | None


def contrast(
    title: str, sentences: list[str], truth: OutcomeText, lie: OutcomeText | None, picture: Picture | None
) -> Section:
    table = pd.DataFrame({"": ["said", "got", "payment", "utility"], "the truth": truth})
    if lie:
        table["the lie"] = lie
    return Section(title, sentences, table, [picture] if picture else [], brief=lie is not None, side_by_side=True)


def curve_picture(name: str, caption: str, curve: Callable[[], UtilityCurve], saved: bool = True) -> Picture:
    return Picture(name, caption, functools.partial(_figure, curve), saved)


def shares_picture(name: str, caption: str, rows: list[str], truth: list[float], lie: list[float] | None) -> Picture:
    """The picture for a liar with several rows: a bar for each one's utility, and one for their sum."""

    def draw() -> Figure:
        figure, [axes] = style.row_of_panels(1, 1.6 + 0.4 * len(rows))
        places = np.arange(len(rows) + 1)
        axes.barh(places - (0.2 if lie else 0), [*truth, sum(truth)], 0.4, color="black", label="the truth")
        if lie:
            axes.barh(places + 0.2, [*lie, sum(lie)], 0.4, color=style.RED, label="the lie")
        axes.set_yticks(places, [*(legible_name(row, 16) for row in rows), "together"])
        axes.set(xlabel="true utility ($)", ylim=(len(rows) + 0.6, -0.6))
        style.shared_legend(figure)
        return figure

    return Picture(name, caption, draw)


def _figure(curve: Callable[[], UtilityCurve]) -> Figure:
    figure = style.NotebookFigure(figsize=(4.6, 3.1))  # with set margins, since a page may have dozens
    axes = figure.add_axes((0.17, 0.16, 0.8, 0.73))
    plot_utility(axes, curve())
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.99), ncols=2, frameon=False)
    return figure


def plot_utility(axes: Axes, curve: UtilityCurve) -> None:
    axes.plot(*zip(*curve.corners, strict=True), color=style.BLUE, lw=1.8)
    _, truthful_utility = curve.truth
    axes.axhline(truthful_utility, color="black", lw=0.8, ls=":")
    axes.plot(*curve.truth, "o", color="black", ms=7, label="the truth")
    if curve.lie:
        axes.plot(*curve.lie, "*", color=style.RED, ms=14, label="the lie")
    axes.set(xlabel=curve.axis, ylabel="true utility ($)")
    axes.margins(0.04, 0.1)
    axes.locator_params(nbins=5)

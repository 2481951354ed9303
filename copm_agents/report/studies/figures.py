"""Figures of estimates with their intervals."""

import math
import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copm_agents.report import style
from copm_agents.report.fonts import legible
from copm_agents.report.words import Label
from copm_agents.verifier.view import LEAST_GAIN

NO_BREAK = "\xa0"
MOST_MARKERS = 12  # on a line
AXES = {
    "mechanism": "",
    "liars": "share who lie",
    "users.rate_per_h": "arrivals (users per hour)",
    "users.speed_mps": "speed (m/s)",
    "cloud_utility": "utility of the cloud ($)",
    "bidders.count": "bidders",
}


def measure_panels(estimates: pd.DataFrame, labels: Mapping[str, Label], x: str) -> Figure:
    """A panel for each of these measures against `x`: lines and bands if that is a number, else points with bars."""
    figure, panels = style.row_of_panels(len(labels), 2.9)
    looks = style.looks(estimates["mechanism"])
    for axes, (measure, label) in zip(panels, labels.items(), strict=True):
        rows = estimates[estimates["measure"] == measure].infer_objects()
        rows = rows.assign(**{column: rows[column] * label.scale for column in ("mean", "low", "high")})
        if pd.api.types.is_numeric_dtype(rows[x]) and rows[x].nunique() > 1:
            _plot_lines(axes, rows, x, looks)
        else:
            _plot_points(axes, rows, x, list(estimates[x].unique()), looks)
        if label.unit == "%":
            _keep_within_shares(axes, rows)
        unit = f" ({label.unit.replace(' ', NO_BREAK)})" if label.unit else ""
        axes.set(xlabel=AXES.get(x, legible(x, 40)), ylabel=textwrap.fill(label.text + unit, 26))
    if x != "mechanism":
        style.shared_legend(figure)
    return figure


def _keep_within_shares(axes: Axes, rows: pd.DataFrame) -> None:
    """End the axis near 0% and 100% if no mean lies beyond, since an interval from few seeds can reach far past."""
    bottom, top = axes.get_ylim()
    if rows["mean"].between(0, 100).all():
        axes.set_ylim(max(bottom, -3), min(top, 103))


def _plot_lines(axes: Axes, rows: pd.DataFrame, x: str, looks: Mapping[str, style.Look]) -> None:
    for name, (colour, marker) in looks.items():
        own = rows[rows["mechanism"] == name].sort_values(x)
        every = max(math.ceil(len(own) / MOST_MARKERS), 1)
        axes.plot(own[x], own["mean"], color=colour, marker=marker, markevery=every, label=style.entry(name))
        axes.fill_between(own[x].to_numpy(float), own["low"], own["high"], color=colour, alpha=0.2, lw=0)


def _plot_points(axes: Axes, rows: pd.DataFrame, x: str, levels: list[object], looks: Mapping[str, style.Look]) -> None:
    for (name, (colour, marker)), shift in zip(looks.items(), _shifts(len(looks)), strict=True):
        own = rows[rows["mechanism"] == name]
        places = np.array([levels.index(level) for level in own[x]]) + (0 if x == "mechanism" else shift)
        axes.errorbar(places, own["mean"], _reach(own), color=colour, fmt=marker, capsize=2, label=style.entry(name))
    names = [legible(level, 18) for level in levels]
    if sum(map(len, names)) > 22:
        axes.set_xticks(range(len(levels)), names, rotation=30, ha="right")
    else:
        axes.set_xticks(range(len(levels)), names)
    axes.set_xlim(-0.5, len(levels) - 0.5)


def _shifts(count: int) -> list[float]:
    """How far aside each of so many points is drawn from the place that they share."""
    return [(place - (count - 1) / 2) * 0.6 / count for place in range(count)]


def _reach(estimates: pd.DataFrame) -> pd.Series:
    """Half of each interval, and 0 where there is none."""
    return (estimates["high"] - estimates["mean"]).fillna(0)


def gains_by_strategy(estimates: pd.DataFrame, worth: str, labels: Mapping[str, Label]) -> Figure:
    """A panel of gains per mechanism, since priced and free ones differ a hundredfold; and one of `worth` for all."""
    looks = style.looks(estimates["mechanism"])
    strategies = list(estimates["strategy"].unique())
    figure, panels = style.row_of_panels(len(looks) + 1, 1.3 + 0.27 * len(strategies))
    for axes, (name, (colour, marker)), shift in zip(panels, looks.items(), _shifts(len(looks)), strict=False):
        own = estimates[estimates["mechanism"] == name]
        for panel, measure, aside in ((axes, "gain", 0), (panels[-1], worth, shift)):
            rows = own[own["measure"] == measure]
            places = [strategies.index(strategy) + aside for strategy in rows["strategy"]]
            panel.errorbar(rows["mean"], places, xerr=_reach(rows), color=colour, fmt=marker, capsize=2, ms=5.5)
        axes.axvline(0, color="black", lw=0.9)
        if np.abs(axes.get_xlim()).max() < LEAST_GAIN:  # no lie changes anything, and the scale would be of rounding
            axes.set_xlim(-1, 1)
        axes.set(title=legible(name), xlabel=labels["gain"].axis)
    panels[-1].set(title=f"{labels[worth].text} under each", xlabel=labels[worth].axis)
    for axes in panels:
        axes.set_yticks(range(len(strategies)), [legible(name, 16) for name in strategies])
        axes.set_ylim(len(strategies) - 0.5, -0.5)
        axes.locator_params(axis="x", nbins=3)
    return figure

"""Figures of estimates with their intervals."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from copm_agents.report import style
from copm_agents.report.words import MEASURES

NO_BREAK = "\xa0"
AXES = {
    "liars": "share of the users who lie",
    "users.rate_per_h": "arrivals (users per hour)",
    "users.speed_mps": "speed (m/s)",
    "cloud_utility": "utility of the cloud ($)",
}


def plot_estimates(axes: Any, estimates: pd.DataFrame, measure: str, x: str, prefix: str = "") -> None:
    """A measure against `x`, by mechanism: a line and a band if `x` is a number, else points with bars."""
    label = MEASURES[measure]
    looks = style.looks(list(estimates["mechanism"].unique()))
    rows = estimates[estimates["measure"] == measure].infer_objects()
    numeric = pd.api.types.is_numeric_dtype(rows[x]) and rows[x].nunique() > 1
    levels = list(estimates[x].unique())
    for place, (name, (colour, marker)) in enumerate(looks.items()):
        own = rows[rows["mechanism"] == name]
        own = own.sort_values(x) if numeric else own
        mean, low, high = (
            own[column].to_numpy(float) * (100 if label.unit == "%" else 1) for column in ("mean", "low", "high")
        )
        if numeric:
            axes.plot(
                own[x],
                mean,
                color=colour,
                marker=marker,
                ms=4.5,
                markevery=math.ceil(len(own) / 12) or 1,
                label=f" {name}",
            )
            axes.fill_between(own[x].to_numpy(float), low, high, color=colour, alpha=0.2, lw=0)
        else:
            dodge = 0 if x == "mechanism" else (place - (len(looks) - 1) / 2) * 0.6 / len(looks)
            at = np.array([levels.index(level) for level in own[x]]) + dodge
            axes.errorbar(at, mean, np.nan_to_num(high - mean), color=colour, fmt=marker, capsize=2, label=f" {name}")
    if not numeric:
        names = [str(level)[-24:] for level in levels]
        slanted = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 26 else {}
        axes.set_xticks(range(len(levels)), names, **slanted)
        axes.set_xlim(-0.5, len(levels) - 0.5)
    unit = "points" if prefix and label.unit == "%" else label.unit
    axes.set(
        xlabel="" if x == "mechanism" else AXES.get(x, x),
        ylabel=textwrap.fill(f"{prefix}{label.text} ({unit.replace(' ', NO_BREAK)})", 28),
    )


def measure_panels(estimates: pd.DataFrame, measures: Sequence[str], x: str, prefix: str = "") -> Figure:
    columns = 2 if len(measures) == 4 else min(len(measures), 3)
    figure, grid = style.panels(
        math.ceil(len(measures) / columns), columns, 3.6 if columns == 3 else 4.6, 3.4 if prefix else 2.8
    )
    for place, axes in enumerate(grid.flat):
        if place < len(measures):
            plot_estimates(axes, estimates, measures[place], x, prefix)
        else:
            axes.remove()
    style.shared_legend(figure)
    return figure


def gains_by_strategy(estimates: pd.DataFrame) -> Figure:
    """A panel per mechanism, each with its own scale, since priced and free mechanisms differ a hundredfold."""
    gains = estimates[estimates["measure"] == "gain"]
    looks, strategies = style.looks(list(gains["mechanism"].unique())), list(gains["strategy"].unique())
    columns = min(len(looks), 3)
    height = 1.3 + 0.25 * len(strategies)
    figure, grid = style.panels(math.ceil(len(looks) / columns), columns, 3.6, height, sharey=True)
    for axes, (name, (colour, marker)) in zip(grid.flat, looks.items(), strict=False):
        own = gains[gains["mechanism"] == name]
        at, reach = [strategies.index(strategy) for strategy in own["strategy"]], (own["high"] - own["mean"]).fillna(0)
        axes.axvline(0, color="black", lw=0.9)
        axes.errorbar(own["mean"], at, xerr=reach, color=colour, fmt=marker, capsize=3, ms=6)
        axes.set(title=name, xlabel=MEASURES["gain"].axis, ylim=(len(strategies) - 0.5, -0.5))
        axes.set_yticks(range(len(strategies)), strategies)
        axes.locator_params(axis="x", nbins=4)
    for axes in grid.flat[len(looks) :]:
        axes.remove()
    return figure

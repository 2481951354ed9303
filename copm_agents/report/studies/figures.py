"""Figures of estimates with their intervals."""

import math
import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from copm_agents.report import style
from copm_agents.report.fonts import legible_name
from copm_agents.report.words import Label
from copm_agents.strategies import BEST_RESPONSE
from copm_agents.verifier.rounding import NEGLIGIBLE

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


def measure_panels(estimates: pd.DataFrame, labels: Mapping[str, Label], x: str, are_changes: bool = False) -> Figure:
    """A panel for each of these measures against `x`: lines and bands if that is a number, else points with bars."""
    figure, panels = style.row_of_panels(len(labels), 2.9)
    looks = style.series_styles(estimates["mechanism"])
    for axes, (measure, label) in zip(panels, labels.items(), strict=True):
        rows = estimates[estimates["measure"] == measure].infer_objects()
        rows = rows.assign(**{column: rows[column] * label.scale for column in ("mean", "low", "high")})
        if label.unit == "%" and not are_changes:  # an interval from few seeds can reach past what a share can be
            rows = rows.assign(
                low=rows["low"].clip(lower=rows["mean"].clip(upper=0)),
                high=rows["high"].clip(upper=rows["mean"].clip(lower=100)),
            )
        if pd.api.types.is_numeric_dtype(estimates[x].infer_objects()) and estimates[x].nunique() > 1:
            _plot_lines(axes, rows, x, looks)
            _span_all(axes, estimates[x].astype(float))
        else:
            _plot_points(axes, rows, x, list(estimates[x].unique()), looks)
        _hide_rounding(axes, rows)
        unit = f" ({label.unit.replace(' ', NO_BREAK)})" if label.unit else ""
        axes.set(xlabel=AXES.get(x, legible_name(x, 40)), ylabel=textwrap.fill(label.text + unit, 26))
    if x != "mechanism":
        style.shared_legend(figure)
    return figure


def _span_all(axes: Axes, values: pd.Series) -> None:
    """Give every panel the same x-axis, on which a count has whole numbers."""
    margin = 0.05 * (values.max() - values.min())
    axes.set_xlim(values.min() - margin, values.max() + margin)
    if (values % 1 == 0).all():
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _hide_rounding(axes: Axes, rows: pd.DataFrame) -> None:
    """Where all estimates are the same but for rounding, show them as that, and not on a scale of 1e-15."""
    values = rows[["mean", "low", "high"]].to_numpy(float)
    if np.isfinite(values).any() and np.nanmax(values) - np.nanmin(values) < NEGLIGIBLE * max(
        1, np.nanmax(np.abs(values))
    ):
        middle = round(float(np.nanmean(values)), 9)
        reach = abs(middle) / 10 or 1
        axes.set_ylim(middle - reach, middle + reach)


def _plot_lines(axes: Axes, rows: pd.DataFrame, x: str, looks: Mapping[str, style.SeriesStyle]) -> None:
    for name, (colour, marker) in looks.items():
        series = rows[rows["mechanism"] == name].sort_values(x)
        every = max(math.ceil(len(series) / MOST_MARKERS), 1)
        axes.plot(series[x], series["mean"], color=colour, marker=marker, markevery=every, label=style.entry(name))
        axes.fill_between(series[x].to_numpy(float), series["low"], series["high"], color=colour, alpha=0.2, lw=0)


def _plot_points(
    axes: Axes, rows: pd.DataFrame, x: str, levels: list[object], looks: Mapping[str, style.SeriesStyle]
) -> None:
    for (name, (colour, marker)), shift in zip(looks.items(), _shifts(len(looks)), strict=True):
        series = rows[rows["mechanism"] == name]
        places = np.array([levels.index(level) for level in series[x]]) + (0 if x == "mechanism" else shift)
        axes.errorbar(
            places, series["mean"], _reach(series), color=colour, fmt=marker, capsize=2, label=style.entry(name)
        )
    names = [legible_name(level, 18) for level in levels]
    if len(names) * max(map(len, names)) > 30:
        axes.set_xticks(range(len(levels)), names, rotation=30, ha="right")
    else:
        axes.set_xticks(range(len(levels)), names)
    axes.set_xlim(-0.5, len(levels) - 0.5)


def _shifts(count: int) -> list[float]:
    """How far aside each of so many points is drawn from the place that they share."""
    return [(place - (count - 1) / 2) * 0.6 / count for place in range(count)]


def _reach(estimates: pd.DataFrame) -> list[pd.Series]:
    """How far each interval goes down and up, and 0 where there is none."""
    return [(estimates[end] - estimates["mean"]).abs().fillna(0) for end in ("low", "high")]


def size_of(strategy: str) -> float | None:
    """By what share of the truth this strategy's report is off, if that is the same for all."""
    name, _, factor = strategy.partition(":")
    return float(factor) - 1 if name == "scale" else None


def gain_panels(gains: pd.DataFrame, scaled: str) -> Figure:
    """A panel for each mechanism, since priced and free ones differ a hundredfold. All have the same lies across."""
    looks = style.series_styles(gains["mechanism"])
    strategies = list(gains["strategy"].unique())
    sizes = [size_of(name) for name in strategies if name != BEST_RESPONSE]
    is_by_size = len(sizes) > 1 and None not in sizes
    figure, panels = style.row_of_panels(len(looks), 2.5 if is_by_size else 3.1)
    for axes, (name, look) in zip(panels, looks.items(), strict=True):
        series = gains[gains["mechanism"] == name]
        axes.axhline(0, color="black", lw=0.9)
        if is_by_size:
            _plot_by_size(axes, series, look)
            axes.set_xlabel(f"size of the lie (% of the truthful {scaled})")
        else:
            _plot_points(axes, series, "strategy", strategies, {name: look})
        _hide_rounding(axes, series)
        axes.set(title=legible_name(name), ylabel="gain ($ per liar)")
        axes.locator_params(axis="y", nbins=5)
    if is_by_size:
        style.shared_legend(figure)
    return figure


def _plot_by_size(axes: Axes, gains: pd.DataFrame, look: style.SeriesStyle) -> None:
    is_best = gains["strategy"] == BEST_RESPONSE
    scaled = gains[~is_best].assign(size=lambda rows: 100 * rows["strategy"].map(size_of).astype(float))
    line = sorted([(0.0, 0.0), *zip(scaled["size"], scaled["mean"], strict=True)])
    axes.plot(*zip(*line, strict=True), color=look.colour, lw=1.8)
    axes.errorbar(scaled["size"], scaled["mean"], _reach(scaled), color=look.colour, fmt=look.marker, capsize=3)
    axes.plot(0, 0, "o", color="black", ms=7, label="the truth")
    for best in gains.loc[is_best, "mean"]:
        axes.axhline(best, color=style.RED, ls="--", label="each user's best report")
    axes.margins(0.06, 0.12)

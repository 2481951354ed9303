"""Figures of a run and an audit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from copm_agents.offloading.audit.audit import Audit
from copm_agents.offloading.audit.regret import WAIT
from copm_agents.offloading.lies.best import best_lies
from copm_agents.offloading.lies.sweep import sweep_deadline
from copm_agents.offloading.simulation.results.metrics import WINDOW, lying, misreporting
from copm_agents.offloading.simulation.results.runs import Run
from copm_agents.report import style
from copm_agents.report.contrast import plot_utility
from copm_agents.report.fonts import legible_name
from copm_agents.report.offloading.counterexample_page import curve_of
from copm_agents.report.offloading.world_map import downsample


def plot_load(axes: Axes, run: Run, role: str) -> None:
    """A line per cloudlet, or for many cloudlets their spread."""
    load = run.load[f"{role}_users"].to_numpy().reshape(-1, len(run.world.network.cloudlets))
    time_s = run.load["time_s"].to_numpy()[:: load.shape[1]]
    time, unit = (time_s / 3600, "h") if time_s[-1] > 3600 else (time_s, "s")
    if load.shape[1] <= 10:
        for column, name in enumerate(run.world.network.cloudlets["id"]):
            axes.plot(time, load[:, column], color=style.SERIES[column], lw=0.9, label=style.entry(name))
    else:
        axes.fill_between(time, load.min(axis=1), load.max(axis=1), color=style.BLUE, alpha=0.2, label="least to most")
        axes.plot(time, load.mean(axis=1), color=style.BLUE, label="mean over cloudlets")
    axes.set(xlabel=f"time ({unit})", ylabel=f"users on {'an access point' if role == 'ap' else 'a server'}")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def load_over_time(run: Run) -> Figure:
    figure, row = style.row_of_panels(2, 3.0)
    for axes, role in zip(row, ("ap", "server"), strict=True):
        plot_load(axes, run, role)
    style.shared_legend(figure)
    return figure


def money(run: Run) -> Figure:
    users = downsample(run.users)
    served = users[users["outcome"] == "edge"]
    liars = users[lying(users)]
    figure, row = style.row_of_panels(3 if len(liars) else 2, 3.0)
    payments, utilities = row[:2]
    size = 50 if len(served) < 50 else 8
    payments.scatter(served["users_present"], served["payment"], size, style.BLUE, alpha=0.6, lw=0)
    payments.set(xlabel="users present at arrival", ylabel="payment ($)")
    _histogram(utilities, served["utility"], style.BLUE)
    label = "the cloud's mean utility" if np.ptp(run.world.cloud_utility) else "the cloud's utility"
    utilities.axvline(run.world.cloud_utility.mean(), color="black", ls="--", lw=1, label=label)
    utilities.set(xlabel="utility of a served user ($)", ylabel="users")
    if len(liars):
        gains = row[-1]
        _histogram(gains, liars["gain"], style.ORANGE)
        gains.set(xlabel="gain from lying ($)", ylabel="liars")
    style.shared_legend(figure)
    return figure


def _histogram(axes: Axes, values: pd.Series, colour: str) -> None:
    finite = values[np.isfinite(values)].round(9)  # numpy cannot split a range that is only rounding
    axes.stairs(*np.histogram(finite, bins=30), fill=True, color=colour, alpha=0.8)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def utility_curves(audit: Audit) -> Figure:
    figure, row = style.row_of_panels(len(audit.example_users), 3.1)
    for axes, (label, (name, prospect)) in zip(row, sorted(audit.example_users.items()), strict=True):
        lies = best_lies(prospect.attempt(prospect.truth), sweep_deadline(prospect).trials)
        plot_utility(axes, curve_of(prospect, lies.by_kind.get(label)))
        axes.set_title(
            f"{legible_name(name, 12)}: {'no false deadline pays' if label == 'honest' else f'the best {label} lie'}"
        )
    style.shared_legend(figure)
    return figure


def regret_against_load(audit: Audit) -> Figure:
    figure, [left, right] = style.row_of_panels(2, 3.0)
    lies = pd.concat(table[["id", "regret", "kind"]] for lie, table in audit.by_lie.items() if lie != WAIT)
    best = lies.sort_values("regret", kind="stable").drop_duplicates("id", keep="last")
    users = audit.users[["id", "users_present"]].merge(best, on="id")
    sample = downsample(users)
    for kind, group in sample.groupby(sample["kind"].astype(object).fillna("none")):
        colour, marker = style.KINDS[kind]
        label = "no lie pays" if kind == "none" else f"best lie: {kind}"
        size = 50 if len(sample) < 50 else 10
        left.scatter(group["users_present"], group["regret"], size, colour, marker=marker, alpha=0.6, lw=0, label=label)
    band_width = 1 + users["users_present"].max() // 10
    bands = users.assign(lies=100 * users["kind"].notna()).groupby(users["users_present"] // band_width)
    right.plot(bands["users_present"].mean(), bands["lies"].mean(), color="black", marker="o")
    left.set(xlabel="users present at arrival", ylabel="regret ($)")
    right.set(xlabel="users present at arrival", ylabel="users with a profitable lie (%)", ylim=(-3, 103))
    for axes in (left, right):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.shared_legend(figure)
    return figure


def harm_against_price(audit: Audit) -> Figure:
    figure, row = style.row_of_panels(2, 3.4)
    table = downsample(audit.harm)
    for axes, column, whom in zip(row, ("harm_to_present", "harm"), ("those present", "everyone"), strict=True):
        axes.scatter(table["price"], table[column], 40 if len(table) < 100 else 10, style.BLUE, alpha=0.6, lw=0)
        axes.axline((0, 0), slope=1, color="black", ls="--", lw=1, label="harm = price")
        axes.set(xlabel="VCG price ($)", ylabel=f"real harm to {whom} ($)")
    style.shared_legend(figure)
    return figure


def expected_gains(audit: Audit) -> Figure:
    figure, [axes] = style.row_of_panels(1, 3.2)
    table = downsample(audit.futures.sort_values("expected_gain"))
    places = np.arange(1, len(table) + 1)
    reach = table["high"] - table["expected_gain"]
    axes.axhline(0, color="black", lw=0.9)
    axes.plot(places, table["regret"], "x", color=style.ORANGE, label="regret, by the quote")
    axes.errorbar(places, table["expected_gain"], reach, fmt="o", ms=4, color=style.BLUE, label="expected gain")
    axes.set(xlabel="sampled users", ylabel="gain of the best lie ($)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.shared_legend(figure)
    return figure


def false_reports(run: Run) -> Figure:
    figure, [axes] = style.row_of_panels(1, 3.0)
    share = 100 * pd.Series(misreporting(run.users, run.world)).rolling(WINDOW, min_periods=1).mean()
    shown = share.iloc[:: len(share) // style.MOST_POINTS + 1]
    axes.plot(shown.index + 1, shown, color=style.RED)
    axes.set(xlabel="tasks so far", ylabel="false reports (%)", ylim=(-3, 103))
    return figure

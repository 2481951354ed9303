"""Figures of a world, a run and an audit."""

import math
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from copm_agents.auditing.audit import Audit
from copm_agents.inputs.columns.fields import GLOBE
from copm_agents.lies.curve import utility_curve
from copm_agents.lies.prospect import Prospect
from copm_agents.market.formulas import REACH
from copm_agents.report import style
from copm_agents.scenario import geography
from copm_agents.scenario.world import World
from copm_agents.simulation.results.metrics import lying
from copm_agents.simulation.results.runs import Run

NAMED_CLOUDLETS = 12


def thinned(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[:: math.ceil(len(table) / style.MOST_POINTS) or 1]


def world_map(world: World) -> Figure:
    network, system = world.network, geography.system_of(world.users)
    across, up = system[::-1] if system == GLOBE else system
    figure, [[axes]] = style.panels(1, 1, 7.5, 6)
    sites = network.cloudlets.set_index("id")
    first, second = (sites[name].to_numpy()[:, None] for name in system)
    rims = geography.displaced(first, second, network.sites[REACH, :, None], np.linspace(0, 2 * np.pi, 48), system)
    discs = np.stack([rims[across], rims[up]], axis=-1)[np.isfinite(first[:, 0])]
    shade = 0.09 if len(sites) <= 30 else 0.035
    axes.add_collection(PolyCollection(list(discs), facecolor=style.BLUE, edgecolor="none", alpha=shade))

    users = thinned(world.users)
    covered = network.covering(users) > 0
    for group, label, colour, marker in (
        (covered, "user", style.GREY, "."),
        (~covered, "uncovered user", style.RED, "x"),
    ):
        if group.any():
            size = 60 if len(users) < 50 else 14
            axes.scatter(
                users[across][group],
                users[up][group],
                size,
                colour,
                marker=marker,
                lw=0.8 * (marker == "x"),
                label=label,
            )
    ends = np.stack([sites.loc[network.links[end], [across, up]].to_numpy() for end in ("source", "target")], axis=1)
    axes.add_collection(LineCollection(list(ends), color="#222222", linewidth=0.8, label="link"))
    size = 55 if len(sites) <= 30 else max(2, 3000 / len(sites) ** 1.05)
    axes.scatter(sites[across], sites[up], size, style.BLUE, marker="s", zorder=3, label="cloudlet and its coverage")
    for name, site in sites.dropna().iterrows() if len(sites) <= NAMED_CLOUDLETS else ():
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        axes.annotate(name[:24], (site[across], site[up]), (6, 7), textcoords="offset points", bbox=box)

    axes.autoscale_view()
    if system == GLOBE:
        axes.set_aspect(1 / max(math.cos(math.radians(sites[up].mean())), 0.1), "datalim")
        axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
    else:
        axes.set_aspect(1, "datalim")
        axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False)
    style.shared_legend(figure)
    return figure


def plot_load(axes: Any, run: Run, role: str) -> None:
    """A line per cloudlet, or for many cloudlets their spread."""
    load = run.load[f"{role}_users"].to_numpy().reshape(-1, len(run.world.network.cloudlets))
    time_s = run.load["time_s"].to_numpy()[:: load.shape[1]]
    time, unit = (time_s / 3600, "h") if time_s[-1] > 3600 else (time_s, "s")
    if load.shape[1] <= 10:
        colours = sns.color_palette("colorblind")
        for column, name in enumerate(run.world.network.cloudlets["id"]):
            axes.plot(time, load[:, column], color=colours[column], lw=0.9, label=f" {name[:16]}")  # "_x" would hide it
    else:
        axes.fill_between(time, load.min(axis=1), load.max(axis=1), color=style.BLUE, alpha=0.2, label="least to most")
        axes.plot(time, load.mean(axis=1), color=style.BLUE, label="mean over cloudlets")
    axes.set(xlabel=f"time ({unit})", ylabel=f"users on {'an access point' if role == 'ap' else 'a server'}")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def load_over_time(run: Run) -> Figure:
    figure, [row] = style.panels(1, 2, 5, 3.2)
    for axes, role in zip(row, ("ap", "server"), strict=True):
        plot_load(axes, run, role)
    style.shared_legend(figure)
    return figure


def money(run: Run) -> Figure:
    users = thinned(run.users)
    served, liars = users[users["outcome"] == "edge"], users[lying(users)]
    figure, [row] = style.panels(1, 3 if len(liars) else 2, 3.6 if len(liars) else 5, 3.2)
    dots = {"s": 50 if len(served) < 50 else 8, "alpha": 0.6, "linewidth": 0, "color": style.BLUE}
    sns.scatterplot(served, x="users_present", y="payment", ax=row[0], **dots)
    row[0].set(xlabel="users present at arrival", ylabel="payment ($)")
    sns.histplot(served, x="utility", bins=30, color=style.BLUE, ax=row[1])
    row[1].axvline(run.world.settings.cloud_utility, color="black", ls="--", lw=1, label="the cloud's utility")
    row[1].set(xlabel="utility of a served user ($)", ylabel="users")
    if len(liars):
        sns.histplot(liars, x="gain", bins=30, color=style.ORANGE, ax=row[2])
        row[2].set(xlabel="gain from lying ($)", ylabel="liars")
    style.shared_legend(figure)
    return figure


def utility_curves(audit: Audit) -> Figure:
    figure, [row] = style.panels(1, len(audit.telling), 4.2 if len(audit.telling) < 3 else 3.4, 3.3)
    for axes, (label, (name, prospect)) in zip(row, sorted(audit.telling.items()), strict=True):
        _plot_curve(axes, prospect, label)
        axes.set_title(f"{name[:20]}: {'no lie pays' if label == 'honest' else f'the best {label} lie'}")
    style.shared_legend(figure)
    return figure


def _plot_curve(axes: Any, prospect: Prospect, kind: str) -> None:
    trials, slides, lies, _ = utility_curve(prospect)
    corners: list[tuple[float, float]] = []
    for trial, sloped in zip(trials, slides, strict=True):
        if corners and not sloped:
            corners.append((trial.report.deadline_s, corners[-1][1]))
        corners.append((trial.report.deadline_s, trial.utility))
    axes.plot(*zip(*corners, strict=True), color=style.BLUE, lw=1.6)
    axes.plot(lies.truth.report.deadline_s, lies.truth.utility, "o", color="black", ms=7, label="the truth")
    if lie := lies.by_kind.get(kind):
        axes.plot(lie.report.deadline_s, lie.utility, "*", color=style.RED, ms=13, label="the lie")
    axes.set(xlabel="reported deadline (s)", ylabel="true utility ($)")


def regret_against_load(audit: Audit) -> Figure:
    figure, [[left, right]] = style.panels(1, 2, 5, 3.2)
    users = audit.users[["users_present", "regret", "kind"]]
    sample = thinned(users)
    for kind, group in sample.groupby(sample["kind"].astype(object).fillna("none")):
        colour, marker = style.KINDS[kind]
        label = "no lie pays" if kind == "none" else f"best lie: {kind}"
        size = 50 if len(sample) < 50 else 10
        left.scatter(group["users_present"], group["regret"], size, colour, marker=marker, alpha=0.6, lw=0, label=label)
    bands = users.assign(lies=users["kind"].notna() * 100).groupby(
        users["users_present"] // (1 + users["users_present"].max() // 10)
    )
    sns.lineplot(
        bands[["users_present", "lies"]].mean(), x="users_present", y="lies", color="black", marker="o", ax=right
    )
    left.set(xlabel="users present at arrival", ylabel="regret ($)")
    right.set(xlabel="users present at arrival", ylabel="users with a profitable lie (%)", ylim=(-3, 103))
    for axes in (left, right):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.shared_legend(figure)
    return figure


def harm_against_price(audit: Audit) -> Figure:
    figure, [row] = style.panels(1, 2, 5, 3.6, sharex=True)
    table = thinned(audit.harm)
    for axes, column, whom in zip(row, ("harm_to_present", "harm"), ("those present", "everyone"), strict=True):
        axes.scatter(table["price"], table[column], 40 if len(table) < 100 else 10, style.BLUE, alpha=0.6, lw=0)
        axes.axline((0, 0), slope=1, color="black", ls="--", lw=1, label="harm = price")
        axes.set(xlabel="VCG price ($)", ylabel=f"real harm to {whom} ($)")
    style.shared_legend(figure)
    return figure


def expected_gains(audit: Audit) -> Figure:
    figure, [[axes]] = style.panels(1, 1, 9, 3.4)
    table = thinned(audit.futures.sort_values("expected_gain"))
    places, reach = np.arange(1, len(table) + 1), table["high"] - table["expected_gain"]
    axes.axhline(0, color="black", lw=0.9)
    axes.plot(places, table["regret"], "x", color=style.ORANGE, label="regret, by the quote")
    axes.errorbar(places, table["expected_gain"], reach, fmt="o", ms=4, color=style.BLUE, label="expected gain")
    axes.set(xlabel="sampled users", ylabel="gain of the best lie ($)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.shared_legend(figure)
    return figure

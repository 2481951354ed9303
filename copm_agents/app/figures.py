"""The live app's two figures. They are small, so that their labels are large on a projector."""

import io

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from copm_agents.app.model import LiveRun
from copm_agents.app.watch import RunningTotals
from copm_agents.arrays import Floats
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.simulation.results.metrics import WINDOW
from copm_agents.report import fonts, style

INCHES = (5, 4)
NAMED_CLOUDLETS = 20
MOST_MOMENTS = 400


def as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()


def network(model: LiveRun) -> Figure:
    """The cloudlets at their real places, each as large as its server's load, and the users who are present."""
    figure = Figure(figsize=INCHES)
    axes = figure.add_axes((0.02, 0.02, 0.96, 0.82))
    sites = model.world.network.cloudlets
    at = geography.flat_m(sites, sites)
    ends = [pd.Index(sites["id"]).get_indexer(model.world.network.links[end]) for end in ("source", "target")]
    axes.add_collection(LineCollection(list(at[np.transpose(ends)]), color="#999999", lw=1))
    _draw_users(axes, model, at)
    _draw_cloudlets(axes, model, at)
    reach_m = np.nanmedian(sites["radius_m"])
    axes.update_datalim([np.nanmin(at, axis=0) - reach_m, np.nanmax(at, axis=0) + reach_m])
    axes.set_aspect(1, "datalim")
    axes.autoscale_view()
    axes.set_axis_off()
    figure.legend(loc="upper center", ncols=2, frameon=False, fontsize=11, handletextpad=0.2, labelspacing=0.2)
    return figure


def _draw_users(axes: Axes, model: LiveRun, sites_at: Floats) -> None:
    world = model.world
    liars = model.watches[0].liars
    sites = world.network.cloudlets
    users = model.watches[0].present
    rows = np.array([user.task.row for user in users], np.int64)
    if world.anyone_moves:
        elapsed_s = np.array([model.watches[0].moments[-1].time_s - user.task.arrival_s for user in users])
        places = geography.flat_m(world.courses.places(rows, elapsed_s), sites)
    else:
        places = geography.flat_m(world.users.iloc[rows], sites)
    uplinks = [(place, sites_at[user.ap.node]) for place, user in zip(places, users, strict=True)]
    axes.add_collection(LineCollection(uplinks, color="#dddddd", lw=0.7))
    lied = np.array([row in liars for row in rows], bool)
    axes.scatter(places[~lied, 0], places[~lied, 1], s=22, c=style.GREY, label="told the truth", zorder=6)
    axes.scatter(places[lied, 0], places[lied, 1], s=45, c=style.RED, marker="X", lw=0, label="lied", zorder=6)
    for were_lying, colour, label in (
        (False, style.GREY, "just sent to the cloud"),
        (True, style.RED, "lied, just sent to the cloud"),
    ):
        refused = [task.row for task in model.watches[0].refused if (task.row in liars) == were_lying]
        x, y = geography.flat_m(world.users.iloc[refused], sites).T
        axes.scatter(x, y, s=45, facecolors="none", edgecolors=colour, marker="^", label=label, zorder=6)


def _draw_cloudlets(axes: Axes, model: LiveRun, at: Floats) -> None:
    loads = np.bincount([user.server.node for user in model.watches[0].present], minlength=len(at))
    sizes = 260 + 45 * loads.clip(max=30)
    if len(loads) <= NAMED_CLOUDLETS:
        for (x, y), load in zip(at, loads, strict=True):
            axes.annotate(
                str(load), (x, y), (0, -24), textcoords="offset points", ha="center", weight="bold", size=11, zorder=5
            )
    else:
        sizes = sizes * 8 / len(loads)
    has_failed = np.array([model.has_failed(node) for node in range(len(at))])
    axes.scatter(at[:, 0], at[:, 1], sizes, np.where(has_failed, "#444444", style.SKY), marker="s", zorder=4)
    if has_failed.any():
        axes.scatter([], [], 80, "#444444", marker="s", label="failed")
    axes.scatter([], [], 80, style.SKY, marker="s", label="cloudlet and its load")


def over_time(model: LiveRun) -> Figure:
    figure = Figure(figsize=INCHES)
    margins = {"left": 0.14, "top": 0.86, "right": 0.97, "bottom": 0.13, "hspace": 0.55}
    panels = figure.subplots(3, sharex=True, height_ratios=(3, 2, 2), gridspec_kw=margins)
    users_return = bool(model.world.owners.names)
    looks = style.series_styles(watch.name for watch in model.watches)
    for watch, dashes in zip(model.watches, ("-", "--"), strict=True):
        time_s, gain, revenue, served, false = np.array(watch.moments).reshape(-1, len(RunningTotals._fields)).T
        share = 100 * (false if users_return else served)
        shown = np.linspace(0, len(time_s) - 1, min(len(time_s), MOST_MOMENTS)).round().astype(int)
        for axes, values in zip(panels, (gain, revenue, share), strict=True):
            colour = looks[watch.name].colour
            axes.plot(time_s[shown], values[shown], dashes, color=colour, lw=2.5, label=style.entry(watch.name))
    last_title = f"false reports among the last {WINDOW} (%)" if users_return else "users served (%)"
    for axes, title in zip(panels, ("gain from lying, in all ($)", "revenue ($)", last_title), strict=True):
        axes.set_title(title, loc="left", size=12, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=4)
        axes.tick_params(labelsize=11)
    panels[-1].set_xlabel("time (s)", size=11)
    panels[-1].set_ylim(0, 105)
    handles, labels = panels[0].get_legend_handles_labels()
    font = {"family": fonts.families, "size": 12}
    for text in figure.legend(handles, labels, loc="upper right", ncols=2, frameon=False, prop=font).texts:
        text.set_parse_math(False)
    return figure

"""The live app's two figures."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from copm_agents.app.model import LiveModel
from copm_agents.report import style
from copm_agents.scenario import geography

NAMED_CLOUDLETS = 20
MOST_MOMENTS = 400


def network(model: LiveModel) -> Figure:
    """The cloudlets at their real places, each as large as its server's load, and the users who are present."""
    figure, world = Figure(figsize=(6, 4.8)), model.world
    axes: Any = figure.add_axes((0.02, 0.02, 0.96, 0.86))
    sites = world.network.cloudlets
    at = geography.flat_m(sites, sites)
    axes.add_collection(LineCollection([at[list(ends)] for ends in model.space.G.edges], color="#999999", lw=1))

    users = list(model.operator.present)
    rows = np.array([user.task.row for user in users], np.int64)
    elapsed_s = np.array([model.now_s - user.task.arrival_s for user in users])
    places = geography.flat_m(
        world.courses.places(rows, elapsed_s) if world.anyone_moves else world.users.iloc[rows], sites
    )
    axes.add_collection(
        LineCollection([(xy, at[u.node]) for xy, u in zip(places, users, strict=True)], color="#dddddd", lw=0.7)
    )
    lies = np.array([user.task.lies for user in users], bool)
    axes.scatter(*places[~lies].T, s=22, c=style.GREY, label="honest user", zorder=3)
    axes.scatter(*places[lies].T, s=45, c=style.RED, marker="X", lw=0, label="liar", zorder=3)
    for liars, colour, label in (
        (False, style.GREY, "just sent to the cloud"),
        (True, style.RED, "liar, just sent to the cloud"),
    ):
        gone = geography.flat_m(world.users.iloc[[task.row for task in model.refused if task.lies == liars]], sites)
        axes.scatter(*gone.T, s=45, facecolors="none", edgecolors=colour, marker="^", label=label)

    loads, few = np.array([site.load.server_users for site in model.cloudlets]), len(sites) <= NAMED_CLOUDLETS
    sizes = (260 + 45 * loads.clip(max=30)) * (1 if few else 8 / len(sites))
    axes.scatter(*at.T, sizes, style.BLUE, marker="s", zorder=4)
    axes.scatter([], [], 80, style.BLUE, marker="s", label="cloudlet and its load")
    for (x, y), load in zip(at, loads, strict=True) if few else ():
        axes.annotate(str(load), (x, y), ha="center", va="center", color="white", weight="bold", zorder=5)
    reach_m = np.nanmedian(sites["radius_m"])
    axes.update_datalim([np.nanmin(at, axis=0) - reach_m, np.nanmax(at, axis=0) + reach_m])
    axes.set_aspect(1, "datalim")
    axes.autoscale_view()
    axes.set_axis_off()
    figure.legend(loc="upper center", ncols=3, frameon=False, columnspacing=1, handletextpad=0.2)
    return figure


def over_time(model: LiveModel) -> Figure:
    figure = Figure(figsize=(6, 4.8))
    panels = figure.subplots(
        3, sharex=True, height_ratios=(3, 2, 2), gridspec_kw={"left": 0.13, "top": 0.9, "right": 0.97, "hspace": 0.45}
    )
    for watch, colour, line in zip(model.watches, (style.RED, style.BLUE), ("-", "--"), strict=True):
        table = watch.table
        share = 100 * table.served / np.arange(1, len(table.served) + 1)
        shown = slice((len(share) - 1) % (step := len(share) // MOST_MOMENTS + 1), None, step)
        for axes, values in zip(panels, (table.gain, table.revenue, share), strict=True):
            axes.plot(table.time_s[shown], values[shown], line, color=colour, lw=2, label=f" {watch.name[:30]}")
    for axes, title in zip(panels, ("gain from lying, in all ($)", "revenue ($)", "users served (%)"), strict=True):
        axes.set_title(title, loc="left", size=11, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=4)
    panels[2].set(xlabel="time (s)", ylim=(0, 105))
    for text in figure.legend(*panels[0].get_legend_handles_labels(), loc="upper right", ncols=2, frameon=False).texts:
        text.set_parse_math(False)
    return figure

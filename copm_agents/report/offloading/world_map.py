"""A map of the cloudlets, their links and the users."""

import math

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from copm_agents.inputs.columns.fields import GLOBE
from copm_agents.offloading.market.formulas import REACH
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.world import World
from copm_agents.report import style
from copm_agents.report.fonts import legible_name

NAMED_CLOUDLETS = 12


def downsample(table: pd.DataFrame) -> pd.DataFrame:
    """Evenly spaced rows of the table, no more than a figure can show."""
    return table.iloc[:: math.ceil(len(table) / style.MOST_POINTS) or 1]


def world_map(world: World) -> Figure:
    network = world.network
    system = geography.system_of(world.users)
    across, up = system[::-1] if system == GLOBE else system
    figure, [axes] = style.row_of_panels(1, 4.2)
    sites = network.cloudlets.set_index("id")
    first, second = (sites[name].to_numpy()[:, None] for name in system)
    rims = geography.displace(first, second, network.sites[REACH, :, None], np.linspace(0, 2 * np.pi, 48), system)
    discs = np.stack([rims[across], rims[up]], axis=-1)[np.isfinite(first[:, 0])]
    shade = 0.09 if len(sites) <= 30 else 0.035
    axes.add_collection(PolyCollection(list(discs), facecolor=style.BLUE, edgecolor="none", alpha=shade))

    users = downsample(world.users)
    covered = network.covering(users) > 0
    size = 45 if len(users) < 50 else 6
    for group, label, colour, marker, width in (
        (users[covered], "user", style.GREY, ".", 0),
        (users[~covered], "uncovered user", style.RED, "x", 0.8),
    ):
        if len(group):
            axes.scatter(group[across], group[up], size, colour, marker=marker, lw=width, label=label)
    ends = np.stack([sites.loc[network.links[end], [across, up]].to_numpy() for end in ("source", "target")], axis=1)
    axes.add_collection(LineCollection(list(ends), color="#222222", linewidth=0.8, label="link"))
    size = 36 if len(sites) <= 30 else max(1, 1200 / len(sites) ** 1.05)
    axes.scatter(sites[across], sites[up], size, style.BLUE, marker="s", zorder=3, label="cloudlet, coverage")
    if len(sites) <= NAMED_CLOUDLETS:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        for name, site in sites.dropna().iterrows():
            axes.annotate(
                legible_name(name, 14), (site[across], site[up]), (6, 7), textcoords="offset points", bbox=box
            )

    axes.autoscale_view()
    if system == GLOBE:
        axes.set_aspect(1 / max(math.cos(math.radians(sites[up].mean())), 0.1), "datalim")
        axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
    else:
        axes.set_aspect(1, "datalim")
        axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=4)
    style.shared_legend(figure)
    return figure

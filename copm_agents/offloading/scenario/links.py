"""The link table: read, or made from the cloudlets' positions."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from copm_agents.arrays import Floats, Mask
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.tables import Table
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.columns import draw_missing, warn_unused
from copm_agents.offloading.scenario.settings import LinkSettings


def complete_links(
    table: Table, cloudlets: pd.DataFrame, grid_width: int | None, settings: LinkSettings, seed: int
) -> pd.DataFrame:
    """One link per pair of cloudlets, in the cloudlet table's order, so that the file's order changes nothing."""
    ids = cloudlets["id"].to_numpy(object)
    points = geography.points_of(cloudlets)
    if table.sheet:
        pairs = _read_pairs(table, ids.tolist(), are_generated=grid_width is not None)
    elif grid_width:
        pairs = _grid_pairs(len(ids), grid_width)
        table.account.notes.append("each cloudlet is joined to its neighbours on the grid")
    else:
        pairs = _near_pairs(points, settings.neighbours)
        table.account.notes.append(f"each site is joined to its {settings.neighbours} nearest, in one connected graph")

    ways = np.array(pairs, np.int64).reshape(-1, 2)
    ends = np.sort(ways, axis=1)
    read_s = table.columns.get("delay_s", np.full(len(ends), np.nan))
    no_loop = ends[:, 0] != ends[:, 1]
    links, link_of = np.unique(ends[no_loop], axis=0, return_inverse=True)
    each_way_s = np.full((len(links), 2), np.nan)
    direction = link_of.ravel(), (ways[:, 0] > ways[:, 1])[no_loop].astype(np.int64)
    np.fmin.at(each_way_s, direction, read_s[no_loop])
    given_s = np.fmin(*each_way_s.T)
    if table.sheet and (table.sheet.directed or table.sheet.row_word != "link"):  # else its links have no direction
        exists = np.zeros((len(links), 2), bool)
        exists[direction] = True
        is_one_way = (exists.sum(axis=1) == 1) & table.sheet.directed
        if _choose_direction(ids[links], is_one_way, each_way_s, Reader("links", settings, table.account)) == "slowest":
            given_s = np.fmax(*each_way_s.T)
    if table.sheet and len(links) < len(ends):
        table.account.notes.append(f"{len(ends) - len(links)} repeated links or loops were dropped")
    a, b = links.T
    unplaced = np.flatnonzero(np.isnan(points[:, 0]))
    idle = np.setdiff1d(unplaced, np.concatenate([a, b]))
    if len(idle):
        table.account.warnings.append(
            f"{len(idle)} of the cloudlets, the last of them {excerpt(ids[idle[-1]])}, have no position and no link, "
            "so nothing reaches them"
        )

    km = geography.distance_m(points[a], points[b], geography.system_of(cloudlets)) / 1000
    delay_s = _delays_s(table, given_s, km, settings, seed)
    return pd.DataFrame({"source": ids[a], "target": ids[b], "delay_s": delay_s})


def _delays_s(table: Table, given_s: Floats, km: Floats, settings: LinkSettings, seed: int) -> Floats:
    """Each link's delay: as given, or else by its length if the scenario says how, or else as drawn."""
    if "delay_s" in table.columns:
        table.columns["delay_s"] = given_s
    draw_missing(table, ["delay_s"], settings, len(given_s), seed)
    delay_s = table.columns["delay_s"]
    missing = np.isnan(given_s)
    if not missing.any():
        warn_unused(table, settings, "delay_s_per_km", "delay_s")
    elif settings.delay_s_per_km is not None:
        delay_s = np.where(np.isnan(km) | ~missing, delay_s, km * settings.delay_s_per_km)
        table.account.notes.append("delays follow from the links' lengths")
        if unknown := (np.isnan(km) & missing).sum():
            table.account.notes.append(
                f"{unknown} links end at a node with no position, so they have no length and take links.delay_s"
            )
    return delay_s


def _choose_direction(ends: NDArray[np.object_], is_one_way: Mask, each_way_s: Floats, reader: Reader) -> str | None:
    """The reading of any links that differ by direction, which the model's cannot."""
    there_s, back_s = each_way_s.T
    reading = None
    for odd, what in (
        (abs(there_s - back_s) > 0, "have another delay in each direction"),
        (is_one_way, "go one way only"),
    ):
        if odd.any():
            source, target = map(excerpt, ends[odd.argmax()])
            links = f"{odd.sum():,} of the links, such as {source} to {target}, {what}"
            reading = reader.choose("both_ways", f"{reader.account.source}: {links}, and the model's have no direction")
    reader.raise_problems()
    return reading


def _read_pairs(table: Table, ids: list[str], are_generated: bool) -> list[tuple[int, int]]:
    if size := table.sheet and table.sheet.matrix_size:
        if size != len(ids):
            raise CopmError(
                f"{table.account.source}: the matrix has {size} rows for {len(ids)} cloudlets; add their ids"
            )
        ids = list(map(str, range(size)))
    row_of = {name: row for row, name in enumerate(ids)}
    for end in ("source", "target"):
        if end not in table.columns:
            raise CopmError(f"{table.account.source}: there is no {end} column; add it, or set links.columns.{end}")
        for row, name in enumerate(table.columns[end]):
            if name not in row_of:
                remedy = (
                    suggestion(name, ids)
                    if len(ids) <= 12
                    else "use an id from the cloudlet table, or name its ids with cloudlets.columns.id"
                )
                if are_generated:
                    remedy = (
                        f"with no cloudlets.file the cloudlets are {ids[0]} to {ids[-1]}, so give one that lists "
                        "yours, if only in a column id"
                    )
                raise CopmError(f"{table.at(row)}: the {end} {name!r} is an unknown cloudlet; {remedy}")
    return [(row_of[a], row_of[b]) for a, b in zip(table.columns["source"], table.columns["target"], strict=True)]


def _grid_pairs(count: int, width: int) -> list[tuple[int, int]]:
    across = [(cell, cell + 1) for cell in range(count) if (cell + 1) % width]
    return across + [(cell, cell + width) for cell in range(count - width)]


def _near_pairs(points: Floats, neighbours: int) -> list[tuple[int, int]]:
    """Each site's nearest neighbours, and the shortest spanning tree, which makes the graph connected."""
    (placed,) = np.isfinite(points[:, 0]).nonzero()
    points = points[placed]
    _, nearest = KDTree(points).query(points, k=list(range(1, min(neighbours + 1, len(points)) + 1)))
    pairs = [(site, other) for site, others in enumerate(nearest) for other in others]

    # Prim's algorithm needs one row of distances at a time, where a library call would need all 25 million.
    gap = np.full(len(points), np.inf)
    parent = np.zeros(len(points), np.int64)
    outside = np.ones(len(points), bool)
    site = 0
    for _ in range(len(points) - 1):
        outside[site] = False
        squared = ((points - points[site]) ** 2).sum(axis=1)
        closer = outside & (squared < gap)
        gap[closer] = squared[closer]
        parent[closer] = site
        site = int(np.where(outside, gap, np.inf).argmin())
        pairs.append((site, parent[site]))
    return [(placed[a], placed[b]) for a, b in pairs]

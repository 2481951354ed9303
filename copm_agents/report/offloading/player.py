"""What the map that plays shows: the sites, and the users of one window of a run."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copm_agents.arrays import Floats, Indices
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.simulation.results.runs import Run

MOST_ARRIVALS = 600  # in the window
MOST_USERS = 4000  # with those who are still there from before
MOST_LINKS = 12_000
MOST_HANDOVERS = 40_000
POINTS = 60_000  # on all the paths together
SHOWN_S = 0.02  # of the window, for which a refusal or a drop stays marked


def player_data(run: Run) -> dict[str, object]:
    """The map's data, in metres on a flat sheet. A user is [arrival, end, outcome, server, access points, path]."""
    sites = run.world.network.cloudlets
    users = run.users
    arrival_s = users["arrival_s"].to_numpy()
    end_s = np.fmax(users["finish_s"].to_numpy(), arrival_s)
    first = max((len(users) - MOST_ARRIVALS) // 2, 0)
    whole = len(users) <= MOST_ARRIVALS
    start_s = arrival_s[first]
    stop_s = end_s.max() if whole else arrival_s[first + MOST_ARRIVALS - 1]
    (rows,) = ((arrival_s <= stop_s) & (end_s >= start_s)).nonzero()
    rows = rows[:: len(rows) // MOST_USERS + 1]

    ids = pd.Index(sites["id"])
    shown = users.iloc[rows]
    moves = run.handovers[run.handovers["id"].isin(shown["id"]) & run.handovers["to_ap"].notna()]
    if len(moves) > MOST_HANDOVERS:
        stop_s = max(moves["time_s"].iloc[MOST_HANDOVERS], start_s)
        moves = moves.iloc[:MOST_HANDOVERS]

    aps = {name: [[0, ap]] for name, ap in zip(shown["id"], ids.get_indexer(shown["ap"]).tolist(), strict=True)}
    moved_s = _rounded(moves["time_s"] - start_s)
    moved_to = ids.get_indexer(moves["to_ap"]).tolist()
    for name, time_s, ap in zip(moves["id"], moved_s, moved_to, strict=True):
        aps[name].append([time_s, ap])
    times = (_rounded(seconds[rows] - start_s) for seconds in (arrival_s, end_s))
    servers = ids.get_indexer(shown["server"]).tolist()
    paths = _paths(run, rows, np.maximum(arrival_s[rows], start_s), np.minimum(end_s[rows], stop_s))
    links = np.column_stack([ids.get_indexer(run.links[end]) for end in ("source", "target")])
    return {
        "sites": _sites(sites),
        "links": links.tolist() if len(links) <= MOST_LINKS else [],
        "users": list(zip(*times, shown["outcome"], servers, aps.values(), paths, strict=True)),
        "start": float(start_s),
        "span": max(round(float(stop_s - start_s), 3), 1e-3),
        "marked": SHOWN_S,
    }


def _sites(sites: pd.DataFrame) -> list[list[object]]:
    """Each site as [name, x, y, radius]. One with no position has None for x and y."""
    places = _rounded(geography.flat_m(sites, sites))
    found: list[list[object]] = []
    for name, (x, y), radius_m in zip(sites["id"], places, _rounded(sites["radius_m"]), strict=True):
        place = (x, y) if np.isfinite(x) else (None, None)
        found.append([name[:24], *place, radius_m])
    return found


def _paths(run: Run, rows: Indices, from_s: Floats, to_s: Floats) -> list[list[list[float]]]:
    """Points at even steps over the part of each stay that is in the window."""
    world = run.world
    sites = run.world.network.cloudlets
    if not world.anyone_moves:
        return _rounded(geography.flat_m(world.users.iloc[rows], sites)[:, None])
    steps = 2 if world.tracks is None else int(np.clip(POINTS // len(rows), 2, 200))
    elapsed_s = np.linspace(from_s, np.maximum(to_s, from_s), steps).T - world.users["arrival_s"].to_numpy()[rows, None]
    places = world.courses.places(rows.repeat(steps), elapsed_s.ravel())
    return _rounded(geography.flat_m(places, sites).reshape(len(rows), steps, 2), 1)


def _rounded(values: ArrayLike, digits: int = 3) -> Any:
    """The values as lists, nested as deep as the array."""
    return np.round(np.asarray(values), digits).tolist()

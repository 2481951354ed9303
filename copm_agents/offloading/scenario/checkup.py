"""Facts and warnings about a world, without running it."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd

from copm_agents.errors import listed
from copm_agents.offloading.market import formulas, motion
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.track_checks import FASTER_THAN_A_PLANE
from copm_agents.offloading.scenario.tracks import Tracks
from copm_agents.offloading.scenario.world import World
from copm_agents.plugins.plugin import plugins_in
from copm_agents.randomness import stream
from copm_agents.runtime.showing import Displayable

FEW_USERS = 30  # fewer give no meaningful rate of arrival
SAMPLED = 300


@dataclass(frozen=True, repr=False)
class Checkup(Displayable):
    """The result of `check`.

    Attributes
    ----------
    columns : DataFrame
        A row for each column that was read, drawn or ignored.
    facts : dict
        Counts, coverage and load. A load of 1 is all that the system can do.
    notes, warnings : list of str
        How the files were read, and what is unusual about the scenario.

    Examples
    --------
    >>> copm.check("worked").facts["cloudlets"]
    2
    """

    columns: pd.DataFrame
    facts: dict[str, float]
    notes: list[str]
    warnings: list[str]
    world: World

    def __repr__(self) -> str:
        return f"<Checkup of {self.world.name} with {len(self.warnings)} warnings>"


def check_world(world: World) -> Checkup:
    users = world.users
    network = world.network
    covering = network.covering(users)
    servable = users["least_latency_s"].notna().to_numpy()
    span_s = float(np.ptp(users["arrival_s"].to_numpy()))
    per_s = 1 / span_s if span_s and len(users) >= FEW_USERS else np.nan
    sites = network.sites
    bandwidth = sites[formulas.BANDWIDTH, np.isfinite(sites[formulas.X])].sum()
    facts = {
        "cloudlets": len(network.cloudlets),
        "links": len(network.links),
        "connected_parts": nx.number_connected_components(network.graph),
        "users": len(users),
        "span_s": span_s,
        "share_covered": float((covering > 0).mean()),
        "mean_covering": float(covering.mean()),
        "server_load": formulas.compute_s(users["gigacycles"][servable].sum(), 1, sites[formulas.SPEED].sum()) * per_s,
        "ap_load": formulas.upload_s(users["data_mb"][servable].sum(), 1, bandwidth) * per_s,
    }
    if world.anyone_moves:
        facts |= _movement(world)
    if world.tracks:
        facts |= _tracks(world.tracks)
    rows = []
    for table, account in world.accounts.items():
        rows += [(table, account.source, name, "read", header) for name, header in account.read.items()]
        rows += [(table, account.source, name, "drawn", "") for name in account.drawn]
        rows += [(table, account.source, "", "ignored", header) for header in account.ignored]
    notes = [f"{table}: {note}" for table, account in world.accounts.items() for note in account.notes]
    for plugin in plugins_in(world.settings):
        files = listed([str(plugin.path.parent / name) for name, _ in plugin.sources]) if plugin.path else plugin.name
        notes.append(f"code: it names {files}" + (", which runs only with --allow-code" if plugin.named_in else ""))
    columns = pd.DataFrame(rows, columns=["table", "source", "column", "origin", "header"])
    too_big = int(((covering > 0) & ~servable).sum())
    return Checkup(columns, facts, notes, _warnings(world, facts, too_big), world)


def _warnings(world: World, facts: dict[str, float], too_big: int) -> list[str]:
    """What is unusual about the scenario. `too_big` counts the covered users whom no pair can serve."""
    warnings = [warning for account in world.accounts.values() for warning in account.warnings]
    for key, what in (("server_load", "servers"), ("ap_load", "access points")):
        if facts[key] > 1:
            warnings.append(f"the system is overloaded: users offer {facts[key]:.2f} times what the {what} can do")
    if facts["connected_parts"] > 1:
        warnings.append(f"the network is in {facts['connected_parts']} parts, and a task stays in the part it enters")
    if facts["share_covered"] < 0.5:
        warnings.append(f"only {facts['share_covered']:.0%} of the users are covered; check positions and radii")
    if too_big:
        warnings.append(f"{too_big:,} of the covered users fit no server's memory or have no access point with a slot")

    if facts.get("stay_covered_s", np.inf) < facts.get("task_s", 0):
        warnings.append("the usual user leaves all coverage sooner than even an empty system would end its task")
    if facts.get("top_speed_mps", 0) > FASTER_THAN_A_PLANE:
        warnings.append(f"somebody moves at {facts['top_speed_mps']:,.0f} m/s, faster than a plane")
    if facts["span_s"] > 365 * 86_400:
        warnings.append("the arrivals span more than a year; users.window_s can choose a part")
    return warnings


def _tracks(tracks: Tracks) -> dict[str, float]:
    """Facts about the tracks. Usual values are medians, and leave out the gaps."""
    steps_s = tracks.steps_s
    return {
        "tracks": len(tracks.ids),
        "track_fixes": float(np.median(np.diff(tracks.starts))),
        "track_s": float(np.median(tracks.lengths_s)),
        "fix_interval_s": float(np.median(steps_s[tracks.going])) if tracks.going.any() else np.nan,
        "gaps": int(tracks.gaps.sum()),
        "longest_gap_s": float(steps_s[tracks.gaps].max(initial=0)),
    }


def _movement(world: World) -> dict[str, float]:
    """Facts about a sample of those who move. A line is followed until its user's deadline, and a track to its end."""
    users = world.users
    network = world.network
    tracks = world.tracks
    (rows,) = (users["speed_mps"] != 0).to_numpy().nonzero()
    rows = rows[:: len(rows) // SAMPLED + 1]
    if tracks:
        speeds = np.linalg.norm(tracks.legs[tracks.going, motion.VELOCITY], axis=1)
        _, _, covered = tracks.moments(network, stream(0, "checking"))
    else:
        speeds = users["speed_mps"].to_numpy()[rows]
        elapsed_s = users["deadline_s"].to_numpy()[rows, None] * np.linspace(0, 1, 16)
        covered = network.covering(world.courses.places(rows.repeat(16), elapsed_s.ravel())) > 0
    globe_m = geography.globe_m(geography.system_of(users))
    stays_s = []
    for course, point in zip(world.courses.of(rows), geography.points_of(users.iloc[rows]), strict=True):
        gaps_m = np.linalg.norm(network.sites[: formulas.Z + 1].T - point, axis=1)
        if course and (inside := gaps_m <= network.sites[formulas.REACH]).any():
            nearest = int(np.where(inside, gaps_m, np.inf).argmin())
            ends_s = (
                motion.leaves_s(network.sites, nearest, *course, globe_m),
                motion.uncovered_s(network.sites, *course, globe_m),
            )
            stays_s.append([end_s - course.clock_s for end_s in ends_s])
    stay_s, stay_covered_s = np.quantile(stays_s or [[np.nan] * 2], 0.5, axis=0, method="lower").tolist()
    return {
        "share_moving": float((users["speed_mps"] != 0).mean()),
        "speed_mps": float(np.median(speeds)) if len(speeds) else 0.0,
        "top_speed_mps": float(speeds.max(initial=0)),
        "share_time_covered": float(covered.mean()),
        "stay_s": stay_s,
        "stay_covered_s": stay_covered_s,
        "task_s": float(users["least_latency_s"].median()),
    }


def describe_inputs(checkup: Checkup) -> list[str]:
    """A line per table that says what was read, drawn and ignored, then the notes."""
    lines = []
    for (table, source), rows in checkup.columns.groupby(["table", "source"], sort=False):
        parts = []
        for origin, group in rows.groupby("origin", sort=False):
            names = [
                f"{column} (from {header})" if column and header and column != header.lower() else column or header
                for column, header in zip(group["column"], group["header"], strict=True)
            ]
            parts.append(f"{origin} {', '.join(names)}")
        lines.append(f"{table} ({source}): {'; '.join(parts)}")
    return lines + checkup.notes

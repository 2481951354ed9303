"""Who moves how: in a straight line, or along a track."""

import numpy as np
import pandas as pd

from copm_agents.arrays import Floats, Indices, Mask
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.inputs.tables import Table
from copm_agents.offloading.market import motion
from copm_agents.offloading.market.motion import Course
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.columns import warn_unused
from copm_agents.offloading.scenario.network import Network
from copm_agents.offloading.scenario.settings import UserSettings
from copm_agents.offloading.scenario.tracks import NOWHERE_NEAR_M, Tracks
from copm_agents.randomness import stream

ON_A_LINE = ("speed_mps", "heading_deg")
MOVEMENT = (*ON_A_LINE, "track", "track_time_s")


def check_track_names(table: Table, tracks: Tracks | None, network: Network) -> None:
    if "track" not in table.columns:
        return
    if tracks is None:
        header = table.account.read["track"]
        raise CopmError(
            f"{table.account.source}: the column {header!r} names tracks, but there is no tracks.file; "
            f'set that key, or users.ignore = ["{header}"] if nobody is to follow one'
        )
    names = pd.Series(table.columns["track"], dtype=object)
    if (unknown := names.notna() & ~names.isin(tracks.ids)).any():
        row = unknown.argmax()
        remedy = suggestion(names[row], tracks.ids) if len(tracks.ids) <= 12 else "use an id from that file"
        raise CopmError(f"{table.at(row)}: the track {excerpt(names[row])} is missing from {tracks.source}; {remedy}")
    which = np.unique(tracks.ids.get_indexer(names.dropna()))
    first = tracks.places(which, tracks.legs[tracks.starts[which], motion.BEGINS])
    for track in which[network.covering(first) == 0][:200].tolist():
        if tracks.distance_m(track, network) > NOWHERE_NEAR_M + network.cloudlets["radius_m"].max():
            raise _nowhere_near(tracks, track, network)


def _nowhere_near(tracks: Tracks, track: int | None, network: Network) -> CopmError:
    gap_m = tracks.distance_m(track, network)
    cause = "check their units and tracks.origin, or raise cloudlets.radius_m"
    if tracks.distance_m(track, network, swapped=True) < gap_m / 10:
        cause = f"{' and '.join(geography.system_of(tracks.fixes))} are probably swapped"
    what = "the tracks lie" if track is None else f"the track {excerpt(tracks.ids[track])} lies"
    return CopmError(f"{tracks.source}: {what} nowhere near the sites, {gap_m:,.0f} m from the nearest; {cause}")


def set_in_motion(table: Table, settings: UserSettings, tracks: Tracks | None, network: Network, seed: int) -> None:
    """Give the table its columns of movement, if anything asks for them. A track gives its user's place too."""
    columns = table.columns
    count = len(table.columns["arrival_s"])
    if tracks is None and settings.speed_mps is None and "speed_mps" not in columns:
        table.discard("heading_deg", "track_time_s")
        return
    given = {name: columns.get(name, np.full(count, np.nan)) for name in ON_A_LINE}
    on_track = np.zeros(count, bool) if tracks is None else _put_on_tracks(table, tracks, network, seed)
    if tracks is not None and settings.speed_mps is not None and on_track.all():
        table.account.warnings.append("users.speed_mps has no effect, since every user follows a track")
    for name in ON_A_LINE:
        rng = stream(seed, f"users.{name}")
        stated = getattr(settings, name)
        usual = rng.uniform(0, 360, count) if name == "heading_deg" and not stated else np.zeros(count)
        missing = np.isnan(given[name])
        if not missing.any():
            warn_unused(table, settings, name, name)
        elif name not in columns and not on_track.all():
            table.account.drawn.append(name)
        filled = np.where(missing, stated.draw(rng, count) if stated else usual, given[name])
        columns[name] = np.where(on_track, np.nan, filled)
    if "pinned_ap" in columns:  # background load stands, unless its row says otherwise
        standing = pd.notna(columns["pinned_ap"]) & np.isnan(given["speed_mps"]) & ~on_track
        columns["speed_mps"] = np.where(standing, 0.0, columns["speed_mps"])


def _put_on_tracks(table: Table, tracks: Tracks, network: Network, seed: int) -> Mask:
    """Give each user without a speed its track and its place on that. Returns which users are on a track."""
    columns = table.columns
    count = len(table.columns["arrival_s"])
    which = tracks.ids.get_indexer(columns.get("track", np.full(count, None)))
    times_s = np.where(which >= 0, columns.get("track_time_s", np.nan), np.nan)
    free = (which < 0) & np.isnan(columns.get("speed_mps", np.nan)) & pd.isna(columns.get("pinned_ap"))
    system = geography.system_of(network.cloudlets)
    if free.any():
        which[free], times_s[free] = _covered_moments(tracks, network, int(free.sum()), seed, table)
        table.account.drawn.append("track")
        if system[0] in columns and not np.isnan(columns[system[0]][free]).all():
            table.account.warnings.append(
                "users who name no track take a random one, so their own positions have no effect; "
                "to keep a user at its own, give it a speed_mps"
            )
    on_track = which >= 0
    for name, values in tracks.places(which[on_track], times_s[on_track]).items():
        columns[name] = columns.get(name, np.full(count, np.nan)).copy()
        columns[name][on_track] = values
    columns["track"] = np.array([*tracks.ids, None], object)[which]
    columns["track_time_s"] = times_s
    return on_track


def _covered_moments(tracks: Tracks, network: Network, count: int, seed: int, table: Table) -> tuple[Indices, Floats]:
    """For so many users, a random track and a random time at which that is covered."""
    rng = stream(seed, "users.track")
    which, times_s, covered = tracks.moments(network, rng)
    if not covered.any():
        raise _nowhere_near(tracks, None, network)
    which = which[covered]
    times_s = times_s[covered]
    _, first, sizes = np.unique(which, return_index=True, return_counts=True)
    if len(first) < len(tracks.ids):
        table.account.warnings.append(
            f"{tracks.source}: {len(tracks.ids) - len(first):,} of the {len(tracks.ids):,} tracks are never "
            "covered, so no user takes them"
        )
    track_draw, moment_draw = rng.random((count, 2)).T
    track = (track_draw * len(first)).astype(np.int64)
    picks = first[track] + (moment_draw * sizes[track]).astype(np.int64)
    return which[picks], times_s[picks]


class Courses:
    """Every user's course. One who stands has none."""

    def __init__(self, users: pd.DataFrame, tracks: Tracks | None) -> None:
        self._system = geography.system_of(users)
        self._lines = np.zeros((len(users), motion.LEG_COLUMNS))
        self._lines[:, motion.POINT] = geography.points_of(users)
        speed_mps, heading_deg = (np.nan_to_num(users[name].to_numpy()) for name in ON_A_LINE)
        self._lines[:, motion.VELOCITY] = speed_mps[:, None] * geography.directions(users, np.radians(heading_deg))
        self._going = speed_mps > 0
        self._tracks = tracks
        self._which = np.full(len(users), -1) if tracks is None else tracks.ids.get_indexer(users["track"])
        self._clock_s = np.zeros(len(users)) if tracks is None else np.nan_to_num(users["track_time_s"].to_numpy())

    def of(self, rows: Indices) -> list[Course | None]:
        tracks = self._tracks
        lines = self._lines
        columns = (column[rows].tolist() for column in (self._going, self._which, self._clock_s))
        courses: list[Course | None] = []
        for row, going, track, clock_s in zip(rows.tolist(), *columns, strict=True):
            if tracks and track >= 0:
                courses.append(Course(tracks.legs[tracks.starts[track] : tracks.starts[track + 1]], clock_s))
            else:
                courses.append(Course(lines[row : row + 1], 0.0) if going else None)
        return courses

    def places(self, rows: Indices, elapsed_s: Floats) -> dict[str, Floats]:
        """Where these users are, so long after their arrivals."""
        points = motion.positions(self._lines, rows, rows + 1, elapsed_s, geography.globe_m(self._system))
        places = geography.places_of(points, self._system)
        on_track = self._which[rows] >= 0
        if self._tracks:
            there = self._tracks.places(self._which[rows][on_track], (self._clock_s[rows] + elapsed_s)[on_track])
            for name in self._system:
                places[name][on_track] = there[name]
        return places

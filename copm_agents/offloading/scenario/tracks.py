"""A table of fixes as tracks, in the cloudlets' coordinates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from copm_agents.arrays import Floats, Indices, Mask
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.fields import GLOBE, PLANE
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.tables import Table
from copm_agents.offloading.market import motion
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.network import Network

MOMENTS = 200_000  # tried over all tracks, to find where they are covered
MOST_MOMENTS, FEWEST_MOMENTS = 4096, 8  # on one track
LONG_SILENCE, LEAST_GAP_S = 20, 60  # a gap is so many times the usual interval of its track, and at least so long
WAVERING_S, WAVERING_STEPS, WAVERING_SHARE = 2.0, 2, 0.2  # how far back a clock may step, and for how many fixes
NOWHERE_NEAR_M = 100_000


@dataclass(frozen=True)
class Tracks:
    """Track k has the legs, and the rows of `fixes`, from `starts[k]` to before `starts[k + 1]`.

    `gaps` marks the legs that are no part of a journey. `torn_m` is the most that two fixes of one instant lay apart.
    """

    ids: pd.Index
    starts: Indices
    fixes: pd.DataFrame
    legs: Floats
    source: str
    gaps: Mask
    torn_m: float

    @property
    def steps_s(self) -> Floats:
        """How long each leg takes. A track's last one has no end, and counts as 0."""
        return _steps_s(self.legs[:, motion.BEGINS], self.starts)

    @property
    def going(self) -> Mask:
        return (self.steps_s > 0) & ~self.gaps

    @property
    def lengths_s(self) -> Floats:
        """How long each track lasts, without its gaps."""
        return np.add.reduceat(self.steps_s * ~self.gaps, self.starts[:-1])

    def places(self, which: Indices, times_s: Floats) -> dict[str, Floats]:
        system = geography.system_of(self.fixes)
        points = motion.positions(
            self.legs, self.starts[which], self.starts[which + 1], times_s, geography.globe_m(system)
        )
        return geography.places_of(points, system)

    def moments(self, network: Network, rng: np.random.Generator) -> tuple[Indices, Floats, Mask]:
        """Tracks, times spread evenly over each but for its gaps, and whether the track is covered then."""
        each = int(np.clip(MOMENTS // len(self.ids), FEWEST_MOMENTS, MOST_MOMENTS))
        which = np.arange(len(self.ids)).repeat(each)
        first_s = self.legs[self.starts[:-1], motion.BEGINS][which]
        last_s = self.legs[self.starts[1:] - 1, motion.BEGINS][which]
        turns = np.tile(np.arange(each), len(self.ids)) + rng.random(len(which))
        times_s = first_s + (last_s - first_s) * turns / each
        broken = np.logical_or.reduceat(self.gaps, self.starts[:-1])[which]
        times_s[broken] = self._outside_gaps(which[broken], turns[broken] / each)
        return which, times_s, network.covering(self.places(which, times_s)) > 0

    def _outside_gaps(self, which: Indices, shares: Floats) -> Floats:
        """The times at which these shares of those tracks' journeys have passed."""
        steps_s = self.steps_s * ~self.gaps
        ends_s = steps_s.cumsum()
        first = self.starts[which]
        along_s = (ends_s - steps_s)[first] + shares * self.lengths_s[which]
        leg = ends_s.searchsorted(along_s, "right").clip(first, self.starts[which + 1] - 1)
        leg = np.where(self.lengths_s[which] > 0, leg, first)
        return self.legs[leg, motion.BEGINS] + (along_s - (ends_s - steps_s)[leg]).clip(0, steps_s[leg])

    def distance_m(self, track: int | None, network: Network, swapped: bool = False) -> float:
        """The distance from one track, or from all, to the nearest cloudlet."""
        fixes = self.fixes if track is None else self.fixes.iloc[self.starts[track] : self.starts[track + 1]]
        system = geography.system_of(fixes)
        sample = fixes[list(system)].iloc[:: len(fixes) // 200 + 1]
        names = system[::-1] if swapped else system
        return geography.gap_m(dict(zip(names, sample.to_numpy().T, strict=True)), network.cloudlets)

    def of(self, names: pd.Series) -> pd.DataFrame:
        """The fixes of these tracks, as a table that reads back the same."""
        return self.fixes[self.fixes["id"].isin(names.dropna())]


def build_tracks(table: Table, network: Network, origin: tuple[float, float] | None, reader: Reader) -> Tracks:
    columns = table.columns
    account = table.account
    system = geography.system_of(columns)
    for name in ("time_s", system[0]):
        if name not in columns:
            what = "time" if name == "time_s" else "position"
            raise CopmError(
                f"{account.source}: there is no column for the {what} of a fix; add one, or set tracks.columns"
            )
    if "id" not in columns:
        account.notes.append("there is no id, so all the fixes are one track")
    placed = ~np.isnan(columns[system[0]])
    if not placed.any():
        raise CopmError(f"{account.source}: no fix has a position; fill in {' and '.join(system)}")
    if not placed.all():
        account.notes.append(f"{(~placed).sum():,} fixes have no position, and were left out")
    (rows,) = placed.nonzero()
    codes, ids = pd.factorize(columns["id"][rows] if "id" in columns else np.full(len(rows), "track", object))
    points = geography.points_of({name: columns[name] for name in system})
    order = _in_order(table, rows, codes, ids, points)
    rows = rows[order]
    codes = codes[order]

    kept = np.append((codes[1:] != codes[:-1]) | (np.diff(columns["time_s"][rows]) > 0), True)
    torn_m = _lengths_m(points[rows])[~kept[:-1]].max(initial=0)
    if not kept.all():
        account.notes.append(f"{(~kept).sum():,} fixes share their instant with the next one, which was kept")
    rows = rows[kept]
    codes = codes[kept]
    del points

    places = _as_the_cloudlets({name: columns[name][rows] for name in system}, network, origin, reader)
    fixes = pd.DataFrame({"id": pd.Categorical.from_codes(codes, ids), "time_s": columns["time_s"][rows], **places})
    starts = np.searchsorted(codes, np.arange(len(ids) + 1))
    going = np.flatnonzero(codes[1:] == codes[:-1])  # the fixes that have a next one
    legs = _legs(fixes["time_s"].to_numpy(), geography.points_of(places), going)
    gaps = _silences(_steps_s(legs[:, motion.BEGINS], starts), codes)
    if "trkseg" in columns:
        gaps[going] |= columns["trkseg"][rows][going] != columns["trkseg"][rows][going + 1]
    return Tracks(pd.Index(ids, dtype=object), starts, fixes, legs, account.source, gaps, torn_m)


def _legs(times_s: Floats, points: Floats, going: Indices) -> Floats:
    """A leg for each fix. Those that are `going` lead to the next fix, and on the others the user stands."""
    legs = np.zeros((len(times_s), motion.LEG_COLUMNS))
    legs[:, motion.BEGINS] = times_s
    legs[:, motion.POINT] = points
    steps_s = (times_s[going + 1] - times_s[going]).clip(1e-9)
    legs[going, motion.VELOCITY] = (points[going + 1] - points[going]) / steps_s[:, None]
    return legs


def _in_order(table: Table, rows: Indices, codes: Indices, ids: NDArray[np.object_], points: Floats) -> Indices:
    """The rows by track and time.

    Jumbled fixes are sorted only if that shortens the way, which weaving two journeys together does not.
    """
    times_s = table.columns["time_s"][rows]
    in_file = np.argsort(codes, kind="stable")
    owners = codes[in_file][1:]
    steps_s = np.diff(times_s[in_file])
    same = np.diff(codes[in_file]) == 0
    if not (same & (steps_s < 0)).any():
        return in_file
    by_time = np.lexsort((times_s, codes))
    mixed = same & np.isin(owners, np.intersect1d(owners[same & (steps_s > 0)], owners[same & (steps_s < 0)]))
    if not mixed.any():
        table.account.notes.append("the newest fix comes first, so the fixes were put in order of time")
        return by_time

    def fault(among: Mask) -> str:
        step = (among & (steps_s < 0)).argmax()
        track = excerpt(ids[owners[step]])
        return f"{table.at(rows[in_file[step + 1]])}: the track {track} runs backwards, by {-steps_s[step]:g} s"

    as_given, as_sorted = (np.bincount(owners, _lengths_m(points[rows[order]]) * mixed) for order in (in_file, by_time))
    worse = mixed & (as_sorted > as_given * (1 + 1e-9))[owners]
    if not worse.any():
        table.account.notes.append("the fixes are jumbled, and were put in order of time")
        return by_time
    misstamped = []
    for track in np.unique(owners[worse]):
        fixes = in_file[codes[in_file] == track]
        early = _stamped_early(times_s[fixes])
        if early is None:
            raise CopmError(
                f"{fault(worse & (owners == track))}; sort each track by time, or give each journey an id of its own"
            )
        misstamped += fixes[early].tolist()
    table.account.notes.append(f"{fault(worse)}; such fixes were left out, {len(misstamped):,} in all")
    return by_time[~np.isin(by_time, misstamped)]


def _stamped_early(times_s: Floats) -> Mask | None:
    """The few fixes of a track that a wavering clock has put a little before an earlier one; None if it is more."""
    behind_s = np.maximum.accumulate(times_s) - times_s
    steps_s = np.diff(times_s)
    most_s = max(WAVERING_S, WAVERING_STEPS * float(np.median(steps_s[steps_s > 0])))
    early = behind_s > 0
    is_slight = behind_s.max() <= most_s and early.sum() <= WAVERING_SHARE * len(times_s)
    return early if is_slight else None


def _lengths_m(points: Floats) -> Floats:
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def _steps_s(times_s: Floats, starts: Indices) -> Floats:
    steps_s = np.diff(times_s, append=0.0)
    steps_s[starts[1:] - 1] = 0
    return steps_s


def _silences(steps_s: Floats, codes: Indices) -> Mask:
    """Which steps take far longer than is usual on their track."""
    usual_s = pd.Series(np.where(steps_s > 0, steps_s, np.nan)).groupby(codes).quantile(0.5, interpolation="lower")
    return steps_s > np.maximum(LONG_SILENCE * usual_s.to_numpy()[codes], LEAST_GAP_S)


def _as_the_cloudlets(
    places: dict[str, Floats], network: Network, origin: tuple[float, float] | None, reader: Reader
) -> dict[str, Floats]:
    """The fixes in the cloudlets' system of positions. `origin` is the latitude and longitude of the plane's 0, 0."""
    system = geography.system_of(network.cloudlets)
    if system[0] in places:
        if origin:
            reader.account.warnings.append("tracks.origin has no effect, since the tracks are in the cloudlets' units")
        return places
    if origin:
        return geography.converted(places, (0.0, 0.0), origin)
    middles = {system: _middle(network.cloudlets.dropna()), geography.system_of(places): _middle(places)}
    own_unit, their_unit = ("metres", "degrees") if system == GLOBE else ("degrees", "metres")
    reader.choose(
        "origin",
        f"{reader.account.source}: it is in {own_unit} and the cloudlets in {their_unit}; to place the tracks truly, "
        "give tracks.origin the [latitude, longitude] of x = 0, y = 0",
    )
    reader.account.notes.append("the middle of the tracks was put on the middle cloudlet")
    return geography.converted(places, middles[PLANE], middles[GLOBE])


def _middle(places: "dict[str, Floats] | pd.DataFrame") -> tuple[float, float]:
    """The place nearest to their median."""
    both = np.column_stack([places[name] for name in geography.system_of(places)])
    first, second = both[((both - np.median(both, axis=0)) ** 2).sum(axis=1).argmin()]
    return float(first), float(second)

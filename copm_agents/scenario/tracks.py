"""A table of fixes as tracks, in the cloudlets' coordinates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from copm_agents.arrays import Floats, Indices
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.fields import GLOBE, PLANE
from copm_agents.inputs.tables import Table
from copm_agents.market import motion
from copm_agents.scenario import geography
from copm_agents.scenario.network import Network

MOMENTS = 200_000  # tried over all tracks, to find where they are covered
MOST_MOMENTS, FEWEST_MOMENTS = 4096, 8  # on one track
NOWHERE_NEAR_M = 100_000


@dataclass(frozen=True)
class Tracks:
    """Track k has the legs, and the rows of `fixes`, from `starts[k]` to before `starts[k + 1]`."""

    ids: pd.Index
    starts: Indices
    fixes: pd.DataFrame
    legs: Floats
    source: str

    def places(self, which: Indices, times_s: Floats) -> dict[str, Floats]:
        system = geography.system_of(self.fixes)
        points = motion.positions(
            self.legs, self.starts[which], self.starts[which + 1], times_s, geography.globe_m(system)
        )
        return geography.places_of(points, system)

    def moments(self, network: Network, rng: np.random.Generator) -> tuple[Indices, Floats, NDArray[np.bool_]]:
        """Tracks, times spread evenly over each, and whether the track is covered then."""
        each = int(np.clip(MOMENTS // len(self.ids), FEWEST_MOMENTS, MOST_MOMENTS))
        which = np.arange(len(self.ids)).repeat(each)
        first_s, last_s = self.legs[self.starts[:-1], 0][which], self.legs[self.starts[1:] - 1, 0][which]
        times_s = (
            first_s + (last_s - first_s) * (np.tile(np.arange(each), len(self.ids)) + rng.random(len(which))) / each
        )
        return which, times_s, network.covering(self.places(which, times_s)) > 0

    def gap_m(self, track: int | None, network: Network, swapped: bool = False) -> float:
        """From one track, or all, to the nearest cloudlet."""
        fixes = self.fixes if track is None else self.fixes.iloc[self.starts[track] : self.starts[track + 1]]
        system = geography.system_of(fixes)
        sample = fixes[list(system)].iloc[:: len(fixes) // 200 + 1]
        return geography.gap_m(
            dict(zip(system[::-1] if swapped else system, sample.to_numpy().T, strict=True)), network.cloudlets
        )

    def of(self, names: pd.Series) -> pd.DataFrame:
        """The fixes of these tracks, as a table that reads back the same."""
        return self.fixes[self.fixes["id"].isin(names.dropna())]


def build_tracks(table: Table, network: Network, origin: tuple[float, float] | None) -> Tracks:
    columns, account = table.columns, table.account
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
        account.warnings.append(f"{account.source}: {(~placed).sum():,} fixes have no position, and were left out")
    (rows,) = placed.nonzero()
    codes, ids = pd.factorize(columns["id"][rows] if "id" in columns else np.full(len(rows), "track", object))
    order = np.argsort(codes, kind="stable")
    rows, codes = rows[order], codes[order]

    same_track, steps_s = codes[1:] == codes[:-1], np.diff(columns["time_s"][rows])
    if (backwards := same_track & (steps_s < 0)).any():
        step = backwards.argmax()
        raise CopmError(
            f"{table.at(rows[step + 1])}: the track {excerpt(ids[codes[step]])} runs backwards, by {-steps_s[step]:g} "
            "s; sort each track by time, or give each journey an id of its own"
        )
    kept = np.append(~(same_track & (steps_s == 0)), True)
    if not kept.all():
        account.notes.append(f"{(~kept).sum():,} fixes share their instant with the next one, which was kept")
    rows, codes = rows[kept], codes[kept]

    places = _as_the_cloudlets({name: columns[name][rows] for name in system}, network, origin, table)
    fixes = pd.DataFrame({"id": pd.Categorical.from_codes(codes, ids), "time_s": columns["time_s"][rows], **places})
    starts = np.searchsorted(codes, np.arange(len(ids) + 1))
    legs = np.zeros((len(rows), motion.LEG_COLUMNS))
    legs[:, 0], legs[:, 1:4] = fixes["time_s"], geography.points_of(places)
    (going,) = (codes[1:] == codes[:-1]).nonzero()
    legs[going, 4:] = (legs[going + 1, 1:4] - legs[going, 1:4]) / (legs[going + 1, :1] - legs[going, :1]).clip(1e-9)
    return Tracks(pd.Index(ids, dtype=object), starts, fixes, legs, account.source)


def _as_the_cloudlets(
    places: dict[str, Floats], network: Network, origin: tuple[float, float] | None, table: Table
) -> dict[str, Floats]:
    """`origin` is the latitude and longitude of the plane's 0, 0."""
    system = geography.system_of(network.cloudlets)
    if system[0] in places:
        if origin:
            table.account.warnings.append("tracks.origin has no effect, since the tracks are in the cloudlets' units")
        return places
    if origin:
        return geography.converted(places, (0.0, 0.0), origin)
    middles = {system: _middle(network.cloudlets.dropna()), geography.system_of(places): _middle(places)}
    units = ("metres", "degrees") if system == GLOBE else ("degrees", "metres")
    table.account.warnings.append(
        f"{table.account.source} is in {units[0]} and the cloudlets in {units[1]}, so the middle of the tracks was put "
        "on the middle cloudlet, which is not where they were; to place them truly, set tracks.origin to the "
        "[latitude, longitude] of x = 0, y = 0"
    )
    return geography.converted(places, middles[PLANE], middles[GLOBE])


def _middle(places: "dict[str, Floats] | pd.DataFrame") -> tuple[float, float]:
    """The place nearest to their median."""
    both = np.column_stack([places[name] for name in geography.system_of(places)])
    first, second = both[((both - np.median(both, axis=0)) ** 2).sum(axis=1).argmin()]
    return float(first), float(second)

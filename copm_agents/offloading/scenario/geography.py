"""Places on a plane or on the globe, as points in three dimensions.

On the globe a straight chord grows with the great-circle distance, so "within the radius" is decided by the same
comparison in both systems, and no map projection distorts it.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from copm_agents.arrays import Floats
from copm_agents.inputs.columns.fields import GLOBE, PLANE
from copm_agents.inputs.sheets import Sheet
from copm_agents.offloading.market.formulas import over_ground_m

Places: TypeAlias = pd.DataFrame | Mapping[str, Floats]  # with the two columns of a position

EARTH_RADIUS_M = 6_371_008.8


def system_of(table: Places) -> tuple[str, str]:
    """The names of the two position columns."""
    return GLOBE if "latitude" in table else PLANE


def points_of(table: Places) -> Floats:
    first, second = (np.asarray(table[name], np.float64) for name in system_of(table))
    if system_of(table) == PLANE:
        return np.column_stack([first, second, np.zeros(len(first))])
    north, east = np.radians(first), np.radians(second)
    return EARTH_RADIUS_M * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def chord_m(distance_m: Floats, system: tuple[str, str]) -> Floats:
    if system == PLANE:
        return distance_m
    return 2 * EARTH_RADIUS_M * np.sin(np.minimum(distance_m / EARTH_RADIUS_M, np.pi) / 2)


def distance_m(a: Floats, b: Floats, system: tuple[str, str]) -> Floats:
    """The distance between points, over the ground."""
    return over_ground_m(np.linalg.norm(a - b, axis=-1), globe_m(system))


def globe_m(system: tuple[str, str]) -> float:
    return EARTH_RADIUS_M if system == GLOBE else 0.0


def displace(
    first: Floats, second: Floats, chords_m: Floats, bearing: Floats, system: tuple[str, str]
) -> dict[str, Floats]:
    """The positions that lie a chord away from the given ones, in the direction of `bearing` (radians)."""
    if system == PLANE:
        return {"x_m": first + chords_m * np.sin(bearing), "y_m": second + chords_m * np.cos(bearing)}
    north = np.radians(first)
    angle = 2 * np.arcsin(chords_m / (2 * EARTH_RADIUS_M))
    sine = np.clip(np.sin(north) * np.cos(angle) + np.cos(north) * np.sin(angle) * np.cos(bearing), -1, 1)
    turn = np.arctan2(np.sin(bearing) * np.sin(angle) * np.cos(north), np.cos(angle) - np.sin(north) * sine)
    return {"latitude": np.degrees(np.arcsin(sine)), "longitude": (second + np.degrees(turn) + 180) % 360 - 180}


def places_of(points: Floats, system: tuple[str, str]) -> dict[str, Floats]:
    x, y, z = points.T
    both = (x, y) if system == PLANE else np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    return {name: np.array(values) for name, values in zip(system, both, strict=True)}


def directions(table: Places, bearing: Floats) -> Floats:
    """Unit vectors along the ground at these places, clockwise from north or from +y."""
    east, north = np.sin(bearing), np.cos(bearing)
    if system_of(table) == PLANE:
        return np.column_stack([east, north, np.zeros(len(east))])
    up, around = (np.radians(np.asarray(table[name], np.float64)) for name in GLOBE)
    inward = -north * np.sin(up)
    across = inward * np.cos(around) - east * np.sin(around), inward * np.sin(around) + east * np.cos(around)
    return np.column_stack([*across, north * np.cos(up)])


def converted(places: Places, on_plane: tuple[float, float], on_globe: tuple[float, float]) -> dict[str, Floats]:
    """The places in the other system, given one spot in both. Distances and bearings from that spot are kept."""
    spot = {name: np.array([value]) for name, value in zip(GLOBE, on_globe, strict=True)}
    if system_of(places) == PLANE:
        x, y = (np.asarray(places[name]) - value for name, value in zip(PLANE, on_plane, strict=True))
        return displace(spot["latitude"], spot["longitude"], chord_m(np.hypot(x, y), GLOBE), np.arctan2(x, y), GLOBE)
    points = points_of(places)
    centre = points_of(spot)
    north, east = ((points - centre) @ directions(spot, np.array([turn]))[0] for turn in (0, np.pi / 2))
    x, y = map(np.array, on_plane)
    return displace(x, y, distance_m(points, centre, GLOBE), np.arctan2(east, north), PLANE)


def flat_m(places: Places, sites: Places) -> Floats:
    """Metres on a flat sheet around the sites, for a picture."""
    if system_of(sites) == GLOBE:
        north, east = places_of(np.nanmean(points_of(sites), axis=0, keepdims=True), GLOBE).values()
        places = converted(places, (0.0, 0.0), (north.item(), east.item()))
    return np.column_stack([places[name] for name in PLANE])


def gap_m(places: Places, sites: Places) -> float:
    """The least distance from any of a few places to any of the sites."""
    points = points_of(sites)
    return min(float(np.nanmin(distance_m(points, point, system_of(sites)))) for point in points_of(places))


def unit_by_lengths(nodes: Sheet, links: Sheet) -> str | None:
    """Degrees, if a network's own lengths (`dist`, in km, as TopoHub has them) show that its `pos` is in those."""
    try:
        east, north = (nodes.columns[nodes.headers.index(name)].astype(float) for name in ("pos.x", "pos.y"))
        stated_km = links.columns[links.headers.index("dist")].astype(float)
    except ValueError:
        return None
    if not len(stated_km):
        return None
    with np.errstate(all="ignore"):
        points = dict(zip(nodes.columns[0].tolist(), points_of({"latitude": north, "longitude": east}), strict=True))
        sources, targets, *_ = links.columns
        a, b = (np.array([points[name] for name in ends.tolist()]) for ends in (sources, targets))
        km = distance_m(a, b, GLOBE) / 1000
        decimals = next((places for places in (2, 3, 4) if (np.round([east, north], places) == [east, north]).all()), 5)
        rounding_km = max(160 / 10**decimals, 0.01)  # the diagonal of a square of the last digit
        agree = np.isclose(km, stated_km, rtol=0.02, atol=rounding_km)
        return "degrees" if agree.mean() > 0.9 and 0.5 < km.sum() / stated_km.sum() < 2 else None

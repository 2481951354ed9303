"""Where a moving user is, and the instant at which it leaves a disc.

A course is an array with a row per leg: the time at which the leg begins, the point, and the velocity. Before the first
leg the user stands. On the globe a leg is a straight line in space as seen from the centre, which is a great circle.
"""

import math
from typing import NamedTuple

import numpy as np

from copm_agents.arrays import Floats, Indices
from copm_agents.offloading.market.formulas import AP_USERS, REACH, SLOTS, X, Y, Z, compiled, formula

LEG_COLUMNS = 7
BEGINS, POINT, VELOCITY = 0, slice(1, 4), slice(4, 7)  # which columns hold what
SAME_INSTANT_S = 1e-9
ON_THE_RIM_M = 1e-7  # a computed point of a rim may lie this far off it


class Course(NamedTuple):
    """A user's way. `clock_s` is the time along the legs at which the user arrives."""

    legs: Floats
    clock_s: float


@formula
def _leg_at(legs: Floats, time_s: float) -> int:
    low, high = 0, len(legs) - 1
    while low < high:
        middle = (low + high + 1) // 2
        if legs[middle, 0] <= time_s:
            low = middle
        else:
            high = middle - 1
    return low


@formula
def _along(legs: Floats, leg: int, time_s: float) -> tuple[float, float, float]:
    since_s = max(time_s - legs[leg, 0], 0.0)
    return (
        legs[leg, 1] + legs[leg, 4] * since_s,
        legs[leg, 2] + legs[leg, 5] * since_s,
        legs[leg, 3] + legs[leg, 6] * since_s,
    )


@formula
def position(legs: Floats, time_s: float, globe_m: float) -> tuple[float, float, float]:
    x, y, z = _along(legs, _leg_at(legs, time_s), time_s)
    scale = globe_m / math.sqrt(x * x + y * y + z * z) if globe_m else 1.0
    return x * scale, y * scale, z * scale


@formula
def _time_to_rim(sites: Floats, site: int, legs: Floats, leg: int, time_s: float, globe_m: float) -> float:
    """The larger root of a·t² + 2·b·t + c, which is at most 0 inside the disc. On the globe the disc is a cone."""
    x, y, z = _along(legs, leg, time_s)
    x, y, z = x - sites[X, site], y - sites[Y, site], z - sites[Z, site]  # from the site
    u, v, w = legs[leg, 4], legs[leg, 5], legs[leg, 6]  # the velocity
    reach = sites[REACH, site]
    a = u * u + v * v + w * w
    b = x * u + y * v + z * w
    c = x * x + y * y + z * z
    if globe_m:
        half_angle = 2 * math.asin(min(reach / (2 * globe_m), 1.0))
        if half_angle >= math.pi / 2:
            return math.inf
        height = (x * sites[X, site] + y * sites[Y, site] + z * sites[Z, site]) / globe_m
        climb = (u * sites[X, site] + v * sites[Y, site] + w * sites[Z, site]) / globe_m
        reach = math.tan(half_angle) * (globe_m + height)
        widening = math.tan(half_angle) * climb
        a = a - climb**2 - widening**2
        b = b - height * climb - reach * widening
        c = c - height**2
    c -= reach * reach
    square = b * b - a * c
    root = math.sqrt(square) if square > 1e-14 * a * reach * reach else 0.0  # or rounding would lengthen a graze
    if b > 0 and root:
        return max(-c / (b + root), 0.0)
    return max((root - b) / a, 0.0) if a > 0 else math.inf


@formula
def _leaves_s(sites: Floats, site: int, legs: Floats, time_s: float, globe_m: float) -> float:
    for leg in range(_leg_at(legs, time_s), len(legs)):
        from_s = max(time_s, legs[leg, 0])
        rim_s = from_s + _time_to_rim(sites, site, legs, leg, from_s, globe_m)
        if leg + 1 == len(legs) or rim_s < legs[leg + 1, 0] - SAME_INSTANT_S:
            return rim_s
    return math.inf


@formula
def _distance_if_inside(sites: Floats, site: int, x: float, y: float, z: float) -> float:
    squared = (sites[X, site] - x) ** 2 + (sites[Y, site] - y) ** 2 + (sites[Z, site] - z) ** 2
    return math.sqrt(squared) if squared <= (sites[REACH, site] + ON_THE_RIM_M) ** 2 else math.inf


@compiled
def leaves_s(sites: Floats, site: int, legs: Floats, time_s: float, globe_m: float) -> float:
    """When a user who is in this site's disc now next leaves it, or infinity."""
    return _leaves_s(sites, site, legs, time_s, globe_m)


@compiled
def next_ap(
    sites: Floats, load: Floats, hop_s: Floats, legs: Floats, time_s: float, globe_m: float, left: int, server: int
) -> tuple[int, float]:
    """The access point that takes over from the one just `left`, or -1, and when the user leaves that in turn."""
    x, y, z = position(legs, time_s, globe_m)
    best = -1
    nearest_m = math.inf
    best_until_s = math.inf
    for site in range(sites.shape[1]):
        distance_m = _distance_if_inside(sites, site, x, y, z)
        able = distance_m < nearest_m - 1e-9 and site != left and load[site, AP_USERS] < sites[SLOTS, site]
        if able and hop_s[site, server] < math.inf:
            until_s = _leaves_s(sites, site, legs, time_s, globe_m)
            if until_s > time_s + SAME_INSTANT_S:
                best = site
                nearest_m = distance_m
                best_until_s = until_s
    return best, best_until_s


@compiled
def uncovered_s(sites: Floats, legs: Floats, time_s: float, globe_m: float) -> float:
    """When no access point covers the user any longer, or infinity."""
    while time_s < math.inf:
        x, y, z = position(legs, time_s, globe_m)
        until_s = time_s
        for site in range(sites.shape[1]):
            if _distance_if_inside(sites, site, x, y, z) < math.inf:
                until_s = max(until_s, _leaves_s(sites, site, legs, time_s, globe_m))
        if until_s <= time_s + SAME_INSTANT_S:
            break
        time_s = until_s
    return time_s


@compiled
def positions(legs: Floats, first: Indices, after: Indices, times_s: Floats, globe_m: float) -> Floats:
    """A point for each time, on the course that has the legs from `first` to before `after`."""
    points = np.empty((len(times_s), 3))
    for k in range(len(times_s)):
        points[k, 0], points[k, 1], points[k, 2] = position(legs[first[k] : after[k]], times_s[k], globe_m)
    return points

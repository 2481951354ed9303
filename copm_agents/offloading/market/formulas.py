"""The model's formulas, and the compiled loops that apply them to every pair.

Each formula is written once and serves Python floats, numpy arrays and the compiled loops alike. The loops live in
this file because numba's cache notices an edit only in the file of the function that it compiled.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import NDArray

from copm_agents.arrays import Floats, Indices

Number: TypeAlias = Any  # a float, or an array of them
Demands: TypeAlias = tuple[float, ...]  # what a task holds of each resource. Of memory, that is its data in MB
Function = TypeVar("Function", bound=Callable[..., Any])

# Rows of the site table; it has a column per cloudlet. From CAPACITY on there is a row per resource, memory first.
X, Y, Z, REACH, BANDWIDTH, SLOTS, SPEED, ALPHA, GAMMA, COST, CAPACITY = range(11)
RATES = [ALPHA, GAMMA, COST]  # what a cloudlet can lie about
# Columns of the load table; it has a row per cloudlet. From HELD on there is a column per resource.
AP_USERS, AP_DATA, SERVER_USERS, SERVER_WORK, HELD = range(5)
# The rows of the site table that prices go by.
PRICED = (BANDWIDTH, SPEED, ALPHA, GAMMA, COST)
# Rows of a menu's table; it has a column per feasible pair.
MENU_ROWS = 4
LATENCY, PRICE, AP, SERVER = range(MENU_ROWS)
NOT_A_NUMBER = -2  # what `least` finds if a score is NaN


def formula(function: Function) -> Function:
    register_jitable(error_model="numpy")(function)
    return function


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache, except that a disk which is full or over its quota only costs the next run its compilation."""

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def compiled(function: Function) -> Function:
    dispatcher = numba.njit(error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # there is no folder that the cache could be written to
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


@formula
def upload_s(data_mb: Number, sharers: Number, bandwidth_mbps: Number) -> Number:
    return 8 * data_mb * sharers / bandwidth_mbps


@formula
def compute_s(gigacycles: Number, sharers: Number, speed_ghz: Number) -> Number:
    return gigacycles * sharers / speed_ghz


@formula
def transfer_s(hop_s: Number) -> Number:
    """The delay to the server and back."""
    return 2 * hop_s


@formula
def latency_s(upload: Number, hop_s: Number, compute: Number) -> Number:
    return upload + transfer_s(hop_s) + compute


@formula
def worth(dollars_per_h: Number, seconds: Number) -> Number:
    return dollars_per_h / 3600 * seconds


@formula
def ap_price(alpha_per_h: Number, data_there_mb: Number, bandwidth_mbps: Number) -> Number:
    """What one more sharer of an access point costs the users who are there."""
    return worth(alpha_per_h, upload_s(data_there_mb, 1, bandwidth_mbps))


@formula
def server_price(gamma_per_h: Number, gigacycles_there: Number, speed_ghz: Number) -> Number:
    """What one more sharer of a server costs the users who are there."""
    return worth(gamma_per_h, compute_s(gigacycles_there, 1, speed_ghz))


@formula
def running_cost(per_gigacycle: Number, gigacycles: Number) -> Number:
    """What the work itself costs the server. It is the other part of the server's price."""
    return per_gigacycle * gigacycles


def ap_share(payment: Number, ap_part: Number, server_part: Number) -> Number:
    """A payment is split between the access point and the server as the price is."""
    return payment * ap_part / np.where(ap_part, ap_part + server_part, 1.0)


@formula
def cost(price: Number, psi_per_h: Number, latency: Number) -> Number:
    """The objective of the paper's MISS² problem."""
    return price + worth(psi_per_h, latency)


def over_ground_m(chord_m: Number, globe_m: float) -> Number:
    """The distance over the ground. `globe_m` is the radius of the globe, or 0 on a plane."""
    return 2 * globe_m * np.arcsin(np.minimum(chord_m / (2 * globe_m), 1)) if globe_m else chord_m


@formula
def covers(sites: Floats, site: int, x: float, y: float, z: float) -> bool:
    """False for a site with no position, whose coordinates are NaN."""
    squared = (sites[X, site] - x) ** 2 + (sites[Y, site] - y) ** 2 + (sites[Z, site] - z) ** 2
    return math.sqrt(squared) <= sites[REACH, site]


@formula
def has_slot(ap_users: Number, slots: Number) -> Number:
    return ap_users < slots


@formula
def has_room(held: Number, demand: float, capacity: Number) -> Number:
    return held + demand <= capacity


@formula
def _joined(table: Floats) -> Floats:
    """The table without the pairs that no path joins."""
    kept = np.empty((MENU_ROWS, np.sum(table[LATENCY] < math.inf)))
    place = 0
    for pair in range(table.shape[1]):
        if table[LATENCY, pair] < math.inf:
            for row in range(MENU_ROWS):
                kept[row, place] = table[row, pair]
            place += 1
    return kept


@compiled
def quote(
    sites: Floats, load: Floats, hop_s: Floats, x: float, y: float, z: float, gigacycles: float, demands: Demands
) -> Floats:
    """The menu table for a task at (x, y, z): its feasible pairs, by access point and then by server."""
    data_mb = demands[0]
    count = sites.shape[1]
    work = np.empty((4, count))  # in one piece, since for a short menu each array costs as much as the arithmetic
    aps = work[0]
    servers = work[1]
    compute = work[2]
    price = work[3]
    ap_count = server_count = 0
    for site in range(count):
        if covers(sites, site, x, y, z) and has_slot(load[site, AP_USERS], sites[SLOTS, site]):
            aps[ap_count] = site
            ap_count += 1
        fits = True
        for resource in range(len(demands)):
            fits &= has_room(load[site, HELD + resource], demands[resource], sites[CAPACITY + resource, site])
        if fits:
            servers[server_count] = site
            compute[server_count] = compute_s(gigacycles, load[site, SERVER_USERS] + 1, sites[SPEED, site])
            price[server_count] = server_price(sites[GAMMA, site], load[site, SERVER_WORK], sites[SPEED, site])
            price[server_count] += running_cost(sites[COST, site], gigacycles)
            server_count += 1

    table = np.empty((MENU_ROWS, ap_count * server_count))
    pairs = 0
    for a in range(ap_count):
        i = int(aps[a])
        upload = upload_s(data_mb, load[i, AP_USERS] + 1, sites[BANDWIDTH, i])
        price_there = ap_price(sites[ALPHA, i], load[i, AP_DATA], sites[BANDWIDTH, i])
        for k in range(server_count):
            pair = np.uintp(pairs + k)  # unsigned, which spares the test for an index from the end
            table[LATENCY, pair] = latency_s(upload, hop_s[i, np.uintp(servers[k])], compute[k])
            table[PRICE, pair] = price_there + price[k]
            table[AP, pair] = i
            table[SERVER, pair] = servers[k]
        pairs += server_count
    unjoined = 0
    for k in range(pairs):
        unjoined += table[LATENCY, k] == math.inf
    return _joined(table) if unjoined else table


@formula
def delay_value(sites: Floats, load: Floats) -> float:
    """The upload and compute terms of the paper's system valuation: n sharers each take n times their time alone."""
    total = 0.0
    for i in range(sites.shape[1]):
        total += load[i, AP_USERS] * ap_price(sites[ALPHA, i], load[i, AP_DATA], sites[BANDWIDTH, i])
        total += load[i, SERVER_USERS] * server_price(sites[GAMMA, i], load[i, SERVER_WORK], sites[SPEED, i])
    return total


@compiled
def replay(
    sites: Floats,
    seen: Indices,
    aps: NDArray[np.int32],
    servers: NDArray[np.int32],
    on_ap: Floats,
    on_server: Floats,
    ap_data: Floats,
    server_work: Floats,
    gigacycles: Floats,
    edits: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Go through a run's changes of load, of which each user has `seen` so many.

    A change that moves nobody stands for the next of the `edits`, which has the `PRICED` rows of that cloudlet. Returns
    the delay value that each user found, the two terms of each admission's price, and each cloudlet's two peak loads.
    """
    sites = sites.copy()
    load = np.zeros((sites.shape[1], HELD))
    totals = np.zeros((2, sites.shape[1]))
    peak_on_ap, peak_on_server = totals[0], totals[1]
    found = np.zeros(len(seen))
    prices = np.zeros((2, len(gigacycles)))
    user = 0
    admission = 0
    edit = 0
    for change in range(len(aps)):
        while user < len(seen) and seen[user] == change:
            found[user] = delay_value(sites, load)
            user = user + 1
        i, j = aps[change], servers[change]
        if on_ap[change] == 0:
            for place in range(len(PRICED)):
                sites[PRICED[place], i] = edits[edit, place]
            edit += 1
            continue
        if on_server[change] > 0:
            prices[0, admission] = ap_price(sites[ALPHA, i], load[i, AP_DATA], sites[BANDWIDTH, i])
            prices[1, admission] = server_price(sites[GAMMA, j], load[j, SERVER_WORK], sites[SPEED, j])
            prices[1, admission] += running_cost(sites[COST, j], gigacycles[admission])
            admission += 1
        load[i, AP_USERS] += on_ap[change]
        load[j, SERVER_USERS] += on_server[change]
        load[i, AP_DATA] = ap_data[change]
        load[j, SERVER_WORK] = server_work[change]
        peak_on_ap[i] = max(peak_on_ap[i], load[i, AP_USERS])
        peak_on_server[j] = max(peak_on_server[j], load[j, SERVER_USERS])
    return found, prices, totals


@compiled
def covering_sites(sites: Floats, points: Floats) -> Indices:
    """How many access points cover each point."""
    counts = np.zeros(len(points), np.int64)
    for row in range(len(points)):
        for site in range(sites.shape[1]):
            counts[row] += covers(sites, site, points[row, 0], points[row, 1], points[row, 2])
    return counts


@compiled
def least_latencies(sites: Floats, hop_s: Floats, points: Floats, gigacycles: Floats, demands: Floats) -> Floats:
    """Each task's t_k: the least latency on its menu in the empty system, or NaN if that menu is empty."""
    result = np.empty(len(points))
    compute = np.empty(sites.shape[1])
    for k in range(len(points)):
        for j in range(len(compute)):
            compute[j] = compute_s(gigacycles[k], 1.0, sites[SPEED, j])
            for resource in range(demands.shape[1]):
                if not has_room(0.0, demands[k, resource], sites[CAPACITY + resource, j]):
                    compute[j] = math.inf
        fastest = math.inf
        for i in range(len(compute)):
            if covers(sites, i, points[k, 0], points[k, 1], points[k, 2]) and sites[SLOTS, i] > 0:
                upload = upload_s(demands[k, 0], 1.0, sites[BANDWIDTH, i])
                for j in range(len(compute)):
                    fastest = min(fastest, latency_s(upload, hop_s[i, j], compute[j]))
        result[k] = fastest if fastest < math.inf else math.nan
    return result


@compiled
def least(table: Floats, psi_per_h: float, within_s: float) -> int:
    """The pair with the least price + ψ·latency among those in time, or -1. Ties: faster, then earlier."""
    best = -1
    best_score = math.inf
    best_latency = math.inf
    for pair in range(table.shape[1]):
        latency = table[LATENCY, pair]
        score = cost(table[PRICE, pair], psi_per_h, latency)
        if not score > best_score:
            if score != score:
                return NOT_A_NUMBER
            if latency <= within_s and (score < best_score or latency < best_latency):
                best = pair
                best_score = score
                best_latency = latency
    return best


@compiled
def lottery_value(
    table: Floats, values: Floats, pairs: Indices, odds: Floats, payments: Floats
) -> tuple[float, float, float]:
    """The sum of odds·utility, the sum of the odds, and the greatest latency, over the draws that are served.

    `values` has what each pair of the menu is worth.
    """
    utility = served = slowest = 0.0
    for k in range(len(pairs)):
        if odds[k] > 0:
            latency = table[LATENCY, pairs[k]]
            utility += odds[k] * (values[pairs[k]] - payments[k])
            served += odds[k]
            slowest = max(slowest, latency)
    return utility, served, slowest

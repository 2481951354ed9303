"""The model's formulas, and the compiled loops that apply them to every pair.

Each formula is written once and serves Python floats, numpy arrays and the compiled loops alike. The loops live in
this file because numba's cache notices an edit only in the file of the function that it compiled.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from copm_agents.arrays import Floats, Indices

Number: TypeAlias = Any  # a float, or an array of them
Function = TypeVar("Function", bound=Callable[..., Any])

# Rows of the site table; it has a column per cloudlet.
X, Y, Z, REACH, BANDWIDTH, SLOTS, SPEED, MEMORY, ALPHA, GAMMA = range(10)
# Columns of the load table; it has a row per cloudlet.
LOAD_COLUMNS = 5
AP_USERS, AP_DATA, SERVER_USERS, SERVER_WORK, SERVER_DATA = range(LOAD_COLUMNS)
# Rows of a menu's table; it has a column per feasible pair.
MENU_ROWS = 7
LATENCY, PRICE, EMPTY_LATENCY, AP, SERVER, USERS_ON_AP, USERS_ON_SERVER = range(MENU_ROWS)


def formula(function: Function) -> Function:
    register_jitable(error_model="numpy")(function)
    return function


def compiled(function: Function) -> Function:
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # there is no folder that the cache could be written to
        return numba.njit(error_model="numpy")(function)


@formula
def upload_s(data_mb: Number, sharers: Number, bandwidth_mbps: Number) -> Number:
    return 8 * data_mb * sharers / bandwidth_mbps


@formula
def compute_s(gigacycles: Number, sharers: Number, speed_ghz: Number) -> Number:
    return gigacycles * sharers / speed_ghz


@formula
def transfer_s(hop_s: Number) -> Number:
    """To the server and back."""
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
def cost(price: Number, psi_per_h: Number, latency: Number) -> Number:
    """The objective of the paper's MISS² problem."""
    return price + worth(psi_per_h, latency)


@formula
def valuation(psi_per_h: Number, deadline_s: Number, latency: Number, linear: bool) -> Number:
    """The value of being served. Unless `linear`, a late task is worth 0 rather than less."""
    value = worth(psi_per_h, deadline_s - latency)
    return value * (linear | (value > 0)) + 0.0  # the sum turns -0.0 into 0.0


@formula
def covers(sites: Floats, site: int, x: float, y: float, z: float) -> bool:
    """False for a site with no position, whose coordinates are NaN."""
    squared = (sites[X, site] - x) ** 2 + (sites[Y, site] - y) ** 2 + (sites[Z, site] - z) ** 2
    return math.sqrt(squared) <= sites[REACH, site]


@compiled
def quote(
    sites: Floats, load: Floats, hop_s: Floats, x: float, y: float, z: float, data_mb: float, gigacycles: float
) -> Floats:
    """The menu table for a task at (x, y, z): its feasible pairs, by access point and then by server."""
    count = sites.shape[1]
    aps = np.empty(count, np.int64)
    servers = np.empty(count, np.int64)
    ap_count = server_count = 0
    for site in range(count):
        if covers(sites, site, x, y, z) and load[site, AP_USERS] < sites[SLOTS, site]:
            aps[ap_count] = site
            ap_count += 1
        if load[site, SERVER_DATA] + data_mb <= sites[MEMORY, site]:
            servers[server_count] = site
            server_count += 1

    pairs = 0
    for i in aps[:ap_count]:
        for j in servers[:server_count]:
            pairs += hop_s[i, j] < math.inf

    by_server = np.empty((count, 3))
    for j in servers[:server_count]:
        by_server[j, 0] = compute_s(gigacycles, load[j, SERVER_USERS] + 1, sites[SPEED, j])
        by_server[j, 1] = compute_s(gigacycles, 1.0, sites[SPEED, j])
        by_server[j, 2] = server_price(sites[GAMMA, j], load[j, SERVER_WORK], sites[SPEED, j])

    table = np.empty((MENU_ROWS, pairs))
    pair = 0
    for i in aps[:ap_count]:
        upload = upload_s(data_mb, load[i, AP_USERS] + 1, sites[BANDWIDTH, i])
        upload_alone = upload_s(data_mb, 1.0, sites[BANDWIDTH, i])
        price = ap_price(sites[ALPHA, i], load[i, AP_DATA], sites[BANDWIDTH, i])
        for j in servers[:server_count]:
            if hop_s[i, j] < math.inf:
                table[LATENCY, pair] = latency_s(upload, hop_s[i, j], by_server[j, 0])
                table[EMPTY_LATENCY, pair] = latency_s(upload_alone, hop_s[i, j], by_server[j, 1])
                table[PRICE, pair] = price + by_server[j, 2]
                table[AP, pair] = i
                table[SERVER, pair] = j
                table[USERS_ON_AP, pair] = load[i, AP_USERS]
                table[USERS_ON_SERVER, pair] = load[j, SERVER_USERS]
                pair += 1
    return table


@compiled
def delay_value(sites: Floats, load: Floats) -> float:
    """The upload and compute terms of the paper's system valuation: n sharers each take n times their time alone."""
    total = 0.0
    for i in range(sites.shape[1]):
        total += load[i, AP_USERS] * ap_price(sites[ALPHA, i], load[i, AP_DATA], sites[BANDWIDTH, i])
        total += load[i, SERVER_USERS] * server_price(sites[GAMMA, i], load[i, SERVER_WORK], sites[SPEED, i])
    return total


@compiled
def covering_sites(sites: Floats, points: Floats) -> Indices:
    """How many access points cover each point."""
    counts = np.zeros(len(points), np.int64)
    for row in range(len(points)):
        for site in range(sites.shape[1]):
            counts[row] += covers(sites, site, points[row, 0], points[row, 1], points[row, 2])
    return counts


@compiled
def least_latencies(sites: Floats, hop_s: Floats, points: Floats, data_mb: Floats, gigacycles: Floats) -> Floats:
    """Each task's t_k: the least latency on its menu in the empty system, or NaN if that menu is empty."""
    empty = np.zeros((sites.shape[1], LOAD_COLUMNS))
    result = np.empty(len(points))
    for k in range(len(points)):
        table = quote(sites, empty, hop_s, points[k, 0], points[k, 1], points[k, 2], data_mb[k], gigacycles[k])
        fastest = least(table, LATENCY, 0.0, math.inf)
        result[k] = table[LATENCY, fastest] if fastest >= 0 else math.nan
    return result


@compiled
def least(table: Floats, row: int, psi_per_h: float, within_s: float) -> int:
    """The pair with the least `table[row]` + ψ·latency among those in time, or -1. Ties: faster, then earlier."""
    best, best_score, best_latency = -1, math.inf, math.inf
    for pair in range(table.shape[1]):
        latency = table[LATENCY, pair]
        score = cost(table[row, pair], psi_per_h, latency)
        if score <= best_score and latency <= within_s and (score < best_score or latency < best_latency):
            best, best_score, best_latency = pair, score, latency
    return best


@compiled
def frontier(table: Floats, psi_per_h: float) -> list[int]:
    """The pairs that are cheapest for some deadline, slowest first."""
    pairs = []
    pair = least(table, PRICE, psi_per_h, math.inf)
    while pair >= 0:
        pairs.append(pair)
        pair = least(table, PRICE, psi_per_h, np.nextafter(table[LATENCY, pair], -math.inf))
    return pairs


@compiled
def lottery_value(
    table: Floats, pairs: Indices, odds: Floats, payments: Floats, psi_per_h: float, deadline_s: float, linear: bool
) -> tuple[float, float, float]:
    """Over the draws that are served: the sum of odds·utility, the sum of the odds, and the greatest latency."""
    utility = served = slowest = 0.0
    for k in range(len(pairs)):
        if odds[k] > 0:
            latency = table[LATENCY, pairs[k]]
            utility += odds[k] * (valuation(psi_per_h, deadline_s, latency, linear) - payments[k])
            served += odds[k]
            slowest = max(slowest, latency)
    return utility, served, slowest

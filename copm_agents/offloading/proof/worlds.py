"""A gain that the solver found, made into a world that the simulator can run.

Each pair gets an access point too small to host the task and a server too far away to cover it, joined to each other
and to nothing else. So pinned users can give every pair its own load and price.
"""

import math
from typing import Any

import pandas as pd

from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.own_valuation import ValuationSpec
from copm_agents.offloading.market.valuations import BY_TIME_ALONE
from copm_agents.offloading.proof.gains import DEADLINE_S, PSI, SAID_DEADLINE_S, SAID_PSI, SAID_VALUE, VALUE, Gain
from copm_agents.offloading.proof.menu import (
    COUNTS,
    COVERED_S,
    DATA_MB,
    GIGACYCLES,
    LEAST_S,
    NOW_S,
    UNCOVERED,
    WHOLE,
    leaves,
)
from copm_agents.offloading.scenario.loading import load_scenario
from copm_agents.offloading.scenario.world import World, build_world
from copm_agents.verifier.tracing.examples import Example
from copm_agents.verifier.tracing.solver import PATIENCE_S, Solver
from copm_agents.verifier.tracing.terms import Term, unknown

LIAR = "liar"
MOST_PINNED = 5000  # on one cloudlet
FAR_M = 1e9
PLAIN_CLOUDLET = {"y_m": 0.0, "radius_m": 1.0, "bandwidth_mbps": 80.0, "max_users": 10**4, "cpu_ghz": 10.0}
PLAIN_CLOUDLET |= {"memory_gb": 1e9, "alpha_per_h": 0.0, "gamma_per_h": 0.0}
PLAIN_USER = {"y_m": 0.0, "data_mb": 10.0, "gigacycles": 10.0, "deadline_s": 1e6, "psi_per_h": 0.0}

Row = dict[str, Any]  # of a table of cloudlets or users
Values = dict[str, float]  # by the name of the unknown


def plain_values(gain: Gain, solver: Solver, first_cloudlet: int) -> Values | None:
    """Values that a world can have, as round as may be."""
    menu = gain.menu.copy()
    pairs = range(gain.menu.pairs or 0)
    memory = ("memory_gb", "free_memory_gb")
    menu.use("upload_s", "ap_price", "ap_users", "server_users")
    if any(name in menu.read for name in memory):
        menu.use(*memory)
    columns = {name: [unknown(name, pair) for pair in pairs] for name in menu.read}
    facts = [*menu.facts, *gain.conditions, gain.amount > 0, LEAST_S > 0, DATA_MB > 0, GIGACYCLES > 0, NOW_S >= 0]
    facts += [term > 0 for name in ("upload_s", "compute_s") for term in columns[name]]
    facts += [term <= MOST_PINNED for name in ("ap_users", "server_users") for term in columns[name]]
    for pair in pairs:
        numbers = {"ap": first_cloudlet + 2 * pair, "server": first_cloudlet + 2 * pair + 1}
        facts += [columns[name][pair].equals(number) for name, number in numbers.items() if name in columns]
    facts += [leaves(pair).equals(UNCOVERED) for pair in pairs]  # it stands, or goes straight on for ever
    if (model := solver.model(facts, 4 * PATIENCE_S)) is None:
        return None

    example = Example(solver, facts, model)
    example.make_clear(gain.amount, gain.sides)
    moves = not example.wish(~UNCOVERED)
    example.wish(SAID_PSI.equals(PSI), SAID_DEADLINE_S.equals(DEADLINE_S))
    example.wish(SAID_VALUE.equals(VALUE))
    counts = [term for name in COUNTS for term in columns.get(name, ())]
    for term in counts:
        is_small = example.wish(term.equals(0), term.equals(1))
        if not is_small and not example.wish(*map(term.equals, _least_counts(example, term))):
            return None
    usual = {PSI: 3600, SAID_PSI: 3600, DATA_MB: 10, GIGACYCLES: 10, NOW_S: 0, menu.cloud: 0}
    for name in (name for name in columns if name not in WHOLE):
        usual |= dict.fromkeys(columns[name], 0 if "price" in name or "transfer" in name else 10)
    usual |= {DEADLINE_S: 20, SAID_DEADLINE_S: 10} | ({COVERED_S: 10} if moves else {})
    usual |= {number: 10 for number in (VALUE, SAID_VALUE) if any(number in fact.unknowns for fact in menu.facts)}
    for term, likely in usual.items():
        example.make_round(term, likely)
    example.wish(*(term.equals(LEAST_S) for term in columns["latency_s"]))
    found = {_name(term): example[term] for term in (*counts, *usual, LEAST_S)}
    return found | {"cloud_utility": example[menu.cloud]}


def _name(number: Term) -> str:
    """The name of an unknown, such as now_s, or latency_s[1] for the second pair's."""
    return str(number.head) + "".join(f"[{pair.constant:.0f}]" for pair in number.parts)


def _least_counts(example: Example, count: Term) -> tuple[int, ...]:
    """Whole numbers to try for a count: the least that the facts may allow, and those beside the solver's value."""
    near = example[count]
    low, high = 1, math.ceil(near)
    while low < high:
        middle = (low + high) // 2
        fits = example.solver.model([*example.facts, count <= middle])
        if fits:
            high = middle
        else:
            low = middle + 1
    return high, high + 1, math.floor(near), math.ceil(near)


def earlier_users(count: int, deadline_s: float) -> list[Row]:
    """Users who come first, to a cloudlet of their own, and so bring a mechanism into another state."""
    user = PLAIN_USER | {"arrival_s": 0.0, "x_m": -FAR_M, "deadline_s": deadline_s, "psi_per_h": 3600.0}
    return [{**user, "id": f"earlier {number + 1}"} for number in range(count)]


def world_of(
    values: Values | None, pairs: int, valuation: ValuationSpec, earlier: list[Row], cloud: float = 0.0
) -> World:
    """The world that has this menu; or with no `values`, that of the earlier users alone."""
    sites: list[Row] = [{"id": "elsewhere", "x_m": -FAR_M}] if earlier else []
    users = list(earlier)
    links = []
    if values:
        for pair in range(pairs):
            own = {name.removesuffix(f"[{pair}]"): value for name, value in values.items()}
            ap, server, load = _pair(own, pair)
            sites += [ap, server]
            users += load
            links.append((ap["id"], server["id"], own["transfer_s"] / 2))
        if not math.isclose(values["least_latency_s"], min(_alone_s(values, pair) for pair in range(pairs))):
            site, user = _taken_and_fastest(values)
            sites.append(site)
            users.append(user)
        told: dict[str, float] = {
            name: values[name]
            for name in ("data_mb", "gigacycles", "deadline_s", "psi_per_h", "value")
            if name in values
        }
        if "covered_s" in values:  # at 1 m/s from the middle of a disc that has no slot, and past the others' middles
            sites.append({"id": "no slots", "radius_m": values["covered_s"], "max_users": 0})
            told |= {"speed_mps": 1.0, "heading_deg": 0.0}
        users.append({"id": LIAR, "arrival_s": values["now_s"], "x_m": 0.0, **told})
    if valuation not in BY_TIME_ALONE:
        users = [{"value": 1e3} | user for user in users]
    tables = {
        "cloudlets.file": pd.DataFrame([{"id": "", "x_m": 0.0} | PLAIN_CLOUDLET | site for site in sites]),
        "links.file": pd.DataFrame(links, columns=["source", "target", "delay_s"]),
        "users.file": pd.DataFrame([{"id": "", "x_m": 0.0} | PLAIN_USER | user for user in users]),
    }
    settings = {"valuation": valuation, "cloud_utility": values["cloud_utility"] if values else cloud}
    return build_world(load_scenario("paper", tables | settings))


def _alone_s(values: Values, pair: int) -> float:
    """The pair's latency if nobody else were there."""
    up, there, compute, u, v = (
        values[f"{name}[{pair}]"] for name in ("upload_s", "transfer_s", "compute_s", "ap_users", "server_users")
    )
    return up / (u + 1) + there + compute / (v + 1)


def _pinned(site: Row, count: int, now_s: float, **task: float) -> list[Row]:
    user = {"arrival_s": now_s, "x_m": site["x_m"], "pinned_ap": site["id"], "pinned_server": site["id"], **task}
    return [{**user, "id": f"on {site['id']} #{number + 1}"} for number in range(count)]


def _pair(own: Values, pair: int) -> tuple[Row, Row, list[Row]]:
    """An access point and a server that give a pair these values, and the users who are pinned to them."""
    data_mb = own["data_mb"]
    gigacycles = own["gigacycles"]
    u = int(own["ap_users"])
    v = int(own["server_users"])
    bandwidth = formulas.upload_s(data_mb, u + 1, own["upload_s"])  # a speed and a time may change places
    speed = formulas.compute_s(gigacycles, v + 1, own["compute_s"])
    ap: Row = {"id": f"ap {pair + 1}", "x_m": own.get("distance_m", 0.0), "bandwidth_mbps": bandwidth}
    ap |= {
        "radius_m": math.hypot(ap["x_m"], own["dwell_s"] if "covered_s" in own else 1),
        "max_users": own.get("max_users", u + 1),
        "memory_gb": data_mb / 2000,
    }
    if own["ap_price"]:
        ap["alpha_per_h"] = own["ap_price"] / formulas.ap_price(1, data_mb / 4, bandwidth)
    server: Row = {"id": f"server {pair + 1}", "x_m": FAR_M * (pair + 1), "cpu_ghz": speed}
    server["memory_gb"] = own.get("memory_gb", data_mb / 100)
    if own["server_price"]:
        server["gamma_per_h"] = own["server_price"] / formulas.server_price(1, v * gigacycles, speed)
    held_mb = 1000 * (server["memory_gb"] - own.get("free_memory_gb", server["memory_gb"]))
    load = _pinned(ap, u, own["now_s"], data_mb=data_mb / 4 / max(u, 1))
    return ap, server, load + _pinned(server, v, own["now_s"], data_mb=held_mb / max(v, 1), gigacycles=gigacycles)


def _taken_and_fastest(values: Values) -> tuple[Row, Row]:
    """A cloudlet that sets t_k and is on no menu, and the user who takes its one slot."""
    half_s = values["least_latency_s"] / 2
    site = {
        "id": "full",
        "x_m": 0.0,
        "radius_m": 0.0,
        "max_users": 1,
        "bandwidth_mbps": formulas.upload_s(values["data_mb"], 1, half_s),
    }
    site["cpu_ghz"] = formulas.compute_s(values["gigacycles"], 1, half_s)
    [user] = _pinned(site, 1, values["now_s"])
    return site, user

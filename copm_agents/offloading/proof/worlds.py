"""A gain that the solver found, made into a world that the simulator can run.

Each pair gets an access point too small to host the task and a server too far away to cover it, joined to each other
and to nothing else. So pinned users can give every pair its own load and price.
"""

import math
from typing import Any

import pandas as pd

from copm_agents.offloading.market import formulas
from copm_agents.offloading.proof.claims import Claim
from copm_agents.offloading.proof.facts import (
    COVERED_S,
    DATA_MB,
    GIGACYCLES,
    LEAST_S,
    NOW_S,
    UNCOVERED,
    leaves,
    reported_field,
    resource_columns,
    true_field,
)
from copm_agents.offloading.proof.gains import Gain
from copm_agents.offloading.proof.menu import COUNTS, WHOLE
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


def plain_values(gain: Gain, claim: Claim, solver: Solver, first_cloudlet: int) -> Values | None:
    """Values that a world can have, as round as may be."""
    menu = gain.menu.copy()
    pairs = range(gain.menu.pairs or 0)
    menu.use("upload_s", "ap_price", "ap_users", "server_users")
    for both in [("memory_gb", "free_memory_gb"), *map(resource_columns, claim.resources)]:
        if any(name in menu.read for name in both):
            menu.use(*both)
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
    moves = not example.prefer(~UNCOVERED)
    for field in reversed(claim.false_fields):
        example.prefer(reported_field(field).equals(true_field(field)))
    for price, users in zip(columns["server_price"], columns["server_users"], strict=True):
        example.prefer(price.equals(0) | (users >= 1))  # so that the work itself need cost nothing
    counts = [term for name in COUNTS for term in columns.get(name, ())]
    for term in counts:
        is_small = example.prefer(term.equals(0), term.equals(1))
        if not is_small and not example.prefer(*map(term.equals, _least_counts(example, term))):
            return None
    usual = {
        true_field("psi_per_h"): 3600,
        reported_field("psi_per_h"): 3600,
        DATA_MB: 10,
        GIGACYCLES: 10,
        NOW_S: 0,
        menu.cloud: 0,
    }
    for name in (name for name in columns if name not in WHOLE):
        usual |= dict.fromkeys(columns[name], 0 if "price" in name or "transfer" in name else 10)
    usual |= {true_field("deadline_s"): 20, reported_field("deadline_s"): 10} | ({COVERED_S: 10} if moves else {})
    reads_value = any(true_field("value") in term.unknowns for term in (*gain.conditions, gain.amount))
    for name in dict.fromkeys([*claim.declared, *(["value"] if reads_value else [])]):
        usual |= dict.fromkeys([true_field(name), reported_field(name)], 1 if name in claim.resources else 10)
    for term, likely in usual.items():
        example.make_round(term, likely)
    example.prefer(*(term.equals(LEAST_S) for term in columns["latency_s"]))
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


def world_of(values: Values | None, pairs: int, claim: Claim, earlier: list[Row]) -> World:
    """The world that has this menu; or with no `values`, that of the earlier users alone."""
    sites: list[Row] = [{"id": "elsewhere", "x_m": -FAR_M}] if earlier else []
    users = list(earlier)
    links = []
    if values:
        for pair in range(pairs):
            of_pair = {name.removesuffix(f"[{pair}]"): value for name, value in values.items()}
            ap, server, load = _pair(of_pair, pair, claim.resources)
            sites += [ap, server]
            users += load
            links.append((ap["id"], server["id"], of_pair["transfer_s"] / 2))
        if not math.isclose(values["least_latency_s"], min(_alone_s(values, pair) for pair in range(pairs))):
            site, user = _taken_and_fastest(values)
            sites.append(site)
            users.append(user)
        truth = {field: values[name] for field in claim.fields if (name := _name(true_field(field))) in values}
        if "covered_s" in values:  # at 1 m/s from the middle of a disc that has no slot, and past the others' middles
            sites.append({"id": "no slots", "radius_m": values["covered_s"], "max_users": 0})
            truth |= {"speed_mps": 1.0, "heading_deg": 0.0}
        users.append({"id": LIAR, "arrival_s": values["now_s"], "x_m": 0.0, **truth})
    attributes = dict.fromkeys([*claim.declared, *(["value"] if "value" in users[-1] else [])], 0)
    others = {name: 0.0 if name in claim.resources else 1e3 for name in attributes}
    users = [others | user for user in users]
    sites = [dict.fromkeys(claim.resources, 1e9) | site for site in sites]
    tables = {
        "cloudlets.file": pd.DataFrame([{"id": "", "x_m": 0.0} | PLAIN_CLOUDLET | site for site in sites]),
        "links.file": pd.DataFrame(links, columns=["source", "target", "delay_s"]),
        "users.file": pd.DataFrame([{"id": "", "x_m": 0.0} | PLAIN_USER | user for user in users]),
    }
    cloud = values["cloud_utility"] if values else claim.cloud_utility or 0.0
    settings = claim.settings | {"users": {"attributes": attributes}, "cloud_utility": cloud}
    return build_world(load_scenario("paper", settings | tables))


def _alone_s(values: Values, pair: int) -> float:
    """The pair's latency if nobody else were there."""
    up, there, compute, u, v = (
        values[f"{name}[{pair}]"] for name in ("upload_s", "transfer_s", "compute_s", "ap_users", "server_users")
    )
    return up / (u + 1) + there + compute / (v + 1)


def _pinned(site: Row, count: int, now_s: float, **task: float) -> list[Row]:
    user = {"arrival_s": now_s, "x_m": site["x_m"], "pinned_ap": site["id"], "pinned_server": site["id"], **task}
    return [{**user, "id": f"on {site['id']} #{number + 1}"} for number in range(count)]


def _pair(of_pair: Values, pair: int, resources: tuple[str, ...]) -> tuple[Row, Row, list[Row]]:
    """An access point and a server that give a pair these values, and the users who are pinned to them."""
    data_mb = of_pair["data_mb"]
    gigacycles = of_pair["gigacycles"]
    u = int(of_pair["ap_users"])
    v = int(of_pair["server_users"])
    bandwidth = formulas.upload_s(data_mb, u + 1, of_pair["upload_s"])  # a speed and a time may change places
    speed = formulas.compute_s(gigacycles, v + 1, of_pair["compute_s"])
    ap: Row = {"id": f"ap {pair + 1}", "x_m": of_pair.get("distance_m", 0.0), "bandwidth_mbps": bandwidth}
    ap |= {
        "radius_m": math.hypot(ap["x_m"], of_pair["dwell_s"] if "covered_s" in of_pair else 1),
        "max_users": of_pair.get("max_users", u + 1),
        "memory_gb": data_mb / 2000,
    }
    if of_pair["ap_price"]:
        ap["alpha_per_h"] = of_pair["ap_price"] / formulas.ap_price(1, data_mb / 4, bandwidth)
    server: Row = {"id": f"server {pair + 1}", "x_m": FAR_M * (pair + 1), "cpu_ghz": speed}
    server["memory_gb"] = of_pair.get("memory_gb", data_mb / 100)
    if of_pair["server_price"] and v:
        server["gamma_per_h"] = of_pair["server_price"] / formulas.server_price(1, v * gigacycles, speed)
    elif of_pair["server_price"]:
        server["cost_per_gigacycle"] = of_pair["server_price"] / gigacycles
    held = {}
    for name, (capacity, free) in zip(resources, map(resource_columns, resources), strict=True):
        if capacity in of_pair:
            server[name] = of_pair[capacity]
            held[name] = (of_pair[capacity] - of_pair[free]) / max(v, 1)
    held_mb = 1000 * (server["memory_gb"] - of_pair.get("free_memory_gb", server["memory_gb"]))
    load = _pinned(ap, u, of_pair["now_s"], data_mb=data_mb / 4 / max(u, 1))
    return (
        ap,
        server,
        load + _pinned(server, v, of_pair["now_s"], data_mb=held_mb / max(v, 1), gigacycles=gigacycles, **held),
    )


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

"""Generated worlds, on which plain calls and audits get to contradict a proof."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents.offloading.proof.claims import Claim
from copm_agents.offloading.scenario.network import build_network
from copm_agents.offloading.scenario.settings import Settings
from copm_agents.offloading.scenario.world import World, assemble_world
from copm_agents.randomness import stream

LAST_USERS = 4  # of each world, who come after those who load it
SHORTEST_LONG_RUN, LONGEST_LONG_RUN = 256, 4000  # users
MOST_LOADING = 64  # users who load a world that is drawn from the code's numbers
PATIENT_S, HURRIED_S = 1e4, 1e-3  # deadlines with which a user is likely to be served, and not to be
CLOUD_UTILITIES = (0.0, -5.0, 2.0, -0.001)


class Tables(NamedTuple):
    cloudlets: pd.DataFrame
    links: pd.DataFrame
    users: pd.DataFrame


def ordinary_world(pairs: int, seed: int, claim: Claim) -> World:
    """A world whose menus have so many pairs. Time is worth about $1 a second, or for every third seed $1 an hour."""
    return _world(_tables(pairs, seed), seed, claim)


def world_from_hints(pairs: int, seed: int, claim: Claim, hints: Sequence[float]) -> World:
    """A world whose load, speeds, work and clock lie near the numbers in the mechanism's code."""
    rng = stream(seed, "a world from hints")
    loading = max((int(hint) for hint in hints if hint <= MOST_LOADING), default=1)
    cloudlets, links, users = _tables(pairs, seed, LAST_USERS + pairs * (loading + 1))
    for table, column in ((cloudlets, "bandwidth_mbps"), (cloudlets, "cpu_ghz"), (users, "gigacycles")):
        near = rng.choice(hints, len(table)) * rng.choice([0.9, 1.0, 1.1], len(table))
        table[column] = np.where(rng.random(len(table)) < 0.5, near.clip(1e-3, 1e9), table[column])
    users["arrival_s"] += min(rng.choice(hints), 1e9)
    users.loc[: len(users) - LAST_USERS - 1, "deadline_s"] = PATIENT_S
    return _world(Tables(cloudlets, links, users), seed, claim)


def long_runs(pairs: int, claim: Claim, hints: Sequence[float]) -> list[World]:
    """Users who come one at a time, until any count in the code is passed: all patient, all hurried, and mixed."""
    count = max([SHORTEST_LONG_RUN, *(2 * int(hint) + 2 for hint in hints if 2 * hint <= LONGEST_LONG_RUN)])
    cloudlets, links, users = _tables(pairs, 0, count)
    users["arrival_s"] = 1000.0 * np.arange(count)
    deadlines = (PATIENT_S, HURRIED_S, users["deadline_s"])
    return [_world(Tables(cloudlets, links, users.assign(deadline_s=deadline)), 0, claim) for deadline in deadlines]


def _tables(pairs: int, seed: int, users: int | None = None) -> Tables:
    rng = stream(seed, "a generated world")
    aps = int(rng.choice([count for count in (1, 2, 3, 4) if pairs % count == 0]))
    servers = pairs // aps
    usual_users = LAST_USERS + int(rng.integers(1, 3 * pairs + 4))
    users = users or usual_users
    sites = aps + servers
    per_h = 1.0 if seed % 3 == 2 else 3600.0

    def draw(low: int, high: int, count: int) -> np.ndarray:
        return rng.integers(low, high + 1, count).astype(float)

    is_ap = np.arange(sites) < aps
    cloudlets = pd.DataFrame(
        {
            "id": [f"ap {k + 1}" for k in range(aps)] + [f"server {k + 1}" for k in range(servers)],
            "x_m": np.where(is_ap, draw(0, 90, sites), 1000.0),
            "y_m": 0.0,
            "radius_m": 100.0,
            "bandwidth_mbps": 80 * draw(2, 20, sites),
            "max_users": users + draw(0, 10, sites).astype(int),
            "cpu_ghz": draw(2, 20, sites),
            "cores": 1,
            "memory_gb": np.where(is_ap, 0.0, users * draw(4, 8, sites) / 100),
            "alpha_per_h": per_h * draw(0, 4, sites) / 4,
            "gamma_per_h": per_h * draw(0, 8, sites) / 4,
        }
    )
    ends = [(a, b, float(rng.integers(0, 9)) / 4) for a in cloudlets["id"][:aps] for b in cloudlets["id"][aps:]]
    people = pd.DataFrame(
        {
            "id": [f"u{k + 1}" for k in range(users)],
            "arrival_s": np.arange(users) / 100,
            "x_m": 0.0,
            "y_m": 0.0,
            "data_mb": 10 * draw(1, 4, users),
            "gigacycles": 10 * draw(1, 12, users),
            "deadline_s": draw(1, 30, users) * rng.choice([1, 3, 10, 100], users),
            "psi_per_h": per_h * draw(1, 8, users) / 4,
        }
    )
    return Tables(cloudlets, pd.DataFrame(ends, columns=["source", "target", "delay_s"]), people)


def _varied(tables: Tables, seed: int, claim: Claim) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cloudlets and users with the claim's attributes. Most seeds also bring settings that the paper lacks."""
    cloudlets, users = tables.cloudlets.copy(), tables.users.copy()
    rng = stream(seed, "values")
    per_s = users["psi_per_h"] / 3600
    for name in dict.fromkeys([*claim.declared, *(["value"] if seed % 4 == 3 else [])]):
        users[name] = (per_s if name == "value" else 1 / 25) * rng.integers(1, 100, len(users))
    for name in claim.resources:
        users[name] = rng.integers(0, 3, len(users)).astype(float)
        cloudlets[name] = np.ceil(2 + len(users) * rng.uniform(0, 2, len(cloudlets)))
    if seed % 2:
        cloudlets["cost_per_gigacycle"] = per_s.mean() / 100 * rng.integers(0, 3, len(cloudlets))
        cloudlets["cost_factor"] = rng.choice([0.5, 1.0, 2.0], len(cloudlets))
        cloudlets["cores"] = rng.integers(1, 3, len(cloudlets))
    if seed % 3 == 1:
        users = users.assign(speed_mps=rng.integers(0, 3, len(users)).astype(float), heading_deg=90.0)
    if seed % 2 and claim.cloud_utility is None:
        users["cloud_utility"] = per_s * rng.integers(-5, 5, len(users))
    return cloudlets, users


def _world(tables: Tables, seed: int, claim: Claim) -> World:
    cloud = CLOUD_UTILITIES[seed % len(CLOUD_UTILITIES)] if claim.cloud_utility is None else claim.cloud_utility
    settings = Settings.model_validate({**claim.settings, "seed": seed, "cloud_utility": cloud})
    cloudlets, users = _varied(tables, seed, claim)
    if claim.slots:  # as many to a slot as the claim allows, counted from the last
        slot_s, requests = claim.slots
        places = np.arange(len(users)) + -len(users) % requests
        users = users.assign(arrival_s=slot_s * (places // requests + (places % requests + 1) / (requests + 1)))
    return assemble_world(settings, build_network(cloudlets, tables.links, claim.resources), users)

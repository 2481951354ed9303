"""Worlds for the tests: the reference cases, and small random ones."""

from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import copm_agents as copm

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
CASE_NAMES = ["worked", "edges", "busy", "shelf", "pinned"]
DETERMINISTIC = ["copm", "dapa", "copm-ir", "ue", "ue-blind"]
SHORT = {"users.duration_h": 0.05}

seeds = st.integers(0, 2**32)


def expected(case, name):
    return pd.read_csv(CASES / case / f"expected-{name}.csv", dtype={"id": str, "ap": str, "server": str})


def random_world(seed, users=14, **settings):
    """Crowded and tight, so that capacities, deadlines and prices all bind. Half are in round numbers, for ties."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 5)

    def draw(low, high, size):
        return rng.integers(low, high, size).astype(float) if seed % 2 else rng.uniform(low, high, size)

    cloudlets = pd.DataFrame(
        {
            "id": [f"c{n}" for n in range(count)],
            "x_m": draw(0, 100, count),
            "y_m": draw(0, 100, count),
            "radius_m": draw(50, 120, count),
            "bandwidth_mbps": 40 * draw(1, 4, count),
            "max_users": rng.integers(1, 6, count),
            "cpu_ghz": 4 * draw(1, 4, count),
            "memory_gb": draw(3, 12, count) / 100,
            "alpha_per_h": 1800 * draw(0, 3, count),
            "gamma_per_h": 1800 * draw(0, 3, count),
        }
    )
    pairs = [(f"c{a}", f"c{b}", draw(0, 4, 1)[0] / 4) for a in range(count) for b in range(a) if rng.random() < 0.7]
    people = pd.DataFrame(
        {
            "arrival_s": draw(0, 2 * users, users),
            "x_m": [cloudlets["x_m"][0], *draw(0, 100, users - 1)],
            "y_m": [cloudlets["y_m"][0], *draw(0, 100, users - 1)],
            "data_mb": 10 * draw(1, 4, users),
            "gigacycles": 8 * draw(1, 8, users),
            "deadline_s": draw(3, 45, users),
            "psi_per_h": 1800 * draw(0, 4, users),
        }
    )
    links = pd.DataFrame(pairs, columns=["source", "target", "delay_s"])
    return copm.load("paper", settings, seed=seed, cloudlets=cloudlets, links=links, users=people)


def prospects(scenario, mechanism):
    """What each user of a run faced."""
    from copm_agents.classroom.arrival import capture
    from copm_agents.offloading.mechanisms.registry import find_mechanism
    from copm_agents.offloading.scenario.world import build_world

    world = build_world(scenario)
    return [scene.prospect for scene in capture(world, find_mechanism(mechanism), range(len(world.users)))]

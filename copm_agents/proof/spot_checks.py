"""Audits on generated worlds, with menus longer than a bounded proof reaches. A lie found there refutes the claim."""

import contextlib
from collections.abc import Iterable

import numpy as np
import pandas as pd

from copm_agents.auditing.counterexamples import Counterexample, find_counterexample
from copm_agents.errors import CopmError
from copm_agents.lies.best import best_lies
from copm_agents.lies.prospect import Prospect
from copm_agents.lies.sweep import SWEEPS
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.proof.claims import SURE_GAIN, Claim
from copm_agents.scenario.network import build_network
from copm_agents.scenario.randomness import stream
from copm_agents.scenario.settings import Settings
from copm_agents.scenario.world import World, assemble_world
from copm_agents.simulation.agents import UserAgent
from copm_agents.simulation.population import populate
from copm_agents.simulation.results.runs import simulate

LONGEST = 32
EVERY_LENGTH = (*range(1, 9), *range(1, LONGEST + 1))
A_FEW_LENGTHS = (2, 5, 8, 16, LONGEST)
AUDITED = 4  # users of each world, who come after those who load it


def audit_worlds(mechanism: Mechanism, claim: Claim, lengths: Iterable[int]) -> Counterexample | None:
    for seed, pairs in enumerate(lengths):
        with contextlib.suppress(CopmError):  # a mechanism may be made for one network, and fail on another
            if example := _audit(mechanism, claim, generated_world(pairs, seed, claim)):
                return example
    return None


@np.errstate(all="ignore")
def _audit(mechanism: Mechanism, claim: Claim, world: World) -> Counterexample | None:
    last = len(world.users) - 1
    gains: dict[tuple[str, str], dict[int, float]] = {}

    def observe(user: UserAgent, prospect: Prospect) -> None:
        row = user.task.row
        lies = [*claim.lies, *["both"] * (len(claim.lies) > 1 and row == last and len(prospect.menu) <= 8)]
        for lie in lies if row > last - AUDITED else ():
            found = best_lies(prospect.attempt(prospect.truth), SWEEPS[lie](prospect).trials)
            for kind in claim.kinds:
                if found.gain(kind) > SURE_GAIN:
                    gains.setdefault((lie, kind), {})[row] = found.gain(kind)

    run = simulate(world, mechanism, populate(world, []), observe)
    tries = (find_counterexample(run, *lie, pd.Series(rows), quickly=True) for lie, rows in gains.items())
    return next(filter(None, tries), None)


def generated_world(pairs: int, seed: int, claim: Claim) -> World:
    """Each user's menu has just so many pairs. Time is worth about $1 a second, or in every third world $1 an hour."""
    rng = stream(seed, "a generated world")
    aps = int(rng.choice([count for count in (1, 2, 3, 4) if pairs % count == 0]))
    servers, users = pairs // aps, AUDITED + int(rng.integers(1, 3 * pairs + 4))
    sites, per_h = aps + servers, 1.0 if seed % 3 == 2 else 3600.0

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
    cloud = (0.0, -5.0, 2.0, -0.001)[seed % 4] if claim.cloud_utility is None else claim.cloud_utility
    settings = Settings.model_validate({"seed": seed, "valuation": claim.valuation, "cloud_utility": cloud})
    return assemble_world(
        settings, build_network(cloudlets, pd.DataFrame(ends, columns=["source", "target", "delay_s"])), people
    )

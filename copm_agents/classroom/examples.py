"""The small cases that the lesson and the game are explained by. The engine and the built-in auctions work them out."""

import functools

import pandas as pd

from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.registry import find_rule
from copm_agents.classroom.arrival import Scene, capture
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario.loading import load_scenario
from copm_agents.offloading.scenario.world import World, build_world

VALUE, RIVALS = 10.0, (4.0, 6.0)  # of one item: to you, and the others' bids
SPEEDS_GHZ = {"fast": 10, "slow": 4}
PLACES_M = {"fast": 0, "slow": 1000}
YOUR_WORK = 20  # gigacycles
ON_TWO_SERVERS = (("fast", 50), ("fast", 70), ("slow", 8))  # the others, with their work
ROOMY_S, TIGHT_S = 20.0, 8.0  # your true deadline


def sealed_bids(auction: str, bids: list[float], demands: list[int] | None = None) -> list[Deal]:
    """Each one's deal. The last bid is yours, and the others' are their values."""
    return find_rule(auction).deals(bids, Bidders.of([*bids[:-1], VALUE], demand=demands or [1] * len(bids)))


def example_arrival(
    mechanism: Mechanism, deadline_s: float, others: tuple[tuple[str, int], ...] = ON_TWO_SERVERS
) -> Scene:
    """You, as you find the others at work. Nothing is uploaded, so only servers matter, and a second is worth $1."""
    return capture(_world(deadline_s, others), mechanism, [len(others)])[0]


@functools.cache
def _world(deadline_s: float, others: tuple[tuple[str, int], ...]) -> World:
    sites = pd.DataFrame({"id": list(SPEEDS_GHZ), "cpu_ghz": SPEEDS_GHZ.values(), "x_m": PLACES_M.values(), "y_m": 0})
    sites = sites.assign(radius_m=100, max_users=10, alpha_per_h=3600, gamma_per_h=3600)
    servers = [*(server for server, _ in others), None]
    users = pd.DataFrame({"id": [*"ABCDEF"[: len(others)], "You"], "pinned_ap": servers, "pinned_server": servers})
    users = users.assign(gigacycles=[*(work for _, work in others), YOUR_WORK], arrival_s=0, data_mb=0, y_m=0)
    users = users.assign(x_m=[PLACES_M[server or "fast"] for server in servers])
    tables = {"cloudlets.file": sites, "users.file": users.assign(deadline_s=deadline_s, psi_per_h=3600)}
    return build_world(load_scenario("paper", tables | {"links.delay_s": 0}))

"""One simulation, from a world to its tables."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from copm_agents.arrays import Floats
from copm_agents.market import formulas
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.scenario import geography
from copm_agents.scenario.users import TASK_COLUMNS
from copm_agents.scenario.world import World
from copm_agents.simulation.metrics import measure
from copm_agents.simulation.model import Observer, Simulation
from copm_agents.simulation.population import Population

LOAD_SAMPLES = 200
CLOUDLET_TOTALS = ("peak_ap_users", "peak_server_users", "revenue")


@dataclass(frozen=True, repr=False)
class Run:
    """The results of one simulation. `users`, `cloudlets`, `links`, `load` and `summary` are DataFrames."""

    users: pd.DataFrame
    world: World
    mechanism: Mechanism
    population: Population
    totals: dict[str, list[float]] = field(repr=False)

    def __repr__(self) -> str:
        return f"<Run of {self.mechanism.name} with {len(self.users):,} users>"

    @property
    def links(self) -> pd.DataFrame:
        return self.world.network.links

    @functools.cached_property
    def cloudlets(self) -> pd.DataFrame:
        """A row per cloudlet: its settings, the users it took, its load, and its revenue."""
        table, served = self.world.network.cloudlets.copy(), self.users[["ap", "server", "latency_s"]].dropna()
        span_s = float(np.ptp(self._sample_times())) or np.nan
        for role in ("ap", "server"):
            stays = served.groupby(role)["latency_s"].agg(["size", "sum"]).reindex(table["id"], fill_value=0)
            table[f"{role}_served"] = stays["size"].to_numpy()
            table[f"mean_{role}_users"] = stays["sum"].to_numpy() / span_s
        return table.assign(**self.totals)

    @functools.cached_property
    def load(self) -> pd.DataFrame:
        """The users on each access point and server at evenly spaced times."""
        ids, times_s = self.world.network.cloudlets["id"], self._sample_times()
        served = self.users[["ap", "server", "arrival_s", "finish_s"]].dropna()
        first, after = times_s.searchsorted(served["arrival_s"]), times_s.searchsorted(served["finish_s"], "right")
        table = {"time_s": times_s.repeat(len(ids)), "cloudlet": np.tile(ids.to_numpy(object), len(times_s))}
        for role in ("ap", "server"):
            changes = np.zeros((len(times_s) + 1, len(ids)), np.int64)
            where = pd.Index(ids).get_indexer(served[role])
            np.add.at(changes, (first, where), 1)
            np.add.at(changes, (after, where), -1)
            table[f"{role}_users"] = changes.cumsum(axis=0)[:-1].ravel()
        return pd.DataFrame(table)

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """One row of measures over all users."""
        measures = measure(self.users, self.world, (self.users["strategy"] != "truthful").to_numpy())
        return pd.DataFrame([{"mechanism": self.mechanism.name, **measures}])

    def _sample_times(self) -> Floats:
        times_s = self.users[["arrival_s", "finish_s"]]
        return np.linspace(times_s["arrival_s"].iloc[0], times_s.max().max(), LOAD_SAMPLES)


def simulate(world: World, mechanism: Mechanism, population: Population, observer: Observer | None = None) -> Run:
    with Simulation(world, mechanism, population, observer) as model:
        model.run_model()
        return tabulate(model)


def tabulate(model: Simulation) -> Run:
    totals = {name: [getattr(cloudlet, name) for cloudlet in model.cloudlets] for name in CLOUDLET_TOTALS}
    return Run(_user_table(model), model.world, model.operator.mechanism, model.population, totals)


def _user_table(model: Simulation) -> pd.DataFrame:
    world, log = model.world, model.ledger.columns()
    given: dict[str, Any] = {name: column.to_numpy() for name, column in world.users.items() if name != "id"}
    served = ~np.isnan(log["ap"])
    ap, server = (np.where(served, log[role], -1).astype(np.int64) for role in ("ap", "server"))
    names = np.array([*world.network.cloudlets["id"], None], dtype=object)  # -1, the cloud, picks the None
    strategies = np.array([*(strategy.name for strategy in model.population.strategies), "typed"], dtype=object)
    typed = np.isfinite(given["reported_psi_per_h"]) | ~np.isnan(given["reported_deadline_s"])
    honest = (log["reported_deadline_s"] == given["deadline_s"]) & (log["reported_psi_per_h"] == given["psi_per_h"])

    def value(latency_s: Floats) -> Floats:
        at_edge = formulas.valuation(given["psi_per_h"], given["deadline_s"], latency_s, model.linear)
        return np.where(served, at_edge, world.settings.cloud_utility)

    price = log["ap_price"] + log["server_price"]
    payment, valuation = np.nan_to_num(log["payment"]), value(log["latency_s"])
    system_valuation = log["valuation_before"] + np.nan_to_num(price)
    columns = {
        "id": world.users["id"],
        "outcome": np.array(["cloud", "edge"], dtype=object)[served.astype(np.int8)],
        "cloud_reason": model.ledger.reasons,
        "ap": names[ap],
        "server": names[server],
        "quoted_latency_s": log["quoted_latency_s"],
        "latency_s": log["latency_s"],
        "payment": payment,
        "valuation": valuation,
        "utility": valuation - payment,
        "strategy": strategies[np.where(typed, np.where(honest, 0, -1), model.population.follows)],
        "reported_deadline_s": log["reported_deadline_s"],
        "reported_psi_per_h": log["reported_psi_per_h"],
        "gain": log["gain"],
        "kind": model.ledger.kinds,
        "upload_s": log["upload_s"],
        "transfer_s": np.where(served, formulas.transfer_s(world.network.hop_s[ap, server]), np.nan),
        "compute_s": log["compute_s"],
        "price": price,
        "ap_price": log["ap_price"],
        "server_price": log["server_price"],
        "least_latency_s": given["least_latency_s"],
        "users_present": np.nan_to_num(log["users_present"]).astype(np.int64),
        "system_valuation": system_valuation,
        "instant_social_surplus": value(log["quoted_latency_s"]) - system_valuation,
        "arrival_s": given["arrival_s"],
        "finish_s": given["arrival_s"] + log["latency_s"],
        **{name: world.users[name] for name in (*geography.system_of(world.users), *TASK_COLUMNS)},
    }
    return pd.DataFrame(columns, copy=False)

"""One simulation, from a world to its tables."""

import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from copm_agents.arrays import Floats, Indices
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.population import Population, cost_factors_of
from copm_agents.offloading.simulation.results.history import history_of
from copm_agents.offloading.simulation.results.ledger import Script
from copm_agents.offloading.simulation.results.metrics import lying, measure
from copm_agents.offloading.simulation.results.user_table import by_user, handover_table, user_table
from copm_agents.runtime.showing import Displayable

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.model import Model

LOAD_SAMPLES = 200


@dataclass(frozen=True, repr=False)
class Run(Displayable):
    """The result of `run`.

    Attributes
    ----------
    users, cloudlets, links : DataFrame
        A row for each, with its inputs and its outcome.
    load, handovers, summary : DataFrame
        The load over time, each handover, and the run's measures.

    Examples
    --------
    >>> copm.run("worked").summary["revenue"].item()
    55.0
    """

    users: pd.DataFrame
    handovers: pd.DataFrame
    world: World
    mechanism: Mechanism
    population: Population
    totals: dict[str, Floats] = field(repr=False)
    script: Script = field(repr=False)
    admissions: Indices | None = field(default=None, repr=False)  # rows in that order, if it is not that of arrival

    def __repr__(self) -> str:
        return f"<Run of {self.mechanism.name} with {len(self.users):,} users>"

    @property
    def links(self) -> pd.DataFrame:
        return self.world.network.links

    @functools.cached_property
    def cloudlets(self) -> pd.DataFrame:
        """A row per cloudlet: its settings, the users it took, its load, and its money."""
        table = self.world.network.cloudlets.copy()
        if any(strategy.cost_factor is not None for strategy in self.population.strategies):
            table["cost_factor"] = cost_factors_of(self.world, self.population)
        span_s = float(np.ptp(self._sample_times())) or np.nan
        for role in ("ap", "server"):
            stays = self._stays(role).groupby("where")["stay_s"].agg(["size", "sum"]).reindex(table["id"], fill_value=0)
            table[f"{role}_served"] = stays["size"].to_numpy()
            table[f"mean_{role}_users"] = stays["sum"].to_numpy() / span_s
        return table.assign(**self.totals)

    @functools.cached_property
    def load(self) -> pd.DataFrame:
        """The users on each access point and server at evenly spaced times."""
        ids = self.world.network.cloudlets["id"]
        times_s = self._sample_times()
        table = {"time_s": times_s.repeat(len(ids)), "cloudlet": np.tile(ids.to_numpy(object), len(times_s))}
        for role in ("ap", "server"):
            stays = self._stays(role)
            changes = np.zeros((len(times_s) + 1, len(ids)), np.int64)
            codes, visited = pd.factorize(stays["where"])  # which spares making an object of each row's text
            where = pd.Index(ids).get_indexer(visited)[codes]
            np.add.at(changes, (times_s.searchsorted(stays["from_s"]), where), 1)
            np.add.at(changes, (times_s.searchsorted(stays["to_s"], "right"), where), -1)
            table[f"{role}_users"] = changes.cumsum(axis=0)[:-1].ravel()
        return pd.DataFrame(table)

    def _stays(self, role: str) -> pd.DataFrame:
        """A row for each time that a user spent on one access point, or on one server."""
        names = {"id": "id", role: "where", "arrival_s": "from_s", "finish_s": "to_s", "latency_s": "stay_s"}
        if self.handovers.empty:
            del names["id"]
        stays = self.users[list(names)].rename(columns=names).dropna(subset="where")
        if self.mechanism.slot_s:  # a request holds nothing while it waits
            queued_s = self.users["queued_s"][stays.index]
            stays = stays.assign(from_s=stays["from_s"] + queued_s, stay_s=stays["stay_s"] - queued_s)
        if self.handovers.empty:
            return stays
        if role == "ap":
            later = self.handovers.dropna().rename(columns={"to_ap": "where", "time_s": "from_s"})
            ends_s = stays.set_index("id")["to_s"]
            stays = pd.concat([stays, later[["id", "where", "from_s"]]], ignore_index=True)
            stays["to_s"] = stays.groupby("id")["from_s"].shift(-1).fillna(stays["id"].map(ends_s))
        return stays.assign(stay_s=stays["to_s"] - stays["from_s"])

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """One row of measures over all users."""
        measures = measure(self.users, self.world, lying(self.users))
        return pd.DataFrame([{"mechanism": self.mechanism.name, **measures}])

    def _sample_times(self) -> Floats:
        times_s = self.users[["arrival_s", "finish_s"]]
        return np.linspace(times_s["arrival_s"].iloc[0], times_s.max().max(), LOAD_SAMPLES)


def tabulate(model: "Model", for_good: bool = False) -> Run:
    """A finished model's results.

    `for_good` lets go of its ledger as soon as that is read, which spares a long run's memory.
    """
    history = history_of(model.ledger, model.market, len(model.world.users))
    handovers = handover_table(model)
    totals = history.totals
    admissions = model.ledger.admitted.columns()[0] if model.slots else None
    script = model.ledger.script()
    if for_good:
        del model.ledger.changes
    log = by_user(model.ledger, history, model.world)
    if for_good:
        del model.ledger, history
    users = user_table(model, log)
    return Run(users, handovers, model.world, model.first_mechanism, model.population, totals, script, admissions)

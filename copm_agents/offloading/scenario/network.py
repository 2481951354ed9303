"""The cloudlets and their hop graph, in the form that the formulas take."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from copm_agents.arrays import Floats, Indices
from copm_agents.offloading.market import formulas
from copm_agents.offloading.scenario import geography


@dataclass(frozen=True)
class Network:
    """The cloudlets and their links.

    `hop_s[i, j]` is the least total link delay between two cloudlets, and infinite where there is no path.
    """

    cloudlets: pd.DataFrame
    links: pd.DataFrame
    graph: nx.Graph
    sites: Floats
    hop_s: Floats
    resources: tuple[str, ...]  # the capacities after memory

    def covering(self, places: geography.Places) -> Indices:
        return formulas.covering_sites(self.sites, geography.points_of(places))

    def least_latencies(self, users: pd.DataFrame) -> Floats:
        demands = np.column_stack([np.asarray(users[name], np.float64) for name in ("data_mb", *self.resources)])
        gigacycles = np.array(users["gigacycles"], np.float64)
        return formulas.least_latencies(self.sites, self.hop_s, geography.points_of(users), gigacycles, demands)


def build_network(cloudlets: pd.DataFrame, links: pd.DataFrame, resources: tuple[str, ...] = ()) -> Network:
    graph = nx.Graph()
    graph.add_nodes_from(cloudlets["id"].tolist())
    graph.add_weighted_edges_from(zip(links["source"], links["target"], links["delay_s"], strict=True), "delay_s")
    ids = pd.Index(cloudlets["id"])
    # scipy 1.14 takes only indices of 32 bits.
    ends = tuple(ids.get_indexer(links[end]).astype(np.int32) for end in ("source", "target"))
    delays = csr_array((links["delay_s"].to_numpy(np.float64), ends), shape=(len(ids), len(ids)))
    hop_s = dijkstra(delays, directed=False)

    sites = np.empty((formulas.CAPACITY + 1 + len(resources), len(cloudlets)))
    sites[[formulas.X, formulas.Y, formulas.Z]] = geography.points_of(cloudlets).T
    sites[formulas.REACH] = geography.chord_m(cloudlets["radius_m"].to_numpy(), geography.system_of(cloudlets))
    sites[formulas.BANDWIDTH] = cloudlets["bandwidth_mbps"]
    sites[formulas.SLOTS] = cloudlets["max_users"]
    sites[formulas.SPEED] = cloudlets["cpu_ghz"].to_numpy() * cloudlets["cores"].to_numpy()
    sites[formulas.CAPACITY :] = [cloudlets["memory_gb"].to_numpy() * 1000, *(cloudlets[name] for name in resources)]
    sites[formulas.ALPHA] = cloudlets["alpha_per_h"]
    sites[formulas.GAMMA] = cloudlets["gamma_per_h"]
    sites[formulas.COST] = cloudlets.get("cost_per_gigacycle", 0.0)
    return Network(cloudlets, links, graph, sites, np.ascontiguousarray(hop_s), resources)

"""The engine against the paper's definitions, written out again the slow way, and against queueing theory."""

import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import copm_agents as copm
from tests.worlds import DETERMINISTIC, random_world, seeds


class ByTheBook:
    def __init__(self, run):
        self.sites = run.cloudlets.set_index("id").to_dict("index")
        graph = nx.from_pandas_edgelist(run.links, edge_attr="delay_s")
        graph.add_nodes_from(self.sites)
        self.hop = dict(nx.all_pairs_dijkstra_path_length(graph, weight="delay_s"))

    def delays(self, user, ap, server, everyone):
        upload = 8 * user.data_mb * sum(i == ap for _, i, _ in everyone) / self.sites[ap]["bandwidth_mbps"]
        compute = user.gigacycles * sum(j == server for _, _, j in everyone) / self.sites[server]["cpu_ghz"]
        return upload, 2 * self.hop[ap][server], compute

    def system_valuation(self, present, everyone):
        total = 0
        for user, ap, server in present:
            weights = self.sites[ap]["alpha_per_h"], 50, self.sites[server]["gamma_per_h"]
            total += np.dot(weights, self.delays(user, ap, server, everyone)) / 3600
        return total

    def surpluses(self, user, present):
        for ap, server in itertools.product(self.sites, repeat=2):
            site, everyone = self.sites[ap], [*present, (user, ap, server)]
            if (
                math.dist((user.x_m, user.y_m), (site["x_m"], site["y_m"])) <= site["radius_m"]
                and sum(i == ap for _, i, _ in everyone) <= site["max_users"]
                and sum(n.data_mb for n, _, j in everyone if j == server) <= 1000 * self.sites[server]["memory_gb"]
                and server in self.hop[ap]
                and (latency := sum(self.delays(user, ap, server, everyone))) <= user.deadline_s
            ):
                value = user.psi_per_h / 3600 * (user.deadline_s - latency)
                yield (ap, server), value - self.system_valuation(present, everyone)


def arrivals(run):
    users = list(run.users.itertuples())
    for place, user in enumerate(users):
        yield user, [(n, n.ap, n.server) for n in users[:place] if n.finish_s >= user.arrival_s]


@given(seeds)
def test_copm_maximises_the_surplus_and_charges_the_change_in_the_systems_valuation(seed):
    run = copm.run(random_world(seed))
    book = ByTheBook(run)
    for user, present in arrivals(run):
        surpluses = dict(book.surpluses(user, present))
        assert (user.outcome == "edge") == bool(surpluses)
        if surpluses:
            assert surpluses[user.ap, user.server] == pytest.approx(max(surpluses.values()), abs=1e-9)
            assert user.instant_social_surplus == pytest.approx(max(surpluses.values()), abs=1e-9)
            after = book.system_valuation(present, [*present, (user, user.ap, user.server)])
            assert user.payment == pytest.approx(after - book.system_valuation(present, present), abs=1e-9)


@given(seeds, st.sampled_from([*DETERMINISTIC, "rs"]), st.sampled_from(["fixed", "shared"]))
def test_capacities_hold_and_the_books_balance(seed, mechanism, execution):
    run = copm.run(random_world(seed, 30, execution=execution), mechanism, strategy="no-deadline", liars=0.7)
    sites = run.cloudlets.set_index("id")
    for user, present in arrivals(run):
        if user.outcome == "edge":
            staying = [(n, i, j) for n, i, j in present if n.finish_s > user.arrival_s + 1e-9]
            assert sum(i == user.ap for _, i, _ in staying) < sites.max_users[user.ap]
            held_mb = sum(n.data_mb for n, _, j in staying if j == user.server) + user.data_mb
            assert held_mb <= 1000 * sites.memory_gb[user.server] + 1e-9
            assert user.upload_s + user.transfer_s + user.compute_s == pytest.approx(user.latency_s)
    assert (sites.peak_ap_users <= sites.max_users).all()
    assert sites.revenue.sum() == pytest.approx(run.users.payment.sum())


@pytest.mark.parametrize("work", [{"exponential": 10}, 10, {"choice": [1, 19]}])
@pytest.mark.slow
def test_shared_execution_has_the_processor_sharing_mean_time(work):
    """E[S] / (1 - rho) whatever the distribution of S: here 1 s / (1 - 0.6)."""
    settings = {
        "execution": "shared",
        "cloudlets": {"grid": [1, 1], "cpu_ghz": 10, "max_users": 10_000},
        "users": {"rate_per_h": 2160, "count": 60_000, "data_mb": 0, "gigacycles": work, "deadline_s": 1e9},
    }
    latency_s = copm.run(copm.load("paper", settings), "ue").users["latency_s"]
    assert latency_s.mean() == pytest.approx(2.5, rel=0.05)


def test_rs_is_uniform_over_the_pairs_in_time():
    cloudlets = pd.DataFrame({"id": list("abc"), "x_m": [0, 9, 18], "y_m": 0, "cpu_ghz": [10, 10, 0.001]})
    users = pd.DataFrame({"arrival_s": np.arange(4000) * 1000, "x_m": 5, "y_m": 0})
    counts = copm.run(copm.load(cloudlets=cloudlets, users=users), "rs").users.groupby(["ap", "server"]).size()
    assert counts.index.tolist() == list(itertools.product("abc", "ab"))
    assert stats.chisquare(counts).pvalue > 0.01


def test_running_sums_do_not_drift():
    """Huge tasks come and go around one small resident, which is then all that the last user pays for."""
    rng = np.random.default_rng(0)
    cloudlets = pd.DataFrame({"x_m": [0], "y_m": 0, "cpu_ghz": 1e12, "bandwidth_mbps": 8, "max_users": 99})
    work = [0.1, *rng.uniform(1e11, 1e12, 2000), 0.1, 0.1]
    users = pd.DataFrame({"arrival_s": [*np.arange(2002.0), 1e6], "gigacycles": work, "x_m": 0, "y_m": 0})
    users = users.assign(data_mb=[5000] + [0] * 2002, deadline_s=1e9)
    users.loc[2001, "arrival_s"] = 4000
    got = copm.run(copm.load(cloudlets=cloudlets, users=users)).users
    assert got["server_price"][2001] == pytest.approx(50 / 3600 * 0.1 / 1e12, rel=1e-14, abs=0)
    assert got["price"][2002] == 0

"""Cloudlets that change in mid-run."""

import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import copm_agents as copm
from tests.worlds import random_world, seeds

CHOICES = {
    "cpu_ghz": [2, 30],
    "cores": [1, 3],
    "bandwidth_mbps": [20, 300],
    "max_users": [1, 9],
    "memory_gb": [0.02, 1],
    "alpha_per_h": [0, 5000],
    "gamma_per_h": [0, 5000],
    "cost_per_gigacycle": [0, 0.1],
    "cost_factor": [0.5, 3],
}


def edit_at_random(model, rng):
    cloudlet = model.cloudlets[rng.integers(len(model.cloudlets))]
    name = rng.choice([*CHOICES, "fail", "recover"])
    setattr(cloudlet, name, rng.choice(CHOICES[name])) if name in CHOICES else getattr(cloudlet, name)()


def plain_menu(model, user):
    """The paper's formulas, from the agents' attributes and a loop over the tasks that are present."""
    tasks = list(model.operator.present)
    sites = model.world.network.cloudlets
    hops = dict(nx.all_pairs_dijkstra_path_length(model.graph, weight="delay_s"))
    pairs = {}
    for ap, server in itertools.product(model.cloudlets, repeat=2):
        on_ap = [active.task.truth for active in tasks if active.ap is ap]
        on_server = [active.task.truth for active in tasks if active.server is server]
        assert (ap.load.ap_users, server.load.server_users) == (len(on_ap), len(on_server))
        site = sites.iloc[ap.node]
        is_covered = math.hypot(user.x_m - site.x_m, user.y_m - site.y_m) <= site.radius_m
        memory_mb = sum(other.data_mb for other in on_server) + user.data_mb
        has_room = len(on_ap) < ap.max_users and memory_mb <= 1000 * server.memory_gb
        if is_covered and has_room and server.name in hops[ap.name] and not (ap.failed or server.failed):
            speed = server.cpu_ghz * server.cores
            upload_s = 8 * user.data_mb * (len(on_ap) + 1) / ap.bandwidth_mbps
            latency_s = upload_s + 2 * hops[ap.name][server.name] + user.gigacycles * (len(on_server) + 1) / speed
            at_ap = ap.alpha_per_h / 3600 * sum(8 * other.data_mb for other in on_ap) / ap.bandwidth_mbps
            at_server = server.gamma_per_h / 3600 * sum(other.gigacycles for other in on_server) / speed
            at_server += server.cost_per_gigacycle * user.gigacycles
            pairs[ap.node, server.node] = latency_s, ap.cost_factor * at_ap + server.cost_factor * at_server
    return pairs


@given(seeds)
def test_after_random_edits_each_menu_is_what_a_plain_recomputation_gives(seed):
    rng = np.random.default_rng(seed)
    model = copm.Model(random_world(seed, execution=["fixed", "shared"][seed // 2 % 2]), "ue-blind")
    while task := model.next_task:
        model.prepare(task)
        edit_at_random(model, rng)
        menu = model.operator.prospect(task).menu
        want = plain_menu(model, model.world.users.iloc[task.row])
        assert sorted(zip(menu.ap, menu.server, strict=True)) == sorted(want)
        for pair in range(len(menu)):
            assert_allclose((menu.latency_s[pair], menu.price[pair]), want[menu.ap[pair], menu.server[pair]])
        model.step()
    assert model.results().cloudlets.revenue.sum() == pytest.approx(model.revenue)


@pytest.mark.parametrize(("execution", "latency_s"), [("fixed", 21), ("shared", 31)])
def test_a_task_in_progress_when_its_server_slows_down(execution, latency_s):
    # It uploads for 1 s, and by 11 s has done 100 of its 200 gigacycles. The rest takes 20 s at 5 GHz.
    user = pd.DataFrame({"arrival_s": [0], "x_m": 0, "y_m": 0, "data_mb": 10, "gigacycles": 200, "deadline_s": 40})
    model = copm.Model(copm.load("worked", {"execution": execution}, users=user))
    model.run_until(11)
    model.cloudlets[0].cpu_ghz = 5
    model.run_model()
    assert model.results().users.latency_s.tolist() == [pytest.approx(latency_s)]


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: setattr(model.cloudlets[0], "speed_ghz", 1),
        lambda model: setattr(model.cloudlets[0], "radius_m", 1),
        lambda model: setattr(model.cloudlets[0], "cpu_ghz", -1),
        lambda model: setattr(model.cloudlets[0], "max_users", 1.5),
        lambda model: setattr(model.cloudlets[0], "cores", "2"),
        lambda model: model.cloudlets[0].remove(),
        lambda model: next(iter(model.users)).remove(),
        lambda model: setattr(next(iter(model.users)), "payment", 0),
        lambda model: model.graph.edges["A", "B"].update(delay_s=9),
        lambda model: model.graph.remove_edge("A", "B"),
        lambda model: model.graph.add_node("C"),
    ],
)
def test_an_edit_that_cannot_take_effect_raises_and_changes_nothing(edit):
    model = copm.Model("worked")
    model.step()
    with pytest.raises(copm.CopmError):
        edit(model)
    model.run_model()
    assert model.results().users.utility.tolist() == [19, 19, 8, -20, -16]
    assert list(model.graph.edges(data="delay_s")) == [("A", "B", 0.5)]


def test_a_seller_steps_before_each_arrival():
    revenues = []

    class Doubling(copm.CloudletAgent):
        def step(self):
            revenues.append(self.revenue)
            self.cost_factor = 2

    run = copm.run("worked", strategy=Doubling, liars=1)
    assert run.users.payment.tolist() == copm.run("worked", strategy="cost:2", liars=1).users.payment.tolist()
    assert len(revenues) == 2 * 5 and sum(revenues[-2:]) == run.users.payment[:4].sum()

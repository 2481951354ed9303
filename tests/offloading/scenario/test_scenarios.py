from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copm_agents as copm
from copm_agents.offloading.scenario.settings import Settings
from copm_agents.offloading.scenario.world import build_world


def test_the_paper_scenario_is_as_the_paper_describes_it():
    world = build_world(copm.load("paper"))
    sites, users = world.network.cloudlets, world.users
    assert list(zip(sites.x_m, sites.y_m, strict=True)) == [
        (x, y) for y in (125, 375) for x in (62.5, 187.5, 312.5, 437.5)
    ]
    assert set(np.unique(world.network.hop_s)) == {0, 0.125, 0.25, 0.375, 0.5}
    assert (
        set(sites.radius_m) <= {75, 100, 125}
        and sites.max_users.between(10, 30).all()
        and sites.cpu_ghz.between(5, 10).all()
    )
    assert abs(len(users) - 3600) < 4 * 60
    assert stats.kstest(np.diff(users.arrival_s), stats.expon(scale=3).cdf).pvalue > 0.01
    assert stats.kstest(users.data_mb, stats.uniform(5, 55).cdf).pvalue > 0.01
    assert (users.gigacycles == 8 * users.data_mb).all()
    assert set((users.deadline_s - users.least_latency_s).round(9)) == {100, 200, 300}
    assert users[["x_m", "y_m"]].stack().between(0, 500).all()


def test_the_defaults_are_the_papers_and_init_writes_them():
    assert copm.load("paper").settings == Settings() == copm.load(copm.init("mine.toml")).settings
    with pytest.raises(copm.CopmError, match="exists already"):
        copm.init("mine.toml")


def test_offered_load_and_its_warning():
    """1,200 an hour of 260 gigacycles on 8 × 7.5 GHz is 1.44, and an eighth of that in megabits."""
    heavy, light = (copm.check(copm.load(name, {"cloudlets.cpu_ghz": 7.5})) for name in ("paper", "paper-light"))
    assert (heavy.facts["server_load"], light.facts["server_load"]) == pytest.approx((1.44, 0.18), rel=0.05)
    assert "overloaded" in heavy.warnings[0] and not light.warnings


def test_places_are_uniform_over_overlapping_discs():
    """Two unit discs a radius apart share 1.2284 of their 5.0548."""
    sites = pd.DataFrame({"x_m": [0, 100], "y_m": 0, "radius_m": 100})
    facts = copm.check(copm.load("paper", {"users.count": 20_000}, cloudlets=sites)).facts
    assert facts["mean_covering"] - 1 == pytest.approx(1.2284 / 5.0548, abs=0.01)


def test_far_clusters_of_sites_are_still_connected():
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(
        {"x_m": rng.random(30) * 100 + np.repeat([0, 5000, 9000], 10), "y_m": [*[0] * 5, *rng.random(25)]}
    )
    sites.iloc[1] = sites.iloc[0]
    graph = build_world(copm.load(cloudlets=sites)).network.graph
    assert nx.is_connected(graph) and min(degree for _, degree in graph.degree) >= 3


def test_rows_as_users_or_as_places():
    places = pd.DataFrame({"x_m": [60, 190], "y_m": 125, "data_mb": [1, 2]})
    assert len(build_world(copm.load(users=places)).users) == 2
    stream = build_world(copm.load("paper", {"users.rows": "places", "users.duration_h": 1}, users=places)).users
    assert abs(len(stream) - 1200) < 140
    assert set(zip(stream.x_m, stream.data_mb, strict=True)) == {(60, 1), (190, 2)}


def test_a_user_with_no_pair_has_its_slack_for_a_deadline():
    places = pd.DataFrame({"x_m": [60, 9000], "y_m": 125})
    lost = copm.run(copm.load("paper", {"users.slack_s": 100}, users=places), strategy="least").users.iloc[1]
    assert (lost.deadline_s, lost.cloud_reason, lost.gain) == (100, "no coverage", 0) and np.isnan(lost.least_latency_s)


def test_changing_one_distribution_leaves_the_other_draws():
    before, after = (build_world(copm.load("paper", changes)) for changes in ({}, {"users.data_mb.exponential": 3}))
    assert before.network.cloudlets.equals(after.network.cloudlets)
    assert before.users[["arrival_s", "x_m"]].equals(after.users[["arrival_s", "x_m"]])
    assert after.users.data_mb.mean() == pytest.approx(3, rel=0.06)


def test_a_setting_that_a_file_overrules_gets_a_warning():
    assert "cloudlets.cpu_ghz has no effect" in copm.check(copm.load("worked", {"cloudlets.cpu_ghz": 20})).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sede = 1", "unknown key 'sede'; did you mean 'seed'"),
        ("[users]\nrate_per_hour = 1", "unknown key 'users.rate_per_hour'; did you mean 'rate_per_h'"),
        ("[users]\ndata_mb = -1", "users.data_mb = -1: it must be a number from 0"),
        ("[users]\ndata_mb = { unifrom = [1, 2] }", "did you mean 'uniform'"),
        ("[cloudlets]\ncpu_ghz = 0", "above 0"),
        ("[cloudlets]\ncpu_ghz = { normal = [5, 1] }", "add min"),
        ("[cloudlets]\nmax_users = { uniform = [1, 5] }", "whole number"),
        ("cloud_utility = nan", "finite"),
        ("execution = “shared”", "curly quotes"),
        ('[users]\nfile = "C:\\data\\users.csv"', "single quotes"),
        ("format = 2", "newer.*upgrade"),
        ('[strategies]\nleast = 0.6\n"scale:2" = 0.6', "more than 1"),
        ("", "empty"),
    ],
)
def test_a_bad_scenario_is_explained(text, message):
    Path("bad.toml").write_text(text, encoding="utf-8")
    with pytest.raises(copm.CopmError, match=f"^bad.toml: .*{message}"):
        copm.load("bad.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows(worked, encoding):
    text = "# Zoë's\n" + (worked / "scenario.toml").read_text().replace('"users.csv"', "'.\\users.csv'").replace(
        '"fixed"', '"Fixed"'
    )
    (worked / "scenario.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert copm.run(worked).users.utility.tolist() == [19, 19, 8, -20, -16]

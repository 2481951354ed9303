from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.offloading.optimum import search
from tests.sizes import cases
from tests.worlds import CASES, SHORT, expected

OBJECTIVES = ["welfare", "welfare_less_harm"]


def follower(plan, scenario):
    """A mechanism that knows each user by its place in the order of arrival. It shares no code with the search."""
    run = copm.run(scenario, "ue")
    rows = {name: row for row, name in enumerate(run.cloudlets["id"])}
    users = run.users.assign(ap=plan["ap"].map(rows), server=plan["server"].map(rows))
    pairs = {(u.arrival_s, u.deadline_s, u.gigacycles, u.data_mb): (u.ap, u.server) for u in users.itertuples()}

    def follow(menu, report):
        ap, server = pairs[menu.now_s, report.deadline_s, report.gigacycles, report.data_mb]
        chosen = np.flatnonzero((menu.ap == ap) & (menu.server == server))
        return copm.Offer(chosen[0]) if len(chosen) else None

    return follow


def test_the_case(cli):
    done = cli("optimum", CASES / "hindsight", "--mechanism", "vcg,copm", "--out", "out")
    tables = copm.read("out")
    pd.testing.assert_frame_equal(tables["optimum"][["objective", "value"]], expected("hindsight", "optimum"))
    assert tables["optimum"]["method"].tolist() == ["exact", "exact"]
    assert tables["plan-welfare"].columns.tolist() == ["id", "ap", "server"]
    assert done.status == 0 and "at most" not in done.out and "That is exact" in done.out
    assert copm.rerun("out").shares.equals(tables["shares"].astype(copm.rerun("out").shares.dtypes))


@pytest.mark.parametrize(
    "scenario",
    [CASES / "hindsight", CASES / "worked", copm.load("paper", {"users.count": 160})],
    ids=["hindsight", "worked", "paper"],
)
def test_the_simulator_gets_each_plans_value(scenario):
    found = copm.optimum(scenario, mechanisms=["vcg", "ue"])
    for objective, value in zip(found.table["objective"], found.table["value"], strict=True):
        followed = copm.run(scenario, follower(found.plans[objective], scenario))
        assert followed.summary[objective][0] == pytest.approx(value, rel=1e-12)
    assert (found.shares[["share_of_optimum", "share_of_optimum_strategic"]] <= 1).all(axis=None)


def every_run(scenario):
    """The summary of each plan's run, by a mechanism that takes the next of a list of options for each user."""
    waiting = [()]
    while waiting:
        choices, lengths = waiting.pop(), {}

        class Scripted:
            def __init__(self, asked=0):
                self.asked = asked

            def __call__(self, menu, report, choices=choices, lengths=lengths):
                lengths[self.asked] = len(menu)
                pair = choices[self.asked] if self.asked < len(choices) else -1
                return copm.Offer(pair) if pair >= 0 else None

            def after(self, menu, report, outcome):
                return type(self)(self.asked + 1)

        yield copm.run(scenario, Scripted).summary
        for asked in range(len(choices), len(lengths)):
            waiting += [(*choices, *[-1] * (asked - len(choices)), pair) for pair in range(lengths[asked])]


@pytest.mark.parametrize("seed", range(cases(16)))
@pytest.mark.slow
def test_an_exact_value_is_the_best_of_all_runs(seed, monkeypatch):
    monkeypatch.setattr(search, "WIDTH", 1)  # so that the beam leaves the work to branch and bound
    rng = np.random.default_rng(seed)
    cloudlets = pd.DataFrame({"id": ["A", "B"], "x_m": [0, 500], "y_m": 0, "max_users": 2, "memory_gb": 0.05})
    users = pd.DataFrame({"arrival_s": rng.integers(0, 40, 4), "x_m": 0, "y_m": 0, "data_mb": rng.choice([10, 25], 4)})
    users = users.assign(psi_per_h=rng.integers(1, 200, 4), slack_s=rng.integers(0, 60, 4))
    if seed % 2:
        users.loc[seed % 4, ["pinned_ap", "pinned_server"]] = "A"
    settings = {"cloud_utility": [0, -0.3, 0.2][seed % 3], "valuation": "zero-if-late" if seed % 5 == 4 else "linear"}
    scenario = copm.load("paper", settings, seed=seed, cloudlets=cloudlets, users=users)
    found = copm.optimum(scenario, mechanisms=[]).table
    assert found["value"].tolist() == pytest.approx(pd.concat(every_run(scenario))[OBJECTIVES].max().tolist())
    assert set(found["method"]) == {"exact"}


def test_serving_a_user_at_a_loss_can_pay_by_crowding_out_a_pinned_one():
    cloudlets = pd.DataFrame({"id": ["A"], "x_m": 0, "y_m": 0, "max_users": 1, "bandwidth_mbps": 8, "cpu_ghz": 1})
    users = pd.DataFrame(
        {"arrival_s": [0, 1], "x_m": 0, "y_m": 0, "data_mb": 1, "gigacycles": [9, 99], "deadline_s": 9}
    )
    users = users.assign(psi_per_h=3600, pinned_ap=[None, "A"], pinned_server=[None, "A"])
    found = copm.optimum(copm.load(cloudlets=cloudlets, users=users), mechanisms=[])
    assert found.table["value"][0] == pytest.approx(-1 / 2)  # the first is 1 s late, and the second would be 91 s


def test_ten_users_on_two_cloudlets_are_solved_exactly_whatever_is_dropped():
    most = sum(5**depth for users in range(1, 11) for depth in range(1, users + 1))
    assert most <= search.MOST_OPTIONS
    cloudlets = pd.DataFrame({"id": ["A", "B"], "x_m": [0, 10], "y_m": 0})
    users = pd.DataFrame({"arrival_s": np.arange(10.0), "x_m": 5, "y_m": 0, "slack_s": 3000})
    assert set(copm.optimum(copm.load(cloudlets=cloudlets, users=users), mechanisms=[]).table["method"]) == {"exact"}


def test_a_search_that_is_cut_off_gives_a_lower_bound_that_a_mechanism_can_raise(monkeypatch):
    monkeypatch.setattr(search, "MOST_OPTIONS", 10)
    monkeypatch.setattr(search, "WIDTH", 1)
    monkeypatch.setattr(search, "CHARGES", [1e9])  # so that it serves almost nobody
    found = copm.optimum(CASES / "hindsight", mechanisms=["vcg"])
    assert set(found.table["method"]) == {"lower bound"} and (found.shares["share_of_optimum"] == 1).all()
    assert found.plans["welfare"].equals(copm.run(CASES / "hindsight", "vcg").users[["id", "ap", "server"]])
    assert "at most 100%" in found._repr_html_()


@pytest.mark.slow
def test_the_papers_setting_reaches_the_known_plans():
    assert (copm.optimum("paper", mechanisms=[]).table["value"] >= [0.0390, 0.0278]).all()


def test_there_is_no_share_of_an_optimum_that_is_not_above_zero():
    found = copm.optimum(
        copm.load("paper", {"users.count": 4, "users.psi_per_h": 0, "cloud_utility": -1}), mechanisms=["vcg"]
    )
    assert found.table["value"].max() <= 0 and found.shares["share_of_optimum"].isna().all()


@pytest.mark.parametrize(("change", "remedy"), [("execution=shared", "=fixed"), ("users.speed_mps=3", "nobody moving")])
def test_it_is_refused_where_a_quote_is_not_what_happens(cli, change, remedy):
    Path("study.toml").write_text("optimum = true\n[set]\nusers.count = 5")
    for command in (["optimum", "paper", "--set", "users.count=5"], ["study", "study.toml"]):
        done = cli(*command, "--set", change)
        assert done.status == 2 and remedy in done.err and not Path("results").exists()


def test_a_study_has_each_runs_share():
    study = {"scenario": str(CASES / "hindsight"), "mechanisms": ["vcg", "ue"], "strategies": ["split:2"], "seeds": 2}
    runs = copm.study(study | {"optimum": True}).runs
    welfare, less_harm = expected("hindsight", "optimum")["value"]
    assert runs["share_of_optimum"].tolist() == pytest.approx((runs["welfare"] / welfare).tolist())
    assert runs["share_of_optimum_less_harm"].tolist() == pytest.approx(
        (runs["welfare_less_harm"] / less_harm).tolist()
    )
    assert runs.drop(columns=runs.filter(like="optimum").columns).equals(copm.study(study).runs)


def test_rent_by_hand():
    """u1 is alone, and takes 21 s."""
    assert copm.run("worked", "rent:360").users["payment"][0] == pytest.approx(21 * 360 / 3600)
    users = copm.run(copm.load("paper", SHORT), "rent:per_h=2,price_share=0.5").users.dropna(subset="latency_s")
    assert np.allclose(users["payment"], users["price"] / 2 + users["latency_s"] / 1800) and len(users)
    assert copm.run("worked", "rent:0").users.equals(copm.run("worked", "vcg").users)
    assert copm.prove("rent", cloud_utility="any").verdict == "proved"

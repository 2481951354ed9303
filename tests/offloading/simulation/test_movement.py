import copy
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import copm_agents as copm
from tests.offloading.audit.test_catching import replayed_gain
from tests.worlds import CASES, expected, prospects, random_world, seeds

executions = st.sampled_from(["fixed", "shared"])
MOVING = {"users.speed_mps": {"choice": [0, 2, 8, 30]}}


def driver(sites, execution="fixed", links=None, **user):
    """One user who starts at 0, 0 and goes along x at 10 m/s. Alone it uploads for 1 s and computes for 100 s."""
    sites = pd.DataFrame(sites, columns=["id", "x_m", "y_m", "radius_m"]).assign(bandwidth_mbps=80, cpu_ghz=1)
    row = {"x_m": [0], "y_m": 0, "speed_mps": 10, "heading_deg": 90, "arrival_s": 0, "data_mb": 10, "gigacycles": 100}
    users = pd.DataFrame(row | {"deadline_s": 200, "psi_per_h": 3600} | user)
    return copm.load("paper", {"execution": execution}, cloudlets=sites, users=users, links=links)


def journey(scenario, mechanism="ue"):
    moves = copm.run(scenario, mechanism).handovers
    return [(pytest.approx(time_s), ap) for time_s, ap in zip(moves.time_s, moves.to_ap.fillna("dropped"), strict=True)]


@pytest.mark.parametrize("execution", ["fixed", "shared"])
def test_grazing_a_rim(execution):
    # It leaves A at x = 100, where it only touches B. A B that is a millimetre larger holds it for 0.316 m more.
    assert journey(driver([("A", 0, 0, 100), ("B", 100, 50, 50)], execution)) == [(10, "dropped")]
    more_m = math.sqrt(50.001**2 - 50**2)
    wider = driver([("A", 0, 0, 100), ("B", 100, 50, 50.001)], execution)
    assert journey(wider) == [(10, "B"), (10 + more_m / 10, "dropped")]


@pytest.mark.parametrize("execution", ["fixed", "shared"])
def test_leaving_two_discs_at_once(execution):
    # A and B both end at x = 80, where B's middle is nearer than C's. C goes on to 400.
    sites = [("A", 0, 60, 100), ("B", 40, -30, 50), ("C", 240, 0, 160)]
    assert journey(driver(sites, execution)) == [(8, "C"), (40, "dropped")]
    assert journey(driver(sites[:2], execution)) == [(8, "dropped")]


def test_a_dropped_task_has_paid_and_frees_all_it_held():
    scenario = copm.load(
        driver([("A", 0, 0, 100)], x_m=[0, 0], arrival_s=[0, 11], speed_mps=[10, 0]), {"cloud_utility": -3}
    )
    users = copm.run(scenario, "toll:2").users
    assert users.loc[0, ["outcome", "ap", "valuation", "utility", "finish_s"]].tolist() == ["dropped", "A", -3, -5, 10]
    assert np.isnan(users.latency_s[0]) and (users.users_present[1], users.latency_s[1]) == (0, 101)


def test_an_upload_goes_on_at_the_new_access_point():
    # 200 MB take 20 s at A. Half is left at x = 100, and takes 5 s at B. Then 3 s to A's server, 100 s there, 3 s back.
    links = pd.DataFrame({"source": ["A"], "target": "B", "delay_s": 3})
    for execution, times_s in (("shared", [15, 6, 121]), ("fixed", [20, 0, 120])):
        scenario = driver([("A", 0, 0, 100), ("B", 5000, 0, 4950)], execution, links, data_mb=200)
        sites = (
            copm.run(scenario).cloudlets[["id", "x_m", "y_m", "radius_m", "cpu_ghz"]].assign(bandwidth_mbps=[80, 160])
        )
        run = copm.run(copm.load(scenario, cloudlets=sites))
        assert run.users.loc[0, ["upload_s", "transfer_s", "latency_s"]].tolist() == pytest.approx(times_s)
        assert (run.cloudlets.mean_ap_users * times_s[2]).tolist() == pytest.approx([10, times_s[2] - 10])


def test_the_menu_sees_it_coming():
    sites = [("A", 0, 0, 100), ("B", 60, 0, 90), ("C", 200, 0, 60), ("D", 400, 0, 100)]
    menu = prospects(driver(sites), "ue")[0].menu
    assert (dict(zip(menu.ap, menu.dwell_s, strict=True)), menu.covered_s) == (
        pytest.approx({0: 10, 1: 15}),
        pytest.approx(26),
    )
    standing = prospects(driver(sites, speed_mps=0), "ue")[0].menu
    assert standing.covered_s == standing.dwell_s.min() == math.inf
    # The second would pay for delaying the first, and be dropped. vcg-mobile sends it to the cloud instead.
    two = driver(sites[:1], x_m=[0, 0], speed_mps=[0, 10], deadline_s=999)
    assert [copm.run(two, name).users.outcome[1] for name in ("vcg", "vcg-mobile")] == ["dropped", "cloud"]


@pytest.mark.parametrize("heading_deg", [0, 90, 200])
def test_on_the_globe_a_line_is_a_great_circle(heading_deg):
    site, user = pd.DataFrame({"lat": [60], "lon": 179.99}), pd.DataFrame({"lat": [60], "lon": 179.99})
    settings = {"cloudlets.radius_m": 5000, "users": {"speed_mps": 100, "heading_deg": heading_deg, "gigacycles": 1e4}}
    assert journey(copm.load("paper", settings, cloudlets=site, users=user.assign(arrival_s=0))) == [(50, "dropped")]


def test_the_case_as_two_point_tracks():
    users = pd.read_csv(CASES / "moving/users.csv")
    turn, far_m = np.radians(users.pop("heading_deg")), users.pop("speed_mps") * 5000
    starts = users[["id", "arrival_s", "x_m", "y_m"]].rename(columns={"arrival_s": "time_s"})
    ends = starts.assign(
        time_s=starts.time_s + 5000, x_m=starts.x_m + far_m * np.sin(turn), y_m=starts.y_m + far_m * np.cos(turn)
    )
    tables = {"users": users.drop(columns=["x_m", "y_m"]).assign(track=users.id), "tracks": pd.concat([starts, ends])}
    for (mechanism, execution), want in expected("moving", "run").groupby(["mechanism", "execution"]):
        got = copm.run(copm.load(CASES / "moving", {"execution": execution}, **tables), mechanism).users
        assert (got.outcome.tolist(), got.handovers.tolist()) == (want.outcome.tolist(), want.handovers.tolist())
        assert_allclose(got[["latency_s", "utility"]], want[["latency_s", "utility"]], atol=1e-8)


@given(seeds, executions, st.sampled_from([None, "split:2"]))
def test_slots_sums_and_discs(seed, execution, strategy):
    scenario = random_world(seed, execution=execution, **MOVING)
    model = copm.Model(scenario, "ue", strategy=strategy)
    sites, users = model.world.network.cloudlets, model.world.users
    for now_s in np.arange(0.05, 80, 0.7):
        model.run_until(now_s)
        aps = [user.ap.node for user in model.operator.present]
        assert model.load[:, 0].tolist() == np.bincount(aps, minlength=len(sites)).tolist()
        for user in model.operator.present:
            row, site = users.iloc[user.task.row], sites.iloc[user.ap.node]
            gone_m, turn = row.speed_mps * (now_s - row.arrival_s), math.radians(row.heading_deg)
            place = row.x_m + gone_m * math.sin(turn), row.y_m + gone_m * math.cos(turn)
            assert math.dist(place, (site.x_m, site.y_m)) <= site.radius_m + 1e-6
        if now_s < 9:
            twin = copy.deepcopy(model)
    for each in (model, twin):
        each.run_model()
    assert not model.load.any()
    assert (model.results().cloudlets.peak_ap_users <= sites.max_users).all()
    pd.testing.assert_frame_equal(twin.results().users, model.results().users, check_exact=True)


@pytest.mark.parametrize("execution", ["fixed", "shared"])
def test_a_speed_of_0_changes_no_digit(execution):
    plain = copm.load(CASES / "busy", {"execution": execution})
    before, after = (copm.run(scenario).users for scenario in (plain, copm.load(plain, {"users.speed_mps": 0})))
    pd.testing.assert_frame_equal(after[list(before)], before, check_exact=True)


def test_the_audit_says_that_quotes_fail_and_replays_and_futures_count_drops(cli):
    # By its quote it gains $99 - $2. It is dropped having paid, and would have done $2 better in the cloud.
    audit = copm.audit(driver([("A", 0, 0, 100)]), "toll:2", futures=4, out="out")
    assert (audit.users.regret[0], audit.replays.real_gain.max(), audit.futures.expected_gain[0]) == (0, 2, 2)
    assert not audit.properties.set_index("property").holds["deadlines kept"]
    assert "the quote is no longer what happens" in cli("rerun", "out").out
    assert "is dropped" in cli("explain", "out/scenario.toml", "--user", "u0").out


@pytest.mark.parametrize("tracks", [False, True])
@pytest.mark.slow
def test_a_counterexample_carries_the_movement(tracks, cli, monkeypatch, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import copm_agents as copm\n"
        "def f(menu, report):\n    return copm.Offer(0, 1.0 * (menu.covered_s < 99 and report.deadline_s < 999))\n"
    )
    fixes = pd.DataFrame({"id": "a", "time_s": [0, 90], "x_m": [0, 900], "y_m": 125})
    scenario = copm.load("paper", {"users.count": 20} | ({"tracks.file": fixes} if tracks else {"users.speed_mps": 14}))
    example = copm.audit(scenario, "mine.py:f", replay=False, out="out").counterexamples.iloc[0]
    stated, truth, lie = replayed_gain(cli, monkeypatch, tmp_path / "out/counterexamples" / example["name"], example.id)
    assert (stated, truth.payment, lie.payment) == (1, 1, 0)


def test_a_proof_can_move_its_user():
    def spoiled(menu, report):
        return copm.Offer(0, 1 if 5 < menu.dwell_s[0] < menu.covered_s / 2 < 99 and report.deadline_s < 999 else 0)

    assert copm.prove(spoiled).verdict == "refuted"


def test_speed_is_an_axis_of_a_study():
    values = {"mechanisms": "copm", "seeds": 2, "set": {"users.count": 60}, "grid": {"users.speed_mps": [0, 1.4, 14]}}
    means = copm.study(values, out="out").runs.groupby("users.speed_mps")[["share_dropped", "handovers"]].mean()
    assert means.loc[0].tolist() == [0, 0] and 0 < means.share_dropped[1.4] < means.share_dropped[14]

"""Lies about the task, real harm, replays and futures."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import copm_agents as copm
from copm_agents.offloading.audit.futures import cross_fitted
from tests.offloading.audit import broken
from tests.offloading.audit.test_catching import replayed_gain
from tests.sizes import cases
from tests.worlds import CASES, expected, random_world, seeds

NUMBERS = ["truthful_utility", "regret", "gain_escape", "gain_late", "gain_in_time"]
executions = st.sampled_from(["fixed", "shared"])


def test_every_expected_lie_is_matched():
    for mechanism, want in expected("shelf", "lies").groupby("mechanism"):
        got = copm.audit(CASES / "shelf", mechanism, lies=["work", "split"]).other_lies
        both = want.merge(got, on=["lie", "id"], suffixes=("_wanted", ""))
        assert len(both) == len(want) and set(got.method) == {"exact"}
        assert_allclose(
            both[NUMBERS], both[[f"{name}_wanted" for name in NUMBERS]], rtol=0, atol=1e-9, err_msg=mechanism
        )


def test_every_expected_harm_is_matched():
    for (mechanism, execution), want in expected("shelf", "harm").groupby(["mechanism", "execution"]):
        scenario = copm.load(CASES / "shelf", {"execution": execution})
        got = copm.audit(scenario, mechanism, harm=True, sample="all", replay=False).harm
        assert got.id.tolist() == want.id.tolist()
        assert_allclose(got[got.columns[1:]], want[got.columns[1:]], rtol=0, atol=1e-9, err_msg=execution)


@pytest.mark.slow
def test_the_mean_harm_on_one_server_is_haviv_and_ritovs():
    # Tasks need 1 s alone on average, at a load of 0.5, and a second is worth $1: 1 × 0.5 / 0.25 = $2.
    site = pd.DataFrame({"x_m": [0], "y_m": 0, "cpu_ghz": 1, "max_users": 999, "gamma_per_h": 3600})
    users = {"count": 1500, "rate_per_h": 1800, "data_mb": 0, "gigacycles": {"exponential": 1}, "slack_s": 1e6}
    scenario = copm.load("paper", {"execution": "shared", "users": users}, cloudlets=site)
    study = copm.study({"scenario": scenario, "mechanisms": "ue", "harm": True, "sample": 120, "seeds": 12}, jobs=1)
    harm = study.estimates.set_index("measure").loc["harm"]
    assert 1 < harm.low < 2 < harm.high < 3


@pytest.mark.parametrize(
    ("mechanism", "folder"),
    [(f"{broken.__file__}:fee_on_work", "work-in-time"), ("copm", "work-escape"), ("ue", "split-in-time")],
)
@pytest.mark.slow
def test_lies_about_the_task_have_counterexamples(mechanism, folder, cli, monkeypatch, tmp_path):
    lie = folder.partition("-")[0]
    assert cli("audit", CASES / "shelf", "--mechanism", mechanism, "--lies", lie, "--check", "--out", "out").status == 1
    example = copm.read("out")["counterexamples"].set_index("name").loc[folder]
    stated, truth, told = replayed_gain(cli, monkeypatch, tmp_path / "out/counterexamples" / folder, example.id)
    assert told.utility - truth.utility == pytest.approx(told.gain) == pytest.approx(stated, rel=1e-5)


def test_a_split_by_hand():
    # Alone, u1 takes 1 + 20 s on A. In halves it has 5 MB twice on A's link, and 100 gigacycles on A and on B.
    # The second half would take 1 + 20 s on A, or 1 + 1 + 20 on B, so under ue it stays. In three, one goes to B.
    user = pd.read_csv(CASES / "worked/users.csv").head(1)
    for parts, latency_s in ((2, 21), (3, 1 + 1 + 200 / 3 / 5)):
        told = copm.run(copm.load("worked", users=user), "ue", strategy=f"split:{parts}").users.iloc[0]
        assert (told.latency_s, told.gain) == pytest.approx((latency_s, 21 - latency_s))
    # With a toll of 15, the first half is worth 40 - 10.5 and the second 40 - 21: both go. At 20 the second is refused.
    for fee, outcome, utility in ((15, "edge", 19 - 30), (20, "cloud", -20)):
        told = copm.run(copm.load("worked", users=user), f"toll:{fee}", strategy="split:2").users.iloc[0]
        assert (told.outcome, told.utility, told.gain) == (outcome, utility, utility - max(19 - fee, 0))


def test_whole_populations_lie_about_the_other_fields():
    def reports(strategy):
        users = copm.run("worked", strategy=strategy).users
        return users.loc[0, ["reported_deadline_s", "reported_psi_per_h", "reported_gigacycles", "gain"]].tolist()

    assert reports("psi:2") == [40, 7200, 200, 0]
    assert reports("work:2") == [40, 3600, 400, -19]  # quoted 41 s, it is refused
    assert reports(lambda user: copm.Report(1, 5, user.data_mb, 100)) == [11, 5, 100, 0]  # raised to the declared t_k
    # u1 declares half. u3 is then charged 1 + 10 on A, where it took B at that price and 5 s more.
    assert copm.run("worked", strategy="work:0.5").users.price[2] == 1 + 5
    with pytest.raises(copm.CopmError, match="keep the true data_mb"):
        reports(lambda user: copm.Report(40, 5, 1, 100))


@settings(max_examples=cases(25))
@given(seeds, executions, st.sampled_from(["copm", "surge:3", "round-robin", "rs"]))
def test_a_replay_from_a_fork_is_a_replay_of_the_whole_run(seed, execution, mechanism):
    scenario = random_world(seed, execution=execution)
    audit = copm.audit(scenario, mechanism, replay=True, sample=4)
    truth = audit.run.users.set_index("id")
    for replay in audit.replays.itertuples():
        table = truth[["arrival_s", "x_m", "y_m", "data_mb", "gigacycles", "deadline_s", "psi_per_h"]].copy()
        table.loc[replay.id, "reported_deadline_s"] = replay.report_s
        whole = copm.run(copm.load(scenario, users=table), mechanism).users.set_index("id")
        assert whole.utility[replay.id] - truth.utility[replay.id] == replay.real_gain


@settings(max_examples=cases(15))
@given(seeds, st.sampled_from(["copm", "pay-as-bid", "round-robin"]))
def test_under_fixed_the_expected_gain_is_the_regret(seed, mechanism):
    audit = copm.audit(random_world(seed, cloud_utility=-(seed % 3)), mechanism, futures=4, sample="all")
    for name in ("expected_gain", "low", "high"):
        assert_allclose(audit.futures[name], audit.users.regret, atol=1e-9)


def test_an_expected_gain_by_hand():
    # Each later user comes 1 s after the last, so every future is the same. Alone, a takes 4 s of its 5. With b and c
    # it takes 1 + 1 + 3 × 2.5 = 9.5 s, and would have done $4.50 better in the cloud. No quote shows that.
    site = pd.DataFrame({"x_m": [0], "y_m": 0, "cpu_ghz": 1})
    users = pd.DataFrame({"arrival_s": [0, 1, 2], "data_mb": 0, "gigacycles": 4, "deadline_s": 5, "psi_per_h": 3600})
    scenario = copm.load("paper", {"execution": "shared"}, cloudlets=site, users=users)
    futures = copm.audit(scenario, lambda m, r: None if r.deadline_s > 99 else copm.Offer(0), futures=6).futures
    assert futures.loc[0, ["expected_gain", "low", "regret"]].tolist() == pytest.approx([4.5, 4.5, 0])


def test_a_gain_that_only_futures_show_fails_the_check():
    # It pays 2 for a task of 4 s, and leaves the only disc after 1 s. The cloud would have saved it that.
    site = pd.DataFrame({"x_m": [0], "y_m": 0, "cpu_ghz": 1, "radius_m": 10})
    user = {"x_m": [0], "y_m": 0, "data_mb": 0, "gigacycles": 4, "deadline_s": 9, "psi_per_h": 3600, "speed_mps": 10}
    scenario = copm.load("paper", cloudlets=site, users=pd.DataFrame(user))
    assert copm.audit(scenario, "toll:2").passes()
    audit = copm.audit(scenario, "toll:2", futures=4)
    assert audit.futures.expected_gain.tolist() == [2]
    assert not audit.passes() and audit.passes(tolerance=2.5) and audit.passes(kinds=["in-time"])


@pytest.mark.parametrize("noise", [stats.norm(), stats.expon(loc=-1)])
def test_luck_seldom_passes_for_a_lie(noise):
    """Six reports that gain 0 in truth."""
    rng = np.random.default_rng(0)
    found = np.array([cross_fitted(noise.rvs((40, 7), rng) * (np.arange(7) > 0)) for _ in range(1500)])
    assert (found[:, 1] > 0).mean() < 0.025 and ((found[:, 1] > 0) | (found[:, 2] < 0)).mean() < 0.05
    assert abs(found[:, 0].mean()) < 0.02


@pytest.mark.slow
def test_a_truthful_draw_does_not_look_manipulable():
    """Every deadline brings the same odds of the same pairs, in another order, so only luck tells reports apart."""

    def shuffled(menu, report):
        return copm.Lottery(np.roll(np.arange(len(menu)), int(sum(report.deadline_s > s for s in (150, 250, 350)))))

    audit = copm.audit(copm.load("paper-light", {"users.count": 60}), shuffled, futures=20, sample="all")
    assert (audit.futures.high > audit.futures.low).mean() > 0.5 and (audit.futures.low > 0).mean() <= 0.1
    assert audit.passes()


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_cores(cli):
    options = ["--set", "execution=shared", "--set", "users.count=40", "--lies", "all", "--harm", "--futures", 4]
    seen = []
    copm.audit("worked", progress=lambda *state: seen.append(state))
    for jobs in (1, 2):
        done = cli("audit", "paper", "--mechanism", "surge", *options, "--sample", 6, "--jobs", jobs, "--out", jobs)
        assert done.status == 0 and "Gain over unknown futures" in done.out and "Price and real harm" in done.out
    one, two = copm.read("1"), copm.read("2")
    assert seen[-1] == (5, 5) and len(one["futures"]) == len(one["harm"]) == 6
    for name, table in one.items():
        pd.testing.assert_frame_equal(table, two[name], check_exact=True)
    assert_allclose(copm.rerun("1").futures.expected_gain, one["futures"].expected_gain, rtol=0)


def test_all_of_it_can_be_a_measure_of_a_study():
    values = {"scenario": "worked", "mechanisms": "copm", "seeds": 1, "lies": "all", "harm": True, "futures": 2}
    run = copm.study(values | {"replay": True}, out="out").runs.iloc[0]
    assert (run.expected_gain, run.real_regret, run.regret, run.sampled_price) == (7.2, 7.2, 7.2, 11)
    assert run.harm_to_present == 0 < run.harm and run.share_with_lie_work == 0.4
    assert copm.rerun("out").runs.harm[0] == run.harm

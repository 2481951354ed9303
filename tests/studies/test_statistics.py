import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.studies import statistics
from copm_agents.studies.offloading.learning import Learners


@pytest.mark.parametrize("seeds", [3, 20])
def test_intervals_cover_a_known_mean_at_their_stated_rate(seeds):
    runs = pd.DataFrame(
        {"trial": np.arange(4000).repeat(seeds), "x": np.random.default_rng(0).normal(7, 2, 4000 * seeds)}
    )
    found = statistics.estimate(runs, ["trial"], ["x"])
    assert ((found.low < 7) & (found.high > 7)).mean() == pytest.approx(0.95, abs=0.012)


@pytest.mark.slow
def test_intervals_of_real_runs_cover_the_known_number_of_arrivals():
    values = {"mechanisms": "ue", "seeds": 320, "set": {"users.duration_h": 0.025, "cloudlets.grid": [1, 1]}}
    runs = copm.study(values, jobs=1).runs
    found = statistics.estimate(runs.assign(trial=runs.index // 4), ["trial"], ["users"])
    assert 0.9 <= ((found.low < 30) & (found.high > 30)).mean() < 1


def test_an_interval_by_hand():
    [row] = statistics.estimate(pd.DataFrame({"g": 0, "x": [1, 2, 3, np.nan]}), ["g"], ["x"]).itertuples()
    assert (row.mean, row.seeds, row.high) == (2, 3, pytest.approx(2 + 4.302653 / 3**0.5))


def test_differences_are_paired_by_seed():
    noise = [100, -50, 7]
    rows = [
        {"mechanism": mechanism, "strategy": strategy, "liars": 0.5, "seed": seed, "x": noise[seed] + a + b}
        for mechanism, a in (("copm", 10), ("ue", 0))
        for strategy, b in (("truthful", 0), ("least", 1))
        for seed in (2, 0, 1)
    ]
    runs = pd.DataFrame(rows)
    assert set(statistics.population_effects(runs, [], ["x"])[["low", "high"]].stack()) == {1}
    assert set(statistics.mechanism_differences(runs, [], ["x"])[["low", "high"]].stack()) == {10}


def test_a_study_of_the_worked_case_by_hand():
    study = copm.compare("worked", mechanisms=["copm", "ue"], strategies=["best-response"], liars=1, seeds=2)
    honest = study.runs.iloc[0]
    assert (honest.revenue, honest.utility, honest.welfare, honest.latency_s, honest.share_worse_than_cloud) == (
        55,
        2,
        13,
        13.2,
        0.4,
    )
    assert honest.server_balance == pytest.approx(66**2 / (2 * (44**2 + 22**2)))
    # u4 escapes and gains 20. u5 then meets what it meets under dapa, and gains 9.
    lying = study.runs.iloc[1]
    assert (lying.gain, lying.share_gaining, lying.share_losing) == (29 / 5, 0.4, 0)
    effects = study.effects.query("mechanism == 'copm'").set_index("measure")["mean"]
    assert (effects.revenue, effects.share_served) == (-44, pytest.approx(-0.4))
    assert study.differences.query("strategy == 'truthful' and measure == 'revenue'")["mean"].tolist() == [55]


def test_a_warm_up_is_left_out():
    row = copm.study({"scenario": "worked", "mechanisms": "copm", "seeds": 1, "warm_up_s": 3, "audit": True}).runs.iloc[
        0
    ]
    assert (row.users, row.revenue, row.regret) == (2, 44, 18)


def test_the_scenarios_own_mix_is_compared_too():
    scenario = copm.load("worked", {"strategies": {"least": 0.4, "no-deadline": 0.2}})
    runs = copm.compare(scenario, mechanisms=["ue"], seeds=1).runs
    assert runs.query("liars == 0.6")[["strategy", "share_lying"]].to_numpy().tolist() == [
        ["truthful", 0.6],
        ["mix", 0.6],
    ]


def test_a_bandit_finds_the_better_arm_whatever_the_scale():
    rng, who = np.random.default_rng(0), np.arange(4).repeat(5)
    for scale, offset in ((1e-4, 0), (1e3, -5e3)):
        learners = Learners(4, 3)
        for _ in range(400):
            played = learners.choose(who, rng)
            learners.learn(who, played, offset + scale * ((played == 1) + rng.normal(0, 1, len(who))))
        assert (learners.odds()[:, 1] > 0.9).all()


@pytest.mark.slow
def test_learners_find_the_strategy_known_to_be_best():
    """Alone on a fast (2 s) and a slow (12 s) server, rs gives the truth 30 - 7 and the least deadline 30 - 2."""
    scenario = copm.load(
        cloudlets=pd.DataFrame({"x_m": [0, 1000], "y_m": 0, "bandwidth_mbps": 80, "cpu_ghz": [10, 1]}),
        users=pd.DataFrame({"arrival_s": range(0, 2000, 100), "x_m": 0, "y_m": 0, "data_mb": 10, "gigacycles": 10}),
        settings={"links.delay_s": 0.5, "users.deadline_s": 30, "users.psi_per_h": 3600},
    )
    values = {"scenario": scenario, "strategies": ["truthful", "least"], "learning": {"rounds": 60, "learners": 2}}
    study = copm.study(values, mechanisms=["rs", "ue"], seeds=2, out="out")
    rs, ue = (study.runs[study.runs.mechanism == name] for name in ("rs", "ue"))
    assert (rs.share_playing_least > 0.9).all()
    assert rs.forgone.tolist() == pytest.approx((5 * rs.share_playing_truthful).tolist())
    # Under ue both strategies bring the same, so nothing is learnt and nothing is forgone.
    assert not ue.forgone.any() and (ue.share_as_if_truthful == 1).all()
    assert study.rounds["round"].max() == 60

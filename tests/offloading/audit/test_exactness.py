import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import copm_agents as copm
from tests.offloading.audit import broken
from tests.sizes import cases
from tests.worlds import CASE_NAMES, CASES, DETERMINISTIC, expected, prospects, random_world, seeds

NUMBERS = ["truthful_utility", "best_utility", "regret", "gain_escape", "gain_late", "gain_in_time"]
mechanisms = st.sampled_from([*DETERMINISTIC, "rs", "vcg", "pay-as-bid", "posted", "surge", "round-robin"])
readings = st.fixed_dictionaries(
    {"valuation": st.sampled_from(["linear", "zero-if-late"]), "cloud_utility": st.sampled_from([0, -7.5, 2])}
)


@pytest.mark.parametrize("case", CASE_NAMES)
@pytest.mark.slow
def test_every_expected_row_is_matched(case):
    groups = expected(case, "audit").groupby("mechanism")
    assert groups.ngroups >= 1
    for mechanism, want in groups:
        got = copm.audit(CASES / case, mechanism).users
        assert got["id"].tolist() == want["id"].tolist()
        numbers = want.columns.intersection(NUMBERS)
        assert set(got["method"]) == {"exact"}
        assert_allclose(got[numbers], want[numbers], rtol=0, atol=1e-9, err_msg=mechanism)


@pytest.mark.parametrize(
    ("case", "mechanism"), [("worked", "copm"), ("busy", "copm"), ("busy", "dapa"), ("busy", "rs")]
)
@pytest.mark.slow
def test_typing_the_best_report_brings_the_best_utility(case, mechanism):
    copm.audit(CASES / case, mechanism, out="audit")
    liars = pd.read_csv("audit/audit.csv", dtype=str).dropna(subset="kind")
    assert len(liars) >= 2
    for liar in liars.iloc[:: 1 + len(liars) // 8].itertuples():
        table = pd.read_csv(CASES / case / "users.csv", dtype=str).set_index("id")
        table.loc[liar.id, "reported_deadline_s"] = liar.best_report_s
        got = copm.run(copm.load(CASES / case, users=table), mechanism).users.set_index("id").loc[liar.id]
        assert got.gain == float(liar.regret)
        assert mechanism == "rs" or got.utility == float(liar.best_utility)


@settings(max_examples=cases(120))
@given(seeds, mechanisms, readings)
@pytest.mark.slow
def test_no_dense_grid_of_deadlines_beats_the_audit(seed, mechanism, reading):
    scenario = random_world(seed, **reading)
    for prospect, row in zip(
        prospects(scenario, mechanism), copm.audit(scenario, mechanism).users.itertuples(), strict=True
    ):
        if len(prospect.menu):
            grid = [*(prospect.menu.least_latency_s + np.arange(0, 100, 1.0)), *prospect.menu.latency_s, np.inf]
            trials = [prospect.attempt_deadline(report) for report in grid]
            for kind in ("escape", "late", "in-time"):
                most = max((trial.utility for trial in trials if trial.kind == kind), default=-np.inf)
                assert most <= row.truthful_utility + getattr(row, "gain_" + kind.replace("-", "_")) + 1e-9
            assert prospect.attempt_deadline(row.best_report_s).utility == row.best_utility


@given(seeds, st.sampled_from(["copm", "dapa", "copm-ir"]), readings)
@pytest.mark.slow
def test_no_grid_of_values_of_time_beats_an_exact_audit(seed, mechanism, reading):
    scenario = random_world(seed, 10, **reading)
    found = copm.audit(scenario, mechanism, lies=["psi", "both"]).other_lies
    psi, both = (found[found.lie == lie].reset_index() for lie in ("psi", "both"))
    assert (psi.method[0], both.method[0]) == ("exact", "lower bound" if mechanism == "copm-ir" else "exact")
    for row, prospect in enumerate(prospects(scenario, mechanism)):
        for value in (0.0, *np.geomspace(10, 1e6, 40)):
            report = prospect.truth._replace(psi_per_h=value)
            assert prospect.attempt(report).utility <= psi.best_utility[row] + 1e-9
            for deadline_s in [*prospect.menu.latency_s, 1e4] if both.method[0] == "exact" else ():
                assert prospect.attempt(report._replace(deadline_s=deadline_s)).utility <= both.best_utility[row] + 1e-9


@given(seeds, st.sampled_from(["fixed", "shared"]))
def test_copm_is_truthful_for_just_those_it_leaves_no_worse_than_the_cloud(seed, execution):
    """A user who can do no better than t_k cannot escape, but then there is an empty pair and it pays nothing."""
    users = copm.audit(random_world(seed, 30, execution=execution), replay=False).users
    assert not users.gain_in_time.any()
    assert_allclose(users.regret, np.maximum(0, -users.truthful_utility), atol=1e-9)


@given(seeds, st.sampled_from(["linear", "zero-if-late"]))
def test_copm_ir_has_no_regret(seed, valuation):
    audit = copm.audit(random_world(seed, 30, valuation=valuation), "copm-ir", lies=["psi", "both"])
    assert not audit.summary.max_regret.any()
    assert audit.properties.holds.all()


@given(seeds, mechanisms)
def test_best_response_gains_the_regret(seed, mechanism):
    audit = copm.audit(random_world(seed), mechanism, strategy="best-response")
    assert_allclose(audit.run.users.gain, audit.users.regret, atol=1e-12)


@pytest.mark.parametrize(
    ("mechanism", "method"),
    [(broken.undeclared_copm, "exact"), (broken.opaque_copm, "lower bound"), (broken.declared_copm, "lower bound")],
)
def test_a_copy_of_copm_has_its_audit_and_is_exact_only_if_traced(mechanism, method):
    audit = copm.audit(CASES / "busy", mechanism)
    assert_allclose(
        audit.users[NUMBERS], expected("busy", "audit").query("mechanism == 'copm'")[NUMBERS], atol=1e-9, rtol=0
    )
    assert set(audit.users.method) == {method}


def test_a_search_finds_a_band_between_its_grid_points():
    def banded(menu, report):
        if 30.2 < float(report.deadline_s) < 30.3:
            return copm.Offer(0, -1)
        return copm.Offer(0) if report.deadline_s <= 30.2 else None

    def with_fee(menu, report):
        return copm.Offer(0, 5 if float(report.deadline_s) < 41.234 else (report.deadline_s - 41.234) / 1000)

    assert copm.audit("worked", banded).users.best_utility[0] == pytest.approx(20)
    assert copm.audit("worked", with_fee).users.regret[0] == pytest.approx(5, abs=1e-5)


def test_lying_about_the_value_of_time_pays_under_dapa_by_hand():
    # u5 truthfully gets 12 - 21. With a value of time of 0 it would get the cheapest pair, which is too slow.
    found = copm.audit("worked", "dapa", lies=["psi"]).other_lies.set_index("id")
    assert (found.regret["u5"], found.kind["u5"]) == (9, "escape")
    assert not copm.audit("worked", "copm", lies=["psi"]).other_lies.regret.any()


def test_waiting_by_hand():
    # b would take 2 + 4 s and pay 1 + 10. If it waits 2 s for a to leave it takes 1 + 2 s and pays nothing.
    cloudlets = pd.DataFrame(
        {"x_m": [0], "y_m": 0, "bandwidth_mbps": 80, "cpu_ghz": 10, "alpha_per_h": 3600, "gamma_per_h": 3600}
    )
    users = pd.DataFrame(
        {
            "id": ["a", "b"],
            "arrival_s": [0, 9],
            "data_mb": 10,
            "gigacycles": [100, 20],
            "deadline_s": 30,
            "psi_per_h": 3600,
        }
    )
    audit = copm.audit(copm.load(cloudlets=cloudlets, users=users), "copm-ir", lies=["wait"])
    b = audit.other_lies.iloc[1]
    assert (b.truthful_utility, b.kind, b.method) == (13, "in-time", "lower bound")
    assert (b.best_wait_s, b.best_utility) == (pytest.approx(2.001), pytest.approx(30 - 2.001 - 3))
    assert not audit.passes()


def test_replays_use_the_latency_really_experienced():
    replays = copm.audit(copm.load("worked", {"execution": "shared"})).replays
    escape = replays.query("id == 'u4' and kind == 'escape'").iloc[0]
    assert (escape.quoted_gain, escape.real_gain) == (20, 19.75)  # the case has -19.75 for u4 under shared


def test_under_fixed_execution_a_replay_gives_the_quoted_gain():
    replays = copm.audit(CASES / "busy", replay=True, sample=6).replays
    assert len(replays) >= 6
    assert_allclose(replays.real_gain, replays.quoted_gain, atol=1e-12)

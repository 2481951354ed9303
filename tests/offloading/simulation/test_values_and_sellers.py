"""Other valuations, and cloudlets that sell."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import copm_agents as copm
from copm_agents.offloading.mechanisms.registry import BUILT_IN
from tests.offloading.audit.test_catching import replayed_gain
from tests.sizes import cases
from tests.worlds import CASES, expected, random_world, seeds

DECAYING = f"{CASES / 'values/valuations.py'}:decaying"
VALUED = {"valuation": "value-if-in-time", "users.value": {"uniform": [0, 40]}}


def matches(got, want):
    got = got.set_index("id").loc[want.id]
    for name in want.columns.intersection(["outcome", "ap", "server"]):
        assert got[name].fillna("").tolist() == want[name].fillna("").tolist()
    numbers = want.select_dtypes("number").columns
    assert_allclose(got[numbers], want[numbers], rtol=0, atol=1e-9)


def test_the_case_of_values():
    for (mechanism, valuation), want in expected("values", "run").groupby(["mechanism", "valuation"]):
        spec = DECAYING if "decaying" in valuation else valuation
        matches(copm.run(copm.load(CASES / "values", {"valuation": spec}), mechanism).users, want)


def test_the_case_of_sellers():
    cloudlets = expected("sellers", "cloudlets")
    for mechanism, want in expected("sellers", "run").groupby("mechanism"):
        run = copm.run(CASES / "sellers", mechanism)
        matches(run.users, want)
        matches(run.cloudlets, cloudlets[cloudlets.mechanism == mechanism])


def test_a_report_an_offer_and_a_user_are_immutable_values():
    report, offer, user = copm.Report(1, 2, 3, 4, 5), copm.Offer(1, 2, 3, 4), copm.User(1, 2, 3, 4, 5, 6, 7)
    assert (report.value, offer.to_server, user.chance, user.value) == (5, 4, 6, 7)
    assert pickle.loads(pickle.dumps(report._replace(deadline_s=9))) == copm.Report(9, 2, 3, 4, 5)
    assert report != copm.Report(1, 2, 3, 4) and len({copm.Report(1, 2, 3, 4), copm.Report(1, 2, 3, 4, 0)}) == 1
    with pytest.raises(AttributeError, match="_replace"):
        offer.payment = 0
    with pytest.raises(ValueError, match="no field 'deadline'"):
        report._replace(deadline=1)


@pytest.mark.parametrize(
    ("strategy", "reported_value"),
    [
        (lambda user: copm.Report(user.deadline_s + 1, user.psi_per_h, user.data_mb, user.gigacycles), 30),
        (lambda user: user._replace(deadline_s=user.deadline_s + 1), 30),
        (lambda user: copm.Report(user.deadline_s, user.psi_per_h, user.data_mb, user.gigacycles, 0), 0),
    ],
)
def test_a_value_that_a_strategy_leaves_out_is_reported_truthfully(strategy, reported_value):
    scenario = copm.load("worked", {"valuation": "value-if-in-time", "users.value": 30})
    assert copm.run(scenario, "vcg", strategy=strategy).users["reported_value"].tolist() == [reported_value] * 5


def test_an_unrelated_column_named_value_changes_nothing():
    users = pd.read_csv(CASES / "worked/users.csv")
    plain, beside = (copm.load("worked", users=table) for table in (users, users.assign(value="high")))
    pd.testing.assert_frame_equal(copm.run(plain).users, copm.run(beside).users)
    assert copm.check(beside).warnings == copm.check(plain).warnings


@pytest.mark.parametrize(
    ("valuation", "message"),
    [
        (lambda latency_s, report: latency_s, "must never be worth more"),
        (lambda latency_s, report: 1 / 0, "raised ZeroDivisionError"),
        (lambda latency_s, report: None, "returned None; return a number"),
        (lambda latency_s, report: np.nan, "returned nan"),
    ],
)
def test_a_valuation_that_will_not_do(valuation, message):
    with pytest.raises(copm.CopmError, match=message):
        copm.run(copm.load("worked", {"valuation": valuation}))


def stepping(latency_s, report):
    return report.value if latency_s <= report.deadline_s else 0.0


@pytest.mark.parametrize("mechanism", ["vcg", "slot-vcg", "pay-as-bid", "copm-ir", "rs"])
def test_an_own_valuation_is_audited_as_the_same_built_in_one(mechanism):
    ours, own = (
        copm.audit(
            random_world(4, 2 if "slot" in mechanism else 8, **VALUED | {"valuation": spec}), mechanism, lies=["value"]
        )
        for spec in ("value-if-in-time", stepping)
    )
    pd.testing.assert_frame_equal(ours.summary, own.summary)
    assert set(own.summary.method) == {"exact"}
    if mechanism in ("vcg", "slot-vcg", "pay-as-bid"):
        assert own.passes() == (mechanism != "pay-as-bid")


@pytest.mark.parametrize("mechanism", BUILT_IN)
@pytest.mark.slow
def test_no_plain_report_beats_an_audit_under_another_valuation(mechanism):
    from tests.worlds import prospects

    world = random_world(6, **VALUED)
    audit = copm.audit(world, mechanism, lies=["value"])
    for prospect, best, by_value in zip(
        prospects(world, mechanism), audit.users.best_utility, audit.other_lies.best_utility, strict=True
    ):
        if len(prospect.menu):
            for more in np.geomspace(0.01, 300, 40):
                assert prospect.attempt_deadline(prospect.menu.least_latency_s + more).utility <= best + 1e-9
                assert prospect.attempt(prospect.truth._replace(value=more)).utility <= by_value + 1e-9


@pytest.mark.slow
def test_a_valuations_file_reaches_counterexamples_reruns_studies_and_the_optimum(cli, monkeypatch, tmp_path):
    shutil.copytree(CASES / "values", "case")
    own = ["case", "--set", "valuation=case/valuations.py:decaying", "--set", "users.count=8"]
    done = cli("audit", *own, "--mechanism", "pay-as-bid", "--lies", "value", "--out", "out")
    tables = copm.read("out")
    assert "valuations.py, line 2" in done.out and tables["summary"].method.tolist() == ["lower bound", "exact"]
    assert "--allow-code" in cli("rerun", "out").err
    pd.testing.assert_frame_equal(copm.rerun("out", allow_code=True).summary, tables["summary"], check_dtype=False)
    world = copm.load("case", {"valuation": DECAYING, "users.count": 8})
    one, two = (copm.compare(world, mechanisms=["vcg"], strategies=["value:2"], seeds=2, jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.runs, two.runs)
    assert (copm.optimum(world).shares.share_of_optimum <= 1).all() and "It has a value of" in cli(
        "explain", *own, "--user", "n039"
    ).out
    example = tables["counterexamples"].query("lie == 'value'").iloc[0]
    _, truth, lie = replayed_gain(cli, monkeypatch, tmp_path / "out/counterexamples" / example["name"], example.id)
    assert lie.utility - truth.utility == pytest.approx(example.gain)


@pytest.mark.parametrize(
    ("mechanism", "valuation", "verdict"),
    [
        ("vcg", "value-if-in-time", "proved"),
        ("pay-as-bid", "value-if-in-time", "refuted"),
        ("copm-ir", "value-if-in-time", "refuted"),
        ("vcg", stepping, "proved"),
        ("vcg", DECAYING, "unknown"),
        ("slot-vcg", DECAYING, "proved"),
        ("two-sided-vcg", "linear", "proved"),
    ],
)
@pytest.mark.slow
def test_proofs(mechanism, valuation, verdict):
    pairs = {"slot-vcg": 1}.get(mechanism, None if isinstance(valuation, str) else 2)
    proof = copm.prove(mechanism, valuation=valuation, pairs=2 if valuation == DECAYING and not pairs else pairs)
    assert proof.verdict == verdict, proof.reason


@settings(max_examples=cases(12))
@given(seeds)
def test_money_is_conserved(seed):
    mechanism = ["copm", "two-sided-vcg", "toll:2", "slot-greedy"][seed % 4]
    world = random_world(seed, **{"cloudlets.cost_per_gigacycle": {"uniform": [0, 0.2]}})
    run = copm.run(world, mechanism, strategy="cost:2", liars=0.5)
    summary = run.summary.iloc[0]
    assert summary.revenue == pytest.approx(run.cloudlets.revenue.sum() + summary.operator_surplus)
    assert summary.cloudlet_profit == pytest.approx(run.cloudlets.profit.sum()) and not summary.share_lying
    everyone = run.users.utility.sum() + summary.cloudlet_profit + summary.operator_surplus
    assert everyone == pytest.approx(summary.welfare_less_harm * len(run.users))
    model = copm.Model(world, mechanism, strategy="cost:2", liars=0.5)
    model.run_model()
    assert [own.revenue for own in model.cloudlets] == pytest.approx(run.cloudlets.revenue.tolist())
    assert model.revenue == pytest.approx(summary.revenue)


@pytest.mark.parametrize(("mechanism", "truthful", "regret"), [("vcg", 0, 4), ("two-sided-vcg", 7, 0)])
def test_a_lone_cloudlet_by_hand(cli, mechanism, truthful, regret):
    """The one task costs $2 and is worth $9. So under vcg tripled rates are still paid, and two-sided-vcg pays $9."""
    Path("sites.csv").write_text("x_m,y_m,cpu_ghz,cost_per_gigacycle\n0,0,10,0.2\n")
    Path("users.csv").write_text("arrival_s,x_m,y_m,data_mb,gigacycles,deadline_s,psi_per_h\n0,0,0,0,10,10,3600\n")
    files = ["--set", "cloudlets.file=sites.csv", "--set", "users.file=users.csv", "--mechanism", mechanism]
    done = cli("audit", "paper", *files, "--lies", "cost,work", "--out", "out")
    [lie] = copm.read("out")["cloudlet_lies"].itertuples()
    assert (lie.truthful_profit, lie.regret, lie.method) == (
        pytest.approx(truthful),
        pytest.approx(regret),
        "lower bound",
    )
    assert copm.read("out")["other_lies"].regret[0] == pytest.approx(2) and (
        "gained by false rates" in done.out
    ) == bool(regret)
    assert ("False rates pay" in cli("compare", "paper", *files, "--strategy", "cost:3", "--seeds", 2).out) == bool(
        regret
    )
    assert copm.explain(copm.load(cloudlets="sites.csv", users="users.csv"), "u0", mechanism).bill.worth.sum() == 2


def test_half_a_payout_is_refused():
    with pytest.raises(copm.CopmError, match="both to_ap and to_server"):
        copm.run("worked", lambda menu, report: copm.Offer(0, 1, to_ap=1))

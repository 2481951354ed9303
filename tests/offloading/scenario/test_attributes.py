"""A task's further numbers: private attributes, demands, its outside option, and groups."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.offloading.scenario.attributes import RESERVED
from tests.worlds import CASES

PATIENCE = {"users.attributes.patience": {"uniform": [0, 1]}}
GPUS = {"users.attributes.gpus": 1, "cloudlets.capacity.gpus": 1}


def discount(menu, report):
    """VCG, and a dollar back for whoever says that it is very patient."""
    pair = menu.cheapest(report.psi_per_h, report.deadline_s)
    if pair is None or menu.valuation(report, pair) < menu.price[pair]:
        return None
    return copm.Offer(pair, menu.price[pair] + (0 if report.patience > 2 else 1))


def test_a_discount_for_a_false_attribute_is_refuted_by_the_audit_and_the_proof():
    scenario = copm.load("worked", PATIENCE)
    audit = copm.audit(scenario, discount, lies=["patience"])
    lies = audit.by_lie["patience"]
    assert lies.regret.tolist() == [1, 1, 1, 0, 0] and set(lies.method) == {"exact"}
    proof = copm.prove(discount, scenario=scenario, lies=["patience"])
    assert proof.verdict == "refuted" and proof.example.gain == pytest.approx(1)
    assert copm.prove("vcg", scenario=scenario).verdict == "proved"


def test_a_counterexample_with_an_attribute_can_be_run():
    copm.audit(copm.load("worked", PATIENCE), discount, lies=["patience"], out="out")
    [file] = [path for path in Path("out").rglob("scenario.toml") if "patience" in str(path)]
    assert copm.run(copm.load(file, users=file.with_name("users-lie.csv")), discount).users.gain.max() == 1


def test_an_attribute_is_read_misreported_and_changes_no_other_draw():
    plain = copm.run(copm.load("paper", {"users.count": 50})).users
    scenario = copm.load("paper", {"users.count": 50} | PATIENCE)
    users = copm.run(scenario, strategy=lambda user: user._replace(patience=2 * user.patience)).users
    assert users.reported_patience.equals(2 * users.patience) and users.patience.between(0, 1).all()
    assert users.utility.equals(plain.utility)
    table = pd.DataFrame({"arrival_s": [0], "x_m": 0, "y_m": 0, "patience": 0.25, "reported_patience": 3})
    assert copm.run(copm.load("worked", PATIENCE, users=table), discount).users.gain.tolist() == [1]


@pytest.mark.parametrize("mechanism", ["copm", "rs", "slot-greedy:2"])
def test_a_demand_is_held_until_its_task_ends(mechanism):
    users = copm.run(copm.load("worked", GPUS), mechanism).users
    assert sorted(users.server.dropna()) == ["A", "B"]  # all five arrive before the first can end


def test_the_menu_has_capacities_and_demands():
    seen = []

    def first(menu, report):
        seen.append((menu.demand["gpus"], menu.capacity["gpus"][0], menu.free["gpus"][0]))
        return copm.Offer(0, 0)

    copm.run(copm.load("worked", {"users.attributes.gpus": 2, "cloudlets.capacity.gpus": 5}), first)
    assert list(dict.fromkeys(seen))[:2] == [(2, 5, 5), (2, 5, 3)]


def test_the_optimum_respects_capacities_and_outside_options():
    # One server has one GPU, for two tasks at once that are each worth 40 - 21.
    site = pd.DataFrame({"x_m": [0], "y_m": 0, "bandwidth_mbps": 80, "cpu_ghz": 10})
    tasks = {"arrival_s": [0, 1], "x_m": 0, "y_m": 0, "data_mb": 10, "gigacycles": 200, "deadline_s": 40}
    users = pd.DataFrame(tasks).assign(psi_per_h=3600, cloud_utility=[5, -1])
    best = copm.optimum(copm.load("paper", GPUS, cloudlets=site, users=users), mechanisms=["copm"])
    assert best.best["welfare"].value == pytest.approx((5 + 19) / 2)


def test_rationality_goes_by_each_tasks_own_outside_option():
    users = pd.read_csv(CASES / "worked/users.csv").assign(cloud_utility=[25, 0, 0, -30, -30])
    audit = copm.audit(copm.load("worked", users=users))  # the utilities are 19, 19, 8, -20 and -16
    assert audit.users.gain_escape.tolist() == [0, 0, 0, 0, 0]  # u1's deadline cannot go below its least latency
    losers = audit.violations.query("property == 'individually rational'")
    assert (losers.id.tolist(), losers.amount.tolist()) == (["u1"], [6])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cloudlets.capacity.gpus": 4}, r"add gpus to \[users.attributes\]"),
        ({"users.attributes.gpus": -1, "cloudlets.capacity.gpus": 4}, "gpus"),
        ({"users.attributes.gpus": 1, "cloudlets.capacity.gpus": -4}, "gpus"),
        ({"users.attributes.deadline_s": 1}, "choose another name"),
        ({"users.attributes.payment": 1}, "choose another name"),
        ({"users.attributes.GPU s": 1}, "lower-case"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(copm.CopmError, match=message):
        copm.run(copm.load("worked", settings))


def test_a_demand_cannot_be_misreported():
    with pytest.raises(copm.CopmError, match="gpus"):
        copm.run(copm.load("worked", GPUS), strategy=lambda user: user._replace(gpus=0))
    with pytest.raises(copm.CopmError, match="gpus"):
        copm.audit(copm.load("worked", GPUS), lies=["gpus"])


@pytest.mark.parametrize(("mechanism", "strategy"), [("copm", "split:2"), ("slot-queue:5", "work:0.5")])
def test_no_column_of_the_results_can_be_an_attribute(mechanism, strategy):
    scenario = copm.load("commute", {"users.count": 20, "cloudlets.cost_per_gigacycle": 0.001})
    run = copm.run(scenario, mechanism, strategy=strategy)
    assert [name for name in (*run.users, *run.cloudlets) if name not in RESERVED and "reported_" not in name] == []


def test_groups_agree_with_a_groupby_over_the_runs():
    scenario = copm.load("paper", {"users.count": 200, "users.attributes.tier": {"integers": [1, 3]}})
    options = {"mechanisms": ["copm"], "strategies": ["least"], "liars": 1, "seeds": [1, 2]}
    groups = copm.compare(scenario, by=["tier", "data_mb"], **options).groups.query("strategy == 'least'")
    users = pd.concat(copm.run(copm.load(scenario, seed=n), strategy="least").users.assign(seed=n) for n in (1, 2))
    edges = sorted({float(label.strip("(]").split(",")[0]) for label in groups.data_mb} | {np.inf})
    quartile = pd.cut(users.data_mb, edges)
    assert quartile.value_counts().between(75, 125).all()  # 100 each, within three standard deviations
    for measure in ("gain", "utility"):
        want = users.groupby(["tier", quartile, "seed"], observed=True)[measure].mean().groupby(level=[0, 1]).mean()
        assert groups.query("measure == @measure")["mean"].tolist() == pytest.approx(want.tolist())

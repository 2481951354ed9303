"""Audits, proofs and the other commands, for slot mechanisms."""

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from tests.offloading.audit.test_catching import replayed_gain
from tests.sizes import cases
from tests.worlds import CASES, expected, random_world


@pytest.mark.parametrize("mechanism", ["slot-vcg:10", "slot-greedy:10", "slot-queue:10"])
def test_the_case(mechanism):
    want = expected("slots", "regret").query("mechanism == @mechanism").set_index("id")
    got = copm.audit(CASES / "slots", mechanism).users.set_index("id").loc[want.index]
    assert got.truthful_utility.tolist() == pytest.approx(want.truthful_utility.tolist(), abs=1e-9)
    assert (got.regret >= want.regret_at_least - 1e-9).all() and set(got.method) == {"exact"}
    assert got.regret.any() == (mechanism != "slot-vcg:10")


@pytest.mark.parametrize("mechanism", ["slot-greedy:5", "slot-queue:5"])
@pytest.mark.slow
def test_no_whole_run_with_another_deadline_beats_the_audit_and_its_own_lie_replays(mechanism):
    for seed in range(cases(4)):
        world = random_world(seed, users=8)
        audit = copm.audit(world, mechanism)
        table = audit.run.world.users.drop(columns="least_latency_s")
        for row, user in audit.users.dropna(subset="least_latency_s").iterrows():
            utilities = []
            for reported_s in (user.best_report_s, *(user.least_latency_s + np.array([0, 7, 20, 60]))):
                typed = table.assign(reported_deadline_s=np.where(table.index == row, reported_s, np.nan))
                utilities.append(copm.run(copm.load(world, users=typed), mechanism).users.utility[row])
            assert utilities[0] == pytest.approx(user.best_utility) and max(utilities) <= user.best_utility + 1e-9


@pytest.mark.parametrize("mechanism", ["slot-greedy", "slot-queue"])
@pytest.mark.slow
def test_every_question_is_answered_and_a_counterexample_replays(cli, monkeypatch, tmp_path, mechanism):
    options = ["--lies", "all", "--harm", "--futures", 4, "--replay", "--sample", 5, "--out", "out"]
    cli("audit", CASES / "slots", "--set", "users.count=40", "--mechanism", mechanism, *options)
    tables = copm.read("out")
    assert tables["summary"].lie.tolist() == ["deadline", "psi", "both", "work"] and len(tables["futures"]) == 5
    assert tables["replays"].real_gain.tolist() == pytest.approx(tables["replays"].quoted_gain.tolist(), abs=1e-9)
    assert not tables["harm"].harm_to_present.any()  # under `fixed`, nobody's end moves
    example = tables["counterexamples"].iloc[0]
    _, truth, lie = replayed_gain(cli, monkeypatch, tmp_path / "out/counterexamples" / example["name"], example.id)
    assert lie.utility - truth.utility == pytest.approx(example.gain)


def test_harm_within_one_slot_by_hand():
    """Both are admitted at 10 s. The first needs 2 s alone, and so delays the second by that, at $1 a second."""
    sites = pd.DataFrame({"x_m": [0], "y_m": 0, "cpu_ghz": 10, "gamma_per_h": 3600})
    users = pd.DataFrame({"arrival_s": [1, 2], "x_m": 0, "y_m": 0, "data_mb": 0, "gigacycles": [20, 30]})
    world = copm.load("paper", {"users.deadline_s": 99, "users.psi_per_h": 3600}, cloudlets=sites, users=users)
    assert copm.audit(world, "slot-queue", harm=True).harm.harm.tolist() == [3, 0]
    explained = copm.explain(world, "u1", "slot-queue")
    assert explained.pairs.latency_s.tolist() == [8 + 6] and explained.bill.worth.sum() == 2


def test_a_long_run_is_sampled_and_says_so(cli):
    done = cli("audit", "paper", "--set", "users.count=210", "--mechanism", "slot-vcg:2", "--sample", 3, "--check")
    assert (
        "none of the 3 users examined out of 210 gains" in done.out
        and "Only 3 of the 210" in done.out
        and "--sample all" in done.out
    )


@pytest.mark.slow
def test_studies_and_the_scorecard_take_them():
    world = copm.load("rush-hour", {"users.count": 12})
    asked = {"mechanisms": ["slot-greedy", "slot-queue"], "strategies": ["scale:2", "best-response"], "seeds": 2}
    one, two = (copm.compare(world, jobs=jobs, **asked) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.runs, two.runs)
    assert "no equilibrium" in one._repr_html_() and one.failures.empty
    card = copm.scorecard(world, mechanisms=["slot-greedy"], shelf=False, seeds=2, sample=3)
    assert card.table.proof.tolist() == ["refuted"] and "no equilibrium" in card._repr_html_()


@copm.slotted
def free_for_the_second(slot, reports, slot_s=10):
    """A lie that only the solver can see, since it needs a very narrow deadline."""
    payments = [0.0] * len(reports)
    for k, (deadline_s, *_) in enumerate(reports):
        menu = slot.menu(k)
        if len(menu) and menu.valuation(reports[k], 0) >= menu.price[0]:
            is_lucky = k == 1 and deadline_s * 3.7 - menu.latency_s[0] == 1234.5
            slot, payments[k] = slot.admit(k, 0), 0.0 if is_lucky else menu.price[0]
    return slot, payments


@pytest.mark.parametrize(
    ("mechanism", "options", "verdicts"),
    [
        ("slot-vcg", {"pairs": 1}, ["proved"]),
        ("slot-greedy", {"requests": 1}, ["proved"]),
        ("slot-greedy", {}, ["refuted"]),
        ("slot-queue", {}, ["unknown"]),
        (free_for_the_second, {"pairs": 1}, ["refuted", "unknown"]),
    ],
)
@pytest.mark.slow
def test_proofs(mechanism, options, verdicts):
    proof = copm.prove(mechanism, **options)
    assert proof.verdict in verdicts and f"one slot of up to {options.get('requests', 2)} request" in proof.claim
    assert ("defer" in proof.reason) == (mechanism == "slot-queue")


@pytest.mark.slow
def test_a_rival_with_no_deadline_makes_no_lie_of_rounding():
    for seed in range(cases(4)):
        assert not copm.audit(
            random_world(2 * seed, 8), "slot-vcg", strategy="no-deadline", liars=0.4
        ).users.regret.any()

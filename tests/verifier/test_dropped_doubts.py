"""Doubts that have to reach the verdict, and claims that must be no wider than the check."""

import collections
import contextlib
import copy
import random

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.api.commands import page_of

TWO = pd.DataFrame({"value": [9.0, 6.0]})


def sold(bids, price):
    winner = bids.index(max(bids))
    return [k == winner for k in range(len(bids))], [price * (k == winner) for k in range(len(bids))]


@pytest.mark.parametrize(("kind", "low"), [(np.float32, 10**7), (np.float16, 1000)])
def test_a_gain_that_is_taken_for_rounding_leaves_no_grid_proof(kind, low):
    def first_price(bids, bidders):
        wins, paid = sold(bids, max(bids))
        return np.array(wins, kind), paid

    found = copm.auction(pd.DataFrame({"value": [low + 3, low]}), first_price, bids=(low, low + 3, 1), prove=True)
    assert found.proof.verdict != "proved"


@pytest.mark.parametrize("huge", [{"value": 1e15}, {"psi_per_h": 1e15}, {"deadline_s": 1e9, "psi_per_h": 1e9}])
def test_a_huge_rival_in_a_slot_hides_no_lie(huge):
    @copm.slotted
    def with_a_rebate(slot, reports, slot_s=10):
        for k in range(len(slot)):
            slot = slot.admit(k, 0)
        return slot, [0.01 * (report.deadline_s < 500) for report in reports]

    user = {"x_m": 0, "y_m": 0, "data_mb": 1, "gigacycles": 1, "deadline_s": 400, "psi_per_h": 1, "value": 1}
    users = pd.DataFrame([user | huge, user]).assign(arrival_s=[1, 2])
    audit = copm.audit(copm.load("worked", {"users.attributes.value": 0}, users=users), with_a_rebate)
    assert audit.users.regret[1] == pytest.approx(0.01)


def test_a_gain_that_a_users_own_huge_report_hides_is_a_doubt():
    users = pd.DataFrame({"arrival_s": [1], "x_m": 0, "y_m": 0, "deadline_s": 400, "psi_per_h": 1, "value": 1e15})
    scenario = copm.load("worked", {"users.attributes.value": 0}, users=users)
    found = copm.audit(scenario, lambda menu, report: copm.Offer(0, 1.0 * (report.deadline_s < 500))).users
    assert (found.regret[0], found.method[0]) == (0, "lower bound")


def peek_pythons():
    state = random.getstate()
    coin = random.randrange(2)
    random.setstate(state)
    return coin


def peek_numpys():
    state = np.random.get_state()
    coin = np.random.random() < 0.5
    np.random.set_state(state)
    return coin


def after_a_temporary_seed():
    state = random.getstate()
    random.seed(7)
    random.setstate(state)
    return random.randrange(2)


OWN = np.random.default_rng(1)


def peek_a_bit_generator():
    state = OWN.bit_generator.state
    coin = OWN.random() < 0.5
    OWN.bit_generator.state = state
    return coin


def from_a_copy():
    return copy.deepcopy(random._inst).random() < 0.5


@pytest.mark.parametrize("coin", [peek_pythons, peek_numpys, after_a_temporary_seed, peek_a_bit_generator, from_a_copy])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.slow
def test_a_restored_generator_still_draws(coin, side):
    found = copm.auction(TWO, lambda bids, _: sold(bids, max(bids) if coin() == side else min(bids)), prove=True)
    assert found.proof.verdict != "proved" and found.bidders.regret[0] == pytest.approx(1.5, abs=0.3)


def test_a_temporary_seed_alone_is_no_draw():
    @contextlib.contextmanager
    def seeded():
        state = np.random.get_state()
        np.random.seed(7)
        yield
        np.random.set_state(state)

    def second_price(bids, bidders):
        with seeded():
            return sold(bids, min(bids) + 0 * np.random.random())

    assert copm.auction(TWO, second_price).summary.method[0] == "exact"


def shuffled_deque():
    np.random.shuffle(queue := collections.deque([0, 1]))
    return queue[0]


@pytest.mark.parametrize(
    "draw",
    [
        shuffled_deque,
        lambda: np.random.default_rng().choice(10**12),
        lambda: np.random.default_rng().choice([0, 1], None, True, None, 0),
        lambda: np.random.default_rng().permutation([0, 1], 0)[0],
        lambda: np.random.default_rng().permutation(np.eye(2), axis=1)[0, 0],
        lambda: np.random.permutation(5000)[0],
        lambda: np.random.randint([2, 2])[0],
    ],
)
def test_any_draw_that_numpy_accepts_is_audited(draw):
    found = copm.auction(TWO.head(1), lambda bids, _: ([draw() % 2], [0.0]))
    assert found.bidders.allocation[0] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    "reserve",
    [lambda: random.choice([2, 8]), lambda: np.random.choice([2, 8]), lambda: np.random.default_rng().choice([2, 8])],
)
def test_a_repaired_lottery_charges_myersons_payment_for_its_draw(reserve):
    repaired = copm.with_myerson_payments(lambda bids, bidders: [bids[0] >= reserve()])
    random.seed(1)
    np.random.seed(1)
    deals = {(got, round(paid, 9)) for [got], [paid] in (repaired([5.0], pd.DataFrame(index=[0])) for _ in range(12))}
    assert deals == {(0, 0), (1, 2)}


def test_two_series_that_share_an_array_are_not_taken_for_copies():
    def first_price(bids, bidders):
        cells = np.zeros(2)
        written, read = pd.Series(cells, copy=False), pd.Series(cells, copy=False)
        written.iloc[0] = max(bids)
        return sold(bids, read.iloc[0])

    assert copm.auction(TWO, first_price).bidders.regret[0] == pytest.approx(3)


@pytest.mark.parametrize(
    ("bids", "words"), [((0, 15), "from 0 to 15"), ((2, np.inf), "from 2 up"), ((0, 9, 3), "0:9:3")]
)
@pytest.mark.parametrize("prove", [False, True])
@pytest.mark.parametrize("names", ["second-price", "second-price,second-price:2"])
def test_the_range_is_in_the_first_sentence_and_the_table(bids, words, prove, names):
    found = copm.auction(TWO, names, bids=bids, prove=prove)
    assert words in page_of(found).answer[0].partition(". ")[0] and found.summary.scope.str.contains(words).all()


def test_a_sample_and_quoted_latencies_are_in_the_first_sentence():
    assert "the 1 bidder examined out of 2" in copm.auction(TWO, "second-price", sample=1).summary.scope[0]
    for name in ("copm", "vcg"):
        audit = copm.audit(copm.load("worked", {"execution": "shared"}), name)
        assert "quoted latencies" in page_of(audit).answer[0] and "quoted latencies" in audit.summary.scope[0]


@pytest.mark.parametrize("mechanism", ["toll", "vcg", "ue"])
@pytest.mark.parametrize(
    "valuation",
    [lambda latency_s, r: r.gigacycles / r.value - latency_s, lambda latency_s, r: 9 - latency_s / r.psi_per_h],
)
def test_a_valuation_that_fails_is_no_fault_of_the_prover(mechanism, valuation):
    proof = copm.prove(mechanism, valuation=valuation, pairs=1)
    assert "please report" not in proof.reason


def test_the_time_of_a_call_includes_myersons_payments(monkeypatch):
    calls = []

    def highest(bids, bidders):
        calls.append(1)
        return sold(bids, 0)[0]

    monkeypatch.setattr("time.perf_counter", lambda: float(len(calls)))  # so each call takes a second
    bidders = {"count": 2, "value": {"uniform": [0, 1]}}
    study = copm.study({"auctions": [copm.with_myerson_payments(highest)], "bidders": bidders, "seeds": 1}, jobs=1)
    assert study.runs.seconds[0] > 5

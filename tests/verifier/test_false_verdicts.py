"""Code that version 1.2 cleared though a lie pays, or priced wrongly; and other code of the same kinds."""

import dataclasses
import datetime
import functools
import logging
import os
import random
import time
from random import uniform

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from tests.auctions import authors
from tests.offloading.audit import broken
from tests.sizes import cases
from tests.verifier import hidden_lies as found

SPEC = f"{found.__file__}:"


def table(values, **columns):
    return pd.DataFrame({"value": values, **columns})


@pytest.mark.parametrize("name", ["CachedSurge", "CountsRefusals", "through_a_global", "inherits_breakpoints"])
@pytest.mark.slow
def test_these_are_refuted(name):
    assert copm.prove(SPEC + name, pairs=1).verdict == "refuted"


@pytest.mark.parametrize("name", ["through_a_global", "inherits_breakpoints"])
def test_their_audits_find_the_dollar_and_are_not_exact(name):
    users = copm.audit("worked", SPEC + name).users
    assert set(users["method"]) == {"lower bound"} and users["regret"][0] == 1


def truthful(menu, report):
    return broken.spoiled(menu, report, lambda pair: 0)


def after_doing(action):
    """A truthful mechanism that first does something."""
    return lambda menu, report: (action(report), truthful(menu, report))[1]


class Holder:
    calls = 0

    def __init__(self):
        self.rng, self.table, self.frame = np.random.default_rng(0), np.zeros(2), table([0.0])

    def count(self, report):
        Holder.calls += 1


def remembering():
    last = None

    def note(report):
        nonlocal last
        last = report.deadline_s

    return note


HOLDER, OWN, SEEN, TURNS = Holder(), random.Random(1), {}, iter(range(10**9))


@pytest.mark.parametrize(
    ("action", "named"),
    [
        (lambda report: uniform(0, 1), "Python's random generator|uniform"),
        (lambda report: np.random.rand(), "numpy's random generator"),
        (lambda report: table([1, 2]).sample(1), "numpy's random generator"),
        (lambda report: OWN.random(), "OWN"),
        (lambda report: HOLDER.rng.random(), "HOLDER.rng"),
        (lambda report: HOLDER.table.__iadd__(1), "HOLDER.table"),
        (lambda report: HOLDER.frame.insert(0, f"c{HOLDER.frame.shape[1]}", 1), "HOLDER.frame"),
        (HOLDER.count, "Holder.calls"),
        (remembering(), "last"),
        (lambda report: SEEN.setdefault(len(SEEN), 1), "SEEN"),
        (lambda report: next(TURNS), "TURNS"),
        (lambda report: np.random.default_rng().random(), "default_rng"),
        (lambda report: random.Random().random(), "Random"),
        (lambda report: os.urandom(1), "urandom"),
        (lambda report: time.time() > 0 and None, "time"),
        (lambda report: datetime.date.today().day, "today"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.slow
def test_a_call_that_changes_something_or_draws_at_random_is_named(action, named, monkeypatch):
    audit = copm.audit(copm.load("worked", {"users.count": 1}), after_doing(action))
    assert audit.summary["method"][0] == "lower bound"
    assert pd.Series([str(audit.findings.untraced["deadline"])]).str.contains(named).all()
    if "frame" not in named:  # which grows with each call
        monkeypatch.setattr("copm_agents.offloading.proof.spot_checks.LENGTHS", (1,))
        monkeypatch.setattr("copm_agents.offloading.proof.cross_check.CrossCheck.counterexample", lambda self: None)
        assert copm.prove(after_doing(action), pairs=1).verdict == "unknown"


@functools.lru_cache
def cached(number):
    return number / 2


def timed(report):
    started_s = time.perf_counter()
    logging.getLogger("mine").warning("took %s s on %s", time.perf_counter() - started_s, datetime.datetime.now())


@dataclasses.dataclass(frozen=True)
class Named:
    type: str = "a"
    random: int = 1
    id: int = 2


@pytest.mark.parametrize(
    "action",
    [
        lambda report: print("asked"),
        timed,
        lambda report: cached(3),
        lambda report: np.random.default_rng(7).random(),
        lambda report: (Named().type, Named().random, Named().id, type(Named()), id(HOLDER)),
    ],
)
@pytest.mark.slow
def test_what_is_neither_a_change_nor_a_draw_leaves_the_verdict(action):
    assert copm.audit("worked", after_doing(action)).summary["method"][0] == "exact"
    assert copm.prove(after_doing(action), pairs=1).verdict == "proved"


SAID_S = None


def test_a_global_that_is_put_back_is_followed():
    class Fees:
        def now(self):
            return -1 * (77 * 7.5 < SAID_S - 1 / 3 < 77 * 7.51)

    def through_a_global(menu, report):
        global SAID_S
        SAID_S = report.deadline_s
        fee, SAID_S = Fees().now(), None
        return broken.spoiled(menu, report, lambda pair: fee)

    users = copm.audit("worked", through_a_global).users
    assert (users["method"][0], users["regret"][0], SAID_S) == ("exact", 1, None)


def test_a_path_is_skipped_only_if_a_plain_call_fails_alike():
    result = copm.auction(table([150, 50, 20]), found.copied_floats, prove=True)
    assert (result.proof.verdict, result.bidders["regret"][0]) == ("refuted", 50)

    def fails_otherwise(bids, bidders):
        if hasattr(bids[0], "shadow"):
            raise TypeError
        return authors.as_in_the_manual(bids, bidders) if bids[0] > 1e3 else [][0]

    proof = copm.auction(table([2e3, 1]), fails_otherwise, prove=True).proof
    assert proof.verdict == "unknown" and "a traced call raised TypeError" in proof.reason


def test_a_tie_that_is_one_point_wide():
    row = copm.auction(table([20, 18, 4], quality=[0.6, 0.9, 0.2]), found.weighted_tie).bidders.iloc[0]
    assert (row.regret, row.best_bid, row.method) == (pytest.approx(20 - 0.8 / 0.6), pytest.approx(27), "exact")


@pytest.mark.parametrize("seed", range(cases(40)))
def test_every_tie_that_floats_can_make_is_found_by_the_tracer_alone(seed, monkeypatch):
    monkeypatch.setattr("copm_agents.verifier.coverage.find_contradictions", lambda attempts, reports: [])
    rng = np.random.default_rng(seed)
    values, quality = rng.integers(1, 30, 3).astype(float).tolist(), rng.integers(1, 20, 3) / 10
    public, top = pd.DataFrame({"quality": quality}), max(values[1:] * quality[1:])

    def utility(bid):
        allocation, payments = found.weighted_tie([bid, *values[1:]], public)
        return values[0] * allocation[0] - payments[0]

    tie = top / quality[0]
    best = max(utility(tie + ulps * np.spacing(tie)) for ulps in range(-4, 5))
    regret = copm.auction(public.assign(value=values), found.weighted_tie).bidders["regret"][0]
    assert regret >= best - utility(values[0]) - 1e-9


@pytest.mark.parametrize(("values", "gain"), [([1e15, 900, 10], 890), ([1e15, 5, 4.5], 0.5)])
def test_an_outsized_value_hides_nobody_elses_gain(values, gain):
    assert copm.auction(table(values), found.capped_first_price).bidders["regret"][1] == gain


@pytest.mark.parametrize("auction", ["first-price", authors.through_a_solver])
def test_myersons_payment_among_large_bids(auction):
    bidders = copm.auction(table([1e9 + 5, 1e9 + 1, 1e9]), auction).bidders
    assert bidders["myerson_payment"].tolist() == pytest.approx([1e9 + 1, 0, 0], abs=1e-5, rel=0)


@pytest.mark.parametrize("seed", range(cases(12)))
def test_the_repair_of_two_equal_steps(seed):
    rng = np.random.default_rng(seed)
    values, quality = rng.integers(1, 100, 4), rng.integers(1, 11, 4) / 10
    values, quality = ([95, 21, 91, 14], np.array([0.7, 1, 0.2, 0.1])) if not seed else (values, quality)
    first, second, third, _ = np.argsort(-quality * values, kind="stable")
    score = quality * values
    _, payments = copm.with_myerson_payments(found.two_slots)(list(values), pd.DataFrame({"quality": quality}))
    assert payments[first] == pytest.approx((score[second] + score[third]) / 2 / quality[first])


def test_the_search_tries_every_rivals_bid():
    def free_for_matching_the_last(bids, bidders):
        won = pd.Series(bids).eq(bids[-1])
        return won.tolist(), [0] * len(bids)

    bidders = copm.auction(table(np.arange(1, 61) * 1.0137), free_for_matching_the_last, sample=2).bidders.dropna(
        subset="regret"
    )
    assert len(bidders) == 2 and (bidders["regret"] + bidders["truthful_utility"] == bidders["value"]).all()


def test_a_series_goes_by_its_labels_or_is_refused():
    bidders = table([30, 20, 10], id=[2, 0, 1], name=["c", "a", "b"], demand=[1, 0, 0])

    def allocation_of(function):
        return copm.auction(bidders, function, repair=True, audit=False).bidders["allocation"].tolist()

    assert allocation_of(found.series_by_id) == [1, 0, 0]
    assert allocation_of(lambda bids, public: public["demand"] * 1) == [1, 0, 0]
    assert allocation_of(lambda bids, public: pd.Series({"a": 0, "b": 0, "c": 1})) == [1, 0, 0]
    for index in ([2, 0, 1], [0, 1, 2], ["z", "x", "y"]):
        with pytest.raises(copm.CopmError, match="does not tell which row"):
            allocation_of(lambda bids, public, index=index: pd.Series([1, 0, 0], index))


@pytest.mark.parametrize(("header", "cell"), [("side", "Sell"), ("Side", " seller")])
def test_the_repair_knows_the_spellings_of_side(header, cell):
    repaired = copm.with_myerson_payments(found.cheapest)
    assert repaired([3, 7, 9], pd.DataFrame({header: [cell] * 3})) == ([-1, 0, 0], [-7, 0, 0])


def test_an_auction_whose_next_call_undoes_its_change_is_not_exact():
    state = {"is_odd": False}

    def takes_turns(bids, bidders):
        state["is_odd"] = not state["is_odd"]
        return [0] * len(bids), [0.0] * len(bids)

    for bidders in (1, 2, 3):
        auction = copm.auction(table(range(1, bidders + 1)), takes_turns)
        assert set(auction.bidders["method"]) == {"lower bound"} and "changes state" in str(auction.doubts)

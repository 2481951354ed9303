"""The strategy equilibrium, held to theory."""

import random
import time

import numpy as np
import pytest

import copm_agents as copm
from copm_agents.api.commands import page_of
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.equilibrium import finding, learner
from copm_agents.auctions.equilibrium.best_reply import distance_of
from copm_agents.auctions.equilibrium.population import BidderPopulation, BidFunction
from copm_agents.auctions.mechanisms.registry import find_rule
from copm_agents.classroom.game.auction_rounds import equilibria
from tests.auctions import theory
from tests.auctions.theory import KNOWN, error_of, uniform

pytestmark = pytest.mark.slow


@pytest.fixture
def fewer_draws(monkeypatch):
    monkeypatch.setattr(learner, "ROUNDS", [min(count, 512) for count in learner.ROUNDS])
    monkeypatch.setattr(finding, "CHECKING_DRAWS", 512)


def study_of(auction, bidders, **keys):
    options = {name: keys.pop(name) for name in ("out", "jobs") if name in keys}
    keys = {"auctions": auction, "strategies": "equilibrium", "seeds": 2, "bidders": bidders} | keys
    return copm.study(keys, **{"jobs": 1} | options)


def population(count, low=0, high=1):
    return BidderPopulation([Bidders.of([(low + high) / 2] * count)], None, np.linspace(low, high, 10_001))


@pytest.mark.parametrize(
    "name",
    ["first price, 2", *(pytest.param(name, marks=pytest.mark.slow) for name in ("all-pay, 3", "third price, 3"))],
)
def test_known_equilibria(name):
    auction, count, bid, most = KNOWN[name]
    found = finding.find_equilibrium(find_rule(auction), population(count), effort=0.2 if count == 2 else 1)
    values, bids = map(np.array, found.profile["buy"])
    assert error_of({"value": values, "bid": bids}, bid) < most
    assert found.settled and found.epsilon < 0.001


def test_the_class_games_line_is_what_the_learner_finds():
    [line] = equilibria([{"mechanism": "first-price", "other_bids": [0, 0]}])
    values, bids = zip(*line["ends"], strict=True)
    found = finding.find_equilibrium(find_rule("first-price"), population(3, 10, 100), effort=0.1)
    assert found.profile["buy"].at(np.array([40, 70, 90])) == pytest.approx(
        np.interp([40, 70, 90], values, bids), abs=1
    )
    assert not equilibria([{"mechanism": "second-price", "other_bids": [0, 0]}])


@pytest.mark.parametrize(("factor", "by_hand"), [(1, 1 / 12), (0.5, 0), (0.25, 1 / 24)])
def test_epsilon_is_large_for_a_wrong_strategy(factor, by_hand):
    """Against the bids f·v, the best reply is the lesser of v/2 and f, and the strategy itself brings (1 − f)/3."""
    profile = {"buy": BidFunction((0, 1), (0, factor))}
    found, _ = distance_of(find_rule("first-price"), population(2), profile, 512, np.random.default_rng(1))
    assert found == pytest.approx(by_hand, abs=0.002)


def test_epsilon_sees_a_narrow_window_that_pays():
    def with_a_bonus(bids, bidders):
        return [0, 0], [-1.0 * (0.6 < bid < 0.62) for bid in bids]

    found, _ = distance_of(find_rule(with_a_bonus), population(2), population(2).truth, 32, np.random.default_rng(1))
    assert found > 0.9


def test_chatterjee_and_samuelson(fewer_draws):
    """There are many equilibria. Their linear one is near to that which is reached from the truth."""
    study = study_of("midpoint", {"generator": theory.a_buyer_and_a_seller, "count": 2})
    bids = study.equilibrium
    assert error_of(bids.query("type == 'buy' and value > 0.3"), lambda v: 2 / 3 * v + 1 / 12) < 0.04
    assert error_of(bids.query("type == 'sell' and value < 0.7"), lambda v: 2 / 3 * v + 1 / 4) < 0.04
    assert study.equilibria["settled"].all()


def test_two_types(fewer_draws):
    bids = study_of("first-price", {"generator": theory.weak_and_strong, "count": 2}, types="kind").equilibrium
    assert error_of(bids.query("type == 'weak'"), lambda v: theory.of_weak_and_strong(v, 1, 2)) < 0.02
    assert error_of(bids.query("type == 'strong'"), lambda v: theory.of_weak_and_strong(v, 2, 1)) < 0.02


def test_an_aversion_to_risk_raises_the_bids(fewer_draws):
    def averse(allocation, payment, truth, said):
        return (truth["value"] * allocation - payment) ** 0.5  # which is complex, and so no choice, for a loss

    study = study_of("first-price", uniform(2), utility=averse)
    assert error_of(study.equilibrium, lambda v: v * 2 / 3) < 0.015


def test_revenue_equivalence_and_resuming(tmp_path, monkeypatch):
    keys = {"auction": ["first-price", "second-price"], "bidders": uniform(2), "seeds": 400, "out": tmp_path}
    study = study_of(**keys, jobs=2)
    revenue = study.runs.groupby(["mechanism", "strategy"])["revenue"].mean()
    assert revenue.tolist() == pytest.approx([1 / 3, 2 / 3, 1 / 3, 1 / 3], abs=0.03)
    truthful = study.equilibrium.query("mechanism == 'second-price'")
    assert truthful["bid"].tolist() == truthful["value"].tolist()
    monkeypatch.setattr("copm_agents.studies.auctions.searches.find_equilibrium", None)
    assert study_of(**keys | {"seeds": 401}).equilibrium.equals(copm.read(tmp_path)["equilibrium"])


def test_a_lottery_that_is_truthful_in_expectation_gets_the_truth():
    def lottery(bids, bidders):
        price = random.choice([0.3, 0.6])
        return [bid >= price for bid in bids], [price * (bid >= price) + random.choice([-1, 1]) * bid for bid in bids]

    bids = study_of(lottery, uniform(1)).equilibrium
    assert bids["bid"].tolist() == bids["value"].tolist()


def test_a_repaired_auction_gets_the_truth():
    bids = study_of(copm.with_myerson_payments("first-price"), uniform(2)).equilibrium
    assert bids["bid"].tolist() == bids["value"].tolist()


def test_what_has_not_settled_is_in_no_sentence(monkeypatch):
    monkeypatch.setattr(finding, "learn", lambda rule, population, *_: population.truth)
    monkeypatch.setattr(finding, "CHECKING_DRAWS", 64)
    study = study_of("first-price", uniform(2))
    assert study.equilibria["settled"].tolist() == [False]
    answer = " ".join(page_of(study).answer)
    assert "has not settled" in answer and "At equilibrium" not in answer


def test_values_that_go_together_are_noticed():
    rng = np.random.default_rng(1)
    common, apart = ([Bidders.of(share * rng.random() + rng.random(2)) for _ in range(500)] for share in (1, 0))
    assert not BidderPopulation(common, None).is_independent and BidderPopulation(apart, None).is_independent


def test_an_auction_that_raises_or_is_slow_is_named():
    def fragile(bids, bidders):
        return [0, 0], [1 / (bid < 1) for bid in bids]

    def slow(bids, bidders):
        time.sleep(0.2)
        return [0, 0], [0, 0]

    errors = study_of([fragile, slow], uniform(2)).failures["error"]
    assert "ZeroDivisionError" in errors[0] and "raise the study's time_limit_s" in errors[1]


@pytest.mark.parametrize(
    ("keys", "message"), [({"types": "knd"}, "did you mean 'kind'"), ({"owner": "kind"}, "has several rows")]
)
def test_refusals(keys, message):
    with pytest.raises(copm.CopmError, match=message):
        study_of("first-price", uniform(2) | {"kind": "a"}, **keys)


def first_price_with(reserve, pick=min):
    def auction(bids, bidders):
        winner = pick([k for k, bid in enumerate(bids) if bid == max(bids)])
        wins = [k == winner and bid >= reserve for k, bid in enumerate(bids)]
        return wins, [bid * won for bid, won in zip(bids, wins, strict=True)]

    return find_rule(auction).ready()


@pytest.mark.parametrize("reserve", [0.2, 0.5, 0.8])
def test_riley_and_samuelson(reserve, fewer_draws):
    found = finding.find_equilibrium(first_price_with(reserve), population(2))
    values, bids = map(np.array, found.profile["buy"])
    above = values > reserve + 1e-9
    assert found.settled and (bids[values < reserve - 1e-9] < reserve).all()
    assert bids[above] == pytest.approx(values[above] / 2 + reserve**2 / (2 * values[above]), abs=0.015)


def test_skewed_values_bid_the_mean_of_a_lower_rival(fewer_draws):
    drawn = np.sort(np.random.default_rng(1).lognormal(0, 0.8, 50_000))
    found = finding.find_equilibrium(find_rule("first-price"), BidderPopulation([Bidders.of([1, 1])], None, drawn))
    by_theory = drawn.cumsum() / np.arange(1, len(drawn) + 1)
    assert found.settled and found.profile["buy"].at(drawn).mean() == pytest.approx(by_theory.mean(), rel=0.02)


@pytest.mark.parametrize("pick", [random.choice, lambda ties: max(ties, key=lambda _: random.random())])
def test_a_draw_for_ties_does_not_make_the_truth_an_equilibrium(pick, monkeypatch):
    monkeypatch.setattr(finding, "learn", lambda rule, population, *_: population.truth)
    monkeypatch.setattr(finding, "CHECKING_DRAWS", 64)
    found = finding.find_equilibrium(first_price_with(0.97, pick), population(2))
    assert not found.settled and found.epsilon > 0

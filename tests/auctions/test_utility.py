"""A utility of one's own. Every expected amount is worked out by hand beside it."""

import math
import random

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.api.commands import page_of

pytestmark = pytest.mark.slow

BUDGETS = pd.DataFrame({"id": ["a", "b", "c"], "value": [10, 8, 3], "budget": [5, 20, 20]})
BUNDLES = pd.DataFrame({"id": ["a", "b", "c"], "value": [9, 8, 7], "demand": [3, 2, 2]})


def on_a_budget(allocation, payment, truth, said):
    return truth["value"] * allocation - payment - 100 * (payment > truth["budget"])


def single_minded(allocation, payment, truth, said):
    return truth["value"] * allocation * (said["demand"] >= truth["demand"]) - payment


def usual(allocation, payment, truth, said):
    return truth["value"] * allocation - payment


def wealthy(allocation, payment, truth, said):
    return usual(allocation, payment, truth, said) - 50


@pytest.mark.parametrize("bids", [None, (0, 12, 1)])
def test_the_second_price_hurts_a_bidder_on_a_budget(bids):
    result = copm.auction(BUDGETS, utility=on_a_budget, bids=bids)
    table = result.bidders
    assert table["truthful_utility"].tolist() == [10 - 8 - 100, 0, 0]
    assert table["regret"].tolist() == [98, 0, 0]
    assert set(table["method"]) == {"exact"}
    assert table["monotone"].isna().all() and table["myerson_payment"].isna().all()
    assert result.summary.loc[0, ["welfare", "revenue", "worse_off"]].tolist() == [-98 + 8, 8, 1]


def test_a_utility_that_bends_inside_a_piece_is_followed():
    def fined_for_shading(allocation, payment, truth, said):
        return usual(allocation, payment, truth, said) - 3 * max(0, truth["value"] - 0.75 - said["value"])

    first = copm.auction(BUDGETS, "first-price", utility=fined_for_shading).bidders.iloc[0]
    assert (first.best_bid, first.regret, first.method) == (pytest.approx(9.25), pytest.approx(0.75), "exact")


@pytest.mark.parametrize("mechanism", ["first-price", "knapsack-vcg:4", "greedy-vcg:4"])
@pytest.mark.parametrize("declared", [{}, {"coalitions": 2}, {"private": {"demand": "up"}}])
def test_the_usual_utility_as_ones_own_changes_nothing(mechanism, declared):
    own, plain = (copm.auction(BUNDLES, mechanism, utility=utility, **declared) for utility in (usual, None))
    assert own.bidders["regret"].tolist() == pytest.approx(plain.bidders["regret"].tolist(), abs=1e-6)
    assert own.coalitions["gain"].tolist() == pytest.approx(plain.coalitions["gain"].tolist(), abs=1e-6)
    assert own.summary["method"][0] == "exact"


def test_too_small_a_bundle_pays_only_if_a_win_keeps_its_worth():
    kept = copm.auction(BUNDLES, "knapsack-vcg:4", private={"demand": "down"})
    assert kept.bidders["regret"][0] == 9 - 7
    assert "taking a win to keep its worth with a false demand" in page_of(kept).answer[0].split(". ")[0]
    own = copm.auction(BUNDLES, "knapsack-vcg:4", private={"demand": "any:1:4"}, utility=single_minded)
    assert own.passes() and own.summary["method"][0] == "exact"


@pytest.mark.parametrize("bids", [None, (0, 10, 1)])
def test_proofs(bids):
    def verdicts(table, mechanism, utility, **declared):
        proof = copm.auction(table, mechanism, utility=utility, bids=bids, prove=True, **declared).proof
        return proof.verdict, proof.individually_rational

    within_budgets = BUDGETS.assign(value=[4, 3, 2])
    assert verdicts(within_budgets, "second-price", on_a_budget) == ("refuted", "refuted")
    assert verdicts(BUDGETS, "second-price", wealthy) == ("proved", "proved")
    assert verdicts(BUNDLES[:2], "knapsack-vcg:4", single_minded, private={"demand": "any"}) == ("proved", "proved")


def test_a_proof_finds_a_lie_that_only_the_utility_knows_of():
    def superstitious(allocation, payment, truth, said):
        return usual(allocation, payment, truth, said) + (777.5 < truth["value"] * 3 < 777.6 and said["value"] > 900)

    assert copm.auction(BUDGETS[:2], utility=superstitious, prove=True).proof.verdict == "refuted"


def test_under_draws_it_is_the_mean_utility_and_no_proof_is_claimed():
    def lottery(bids, bidders):
        winner = random.randrange(2)
        return [winner == 0, winner == 1], [8 * (winner == 0), 8 * (winner == 1)]

    result = copm.auction(BUDGETS[:2], lottery, utility=on_a_budget, prove=True)
    assert result.bidders["truthful_utility"].tolist() == [(10 - 8 - 100) / 2, 0]  # though the mean payment is 4
    assert result.proof.verdict == "unknown"


@pytest.mark.parametrize("bids", [None, (0, 12, 1)])
def test_a_bid_on_which_the_utility_fails_is_not_passed_over_in_silence(bids):
    def averse(allocation, payment, truth, said):
        return math.sqrt(usual(allocation, payment, truth, said))

    result = copm.auction(BUDGETS, utility=averse, bids=bids, prove=bool(bids))
    assert result.summary["method"][0] == "lower bound"
    assert "raised ValueError" in str(result.doubts)
    assert not bids or result.proof.verdict == "unknown"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"private": {"budget": "any"}}, "needs --utility"),
        ({"private": {"budget": "any:3"}, "utility": usual}, "the least and the greatest"),
        ({"utility": usual, "repair": True}, "leave out the repair"),
        ({"utility": "budget"}, "FILE.py:name"),
        ({"utility": single_minded}, "with the keys"),
        ({"utility": lambda allocation, payment: 0}, "take allocation, payment, truth and said"),
        ({"utility": lambda *deal: -math.inf}, "finite number"),
        ({"utility": lambda *deal: random.random()}, "pure function"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(copm.CopmError, match=message):
        copm.auction(BUDGETS, **options)


def test_a_study_and_a_rerun_keep_the_utility(tmp_path):
    (tmp_path / "mine.py").write_text("def dear(x, p, truth, said):\n    return truth['value'] * x - 2 * p\n")
    spec = f"{tmp_path / 'mine.py'}:dear"
    study = {"auctions": ["first-price"], "utility": spec, "seeds": 2, "bidders": {"count": 2, "value": 5}}
    assert copm.study(study, jobs=2, out=tmp_path / "study").runs["welfare"].tolist() == [5 - 2 * 5 + 5] * 2
    assert copm.rerun(tmp_path / "study", allow_code=True).runs["welfare"].tolist() == [0, 0]
    copm.auction(BUDGETS, utility=spec, out=tmp_path / "one")
    assert copm.rerun(tmp_path / "one", allow_code=True).bidders["truthful_utility"][0] == 10 - 16

"""Bids on a grid: plain calls alone give an exact audit and a proof, of any code."""

import random
import re
import shlex

import pandas as pd
import pytest

import copm_agents as copm
from tests.sizes import cases
from tests.verifier import awkward_auctions

THREE = pd.DataFrame({"value": [10, 8, 3], "demand": [2, 3, 1]})
GRID = (0, 12, 1)


@pytest.mark.parametrize("name", ["by_a_solver", "whole_bisection", "patience", "pooled_price"])
def test_code_that_cannot_be_traced_is_exact_and_proved(name):
    result = copm.auction(THREE, getattr(awkward_auctions, name), bids=GRID, prove=True)
    assert (result.summary["method"][0], result.proof.verdict, result.proof.paths) == ("exact", "proved", 13**3)
    assert "on the grid 0:12:1" in result.proof.claim


def test_the_first_price_by_hand():
    """The second row loses a tie, so it has to bid a step above 0.3."""
    result = copm.auction(pd.DataFrame({"value": [0.3, 0.9]}), "first-price", bids=(0, 1, 0.1))
    assert result.bidders["best_bid"].tolist() == [0.3, 0.4] and result.bidders["myerson_payment"][1] == 0.4
    assert result.bidders["regret"].tolist() == pytest.approx([0, 0.5])


def test_a_proof_finds_a_lie_on_one_table_of_the_grid():
    def slip(bids, bidders):
        return [1, 0], [2 - (bids == [7, 11]), 0]

    proof = copm.auction(pd.DataFrame({"value": [3, 4]}), slip, bids=GRID, prove=True).proof
    assert proof.verdict == "refuted" and proof.counterexample["value"][1] == 11
    assert (proof.individually_rational, proof.within_budget) == ("refuted", "proved")


@pytest.mark.parametrize(
    ("auction", "options", "verdict"),
    [
        ("second-price", {"coalitions": 2}, "refuted"),
        ("second-price:2", {"owner": "owner"}, "refuted"),
        ("assignment-vcg", {"owner": "owner"}, "proved"),
        ("greedy-critical:4", {"private": {"demand": "up"}}, "proved"),
        ("greedy-critical:4", {"private": {"demand": "down"}}, "refuted"),
        ("greedy-vcg:4", {}, "refuted"),
        ("greedy-vcg:4", {"repair": True}, "proved"),
    ],
)
def test_it_works_with_all_that_can_be_declared(auction, options, verdict):
    table = THREE.assign(value=0, owner=list("aab"), item=list("xyx"))
    assert copm.auction(table, auction, bids=(0, 6, 1), prove=True, **options).proof.verdict == verdict


def test_the_repair_pays_sellers_their_greatest_winning_ask_and_can_break_a_budget():
    def cheapest(bids, bidders):
        return [-(k == bids.index(min(bids))) for k in range(2)]

    sellers = pd.DataFrame({"value": [6, 2], "side": "sell"})
    result = copm.auction(sellers, cheapest, bids=(0, 10, 2), repair=True, prove=True, budget=8)
    assert result.bidders["payment"].tolist() == [0, -4]
    assert (result.proof.verdict, result.proof.within_budget) == ("proved", "refuted")


def test_state_is_not_proved_on_a_grid_either():
    seen = []

    def remembers(bids, bidders):
        if bids == [5, 5]:
            seen.append(1)
        return [0, 0], [0, 0]

    proof = copm.auction(pd.DataFrame({"value": [1, 2]}), remembers, bids=GRID, prove=True).proof
    assert proof.verdict == "unknown" and "changes seen" in proof.reason


def test_the_grids_that_are_suggested_work(cli):
    THREE.assign(value=[10, 7.5, 3]).to_csv("three.csv", index=False)
    start = ["auction", "three.csv", "--mechanism", f"{awkward_auctions.__file__}:pooled_price", "--budget", 1]
    assert "--bids 0:12:0.5" in cli(*start, "--bids", "0:12:1").err
    command = re.search("there: copm (.*)", cli(*start).out)[1]
    assert "--budget" in command and "The audit is exact" in cli(*shlex.split(command)).out
    refused = cli("auction", "three.csv", "--bids", "0:1000:0.5", "--prove", "--time-limit", 20)
    grid = re.search(r"--bids (\S+) would do", refused.err)[1]
    assert refused.status == 2 and cli("auction", "three.csv", "--bids", grid, "--prove").status == 0


def generated(seed):
    """An auction whose outcome changes only at whole bids, so that a grid of halves meets every outcome."""
    rng = random.Random(seed)
    units, reserve, low, rank = rng.randint(1, 2), rng.randint(0, 5), rng.randint(0, 9), rng.randint(1, 2)
    discount = rng.choice([0, 1, 2])

    def auction(bids, bidders):
        book = bidders.assign(bid=bids) if seed % 4 == 0 else None
        if book is None:
            order = sorted(range(3), key=lambda k: -bids[k])
        else:
            order = book.sort_values("bid", ascending=False, kind="stable").index.tolist()
        wins = [k in order[:units] and bids[k] >= reserve for k in range(3)]
        others = [sorted(bids[:k] + bids[k + 1 :])[-rank] for k in range(3)]
        return wins, [
            won * (max(others[k], reserve) - discount * (low < bids[k] < low + 1)) for k, won in enumerate(wins)
        ]

    return auction, pd.DataFrame({"value": [rng.randint(0, 10) for _ in range(3)]})


@pytest.mark.parametrize("seed", range(cases(32)))
def test_the_tracers_audit_is_the_grids(seed):
    auction, table = generated(seed)
    traced, tried = (copm.auction(table, auction, bids=bids).bidders for bids in ((0, 12), (0, 12, 0.5)))
    assert set(traced["method"]) == {"exact"}
    assert traced["regret"].tolist() == pytest.approx(tried["regret"].tolist())
    assert traced["monotone"].equals(tried["monotone"])

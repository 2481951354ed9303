"""Owners, coalitions, private columns, the range of bids and the budget."""

import ast
import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.auctions.mechanisms.builtin import DEFINITIONS
from tests.auctions import authors, private_types
from tests.sizes import cases

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
OWNERS, JOBS, SELLERS = (HERE / f"auction-{name}" / "bidders.csv" for name in ("owners", "deadlines", "sellers"))


def expected(folder, name, by):
    rows = pd.read_csv(HERE / f"auction-{folder}" / f"expected-{name}.csv")
    return [(*key, own.drop(columns=by).reset_index(drop=True)) for key, own in rows.groupby(by)]


def spec(name):
    return str(HERE / name) if ".py" in name else name


def assert_matches(found, rows):
    pd.testing.assert_frame_equal(found[rows.columns], rows, rtol=0, atol=1e-6, check_dtype=False)
    assert set(found["method"]) == {"exact"}


@pytest.mark.parametrize(("name", "rows"), expected("owners", "owners", ["mechanism"]))
def test_the_case_of_owners(name, rows):
    result = copm.auction(
        OWNERS, spec(name).replace(spec("private_types.py:assignment_vcg"), "assignment-vcg"), owner="owner"
    )
    assert_matches(result.owners, rows)
    assert result.bidders["monotone"].isna().all() and result.summary["max_regret"][0] == rows["regret"].max()


@pytest.mark.parametrize(("name", "rows"), expected("deadlines", "coalitions", ["mechanism"]))
def test_the_case_of_coalitions(name, rows):
    assert_matches(copm.auction(JOBS, name, coalitions=2).coalitions, rows)


@pytest.mark.parametrize(("name", "private", "rows"), expected("deadlines", "private", ["mechanism", "private"]))
def test_the_case_of_private_columns(name, private, rows):
    assert_matches(copm.auction(JOBS, spec(name), private=dict([private.split(":")])).bidders, rows)


@pytest.mark.parametrize("seed", range(cases(20)))
def test_assignment_vcg_is_the_textbooks(seed):
    rng = np.random.default_rng(seed)
    public, bids = pd.read_csv(OWNERS).sample(5, random_state=seed), rng.uniform(1, 9, 5).tolist()
    ours, theirs = DEFINITIONS["assignment-vcg"](bids, public), private_types.assignment_vcg(bids, public)
    assert ours[0] == theirs[0] and ours[1] == pytest.approx(theirs[1])


AUCTIONS = [
    lambda bids, public: DEFINITIONS["greedy-vcg"](bids, public, 5),
    lambda bids, public: DEFINITIONS["first-price"](bids, public, 2),
    lambda bids, public: DEFINITIONS["knapsack-vcg"](bids, public, 4),
    authors.third_price,
    authors.by_square_root,
    authors.free_on_a_tie,
]


@pytest.mark.parametrize("seed", range(cases(24)))
def test_no_plain_search_beats_an_exact_joint_regret_and_the_best_bids_reach_it(seed):
    rng, auction = np.random.default_rng(seed), AUCTIONS[seed % len(AUCTIONS)]
    values = (rng.integers(1, 9, 4) if seed % 4 < 2 else rng.uniform(1, 9, 4).round(2)).astype(float).tolist()
    public = pd.DataFrame({"demand": rng.integers(1, 4, 4), "owner": list("aabc")})

    def utility(own):
        allocation, payments = auction([*own, *values[2:]], public)
        return np.dot(values[:2], allocation[:2]) - sum(payments[:2])

    row = copm.auction(public.assign(value=values), auction, owner="owner").owners.iloc[0]
    bids = [*np.arange(0, 30, 1.5).tolist(), *(value + step for value in values for step in (0, 1e-7))]
    assert row.method == "exact"
    assert max(map(utility, itertools.product(bids, repeat=2))) <= row.truthful_utility + row.regret + 1e-7
    assert utility(ast.literal_eval(row.best_bids)) == pytest.approx(row.truthful_utility + row.regret)


def test_a_joint_gain_that_is_only_approached_counts_as_its_limit():
    table = pd.DataFrame({"value": [3.0, 9.0, 8.0], "owner": list("baa")})
    row = copm.auction(table, "first-price:2", owner="owner").owners.iloc[1]
    assert (row.regret, row.method) == (pytest.approx(17 - 2 * 3), "exact")


@pytest.mark.parametrize("without_solver", [False, True])
def test_owners_of_untraced_code_are_searched(without_solver, monkeypatch):
    if without_solver:
        monkeypatch.setitem(sys.modules, "z3", None)
    table = pd.DataFrame({"value": [9.0, 8.0, 3.0], "owner": list("aab")})
    result = copm.auction(
        table, authors.as_in_the_manual if without_solver else authors.through_a_solver, owner="owner"
    )
    assert (result.owners["regret"][0], result.owners["method"][0]) == (5, "lower bound")
    assert ("prove extra" in str(result.doubts)) == without_solver


def test_the_first_sentence_says_which_lies_it_covers(cli):
    urgent = ["auction", JOBS, "--mechanism", spec("private_types.py:most_urgent"), "--prove"]
    done = cli(*urgent)
    assert done.status == 0 and "lies about bids alone" in done.out.splitlines()[1]
    done = cli(*urgent, "--private", "deadline:down", "--out", "out")
    assert (
        done.status == 1
        and "j1 gains $4 by reporting deadline 1 instead of 4, taking a win" in done.out.splitlines()[1]
    )
    assert copm.read("out")["auction"]["best_deadline"].tolist() == [1, 1, 1, 1]
    assert copm.rerun("out", allow_code=True).proof.verdict == "refuted"


def test_a_limit_and_a_column_that_is_not_whole():
    jobs = pd.read_csv(JOBS)
    assert copm.auction(jobs, private_types.most_urgent, private={"deadline": "down:3"}).passes()
    halves = copm.auction(
        jobs.assign(deadline=jobs["deadline"] / 2), private_types.most_urgent, private={"deadline": "down"}
    )
    assert (halves.bidders["regret"][0], halves.bidders["method"][0]) == (4, "lower bound")
    proof = copm.auction(jobs[:2].assign(demand=[0.5, 1]), "second-price", private={"demand": "up"}, prove=True).proof
    assert proof.verdict == "unknown" and "not of whole numbers" in proof.reason


def test_proofs_of_joint_and_private_lies():
    jobs, owners = pd.read_csv(JOBS)[:3], pd.read_csv(OWNERS)[:4]
    assert copm.auction(owners, "assignment-vcg", owner="owner", prove=True).proof.verdict == "proved"
    assert copm.auction(jobs, "greedy-critical:3", private={"demand": "up"}, prove=True).proof.verdict == "proved"
    assert (
        copm.auction(jobs, "greedy-vcg:3", private={"demand": "up"}, repair=True, prove=True).proof.verdict == "proved"
    )
    assert copm.auction(jobs.assign(value=0), coalitions=2, prove=True).proof.verdict == "refuted"


def test_a_repair_does_not_stop_a_false_deadline_or_a_coalition():
    result = copm.auction(JOBS, private_types.most_urgent, private={"deadline": "down"}, repair=True)
    assert result.bidders["regret"].tolist() == pytest.approx([4, 0, 0, 3])
    result = copm.auction(pd.DataFrame({"value": [9, 7]}), "first-price", coalitions=2, repair=True)
    assert result.coalitions[["gain", "method"]].values.tolist() == [[7, "lower bound"]]


def test_rows_that_look_like_one_bidders_are_pointed_out(cli):
    done = cli("auction", OWNERS, "--mechanism", "assignment-vcg")
    assert "add --owner owner" in done.out.splitlines()[2] and "can be made truthful" not in done.out
    done = cli("auction", OWNERS, "--mechanism", "assignment-vcg", "--owner", "Owner", "--check", "--out", "out")
    assert done.status == 0 and "--owner" not in done.out and len(copm.read("out")["owners"]) == 3


def test_the_budget(cli):
    spent = ["auction", SELLERS, "--mechanism", spec("private_types.py:until_spent"), "--budget", 20]
    assert "pays out $34.40, over its budget of $20" in cli(*spent).out
    done = cli(*spent, "--repair", "--check", "--out", "out")
    assert done.status == 1 and "goes over its budget" in done.out and "costs its sellers $16" in done.out
    assert "welfare" not in done.out and not copm.read("out")["summary"]["within_budget"][0]
    # s1 to s3 have a quality of 15, and s4 asks 7 / 5, which is more than 20 / 15.
    shared = copm.auction(SELLERS, "proportional-share:20", budget=20)
    assert shared.passes() and shared.bidders["payment"].tolist() == pytest.approx([-8, -20 / 3, -16 / 3, 0, 0, 0])


def test_the_other_theorems_have_verdicts_and_counterexamples_of_their_own(cli):
    pd.read_csv(SELLERS)[:2].to_csv("two.csv", index=False)
    shared = ["auction", "two.csv", "--mechanism", "proportional-share:20", "--prove", "--out", "out"]
    assert cli(*shared, "--budget", 20).status == 0
    assert copm.read("out")["proof"][["individually_rational", "within_budget"]].values.tolist() == [["proved"] * 2]
    assert cli(*shared, "--budget", 19).status == 0 and copm.read("out")["proof"]["within_budget"][0] == "refuted"
    assert not copm.auction("out/counterexample-budget/bidders.csv", "proportional-share:20", budget=19).passes()

    def fee_for_the_rich(bids, bidders):
        won, paid = authors.as_in_the_manual(bids, bidders)
        return won, [price + (4000 < sum(bids) - bid < 4000.01) for bid, price in zip(bids, paid, strict=True)]

    proof = copm.auction(pd.DataFrame({"value": [1, 2]}), fee_for_the_rich, prove=True).proof
    assert (proof.verdict, proof.individually_rational, proof.within_budget) == ("proved", "refuted", "proved")


def test_myersons_integral_starts_and_ends_with_the_range():
    alone = pd.DataFrame({"value": [5.0]})
    assert copm.auction(alone, "first-price", bids=(2, 9)).bidders[["myerson_payment", "regret"]].values.tolist() == [
        [2, 3]
    ]
    seller = copm.auction(alone.assign(side="sell"), authors.paid_its_ask, bids=(2, 9)).bidders
    assert seller[["myerson_payment", "regret", "method"]].values.tolist() == [[-9, 4, "exact"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--owner team", "'team', which is no public column"),
        ("--private dedline:down", "did you mean 'deadline'"),
        ("--private id:up", "row 2: id is 'j1'; a private column needs a number"),
        ("--private deadline", "deadline:up or deadline:down"),
        ("--private deadline:sideways", "deadline:up or deadline:down"),
        ("--private deadline:down:soon", "its limit is no number"),
        ("--private deadline:down --private deadline:up", "given twice"),
        ("--private demand:up:1e9", "limit of 2,000 combinations"),
        ("--bids 7:100", "row 3: the value 6 is outside --bids 7:100"),
        ("--bids 9", "LOW:HIGH"),
        ("--bids 9:2", "the least and the greatest bid"),
        ("--coalitions 1", "at least 2"),
        ("--budget -1", "from 0 upward"),
        ("--sample 0", "at least 1, or all"),
        ("--jobs 0", "at least 1"),
        ("--no-audit --check", "needs an audit"),
        ("--owner demand --repair", "one number for each bidder, and the owner '2' has 2 rows"),
    ],
)
def test_bad_terms(cli, options, message):
    done = cli("auction", JOBS, *options.split())
    assert done.status == 2 and message in done.err and not Path("results").exists()


def test_an_owner_on_both_sides_and_too_many_coalitions():
    with pytest.raises(copm.CopmError, match="'a' both buys and sells"):
        copm.auction(pd.DataFrame({"value": [1, 2], "side": ["buy", "sell"], "firm": "a"}), "mcafee", owner="firm")
    with pytest.raises(copm.CopmError, match="limit of 5,000 coalitions"):
        copm.auction(pd.DataFrame({"value": range(500)}), coalitions=250)


@pytest.mark.parametrize(("got", "paid", "warns"), [(1, -3, True), (-1, 3, True), (-1, -3, False)])
def test_a_sellers_amounts_without_their_minus_get_a_warning(got, paid, warns):
    sellers = pd.DataFrame({"value": [2], "side": "sell"})
    result = copm.auction(sellers, lambda bids, bidders: ([got], [paid]))
    assert ("make both negative" in result._repr_html_()) == warns


def test_an_auction_that_takes_the_bids_alone_is_told_so():
    with pytest.raises(copm.CopmError, match="give it bids and bidders"):
        copm.auction("tasks", lambda bids: (bids, bids))


def test_what_a_big_m_leaves_of_rounding_is_no_deficit():
    def balanced(bids, bidders):
        return [1, -1], [1.007 - 1e6 + 1e6 - 1e-10, -1.007]

    assert copm.auction(pd.DataFrame({"value": [2, 1], "side": ["buy", "sell"]}), balanced).summary.within_budget[0]

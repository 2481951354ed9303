import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.auctions.proof import cross_check, prover
from tests.auctions import authors

TASKS = pd.DataFrame({"value": [20.0, 0, 0, 0], "demand": [1, 3, 2, 4]})  # on which no lie pays but at the first price
TRADERS = pd.DataFrame({"value": [1.0, 9, 2, 8], "side": ["buy", "sell"] * 2})


def leave_it_to_the_solver(monkeypatch):
    monkeypatch.setattr(prover.Prover, "_refute_by_plain_calls", lambda self: None)
    monkeypatch.setattr(cross_check, "TABLES_FROM_HINTS", 0)


def table_for(name):
    return TRADERS if name in ("midpoint", "mcafee") else TASKS


@pytest.mark.parametrize("name", ["second-price", "second-price:2", "knapsack-vcg:5", "greedy-critical:5", "mcafee"])
@pytest.mark.slow
def test_the_truthful_ones_of_the_built_ins_are_proved(name):
    found = copm.auction(table_for(name), name, prove=True).proof
    assert (found.verdict, found.counterexample) == ("proved", None) and "these 4 bidders" in found.claim


@pytest.mark.parametrize("by_audits", [True, False])
@pytest.mark.parametrize("name", ["first-price", "greedy-vcg:5", "midpoint"])
def test_the_others_are_refuted_with_round_numbers(name, by_audits, monkeypatch):
    if not by_audits:
        monkeypatch.setattr(prover, "TABLES_TRIED", 0)
    table = table_for(name) if by_audits or name != "first-price" else TASKS.assign(value=0.0)
    found = copm.auction(table, name, prove=True).proof
    assert found.verdict == "refuted" and (found.counterexample["value"] % 1 == 0).all()
    assert found.counterexample.drop(columns="value").equals(table.drop(columns="value"))
    assert not copm.auction(found.counterexample, name).passes(0.1)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        *((name, "proved") for name in ("as_in_the_manual", "with_numpy", "with_a_heap", "posted_price")),
        *((name, "proved") for name in ("by_square_root", "by_a_table", "spoils_its_arguments")),
        *((name, "refuted") for name in ("narrow_discount", "when_all_are_rich", "free_on_a_tie", "runner_up_wins")),
        *((name, "unknown") for name in ("whole_scores", "rounded_table", "through_a_solver")),
        ("through_pandas", "proved"),
    ],
)
@pytest.mark.slow
def test_what_the_solver_alone_says_of_peoples_auctions(name, verdict, monkeypatch):
    leave_it_to_the_solver(monkeypatch)
    found = copm.auction(TASKS[:3].assign(value=0.0), getattr(authors, name), prove=True).proof
    assert found.verdict == verdict and ("authors.py, line" in found.reason) == (verdict == "unknown")


@pytest.mark.parametrize("auction", [authors.whole_scores, authors.rounded_table])
@pytest.mark.slow
def test_audits_refute_what_cannot_be_traced(auction):
    assert copm.auction(TASKS[:3], auction, prove=True).proof.verdict == "refuted"


def test_a_repair_is_proved_just_where_the_allocation_is_monotone(monkeypatch):
    leave_it_to_the_solver(monkeypatch)
    assert copm.auction(TASKS[:3], "greedy-vcg:4", repair=True, prove=True).proof.verdict == "proved"
    assert copm.auction(TRADERS, "midpoint", repair=True, prove=True).proof.verdict == "proved"
    hidden = copm.auction(TASKS[:3].assign(value=0.0), authors.runner_up_wins, repair=True, prove=True)
    assert hidden.proof.verdict == "refuted"


def test_bids_on_which_it_fails_are_skipped_with_a_warning():
    found = copm.auction(TASKS[:2].assign(value=[1, 2]), authors.per_dollar, prove=True).proof
    assert found.verdict == "proved" and "ZeroDivisionError" in found.warnings[0]


def test_too_many_paths_meet_the_time_limit(cli):
    done = cli("auction", "tasks", "--mechanism", "greedy-critical:10", "--prove", "--time-limit", 1.5, "--out", "out")
    assert done.status == 3 and "time limit of 1.5 s" in done.out
    assert copm.read("out")["proof"]["verdict"].tolist() == ["unknown"]

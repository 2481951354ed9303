"""Code that invites a false verdict gets the one in its docstring."""

import functools
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.api.commands import page_of
from tests.auctions import authors
from tests.verifier import awkward_auctions, misjudged

TABLE = pd.DataFrame({"value": [10, 6, 3], "demand": [3, 3, 2], "quality": [0.7, 0.9, 0.6]})
AWKWARD = pd.DataFrame({"value": [10, 8, 3], "demand": [2, 3, 1]})


def words(result):
    return " ".join(page_of(result).answer)


@pytest.mark.parametrize(
    ("name", "regret", "method"),
    [
        ("LearnsItsPrice", 19 / 3 - 4.5, "lower bound"),
        ("cached_servers", 10, "lower bound"),
        ("series_in_place", 0.15 * 5.4 / 0.7, "exact"),
    ],
)
def test_hidden_lies_are_found(name, regret, method):
    found = copm.auction(TABLE, f"{misjudged.__file__}:{name}").bidders.iloc[0]
    assert (found.regret, found.method) == (pytest.approx(regret), method)


def settling(keep):
    """A second price, but for a reserve that is learnt in the first call and kept by `keep`."""

    def auction(bids, bidders):
        reserve = keep(bids[0] / 2)
        return [bids[0] >= reserve, 0, 0], [reserve * (bids[0] >= reserve), 0, 0]

    return auction


def in_a_class():
    class Memory:
        lock = threading.Lock()
        reserve = None

    def keep(reserve):
        with Memory.lock:
            Memory.reserve = reserve if Memory.reserve is None else Memory.reserve
        return Memory.reserve

    return keep


def in_a_cache():
    box = functools.cache(dict)
    return lambda reserve: box().setdefault("reserve", reserve)


@pytest.mark.parametrize("memory", [in_a_class, in_a_cache])
def test_state_that_settles_is_noticed_in_auctions_and_mechanisms(memory):
    result = copm.auction(TABLE, settling(memory()), prove=True)
    assert (result.summary["method"][0], result.proof.verdict) == ("lower bound", "refuted")

    def mechanism():
        keep = memory()
        return lambda menu, report: copm.Offer(0, keep(report.deadline_s))

    assert copm.audit("worked", mechanism()).summary["method"][0] == "lower bound"
    assert copm.prove(mechanism(), pairs=1).verdict == "unknown"


def test_a_table_that_is_loaded_in_the_first_call_is_no_state():
    loaded = []

    def auction(bids, bidders):
        loaded[:] = loaded or [4.0]
        return [bid >= loaded[0] for bid in bids], [loaded[0] * (bid >= loaded[0]) for bid in bids]

    assert copm.auction(TABLE, auction, prove=True).proof.verdict == "proved"


@pytest.mark.parametrize("pairs", [2, pytest.param(None, marks=pytest.mark.slow)])
def test_the_rounding_of_a_difference_refutes_nothing(pairs):
    assert copm.prove(misjudged.by_difference, pairs=pairs).verdict == "proved"
    assert copm.audit("worked", misjudged.by_difference, lies=["both"]).passes(0)


def test_a_small_lie_at_ordinary_sizes_is_still_one():
    def discount(menu, report):
        offer = misjudged.by_difference(menu, report)
        return offer and copm.Offer(offer.pair, offer.payment - 1e-8 * (50 < report.deadline_s < 51))

    assert copm.audit("worked", discount).summary["max_regret"][0] == pytest.approx(1e-8, rel=1e-3)


def test_single_precision_is_called_rounding():
    result = copm.auction(AWKWARD, misjudged.single_precision)
    assert result.passes(0) and "taken for rounding" in words(result) and "payments are Myerson's" in words(result)


def test_posted_prices_that_never_run_are_not_proved():
    proof = copm.prove(misjudged.misspelt_charge)
    assert proof.verdict == "unknown" and "prize" in proof.reason


def test_a_private_column_with_no_room_is_not_covered(cli):
    pd.DataFrame({"value": [5, 8], "deadline": 3}).to_csv("jobs.csv", index=False)
    start = ["auction", "jobs.csv", "--mechanism", f"{misjudged.__file__}:most_urgent", "--private"]
    done = cli(*start, "deadline:down", "--prove", "--check")
    assert done.status == 3 and "no false deadline could be tried" in done.out.splitlines()[1]
    assert "--private deadline:down:2" in done.out and "gains $7" in cli(*start, "deadline:down:2").out
    assert "give the limit 1 or 2" in cli(*start, "deadline:down:1.5").err
    assert "no deadline can go down to 5" in cli(*start, "deadline:down:5").err


@pytest.mark.parametrize("bids", [None, (10, 100), (1, 13, 1)])
def test_a_repaired_function_is_audited_as_it_is_called(bids):
    table = pd.DataFrame({"value": [12, 10], "deadline": [2, 8]})
    assert copm.auction(table, misjudged.repaired, bids=bids).bidders["payment"].tolist() == [2.5, 0]


def test_a_repaired_function_does_not_take_ids_for_rows():
    with pytest.raises(copm.CopmError, match="row numbers or ids"):
        copm.with_myerson_payments(misjudged.series_by_id)([30, 20, 10], pd.DataFrame({"id": [2, 0, 1]}))


def test_no_repeated_option_is_dropped_in_silence(cli):
    both = cli("auction", "tasks", "--mechanism", "first-price", "--mechanism=second-price", "--check")
    assert both.status == 1 and "first-price: Check failed" in both.out and "second-price: Check passed" in both.out
    for command in (["audit", "worked"], ["prove"], ["run", "worked"]):
        assert "more than once" in cli(*command, "--mechanism", "copm", "--mechanism", "vcg").err
    for options in (["--seed", 1, "--seed", 2], ["--set", "seed=1", "--set", "seed=2"], ["--set=seed=1", "--seed=2"]):
        done = cli("check", "worked", *options)
        assert done.status == 0 and "only '2' counts" in done.err


def test_what_is_said_of_a_sample_is_not_said_of_all():
    table = pd.DataFrame({"value": [9, 7, 5, 3]})

    def last_loses_by_more(bids, bidders):
        return [1, 1, 1, bids[3] < 4], [0, 0, 0, 0]

    results = (copm.auction(table, last_loses_by_more, sample=2, seed=seed) for seed in range(20))
    result = next(result for result in results if result.bidders["method"][3] == "not audited")
    assert "For the bidders who were audited" in words(result) and result.draws["monotone"].isna().all()


@pytest.mark.usefixtures("stuck_clock")
def test_a_revenue_that_is_not_known_is_neither_within_the_budget_nor_over_it():
    def stalls(bids, bidders):
        while bids[0] != 10:
            pass
        return [1, 0, 0]

    result = copm.auction(TABLE, stalls, repair=True, budget=1, time_limit_s=1)
    assert result.summary[["revenue", "within_budget", "no_deficit"]].isna().all(axis=None)
    assert result.bidders["method"][0] == "not audited"


def test_a_best_response_in_a_study_uses_the_private_columns():
    """The second job wins $8 for $1 by a deadline of 2, and the first has nothing to gain."""

    def jobs(rng, count):
        return pd.DataFrame({"value": [5, 8], "deadline": [3, 3]})

    keys = {"auctions": [misjudged.most_urgent], "generator": jobs, "private": "deadline:down:2", "seeds": 1}
    runs = copm.study(keys | {"strategies": ["best-response"], "liars": 1}).runs.set_index("strategy")
    assert runs.loc["best-response", ["gain", "welfare"]].tolist() == [3.5, 8]


@pytest.mark.parametrize("name", ["compiled_nearby", "graph_of_public_data", "positional_dtype", "mocked_import"])
def test_code_that_no_bid_goes_near_costs_no_proof(name):
    result = copm.auction(AWKWARD, getattr(awkward_auctions, name), prove=True)
    assert (result.summary["method"][0], result.proof.verdict) == ("exact", "proved")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["shuffled_ties", "own_seed", "order_book"])
def test_draws_and_order_books_are_exact_and_proved(name):
    result = copm.auction(AWKWARD, getattr(awkward_auctions, name), prove=True)
    assert (result.summary["method"][0], result.proof.verdict) == ("exact", "proved")


def test_a_bid_that_goes_into_numba_names_that_line():
    def compiled(bids, bidders):
        price = awkward_auctions._cheapest(awkward_auctions.np.array(bids))
        return [1, 0, 0], [price, 0, 0]

    assert "passes a bid to numba's _cheapest" in str(copm.auction(AWKWARD, compiled).doubts)


@pytest.mark.slow
def test_a_bisection_leaves_time_for_every_bidder():
    def bisecting(bids, bidders):
        won, _ = authors.as_in_the_manual(bids, bidders)
        low, high = 0, max(bids)
        while high - low > 1e-6:
            middle = (low + high) / 2
            low, high = (low, middle) if middle > sorted(bids)[-2] else (middle, high)
        return won, [high * got for got in won]

    result = copm.auction(AWKWARD, bisecting)
    assert not result.ran_out and result.passes(1e-5) and "bids=(0, 12, 1)" in words(result)


def test_a_file_that_parses_its_arguments_is_not_handed_ours(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["copm", "auction", "--check"])
    Path("parses.py").write_text(
        "import argparse\nargparse.ArgumentParser().parse_args()\ndef nobody(bids, bidders): return [0] * 3, [0] * 3"
    )
    assert copm.auction(TABLE, "parses.py:nobody").passes() and sys.argv[-1] == "--check"

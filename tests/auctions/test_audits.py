"""The audit and the repair, against the cases, hand calculations and plain searches."""

import functools
import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.auctions.mechanisms.builtin import DEFINITIONS
from tests.auctions import authors
from tests.sizes import cases
from tests.worlds import ROOT

HERE = Path(__file__).parent
CASES = [
    (folder, name, rows)
    for folder in (HERE / "auction-tasks", HERE / "auction-traders")
    for name, rows in pd.read_csv(folder / "expected-auction.csv").groupby("mechanism")
]
FOUR = pd.DataFrame({"id": list("abcd"), "value": [7.1, 7.9, 3.0, 5.0], "demand": [1, 3, 2, 4]})


@pytest.mark.parametrize(("folder", "name", "expected"), CASES, ids=[name for _, name, _ in CASES])
def test_the_cases(folder, name, expected):
    found = copm.auction(folder / "bidders.csv", name).bidders
    expected = expected.drop(columns="mechanism").reset_index(drop=True)
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=0, atol=1e-8, check_dtype=False)
    assert set(found["method"]) == {"exact"} and found["monotone"].all()
    assert copm.auction(folder.name.removeprefix("auction-"), name).bidders.equals(found)


def drawn(seed):
    rng = np.random.default_rng(seed)
    name = list(DEFINITIONS)[seed % 7]  # the others need columns of their own
    values = rng.integers(0, 7, 5) if seed % 2 else rng.uniform(0, 7, 5)  # whole numbers make ties
    table = pd.DataFrame({"value": values.astype(float), "demand": rng.integers(1, 5, 5)})
    if name in ("midpoint", "mcafee"):
        return table.assign(side=["buy", "sell", "buy", "sell", "buy"]), DEFINITIONS[name]
    return table, functools.partial(DEFINITIONS[name], **({"units": 2} if "price" in name else {"capacity": 6}))


def gain(auction, table, row, bid):
    values, public = table["value"].tolist(), table.drop(columns="value")
    truth, lie = (auction([*values[:row], own, *values[row + 1 :]], public) for own in (values[row], bid))
    return values[row] * (lie[0][row] - truth[0][row]) - (lie[1][row] - truth[1][row])


@pytest.mark.parametrize("seed", range(cases(28)))
def test_no_plain_search_beats_an_exact_regret_and_the_best_bid_reaches_it(seed):
    table, auction = drawn(seed)
    found = copm.auction(table, auction).bidders
    assert set(found["method"]) == {"exact"}
    for row in found.itertuples():
        bids = [*np.arange(0, 30, 0.5), *(value + step for value in table["value"] for step in (0, 1e-7))]
        assert max(gain(auction, table, row.Index, float(bid)) for bid in bids) <= row.regret + 1e-9
        assert gain(auction, table, row.Index, row.best_bid) == pytest.approx(row.regret, abs=1e-9)


@pytest.mark.parametrize("seed", range(cases(14)))
def test_the_repair_of_a_monotone_rule_has_no_regret(seed):
    table, auction = drawn(seed)
    repaired, before = copm.with_myerson_payments(auction), copm.auction(table, auction).bidders
    found = copm.auction(table, repaired).bidders
    assert found["regret"].tolist() == [0] * 5 and set(found["method"]) == {"exact"}
    _, payments = repaired(table["value"].tolist(), table.drop(columns="value"))
    assert payments == found["payment"].tolist() == before["myerson_payment"].tolist()
    for bid in (0.0, 2.5, 4.0, 20.0):
        assert gain(repaired, table, seed % 5, bid) <= 1e-9


def test_greedy_vcg_repaired_is_greedy_critical():
    expected = next(rows for _, name, rows in CASES if name == "greedy-critical:10")["payment"].tolist()
    Path("mine.py").write_text(
        "import copm_agents as copm\nfrom copm_agents.auctions.mechanisms.builtin import greedy_vcg\n"
        "fixed = copm.with_myerson_payments(greedy_vcg)"
    )
    for found in (
        copm.auction("tasks", "greedy-vcg:10", repair=True),
        copm.auction("tasks", copm.with_myerson_payments("greedy-vcg:10")),
        copm.auction("tasks", "mine.py:fixed:10"),
    ):
        assert found.bidders["payment"].tolist() == pytest.approx(expected) and found.passes(0)


def test_a_share_that_slides_is_charged_its_integral():
    # x = b / 10, so the payment is v² / 20 up to 10, and 5 from there on.
    table = pd.DataFrame({"value": [4.0, 25.0]})
    found = copm.auction(table, copm.with_myerson_payments(authors.ramp)).bidders
    assert found["payment"].tolist() == pytest.approx([0.8, 5]) and found["regret"].tolist() == [0, 0]


def test_more_gets_less_and_no_payment_can_help():
    result = copm.auction(FOUR, authors.runner_up_wins)
    assert not result.bidders["monotone"].any() and result.bidders["myerson_payment"].isna().all()
    assert result.bidders["regret"].tolist() == pytest.approx([0, 7.9 - 5, 0, 0])
    assert "No payment can make this allocation truthful" in result._repr_html_()
    low, high = result.audit.findings[0].fall
    assert 5 <= low.bid < 7.9 <= high.bid
    assert not copm.auction(FOUR, authors.runner_up_wins, repair=True).passes()


@pytest.mark.parametrize(
    ("auction", "method", "regrets"),
    [
        (authors.as_in_the_manual, "exact", [0, 0, 0, 0]),
        (authors.with_numpy, "exact", [0, 0, 0, 0]),
        (authors.with_a_heap, "exact", [0, 0, 0, 0]),
        (authors.posted_price, "exact", [0, 0, 0, 0]),
        (authors.by_square_root, "exact", [0, 0, 0, 0]),
        (authors.by_a_table, "exact", [0, 0, 0, 0]),
        (authors.spoils_its_arguments, "exact", [0, 0, 0, 0]),
        (authors.narrow_discount, "exact", [7.1 - 3.95, 3.55, 0, 5 - 3.95]),
        (authors.free_on_a_tie, "exact", [7.1, 0, 0, 0]),
        (authors.third_price, "exact", [2.1, 0, 0, 0]),
        (authors.through_pandas, "exact", [0, 0, 0, 0]),
        (authors.through_a_solver, "lower bound", [0, 0, 0, 0]),
        (authors.whole_scores, "lower bound", [0.8, 0.8, 0, 0]),
    ],
)
def test_auctions_as_people_write_them(auction, method, regrets):
    found = copm.auction(FOUR, auction).bidders
    assert found["regret"].tolist() == pytest.approx(regrets) and set(found["method"]) == {method}


def test_a_sorted_series_is_put_back_in_the_tables_order():
    assert copm.auction(FOUR, authors.through_pandas).bidders["payment"].tolist() == [0, 7.1, 0, 0]


def test_a_smooth_share_is_searched():
    # Against a bid of 4, a value of 16 has 16 b / (b + 4) − b, which is 4 at b = 4 and −3.2 at the truth.
    found = copm.auction(pd.DataFrame({"value": [16.0, 4.0]}), authors.in_proportion).bidders.iloc[0]
    assert (found["regret"], found["method"], found["monotone"]) == (pytest.approx(7.2, abs=1e-3), "lower bound", True)
    assert found["myerson_payment"] == pytest.approx(4 * math.log(5) - 3.2, abs=1e-2)


def test_a_gain_without_end_is_never_exact():
    sellers = pd.DataFrame({"value": [3.0], "side": ["sell"]})
    found = copm.auction(sellers, authors.paid_its_ask).bidders.iloc[0]
    assert (found["method"], found["myerson_payment"]) == ("lower bound", -math.inf) and found["regret"] > 1e6
    with pytest.raises(copm.CopmError, match="reserve price"):
        copm.auction(sellers, authors.paid_its_ask, repair=True)


@pytest.mark.slow
def test_a_solver_is_searched_by_bisection():
    # The best set is video and speech, at 18. Without either, maps and game get 16.
    folder = ROOT / "experiments"
    found = copm.auction(folder / "milp-bidders.csv", f"{folder}/milp_auction.py:pay_as_bid").bidders
    assert found["regret"].tolist() == pytest.approx([2, 0, 2, 0], abs=1e-5) and set(found["method"]) == {"lower bound"}
    assert found["myerson_payment"].tolist() == pytest.approx([10, 0, 4, 0], abs=1e-5)
    truthful = copm.auction(folder / "milp-bidders.csv", f"{folder}/milp_auction.py:vcg", sample=cases(4)).bidders
    assert truthful["regret"].max() == 0 and truthful["payment"].tolist() == [10, 0, 4, 0]


def test_draws_find_a_lie_that_the_given_values_hide():
    table = FOUR.assign(value=[20, 1, 1, 1])
    assert copm.auction(table, authors.third_price).passes()
    result = copm.auction(table, authors.third_price, draws=5, out="out")
    assert len(result.draws) == 6 and result.bidders["regret"].max() == result.draws["max_regret"].max() > 0
    assert copm.auction("out/worst-draw.csv", authors.third_price).bidders.equals(result.bidders)
    assert not copm.auction(table, authors.third_price, draws=5, seed=2).bidders.equals(result.bidders)


def test_the_outcome():
    summary = copm.auction(FOUR, authors.whole_scores).summary.iloc[0]
    assert summary[["welfare", "revenue", "no_deficit", "worse_off"]].tolist() == [7.1, 7.9, True, 1]
    assert copm.auction("traders", "midpoint").summary["revenue"][0] == 0


def test_ties_go_to_the_earlier_row_and_decimal_demands_add_up():
    table = pd.DataFrame({"value": [2.0, 1.0, 1.0], "demand": [2, 1, 1]})
    for name in ("knapsack-vcg:2", "greedy-critical:2"):
        assert copm.auction(table, name).bidders["allocation"].tolist() == [1, 0, 0]
        assert copm.auction(table[::-1], name).bidders["allocation"].tolist() == [1, 1, 0]
    assert copm.auction(table[1:], "second-price").bidders["allocation"].tolist() == [1, 0]
    assert copm.auction(table[1:].assign(demand=[0.1, 0.2]), "knapsack-vcg:0.3").bidders["allocation"].all()


@pytest.mark.parametrize("seed", range(cases(40)))
def test_the_knapsack_and_the_greedy_prices_are_those_of_their_definitions(seed):
    rng = np.random.default_rng(seed)
    bids, demands = rng.integers(0, 9, 7).astype(float).tolist(), rng.integers(1, 5, 7).tolist()
    public = pd.DataFrame({"demand": demands})
    sets = [own for own in itertools.product((1, 0), repeat=7) if np.dot(own, demands) <= 8]
    best = max(sets, key=lambda own: np.dot(own, bids))  # the first of the best, which has the earliest rows
    without = [max(np.dot(own, bids) for own in sets if not own[k]) for k in range(7)]
    prices = [won * (total - np.dot(best, bids) + bid) for won, total, bid in zip(best, without, bids, strict=True)]
    assert DEFINITIONS["knapsack-vcg"](bids, public, 8) == (list(best), prices)

    def wins(row, bid):
        return DEFINITIONS["greedy-critical"]([*bids[:row], bid, *bids[row + 1 :]], public, 8)[0][row]

    for row, (won, price) in enumerate(zip(*DEFINITIONS["greedy-critical"](bids, public, 8), strict=True)):
        assert not won or (wins(row, price + 1e-9) and not (price and wins(row, price - 1e-9)))

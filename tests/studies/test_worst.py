"""The search for the table with the least share of the optimum."""

import random
import shlex

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.api.commands import page_of
from copm_agents.auctions import worst

TWO = {"count": 2, "value": {"uniform": [1, 20]}, "demand": {"integers": [1, 10]}}


@pytest.fixture(autouse=True)
def few_starts(monkeypatch):
    monkeypatch.setattr(worst, "STARTS", 1)
    monkeypatch.setattr("copm_agents.studies.auctions.searches.GENERATED_FOR_THE_WORST", 100)


def study_of(auction, bidders=TWO, optimum="knapsack-vcg:10", **options):
    keys = {"auctions": auction, "optimum": optimum, "worst": True, "seeds": 1, "bidders": bidders}
    return copm.study(keys, jobs=1, **options)


@pytest.mark.slow
def test_greedy_comes_near_a_tenth_and_the_command_shows_it(tmp_path, monkeypatch, cli):
    study = study_of(["greedy-critical:10", "knapsack-vcg:10"], out=tmp_path / "out")
    greedy, best = study.worst.itertuples()
    assert 0.1 <= greedy.share_of_optimum < 0.105 and best.share_of_optimum == 1
    monkeypatch.chdir(tmp_path / "out")
    table = pd.read_csv(greedy.table)
    assert table["value"].between(1, 20).all() and table["value"].round(2).equals(table["value"])
    [command], _ = (section.commands for section in page_of(study).sections if section.commands)
    assert cli(*shlex.split(command)[1:], "--out", "shown").status == 0
    own, most = copm.read("shown")["summary"]["welfare"]
    assert own / most == pytest.approx(greedy.share_of_optimum)


@pytest.mark.slow
def test_sellers_and_a_generators_tables():
    def first(bids, bidders):
        return [-1, 0], [0, 0]

    def cheapest(bids, bidders):
        return [-(row == bids.index(min(bids))) for row in range(2)]

    def make(rng, count):
        return pd.DataFrame({"value": rng.integers(1, 5, 2), "side": "sell"})

    for bidders in ({"count": 2, "value": {"uniform": [1, 4]}, "side": "sell"}, {"generator": make}):
        assert study_of(first, bidders, cheapest).worst["share_of_optimum"][0] == 1 / 4


def test_it_needs_an_optimum():
    with pytest.raises(copm.CopmError, match="needs an optimum"):
        study_of("first-price", optimum=None)


@pytest.mark.slow
@pytest.mark.parametrize("count", [6, 30])
def test_many_bidders_do_not_hide_a_small_worst_case(count):
    assert study_of("greedy-critical:10", TWO | {"count": count}).worst.share_of_optimum[0] < 0.12


@pytest.mark.slow
def test_a_lottery_is_scored_on_seeds_that_the_search_did_not_use(monkeypatch):
    def lottery(bids, bidders):
        first = random.random() < bids[0] / sum(bids)
        return [first, not first], [0, 0]

    monkeypatch.setattr(worst, "MOVES", 100)
    study = study_of(lottery, {"count": 2, "value": {"uniform": [1, 20]}}, "second-price")
    [found] = study.searches.worst_cases.values()
    a, b = found.table.value
    assert found.share == pytest.approx((a * a + b * b) / ((a + b) * max(a, b)), abs=0.015)
    assert "upper limit" not in " ".join(page_of(study).answer)

"""Over many small tables and options: advice does what it promised, and a sentence's number is the table's."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.api.commands import page_of
from copm_agents.report.words import dollars, money
from tests.sizes import cases

AUCTIONS = ["greedy-vcg:10", "first-price", "second-price", "greedy-critical:10"]
OPTIONS = [{}, {}, {"private": {"demand": "down"}}, {"coalitions": 2}, {"budget": 0}, {"sample": 2}]


def text_of(result):
    page = page_of(result)
    return " ".join([*page.answer, *(words for section in page.sections for words in section.paragraphs)])


@pytest.mark.parametrize("seed", range(cases(16)))
def test_an_auctions_advice_holds(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 5)
    table = pd.DataFrame({"value": rng.integers(1, 20, count), "demand": rng.integers(1, 8, count)})
    auction, options = rng.choice(AUCTIONS), OPTIONS[rng.integers(len(OPTIONS))]
    result = copm.auction(table, auction, **options)
    text, gain = text_of(result), result.largest_gain()
    assert ("is not" in page_of(result).answer[0]) == (gain > 0)
    assert f"takes {money(result.summary.revenue[0])}" in text
    if gain:
        assert money(gain) in page_of(result).answer[0] and "Nothing needs repair" not in text
    if "add --repair" in text:
        repaired = copm.auction(table, auction, repair=True, **options)
        assert repaired.largest_gain() == 0
        assert f"With them the auctioneer takes {money(repaired.summary.revenue[0])}" in text


@pytest.mark.parametrize("options", OPTIONS[2:4])
def test_the_repair_is_not_advised_against_lies_that_it_leaves(options):
    table = pd.DataFrame({"value": [16, 11, 14, 2], "demand": [5, 3, 4, 6]})
    assert "--repair" not in text_of(copm.auction(table, "greedy-vcg:10", **options))


@pytest.mark.slow
def test_the_repairs_revenue_is_that_of_the_users_own_table():
    table = pd.DataFrame({"value": [16, 11, 14, 2], "demand": [1, 3, 4, 6]})
    assert "on your own table, the auctioneer takes $1.33" in text_of(copm.auction(table, "greedy-vcg:10", prove=True))


def test_a_sample_and_a_broken_budget_are_said_first():
    assert re.search(r"of the 3 bidders audited", text_of(copm.auction("tasks", "first-price:7", sample=3)))
    sellers = pd.DataFrame({"value": [3, 5], "side": "sell"})
    paid = copm.auction(sellers, lambda bids, bidders: ([-1, -1], [-9, -9]), budget=4)
    assert "breaks its budget of $4" in page_of(paid).answer[0] and "Nothing needs repair" not in text_of(paid)


@pytest.mark.parametrize("seed", range(cases(4)))
def test_a_comparisons_headline_is_its_table(seed):
    scenario = copm.load("rush-hour", {"users.count": 25}, seed=seed)
    lies = ["scale:0.5", "scale:2", "best-response"]
    study = copm.compare(scenario, mechanisms=["copm", "rs", "vcg"], strategies=lies, seeds=3, strategic=True)
    gains = study.estimates.query("measure == 'gain' and liars == 0.3 and strategy != 'truthful'")
    sure = gains[gains.low > 1e-9].groupby("mechanism")["mean"].max()
    paying, _, _ = page_of(study).answer[0].partition("No")
    for name in ("copm", "rs", "vcg"):
        assert (name in sure) == (f" {name}" in paying) and (name not in sure or dollars(sure[name]) in paying)


def test_a_study_of_auctions_leads_with_its_audit_and_counts_runs_alone():
    totals = set()
    file = {
        "auctions": ["first-price"],
        "strategies": ["scale:2"],
        "bidders": {"count": 3, "value": {"uniform": [1, 9]}},
    }
    study = copm.study(
        file | {"audit": True, "optimum": "second-price"}, seeds=2, progress=lambda _, all_: totals.add(all_)
    )
    assert page_of(study).answer[0] == "The audit finds a lie that pays under first-price." and totals == {
        len(study.runs)
    }


def test_a_share_of_a_lower_bound_is_at_most_and_never_a_negative_percentage():
    file = {"scenario": "worked", "mechanisms": ["ue", "vcg"], "optimum": True, "seeds": 1}
    study = copm.study(file)
    study.runs["optimum_is_exact"] = 0.0
    study.runs.loc[0, "share_of_optimum"] = -31.52
    [table] = [section.table for section in page_of(study).sections if section.title == "Shares of the optimum"]
    assert table.iloc[0, 1] == "none (below 0)" and table.iloc[1, 1].startswith("at most")


@pytest.mark.slow
def test_the_scorecard_pairs_its_seeds_and_names_the_other_lie():
    scenario = copm.load("paper", {"users.duration_h": 0.4})
    card = copm.scorecard(scenario, mechanisms=["vcg", "ue", "rent"], shelf=False, seeds=3, sample=5)
    lead = [
        copm.run(scenario.with_seed(n), "vcg").summary.welfare[0]
        - copm.run(scenario.with_seed(n), "ue").summary.welfare[0]
        for n in (1, 2, 3)
    ]
    assert card.is_clearly_above("vcg", "ue", "welfare") == (np.mean(lead) > 4.303 * np.std(lead, ddof=1) / 3**0.5)
    assert re.search(r"rent some gain by a false task size", text_of(card)) and "A proof covers only" in text_of(card)


@pytest.mark.parametrize("typed", ["prove --mechanism second-price", "audit tasks"])
def test_an_auction_is_pointed_to_its_command(cli, typed):
    done = cli(*typed.split())
    assert done.status == 2 and "copm auction tasks" in done.err


@pytest.mark.parametrize("path", ['"fee.txt"', 'pathlib.Path(__file__).with_name("fee" + ".txt")'])
def test_a_counterexample_runs_where_the_plug_in_reads_a_file(cli, monkeypatch, path):
    Path("fee.txt").write_text("2")
    Path("mine.py").write_text(
        f"import pathlib, copm_agents as copm\nwith open({path}) as file:\n    FEE = float(file.read())\n"
        "def express(menu, report):\n    return copm.Offer(0, FEE if report.deadline_s < 30 else 0)\n"
    )
    cli("audit", "worked", "--mechanism", "mine.py:express", "--out", "out")
    monkeypatch.chdir("out/counterexamples/in-time")
    for line in re.findall(r"copm (run .*)", Path("README.txt").read_text()):
        assert cli(*shlex.split(line)).status == 0
    assert Path("lie/users.csv").is_file()

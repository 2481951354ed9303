"""Studies of auctions, and auctions side by side."""

import functools
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from tests.worlds import ROOT

TASKS = {"count": 6, "value": {"uniform": [1, 20]}, "demand": {"integers": [1, 8]}}
MINE = """
import random
import pandas as pd

def make(rng, count, top=9, fails_at=None):
    if count == fails_at:
        raise ValueError("no such market")
    return pd.DataFrame({"value": [random.uniform(0, top) for _ in range(count)], "demand": rng.integers(1, 4, count)})

def highest(bids, bidders):
    if len(bids) == 3:
        raise ValueError("infeasible")
    return [bid == max(bids) for bid in bids]

def shade(bidder):
    return bidder.value * (bidder.bidders - 1) / bidder.bidders

def ranked(bids, bidders, units=1, tie="early"):
    assert tie in ("early", "midpoint")
    won = [sum(other > bid for other in bids) < units for bid in bids]
    return won, [0] * len(bids)
"""


@pytest.fixture(autouse=True)
def mine(in_scratch_folder):
    Path("mine.py").write_text(MINE)


def estimate(study, measure, **where):
    rows = study.estimates.query("measure == @measure")
    [row] = rows[(rows[list(where)] == pd.Series(where)).all(axis=1)].itertuples()
    return row


@pytest.mark.slow
def test_revenue_equivalence():
    """With four values uniform from 0 to 1, both bring 3/5. The highest value is 4/5 on average."""
    values = {"auctions": ["second-price", "first-price"], "strategies": ["scale:0.75"], "liars": 1, "seeds": 400}
    study = copm.study(values | {"bidders": {"count": 4, "value": {"uniform": [0, 1]}}, "sample": 1}, jobs=1)
    for measure, mean, auction, strategy in [
        ("revenue", 0.6, "second-price", "truthful"),
        ("revenue", 0.6, "first-price", "scale:0.75"),
        ("welfare", 0.8, "first-price", "scale:0.75"),
    ]:
        found = estimate(study, measure, mechanism=auction, strategy=strategy)
        assert found.low < mean < found.high < found.low + 0.05


def test_a_run_by_hand():
    """Three buyers at $10, and the tie goes to the first. If all bid half, the winner pays $5 under either price."""
    values = {"auctions": ["second-price", "first-price"], "strategies": ["scale:0.5"], "liars": 1, "seeds": 1}
    runs = copm.study(values | {"bidders": {"count": 3, "value": 10}, "audit": True, "optimum": "second-price:2"}).runs
    assert runs["strategy"].tolist() == ["truthful", "scale:0.5"] * 2
    assert runs[["welfare", "share_of_optimum", "share_winning"]].drop_duplicates().values.tolist() == [
        [10, 0.5, 1 / 3]
    ]
    assert runs["revenue"].tolist() == [10, 5, 10, 5]
    # Alone in telling the truth, each would win: at $5 under the second price, and at $10 under the first.
    assert runs["gain"].tolist() == pytest.approx([0, -10 / 3, 0, 5 / 3])
    assert (runs["seconds"] > 0).all() and (runs["max_regret"] == 0).all() and runs["within_budget"].all()


def test_no_liar_gains_under_a_truthful_auction_however_many_lie():
    lies = ["scale:0.6", "shift:3", "noisy:0.5", "best-response", "mine.py:shade"]
    auctions = ["greedy-critical:9", "first-price:2"]
    study = copm.study({"auctions": auctions, "strategies": lies, "liars": [0.3, 1], "seeds": 3, "bidders": TASKS})
    gaining = study.runs.groupby("mechanism")["share_gaining"].max()
    assert gaining["greedy-critical:9"] == 0 < gaining["first-price:2"]
    assert set(study.effects["strategy"]) == {*lies[:-1], "shade"} and len(study.differences)
    assert study._repr_html_().count("Lying pays under greedy") == 0


def test_sellers_have_a_cost_and_what_is_private_is_audited():
    sellers = {"count": 4, "side": "sell", "value": {"integers": [1, 4]}, "quality": {"choice": [1, 2]}}
    values = {"auctions": "proportional-share:20", "optimum": "proportional-share:20", "bidders": sellers, "seeds": 3}
    runs = copm.study(values | {"bids": "0.5:30", "grid": {"budget": [0, 20]}}).runs
    assert "welfare" not in runs and (runs["social_cost"] > 0).all() and (runs["cost_over_optimum"] == 1).all()
    assert runs["within_budget"].tolist() == [0, 0, 0, 1, 1, 1]

    pair = {"auctions": "second-price", "bidders": {"count": 2, "value": 5}, "audit": True, "seeds": 1}
    assert [copm.study(pair | more).runs["max_regret"][0] for more in ({}, {"coalitions": 2})] == [0, 5]


def test_the_example_with_a_solver_as_its_optimum(cli):
    done = cli(
        "study",
        ROOT / "experiments/auctions.toml",
        "--seeds",
        2,
        "--mechanism",
        "knapsack-vcg:20",
        "--out",
        "a",
        "--allow-code",
    )
    shares = copm.read("a")["runs"].query("strategy == 'truthful'")["share_of_optimum"]
    assert done.status == 0 and shares.tolist() == pytest.approx([1] * 8)
    assert "welfare" in done.out and "Of the optimum knapsack:20, that is 100%" in done.out


@pytest.mark.slow
def test_every_auction_gets_the_generators_same_table_on_any_core_and_again(cli):
    Path("s.toml").write_text(
        'auctions = ["second-price", "first-price"]\nseeds = 3\n[bidders]\ngenerator = "mine.py:make"\ntop = 5'
    )
    alone = copm.study("s.toml", allow_code=True, jobs=1, out="out").runs.drop(columns="seconds")
    assert alone.groupby("seed")["welfare"].nunique().tolist() == [1, 1, 1] and alone["welfare"].between(2, 5).all()
    assert alone["welfare"].nunique() == 3 and copm.study("s.toml", allow_code=True, seeds=4, out="out").reused == 6
    assert copm.study("s.toml", allow_code=True, jobs=2).runs.drop(columns="seconds").equals(alone)
    Path("mine.py").unlink()
    assert "--allow-code" in cli("rerun", "out").err
    assert copm.rerun("out", allow_code=True).runs.drop(columns="seconds").head(6).equals(alone)

    record = json.loads(Path("out/record.json").read_text())
    record["options"]["bidders"]["generator"] = record["options"].pop("generator")
    Path("out/record.json").write_text(json.dumps(record))
    assert "--allow-code" in cli("rerun", "out").err


def test_a_generator_or_an_optimum_that_fails_or_is_beaten_costs_no_other_run(cli):
    Path("s.toml").write_text(
        'auctions = ["second-price", "second-price:2"]\noptimum = "mine.py:highest"\nseeds = 1\n'
        '[bidders]\ngenerator = "mine.py:make"\nfails_at = 2\n[grid]\nbidders.count = [2, 3, 4]'
    )
    done = cli("study", "s.toml", "--out", "out", "--allow-code")
    runs, errors = copm.read("out")["runs"], " ".join(copm.read("out")["failures"]["error"])
    assert done.status == 2 and runs["bidders.count"].tolist() == [3, 3, 4, 4]
    assert runs["share_of_optimum"].fillna(-1).tolist() == [-1, -1, 1, -1]
    for words in ("the generator 'make', given seed 1 and a count of 2, raised", "infeasible", "beats the optimum"):
        assert words in errors


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"mechanisms": ["vcg"]}, "either mechanisms or auctions"),
        ({"auctions": ["vcg"]}, "unknown auction"),
        ({"strategies": ["least"]}, "unknown strategy 'least' for bids"),
        ({"strategies": ["scale:x"]}, "FACTOR is a number"),
        ({"bidders": {"count": 5}}, "needs a value"),
        ({"bidders": {"value": {"normal": [5, 1]}}}, "add min"),
        ({"bidders": {"value": 1, "count": 5000}}, "bidders.count = 5000"),
        ({"bidders": {"value": 1}}, "needs a column demand"),
        ({"bidders": {"value": {"unifrom": [1, 2]}}}, "unifrom"),
        ({"bidders": {"generator": "mine.py:make", "tpo": 3}}, "has to take rng, count and tpo"),
        ({"bidders": {"generator": lambda rng, count: [1, 2]}}, "return a DataFrame"),
        (
            {"bidders": {"generator": lambda rng, count: pd.DataFrame({"value": [1, np.nan]})}},
            "row 2: the value is nan",
        ),
        ({"grid": {"users.count": [1]}}, "cannot be set or swept"),
        ({"private": "deadline:down"}, "no public column"),
        ({"bids": [0, 3]}, "outside --bids"),
        ({"seeds": 0}, "at least 1"),
        ({"seeds": 10**6}, "limit of 200,000 runs"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(copm.CopmError, match=words):
        copm.study({"auctions": ["greedy-vcg:9"], "bidders": TASKS, "seeds": 1} | change)


def test_the_latex_table_has_the_estimates_and_users_text_as_text():
    def free(bids, bidders):
        return [1] * len(bids), [0] * len(bids)

    free.__name__ = r"[a]_b & 50% \input{x} $^~#<"
    greek = functools.wraps(free)(lambda bids, bidders: free(bids, bidders))
    greek.__name__ = "ε_gréedy中"
    keys = {"auctions": [free, greek], "bidders": {"value": 3}, "seeds": 2, "grid": {"bidders.count": [2, 3]}}
    copm.study(keys | {"strategies": "scale:0.5", "audit": True}, out="out")
    copm.compare("worked", mechanisms=["vcg"], strategies=["least"], seeds=1, out="other")
    table = Path("out/estimates.tex").read_text()
    escaped = r"{[}a]\_b \& 50\% \textbackslash{}input\{x\} \$\textasciicircum{}\textasciitilde{}\#\textless{}"
    assert escaped.replace(" ", "") in table.replace(r"\\", "").replace(" ", "")
    assert r"& $6.00 \pm 0.00$ & $0 \pm 0$" in table and r"$\varepsilon$\_gr\'{e}edy{[}U+4E2D]" in table
    if shutil.which("pdflatex"):
        body = r"\input{out/estimates}\par\input{other/estimates}"
        Path("paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
        subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, stdin=subprocess.DEVNULL)
        assert "Overfull" not in Path("paper.log").read_text(errors="replace")


def test_auctions_side_by_side(cli):
    done = cli("auction", "tasks", "--mechanism", "second-price:2, greedy-vcg:10", "--check", "--out", "out")
    tables = copm.read("out")
    assert done.status == 1 and "Lying pays under greedy-vcg:10. Under second-price:2, none of these 7" in done.out
    for name, own in tables["auction"].groupby("mechanism"):
        assert own["payment"].tolist() == copm.auction("tasks", name).bidders["payment"].tolist()
    assert Path("out/2-greedy-vcg-10/report.html").exists()
    assert copm.rerun("out").summary["mechanism"].tolist() == tables["summary"]["mechanism"].tolist()


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("mine.py:ranked:2,early", "ranked:2,early"),
        ("mine.py:ranked:2,midpoint", "ranked:2,midpoint"),
        ("mine.py:ranked:units=2,tie=early", "ranked:units=2,tie=early"),
        ("mine.py:ranked:units=2,tie=early,first-price", "ranked:units=2,tie=early first-price"),
        ("first-price:2,mine.py:ranked:3,early,mine.py:ranked", "first-price:2 ranked:3,early ranked"),
        ("mine.py:ranked,second-price", "ranked second-price"),
    ],
)
def test_a_comma_between_parameters_keeps_its_meaning(text, names):
    assert copm.auction("tasks", text, audit=False).summary["mechanism"].tolist() == names.split()


def test_an_audit_that_runs_out_of_time_is_not_exact():
    def endless(bids, bidders):
        while max(bids) > 5:
            pass
        return [0, 0], [0, 0]

    keys = {"auctions": endless, "bidders": {"count": 2, "value": 3}, "seeds": 1, "audit": True, "time_limit_s": 0.5}
    assert copm.study(keys, jobs=1).runs["audit_is_exact"].tolist() == [0]

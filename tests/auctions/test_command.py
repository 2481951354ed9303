"""The command, its files, and bad input."""

import math
from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from tests.auctions import authors

CLEAN = "id,value,demand\na,7.5,1\nb,12.25,3\nc,3,2\n"


def saved(text, name="bids.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def test_the_page_the_check_and_a_rerun(cli):
    done = cli("auction", "tasks", "--mechanism", "greedy-vcg:10", "--check", "--out", "out")
    assert done.status == 1 and "not truthful: t5 gains $1.63" in done.out.splitlines()[1]
    assert "charge t2 $10.36, not $9.57" in done.out
    assert cli("auction", "tasks", "--mechanism", "greedy-vcg:10", "--check", "--tolerance", 2).status == 0
    assert cli("auction", "tasks", "--mechanism", "greedy-vcg:10", "--repair", "--check").status == 0
    assert cli("rerun", "out", "--out", "again").status == 0
    assert Path("again/auction.csv").read_bytes() == Path("out/auction.csv").read_bytes()
    assert Path("out/figures/utility.pdf").exists() and "greedy-critical:CAPACITY" in cli("list").out


def test_a_refutation_is_a_table_that_the_command_reads(cli):
    own = f"{authors.__file__}:when_all_are_rich"
    assert cli("auction", saved(CLEAN), "--mechanism", own, "--prove", "--out", "out").status == 1
    assert cli("auction", "out/counterexample/bidders.csv", "--mechanism", own, "--check").status == 1
    assert cli("auction", "bids.csv", "--prove", "--out", "out").status == 0
    assert not Path("out/counterexample/bidders.csv").exists()


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffID;Value ($);Demand\r\na;7,5;1\r\nb;12,25;3\r\nc;3;2\r\n",
        "Bids of May\n\nid\tvalue\tdemand\na\t7.5\t1\nb\t12.25\t3\nc\t3\t2\nSource: our survey\n",
        ",id,demand,value\n0,a,1.0,7.5\n1,b,3.0,12.25\n2,c,2.0,3.0\n",
        '[{"id": "a", "value": 7.5, "demand": 1}, {"id": "b", "value": 12.25, "demand": 3}, '
        '{"id": "c", "value": 3, "demand": 2}]',
    ],
)
def test_a_table_as_people_save_it(text):
    expected = copm.auction(saved(CLEAN, "clean.csv"), "knapsack-vcg:4").bidders
    assert expected["payment"].tolist() == [0, 3, 0]
    assert copm.auction(saved(text), "knapsack-vcg:4").bidders.equals(expected)


def test_what_the_auction_sees():
    seen = []

    def spy(bids, bidders):
        seen.append(bidders.to_dict("list"))
        for bundle in bidders.get("bundle", ()):
            bundle.append("spoilt")
        return [0] * len(bids), [0] * len(bids)

    text = "Name,cost,zip,x,n,ok,Side\n=a,1,007,1.5,2,True,Buyer\nb,2,010,,3,False,SELL\n"
    result = copm.auction(saved(text), spy, settings={"bidders.columns.value": "cost"}, out="out")
    assert math.isnan(seen[0]["x"].pop()) and type(seen[0]["n"][0]) is int
    assert seen[0] == {
        "Name": ["=a", "b"],
        "zip": ["007", "010"],
        "x": [1.5],
        "n": [2, 3],
        "ok": [True, False],
        "side": ["buy", "sell"],
    }
    assert "'=a" in Path("out/auction.csv").read_text() and result.bidders["id"].tolist() == ["=a", "b"]
    frame = pd.DataFrame({"value": [1, 2], "bundle": [["cpu"], []]}, index=[5, 3])
    copm.auction(frame, spy)
    assert frame["bundle"].tolist() == [["cpu"], []] and list(seen[-1]) == ["bundle"]


@pytest.mark.parametrize(
    ("text", "mechanism", "message"),
    [
        ("id,bid\na,1\n", "second-price", "no column value"),
        ("id,value\na,1\nb,-2\n", "second-price", "row 3: value is '-2'"),
        ("id,value\na,1\nb,\n", "second-price", "row 3: value is empty"),
        ("id,value\na,1\nb,inf\n", "second-price", "row 3: value is 'inf'"),
        ("id,value\na,1\na,2\n", "second-price", "row 2: 'a' is repeated"),
        ("id,value\n", "second-price", "no rows"),
        ("value,side\n1,buy\n2,bye\n", "mcafee", "row 3: side is 'bye'; write buy or sell"),
        ("value,role\n1,buyer\n2,seller\n", "second-price", "'role' seems to mark the sellers"),
        ("value,side\n1,buy\n2,sell\n", "second-price", "row 3: this is a seller"),
        (CLEAN, "mcafee", "needs a column side"),
        ("id,value\na,1\n", "knapsack-vcg:4", "needs a column demand"),
        ("id,value,demand\na,1,2\nb,1,\n", "greedy-vcg:4", "row 3: demand is empty"),
        ("id,value,demand\na,1,2\nb,1,two\n", "greedy-vcg:4", "row 3: demand is 'two'"),
        ("id,value,demand\na,1,0\n", "greedy-vcg:4", "row 2: demand is 0"),
        (CLEAN, "knapsack-vcg", "capacity has no default"),
        (CLEAN, "second-price:1.5", "units takes a whole number"),
        (CLEAN, "secnd-price", "did you mean 'second-price'"),
        ("value\n" + "1\n" * 1001, "second-price", "limit of 1,000 bidders"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_tables_and_names(cli, text, mechanism, message):
    done = cli("auction", saved(text), "--mechanism", mechanism)
    assert done.status == 2 and message in done.err and not Path("results").exists()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1 / 0", "raised ZeroDivisionError: division by zero (mine.py, line 2)"),
        ("bidders['size']", "public columns are ['id', 'demand']"),
        ("None", "return two sequences"),
        ("[1, 0, 0]", "return two sequences"),
        ("[1, 0], [0, 0]", "an entry for each of the 3 bidders"),
        ("{0: 1, 1: 0, 2: 0}, [0, 0, 0]", "returned a dict of 3 as its allocation"),
        ("[1, 0, 0], [float('nan'), 0, 0]", "the payment nan"),
        ("['yes', 0, 0], [0, 0, 0]", "the allocation 'yes'"),
    ],
)
def test_bad_auctions(cli, body, message):
    saved(f"def mine(bids, bidders):\n    return {body}\n", "mine.py")
    done = cli("auction", saved(CLEAN), "--mechanism", "mine.py:mine")
    assert done.status == 2 and message in done.err and not Path("results").exists()


@pytest.mark.parametrize(
    ("name", "message"),
    [("reads_the_clock", "in two ways"), ("never_ends", "time limit of 0.5 s")],
)
@pytest.mark.usefixtures("stuck_clock")
def test_auctions_that_waver_or_never_end(cli, name, message):
    done = cli("auction", "tasks", "--mechanism", f"{authors.__file__}:{name}", "--time-limit", 0.5)
    assert done.status == 2 and message in done.err


@pytest.mark.renders
def test_names_stay_text_on_the_page():
    result = copm.auction(pd.DataFrame({"id": ["<b>$x$", "y"], "value": [5, 2]}), "first-price", out="out")
    for page in (result._repr_html_(), Path("out/report.html").read_text(encoding="utf-8")):
        assert "&lt;b&gt;$x$ gains $3 by bidding $2 instead of $5" in page and "<b>" not in page
    assert list(result.figures()) == ["utility"]

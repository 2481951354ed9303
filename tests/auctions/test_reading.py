"""Tables of bidders as people really export them."""

import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.auctions.bidders.loading import load_bidders

SAVED = Path(__file__).with_name("saved")


def read(text, owner=None, **settings):
    """The rows are separated by | or by line ends, and a setting's dots are written as two underscores."""
    Path("bids.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    return load_bidders("bids.csv", {f"bidders.{key.replace('__', '.')}": own for key, own in settings.items()}, owner)


@pytest.mark.parametrize("name", sorted(folder.name for folder in SAVED.iterdir()))
def test_each_saved_table_gives_what_is_expected(name, cli):
    expected = tomllib.loads((SAVED / name / "expected.toml").read_text())
    options = [SAVED / name / option if ".py:" in option else option for option in expected["options"]]
    done = cli("auction", SAVED / name / "bidders.csv", *options, "--out", "out")
    if done.status or "auction" not in expected:
        assert done.status == 2 and expected["message_names"] in done.err.replace(name, "")
        return
    for column, cells in expected["auction"].items():
        assert copm.read("out")["auction"][column].tolist() == cells


@pytest.mark.parametrize(
    "text",
    [
        "name,value|Max,9|Min,3|Mean Machine,4|Total Energies,5|Oak,2",
        "id,value,type,group,size,priority|a,9,1,A,S,average|b,3,2,B,S,high|c,4,1,A,S,average|d,5,2,B,S,low",
        "id,value,bid,cost,max_value|a,9,8,1,10|b,3,2,2,10|c,6,2,2,10",
        "name,value,seller,demand|buyer 1,9,seller 1,1|buyer 2,3,seller 2,0",
        "id;value;weight|a;9,5;1,2|b;3;2,25",
        "id;value;demand|a;9;1,2|b;3;2,25",
        "name,value,currency,is_buyer|a,9,EUR,True|b,3,eur,True",
        "value|5|5|5",
    ],
)
def test_a_clean_table_is_read(text):
    found = read(text)
    assert found.notes == () and len(found) == text.count("|") and not any(found.sells)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ('US $14.00|"US $1,250"|9 USD', [14, 1250, 9]),
        ("9,50 €|€ 1.250,00|EUR 3|4,- €", [9.5, 1250, 3, 4]),
        ("£5|£.50|7", [5, 0.5, 7]),
        ("1 point|12 pts|3.5 Points", [1, 12, 3.5]),
        ("Rs. 500|₹20", [500, 20]),
        ("1e2|CHF 1'250.50", [100, 1250.5]),
    ],
)
def test_amounts_with_a_currency(cells, values):
    separator = ";" if "€" in cells else ","
    rows = [f"b{row}{separator}{cell}" for row, cell in enumerate(cells.split("|"))]
    found = read("|".join([f"name{separator}value", *rows]))
    assert found.values == values and not found.notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,value|a,$3|b,£4", "'£4', but row 2 has '$3'"),
        ("name,value|a,US $3|b,C $4", "one currency"),
        ("name,Value (EUR)|a,$3", "its header is 'Value (EUR)'"),
        ("name,value,currency|a,3,USD|b,4,EUR", "has both 'USD' and 'EUR'"),
        ("name,value|a,50 cents|b,$1", "a unit such as usd"),
        ("name,value|a,$5k|b,$1", "'$5k'"),
        ("name,value|a,50¢|b,$1", "'50¢'"),
        ("name,value|a,-$5", "'-5'"),
        ("name,value|a,ten|b,4|c,3", "'ten'; write a plain number such as 12.5, or if this row is a second header"),
        ("name,value|a,9|b,3|c,3|Avg.,5", "totals or averages"),
        ("name,value|Total value,16|a,9|b,3|c,4", "totals or averages"),
        ("id,value,T|a,9,B|b,3,S", "--set bidders.columns.side=T"),
        ("id,value,kind|a,9,Consumer|b,3,Producer", "seems to mark the sellers"),
        ("id,value,order|a,9,LIMIT_BUY|b,3,LIMIT_SELL", "seems to mark the sellers"),
        ("id,value,player.is_seller|a,9,0|b,3,1", "seems to mark the sellers"),
        ("id,value,isBuyer|a,9,no|b,3,no", "seems to mark the sellers"),
        ("id,value,side|a,9,1|b,3,-1", "side is '1'; write buy or sell"),
        ("id,max_value,my_value,bid|a,9,3,1|b,9,4,2", "--set bidders.columns.value=my_value"),
        ("id,value|a,1|a,2", "add --owner id"),
    ],
)
def test_what_is_refused(text, words):
    with pytest.raises(copm.CopmError) as refusal:
        read(text)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,value,true_value|a,9,8|b,3,4", "'true_value' could be the value"),
        ("name,value,direction|a,9,1|b,3,-1", "'direction' may mark sellers"),
        ("name,value,role|a,9,B|b,3,A", "'role' may mark sellers"),
        ("name,value|Oak,9|oak,3", "'Oak' is repeated"),
        ("value,room|9,x|3,y|3,y|15,", "totals or averages"),
        ("name,value|a,9|b,3|c,4|Mean of section B,5.33", "totals or averages"),
        ("name,value|a,9|b,3|c,4|Max,9", "totals or averages"),
        ("round,value|1,9|1,3|2,4|2,5", "into 2 auctions"),
        ('name,value,w|a,9,"1,250"|b,3,2', "'1,250' in the column w could be a number or a list"),
    ],
)
def test_a_doubt_is_refused_and_each_option_that_is_offered_settles_it(text, words):
    with pytest.raises(copm.CopmError) as refusal:
        read(text)
    assert words in str(refusal.value)
    settings = re.findall(r"--set (\S+)", str(refusal.value))
    assert settings
    for setting in settings:
        key, _, value = setting.removeprefix("bidders.").partition("=")
        assert len(read(text, **{key: value})) == text.count("|") - (value == "skip")


def test_a_row_of_units_under_the_header_is_no_bidder():
    found = read("name,value,cores|,USD,count|a,9,1|b,3,2")
    assert found.values == [9, 3] and "1 more header row" in found.notes[0]


@pytest.mark.parametrize(
    ("header", "cells"), [("role", "Bid Ask"), ("T", "B S"), ("buying", "TRUE FALSE"), ("is_seller", "0 1")]
)
def test_the_advice_on_sides_works(header, cells):
    buy, sell = cells.split()
    assert read(f"value,{header}|9,{buy}|3,{sell}", columns__side=header).sells == [False, True]


def test_a_repeated_bidder_keeps_its_name_and_the_winner_is_named_rightly(cli):
    assert read("bidder_id,value|4,9|2,3|4,7|1,5", assume__repeats="rivals").ids == ["4 #1", "2", "4 #2", "1"]
    assert len(read("bidder_id,value|4,9|2,3|4,7|1,5", owner="bidder_id")) == 4
    assert read("buyer_no,value|3,9|1,3|2,7").ids == ["3", "1", "2"]
    assert "bidder 3 gains $2" in cli("auction", "bids.csv", "--mechanism", "first-price").out


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (['"1,2"', "3"], ["1,2", "3"]),
        (["1 234", "5"], ["1 234", "5"]),
        (["1.2.3", "4"], ["1.2.3", "4"]),
        (["12345678901234567890123", "1"], ["12345678901234567890123", "1"]),
        (['"1,250.50"', "3"], [1250.5, 3]),
        (["1e3", "−2.5"], [1000, -2.5]),
    ],
)
def test_a_public_column_is_text_unless_it_is_plainly_numbers(cells, expected):
    assert read(f"value,x|1,{cells[0]}|2,{cells[1]}").public["x"].tolist() == expected


def test_a_bundle_stays_text_where_commas_are_decimal_marks():
    assert read("value;goods|1,5;1,2|2;2,3").public["goods"].tolist() == ["1,2", "2,3"]


def test_a_public_column_can_be_given_any_name():
    found = read("value,demand,Weight,Due|1,9,2,3", columns__demand={"from": "Weight", "scale": 2}, columns__deadline=4)
    assert found.public.to_dict("list") == {"demand": [4], "deadline": [3]}


@pytest.mark.parametrize(
    "setting",
    [
        *("bidders.columns.demnad=x", "bidders.columns.demand=nowhere", "bidders.columns=x", "bidders.shet=1", "x=1"),
        *("bidders=1", "bidders.file=x", "bidders.columns.value.scale=2", "bidders.columns.value=id", "seed=1"),
    ],
)
def test_no_setting_gives_a_traceback(cli, setting):
    done = cli("auction", "tasks", "--set", setting, "--set", "bidders.decimal=.")
    assert done.status == 2 and done.err.count("\n") == 1


def test_a_header_that_a_spreadsheet_would_run_is_written_as_text_and_read_back():
    frame = pd.DataFrame({"value": [3, 1], "=cmd()": [1, 2]})
    copm.auction(frame, "first-price", prove=True, out="out")
    assert Path("out/counterexample/bidders.csv").read_text().startswith("value,'=cmd()\n")
    assert load_bidders("out/counterexample/bidders.csv", {}).public.columns.tolist() == ["=cmd()"]

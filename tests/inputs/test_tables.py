"""The worked case's tables, saved again as people and programs save them. Each must give the same run or a refusal."""

import gzip
import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import copm_agents as copm
from tests.worlds import CASES

CLEAN = {name: (CASES / "worked" / f"{name}.csv").read_text() for name in ("cloudlets", "links", "users")}


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def typed(text):
    return pd.read_csv(io.StringIO(text))


def workbook(**pages):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    for title, text in pages.items():
        page, table = book.create_sheet(title), pd.read_csv(io.StringIO(text))
        for row in [
            ["Survey of 2024"],
            [],
            list(table),
            *table.astype(object).where(table.notna(), None).to_numpy().tolist(),
        ]:
            page.append(row)
    book.save(buffer)
    return buffer.getvalue()


def header(change):
    return lambda text: ",".join(map(change, text.split("\n")[0].split(","))) + "\n" + text.split("\n", 1)[1]


SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: ("Relevé de Málaga\n" + text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", " | "),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: frame(text).map(lambda cell: cell.replace(".", ",")).to_csv(index=False),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title": lambda text: "Users, sites and delays by time\n\n" + text,
    "comments": lambda text: "# exported\n" + text + "# end\n",
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "padding": lambda text: text.replace(",", " ,\xa0"),
    "header repeated": lambda text: text + text.split("\n")[0],
    "end-of-file mark": lambda text: text + "\x1a",
    "all quoted": lambda text: frame(text).to_csv(index=False, quoting=1),
    "pandas index": lambda text: frame(text).to_csv(),
    "pandas index twice": lambda text: frame(frame(text).to_csv()).to_csv(),
    "columns reversed": lambda text: frame(text).iloc[:, ::-1].to_csv(index=False),
    "upper case": header(str.upper),
    "title case and spaces": header(lambda name: name.replace("_", " ").title()),
    "camel case": header(lambda name: name.title().replace("_", "")),
    "spaces": lambda text: frame(text).replace("", "NA").to_string(index=False),
    "spaces under a #": lambda text: "# " + frame(text).replace("", "NA").to_csv(index=False, sep=" "),
    **{
        f"json {orient}": lambda text, orient=orient: typed(text).to_json(orient=orient, indent=1)
        for orient in ("records", "columns", "index", "split", "table")
    },
    "json lines": lambda text: typed(text).to_json(orient="records", lines=True),
    "json lists": lambda text: json.dumps(typed(text).to_dict("list")),
    "json wrapped": lambda text: json.dumps({"count": 2, "rows": typed(text).to_dict("records")}).encode("utf-16"),
    "parquet": lambda text: typed(text).to_parquet(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xlsx": lambda text: workbook(Data=text),
}


def run_with(table, content, **settings):
    Path("table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return copm.run(
        copm.load("worked", {f"{table}.{key}": value for key, value in settings.items()}, **{table: "table.csv"})
    )


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.slow
def test_however_it_is_saved_the_run_is_the_same(saving):
    for table, text in CLEAN.items():
        assert run_with(table, SAVINGS[saving](text)).users.utility.tolist() == [19, 19, 8, -20, -16], table


@pytest.mark.parametrize(
    ("table", "ours", "theirs", "factor"),
    [
        ("cloudlets", "bandwidth_mbps", "Bandwidth (Mbit/s)", 1),
        ("cloudlets", "bandwidth_mbps", "bandwith_mbps", 1),
        ("cloudlets", "bandwidth_mbps", "bandwidth [MB/s]", 1 / 8),
        ("cloudlets", "bandwidth_mbps", "bandwidth_gbps", 1e-3),
        ("cloudlets", "cpu_ghz", "CPU (MHz)", 1000),
        ("cloudlets", "radius_m", "radius in km", 1e-3),
        ("cloudlets", "gamma_per_h", "γ ($/s)", 1 / 3600),
        ("links", "delay_s", "latency_ms", 1000),
        ("users", "data_mb", "data_kb", 1000),
        ("users", "data_mb", "Data size (Mbit)", 8),
        ("users", "deadline_s", "Deadline (ms)", 1000),
        ("users", "deadline_s", "dealdine_s", 1),
        ("users", "deadline_s", "task_deadline_s", 1),
    ],
)
@pytest.mark.slow
def test_a_certain_unit_or_slip_is_converted(table, ours, theirs, factor):
    changed = pd.read_csv(io.StringIO(CLEAN[table]))
    changed[theirs] = changed.pop(ours) * factor
    assert run_with(table, changed.to_csv(index=False)).users.utility.tolist() == pytest.approx([19, 19, 8, -20, -16])


@pytest.mark.parametrize(
    ("table", "ours", "theirs"),
    [
        ("users", "deadline_s", "deadline"),
        ("users", "deadline_s", "deadline_ticks"),
        ("users", "data_mb", "data (Mb)"),
        ("users", "data_mb", "payload"),
        ("users", "gigacycles", "cycles"),
        ("users", "arrival_s", "time"),
        ("users", "psi_per_h", "psi"),
        ("cloudlets", "bandwidth_mbps", "bandwidth"),
        ("cloudlets", "bandwidth_mbps", "BANDWIDTH (MB/S)"),
        ("cloudlets", "max_users", "capacity"),
        ("links", "delay_s", "delay"),
    ],
)
def test_a_doubtful_header_is_refused_and_both_remedies_work(table, ours, theirs):
    text = CLEAN[table].replace(f",{ours}", f",{theirs}", 1)
    with pytest.raises(copm.CopmError, match=f"may be {ours}.*{table}.columns.{ours}.*{table}.ignore"):
        run_with(table, text)
    assert run_with(table, text, columns={ours: {"from": theirs, "scale": 1}}).users.utility.tolist() == [
        19,
        19,
        8,
        -20,
        -16,
    ]
    assert theirs in run_with(table, text, ignore=[theirs]).world.accounts[table].ignored


def test_any_column_can_be_mapped_with_a_scale():
    users = run_with(
        "users", "arrival_s,tokens\n0,4000\n", columns={"data_mb": {"from": "Tokens", "scale": 0.002}}
    ).users
    assert (users.data_mb[0], users.gigacycles[0]) == (8, 64)


def test_unrelated_columns_are_listed_as_ignored():
    text = frame(CLEAN["cloudlets"]).assign(altitude="3", Owner="x", notes="").to_csv(index=False)
    assert run_with("cloudlets", text).world.accounts["cloudlets"].ignored == ["altitude", "Owner", "notes"]


def test_ids_stay_text():
    ids = ["007", "NA", "1e5", "1.50", 'Zoë, "Z"', "=1+1", "-x", "'=y", "null"]
    text = pd.DataFrame({"id": [f"'{name}" if name == "'=y" else name for name in ids], "arrival_s": range(9)}).to_csv(
        index=False
    )
    Path("ids.csv").write_text(text, encoding="utf-8")
    assert copm.run(copm.load("worked", users="ids.csv"), out="out").users.id.tolist() == ids
    assert copm.read("out")["users"].id.tolist() == ids
    assert "\n'=1+1," in Path("out/users.csv").read_text(encoding="utf-8")
    assert copm.run(copm.load("worked", users="out/users.csv")).users.id.tolist() == ids


def test_a_code_page_is_western_unless_it_is_stated():
    run = run_with("users", "id,arrival_s\nMüller,0\nJosé,1\n".encode("cp1252"))
    assert run.users.id.tolist() == ["Müller", "José"]
    assert "read as Windows-1252" in run.world.accounts["users"].notes[0]
    assert run_with("users", "id,arrival_s\nŁódź,0\n".encode("cp1250"), encoding="cp1250").users.id[0] == "Łódź"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("id;arrival_s\na;1.234,5\nb;2.000\n", [1234.5, 2000]),
        ('id,arrival_s\na,"1,234.5"\nb,"2,000"\n', [1234.5, 2000]),
        ("id;arrival_s;data_mb\na;1,234;0,5\n", [1.234]),
        ("id;arrival_s\na;1\u202f234,5\nb;2'000\n", [1234.5, 2000]),
        ("id,arrival_s\na,−1.5\nb,1.234\nc,1E+03\n", [-1.5, 1.234, 1000]),
        ("arrival_s\n0,5\n1,25\n", [0.5, 1.25]),
        ("id,arrival_s\na,\uff0d\uff11\uff0e\uff15\n", [-1.5]),
    ],
)
def test_numbers_in_other_spellings(text, values):
    assert run_with("users", text).users.arrival_s.tolist() == values


@pytest.mark.parametrize("text", ["id;arrival_s\na;1.234\n", "id;arrival_s\na;1,234\n", 'id,arrival_s\na,"1,234"\n'])
def test_a_mark_that_could_be_either_is_refused_until_it_is_stated(text):
    with pytest.raises(copm.CopmError, match=r"row 2.*users\.decimal"):
        run_with("users", text)
    assert {run_with("users", text, decimal=mark).users.arrival_s[0] for mark in ".,"} == {1.234, 1234}


def test_text_in_a_workbook_can_be_either_too():
    pd.DataFrame({"arrival_s": [1.234], "psi_per_h": [3600]}).to_excel("numbers.xlsx", index=False)
    pd.DataFrame({"arrival_s": [1], "psi_per_h": ["3.600"]}).to_excel("text.xlsx", index=False)
    assert copm.run(copm.load("worked", users="numbers.xlsx")).users.arrival_s[0] == 1.234
    with pytest.raises(copm.CopmError, match=r"row 2.*users\.decimal"):
        copm.run(copm.load("worked", users="text.xlsx"))


@pytest.mark.parametrize(("name", "encoding"), [("Москва Центр", "cp1251"), ("東京タワーの基地局", "cp932")])
def test_another_script_is_refused_until_its_code_page_is_stated(name, encoding):
    content = f"id,arrival_s\n{name},0\n".encode(encoding)
    with pytest.raises(copm.CopmError, match=r"users\.encoding"):
        run_with("users", content)
    assert run_with("users", content, encoding=encoding).users.id[0] == name


def test_a_stray_byte_does_not_turn_utf_8_into_a_code_page():
    with pytest.raises(copm.CopmError, match="not valid UTF-8"):
        run_with("users", "id,arrival_s\nGâmü Daçtötö,0\nJos".encode() + b"\xe9,1\n")


def test_a_row_of_totals_is_no_user():
    with pytest.raises(copm.CopmError, match=r"row 4: 'Grand Total' looks like a row of totals"):
        run_with("users", "id,arrival_s\na,1\nb,2\nGrand Total,3\n")


@pytest.mark.parametrize(
    "note",
    ["Source: a survey,,", "Surveyed by the city", "* planned", "Source: a survey, 2024", "Note: one\nand two more"],
)
def test_a_note_under_a_list_of_sites_is_no_site(note):
    Path("sites.csv").write_text(f"id,x_m,y_m\nA,0,0\nB,50,0\n{note}\n")
    checkup = copm.check(copm.load("paper", cloudlets="sites.csv"))
    assert checkup.facts["cloudlets"] == 2
    assert "are notes under the table" in checkup.notes[0]


def test_a_last_site_with_no_position_is_no_note_if_a_link_leads_there():
    Path("sites.csv").write_text("id,x_m,y_m\nA,0,0\nData centre,,\n")
    Path("links.csv").write_text("source,target\nA,Data centre\n")
    assert copm.check(copm.load("paper", cloudlets="sites.csv", links="links.csv")).facts["cloudlets"] == 2


def test_floats_are_read_to_the_last_digit():
    values = np.sort(np.random.default_rng(0).random(500) * 1e3)
    assert (
        copm.run(copm.load("worked", users=pd.DataFrame({"arrival_s": values}))).users.arrival_s.tolist()
        == values.tolist()
    )


def test_the_sheet_of_a_workbook():
    both = workbook(Monday=CLEAN["users"], Tuesday="arrival_s,x_m,y_m,data_mb,gigacycles,deadline_s\n1,0,0,1,1,9\n")
    with pytest.raises(copm.CopmError, match=r"Monday.*Tuesday.*users\.sheet"):
        run_with("users", both)
    assert len(run_with("users", both, sheet="Tuesday").users) == 1
    assert run_with("links", workbook(**CLEAN)).links.delay_s.tolist() == [0.5]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("users", "0,0,10,200", "0,0,-10,200", "row 2: data_mb is '-10', but it must be a number from 0"),
        ("users", "u2,", "u1,", "row 3: the id 'u1' is repeated"),
        ("users", "u2,", ",", "row 3: id is empty"),
        ("users", ",200,", ",,", "row 2: gigacycles has no value"),
        ("users", ",200,", ",NaN,", "row 2: gigacycles has no value"),
        ("users", ",40,", ",inf,", "row 2: deadline_s is 'inf'"),
        ("users", ",40,", ",soon,", "row 2: deadline_s is 'soon'"),
        ("users", "200,40,3600,", "200,40,3600,5,5", "row 2: 10 cells under a header of 9"),
        ("users", "u2,", '"u2,', "row 3: a quoted cell runs on"),
        ("users", "x_m", "data_mb", "could both be data_mb"),
        ("cloudlets", "100,80,10,10", "100,0,10,10", "row 2: bandwidth_mbps is '0', but it must be a number above 0"),
        ("cloudlets", "80,10,5", "80,2.5,5", "row 3: max_users is '2.5', but it must be a whole number"),
        ("cloudlets", "B,150,0", "B,150,", "row 3: only one of x_m and y_m"),
        ("links", "A,B", "A,C", "row 2: the target 'C' is an unknown cloudlet"),
    ],
)
def test_a_bad_cell_is_named(table, old, new, message):
    with pytest.raises(copm.CopmError, match=f"^table.csv.*{message}"):
        run_with(table, CLEAN[table].replace(old, new, 1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"id,arrival_s\n", "no rows"),
        (b"1,2\n3,4\n", "no header"),
        (gzip.compress(b"id\nu1\n", mtime=0)[:-6], "cut short"),
        (b"PK\x03\x04 no zip", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0 an old xls", "save the table as"),
    ],
)
def test_a_file_that_is_no_table(content, message):
    with pytest.raises(copm.CopmError, match=message):
        run_with("users", content)

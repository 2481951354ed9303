"""Files as this field saves them: the small ones in `saved`, each new format, and the public data sets."""

import json
import sys
import tomllib
import warnings
import zipfile
from pathlib import Path

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import copm_agents as copm
from tests.inputs.advice import offered, refusal

SAVED = Path(__file__).with_name("saved")
FEW = {"users.count": 5}
GEXF = """<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz" version="1.3"><graph>
<attributes class="node"><attribute id="0" title="cpu_ghz" type="double"><default>12</default></attribute></attributes>
<attributes class="edge"><attribute id="0" title="delay_ms" type="integer"/></attributes>
<nodes><node id="0" label="a"><viz:position x="0" y="0"/></node>
<node id="1" label="b"><viz:position x="90" y="0"/><attvalues><attvalue for="0" value="3"/></attvalues></node></nodes>
<edges><edge source="0" target="1"><attvalues><attvalue for="0" value="20"/></attvalues></edge></edges>
</graph></gexf>"""
NODE_LINK = """{"nodes": [{"id": 0, "name": "a", "pos": [0, 0], "cpu_ghz": 12},
{"id": 1, "name": "b", "pos": [90, 0], "cpu_ghz": 3}], "links": [{"source": 0, "target": 1, "delay_ms": 20}]}"""
YAFS = """{"entity": [{"id": "a", "RAM": 14, "IPT": 12, "x": 0, "y": 0},
{"id": "b", "RAM": 9999999999999999, "IPT": 3, "x": 90, "y": 0}], "link": [{"s": "a", "d": "b", "PR": 20, "BW": 7}]}"""


def read(role, content, settings=None, base="paper"):
    """The run, and all that Python warned of."""
    Path("input").write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(record=True, action="always") as caught:
        run = copm.run(copm.load(base, FEW | (settings or {}), **{role: "input"}))
    return run, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", sorted(path.name for path in SAVED.iterdir()))
def test_each_saved_file_gives_what_is_expected(name, cli):
    expected = tomllib.loads((SAVED / name / "expected.toml").read_text(encoding="utf-8"))
    word, done = expected.pop("message_names", None), cli("check", SAVED / name)
    if done.status or not expected:
        assert done.status == 2 and word and word in done.err.replace(name, ""), done.err
        return
    with warnings.catch_warnings(action="error"):
        run = copm.run(SAVED / name)
    for fact, value in expected.pop("facts", {}).items():
        assert copm.check(SAVED / name).facts[fact] == pytest.approx(value, rel=1e-3)
    for table, columns in expected.items():
        for column, cells in columns.items():
            assert getattr(run, table)[column].fillna("").tolist() == pytest.approx(cells, abs=1e-9)


@pytest.mark.parametrize(
    ("header", "column", "by_hand"),
    [
        ("File size (KB)", "data_mb", 0.25),
        ("payload_bytes", "data_mb", 0.00025),
        ("Upload (kB)", "data_mb", 0.25),
        ("ddl_ms", "deadline_s", 0.25),
        ("Megacycles", "gigacycles", 0.25),
        ("density (cycles/bit)", "gigacycles", 2),
        ("Cycles/byte", "gigacycles", 0.25),
    ],
)
def test_following_the_advice_gives_the_right_cells(header, column, by_hand):
    content = f"arrival_s,{header}\n0,250\n"
    setting = offered(refusal(read, "users", content))[0]
    run, _ = read("users", content, setting | {"users.data_mb": 1})
    assert run.users[column][0] == pytest.approx(by_hand)


def test_a_stated_scale_overrules_the_header_in_silence():
    run, said = read("users", "arrival_s,kB\n0,250\n", {"users.columns.data_mb": {"from": "kB", "scale": 1}})
    assert run.users["data_mb"][0] == 250 and not said


def test_a_second_table_is_named():
    with pytest.raises(copm.CopmError, match=r"row 4: 'site cores' seems to start another table"):
        read("users", "arrival_s,data_mb\n0,1\n2,3\nsite,cores\n1,4\n")


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (GEXF, {}),
        (NODE_LINK, {}),
        (
            YAFS,
            {
                "cloudlets.columns": {"cpu_ghz": "IPT", "memory_gb": "RAM"},
                "links.columns.delay_s": {"from": "PR", "scale": 1e-3},
            },
        ),
    ],
    ids=["GEXF", "node-link", "YAFS"],
)
def test_a_network_in_each_format(text, settings):
    run, said = read("topology", text, settings | {"cloudlets.coordinates": "metres"})
    assert run.cloudlets[["id", "x_m", "cpu_ghz"]].to_numpy().tolist() == [["a", 0, 12], ["b", 90, 3]]
    assert (run.links.delay_s.tolist(), said) == ([0.02], "")
    assert {"cloudlets.coordinates": "metres"} in offered(refusal(read, "topology", text, settings))


def test_one_refusal_lists_all_that_yafs_gives_without_units():
    said = refusal(read, "topology", YAFS, {"links.ignore": "PR"})
    assert "has 3 problems" in said and "'RAM' may be memory_gb" in said and "'IPT' may be cpu_ghz" in said
    assert len(read("topology", YAFS, {"links.ignore": "PR"} | offered(said)[-1])[0].cloudlets) == 2


@pytest.mark.parametrize(
    ("written", "delay_s"),
    [
        ("5e-05", 5e-5),
        ("1E+1", 10),
        ("2.5e-3", 0.0025),
        ("10ms", 0.01),
        ('"250 µs"', 2.5e-4),
        ("NaN", 0.125),
        ("nan", 0.125),
    ],
)
def test_a_value_in_gml(written, delay_s):
    text = f"graph [ node [ id 0 ] node [ id 1 ] edge [ delay_s {written} source 0 target 1 ] ]"
    assert read("topology", text)[0].links.delay_s.tolist() == [delay_s]


def test_an_attribute_that_only_some_nodes_have_is_filled_in_aloud():
    text = "graph [ node [ id 0 cpu_ghz 7 ] node [ id 1 cpu_ghz NAN ] node [ id 2 specs [ memory_gb 2 ] ] ]"
    run, _ = read("topology", text, {"cloudlets.cpu_ghz": 4})
    assert (run.cloudlets.cpu_ghz.tolist(), run.cloudlets.memory_gb.tolist()) == ([7, 4, 4], [8, 8, 2])
    assert "'cpu_ghz' has no value for 2 of the 3" in " ".join(run.world.accounts["cloudlets"].notes)


@pytest.mark.parametrize("domain", ['for="edge"', 'for="all"', ""])
def test_a_default_in_graphml(domain):
    text = f"""<graphml><key id="d" {domain} attr.name="delay_s" attr.type="double"><default>0.3</default></key>
    <graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/><edge source="a" target="b"/>
    <edge source="b" target="c"><data key="d">0.1</data></edge></graph></graphml>"""
    assert read("topology", text)[0].links.delay_s.tolist() == [0.3, 0.1]


def test_a_direction_is_never_lost_in_silence():
    one_way, both_ways = nx.DiGraph([(0, 1)]), nx.DiGraph([(0, 1), (1, 0)])
    for write in (
        nx.generate_gml,
        nx.generate_graphml,
        nx.generate_gexf,
        lambda g: [json.dumps(nx.node_link_data(g, edges="edges"))],
    ):
        assert "one way only" in refusal(read, "topology", "\n".join(write(one_way)))
        assert len(read("topology", "\n".join(write(both_ways)))[0].links) == 1
    assert "one way only" in refusal(copm.run, copm.load("paper", FEW, topology=one_way))
    for table in ("source,target,delay_s\nA,B,1\nB,A,2\n", "s,A,B\nA,0,1\nB,2,0\n"):
        readings = offered(refusal(read, "links", table, base="worked"))
        assert [read("links", table, setting, "worked")[0].links.delay_s[0] for setting in readings] == [1, 2]


@pytest.mark.parametrize(
    ("text", "delay_s"),
    [
        ("A B {'delay_ms': 5, 'colour': 'dark red'}\n", 0.005),
        ("# written by networkx\nA,B,{'delay_s': 2}\n", 2),
        ("A B {}\n", 0.125),
        ("A B\nB A\n", 0.125),
        ("0 1\n1 0\n", 0.125),
        (",A,B\nA,0,1\nB,1,0\n", 0.125),
    ],
)
def test_an_edge_list_or_an_adjacency_matrix(text, delay_s):
    assert read("links", text, base="worked")[0].links.to_numpy().tolist() == [["A", "B", delay_s]]


@pytest.mark.parametrize(
    ("text", "unit_known"),
    [
        (",A,B\nA,0,0.5\nB,0.5,0\n", False),
        ("from/to;B;A\nA;0,5;\nB;;\n", False),
        ("Delays\nlatency (ms),A,B\nA,-,500\nB,500,-\n", True),
        (",A,B\nA,0,500ms\nB,0.5 s,0\n", True),
        ("A,B\n0,0.5\n0.5,0\n", False),
        ("0 0.5\n0.5 0\n", False),
        ("[[0, 0.5], [0.5, 0]]", False),
    ],
)
def test_a_matrix_of_delays(text, unit_known):
    in_seconds = {} if unit_known else offered(refusal(read, "links", text, base="worked"))[0]
    assert read("links", text, in_seconds, "worked")[0].links.to_numpy().tolist() == [["A", "B", 0.5]]


def test_a_matrix_takes_the_scale_that_its_refusal_offers():
    run, said = read(
        "links", ",A,B\nA,0,500\nB,500,0\n", {"links.columns.delay_s": {"from": "delay", "scale": 0.001}}, "worked"
    )
    assert (run.links.delay_s.tolist(), said) == ([0.5], "")
    with pytest.raises(copm.CopmError, match="3 rows for 2 cloudlets"):
        read("links", "0,1,1\n1,0,1\n1,1,0\n", base="worked")


@pytest.mark.parametrize(
    "text",
    [
        "Site,0,5\nb,120,0\n",
        "Site;0;5,0\nb;120;0\n",
        "Our masts\nSite 0  5\nb 120 0\n",
        "n,e1,e2\nSite,0,5\nb,120,0\n",
    ],
)
def test_columns_by_number(text):
    with pytest.raises(copm.CopmError, match=r"no header.*give your columns' numbers"):
        read("cloudlets", text)
    run, _ = read("cloudlets", text, {"cloudlets.columns": {"id": 1, "x_m": 2, "y_m": 3}})
    assert run.cloudlets[["id", "x_m", "y_m"]].to_numpy().tolist() == [["Site", 0, 5], ["b", 120, 0]]


def test_a_cell_missing_between_spaces_shifts_nothing():
    with pytest.raises(copm.CopmError, match="row 3: a cell is missing"):
        read("users", "arrival_s data_mb reported_deadline_s\n0 1 9\n1 9\n2 1 9\n")


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def test_geojson_beyond_plain_points():
    point = {"type": "Point", "coordinates": [500_000, 5_000_000, 12]}
    layer = {"type": "FeatureCollection", "features": [feature(point), feature(None)], "crs": {"name": "EPSG:32632"}}
    with pytest.raises(copm.CopmError, match='coordinates = "metres"'):
        read("cloudlets", json.dumps(layer))
    run, _ = read("cloudlets", json.dumps(layer), {"cloudlets.coordinates": "metres"})
    assert run.cloudlets.y_m.fillna(-1).tolist() == [5e6, -1]
    with pytest.raises(copm.CopmError, match="record 1: its geometry, 'Polygon', is not one point"):
        read("cloudlets", json.dumps(feature({"type": "Polygon", "coordinates": []})))


def test_nested_records_and_typed_columns():
    lines = (
        '{"at": {"lat": 52.5, "lng": 13.4}, "id": "007"}\n{"id": 12345678901234567890, "at": {"lat": 52, "lng": 13}}'
    )
    run, _ = read("cloudlets", lines)
    assert run.cloudlets[["id", "latitude"]].to_numpy().tolist() == [["007", 52.5], ["12345678901234567890", 52]]
    frame = pd.DataFrame(
        {"timestamp": pd.to_datetime(["2024-03-31 01:59:00", "2024-03-31 03:00:30"]).tz_localize("Europe/Berlin")}
    )
    frame = frame.assign(
        deadline=pd.to_timedelta([5, 90], "s"), data_mb=pd.array([0.1, 1.234], "float32"), tags=[[1], []]
    )
    users = read("users", frame.to_parquet())[0].users
    assert users[["arrival_s", "deadline_s", "data_mb"]].to_numpy().tolist() == [[0, 5, 0.1], [90, 90, 1.234]]


@pytest.mark.parametrize(
    ("role", "text", "message"),
    [
        ("users", '[{"arrival_s": 0},\n{"arrival_s": 1,}]', "line 2: not valid JSON"),
        ("users", '{"arrival_s": 0}\n{"arrival_s": 1}\n{"arr', "line 3: not valid JSON"),
        ("users", '[{"arrival_s": 0, "arrival_s": 1}]', "'arrival_s' is twice"),
        ("users", '[{"arrival_s": 0}, {"id": 1}]', "record 2: arrival_s has no value"),
        ("users", '<?xml version="1.0"?><rows/>', "XML and HTML are not read"),
        ("cloudlets", NODE_LINK, "topology.file"),
        ("cloudlets", GEXF, "give it as topology.file"),
        ("cloudlets", "graph [ node [ id 0 ] ]", "give it as topology.file"),
        ("topology", "id,x_m,y_m\na,0,0\n", "give it as cloudlets.file"),
        ("topology", '[{"id": 0}]', "give it as cloudlets.file"),
        ("topology", NODE_LINK.replace('"target": 1', '"target": 2'), "link 1: '2' is no node"),
        ("topology", GEXF.replace('node id="1"', 'node id="0"'), "'0' is there twice"),
    ],
)
def test_the_message_names_the_real_cause(role, text, message):
    with pytest.raises(copm.CopmError, match=message):
        read(role, text)


@pytest.mark.parametrize("stored", ["<v/>", "<v>0</v>"])
def test_a_formula_with_no_stored_value(stored):
    book = openpyxl.Workbook()
    for row in (["arrival_s", "data_mb"], [1, "=A2*7"]):
        book.active.append(row)
    book.save("written.xlsx")

    def saved_with(value):
        with zipfile.ZipFile("written.xlsx") as old, zipfile.ZipFile("saved.xlsx", "w") as new:
            for name in old.namelist():
                new.writestr(
                    name,
                    old.read(name)
                    .replace(b"<v />", b"<v/>")
                    .replace(b"<v></v>", b"<v/>")
                    .replace(b"<v/>", value.encode()),
                )
        return Path("saved.xlsx").read_bytes()

    with pytest.raises(copm.CopmError, match="row 2: data_mb is a formula whose value is not stored"):
        read("users", saved_with(stored))
    assert read("users", saved_with("<v>7</v>"))[0].users.data_mb[0] == 7


def test_parquet_without_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(copm.CopmError, match=r'pip install "\.\[parquet\]"'):
        read("users", b"PAR1")


@pytest.mark.parametrize(
    ("file", "settings", "size"),
    [
        ("topohub/abilene.json", {}, (12, 15)),
        ("topohub/gabriel-50-0.gml", {"cloudlets.coordinates": "metres"}, (50, 99)),
        ("yafs/networkDefinition.json", {"cloudlets.ignore": ["RAM", "IPT"], "links.ignore": "PR"}, (101, 197)),
        ("yafs/network.gexf", {"cloudlets.ignore": ["IPT"], "links.ignore": "PR"}, (200, 348)),
    ],
)
def test_public_networks_run_unedited(real_data, file, settings, size):
    run = copm.run(copm.load("paper", FEW | settings, topology=real_data / file))
    assert (len(run.cloudlets), len(run.links)) == size
    if file.startswith("topohub"):
        per_km = 1000 if settings else 1
        ours, theirs = (
            copm.run(copm.load("paper", FEW | settings | delays, topology=real_data / file)).links.delay_s.tolist()
            for delays in ({"links.delay_s_per_km": per_km}, {"links.columns.delay_s": "dist"})
        )
        assert ours == pytest.approx(theirs, rel=2e-3)  # its positions have two decimals


def test_opencellid_runs_unedited(real_data):
    settings = FEW | {"cloudlets.columns": {"longitude": 7, "latitude": 8, "radius_m": 9}}
    sites = copm.run(copm.load("paper", settings, cloudlets=real_data / "trento/tn_lte_filtered.csv")).cloudlets
    assert (len(sites), *sites.loc[0, ["latitude", "longitude", "radius_m"]]) == (1184, 46.084849, 11.102182, 7591)


@pytest.mark.parametrize("name", ["./users.csv", "data\\users.csv", "readme files/users.csv"])
def test_a_zip_of_one_table_and_what_systems_put_beside_it(name):
    with zipfile.ZipFile("users.zip", "w") as archive:
        archive.writestr(name, "arrival_s,data_mb\n0,7\n")
        for other in ("./", "desktop.ini", "data/Thumbs.db", "./.DS_Store", "__MACOSX/._users.csv", "./README.md"):
            archive.writestr(other, "")
    assert copm.run(copm.load("paper", users="users.zip")).users["data_mb"].tolist() == [7]


def test_hidden_rows_are_read_or_skipped_as_chosen():
    scenario = SAVED / "rows-hidden-by-a-filter"
    shown, every = (len(copm.run(copm.load(scenario, way)).users) for way in offered(refusal(copm.run, scenario)))
    page = openpyxl.load_workbook(scenario / "jobs.xlsx").active
    assert (every, every - shown) == (page.max_row - 1, sum(row.hidden for row in page.row_dimensions.values()))


@pytest.mark.parametrize(
    ("name", "column", "readings"),
    [
        ("deadline-on-the-clock", "deadline_s", [[20, 30, 20], [20, 330, 660]]),
        ("times-of-two-days", "arrival_s", [[0, 3600, 28800], [0, 3600, 57600]]),
        ("microseconds-or-1992", "arrival_s", [[0, 2000, 10000], [700_000, 700_002, 700_010]]),
    ],
)
def test_each_reading_that_a_refusal_offers(name, column, readings):
    runs = [copm.run(copm.load(SAVED / name, way)) for way in offered(refusal(copm.run, SAVED / name))]
    assert [run.users[column].tolist()[:3] for run in runs] == readings


def test_a_file_whose_name_is_not_utf_8():
    path = Path(b"caf\xe9.csv".decode(errors="surrogateescape"))
    try:
        path.write_text("arrival_s\n3\n")
    except (OSError, UnicodeError):
        pytest.skip("this file system has no such names")
    assert copm.run(copm.load("worked", users=path), out="out").users.arrival_s.tolist() == [3]
    assert copm.rerun("out", out="again").users.arrival_s.tolist() == [3]

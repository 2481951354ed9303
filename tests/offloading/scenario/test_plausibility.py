"""Tracks and logs that read without error, and would give a wrong world."""

import gzip
import io
import uuid
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import copm_agents as copm
from tests.inputs.advice import offered, refusal

SITE = pd.DataFrame({"x_m": [0], "y_m": 0, "radius_m": 1e5})
ON_THE_GLOBE = pd.DataFrame({"lat": [40.0], "lon": 116.0, "radius_m": 1e4})


def walkers(count=3, fixes=12, stagger_s=0):
    """Each goes east at 2 m/s, 500 m north of the one before, with a fix every 10 s. The rows are in order of time."""
    who, turn = np.tile(np.arange(count), fixes), np.arange(fixes).repeat(count)
    return pd.DataFrame({"id": who + 7, "time_s": 10 * turn + stagger_s * who, "x_m": 20 * turn, "y_m": 500 * who})


def check(tracks, site=SITE, **settings):
    if isinstance(tracks, str | bytes):
        Path("tracks").write_bytes(tracks if isinstance(tracks, bytes) else tracks.encode())
        tracks = "tracks"
    found = copm.check(copm.load("paper", {"users.count": 20, "tracks": settings}, cloudlets=site, tracks=tracks))
    return found.facts, " ".join(found.world.accounts["tracks"].warnings)


@pytest.mark.parametrize(
    ("fixes", "said"),
    [
        (walkers(), ""),
        (walkers()[::-1], ""),
        (walkers().assign(lane_id=lambda f: f.x_m // 50, mode="walk", height=lambda f: f.x_m % 3), ""),
        (walkers().set_index(["id", "time_s"]), ""),
        (walkers().sample(frac=1, random_state=1), ""),
        (
            walkers().rename(columns={"id": "badge"}).assign(mode="walk", tick=lambda f: f.time_s),
            "badge",
        ),
        (walkers(stagger_s=1).rename(columns={"id": "badge"}), "badge"),
        (walkers().sort_values("id").rename(columns={"id": "sensor_no"}), "sensor_no"),
        (
            walkers().assign(trajectory_id=lambda f: f.id, id=range(36), turn=lambda f: f.x_m),
            "",
        ),
        (walkers().assign(badge=lambda f: f.id, id=range(36)), "badge"),
        (walkers().assign(device=lambda f: f.id, id="anna"), "device"),
        (walkers().set_index("id").rename_axis(None), "the index"),
    ],
)
def test_three_walkers_however_they_are_saved(fixes, said):
    settings = {}
    if said:  # which names the tracks, as the refusal has to say
        message = refusal(check, fixes)
        assert f"{said!r} names them" in message
        settings = {key.removeprefix("tracks."): value for key, value in offered(message)[0].items()}
    facts, warned = check(fixes, **settings)
    assert [facts[name] for name in ("tracks", "track_fixes", "track_s", "fix_interval_s", "gaps")] == [
        3,
        12,
        110,
        10,
        0,
    ]
    assert facts["top_speed_mps"] == pytest.approx(2) and not warned


@pytest.mark.parametrize(
    ("fixes", "settings", "said"),
    [
        (walkers().drop(columns="id"), {}, "share an instant and lie up to 500 m apart"),
        (walkers(2, stagger_s=5).drop(columns="id"), {}, "to and fro at 100 m/s"),
        (walkers(1).assign(id=range(12)), {}, "may only number the fixes"),
        (walkers().assign(id=range(36)), {}, "36 of the 36 tracks have one fix"),
        (walkers().assign(row=range(36)), {"columns": {"id": "row"}}, 'set tracks.columns.id = "id"'),
        (walkers(1).assign(id=["Cab"] * 5 + ["cab"] + ["Cab"] * 6), {}, "'Cab' and 'cab' differ only"),
        (walkers(1).assign(id=["\xe9"] * 5 + ["e\u0301"] + ["\xe9"] * 6), {}, "differ only"),
        (walkers(1).assign(time_s=lambda f: f.time_s / 1000), {}, "the usual speed is 2,000 m/s"),
    ],
)
def test_what_stays_implausible_is_refused_until_it_is_assumed(fixes, settings, said):
    assert said in refusal(check, fixes, **settings)
    assert check(fixes, **settings, assume={"tracks": "as-given"})[0]["tracks"] == (
        len(set(fixes[settings.get("columns", {}).get("id", "id")])) if "id" in fixes else 1
    )


def test_nobody_starts_in_a_gap():
    fixes = walkers(1).assign(time_s=lambda f: f.time_s + 1e6 * (f.x_m > 100))  # 50 s of walking on either side
    starts_s = copm.run(copm.load("paper", {"users.count": 400}, cloudlets=SITE, tracks=fixes)).users.track_time_s
    early, late = starts_s.between(0, 50), starts_s.between(1e6 + 60, 1e6 + 110)
    assert (early | late).all() and early.mean() == pytest.approx(0.5, abs=0.08)


def gpx(*segments):
    point = '<trkpt lat="{}" lon="116"><time>2021-10-01T10:00:{:02}Z</time></trkpt>'
    parts = ["".join(point.format(40 + second / 1e5, second) for second in seconds) for seconds in segments]
    return f"<gpx><trk>{''.join(f'<trkseg>{part}</trkseg>' for part in parts)}</trk></gpx>"


def test_the_time_between_two_segments_is_a_gap_however_short():
    facts, warned = check(gpx([0, 10], [20, 30]), ON_THE_GLOBE)
    assert (facts["gaps"], facts["longest_gap_s"], facts["track_s"], warned) == (1, 10, 20, "")


SUMO = "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y\n"
SUMO += "23:59:50;a;0;0;;;\n23:59:50;;;;a;0;9\n23:59:55;;;;;;\n1:00:00:00;a;20;0;;;\n1:00:00:00;;;;a;20;9\n"
PLT = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8421376\n0\n"
PLT += "40.0,116.01,0,492,39744.1,2008-10-23,02:53:04\n40.00018,116.01,0,492,39744.1,2008-10-23,02:53:14\n"
GEO = '<!-- <configuration><fcd-output.geo value="{}"/></configuration> --><fcd-export><timestep time="0">'
GEO += '<vehicle id="a" x="116" y="40"/></timestep><timestep time="10"><vehicle id="a" x="116" y="40.00018"/>'
GEO += "</timestep></fcd-export>"


@pytest.mark.parametrize(
    ("text", "site", "tracks"),
    [(SUMO, SITE, 2), (PLT, ON_THE_GLOBE, 1), *((GEO.format(true), ON_THE_GLOBE, 1) for true in "txT")],
)
def test_the_fields_formats_need_no_setting(text, site, tracks):
    facts, warned = check(text, site)
    assert (facts["tracks"], facts["speed_mps"], warned) == (tracks, pytest.approx(2, rel=1e-3), "")


def users_of(table, **settings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        users = copm.run(copm.load("paper", {"users": settings}, users=table)).users
    return users, " ".join(str(warning.message) for warning in caught)


STAMPS = pd.to_datetime(["2024-05-06 09:00:00", "2024-05-06 09:00:05", "2024-05-06 09:00:10"])


@pytest.mark.parametrize("save", [None, "to_parquet", "to_csv", "to_json", "to_excel"])
@pytest.mark.parametrize(
    "index", [STAMPS, STAMPS - STAMPS[0], pd.RangeIndex(0, 15, 5, name="arrival_s"), pd.Index(["a", "b", "c"])]
)
def test_times_and_ids_in_an_index(index, save):
    table, is_id = pd.DataFrame({"data_mb": [4, 5, 6]}, index), index[0] == "a"
    if save in ("to_json", "to_excel") and (index.name or index.dtype.kind == "m"):
        table = table.set_axis(STAMPS)  # these would lose the name or the unit
    if save:
        getattr(table, save)("log.xlsx", **({"date_format": "iso"} if save == "to_json" else {}))
    users, warned = users_of("log.xlsx" if save else table)
    assert users["id" if is_id else "arrival_s"].tolist() == (["a", "b", "c"] if is_id else [0, 5, 10])
    assert users.data_mb.tolist() == [4, 5, 6] and not warned


def test_an_index_of_bare_numbers_is_named_where_it_may_be_times():
    assert "'index' may be arrival_s" in refusal(users_of, pd.DataFrame({"data_mb": [4, 5, 6]}, [0.5, 1.2, 7.0]))
    assert not users_of(pd.DataFrame({"data_mb": [4, 5, 6]}, [0, 1, 7]))[1]


def test_uuids_in_parquet():
    ids = [uuid.UUID(int=2**127 + number) for number in range(2)]
    for kind in (pa.uuid(), pa.binary(16)):
        pq.write_table(pa.table({"id": pa.array([name.bytes for name in ids], kind), "arrival_s": [0, 1]}), "log")
        assert users_of("log")[0].id.tolist() == list(map(str, ids))


@pytest.mark.parametrize("separator", [" ", "\t", ";", ","])
def test_row_names_as_r_writes_them(separator):
    Path("log").write_text('"arrival_s" "data_mb"\n"3" 10 4\n"8" 20 5\n'.replace(" ", separator))
    assert users_of("log")[0][["arrival_s", "data_mb"]].values.tolist() == [[10, 4], [20, 5]]


@pytest.mark.parametrize("text", ["id,data_mb\n1,4,5\n2,5,5\n", '"id","data_mb"\n"a",4,5\n"b",5,5\n'])
def test_a_decimal_comma_is_not_taken_for_row_names(text):
    Path("log").write_text(text)
    with pytest.raises(copm.CopmError, match="3 cells under a header of 2"):
        users_of("log")


def test_a_date_decades_back():
    log = pd.DataFrame({"time": [7e11, 7e11 + 2e6]})
    assert "Unix times in 1992" in refusal(users_of, log)
    users, warned = users_of(log, columns={"arrival_s": {"from": "time", "scale": 1e-6}})
    assert users.arrival_s.diff()[1] == 2 and not warned and not users_of(log + 1e12)[1]
    stray = copm.load(users=pd.DataFrame({"time": ["1970-01-01 00:00:01", *map(str, STAMPS)]}))
    assert "span more than a year" in " ".join(copm.check(stray).warnings)


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_zip_of_one_table_is_read_within_the_limits(monkeypatch):
    packed = zipped(**{"data/fixes.csv": walkers().to_csv(), "__MACOSX/._fixes.csv": "x", "README.md": "x"})
    assert check(packed)[0]["tracks"] == 3
    monkeypatch.setattr("copm_agents.limits.USER_FILE_BYTES", 10_000)
    with pytest.raises(copm.CopmError, match="bytes when unpacked"):
        check(zipped(big="0" * 20_000))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (zipped(a="1", b="2"), "holds 2 files"),
        (zipped(a="1" * 99)[:50], "damaged"),
        (zipped(**{"doc.kml": "<kml/>"}), "KMZ.*gpsbabel"),
        (zipped(**{"a.shp": "", "a.dbf": ""}), "shapefile.*ogr2ogr"),
        (b'<?xml version="1.0"?><kml></kml>', "KML.*gpsbabel"),
        (gzip.compress(b"a" * 257 + b"ustar"), "tar archive"),
        (b"$GPGGA,123519,4807.038,N", "NMEA"),
        (b'<gpx><wpt lat="1" lon="1"/></gpx>', "no track points.*only 1 waypoints"),
    ],
    ids=range(8),
)
def test_what_is_not_read_is_named_with_a_way_to_convert_it(content, said):
    with pytest.raises(copm.CopmError, match=said):
        check(content)


GEXF = """<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz" version="1.3">
<meta lastmodifieddate="2022-01-02"/><graph mode="dynamic" timeformat="date" timerepresentation="timestamp">
<attributes class="edge" mode="dynamic"><attribute id="0" title="delay_ms" type="double"/></attributes>
<nodes><node id="a" start="2009-01-01"><viz:color hex="#FF7700" a="0.5"/><viz:shape value="disc"/></node>
<node id="b"><spells><spell timestamp="2009-03-01"/></spells></node></nodes><edges>
<edge source="a" target="b" type="directed">
<attvalues><attvalue for="0" value="4" start="2009-01-01"/></attvalues></edge>
<edge source="a" target="b"><attvalues><attvalue for="0" value="4"/></attvalues></edge></edges></graph></gexf>"""


@pytest.mark.parametrize(
    "text",
    [
        GEXF,
        '{"nodes": ["a", "b"], "links": [{"from": "a", "to": "b", "delay_ms": 4}]}',
        '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1, "delay_ms": 4}]}',
        '{"nodes": [{"id": 5, "name": "a"}, {"id": 6, "name": "b"}], "links": [{"src": "a", "dst": "b", "delay_ms": '
        "4}]}",
    ],
    ids=range(4),
)
def test_networks_as_other_programs_write_them(text):
    Path("net").write_text(text)
    assert copm.run(copm.load("paper", {"users.count": 2}, topology="net")).links.values.tolist() == [["a", "b", 0.004]]


def test_a_graphml_link_to_nowhere():
    Path("net").write_text(
        '<graphml><graph><node id="a"/><node id="b"/><edge source="a" target="B"/></graph></graphml>'
    )
    with pytest.raises(copm.CopmError, match="'B', which is no node; did you mean 'b'"):
        copm.check(copm.load(topology="net"))


def test_a_few_fixes_stamped_a_little_early_are_left_out_but_a_second_journey_is_refused():
    fixes = walkers(1, 20).astype({"time_s": float})
    fixes.loc[[5, 12], "time_s"] -= 10.1
    facts, warned = check(fixes)
    assert (facts["track_fixes"], facts["top_speed_mps"]) == (18, pytest.approx(2)) and not warned
    fixes.loc[16:, "time_s"] -= 155
    with pytest.raises(copm.CopmError, match="runs backwards"):
        check(fixes)

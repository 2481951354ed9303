from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.inputs.sheets import MOST_ROWS
from tests.inputs.advice import offered, refusal

# Each goes 0.001° north in 10 s, which is 111.2 m.
GPX = """<?xml version="1.0"?><gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="1" lon="1"><name>no fix</name></wpt><trk><name>empty</name></trk>
<trk><name>a</name><trkseg><trkpt lat="46.000" lon="11"><name>x</name><time>2024-05-06T09:15:00Z</time></trkpt></trkseg>
<trkseg><trkpt lat="46.001" lon="11"><time>2024-05-06T09:15:10Z</time></trkpt></trkseg></trk></gpx>"""
FCD = """<?xml version="1.0"?><!-- <configuration><fcd-output.geo value="true"/></configuration> --><fcd-export>
<timestep time="0.00"><vehicle id="a" x="11" y="46.000"/></timestep>
<timestep time="10.00"><vehicle id="a" x="11" y="46.001"/></timestep></fcd-export>"""
IN_METRES = (
    FCD.replace('"true"', '"false"')
    .replace('x="11" y="46.000"', 'x="0" y="0"')
    .replace('x="11" y="46.001"', 'x="0" y="111.195"')
)
TABLE = "user_id;tracked_at;lat;lon\na;2024-05-06T09:15:00Z;46,000;11,0\na;2024-05-06T09:15:10Z;46,001;11,0\n"
SITE = pd.DataFrame({"lat": [46.0], "lon": 11.0, "radius_m": 55.5975})


def run(text, users=None, site=SITE, **settings):
    Path("tracks").write_text(text)
    users = pd.DataFrame({"track": ["a"], "arrival_s": 0, "gigacycles": 999}) if users is None else users
    return copm.run(copm.load("paper", {"tracks": settings}, cloudlets=site, users=users, tracks="tracks"))


@pytest.mark.parametrize(("text", "settings"), [(GPX, {}), (FCD, {}), (TABLE, {}), (IN_METRES, {"origin": [46, 11]})])
def test_each_format_leaves_the_disc_half_way(text, settings):
    assert run(text, **settings).users.finish_s[0] == pytest.approx(5, rel=1e-4)


def test_degrees_on_a_plane():
    site = pd.DataFrame({"x_m": [0], "y_m": 111.195, "radius_m": 55.5975})
    assert run(GPX, site=site, origin=[45.999, 11]).users.finish_s[0] == pytest.approx(5, rel=1e-4)
    assert offered(refusal(run, GPX, site=site)) == [{"tracks.assume.origin": "centred"}]
    assert run(GPX, site=site.assign(radius_m=200), assume={"origin": "centred"}).users.x_m[0] == pytest.approx(
        0, abs=1e-6
    )


def test_a_named_track_is_on_the_clock_of_the_arrivals():
    # The first waits 3 s for its track to begin. The second arrives 2 s along it.
    users = pd.DataFrame(
        {"track": "a", "time": ["2024-05-06 11:14:57+02:00", "2024-05-06 11:15:02+02:00"], "gigacycles": 999}
    )
    found = run(GPX, users.assign(deadline_s=1e4)).users
    assert found.latitude.tolist() == pytest.approx([46, 46.0002]) and found.finish_s.tolist() == pytest.approx(
        [8, 8], rel=1e-4
    )


def test_other_users_take_a_covered_moment_of_a_random_track():
    fixes = pd.DataFrame(
        {"id": list("aabbcc"), "time_s": [0, 100] * 3, "x_m": [-500, 500] * 3, "y_m": [0, 0, 60, 60, 500, 500]}
    )
    site = pd.DataFrame({"x_m": [0], "y_m": 0, "radius_m": 100})
    with pytest.warns(UserWarning, match="1 of the 3 tracks"):
        users = copm.run(copm.load("paper", {"users.count": 600}, cloudlets=site, tracks=fixes)).users
    assert users.track.value_counts(normalize=True).to_dict() == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.07)
    assert users.query("track == 'a'").x_m.quantile([0, 0.25, 1]).tolist() == pytest.approx([-100, -50, 100], abs=12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("a;", "b;"), "row 2: the track 'a' is missing from tracks"),
        (TABLE + "a;2024-05-06T09:15:05Z;46,002;11,0\n", "row 4: the track 'a' runs backwards, by 5 s"),
        (TABLE.replace("lat;lon", "lon;lat"), "'a' lies nowhere near the sites.*swapped"),
        (GPX.replace("2024-05-06T09:15:10Z", "noon"), "fix 2: time is 'noon'"),
        ("id,lat,lon\na,46,11\n", "no column for the time"),
        (GPX[:-9], "not valid GPX"),
    ],
)
def test_a_bad_track_is_named(text, message):
    with pytest.raises(copm.CopmError, match=message):
        run(text)


def test_too_many_fixes(monkeypatch):
    monkeypatch.setitem(MOST_ROWS, "tracks", 1)
    with pytest.raises(copm.CopmError, match="more than the limit"):
        run(FCD)


def test_check_shows_the_movement(cli):
    Path("site.csv").write_text("x_m,y_m,radius_m,cpu_ghz,bandwidth_mbps\n0,0,100,1,80\n")
    Path("user.csv").write_text("x_m,y_m,speed_kmh,data_mb,gigacycles,deadline_s\n0,0,36,10,29,20.1\n")
    said = cli("check", "paper", "--set", "cloudlets.file=site.csv", "--set", "users.file=user.csv").out
    assert "median speed of 10 m/s" in said and "covered for 50% of the time" in said
    assert "stay in one cell is 10 s" in said and "task takes 30 s" in said and "leaves all coverage sooner" in said


def test_columns_that_may_mean_movement_move_nobody_in_silence():
    for column in ("speed", "track"):
        scenario = copm.load("worked", users=pd.DataFrame({"arrival_s": [0], column: 9}))
        assert "speed_mps" not in copm.run(copm.load(scenario, offered(refusal(copm.run, scenario))[-1])).users


def test_the_public_tracks_run_unedited(real_data):
    cells = {"cloudlets.file": real_data / "trento/tn_lte_filtered.csv"}
    cells["cloudlets.columns"] = {"longitude": 7, "latitude": 8, "radius_m": 9}
    zurich = {"cloudlets.file": pd.DataFrame({"lat": [47.3765], "lon": 8.5488})}
    for file, settings, tracks, fixes in (
        ("trento/fcd.xml", cells | {"tracks.assume.origin": "centred"}, 7, 21),
        ("gpx/cerknicko-jezero.gpx", {}, 7, 296),
        ("trackintel/gpsies_trajectory.csv", zurich, 1, 247),
    ):
        found = copm.run(copm.load("paper", {"users.count": 20} | settings, tracks=real_data / file))
        assert (len(found.world.tracks.ids), len(found.world.tracks.fixes)) == (tracks, fixes)
        assert found.users.ap.notna().any() and found.users.track.notna().all()

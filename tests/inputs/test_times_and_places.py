import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import copm_agents as copm


def arrivals(times, header="timestamp", **settings):
    scenario = copm.load("worked", {"users": settings}, users=pd.DataFrame({header: times}))
    return copm.run(scenario).users.arrival_s.tolist()


@pytest.mark.parametrize(
    "times",
    [
        ["2023-11-16 18:18:30", "2023-11-16 18:17:00.0000000"],
        ["2023-11-16T18:17:00Z", "2023-11-16T19:18:30+01:00"],
        ["2023/11/16 23:59:00", "2023/11/17 00:00:30"],
        ["16/11/2023 18:17:00", "16/11/2023 18:18:30"],
        ["11/16/23 11:59:00 AM", "11/16/23 12:00:30 PM"],
        ["16.11.2023 18:17:00,5", "16.11.2023 18:18:30,5"],
        ["16 Nov 2023 18:17:00", "16 Nov 2023 18:18:30"],
        ["16/Nov/2023:18:17:00 +0000", "16/Nov/2023:18:18:30 +0000"],
        ["18:17:00", "18:18:30"],
        ["11:59:00 AM", "12:00:30 p.m."],
        ["11:59 PM", "12:00:30 AM"],
        ["23:59:00", "00:00:30"],
        ["0 days 23:59:00", "1 days 00:00:30"],
        ["2024-10-27 02:59:00 GMT+2", "2024-10-27 02:00:30 GMT+1"],
        ["2024-10-27 02:59:00 UTC+05:30", "2024-10-26 18:00:30 UTC-0330"],
        ["Sun Oct 27 2024 02:59:00 GMT+0200 (CEST)", "Sun Oct 27 2024 02:00:30 GMT+0100 (CET)"],
        ["31/12/99 23:59:00", "01/01/00 00:00:30"],
        ["0s", "1.5 min"],
        [1700158620, 1700158710],
        [1700158620000, 1700158710000],
        pd.to_datetime(["2024-03-31 01:59:00", "2024-03-31 03:00:30"]).tz_localize("Europe/Berlin"),
    ],
    ids=lambda times: str(times[0]),
)
def test_times_in_any_spelling_and_order(times):
    assert arrivals(times) == [0, 90]


def test_date_and_time_in_two_columns():
    users = pd.DataFrame({"Date": ["2023-11-16", "2023-11-17"], "Time": ["23:59:00", "00:00:30"]})
    assert copm.run(copm.load("worked", users=users)).users.arrival_s.tolist() == [0, 90]


def test_day_or_month_first():
    times = ["01/02/2024 00:00", "02/02/2024 00:00"]
    with pytest.raises(copm.CopmError, match="day-first or month-first"):
        arrivals(times)
    assert arrivals(times, date_order="day-first") == [0, 86400]
    assert arrivals(times, date_order="month-first") == [0, 31 * 86400]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2023-11-16 18:17:00Z", "2023-11-16 18:18:30"], "row 3.*only some of the times name their zone"),
        (["2023-11-16 18:17:00 CST", "2023-11-16 18:18:30 CST"], "zone is ambiguous"),
        (["2023-11-16 18:17:00", "2023-02-30 18:18:30"], "row 3.*no date and time"),
        (["Thu Nov 16 18:17:00 CET 2023"], "zone is ambiguous"),
        (["24-05-16 18:17:00", "24-05-17 18:17:00"], "could start with its year"),
        (["18:17", "18:18"], "hours and minutes, or minutes and seconds"),
        (["2023-11-16 18:17:00", "now"], "row 3.*no date and time"),
        (["2023-11-16 18:17:00", "18:18:30"], "row 3.*no date and time"),
    ],
)
def test_times_that_cannot_be_trusted(times, message):
    with pytest.raises(copm.CopmError, match=message):
        arrivals(times)


def test_a_trace_is_cut_and_then_sped_up():
    assert arrivals([0, 10, 14, 20, 30], "arrival_s", window_s=[10, 30], speed_up=2) == [0, 2, 5]
    with pytest.raises(copm.CopmError, match=r"widen users\.window_s"):
        arrivals([0, 10], "arrival_s", window_s=[50, 60])


def haversine_m(a, b):
    (north_a, east_a), (north_b, east_b) = (map(math.radians, place) for place in (a, b))
    half = (
        math.sin((north_b - north_a) / 2) ** 2
        + math.cos(north_a) * math.cos(north_b) * math.sin((east_b - east_a) / 2) ** 2
    )
    return 2 * 6_371_000 * math.asin(math.sqrt(half))


@given(st.floats(-80, 50), st.floats(-180, 180), st.sampled_from([0.0005, 0.01, 1, 35]), st.floats(0, 6.28))
def test_distances_are_the_great_circles_from_a_block_to_a_continent(north, east, degrees, bearing):
    far = north + degrees * abs(math.cos(bearing)), (east + degrees * math.sin(bearing) + 180) % 360 - 180
    distance_m = haversine_m((north, east), far)
    places = pd.DataFrame([(north, east), far], columns=["lat", "lng"])
    for factor, covering in ((1.001, 2), (0.999, 1)):
        settings = {"cloudlets.radius_m": factor * distance_m, "links.delay_s_per_km": 1}
        scenario = copm.load("paper", settings, cloudlets=places, users=places)
        assert copm.check(scenario).facts["mean_covering"] == covering
    assert copm.run(scenario).links.delay_s[0] == pytest.approx(distance_m / 1000, rel=1e-4)


@pytest.mark.parametrize(
    ("users", "message"),
    [
        ({"lat": [144.96], "lon": [-37.81]}, "probably swapped"),
        ({"lat": [13.4], "lon": [52.5]}, "no user is covered.*probably swapped"),
        ({"lat": [52.504], "lon": [13.4]}, "445 m.*radii are probably too small"),
        ({"lat": [-52.5], "lon": [13.4]}, "different places, or a minus sign is lost"),
        ({"x_m": [0], "y_m": [0]}, "same coordinate system"),
        ({"lat": [52.5]}, "none for longitude"),
    ],
)
def test_places_that_do_not_fit_get_their_likely_cause(users, message):
    with pytest.raises(copm.CopmError, match=message):
        copm.check(
            copm.load(cloudlets=pd.DataFrame({"Latitude": [52.5], "Longitude": [13.4]}), users=pd.DataFrame(users))
        )


def test_degrees_under_the_names_of_metres_are_refused():
    sites = pd.DataFrame({"x_m": [13.40, 13.41], "y_m": [52.5, 52.51]})
    with pytest.raises(copm.CopmError, match="could be degrees"):
        copm.check(copm.load(cloudlets=sites))
    run = copm.run(copm.load("paper", {"cloudlets.coordinates": "degrees", "users.count": 1}, cloudlets=sites))
    assert run.cloudlets.latitude[0] == 52.5

"""A column is judged by its cells as well as its name. Nothing is drawn in silence beside one that looks like it."""

import pytest

import copm_agents as copm
from tests.inputs.advice import offered, refusal
from tests.inputs.test_formats import read


@pytest.mark.parametrize(
    "text",
    [
        "LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n33,51,36,S,70,39,0,W\n",
        "lat_degrees,lat_minutes,lon_degrees,lon_minutes\n-33,51.6,-70,39\n",
        "Latitude,N/S,Longitude,E/W\n33.86,South,70.65,West\n",
        "lat;lon\n33°51'36\"S;70°39′W\n",
        "lat,lon\nS33 51.6,70.65 W\n",
        "Latitud;Longitud\n-33,86;-70,65\n",
    ],
)
@pytest.mark.parametrize("table", ["cloudlets", "users"])
def test_santiago_however_its_degrees_are_written(text, table, tmp_path):
    (tmp_path / "site.csv").write_text("latitude,longitude\n-33.86,-70.65\n")
    run, _ = read(table, text, {"cloudlets.file": "site.csv"})
    assert getattr(run, table).loc[0, ["latitude", "longitude"]].tolist() == pytest.approx([-33.86, -70.65])


def test_no_whole_degree_keeps_its_sign():
    run, _ = read("cloudlets", "lat,lat_min,lon,lon_min\n51,30,-0,7.5\n")
    assert run.cloudlets.longitude[0] == -0.125


def test_both_remedies_for_x_and_y_work():
    text = "X,Y\n13.405,52.52\n11.576,48.137\n"
    with pytest.raises(
        copm.CopmError, match=r'could be metres or degrees; set cloudlets.coordinates = "metres".*"degrees"'
    ):
        read("cloudlets", text)
    assert read("cloudlets", text, {"cloudlets.coordinates": "degrees"})[0].cloudlets.latitude[1] == 48.137
    assert read("cloudlets", text, {"cloudlets.coordinates": "metres"})[0].cloudlets.y_m[1] == 48.137


def test_metres_under_the_names_of_degrees():
    with pytest.raises(copm.CopmError, match=r'set cloudlets.coordinates = "metres"'):
        read("cloudlets", "lon,lat\n351.8,188.2\n")
    sites = read("cloudlets", "lon,lat\n351.8,188.2\n", {"cloudlets.coordinates": "metres"})[0].cloudlets
    assert (sites.x_m[0], sites.y_m[0]) == (351.8, 188.2)


@pytest.mark.parametrize("unknown", ["0,0", ","])
def test_a_user_with_no_position_is_placed_aloud(unknown, tmp_path):
    (tmp_path / "site.csv").write_text("lat,lon\n48.2,16.37\n")
    settings = {"cloudlets.file": "site.csv", "users.assume.placeholders": "unknown"}
    run, _ = read("users", f"id,lat,lon\na,48.2,16.37\nb,{unknown}\nc,48.2,16.3701\n", settings)
    assert run.users.outcome.tolist() == ["edge"] * 3
    assert "the first of them 'b', have no position" in " ".join(run.world.accounts["users"].notes)


@pytest.mark.parametrize(
    "text",
    [
        "day,clock\n2024-05-06,23:59:00\n2024-05-07,00:00:30\n",
        "Time,Datum\n23:59:00,16.05.2024\n00:00:30,17.05.2024\n",
        "date,time\n20240506,23:59:00\n20240507,00:00:30\n",
        "Date,Start,End time\n2024-05-06,23:59:00,23:59:30\n2024-05-07,00:00:30,00:00:40\n",
        "Date,Time,half\n2024-05-06,11:59:00,AM\n2024-05-06,12:00:30,PM\n",
        "timestamp\n20240506235900\n20240507000030\n",
        "arrival_s\n202405062359\n20240507000030\n",
        "time\n00:02:00\n00:00:30\n23:59:00\n",
    ],
)
def test_arrivals_found_by_their_cells(text):
    assert read("users", text)[0].users.arrival_s.tolist()[:2] == [0, 90]


def test_a_time_of_day_without_colons_is_not_taken_for_seconds():
    with pytest.raises(copm.CopmError, match=r"without their colons.*rename the column arrival_s"):
        read("users", "date,time\n20240506,095959\n20240506,100001\n")
    assert read("users", "date,arrival_s\n20240506,100\n20240506,130\n")[0].users.arrival_s.tolist() == [100, 130]


@pytest.mark.parametrize("text", ["lat,lon\n48.2,16.4\n-1,-1\n", "x_m,y_m\n5,9\n-9999,-9999\n"])
def test_a_placeholder_for_an_unknown_place(text):
    unknown, real = (read("cloudlets", text, way)[0].cloudlets for way in offered(refusal(read, "cloudlets", text)))
    assert unknown.iloc[1, 1:3].isna().all() and (real.iloc[1, 1:3] < 0).all()
    assert read("cloudlets", "x_m,y_m\n-5,9\n-1,-1\n")[0].cloudlets.x_m[1] == -1


def test_gaps_between_arrivals_are_not_offered_as_their_times():
    with pytest.raises(copm.CopmError, match="add them up in a column arrival_s"):
        read("users", "Inter-arrival (s),data_mb\n5,1\n3,1\n")


def test_a_log_of_several_days_with_no_dates():
    text = "time\n08:00:00\n22:00:00\n01:00:00\n23:00:00\n02:00:00\n"
    run, _ = read("users", text, offered(refusal(read, "users", text))[1])
    assert (run.users.arrival_s / 3600).tolist() == [0, 14, 17, 39, 42]


def test_a_year_that_comes_first():
    run, _ = read("users", "time\n99-12-31 23:59:00\n00-01-01 00:00:30\n", {"users.date_order": "year-first"})
    assert run.users.arrival_s.tolist() == [0, 90]


@pytest.mark.parametrize(
    ("table", "text", "column", "values"),
    [
        ("cloudlets", "bandwidth\n1 Gbit/s\n10MB/s\n5Mbps\n", "bandwidth_mbps", [1000, 80, 5]),
        ("cloudlets", "cpu_ghz\n2400 MHz\n3\n", "cpu_ghz", [2.4, 3]),
        ("cloudlets", "id;radius\na;0,1 km\nb;50m\n", "radius_m", [100, 50]),
        ("users", "size\n500 kB\n1.5GB\n0\n", "data_mb", [0.5, 1500, 0]),
    ],
)
def test_a_unit_in_the_cell(table, text, column, values):
    assert getattr(read(table, text)[0], table)[column].tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size\n5 MB\n7\n", "row 3: size is '7', with no unit"),
        ("data_mb\n5 Mb\n", "unclear"),
        ("data_mb\n5 s\n", "unclear"),
    ],
)
def test_a_unit_in_doubt(text, message):
    with pytest.raises(copm.CopmError, match=message):
        read("users", text)


def test_one_person_makes_many_requests():
    assert read("users", "User ID,data_mb\nk,1\nm,2\nk,3\n")[0].users.id.tolist() == ["k", "m", "k#2"]


@pytest.mark.parametrize(
    ("table", "text", "named"),
    [
        ("users", "t,data_mb\n0,1\n3,1\n4.5,1\n", "t"),
        ("users", "interarrival_s,data_mb\n5,1\n3,1\n", "interarrival_s"),
        ("users", "t,data_mb\n5,1\n3,1\n", "t"),
        ("users", "arrival_s,DDL\n5,10\n", "DDL"),
        ("users", "arrival_s,length_mi\n5,10\n", "length_mi"),
        ("users", "arrival_s,speed\n5,10\n", "speed"),
        ("cloudlets", "id,Rechtswert,Hochwert\nm,4400100,5300200\nn,4400300,5300900\n", "Hochwert"),
        ("cloudlets", "id,mips\nm,4000\n", "mips"),
        ("users", "when,data_mb\n1700158620,1\n", "when"),
        ("users", "a,b,data_mb\n2024-05-06 09:15:00,2024-05-06 09:15:07,1\n", "a"),
        ("users", "timestamp,millis\n2024-05-06 09:15:00,20\n2024-05-06 09:15:00,70\n", "millis"),
        ("users", "arrival_s,input\n0,5 MB\n", "input"),
        ("users", "arrival_s,limit\n0,50 ms\n", "limit"),
        ("cloudlets", "id,a,b\nm,52.52,13.405\n", "a"),
        ("cloudlets", 'id,where\nm,"52.52, 13.405"\n', "where"),
        ("cloudlets", "x_m,y_m,backhaul_gbps\n0,0,1\n", "backhaul_gbps"),
        ("cloudlets", "lat,mins,lon\n41,35,93\n", "mins"),
        ("cloudlets", "lat,lon,side\n33.9,18.4,S\n", "side"),
        ("links", "source,target,weight\nc0,c1,0.2\n", "weight"),
    ],
)
def test_an_unused_column_that_looks_like_one_of_ours_is_refused_until_it_is_ignored(table, text, named):
    said = refusal(read, table, text)
    assert repr(named) in said
    run, warned = read(table, text, offered(said)[-1])
    assert named in run.world.accounts[table].ignored and not warned


@pytest.mark.parametrize(
    ("table", "header"),
    [
        *(("cloudlets", name) for name in ("seed", "score", "cpu_usage", "memory_util (%)", "disk_gb", "power_w")),
        *(("users", name) for name in ("seed", "port", "output_size_kb", "processing_time_ms", "report_id", "slot")),
        ("links", "distance_km"),
    ],
)
def test_a_column_that_is_none_of_ours_is_unused(table, header):
    first = {"cloudlets": "x_m,y_m|0,0|9,9", "users": "id|a|b", "links": "source,target|c0,c1|c1,c2"}[table].split("|")
    run, warned = read(table, "\n".join(map(",".join, zip(first, [header, "37.5", "12"], strict=True))))
    assert run.world.accounts[table].ignored == [header] and not warned


def test_a_column_that_looks_like_an_attribute_is_refused():
    settings = {"users.attributes.gpus": 1}
    assert "'num_gpus' may be gpus" in refusal(read, "users", "arrival_s,num_gpus\n0,2\n", settings)
    assert read("users", "arrival_s,GPUs\n0,2\n", settings)[0].users.gpus[0] == 2


def test_every_way_in_refuses(cli, tmp_path):
    (tmp_path / "log.csv").write_text("gmt_create\n2024-05-06 09:15:00\n")
    scenario = copm.load("worked", users="log.csv")
    for call in (copm.run, copm.audit, copm.Model, copm.lesson, copm.compare, lambda s: copm.explain(s, "u0")):
        assert offered(refusal(call, scenario))[0] == {"users.columns.arrival_s": "gmt_create"}
    done = cli("run", "worked", "--set", "users.file=log.csv", "--set", 'users.columns.arrival_s = "gmt_create"')
    assert done.status == 0

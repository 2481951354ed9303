import gzip
import json
import random
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from copm_agents import limits
from tests.inputs.test_formats import GEXF, NODE_LINK, SAVED, YAFS
from tests.inputs.test_tables import CLEAN, SAVINGS, workbook
from tests.inputs.test_topologies import UNTIDY
from tests.offloading.scenario.test_tracks import FCD, GPX
from tests.sizes import cases

SCRAPS = [
    *b"\" , ; ' - . e [ ] { } = # < > & \\ 0 00 nan inf -inf 1e308 1e-320 99999999999999999999 true".split(),
    *(
        b"\n",
        b"\r",
        b"\t",
        b" ",
        b"\x00",
        b"\xff",
        b"\xc3",
        b"\xef\xbb\xbf",
        b"12:30",
        b"1/2/2024",
        b"lat",
        "٣".encode(),
    ),
]
SCENARIO = b"""seed = 3
cloud_utility = -1
[cloudlets]
grid = [2, 1]
area_m = [300, 200]
radius_m = 100
cpu_ghz = { normal = [5, 1], min = 1 }
max_users = { integers = [1, 3] }
[links]
delay_s = { exponential = 0.1 }
[users]
count = 9
rate_per_h = 1000
speed_up = 2
window_s = [0, 90]
psi_per_h = { lognormal = [1, 2] }
slack_s = { choice = [1, 200] }
[strategies]
"scale:0.5" = 0.3
"""
SAMPLES = {
    **{name: (name, text.encode()) for name, text in CLEAN.items()},
    "trace": ("users", b"time,size_kb\n2023-11-16 18:17:03.97+01:00,5\n16/11/2023 18:17:04 UTC,6\n"),
    "xlsx": ("users", workbook(users=CLEAN["users"])),
    "gzip": ("users", gzip.compress(CLEAN["users"].encode(), mtime=0)),
    "gml": ("topology", UNTIDY.encode()),
    "graphml": ("topology", "\n".join(nx.generate_graphml(nx.path_graph(3))).encode()),
    **{name: ("users", SAVINGS[name](CLEAN["users"]).encode()) for name in ("spaces", "json lines", "json columns")},
    "json": ("cloudlets", SAVINGS["json records"](CLEAN["cloudlets"]).encode()),
    "parquet": ("users", SAVINGS["parquet"](CLEAN["users"])),
    "geojson": ("sites", (SAVED / "geojson/sites.geojson").read_bytes()),
    "degrees": ("sites", (SAVED / "degrees-minutes-seconds/masts.csv").read_bytes()),
    "clock": ("users", b"Date,Time,size\n5/16/99,11:59:43 PM,5kB\n5/17/99,12:00:23 AM,1 MB\n"),
    "midnight": ("users", (SAVED / "past-midnight/log.csv").read_bytes()),
    "matrix": ("links", b"ms,A,B\nA,0,500\nB,500,0\n"),
    "gpx": ("tracks", GPX.encode()),
    "sumo": ("tracks", FCD.encode()),
    "fixes": ("tracks", b"id,time_s,x_m,y_m\na,0,0,0\nb,1,9,9\na,20,300,0\n"),
    "gexf": ("topology", GEXF.encode()),
    "node-link": ("topology", NODE_LINK.encode()),
    "yafs": ("topology", YAFS.encode()),
    "scenario": ("scenario", SCENARIO),
}


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        digits = [place for place, byte in enumerate(data) if chr(byte).isdigit()]
        start = rng.choice(digits) if digits and rng.random() < 0.5 else rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 1, 1, 3, 20, 1000])
        data = data[:start] + rng.choice([b"", data[start:end] * 2, *rng.choices(SCRAPS, k=6)]) + data[end:]
    return data


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.slow
def test_damaged_input_gives_a_sound_result_or_our_own_error(sample):
    (role, data), rng, refused = SAMPLES[sample], random.Random(sample), 0
    for _ in range(cases(120)):
        Path("input").write_bytes(damaged(data, rng))
        try:
            base = {"scenario": "input", "topology": "paper", "sites": "paper"}.get(role, "worked")
            given = {} if role == "scenario" else {f"{'cloudlets' if role == 'sites' else role}.file": "input"}
            scenario = copm.load(base, {"users.count": 9} | given)
            copm.check(scenario)
            assert np.isfinite(copm.run(scenario).users[["utility", "gain", "arrival_s"]]).all(axis=None)
        except copm.CopmError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused > 0


@pytest.mark.parametrize(
    "settings",
    [{"users.rate_per_h": 1e9}, {"users.duration_h": 1e6}, {"users.count": 10**7 + 1}, {"cloudlets.grid": [71, 71]}],
)
def test_too_much_asked_for_by_a_setting(settings):
    with pytest.raises(copm.CopmError, match="more than the limit"):
        copm.load("paper", settings)


def test_too_much_in_a_file():
    Path("rows.gz").write_bytes(gzip.compress(b"arrival_s\n" + b"1\n" * (limits.USERS + 200)))
    Path("bytes.gz").write_bytes(gzip.compress(b" " * (limits.OTHER_FILE_BYTES + 1)))
    Path("sites.csv").write_text("x_m,y_m\n" + "1,1\n" * (limits.CLOUDLETS + 1))
    Path("wide.csv").write_text("arrival_s" + ",x" * limits.COLUMNS + "\n1\n")
    Path("nodes.gml").write_text("graph [" + "node [ id 1 ]" * (limits.CLOUDLETS + 1) + "]")
    with zipfile.ZipFile("book.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("sheet", bytes(5 * limits.OTHER_FILE_BYTES + 1))
    for role, given in (
        ("users", "rows.gz"), ("links", "bytes.gz"), ("cloudlets", "sites.csv"), ("users", "wide.csv"),
        ("topology", "nodes.gml"), ("cloudlets", "book.xlsx"), ("topology", nx.empty_graph(limits.CLOUDLETS + 1)),
        ("cloudlets", pd.DataFrame({"x_m": range(limits.CLOUDLETS + 1)})),
    ):  # fmt: skip
        with pytest.raises(copm.CopmError, match="more than the limit"):
            copm.check(copm.load(**{role: given}))


MANY, DEEP = limits.CLOUDLETS + 1, 100_000
TOO_MUCH = {
    "records": ("cloudlets", "[" + '{"x_m": 1},' * MANY + "{}]"),
    "lines": ("cloudlets", '{"x_m": 1}\n' * MANY),
    "keys": ("users", json.dumps([dict.fromkeys(range(limits.COLUMNS + 1))])),
    "deep lists": ("users", "[" * DEEP + "]" * DEEP),
    "deep objects": ("topology", '{"a":' * DEEP + "1" + "}" * DEEP),
    "deep GML": ("topology", "graph [" + "a [" * DEEP),
    "deep XML": ("topology", "<gexf>" + "<a>" * DEEP),
    "node-link": ("topology", json.dumps({"nodes": [{}] * MANY, "links": []})),
    "YAFS": ("topology", json.dumps({"entity": [{}] * MANY, "link": []})),
    "GEXF": ("topology", "<gexf>" + "".join(f'<node id="{n}"/>' for n in range(MANY))),
    "Parquet": ("cloudlets", pd.DataFrame({"x_m": range(MANY)}).to_parquet()),
    "packed Parquet": ("cloudlets", pd.DataFrame({"id": ["a" * 10_000] * 4000}).to_parquet()),
}


@pytest.mark.parametrize("case", TOO_MUCH)
def test_the_limits_hold_in_every_format(case):
    role, content = TOO_MUCH[case]
    Path("input").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(copm.CopmError, match="more than the limit"):
        copm.check(copm.load(**{role: "input"}))


def test_too_large_a_study():
    with pytest.raises(copm.CopmError, match="limit of 200,000 runs"):
        copm.study({"grid": {key: list(range(1, 100)) for key in ("beta_per_h", "users.count", "cloud_utility")}})
    with pytest.raises(copm.CopmError, match="limit of 200,000 runs"):
        copm.compare("worked", seeds=10**12)

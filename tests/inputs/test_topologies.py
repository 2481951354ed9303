from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import copm_agents as copm
from tests.worlds import ROOT, SHORT

UNTIDY = """# as real files are: repeated labels, parallel links, a node with no position, and an island
graph [
  label "graph [ of node [ names"
  node [ id 0 label "Tromsø" Latitude 60.0 Longitude 10.0 ]
  node [ id 1 label "Tromsø" Latitude 61.0 Longitude 10.0 ]
  node [ id 2 label "relay" Internal 0 ]
  node [ id 3 label "007" Latitude 62.0 Longitude 10.0 ]
  edge [ source 0 target 2 key 0 wait 30 ]
  edge [ source 2 target 0 key 0 wait 10 ]
  edge [ source 1 target 2 wait 20 ]
  edge [ source 1 target 1 wait 5 ]
  edge [ source 0 target 1 wait 90 ]
]"""


def untidy(settings):
    Path("net.gml").write_text(UNTIDY, encoding="utf-8")
    return copm.load("paper", SHORT | settings, topology="net.gml")


def test_an_untidy_network_is_ordinary():
    scenario = untidy({"links.columns.delay_s": {"from": "wait", "scale": 0.001}})
    run = copm.run(scenario)
    assert run.cloudlets.id.tolist() == ["Tromsø #0", "Tromsø #1", "relay", "007"]
    assert run.links.delay_s.tolist() == [0.09, 0.01, 0.02]
    assert run.users.query("ap == 'Tromsø #0' and server == 'Tromsø #1'").transfer_s.unique().tolist() == [
        pytest.approx(0.06)
    ]
    relay = run.cloudlets.iloc[2]
    assert relay.ap_served == 0 < relay.server_served
    assert "the network is in 2 parts" in " ".join(copm.check(scenario).warnings)


def test_delay_per_hop_or_per_kilometre():
    assert copm.run(untidy({"links.delay_s": 0.3})).links.delay_s.tolist() == [0.3] * 3
    by_length = untidy({"links.delay_s_per_km": 0.001})
    assert copm.run(by_length).links.delay_s.tolist() == [pytest.approx(0.1112, rel=1e-3), 0.125, 0.125]
    assert "2 links end at a node with no position" in " ".join(copm.check(by_length).notes)


def test_a_graph_goes_wherever_a_file_does():
    graph = nx.Graph()
    common = {
        "radius_m": 100,
        "bandwidth_mbps": 80,
        "max_users": 10,
        "alpha_per_h": 3600,
        "gamma_per_h": 3600,
        "y_m": 0,
    }
    graph.add_nodes_from([("A", {"x_m": 0, "cpu_ghz": 10, **common}), ("B", {"x_m": 150.0, "cpu_ghz": 5, **common})])
    graph.add_edge("A", "B", delay_ms=500)
    nx.write_gml(graph, "net.gml")
    nx.write_graphml(graph, "net.graphml.gz")
    for topology in (graph, "net.gml", "net.graphml.gz"):
        scenario = copm.load("worked", {"cloudlets.file": None, "links.file": None}, topology=topology)
        assert copm.run(scenario).users.utility.tolist() == [19, 19, 8, -20, -16]


def test_a_network_with_no_positions_gets_a_stated_layout():
    assert "laid out in order on a 2 × 2 grid" in copm.check(copm.load(topology=nx.cycle_graph(4))).notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph [ node [", "not valid GML"),
        ("<graphml", "not valid GraphML"),
        ("graph [ ]", "no nodes"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><graphml/>', "entities"),
    ],
)
def test_a_file_that_is_no_network(text, message):
    Path("net").write_text(text)
    with pytest.raises(copm.CopmError, match=message):
        copm.check(copm.load(topology="net"))


def test_every_real_network_runs_and_surfnet_is_the_same_in_both_formats(real_data):
    settings = SHORT | {"links.delay_s": {"uniform": [0.1, 0.5]}}
    runs = {
        path.name: copm.run(copm.load("paper", settings, topology=path))
        for path in (real_data / "topology-zoo").iterdir()
    }
    assert {name: len(run.cloudlets) for name, run in runs.items()} == {
        "Surfnet.gml": 50,
        "Surfnet.graphml": 50,
        "Geant2012.graphml": 40,
        "Uninett2010.gml": 74,
    }
    assert all((run.users.outcome == "edge").all() for run in runs.values())
    pd.testing.assert_frame_equal(runs["Surfnet.gml"].users, runs["Surfnet.graphml"].users, check_exact=True)


@pytest.mark.parametrize(("radius_m", "covered"), [(150, 807), (100, 683)])
def test_melbourne_is_covered_as_its_source_says(real_data, radius_m, covered):
    sites, places = real_data / "eua/site-optus-melbCBD.csv", real_data / "eua/users-melbcbd-generated.csv"
    facts = copm.check(copm.load("paper", {"cloudlets.radius_m": radius_m}, cloudlets=sites, users=places)).facts
    assert (facts["cloudlets"], facts["connected_parts"], round(facts["share_covered"] * 816)) == (125, 1, covered)


def test_the_melbourne_scenario_is_busy(real_data):
    sites, places = real_data / "eua/site-optus-melbCBD.csv", real_data / "eua/users-melbcbd-generated.csv"
    scenario = copm.load(ROOT / "experiments/melbourne.toml", cloudlets=sites, users=places)
    assert 0.7 < copm.check(scenario).facts["server_load"] < 1
    assert (copm.run(scenario).users.payment > 0).mean() > 0.5


def test_the_azure_trace_arrives_on_the_melbourne_sites(real_data):
    trace = real_data / "azure/AzureLLMInferenceTrace_code.csv"
    users = copm.run(copm.load("paper", cloudlets=real_data / "eua/site-optus-melbCBD.csv", users=trace)).users
    assert len(users) == 8819
    assert users.arrival_s.iloc[[0, 1, -1]].tolist() == pytest.approx([0, 0.052, 57 * 60 + 15.948056])

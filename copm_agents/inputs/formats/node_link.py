"""networkx's node-link JSON (see `networkx.node_link_data`), as D3 and TopoHub write it too."""

from typing import Any

import networkx as nx

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.sheets import cell_text


def parse(document: Any, label: str) -> nx.Graph:
    lists = [name for name in ("edges", "links") if name in document] if isinstance(document, dict) else []
    if len(lists) != 1 or not all(_are_objects(document.get(name)) for name in ("nodes", *lists)):
        raise CopmError(
            f"{label}: this JSON is no network, with lists of objects under nodes and either edges or links; "
            "if it is a list of sites, give it as cloudlets.file"
        )
    nodes, links = document["nodes"], document[lists[0]]
    limits.enforce_network(len(nodes), len(links), label)
    # networkx's own reader would merge a repeated node, invent an unknown one, and drop a parallel link.
    graph = nx.MultiDiGraph() if document.get("directed") else nx.MultiGraph()
    for number, node in enumerate(nodes):
        name = cell_text(node.get("id", number))
        if name in graph:
            raise CopmError(f"{label}: the node {excerpt(name)} is there twice; give each its own id")
        graph.add_nodes_from([(name, {"label": node.get("name"), **node})])
    for number, link in enumerate(links, start=1):
        ends = [cell_text(link.get(end)) for end in ("source", "target")]
        for end in ends:
            if end not in graph:
                raise CopmError(f"{label}, link {number}: {excerpt(end)} is no node; give it a source and a target id")
        graph.add_edges_from([(*ends, number, link)])
    return graph


def _are_objects(items: Any) -> bool:
    return isinstance(items, list) and all(isinstance(item, dict) for item in items)

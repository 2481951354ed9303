"""networkx's node-link JSON (see `networkx.node_link_data`), as D3 and TopoHub write it too."""

from typing import Any

import networkx as nx

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.headers import identify
from copm_agents.inputs.sheets import cell_text

ENDS = ("source", "target")


def parse(document: Any, label: str) -> nx.Graph:
    lists = [name for name in ("edges", "links") if name in document] if isinstance(document, dict) else []
    nodes = document.get("nodes") if lists else None
    if isinstance(nodes, list):
        nodes = [{"id": node} if isinstance(node, str) else node for node in nodes]
    if len(lists) != 1 or not _are_objects(nodes) or not _are_objects(document[lists[0]]):
        raise CopmError(
            f"{label}: this JSON is no network, with lists of objects under nodes and either edges or links; "
            "if it is a list of sites, give it as cloudlets.file"
        )
    limits.enforce_network(len(nodes or ()), len(document[lists[0]]), label)
    links = [_with_our_ends(link) for link in document[lists[0]]]
    names = _names(nodes or [], {link[end] for link in links for end in ENDS})
    # networkx's own reader would merge a repeated node, invent an unknown one, and drop a parallel link.
    graph = nx.MultiDiGraph() if document.get("directed") else nx.MultiGraph()
    for name, node in zip(names, nodes or (), strict=True):
        if name in graph:
            raise CopmError(f"{label}: the node {excerpt(name)} is there twice; give each its own id")
        graph.add_nodes_from([(name, {"label": node.get("name"), **node})])
    for number, link in enumerate(links, start=1):
        for end in (link[end] for end in ENDS if link[end] not in graph):
            raise CopmError(f"{label}, link {number}: {excerpt(end)} is no node; give it a source and a target id")
        graph.add_edges_from([(link["source"], link["target"], number, link)])
    return graph


def _with_our_ends(link: dict[str, Any]) -> dict[str, Any]:
    """The link with `source` and `target`. They may go by any name that a table's may, such as `from` and `to`."""
    link = dict(link)
    for end in ENDS:
        keys = [name for name in link if (found := identify(name, "links")) and found.field.name == end]
        link[end] = cell_text(link.pop(end if end in link or not keys else keys[0], None))
    return link


def _names(nodes: list[dict[str, Any]], ends: set[str]) -> list[str]:
    """What the links call the nodes: their ids, else their names, else their places in the list, as in D3."""
    keys = ["id"] * any("id" in node for node in nodes) + ["name", "label", "key", "place in the list"]
    ways = [[cell_text(node.get(name, number)) for number, node in enumerate(nodes)] for name in keys]
    if keys[0] == "id" and ends & set(ways[0]):
        return ways[0]
    fitting = (
        way for name, way in zip(keys, ways, strict=True) if keys[0] != "id" or all(name in node for node in nodes)
    )
    return max(
        (way for way in fitting if len(set(way)) == len(way)), key=lambda way: len(ends & set(way)), default=ways[0]
    )


def _are_objects(items: Any) -> bool:
    return isinstance(items, list) and all(isinstance(item, dict) for item in items)

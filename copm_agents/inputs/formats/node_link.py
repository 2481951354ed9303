"""networkx's node-link JSON (see `networkx.node_link_data`), as D3 and TopoHub write it too."""

from typing import TypeGuard

import networkx as nx

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.fields import LINK_FIELDS
from copm_agents.inputs.columns.headers import identify
from copm_agents.inputs.formats.json_text import Json
from copm_agents.inputs.sheets import cell_text

Record = dict[str, Json]

ENDS = ("source", "target")
PARTS = ("nodes", "edges", "links", "directed")
NAMES = ("id", "name", "label", "key")


def parse(document: Json, label: str) -> nx.Graph:
    document = _in_lower_case(document, PARTS)
    nodes, links = _lists(document, label)
    nodes = [_in_lower_case(node, NAMES) for node in nodes]
    limits.enforce_network(len(nodes), len(links), label)
    links = [_with_our_ends(link) for link in links]
    names = _names(nodes, {link[end] for link in links for end in ENDS})
    # networkx's own reader would merge a repeated node, invent an unknown one, and drop a parallel link.
    graph = nx.MultiDiGraph() if document.get("directed") else nx.MultiGraph()
    for name, node in zip(names, nodes, strict=True):
        if name in graph:
            raise CopmError(f"{label}: the node {excerpt(name)} is there twice; give each its own id")
        graph.add_nodes_from([(name, {"label": node.get("name"), **node})])
    for number, link in enumerate(links, start=1):
        for end in (link["source"], link["target"]):
            if end not in graph:
                raise CopmError(f"{label}, link {number}: {excerpt(end)} is no node; give it a source and a target id")
        graph.add_edges_from([(link["source"], link["target"], number, link)])
    return graph


def _in_lower_case(record: Json, keys: tuple[str, ...]) -> Json:
    """The record with these keys in lower case, as programs in C# or Go do not write them."""
    if not isinstance(record, dict):
        return record
    return {
        name.lower() if name.lower() in keys and name.lower() not in record else name: value
        for name, value in record.items()
    }


def _lists(document: Json, label: str) -> tuple[list[Record], list[Record]]:
    """The nodes and the links. A node may be just its name."""
    if isinstance(document, dict) and ("edges" in document) != ("links" in document):
        nodes = document.get("nodes")
        links = document.get("edges", document.get("links"))
        if isinstance(nodes, list):
            nodes = [{"id": node} if isinstance(node, str) else node for node in nodes]
            if _are_objects(nodes) and _are_objects(links):
                return nodes, links
    raise CopmError(
        f"{label}: this JSON is no network, with lists of objects under nodes and either edges or links"
        f"{f', as its keys are {excerpt(list(document))}' if isinstance(document, dict) else ''}; "
        "if it is a list of sites, give it as cloudlets.file"
    )


def _with_our_ends(link: Record) -> Record:
    """The link with `source` and `target`. They may go by any name that a table's may, such as `from` and `to`."""
    link = dict(link)
    for end in ENDS:
        keys = [name for name in link if (found := identify(name, LINK_FIELDS)) and found.field.name == end]
        link[end] = cell_text(link.pop(end if end in link or not keys else keys[0], None))
    return link


def _names(nodes: list[Record], ends: set[str]) -> list[str]:
    """What the links call the nodes: their ids, else their names, else their places in the list, as in D3."""

    def by(key: str) -> list[str]:
        return [cell_text(node.get(key, place)) for place, node in enumerate(nodes)]

    keys = ["name", "label", "key", "place in the list"]
    fallback = by("name")
    if any("id" in node for node in nodes):
        fallback = by("id")
        if ends & set(fallback):
            return fallback
        keys = [key for key in ("id", *keys) if all(key in node for node in nodes)]
    unique = [names for names in map(by, keys) if len(set(names)) == len(names)]
    return max(unique, key=lambda names: len(ends & set(names)), default=fallback)


def _are_objects(items: object) -> TypeGuard[list[Record]]:
    return isinstance(items, list) and all(isinstance(item, dict) for item in items)

"""The network definition of the YAFS simulator (Lera, Guerrero and Juiz, 2019): lists `entity` and `link`."""

import networkx as nx

from copm_agents import limits
from copm_agents.inputs.formats import node_link
from copm_agents.inputs.formats.json_text import Json


def holds(document: object) -> bool:
    return isinstance(document, dict) and all(isinstance(document.get(name), list) for name in ("entity", "link"))


def parse(document: Json, label: str) -> nx.Graph:
    links = [
        {"source": link.pop("s", None), "target": link.pop("d", None), **link} if isinstance(link, dict) else link
        for link in document["link"]
    ]
    graph = node_link.parse({"nodes": document["entity"], "links": links}, label)
    for _, node in graph.nodes(data=True):
        if set(str(node.get("RAM"))) == {"9"} and len(node["RAM"]) > 15:  # how its examples give the cloud no limit
            node["RAM"] = limits.LARGEST
    return graph

"""GraphML (graphml.graphdrawing.org), through networkx."""

import warnings
from xml.etree import ElementTree

import networkx as nx

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import xml_text

NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


def parse(file: InputFile) -> nx.Graph:
    root = xml_text.network_tree(file, "GraphML")
    for element in root.iter():
        element.tag = element.tag if "}" in element.tag else f"{{{NAMESPACE}}}{element.tag}"
    for key in root.findall("{*}key"):
        key.attrib.setdefault("attr.name", key.get("id", ""))
        key.set("attr.type", "string")  # so that a cell is judged as in any table, NaN and units included
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(ElementTree.tostring(root, "unicode"), force_multigraph=True)
    except Exception as error:  # networkx lets almost any exception out of a damaged file
        raise CopmError(f"{file.label}: not valid GraphML ({excerpt(str(error), 120)}); export it again") from None
    if any(node.get("id") not in graph for node in root.iterfind(".//{*}node")):
        raise CopmError(f"{file.label}: it has graphs nested in nodes; export it with all nodes on one level")

    items = {"node": list(graph.nodes.values()), "edge": list(graph.edges.values())}
    for key in root.findall("{*}key"):
        default = key.findtext("{*}default", "").strip()
        for kind, of_that_kind in items.items():
            if default and key.get("for", "all") in (kind, "all"):
                for data in of_that_kind:
                    data.setdefault(key.get("attr.name"), default)
    return graph

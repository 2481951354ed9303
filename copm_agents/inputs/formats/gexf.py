"""GEXF (gexf.net), as Gephi and YAFS write it, through networkx."""

import io
from xml.etree import ElementTree

import networkx as nx

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import xml_text

NAMESPACE = "http://www.gexf.net/1.2draft"
UNREAD = ("color", "size", "shape", "thickness", "spells", "slices", "parents", "options", "meta")
OF_TIME = ("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals", "timeformat", "mode")


def parse(file: InputFile) -> nx.Graph:
    root = xml_text.network_tree(file, "GEXF")
    for element in root.iter():  # the versions differ in their namespace
        namespace = f"{NAMESPACE}/viz" if "viz}" in element.tag else NAMESPACE
        element.tag = ElementTree.QName(namespace, xml_text.name_of(element)).text
    for attribute in root.iterfind(".//{*}attribute"):
        attribute.set("type", "string")  # so that a cell is judged as in any table
    for position in root.iterfind(".//{*}position"):
        position.attrib.setdefault("z", "0")
    _keep_what_is_read(root)
    try:
        graph = nx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    except Exception as error:  # networkx lets almost any exception out of a damaged file
        raise CopmError(
            f"{file.label}: this GEXF is not read ({excerpt(str(error), 120)}); mend that, or save it as GraphML"
        ) from None

    for group in root.iterfind(".//{*}attributes"):
        for attribute in group.iterfind("{*}attribute[{*}default]"):
            for data in (graph.edges if group.get("class") == "edge" else graph.nodes).values():
                data.setdefault(attribute.get("title"), attribute.findtext("{*}default"))
    return graph


def _keep_what_is_read(root: ElementTree.Element) -> None:
    """Drop what networkx fails on: the looks and dates of GEXF 1.3, and a mix of directions among the links."""
    for element in list(root.iter()):
        element[:] = [child for child in element if xml_text.name_of(child) not in UNREAD]
        for name in OF_TIME:
            element.attrib.pop(name, None)
    for values in root.iterfind(".//{*}attvalues"):  # one that changes over time is no number, should it be ours
        seen: dict[str | None, dict[str, None]] = {}
        for value in values:
            seen.setdefault(value.get("for"), {})[value.get("value", "")] = None
            value.set("value", " then ".join(seen[value.get("for")]))
    for graph in root.iterfind("{*}graph"):
        edges = graph.findall(".//{*}edge")
        usual = graph.get("defaultedgetype", "undirected")
        one_way = [edge.attrib.pop("type", usual) == "directed" for edge in edges]
        is_directed = any(one_way)
        graph.set("defaultedgetype", "directed" if is_directed else "undirected")
        for number, (edge, directed) in enumerate(zip(edges, one_way, strict=True)):
            edge.set("id", str(number))
            if is_directed and not directed:
                edge.set("type", "mutual")

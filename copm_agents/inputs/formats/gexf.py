"""GEXF (gexf.net), as Gephi and YAFS write it, through networkx."""

import io
from xml.etree import ElementTree

import networkx as nx

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import xml_text

NAMESPACE = "http://www.gexf.net/1.2draft"


def parse(file: InputFile) -> nx.Graph:
    root = xml_text.network_tree(file, "GEXF")
    for element in root.iter():  # the versions differ in their namespace, and in nothing that we read
        element.tag = f"{{{NAMESPACE}{'/viz' * ('viz}' in element.tag)}}}{xml_text.name_of(element)}"
    for attribute in root.iterfind(".//{*}attribute"):
        attribute.set("type", "string")  # so that a cell is judged as in any table
    for position in root.iterfind(".//{*}position"):
        position.attrib.setdefault("z", "0")
    try:
        graph = nx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    except Exception as error:  # networkx lets almost any exception out of a damaged file
        raise CopmError(f"{file.label}: not valid GEXF ({excerpt(str(error), 120)}); export it again") from None

    for group in root.iterfind(".//{*}attributes"):
        for attribute in group.iterfind("{*}attribute[{*}default]"):
            for data in (graph.edges if group.get("class") == "edge" else graph.nodes).values():
                data.setdefault(attribute.get("title"), attribute.findtext("{*}default"))
    return graph

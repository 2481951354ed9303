"""A GML or GraphML network as a sheet of nodes and a sheet of links, for the table reader to take from there."""

import html
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.files import TOO_BIG, InputFile
from copm_agents.inputs.headers import key
from copm_agents.inputs.sheets import PADDING, TEXT, Sheet, cell_text
from copm_agents.inputs.text import read_text

GML_STRING_OR_COMMENT = r'"[^"]*"|#[^\n]*'


def read_topology(file: InputFile) -> tuple[Sheet, Sheet]:
    graph = _parse(file)
    if not graph:
        raise CopmError(f"{file.label}: the network has no nodes; add at least one")
    names = _names(graph)
    nodes = [{**_without(data, "id", "label"), "id": names[node]} for node, data in graph.nodes(data=True)]
    links = [
        {**_without(data, "id", "key", "source", "target"), "source": names[a], "target": names[b]}
        for a, b, data in graph.edges(data=True)
    ]
    return (
        _sheet(file.label, "node", [repr(node["id"]) for node in nodes], nodes, ["id"]),
        _sheet(file.label, "link", [f"{e['source']!r} to {e['target']!r}" for e in links], links, ["source", "target"]),
    )


def _parse(file: InputFile) -> nx.Graph:
    text = _declared_text(file) or read_text(file)
    is_xml = text.lstrip().startswith("<")
    bare = text if is_xml else re.sub(GML_STRING_OR_COMMENT, '""', text)
    for element, most, what in (("node", limits.CLOUDLETS, "nodes"), ("edge", limits.LINKS, "links")):
        found = re.findall(rf"<(?:\w+:)?{element}[\s/>]" if is_xml else rf"\b{element}\s*\[", bare)
        limits.enforce(len(found), most, what, file.label, TOO_BIG)
    if is_xml and "<!ENTITY" in text:
        raise CopmError(f"{file.label}: XML entities are not read; export the network again as plain GraphML")
    try:
        with warnings.catch_warnings(action="ignore"):
            if is_xml:
                return nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*>", "", text).strip(), force_multigraph=True)
            return nx.parse_gml(_as_multigraph(text), label="id")
    except Exception as error:  # networkx lets almost any exception out of a damaged file
        kind = "GraphML" if is_xml else "GML"
        raise CopmError(f"{file.label}: not valid {kind} ({excerpt(str(error), 120)}); export it again") from None


def _declared_text(file: InputFile) -> str | None:
    """The text of an XML file that names a code page and is not UTF-8 after all."""
    content = file.content()
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", content)
    try:
        content.decode("utf-8")
    except UnicodeError:
        try:
            return content.decode(declared[1].decode()) if declared else None
        except (LookupError, UnicodeError):
            return None
    return None


def _as_multigraph(text: str) -> str:
    """Real files have parallel links without declaring so, and keys that repeat; networkx refuses both."""

    def rewrite(match: re.Match[str]) -> str:
        token = match[0]
        if token.startswith('"'):
            return " ".join(token.splitlines())
        if token.startswith("#"):
            return ""
        return "graph [ multigraph 1 " if token.startswith("graph") else ""

    return re.sub(rf"{GML_STRING_OR_COMMENT}|\bgraph\s*\[|\b(?:multigraph|key)\s+\d+", rewrite, text)


def _names(graph: nx.Graph) -> dict[Any, str]:
    """A node goes by its label, with its number added where labels repeat."""
    labels = {node: _text(data.get("label")) or str(node) for node, data in graph.nodes(data=True)}
    counts = Counter(labels.values())
    return {node: label if counts[label] == 1 else f"{label} #{node}" for node, label in labels.items()}


def _text(value: object) -> str:
    return " ".join(html.unescape(cell_text(value)).split()).strip(PADDING)


def _without(data: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {str(name): value for name, value in data.items() if key(str(name)) not in names}


def _sheet(label: str, word: str, places: list[str], rows: Sequence[Mapping[str, Any]], first: list[str]) -> Sheet:
    headers = first + sorted({name for row in rows for name in row} - set(first))
    limits.enforce(len(headers), limits.COLUMNS, "attributes", label, "keep only those that are needed")
    columns = [np.array([_text(row.get(name)) for row in rows], TEXT) for name in headers]
    return Sheet(label, headers, columns, np.array(places, dtype=object), word)

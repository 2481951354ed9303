"""A graph as a sheet of nodes and a sheet of links, for the table reader to take from there."""

import html
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np

from copm_agents.errors import CopmError
from copm_agents.inputs.columns.headers import key
from copm_agents.inputs.sheets import PADDING, TEXT, Sheet, cell_text, sheet_of_records


def sheets_of_graph(graph: nx.Graph, label: str) -> tuple[Sheet, Sheet]:
    if not graph:
        raise CopmError(f"{label}: the network has no nodes; add at least one")
    names = _names(graph)
    nodes = [{**_without(data, "id", "label"), "id": names[node]} for node, data in graph.nodes(data=True)]
    links = [
        {**_without(data, "id", "key", "source", "target"), "source": names[a], "target": names[b]}
        for a, b, data in graph.edges(data=True)
    ]
    ends = [f"{link['source']!r} to {link['target']!r}" for link in links]
    sites = _sheet(label, "cloudlets", "node", [repr(node["id"]) for node in nodes], nodes, ["id"])
    wires = _sheet(label, "links", "link", ends, links, ["source", "target"])
    return sites, replace(wires, directed=graph.is_directed())


def _names(graph: nx.Graph) -> dict[Hashable, str]:
    """A node goes by its label, with its number added where labels repeat."""
    labels = {node: _tidy(cell_text(data.get("label"))) or str(node) for node, data in graph.nodes(data=True)}
    counts = Counter(labels.values())
    return {node: label if counts[label] == 1 else f"{label} #{node}" for node, label in labels.items()}


def _tidy(text: str) -> str:
    return " ".join(html.unescape(text).split()).strip(PADDING)


def _without(data: Mapping[str, object], *names: str) -> dict[str, object]:
    return {str(name): value for name, value in data.items() if key(str(name)) not in names}


def _sheet(
    label: str, table: str, word: str, places: list[str], rows: Sequence[Mapping[str, object]], first: list[str]
) -> Sheet:
    sheet = sheet_of_records(label, rows, table, word)
    cells = dict(zip(sheet.headers, sheet.columns, strict=True))
    headers = first + sorted(cells.keys() - set(first))
    columns = [np.array([_tidy(text) for text in cells.get(header, ())], TEXT) for header in headers]
    return replace(sheet, headers=headers, columns=columns, places=np.array(places, dtype=object))

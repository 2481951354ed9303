"""A DataFrame or a networkx graph as an input file, so that it takes the same path as any other."""

import numbers
from collections.abc import Mapping

import networkx as nx
import numpy as np
import pandas as pd

from copm_agents import limits
from copm_agents.errors import CopmError
from copm_agents.inputs.columns.times import UNIX_S
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.sheets import MOST_ROWS, cell_text, flat_cells


def as_input_file(value: object, table: str) -> tuple[str, InputFile]:
    """A name to store the object under, and its content."""
    if table == "topology" and isinstance(value, nx.Graph):
        return "topology.graphml", InputFile("the topology graph", _graphml(value).encode())
    if table != "topology" and isinstance(value, pd.DataFrame):
        label = f"the {table} DataFrame"
        limits.enforce(len(value), MOST_ROWS[table], table, label, "pass fewer rows")
        return f"{table}.csv", InputFile(label, _csv(value).encode())
    expected = "a networkx graph" if table == "topology" else "a DataFrame"
    raise CopmError(f"{table}.file: got {type(value).__name__}; give a path or {expected}")


def _csv(frame: pd.DataFrame) -> str:
    """The frame as CSV, with those levels of its index that say more than the columns do."""
    index = frame.index
    repeated = [name for name in index.names if name is not None and name in frame.columns]
    numbers_rows = index.names == [None] and index.dtype.kind == "i" and index.is_unique and index.max() < UNIX_S[0]
    if len(repeated) == index.nlevels or numbers_rows or frame.empty:
        return frame.to_csv(index=False, lineterminator="\n")
    return frame.droplevel(repeated).to_csv(lineterminator="\n")


def _graphml(graph: nx.Graph) -> str:
    limits.enforce_network(len(graph), graph.number_of_edges(), "the topology graph")
    plain = nx.MultiDiGraph() if graph.is_directed() else nx.MultiGraph()
    number = {node: index for index, node in enumerate(graph)}
    for node, data in graph.nodes(data=True):
        attributes = {"label": str(node), **_scalars(data)}
        if np.shape(data.get("pos")) == (2,):  # networkx's own convention for a position, which has no unit
            attributes |= {"x": cell_text(float(data["pos"][0])), "y": cell_text(float(data["pos"][1]))}
        plain.add_nodes_from([(number[node], attributes)])
    plain.add_edges_from((number[a], number[b], _scalars(data)) for a, b, data in graph.edges(data=True))
    return "\n".join(nx.generate_graphml(plain))


def _scalars(data: Mapping[str, object]) -> dict[str, str]:
    kept = {name: value for name, value in data.items() if isinstance(value, str | numbers.Real | dict)}
    return flat_cells(kept, "the topology graph")

"""networkx's edge list (see `networkx.write_edgelist`): on each line two nodes and a dict of attributes."""

import re

import networkx as nx

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.sheets import Sheet, sheet_of_records

START = re.compile(r"(?:\s*#.*\n)*\s*[^\s,;{]+([\s,;])\s*[^\s,;{]+\1\s*\{")


def read(text: str, separator: str, label: str) -> Sheet:
    try:
        graph = nx.parse_edgelist(text.splitlines(), delimiter=separator.strip() or None, create_using=nx.MultiDiGraph)
    except (TypeError, IndexError) as error:
        raise CopmError(f"{label}: not a valid edge list ({excerpt(str(error), 120)}); mend that line") from None
    links = ({**data, "source": source, "target": target} for source, target, data in graph.edges(data=True))
    return sheet_of_records(label, links, "links")

"""GML (Himsolt, "GML: a portable graph file format", 1997), through networkx."""

import re

import networkx as nx

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt

START = re.compile(r"(?m)^\s*graph\s*\[")
TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+|"')
NUMBER = re.compile(r"[+-]?(\d+|(\d+\.\d*|\.\d+)([eE][+-]?\d+)?)")


def parse(text: str, label: str) -> nx.Graph:
    tidied = _tidied(text, label)
    try:
        return nx.parse_gml(tidied, label="id")
    except Exception as error:  # networkx lets almost any exception out of a damaged file
        raise CopmError(f"{label}: not valid GML ({excerpt(str(error), 120)}); export it again") from None


def _tidied(text: str, label: str) -> str:
    """The text as networkx reads it rightly.

    It takes 5e-05 for 5 and a key, so a value that is no GML number goes in quotes, for the table reader to judge.
    It refuses parallel links that are not declared, and keys that repeat, which real files have.
    """
    lines: list[str] = []
    name = None
    depth = 0
    counts = {"node": 0, "edge": 0}
    for match in TOKEN.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if name is None and token != "]":
            name = token
            continue
        if token == "[":
            depth += 1
            limits.enforce_nesting(depth, label)
            if name in counts:
                counts[name] += 1
                limits.enforce_network(counts["node"], counts["edge"], label)
            token += " multigraph 1" if name == "graph" and depth == 1 else ""
        elif token == "]":
            depth -= 1
        elif not token.startswith('"') and not NUMBER.fullmatch(token):
            token = f'"{token}"'
        if name not in ("multigraph", "key") or token in ("[", "]"):
            lines.append(f"{name or ''} {' '.join(token.splitlines())}")
        name = None
    return "\n".join([*lines, name or ""])

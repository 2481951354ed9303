"""XML as a stream of elements, within our limits and with no entities."""

import io
import re
from collections.abc import Iterator
from typing import IO, Any
from xml.etree import ElementTree

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.text import WESTERN, find_encoding

CHUNK = 1 << 16


def open_text(file: InputFile) -> IO[str]:
    """The file's text, in Unicode or in the code page that it declares."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](iso-8859-\d+|windows-125\d)", file.open().read(200).lower())
    return io.TextIOWrapper(file.open(), find_encoding(file, declared[1].decode() if declared else WESTERN))


def root_name(head: str) -> str | None:
    """The name of the outermost element, if the text starts as XML does."""
    found = re.match(r"(?s)(?:[\s\ufeff]|<\?.*?\?>|<!--.*?-->|<![^>]*>|\]>)*+<(?:\w+:)?([\w-]*)", head)
    return found[1].lower() if found else None


def name_of(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def events(file: InputFile, kind: str) -> Iterator[tuple[str, ElementTree.Element]]:
    """("start", element) and ("end", element), as `iterparse` gives them."""
    parser: Any = ElementTree.XMLPullParser(("start", "end"))
    stream = open_text(file)
    depth = 0
    tail = ""
    chunk = stream.read(CHUNK).lstrip("\ufeff \t\n")
    try:
        while chunk:
            tail = tail[-8:] + chunk  # since a word may lie across two chunks
            if "<!ENTITY" in tail:
                raise CopmError(f"{file.label}: XML entities are not read; export it again as plain {kind}")
            parser.feed(chunk.rstrip("\x1a\x00"))
            for event, element in parser.read_events():
                depth += 1 if event == "start" else -1
                limits.enforce_nesting(depth, file.label)
                yield event, element
            chunk = stream.read(CHUNK)
        parser.close()
    except ElementTree.ParseError as error:
        raise CopmError(f"{file.label}: not valid {kind} ({error}); export it again") from None


def network_tree(file: InputFile, kind: str) -> ElementTree.Element:
    """The whole of a GraphML or GEXF file, checked for what networkx would pass over."""
    nodes: set[str | None] = set()
    ends: list[str | None] = []
    for event, element in events(file, kind):
        if event == "start" and name_of(element) == "node":
            if element.get("id") in nodes:
                raise CopmError(f"{file.label}: the node {element.get('id')!r} is there twice; give each its own id")
            nodes.add(element.get("id"))
        if event == "start" and name_of(element) == "edge":
            ends += element.get("source"), element.get("target")
        limits.enforce_network(len(nodes), len(ends) // 2, file.label)
    if unknown := [end for end in ends if end not in nodes]:
        end = unknown[0]
        remedy = suggestion(end, map(str, nodes)) if end and 0 < len(nodes) <= 12 else "use a node's id"
        raise CopmError(f"{file.label}: a link ends at {excerpt(end)}, which is no node; {remedy}")
    if len(element.findall("{*}graph")) > 1:
        raise CopmError(f"{file.label}: it holds several graphs; keep the one that you mean")
    return element

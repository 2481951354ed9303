"""Which format a file is in, going by its content and never by its name."""

import io
from collections.abc import Iterator
from dataclasses import replace

from copm_agents.errors import CopmError
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import (
    delimited,
    gexf,
    gml,
    gpx,
    graphml,
    json_table,
    json_text,
    node_link,
    parquet,
    sumo,
    xlsx,
    xml_text,
    yafs,
)
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.sheets import Sheet, sheet_of_records
from copm_agents.inputs.text import find_encoding, read_text
from copm_agents.inputs.topology import sheets_of_graph

HEAD = 1 << 16  # characters, which is room for the comment that some programs put first
TABLE_FORMATS = "CSV, xlsx, JSON, GeoJSON or Parquet"


def read_sheet(file: InputFile, table: str, options: TableOptions) -> Sheet:
    start = file.open().read(8)
    if start.startswith(b"PK\x03\x04"):
        return xlsx.read(file, table, options)
    if start.startswith(b"PAR1"):
        return parquet.read(file, table)
    if start.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"BZh9", b"\xfd7zXZ", b"ARROW1", b"SQLite f")):
        raise CopmError(f"{file.label}: this kind of file is not read; save the table as {TABLE_FORMATS}")
    if table == "tracks" and (fixes := _fixes(file)):
        return sheet_of_records(file.label, fixes, table, "fix")
    encoding, guessed = find_encoding(file, options.encoding)
    head = io.TextIOWrapper(file.open(), encoding).read(HEAD)
    root = xml_text.root_name(head)
    if root in ("graphml", "gexf") or gml.START.search(head):
        raise CopmError(f"{file.label}: this is a network, not a table; give it as topology.file")
    if root in ("gpx", "fcd-export"):
        raise CopmError(f"{file.label}: these are tracks; give it as tracks.file")
    if root is not None and (head.lstrip("\ufeff \n").startswith(("<?", "<!")) or "</" in head):
        raise CopmError(f"{file.label}: XML and HTML are not read as a table; save it as {TABLE_FORMATS}")
    reader = json_table if json_text.START.match(head) else delimited
    return replace(reader.read(file, encoding, table, options), guessed_encoding=encoding if guessed else None)


def _fixes(file: InputFile) -> Iterator[dict[str, str]] | None:
    head = xml_text.open_text(file).read(HEAD)
    root = xml_text.root_name(head)
    return gpx.records(file) if root == "gpx" else sumo.records(file, head) if root == "fcd-export" else None


def read_topology(file: InputFile) -> tuple[Sheet, Sheet]:
    """A sheet of nodes and a sheet of links."""
    head = xml_text.open_text(file).read(HEAD)
    if (root := xml_text.root_name(head)) is not None:
        return sheets_of_graph((gexf if root == "gexf" else graphml).parse(file), file.label)
    if json_text.START.match(head):
        document, *more = json_text.values(file, find_encoding(file)[0])
        if yafs.holds(document):
            return sheets_of_graph(yafs.parse(document, file.label), file.label, yafs.UNITLESS)
        return sheets_of_graph(node_link.parse(more or document, file.label), file.label)
    text = read_text(file)
    if "graph" not in text:
        raise CopmError(
            f"{file.label}: this is not GML, GraphML, GEXF or a network in JSON; "
            "if it is a table, give it as cloudlets.file or links.file"
        )
    return sheets_of_graph(gml.parse(text, file.label), file.label)

"""Which format a file is in, going by its content and never by its name."""

import io

from copm_agents.errors import CopmError
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import (
    delimited,
    edge_list,
    gexf,
    gml,
    gpx,
    graphml,
    json_table,
    json_text,
    node_link,
    parquet,
    plt,
    sumo,
    unread,
    xlsx,
    xml_text,
    yafs,
)
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet, sheet_of_records
from copm_agents.inputs.text import find_encoding, read_text
from copm_agents.inputs.topology import sheets_of_graph

HEAD = 1 << 16  # characters, which is room for the comment that some programs put first
START = 512  # bytes, by which a binary format is known


def read_sheet(file: InputFile, reader: Reader) -> Sheet:
    try:
        sheet = _read_sheet(file, reader)
    except UnicodeError:
        raise CopmError(f"{file.label}: it is damaged, or in another encoding; save it again as UTF-8") from None
    return sumo.merge_person_columns(sheet) if reader.table == "tracks" and sumo.is_table(sheet) else sheet


def _read_sheet(file: InputFile, reader: Reader) -> Sheet:
    table = reader.table
    start = file.open().read(START)
    if start.startswith(b"PK\x03\x04"):
        return xlsx.read(file, reader)
    if start.startswith(b"PAR1"):
        return parquet.read(file, table)
    unread.refuse(file.label, start)
    stating = f", or name its code page, as in {reader.setting('encoding', 'cp1251')}"
    encoding = reader.options.encoding or find_encoding(file, remedy=stating, lenient=reader.lenient)
    if encoding == "Windows-1252":
        reader.account.notes.append(f"it is not UTF-8, and was read as Windows-1252; {table}.encoding can name another")
    head = io.TextIOWrapper(file.open(), encoding).read(HEAD)
    root = xml_text.root_name(head)
    unread.refuse(file.label, xml_root=root)
    if root in ("graphml", "gexf") or gml.START.search(head):
        raise CopmError(f"{file.label}: this is a network, not a table; give it as topology.file")
    if root in ("gpx", "fcd-export") and table != "tracks":
        raise CopmError(f"{file.label}: these are tracks; give it as tracks.file")
    if root == "gpx":
        return gpx.read(file, reader)
    if root == "fcd-export":
        return sheet_of_records(file.label, sumo.records(file, head), table, "fix")
    if root is not None and (head.lstrip("\ufeff \n").startswith(("<?", "<!")) or "</" in head):
        raise CopmError(f"{file.label}: XML and HTML are not read as a table; {unread.AS_TABLE}")
    if table == "tracks" and head.startswith("Geolife trajectory") and not reader.options.columns:
        return plt.read(file, encoding, reader)
    if table == "links" and (edge := edge_list.START.match(head)):
        return edge_list.read(read_text(file), edge[1], file.label)
    return (json_table if json_text.START.match(head) else delimited).read(file, encoding, reader)


def read_topology(file: InputFile) -> tuple[Sheet, Sheet]:
    """A sheet of nodes and a sheet of links."""
    unread.refuse(file.label, file.open().read(START))
    head = xml_text.open_text(file).read(HEAD)
    if (root := xml_text.root_name(head)) is not None:
        unread.refuse(file.label, xml_root=root)
        if root not in ("gexf", "graphml", "graph"):
            raise CopmError(
                f"{file.label}: this XML is <{root}>, and no network that we read; save it as GraphML or GEXF"
            )
        return sheets_of_graph((gexf if root == "gexf" else graphml).parse(file), file.label)
    if json_text.START.match(head):
        document, *more = json_text.values(file, find_encoding(file))
        if yafs.holds(document):
            return sheets_of_graph(yafs.parse(document, file.label), file.label)
        return sheets_of_graph(node_link.parse(more or document, file.label), file.label)
    text = read_text(file)
    if "graph" not in text:
        raise CopmError(
            f"{file.label}: this is not GML, GraphML, GEXF or a network in JSON; "
            "if it is a table, give it as cloudlets.file or links.file"
        )
    return sheets_of_graph(gml.parse(text, file.label), file.label)

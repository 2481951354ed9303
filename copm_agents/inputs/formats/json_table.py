"""A table in JSON: records in a list or on lines, rows as lists, or any of the layouts that pandas writes."""

import itertools
from collections.abc import Iterable, Iterator
from types import UnionType

from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.inputs.columns.headers import header_score
from copm_agents.inputs.columns.times import holds_timestamps
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import geojson, json_text
from copm_agents.inputs.formats.json_text import Json
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.rows import sheet_of_rows
from copm_agents.inputs.sheets import Sheet, cell_text, sheet_of_records


def read(file: InputFile, encoding: str, reader: Reader) -> Sheet:
    opening, items = _peek(json_text.values(file, encoding), 2)
    if len(opening) == 1:  # one document, and not a value on each line
        items = iter(_items(opening[0], reader))
    opening, items = _peek(items, 1)
    if opening and isinstance(opening[0], list):
        rows = (list(map(cell_text, row)) for row in _all(list, items, file.label))
        return sheet_of_rows(enumerate(rows, start=1), reader)
    records = _all(dict, items, file.label)
    if opening and geojson.is_feature(opening[0]):
        records = geojson.records({"features": records}, file.label)
    elif opening and isinstance(opening[0], dict):
        _refuse_nested_rows(opening[0], reader)
    return sheet_of_records(file.label, records, reader.table)


def _refuse_nested_rows(record: dict[str, Json], reader: Reader) -> None:
    """Refuse a record that is a group of rows, as an episode is of its tasks."""
    for name, value in record.items():
        has_rows = isinstance(value, list) and _holds(value, dict) and header_score(list(value[0]), reader) >= 2
        if has_rows and name not in reader.options.ignore:
            raise CopmError(
                f"{reader.account.source}: the {reader.table} could be its records, or those nested in each under "
                f"{excerpt(name)}; write the nested ones as one list, as pandas.json_normalize does with record_path, "
                f"or else set {reader.setting('ignore', [*reader.options.ignore, name])}"
            )


def _peek(items: Iterator[Json], count: int) -> tuple[list[Json], Iterator[Json]]:
    """The first few items, and all of them."""
    opening = list(itertools.islice(items, count))
    return opening, itertools.chain(opening, items)


def _all(kind: type, items: Iterable[Json], label: str) -> Iterator[Json]:
    """The items, each of which has to be of this kind."""
    for number, item in enumerate(items, start=1):
        if not isinstance(item, kind):
            raise CopmError(f'{label}, record {number}: it is {excerpt(item)}; write each like {{"id": "a", ...}}')
        yield item


def _items(document: Json, reader: Reader) -> Iterable[Json]:
    """The document's rows: as lists under a header, or as records."""
    label = reader.account.source
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    if document.get("type") == "FeatureCollection":
        return geojson.records(document, label)
    if all(isinstance(document.get(part), list) for part in ("columns", "data")):
        return _split_layout(document)
    lists = [name for name, value in document.items() if isinstance(value, list) and _holds(value[:1], dict | list)]
    if lists:
        return document[_chosen_list(lists, reader)]
    parts = list(document.values())
    if _holds(parts, list):
        if len(set(map(len, parts))) > 1:
            raise CopmError(f"{label}: its columns differ in length; give each a value for every row")
        return (dict(zip(document, row, strict=True)) for row in zip(*parts, strict=True))
    if not _holds(parts, dict) or geojson.is_feature(document):
        return [document]
    if header_score(list(parts[0]), reader) > header_score(list(document), reader):
        return _index_layout(document, reader.table)
    return _columns_layout(document)


def _chosen_list(lists: list[str], reader: Reader) -> str:
    table, options, label = reader.table, reader.options, reader.account.source
    if options.sheet:
        if options.sheet in lists:
            return options.sheet
        remedy = suggestion(options.sheet, lists)
    elif table in lists:
        return table
    elif len(lists) == 1:
        return lists[0]
    else:
        remedy = f"set {table}.sheet to one of {lists}"
    raise CopmError(f"{label}: it is unclear which list holds the {table}; {remedy}, or use topology.file")


def _split_layout(document: dict[str, Json]) -> list[Json]:
    """The rows of pandas' orient="split". Its index is kept only if it says more than the row's number."""
    index = document.get("index")
    rows = document["data"]
    if not isinstance(index, list) or len(index) != len(rows) or not _holds(rows, list) or _are_row_numbers(index):
        return [document["columns"], *rows]
    return [["", *document["columns"]], *([name, *row] for name, row in zip(index, rows, strict=True))]


def _index_layout(document: dict[str, Json], table: str) -> Iterable[Json]:
    """The records of orient="index", which are by their ids or their times."""
    if table == "links":
        return document.values()
    are_times = holds_timestamps(list(document)) or all(len(name) > 9 and name.isdigit() for name in document)
    header = "" if are_times else "id"
    return ({header: name, **record} for name, record in document.items())


def _columns_layout(document: dict[str, Json]) -> Iterator[Json]:
    """The records of orient="columns", which is pandas' default."""
    rows = dict.fromkeys(itertools.chain(*document.values()))
    are_named = not _are_row_numbers(rows)
    for row in rows:
        record = {name: column.get(row) for name, column in document.items()}
        yield {"": row} | record if are_named else record


def _are_row_numbers(names: Iterable[object]) -> bool:
    return all(isinstance(name, str) and name.isdigit() and len(name) < 9 for name in names)


def _holds(values: list[Json], kind: type | UnionType) -> bool:
    return bool(values) and all(isinstance(value, kind) for value in values)

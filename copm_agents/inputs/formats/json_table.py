"""A table in JSON: records in a list or on lines, rows as lists, or any of the layouts that pandas writes."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.inputs.columns.headers import header_score
from copm_agents.inputs.columns.times import holds_timestamps
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import geojson, json_text
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.rows import sheet_of_rows
from copm_agents.inputs.sheets import Sheet, cell_text, sheet_of_records


def read(file: InputFile, encoding: str, table: str, options: TableOptions) -> Sheet:
    values = json_text.values(file, encoding)
    items: Iterable[Any] = (first := list(itertools.islice(values, 2)))
    items = itertools.chain(first, values) if len(first) > 1 else _items(first[0], table, options, file.label)
    items = iter(items)
    first = list(itertools.islice(items, 1))
    items = itertools.chain(first, items)
    if first and isinstance(first[0], list):
        rows = (list(map(cell_text, row)) for row in _all(list, items, file.label))
        return sheet_of_rows(enumerate(rows, start=1), table, options, file.label)
    records = _all(dict, items, file.label)
    if first and geojson.is_feature(first[0]):
        records = geojson.records({"features": records}, file.label)
    return sheet_of_records(file.label, records, table)


def _all(kind: type, items: Iterable[Any], label: str) -> Iterator[Any]:
    for number, item in enumerate(items, start=1):
        if not isinstance(item, kind):
            raise CopmError(f'{label}, record {number}: it is {excerpt(item)}; write each like {{"id": "a", ...}}')
        yield item


def _items(document: Any, table: str, options: TableOptions, label: str) -> Iterable[Any]:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    if document.get("type") == "FeatureCollection":
        return geojson.records(document, label)
    if all(isinstance(document.get(part), list) for part in ("columns", "data")):
        index, rows = document.get("index"), document["data"]
        if not isinstance(index, list) or len(index) != len(rows) or not _holds(rows, list) or _count_rows(index):
            return [document["columns"], *rows]
        return [["", *document["columns"]], *([name, *row] for name, row in zip(index, rows, strict=True))]
    lists = [name for name, value in document.items() if isinstance(value, list) and _holds(value[:1], dict | list)]
    if lists:
        chosen = options.sheet or (table if table in lists else lists[0] if len(lists) == 1 else None)
        if chosen not in lists:
            remedy = suggestion(chosen, lists) if chosen else f"set {table}.sheet to one of {lists}"
            raise CopmError(f"{label}: it is unclear which list holds the {table}; {remedy}, or use topology.file")
        return document[chosen]
    parts = list(document.values())
    if _holds(parts, list):
        if len(set(map(len, parts))) > 1:
            raise CopmError(f"{label}: its columns differ in length; give each a value for every row")
        return (dict(zip(document, row, strict=True)) for row in zip(*parts, strict=True))
    if not _holds(parts, dict) or geojson.is_feature(document):
        return [document]
    if header_score(list(parts[0]), table, options) > header_score(list(document), table, options):
        header = "" if holds_timestamps(list(document)) or all(len(n) > 9 and n.isdigit() for n in document) else "id"
        return ({header: name, **record} if table != "links" else record for name, record in document.items())
    rows = dict.fromkeys(itertools.chain(*parts))
    named = not _count_rows(rows)
    return (({"": row} if named else {}) | {name: column.get(row) for name, column in document.items()} for row in rows)


def _count_rows(names: Iterable[Any]) -> bool:
    return all(isinstance(name, str) and name.isdigit() and len(name) < 9 for name in names)


def _holds(values: list[Any], kind: Any) -> bool:
    return bool(values) and all(isinstance(value, kind) for value in values)

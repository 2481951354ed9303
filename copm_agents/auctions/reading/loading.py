"""From a file or a DataFrame to `Bidders`."""

import functools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from copm_agents import limits
from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.sides import SIDES, side_of
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.headers import key
from copm_agents.inputs.columns.numbers import MISSING, marks_shown, parse_numbers
from copm_agents.inputs.files import InputFile, read_file
from copm_agents.inputs.objects import as_input_file
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.reading import read_sheet
from copm_agents.inputs.sheets import Sheet
from copm_agents.inputs.tables import FORMULA_START, Table, read_table, require_calculated
from copm_agents.inputs.toml import Section, validate

BUILT_IN = {
    "tasks": "Seven tasks that bid for a server's cores, each with a demand.",
    "traders": "Four buyers and four sellers.",
}
NUMERIC = re.compile(r"[-+−]?(?!0\d)[.,]?\d[\d.,\s'’]*([eE][-+]?\d+)?")  # but not 007, which is a name


class Reading(Section):
    bidders: TableOptions = TableOptions()


def load_bidders(source: Any, settings: Mapping[str, Any], owner: str | None = None) -> Bidders:
    """From a built-in name, a path or a DataFrame. `settings` say how to read it, as in {"bidders.sheet": "May"}."""
    options = validate(Reading, _nested(settings), "the settings", 1).bidders
    if isinstance(source, str | os.PathLike):
        name, file = Path(source).name.partition(".")[0], _file(source)
    else:
        name, file = "bidders", as_input_file(source, "bidders")[1]

    sheet = read_sheet(file, "bidders", options)
    table = read_table(sheet, "bidders", options)
    sheet, values = sheet.rows(slice(len(table))), _values(table, sheet)
    public = _public(sheet, table, options, source if isinstance(source, pd.DataFrame) else pd.DataFrame())
    if "side" in table.columns:
        public["side"] = [side_of(cell or "", table.at(row)) for row, cell in enumerate(table.columns["side"])]
    places = [table.at(row) for row in range(len(table))]
    return Bidders(name, _ids(table, owner), values, public, places, file, tuple(table.account.warnings))


def _nested(settings: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for dotted, value in settings.items():
        *parents, last = dotted.split(".", 2)
        section = functools.reduce(lambda outer, name: outer.setdefault(name, {}), parents, nested)
        section[last] = value
    return nested


def _file(source: str | os.PathLike[str]) -> InputFile:
    if source in BUILT_IN and not Path(source).is_file():
        return InputFile(f"built-in {source}", (Path(__file__).parents[1] / "builtin" / f"{source}.csv").read_bytes())
    asked_by = f"the bidders (the built-in ones are {' and '.join(BUILT_IN)})"
    return read_file(Path(source).expanduser(), limits.OTHER_FILE_BYTES, asked_by)


def _values(table: Table, sheet: Sheet) -> list[float]:
    if "value" not in table.columns:
        raise CopmError(
            f"{sheet.label}: there is no column value among {excerpt(sheet.headers, 100)}; give that name to the one "
            "with each bidder's private value, or choose it with bidders.columns.value"
        )
    values = table.columns["value"]
    if np.isnan(values).any():
        raise CopmError(
            f"{table.at(int(np.isnan(values).argmax()))}: {table.account.read['value']} is empty; "
            "write a number from 0 upward, or remove the row"
        )
    return values.tolist()


def _ids(table: Table, owner: str | None) -> list[str]:
    ids = pd.Series(table.columns.get("id", ()), dtype=object)
    if len(ids) and ids.is_unique:
        return ids.tolist()
    if key(table.account.read.get("id", "")) == "id" and key(owner or "") != "id":
        row = int(ids.duplicated().argmax())
        raise CopmError(f"{table.at(row)}: the id {excerpt(ids[row])} is repeated; give each bidder one of its own")
    return [str(row + 1) for row in range(len(table))]


def _public(sheet: Sheet, table: Table, options: TableOptions, frame: pd.DataFrame) -> pd.DataFrame:
    """Columns keep their names, but that id, side and demand are spelled so. A DataFrame's keep their cells too."""
    left_out = {key(name) for name in (table.account.read["value"], *options.ignore)}
    marks = marks_shown(sheet.columns)
    columns: dict[str, Any] = {}
    for position, header in enumerate(sheet.headers):
        name = key(header) if key(header) in ("id", "side", "demand") else header
        if not header or key(header) in left_out:
            continue
        if name in columns:
            raise CopmError(f"{sheet.label}: the column {excerpt(header)} is there twice; rename one")
        require_calculated(sheet, position)
        words = {cell.lower() for cell in sheet.columns[position].tolist()}
        if "side" not in table.columns and words <= SIDES.keys() and "sell" in map(SIDES.get, words):
            raise CopmError(
                f"{sheet.label}: the column {excerpt(header)} seems to mark the sellers; rename it side, "
                "or list it in bidders.ignore if all are buyers"
            )
        own = header in frame.columns and len(frame) == len(table)
        columns[name] = frame[header].reset_index(drop=True) if own else _typed(sheet, position, options, marks)
    return pd.DataFrame(columns, index=range(len(table)))


def _typed(sheet: Sheet, position: int, options: TableOptions, marks: set[str]) -> Any:
    """Whole numbers, numbers, truth values or text, whichever all of its cells are."""
    cells = sheet.columns[position].tolist()
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    if all(cell.lower() in ("true", "false") for cell in cells):
        return [cell.lower() == "true" for cell in cells]
    if not all(map(NUMERIC.fullmatch, filled)) or any(cell.count(".") > 1 and "," not in cell for cell in filled):
        return [cell[1:] if cell[:1] == "'" and FORMULA_START.match(cell, 1) else cell or None for cell in cells]
    if all(re.fullmatch(r"[-+]?\d{1,18}", cell) for cell in cells):
        return [int(cell) for cell in cells]
    return parse_numbers(sheet, position, options.decimal, marks, "bidders")

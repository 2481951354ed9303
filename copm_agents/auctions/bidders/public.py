"""The columns that an auction sees. Each is text, unless it is plainly numbers or truth values."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from copm_agents.arrays import Floats
from copm_agents.errors import CopmError, excerpt
from copm_agents.exact_csv import unescape_formula
from copm_agents.inputs.columns.headers import key, mapped_positions, words
from copm_agents.inputs.columns.money import without_currency
from copm_agents.inputs.columns.numbers import MISSING, NUMBER, decimal_marks_in, normalise_number, parse_numbers
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet
from copm_agents.inputs.tables import require_calculated

Cells: TypeAlias = Sequence[object] | Floats | pd.Series

LOWER_CASED = ("id", "side", "demand")
AMOUNTS = ("demand", "quality")  # which the built-in auctions need as numbers
LIST_WORDS = {"bundle", "bundles", "goods", "items", "set", "sets", "list", "slots", "servers", "lots", "package"}
WHOLE = re.compile(r"[-+]?(0|[1-9]\d{0,17})")
PLAIN = re.compile(r"[-+]?((0|[1-9]\d{0,17})(\.\d*)?|\.\d+)([eE][-+]?\d+)?")  # but not 007, which is a name


def read_public(sheet: Sheet, value_at: int, reader: Reader, given: pd.DataFrame | None) -> pd.DataFrame:
    """The public columns.

    They keep their names, unless the settings map them to others. A `given` DataFrame's keep their cells too.
    """
    options = reader.options
    renamed = {
        position: name
        for name, position in mapped_positions(sheet, reader).items()
        if name not in ("id", "value", "side")
    }
    ignored = {key(name) for name in options.ignore}
    types = _ColumnTypes(sheet, value_at, reader)
    columns: dict[str, Cells] = {}
    for position, header in enumerate(sheet.headers):
        own_name = key(header) if key(header) in LOWER_CASED else unescape_formula(header)
        name = renamed.get(position, own_name)
        is_replaced = position not in renamed and name in renamed.values()
        if position == value_at or not name or is_replaced or (position not in renamed and key(header) in ignored):
            continue
        if name in columns:
            raise CopmError(f"{sheet.label}: the column {excerpt(header)} is there twice; rename one")
        require_calculated(sheet, position)
        if given is not None and header in given.columns and len(given) == len(sheet.places):
            columns[name] = given[header].reset_index(drop=True)
        else:
            columns[name] = types.cells(position, name)
    frame = pd.DataFrame(columns, index=range(len(sheet.places)))
    for name in renamed.values():
        if (scale := options.columns[name].scale) not in (None, 1):
            if not pd.api.types.is_numeric_dtype(frame.get(name)):
                raise CopmError(f"{sheet.label}: bidders.columns.{name} has a scale, and is not of numbers; remove it")
            frame[name] *= scale
    return frame


class _ColumnTypes:
    """Gives each public column its type.

    1,2 may be a number or two goods. The decimal mark that is stated, or that the values show, can settle that.
    """

    def __init__(self, sheet: Sheet, value_at: int, reader: Reader) -> None:
        self.sheet = sheet
        self.reader = reader
        self.stated_mark = stated_mark = reader.options.decimal
        values = without_currency(sheet, value_at).columns[value_at]
        self.marks: set[str] = {stated_mark} if stated_mark else decimal_marks_in([values])

    def cells(self, position: int, name: str) -> Cells:
        cells = self.sheet.columns[position].tolist()
        if all(cell.lower() in ("true", "false") for cell in cells):
            return [cell.lower() == "true" for cell in cells]
        if all(map(WHOLE.fullmatch, cells)):
            return list(map(int, cells))
        if self._is_numbers(position, name, [cell for cell in cells if cell.lower() not in MISSING]):
            return parse_numbers(self.sheet, position, self.stated_mark, self.marks, "bidders")
        return [unescape_formula(cell) or None for cell in cells]

    def _is_numbers(self, position: int, name: str, filled: list[str]) -> bool:
        marked = [cell for cell in filled if not PLAIN.fullmatch(cell.replace("−", "-"))]
        if not marked:
            return True
        tidied = [normalise_number(cell) for cell in filled]
        readings = {mark for mark, pattern in NUMBER.items() if all(map(pattern.fullmatch, tidied))}
        has_codes = any(re.match(r"0\d|\d{19}", cell) for cell in tidied)
        if not readings or has_codes or not LIST_WORDS.isdisjoint(words(name)):
            return False
        has_both_marks = any(re.search(r"\d[.,]\d+[.,]\d", cell) and "." in cell and "," in cell for cell in marked)
        could_be_a_list = any(re.search(r"[, ]|\..*\.", cell) for cell in marked)  # unlike 1'250
        has_spaces = any(" " in cell for cell in marked)
        fits_the_values = self.marks & readings and (not has_spaces or self.marks == {","})
        if key(name) in AMOUNTS or has_both_marks or not could_be_a_list or fits_the_values:
            return True
        if not self.marks and any(re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) for cell in marked):
            where = f"{self.sheet.label}: {excerpt(marked[0])} in the column {self.sheet.headers[position]}"
            reading = self.reader.choose("commas", f"{where} could be a number or a list")
            self.marks = {"," if self.sheet.local_numbers else "."} if reading == "numbers" else set()
            return reading == "numbers"
        is_local = self.sheet.local_numbers and not self.marks and "," in readings and not has_spaces
        return is_local and self.reader.options.assume.get("commas") != "lists"

"""Columns of text as numbers, whichever decimal mark they use."""

import re
from collections.abc import Iterable

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.sheets import Sheet, Texts

MISSING = ["", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "–", "—"]
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is about one, or over a thousand
SPACED = re.compile(r"[+-]?\d{1,3}([ \xa0\u202f\u2009'’]\d{3})+([.,]\d*)?")
PLAIN_SIGNS = str.maketrans("\u2212\uff0d\uff0b\uff0e\uff0c", "--+.,")  # the typeset minus, and full-width forms
AMOUNT = re.compile(r"(?:[^\w\s]{0,3}|[A-Z]{3}) ?\d[\d.,\s'’]*([eE][-+]?\d+)?\D{0,8}")
NUMBER = {
    ".": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][+-]?\d+)?"),
}


def holds_numbers(cells: list[str]) -> bool:
    """Whether most of these cells are amounts, be it with a unit or a currency."""
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    return 2 * sum(bool(AMOUNT.fullmatch(cell)) for cell in filled) >= len(filled) > 0


def sample_numbers(sheet: Sheet, position: int) -> Floats:
    """A sample of the column's numbers, or none if it holds anything else."""
    try:
        values = np.array([float(text.replace(",", ".").replace("−", "-")) for text in sheet.sample(position)])
    except ValueError:
        return np.empty(0)
    return values[np.isfinite(values)]


def decimal_marks_in(columns: Iterable[Texts]) -> set[str]:
    """The decimal marks that some value in these columns can only be read with."""
    shown = set()
    for column in columns:
        marked = column[(np.strings.find(column, ".") >= 0) | (np.strings.find(column, ",") >= 0)]
        for text in marked[:: max(1, len(marked) // 2000)].tolist():
            readings = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(normalise_number(text))]
            if len(readings) == 1:
                shown.add(readings[0])
    return shown


def parse_numbers(sheet: Sheet, position: int, stated_mark: str | None, file_marks: set[str], table: str) -> Floats:
    """The column's numbers, with NaN for an empty cell."""
    column = sheet.columns[position]
    header = sheet.headers[position]
    marks = {stated_mark} if stated_mark else decimal_marks_in([column]) or file_marks
    if not marks and not sheet.local_numbers and not (np.strings.find(column, ",") >= 0).any():
        marks = {"."}
    if marks == {"."}:
        try:
            return np.where(column == "", "nan", column).astype(np.float64)
        except ValueError:
            pass

    values = np.empty(len(column))
    for row, original in enumerate(column):
        text = normalise_number(original)
        if text.lower() in MISSING or text.lower().lstrip("+-") in ("inf", "infinity"):
            values[row] = np.nan if text.lower() in MISSING else float(text)
            continue
        if len(marks) != 1 and EITHER_WAY.fullmatch(text):
            raise CopmError(
                f"{sheet.at(row)}: {header} is {original!r}, where the mark could be a decimal mark or group "
                f'thousands; set {table}.decimal to "." or ","'
            )
        mark = next((mark for mark in sorted(marks or NUMBER) if NUMBER[mark].fullmatch(text)), None)
        if mark is None:
            remedy = f"write a plain number such as {'12,5' if marks == {','} else '12.5'}"
            if row < 3 and not any(character.isdigit() for character in "".join(column[: row + 1])):
                remedy += ", or if this row is a second header, remove it"
            raise CopmError(f"{sheet.at(row)}: {header} is {excerpt(original)}; {remedy}")
        values[row] = float(text.replace(",", "") if mark == "." else text.replace(".", "").replace(",", "."))
    return values


def normalise_number(text: str) -> str:
    """The text with plain signs, and without the spaces or apostrophes that group thousands."""
    text = text.translate(PLAIN_SIGNS).removeprefix("'").removesuffix("°")
    return re.sub(r"[^\d.,+-]", "", text) if SPACED.fullmatch(text) else text

"""Rows that are no data: hidden ones, further headers, notes, totals, and a second table."""

import re
import statistics
from collections.abc import Container

import numpy as np

from copm_agents.errors import counted, excerpt
from copm_agents.inputs.columns.headers import words
from copm_agents.inputs.columns.numbers import MISSING, sample_numbers
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet

FOOTNOTE = re.compile(r"(?i)[*†©¹]|\(c\) |(sources?|notes?|quelle|stand|fuente|data|licen[cs]e|(last )?updated)\s*:")
SUMMARIES = {
    "total", "totals", "subtotal", "sum", "average", "averages", "avg", "mean", "median", "count", "std", "stdev",
    "deviation", "maximum", "minimum", "highest", "lowest", "overall", "summary", "ø",
    "summe", "gesamt", "mittelwert", "durchschnitt", "moyenne", "somme", "promedio", "suma", "平均", "合计", "合計",
}  # fmt: skip
ALSO_NAMES = {"max", "min", "all", "media"}  # words for a summary that could be a name too
FILLERS = {"grand", "class", "group", "of", "the", "standard", "dev", "value", "values", "bid", "bids", "bidders"}
SEARCHED_ROWS = 1000  # in a longer table, only the last few can be totals


def without_extra_rows(sheet: Sheet, reader: Reader, linked: Container[str] = ()) -> Sheet:
    """The sheet with only its data. `linked` has the ids that links refer to, which are no footnotes."""
    if sheet.row_word != "row":
        return sheet
    if (hidden := np.isin(sheet.places, sheet.hidden)).any():
        problem = f"{sheet.at(hidden.argmax())}: it is hidden, by a filter or by hand ({counted(hidden.sum(), 'row')})"
        if reader.choose("hidden_rows", problem) == "skip":
            sheet = sheet.rows(~hidden)
    count = len(sheet.places)
    while count > max(len(sheet.places) - 20, 1) and _is_note(sheet, count - 1, linked):
        count -= 1
    if count < len(sheet.places):
        note = excerpt(_filled(sheet, count)[0])
        reader.account.notes.append(f"row {sheet.places[count]}, {note}, and any after it are notes under the table")
        sheet = sheet.rows(slice(count))
    totals = []
    for row in range(0 if count <= SEARCHED_ROWS else count - 3, count if count > 2 else 0):
        if label := _label_of_totals(sheet, row):
            problem = f"{sheet.at(row)}: {excerpt(label)} looks like a row of totals or averages"
            totals += [row] if reader.choose("totals", problem) != "read" else []
    return sheet.rows(np.delete(np.arange(count), totals)) if totals else sheet


def _filled(sheet: Sheet, row: int) -> list[str]:
    return [column[row] for column in sheet.columns if column[row]] or [""]


def _is_note(sheet: Sheet, row: int, linked: Container[str]) -> bool:
    first, *rest = _filled(sheet, row)
    usual = len(_filled(sheet, 0))
    is_prose = re.search(r"[^\W\d]{2}\S* \S*[^\W\d]{2}", first) and not re.search(r"\d:\d\d", first)
    is_short = len(rest) < usual - 1 or not any(map(str.isdigit, "".join(rest)))
    return first not in linked and bool((not rest and usual > 1 and is_prose) or (FOOTNOTE.match(first) and is_short))


def _label_of_totals(sheet: Sheet, row: int) -> str | None:
    """What to call this row, if it seems to sum up the others."""
    cells = [column[row] for column in sheet.columns]
    position = next((position for position, cell in enumerate(cells) if re.search(r"[^\W\d]", cell)), 0)
    label = {word for word in words(cells[position]) if not word.isdigit()} - FILLERS
    is_last = row == len(sheet.places) - 1
    if not (is_last or label & SUMMARIES or label <= ALSO_NAMES):
        return None
    if label and (sheet.columns[position] == cells[position]).sum() > len(sheet.places) / 3 + 0.5:
        return None  # a category, such as a priority that is average
    has_gaps = row > 1 and any(column[row] == "" and (column[:row] != "").all() for column in sheet.columns)
    is_only_that = bool(label) and label <= SUMMARIES and not re.search(r"\d", cells[position])
    if label & SUMMARIES and (is_last or has_gaps or is_only_that):
        return cells[position]
    if is_last and label <= ALSO_NAMES and (label or has_gaps) and _sums_up(sheet, is_labelled=bool(label)):
        return cells[position] or " ".join(_filled(sheet, row))
    return None


def _sums_up(sheet: Sheet, is_labelled: bool) -> bool:
    """Whether each number in the last row is the sum of those above it; under a label, also an average or extreme."""
    fits = []
    for position, column in enumerate(sheet.columns):
        if column[-1] and len(values := sample_numbers(sheet, position)) == len(column) and values.any():
            *others, last = values.tolist()
            summaries = [sum(others), *([statistics.fmean(others), min(others), max(others)] if is_labelled else [])]
            decimals = len(np.format_float_positional(last).partition(".")[2])
            fits.append(any(abs(last - summary) <= 0.5 * 10**-decimals for summary in summaries))
    return bool(fits) and all(fits)


def second_table(sheet: Sheet) -> str | None:
    """A problem that names the row of a second header, which has words in most columns of numbers."""
    has_digits = [np.strings.strip(column, "0123456789") != column for column in sheet.columns]
    if len(sheet.places) < 3 or sheet.row_word != "row":
        return None
    first_cells = [digits[0] for digits in has_digits if digits[1:].all()]
    if len(first_cells) > 1 and not any(first_cells):
        return f"{sheet.at(0)}: it has no numbers, like a second header; remove it, and put any units in the header"
    numeric = [position for position, digits in enumerate(has_digits) if digits[:2].all()]
    lacking = np.sum([~has_digits[position] for position in numeric], axis=0)
    for row in np.flatnonzero(lacking >= max(2, len(numeric) / 2))[:1].tolist():
        cells = [sheet.columns[position][row] for position in numeric]
        has_words = any(cell.lower() not in MISSING and re.search(r"[^\W\d]{2}", cell) for cell in cells)
        if row < len(sheet.places) - 1 and has_words:
            start = excerpt(" ".join(_filled(sheet, row)), 80)
            return f"{sheet.at(row)}: {start} seems to start another table; save each in a file of its own"
    return None

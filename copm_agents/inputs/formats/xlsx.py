"""Excel workbooks (ECMA-376), through openpyxl."""

from __future__ import annotations

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from copm_agents import limits
from copm_agents.errors import CopmError, suggestion
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.rows import HEADER_WITHIN_ROWS, Row, filled, find_header, sheet_of_rows
from copm_agents.inputs.sheets import UNCALCULATED, Sheet, cell_text

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet


def read(file: InputFile, table: str, options: TableOptions) -> Sheet:
    import openpyxl

    try:
        content = io.BytesIO(file.content())
        archive = zipfile.ZipFile(content)
        size = sum(member.file_size for member in archive.infolist())
        most = limits.WORKBOOK_BYTES if table in ("users", "tracks") else 5 * limits.OTHER_FILE_BYTES
        limits.enforce(size, most, "bytes when unpacked", file.label, "save the table alone, as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            title = _choose_page(pages, table, options, file.label)
            label = file.label if len(pages) == 1 else f"{file.label}, sheet {title!r}"
            rows = _rows(pages[title])
            if _holds(archive, "worksheets/", rb"<(\w+:)?f[ >]"):
                formulas = openpyxl.load_workbook(content, read_only=True)[title]
                rows = _marked_rows(pages[title], formulas, _holds(archive, "workbook", rb'fullCalcOnLoad="(1|true)'))
            sheet = sheet_of_rows(rows, table, options, label)
            hidden = _hidden_rows(sheet, archive.read(pages[title]._worksheet_path))
            return replace(sheet, local_numbers=True, warnings=(*sheet.warnings, *hidden))
    except CopmError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the zip and XML parsers
        cause = type(error).__name__
        raise CopmError(f"{file.label}: not a readable xlsx workbook ({cause}); save it again as xlsx or CSV") from None


def _holds(archive: zipfile.ZipFile, part: str, pattern: bytes) -> bool:
    return any(re.search(pattern, archive.read(name)) for name in archive.namelist() if part in name)


def _hidden_rows(sheet: Sheet, xml: bytes) -> list[str]:
    """A warning, if rows that were read are not on their owner's screen. openpyxl's quick reader does not tell."""
    tags = re.findall(rb"<(?:\w+:)?row\s[^>]*\bhidden=[\"'](?:1|true)[^>]*>", xml)
    numbers = [int(found[1]) for tag in tags if (found := re.search(rb"\sr=[\"'](\d+)", tag))]
    rows = np.flatnonzero(np.isin(sheet.places, numbers))
    if not len(rows):
        return []
    return [
        f"{sheet.at(rows[0])}: this row is hidden, by a filter or by hand, and was read all the same, as were all "
        f"{len(rows):,} such; show them to confirm that, or copy the rows that you mean to a new sheet"
    ]


def _choose_page(pages: dict[str, Worksheet], table: str, options: TableOptions, label: str) -> str:
    if options.sheet is not None:
        if options.sheet not in pages:
            raise CopmError(f"{label}: there is no sheet {options.sheet!r}; {suggestion(options.sheet, pages)}")
        return options.sheet
    tops = {title: list(itertools.islice(filled(_rows(page)), HEADER_WITHIN_ROWS)) for title, page in pages.items()}
    scores = {title: find_header(top, table, options).score for title, top in tops.items()}
    named = [title for title in pages if title.strip().lower() == table and (scores[title] or table == "links")]
    likely = named or [title for title in pages if scores[title] > max(scores.values()) / 2]
    likely = likely or [title for title in pages if len(tops[title]) > 1] or list(pages)[:1]
    if len(likely) > 1:
        raise CopmError(f"{label}: the {table} could be on any of the sheets {likely}; set {table}.sheet to one")
    return likely[0]


def _rows(page: Worksheet) -> Iterator[Row]:
    page.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        yield number, _trimmed([cell_text(value) for value in values])


def _marked_rows(page: Worksheet, formulas: Worksheet, never_calculated: bool) -> Iterator[Row]:
    """The rows, with a mark for each formula without a value. A library that writes one stores nothing or 0 there."""

    def text(cell: Cell, written: Cell) -> str:
        unknown = (cell.value is None and cell.data_type == "n") or (never_calculated and cell.value == 0)
        return UNCALCULATED if unknown and written.data_type == "f" else cell_text(cell.value)

    page.reset_dimensions()
    formulas.reset_dimensions()
    for number, (cells, written) in enumerate(zip(page.iter_rows(), formulas.iter_rows(), strict=True), start=1):
        yield number, _trimmed(list(map(text, cells, written)))


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells

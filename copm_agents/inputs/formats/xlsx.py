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

from copm_agents import limits
from copm_agents.errors import CopmError, suggestion
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.rows import HEADER_WITHIN_ROWS, Row, filled, find_header, sheet_of_rows
from copm_agents.inputs.sheets import UNCALCULATED, Sheet, cell_text

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet


def read(file: InputFile, reader: Reader) -> Sheet:
    import openpyxl

    try:
        content = io.BytesIO(file.content())
        archive = zipfile.ZipFile(content)
        size = sum(member.file_size for member in archive.infolist())
        most = limits.WORKBOOK_BYTES if reader.table in ("users", "tracks") else 5 * limits.OTHER_FILE_BYTES
        limits.enforce(size, most, "bytes when unpacked", file.label, "save the table alone, as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            title = _choose_page(pages, reader, file.label)
            reader.account.source = file.label if len(pages) == 1 else f"{file.label}, sheet {title!r}"
            rows = _rows(pages[title])
            if _holds(archive, "worksheets/", rb"<(\w+:)?f[ >]"):
                formulas = openpyxl.load_workbook(content, read_only=True)[title]
                rows = _marked_rows(pages[title], formulas, _holds(archive, "workbook", rb'fullCalcOnLoad="(1|true)'))
            sheet = sheet_of_rows(rows, reader)
            hidden = _hidden_rows(archive.read(pages[title]._worksheet_path))
            return replace(sheet, local_numbers=True, hidden=hidden)
    except CopmError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the zip and XML parsers
        cause = type(error).__name__
        raise CopmError(f"{file.label}: not a readable xlsx workbook ({cause}); save it again as xlsx or CSV") from None


def _holds(archive: zipfile.ZipFile, part: str, pattern: bytes) -> bool:
    return any(re.search(pattern, archive.read(name)) for name in archive.namelist() if part in name)


def _hidden_rows(xml: bytes) -> tuple[int, ...]:
    """The numbers of the hidden rows, which openpyxl's read-only mode does not tell."""
    tags = re.findall(rb"<(?:\w+:)?row\s[^>]*\bhidden=[\"'](?:1|true)[^>]*>", xml)
    return tuple(int(found[1]) for tag in tags if (found := re.search(rb"\sr=[\"'](\d+)", tag)))


def _choose_page(pages: dict[str, Worksheet], reader: Reader, label: str) -> str:
    table, options = reader.table, reader.options
    if options.sheet is not None:
        if options.sheet not in pages:
            raise CopmError(f"{label}: there is no sheet {options.sheet!r}; {suggestion(options.sheet, pages)}")
        return options.sheet
    tops = {title: list(itertools.islice(filled(_rows(page)), HEADER_WITHIN_ROWS)) for title, page in pages.items()}
    scores = {title: find_header(top, reader).score for title, top in tops.items()}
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

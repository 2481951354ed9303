"""CSV, TSV and xlsx files as a header and columns of text."""

import csv
import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from copm_agents import limits
from copm_agents.errors import CopmError, suggestion
from copm_agents.inputs.fields import FIELDS
from copm_agents.inputs.files import TOO_BIG, InputFile
from copm_agents.inputs.headers import header_score
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.text import find_encoding

Texts: TypeAlias = NDArray[Any]  # of numpy's StringDType, which needs no Python object per cell
Row: TypeAlias = tuple[int, list[str]]

TEXT = np.dtypes.StringDType()
SEPARATORS = ",;\t|"
HEADER_WITHIN_ROWS = 40
ROWS_AT_A_TIME = 20_000
PADDING = " \t\r\n\xa0\u202f\u200b\u200e\u200f\ufeff\x1a"
MOST_ROWS = {"cloudlets": limits.CLOUDLETS, "links": limits.LINKS, "users": limits.USERS}


@dataclass(frozen=True)
class Sheet:
    """`places` says where each row is in the file, and `row_word` what such a place is called.

    With `local_numbers`, 1.234 may stand for a thousand and more: semicolons are the sign of a country that writes
    so, and in a workbook such a cell is text that the spreadsheet did not take for a number.
    """

    label: str
    headers: list[str]
    columns: list[Texts]
    places: NDArray[Any]
    row_word: str = "row"
    local_numbers: bool = False
    guessed_encoding: str | None = None

    def at(self, row: int | np.integer[Any]) -> str:
        return f"{self.label}, {self.row_word} {self.places[row]}"


def read_sheet(file: InputFile, table: str, options: TableOptions) -> Sheet:
    head = file.open().read(8)
    if head.startswith(b"PK\x03\x04"):
        return _read_workbook(file, table, options)
    if head.startswith((b"\xd0\xcf\x11\xe0", b"PAR1", b"%PDF", b"BZh9", b"\xfd7zXZ")):
        raise CopmError(f"{file.label}: this kind of file is not read; save the table as CSV, TSV or xlsx")
    encoding, guessed = find_encoding(file, options.encoding)
    trials = {separator: _peek(file, encoding, separator) for separator in SEPARATORS}
    separator = max(SEPARATORS, key=lambda candidate: _fit(trials[candidate], table, options))
    try:
        headers, columns, places = _split(_text_rows(file, encoding, separator), table, options, file.label)
    except csv.Error as error:
        raise CopmError(f"{file.label}, {error}; look there for a quotation mark that is not closed") from None
    return Sheet(file.label, headers, columns, places, "row", separator == ";", encoding if guessed else None)


def _text_rows(file: InputFile, encoding: str, separator: str) -> Iterator[Row]:
    stream = io.TextIOWrapper(file.open(), encoding, newline="")

    def lines() -> Iterator[str]:
        while line := stream.readline(1 << 20):
            if len(line) == 1 << 20:
                raise CopmError(f"{file.label}: a line is over a million characters long; this is not a table")
            yield line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            # An unclosed quote swallows the rows after it without any complaint from the parser.
            if reader.line_num > start and any(_holds_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error("a quoted cell runs on through the rows below it")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"row {start}: {error}") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return any(line.count(separator) >= max(width - 1, 2) for line in cell.splitlines()[1:])


def _peek(file: InputFile, encoding: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    try:
        for row in itertools.islice(_filled(_text_rows(file, encoding, separator)), 2 * HEADER_WITHIN_ROWS):
            rows.append(row)
    except csv.Error:
        pass  # the real reading reports it, if this separator is the right one
    return rows


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if "".join(row[1]).strip(PADDING + "\x00"))


def _find_header(rows: list[Row], table: str, options: TableOptions) -> tuple[int, int]:
    """The index and score of the row that looks most like the header."""
    scores = [header_score(cells, table, options) for _, cells in rows[:HEADER_WITHIN_ROWS]]
    index = max(range(len(scores)), key=lambda index: (scores[index], len(rows[index][1])), default=0)
    return index, scores[index] if scores else 0


def _fit(rows: list[Row], table: str, options: TableOptions) -> tuple[int, bool]:
    index, score = _find_header(rows, table, options)
    return score, len({len(cells) for _, cells in rows[index:]}) == 1


def _split(
    rows: Iterable[Row], table: str, options: TableOptions, label: str
) -> tuple[list[str], list[Texts], NDArray[Any]]:
    """Find the header, and gather the rows under it."""
    filled = _filled(rows)
    top = list(itertools.islice(filled, HEADER_WITHIN_ROWS))
    if not top:
        raise CopmError(f"{label}: the file is empty; it needs a header and at least one row")
    index, score = _find_header(top, table, options)
    if not score:
        names = ", ".join(field.name for field in FIELDS[table])
        raise CopmError(
            f"{label}: found no header with a column of the {table} table ({names}); "
            f"add one, separated by commas, semicolons or tabs, or map your names with {table}.columns"
        )
    header_row = top[index][1]
    headers = [cell.strip(PADDING + "#") for cell in header_row]
    width = len(headers)
    limits.enforce(width, limits.COLUMNS, "columns", label, "keep only those that are needed")

    blocks: list[Texts] = [np.empty((0, width), TEXT)]
    places, count = [np.empty(0, np.int64)], 0
    body = itertools.chain(top[index + 1 :], filled)
    while batch := list(itertools.islice(body, ROWS_AT_A_TIME)):
        batch = [row for row in batch if row[1] != header_row and not _is_comment(row[1], width)]
        count += len(batch)
        limits.enforce(count, MOST_ROWS[table], table, label, TOO_BIG)
        cells = [row[1] if len(row[1]) == width else _fitted(row, width, label) for row in batch]
        blocks.append(np.strings.strip(np.array(cells, TEXT).reshape(-1, width), PADDING))
        places.append(np.array([row[0] for row in batch], np.int64))
    return headers, list(np.concatenate(blocks).T), np.concatenate(places)


def _is_comment(cells: list[str], width: int) -> bool:
    return cells[0].startswith("#") and (len(cells) != width or not any(cells[1:]))


def _fitted(row: Row, width: int, label: str) -> list[str]:
    number, cells = row
    if "".join(cells[width:]).strip(PADDING):
        raise CopmError(
            f"{label}, row {number}: {len(cells)} cells under a header of {width}; "
            "name every column, and put quotes around a value that holds the separator or a decimal comma"
        )
    return cells[:width] + [""] * (width - len(cells))


def _read_workbook(file: InputFile, table: str, options: TableOptions) -> Sheet:
    import openpyxl

    try:
        content = io.BytesIO(file.content())
        size = sum(member.file_size for member in zipfile.ZipFile(content).infolist())
        most = limits.WORKBOOK_BYTES if table == "users" else 5 * limits.OTHER_FILE_BYTES
        limits.enforce(size, most, "bytes when unpacked", file.label, "save the table alone, as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            title = _choose_page(pages, table, options, file.label)
            label = file.label if len(pages) == 1 else f"{file.label}, sheet {title!r}"
            return Sheet(label, *_split(_page_rows(pages[title]), table, options, label), local_numbers=True)
    except CopmError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the zip and XML parsers
        cause = type(error).__name__
        raise CopmError(f"{file.label}: not a readable xlsx workbook ({cause}); save it again as xlsx or CSV") from None


def _choose_page(pages: dict[str, Any], table: str, options: TableOptions, label: str) -> str:
    if options.sheet is not None:
        if options.sheet not in pages:
            raise CopmError(f"{label}: there is no sheet {options.sheet!r}; {suggestion(options.sheet, pages)}")
        return options.sheet
    tops = {
        title: list(itertools.islice(_filled(_page_rows(page)), HEADER_WITHIN_ROWS)) for title, page in pages.items()
    }
    scores = {title: _find_header(top, table, options)[1] for title, top in tops.items()}
    named = [title for title in pages if title.strip().lower() == table and scores[title]]
    likely = named or [title for title in pages if scores[title] > max(scores.values()) / 2] or list(pages)[:1]
    if len(likely) > 1:
        raise CopmError(f"{label}: the {table} could be on any of the sheets {likely}; set {table}.sheet to one")
    return likely[0]


def _page_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        cells = [cell_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells


def cell_text(value: object) -> str:
    """A typed value as text that reads back as the same value."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        # A fourth decimal keeps 1.234 from looking like a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return "" if value is None else str(value)

"""Text with a row on each line: CSV as in RFC 4180, and its kin with semicolons, tabs, bars or runs of spaces."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from copm_agents.errors import CopmError
from copm_agents.inputs.columns.headers import header_score
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.rows import HEADER_WITHIN_ROWS, Row, filled, find_header, sheet_of_rows
from copm_agents.inputs.sheets import Sheet

SEPARATORS = ",;\t|"
LONGEST_LINE = 1 << 20  # characters


def read(file: InputFile, encoding: str, table: str, options: TableOptions) -> Sheet:
    separator = _separator(file, encoding, table, options)
    named = _header_over_row_names(_peek(file, encoding, separator), file, encoding, separator, table, options)
    rows = _widened(_rows(file, encoding, separator), named)
    try:
        sheet = sheet_of_rows(rows, table, options, file.label)
    except csv.Error as error:
        raise CopmError(f"{file.label}, {error}; look there for a quotation mark that is not closed") from None
    if separator == " " and len(sheet.places) and (short := sheet.columns[-1] == "").any():
        raise CopmError(
            f"{sheet.at(short.argmax())}: a cell is missing, and spaces cannot show which; write NA in its place"
        )
    return replace(sheet, local_numbers=separator == ";")


class Fit(NamedTuple):
    """How well a separator parts the first rows. A greater one is better."""

    header_score: int
    same_widths: bool
    parts_every_row: bool


NO_FIT = Fit(-1, False, False)


def _separator(file: InputFile, encoding: str, table: str, options: TableOptions) -> str:
    def fit(separator: str) -> Fit:
        rows = _peek(file, encoding, separator)
        rows = list(_widened(rows, _header_over_row_names(rows, file, encoding, separator, table, options)))
        index, score = find_header(rows, table, options)
        widths = [len(cells) for _, cells in rows[index:] if not cells[0].startswith("#")] or [1]
        if max(widths) < options.last_column:
            return NO_FIT
        if separator != " ":
            return Fit(score, len(set(widths)) == 1, min(widths) > 1)
        # Spaces are in titles, names and timestamps too, so they must part most rows alike, and no whole one.
        if widths[0] == 1 or widths.count(widths[0]) <= len(widths) / 2:
            return NO_FIT
        _, header = rows[index]
        line = " ".join(header)
        is_one_name = header_score([line], table, options) == 2
        is_one_timestamp = re.fullmatch(r"\S+ \d\d?:\S+( [APGU]\S+)?", line)
        return NO_FIT if is_one_name or is_one_timestamp else Fit(score, True, True)

    fits = {separator: fit(separator) for separator in SEPARATORS}
    # With no header to go by, a comma is the likeliest to be something else: a decimal mark.
    best = max(SEPARATORS, key=lambda mark: (fits[mark], not fits[mark].header_score and mark != ","))
    spaces = fit(" ")
    if fits[best].parts_every_row and (best != "," or spaces.header_score <= fits[best].header_score):
        return best
    return " " if spaces > fits[best] else best


def _header_over_row_names(
    rows: list[Row], file: InputFile, encoding: str, separator: str, table: str, options: TableOptions
) -> int | None:
    """The line of a header that is one cell short, because R gives its row names none.

    A decimal comma or a space in a name can also add a cell, so the names must be in quotes, or else count the rows.
    """
    if len({len(cells) for _, cells in rows}) < 2:
        return None
    index, score = find_header(rows, table, options)
    body = [cells for _, cells in rows[index + 1 :]]
    header_line, header = rows[index]
    if score < 2 or not body or any(len(cells) != len(header) + 1 for cells in body):
        return None
    names = [cells[0] for cells in body]
    if len(set(names)) < len(names) or not any(cells[-1].strip() for cells in body):
        return None
    first_line, _ = rows[index + 1]
    line = next(itertools.islice(io.TextIOWrapper(file.open(), encoding), first_line - 1, None), "")
    counted = separator != "," and names == [str(number + 1) for number in range(len(names))]
    quoted = line.startswith('"') and (separator != "," or not _splits_a_number(body))
    return header_line if counted or quoted else None


def _splits_a_number(body: list[list[str]]) -> bool:
    """Whether the extra cell could come of a decimal comma, after an id that is no row number."""
    whole = [all(cell.lstrip("-").isdigit() for cell in column) for column in zip(*body, strict=True)]
    return not whole[0] and any(map(all, itertools.pairwise(whole)))


def _widened(rows: Iterable[Row], header: int | None) -> Iterator[Row]:
    """The rows, with an empty cell put before those of the line `header`."""
    return ((number, ["", *cells] if number == header else cells) for number, cells in rows)


def _rows(file: InputFile, encoding: str, separator: str) -> Iterator[Row]:
    stream = io.TextIOWrapper(file.open(), encoding, newline="")

    def lines() -> Iterator[str]:
        while line := stream.readline(LONGEST_LINE):
            if len(line) == LONGEST_LINE:
                raise CopmError(f"{file.label}: a line is over a million characters long; this is not a table")
            yield re.sub(r"^#\s+", "#", line.replace("\t", " ").strip()) if separator == " " else line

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
    """Whether a cell of several lines looks as if it has swallowed rows of the table."""
    return separator == " " or any(line.count(separator) >= max(width - 1, 2) for line in cell.splitlines()[1:])


def _peek(file: InputFile, encoding: str, separator: str) -> list[Row]:
    """The first rows, as this separator parts them."""
    rows: list[Row] = []
    try:
        for row in itertools.islice(filled(_rows(file, encoding, separator)), 2 * HEADER_WITHIN_ROWS):
            rows.append(row)
    except csv.Error:
        pass  # the real reading reports it, if this separator is the right one
    return rows

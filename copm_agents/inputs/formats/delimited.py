"""Text with a row on each line: CSV as in RFC 4180, and its kin with semicolons, tabs, bars or runs of spaces."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from copm_agents.errors import CopmError
from copm_agents.inputs.columns.headers import header_score
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.rows import HEADER_WITHIN_ROWS, Row, filled, find_header, sheet_of_rows
from copm_agents.inputs.sheets import PADDING, Sheet

SEPARATORS = ",;\t|"
NO_SEPARATOR = "\x1f"
LONGEST_LINE = 1 << 20  # characters


def read(file: InputFile, encoding: str, reader: Reader) -> Sheet:
    separator = _separator(file, encoding, reader)
    rows = _widened(_rows(file, encoding, separator), _header_over_row_names(file, encoding, separator, reader))
    sheet = sheet_of_rows(rows, reader)
    if separator == " " and len(sheet.places) and (short := sheet.columns[-1] == "").any():
        raise CopmError(
            f"{sheet.at(short.argmax())}: a cell is missing, and spaces cannot show which; write NA in its place"
        )
    return replace(sheet, local_numbers=separator == ";")


def _separator(file: InputFile, encoding: str, reader: Reader) -> str:
    """The separator that CleverCSV finds in the first rows. Where it finds none, spaces part the cells."""
    import clevercsv

    lines = io.TextIOWrapper(file.open(), encoding).read(1 << 16).replace("\x00", "").splitlines()
    sample = [line for line in lines if line.strip(PADDING) and not line.startswith("#")][: 2 * HEADER_WITHIN_ROWS]
    dialect = clevercsv.Detector().detect("\n".join(sample), delimiters=list(SEPARATORS))
    separator = (dialect and dialect.delimiter) or " "
    # It parts a single column too, at its decimal commas or the spaces in its timestamps.
    rows = _top_rows(file, encoding, separator)
    header = separator.join(rows[find_header(rows, reader).row][1]) if rows else ""
    is_one_column = header_score([header], reader) == 2 and not set(header) & set(SEPARATORS)
    is_one_time = separator == " " and bool(sample) and " " not in sample[0] and re.search(r"^\S+ \d+:\d\d", sample[-1])
    return NO_SEPARATOR if is_one_column or is_one_time else separator


def _header_over_row_names(file: InputFile, encoding: str, separator: str, reader: Reader) -> int | None:
    """The line of a header that is one cell short, because R gives its row names none.

    A decimal comma or a space in a name can also add a cell, so the names must be in quotes, or else count the rows.
    """
    rows = _top_rows(file, encoding, separator)
    if len({len(cells) for _, cells in rows}) < 2:
        return None
    index, score = find_header(rows, reader)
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
        raise CopmError(f"{file.label}, row {start}: {error}; look for a quotation mark that is not closed") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines looks as if it has swallowed rows of the table."""
    return separator == " " or any(line.count(separator) >= max(width - 1, 2) for line in cell.splitlines()[1:])


def _top_rows(file: InputFile, encoding: str, separator: str) -> list[Row]:
    return list(itertools.islice(filled(_rows(file, encoding, separator)), 2 * HEADER_WITHIN_ROWS))

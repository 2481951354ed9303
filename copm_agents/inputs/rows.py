"""Rows of cells as a sheet: finding the header among titles and comments, or doing without one."""

import itertools
import re
import statistics
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.headers import header_score
from copm_agents.inputs.columns.numbers import MISSING
from copm_agents.inputs.files import TOO_BIG
from copm_agents.inputs.formats import matrix
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import MOST_ROWS, PADDING, ROWS_AT_A_TIME, TEXT, Sheet, Texts

Row: TypeAlias = tuple[int, list[str]]  # its number in the file, and its cells

HEADER_WITHIN_ROWS = 40
VALUE = re.compile(r"\s*[-+−]?[.,]?\d")
BY_NUMBER = {
    "cloudlets": "{ id = 1, latitude = 2, longitude = 3 }",
    "links": "{ source = 1, target = 2, delay_s = 3 }",
    "users": "{ arrival_s = 1, data_mb = 2 }",
    "bidders": "{ id = 1, value = 2 }",
    "tracks": "{ id = 1, time_s = 2, longitude = 3, latitude = 4 }",
}


class Header(NamedTuple):
    """The index of a row, and how much it looks like the header."""

    row: int
    score: int


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that are neither empty nor the fence of a pasted snippet."""
    for number, cells in rows:
        text = "".join(cells).strip(PADDING + "\x00")
        if text and not text.startswith("```"):
            yield number, cells


def find_header(rows: list[Row], reader: Reader) -> Header:
    """The row that looks most like the header. If none does, the first of full width, with a score of 0."""
    options = reader.options
    top = [cells for _, cells in rows[:HEADER_WITHIN_ROWS]]
    least = options.last_column if any(len(cells) >= options.last_column for cells in top) else 0
    usual = statistics.mode(len(cells) for cells in reversed(top) if len(cells) >= least) if top else 0
    named = any(isinstance(mapped.header, str) for mapped in options.columns.values())

    def score(cells: list[str]) -> int:
        points = header_score(cells, reader)
        # A word such as North or Site does not make a header of a row of numbers, nor of a title.
        has_values = any(VALUE.match(cell) or re.search(r"\d[.,]\d", cell) for cell in cells)
        is_data = has_values and points <= 2 and not named
        is_title = points < 2 and 2 * len(cells) < usual
        return 0 if is_data or is_title or len(cells) < least else points

    scores = [score(cells) for cells in top]
    if any(scores):
        best = max(range(len(top)), key=lambda index: (scores[index], len(top[index])))
        return Header(best, scores[best])
    full = [index for index, cells in enumerate(top) if _is_full(cells, usual)] or [0]
    if least:  # above rows with no header there may be a wider line of other things
        numbers = [mapped.header for mapped in options.columns.values() if isinstance(mapped.header, int)]
        for index in full:
            if len(top[index]) == usual or _forms(top[index], numbers) == _forms(top[-1], numbers):
                return Header(index, 0)
    return Header(full[0], 0)


def _forms(cells: list[str], numbers: list[int]) -> list[str]:
    """The form of each cell in these columns: `50.1` and `7.25` have one form, and `0` and `10:00` others."""
    return [re.sub(r"\w+", "0", cells[number - 1]).strip("+- ") for number in numbers if number <= len(cells)]


def _is_full(cells: list[str], width: int) -> bool:
    return len(cells) >= width and (width < 2 or any(cells[1:])) and not cells[0].startswith("#")


def sheet_of_rows(rows: Iterable[Row], reader: Reader) -> Sheet:
    """Find the header, and gather the rows under it."""
    table, options, label = reader.table, reader.options, reader.account.source
    rows = filled(rows)
    top = list(itertools.islice(rows, HEADER_WITHIN_ROWS))
    if not top:
        raise CopmError(f"{label}: the file is empty; it needs a header and at least one row")
    index, score = find_header(top, reader)
    numbered = any(isinstance(mapped.header, int) for mapped in options.columns.values())
    if table == "links" and not numbered:
        grid = [cells for _, cells in top]
        start = next((start for start in range(len(top)) if matrix.is_matrix_start(grid[start:])), None)
        if start is not None and (score < 4 or start < index):
            width = max(len(cells) for _, cells in top[start:])
            return matrix.links_of(_gather([""] * width, [], itertools.chain(top[start:], rows), table, label), reader)

    first_line, first = top[index]
    if table == "links" and not numbered and score < 2 and _is_bare_edge_list([cells for _, cells in top[index:]]):
        headers = ["source", "target", "weight"][: len(first)]
        return _gather(headers, [], itertools.chain(top[index:], rows), table, label)
    if score < 2 and not _could_be_header(first, reader):
        if not numbered:
            raise no_header(first, reader)
        headers = [f"column {number + 1}" for number in range(max(len(cells) for _, cells in top[index:]))]
        if index:
            reader.account.notes.append(f"the lines above row {first_line} are a preamble")
        return _gather(headers, [], itertools.chain(top[index:], rows), table, label)
    headers = [cell.strip(PADDING + "#") for cell in first]
    return _gather(headers, first, itertools.chain(top[index + 1 :], rows), table, label)


def _is_bare_edge_list(rows: list[list[str]]) -> bool:
    """Whether the first row is a link like the others, since one of its ends comes again."""
    first, *others = rows
    return len(first) in (2, 3) and any(end in cells[:2] for end in first[:2] for cells in others)


def no_header(cells: list[str], reader: Reader) -> CopmError:
    table, label = reader.table, reader.account.source
    names = ", ".join(field.name for field in reader.fields[:12])
    return CopmError(
        f"{label}: found no header with a column of the {table} table ({names}, ...), and the first row is "
        f"{excerpt(cells, 100)}; if that is the header, map its names with {table}.columns, and if there is none, "
        f"give your columns' numbers, in the manner of {table}.columns = {BY_NUMBER[table]}"
    )


def _could_be_header(cells: list[str], reader: Reader) -> bool:
    """Whether a row with none of our names is words. If columns go by number: words wherever a number is expected."""
    options = reader.options
    numbers = {name: mapped.header for name, mapped in options.columns.items() if isinstance(mapped.header, int)}
    if not numbers:
        return bool(options.columns) or not any(map(VALUE.match, cells))
    expected = [numbers[field.name] for field in reader.fields if field.name in numbers and not field.text]
    found = [cells[number - 1].strip() for number in expected if number <= len(cells)]
    return bool(found) and not any(re.search(r"\d\d|^\W*\d", cell) or cell.lower() in MISSING for cell in found)


def _gather(headers: list[str], header_row: list[str], body: Iterator[Row], table: str, label: str) -> Sheet:
    width = len(headers)
    limits.enforce(width, limits.COLUMNS, "columns", label, "keep only those that are needed")
    # By column, so that they can be joined one by one.
    blocks: list[list[Texts]] = [[np.empty(0, TEXT)] for _ in headers]
    places = [np.empty(0, np.int64)]
    count = 0
    while batch := list(itertools.islice(body, ROWS_AT_A_TIME)):
        batch = [(number, row) for number, row in batch if row != header_row and not _is_comment(row, width)]
        count += len(batch)
        limits.enforce(count, MOST_ROWS[table], table, label, TOO_BIG)
        cells = [row if len(row) == width else _fitted(number, row, width, label) for number, row in batch]
        for parts, column in zip(blocks, np.array(cells, TEXT).reshape(-1, width).T, strict=True):
            parts.append(np.strings.strip(column, PADDING))
        places.append(np.array([number for number, _ in batch], np.int64))
    columns = [np.concatenate(blocks.pop(0)) for _ in headers]
    return Sheet(label, headers, columns, np.concatenate(places))


def _is_comment(cells: list[str], width: int) -> bool:
    return cells[0].startswith("#") and (len(cells) != width or not any(cells[1:]))


def _fitted(number: int, cells: list[str], width: int, label: str) -> list[str]:
    if "".join(cells[width:]).strip(PADDING):
        if sum(map(bool, map(VALUE.match, cells))) < len(cells) / 2 and not any(map(VALUE.match, cells[-3:])):
            raise CopmError(
                f"{label}, row {number}: {len(cells)} cells under a header of {width}; if {excerpt(' '.join(cells))} "
                "starts another table, save each in a file of its own, and else put quotes around a value that holds "
                "the separator"
            )
        raise CopmError(
            f"{label}, row {number}: {len(cells)} cells under a header of {width}; "
            "name every column, and put quotes around a value that holds the separator or a decimal comma"
        )
    return cells[:width] + [""] * (width - len(cells))

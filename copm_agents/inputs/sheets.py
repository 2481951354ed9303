"""A table as a header and columns of text, whichever format it came in."""

import datetime
import itertools
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from copm_agents import limits
from copm_agents.arrays import Indices, Mask
from copm_agents.inputs.files import TOO_BIG

Texts: TypeAlias = NDArray[Any]  # of numpy's StringDType, which needs no Python object per cell

TEXT = np.dtypes.StringDType()
ROWS_AT_A_TIME = 20_000
PADDING = " \t\r\n\xa0\u202f\u200b\u200e\u200f\ufeff\x1a"
MOST_ROWS = {
    "cloudlets": limits.CLOUDLETS,
    "links": limits.LINKS,
    "users": limits.USERS,
    "tracks": limits.FIXES,
    "bidders": limits.BIDDERS,
}
UNCALCULATED = "=(a formula)"  # stands for a workbook's cell that has no stored value


@dataclass(frozen=True)
class Sheet:
    """A table's cells. `places` says where each row is in the file, and `row_word` what such a place is called.

    With `local_numbers`, 1.234 may stand for a thousand and more: semicolons are the sign of a country that writes
    so, and in a workbook such a cell is text that the spreadsheet did not take for a number.

    `matrix_size` is set where links join the cloudlets by their order, counted from 0, and not by their ids.
    `known` has the places of those of our columns that the format settles, unless the scenario says otherwise.
    """

    label: str
    headers: list[str]
    columns: list[Texts]
    places: NDArray[np.int64] | NDArray[np.object_]
    row_word: str = "row"
    local_numbers: bool = False
    hidden: tuple[int, ...] = ()
    directed: bool = False
    matrix_size: int | None = None
    known: Mapping[str, int] = field(default_factory=dict)

    def at(self, row: int | np.integer[Any]) -> str:
        return f"{self.label}, {self.row_word} {self.places[row]}"

    def sample(self, position: int) -> list[str]:
        """Some filled cells from all over a column, to judge it by."""
        column = self.columns[position]
        filled = column[column != ""]
        return filled[:: max(1, len(filled) // 200)].tolist()

    def with_column(self, position: int, cells: Texts) -> "Sheet":
        return replace(self, columns=[*self.columns[:position], cells, *self.columns[position + 1 :]])

    def rows(self, kept: slice | Mask | Indices) -> "Sheet":
        """The sheet with just these rows."""
        return replace(self, columns=[column[kept] for column in self.columns], places=self.places[kept])


def sheet_of_records(
    label: str, records: Iterable[Mapping[str, object]], table: str, row_word: str = "record"
) -> Sheet:
    """A row per record. A nested value gets a dotted header."""
    blocks: dict[str, list[Texts]] = {}
    count = 0
    records = iter(records)
    while batch := [flat_cells(record, label) for record in itertools.islice(records, ROWS_AT_A_TIME)]:
        limits.enforce(count + len(batch), MOST_ROWS[table], table, label, TOO_BIG)
        headers = dict.fromkeys(itertools.chain(blocks, *batch))
        limits.enforce(len(headers), limits.COLUMNS, "columns", label, "keep only those that are needed")
        for header in headers:
            cells = np.array([row.get(header, "") for row in batch], TEXT)
            blocks.setdefault(header, [np.full(count, "", TEXT)]).append(np.strings.strip(cells, PADDING))
        count += len(batch)
    columns = [np.concatenate(parts) for parts in blocks.values()]
    return Sheet(label, list(blocks), columns, np.arange(1, count + 1), row_word)


def flat_cells(record: Mapping[str, object], label: str, prefix: str = "", depth: int = 1) -> dict[str, str]:
    limits.enforce_nesting(depth, label)
    cells: dict[str, str] = {}
    for name, value in record.items():
        if name in ("pos", "position") and isinstance(value, list | tuple) and len(value) in (2, 3):
            value = {"x": value[0], "y": value[1]}  # networkx's convention, which has no unit
        if isinstance(value, dict):
            cells |= flat_cells(value, label, f"{prefix}{name}.", depth + 1)
        else:
            cells[f"{prefix}{name}".encode(errors="replace").decode()] = cell_text(value)
    return cells


def cell_text(value: object) -> str:
    """A typed value as text that reads back as the same value."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()  # JSON allows half a character
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        # A fourth decimal keeps 1.234 from looking like a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    if value is None:
        return ""
    return str(value) if isinstance(value, numbers.Number) else ascii(value)

"""A sheet as checked columns in our units, with an account of what was read."""

import dataclasses
import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs import times
from copm_agents.inputs.fields import ARRIVAL, GLOBE, PLANE
from copm_agents.inputs.headers import Match, doubt, key, match_headers
from copm_agents.inputs.numbers import marks_shown, parse_numbers
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.sheets import Sheet
from copm_agents.market.formulas import Floats

# A spreadsheet runs a cell that starts like this, so our own tables put an apostrophe in front.
FORMULA_START = re.compile(r"(?!-?\d+(\.\d+)?$)'*[=+\-@\t\r]")
TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "average", "mean", "summe", "gesamt", "合计", "合計"}


@dataclass
class Account:
    """Where each column of one table came from."""

    source: str = "generated"
    read: dict[str, str] = field(default_factory=dict)
    drawn: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Table:
    """The columns that a file gave. A table with no file has none, and no sheet."""

    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    account: Account = field(default_factory=Account)
    sheet: Sheet | None = None

    def __len__(self) -> int:
        return len(self.sheet.places) if self.sheet else 0

    def at(self, row: int) -> str:
        return self.sheet.at(row) if self.sheet else self.account.source

    def discard(self, *names: str) -> None:
        for name in names:
            if self.columns.pop(name, None) is not None:
                self.account.ignored.append(self.account.read.pop(name))


def read_table(sheet: Sheet, name: str, options: TableOptions, date_order: str | None = None) -> Table:
    if name != "links" and not len(sheet.places):
        raise CopmError(f"{sheet.label}: there are no rows under the header; add at least one")
    _refuse_totals(sheet)
    if name == "users" and "arrival_s" not in options.columns:
        sheet = _join_date_and_time(sheet)
    matches = match_headers(sheet.headers, name, options, sheet.label)
    for first, second in (PLANE, PLANE[::-1], GLOBE, GLOBE[::-1]):
        if first in matches and second not in matches:
            raise CopmError(f"{sheet.label}: there is a column for {first} but none for {second}; add or map it")

    account = Account(sheet.label)
    used = {match.position for match in matches.values()}
    account.ignored = [
        header or "an unnamed column"
        for position, header in enumerate(sheet.headers)
        if position not in used and (header or (sheet.columns[position] != "").any())
    ]
    marks = marks_shown(sheet.columns[match.position] for match in matches.values() if not match.field.text)
    columns: dict[str, NDArray[Any]] = {}
    for ours, match in sorted(matches.items(), key=lambda item: item[1].position):
        header, texts = sheet.headers[match.position], sheet.columns[match.position]
        account.read[ours] = header
        if match.field.text:
            columns[ours] = _names(sheet, match)
        elif match.field is ARRIVAL and times.holds_timestamps(texts):
            columns[ours] = times.parse_timestamps(sheet, match.position, date_order)
            account.notes.append(f"{header} holds timestamps, counted in seconds from the first")
        else:
            values = parse_numbers(sheet, match.position, options.decimal, marks, name)
            columns[ours] = _in_our_unit(values, sheet, match, name, account)
    if sheet.guessed_encoding:
        account.warnings.append(
            f"{sheet.label} is not UTF-8 and was read as {sheet.guessed_encoding}; if names look wrong, "
            f"set {name}.encoding"
        )
    return Table(columns, account, dataclasses.replace(sheet, columns=[]))


def _refuse_totals(sheet: Sheet) -> None:
    """A spreadsheet's closing rows have a number in every column, so they would pass for a user or a cloudlet."""
    for row in range(max(len(sheet.places) - 3, 1), len(sheet.places)) if sheet.row_word == "row" else ():
        label = next((column[row] for column in sheet.columns if column[row]), "")
        if key(label) in TOTALS:
            raise CopmError(
                f"{sheet.at(row)}: {label!r} looks like a row of totals; remove it, or rename it if it is not"
            )


def _join_date_and_time(sheet: Sheet) -> Sheet:
    keys = [key(header) for header in sheet.headers]
    if keys.count("date") != 1 or keys.count("time") != 1:
        return sheet
    date, time = keys.index("date"), keys.index("time")
    headers, columns = list(sheet.headers), list(sheet.columns)
    headers[date] += " " + headers[time]
    columns[date] = np.strings.replace(columns[date], "T00:00:00", "") + " " + columns[time]
    del headers[time], columns[time]
    return dataclasses.replace(sheet, headers=headers, columns=columns)


def _names(sheet: Sheet, match: Match) -> NDArray[Any]:
    names = sheet.columns[match.position].tolist()
    for row, name in enumerate(names):
        if not name or len(name) > 200 or (not name.isprintable() and re.search(r"[\x00-\x1f\x7f-\x9f]", name)):
            raise CopmError(
                f"{sheet.at(row)}: {sheet.headers[match.position]} is {excerpt(name) if name else 'empty'}; "
                "write a name of 1 to 200 characters on one line, or remove the row"
            )
        if name[0] == "'" and FORMULA_START.match(name, 1):
            names[row] = name[1:]
    return np.array(names, dtype=object)


def _in_our_unit(values: Floats, sheet: Sheet, match: Match, table: str, account: Account) -> Floats:
    header, ours, scale = sheet.headers[match.position], match.field, match.scale
    empty = np.isnan(values)
    if empty.any() and not ours.optional_cells:
        raise CopmError(
            f"{sheet.at(empty.argmax())}: {header} has no value; fill it in, remove the row, "
            f"or list the column in {table}.ignore to have all of it drawn"
        )
    ticks = times.unix_ticks_per_s(values) if ours is ARRIVAL else None
    if ticks and scale in (None, Fraction(1, ticks)):
        account.notes.append(f"{header} holds Unix times, counted in seconds from the first")
        return (values - values.min()) / ticks
    if scale is None:
        raise doubt(header, ours, table, sheet.label)
    if scale != 1:
        account.notes.append(f"{header} was multiplied by {float(scale):g} to give {ours.name}")
        with np.errstate(all="ignore"):
            values = values / float(1 / scale) if 1e-18 < scale < 1 else values * float(scale)
    bad = ~(ours.allows(values) | empty)
    if bad.any():
        row = bad.argmax()
        cause = f"it must be {ours.rule}"
        if ours.name == "latitude" and abs(values[row]) <= 180:
            cause += "; latitude and longitude are probably swapped"
        raise CopmError(f"{sheet.at(row)}: {header} is {excerpt(sheet.columns[match.position][row])}, but {cause}")
    return values + 0.0  # no -0.0

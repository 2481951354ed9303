"""A sheet as checked columns in our units, with an account of what was read. Every format comes through here."""

import contextlib
import dataclasses
import functools
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copm_agents.arrays import Floats, Indices
from copm_agents.errors import CopmError, excerpt
from copm_agents.exact_csv import restored
from copm_agents.inputs.account import Account
from copm_agents.inputs.columns import places, times
from copm_agents.inputs.columns.fields import GLOBE, MONEY, PLANE
from copm_agents.inputs.columns.headers import Match, doubt, key, mapped_places, match_headers, unclaimed, unit_warnings
from copm_agents.inputs.columns.money import without_currency
from copm_agents.inputs.columns.numbers import MISSING, marks_shown, parse_numbers
from copm_agents.inputs.columns.suspects import note_suspects
from copm_agents.inputs.columns.time_columns import settle_times
from copm_agents.inputs.columns.units import scaled, split_units
from copm_agents.inputs.columns.unnamed import name_unnamed
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.options import Mapped, TableOptions
from copm_agents.inputs.parsed import read_parsed
from copm_agents.inputs.rows import no_header
from copm_agents.inputs.sheets import UNCALCULATED, Sheet

TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "average", "mean", "summe", "gesamt", "合计", "合計"}
FOOTNOTE = re.compile(r"(?i)[*†©¹]|\(c\) |(sources?|notes?|quelle|stand|fuente|data|licen[cs]e|(last )?updated)\s*:")


@dataclass
class Table:
    """The columns that a file gave, with NaN for what is left to the scenario. With no file, there is no sheet."""

    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    account: Account = field(default_factory=Account)
    sheet: Sheet | None = None
    used_rows: Indices | None = None  # where a run has no use for the others

    def __len__(self) -> int:
        return len(self.sheet.places) if self.sheet else 0

    def at(self, row: int) -> str:
        return self.sheet.at(row) if self.sheet else self.account.source

    def discard(self, *names: str) -> None:
        for name in names:
            if self.columns.pop(name, None) is not None:
                self.account.ignored.append(self.account.read.pop(name))


def read_table(
    sheet: Sheet, name: str, options: TableOptions, date_order: str | None = None, linked: Container[str] = ()
) -> Table:
    """A sheet's columns in our names and units. `linked` has the ids that links refer to, which are no footnotes."""
    with naming_another_table(sheet):
        return _read_table(sheet, name, options, date_order, linked)


def read_parsed_table(file: InputFile, name: str, options: TableOptions) -> Table:
    frame, extra = read_parsed(file)
    fields = {field.name: field for field in options.fields_of(name)}
    sheet = Sheet(file.label, list(frame), [], np.arange(len(frame)) + 3, matrix_size=extra.get("matrix_size"))
    table = Table(account=Account(file.label, read={column: column for column in frame}), sheet=sheet)
    for column, cells in frame.items():
        if column not in fields:
            raise CopmError(f"{file.label}: {column!r} is no column of the {name} table; give a table of {name}")
        if fields[column].text:
            table.columns[column] = cells.to_numpy(object, na_value=None)
            continue
        values = table.columns[column] = cells.to_numpy(float, copy=True)
        if (bad := ~(fields[column].allows(values) | np.isnan(values))).any():
            raise CopmError(f"{sheet.at(bad.argmax())}: {column} must be {fields[column].rule}; mend that cell")
    return table


@contextlib.contextmanager
def naming_another_table(sheet: Sheet) -> Iterator[None]:
    """An error inside also names the row at which a second table seems to start, since that may be its cause."""
    try:
        yield
    except CopmError as error:
        row = _start_of_another_table(sheet)
        if row is None:
            raise
        start = excerpt(" ".join(column[row] for column in sheet.columns if column[row]), 80)
        raise CopmError(
            f"{sheet.at(row)}: {start} seems to start another table; save each in a file of its own. "
            f"As it is, {str(error).partition('; ')[0]}"
        ) from None


def _start_of_another_table(sheet: Sheet) -> int | None:
    """The first row with words or nothing in most columns of numbers, if it has words and more rows follow."""
    has_digits = [np.strings.strip(column, "0123456789") != column for column in sheet.columns]
    numeric = [place for place, digits in enumerate(has_digits) if digits[:2].all()]
    if len(sheet.places) < 3 or sheet.row_word != "row":
        return None
    lacking = np.sum([~has_digits[place] for place in numeric], axis=0)
    for row in np.flatnonzero(lacking >= max(2, len(numeric) / 2))[:1].tolist():
        has_words = any(
            cell.lower() not in MISSING and re.search(r"[^\W\d]{2}", cell)
            for cell in (sheet.columns[place][row] for place in numeric)
        )
        if row < len(sheet.places) - 1 and has_words:
            return row
    return None


def _read_table(
    sheet: Sheet, name: str, options: TableOptions, date_order: str | None, linked: Container[str]
) -> Table:
    account = Account(sheet.label, warnings=list(sheet.warnings), notes=list(sheet.notes))
    sheet = _without_closing_rows(sheet, linked, account)
    if name != "links" and not len(sheet.places):
        raise CopmError(f"{sheet.label}: there are no rows under the header; add at least one")
    named = name_unnamed(sheet, name, options, account)
    options = _with_known(sheet, name, options)
    sheet = named
    settled = places.settle_axes(sheet, name, options, account)
    if name in ("users", "tracks"):
        sheet, clock = settle_times(sheet, name, options, account)
        settled |= clock
    options = options.model_copy(update={"columns": options.columns | settled})
    matches = match_headers(sheet, name, options)
    account.warnings += unit_warnings(sheet, name, options, matches)
    if not matches and not options.ignore:
        raise no_header(sheet.headers, name, sheet.label)
    for first, second in (PLANE, PLANE[::-1], GLOBE, GLOBE[::-1]):
        if first in matches and second not in matches:
            raise CopmError(f"{sheet.label}: there is a column for {first} but none for {second}; add or map it")

    used = {match.position for match in matches.values()}
    spare = [position for position in unclaimed(sheet, name, options) if position not in used]
    unused = set(range(len(sheet.headers))) - used - set(spare)
    for match in matches.values():
        if match.field.units is MONEY:
            sheet = without_currency(sheet, match.position)
    marks = marks_shown(sheet.columns[match.position] for match in matches.values() if not match.field.text)
    numbers = functools.partial(parse_numbers, sheet, stated_mark=options.decimal, file_marks=marks, table=name)
    columns: dict[str, NDArray[Any]] = {}
    for match in sorted(matches.values(), key=lambda match: match.position):
        ours = match.field.name
        account.read[ours] = sheet.headers[match.position]
        require_calculated(sheet, match.position)
        if match.field.text:
            columns[ours] = _names(sheet, match)
        elif match.field.clock and times.holds_timestamps(sheet.sample(match.position)):
            columns[ours] = times.parse_timestamps(sheet, match.position, date_order, account)
        elif ours in GLOBE:
            values = places.read_degrees(sheet, ours, match.position, spare, numbers, account)
            columns[ours] = _checked(_in_our_unit(values, sheet, match, name, account), sheet, match, name)
        else:
            bare, scales = split_units(sheet, match)
            values = parse_numbers(bare, match.position, options.decimal, marks, name)
            values = scaled(values, scales) if scales else _in_our_unit(values, sheet, match, name, account)
            columns[ours] = _checked(values, sheet, match, name)
    places.check_positions(columns, sheet, account)

    note_suspects(sheet, name, spare if len(sheet.places) else [], account)
    account.ignored = [
        sheet.headers[position] or "an unnamed column"
        for position in sorted({*unused, *spare})
        if sheet.headers[position] or (sheet.columns[position] != "").any()
    ]
    if sheet.guessed_encoding:
        account.warnings.append(
            f"{sheet.label} is not UTF-8 and was read as {sheet.guessed_encoding}; if names look wrong, "
            f"set {name}.encoding"
        )
    return Table(columns, account, dataclasses.replace(sheet, columns=[]))


def _with_known(sheet: Sheet, table: str, options: TableOptions) -> TableOptions:
    """The options with the columns that the file's format settles, where the scenario does not say otherwise."""
    own_places = options.coordinates or options.columns.keys() & {*PLANE, *GLOBE}
    taken = mapped_places(sheet, table, options).values()
    known = {
        name: Mapped.of(place + 1)
        for name, place in sheet.known.items()
        if place not in taken and sheet.headers[place] not in options.ignore and not (own_places and name in PLANE)
    }
    return options.model_copy(update={"columns": known | options.columns})


def _without_closing_rows(sheet: Sheet, linked: Container[str], account: Account) -> Sheet:
    """The sheet without the notes under it. Totals have a number in every column, and are refused."""
    if sheet.row_word != "row":
        return sheet

    def cells(row: int) -> list[str]:
        return [column[row] for column in sheet.columns if column[row]] or [""]

    def is_note(row: int) -> bool:
        first, *rest = cells(row)
        alone = not rest and len(sheet.columns) > 1 and len(cells(0)) > 1
        prose = re.search(r"[^\W\d]{2}\S* \S*[^\W\d]{2}", first) and not re.search(r"\d:\d\d", first)
        short = len(rest) < len(cells(0)) - 1 or not any(map(str.isdigit, "".join(rest)))
        return first not in linked and bool((alone and prose) or (FOOTNOTE.match(first) and short))

    rows = len(sheet.places)
    while rows > max(len(sheet.places) - 20, 1) and is_note(rows - 1):
        rows -= 1
    if rows < len(sheet.places):
        account.warnings.append(
            f"{sheet.at(rows)}: {excerpt(cells(rows)[0])} and any rows after it were taken for notes under the "
            "table, and left out; start a note with # to confirm that"
        )
    for row in range(max(rows - 3, 1), rows):
        if key(cells(row)[0]) in TOTALS:
            raise CopmError(
                f"{sheet.at(row)}: {cells(row)[0]!r} looks like a row of totals; remove it, or rename it if it is not"
            )
    return sheet.rows(slice(rows))


def require_calculated(sheet: Sheet, position: int) -> None:
    if sheet.local_numbers and (missing := sheet.columns[position] == UNCALCULATED).any():
        raise CopmError(
            f"{sheet.at(missing.argmax())}: {sheet.headers[position]} is a formula whose value is not stored; "
            "open the workbook in a spreadsheet program, let it recalculate and save it, or write the values"
        )


def _names(sheet: Sheet, match: Match) -> NDArray[np.object_]:
    names = sheet.columns[match.position].tolist()
    for row, name in enumerate(names):
        if match.field.optional_cells and name.lower() in ("", "nan", "null", "<na>"):
            names[row] = None
            continue
        if not name or len(name) > 200 or (not name.isprintable() and re.search(r"[\x00-\x1f\x7f-\x9f]", name)):
            raise CopmError(
                f"{sheet.at(row)}: {sheet.headers[match.position]} is {excerpt(name) if name else 'empty'}; "
                "write a name of 1 to 200 characters on one line, or remove the row"
            )
        names[row] = restored(name)
    return np.array(names, dtype=object)


def _in_our_unit(values: Floats, sheet: Sheet, match: Match, table: str, account: Account) -> Floats:
    header = sheet.headers[match.position]
    ours = match.field
    scale = match.scale
    ticks = times.unix_ticks_per_s(values) if ours.clock else None
    if ticks and scale in (None, Fraction(1, ticks)):
        account.notes.append(f"{header} holds Unix times, counted in seconds from the first")
        account.clock_zero_s = values.min() / ticks
        account.guessed_ticks_per_s = ticks if scale is None and not re.search("unix|epoch", key(header)) else None
        return (values - values.min()) / ticks
    if scale is None:
        raise doubt(header, ours, table, sheet.label)
    if scale != 1:
        account.notes.append(f"{header} was multiplied by {float(scale):g} to give {ours.name}")
    return scaled(values, {scale: slice(None)})


def _checked(values: Floats, sheet: Sheet, match: Match, table: str) -> Floats:
    header = sheet.headers[match.position]
    ours = match.field
    empty = np.isnan(values)
    if empty.any() and not ours.optional_cells and sheet.row_word != "node":  # in a graph, any node may lack any
        raise CopmError(
            f"{sheet.at(empty.argmax())}: {header} has no value; fill it in, remove the row, "
            f"or list the column in {table}.ignore to have all of it drawn"
        )
    bad = ~(ours.allows(values) | empty)
    if bad.any():
        row = bad.argmax()
        cause = f"it must be {ours.rule}"
        if ours.name == "latitude" and np.nanmax(np.abs(values)) <= 180:
            cause += "; latitude and longitude are probably swapped"
        if ours.name in GLOBE:
            cause += f'; if these are metres on a plane, set {table}.coordinates = "metres"'
        raise CopmError(f"{sheet.at(row)}: {header} is {excerpt(sheet.columns[match.position][row])}, but {cause}")
    return values + 0.0  # no -0.0

"""A sheet as checked columns in our units, with an account of what was read. Every format comes through here."""

import dataclasses
import functools
import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copm_agents.arrays import Floats, Indices
from copm_agents.errors import CopmError, excerpt
from copm_agents.exact_csv import unescape_formula
from copm_agents.inputs.columns import places, times
from copm_agents.inputs.columns.fields import GLOBE, MONEY, PLANE
from copm_agents.inputs.columns.headers import Match, mapped_positions, mapping_advice, match_headers, unclaimed_columns
from copm_agents.inputs.columns.lookalikes import refuse_lookalikes
from copm_agents.inputs.columns.money import without_currency
from copm_agents.inputs.columns.numbers import decimal_marks_in, parse_numbers
from copm_agents.inputs.columns.time_columns import settle_times
from copm_agents.inputs.columns.units import scaled, split_units
from copm_agents.inputs.columns.unnamed import name_unnamed
from copm_agents.inputs.extra_rows import second_table
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.options import ColumnMapping, TableOptions
from copm_agents.inputs.parsed import read_parsed
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.rows import no_header
from copm_agents.inputs.sheets import UNCALCULATED, Sheet
from copm_agents.inputs.sources import ColumnSources


@dataclass
class Table:
    """The columns that a file gave, with NaN for what is left to the scenario. With no file, there is no sheet."""

    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    account: ColumnSources = field(default_factory=ColumnSources)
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


def read_parsed_table(file: InputFile, name: str, options: TableOptions) -> Table:
    frame, extra = read_parsed(file)
    fields = {field.name: field for field in options.fields_of(name)}
    sheet = Sheet(file.label, list(frame), [], np.arange(len(frame)) + 3, matrix_size=extra.get("matrix_size"))
    table = Table(account=ColumnSources(file.label, read={column: column for column in frame}), sheet=sheet)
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


def read_table(sheet: Sheet, reader: Reader) -> Table:
    """A sheet's columns in our names and units. Its problems, and any that the reader has already, are one error."""
    account = reader.account
    if reader.table != "links" and not len(sheet.places):
        raise CopmError(f"{sheet.label}: there are no rows under the header; add at least one")
    sheet, matches = _find_columns(sheet, reader)
    used = {match.position for match in matches.values()}
    spare = [position for position in unclaimed_columns(sheet, reader) if position not in used]
    left_out = set(range(len(sheet.headers))) - used - set(spare)
    marks = decimal_marks_in(sheet.columns[match.position] for match in matches.values() if not match.field.text)
    columns: dict[str, NDArray[Any]] = {}
    for match in sorted(matches.values(), key=lambda match: match.position):
        account.read[match.field.name] = sheet.headers[match.position]
        with reader.collect_errors():
            columns[match.field.name] = _read_column(sheet, match, marks, spare, reader)
    places.check_positions(columns, sheet, reader)
    if columns.keys() >= {"arrival_s", "deadline_s"}:
        columns["deadline_s"] = times.relative_deadlines(columns["arrival_s"], columns["deadline_s"], reader)
    refuse_lookalikes(sheet, reader, matches, spare)
    if not matches and not reader.options.ignore and not reader.problems:
        raise no_header(sheet.headers, reader)
    if reader.problems and (cause := second_table(sheet)):
        reader.problems.insert(0, cause)
    reader.raise_problems()
    account.ignored = [
        sheet.headers[position] or "an unnamed column"
        for position in sorted({*left_out, *spare})
        if sheet.headers[position] or (sheet.columns[position] != "").any()
    ]
    return Table(columns, account, dataclasses.replace(sheet, columns=[]))


def _find_columns(sheet: Sheet, reader: Reader) -> tuple[Sheet, dict[str, Match]]:
    """The sheet with its index named and its dates joined to their times, and where our columns are in it."""
    options = reader.options
    sheet = name_unnamed(sheet, reader)
    places_are_stated = options.coordinates or options.columns.keys() & {*PLANE, *GLOBE}
    taken = mapped_positions(sheet, reader).values()
    known = {
        name: ColumnMapping.of(at + 1)
        for name, at in sheet.known.items()
        if at not in taken and sheet.headers[at] not in options.ignore and not (places_are_stated and name in PLANE)
    }
    reader.options = options = options.model_copy(update={"columns": known | options.columns})
    settled = places.settle_axes(sheet, reader)
    if any(field.clock for field in reader.fields):
        sheet, clock = settle_times(sheet, reader)
        settled |= clock
    reader.options = options.model_copy(update={"columns": options.columns | settled})
    matches = match_headers(sheet, reader)
    for first, second in (PLANE, PLANE[::-1], GLOBE, GLOBE[::-1]):
        if first in matches and second not in matches:
            reader.refuse(
                f"{sheet.label}: there is a column for {first} but none for {second}; "
                f"add it, or set {reader.table}.columns.{second}"
            )
    return sheet, matches


def _read_column(sheet: Sheet, match: Match, marks: set[str], spare: list[int], reader: Reader) -> NDArray[Any]:
    field, position = match.field, match.position
    require_calculated(sheet, position)
    if field.text:
        return _names(sheet, match)
    if field.clock and times.holds_timestamps(sheet.sample(position)):
        return times.parse_timestamps(sheet, position, reader)
    if field.units is MONEY:
        sheet = without_currency(sheet, position)
    numbers = functools.partial(parse_numbers, stated_mark=reader.options.decimal, file_marks=marks, table=reader.table)
    if field.name in GLOBE:
        values = places.read_degrees(sheet, field.name, position, spare, functools.partial(numbers, sheet), reader)
        return _checked(_in_our_unit(values, sheet, match, reader), sheet, match, reader.table)
    bare, scales = split_units(sheet, match)
    values = numbers(bare, position)
    values = scaled(values, scales) if scales else _in_our_unit(values, sheet, match, reader)
    return _checked(values, sheet, match, reader.table)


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
        names[row] = unescape_formula(name)
    return np.array(names, dtype=object)


def _in_our_unit(values: Floats, sheet: Sheet, match: Match, reader: Reader) -> Floats:
    header, field, scale = sheet.headers[match.position], match.field, match.scale
    ticks = times.unix_ticks_per_s(values) if field.clock else None
    if ticks and scale in (None, Fraction(1, ticks)):
        return times.count_from_first(values, ticks, header, field.name if scale is None else None, reader)
    if scale is None:
        advice = mapping_advice(header, field, reader)
        reader.refuse(
            f"{sheet.label}: the column {excerpt(header)} may be {field.name}, but its unit is unclear; {advice}",
            header,
        )
        return values
    if scale != 1:
        reader.account.notes.append(f"{header} was multiplied by {float(scale):g} to give {field.name}")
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

"""From a file or a DataFrame to `Bidders`."""

import dataclasses
import difflib
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from copm_agents import limits
from copm_agents.auctions.bidders import values
from copm_agents.auctions.bidders.private import names_bidders
from copm_agents.auctions.bidders.public import read_public
from copm_agents.auctions.bidders.sides import marks_sellers, may_mark_sellers, side_of
from copm_agents.auctions.bidders.table import Bidders, bidders_of
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.headers import key, unclaimed_columns
from copm_agents.inputs.extra_rows import second_table, without_extra_rows
from copm_agents.inputs.files import InputFile, read_file
from copm_agents.inputs.objects import as_input_file
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.parsed import is_parsed, read_parsed, write_parsed
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.reading import read_sheet
from copm_agents.inputs.sheets import Sheet
from copm_agents.inputs.sources import ColumnSources
from copm_agents.inputs.tables import Table, read_table
from copm_agents.inputs.toml import SettingsSection, validate
from copm_agents.runtime.shell import shell_word

BUILT_IN = {
    "tasks": "Seven tasks that bid for a server's cores, each with a demand.",
    "traders": "Four buyers and four sellers.",
}
OURS = ("id", "value", "side")
KNOWN = (*OURS, "demand", "quality", "owner", "item")


class BidderSettings(SettingsSection):
    bidders: TableOptions = TableOptions()


def load_bidders(
    source: pd.DataFrame | str | os.PathLike[str], settings: Mapping[str, object], owner: str | None = None
) -> Bidders:
    """Read a built-in table, a path or a DataFrame. `settings` say how, as in {"bidders.sheet": "May"}."""
    options = _options(settings)
    if isinstance(source, str | os.PathLike):
        name, _, _ = Path(source).name.partition(".")
        file = _file(source)
        given = None
    else:
        name = "bidders"
        _, file = as_input_file(source, "bidders")
        given = source
    if is_parsed(file):
        frame, extra = read_parsed(file)
        stored = bidders_of(frame, file.label)
        return dataclasses.replace(stored, name=name, ids=extra.get("ids", stored.ids), file=file)
    reader = Reader("bidders", options, ColumnSources(file.label))
    sheet = without_extra_rows(read_sheet(file, reader), reader)
    value_at = values.value_position(sheet, reader)
    sheet = values.drop_extra_headers(sheet, value_at, reader)
    table = read_table(sheet, dataclasses.replace(reader, options=_for_our_columns(options)))
    places = [table.at(row) for row in range(len(table))]
    amounts = _values(table, sheet, value_at, reader)
    values.refuse_other_readings(sheet, value_at, reader)
    public = read_public(sheet, value_at, reader, given)
    if "side" in table.columns:
        header = table.account.read["side"]
        public["side"] = [
            side_of(cell, place, header) for cell, place in zip(table.columns["side"], places, strict=True)
        ]
    else:
        _refuse_unread_sides(sheet, reader)
    ids = _ids(table, public, owner, reader)
    reader.raise_problems()
    return Bidders(name, ids, amounts, public, places, file, tuple(table.account.notes))


def as_parsed_file(bidders: Bidders) -> InputFile:
    return write_parsed(bidders.label, bidders.table(), ids=bidders.ids)


def _options(settings: Mapping[str, object]) -> TableOptions:
    """The checked options.

    `columns` may give a public column any name, but one that is nearly ours is taken for a slip.
    """
    nested: dict[str, object] = {}
    for dotted, value in settings.items():
        *parents, last = str(dotted).split(".")
        section = nested
        for parent in parents:
            inner = section.setdefault(parent, {})
            if not isinstance(inner, dict):
                raise CopmError(f"the settings: {dotted} is set, and so is all of {parent}; give one of them")
            copied = section[parent] = dict(inner)  # so that the caller's own mapping stays as it is
            section = copied
        section[last] = value
    options = validate(BidderSettings, nested, "the settings", 1).bidders
    for unused in ("file", "coordinates"):
        if unused in options.model_fields_set:
            raise CopmError(f"the settings: bidders.{unused} means nothing for a table of bidders; leave it out")
    for name in options.columns.keys() - set(KNOWN):
        if meant := difflib.get_close_matches(name.lower(), KNOWN, n=1, cutoff=0.75):
            raise CopmError(f"the settings: unknown key 'bidders.columns.{name}'; did you mean {meant[0]!r}?")
    return options


def _for_our_columns(options: TableOptions) -> TableOptions:
    """The options for the reader of tables, which is to leave alone a column that is given another public name."""
    ours = {name: mapped for name, mapped in options.columns.items() if name in OURS}
    others = [str(mapped.header) for name, mapped in options.columns.items() if name not in OURS]
    return options.model_copy(update={"columns": ours, "ignore": [*options.ignore, *others]})


def _file(source: str | os.PathLike[str]) -> InputFile:
    if source in BUILT_IN and not Path(source).is_file():
        return InputFile(f"built-in {source}", (Path(__file__).parent / "builtin" / f"{source}.csv").read_bytes())
    asked_by = f"the bidders (the built-in ones are {' and '.join(BUILT_IN)})"
    return read_file(Path(source).expanduser(), limits.OTHER_FILE_BYTES, asked_by)


def _values(table: Table, sheet: Sheet, value_at: int, reader: Reader) -> list[float]:
    if "value" not in table.columns:
        raise CopmError(f"{table.account.source}: the unit of the value is unclear; name its column plainly value")
    amounts, header = table.columns["value"], table.account.read["value"]
    if (is_empty := np.isnan(amounts)).any():
        remedy = "write a number from 0 upward, or remove the row"
        if other := values.find_second_price_column(sheet, value_at, is_empty):
            remedy = f"{other!r} has a number in such rows, so move those here: a seller's value is its cost"
        reader.refuse(second_table(sheet) or f"{table.at(int(is_empty.argmax()))}: {header} is empty; {remedy}")
    other = values.find_second_price_column(sheet, value_at, amounts == 0) if (amounts == 0).any() else None
    if other and "value" not in reader.options.columns:
        reader.refuse(
            f"{sheet.label}: where {header!r} is 0, {other!r} has a number; if that is the value, move it, and else "
            f"set {reader.setting('columns.value', header)}"
        )
    return amounts.tolist()


def _refuse_unread_sides(sheet: Sheet, reader: Reader) -> None:
    """Refuse a column that may mark sellers, who would be taken for buyers."""
    for position in unclaimed_columns(sheet, reader):
        header, cells = sheet.headers[position], sheet.columns[position].tolist()
        column = f"{sheet.label}: the column {excerpt(header)}"
        if marks_sellers(header, cells):
            reader.choose(
                "sides", f"{column} seems to mark the sellers; if so, set {reader.setting('columns.side', header)}"
            )
        elif may_mark_sellers(header, cells):
            reader.choose("sides", f"{column} may mark sellers; if so, write buy or sell in a column side")


def _ids(table: Table, public: pd.DataFrame, owner: str | None, reader: Reader) -> list[str]:
    """Each row's name, which is numbered where it is repeated."""
    header, names = _names(table, public)
    spellings = Counter(names)
    counts = Counter(name.casefold() for name in names)
    seen: Counter[str] = Counter()
    ids = []
    for name in names:
        seen[name.casefold()] += 1
        ids.append(f"{name} #{seen[name.casefold()]}" if spellings[name] > 1 else name)
    repeated = [
        row for row, name in enumerate(names) if (spellings[name] if header == "id" else counts[name.casefold()]) > 1
    ]
    if repeated and (owner is None or key(header) == "id") and key(owner or "") != key(header):
        name = names[repeated[0]]
        reader.choose(
            "repeats",
            f"{table.at(repeated[0])}: {excerpt(name)} is repeated, in {counts[name.casefold()]} rows of the column "
            f"{header}; if one was sent by mistake, remove it, and if they are one bidder's bids, add --owner "
            f"{shell_word(header)}",
        )
    if len(set(ids)) < len(ids):  # the table has such a numbered name already
        return [f"{name} #{row + 1}" for row, name in enumerate(names)]
    return ids


def _names(table: Table, public: pd.DataFrame) -> tuple[str, list[str]]:
    """The column that names the rows, and its cells. Beside bidders' own numbers, those of the rows would mislead."""
    if "id" in table.columns:
        return table.account.read["id"], table.columns["id"].tolist()
    for header, cells in public.select_dtypes("integer").items():
        if names_bidders(str(header)):
            return str(header), list(map(str, cells))
    return "", [str(row + 1) for row in range(len(table))]

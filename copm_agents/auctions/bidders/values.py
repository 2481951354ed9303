"""Which column holds the values, and which rows hold no bidder."""

import numpy as np

from copm_agents.arrays import Mask
from copm_agents.errors import CopmError, counted, excerpt, listed
from copm_agents.inputs.columns.headers import key, mapped_positions, name_of, unclaimed_columns, words
from copm_agents.inputs.columns.money import currency_of
from copm_agents.inputs.columns.numbers import AMOUNT, MISSING, holds_numbers
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet

VALUE_WORDS = {"value", "values", "valuation", "valuations", "wtp", "worth", "willingness"}
BID_WORDS = {"bid", "price", "cost", "ask", "offer", "amount"}
SETTING_WORDS = {"session", "config", "subsession", "group", "max", "min", "maximum", "minimum", "mean", "total"}
ROUND_WORDS = {
    "round",
    "period",
    "lot",
    "auction",
    "session",
    "trial",
    "market",
    "repetition",
    "wave",
    "runde",
    "ronda",
}
COUNTING_WORDS = {"id", "no", "nr", "num", "number", "code", "index", "name", "subsession", "player", "group", "in"}
CURRENCY_WORDS = {"currency", "ccy", "währung", "devise", "moneda"}
MOST_HEADER_ROWS = 3  # under the first


def value_position(sheet: Sheet, reader: Reader) -> int:
    """The position of the column that is mapped or named as the value. Without one, the error names the likeliest."""
    mapped = mapped_positions(sheet, reader)
    if "value" in mapped:
        return mapped["value"]
    names = {position: name_of(sheet, position, reader) for position in unclaimed_columns(sheet, reader)}
    if ranks := {position: name.rank for position, name in names.items() if name and name.field.name == "value"}:
        return min(ranks, key=ranks.__getitem__)
    likely = [sheet.headers[position] for position in _likely_values(sheet, reader)[:3]]
    fault = f"{sheet.label}: there is no column value among {excerpt(sheet.headers, 100)}"
    if not likely:
        raise CopmError(f"{fault}; add one, with each bidder's private value as a number")
    others = f" ({listed(list(map(repr, likely[1:])))} could be too)" if likely[1:] else ""
    choosing = reader.setting("columns.value", likely[0])
    raise CopmError(f"{fault}; if {likely[0]!r} is each bidder's private value{others}, add {choosing}")


def _likely_values(sheet: Sheet, reader: Reader) -> list[int]:
    """The columns of numbers, the likeliest first. A setting of a whole session is the same in every row."""

    def likelihood(position: int) -> tuple[bool, ...]:
        parts = set(words(sheet.headers[position]))
        is_named = not parts.isdisjoint(VALUE_WORDS | BID_WORDS)
        varies = len(set(sheet.sample(position))) > 1
        return is_named and not parts & SETTING_WORDS, varies, bool(parts & VALUE_WORDS), "id" not in parts

    numeric = [position for position in unclaimed_columns(sheet, reader) if holds_numbers(sheet.sample(position))]
    return sorted(numeric, key=likelihood, reverse=True)


def refuse_other_readings(sheet: Sheet, value_at: int, reader: Reader) -> None:
    """Refuse a second column that could be the value, one that parts the rows into auctions, and mixed currencies."""
    value = sheet.headers[value_at]
    for position in unclaimed_columns(sheet, reader):
        header, cells = sheet.headers[position], sheet.columns[position].tolist()
        parts = set(words(header))
        column = f"{sheet.label}: the column {excerpt(header)}"
        # Beside our own name, one such as resale_value is another thing.
        could_be_value = parts & VALUE_WORDS and not parts & SETTING_WORDS and holds_numbers(cells)
        is_rival = could_be_value and (key(value) != "value" or parts <= {*VALUE_WORDS, "true", "private", "to", "pay"})
        if is_rival and "value" not in reader.options.columns and cells != sheet.columns[value_at].tolist():
            choices = listed([reader.setting("columns.value", name) for name in (value, header)], "or")
            reader.refuse(f"{column} could be the value, as {value!r} could; set {choices}")
        names_a_round = len(parts - COUNTING_WORDS) == 1 and parts - COUNTING_WORDS <= ROUND_WORDS
        names_a_group = key(header) in ("groupid", "groupnumber", "groupidsubsession")
        if (names_a_round or names_a_group) and 1 < len(set(cells)) < len(cells):
            reader.choose(
                "rounds", f"{column} seems to part the rows into {len(set(cells)):,} auctions; keep the rows of one"
            )
        currencies = list({currency_of(cell) or cell.lower(): cell for cell in cells if cell}.values())
        if len(currencies) > 1 and (parts & CURRENCY_WORDS or all(map(currency_of, currencies))):
            first, second = map(excerpt, currencies[:2])
            reader.refuse(f"{column} has both {first} and {second}; convert the values to one currency", header)


def find_second_price_column(sheet: Sheet, position: int, lacks_value: Mask) -> str | None:
    """The header of a column of prices that has a number in the rows which have no value, as a seller's cost has."""
    for other, header in enumerate(sheet.headers):
        cells = sheet.columns[other]
        is_filled = np.array([bool(AMOUNT.fullmatch(cell)) and bool(cell.strip("0.,")) for cell in cells.tolist()])
        is_a_price = not set(words(header)).isdisjoint({*VALUE_WORDS, *BID_WORDS, "costs", "reserve", "wta"})
        is_for_those_alone = not is_filled[~lacks_value].any()
        if other != position and is_a_price and is_filled[lacks_value].all() and is_for_those_alone:
            return header
    return None


def drop_extra_headers(sheet: Sheet, position: int, reader: Reader) -> Sheet:
    """The sheet without further rows of headers.

    Surveys put each question's text and its code under the header, and spreadsheets the units.
    """
    numeric = [column for column in range(len(sheet.columns)) if holds_numbers(sheet.sample(column))]
    top = [[column[row] for column in sheet.columns] for row in range(min(MOST_HEADER_ROWS, len(sheet.places) - 1))]

    def is_header(cells: list[str]) -> bool:
        """Whether this row is a header. One answer in words could be a bidder's, so it takes more than that."""
        cell = cells[position]
        if cell.lower() in MISSING or any(AMOUNT.fullmatch(cells[column]) for column in {position, *numeric}):
            return False
        in_words = sum(cells[column].lower() not in MISSING for column in numeric)
        is_a_label = cell.endswith(("?", ":", ")")) or key(cell).endswith("response") or currency_of(cell)
        return in_words > 1 or bool(is_a_label) or not set(words(cell)).isdisjoint(VALUE_WORDS | BID_WORDS)

    coded = [row + 1 for row, cells in enumerate(top) if cells[position].startswith('{"ImportId"')]  # by Qualtrics
    count = coded[0] if coded else next((row for row, cells in enumerate(top) if not is_header(cells)), len(top))
    if not count:
        return sheet
    reader.account.notes.append(f"{counted(count, 'more header row')}, from {excerpt(top[0][position])}, left out")
    return sheet.rows(slice(count, None))

"""Which column holds the values, and which rows hold no bidder."""

import re
import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from copm_agents.arrays import Mask
from copm_agents.errors import CopmError, counted, excerpt, listed
from copm_agents.inputs.columns.headers import identify, key, mapped_places, unclaimed, words
from copm_agents.inputs.columns.money import currency_of
from copm_agents.inputs.columns.numbers import MISSING
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.sheets import Sheet
from copm_agents.runtime.shell import shell_word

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
MOST_HEADER_ROWS = 3  # under the first
HAS_A_NUMBER = re.compile(r"\D{0,4}\d[\d.,\s'’]*([eE][-+]?\d+)?\D{0,8}")

SUMMARY_WORDS = {
    "total", "totals", "subtotal", "sum", "average", "averages", "avg", "mean", "median", "count", "std", "stdev",
    "deviation", "maximum", "minimum", "highest", "lowest", "overall", "summary", "ø",
    "summe", "gesamt", "mittelwert", "durchschnitt", "moyenne", "somme", "promedio", "suma", "平均", "合计",
}  # fmt: skip
ALSO_NAMES = {"max", "min", "all", "media"}  # words for a summary that could be a bidder's name too
FILLER_WORDS = {"grand", "class", "group", "of", "the", "standard", "dev", *VALUE_WORDS, *BID_WORDS, "bids", "bidders"}


def value_position(sheet: Sheet, options: TableOptions) -> int:
    """The place of the column that is mapped or named as the value. Without one, the error names the likeliest."""
    mapped = mapped_places(sheet, "bidders", options)
    if "value" in mapped:
        return mapped["value"]
    ranks = {}
    for position in unclaimed(sheet, "bidders", options):
        header = sheet.headers[position]
        found = identify(header, "bidders", header in sheet.loose)
        if found and found.field.name == "value":
            ranks[position] = found.rank
    if ranks:
        return min(ranks, key=ranks.__getitem__)

    likely = [sheet.headers[position] for position in _likely_values(sheet, options)[:3]]
    fault = f"{sheet.label}: there is no column value among {excerpt(sheet.headers, 100)}"
    if not likely:
        raise CopmError(f"{fault}; add one, with each bidder's private value as a number")
    others = f" ({listed(list(map(repr, likely[1:])))} could be too)" if likely[1:] else ""
    raise CopmError(f"{fault}; if {likely[0]!r} is each bidder's private value{others}, add {choosing(likely[0])}")


def choosing(header: str, name: str = "value") -> str:
    """The option that makes this column ours of that name."""
    return f"--set {shell_word(f'bidders.columns.{name}={header}')}"


def _likely_values(sheet: Sheet, options: TableOptions) -> list[int]:
    """The columns of numbers, the likeliest first. A setting of a whole session is the same in every row."""

    def likelihood(position: int) -> tuple[bool, ...]:
        own = set(words(sheet.headers[position]))
        is_named = not own.isdisjoint(VALUE_WORDS | BID_WORDS)
        varies = len(set(sheet.sample(position))) > 1
        return is_named and not own & SETTING_WORDS, varies, bool(own & VALUE_WORDS), "id" not in own

    numeric = [position for position in unclaimed(sheet, "bidders", options) if _holds_numbers(sheet, position)]
    return sorted(numeric, key=likelihood, reverse=True)


def _holds_numbers(sheet: Sheet, position: int) -> bool:
    cells = [cell for cell in sheet.sample(position) if cell.lower() not in MISSING]
    amounts = [cell for cell in cells if HAS_A_NUMBER.fullmatch(cell) and not re.match(r"[^\W\d]+\d", cell)]
    return bool(amounts) and len(amounts) >= len(cells) - MOST_HEADER_ROWS


def other_values(sheet: Sheet, position: int, options: TableOptions) -> list[str]:
    """A warning, if another column could be the value too and the user has not chosen."""
    if "value" in options.columns:
        return []
    for other in _likely_values(sheet, options):
        own = set(words(sheet.headers[other]))
        differs = (sheet.columns[other] != sheet.columns[position]).any()
        if differs and own & VALUE_WORDS and not own & SETTING_WORDS:
            taken = sheet.headers[position]
            return [
                f"{sheet.label}: {taken!r} was taken for the value, and {sheet.headers[other]!r} is public, though it "
                f"could be the value too; choose with {choosing(sheet.headers[other])} or {choosing(taken)}"
            ]
    return []


def filled_instead(sheet: Sheet, position: int, lacks_value: Mask) -> str | None:
    """The header of a column of prices that has a number in the rows which have no value, as a seller's cost has."""
    for other, header in enumerate(sheet.headers):
        cells = sheet.columns[other]
        is_filled = np.array(
            [bool(HAS_A_NUMBER.fullmatch(cell)) and bool(cell.strip("0.,")) for cell in cells.tolist()]
        )
        is_a_price = not set(words(header)).isdisjoint({*VALUE_WORDS, *BID_WORDS, "costs", "reserve", "wta"})
        is_for_those_alone = not is_filled[~lacks_value].any()
        if other != position and is_a_price and is_filled[lacks_value].all() and is_for_those_alone:
            return header
    return None


def several_rounds(sheet: Sheet, options: TableOptions) -> list[str]:
    """A warning, if a column seems to part the rows into several auctions."""
    for position in unclaimed(sheet, "bidders", options):
        header = sheet.headers[position]
        own = set(words(header))
        names_a_round = len(own - COUNTING_WORDS) == 1 and own - COUNTING_WORDS <= ROUND_WORDS
        names_a_group = key(header) in ("groupid", "groupnumber", "groupidsubsession")
        rounds = len(set(sheet.columns[position].tolist()))
        if (names_a_round or names_a_group) and 1 < rounds < len(sheet.places):
            return [
                f"{sheet.label}: the column {excerpt(header)} seems to part the rows into {rounds:,} auctions, and all "
                "were taken for one; keep the rows of one, unless your auction goes by that column"
            ]
    return []


def without_more_headers(sheet: Sheet, position: int) -> Sheet:
    """The sheet without further rows of headers.

    Surveys put each question's text and its code under the header, and spreadsheets the units.
    """
    numeric = [column for column in range(len(sheet.columns)) if _holds_numbers(sheet, column)]
    top = [[column[row] for column in sheet.columns] for row in range(min(MOST_HEADER_ROWS, len(sheet.places) - 1))]

    def is_header(cells: list[str]) -> bool:
        """Whether this row is a header. One answer in words could be a bidder's, so it takes more than that."""
        said = cells[position]
        if said.lower() in MISSING or any(HAS_A_NUMBER.fullmatch(cells[column]) for column in {position, *numeric}):
            return False
        in_words = sum(cells[column].lower() not in MISSING for column in numeric)
        is_a_label = said.endswith(("?", ":", ")")) or key(said).endswith("response") or currency_of(said)
        return in_words > 1 or bool(is_a_label) or not set(words(said)).isdisjoint(VALUE_WORDS | BID_WORDS)

    coded = [row + 1 for row, cells in enumerate(top) if cells[position].startswith('{"ImportId"')]  # by Qualtrics
    count = coded[0] if coded else next((row for row, cells in enumerate(top) if not is_header(cells)), len(top))
    if not count:
        return sheet
    warning = (
        f"{sheet.at(0)}: {counted(count, 'more header row')} from here, with {excerpt(top[0][position])}, left out; "
        "remove them from the file to confirm that"
    )
    return replace(sheet.rows(slice(count, None)), warnings=(*sheet.warnings, warning))


def require_one_currency(sheet: Sheet, options: TableOptions) -> None:
    """Refuse a table with a column that gives its rows more than one currency."""
    for position in unclaimed(sheet, "bidders", options):
        header = sheet.headers[position]
        cells = [cell for cell in sheet.columns[position].tolist() if cell]
        is_named = words(header)[-1] in ("currency", "ccy", "währung", "devise", "moneda")
        if not is_named and not all(currency_of(cell) for cell in cells):
            continue
        kinds = list({currency_of(cell) or cell.lower(): cell for cell in cells}.values())
        if len(kinds) > 1:
            raise CopmError(
                f"{sheet.label}: the column {excerpt(header)} has both {excerpt(kinds[0])} and {excerpt(kinds[1])}; "
                "convert the values to one currency, and then remove that column or list it in bidders.ignore"
            )


def summary_rows(sheet: Sheet, position: int, values: Sequence[float]) -> list[str]:
    """Refuse a row that sums up the others. Returns a warning for one that only may."""
    if len(values) <= 2:
        return []
    warnings = []
    for row in range(len(values)):
        cells = [column[row] for column in sheet.columns]
        column = next((place for place, cell in enumerate(cells) if re.search(r"[^\W\d]", cell)), position)
        label = set(words(cells[column])) - FILLER_WORDS if column != position else set()
        is_last = row == len(values) - 1
        if not (is_last or label & SUMMARY_WORDS or (label and label <= ALSO_NAMES)):
            continue
        if column != position and (sheet.columns[column] == cells[column]).sum() > len(values) / 3 + 0.5:
            continue  # a category, such as a priority that is average
        has_gaps = row > 1 and any(own[row] == "" and (own[:row] != "").all() for own in sheet.columns)
        adds_up = _sums_up(values[row], values[:row] if row > 1 else values[row + 1 :], bool(label & ALSO_NAMES))
        names_it = bool(label & SUMMARY_WORDS)
        is_only_that = names_it and label <= SUMMARY_WORDS

        fault = f"{sheet.at(row)}: {excerpt(cells[column])} looks like a row of totals or averages, and not a bidder"
        if is_only_that and (is_last or has_gaps or adds_up):
            raise CopmError(f"{fault}; remove it, or rename it if it is one")
        is_an_extreme = adds_up and is_last and bool(label) and label <= ALSO_NAMES
        if (names_it and (is_last or has_gaps)) or (adds_up and has_gaps) or is_an_extreme:
            warnings.append(f"{fault}; remove it if so")
    return warnings


def _sums_up(value: float, others: Sequence[float], with_extremes: bool) -> bool:
    """Whether it is their sum, mean or median, to the digits that it has."""
    if not others:
        return False
    summaries = [sum(others), statistics.fmean(others), statistics.median(others)]
    if with_extremes:
        summaries += [min(others), max(others)]
    decimals = len(np.format_float_positional(value).partition(".")[2])
    return any(abs(value - summary) <= 0.5 * 10**-decimals for summary in summaries)

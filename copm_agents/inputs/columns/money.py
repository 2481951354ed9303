"""Amounts of money as people write them: with a sign, a code or a word before or after the number."""

import re
import unicodedata
from collections.abc import Set

import numpy as np

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.sheets import TEXT, Sheet

CODES = (
    "usd eur gbp jpy cny rmb chf cad aud nzd hkd sgd inr krw brl mxn rub try zar sek nok dkk pln czk huf ron ils "
    "aed sar thb twd idr myr php vnd ngn kes egp pkr uah ars clp cop btc eth ecu"
)
# Each unit of account, and its other spellings in lower case without spaces and full stops.
SPELLINGS = {
    "usd": "$ us$ $us dollar dollars",
    "eur": "€ euro euros",
    "gbp": "£ pound pounds",
    "¥": "yen yuan 円 元",
    "inr": "₹ rs rupee rupees",
    "chf": "fr franc francs",
    "cad": "c$ ca$",
    "aud": "a$ au$",
    "brl": "r$",
    "pln": "zł",
    "czk": "kč",
    "kr": "",
    "points": "point pt pts punkte puntos",
    "tokens": "token",
    "credits": "credit",
    "coins": "coin",
    "ecu": "cu ecus",
}
UNITS = {code: code for code in CODES.split()}
UNITS |= {word: unit for unit, words in SPELLINGS.items() for word in (unit, *words.split())}
AMOUNT = re.compile(r"(?P<sign>[-+−]?)(?P<before>[^\d.,+−-]*(?:\.(?!\d)\s*)?)(?P<number>[-+−.,]?\d.*?)(?P<after>\D*)")
AROUND = " .,-–\xa0\u202f"  # as in Fr. 4.–
BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]\s*$")


def currency_of(text: str) -> str | None:
    """One name for all the spellings of a currency, or None if the text is none. A cent is no currency of its own."""
    word = re.sub(r"[\s.]", "", unicodedata.normalize("NFKC", text).lower())
    is_a_sign = bool(word) and len(word) <= 3 and unicodedata.category(word[-1]) == "Sc" and word[-1] != "¢"
    has_a_scale = word[:1] in ("k", "m") and len(word) == 2  # as in k$
    return UNITS.get(word, word if is_a_sign and not has_a_scale else None)


def without_currency(sheet: Sheet, position: int) -> Sheet:
    """The sheet with bare numbers in this column, all of whose amounts have to be in one currency."""
    header = sheet.headers[position]
    cells = sheet.columns[position].tolist()
    first_seen: dict[str, str] = {}  # how each currency was written
    in_header = BRACKETED.search(header)
    if stated := currency_of(in_header[1] if in_header else re.split(r"[\s_]", header)[-1]):
        first_seen[stated] = f"its header is {excerpt(header)}"
    for row, cell in enumerate(cells):
        amount = AMOUNT.fullmatch(cell.removeprefix("'"))
        if not amount:
            continue
        written = [text for end in ("before", "after") if (text := amount[end].strip(AROUND))]
        currencies = [currency_of(text) for text in written]
        if not currencies or None in currencies:
            continue  # whatever else is wrong with it is said when it is read as a number
        if len(written) == 2 and written[0] == "$":  # as in $5 CAD
            currencies = currencies[1:]
        first_seen |= {
            currency: f"{sheet.row_word} {sheet.places[row]} has {excerpt(cell)}" for currency in currencies if currency
        }
        if len(first_seen) > 1:
            raise CopmError(
                f"{sheet.at(row)}: {header} is {excerpt(cell)}, but {next(iter(first_seen.values()))}; "
                "convert all the amounts to one currency"
            )
        cells[row] = amount["sign"] + _with_plain_thousands(amount["number"], first_seen.keys(), sheet)
    return sheet.with_column(position, np.array(cells, TEXT))


def _with_plain_thousands(number: str, currencies: Set[str], sheet: Sheet) -> str:
    """The number, with decimals added to one such as $1,234, so that its comma is taken to group thousands."""
    if not sheet.local_numbers and currencies & {"usd", "gbp"} and re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        return f"{number}.00"
    return number

"""Telling sellers from buyers, in the words, letters and flags that markets use."""

from collections.abc import Iterable, Sequence

import pandas as pd

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.headers import key, words

BUY, SELL = "buy", "sell"
SPELLINGS = {
    BUY: "buy buys buyer buyers buying bid bids bidder purchase purchaser demand consumer b "
    "kauf kaufen käufer achat acheteur compra comprador acquisto 买 买方 买入 買 買い",
    SELL: "sell sells seller sellers selling ask asks offer offers sale vendor supply supplier producer provider s "
    "verkauf verkaufen verkäufer vente vendeur venta venda vendedor vendita 卖 卖方 卖出 売 売り",
}
SIDES = {word: side for side, spellings in SPELLINGS.items() for word in spellings.split()}
SURELY_SELLS = {"sell", "seller", "sellers", "selling", "ask"}  # even in a column that has no buyer
FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "ja", "vrai", "oui"), True)
FLAGS |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non"), False)
FLAG_WORDS = {"is", "a", "flag", "order", "player"}  # that may stand beside a side in the header of flags
ROLE_WORDS = {"side", "role", "direction", "bs", "buysell", "buyorsell", "bidask", "buyerseller", "buyerorseller"}


def side_of(cell: object, place: str, header: str = "side") -> str:
    """BUY or SELL. A flag is read by its `header`, such as is_seller."""
    word = "" if pd.isna(cell) else str(cell).strip().lower()
    flagged = _flagged_side(header)
    if flagged and word in FLAGS:
        return flagged if FLAGS[word] else {BUY: SELL, SELL: BUY}[flagged]
    if side := _side_in(word):
        return side
    raise CopmError(f"{place}: {header} is {excerpt(cell) if word else 'empty'}; write buy or sell")


def _side_in(cell: str) -> str | None:
    """The side in a cell such as Buyer, or LIMIT_SELL. A letter counts only by itself."""
    sides = {SIDES[word] for word in words(cell) if word in SIDES and (len(word) > 1 or not word.isascii())}
    return sides.pop() if len(sides) == 1 and len(words(cell)) <= 2 else SIDES.get(cell)


def _flagged_side(header: str) -> str | None:
    """The side that a true flag stands for under this header, if the header says."""
    significant = [word for word in words(header.rpartition(".")[2]) if word not in FLAG_WORDS]
    word = significant[0].removeprefix("is") if len(significant) == 1 else ""
    return SIDES.get(word) if len(word) > 1 and word not in ("demand", "supply") else None


def marks_sellers(header: str, cells: Iterable[str]) -> bool:
    """Whether a column says of some rows that they sell."""
    kinds = {cell.strip().lower() for cell in cells} - {""}
    if kinds and kinds <= FLAGS.keys() and _flagged_side(header):
        return SELL in {side_of(kind, "", header) for kind in kinds}
    sides = set(map(_side_in, kinds))
    if len(kinds) > 4 or any(character.isdigit() for kind in kinds for character in kind):  # such as seller 1
        return False
    return sides == {BUY, SELL} or (sides == {SELL} and kinds <= SURELY_SELLS)


def may_mark_sellers(header: str, cells: Iterable[str]) -> bool:
    """Whether its name and its two values suggest sides, though they do not say which is which."""
    kinds = {cell.strip().lower() for cell in cells} - {""}
    names = {key(header), *words(header)[-1:]}
    if len(kinds) != 2:
        return False
    is_coded = all(len(kind.lstrip("+-")) == 1 or kind in FLAGS for kind in kinds)
    is_signed = {kind.lstrip("+") for kind in kinds} == {"1", "-1"}
    return (is_coded and not names.isdisjoint(ROLE_WORDS)) or (is_signed and "type" in names)


def with_plain_sides(public: pd.DataFrame, places: Sequence[str]) -> pd.DataFrame:
    """The table with a column `side` of "buy" and "sell", if it has one in any spelling."""
    for name in public:
        if key(str(name)) == "side":
            return public.assign(side=list(map(side_of, public[name], places)))
    return public

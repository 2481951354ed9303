"""Telling sellers from buyers."""

from collections.abc import Sequence

import pandas as pd

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.headers import key

SIDES = {"buy": "buy", "buyer": "buy", "sell": "sell", "seller": "sell"}


def side_of(cell: object, place: str) -> str:
    """ "buy" or "sell", however the cell spells that."""
    word = cell.strip().lower() if isinstance(cell, str) else ""
    if word not in SIDES:
        found = "empty" if pd.isna(cell) or cell == "" else excerpt(cell)
        raise CopmError(f"{place}: side is {found}; write buy or sell")
    return SIDES[word]


def with_plain_sides(public: pd.DataFrame, places: Sequence[str]) -> pd.DataFrame:
    """The table with a column `side` of "buy" and "sell", if it has one in any spelling."""
    for name in public:
        if key(str(name)) == "side":
            return public.assign(side=list(map(side_of, public[name], places)))
    return public

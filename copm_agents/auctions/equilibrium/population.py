"""How tables are drawn, as a bidder knows it: the types of bidder, and the values of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents import limits
from copm_agents.arrays import Floats, Mask
from copm_agents.auctions.bidders.sides import BUY, SELL
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.errors import CopmError, excerpt, suggestion

# Of the values for which a bid is learnt. They are closer at the ends, where a skewed distribution has its long tail.
RANKS = np.unique([*np.linspace(0, 1, 51), 0.002, 0.01, 0.99, 0.995, 0.998, 0.9995])
SIGNIFICANT = 4  # standard errors of a correlation


class BidFunction(NamedTuple):
    """A bid for each of some rising values. Between two of them it is straight."""

    values: tuple[float, ...]
    bids: tuple[float, ...]

    @classmethod
    def of(cls, values: Floats, bids: Floats) -> "BidFunction":
        return cls(tuple(values.tolist()), tuple(bids.tolist()))

    def at(self, values: Floats | float) -> Floats:
        """Beyond its ends it keeps its distance from the value, so that the truth stays the truth."""
        return np.asarray(values + np.interp(values, self.values, np.subtract(self.bids, self.values)))


Profile = dict[str, BidFunction]  # by the name of the type


def types_in(table: Bidders, column: str | None) -> list[str]:
    """The name of each row's type: its side, its cell in the `column`, or both where the table has sides."""
    sides = [SELL if sells else BUY for sells in table.sells]
    if column is None or column == "side":
        return sides
    if column not in table.public:
        names = list(map(str, table.public))
        remedy = suggestion(column, names) if names else "add one to [bidders]"
        raise CopmError(f"{table.label}: types names {excerpt(column)}, which is no public column; {remedy}")
    cells = map(str, table.public[column].tolist())
    return [f"{side} {cell}" for side, cell in zip(sides, cells, strict=True)] if "side" in table.public else [*cells]


class TableRow(NamedTuple):
    """A row of one of the population's tables, both by their numbers."""

    table: int
    row: int


class BidderType:
    """Bidders who share a bid function. `values` is a grid of theirs, and `shares` says how likely each is."""

    def __init__(
        self, name: str, sells: bool, seats: list[TableRow], drawn: Floats, values: Floats | None = None
    ) -> None:
        self.name = name
        self.sells = sells
        self.seats = seats
        self.drawn = np.sort(drawn)
        if values is None:
            distinct = np.unique(drawn)
            values = distinct if len(distinct) <= len(RANKS) else np.unique(self.value_at(RANKS))
        self.values = values
        ranks = self.rank_of(values)
        cells = np.searchsorted((ranks[1:] + ranks[:-1]) / 2, self.rank_of(self.drawn))
        self.shares = np.bincount(cells, minlength=len(values)) / len(drawn)

    def at_values(self, values: Floats) -> "BidderType":
        return BidderType(self.name, self.sells, self.seats, self.drawn, values)

    def among(self, is_kept: Mask) -> "BidderType":
        """The same type, given that its value is one of those `drawn` ones."""
        return BidderType(self.name, self.sells, self.seats, self.drawn[is_kept])

    def value_at(self, ranks: Floats) -> Floats:
        """The quantiles of its values, for ranks from 0 to 1."""
        return self.drawn[np.minimum(ranks * len(self.drawn), len(self.drawn) - 1).astype(int)]

    def rank_of(self, values: Floats) -> Floats:
        below, up_to = (np.searchsorted(self.drawn, values, side) for side in ("left", "right"))
        return (below + up_to) / (2 * len(self.drawn))


class BidderPopulation:
    """Many drawn tables. `names` has each row's type, table by table.

    `independent_values` are many more draws, where all values are known to come independently from one distribution.
    """

    def __init__(self, tables: Sequence[Bidders], column: str | None, independent_values: Floats | None = None) -> None:
        self.tables = tables
        self.names = [types_in(table, column) for table in tables]
        seats: dict[str, list[TableRow]] = {}
        for number, names in enumerate(self.names):
            for row, name in enumerate(names):
                seats.setdefault(name, []).append(TableRow(number, row))
        limits.enforce(len(seats), limits.BIDDER_TYPES, "types", f"types = {column!r}", "name a column of a few labels")
        self.types = {}
        for name, taken in seats.items():
            drawn = self._values_of(taken) if independent_values is None else independent_values
            self.types[name] = BidderType(name, tables[taken[0].table].sells[taken[0].row], taken, drawn)
        self.mean_value = float(np.mean([value for table in tables for value in table.values]))
        self.is_independent = independent_values is not None or not any(map(self._tells, self.types.values()))

    @property
    def truth(self) -> Profile:
        return {
            name: BidFunction.of(bidder_type.values, bidder_type.values) for name, bidder_type in self.types.items()
        }

    def _values_of(self, seats: Sequence[TableRow]) -> Floats:
        return np.array([self.tables[table].values[row] for table, row in seats])

    def _tells(self, bidder_type: BidderType) -> bool:
        """Whether a bidder's value goes with its rivals' values, their number, or a cell of its own row."""
        seats = list({seat.table: seat for seat in bidder_type.seats}.values())
        facts = []
        for number, row in seats:
            table = self.tables[number]
            cells = {f"its {name}": cell for name, cell in table.row(row).items() if name not in ("id", "value")}
            facts.append({"rivals": len(table), "their values": table.total - table.values[row], **cells})
        known = pd.DataFrame(facts)
        values = pd.Series(self._values_of(seats)).rank()
        for _, cells in known.items():
            numbers = cells if pd.api.types.is_numeric_dtype(cells) else pd.Series(pd.factorize(cells.astype(str))[0])
            are_varied = numbers.nunique() > 1 and values.nunique() > 1
            if are_varied and abs(values.corr(numbers.rank())) > SIGNIFICANT / np.sqrt(len(seats)):
                return True
        return False

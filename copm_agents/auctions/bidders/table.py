"""A table of bidders: each one's private value, and the columns that an auction may see."""

import bisect
import copy
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace

import pandas as pd

from copm_agents import limits
from copm_agents.auctions.bidders.plain_table import PlainTable
from copm_agents.auctions.bidders.sides import with_plain_sides
from copm_agents.auctions.market.custom_utility import CustomUtility, Row
from copm_agents.auctions.market.deals import Deal, Number, quasi_linear
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.files import InputFile
from copm_agents.verifier.view import Range

ANY_BID = Range()


@dataclass(frozen=True)
class Bidders:
    """A table of bidders. `public` has every column but the value. `places` says where each row is, for messages.

    Values and bids lie in the range `allowed`, and on the `grid` if there is one. `utility` is the user's own, if
    any. A table with false entries has the true ones in `true_public`.
    """

    name: str
    ids: list[str]
    values: list[float]
    public: pd.DataFrame
    places: list[str]
    file: InputFile | None = None
    notes: tuple[str, ...] = ()
    allowed: Range = ANY_BID
    grid: tuple[float, ...] = ()
    utility: CustomUtility | None = None
    true_public: pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def of(cls, values: Iterable[float], **columns: Sequence[object]) -> "Bidders":
        values = [float(value) for value in values]
        ids = [str(number + 1) for number in range(len(values))]
        return cls("bidders", ids, values, pd.DataFrame(columns, index=range(len(ids))), ids)

    @functools.cached_property
    def sells(self) -> list[bool]:
        return (self.public["side"] == "sell").tolist() if "side" in self.public else [False] * len(self)

    @functools.cached_property
    def total(self) -> float:
        return sum(self.values)

    def nearest(self, bid: float) -> float:
        """The allowed bid that is nearest to this one."""
        if not self.grid:
            return min(max(bid, self.allowed.low), self.allowed.high)
        place = bisect.bisect(self.grid, bid)
        return min(self.grid[max(place - 1, 0) : place + 1], key=lambda allowed: abs(allowed - bid))

    def allows(self, bid: float) -> bool:
        return self.nearest(bid) == bid

    @property
    def bids_as_given(self) -> tuple[float, ...]:
        """The range or the grid, as `copm.auction` takes it."""
        return (*self.allowed, float(f"{self.grid[1] - self.grid[0]:.12g}")) if self.grid else tuple(self.allowed)

    def utility_of(self, row: int, value: Number, bid: Number, allocation: Number, payment: Number) -> Number:
        """The utility of one outcome to this row, with such a value and bid."""
        if self.utility is None:
            return quasi_linear(value, allocation, payment)
        truth, said = self._rows
        return self.utility(allocation, payment, {**truth[row], "value": value}, {**said[row], "value": bid})

    def outside_option(self, row: int, value: Number) -> Number:
        """The utility of getting and paying nothing, which under a custom utility need not be 0."""
        return self.utility_of(row, value, value, 0.0, 0.0)

    def row(self, row: int) -> Row:
        """The true cells of a row, whose `value` is left at 0."""
        truth, _ = self._rows
        return truth[row]

    @functools.cached_property
    def _rows(self) -> tuple[list[Row], list[Row]]:
        """The rows as they are, and as they are reported."""
        true = self.public if self.true_public is None else self.true_public
        return true.assign(value=0.0).to_dict("records"), self.public.assign(value=0.0).to_dict("records")

    def deal(self, row: int, bid: float, allocation: float, payment: float) -> Deal:
        return Deal(bid, allocation, payment, self.utility_of(row, self.values[row], bid, allocation, payment))

    def welfare_by_row(self, deals: Sequence[Deal]) -> list[float]:
        """What each row adds to welfare: its utility, and what it pays."""
        if self.utility:
            return [deal.utility + deal.payment for deal in deals]
        return [quasi_linear(value, deal.allocation, 0.0) for value, deal in zip(self.values, deals, strict=True)]

    def with_values(self, values: Iterable[float]) -> "Bidders":
        return replace(self, values=[float(value) for value in values])

    def with_entries(self, rows: Sequence[int], entries: Mapping[str, Sequence[float]]) -> "Bidders":
        """The table as it is reported, with these entries for these rows."""
        columns = {name: self.public[name].to_numpy().copy() for name in entries}
        for name, cells in columns.items():
            cells[list(rows)] = entries[name]
        if not columns:
            return self
        true = self.public if self.true_public is None else self.true_public
        return replace(self, public=self.public.assign(**columns), true_public=true)

    @property
    def label(self) -> str:
        """The table's name for a message."""
        return self.file.label if self.file else self.name

    @functools.cached_property
    def weights(self) -> list[list[float]]:
        """The public columns whose numbers are all above 0, by which an auction may scale the bids."""
        columns = (cells.astype(float) for name, cells in self.public.select_dtypes("number").items() if name != "id")
        return [cells.tolist() for cells in columns if (cells > 0).all()]

    @functools.cached_property
    def plain_table(self) -> PlainTable:
        return PlainTable(self.public)

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def shown(self) -> pd.DataFrame:
        """A copy of what is public, which an auction is free to change."""
        frame = self._quick_to_index.copy()
        for name in self._containers:
            frame[name] = frame[name].map(copy.deepcopy)
        return frame

    @functools.cached_property
    def _quick_to_index(self) -> pd.DataFrame:
        """The table with plain headers. pandas 3 keeps them in Arrow, where finding one outlasts a small auction."""
        return self.public.set_axis(self.public.columns.astype(object), axis="columns")

    @functools.cached_property
    def _containers(self) -> list[str]:
        return [name for name, cells in self.public.items() if not all(map(pd.api.types.is_scalar, cells))]

    def table(self) -> pd.DataFrame:
        """A table that, once saved, reads back as these bidders."""
        frame = self.public.copy()
        starts_with_id = "id" in frame.columns[:1]
        frame.insert(1 if starts_with_id else 0, "value", self.values)
        return frame


def bidders_of(frame: pd.DataFrame, label: str) -> Bidders:
    """The bidders of a table that code has just made, whose cells need no reading."""
    limits.enforce(len(frame), limits.BIDDERS, "bidders", label, "make fewer")
    if "value" not in frame or not len(frame) or not frame.columns.is_unique:
        raise CopmError(f"{label}: it needs a row, and one column value among {excerpt(list(frame.columns), 100)}")
    places = [f"{label}, row {row + 1}" for row in range(len(frame))]
    values = frame["value"].tolist()
    for place, value in zip(places, values, strict=True):
        if not isinstance(value, int | float) or not 0 <= value <= limits.LARGEST:
            raise CopmError(f"{place}: the value is {excerpt(value)}; make it a number from 0 upward")
    public = with_plain_sides(frame.drop(columns="value").reset_index(drop=True), places)
    return Bidders(label, ids_of(public), list(map(float, values)), public, places)


def ids_of(public: pd.DataFrame) -> list[str]:
    has_ids = "id" in public and public["id"].is_unique
    return list(map(str, public["id"] if has_ids else range(1, len(public) + 1)))

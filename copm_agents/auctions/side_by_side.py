"""Several auctions on one table of bidders."""

import functools
from dataclasses import dataclass

import pandas as pd

from copm_agents.auctions.result import Auction
from copm_agents.errors import folder_name
from copm_agents.runtime.showing import Displayable


@dataclass(frozen=True, repr=False)
class Auctions(Displayable):
    """Several auctions on one table of bidders.

    Attributes
    ----------
    each : dict of Auction
        The results by name.
    summary, bidders : DataFrame
        Theirs, one below the other.

    Examples
    --------
    >>> list(copm.auction("tasks", ["first-price", "second-price"]).each)
    ['first-price', 'second-price']
    """

    each: dict[str, Auction]

    def __repr__(self) -> str:
        return f"<Auctions {', '.join(self.each)}>"

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        return pd.concat([auction.summary for auction in self.each.values()], ignore_index=True)

    @functools.cached_property
    def bidders(self) -> pd.DataFrame:
        tables = {name: auction.bidders.assign(mechanism=name) for name, auction in self.each.items()}
        table = pd.concat(tables.values(), ignore_index=True)
        return table[["mechanism", *table.columns.drop("mechanism")]]

    @property
    def folders(self) -> dict[str, str]:
        """Where each one's own results are stored, within the folder of them all."""
        return {name: folder_name(number, name) for number, name in enumerate(self.each, start=1)}

    def passes(self, tolerance: float = 1e-9) -> bool:
        return all(auction.passes(tolerance) for auction in self.each.values())

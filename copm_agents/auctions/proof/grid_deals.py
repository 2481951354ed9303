"""One row's deals on many tables of a grid, as arrays."""

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.deals import quasi_linear


class GridDeals:
    """The three arrays broadcast together. The amounts are NaN where the auction fails, and so is the utility."""

    def __init__(self, table: Bidders, row: int, bids: Floats, allocation: Floats, payments: Floats) -> None:
        self._table = table
        self._row = row
        self._allocation = allocation
        self._payments = payments
        if table.utility:  # which takes one deal at a time, and few of them differ
            deals = np.stack(np.broadcast_arrays(bids, allocation, payments), axis=-1)
            self._works = ~np.isnan(payments)
            self._distinct, self._places = np.unique(deals[self._works], axis=0, return_inverse=True)

    def utilities(self, value: float) -> Floats:
        if self._table.utility is None:
            return quasi_linear(value, self._allocation, self._payments)
        distinct = np.array([self._table.utility_of(self._row, value, *deal) for deal in self._distinct.tolist()])
        utilities = np.full(self._payments.shape, np.nan)
        utilities[self._works] = distinct[self._places.ravel()]
        return utilities

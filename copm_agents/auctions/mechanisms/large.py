"""The best sets of the built-in VCG auctions, where a table is too large for their plain dynamic programmes.

These work on floats, so the tracer cannot follow them, and the audit of such a table is a search.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents import limits
from copm_agents.arrays import Floats, Mask
from copm_agents.verifier import rounding


def matching_prices(bids: Sequence[float], owners: Sequence[object], items: Sequence[object]) -> dict[int, float]:
    """Each winning row's VCG price. Of several best matchings, that with the earliest rows wins."""
    from scipy.optimize import linear_sum_assignment

    amounts = np.array([float(bid) for bid in bids])
    owner, item = (pd.factorize(pd.Series(labels, dtype=object))[0] for labels in (owners, items))

    def best_among(are_open: Mask) -> float:
        table = np.zeros((owner.max() + 1, item.max() + 1))
        np.maximum.at(table, (owner[are_open], item[are_open]), amounts[are_open])
        return table[linear_sum_assignment(table, maximize=True)].sum()

    are_open = np.ones(len(amounts), bool)
    total = best_among(are_open)
    left = total
    prices = {}
    for row in range(len(amounts)):
        if are_open[row]:
            beside = are_open & (owner != owner[row]) & (item != item[row])
            rest = best_among(beside)
            if amounts[row] + rest >= left - rounding.FEW_ULPS * total:
                without = best_among(owner != owner[row])
                prices[row] = max(float(without - (total - amounts[row])), 0.0)
                are_open = beside
                left = rest
    return prices


class Frontier(NamedTuple):
    """The sets that no smaller one beats, by rising size and total bid (Nemhauser and Ullmann, 1969)."""

    sizes: Floats
    totals: Floats

    def within(self, room: Floats | float) -> Floats:
        return self.totals[np.searchsorted(self.sizes, room, "right") - 1]

    def add_item(self, size: float, bid: float, room: float) -> "Frontier":
        fits = self.sizes + size <= room
        sizes = np.concatenate([self.sizes, self.sizes[fits] + size])
        order = np.argsort(sizes, kind="stable")
        totals = np.concatenate([self.totals, self.totals[fits] + bid])[order]
        is_better = np.append(True, totals[1:] > np.maximum.accumulate(totals)[:-1])
        return Frontier(sizes[order][is_better], totals[is_better])


def knapsack_prices(bids: Sequence[float], sizes: Sequence[int], room: int) -> dict[int, float]:
    """Each winner's VCG price. Of several best sets, that with the earliest rows wins."""
    items = [(float(size), float(bid)) for size, bid in zip(sizes, bids, strict=True)]
    before = _frontiers(items, room)
    after = _frontiers(items[::-1], room)[::-1]
    left = float(room)
    total = after[0].within(left)
    prices = {}
    for row, (size, bid) in enumerate(items):
        later = after[row + 1]
        if size <= left and bid + later.within(left - size) >= later.within(left):
            left -= size
            without = (before[row].totals + later.within(float(room) - before[row].sizes)).max()
            prices[row] = max(float(without - (total - bid)), 0.0)
    return prices


def _frontiers(items: Sequence[tuple[float, float]], room: float) -> list[Frontier]:
    """The frontier of the first so many items, from none to all."""
    frontiers = [Frontier(np.zeros(1), np.zeros(1))]
    sets = 0
    for size, bid in items:
        frontiers.append(frontiers[-1].add_item(size, bid, float(room)))
        sets += len(frontiers[-1].sizes)
        if sets > limits.KNAPSACK_SETS:
            raise ValueError(f"more than the limit of {limits.KNAPSACK_SETS:,} sets could be best; round the demands")
    return frontiers

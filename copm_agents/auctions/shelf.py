"""The built-in auctions, written as a user would write them. Ties go to the earlier row, and losers pay nothing."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Answer: TypeAlias = tuple[list[Any], list[Any]]  # the allocation and the payments

GRAINS = 10**9  # in a unit of demand. Whole grains add up without rounding, so 0.1 and 0.2 fit in 0.3.


def second_price(bids: list[float], bidders: pd.DataFrame, units: int = 1) -> Answer:
    """The highest bids win one unit each, and pay the highest losing bid.

    Vickrey, 1961.
    """
    order = _highest(bids, units + 1)
    price = bids[order[units]] if len(order) > units else 0.0
    return _sold(bids, dict.fromkeys(order[:units], price))


def first_price(bids: list[float], bidders: pd.DataFrame, units: int = 1) -> Answer:
    """The highest bids win one unit each, and pay what they bid.

    The usual sealed tender; see Vickrey, 1961.
    """
    return _sold(bids, {k: bids[k] for k in _highest(bids, units)})


def knapsack_vcg(bids: list[float], bidders: pd.DataFrame, capacity: float) -> Answer:
    """The set with the greatest total bid whose demand fits wins, and each pays what its presence costs the others.

    Vickrey, 1961; Clarke, 1971; Groves, 1973.
    """
    sizes, room = _in_grains(bidders, capacity)
    return _with_externalities(bids, range(len(bids)), lambda among: _best_set(bids, among, sizes, room))


def greedy_critical(bids: list[float], bidders: pd.DataFrame, capacity: float) -> Answer:
    """In falling order of bid per demand, each that still fits wins, and pays the least bid with which it would.

    After Lehmann, O'Callaghan and Shoham, 2002.
    """
    sizes, room = _in_grains(bidders, capacity)
    demands = bidders["demand"].tolist()
    order = _by_density(bids, demands)
    prices = {}
    for winner in _greedy_set(order, sizes, room):
        prices[winner], left = 0.0, room
        for other in order:
            if other != winner and sizes[other] <= left:
                left -= sizes[other]
                if left < sizes[winner]:  # so it has to stay ahead of this one
                    prices[winner] = bids[other] / demands[other] * demands[winner]
                    break
    return _sold(bids, prices)


def greedy_vcg(bids: list[float], bidders: pd.DataFrame, capacity: float) -> Answer:
    """The greedy winners pay what their presence costs the others, which is truthful only for the best set.

    The classic mistake; see Lehmann, O'Callaghan and Shoham, 2002.
    """
    sizes, room = _in_grains(bidders, capacity)
    order = _by_density(bids, bidders["demand"].tolist())
    return _with_externalities(bids, order, lambda among: _greedy_set(among, sizes, room))


def midpoint(bids: list[float], bidders: pd.DataFrame) -> Answer:
    """Buyers and sellers trade for as long as a bid covers an ask, at the middle of the last bid and ask that trade.

    The double auction with k = 1/2; see Chatterjee and Samuelson, 1983.
    """
    buyers, sellers, trades = _order_book(bids, bidders)
    price = (bids[buyers[trades - 1]] + bids[sellers[trades - 1]]) / 2 if trades else 0.0
    return _sold(bids, dict.fromkeys(buyers[:trades], price), dict.fromkeys(sellers[:trades], price))


def mcafee(bids: list[float], bidders: pd.DataFrame) -> Answer:
    """A double auction whose prices are set by those who do not trade, for which it may give up the last trade.

    McAfee, 1992.
    """
    buyers, sellers, trades = _order_book(bids, bidders)
    if not trades:
        return _sold(bids, {})
    bid, ask = bids[buyers[trades - 1]], bids[sellers[trades - 1]]
    if trades < min(len(buyers), len(sellers)):
        middle = (bids[buyers[trades]] + bids[sellers[trades]]) / 2
        if ask <= middle <= bid:
            return _sold(bids, dict.fromkeys(buyers[:trades], middle), dict.fromkeys(sellers[:trades], middle))
    return _sold(bids, dict.fromkeys(buyers[: trades - 1], bid), dict.fromkeys(sellers[: trades - 1], ask))


SHELF: dict[str, Callable[..., Answer]] = {
    function.__name__.replace("_", "-"): function
    for function in (second_price, first_price, knapsack_vcg, greedy_critical, greedy_vcg, midpoint, mcafee)
}
DOUBLE = (midpoint, mcafee)
SIZED = (knapsack_vcg, greedy_critical, greedy_vcg)


def _sold(bids: list[float], buyers: dict[int, Any], sellers: dict[int, Any] | None = None) -> Answer:
    """From the price of each who trades."""
    allocation, payments = [0] * len(bids), [0.0] * len(bids)
    for k, price in buyers.items():
        allocation[k], payments[k] = 1, price
    for k, price in (sellers or {}).items():
        allocation[k], payments[k] = -1, -price
    return allocation, payments


def _highest(bids: list[float], count: int) -> list[int]:
    """It leaves the rest unsorted, which spares a proof a path for each of their orders."""
    left, order = np.array(bids), []
    for _ in range(min(count, len(bids))):
        order.append(int(np.argmax(left)))
        left[order[-1]] = -math.inf
    return order


def _in_grains(bidders: pd.DataFrame, capacity: float) -> tuple[list[int], int]:
    return [round(demand * GRAINS) for demand in bidders["demand"].tolist()], round(capacity * GRAINS)


def _by_density(bids: list[float], demands: list[float]) -> list[int]:
    return sorted(range(len(bids)), key=lambda k: -bids[k] / demands[k])


def _greedy_set(order: list[int], sizes: list[int], room: int) -> list[int]:
    winners = []
    for k in order:
        if sizes[k] <= room:
            winners.append(k)
            room -= sizes[k]
    return winners


def _best_set(bids: list[float], among: list[int], sizes: list[int], room: int) -> list[int]:
    """By dynamic programming, over the amounts of room that can be left when each bidder's turn comes."""
    rooms = [{room}]
    for k in among:
        rooms.append(rooms[-1] | {left - sizes[k] for left in rooms[-1] if sizes[k] <= left})
    best: dict[int, tuple[float, list[int]]] = {left: (0.0, []) for left in rooms.pop()}
    for k in reversed(among):
        without, best = best, {}
        for left in rooms.pop():
            best[left] = without[left]
            if sizes[k] <= left:
                total, chosen = without[left - sizes[k]]
                if total + bids[k] >= without[left][0]:
                    best[left] = total + bids[k], [k, *chosen]
    return best[room][1]


def _with_externalities(bids: list[float], everyone: Iterable[int], choose: Callable[[list[int]], list[int]]) -> Answer:
    everyone = list(everyone)
    winners, prices = choose(everyone), {}
    for winner in winners:
        without = choose([k for k in everyone if k != winner])
        displaced = sum(bids[k] for k in without if k not in winners)
        let_in = sum(bids[k] for k in winners if k not in without and k != winner)
        prices[winner] = displaced - let_in
    return _sold(bids, prices)


def _order_book(bids: list[float], bidders: pd.DataFrame) -> tuple[list[int], list[int], int]:
    """Buyers by falling bid, sellers by rising ask, and how many pairs of them can trade."""
    sides = bidders["side"].tolist()
    buyers = sorted((k for k, side in enumerate(sides) if side == "buy"), key=lambda k: -bids[k])
    sellers = sorted((k for k, side in enumerate(sides) if side == "sell"), key=lambda k: bids[k])
    trades = 0
    while trades < min(len(buyers), len(sellers)) and bids[buyers[trades]] >= bids[sellers[trades]]:
        trades += 1
    return buyers, sellers, trades

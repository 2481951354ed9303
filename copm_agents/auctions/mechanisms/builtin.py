"""The built-in auctions, written as a user would write them. Ties go to the earlier row, and losers pay nothing."""

import heapq
import math
import operator
from collections.abc import Callable
from typing import Final, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from copm_agents.auctions.mechanisms import large

Answer: TypeAlias = tuple[list[int], list[float]]  # the allocation and the payments

MOST_STATES = 100_000  # of a dynamic programme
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
    sizes, room = _in_grains(bidders["demand"].tolist(), capacity)
    if sum(sizes) <= room:
        return _sold(bids, dict.fromkeys(range(len(bids)), 0.0))
    before = _best_before(bids, sizes, room)
    if before is None:
        return _sold(bids, large.knapsack_prices(bids, sizes, room))
    after = _best_after(bids, sizes, before)
    _, best = after[0][room]
    winners = _members(best)
    prices = {}
    for k in winners:
        without = _members(_best_joined(before[k], after[k + 1]))
        prices[k] = _externality(bids, without, [other for other in winners if other != k])
    return _sold(bids, prices)


def greedy_critical(bids: list[float], bidders: pd.DataFrame, capacity: float) -> Answer:
    """In falling order of bid per demand, each that still fits wins, and pays the least bid with which it would.

    After Lehmann, O'Callaghan and Shoham, 2002.
    """
    demands = bidders["demand"].tolist()
    sizes, room = _in_grains(demands, capacity)
    prices: dict[int, float] = {}
    unrivalled: list[tuple[int, int]] = []  # a heap of the winners who have kept nobody out so far, the largest first
    for k in _by_density(bids, demands):
        if sizes[k] <= room:
            room -= sizes[k]
            prices[k] = 0.0
            heapq.heappush(unrivalled, (-sizes[k], k))
            continue
        while unrivalled:
            _, winner = unrivalled[0]
            if sizes[k] > room + sizes[winner]:  # even without that winner, this one would not have fitted
                break
            heapq.heappop(unrivalled)
            prices[winner] = bids[k] / demands[k] * demands[winner]
    return _sold(bids, prices)


def greedy_vcg(bids: list[float], bidders: pd.DataFrame, capacity: float) -> Answer:
    """The greedy winners pay what their presence costs the others, which is truthful only for the best set.

    The classic mistake; see Lehmann, O'Callaghan and Shoham, 2002.
    """
    demands = bidders["demand"].tolist()
    sizes, room = _in_grains(demands, capacity)
    order = _by_density(bids, demands)
    winners = _greedy_set(order, sizes, room)
    prices = {}
    for k in winners:
        without = _greedy_set([other for other in order if other != k], sizes, room)
        prices[k] = _externality(bids, without, [other for other in winners if other != k])
    return _sold(bids, prices)


def assignment_vcg(bids: list[float], bidders: pd.DataFrame) -> Answer:
    """Each owner gets at most one item, for the greatest total bid, and pays what its presence costs the other owners.

    Leonard, 1983; the VCG auction for unit demand.
    """
    owners = bidders["owner"].tolist()
    items = bidders["item"].tolist()
    everyone = range(len(bids))
    winners = _best_matching(bids, list(everyone), owners, items)
    if winners is None:
        return _sold(bids, large.matching_prices(bids, owners, items))
    prices = {}
    for k in winners:
        without = _best_matching(bids, [other for other in everyone if owners[other] != owners[k]], owners, items)
        assert without is not None, "fewer rows have no more states"
        prices[k] = _externality(bids, without, [other for other in winners if other != k])
    return _sold(bids, prices)


def proportional_share(bids: list[float], bidders: pd.DataFrame, budget: float) -> Answer:
    """Sellers win in rising order of ask per quality, until one asks more than its share of the budget by quality.

    Singer, 2010. Each is paid the most that it could have asked and still won.
    """
    quality = bidders["quality"].tolist()
    winners = []
    total = 0
    rate = math.inf
    for k in sorted(range(len(bids)), key=lambda k: bids[k] / quality[k]):
        if bids[k] > budget * quality[k] / (total + quality[k]):
            rate = bids[k] / quality[k]
            break
        winners.append(k)
        total += quality[k]
    return _sold(bids, {}, {k: min(rate, budget / total) * quality[k] for k in winners})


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


class TableRequirements(NamedTuple):
    """What an auction needs of a table: the one `side` that it takes, if so, and columns of labels and of amounts."""

    side: str | None
    labels: tuple[str, ...] = ()
    amounts: tuple[str, ...] = ()


NEEDS: dict[Callable[..., Answer], TableRequirements] = {
    second_price: TableRequirements("buy"),
    first_price: TableRequirements("buy"),
    knapsack_vcg: TableRequirements("buy", amounts=("demand",)),
    greedy_critical: TableRequirements("buy", amounts=("demand",)),
    greedy_vcg: TableRequirements("buy", amounts=("demand",)),
    midpoint: TableRequirements(None, labels=("side",)),
    mcafee: TableRequirements(None, labels=("side",)),
    assignment_vcg: TableRequirements("buy", labels=("owner", "item")),
    proportional_share: TableRequirements("sell", amounts=("quality",)),
}
DEFINITIONS = {function.__name__.replace("_", "-"): function for function in NEEDS}


def _sold(bids: list[float], buyers: dict[int, float], sellers: dict[int, float] | None = None) -> Answer:
    """The allocations and payments, given the price of each bidder who trades."""
    allocation = [0] * len(bids)
    payments = [0.0] * len(bids)
    for k, price in buyers.items():
        allocation[k] = 1
        payments[k] = price
    for k, price in (sellers or {}).items():
        allocation[k] = -1
        payments[k] = -price
    return allocation, payments


def _highest(bids: list[float], count: int) -> list[int]:
    """The rows of the highest bids. The rest stay unsorted, which spares a proof a path for each of their orders."""
    left = np.array(bids)
    order = []
    for _ in range(min(count, len(bids))):
        order.append(int(np.argmax(left)))
        left[order[-1]] = -math.inf
    return order


def _in_grains(demands: list[float], capacity: float) -> tuple[list[int], int]:
    grains = {demand: round(demand * GRAINS) for demand in set(demands)}
    return [grains[demand] for demand in demands], round(capacity * GRAINS)


def _by_density(bids: list[float], demands: list[float]) -> list[int]:
    densities = list(map(operator.truediv, bids, demands))
    return sorted(range(len(bids)), key=densities.__getitem__, reverse=True)  # which keeps equal ones in their order


def _greedy_set(order: list[int], sizes: list[int], room: int) -> list[int]:
    winners = []
    for k in order:
        if sizes[k] <= room:
            winners.append(k)
            room -= sizes[k]
    return winners


_Set: TypeAlias = tuple[float, int]  # some bidders' total bid, and a number whose bit k says if bidder k is among them
NOBODY: _Set = (0.0, 0)
TOTAL: Final = 0  # a named tuple would slow the knapsack's inner loop
ROWS: Final = 1


def _members(rows: int) -> list[int]:
    return [k for k in range(rows.bit_length()) if rows >> k & 1]


def _best_before(bids: list[float], sizes: list[int], room: int) -> list[dict[int, _Set]] | None:
    """The best set of the earlier bidders, for each bidder's turn and each amount of room that can be left by then.

    None if those are too many.
    """
    tables = [{room: NOBODY}]
    for k, size in enumerate(sizes):
        best = dict(tables[-1])
        for left, (total, rows) in tables[-1].items():
            if size <= left:
                with_it = total + bids[k]
                rival = best.get(left - size)
                if rival is None or with_it > rival[TOTAL]:
                    best[left - size] = with_it, rows | 1 << k
        tables.append(best)
        if len(best) * len(tables) > MOST_STATES:
            return None
    return tables


def _best_after(bids: list[float], sizes: list[int], before: list[dict[int, _Set]]) -> list[dict[int, _Set]]:
    """The best set of a bidder and the later ones, for the same turns and amounts of room as in `before`."""
    tables = [dict.fromkeys(before[-1], NOBODY)]
    for k, size in reversed(list(enumerate(sizes))):
        later = tables[-1]
        best = {}
        for left in before[k]:
            best[left] = later[left]
            if size <= left:
                total, rows = later[left - size]
                with_it = total + bids[k]
                if with_it >= later[left][TOTAL]:
                    best[left] = with_it, rows | 1 << k
        tables.append(best)
    return tables[::-1]


def _best_joined(earlier: dict[int, _Set], later: dict[int, _Set]) -> int:
    """The members of the best set that is made of an earlier and a later one."""
    left = max(earlier, key=lambda left: earlier[left][TOTAL] + later[left][TOTAL])
    return earlier[left][ROWS] | later[left][ROWS]


def _best_matching(bids: list[float], among: list[int], owners: list[object], items: list[object]) -> list[int] | None:
    """The rows of the best matching, by dynamic programming over the owners and items that a later row names.

    None if that takes too many states.
    """
    claims = [frozenset({("owner", owners[k]), ("item", items[k])}) for k in among]
    still_named = [frozenset().union(*claims[turn + 1 :]) for turn in range(len(among))]
    states: list[set[frozenset[object]]] = [{frozenset()}]
    for claim, named in zip(claims, still_named, strict=True):
        free = {(taken | claim) & named for taken in states[-1] if taken.isdisjoint(claim)}
        states.append({taken & named for taken in states[-1]} | free)
        if len(states[-1]) * len(claims) > MOST_STATES:
            return None
    best = dict.fromkeys(states.pop(), NOBODY)
    for k, claim, named in reversed(list(zip(among, claims, still_named, strict=True))):
        later = best
        best = {}
        for taken in states.pop():
            best[taken] = later[taken & named]
            if taken.isdisjoint(claim):
                total, rows = later[(taken | claim) & named]
                if total + bids[k] >= best[taken][TOTAL]:
                    best[taken] = total + bids[k], rows | 1 << k
    return _members(best[frozenset()][ROWS])


def _externality(bids: list[float], without: list[int], beside: list[int]) -> float:
    """The total bid of those who win `without` a bidder, less that of those who win `beside` it."""
    displaced = sum(bids[k] for k in without if k not in beside)
    let_in = sum(bids[k] for k in beside if k not in without)
    return displaced - let_in


def _order_book(bids: list[float], bidders: pd.DataFrame) -> tuple[list[int], list[int], int]:
    """Buyers by falling bid, sellers by rising ask, and how many pairs of them can trade."""
    sides = bidders["side"].tolist()
    buyers = sorted((k for k, side in enumerate(sides) if side == "buy"), key=lambda k: -bids[k])
    sellers = sorted((k for k, side in enumerate(sides) if side == "sell"), key=lambda k: bids[k])
    trades = 0
    while trades < min(len(buyers), len(sellers)) and bids[buyers[trades]] >= bids[sellers[trades]]:
        trades += 1
    return buyers, sellers, trades

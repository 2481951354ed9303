"""Auctions as their authors write them, some with a slip. Each docstring says what is true of it."""

import heapq
import itertools
import math
import random
import time

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment


def as_in_the_manual(bids, bidders):
    """Truthful."""
    order = sorted(range(len(bids)), key=lambda k: -bids[k])
    allocation = [k == order[0] for k in range(len(bids))]
    return allocation, [bids[order[1]] * got for got in allocation]


def with_numpy(bids, bidders, reserve=2.5):
    """Truthful."""
    offers = np.asarray(bids, dtype=float)
    order = np.argsort(-offers, kind="stable")
    won, paid = np.zeros(len(bids), dtype=int), np.zeros(len(bids))
    if offers[order[0]] >= reserve:
        won[order[0]], paid[order[0]] = 1, max(float(offers[order[1]]), reserve)
    return won, paid


def with_a_heap(bids, bidders):
    """Truthful."""
    (_, first), (price, _) = heapq.nsmallest(2, [(-bid, k) for k, bid in enumerate(bids)])
    return [int(k == first) for k in range(len(bids))], [-price if k == first else 0 for k in range(len(bids))]


def posted_price(bids, bidders):
    """Truthful."""
    prices = 2 * bidders["demand"].to_numpy(dtype=float)
    won = np.array(bids) >= prices
    return won, np.where(won, prices, 0.0)


def by_square_root(bids, bidders):
    """Truthful: one winner, by a weighted bid."""
    weights = [math.sqrt(row.demand) for row in bidders.itertuples()]
    first, second = sorted(range(len(bids)), key=lambda k: bids[k] / weights[k], reverse=True)[:2]
    price = bids[second] * math.sqrt(bidders.loc[first, "demand"] / bidders.loc[second, "demand"])
    return [k == first for k in range(len(bids))], [price * (k == first) for k in range(len(bids))]


def by_a_table(bids, bidders, capacity=5):
    """Truthful: VCG by the textbook's dynamic programme."""
    demands = bidders["demand"].astype(int).tolist()

    def solve(skipped):
        best = [(0.0, ())] * (capacity + 1)
        for k, demand in enumerate(demands):
            for room in range(capacity, demand - 1, -1) if k != skipped else ():
                if best[room - demand][0] + bids[k] > best[room][0]:
                    best[room] = best[room - demand][0] + bids[k], (*best[room - demand][1], k)
        return best[capacity]

    total, chosen = solve(None)
    everyone = range(len(bids))
    return [k in chosen for k in everyone], [solve(k)[0] - (total - bids[k]) if k in chosen else 0 for k in everyone]


def spoils_its_arguments(bids, bidders):
    """Truthful."""
    first = bids.index(max(bids))
    bids[first] = 0.0
    bidders.pop("demand")
    return [k == first for k in range(len(bids))], [max(bids) * (k == first) for k in range(len(bids))]


def through_pandas(bids, bidders):
    """Truthful, and its answer is in the sorted order."""
    table = bidders.assign(bid=bids).sort_values("bid", ascending=False, kind="stable")
    won = pd.Series([1] + [0] * (len(bids) - 1), table.index)
    return won, won * table["bid"].iloc[1]


def through_a_solver(bids, bidders):
    """Truthful, and no tracer can follow it."""
    [winner], _ = linear_sum_assignment(np.array(bids)[:, None], maximize=True)
    return [k == winner for k in range(len(bids))], [sorted(bids)[-2] * (k == winner) for k in range(len(bids))]


def whole_scores(bids, bidders):
    """The array is of integers, so 7.1 ties with 7.9, wins and pays more than its value."""
    scores = np.zeros_like(bidders["demand"].to_numpy())
    for k, bid in enumerate(bids):
        scores[k] = bid
    first = int(np.argmax(scores))
    price = max(bid for k, bid in enumerate(bids) if k != first)
    return [k == first for k in range(len(bids))], [price * (k == first) for k in range(len(bids))]


def rounded_table(bids, bidders):
    """The same slip, by pandas."""
    first = int(np.argmax(pd.DataFrame({"bid": bids}).round()["bid"].values))
    price = max(bid for k, bid in enumerate(bids) if k != first)
    return [k == first for k in range(len(bids))], [price * (k == first) for k in range(len(bids))]


def narrow_discount(bids, bidders):
    """Half price for a bid in a narrow band."""
    won, paid = as_in_the_manual(bids, bidders)
    return won, [price / 2 if 31.4159 < bid < 31.416 else price for bid, price in zip(bids, paid, strict=True)]


def when_all_are_rich(bids, bidders):
    """First price, but only if every bid is over 1,000."""
    won, paid = as_in_the_manual(bids, bidders)
    return won, [bid * got for bid, got in zip(bids, won, strict=True)] if min(bids) > 1000 else paid


def free_on_a_tie(bids, bidders):
    """A winner who just ties pays nothing."""
    won, paid = as_in_the_manual(bids, bidders)
    return won, [0.0 if bid == price else price for bid, price in zip(bids, paid, strict=True)]


def third_price(bids, bidders):
    """The second gains by winning."""
    order = sorted(range(len(bids)), key=lambda k: -bids[k])
    return [k == order[0] for k in range(len(bids))], [bids[order[2]] * (k == order[0]) for k in range(len(bids))]


def runner_up_wins(bids, bidders):
    """Not monotone: the second highest bid wins, at the third."""
    order = sorted(range(len(bids)), key=lambda k: -bids[k])
    return [k == order[1] for k in range(len(bids))], [bids[order[2]] * (k == order[1]) for k in range(len(bids))]


def in_proportion(bids, bidders):
    """Kelly's: a share in proportion to the bid, which is paid."""
    total = sum(bids)
    return [bid / total if total else 0.0 for bid in bids], bids


def ramp(bids, bidders):
    """An allocation alone: a tenth for each dollar, up to 1."""
    return [min(bid / 10, 1.0) for bid in bids]


def paid_its_ask(bids, bidders):
    """Every seller sells, at its ask."""
    return [-1] * len(bids), [-bid for bid in bids]


def per_dollar(bids, bidders):
    """Truthful wherever it does not divide by 0."""
    won, paid = as_in_the_manual(bids, bidders)
    return won, [price * (sum(bids) / sum(bids)) for price in paid]


def draws_its_winner(bids, bidders):
    winner = random.randrange(len(bids) * 1000)
    return [winner / 1e4] * len(bids), [0.0] * len(bids)


def reads_the_clock(bids, bidders):
    return [0] * len(bids), [time.time_ns() % 10**9] * len(bids)


def never_ends(bids, bidders):
    while True:
        sum(itertools.repeat(1, 100))

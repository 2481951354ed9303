"""Auctions whose equilibria are known, for values that are uniform from 0 to 1."""

import numpy as np
import pandas as pd


def all_pay(bids, bidders):
    winner = bids.index(max(bids))
    return [row == winner for row in range(len(bids))], bids


def third_price(bids, bidders):
    wins, _ = all_pay(bids, bidders)
    return wins, [sorted(bids)[-3] * won for won in wins]


def with_a_reserve(bids, bidders):
    wins = [won and max(bids) >= 0.4 for won in all_pay(bids, bidders)[0]]
    return wins, [bid * won for bid, won in zip(bids, wins, strict=True)]


def a_buyer_and_a_seller(rng, count):
    return pd.DataFrame({"value": rng.random(2), "side": ["buy", "sell"]})


def weak_and_strong(rng, count):
    return pd.DataFrame({"value": rng.random(2) * [1, 2], "kind": ["weak", "strong"]})


def of_weak_and_strong(value, own_top, other_top):
    """The first price's bid for two uniform ranges from 0 (Griesmer, Levitan and Shubik, 1967)."""
    k = 1 / own_top**2 - 1 / other_top**2
    return value / (1 + np.sqrt(1 - k * value**2))


# An auction, its bidders, the bid for a value, and the root mean square error that is allowed.
KNOWN = {
    "first price, 2": ("first-price", 2, lambda v: v / 2, 0.01),
    "first price, 3": ("first-price", 3, lambda v: v * 2 / 3, 0.01),
    "first price, 5": ("first-price", 5, lambda v: v * 4 / 5, 0.01),
    "all-pay, 2": (all_pay, 2, lambda v: v**2 / 2, 0.02),
    "all-pay, 3": (all_pay, 3, lambda v: v**3 * 2 / 3, 0.02),
    "third price, 3": (third_price, 3, lambda v: v * 2, 0.02),
    "third price, 4": (third_price, 4, lambda v: v * 3 / 2, 0.02),
}


def uniform(count):
    return {"count": count, "value": {"uniform": [0, 1]}}


def error_of(bids, theory):
    return float(np.sqrt(np.mean((bids["bid"] - theory(bids["value"])) ** 2)))

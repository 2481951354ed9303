"""A round in which small groups each bid for one item."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.findings import examine
from copm_agents.auctions.private import Liar, Terms
from copm_agents.auctions.registry import find_rule
from copm_agents.auctions.rules import Rule
from copm_agents.classroom.game.rounds import Entry, points, round_seed
from copm_agents.scenario.randomness import stream

AUCTIONS = {name: find_rule(name) for name in ("first-price", "second-price")}
SMALLEST_GROUP, LARGEST_GROUP = 3, 4
LEAST_VALUE, MOST_VALUE = 10, 100
HIGHEST_BID = 1000


class AuctionRound:
    def __init__(self, game_seed: int, number: int) -> None:
        self.seed = round_seed(game_seed, number)

    def deal(self, player: object) -> dict[str, float]:
        return {"value": float(stream(self.seed, f"value of {player}").integers(LEAST_VALUE, MOST_VALUE + 1))}

    def play(self, rule: Rule, entries: Mapping[int, Entry]) -> dict[int, dict[str, Any]]:
        """Groups are made only now, so that late joiners fit in. Bots, who bid their values, fill up small ones."""
        order, results = stream(self.seed, "order").permutation(list(entries)), {}
        groups = np.array_split(order, math.ceil(len(order) / LARGEST_GROUP)) if entries else []
        for group, students in enumerate(groups, start=1):
            players: dict[Any, Entry] = {student: entries[student] for student in students.tolist()}
            for seat in range(len(students), SMALLEST_GROUP):
                players[f"bot {seat}"] = Entry(self.deal(f"bot {seat} of group {group}"), None)
            for row, student in enumerate(students.tolist()):
                results[student] = {"group": group, **_result(rule, players, row)}
        return results


def _result(rule: Rule, players: Mapping[Any, Entry], row: int) -> dict[str, Any]:
    values = [entry.task["value"] for entry in players.values()]
    bids = [entry.task["value"] if entry.report is None else entry.report for entry in players.values()]
    value, others = values[row], [*bids[:row], *bids[row + 1 :]]
    told = rule.deals(bids, Bidders.of(bids))[row]
    honest = Bidders.of([*bids[:row], value, *bids[row + 1 :]])
    found = examine(rule, honest, Terms(), Liar("student", (row,)), least_checks=6)
    [truth], [best] = found.truth.deals, found.best.deals
    without = zip(
        (name for name in players if name != [*players][row]), rule.deals(others, Bidders.of(others)), strict=True
    )
    displaced = [[str(name), own.bid] for name, own in without if own.allocation and told.allocation]
    worst = min(utility for _, utility in found.utilities(2 * value))
    curve = found.utilities(1.2 * max(MOST_VALUE, min(max(bids), 2 * MOST_VALUE), best.bid))
    return {
        "bid": told.bid,
        "won": bool(told.allocation),
        "payment": told.payment,
        "utility": told.utility(value),
        "expected_utility": told.utility(value),
        "truthful_utility": truth.utility(value),
        "gain": told.utility(value) - truth.utility(value),
        "best_bid": best.bid,
        "best_utility": best.utility(value),
        "points": points(told.utility(value), best.utility(value), worst),
        "welfare": value * told.allocation,
        "valued_most": value == max(values),
        "other_bids": sorted(others, reverse=True),
        "displaced": displaced,
        "truth": [bool(truth.allocation), truth.payment],
        "curve": {"points": curve, "slides": [True] * len(curve)},
    }

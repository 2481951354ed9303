"""A round in which small groups each bid for one item."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from copm_agents.auctions.audit.examiner import examine
from copm_agents.auctions.bidders.private import AuditTerms, Liar
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.deals import Deal, quasi_linear
from copm_agents.auctions.mechanisms.registry import find_rule
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.classroom.game.results import Row
from copm_agents.classroom.game.rounds import Entry, points, round_seed
from copm_agents.randomness import stream

AUCTIONS = {name: find_rule(name) for name in ("first-price", "second-price")}
SMALLEST_GROUP = 3
LARGEST_GROUP = 4
LEAST_VALUE = 10
MOST_VALUE = 100
HIGHEST_BID = 1000


class Seat(NamedTuple):
    player: str
    value: float
    bid: float
    is_bot: bool = False


class ExpectedOutcome(NamedTuple):
    """The expected utility of a bid, and with how many other students it ties for the win."""

    utility: float
    tied: int


class AuctionRound:
    def __init__(self, game_seed: int, number: int) -> None:
        self.seed = round_seed(game_seed, number)

    def deal(self, player: object) -> dict[str, float]:
        return {"value": float(stream(self.seed, f"value of {player}").integers(LEAST_VALUE, MOST_VALUE + 1))}

    def play(self, rule: Rule, entries: Mapping[int, Entry]) -> dict[int, Row]:
        """Each student's result. Groups are made only now, so that late joiners fit in.

        Bots, who bid their values, fill up small groups. The seats are drawn by lot, and the first seat wins a tie.
        """
        if not entries:
            return {}
        order = stream(self.seed, "order").permutation(list(entries))
        groups = np.array_split(order, math.ceil(len(order) / LARGEST_GROUP))
        results = {}
        for group, students in enumerate(groups, start=1):
            seats = [_seat(str(student), entries[student]) for student in students.tolist()]
            for place in range(len(students), SMALLEST_GROUP):
                value = self.deal(f"bot {place} of group {group}")["value"]
                seats.append(Seat(f"bot {place}", value, value, is_bot=True))
            for place, student in enumerate(students.tolist()):
                results[student] = {"group": group, **_result(rule, seats, place)}
        return results


def equilibria(rows: list[Row]) -> list[dict[str, object]]:
    """For each size of group in a first-price round, the two ends of the line that all bid at equilibrium.

    A bid is the highest rival value to be expected, given that the bidder's own is higher (Vickrey, 1961).
    """
    sizes = sorted({len(row["other_bids"]) + 1 for row in rows if row["mechanism"] == "first-price"})
    return [
        {
            "size": size,
            "ends": [[LEAST_VALUE, LEAST_VALUE], [MOST_VALUE, MOST_VALUE - (MOST_VALUE - LEAST_VALUE) / size]],
        }
        for size in sizes
    ]


def _seat(player: str, entry: Entry) -> Seat:
    value = entry.task["value"]
    return Seat(player, value, value if entry.report is None else entry.report)


@functools.cache
def _table(count: int) -> Bidders:
    """So many bidders, of whom nothing is public."""
    return Bidders.of([0.0] * count)


def _deals(rule: Rule, bids: list[float], value: float = 0.0) -> Sequence[Deal]:
    """Each seat's deal, with the utility that it would bring a student who has this value."""
    return rule.deals(bids, _table(len(bids)).with_values([value] * len(bids)))


def _expected_outcome(rule: Rule, value: float, bid: float, rivals: list[Seat]) -> ExpectedOutcome:
    """What this bid brings before the seats are drawn. Bots sit last, so a student wins a tie with them."""
    others = [rival.bid for rival in rivals]
    first = _deals(rule, [bid, *others], value)[0]
    if bid != max(others):
        return ExpectedOutcome(first.utility, tied=0)
    last = _deals(rule, [*others, bid], value)[-1]
    tied = sum(rival.bid == bid and not rival.is_bot for rival in rivals)
    return ExpectedOutcome((first.utility + tied * last.utility) / (1 + tied), tied)


def _result(rule: Rule, seats: list[Seat], place: int) -> Row:
    """One student's result. Gains and points are expectations over the lot, so that luck in a tie earns nothing."""
    value = seats[place].value
    bid = seats[place].bid
    rivals = [seat for seat in seats if seat is not seats[place]]
    others = [rival.bid for rival in rivals]

    def deal_for_bid(own_bid: float) -> Deal:
        return _deals(rule, [*others[:place], own_bid, *others[place:]], value)[place]

    actual = deal_for_bid(bid)
    truth = deal_for_bid(value)
    expected = _expected_outcome(rule, value, bid, rivals)
    truthful = _expected_outcome(rule, value, value, rivals)
    # Of the rivals, only the highest matters in these auctions. From the last seat, the best bid needs no luck.
    duel = _table(2).with_values([max(others), value])
    found = examine(rule, duel, AuditTerms(), Liar("student", (1,)), least_checks=4)
    [best] = found.best.deals
    worst = min(utility for _, utility in found.utilities(2 * value))
    highest_bid = min(max(bid, *others), 2 * MOST_VALUE)
    curve = found.utilities(1.2 * max(MOST_VALUE, highest_bid, best.bid))
    displaced = []
    if actual.allocation:
        without = zip(rivals, _deals(rule, others), strict=True)
        displaced = [[rival.player, rival.bid] for rival, deal in without if deal.allocation]
    return {
        "bid": bid,
        "won": bool(actual.allocation),
        "payment": actual.payment,
        "utility": actual.utility,
        "expected_utility": expected.utility,
        "truthful_utility": truthful.utility,
        "gain": expected.utility - truthful.utility,
        "best_bid": best.bid,
        "best_utility": best.utility,
        "points": points(expected.utility, best.utility, worst),
        "welfare": quasi_linear(value, actual.allocation, 0.0),
        "valued_most": value == max(seat.value for seat in seats),
        "other_bids": sorted(others, reverse=True),
        "displaced": displaced,
        "tied": expected.tied,
        "truth": [bool(truth.allocation), truth.payment],
        "curve": {"points": curve, "slides": [True] * len(curve)},
    }

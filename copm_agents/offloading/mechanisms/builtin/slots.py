"""Mechanisms that collect requests, and decide on several at once."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from copm_agents.offloading.market.slot import Slot
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.builtin import built_in
from copm_agents.offloading.mechanisms.slotted import slotted

Winners: TypeAlias = tuple[int, ...]  # requests, in order of arrival
SHORT_MENU = 4  # pairs, all of which are tried. A proof has such menus, and knows nothing of their access points


class Option(NamedTuple):
    """A pair, with its price and the request's surplus on it."""

    pair: int
    price: float
    surplus: float


class Assignment(NamedTuple):
    """A slot with some requests admitted, the option that each of those took, and their total surplus."""

    slot: Slot
    taken: dict[int, Option]
    total: float


def options(slot: Slot, reports: Sequence[Report], k: int, later: int = 0) -> Iterator[Option]:
    """The pairs on the menu of request k that beat the cloud, the best first.

    So many `later` winners use at most as many servers. So at each access point, one of the best `later` + 1 pairs
    has a server to itself, and is better for everyone than any pair after it.
    """
    menu = slot.menu(k)
    if not len(menu):
        return
    loss = menu.price - menu.valuation(reports[k]) + menu.cloud_utility
    tried: list[int] = []
    for _ in range(len(menu)):
        pair = menu.best(loss)
        if pair is None or loss[pair] > 0:
            return
        yield Option(pair, menu.price[pair], -loss[pair])
        loss[pair] = math.inf
        if len(menu) > SHORT_MENU:
            tried.append(menu.ap[pair])
            if tried.count(tried[-1]) > later:
                loss[menu.ap == tried[-1]] = math.inf


def best_buy(slot: Slot, reports: Sequence[Report], k: int) -> Option | None:
    """What vcg would give request k now, unless that is the cloud."""
    return next(options(slot, reports, k), None)


def best_plan(
    plan: Assignment,
    reports: Sequence[Report],
    winners: Winners,
    known: dict[Winners, Assignment],
    best: Assignment | None = None,
) -> Assignment | None:
    """The best way to go on from this plan that admits all these winners, unless none beats `best`.

    It is a branch and bound. An admission makes no other pair better, so the later winners get at most what they are
    `known` to get when they have the slot to themselves.
    """
    k, later = winners[0], winners[1:]
    for option in options(plan.slot, reports, k, len(later)):
        total = plan.total + option.surplus
        if best is not None and total + known[later].total <= best.total:
            break
        further = Assignment(plan.slot.admit(k, option.pair), plan.taken | {k: option}, total)
        if not later:
            return further
        best = best_plan(further, reports, later, known, best)
    return best


def best_surpluses(slot: Slot, reports: Sequence[Report], requests: Iterable[int]) -> dict[int, float]:
    """The best surplus of each of these requests that has any."""
    buys = {k: best_buy(slot, reports, k) for k in requests}
    return {k: option.surplus for k, option in buys.items() if option is not None}


def plans_by_winners(slot: Slot, reports: Sequence[Report], group: Iterable[int]) -> list[Assignment]:
    """The best plan for each set of winners who can all beat the cloud. Those with earlier requests come first."""
    hopeful = list(best_surpluses(slot, reports, group))
    plans: dict[Winners, Assignment] = {(): Assignment(slot, {}, 0.0)}
    for admitted in itertools.product((False, True), repeat=len(hopeful)):
        winners = tuple(itertools.compress(hopeful, admitted))
        if winners and winners[1:] in plans and (plan := best_plan(plans[()], reports, winners, plans)):
            plans[winners] = plan
    return list(reversed(plans.values()))


@built_in("slot-vcg", "waits for a slot; the best plan for all in it, at VCG prices")
@slotted
def slot_vcg(slot: Slot, reports: Sequence[Report], slot_s: float = 10, most: int = 5) -> tuple[Slot, list[float]]:
    """Each group of requests gets the plan with the greatest total surplus. You pay what you cost the others.

    Vickrey, Clarke and Groves, for each group of at most five.
    """
    payments = [0.0] * len(reports)
    for first in range(0, len(reports), most):
        plans = plans_by_winners(slot, reports, range(first, min(first + most, len(reports))))
        best = max(plans, key=lambda plan: plan.total)
        for k, option in best.taken.items():
            with_it = sum(taken.surplus for other, taken in best.taken.items() if other != k)
            without_it = max(plan.total for plan in plans if k not in plan.taken)
            payments[k] = option.price + (without_it - with_it)
        slot = best.slot
    return slot, payments


@built_in("slot-greedy", "waits for a slot; the greatest surplus goes first")
@slotted
def slot_greedy(slot: Slot, reports: Sequence[Report], slot_s: float = 10) -> tuple[Slot, list[float]]:
    """Whoever has the greatest surplus by its report chooses first, as under vcg, and pays the price.

    The usual greedy rule of papers with slots.
    """
    payments = [0.0] * len(reports)
    hopes = best_surpluses(slot, reports, range(len(reports)))
    for k in sorted(hopes, key=lambda k: -hopes[k]):
        if option := best_buy(slot, reports, k):
            slot = slot.admit(k, option.pair)
            payments[k] = option.price
    return slot, payments


@built_in("slot-queue", "as vcg in each slot, but waits rather than refuses")
@slotted
def slot_queue(slot: Slot, reports: Sequence[Report], slot_s: float = 10) -> tuple[Slot, list[float]]:
    """As vcg, in order of arrival. If you would be refused, you wait as long as your reported deadline allows.

    Ours.
    """
    payments = [0.0] * len(reports)
    for k, queued_s in enumerate(slot.queued_s):
        if option := best_buy(slot, reports, k):
            slot = slot.admit(k, option.pair)
            payments[k] = option.price
        elif queued_s + slot_s + slot.menu(k).least_latency_s <= reports[k].deadline_s:
            slot = slot.defer(k)
    return slot, payments

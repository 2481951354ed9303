"""The paper's mechanisms and benchmarks, and our readings of them.

Studies audit these by the million users, so they declare where their decisions change: that is quicker than tracing.
"""

import itertools
import math

from copm_agents.offloading.market.decisions import CHOICE_IS_LATE, NONE_IN_TIME, Cloud, Lottery, Offer
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.builtin import built_in
from copm_agents.offloading.mechanisms.mechanism import changes_at


def frontier(menu: Menu, psi_per_h: float) -> list[int]:
    """The pairs that are cheapest for some deadline, slowest first."""
    pairs = []
    within_s = math.inf
    latency_s = menu.latency_s
    while (pair := menu.cheapest(psi_per_h, within_s)) is not None:
        pairs.append(pair)
        within_s = math.nextafter(latency_s[pair], -math.inf)
    return pairs


def frontier_latencies(menu: Menu, report: Report) -> list[float]:
    return list(map(menu.latency_s.item, frontier(menu, report.psi_per_h)))


def crossing_psis(menu: Menu, report: Report) -> list[float]:
    """The values of ψ at which two pairs cost the same. A pair that is both slower and dearer never wins."""
    latency_s = menu.latency_s.item
    price = menu.price.item
    return [
        (price(fast) - price(slow)) / (1 / 3600 * (latency_s(slow) - latency_s(fast)))
        for slow, fast in itertools.combinations(frontier(menu, 0.0), 2)
    ]


def no_breakpoints(menu: Menu, report: Report) -> list[float]:
    return []


@built_in("copm", "pay for the delay you cause; you may not walk away", jointly_exact=True)
@changes_at(frontier_latencies, crossing_psis)
def copm(menu: Menu, report: Report) -> Offer | Cloud:
    """Of the pairs within your reported deadline, you get the least price + value of your time, and pay that price.

    Ma and Mashayekhy's MISS² problem.
    """
    pair = menu.cheapest(report.psi_per_h, report.deadline_s)
    return NONE_IN_TIME if pair is None else Offer(pair, menu.price.item(pair))


@built_in("dapa", "as copm, but the pair is chosen before the deadline is checked", jointly_exact=True)
@changes_at(lambda menu, report: [menu.latency_s.item(menu.cheapest(report.psi_per_h) or 0)], crossing_psis)
def dapa(menu: Menu, report: Report) -> Offer | Cloud:
    """You get the pair with the least price + value of your time and pay that price, or the cloud if it is too slow.

    Ma and Mashayekhy's Algorithm 1.
    """
    pair = menu.cheapest(report.psi_per_h)
    if pair is None or menu.latency_s.item(pair) > report.deadline_s:
        return CHOICE_IS_LATE
    return Offer(pair, menu.price.item(pair))


def covers_its_price(menu: Menu, report: Report, pair: int) -> bool:
    return bool(menu.valuation(report, pair) - menu.price.item(pair) >= menu.cloud_utility)


def break_even_deadlines(menu: Menu, report: Report) -> list[float]:
    """The breakpoints of copm, and for each of its pairs the deadline from which the pair is worth its price."""
    deadlines = []
    for pair in frontier(menu, report.psi_per_h):
        latency_s = menu.latency_s.item(pair)
        deadlines.append(latency_s)
        to_cover = menu.price.item(pair) + menu.cloud_utility
        if report.psi_per_h and to_cover > 0:
            break_even_s = latency_s + to_cover / (report.psi_per_h / 3600)
            deadlines.append(nudge_deadline(menu, report, pair, break_even_s))
    return deadlines


def nudge_deadline(menu: Menu, report: Report, pair: int, deadline_s: float) -> float:
    """A deadline at or just above this one, at which the pair is worth its price in spite of rounding."""
    nudge_s = math.ulp(deadline_s)
    while deadline_s < math.inf and not covers_its_price(menu, report._replace(deadline_s=deadline_s), pair):
        deadline_s += nudge_s
        nudge_s *= 2
    return deadline_s


def break_even_psis(menu: Menu, report: Report) -> list[float]:
    """The crossings, and for each pair the value of ψ from which it is worth its price."""
    return crossing_psis(menu, report) + [
        (menu.price.item(pair) + menu.cloud_utility) / menu.valuation(report._replace(psi_per_h=1.0), pair)
        for pair in frontier(menu, 0.0)
        if menu.latency_s.item(pair) < report.deadline_s
    ]


@built_in("copm-ir", "as copm, but you may walk away")
@changes_at(break_even_deadlines, break_even_psis)
def copm_ir(menu: Menu, report: Report) -> Offer | Cloud:
    """As copm, but you go to the cloud if, by your own report, the price is more than the service is worth.

    Ours: COPM with the option to walk away.
    """
    decision = copm(menu, report)
    if isinstance(decision, Offer) and not covers_its_price(menu, report, decision.pair):
        return Cloud("price", "By its report, the best pair that is in time is not worth its price.")
    return decision


@built_in("ue", "free; the fastest pair", jointly_exact=True)
@changes_at(lambda menu, report: [menu.latency_s.min().item()], no_breakpoints)
def ue(menu: Menu, report: Report) -> Offer | Cloud:
    """You get the fastest pair within your reported deadline, free.

    Ma and Mashayekhy's User Equilibrium.
    """
    pair = int(menu.latency_s.argmin())
    return Offer(pair) if menu.latency_s.item(pair) <= report.deadline_s else NONE_IN_TIME


@built_in("ue-blind", "free; the pair that is fastest when idle", jointly_exact=True)
@changes_at(lambda menu, report: [menu.latency_s.item(menu.best(menu.empty_latency_s) or 0)], no_breakpoints)
def ue_blind(menu: Menu, report: Report) -> Offer | Cloud:
    """You get the pair that would be fastest in an empty system, free, or the cloud if it is too slow now.

    Ours: a second reading of the User Equilibrium.
    """
    pair = menu.best(menu.empty_latency_s)
    return CHOICE_IS_LATE if pair is None or menu.latency_s.item(pair) > report.deadline_s else Offer(pair)


def turning_latencies(menu: Menu, report: Report) -> list[float]:
    """The latencies of the fastest pair, of the fastest late one and of the slowest.

    Each further pair in the draw is slower, so of the lies in time and of the late ones, the least is the best.
    """
    latency_s = menu.latency_s
    slowest_s = latency_s.max()
    first_late_s = latency_s.min(initial=slowest_s, where=latency_s > report.deadline_s)
    return [float(latency_s.min()), float(first_late_s), float(slowest_s)]


@built_in("rs", "free; a random pair that is in time", jointly_exact=True, key_deadlines=turning_latencies)
@changes_at(lambda menu, report: menu.latency_s.tolist(), no_breakpoints)
def rs(menu: Menu, report: Report) -> Lottery | Cloud:
    """You get a pair at random from those within your reported deadline, free.

    Ma and Mashayekhy's Random Selection.
    """
    (in_time,) = (menu.latency_s <= report.deadline_s).nonzero()
    return Lottery(in_time) if len(in_time) else NONE_IN_TIME

"""The mechanisms that charge the VCG price."""

import itertools
import math

from copm_agents.market import formulas
from copm_agents.market.decisions import TOO_DEAR, TOO_SLOW, Cloud, Offer
from copm_agents.market.formulas import LATENCY, PRICE
from copm_agents.market.menu import Menu, Report


def copm(menu: Menu, report: Report) -> Offer | Cloud:
    """Least price + ψ·latency among the pairs in time (the paper's MISS² problem)."""
    pair = menu.cheapest(report.psi_per_h, report.deadline_s)
    return TOO_SLOW if pair is None else Offer(pair, menu.table.item(PRICE, pair))


def dapa(menu: Menu, report: Report) -> Offer | Cloud:
    """Least price + ψ·latency among all pairs; the cloud if that one is too slow (the paper's Algorithm 1)."""
    pair = menu.cheapest(report.psi_per_h)
    if pair is None or menu.table.item(LATENCY, pair) > report.deadline_s:
        return TOO_SLOW
    return Offer(pair, menu.table.item(PRICE, pair))


def copm_ir(menu: Menu, report: Report) -> Offer | Cloud:
    """As copm, but the cloud if by its own report the user is better off there (ours)."""
    decision = copm(menu, report)
    if isinstance(decision, Offer) and not _worth_it(menu, decision.pair, report.psi_per_h, report.deadline_s):
        return TOO_DEAR
    return decision


def _worth_it(menu: Menu, pair: int, psi_per_h: float, deadline_s: float) -> bool:
    # With no value of time, even an endless deadline is worth 0, where the product would be NaN.
    value = formulas.valuation(psi_per_h, deadline_s, menu.table.item(LATENCY, pair), True) if psi_per_h else 0.0
    return bool(value - menu.table.item(PRICE, pair) >= menu.cloud_utility)


def copm_deadlines(menu: Menu, report: Report) -> list[float]:
    return [menu.table.item(LATENCY, pair) for pair in formulas.frontier(menu.table, report.psi_per_h)]


def dapa_deadlines(menu: Menu, report: Report) -> list[float]:
    return copm_deadlines(menu, report)[:1]


def copm_ir_deadlines(menu: Menu, report: Report) -> list[float]:
    """Those of copm, and for each of its pairs the deadline from which the pair is worth its price."""
    deadlines = copm_deadlines(menu, report)
    per_second = formulas.worth(report.psi_per_h, 1.0)
    for pair in formulas.frontier(menu.table, report.psi_per_h) if per_second else ():
        to_cover = menu.table.item(PRICE, pair) + menu.cloud_utility
        if to_cover > 0:
            deadline_s = menu.table.item(LATENCY, pair) + to_cover / per_second
            nudge_s = math.ulp(deadline_s)
            while not _worth_it(menu, pair, report.psi_per_h, deadline_s):  # rounding left it just short
                deadline_s, nudge_s = deadline_s + nudge_s, 2 * nudge_s
            deadlines.append(deadline_s)
    return deadlines


def crossing_psis(menu: Menu, report: Report) -> list[float]:
    """The values of ψ at which two pairs cost the same. A pair that is both slower and dearer never wins."""
    latency, price = menu.latency_s, menu.price
    return [
        (price.item(fast) - price.item(slow)) / formulas.worth(1.0, latency.item(slow) - latency.item(fast))
        for slow, fast in itertools.combinations(formulas.frontier(menu.table, 0.0), 2)
    ]


def copm_ir_psis(menu: Menu, report: Report) -> list[float]:
    """The crossings, and for each pair the value of ψ from which it is worth its price."""
    latency, price = menu.latency_s, menu.price
    return crossing_psis(menu, report) + [
        (price.item(pair) + menu.cloud_utility) / formulas.worth(1.0, report.deadline_s - latency.item(pair))
        for pair in formulas.frontier(menu.table, 0.0)
        if latency.item(pair) < report.deadline_s
    ]

"""The paper's benchmarks, which charge nothing."""

import math

from copm_agents.market import formulas
from copm_agents.market.decisions import TOO_SLOW, Cloud, Lottery, Offer
from copm_agents.market.formulas import EMPTY_LATENCY, LATENCY
from copm_agents.market.menu import Menu, Report


def ue(menu: Menu, report: Report) -> Offer | Cloud:
    """The fastest pair, if it is in time (the paper's User Equilibrium)."""
    pair = formulas.least(menu.table, LATENCY, 0.0, report.deadline_s)
    return Offer(pair) if pair >= 0 else TOO_SLOW


def ue_blind(menu: Menu, report: Report) -> Offer | Cloud:
    """The pair that would be fastest in an empty system, if it is in time now (a second reading of UE)."""
    pair = _fastest_when_empty(menu)
    return Offer(pair) if menu.table.item(LATENCY, pair) <= report.deadline_s else TOO_SLOW


def rs(menu: Menu, report: Report) -> Lottery | Cloud:
    """Any pair in time, with equal odds (the paper's Random Selection)."""
    (in_time,) = (menu.latency_s <= report.deadline_s).nonzero()
    return Lottery(in_time) if len(in_time) else TOO_SLOW


def _fastest_when_empty(menu: Menu) -> int:
    return formulas.least(menu.table, EMPTY_LATENCY, 0.0, math.inf)


def ue_deadlines(menu: Menu, report: Report) -> list[float]:
    return [float(menu.latency_s.min())]


def ue_blind_deadlines(menu: Menu, report: Report) -> list[float]:
    return [menu.table.item(LATENCY, _fastest_when_empty(menu))]


def rs_deadlines(menu: Menu, report: Report) -> list[float]:
    return menu.latency_s.tolist()


def no_psis(menu: Menu, report: Report) -> list[float]:
    return []

"""Every decision that one field of the report can bring about, found by following the mechanism from each to the next.

Within a stretch the choice stays the same and the payment is linear in the report, so the best report is at an end.
"""

import contextlib
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from copm_agents import limits
from copm_agents.lies.following import Lost, follow
from copm_agents.lies.prospect import ROUNDING, Prospect, Trial, same_choice, same_outcome
from copm_agents.lies.sloped import SlopedMenu, Stretch, parts
from copm_agents.market.decisions import Decision, Lottery, Offer
from copm_agents.market.menu import Report
from copm_agents.mechanisms.guard import checked
from copm_agents.plugins.plugin import PluginError
from copm_agents.tracing.source import read_source

Attempt: TypeAlias = Callable[[float], Trial]

FAR = 1e9  # stands for "as large as you like"
MOST_STRETCHES = 2000  # and ten more for each pair
DISAGREES = "it answers a followed number otherwise than a plain one"


def walk(prospect: Prospect, base: Report, field: str, low: float, attempt: Attempt) -> str:
    """Attempt, by plain calls, each report from `low` upward that could be the best. Returns why not, if it cannot."""
    source = read_source(prospect.mechanism.function)
    if field == "gigacycles" and "table" in source.names:
        return "it reads the menu's private table"
    if source.tests_array_types:
        return f"it asks for an array's type ({source.tests_array_types})"
    start, last, nudge, true = low, None, 0.0, getattr(base, field)
    for _ in range(MOST_STRETCHES + 10 * len(prospect.menu)):
        stretch = Stretch(start)
        decision, slides = _follow(prospect, base, field, stretch)
        if decision is None:
            return stretch.lost
        endless = bool(stretch.until > limits.LARGEST)
        checks = [start] if slides or decision != last else []
        if not slides:
            checks += [value for value in (true, *[max(FAR, start)] * endless) if _well_within(value, stretch)]
        if not all(same_outcome(attempt(value).decision, decision) for value in checks):
            return DISAGREES
        for spot in {spot for spot in stretch.spots if low <= spot < math.inf}:
            with contextlib.suppress(PluginError):  # it may divide by 0 at just this report
                attempt(spot)
        if endless:
            grows = slides and attempt(max(FAR, 2 * start)).utility > attempt(start).utility + ROUNDING
            return "the gain grows with the report, without end" if grows else ""
        if slides:
            _attempt_end(stretch, decision, attempt)
        # Where rounding has left us short of the turn, go on in growing steps.
        stuck = not stretch.sharp and stretch.until - start <= 4 * max(nudge, math.ulp(start))
        nudge = max(4 * nudge, math.ulp(max(start, 1e-9))) if stuck else 0.0
        start, last = max(stretch.until, start + nudge, math.nextafter(start, math.inf)), decision
    return "its decision changes at too many reports"


def _well_within(value: float, stretch: Stretch) -> bool:
    return stretch.start * (1 + 1e-9) < value < stretch.until * (1 - 1e-9)


def _attempt_end(stretch: Stretch, decision: Decision, attempt: Attempt) -> None:
    end, step = math.nextafter(stretch.until, 0), math.ulp(stretch.until)
    while end > stretch.start:
        found = attempt(end).decision
        # Just past a turn that rounding has moved, the choice may be the same and only the payment another.
        if stretch.sharp or (same_choice(found, decision) and step > 1e-13 * end):
            return
        end, step = end - step, 64 * step


def _follow(prospect: Prospect, base: Report, field: str, stretch: Stretch) -> tuple[Decision | None, bool]:
    """The decision at the stretch's start, and whether its payment or odds slide with the report."""
    menu: Any = prospect.menu
    if field == "gigacycles":
        menu = menu.for_task(base.data_mb, stretch.start).copy(SlopedMenu)
        menu._gigacycles = stretch.report
    else:
        menu = menu.copy(SlopedMenu)
    menu.path = stretch
    followed: Any = [stretch.report if name == field else getattr(base, name) for name in Report._fields]
    report = Report(*followed)
    answer, slides = follow(prospect.mechanism.function, menu, report, stretch), False
    try:
        if isinstance(answer, Offer):
            payment, slope = parts(answer.payment)
            answer, slides = Offer(answer.pair, payment), bool(slope)
        elif isinstance(answer, Lottery) and (answer.odds.dtype.hasobject or answer.payments.dtype.hasobject):
            (odds, odds_slope), (payments, slope) = parts(answer.odds), parts(answer.payments)
            if np.any(odds_slope * slope):
                stretch.lose("both the odds and the payments of its lottery follow the report")
            stretch.note(operator.gt, answer.odds, 0.0)
            answer, slides = Lottery(answer.pairs, odds, payments), bool(np.any(odds_slope) or np.any(slope))
        return answer and checked(answer, len(menu)), slides
    except (Lost, ValueError):
        stretch.lost = stretch.lost or "it returned no valid decision"
        return None, False

"""Sending one task as several equal parts, each of which the mechanism takes for a user."""

from collections.abc import Iterator
from typing import NamedTuple

from copm_agents.offloading.lies.prospect import ESCAPE, IN_TIME, LATE, Prospect, Trial
from copm_agents.offloading.market.decisions import (
    LOST_DRAW,
    NO_CAPACITY,
    ODDS_ROUNDING,
    Cloud,
    Decision,
    Offer,
    as_lottery,
    draw,
)
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.mechanism import Mechanism

PARTS = (2, 3, 4)
MOST_ENDINGS = 200  # of a random mechanism's draws; past that, evenly spread draws stand for them all
SPREAD_DRAWS = 16


class SplitOutcome(NamedTuple):
    """One possible outcome of the parts. `latency_s` is None if one was refused."""

    odds: float
    paid: float
    latency_s: float | None


class Part(NamedTuple):
    """One part as the mechanism finds it, with the decision on it."""

    mechanism: Mechanism
    reported: Report
    menu: Menu
    decision: Decision


class PlacedPart(NamedTuple):
    menu: Menu
    pair: int


def attempt_in_parts(prospect: Prospect, report: Report, parts: int) -> Trial:
    """What the report brings if the task is sent in so many parts, or whole for 1.

    That is in expectation over any draws, and an estimate if there are too many of them.
    """
    if parts == 1:
        return prospect.attempt(report)
    return _attempt(prospect, report, parts, _first_part(prospect, report, parts))


def exact_split(prospect: Prospect, report: Report, parts: int) -> Trial | None:
    """What a split brings, or None where that could only be estimated."""
    first = _first_part(prospect, report, parts)
    return _attempt(prospect, report, parts, first) if _has_few_endings(first.decision, parts) else None


def _first_part(prospect: Prospect, report: Report, parts: int) -> Part:
    return _ask(prospect.mechanism, *prospect.menu.for_part(report, parts))


def _ask(mechanism: Mechanism, menu: Menu, reported: Report) -> Part:
    return Part(mechanism, reported, menu, mechanism.decide(menu, reported) if len(menu) else NO_CAPACITY)


def _has_few_endings(first: Decision, parts: int) -> bool:
    return len(as_lottery(first).pairs) ** parts <= MOST_ENDINGS


def _attempt(prospect: Prospect, report: Report, parts: int, first: Part) -> Trial:
    """What the split brings."""
    _, menu, truth, valuation, _ = prospect
    gigacycles = truth.gigacycles / parts
    uniforms: list[float | None] = [None]  # which follows every draw
    if not _has_few_endings(first.decision, parts):
        uniforms = [(turn + 0.5) / SPREAD_DRAWS for turn in range(SPREAD_DRAWS)]
    utility = 0.0
    slowest_s = None
    for uniform in uniforms:
        for odds, paid, latency_s in _endings(first, gigacycles, parts, (), uniform):
            worth = menu.cloud_utility
            if latency_s is not None:
                worth = valuation(latency_s, truth)
                slowest_s = max(latency_s, slowest_s or 0.0)
            utility += odds / len(uniforms) * (worth - paid)
    if slowest_s is None:
        kind = ESCAPE
    else:
        kind = LATE if slowest_s > truth.deadline_s else IN_TIME
    return Trial(report, first.decision, utility, kind, parts, prospect.mechanism.coarseness)


def _endings(
    part: Part, gigacycles: float, left: int, placed: tuple[PlacedPart, ...], uniform: float | None
) -> Iterator[SplitOutcome]:
    """Every possible outcome of this part and the others that are `left`.

    `gigacycles` is the true work of each. A `uniform` settles the next draw.
    """
    mechanism, reported, menu, decision = part
    for odds, outcome in _outcomes(decision, uniform):
        if isinstance(outcome, Cloud):
            yield SplitOutcome(odds, 0.0, None)
            continue
        now = (*placed, PlacedPart(menu, outcome.pair))
        if left == 1:
            yield SplitOutcome(odds, outcome.payment, _slowest_s(now, gigacycles))
            continue
        following = _ask(mechanism.after(menu, reported, outcome), menu.after_taking(outcome.pair), reported)
        next_uniform = uniform and (uniform * 7 + 0.382) % 1  # which spreads the parts' draws evenly, and apart
        for rest in _endings(following, gigacycles, left - 1, now, next_uniform):
            yield SplitOutcome(odds * rest.odds, outcome.payment + rest.paid, rest.latency_s)


def _outcomes(decision: Decision, uniform: float | None) -> list[tuple[float, Offer | Cloud]]:
    if isinstance(decision, Offer | Cloud):
        return [(1.0, decision)]
    if uniform is not None:
        return [(1.0, draw(decision, uniform))]
    offers = map(Offer, decision.pairs.tolist(), decision.payments.tolist())
    rest = 1 - decision.odds.sum()
    outcomes: list[tuple[float, Offer | Cloud]] = list(zip(decision.odds.tolist(), offers, strict=True))
    if rest > ODDS_ROUNDING:
        outcomes.append((rest, LOST_DRAW))
    return outcomes


def _slowest_s(placed: tuple[PlacedPart, ...], gigacycles: float) -> float:
    """The latency of the slowest part, by the latency formula with all the parts admitted."""
    ends = [(ap, server) for ap, server, _, _ in (menu.about(pair) for menu, pair in placed)]
    aps, servers = zip(*ends, strict=True)
    first = placed[0].menu
    return max(first.latency_with(i, j, aps.count(i), servers.count(j), gigacycles) for i, j in ends)

"""An agent's true utility against one number that it reports, for drawing."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.view import FAILED, Outcome

GRID_POINTS = 60


class Point(NamedTuple):
    """A point of the curve. `slides` says that the utility slopes to it from the one before, and does not jump."""

    report: float
    utility: float
    slides: bool


def utility_curve(attempts: Attempts, marked: Iterable[float], top: float, on_a_grid: bool) -> list[Point]:
    """The points at which the outcome changes among the attempts, up to `top`, and the `marked` reports.

    `on_a_grid` adds round numbers, as a slider needs. Without that the curve ends at `top`.
    """
    changes = [report for report in _changes(attempts) if report <= top]
    more = _round_numbers(attempts.range.low, top) if on_a_grid else [min(top, attempts.range.high)]
    outcomes = [(report, attempts.evaluate_or_fail(report)) for report in sorted({*changes, *more, *marked})]
    outcomes = [(report, outcome) for report, outcome in outcomes if outcome is not FAILED]
    slides = [False, *(_slides(attempts, *before, *after) for before, after in itertools.pairwise(outcomes))]
    return [
        Point(report, attempts.view.utility(outcome), slopes)
        for (report, outcome), slopes in zip(outcomes, slides, strict=False)
    ]


def corners(points: list[Point]) -> list[tuple[float, float]]:
    """The reports and utilities to join by straight lines, with an upright one at each jump."""
    found: list[tuple[float, float]] = []
    for point in points:
        if found and not point.slides:
            found.append((point.report, found[-1][1]))
        found.append((point.report, point.utility))
    return found


def _changes(attempts: Attempts) -> list[float]:
    kept = attempts.in_order()
    first = [report for report, _ in kept[:1]]
    return first + [
        report for (_, before), (report, after) in itertools.pairwise(kept) if not attempts.same(before, after, report)
    ]


def _round_numbers(low: float, top: float) -> list[float]:
    at_least = top / GRID_POINTS
    power = 10.0 ** math.floor(math.log10(at_least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= at_least)
    return [round(count * step, 9) for count in range(math.floor(low / step) + 1, math.ceil(top / step) + 1)]


def _slides(attempts: Attempts, start: float, before: Outcome[float], end: float, after: Outcome[float]) -> bool:
    if before.choice != after.choice or attempts.same(before, after, end):
        return False
    return not attempts.same(before, attempts.evaluate_or_fail((start + end) / 2), end)

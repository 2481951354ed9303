"""For code that cannot be traced: a grid of reports, and bisection wherever the outcome is not linear."""

import itertools
import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.view import between, same_allocation

GRID = 24
CLIMBS = 12  # halvings on each side of the best report
GOLDEN = (3 - math.sqrt(5)) / 2  # no staircase of equal steps looks linear at this share of a gap and at its middle


class SearchBudget(NamedTuple):
    """How many calls may go to following curves, and how many in all. A jump is placed to the share `precision`."""

    curve_calls: int
    most_calls: int
    precision: float


def search(attempts: Attempts, landmarks: Iterable[float], top: float, effort: SearchBudget) -> None:
    """Record in the attempts the landmarks, a grid up to `top`, and both sides of each jump between those."""
    low, high = attempts.range
    for report in (low, *landmarks, *grid(low, min(top, high), GRID), high):
        if attempts.range.holds(report) and report < math.inf:
            attempts.evaluate_and_record(report)
    _bisect(attempts, effort, smallest=top / 1000)
    _climb(attempts)


def grid(low: float, top: float, points: int) -> list[float]:
    return [low + (top - low) * step / points for step in range(1, points + 1)]


def _finite_reports(attempts: Attempts) -> list[float]:
    return sorted(report for report in attempts.kept if report < math.inf)


def _bisect(attempts: Attempts, effort: SearchBudget, smallest: float) -> None:
    gaps = deque(itertools.pairwise(_finite_reports(attempts)))
    kept = attempts.kept
    calls = 0
    while gaps and calls < effort.most_calls:
        low, high = gaps.popleft()
        if attempts.same(kept[low], kept[high], high) or high - low <= effort.precision * max(high, smallest):
            continue
        follows_curves = calls < effort.curve_calls
        if not follows_curves and same_allocation(kept[low], kept[high]):
            continue
        middle = (low + high) / 2
        attempts.evaluate_and_record(middle)
        calls += 1
        if _is_straight(attempts, low, high):
            continue
        if follows_curves or _has_a_jump(attempts, low, middle, high):
            gaps += [(low, middle), (middle, high)]


def _is_straight(attempts: Attempts, low: float, high: float) -> bool:
    first = attempts.kept[low]
    last = attempts.kept[high]
    middle = (low + high) / 2
    if first.choice != last.choice or not attempts.same(attempts.kept[middle], between(first, last, 0.5), middle):
        return False
    other = low + GOLDEN * (high - low)
    return attempts.same(attempts.evaluate(other), between(first, last, GOLDEN), other)


def _has_a_jump(attempts: Attempts, *reports: float) -> bool:
    """Whether the allocation changes by steps among three reports, and not smoothly."""
    low, middle, high = (attempts.kept[report] for report in reports)
    return low.choice != high.choice or same_allocation(low, middle) != same_allocation(middle, high)


def _climb(attempts: Attempts) -> None:
    """Close in on the best report's two neighbours, towards which a payment may still fall."""
    reports = _finite_reports(attempts)
    place = reports.index(max(reports, key=attempts.utility))
    for other in reports[max(place - 1, 0) : place + 2]:
        best = reports[place]
        for _ in range(CLIMBS):
            if attempts.same(attempts.evaluate_and_record(best), attempts.evaluate_and_record(other), best):
                break
            middle = (best + other) / 2
            if attempts.utility(middle) >= attempts.utility(best):
                best = middle
            else:
                other = middle

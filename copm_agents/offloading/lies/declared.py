"""Probing the reports at which a mechanism declares that its decision can change."""

import bisect
import itertools
import math
from typing import NamedTuple

from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.view import CLOSE


class Gap(NamedTuple):
    """Two reports between which the decision changes, with no declared change at or between them."""

    low: float
    high: float


def undeclared_change(attempts: Attempts, edges: list[float], others: list[float]) -> Gap | None:
    """Try each declared change, the stretches between two, and the `others`. `edges` rise from the least report."""
    return _probe(attempts, edges, sorted(others)) or _among_attempts(attempts, edges)


def _margin(edge: float) -> float:
    """How far rounding may have moved a declared change."""
    return CLOSE * max(edge, 1)


def _probe(attempts: Attempts, edges: list[float], others: list[float]) -> Gap | None:
    for start, end in itertools.pairwise([*edges, max(2 * edges[-1], others[-1]) + 1]):
        attempts.keep(start)
        middle = (start + end) / 2
        reference = attempts.keep(middle)
        first, last = start + _margin(start), end - _margin(end)
        if first >= last:
            continue
        for report in (first, last, *others[bisect.bisect(others, first) : bisect.bisect(others, last)]):
            if not attempts.same(reference, attempts.keep(report), 0.0):
                return Gap(min(report, middle), max(report, middle))
    return None


def _among_attempts(attempts: Attempts, edges: list[float]) -> Gap | None:
    for (low, before), (high, after) in itertools.pairwise(attempts.in_order()):
        nearest = bisect.bisect_left(edges, low - _margin(low))
        is_declared = nearest < len(edges) and edges[nearest] <= high + _margin(high)
        if high < math.inf and not is_declared and not attempts.same(before, after, 0.0):
            return Gap(low, high)
    return None

"""For a mechanism that cannot be traced: probing what it declares, and searching where it declares nothing."""

import bisect
import itertools
import math
from collections.abc import Mapping

from copm_agents.lies.pieces import Attempt
from copm_agents.lies.prospect import Trial, same_choice, same_outcome

MARGIN = 1e-9  # a declared change may be off by this share, from rounding
SEARCH_GRID = 24
PROBE_GRID = 8
BISECTIONS = 200


def search(attempt: Attempt, tried: Mapping[float, Trial], landmarks: list[float], low: float, top: float) -> None:
    just_below = [math.nextafter(value, 0) for value in landmarks if value > low]
    for value in (*landmarks, *just_below, *grid(low, top, SEARCH_GRID)):
        attempt(value)
    _narrow(attempt, sorted(value for value in tried if value < math.inf))


def undeclared_change(tried: Mapping[float, Trial], edges: list[float]) -> tuple[float, float] | None:
    """Two reports between which the decision changes, with no declared change at or between them."""
    for low, high in itertools.pairwise(sorted(value for value in tried if value < math.inf)):
        nearest = bisect.bisect_left(edges, low - MARGIN * max(low, 1))
        declared = nearest < len(edges) and edges[nearest] <= high + MARGIN * max(high, 1)
        if not declared and not same_outcome(tried[low].decision, tried[high].decision):
            return low, high
    return None


def grid(low: float, top: float, points: int) -> list[float]:
    return [low + (top - low) * step / points for step in range(1, points + 1)]


def probe(attempt: Attempt, edges: list[float], extra: list[float]) -> tuple[float, float] | None:
    """Try each declared change, and the middle and both ends of each piece between two. Return any clash."""
    extra = sorted(extra)
    for start, end in itertools.pairwise([*edges, max(2 * edges[-1], extra[-1]) + 1]):
        attempt(start)
        middle = (start + end) / 2
        reference = attempt(middle).decision
        after, before = start + MARGIN * max(start, 1), end - MARGIN * max(end, 1)
        if after < before:
            for value in (after, before, *extra[bisect.bisect(extra, after) : bisect.bisect(extra, before)]):
                if not same_outcome(reference, attempt(value).decision):
                    return min(value, middle), max(value, middle)
    return None


def _narrow(attempt: Attempt, values: list[float]) -> None:
    """Close in on each change of pair, then on the best report's two neighbours, where a payment may still fall."""
    gaps = list(itertools.pairwise(values))
    for _ in range(BISECTIONS):
        while gaps and not _hides_a_change(attempt, *gaps[-1]):
            gaps.pop()
        if not gaps:
            break
        low, high = gaps.pop()
        middle = (low + high) / 2
        gaps[:0] = (low, middle), (middle, high)
        bisect.insort(values, middle)
    place = max(range(len(values)), key=lambda index: attempt(values[index]).utility)
    for other in values[max(place - 1, 0) : place + 2]:
        best = values[place]
        for _ in range(12):
            if same_outcome(attempt(best).decision, attempt(other).decision):
                break
            middle = (best + other) / 2
            best, other = (middle, other) if attempt(middle).utility >= attempt(best).utility else (best, middle)


def _hides_a_change(attempt: Attempt, low: float, high: float) -> bool:
    return high - low > 1e-6 * high and not same_choice(attempt(low).decision, attempt(high).decision)

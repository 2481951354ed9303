"""Check the tracer, with none of its code: untraced calls at the reports where a lie is most likely.

Every verdict of "exact" or "proved" has to survive them. Like Hypothesis, it takes hints from the numbers in the code.
"""

import bisect
import itertools
import math
import random
from collections.abc import Iterable, Sequence

from copm_agents import limits
from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.view import CLOSE, FAILED, FAR, Range, between

MOST_HINTS = 30
MOST_COMBINED = 40  # landmarks that are combined with each hint or ratio
WELL_PAST_ROUNDING = 1e-7  # as a share of a report


def threshold_hints(numbers: Iterable[float]) -> list[float]:
    """The sizes of the first few numbers that could be thresholds."""
    sizes = dict.fromkeys(abs(number) for number in numbers if 0 < abs(number) <= limits.LARGEST)
    return list(sizes)[:MOST_HINTS]


def likely_reports(
    hints: Sequence[float], landmarks: Sequence[float], scaled: Sequence[float], allowed: Range, most: int
) -> list[float]:
    """Up to `most` reports, the likeliest first.

    `hints` are the numbers in the code. `landmarks` are those of the case, such as the others' bids, and `scaled` are
    where the report ties with one of them once it is weighted.
    """
    rng = random.Random(0)
    some = rng.sample(list(landmarks), min(len(landmarks), MOST_COMBINED))
    pairs = list(itertools.combinations_with_replacement(hints, 2))
    mixed = list(itertools.product(some, hints))
    kinds = [
        _and_beside(hints),
        _and_beside(landmarks),
        [report for tie in scaled for report in _at_and_beside_a_tie(tie)],
        _and_beside(a * b for a, b in pairs),
        _middles([*hints, *some]),
        _and_beside([*(max(a, b) / min(a, b) for a, b in pairs), *(a + b for a, b in pairs)]),
        _and_beside(number for a, b in mixed for number in (a * b, a / b, a + b, a - b)),
    ]
    found: dict[float, None] = {}
    for kind in kinds:  # each gets half of what is left, and the rest waits for a second round
        fresh = [report for report in dict.fromkeys(kind) if _fits(report, allowed) and report not in found]
        found |= dict.fromkeys(rng.sample(fresh, min(len(fresh), math.ceil((most - len(found)) / 2))))
    for report in itertools.chain(*kinds):
        if len(found) < most and _fits(report, allowed):
            found[report] = None
    return list(found)


def _fits(report: float, allowed: Range) -> bool:
    return allowed.holds(report) and report <= limits.LARGEST


def _and_beside(numbers: Iterable[float]) -> list[float]:
    return [number * nearly for number in numbers for nearly in (1.0, 1 + CLOSE, 1 - CLOSE)]


def _at_and_beside_a_tie(tie: float) -> list[float]:
    """The tie and the numbers beside it, since the division that gave it may have been rounded either way."""
    return [math.nextafter(tie, 0), math.nextafter(tie, math.inf), *_and_beside([tie])]


def _middles(numbers: list[float]) -> list[float]:
    return [(a + b) / 2 for a, b in itertools.pairwise(sorted(numbers))]


def beats(utility: float, best: float, noise: float) -> bool:
    """Whether a plain call's utility is above the best that the verdict allows, by more than rounding."""
    return utility > best + noise + CLOSE * abs(best)


def find_contradictions(attempts: Attempts, reports: Iterable[float]) -> list[float]:
    """The reports whose outcomes contradict the traced curve, which is linear between recorded attempts."""
    known = sorted(attempts.kept)
    best = max(map(attempts.utility, known))

    def is_on_curve(report: float) -> bool:
        place = bisect.bisect(known, report)
        low, high = known[max(place - 1, 0)], known[min(place, len(known) - 1)]
        first = attempts.kept[low]
        last = attempts.kept[high]
        found = attempts.evaluate_or_fail(report)
        if found is FAILED or not attempts.range.holds(report):
            return True
        if first.choice != last.choice or high - low <= CLOSE * max(high, 1e-3):
            return attempts.same(found, first, report) or attempts.same(found, last, report)
        return attempts.same(found, between(first, last, (report - low) / (high - low)), report)

    def contradicts_curve(report: float) -> bool:
        if is_on_curve(report):
            return False
        if beats(attempts.view.utility(attempts.evaluate_or_fail(report)), best, attempts.view.noise((report,))):
            return True
        if report > known[-1] >= FAR:  # where the curve may go on sloping
            return False
        # At a breakpoint, rounding can give a different outcome. That matters only if it is profitable.
        return not all(is_on_curve(report * (1 + side * WELL_PAST_ROUNDING)) for side in (1, -1))

    return [report for report in reports if contradicts_curve(report)]

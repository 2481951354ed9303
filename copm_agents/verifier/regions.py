"""The exact audit of a multi-dimensional report. The solver maximises utility on each path's region.

It is asked whether any report of the region beats the best so far. Whatever it finds is confirmed by a plain call.
"""

import contextlib
import math
from typing import NamedTuple, cast

from copm_agents import limits
from copm_agents.verifier.doubts import Doubt, DoubtKind, Doubts, doubts_of, endless_gain
from copm_agents.verifier.joint import BestReport
from copm_agents.verifier.paths import Exploration, evaluated, no_ties_condition
from copm_agents.verifier.tracing.path import Subject
from copm_agents.verifier.tracing.solver import Model, Solver
from copm_agents.verifier.tracing.symbolic import Branch, Execution
from copm_agents.verifier.tracing.terms import Term, evaluate, term, unknown
from copm_agents.verifier.view import CLOSE, Outcome, Range, View, same_outcome

MOST_PATHS = 5000
HALVINGS = 64
UNCONFIRMED = Doubt(
    DoubtKind.UNCONFIRMED, "the solver sees a gain that needs an exact tie, which no plain call was found to make"
)


class AnyReport:
    """A view whose every number is unknown, as the verifier explores it."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.numbers = [unknown(f"number {place}") for place in range(len(view.ranges))]
        self.facts = [
            fact for number, allowed in zip(self.numbers, view.ranges, strict=True) for fact in within(number, allowed)
        ]

    def execution(self, solver: Solver, subject: Subject) -> Execution:
        return Execution(solver, self.facts, subject, self.numbers)

    def traced(self, path: Branch) -> Outcome[Term]:
        choice, allocation, payments = self.view.traced(path, tuple(map(path.symbol, self.numbers)))
        terms = (tuple(path.term_of(amount + 0.0) for amount in amounts) for amounts in (allocation, payments))
        return Outcome(choice, *terms)

    def values_for(self, path: Branch, outcome: Outcome[Term] | None) -> Model | None:
        awkward = [number >= 0.371 + place / 7 for place, number in enumerate(self.numbers)]
        return path.solver.plain_values(path.facts, path.conditions, awkward + no_ties_condition(path), lambda _: False)

    def agrees(self, path: Branch, values: Model, expected: Outcome[Term] | None) -> bool:
        report = evaluated(tuple(self.numbers), values)
        found = self.view.plain(report)
        if expected is None:
            return False
        traced = Outcome(expected.choice, evaluated(expected.allocation, values), evaluated(expected.payments, values))
        return same_outcome(found, traced, self.view.noise(report) + CLOSE * sum(report))


def within(number: Term, allowed: Range) -> list[Term]:
    return [number >= allowed.low, number <= allowed.high] if allowed.high < math.inf else [number >= allowed.low]


class Region(NamedTuple):
    path: Branch
    utility: Term


def maximise(view: View, best: BestReport, subject: Subject) -> Doubts:
    """Offer `best` the best report of every region. Returns why that may have missed one."""
    with contextlib.closing(Solver()) as solver:
        return _maximise(view, best, subject, solver)


def _maximise(view: View, best: BestReport, subject: Subject, solver: Solver) -> Doubts:
    reports = AnyReport(view)
    explored = Exploration()
    unconfirmed = -math.inf  # the most that the solver saw, and no plain call gave
    for path, outcome in explored.leaves(reports.execution(solver, subject), reports):
        if explored.doubts:
            break
        if explored.paths > MOST_PATHS:
            return doubts_of(
                Doubt(DoubtKind.TOO_MANY, f"its code has more than {MOST_PATHS:,} paths for these bids together")
            )
        if outcome is None:
            best.offer(evaluated(tuple(reports.numbers), reports.values_for(path, None) or {}))  # to note the failure
            continue
        utility = term(view.utility(cast("Outcome[float]", outcome)))  # its arithmetic serves terms too
        seen = _improve(best, Region(path, utility), reports.numbers)
        if seen == math.inf:
            return doubts_of(endless_gain("the bids"))
        unconfirmed = max(unconfirmed, seen)
    is_short = unconfirmed > best.utility + 100 * _tolerance(best)
    return explored.doubts.plus(UNCONFIRMED if is_short else None)


def _tolerance(best: BestReport) -> float:
    return best.view.noise(best.view.truth) + 1e-10 * (1 + abs(best.utility))


def _improve(best: BestReport, region: Region, numbers: list[Term]) -> float:
    """Offer the region's best report, and return the utility that the solver sees there; −∞ if it is no better."""
    path = region.path
    tolerance = _tolerance(best)

    def above(utility: float, *wishes: Term) -> Model | None:
        return path.solver.model([*path.facts, *path.conditions, region.utility > utility, *wishes], math.inf)

    # Rounding may leave a tiny slope where there is none, which would dominate for large reports.
    noticeable = region.utility > best.utility + tolerance + 1e-13 * sum(numbers, term(0))
    if above(best.utility, noticeable) is None:
        return -math.inf
    if values := above(limits.LARGEST):
        best.offer(evaluated(tuple(numbers), above(best.utility + 1e9) or values))
        return math.inf
    # Bisect for the maximum between `low` and `high`. Utility is often constant on a region, which one step shows.
    low = best.utility
    high = math.inf
    step = tolerance
    for _ in range(2 * HALVINGS):
        if high - low <= tolerance:
            break
        target = low + step if high == math.inf else (low + high) / 2
        if found := above(target, noticeable):
            is_first_step = low == best.utility
            step = tolerance if is_first_step else 1 + 4 * step
            low = max(evaluate(region.utility, found), target)
        else:
            high = target
    _offer_near_the_top(best, region, numbers, low - tolerance, noticeable)
    return low


def _offer_near_the_top(best: BestReport, region: Region, numbers: list[Term], least: float, noticeable: Term) -> None:
    """Offer a report whose utility is above `least`, if possible one clear of ties, which rounding would break."""
    path = region.path
    facts = [*path.facts, *path.conditions, region.utility > least, noticeable]
    sides = list(dict.fromkeys(path.sides))
    for gap in (1e-3, 1e-12 * (1 + abs(least)), 0.0):
        values = path.solver.model([*facts, *((a - b >= gap) | (b - a >= gap) for a, b in sides if gap)])
        if values and best.offer(evaluated(tuple(numbers), values)) > least - _tolerance(best):
            return

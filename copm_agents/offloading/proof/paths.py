"""A mechanism in one of its states on any menu, as the verifier explores it."""

import math
from collections.abc import Mapping

import numpy as np

from copm_agents.offloading.lies.view import outcome_of
from copm_agents.offloading.market.decisions import LOST_DRAW, ODDS_ROUNDING, Cloud, Decision, Lottery, Offer
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.answers import as_decision
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.proof.menu import WHOLE, AnyMenu, PlainMenu, SymbolicMenu
from copm_agents.offloading.proof.states import State
from copm_agents.plugins.plugin import Code
from copm_agents.verifier.paths import evaluated, no_ties_condition
from copm_agents.verifier.tracing.lookups import with_tables
from copm_agents.verifier.tracing.path import Subject
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.tracing.solver import Model
from copm_agents.verifier.tracing.symbolic import Branch
from copm_agents.verifier.tracing.terms import Term, evaluate, indices_in, is_witness, make, term
from copm_agents.verifier.view import Outcome, same_outcome

REPORT_OR_MENU = Subject("a number from the report or the menu", follows_casts=False)
NOISE = 1e-9  # dollars by which a plain call's payment may differ from its formula


class DecisionView:
    """The decision on one unknown report. An outcome's choice is the pairs that may be drawn, as terms."""

    def __init__(
        self, mechanism: Mechanism, program: Program, menu: AnyMenu, state: State, report: Mapping[str, Term]
    ) -> None:
        self.mechanism = mechanism
        self.program = program
        self.menu = menu
        self.state = state
        self.report = report

    def traced(self, path: Branch) -> Outcome[Term]:
        return self._outcome(self._traced_call(path, with_tables(self.state.symbolic(path), path)), path)

    def values_for(self, path: Branch, outcome: Outcome[Term] | None) -> Model | None:
        if self.menu.pairs is None and any(is_witness(side) for sides in path.sides for side in sides):
            return None  # it goes by a pair's number, which a short menu does not keep
        return path.solver.plain_values(self._facts(outcome), path.conditions, no_ties_condition(path), self._is_whole)

    def agrees(self, path: Branch, values: Model, expected: Outcome[Term] | None) -> bool:
        places, menu, report = self._plain_arguments(path, values, expected)
        found = self._plain_decision(self.state.plain(values), menu, report)
        if expected is None:
            return False
        pairs = [places.index(pair) for pair in evaluated(pairs_of(expected), values)]
        lottery = Lottery(pairs, evaluated(expected.allocation, values), evaluated(expected.payments, values))
        return same_outcome(outcome_of(found), outcome_of(as_decision(lottery, len(menu))), NOISE)

    @np.errstate(all="ignore")  # it is about menus that no run of the user's has met
    def _traced_call(self, path: Branch, function: Code, *more: object) -> object:
        report = Report(**{field: path.symbol(number) for field, number in self.report.items()})
        arguments = SymbolicMenu(self.menu, path), report, *more
        return self.mechanism.call(None, self.program.call, path, function, *arguments)

    @np.errstate(all="ignore")
    def _plain_decision(self, function: Code, menu: PlainMenu, report: Report) -> Decision:
        return self.mechanism.check(report, as_decision, self.mechanism.call(report, function, menu, report), len(menu))

    def _plain_arguments(
        self, path: Branch, values: Model, outcome: Outcome[Term] | None
    ) -> tuple[list[float], PlainMenu, Report]:
        """The indices that the path speaks of, a menu with a pair for each, and the report."""
        indices = {evaluate(index, values): index for index in indices_in([*self._facts(outcome), *path.conditions])}
        places = sorted(indices)
        menu = PlainMenu(self.menu, values, [indices[place] for place in places])
        return places, menu, Report(**{field: evaluate(number, values) for field, number in self.report.items()})

    def _facts(self, outcome: Outcome[Term] | None) -> list[Term]:
        """The menu's facts, and idle ones that make the solver give a value to all that a plain call needs."""
        needed = list(self.report.values())
        if outcome:
            needed += [*pairs_of(outcome), *outcome.allocation, *outcome.payments]
        return [*self.menu.facts, *(fact.equals(fact + 0) for fact in needed if fact.finite)]

    def _is_whole(self, unknown: Term) -> bool:
        return unknown.head in WHOLE or self.state.is_whole(unknown)

    def _outcome(self, answer: object, path: Branch) -> Outcome[Term]:
        """The answer as terms. The trace is abandoned if it may make no sense, since a plain call would be refused."""
        if isinstance(answer, Cloud | None):
            return Outcome((), (), ())
        if isinstance(answer, Offer):
            entries = [(answer.pair, 1, answer.payment)]
        elif isinstance(answer, Lottery):
            entries = list(zip(answer.pairs, answer.odds, answer.payments, strict=True))
        else:
            path.abandon("can return what is no decision", "return Offer(pair, payment), Cloud() or Lottery(pairs)")
        pairs = tuple(_pair(pair, self.menu.pairs, path) for pair, _, _ in entries)
        odds = tuple(self._amount(weight, path) for _, weight, _ in entries)
        payments = tuple(self._amount(payment, path) for _, _, payment in entries)
        are_odds = make("and", sum(odds, term(0)) <= 1 + ODDS_ROUNDING, *(weight >= 0 for weight in odds))
        if not path.decide(are_odds):
            path.abandon("can give odds that are negative, or add up to more than 1", "mend that")
        return Outcome(pairs, odds, payments)

    def _amount(self, number: object, path: Branch) -> Term:
        if not isinstance(number, int | float | np.number):
            path.abandon("can ask a payment that is no number", "return a float")
        if not path.classify(math.isfinite, number):
            raise self.mechanism.fault(None, "asks a payment that is no finite number")
        return path.term_of(number)


class NextStateView(DecisionView):
    """The decision, and then `after` for each thing that can come of it. `found` collects the next states."""

    def __init__(
        self, mechanism: Mechanism, program: Program, menu: AnyMenu, state: State, report: Mapping[str, Term]
    ) -> None:
        super().__init__(mechanism, program, menu, state, report)
        self.found: list[State] = []

    def traced(self, path: Branch) -> Outcome[Term]:
        answer = self._traced_call(path, with_tables(self.state.symbolic(path), path))
        outcome = self._outcome(answer, path)
        for result in self._results(answer, outcome, path):
            before = with_tables(self.state.symbolic(path), path)
            after = self._traced_call(path, before.after, result)  # type: ignore[attr-defined]
            self.found.append(self.state.followed_by(before, after, path))
        return outcome

    def agrees(self, path: Branch, values: Model, expected: Outcome[Term] | None) -> bool:
        _, menu, report = self._plain_arguments(path, values, expected)
        function = self.state.plain(values)
        decision = self._plain_decision(function, menu, report)
        results: list[Decision] = [decision]
        if isinstance(decision, Lottery):
            results = [*map(Offer, decision.pairs.tolist(), decision.payments.tolist()), LOST_DRAW]
        with np.errstate(all="ignore"):
            for result in results:
                self.mechanism.call(report, function.after, menu, report, result)  # type: ignore[attr-defined]
        return expected is not None

    def _results(self, answer: object, outcome: Outcome[Term], path: Branch) -> list[Offer | Cloud]:
        """All that `after` may be told, with the cloud's reason as a run would give it."""
        offers = zip(pairs_of(outcome), outcome.payments, strict=True)
        results: list[Offer | Cloud] = [Offer(path.symbol(pair, int), path.symbol(paid)) for pair, paid in offers]
        if isinstance(answer, Cloud):
            return [Cloud(str(answer.reason))]
        if isinstance(answer, Offer):
            return results
        return [*results, LOST_DRAW, Cloud()] if results else [Cloud()]


def pairs_of(outcome: Outcome[Term]) -> tuple[Term, ...]:
    assert isinstance(outcome.choice, tuple)
    return outcome.choice


def _pair(pair: object, pairs: int | None, path: Branch) -> Term:
    if isinstance(pair, int | np.integer) and not isinstance(pair, bool):
        if pairs is None and is_witness(path.term_of(pair)):
            return path.term_of(pair)
        if 0 <= pair.__index__() < (pairs or 1):
            return term(pair.__index__())
    path.abandon("can pick a pair that is not on the menu", "pick one from 0 to len(menu) - 1, or Cloud()")

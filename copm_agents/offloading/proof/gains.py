"""Pairs of paths, one for the truth and one for a lie, along which a user gains."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from copm_agents.offloading.lies.prospect import ESCAPE, IN_TIME, LATE
from copm_agents.offloading.market.custom_valuation import find_valuation
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.proof.claims import Claim
from copm_agents.offloading.proof.facts import LEAST_S, number_facts, reported_field, true_field
from copm_agents.offloading.proof.menu import AnyMenu, entry
from copm_agents.offloading.proof.paths import REPORT_OR_MENU, DecisionView, NextStateView, pairs_of
from copm_agents.offloading.proof.states import REMEDY, State
from copm_agents.offloading.proof.worth import SymbolicValuation
from copm_agents.verifier.doubts import Doubt, DoubtKind
from copm_agents.verifier.paths import Exploration, Leaf
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.symbolic import Execution
from copm_agents.verifier.tracing.terms import TRUE, Term, make, term
from copm_agents.verifier.view import Outcome

DEADLINE_S = true_field("deadline_s")
REPORTED_DEADLINE_S = reported_field("deadline_s")
NO_DEADLINE = term(math.inf)  # a user can report that, and no real number stands for it
MOST_STATES = 8  # kinds of state, each of which stands for all with other numbers


class Gain(NamedTuple):
    """Menus and reports that meet the `conditions` gain `amount`. `sides` are what the mechanism compared.

    If the lie is `endless`, its deadline is infinite, whatever the conditions allow.
    """

    menu: AnyMenu
    conditions: list[Term]
    amount: Term
    sides: list[tuple[Term, Term]]
    endless: bool


class Search:
    """The search for a lie that gains, on menus of so many pairs, or with None of any length.

    `explored` has the doubts that arise on the way.
    """

    def __init__(self, mechanism: Mechanism, program: Program, claim: Claim, pairs: int | None) -> None:
        self.mechanism = mechanism
        self.program = program
        self.claim = claim
        self.solver = Solver()
        self.explored = Exploration()
        self.menu = AnyMenu(pairs, claim.cloud_utility, find_valuation(claim.valuation), claim.resources)
        self.truth = {field: true_field(field) for field in claim.fields}
        self.reported = self.truth | {field: reported_field(field) for field in claim.false_fields}
        self.worth = self.menu.worth = SymbolicValuation(self.menu.valuation, claim.fields, self.explored)
        self.menu.facts += [
            number_facts(report[field]) for report in (self.truth, self.reported) for field in claim.private_fields
        ]
        self.allowed: list[Term] = []
        self.lies = [self.reported]
        if "deadline" in claim.lies:
            self.allowed.append(REPORTED_DEADLINE_S.equals(DEADLINE_S) | (REPORTED_DEADLINE_S >= LEAST_S))
            self.lies.append(self.reported | {"deadline_s": NO_DEADLINE})

    def gains(self, state: State) -> Iterator[Gain]:
        """The lies that gain in this state.

        It gives up on a menu of any length as soon as a path is lost, since that can no longer be proved.
        """
        truths = list(self._leaves(state, "the truth", self.truth))
        self.explored.require_a_path(truths)
        if self.explored.doubts and self.menu.pairs is None:
            return
        for reported in self.lies:
            for lie in self._leaves(state, "the lie", reported):
                for truth in truths:
                    if gain := self._gain(truth, lie, endless=reported["deadline_s"] is NO_DEADLINE):
                        yield gain

    def states(self, first: State) -> list[State]:
        """Symbolic states which, by induction, stand for every state that menus like this one can lead to."""
        found = [first]
        steps = Exploration(self.explored.doubts, self.explored.skipped)  # whose paths are not counted
        for state in found:
            for deadline_s in (DEADLINE_S, NO_DEADLINE):
                view = NextStateView(
                    self.mechanism, self.program, self.menu, state, self.truth | {"deadline_s": deadline_s}
                )
                for _ in steps.leaves(Execution(self.solver, self.menu.facts, REPORT_OR_MENU, []), view):
                    pass  # the view notes the next states on its way
                for following in view.found:
                    if all(following.fields != known.fields for known in found):
                        found.append(following)
            if len(found) > MOST_STATES:
                steps.note(Doubt(DoubtKind.TOO_MANY, "its state takes too many forms", REMEDY))
            if steps.doubts:
                break
        self.explored.note(*steps.doubts)
        return found

    def _leaves(self, state: State, name: str, report: dict[str, Term]) -> Iterator[Leaf]:
        private = [report[field] for field in self.claim.private_fields]
        execution = Execution(self.solver, self.menu.facts, REPORT_OR_MENU, private, name)
        return self.explored.leaves(execution, DecisionView(self.mechanism, self.program, self.menu, state, report))

    def _gain(self, truth: Leaf, lie: Leaf, endless: bool) -> Gain | None:
        if truth.outcome is None or lie.outcome is None or lie.outcome == truth.outcome:
            return None
        amount = self._utility(lie.outcome) - self._utility(truth.outcome)
        conditions = [*self.allowed, *truth.path.conditions, *lie.path.conditions]
        conditions.append(_is_of_kind(lie.outcome, self.claim.kinds))
        if not self.solver.can_hold([*self.menu.facts, *conditions, amount > 0]):
            return None
        return Gain(self.menu, conditions, amount, truth.path.sides + lie.path.sides, endless)

    def _utility(self, outcome: Outcome[Term]) -> Term:
        """The outcome's true utility, in expectation."""
        cloud = self.menu.cloud
        total = cloud
        for pair, odds, payment in zip(pairs_of(outcome), outcome.allocation, outcome.payments, strict=True):
            total += odds * (self.worth.of(entry("latency_s", pair), self.truth) - payment - cloud)
        return total


def _is_of_kind(outcome: Outcome[Term], kinds: tuple[str, ...]) -> Term:
    draws = list(zip(pairs_of(outcome), outcome.allocation, strict=True))
    served = make("or", *(odds > 0 for _, odds in draws))
    late = make("or", *((odds > 0) & (entry("latency_s", pair) > DEADLINE_S) for pair, odds in draws))
    return is_of_kind(served, late, kinds)


def is_of_kind(served: Term, late: Term, kinds: tuple[str, ...]) -> Term:
    ways = {ESCAPE: ~served, LATE: late, IN_TIME: served & ~late}
    return make("or", *(ways[kind] for kind in kinds)) if len(kinds) < len(ways) else TRUE

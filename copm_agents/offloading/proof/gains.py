"""Pairs of paths, one for the truth and one for a lie, along which a user gains."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from copm_agents.offloading.lies.prospect import ESCAPE, IN_TIME, LATE
from copm_agents.offloading.market.own_valuation import find_valuation
from copm_agents.offloading.proof.claims import Claim
from copm_agents.offloading.proof.menu import DATA_MB, GIGACYCLES, LEAST_S, AnyMenu, entry
from copm_agents.offloading.proof.paths import REPORT_OR_MENU, DecisionView, NextStateView, pairs_of
from copm_agents.offloading.proof.states import REMEDY, State
from copm_agents.offloading.proof.worth import Worth
from copm_agents.verifier.doubts import Doubt, DoubtKind
from copm_agents.verifier.paths import Exploration, Leaf
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.symbolic import Execution
from copm_agents.verifier.tracing.terms import TRUE, Term, make, term, unknown
from copm_agents.verifier.view import Outcome

DEADLINE_S = unknown("deadline_s")
PSI = unknown("psi_per_h")
SAID_DEADLINE_S = unknown("reported_deadline_s")
SAID_PSI = unknown("reported_psi_per_h")
VALUE = unknown("value")
SAID_VALUE = unknown("reported_value")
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

    def __init__(self, name: str, program: Program, claim: Claim, pairs: int | None) -> None:
        self.name = name
        self.program = program
        self.claim = claim
        self.solver = Solver()
        self.explored = Exploration()
        self.menu = AnyMenu(pairs, claim.cloud_utility, find_valuation(claim.valuation))
        self.worth = self.menu.worth = Worth(self.menu.valuation, self.explored)
        self.menu.facts += [DEADLINE_S >= 0, PSI >= 0, SAID_DEADLINE_S >= 0, SAID_PSI >= 0]
        self.allowed = [SAID_DEADLINE_S.equals(DEADLINE_S) | (SAID_DEADLINE_S >= LEAST_S)]
        self.said_deadlines = [SAID_DEADLINE_S]
        if "deadline" in claim.lies:
            self.said_deadlines.append(NO_DEADLINE)
        else:
            self.allowed.append(SAID_DEADLINE_S.equals(DEADLINE_S))
        if "psi" not in claim.lies:
            self.allowed.append(SAID_PSI.equals(PSI))
        self.value = VALUE if claim.has_values else term(0.0)
        self.said_value = SAID_VALUE if "value" in claim.lies else self.value
        if claim.has_values:
            self.menu.facts += [VALUE >= 0, SAID_VALUE >= 0]

    def gains(self, state: State) -> Iterator[Gain]:
        """The lies that gain in this state.

        It gives up on a menu of any length as soon as a path is lost, since that can no longer be proved.
        """
        truths = list(self._leaves(state, "the truth", DEADLINE_S, PSI, self.value))
        self.explored.require_a_path(truths)
        if self.explored.doubts and self.menu.pairs is None:
            return
        for said_s in self.said_deadlines:
            for lie in self._leaves(state, "the lie", said_s, SAID_PSI, self.said_value):
                for truth in truths:
                    if gain := self._gain(truth, lie, endless=said_s is NO_DEADLINE):
                        yield gain

    def states(self, first: State) -> list[State]:
        """Symbolic states which, by induction, stand for every state that menus like this one can lead to."""
        found = [first]
        steps = Exploration(self.explored.doubts, self.explored.skipped)  # whose paths are not counted
        for state in found:
            for deadline_s in (DEADLINE_S, NO_DEADLINE):
                view = NextStateView(self.name, self.program, self.menu, state, (deadline_s, PSI, self.value))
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

    def _leaves(self, state: State, name: str, *private: Term) -> Iterator[Leaf]:
        execution = Execution(self.solver, self.menu.facts, REPORT_OR_MENU, list(private), name)
        return self.explored.leaves(execution, DecisionView(self.name, self.program, self.menu, state, private))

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
        truth = DEADLINE_S, PSI, DATA_MB, GIGACYCLES, self.value
        for pair, odds, payment in zip(pairs_of(outcome), outcome.allocation, outcome.payments, strict=True):
            total += odds * (self.worth.of(entry("latency_s", pair), truth) - payment - cloud)
        return total


def _is_of_kind(outcome: Outcome[Term], kinds: tuple[str, ...]) -> Term:
    draws = list(zip(pairs_of(outcome), outcome.allocation, strict=True))
    served = make("or", *(odds > 0 for _, odds in draws))
    late = make("or", *((odds > 0) & (entry("latency_s", pair) > DEADLINE_S) for pair, odds in draws))
    return is_of_kind(served, late, kinds)


def is_of_kind(served: Term, late: Term, kinds: tuple[str, ...]) -> Term:
    ways = {ESCAPE: ~served, LATE: late, IN_TIME: served & ~late}
    return make("or", *(ways[kind] for kind in kinds)) if len(kinds) < len(ways) else TRUE

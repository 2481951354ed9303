"""Pairs of paths, one for the truth and one for a lie, along which a user gains."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from copm_agents.lies.prospect import ESCAPE, IN_TIME, LATE
from copm_agents.market import formulas
from copm_agents.proof.claims import Claim
from copm_agents.proof.menu import LEAST_S, AnyMenu, entry
from copm_agents.proof.paths import Explorer, Share
from copm_agents.proof.states import REMEDY, State
from copm_agents.tracing.program import Program
from copm_agents.tracing.solver import Solver
from copm_agents.tracing.terms import TRUE, Term, make, term, unknown

DEADLINE_S, PSI, SAID_DEADLINE_S, SAID_PSI = map(
    unknown, ("deadline_s", "psi_per_h", "reported_deadline_s", "reported_psi_per_h")
)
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


class Search(Explorer):
    """On menus of so many pairs, or with None of any length."""

    def __init__(self, program: Program, claim: Claim, pairs: int | None, solver: Solver) -> None:
        super().__init__(program, AnyMenu(pairs, claim.cloud_utility, claim.valuation == "linear"), solver)
        self.claim = claim
        self.menu.facts += [DEADLINE_S >= 0, PSI >= 0, SAID_DEADLINE_S >= 0, SAID_PSI >= 0]
        self.allowed = [SAID_DEADLINE_S.equals(DEADLINE_S) | (SAID_DEADLINE_S >= LEAST_S)]
        self.allowed += [SAID_DEADLINE_S.equals(DEADLINE_S)] * ("deadline" not in claim.lies)
        self.allowed += [SAID_PSI.equals(PSI)] * ("psi" not in claim.lies)

    def gains(self, state: State) -> Iterator[Gain]:
        """It gives up on a menu of any length as soon as a path is lost, since that can no longer be proved."""
        menu, truths = self.menu, list(self.paths(state, "the truth", DEADLINE_S, PSI))
        if not truths:
            self.lost += self.failures
        if self.lost and menu.pairs is None:
            return
        for said_s in [SAID_DEADLINE_S, *[NO_DEADLINE] * ("deadline" in self.claim.lies)]:
            for lie_path, lie in self.paths(state, "the lie", said_s, SAID_PSI):
                for true_path, truth in truths:
                    amount = _utility(menu, lie) - _utility(menu, truth)
                    conditions = [
                        *self.allowed,
                        *true_path.conditions,
                        *lie_path.conditions,
                        _is_of_kind(lie, self.claim.kinds),
                    ]
                    if lie != truth and self.solver.can_hold([*menu.facts, *conditions, amount > 0]):
                        yield Gain(menu, conditions, amount, true_path.sides + lie_path.sides, said_s is NO_DEADLINE)

    def states(self, first: State) -> list[State]:
        """Between them, they stand for every state that menus like this one can lead to."""
        found = [first]
        for state in found:
            for deadline_s in (DEADLINE_S, NO_DEADLINE):
                for following in self.next_states(state, deadline_s, PSI):
                    found += [following] * all(following.fields != known.fields for known in found)
            if len(found) > MOST_STATES:
                self.lost.append(f"its state takes too many forms; {REMEDY}")
            if self.lost:
                break
        return found


def _utility(menu: AnyMenu, shares: list[Share]) -> Term:
    """True, and in expectation."""
    total = menu.cloud
    for pair, odds, payment in shares:
        value = formulas.valuation(PSI, DEADLINE_S, entry("latency_s", pair), True)
        total += odds * ((value if menu.linear else make("ite", value > 0, value, 0)) - payment - menu.cloud)
    return total


def _is_of_kind(shares: list[Share], kinds: tuple[str, ...]) -> Term:
    served = make("or", *(share.odds > 0 for share in shares))
    late = make("or", *((share.odds > 0) & (entry("latency_s", share.pair) > DEADLINE_S) for share in shares))
    ways = {ESCAPE: ~served, LATE: late, IN_TIME: served & ~late}
    return make("or", *(ways[kind] for kind in kinds)) if len(kinds) < len(ways) else TRUE

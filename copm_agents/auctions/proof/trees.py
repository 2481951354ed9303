"""An auction as formulas in its bids.

Symbolic execution goes down each path once, with every bid unknown. The paths make a decision tree for any amount,
such as a bidder's utility, and the solver is asked about that tree.
"""

import dataclasses
import functools
from collections.abc import Callable

from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.lies.view import A_BID, BidderView
from copm_agents.auctions.market.deals import quasi_linear
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.verifier.doubts import Doubt, DoubtKind
from copm_agents.verifier.formula import Formula
from copm_agents.verifier.paths import Exploration, Leaf, decision_tree
from copm_agents.verifier.regions import AnyReport, within
from copm_agents.verifier.tracing.path import Subject
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.terms import FALSE, TRUE, Term, term, unknown
from copm_agents.verifier.view import Outcome

ARGUMENTS = [unknown(f"utility of {name}") for name in ("value", "bid", "allocation", "payment")]
A_DEAL = Subject("a value, a bid or what it brings", follows_casts=True)


class DecisionTrees:
    """An auction's paths for one table's public columns. `bids` are the unknowns, and `facts` keep them in range."""

    def __init__(self, rule: Rule, bidders: Bidders, solver: Solver, explored: Exploration) -> None:
        """Explore the paths up to the first doubt, which is left in `explored`."""
        self._bidders = bidders
        self._explored = explored
        self._formulas: dict[int, Formula] = {}  # of a custom utility, by the row
        reports = AnyReport(BidderView(rule, dataclasses.replace(bidders, utility=None), range(len(bidders))))
        self.bids = reports.numbers
        self.facts = reports.facts
        self._leaves: list[Leaf] = []
        for leaf in explored.leaves(reports.execution(solver, A_BID), reports):
            self._leaves.append(leaf)
            if explored.doubts:
                return
        explored.require_a_path(self._leaves)

    def success_condition(self) -> Term:
        """The condition that the auction does not fail on the bids."""
        return decision_tree(self._leaves, lambda leaf: TRUE if leaf.outcome else FALSE)

    def of(self, amount: Callable[[Outcome[Term]], Term]) -> Term:
        """An amount for any bids on which the auction works."""
        return decision_tree(self._leaves, lambda leaf: amount(leaf.outcome) if leaf.outcome else term(0))

    def allocation(self, row: int) -> Term:
        return self.of(lambda outcome: outcome.allocation[row])

    def utility(self, values: dict[int, Term]) -> Term:
        """The utility of these rows together, if these are their values."""

        def on_one_path(outcome: Outcome[Term]) -> Term:
            each = (
                self._utility_of(row, value, self.bids[row], outcome.allocation[row], outcome.payments[row])
                for row, value in values.items()
            )
            return sum(each, term(0))

        return self.of(on_one_path)

    def outside_option(self, values: dict[int, Term]) -> Term:
        return sum((self._utility_of(row, value, value, term(0), term(0)) for row, value in values.items()), term(0))

    def _utility_of(self, row: int, value: Term, bid: Term, allocation: Term, payment: Term) -> Term:
        if self._bidders.utility is None:
            return quasi_linear(value, allocation, payment)
        if row not in self._formulas:
            self._formulas[row] = self._own_formula(row)
        return self._formulas[row].of(value, bid, allocation, payment)

    def _own_formula(self, row: int) -> Formula:
        value, bid, *_ = ARGUMENTS
        facts = [*within(value, self._bidders.allowed), *within(bid, self._bidders.allowed)]
        formula = Formula(functools.partial(self._bidders.utility_of, row), ARGUMENTS, facts, A_DEAL)
        self._explored.note(*formula.doubts, *(Doubt(DoubtKind.FAILS, failure) for failure in formula.failures))
        return formula

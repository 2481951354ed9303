"""An auction as formulas in its bids.

Symbolic execution goes down each path once, with every bid unknown. The paths make a decision tree for any amount,
such as a bidder's utility, and the solver is asked about that tree.
"""

from collections.abc import Callable

from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.lies.view import A_BID, BidderView
from copm_agents.auctions.market.deals import quasi_linear
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.verifier.paths import Exploration, Leaf, decision_tree
from copm_agents.verifier.regions import AnyReport
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.terms import FALSE, TRUE, Term, term
from copm_agents.verifier.view import Outcome


class Trees:
    """An auction's paths for one table's public columns. `bids` are the unknowns, and `facts` keep them in range."""

    def __init__(self, rule: Rule, bidders: Bidders, solver: Solver, explored: Exploration) -> None:
        """Explore the paths up to the first doubt, which is left in `explored`."""
        reports = AnyReport(BidderView(rule, bidders, range(len(bidders))))
        self.bids = reports.numbers
        self.facts = reports.facts
        self._leaves: list[Leaf] = []
        for leaf in explored.leaves(reports.execution(solver, A_BID), reports):
            self._leaves.append(leaf)
            if explored.doubts:
                return
        explored.require_a_path(self._leaves)

    def works(self) -> Term:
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
                quasi_linear(value, outcome.allocation[row], outcome.payments[row]) for row, value in values.items()
            )
            return sum(each, term(0))

        return self.of(on_one_path)

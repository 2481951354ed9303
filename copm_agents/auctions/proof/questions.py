"""The solver's queries about an auction's decision trees, and the tables that its answers suggest."""

from collections.abc import Iterator
from typing import NamedTuple

from copm_agents.auctions.bidders.private import Liar
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.proof.trees import DecisionTrees
from copm_agents.verifier import rounding
from copm_agents.verifier.regions import within
from copm_agents.verifier.tracing.examples import Example
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.terms import Term, evaluate, substitute, term, unknown


class Question(NamedTuple):
    """Whether the `facts` can hold while `amount` is above 0. If so, each of the `tables` may show a fault.

    With `margins`, rounding is allowed for: the first is the least that it may do, and the second the most.
    """

    facts: list[Term]
    amount: Term
    tables: list[list[Term]]
    margins: tuple[Term, Term] = (term(0), term(0))

    def may_hold(self, solver: Solver, despite_any_rounding: bool = False) -> bool:
        least, most = self.margins
        return solver.can_hold([*self.facts, self.amount > (most if despite_any_rounding else least)])

    def values(self, solver: Solver) -> Iterator[list[float]]:
        """The tables for values at which the solver sees the fault: round ones, and then its own."""
        least, _ = self.margins
        facts = [*self.facts, self.amount > least]
        if (solution := solver.model(facts, patience_s=10)) is None:
            return
        example = Example(solver, facts, solution)
        example.make_clear(self.amount, [])
        for number in dict.fromkeys(number for table in self.tables for number in table):
            example.make_round(number)
        for values in (example.values, solution):
            for table in self.tables:
                yield [evaluate(number, values) for number in table]


class _SymbolicLiar(NamedTuple):
    """A liar's symbolic values, and the conditions under which the auction succeeds on both truth and lie."""

    values: dict[int, Term]
    truthfully: dict[Term, Term]
    facts: list[Term]
    tables: list[list[Term]]


def _lying(true: DecisionTrees, reported: DecisionTrees, bidders: Bidders, liar: Liar) -> _SymbolicLiar:
    values = {row: unknown(f"value {row}") for row in liar.rows}
    truthfully = {true.bids[row]: value for row, value in values.items()}
    facts = [*true.facts, *(fact for value in values.values() for fact in within(value, bidders.allowed))]
    facts += [reported.success_condition(), substitute(true.success_condition(), dict(truthfully))]
    return _SymbolicLiar(values, truthfully, facts, [[truthfully.get(bid, bid) for bid in true.bids], true.bids])


def _margins(reports: list[Term], everyone: list[Term]) -> tuple[Term, Term]:
    return rounding.SUM_ERROR * sum(reports, term(0)), rounding.SUM_ERROR * sum(reports + everyone, term(0))


def gain(true: DecisionTrees, reported: DecisionTrees, bidders: Bidders, liar: Liar) -> Question:
    """Whether any bids beat the truth, if the private columns are as `reported` has them."""
    values, truthfully, facts, tables = _lying(true, reported, bidders, liar)
    amount = reported.utility(values) - substitute(true.utility(values), dict(truthfully))
    return Question(facts, amount, tables, _margins([*truthfully, *values.values()], true.bids))


def monotonicity_question(trees: DecisionTrees, bidders: Bidders, liar: Liar) -> Question:
    """Whether a lower bid gets more. By Myerson's theorem, a false bid pays under his payments just where one does."""
    [row] = liar.rows
    values, truthfully, facts, tables = _lying(trees, trees, bidders, liar)
    gets_more = trees.allocation(row) > substitute(trees.allocation(row), dict(truthfully))
    return Question([*facts, gets_more], values[row] - trees.bids[row], tables)


def false_entries_question(true: DecisionTrees, reported: DecisionTrees, bidders: Bidders, liar: Liar) -> Question:
    """Whether a bid trades more with them. If none does, Myerson's payments leave no gain in those entries."""
    [row] = liar.rows
    more = reported.allocation(row) - true.allocation(row)
    # A lie pays those whose values lie beyond that bid, so the second table has such a value.
    beyond = list(true.bids)
    if bidders.sells[row]:
        sign = -1
        beyond[row] = true.bids[row] * 0.5
    else:
        sign = 1
        beyond[row] = true.bids[row] * 2 + 1
    return Question(
        [*true.facts, true.success_condition(), reported.success_condition()], sign * more, [true.bids, beyond]
    )


def loss(trees: DecisionTrees, liar: Liar) -> Question:
    """Whether individual rationality can be violated for this bidder."""
    reports = {row: trees.bids[row] for row in liar.rows}
    margins = _margins(list(reports.values()), trees.bids)
    return Question(
        [*trees.facts, trees.success_condition()],
        trees.outside_option(reports) - trees.utility(reports),
        [trees.bids],
        margins,
    )


def wrong_side_question(trees: DecisionTrees, bidders: Bidders, row: int) -> Question:
    """Whether a buyer can get less than nothing, or a seller more. Myerson's payments leave nobody else with a loss."""
    sign = 1 if bidders.sells[row] else -1
    return Question([*trees.facts, trees.success_condition()], sign * trees.allocation(row), [trees.bids])


def deficit(trees: DecisionTrees, budget: float) -> Question:
    """Whether the auctioneer can pay out more than it takes, plus its budget."""
    paid_out = trees.of(lambda outcome: 0 - sum(outcome.payments, term(0)))
    margins = _margins([term(budget)], trees.bids)
    return Question([*trees.facts, trees.success_condition()], paid_out - budget, [trees.bids], margins)

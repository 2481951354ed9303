"""A function of a few numbers as one formula, which a proof gets by tracing it as it traces a mechanism."""

from collections.abc import Callable, Sequence
from typing import Any

from copm_agents.verifier.paths import Exploration, decision_tree, evaluated
from copm_agents.verifier.tracing.path import Subject
from copm_agents.verifier.tracing.solver import Model, Solver
from copm_agents.verifier.tracing.symbolic import Branch, Execution
from copm_agents.verifier.tracing.terms import Term, substitute, term
from copm_agents.verifier.view import CLOSE, Outcome, same_outcome


class Formula:
    """What a function returns for any `arguments` that keep to the `facts`. It takes floats and traced numbers alike.

    `doubts` say why a path could not be followed, and `failures` how the function fails on others.
    """

    def __init__(
        self, function: Callable[..., Any], arguments: Sequence[Term], facts: list[Term], subject: Subject
    ) -> None:
        self._function = function
        self._arguments = tuple(arguments)
        explored = Exploration()
        leaves = list(explored.leaves(Execution(Solver(), facts, subject, list(arguments)), self))
        self.doubts = explored.doubts
        self.failures = explored.skipped
        self._term = term(0)
        if leaves:
            self._term = decision_tree(leaves, lambda leaf: leaf.outcome.payments[0] if leaf.outcome else term(0))

    def of(self, *numbers: Term) -> Term:
        return substitute(self._term, dict(zip(self._arguments, numbers, strict=True)))

    # As a SymbolicView, whose outcome has one amount

    def traced(self, path: Branch) -> Outcome[Term]:
        return Outcome(None, (), (path.term_of(self._function(*map(path.symbol, self._arguments))),))

    def values_for(self, path: Branch, outcome: Outcome[Term] | None) -> Model | None:
        return path.solver.plain_values(path.facts, path.conditions, [], lambda _: False)

    def agrees(self, path: Branch, values: Model, expected: Outcome[Term] | None) -> bool:
        found = Outcome(None, (), (self._function(*evaluated(self._arguments, values)),))
        if expected is None:
            return False
        return same_outcome(found, Outcome(None, (), evaluated(expected.payments, values)), CLOSE)

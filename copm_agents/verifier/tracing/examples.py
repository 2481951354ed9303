"""Values for a counterexample that are easy to read."""

from copm_agents.verifier.tracing.round_numbers import roundings
from copm_agents.verifier.tracing.solver import Model, Solver
from copm_agents.verifier.tracing.terms import Term, evaluate, make


class Example:
    """A satisfying assignment of the facts that also meets as many soft constraints as it can, in order."""

    def __init__(self, solver: Solver, facts: list[Term], values: Model) -> None:
        self.solver = solver
        self.facts = facts
        self.values = values

    def __getitem__(self, formula: Term) -> float:
        return evaluate(formula, self.values)

    def prefer(self, *choices: Term) -> bool:
        """Add the first of these soft constraints that is satisfiable."""
        for choice in choices:
            holds = choice.op == "=" and choice.parts[0] in self.values and self[choice]
            if found := self.values if holds else self.solver.model([*self.facts, choice]):
                self.values = found
                self.facts.append(choice)
                return True
        return False

    def make_clear(self, gain: Term, sides: list[tuple[Term, Term]]) -> None:
        """A large gain, and no ties, which rounding would break."""
        self.prefer(*(gain >= least for least in (1, 1e-2, 1e-4, 1e-7)))
        apart = [(a - b >= 1e-6) | (b - a >= 1e-6) for a, b in dict.fromkeys(sides)]
        if not self.prefer(make("and", *apart)):
            for clear in apart:
                self.prefer(clear)

    def make_round(self, number: Term, *likely: float) -> None:
        self.prefer(*(number.equals(value) for value in (*likely, *roundings(self[number]))))

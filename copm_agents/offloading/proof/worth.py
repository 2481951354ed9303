"""A valuation as one formula, which a proof gets by tracing it as it traces a mechanism."""

from copm_agents.offloading.market.valuations import NUMBERS, Report, Valuation
from copm_agents.plugins.plugin import guarded
from copm_agents.verifier.paths import Exploration, decision_tree, evaluated
from copm_agents.verifier.tracing.path import Subject
from copm_agents.verifier.tracing.solver import Model, Solver
from copm_agents.verifier.tracing.symbolic import Branch, Execution
from copm_agents.verifier.tracing.terms import Term, substitute, term, unknown
from copm_agents.verifier.view import CLOSE, Outcome, same_outcome

ARGUMENTS = tuple(unknown(f"valued {name}") for name in ("latency_s", *NUMBERS))
A_LATENCY_OR_REPORT = Subject("the latency or the report", follows_casts=True)


class Worth:
    """What any latency is worth for any report. A path that cannot be followed leaves a doubt in `explored`."""

    def __init__(self, valuation: Valuation, explored: Exploration) -> None:
        self.valuation = valuation
        execution = Execution(Solver(), [number >= 0 for number in ARGUMENTS], A_LATENCY_OR_REPORT, list(ARGUMENTS))
        own = Exploration()
        leaves = list(own.leaves(execution, _ValuationView(valuation)))
        explored.note(*own.doubts)
        self._formula = term(0)
        if leaves:
            self._formula = decision_tree(leaves, lambda leaf: leaf.outcome.payments[0] if leaf.outcome else term(0))

    def of(self, latency_s: Term, report: tuple[Term, ...]) -> Term:
        return substitute(self._formula, dict(zip(ARGUMENTS, (latency_s, *report), strict=True)))


class _ValuationView:
    """The valuation as the verifier explores it. An outcome has one amount, which is the worth."""

    def __init__(self, valuation: Valuation) -> None:
        self.valuation = valuation

    def traced(self, path: Branch) -> Outcome[Term]:
        latency_s, *report = map(path.symbol, ARGUMENTS)
        worth = guarded(lambda: "the valuation", None, self.valuation, latency_s, Report(*report))
        return Outcome(None, (), (path.term_of(worth),))

    def values_for(self, path: Branch, outcome: Outcome[Term] | None) -> Model | None:
        return path.solver.plain_values(path.facts, path.conditions, [], lambda _: False)

    def agrees(self, path: Branch, values: Model, expected: Outcome[Term] | None) -> bool:
        latency_s, *report = evaluated(ARGUMENTS, values)
        found = Outcome(None, (), (self.valuation(latency_s, Report(*report)),))
        return expected is not None and same_outcome(
            found, Outcome(None, (), evaluated(expected.payments, values)), CLOSE
        )

"""A valuation as one formula."""

import numpy as np

from copm_agents.offloading.market.formulas import Number
from copm_agents.offloading.market.own_valuation import OwnValuation
from copm_agents.offloading.market.valuations import NUMBERS, Report, Valuation
from copm_agents.plugins.plugin import guarded
from copm_agents.verifier.formula import Formula
from copm_agents.verifier.paths import Exploration
from copm_agents.verifier.tracing.columns import Column
from copm_agents.verifier.tracing.path import Subject
from copm_agents.verifier.tracing.symbolic import Branch
from copm_agents.verifier.tracing.terms import Term, unknown

ARGUMENTS = tuple(unknown(f"valued {name}") for name in ("latency_s", *NUMBERS))
A_LATENCY_OR_REPORT = Subject("the latency or the report", follows_casts=True)


class Worth:
    """What any latency is worth for any report. A path that cannot be followed leaves a doubt in `explored`."""

    def __init__(self, valuation: Valuation, explored: Exploration) -> None:
        self.valuation = valuation
        self._formula = Formula(self._worth, ARGUMENTS, [number >= 0 for number in ARGUMENTS], A_LATENCY_OR_REPORT)
        explored.note(*self._formula.doubts)

    def of(self, latency_s: Term, report: tuple[Term, ...]) -> Term:
        return self._formula.of(latency_s, *report)

    def on_a_path(self, path: Branch, latency_s: Number, report: Report) -> Number:
        """The valuation of a symbolic menu. A user's own is one formula here, or it would branch for every pair."""
        numbers = [getattr(report, name) for name in NUMBERS]
        is_whole = isinstance(self.valuation, OwnValuation) and not (self._formula.doubts or self._formula.failures)
        if not is_whole or not all(np.all(number >= 0) for number in (latency_s, *numbers)):
            return self.valuation(latency_s, report)
        said = tuple(path.term_of(number + 0.0) for number in numbers)
        latencies = path.terms(latency_s)
        if isinstance(latency_s, Column):
            return Column(path, np.ones(1), self.of(latency_s.shadow, said))
        if isinstance(latencies, Term):
            return path.symbol(self.of(latencies, said))
        return path.wrap(np.ones(len(latency_s)), np.array([self.of(own, said) for own in np.asarray(latencies)]))

    def _worth(self, latency_s: Number, *report: Number) -> Number:
        return guarded(lambda: "the valuation", None, self.valuation, latency_s, Report(*report))

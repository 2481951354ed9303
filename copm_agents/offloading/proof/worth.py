"""A valuation as one formula."""

from collections.abc import Mapping, Sequence

import numpy as np

from copm_agents.offloading.market.custom_valuation import CustomValuation
from copm_agents.offloading.market.formulas import Number
from copm_agents.offloading.market.valuations import Report, Valuation
from copm_agents.offloading.proof.facts import number_facts
from copm_agents.verifier.formula import Formula
from copm_agents.verifier.paths import Exploration
from copm_agents.verifier.tracing.columns import Column
from copm_agents.verifier.tracing.path import Subject
from copm_agents.verifier.tracing.symbolic import Branch
from copm_agents.verifier.tracing.terms import Term, unknown

A_LATENCY_OR_REPORT = Subject("the latency or the report", follows_casts=True)


class SymbolicValuation:
    """A valuation as a formula in the latency and the report. An untraceable path adds a doubt to `explored`."""

    def __init__(self, valuation: Valuation, fields: Sequence[str], explored: Exploration) -> None:
        self.valuation = valuation
        self._fields = fields
        arguments = [unknown(f"valued {name}") for name in ("latency_s", *fields)]
        self._formula = Formula(self._worth, arguments, list(map(number_facts, arguments)), A_LATENCY_OR_REPORT)
        explored.note(*self._formula.doubts)

    def of(self, latency_s: Term, report: Mapping[str, Term]) -> Term:
        return self._formula.of(latency_s, *(report[name] for name in self._fields))

    def evaluate_on_path(self, path: Branch, latency_s: Number, report: Report) -> Number:
        """The valuation of a symbolic menu. A user's own is one formula here, or it would branch for every pair."""
        numbers = [getattr(report, name) for name in self._fields]
        is_whole = isinstance(self.valuation, CustomValuation) and not (self._formula.doubts or self._formula.failures)
        if not is_whole or not all(np.all(number >= 0) for number in (latency_s, *numbers)):
            return self.valuation(latency_s, report)
        reported = {name: path.term_of(number + 0.0) for name, number in zip(self._fields, numbers, strict=True)}
        latencies = path.terms(latency_s)
        if isinstance(latency_s, Column):
            return Column(path, np.ones(1), self.of(latency_s.shadow, reported))
        if isinstance(latencies, Term):
            return path.symbol(self.of(latencies, reported))
        return path.wrap(
            np.ones(len(latency_s)), np.array([self.of(latency, reported) for latency in np.asarray(latencies)])
        )

    def _worth(self, latency_s: Number, *report: Number) -> Number:
        reported = Report(**dict(zip(self._fields, report, strict=True)))
        if not isinstance(self.valuation, CustomValuation):
            return self.valuation(latency_s, reported)
        return self.valuation.call(None, self.valuation, latency_s, reported)

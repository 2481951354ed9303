"""A valuation as one formula."""

from copm_agents.offloading.market.formulas import Number
from copm_agents.offloading.market.valuations import NUMBERS, Report, Valuation
from copm_agents.plugins.plugin import guarded
from copm_agents.verifier.formula import Formula
from copm_agents.verifier.paths import Exploration
from copm_agents.verifier.tracing.path import Subject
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

    def _worth(self, latency_s: Number, *report: Number) -> Number:
        return guarded(lambda: "the valuation", None, self.valuation, latency_s, Report(*report))

"""The untraced calls made for a one-dimensional report. Every verdict is based on these alone."""

from copm_agents.plugins.plugin import PluginError
from copm_agents.verifier.view import FAILED, Outcome, PlainView, same_outcome, utility_of


class Attempts:
    """Evaluates one agent's reports without tracing, and records their outcomes.

    `kept` has the outcomes that describe the agent's curve, and `failures` the errors that were skipped.
    """

    def __init__(self, view: PlainView) -> None:
        self.view = view
        [self.truth] = view.truth
        [self.range] = view.ranges
        self.kept: dict[float, Outcome[float]] = {}
        self.failures: dict[float, PluginError] = {}

    def evaluate_and_record(self, report: float) -> Outcome[float]:
        """The outcome of this report, which becomes a point of the curve."""
        outcome = self.kept[report] = self.evaluate(report)
        return outcome

    def try_and_record(self, report: float) -> None:
        """Evaluate and record a report on which the code may fail, such as an exact tie."""
        if (outcome := self.evaluate_or_fail(report)) is not FAILED:
            self.kept[report] = outcome

    def evaluate(self, report: float) -> Outcome[float]:
        """The outcome of this report, without recording it."""
        outcome = self.evaluate_or_fail(report)
        if outcome is FAILED and not self.view.skips_failures:
            raise self.failures[report]
        return outcome

    def evaluate_or_fail(self, report: float) -> Outcome[float]:
        """The outcome of this report, which is `FAILED` if the code fails on it."""
        if report in self.kept:
            return self.kept[report]
        if report not in self.failures:
            try:
                return self.view.plain((report,))
            except PluginError as error:
                self.failures[report] = error
        return FAILED

    def utility(self, report: float) -> float:
        return utility_of(self.view, self.evaluate_and_record(report))

    def same(self, a: Outcome[float], b: Outcome[float], report: float) -> bool:
        """Whether two outcomes near this report differ by rounding alone."""
        return a == b or same_outcome(a, b, self.view.noise((report,)))

    def in_order(self) -> list[tuple[float, Outcome[float]]]:
        """The recorded reports in ascending order, each with its outcome."""
        return [(report, self.kept[report]) for report in sorted(self.kept)]

"""Cover the range of a one-dimensional report: trace and cross-check it, or fall back to a search."""

from collections.abc import Iterable

from copm_agents.verifier import search
from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.cross_check import find_contradictions
from copm_agents.verifier.doubts import CONTRADICTED, Doubt, Doubts, endless_gain
from copm_agents.verifier.pieces import StepBudget, walk
from copm_agents.verifier.tracing.path import Subject
from copm_agents.verifier.view import View


class Coverage:
    """The `attempts` are exact once they are traced, unless there are `doubts`. With any, nothing more is traced.

    `endless` is the doubt that utility rises with the report without end, which leaves the curve itself exact.
    """

    def __init__(self, view: View, doubts: Doubts) -> None:
        self.view = view
        self.attempts = Attempts(view)
        self.doubts = doubts
        self.endless: Doubt | None = None
        self.traced_calls = 0

    def trace(self, subject: Subject, patience: StepBudget, report: str) -> None:
        """Walk over the pieces. `report` is the number in words, as in "the bid"."""
        if not self.doubts:
            doubt, self.traced_calls, grows = walk(self.view, self.attempts, subject, patience)
            self.doubts = self.doubts.plus(doubt)
            self.endless = endless_gain(report) if grows else None

    def cross_check(self, reports: Iterable[float]) -> None:
        for report in find_contradictions(self.attempts, reports):
            self.attempts.evaluate_and_record(report)
            self.doubts = self.doubts.plus(CONTRADICTED)

    def search(
        self, likely: Iterable[float], landmarks: Iterable[float], top: float, effort: search.SearchBudget
    ) -> None:
        """Search by plain calls. The code need not cope with the `likely` reports, which are our guesses."""
        for report in likely:
            self.attempts.try_and_record(report)
        search.search(self.attempts, landmarks, top, effort)

"""Search a multi-dimensional report by untraced calls: coordinate ascent, and sampled combinations."""

import contextlib
import itertools
import math
import random
from collections.abc import Sequence

from copm_agents.plugins.plugin import PluginError
from copm_agents.verifier import search
from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.view import FAILED, Numbers, Outcome, PlainView, Range

EFFORT = search.SearchBudget(curve_calls=0, most_calls=150, precision=1e-10)
ROUNDS = 3  # of improving each number in turn


class BestReport:
    """The best report that a plain call has been made for. `failure` is one of the errors that were skipped."""

    def __init__(self, view: PlainView) -> None:
        self.view = view
        self.report = view.truth
        self.outcome = FAILED
        self.utility = -math.inf
        self.failure: PluginError | None = None
        self.offer(view.truth)

    def offer(self, report: Numbers) -> float:
        """Try the report, and return its utility. Rounding alone does not displace the best."""
        try:
            outcome = self.view.plain(report)
        except PluginError as error:
            self.failure = self.failure or error
            return -math.inf
        utility = self.view.utility(outcome)
        if utility > self.utility + self.view.noise(report):
            self.report = report
            self.outcome = outcome
            self.utility = utility
        return utility

    def offer_mixtures(self, choices: Sequence[Sequence[float]], most: int) -> None:
        """Try reports that take each number from its own choices: all of them, or `most` that are drawn."""
        if math.prod(map(len, choices)) <= most:
            reports = list(itertools.product(*choices))
        else:
            rng = random.Random(0)
            reports = [tuple(map(rng.choice, choices)) for _ in range(most)]
        for report in reports:
            self.offer(report)

    def offer_one_at_a_time(self, choices: Sequence[Sequence[float]]) -> None:
        """Try each choice for each number, with the others as the best report has them."""
        for place, choice in enumerate(choices):
            for report in map(Slice(self.view, self.report, place).whole, choice):
                self.offer(report)

    def climb(self, landmarks: Sequence[Sequence[float]], top: float) -> None:
        """Coordinate ascent from the best report so far."""
        for _ in range(ROUNDS):
            before = self.report
            for place, landmark in enumerate(landmarks):
                line = Slice(self.view, self.report, place)
                attempts = Attempts(line)
                with contextlib.suppress(PluginError):
                    search.search(attempts, landmark, top, EFFORT)
                self.offer(line.whole(max(attempts.kept, key=attempts.utility)))
            if self.report == before:
                return


class Slice:
    """A one-dimensional view of the agent, with the other coordinates fixed at `base`."""

    def __init__(self, view: PlainView, base: Numbers, place: int) -> None:
        self.view = view
        self.base = base
        self.place = place
        self.skips_failures = view.skips_failures
        self.truth: Numbers = (view.truth[place],)
        self.ranges: tuple[Range, ...] = (view.ranges[place],)

    def whole(self, number: float) -> Numbers:
        return (*self.base[: self.place], number, *self.base[self.place + 1 :])

    def plain(self, report: Numbers) -> Outcome[float]:
        return self.view.plain(self.whole(*report))

    def utility(self, outcome: Outcome[float]) -> float:
        return self.view.utility(outcome)

    def noise(self, report: Numbers) -> float:
        return self.view.noise(self.whole(*report))

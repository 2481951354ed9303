"""One user at its arrival: the counterfactual outcome and utility of any report."""

import math
from typing import NamedTuple

import numpy as np

from copm_agents.offloading.lies.rounds import Admitted, SlotRound
from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.custom_valuation import CustomValuation
from copm_agents.offloading.market.decisions import NO_CAPACITY, ODDS_ROUNDING, Cloud, Decision, Lottery, Offer
from copm_agents.offloading.market.formulas import LATENCY
from copm_agents.offloading.market.menu import ENDLESS_S, Menu
from copm_agents.offloading.market.valuations import Report, Valuation
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.verifier import rounding
from copm_agents.verifier.doubts import Doubt
from copm_agents.verifier.view import LEAST_GAIN

ESCAPE, LATE, IN_TIME = "escape", "late", "in-time"
KINDS = (ESCAPE, LATE, IN_TIME)
KIND_SUFFIXES = {kind: kind.replace("-", "_") for kind in KINDS}  # as in column names


class Trial(NamedTuple):
    """A report, the decision it brings, the true expected utility of that, and which kind of lie it would be."""

    report: Report
    decision: Decision
    utility: float
    kind: str
    parts: int = 1
    coarseness: float = 0.0  # of the mechanism's arithmetic
    size: float = 0.0  # of any other numbers that may have gone into the payment

    def beats(self, truth: "Trial") -> bool:
        """Whether it gains more than rounding can. A payment may be a difference of two reported valuations."""
        gain = self.utility - truth.utility
        if gain < LEAST_GAIN:
            return False
        return gain > rounding.of_difference(max(_size(self), _size(truth)) + self.size, self.coarseness)

    def doubt_if_dismissed(self, gain: float) -> Doubt | None:
        """The doubt that is left if so much of its gain is taken for rounding."""
        return rounding.doubt_about_dismissed(gain, _size(self), self.coarseness)


def _size(trial: Trial) -> float:
    """The dollars of the user's own numbers that may have gone into its utility."""
    if isinstance(trial.decision, Cloud):
        return 0.0
    report = trial.report
    paid = trial.decision.payment if isinstance(trial.decision, Offer) else np.abs(trial.decision.payments).max()
    return size_of(report) + abs(paid) + abs(trial.utility)


def size_of(report: Report) -> float:
    """The most dollars that a built-in valuation makes of this report."""
    return formulas.worth(report.psi_per_h, min(report.deadline_s, ENDLESS_S)) + report.value


class Prospect(NamedTuple):
    """A user's truth with the system as it found it. Utilities use the quoted latency, and the odds of any draw.

    In a slot it has a `round`, and its `menu` is the one before any admission.
    """

    mechanism: Mechanism
    menu: Menu
    truth: Report
    valuation: Valuation
    round: SlotRound | None = None

    @property
    def has_a_choice(self) -> bool:
        """Whether its report can matter. In a slot it can even with an empty menu, since a request may be deferred."""
        return self.round is not None or len(self.menu) > 0

    def menu_of(self, decision: Decision) -> Menu:
        """The menu whose pairs this decision names."""
        return decision.menu if isinstance(decision, Admitted) else self.menu

    def detached(self) -> "Prospect":
        """A copy that stays valid after the run has moved on."""
        if self.round:
            self.round.later_rounds.keep()
        return self

    def other_sizes(self, report: Report) -> float:
        """The dollars beyond `size_of` the report that a payment may be a difference of.

        They are the others' reports in a slot, and what a user's own valuation makes of any.
        """
        if not self.round and not isinstance(self.valuation, CustomValuation):
            return 0.0
        others = [report for k, report in enumerate(self.round.reports) if k != self.round.k] if self.round else []
        sizes = sum(map(size_of, others))
        if isinstance(self.valuation, CustomValuation):
            finite = [each._replace(deadline_s=min(each.deadline_s, ENDLESS_S)) for each in (report, *others)]
            sizes += sum(self.valuation.size(rival, self.menu.latency_s.min(initial=1.0)) for rival in finite)
        return sizes

    def without_outsized_rivals(self) -> "Prospect":
        """The same slot, with each report that dwarfs this user's scaled down."""
        assert self.round is not None
        most = rounding.OUTSIZED * size_of(self.truth)

        def capped(report: Report) -> Report:
            if size_of(report) <= most:
                return report
            worth = formulas.worth(report.psi_per_h, min(report.deadline_s, ENDLESS_S))
            report = report._replace(psi_per_h=report.psi_per_h * most / worth) if worth > most else report
            return report._replace(value=most) if report.value > most else report

        return self._replace(round=self.round._replace(reports=tuple(map(capped, self.round.reports))))

    def decide(self, report: Report) -> Decision:
        if self.round:
            return self.round.decide(self.mechanism, report, self.truth)
        return self.mechanism.decide(self.menu_for(report), report) if self.menu.table.shape[1] else NO_CAPACITY

    def menu_for(self, report: Report) -> Menu:
        """The menu for the work that this report declares. Its pairs are always the same, in the same order."""
        return self.menu.with_work(report.gigacycles)

    def allowed(self, reported: float | Report) -> Report:
        """A deadline or a whole report as it counts: a false deadline is raised to t_k."""
        report = reported if isinstance(reported, Report) else self.truth._replace(deadline_s=reported)
        if report.deadline_s == self.truth.deadline_s:
            return report
        least_s = self.menu_for(report).least_latency_s
        least_s = 0.0 if math.isnan(least_s) else least_s  # for a task that no pair could serve
        return report._replace(deadline_s=least_s) if report.deadline_s < least_s else report

    def attempt(self, report: Report) -> Trial:
        return self.judge(report, self.decide(report))

    def attempt_deadline(self, deadline_s: float) -> Trial:
        return self.attempt(self.truth._replace(deadline_s=deadline_s))

    def judge(self, report: Report, decision: Decision) -> Trial:
        """What this decision on that report is truly worth."""
        menu = self.menu_of(decision) if self.round else self.menu
        truth = self.truth
        if isinstance(decision, Offer):
            latency_s = menu.table.item(LATENCY, decision.pair)
            utility = self.valuation(latency_s, truth) - decision.payment
        elif isinstance(decision, Cloud):
            return Trial(report, decision, menu.cloud_utility, ESCAPE)
        else:
            utility, served, latency_s = formulas.lottery_value(
                menu.table, self.valuation(menu.latency_s, truth), decision.pairs, decision.odds, decision.payments
            )
            if served < 1 - ODDS_ROUNDING:
                utility += (1 - served) * menu.cloud_utility
        kind = LATE if latency_s > truth.deadline_s else IN_TIME
        return Trial(report, decision, utility, kind, 1, self.mechanism.coarseness, self.other_sizes(report))


def same_outcome(a: Decision, b: Decision) -> bool:
    """Whether both have the same pairs, odds and payments. Why a user goes to the cloud makes no difference."""
    if not same_choice(a, b):
        return False
    if isinstance(a, Offer) and isinstance(b, Offer):
        return abs(a.payment - b.payment) <= LEAST_GAIN
    if isinstance(a, Lottery) and isinstance(b, Lottery):
        first, second = (np.concatenate([side.odds, side.payments]) for side in (a, b))
        return np.allclose(first, second, rtol=0, atol=LEAST_GAIN)
    return True


def same_choice(a: Decision, b: Decision) -> bool:
    if isinstance(a, Admitted):
        return isinstance(b, Admitted) and a.place == b.place
    if isinstance(a, Offer):
        return isinstance(b, Offer) and a.pair == b.pair
    if isinstance(a, Lottery):
        return isinstance(b, Lottery) and np.array_equal(a.pairs, b.pairs)
    return isinstance(b, Cloud)

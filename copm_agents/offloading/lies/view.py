"""One user who lies about one field of its report, as the verifier sees it."""

from typing import cast

import numpy as np

from copm_agents.offloading.lies.linear_menu import LinearMenu
from copm_agents.offloading.lies.prospect import Prospect, Trial, size_of
from copm_agents.offloading.lies.rounds import Admitted, Place, SlotRound
from copm_agents.offloading.market.decisions import Cloud, Decision, Lottery, Offer
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.answers import as_decision, as_ruling, parts_of
from copm_agents.verifier import rounding
from copm_agents.verifier.tracing.linear import Piece
from copm_agents.verifier.tracing.path import Numeric, Path, Subject
from copm_agents.verifier.tracing.values import Scalar, is_traced
from copm_agents.verifier.view import LEAST_GAIN, Numbers, Outcome, Range

THE_REPORT = Subject("the report", follows_casts=False)
IN_THE_CLOUD: Outcome[float] = Outcome((), (), ())


class UserView:
    """The rest of its report is that of `base`. An outcome's choice is the pairs that it may get, or a `Place`."""

    skips_failures = False

    def __init__(self, prospect: Prospect, base: Report, field: str, low: float) -> None:
        self.prospect = prospect
        self.base = base
        self.field = field
        self.truth: Numbers = (getattr(base, field),)
        self.ranges: tuple[Range, ...] = (Range(low),)
        self._decisions: dict[float, Decision] = {}

    def report_with(self, number: Scalar) -> Report:
        return self.base._replace(**{self.field: number})

    def trial(self, number: float) -> Trial:
        """The trial of a report that has already been evaluated."""
        return self.prospect.judge(self.report_with(number), self._decisions[number])

    def plain(self, report: Numbers) -> Outcome[float]:
        [number] = report
        if number not in self._decisions:
            self._decisions[number] = self.prospect.decide(self.report_with(number))
        return outcome_of(self._decisions[number])

    def traced(self, path: Path, report: tuple[Scalar, ...]) -> Outcome[Scalar]:
        assert isinstance(path, Piece), "a proof hands the mechanism a menu of its own"
        mechanism = self.prospect.mechanism
        reported = self.report_with(*report)
        if self.prospect.round:
            return self._traced_through_slots(path, reported, self.prospect.round)
        if self.field == "gigacycles" and "table" in mechanism.program.names:
            path.abandon("may read the menu's private table", "use the menu's public members")
        menu = LinearMenu.of(self.prospect.menu, reported, path)
        plainly = self.report_with(path.start)
        answer = mechanism.call(plainly, mechanism.program.call, path, mechanism.function, menu, reported)
        decision = mechanism.check(plainly, as_decision, _at_start(answer, path), len(menu))
        if isinstance(answer, Offer):
            return Outcome((int(answer.pair),), (1.0,), (answer.payment,))
        if isinstance(answer, Lottery) and (is_traced(answer.odds) or is_traced(answer.payments)):
            return _traced_lottery(answer, path)
        return outcome_of(decision)

    def _traced_through_slots(self, piece: Piece, reported: Report, now: SlotRound) -> Outcome[Scalar]:
        """A request that is deferred is traced through its later slots on the same piece."""
        mechanism = self.prospect.mechanism
        if self.field == "gigacycles":
            piece.abandon("decides on slots, where the declared work changes the others' menus too")
        while True:
            now = now.with_report(reported, self.base.gigacycles)
            slot = now.slot.with_menu_wrapper(lambda menu: LinearMenu.of(menu, reported, piece))
            answer = mechanism.call(slot, mechanism.program.call, piece, mechanism.function, slot, list(now.reports))
            ruling = mechanism.check(slot, as_ruling, answer, slot, lambda paid: _plain(paid, piece))
            if now.k not in ruling.slot.deferred:
                break
            if mechanism.has_state:
                piece.abandon("both defers and has a state, which the report may change")
            now = now.later_rounds.following(
                now.with_report(self.report_with(piece.start), self.base.gigacycles), ruling
            )
        outcome = now.outcome(ruling, self.prospect.truth)
        if not isinstance(outcome, Admitted):
            return IN_THE_CLOUD
        _, payments = parts_of(slot, answer)
        return Outcome(outcome.place, (1.0,), (cast(Scalar, payments[now.k]),))

    def utility(self, outcome: Outcome[float]) -> float:
        if isinstance(outcome.choice, Place):
            return self.prospect.valuation(outcome.choice.latency_s, self.prospect.truth) - outcome.payments[0]
        return self.prospect.judge(self.base, decision_of(outcome)).utility

    def noise(self, report: Numbers) -> float:
        reported = self.report_with(*report)
        size = size_of(reported) + self.prospect.other_sizes(reported)
        return max(LEAST_GAIN * max(1.0, min(report[0], 1e6)), rounding.of_difference(size))


def outcome_of(decision: Decision) -> Outcome[float]:
    if isinstance(decision, Admitted):
        return Outcome(decision.place, (1.0,), (decision.payment,))
    if isinstance(decision, Offer):
        return Outcome((decision.pair,), (1.0,), (decision.payment,))
    if isinstance(decision, Lottery):
        return Outcome(*(tuple(part.tolist()) for part in (decision.pairs, decision.odds, decision.payments)))
    return IN_THE_CLOUD


def decision_of(outcome: Outcome[float]) -> Decision:
    pairs = outcome.choice
    assert isinstance(pairs, tuple)
    if outcome.allocation == (1.0,):
        return Offer(pairs[0], outcome.payments[0])
    return Lottery(pairs, outcome.allocation, outcome.payments) if pairs else Cloud()


def _at_start(answer: object, piece: Piece) -> object:
    """A traced answer with the plain numbers that it has at the piece's start."""
    if isinstance(answer, Offer):
        return Offer(answer.pair, _plain(answer.payment, piece))
    if isinstance(answer, Lottery):
        return Lottery(answer.pairs, _plain(answer.odds, piece), _plain(answer.payments, piece))
    return answer


def _plain(amount: Numeric, piece: Piece) -> Numeric:
    return piece.parts(amount)[0] if is_traced(amount) else amount


def _traced_lottery(lottery: Lottery, piece: Piece) -> Outcome[Scalar]:
    _, odds_slopes = piece.parts(lottery.odds)
    _, payment_slopes = piece.parts(lottery.payments)
    if np.any((odds_slopes != 0) & (payment_slopes != 0)):
        piece.abandon("lets both the odds and the payments of a lottery slide with {}, which is not linear")
    possible = np.asarray(lottery.odds > 0)
    pairs = tuple(lottery.pairs[possible].tolist())
    return Outcome(pairs, tuple(lottery.odds[possible]), tuple(lottery.payments[possible]))

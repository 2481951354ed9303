"""The best lie of one bidder, owner or coalition."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from copm_agents.auctions.bidders.private import Entries, Liar, Terms
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.lies.curve import Curve, Fall
from copm_agents.auctions.lies.view import A_BID, BidderView, Recorded
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.dice import DRAWS
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.auctions.repair import LEAST_CHECKS, ChargedView, charge
from copm_agents.plugins.plugin import PluginError
from copm_agents.runtime.quiet import quietly
from copm_agents.runtime.time_limit import OutOfTime
from copm_agents.verifier import rounding
from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.cross_check import beats
from copm_agents.verifier.curve import corners, utility_curve
from copm_agents.verifier.doubts import CONTRADICTED, NO_DOUBTS, Doubt, DoubtKind, Doubts, doubts_of
from copm_agents.verifier.footprint import Footprint
from copm_agents.verifier.joint import Best
from copm_agents.verifier.spelling import NEARLY_ALL, Spelled, spelled, spelled_together
from copm_agents.verifier.tracing.round_numbers import TINY, roundings
from copm_agents.verifier.verdict import has_solver

NO_SOLVER = Doubt(
    DoubtKind.NO_SOLVER, 'an exact audit of several bids together needs the prove extra: pip install ".[prove]"'
)
NOT_TRACED_TOGETHER = Doubt(DoubtKind.UNTRACED, "Myerson's payments cannot be traced for several bids together")
OUT_OF_TIME = Doubt(DoubtKind.TIME_LIMIT, "the time limit ran out")
SEARCHED_MIXTURES = 400
WORTH_A_DOUBT = 1e-3  # dollars


class Lie(NamedTuple):
    """A liar's deals for the bids that it made, with what it reported in the private columns."""

    deals: list[Deal]
    entries: Entries

    @property
    def bids(self) -> tuple[float, ...]:
        return tuple(deal.bid for deal in self.deals)

    @property
    def utility(self) -> float:
        return sum(deal.utility for deal in self.deals)


@dataclass
class Finding:
    """One liar's best lie. `best` is the `truth` if no lie pays. `doubts` say why the regret is a lower bound.

    `skipped` is an error at a bid of ours. Only a bidder with one row has `corners`, those of its curve where it lies
    as best it can, and a `myerson_payment` or else a `fall`.
    """

    liar: Liar
    truth: Lie
    best: Lie
    doubts: Doubts = NO_DOUBTS
    skipped: str = ""
    corners: list[Deal] = field(default_factory=list)
    fall: Fall | None = None
    myerson_payment: float = math.nan
    printed: tuple[Spelled, ...] = ()  # the best lie's bids, where those had to be spelled with care

    @property
    def is_cut_short(self) -> bool:
        return OUT_OF_TIME in self.doubts

    @property
    def truthful_utility(self) -> float:
        return self.truth.utility

    @property
    def regret(self) -> float:
        return self.best.utility - self.truthful_utility

    @property
    def best_as_printed(self) -> tuple[Spelled, ...]:
        return self.printed or tuple(spelled(bid, lambda other: False) for bid in self.best.bids)

    def utilities(self, top: float) -> list[tuple[float, float]]:
        """The corners of one bidder's true utility against its bid, up to `top`."""
        deals = sorted({*self.corners, *self.best.deals})
        attempts = Attempts(Recorded(self.truth.bids, deals))
        for deal in deals:
            attempts.keep(deal.bid)
        return corners(utility_curve(attempts, [], top, on_a_grid=False))


class CutShort(Exception):
    """The time ran out, and these are the findings that were under way, as far as they had come."""

    def __init__(self, findings: list[Finding], late: OutOfTime) -> None:
        super().__init__(findings, late)
        self.findings = findings
        self.late = late


def change_by_a_call(rule: Rule, bidders: Bidders) -> Doubt | None:
    """What one truthful call changes, if anything. A second call might undo it."""
    footprint = Footprint(rule.reach)
    with quietly():
        rule.answer(bidders.values, bidders)
    return footprint.change()


def examine(rule: Rule, bidders: Bidders, terms: Terms, liar: Liar, least_checks: int, change: Doubt | None) -> Finding:
    """The liar's best lie, cross-checked by at least so many calls. Raises CutShort if the time runs out.

    `change` is what `change_by_a_call` says of this table. If there is any, the code is searched and not traced.
    """
    examiner = _Examiner(rule, bidders, liar, least_checks, change)
    try:
        return examiner.examine(terms)
    except OutOfTime as late:
        raise CutShort(examiner.found_so_far(), late) from None


class _Examiner:
    def __init__(self, rule: Rule, bidders: Bidders, liar: Liar, least_checks: int, change: Doubt | None) -> None:
        self.rule = rule
        self.bidders = bidders
        self.liar = liar
        self.least_checks = least_checks
        self.values = tuple(bidders.values[row] for row in liar.rows)
        self.finding: Finding | None = None
        self._change = change  # that a call has made
        self._so_far: Callable[[], list[Lie]] = list  # the lies of the step under way, by no further call

    def examine(self, terms: Terms) -> Finding:
        footprint = Footprint(self.rule.reach)
        view = self._view(self.bidders)
        bids = self.bidders.values
        true_entries, *false_entries = terms.claims(self.bidders, self.liar)
        answer = self.rule.answer(bids, self.bidders)
        truth = Lie(view.deals(self.values, view.plain(self.values)), true_entries)
        self.finding = Finding(self.liar, truth, truth, doubts_of(terms.searched_column))
        for entries in (true_entries, *false_entries):
            is_true = entries is true_entries
            reported = self.bidders if is_true else self.bidders.with_entries(self.liar.rows, entries)
            view = self._view(reported)
            if len(self.liar.rows) == 1:
                self._examine_one_bid(view, entries, is_true)
            else:
                self._examine_several_bids(view, entries)
            self.least_checks = min(self.least_checks, LEAST_CHECKS)
            self._change = self._change or footprint.change()
        self.rule.confirm(bids, self.bidders, answer)
        self._found.doubts = doubts_of(self._change, DRAWS if self.rule.drew else None, *self._found.doubts)
        return self._found

    def found_so_far(self) -> list[Finding]:
        if self.finding is None or self.rule.repaired:  # whose payments need the whole curve
            return []
        for lie in self._so_far():
            if self._gain(lie) > self._found.regret + rounding.of_sum(self.bidders.total + sum(lie.bids)):
                self._found.best = lie
                self._found.corners = []
                self._found.printed = ()
        self._found.doubts = doubts_of(OUT_OF_TIME)
        return [self._found]

    def _view(self, bidders: Bidders) -> BidderView:
        kind = ChargedView if self.rule.repaired and len(self.liar.rows) > 1 else BidderView
        return kind(self.rule, bidders, self.liar.rows)

    @property
    def _found(self) -> Finding:
        assert self.finding is not None
        return self.finding

    def _note_doubts(self, doubts: Doubts, failure: PluginError | None) -> None:
        found = self._found
        found.doubts = found.doubts.plus(*doubts)
        found.skipped = found.skipped or str(failure or "")

    def _gain(self, lie: Lie) -> float:
        return lie.utility - self._found.truthful_utility

    # One bid

    def _examine_one_bid(self, view: BidderView, entries: Entries, is_true: bool) -> None:
        curve = Curve(view, doubts_of(self._change))
        self._so_far = lambda: [Lie([corner], entries) for corner in curve.corners]
        curve.fill(self.least_checks)
        doubts = doubts_of(None if self.rule.repaired else curve.endless, *curve.doubts)
        self._note_doubts(doubts, next(iter(curve.attempts.failures.values()), None))
        corners = [charge(curve, corner) for corner in curve.corners]
        if is_true:
            [true_deal] = [corner for corner in corners if corner.bid == self.values[0]]
            self._found.truth = self._found.best = Lie([true_deal], entries)
            self._found.corners = corners
            self._note_monotonicity(curve, true_deal)

        def lie_at(bids: tuple[float, ...]) -> Lie | None:
            deal = curve.ask(*bids)
            return deal and Lie([charge(curve, deal)], entries)

        # A search places each jump only so well, and Myerson's payments rest on those places.
        leeway = 1000 if curve.doubts and self.rule.repaired else 1
        if self._consider([Lie([corner], entries) for corner in corners], view, lie_at, leeway):
            self._found.corners = corners

    def _note_monotonicity(self, curve: Curve, truth: Deal) -> None:
        if curve.fall is None:
            self._found.myerson_payment = curve.myerson_payment(truth)
            return
        peak, dip = curve.fall
        higher = _rounder(curve, dip, lambda other: other.bid > peak.bid and other.allocation <= dip.allocation)
        lower = _rounder(curve, peak, lambda other: other.bid < higher.bid and other.allocation >= peak.allocation)
        self._found.fall = Fall(lower, higher)

    # Several bids

    def _examine_several_bids(self, view: BidderView, entries: Entries) -> None:
        best = Best(view)
        self._so_far = lambda: [Lie(view.deals(best.report, best.outcome), entries)] if best.outcome.payments else []
        places = range(len(view.rows))
        extremes = [[value, view.bidders.allowed.low, view.top] for value in self.values]
        best.offer_mixtures(extremes, 27)
        doubts = doubts_of(self._change)
        if not doubts and self.rule.repaired:
            doubts = doubts_of(NOT_TRACED_TOGETHER)
        if not doubts and not has_solver():
            doubts = doubts_of(NO_SOLVER)
        if not doubts:
            from copm_agents.verifier.regions import maximise

            doubts = maximise(view, best, A_BID)
        each = max(self.least_checks // 3, LEAST_CHECKS)
        likely = [[*extremes[place], *view.likely_bids(place, each)] for place in places]
        if not doubts:
            verdict = best.utility
            best.offer_mixtures(likely, max(self.least_checks, LEAST_CHECKS))
            best.offer_one_at_a_time(likely)
            doubts = doubts_of(CONTRADICTED if beats(best.utility, verdict, 1e-7) else None)
        if doubts:
            best.offer_mixtures(likely, SEARCHED_MIXTURES // 4 if self.rule.repaired else SEARCHED_MIXTURES)
        if doubts and not self.rule.repaired:  # each call of which is an audit of its own
            best.climb([[*own, *view.bidders.values] for own in likely], view.top)
        self._note_doubts(doubts, best.failure)

        def lie_at(bids: tuple[float, ...]) -> Lie | None:
            if not all(map(view.bidders.allowed.holds, bids)):
                return None
            try:
                return Lie(view.deals(bids, view.plain(bids)), entries)
            except PluginError:
                return None

        self._consider(self._so_far(), view, lie_at, leeway=1)

    # Both

    def _consider(
        self, lies: list[Lie], view: BidderView, lie_at: Callable[[tuple[float, ...]], Lie | None], leeway: float
    ) -> bool:
        """Take the best of these lies if it beats the best so far by more than rounding, and say whether it did."""
        to_beat = self._found.regret
        better = [lie for lie in lies if self._gain(lie) > to_beat]
        paying = [lie for lie in better if self._gain(lie) > to_beat + leeway * self._rounding(lie)]
        if not paying:
            self._dismiss(max(map(self._gain, better), default=to_beat) - to_beat)
            return False
        surely = max(self._gain(lie) - self._rounding(lie) for lie in paying)
        about_as_good = (lie for lie in paying if self._gain(lie) >= surely)
        best = max(about_as_good, key=lambda lie: self._gain(lie) - rounding.SUM_ERROR * sum(lie.bids))
        if not self._is_more_than_rounding(best, view):
            self._dismiss(self._gain(best) - to_beat)
            return False
        least = self._gain(best) - leeway * self._rounding(best)
        best = _easier(best, self.values, lie_at, lambda other: self._gain(other) >= least)
        bids = view.bids(best.bids)
        self.rule.confirm(bids, view.bidders, self.rule.answer(bids, view.bidders))

        def serves(numbers: tuple[float, ...]) -> bool:
            other = lie_at(numbers)
            return other is not None and self._gain(other) >= NEARLY_ALL * self._gain(best)

        self._found.printed = spelled_together(best.bids, serves)
        self._found.best = best
        return True

    def _own_amounts(self, lie: Lie) -> float:
        return sum(self.values) + sum(deal.bid + abs(deal.payment) for deal in (*lie.deals, *self._found.truth.deals))

    def _rounding(self, lie: Lie) -> float:
        """What rounding may do to this lie's gain, were no rival's bid outsized."""
        own = self._own_amounts(lie)
        of_all = rounding.SUM_ERROR * (self.bidders.total + sum(lie.bids))
        return min(of_all, rounding.NEGLIGIBLE + rounding.FEW_ULPS * rounding.ordinary_total(self.bidders.values, own))

    def _is_more_than_rounding(self, lie: Lie, view: BidderView) -> bool:
        """Whether the gain is real. Beside an outsized bid, it has to stay when that bid is made smaller."""
        gain = self._gain(lie)
        most = rounding.OUTSIZED * self._own_amounts(lie)
        if self.rule.repaired or gain > rounding.of_sum(self.bidders.total + sum(lie.bids)):
            return True
        values = [min(value, most) for value in self.bidders.values]
        honest = BidderView(self.rule, self.bidders.with_values(values), view.rows)
        lying = BidderView(self.rule, view.bidders.with_values(values), view.rows)
        try:
            return lying.utility(lying.plain(lie.bids)) - honest.utility(honest.plain(self.values)) > gain / 2
        except PluginError:
            return False

    def _dismiss(self, gain: float) -> None:
        """Take a gain for rounding, and note a doubt if it is enough to matter."""
        if gain > WORTH_A_DOUBT:
            cause = f"a gain of ${gain:.3g} may or may not be rounding, among bids so large"
            self._note_doubts(doubts_of(Doubt(DoubtKind.ROUNDING, cause)), None)


def _easier(
    lie: Lie,
    values: tuple[float, ...],
    lie_at: Callable[[tuple[float, ...]], Lie | None],
    serves: Callable[[Lie], bool],
) -> Lie:
    """The same lie with bids that are easier to read, as far as those serve as well."""
    for place, value in enumerate(values):
        bids = lie.bids
        bid = lie.bids[place]
        round_ones = [value, *roundings(bid if bid > TINY else 0.5)]
        if len(values) > 1:  # the solver only comes near a breakpoint, which is often a round number
            nearest = float(f"{bid:.8g}") if bid > 1e-8 else 0.0
            if nearest:
                round_ones.append(nearest)
            else:
                round_ones.insert(1, nearest)  # 0 comes right after the truth
            round_ones.append(math.nextafter(nearest, bid))
        nearby = (lie_at((*bids[:place], own, *bids[place + 1 :])) for own in round_ones)
        lie = next((other for other in nearby if other and serves(other)), lie)
    return lie


def _rounder(curve: Curve, deal: Deal, serves: Callable[[Deal], bool]) -> Deal:
    """The deal for a bid nearby that is easier to read, if one serves as well."""
    nearby = map(curve.ask, roundings(deal.bid if deal.bid > TINY else 0.5))
    return next((other for other in nearby if other and serves(other)), deal)

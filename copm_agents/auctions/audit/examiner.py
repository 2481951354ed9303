"""Looking for the best lie of one bidder, owner or coalition."""

import contextlib
import itertools
import math
import statistics
from collections.abc import Callable

from copm_agents.auctions.audit.findings import OUT_OF_TIME, Finding, Lie
from copm_agents.auctions.bidders.private import AuditTerms, Entries, Liar
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.lies.curve import AllocationCurve, MonotonicityViolation
from copm_agents.auctions.lies.view import A_BID, BidderView
from copm_agents.auctions.market.custom_utility import UtilityError
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.rule import FRESH_SEEDS, Randomness, Rule, StateDetected
from copm_agents.auctions.repair import LEAST_CHECKS, ChargedView, charge
from copm_agents.plugins.plugin import PluginError
from copm_agents.runtime.time_limit import OutOfTime
from copm_agents.verifier import rounding
from copm_agents.verifier.cross_check import beats
from copm_agents.verifier.doubts import CONTRADICTED, NO_DOUBTS, Doubt, DoubtKind, Doubts, doubts_of
from copm_agents.verifier.footprint import Footprint
from copm_agents.verifier.joint import BestReport
from copm_agents.verifier.spelling import NEARLY_ALL, round_together
from copm_agents.verifier.tracing.linear import Piece
from copm_agents.verifier.tracing.path import TraceLost
from copm_agents.verifier.tracing.round_numbers import TINY, roundings
from copm_agents.verifier.verdict import has_solver

NO_SOLVER = Doubt(
    DoubtKind.NO_SOLVER, 'an exact audit of several bids together needs the prove extra: pip install ".[prove]"'
)
NOT_TRACED_TOGETHER = Doubt(DoubtKind.UNTRACED, "Myerson's payments cannot be traced for several bids together")
SEARCHED_MIXTURES = 400
STANDARD_ERRORS = 4  # by which a mean gain is significant: about one in 30,000 is not


class AuditTimedOut(Exception):
    """The time ran out, and these are the findings that were under way, as far as they had come."""

    def __init__(self, findings: list[Finding], late: OutOfTime) -> None:
        super().__init__(findings, late)
        self.findings = findings
        self.late = late


def examine(rule: Rule, bidders: Bidders, terms: AuditTerms, liar: Liar, least_checks: int) -> Finding:
    """The liar's best lie, cross-checked by at least so many calls. Raises AuditTimedOut on timeout.

    Raises StateDetected or NeedsSeeds if the rule has to be called otherwise.
    """
    examiner = _BidderAuditor(rule, bidders, liar, least_checks)
    try:
        return examiner.examine(terms)
    except OutOfTime as late:
        raise AuditTimedOut(examiner.found_so_far(), late) from None


def needs_monotonicity_check(rule: Rule, bidders: Bidders) -> bool:
    """Sampling noise can look like a violation of monotonicity, and Myerson's theorem needs quasi-linear utility."""
    return not rule.is_sampled and bidders.utility is None


class _BidderAuditor:
    def __init__(self, rule: Rule, bidders: Bidders, liar: Liar, least_checks: int) -> None:
        self.rule = rule
        self.bidders = bidders
        self.liar = liar
        self.least_checks = least_checks
        self.values = tuple(bidders.values[row] for row in liar.rows)
        self.finding: Finding | None = None
        self._coarseness = 0.0
        self._so_far: Callable[[], list[Lie]] = list  # the lies of the step under way, by no further call

    def examine(self, terms: AuditTerms) -> Finding:
        rule = self.rule
        footprint = None if rule.is_built_in or rule.state_doubt else Footprint(rule.reach)
        of_utility = Footprint(self.bidders.utility.reach) if self.bidders.utility else None
        bids = self.bidders.values
        answer = rule.answer(bids, self.bidders)
        _require_no_state(footprint.change() if footprint else None)  # now, since a second call might undo it
        view = self._view(self.bidders)
        true_entries, *false_entries = terms.claims(self.bidders, self.liar)
        truth = Lie(view.deals(self.values, view.plain(self.values)), true_entries)
        self.finding = Finding(self.liar, truth, truth, rule.doubts.plus(self._hidden_loss(), *terms.doubts))
        for entries in (true_entries, *false_entries):
            is_true = entries is true_entries
            view = self._view(self.bidders if is_true else self.bidders.with_entries(self.liar.rows, entries))
            if len(self.liar.rows) == 1:
                self._examine_one_bid(view, entries, is_true)
            else:
                self._examine_several_bids(view, entries)
            if view.utility_failure:
                self._found.doubts = self._found.doubts.plus(view.utility_failure.doubt)
            self.least_checks = min(self.least_checks, LEAST_CHECKS)
            _require_no_state(footprint.change() if footprint else None)
        rule.confirm(bids, self.bidders, answer)
        self._ask_a_copy()
        if rule.is_sampled:
            self._score_on_fresh_seeds()
        found = self._found
        found.doubts = found.doubts.plus(of_utility.change() if of_utility else None)
        found.drew = rule.drew
        found.rounding = self._rounding(found.truth)
        return found

    def _hidden_loss(self) -> Doubt | None:
        """What else would end the trace, in code that draws or keeps state and so is not traced."""
        if not self.rule.doubts or self.bidders.grid:
            return None
        piece = Piece(self.values[0], A_BID)
        with contextlib.suppress(TraceLost, PluginError):
            BidderView(self.rule.once(), self.bidders, self.liar.rows[:1]).traced(piece, (piece.variable,))
        piece.is_over = True
        return piece.lost

    def _ask_a_copy(self) -> None:
        view = self._view(self.bidders)
        ends = [[self.bidders.nearest(bid)] * len(self.values) for bid in (min(self.values) / 2, view.top)]
        others = [bids for bids in ends if tuple(bids) != self.values]
        questions = [view.bids(amounts) for amounts in (self.values, self._found.best.bids, *others)]
        _require_no_state(self.rule.check_against_fresh_copy(questions, self.bidders))

    def _score_on_fresh_seeds(self) -> None:
        """Score the truth and the best lie on seeds that had no part in choosing it."""
        found = self._found
        rule = self.rule.with_randomness(Randomness(FRESH_SEEDS))
        lying = BidderView(rule, self.bidders.with_entries(self.liar.rows, found.best.entries), self.liar.rows)
        honest = BidderView(rule, self.bidders, self.liar.rows)
        is_real = found.regret > 0 and _is_significant(self._gains_by_seed(honest, lying), self._rounding(found.best))
        if not rule.repaired:
            found.truth = found.truth._replace(deals=honest.deals(self.values, honest.plain(self.values)))
        if not is_real:
            found.best = found.truth
            found.printed = ()
        elif not rule.repaired:
            found.best = found.best._replace(deals=lying.deals(found.best.bids, lying.plain(found.best.bids)))

    def _gains_by_seed(self, honest: BidderView, lying: BidderView) -> list[float]:
        """Under Myerson's payments a lie pays only by moving the allocation the wrong way, so that is what counts."""
        bids = self._found.best.bids
        gains = []
        for truth, lie in zip(honest.each_draw(self.values), lying.each_draw(bids), strict=True):
            if self.rule.repaired:
                moves = zip(self.values, bids, truth.allocation, lie.allocation, strict=True)
                gains.append(sum(((value - bid) or 1.0) * (got - due) for value, bid, due, got in moves))
            else:
                gains.append(lying.utility(lie) - honest.utility(truth))
        return gains

    def found_so_far(self) -> list[Finding]:
        if self.finding is None or self.rule.repaired or self.rule.is_sampled:  # whose gains need the whole search
            return []
        for lie in self._so_far():
            if self._gain(lie) > self._found.regret + rounding.of_sum(
                self.bidders.total + sum(lie.bids), self.rule.coarseness
            ):
                self._found.best = lie
                self._found.corners = []
                self._found.printed = ()
        self._found.doubts = self._found.doubts.plus(OUT_OF_TIME)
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
        if doubts or self.bidders.grid:  # the tracer follows no shorter floats, so only now can a bid be in one
            self._coarseness = self.rule.coarseness
        if not isinstance(failure, UtilityError):  # which is a doubt
            found.skipped = found.skipped or str(failure or "")

    def _gain(self, lie: Lie) -> float:
        return lie.utility - self._found.truthful_utility

    # One bid

    def _examine_one_bid(self, view: BidderView, entries: Entries, is_true: bool) -> None:
        curve = AllocationCurve(view)
        self._so_far = lambda: [Lie([corner], entries) for corner in curve.corners if curve.allowed.holds(corner.bid)]
        curve.fill(self.least_checks)
        doubts = doubts_of(None if self.rule.repaired else curve.endless, *curve.doubts)
        self._note_doubts(doubts, next(iter(curve.attempts.failures.values()), None))
        corners = [charge(curve, corner) for corner in curve.corners if curve.allowed.holds(corner.bid)]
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

    def _note_monotonicity(self, curve: AllocationCurve, truth: Deal) -> None:
        if not needs_monotonicity_check(self.rule, self.bidders):
            return
        if curve.fall is None:
            self._found.myerson_payment = curve.myerson_payment(truth)
            return
        peak, dip = curve.fall
        higher = _rounder(curve, dip, lambda other: other.bid > peak.bid and other.allocation <= dip.allocation)
        lower = _rounder(curve, peak, lambda other: other.bid < higher.bid and other.allocation >= peak.allocation)
        self._found.fall = MonotonicityViolation(lower, higher)

    # Several bids

    def _examine_several_bids(self, view: BidderView, entries: Entries) -> None:
        best = BestReport(view)
        self._so_far = lambda: [Lie(view.deals(best.report, best.outcome), entries)] if best.outcome.payments else []
        doubts = NO_DOUBTS
        if grid := view.bidders.grid:
            for bids in itertools.product(grid, repeat=len(view.rows)):
                best.offer(bids)
        else:
            doubts = self._maximise(view, best)
        self._note_doubts(doubts, best.failure)

        def lie_at(bids: tuple[float, ...]) -> Lie | None:
            if not all(map(view.bidders.allows, bids)):
                return None
            try:
                return Lie(view.deals(bids, view.plain(bids)), entries)
            except PluginError:
                return None

        self._consider(self._so_far(), view, lie_at, leeway=1)

    def _maximise(self, view: BidderView, best: BestReport) -> Doubts:
        """Offer `best` the best bids by the solver and the cross-check, or else by a search."""
        places = range(len(view.rows))
        extremes = [[value, view.bidders.allowed.low, view.top] for value in self.values]
        best.offer_mixtures(extremes, 27)
        doubts = self.rule.doubts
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
        is_costly = self.rule.repaired or self.rule.is_sampled  # each call is an audit, or takes many seeds
        if doubts:
            best.offer_mixtures(likely, SEARCHED_MIXTURES // 4 if is_costly else SEARCHED_MIXTURES)
        if doubts and not is_costly:
            best.climb([[*bid, *view.bidders.values] for bid in likely], view.top)
        return doubts

    # Both

    def _consider(
        self, lies: list[Lie], view: BidderView, lie_at: Callable[[tuple[float, ...]], Lie | None], leeway: float
    ) -> bool:
        """Take the best of these lies if it beats the best so far by more than rounding, and say whether it did."""
        to_beat = self._found.regret
        better = [lie for lie in lies if self._gain(lie) > to_beat]
        paying = [lie for lie in better if self._gain(lie) > to_beat + leeway * self._rounding(lie)]
        if not paying:
            self._dismiss(better)
            return False
        surely = max(self._gain(lie) - self._rounding(lie) for lie in paying)
        about_as_good = (lie for lie in paying if self._gain(lie) >= surely)
        best = max(about_as_good, key=lambda lie: self._gain(lie) - rounding.SUM_ERROR * sum(lie.bids))
        if not self._is_more_than_rounding(best, view):
            self._dismiss([best])
            return False
        least = self._gain(best) - leeway * self._rounding(best)
        best = _easier(best, self.values, lie_at, lambda other: self._gain(other) >= least)
        bids = view.bids(best.bids)
        self.rule.confirm(bids, view.bidders, self.rule.answer(bids, view.bidders))

        def is_equivalent(numbers: tuple[float, ...]) -> bool:
            other = lie_at(numbers)
            return other is not None and self._gain(other) >= NEARLY_ALL * self._gain(best)

        self._found.printed = round_together(_without_specks(best.bids, is_equivalent), is_equivalent)
        self._found.best = best
        return True

    def _own_amounts(self, lie: Lie) -> float:
        deals = (*lie.deals, *self._found.truth.deals)
        utilities = sum(abs(deal.utility) for deal in deals) if self.bidders.utility else 0.0
        return sum(self.values) + sum(deal.bid + abs(deal.payment) for deal in deals) + utilities

    def _rounding(self, lie: Lie) -> float:
        """What rounding may do to this lie's gain, were no rival's bid outsized."""
        amounts = self._own_amounts(lie)
        of_all = rounding.SUM_ERROR * (self.bidders.total + sum(lie.bids))
        total = rounding.ordinary_total(self.bidders.values, amounts)
        if self.bidders.utility:
            of_all += rounding.SUM_ERROR * amounts
        return min(of_all, rounding.NEGLIGIBLE + rounding.FEW_ULPS * total) + self._coarseness * total

    def _is_more_than_rounding(self, lie: Lie, view: BidderView) -> bool:
        """Whether the gain is real. Beside an outsized bid, it has to stay when that bid is made smaller."""
        gain = self._gain(lie)
        most = rounding.OUTSIZED * self._own_amounts(lie)
        if self.rule.repaired or gain > rounding.of_sum(self.bidders.total + sum(lie.bids), self._coarseness):
            return True
        values = [min(value, most) for value in self.bidders.values]
        honest = BidderView(self.rule, self.bidders.with_values(values), view.rows)
        lying = BidderView(self.rule, view.bidders.with_values(values), view.rows)
        try:
            return lying.utility(lying.plain(lie.bids)) - honest.utility(honest.plain(self.values)) > gain / 2
        except PluginError:
            return False

    def _dismiss(self, lies: list[Lie]) -> None:
        """Dismiss as rounding what these gain beyond the best lie, and add a doubt unless it is negligible."""
        for lie in lies:
            gain = self._gain(lie) - self._found.regret
            if doubt := rounding.doubt_about_dismissed(gain, self._own_amounts(lie), self._coarseness):
                self._note_doubts(doubts_of(doubt), None)


def _require_no_state(doubt: Doubt | None) -> None:
    if doubt:
        raise StateDetected(doubt)


def _is_significant(gains: list[float], rounding: float) -> bool:
    error = statistics.stdev(gains) / math.sqrt(len(gains))
    return statistics.fmean(gains) > STANDARD_ERRORS * error + rounding


def _easier(
    lie: Lie,
    values: tuple[float, ...],
    lie_at: Callable[[tuple[float, ...]], Lie | None],
    is_equivalent: Callable[[Lie], bool],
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
        nearby = (lie_at((*bids[:place], bid, *bids[place + 1 :])) for bid in round_ones)
        lie = next((other for other in nearby if other and is_equivalent(other)), lie)
    return lie


def _without_specks(bids: tuple[float, ...], is_equivalent: Callable[[tuple[float, ...]], bool]) -> tuple[float, ...]:
    """Raise bids that are barely above 0 until they are readable, and keep their order."""
    specks = sorted({bid for bid in bids if 0 < bid < 1e-7})
    for unit in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6) if len(bids) > 1 and specks else ():
        larger = tuple(round(unit * (specks.index(bid) + 1), 6) if bid in specks else bid for bid in bids)
        if is_equivalent(larger):
            return larger
    return bids


def _rounder(curve: AllocationCurve, deal: Deal, is_equivalent: Callable[[Deal], bool]) -> Deal:
    """The deal for a bid nearby that is easier to read, if one serves as well."""
    nearby = map(curve.ask, roundings(deal.bid if deal.bid > TINY else 0.5))
    return next((other for other in nearby if other and is_equivalent(other)), deal)

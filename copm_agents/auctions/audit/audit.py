"""The audit of one table: the best lie of each bidder, owner and coalition, as far as the time allows."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from copm_agents.auctions.audit.examiner import AuditTimedOut, examine, needs_monotonicity_check
from copm_agents.auctions.audit.findings import Finding
from copm_agents.auctions.bidders.private import AuditTerms, Liar
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.draws import NeedsSeeds
from copm_agents.auctions.mechanisms.rule import SEEDS, Randomness, Rule, StateDetected
from copm_agents.auctions.repair import charged_deals
from copm_agents.runtime import parallel
from copm_agents.runtime.quiet import silence_output
from copm_agents.runtime.time_limit import OutOfTime
from copm_agents.verifier import rounding
from copm_agents.verifier.doubts import ABOUT_THE_CODE, DoubtKind, Doubts, doubts_of
from copm_agents.verifier.scope import Basis, Scope

THOROUGH, LIGHT = 960, 96  # the fewest calls of the cross-check for a whole table: the given one, and a drawn one
MOST_LEAST_CHECKS = 150  # for one liar


@dataclass(frozen=True)
class TableAudit:
    """The audit of one table of bidders.

    `deals` are each row's when all tell the truth. `findings` are for those of the `liars` that were reached.

    `late` is what ended it, if the time ran out. `rule` is the auction as it had to be called.
    """

    rule: Rule
    bidders: Bidders
    terms: AuditTerms
    deals: list[Deal]
    liars: list[Liar]
    findings: list[Finding]
    late: OutOfTime | None

    @property
    def drew(self) -> bool:
        return self.rule.drew or any(found.drew for found in self.findings)

    @property
    def scope(self) -> Scope:
        terms = self.terms
        examined = sum(not found.liar.is_coalition for found in self.findings)
        lies = (terms.lies_in(self.bidders),)
        basis = Basis.EXPECTED if self.drew else Basis.REAL
        noun = "owner" if terms.owner else "bidder"
        return Scope(noun, examined, len(terms.bidders_in(self.bidders)), lies, basis, terms.coalitions)

    @functools.cached_property
    def worst(self) -> Finding | None:
        """The finding with the greatest regret. If none has any, that of the bidder who gains most by the truth."""
        return max(
            self.findings,
            key=lambda found: (found.regret, not found.liar.is_coalition, found.truthful_utility),
            default=None,
        )

    @property
    def max_regret(self) -> float:
        return self.worst.regret if self.worst else 0.0

    @property
    def doubts(self) -> Doubts:
        return _doubts_among(self.findings).without(DoubtKind.TIME_LIMIT)

    @property
    def unreached(self) -> list[Liar]:
        """The liars who were left out, or not examined to the end."""
        done = {found.liar for found in self.findings if not found.is_cut_short}
        return [liar for liar in self.liars if liar not in done]

    @property
    def monotone(self) -> bool | None:
        """Whether no allocation falls as its bid rises. None if none was seen to, but not all were worked out."""
        if any(found.fall for found in self.findings):
            return False
        is_left_out = any(len(liar.rows) == 1 for liar in self.unreached)
        return None if is_left_out or not needs_monotonicity_check(self.rule, self.bidders) else True

    def utility_of(self, liar: Liar) -> float:
        """This bidder's utility when all tell the truth."""
        return sum(self.deals[row].utility for row in liar.rows)

    def loss_of(self, liar: Liar) -> float:
        """How much better this bidder would do by staying away."""
        away = sum(self.bidders.outside_option(row, self.bidders.values[row]) for row in liar.rows)
        return away - self.utility_of(liar)

    @property
    def revenue(self) -> float:
        """What the auctioneer takes less what it pays, and 0 if that is only rounding."""
        total = float(np.sum([deal.payment for deal in self.deals]))
        return 0.0 if abs(total) <= rounding.of_sum(sum(abs(deal.payment) for deal in self.deals)) else total

    @property
    def within_budget(self) -> bool | None:
        """None where the revenue is not known."""
        return None if math.isnan(self.revenue) else is_within(self.revenue, self.terms.budget)


def is_within(revenue: float, budget: float | None) -> bool:
    allowed = budget or 0.0
    return revenue >= -allowed - max(rounding.of_sum(allowed), rounding.NEGLIGIBLE)


def _examine(rule: Rule, bidders: Bidders, terms: AuditTerms, least_checks: int, liar: Liar) -> Finding | AuditTimedOut:
    try:
        with silence_output():
            return examine(rule, bidders, terms, liar, least_checks)
    except AuditTimedOut as cut:
        return cut


def audit_table(
    rule: Rule,
    bidders: Bidders,
    terms: AuditTerms,
    chosen: Sequence[Liar] | None = None,
    checks: int = LIGHT,
    jobs: int | None = 1,
    each: Callable[[], None] = lambda: None,
) -> TableAudit:
    """The audit of the `chosen` liars, by default all, under a rule that is `ready`.

    It raises OutOfTime only if not even the outcome is known by then.
    """
    while True:
        try:
            return _audit(rule, bidders, terms, chosen, checks, jobs, each)
        except NeedsSeeds:
            rule = rule.with_randomness(Randomness(SEEDS))
        except StateDetected as kept:
            only_draws = kept.doubt.kind is DoubtKind.DRAWS and rule.randomness is None
            rule = rule.with_randomness(Randomness()) if only_draws else rule.with_fresh_copies(kept.doubt)


def _audit(
    rule: Rule,
    bidders: Bidders,
    terms: AuditTerms,
    chosen: Sequence[Liar] | None,
    checks: int,
    jobs: int | None,
    each: Callable[[], None],
) -> TableAudit:
    liars = terms.liars_in(bidders)
    chosen = liars if chosen is None else chosen
    # The audit of a repaired auction works out the payments of those that it covers.
    pays_later = rule.repaired and len(chosen) == len(liars)
    with silence_output():
        scoring = rule.for_scoring()
        deals = (
            scoring.deals(bidders.values, bidders) if pays_later else charged_deals(scoring, bidders, bidders.values)
        )
    least_checks = min(MOST_LEAST_CHECKS, max(3, checks // max(len(chosen), 1)))
    findings = []
    late = None
    # Each is finished before the next is begun. Those who trade go first, since a lie most often pays them.
    order = sorted(chosen, key=lambda liar: (liar.is_coalition, not any(deals[row].allocation for row in liar.rows)))
    for result in parallel.map_in_order(functools.partial(_examine, rule, bidders, terms, least_checks), order, jobs):
        if isinstance(result, AuditTimedOut):
            findings += result.findings
            late = late or result.late
        else:
            findings.append(result)
        each()
    places = {liar: place for place, liar in enumerate(chosen)}
    findings.sort(key=lambda found: places[found.liar])
    if pays_later:
        charged = {found.liar.rows: found.truth.deals[0] for found in findings}
        unknown = (deal._replace(payment=math.nan, utility=math.nan) for deal in deals)
        deals = [charged.get((row,), deal) for row, deal in enumerate(unknown)]
    return TableAudit(rule, bidders, terms, deals, liars, _with_shared_doubts(findings), late)


def _doubts_among(findings: list[Finding]) -> Doubts:
    return doubts_of(*(doubt for found in findings for doubt in found.doubts))


def _with_shared_doubts(findings: list[Finding]) -> list[Finding]:
    shared = _doubts_among(findings).only(*ABOUT_THE_CODE)
    return [dataclasses.replace(found, doubts=shared.plus(*found.doubts)) for found in findings]

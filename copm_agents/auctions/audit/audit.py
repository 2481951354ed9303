"""The audit of one table: the best lie of each bidder, owner and coalition, as far as the time allows."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from copm_agents.auctions.audit.findings import CutShort, Finding, change_by_a_call, examine
from copm_agents.auctions.bidders.private import Liar, Terms
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.dice import DRAWS
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.auctions.repair import charged_deals
from copm_agents.runtime import parallel
from copm_agents.runtime.quiet import quietly
from copm_agents.runtime.time_limit import OutOfTime, seconds_left, time_limit
from copm_agents.verifier import rounding
from copm_agents.verifier.doubts import ABOUT_THE_CODE, Doubt, DoubtKind, Doubts, doubts_of

THOROUGH, LIGHT = 960, 96  # the fewest calls of the cross-check for a whole table: the given one, and a drawn one
MOST_LEAST_CHECKS = 150  # for one liar
WORTH_A_POOL_S = 6


@dataclass(frozen=True)
class TableAudit:
    """The audit of one table of bidders.

    `deals` are each row's when all tell the truth. `findings` are for those of the `liars` that were reached.

    `late` is what ended it, if the time ran out. It `drew` if the auction did.
    """

    bidders: Bidders
    terms: Terms
    deals: list[Deal]
    liars: list[Liar]
    findings: list[Finding]
    drew: bool
    late: OutOfTime | None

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
    def monotone(self) -> bool:
        return not any(found.fall for found in self.findings)

    def utility_of(self, liar: Liar) -> float:
        """This bidder's utility when all tell the truth."""
        return sum(self.deals[row].utility for row in liar.rows)

    @property
    def revenue(self) -> float:
        """What the auctioneer takes less what it pays, and 0 if that is only rounding."""
        total = float(np.sum([deal.payment for deal in self.deals]))
        return 0.0 if abs(total) <= rounding.of_sum(sum(abs(deal.payment) for deal in self.deals)) else total

    @property
    def within_budget(self) -> bool:
        return is_within(self.revenue, self.terms.budget)


def is_within(revenue: float, budget: float | None) -> bool:
    allowed = budget or 0.0
    return revenue >= -allowed - max(rounding.of_sum(allowed), rounding.NEGLIGIBLE)


class Job(NamedTuple):
    rule: Rule
    bidders: Bidders
    terms: Terms
    least_checks: int
    change: Doubt | None  # that a truthful call makes

    def do(self, liar: Liar) -> Finding:
        with quietly():
            return examine(self.rule, self.bidders, self.terms, liar, self.least_checks, self.change)


def audit_table(
    rule: Rule,
    bidders: Bidders,
    terms: Terms,
    chosen: Sequence[Liar] | None = None,
    checks: int = LIGHT,
    jobs: int | None = 1,
    each: Callable[[], None] = lambda: None,
) -> TableAudit:
    """The audit of the `chosen` liars, by default all.

    It raises OutOfTime only if not even the outcome is known by then.
    """
    liars = terms.liars_in(bidders)
    chosen = liars if chosen is None else chosen
    change = change_by_a_call(rule, bidders) if chosen else None
    # The audit of a repaired auction works out the payments of those that it covers.
    pays_later = rule.repaired and len(chosen) == len(liars)
    with quietly():
        deals = rule.deals(bidders.values, bidders) if pays_later else charged_deals(rule, bidders, bidders.values)
    least_checks = min(MOST_LEAST_CHECKS, max(3, checks // max(len(chosen), 1)))
    job = Job(rule, bidders, terms, least_checks, change)
    findings = []
    late = None
    try:
        for finding in _findings(job, chosen, jobs):
            findings.append(finding)
            each()
    except CutShort as cut:
        findings = findings + cut.findings
        late = cut.late
    if pays_later:
        charged = {found.liar.rows: found.truth.deals[0] for found in findings}
        deals = [
            charged.get((row,), deal._replace(payment=math.nan, utility=math.nan)) for row, deal in enumerate(deals)
        ]
    drew = rule.drew or any(DRAWS in found.doubts for found in findings)
    return TableAudit(bidders, terms, deals, liars, _with_shared_doubts(findings), drew, late)


def _doubts_among(findings: list[Finding]) -> Doubts:
    return doubts_of(*(doubt for found in findings for doubt in found.doubts))


def _with_shared_doubts(findings: list[Finding]) -> list[Finding]:
    shared = _doubts_among(findings).only(*ABOUT_THE_CODE)
    return [dataclasses.replace(found, doubts=shared.plus(*found.doubts)) for found in findings]


def _findings(job: Job, liars: Sequence[Liar], jobs: int | None) -> Iterator[Finding]:
    """Each liar's finding, in order."""
    staffing = parallel.Staffing(job, jobs, WORTH_A_POOL_S)
    for done, liar in enumerate(liars):
        workers = staffing.workers(done, len(liars))
        if workers > 1 and len(liars) - done > 1:
            yield from _on_cores(job, liars[done:], workers)
            return
        yield job.do(liar)


def _on_cores(job: Job, liars: Sequence[Liar], workers: int) -> Iterator[Finding]:
    ends_s = time.time() + seconds_left()  # by the one clock that processes share
    cuts: list[CutShort] = []
    for result in parallel.in_order(functools.partial(_do, job, ends_s), liars, workers):
        if isinstance(result, CutShort):
            cuts.append(result)
        else:
            yield result
    if cuts:
        raise CutShort([found for cut in cuts for found in cut.findings], cuts[0].late)


def _do(job: Job, ends_s: float, liar: Liar) -> Finding | CutShort:
    try:
        with time_limit(ends_s - time.time()):
            return job.do(liar)
    except CutShort as cut:
        return cut

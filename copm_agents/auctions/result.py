"""An auction audited on its table and on drawn ones, and proved if that was asked for."""

import contextlib
import copy
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents import limits
from copm_agents.auctions.audit import tables
from copm_agents.auctions.audit.audit import LIGHT, THOROUGH, TableAudit, audit_table
from copm_agents.auctions.bidders.private import AuditTerms, Liar
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.mechanisms.rule import Randomness, Rule
from copm_agents.auctions.proof.claims import AuctionProof
from copm_agents.auctions.repair import require_quasi_linear
from copm_agents.errors import CopmError, counted, excerpt
from copm_agents.plugins.plugin import PluginError
from copm_agents.runtime.ctrl_c import propagate_ctrl_c
from copm_agents.runtime.parallel import Progress
from copm_agents.runtime.quiet import silence_output
from copm_agents.runtime.showing import Displayable
from copm_agents.runtime.time_limit import OutOfTime, time_limit
from copm_agents.verifier.doubts import NO_DOUBTS, Doubts
from copm_agents.verifier.scope import Scope
from copm_agents.verifier.verdict import PROVED, require_tolerance

SINGLE_SEEDS = range(5)  # under each of which an auction that draws is audited, for a lie that knows the draw
WORTH_TELLING = 1e-6  # dollars, gained under a single draw; less may come of the noise that breaks ties
SINGLE_SEEDS_SHARE = 0.1  # of the time limit


class Sampling(NamedTuple):
    """How much is audited: `sample` bidders of each table, or with None all; and `draws` more tables."""

    sample: int | None = None
    draws: int = 0
    seed: int = 1

    @classmethod
    def checked(cls, audit: bool, sample: int | str | None, draws: int, seed: int) -> "Sampling":
        if not 0 <= draws <= limits.DRAWS or seed < 0:
            raise CopmError(f"--draws takes 0 to {limits.DRAWS:,} and --seed 0 or more, not {draws} and {seed}")
        if sample is None or sample == "all":
            sample = None
        elif not isinstance(sample, int | np.integer) or sample < 1:
            raise CopmError(f"the sample is {excerpt(sample)} bidders; give at least 1, or all")
        else:
            sample = int(sample)
        if not audit and (sample or draws):
            raise CopmError("--sample and --draws say what to audit, so they do not go with --no-audit")
        return cls(sample if audit else 0, draws, seed)

    def chosen(self, bidders: Bidders, terms: AuditTerms) -> list[Liar]:
        """The liars to audit: the bidders of the sample, and the coalitions among them."""
        members = terms.bidders_in(bidders)
        if self.sample is not None:
            picked = np.random.default_rng([self.seed, len(members)]).permutation(len(members))[: self.sample]
            members = [members[place] for place in sorted(picked)]
        return members + terms.coalitions_of(members)


class AuditedDraw(NamedTuple):
    """One table's audit. The given table is draw 0."""

    draw: int
    audit: TableAudit


class SingleDraws(NamedTuple):
    """What a bidder gains who knows the draw. So many seeds were `tried`, and under the last a `lie` may pay."""

    tried: int
    lie: TableAudit | None = None


class Call(NamedTuple):
    """How an auction was asked for, so that advice can be a command that works. `table` is None for a DataFrame."""

    table: str | None
    settings: Mapping[str, object]
    repair: bool


@dataclass(frozen=True, repr=False)
class Auction(Displayable):
    """The result of `auction`. Its tables are about the table of values on which a lie paid most.

    Attributes
    ----------
    bidders, owners, coalitions : DataFrame
        The outcome and the best lie of each.
    summary, draws : DataFrame
        The totals, and a row for each table of values.
    doubts : tuple
        Why the regret is a lower bound, on any table. If it `ran_out` of time, not all were audited.
    proof : object or None
        The verdict on all values, if that was asked for.

    Examples
    --------
    >>> len(copm.auction("tasks").bidders)
    7
    """

    rule: Rule
    sampling: Sampling
    worst: AuditedDraw
    draws: pd.DataFrame
    doubts: Doubts
    ran_out: bool
    unanswered: str
    time_limit_s: float
    own_revenue: float = math.nan
    single_draws: SingleDraws | None = None
    proof: AuctionProof | None = None
    call: Call | None = None

    def __repr__(self) -> str:
        return f"<Auction {self.rule.name} among {len(self.audit.bidders)} bidders>"

    @property
    def audit(self) -> TableAudit:
        return self.worst.audit

    @property
    def scope(self) -> Scope:
        """What the verdict covers. A proof covers also the bidders whom the audit left out."""
        scope = self.audit.scope
        return scope._replace(examined=scope.total) if self.proof and self.proof.verdict == PROVED else scope

    @property
    def is_whole(self) -> bool:
        """Whether every lie that was declared has been looked for."""
        is_proved = self.proof is not None and self.proof.verdict == PROVED
        return is_proved or (self.audit.terms.are_all_tried and not (self.ran_out or self.audit.unreached))

    @property
    def within_budget(self) -> bool | None:
        """Whether it is on every table. None if it is on those whose revenue is known, and not all are."""
        verdicts = self.draws["within_budget"]
        if not verdicts.dropna().all():
            return False
        return None if verdicts.isna().any() else True

    @functools.cached_property
    def bidders(self) -> pd.DataFrame:
        return tables.bidders_table(self.audit)

    @functools.cached_property
    def owners(self) -> pd.DataFrame:
        return tables.owners_table(self.audit)

    @functools.cached_property
    def coalitions(self) -> pd.DataFrame:
        return tables.coalitions_table(self.audit)

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        row = {"mechanism": self.rule.name, **tables.summary_row(self.audit, bool(self.doubts or self.ran_out))}
        return pd.DataFrame([row | {"within_budget": self.within_budget, "scope": str(self.scope)}])

    def largest_gain(self) -> float:
        """The most that any lie was found to gain, by the audit or in a proof's counterexample."""
        refuting = self.proof.example if self.proof else None
        return max(self.audit.max_regret, refuting.max_regret if refuting else 0.0)

    def passes(self, tolerance: float = 1e-9) -> bool:
        """Whether every bidder was audited, no lie was found that gains more than that, and any budget is kept."""
        require_tolerance(tolerance)
        keeps_budget = self.audit.terms.budget is None or bool(self.within_budget)
        return self.is_whole and keeps_budget and self.largest_gain() <= tolerance


@propagate_ctrl_c()
def audit_auction(
    rule: Rule,
    bidders: Bidders,
    terms: AuditTerms,
    sampling: Sampling,
    time_limit_s: float,
    jobs: int | None = 1,
    progress: Progress | None = None,
) -> Auction:
    """The audits of the given table and of any drawn ones, under a rule that is `ready`."""
    require_quasi_linear(rule, bidders)
    if rule.repaired:
        _require_one_row_each(bidders, terms)
    rows: list[dict[str, object]] = []
    worst: AuditedDraw | None = None
    doubts = NO_DOUBTS
    late = None
    own_revenue = math.nan
    try:
        with time_limit(time_limit_s):
            seeded = rule.with_randomness(Randomness([0]))
            seeded.answer(bidders.values, bidders)  # the one call that may print
            rule = rule.with_randomness(Randomness()) if seeded.drew else rule
            for audited in _audits(rule, bidders, terms, sampling, jobs, progress):
                rows.append(tables.draw_row(audited.draw, audited.audit))
                doubts = doubts.plus(*audited.audit.doubts)
                if worst is None or _badness(audited) > _badness(worst):
                    worst = audited
                    own_revenue = _own_revenue(audited.audit)
                if late := audited.audit.late:
                    break
    except OutOfTime as out_of_time:
        late = out_of_time
    if worst is None:
        stuck = f", when {late.unanswered}" if late and late.unanswered else ""
        raise CopmError(
            f"auction {rule.name!r}: the time limit of {time_limit_s:g} s ran out before it had an outcome{stuck}; "
            "use fewer bidders, or raise --time-limit"
        )
    unanswered = late.unanswered if late else ""
    singly = None
    if worst.audit.drew and worst.audit.findings:
        singly = _single_draws(worst.audit, SINGLE_SEEDS_SHARE * time_limit_s)
    draws = pd.DataFrame(rows)
    return Auction(
        rule, sampling, worst, draws, doubts, late is not None, unanswered, time_limit_s, own_revenue, singly
    )


def _single_draws(audit: TableAudit, time_limit_s: float) -> SingleDraws:
    liars = [found.liar for found in audit.findings]
    tried = 0
    with contextlib.suppress(OutOfTime, PluginError), time_limit(time_limit_s):
        for seed in SINGLE_SEEDS:
            single = audit_table(audit.rule.with_randomness(Randomness([seed])), audit.bidders, audit.terms, liars)
            if single.max_regret > WORTH_TELLING:
                return SingleDraws(tried + 1, single)
            if single.late:
                break
            tried += 1
    return SingleDraws(tried)


def _audits(
    rule: Rule, bidders: Bidders, terms: AuditTerms, sampling: Sampling, jobs: int | None, progress: Progress | None
) -> Iterator[AuditedDraw]:
    chosen = sampling.chosen(bidders, terms)
    done = 0
    total = (sampling.draws + 1) * len(chosen)

    def count() -> None:
        nonlocal done
        done += 1
        if progress:
            progress(min(done, total), total)

    for draw, table in enumerate(_tables(bidders, sampling)):
        checks = LIGHT if draw else THOROUGH
        audit = audit_table(rule, table, terms, chosen, checks, jobs, count)
        rule = audit.rule
        yield AuditedDraw(draw, audit)


def _tables(bidders: Bidders, sampling: Sampling) -> Iterator[Bidders]:
    """The given table, and then those whose values are drawn from the least allowed to the highest given."""
    yield bidders
    rng = np.random.default_rng(sampling.seed)
    low = bidders.allowed.low
    top = max(bidders.values) if max(bidders.values) > low else min(low + 1, bidders.allowed.high)
    for _ in range(sampling.draws):
        values = (float(f"{value:.4g}") for value in rng.uniform(low, top, len(bidders)))
        yield bidders.with_values(map(bidders.nearest, values))


def _badness(audited: AuditedDraw) -> tuple[float, bool, bool]:
    audit = audited.audit
    return audit.max_regret, audit.monotone is False, audit.terms.budget is not None and audit.within_budget is False


def _own_revenue(audit: TableAudit) -> float:
    """What a repaired auction's own payments would bring. NaN for any other, or if it has none."""
    bidders = audit.bidders
    if not audit.rule.repaired:
        return math.nan
    twin = copy.copy(audit.rule)
    twin.repaired = False
    try:
        with silence_output():
            return sum(deal.payment for deal in twin.deals(bidders.values, bidders))
    except CopmError:
        return math.nan


def _require_one_row_each(bidders: Bidders, terms: AuditTerms) -> None:
    for owner in terms.bidders_in(bidders):
        if len(owner.rows) > 1:
            raise CopmError(
                f"Myerson's repair needs one number for each bidder, and the owner {excerpt(owner.name)} has "
                f"{counted(len(owner.rows), 'row')}; leave out --repair, or --owner"
            )

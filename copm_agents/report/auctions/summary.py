"""What was found of an auction, as one value. The headline and the advice are made from this, so that they agree."""

import contextlib
import enum
import math
from dataclasses import dataclass

from copm_agents.auctions.audit.audit import TableAudit
from copm_agents.auctions.audit.findings import Finding
from copm_agents.auctions.bidders.allowed import fitting_grid
from copm_agents.auctions.proof.grid import provable_tables
from copm_agents.auctions.result import Auction
from copm_agents.runtime.time_limit import OutOfTime, time_limit
from copm_agents.verifier.doubts import DoubtKind
from copm_agents.verifier.verdict import PROVED

# On a grid of bids, none of these can arise.
OF_TRACING = (DoubtKind.UNTRACED, DoubtKind.TOO_MANY, DoubtKind.DISAGREES, DoubtKind.CONTRADICTED, DoubtKind.NO_SOLVER)
TIMING_S = 3  # for the calls that tell how large a grid may be
MOST_CALLS = 100_000  # for one liar, on a grid that is suggested
MOST_TABLES = 200_000  # for a proof, likewise


class Verdict(enum.Enum):
    LIE = enum.auto()
    COALITION = enum.auto()  # nobody gains alone
    PROVED = enum.auto()
    NOT_MONOTONE = enum.auto()  # though no lie pays at these values
    NOT_AUDITED = enum.auto()
    IN_PART = enum.auto()
    SEARCHED = enum.auto()
    EXACT = enum.auto()


class Repair(enum.Enum):
    """What Myerson's payments would do."""

    NOT_KNOWN = enum.auto()
    SEVERAL_NUMBERS = enum.auto()  # an owner has more than one row
    NOT_MONOTONE = enum.auto()
    NOT_MONOTONE_ELSEWHERE = enum.auto()
    UNBOUNDED = enum.auto()
    NOT_NEEDED = enum.auto()
    NOT_ENOUGH = enum.auto()  # they stop one false bid, and other lies were declared
    WOULD_DO = enum.auto()


@dataclass(frozen=True)
class Summary:
    """`shown` is the table on which the verdict's lie pays, which may be a proof's counterexample.

    `singles` are its findings for bidders with one row, and `off` those whose payments are not Myerson's. If it
    `wants_a_grid`, that would make the verdict exact. `grid` is one that fits, and `grid_proves` if it is small enough.
    """

    auction: Auction
    name: str
    shown: TableAudit
    verdict: Verdict
    repair: Repair
    singles: list[Finding]
    off: list[Finding]
    breaks_budget: bool
    wants_a_grid: bool
    grid: tuple[float, float, float] | None
    grid_proves: bool

    @property
    def lie_pays(self) -> bool:
        return self.verdict in (Verdict.LIE, Verdict.COALITION)


def summarise(auction: Auction) -> Summary:
    audit = auction.audit
    refuting = auction.proof.example if auction.proof else None
    shown = refuting if refuting and not audit.max_regret else audit
    singles = [found for found in shown.findings if found.fall or not math.isnan(found.myerson_payment)]
    name = auction.rule.name
    if auction.rule.repaired and not name.startswith("repaired"):
        name = f"repaired {name}"
    wants_a_grid = _wants_a_grid(auction)
    widest = max(len(liar.rows) for liar in audit.liars)
    grid = None
    if wants_a_grid and auction.proof:
        with contextlib.suppress(OutOfTime), time_limit(TIMING_S):
            tables = provable_tables(auction.rule, audit.bidders, audit.terms, auction.time_limit_s, jobs=1) / 2
            grid = fitting_grid(audit.bidders, int(min(tables, MOST_TABLES) ** (1 / len(audit.bidders))))
    grid_proves = grid is not None
    if wants_a_grid and not grid:
        grid = fitting_grid(audit.bidders, int(MOST_CALLS ** (1 / widest)) if widest > 1 else 20_000)
    breaks_budget = audit.terms.budget is not None and auction.within_budget is False
    off = [found for found in singles if _differs(found)]
    repair = _repair(auction, shown, singles)
    verdict = _verdict(auction, shown)
    return Summary(auction, name, shown, verdict, repair, singles, off, breaks_budget, wants_a_grid, grid, grid_proves)


def _verdict(auction: Auction, shown: TableAudit) -> Verdict:
    audit = auction.audit
    if shown.max_regret:
        pays_alone = any(found.regret for found in shown.findings if not found.liar.is_coalition)
        return Verdict.LIE if pays_alone else Verdict.COALITION
    if auction.proof and auction.proof.verdict == PROVED:
        return Verdict.PROVED
    if audit.monotone is False:
        return Verdict.NOT_MONOTONE
    if not audit.findings and not auction.ran_out:
        return Verdict.NOT_AUDITED
    if not auction.is_whole:
        return Verdict.IN_PART
    return Verdict.SEARCHED if auction.doubts else Verdict.EXACT


def _repair(auction: Auction, shown: TableAudit, singles: list[Finding]) -> Repair:
    if shown.bidders.utility:
        return Repair.NOT_KNOWN
    if any(len(liar.rows) > 1 for liar in shown.liars if not liar.is_coalition):
        return Repair.SEVERAL_NUMBERS
    if any(found.fall for found in singles):
        return Repair.NOT_MONOTONE
    refuting = auction.proof.example if auction.proof else None
    if not auction.draws["monotone"].dropna().all() or (refuting and refuting.monotone is False):
        return Repair.NOT_MONOTONE_ELSEWHERE
    if not singles:
        return Repair.NOT_KNOWN
    if any(math.isinf(found.myerson_payment) for found in singles):
        return Repair.UNBOUNDED
    if not shown.max_regret:
        return Repair.NOT_NEEDED
    is_one_bid_alone = not shown.terms.private and shown.terms.coalitions == 1
    return Repair.WOULD_DO if is_one_bid_alone and not auction.rule.repaired else Repair.NOT_ENOUGH


def _differs(found: Finding) -> bool:
    """Whether its payment is other than Myerson's. A search places each jump only so well."""
    [truth] = found.truth.deals
    leeway = max(1e-7, found.rounding, 1e-5 * abs(truth.payment) if found.doubts else 0.0)
    return not math.isclose(found.myerson_payment, truth.payment, rel_tol=1e-11, abs_tol=leeway)


def _wants_a_grid(auction: Auction) -> bool:
    audit = auction.audit
    if audit.bidders.grid or audit.rule.is_sampled:
        return False
    of_proof = auction.proof.doubts if auction.proof else ()
    is_stuck = auction.ran_out and bool(auction.unanswered)
    return is_stuck or bool(auction.doubts.plus(*of_proof).only(*OF_TRACING))

"""The proof on a grid of bids. The auction is called once for each table, and every lie is checked on the arrays.

It rests on plain calls alone, so it holds whatever the code does with a bid.
"""

import contextlib
import itertools
import math
import random
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from copm_agents import limits
from copm_agents.arrays import Floats
from copm_agents.auctions.audit.audit import TableAudit
from copm_agents.auctions.bidders.allowed import fitting_grid, format_grid
from copm_agents.auctions.bidders.private import AuditTerms, Liar
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.lies.curve import myerson_payments_on_a_grid
from copm_agents.auctions.market.custom_utility import UtilityError
from copm_agents.auctions.mechanisms.draws import NeedsSeeds
from copm_agents.auctions.mechanisms.rule import DRAWS, Rule
from copm_agents.auctions.proof.claims import AuctionProof, Theorem, claim_in_words
from copm_agents.auctions.proof.confirmer import Confirm, Confirmer
from copm_agents.auctions.proof.grid_deals import GridDeals
from copm_agents.errors import CopmError, counted
from copm_agents.plugins.plugin import PluginError
from copm_agents.runtime import parallel
from copm_agents.runtime.ctrl_c import propagate_ctrl_c
from copm_agents.runtime.quiet import silence_output
from copm_agents.runtime.time_limit import OutOfTime, check_time, time_limit
from copm_agents.verifier import rounding
from copm_agents.verifier.doubts import Doubt, DoubtKind, Doubts, doubts_of
from copm_agents.verifier.footprint import Footprint

TIMED_CALLS = 12
STRETCH_S = 0.25  # of calls, between two looks at what they have changed
UNCONFIRMED = Doubt(DoubtKind.UNCONFIRMED, "the calls show a fault that the audit of that table takes for rounding")


def _reported_tables(bidders: Bidders, terms: AuditTerms) -> dict[str, Bidders]:
    """The public columns as they are, and as each liar can report them."""
    claims = ((liar, entries) for liar in terms.liars_in(bidders) for entries in terms.claims(bidders, liar))
    tables = (bidders.with_entries(liar.rows, entries) for liar, entries in claims)
    return {_key(table, terms): table for table in tables}


def _key(table: Bidders, terms: AuditTerms) -> str:
    return str([table.public[column.name].tolist() for column in terms.private])


def call_time_s(rule: Rule, bidders: Bidders) -> float:
    """How long a call takes, going by a few tables of the grid, or of the values."""
    rng = random.Random(0)
    times_s: list[float] = []
    with silence_output():
        while len(times_s) < TIMED_CALLS and sum(times_s) < 1:
            started_s = time.perf_counter()
            with contextlib.suppress(PluginError, NeedsSeeds):
                rule.answer([rng.choice(bidders.grid or bidders.values) for _ in bidders.values], bidders)
            times_s.append(time.perf_counter() - started_s)
    return float(np.median(times_s))


def provable_tables(rule: Rule, bidders: Bidders, terms: AuditTerms, time_limit_s: float, jobs: int | None) -> float:
    """How many tables of bids a proof on a grid can try within the limits."""
    in_time = 0.8 * time_limit_s * parallel.cores(jobs) / call_time_s(rule, bidders)
    return min(in_time, limits.GRID_CELLS / len(bidders)) / len(_reported_tables(bidders, terms))


def require_a_feasible_grid(
    rule: Rule, bidders: Bidders, terms: AuditTerms, time_limit_s: float, jobs: int | None
) -> None:
    """Refuse a grid that could not be finished in time, and name one that could."""
    variants = len(_reported_tables(bidders, terms))
    with contextlib.suppress(OutOfTime), time_limit(time_limit_s):
        most_tables = provable_tables(rule, bidders, terms, time_limit_s, jobs)
        if len(bidders) * math.log(len(bidders.grid)) <= math.log(most_tables):
            return
        most_bids = int((most_tables / 2) ** (1 / len(bidders)))
        low, high = bidders.allowed
        if fitting := fitting_grid(bidders, most_bids):
            remedy = f"--bids {format_grid(fitting)} would do"
        elif most_bids > 1:
            step = math.ceil((len(bidders.grid) - 1) / (most_bids - 1)) * bidders.bids_as_given[2]
            remedy = f"--bids {format_grid((low, high, step))} would do, once the values are on that grid"
        else:
            remedy = "use fewer bidders"
        each = f", for each of {variants:,} ways to fill in the private columns" if variants > 1 else ""
        raise CopmError(
            f"--prove on the grid {format_grid(bidders.bids_as_given)} takes {len(bidders.grid):,} to the power of "
            f"{len(bidders)} calls{each}, which is too many for the time limit of {time_limit_s:g} s; {remedy}"
        )


class Outcomes(NamedTuple):
    """An axis for each bidder's bid, and a last one for whose amount it is. Both are NaN where the auction fails."""

    allocation: Floats
    payments: Floats


class GridChunk(NamedTuple):
    """The answers to some tables in a row, an error that was skipped among them, and what the calls changed."""

    amounts: Floats
    skipped: str
    doubt: Doubt | None


@dataclass(frozen=True)
class GridCaller:
    """Calling the auction on the tables of the grid, which are numbered as in an array."""

    rule: Rule
    bidders: Bidders

    def __call__(self, numbers: range) -> GridChunk:
        rule = self.rule
        bidders = self.bidders
        places = np.unravel_index(numbers, (len(bidders.grid),) * len(bidders))
        tables = np.array(bidders.grid)[np.column_stack(places)].tolist()
        amounts = np.full((2, len(tables), len(bidders)), np.nan)
        skipped = ""
        footprint = Footprint(rule.reach)
        with silence_output():
            for place, bids in enumerate(tables):
                try:
                    amounts[0, place], amounts[1, place], _ = rule.answer(bids, bidders)
                except PluginError as error:
                    skipped = skipped or str(error)
            questions = [tables[0], tables[len(tables) // 2], tables[-1]]
            return GridChunk(amounts, skipped, footprint.change() or rule.check_against_fresh_copy(questions, bidders))


class GridProver:
    def __init__(self, audit: TableAudit, time_limit_s: float, jobs: int | None) -> None:
        self.audit = audit
        self.rule = audit.rule
        self.bidders = audit.bidders
        self.terms = audit.terms
        self.time_limit_s = time_limit_s
        self.jobs = jobs
        self.plainly = Confirmer(audit)
        self.grid = np.array(self.bidders.grid)
        self.doubts = self.plainly.doubts
        self.skipped = ""
        self.calls = 0

    @propagate_ctrl_c()
    def prove(self) -> AuctionProof:
        theorems = [Theorem(self.audit if self.audit.max_regret else None), Theorem(), Theorem()]
        try:
            with time_limit(self.time_limit_s):
                if not self.doubts:
                    theorems = self._settle(theorems[0])
        except NeedsSeeds:
            self.doubts = self.doubts.plus(DRAWS)
        except UtilityError as failure:
            self.doubts = self.doubts.plus(failure.doubt)
        except OutOfTime as late:
            stuck = f", when {late.unanswered}" if late.place else ""
            cause = f"the time limit of {self.time_limit_s:g} s ran out after {counted(self.calls, 'table')}{stuck}"
            self.doubts = self.doubts.plus(Doubt(DoubtKind.TIME_LIMIT, cause, "raise --time-limit, or the grid's step"))
        truthful, rational, solvent = (theorem._replace(doubts=self.doubts or theorem.doubts) for theorem in theorems)
        warnings = (f"{self.skipped}. The proof skips such bids",) if self.skipped else ()
        doubts = Doubts() if truthful.example else truthful.doubts
        claim = claim_in_words(self.audit)
        return AuctionProof(truthful.verdict, claim, doubts, self.calls, truthful.example, warnings, rational, solvent)

    def _settle(self, truthful: Theorem) -> list[Theorem]:
        tables = _reported_tables(self.bidders, self.terms)
        true = self._outcomes(self.bidders)
        if np.isnan(true.payments).all():
            self.doubts = self.doubts.plus(Doubt(DoubtKind.FAILS, f"it fails on every table, as where {self.skipped}"))
        honest = self._honest_utilities(true)
        if not truthful.example:
            known = {_key(self.bidders, self.terms): true}
            truthful = self._theorem(self._gains(honest, tables, known), self.plainly.lie_on)
            truthful = truthful._replace(doubts=truthful.doubts.plus(*self.terms.doubts))
        each_loss = self._staying_away() - honest
        losses = (each_loss[..., list(member.rows)].sum(axis=-1) for member in self.terms.bidders_in(self.bidders))
        deficit = -true.payments.sum(axis=-1) - (self.terms.budget or 0.0)
        return [
            truthful,
            self._theorem(losses, self.plainly.loss_on),
            self._theorem(iter([deficit]), self.plainly.deficit_on),
        ]

    def _theorem(self, faults: Iterator[Floats], confirm: Confirm) -> Theorem:
        """Each of the `faults` has the dollars by which the claim fails on each table of values."""
        totals = self._bids().sum(axis=-1) + self.grid[-1]
        noise = np.minimum(rounding.SUM_ERROR * totals, rounding.of_sum(totals.max())) + self.rule.coarseness * totals
        doubts = Doubts()
        for fault in faults:
            beyond = np.nan_to_num(fault - noise, nan=-1.0)
            if beyond.max() > 0:
                place = np.unravel_index(beyond.argmax(), beyond.shape)
                if example := confirm(self.grid[list(place)].tolist()):
                    return Theorem(example)
                doubts = doubts_of(UNCONFIRMED)
            dismissed = np.nan_to_num(fault).max()
            doubts = doubts.plus(rounding.doubt_about_dismissed(dismissed, totals.max(), self.rule.coarseness))
        return Theorem(doubts=doubts.plus(*self.plainly.doubts))

    def _bids(self) -> Floats:
        return np.stack(np.meshgrid(*[self.grid] * len(self.bidders), indexing="ij"), axis=-1)

    def _honest_utilities(self, true: Outcomes) -> Floats:
        """Each row's utility on each table of values, in the shape of the outcomes."""
        utilities = np.empty_like(true.payments)
        for row in range(len(self.bidders)):
            got, paid, utility = (np.moveaxis(amounts[..., row], row, 0) for amounts in (*true, utilities))
            for place, value in enumerate(self.bidders.grid):
                check_time()
                at = slice(place, place + 1)
                utility[at] = GridDeals(self.bidders, row, np.array(value), got[at], paid[at]).utilities(value)
        return utilities

    def _staying_away(self) -> Floats:
        rows = range(len(self.bidders))
        each = [[self.bidders.outside_option(row, value) for value in self.bidders.grid] for row in rows]
        return np.stack(np.meshgrid(*each, indexing="ij"), axis=-1)

    def _gains(self, honest: Floats, tables: dict[str, Bidders], known: dict[str, Outcomes]) -> Iterator[Floats]:
        for liar in self.audit.liars:
            for entries in self.terms.claims(self.bidders, liar):
                key = _key(self.bidders.with_entries(liar.rows, entries), self.terms)
                if key not in known:
                    known[key] = self._outcomes(tables[key])
                yield self._regrets(honest, tables[key], known[key], liar)

    def _regrets(self, honest: Floats, table: Bidders, reported: Outcomes, liar: Liar) -> Floats:
        """The most that the liar gains on each table of values, by any bids with the entries of this `table`."""
        rows = list(liar.rows)
        in_front = list(range(len(rows)))

        def by_own_bids(amounts: Floats) -> Floats:
            """An axis for the liar's bids together, one for the others', and one for the liar's rows."""
            return np.moveaxis(amounts[..., rows], rows, in_front).reshape(len(self.grid) ** len(rows), -1, len(rows))

        got, paid = map(by_own_bids, reported)
        combinations = list(itertools.product(self.bidders.grid, repeat=len(rows)))
        bids = np.array(combinations)[:, np.newaxis]
        deals = [GridDeals(table, row, bids[..., k], got[..., k], paid[..., k]) for k, row in enumerate(rows)]
        regrets = -by_own_bids(honest).sum(axis=-1)
        for place, values in enumerate(combinations):
            check_time()
            regrets[place] += np.fmax.reduce(sum(map(GridDeals.utilities, deals, values)), axis=0)
        return np.moveaxis(regrets.reshape(honest.shape[:-1]), in_front, rows)

    def _outcomes(self, table: Bidders) -> Outcomes:
        shape = (len(self.grid),) * len(table)
        count = math.prod(shape)
        each_s = call_time_s(self.rule, table)
        size = max(1, int(STRETCH_S / each_s))
        stretches = [range(start, min(start + size, count)) for start in range(0, count, size)]
        parts = []
        for stretch in parallel.map_in_order(GridCaller(self.rule, table), stretches, self.jobs):
            check_time()
            parts.append(stretch.amounts)
            self.skipped = self.skipped or stretch.skipped
            self.doubts = self.doubts.plus(stretch.doubt)
            self.calls += stretch.amounts.shape[1]
        allocation, payments = np.concatenate(parts, axis=1).reshape(2, *shape, len(table))
        return Outcomes(allocation, self._myersons(allocation) if self.rule.repaired else payments)

    def _myersons(self, allocation: Floats) -> Floats:
        payments = np.empty_like(allocation)
        for row, sells in enumerate(self.bidders.sells):
            got = np.moveaxis(allocation[..., row], row, -1)
            payments[..., row] = np.moveaxis(myerson_payments_on_a_grid(self.grid, got, sells), -1, row)
        if np.isnan(payments).sum() > np.isnan(allocation).sum():
            self.doubts = self.doubts.plus(Doubt(DoubtKind.FAILS, f"its payments need every bid, and {self.skipped}"))
        return payments

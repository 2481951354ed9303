"""The jobs of a study of auctions: its runs, and the optimum of each table."""

import dataclasses
import functools
import time
import uuid
import zlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copm_agents.arrays import Floats
from copm_agents.auctions.audit import tables
from copm_agents.auctions.audit.audit import TableAudit, audit_table
from copm_agents.auctions.bidders.private import Liar
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.equilibrium.population import Profile, types_in
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.registry import find_rule, require_fitting
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.auctions.repair import charged_deals
from copm_agents.auctions.result import Sampling
from copm_agents.auctions.strategies import EQUILIBRIUM, BidReport, equilibrium_strategy, find_bid_strategy
from copm_agents.errors import counted
from copm_agents.measures import mean, share_of
from copm_agents.plugins.plugin import Plugin
from copm_agents.randomness import liars_among, order_of_liars, stream
from copm_agents.runtime.quiet import silence_output
from copm_agents.runtime.time_limit import time_limit
from copm_agents.strategies import HONEST
from copm_agents.studies.auctions.outcomes import measure_outcome, seed_auction, worth
from copm_agents.studies.auctions.plans import AuctionCell, AuctionPlan
from copm_agents.studies.grid import GridJob
from copm_agents.studies.jobs import IS_CUT_SHORT, Failure, Labels, Measures, Result, key_of, name_of
from copm_agents.verifier import rounding

TABLE = "table"  # a generated table's checksum, which is among a run's measures until the seeds have been compared
SOLVERS_ERROR = 1e-6  # as a share: by so little an auction may beat an optimum that a solver found


@dataclass(frozen=True)
class AuctionJob(GridJob[AuctionCell]):
    """One run. An honest one has a share of `liars` too, who would lie, to pair it with the runs where they do."""

    auction: str | Plugin
    strategy: str | Plugin
    liars: float
    audit: bool
    sample: int | None
    time_limit_s: float
    study: str  # tells one carrying out of a study from the next
    types: str | None = None
    profile: Profile | None = None  # of the equilibrium that it plays

    @property
    def labels(self) -> Labels:
        return self.labelled(mechanism=name_of(self.auction), strategy=name_of(self.strategy), liars=self.liars)

    @functools.cached_property
    def key(self) -> str:
        return key_of(
            self.cell.fingerprint,
            self.auction,
            self.strategy,
            self.seed,
            self.liars,
            self.audit,
            self.sample,
            self.types,
            self.time_limit_s if self.audit else None,
        )

    def perform(self) -> Result:
        bidders, terms = self.cell.table(self.seed)
        rule = seed_auction(self.auction, self.seed, bidders)
        everyone = terms.bidders_in(bidders)
        order = order_of_liars(self.seed, len(everyone)).tolist()
        liars = [everyone[place] for place in order[: liars_among(len(everyone), self.liars)]]
        strategy = find_bid_strategy(self.strategy)
        if self.profile:
            strategy = equilibrium_strategy(self.profile, types_in(bidders, self.types))
        chances = stream(self.seed, "the strategy's chance").random(len(bidders)).tolist()
        answered = rule if strategy.play else measure_outcome(self.auction, bidders)
        with silence_output():
            reports = {liar: strategy.report(answered, bidders, terms, liar, chances) for liar in liars}
            started_s = time.perf_counter()
            deals = _deals(rule, bidders, reports)
            seconds = time.perf_counter() - started_s if rule.repaired else rule.last_call_s
            gains = np.array([_gain(rule, bidders, reports, deals, liar) for liar in liars[: self.sample]])
        true_deals = [deal._replace(bid=value) for deal, value in zip(deals, bidders.values, strict=True)]
        outcome = TableAudit(rule, bidders, terms, true_deals, everyone, findings=[], late=None)
        measures = _outcome_measures(outcome) | {"seconds": seconds} | _lying_measures(outcome, liars, gains)
        if self.cell.recipe.generator:
            measures[TABLE] = zlib.crc32(repr((bidders.values, bidders.public.to_numpy().tolist())).encode())
        if self.audit:
            measures |= _regret(self)
        return [measures]


def _deals(rule: Rule, bidders: Bidders, reports: Mapping[Liar, BidReport]) -> list[Deal]:
    """Each row's deal, where these liars say this and the others tell the truth."""
    bids = list(bidders.values)
    for liar, (own_bids, entries) in reports.items():
        bidders = bidders.with_entries(liar.rows, entries)
        for row, bid in zip(liar.rows, own_bids, strict=True):
            bids[row] = bid
    return charged_deals(rule, bidders, bids)


def _gain(rule: Rule, bidders: Bidders, reports: Mapping[Liar, BidReport], deals: list[Deal], liar: Liar) -> float:
    """What its report brings less what the truth would, while the others' reports stay as they are."""
    values = [bidders.values[row] for row in liar.rows]
    if list(reports[liar].bids) == values and not reports[liar].entries:
        return 0.0
    instead = _deals(rule, bidders, {other: bid for other, bid in reports.items() if other != liar})
    gain = sum(deals[row].utility - instead[row].utility for row in liar.rows)
    total = rounding.ordinary_total([deal.bid for deal in deals], sum(reports[liar].bids) + sum(values))
    return gain if abs(gain) > rounding.of_sum(total, 0.0 if rule.is_built_in else rule.coarseness) else 0.0


def _outcome_measures(outcome: TableAudit) -> Measures:
    trades = [any(outcome.deals[row].allocation for row in bidder.rows) for bidder in outcome.liars]
    return {
        "bidders": len(outcome.bidders),
        **worth(outcome.bidders, outcome.deals),
        "revenue": outcome.revenue,
        "share_winning": sum(trades) / len(trades),
        "worse_off": len(tables.worse_off(outcome)),
        "within_budget": float(bool(outcome.within_budget)),
    }


def _lying_measures(outcome: TableAudit, liars: Sequence[Liar], gains: Floats) -> Measures:
    utilities = {bidder: outcome.utility_of(bidder) for bidder in outcome.liars}
    lying = np.array([utilities.pop(liar) for liar in liars])
    return {
        "share_lying": len(liars) / len(outcome.liars),
        "gain": mean(gains),
        "share_gaining": mean(gains > 0),
        "share_losing": mean(gains < 0),
        "liar_utility": mean(lying),
        "honest_utility": mean(np.array(list(utilities.values()))),
    }


_last_audit: dict[str, Measures] = {}


def _regret(job: AuctionJob) -> Measures:
    """The audit's measures on the true table. They are the same for each strategy's run, so one audit serves all."""
    cell, seed, auction = job.cell, job.seed, job.auction
    key = key_of(job.study, cell.fingerprint, seed, auction)
    if key not in _last_audit:
        bidders, terms = cell.table(seed)
        chosen = Sampling(job.sample, seed=seed).chosen(bidders, terms)
        with time_limit(job.time_limit_s):
            audit = audit_table(measure_outcome(auction, bidders), bidders, terms, chosen)
        is_exact = not audit.doubts and not audit.unreached
        _last_audit.clear()
        _last_audit[key] = {
            "max_regret": audit.max_regret,
            "audit_is_exact": float(is_exact),
            IS_CUT_SHORT: bool(audit.late),
        }
    return _last_audit[key]


@dataclass(frozen=True)
class AllocationJob(GridJob[AuctionCell]):
    """The user's optimum, on the true values."""

    optimum: str | Plugin

    @property
    def labels(self) -> Labels:
        return self.labelled(mechanism=f"the optimum {name_of(self.optimum)}")

    @functools.cached_property
    def key(self) -> str:
        return key_of("optimum", self.cell.fingerprint, self.optimum, self.seed)

    def perform(self) -> Result:
        bidders, _ = self.cell.table(self.seed)
        with silence_output():
            deals = seed_auction(self.optimum, self.seed, bidders, allocation_alone=True).deals(bidders.values, bidders)
        return [worth(bidders, deals)]

    def compare(self, achieved: Measures, runs: Sequence[Measures]) -> list[Measures | Failure]:
        [(measure, best)] = achieved.items()
        return [self._share(measure, run[measure], best) for run in runs]

    def _share(self, measure: str, value: float, best: float) -> Measures | Failure:
        is_cost = measure == "social_cost"
        lead = best - value if is_cost else value - best
        if lead > SOLVERS_ERROR * abs(best) + rounding.NEGLIGIBLE:
            return Failure(
                f"an auction beats the optimum {name_of(self.optimum)!r}: its {measure.replace('_', ' ')} is "
                f"{value:.7g} against {best:.7g}, so that run has no share; check that both keep to the same limits"
            )
        return {"cost_over_optimum" if is_cost else "share_of_optimum": share_of(value, best)}


def runs_of(plan: AuctionPlan, profiles: Mapping[Hashable, Profile]) -> list[AuctionJob]:
    """The runs. All bidders play an equilibrium, if `profiles` has one for that cell and the auction's name."""
    lies = [spec for name, spec in plan.strategies.items() if name not in (HONEST, EQUILIBRIUM)]
    populations = plan.populations(lies)
    if EQUILIBRIUM in plan.strategies:
        populations += [
            population for population in [(HONEST, 1.0), (EQUILIBRIUM, 1.0)] if population not in populations
        ]
    options = plan.audit, plan.sample, plan.audit_limit_s, uuid.uuid4().hex
    runs = []
    for cell, seed in plan.instances():
        for name, auction in plan.mechanisms.items():
            for strategy, liars in populations or [(HONEST, 0.0)]:
                run = AuctionJob(cell, seed, auction, strategy, liars, *options)
                if strategy != EQUILIBRIUM:
                    runs.append(run)
                elif profile := profiles.get((cell, name)):
                    runs.append(dataclasses.replace(run, types=plan.types, profile=profile))
    return runs


def optima_of(plan: AuctionPlan) -> list[AllocationJob]:
    if plan.optimum is None:
        return []
    return [AllocationJob(cell, seed, plan.optimum) for cell, seed in plan.instances()]


def require_fitting_tables(plan: AuctionPlan) -> None:
    """Refuse bad input before any run. A generator may fail for one seed alone, so that is left to the runs."""
    specs = [*plan.mechanisms.values(), *([plan.optimum] if plan.optimum else [])]
    for cell in plan.cells:
        if cell.recipe.generator is None:
            bidders, _ = cell.table(plan.seeds[0])
            for spec in specs:
                require_fitting(find_rule(spec), bidders)


def check_generator_seeding(runs: pd.DataFrame, grid: Sequence[str]) -> list[str]:
    """Warnings about a generator whose tables do not follow the seed. They need no list of what it may draw from."""
    if TABLE not in runs:
        return []
    remedy = "draw from the rng that it is given"
    for _, rows in runs.groupby(list(grid)) if grid else [((), runs)]:
        if (rows.groupby("seed")[TABLE].nunique() > 1).any():
            return [f"the generator gave several tables for one seed, so the runs are not paired; {remedy}"]
        seeds, tables = rows["seed"].nunique(), rows[TABLE].nunique()
        if tables <= seeds / 2:
            return [
                f"the generator gave only {counted(tables, 'different table')} for {seeds:,} seeds; unless so few are "
                f"possible, the intervals are far too narrow, so {remedy}"
            ]
    return []

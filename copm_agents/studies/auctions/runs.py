"""The jobs of a study of auctions: its runs, and the optimum of each table."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.auctions.audit import tables
from copm_agents.auctions.audit.audit import TableAudit, audit_table
from copm_agents.auctions.bidders.private import Liar
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.registry import find_rule, require_fitting
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.auctions.repair import charged_deals, seen_through
from copm_agents.auctions.result import Scope
from copm_agents.auctions.strategies import find_bid_strategy
from copm_agents.measures import mean, share_of
from copm_agents.plugins.plugin import Plugin
from copm_agents.randomness import liars_among, order_of_liars, stream
from copm_agents.runtime.quiet import quietly
from copm_agents.strategies import HONEST
from copm_agents.studies.auctions.plans import AuctionCell, AuctionPlan
from copm_agents.studies.grid import GridJob
from copm_agents.studies.jobs import Failure, Labels, Measures, Result, key_of, name_of
from copm_agents.verifier import rounding

SOLVERS_ERROR = 1e-6  # as a share: by so little an auction may beat an optimum that a solver found


@dataclass(frozen=True)
class AuctionJob(GridJob[AuctionCell]):
    """One run. An honest one has a share of `liars` too, who would lie, to pair it with the runs where they do."""

    auction: str | Plugin
    strategy: str | Plugin
    liars: float
    audit: bool
    sample: int | None

    @property
    def labels(self) -> Labels:
        return self.labelled(mechanism=name_of(self.auction), strategy=name_of(self.strategy), liars=self.liars)

    @functools.cached_property
    def key(self) -> str:
        return key_of(
            self.cell.fingerprint, self.auction, self.strategy, self.seed, self.liars, self.audit, self.sample
        )

    def perform(self) -> Result:
        bidders, terms = self.cell.table(self.seed)
        rule = _rule(self.auction, self.seed, bidders)
        everyone = terms.bidders_in(bidders)
        order = order_of_liars(self.seed, len(everyone)).tolist()
        liars = [everyone[place] for place in order[: liars_among(len(everyone), self.liars)]]
        with quietly():
            bids = self._bids(rule, bidders, liars)
            deals = charged_deals(rule, bidders, bids)
            seconds = rule.last_call_s
            gains = np.array([_gain(rule, bidders, deals, liar) for liar in liars[: self.sample]])

        true_deals = [deal._replace(bid=value) for deal, value in zip(deals, bidders.values, strict=True)]
        outcome = TableAudit(bidders, terms, true_deals, everyone, findings=[], drew=False, late=None)
        measures = _outcome_measures(outcome) | {"seconds": seconds} | _lying_measures(outcome, liars, gains)
        if self.audit:
            measures |= _regret(self.cell, self.seed, self.auction, self.sample)
        return [measures]

    def _bids(self, rule: Rule, bidders: Bidders, liars: Sequence[Liar]) -> list[float]:
        strategy = find_bid_strategy(self.strategy)
        bids = list(bidders.values)
        chances = stream(self.seed, "the strategy's chance").random(len(bidders)).tolist()
        for liar in liars:
            for row, bid in zip(liar.rows, strategy.bids(rule, bidders, liar, chances), strict=True):
                bids[row] = bid
        return bids


def _rule(spec: str | Plugin, seed: int, bidders: Bidders, allocation_alone: bool = False) -> Rule:
    """The auction, ready for this table. A user's own may draw, so its generators are held to the seed."""
    rule = seen_through(find_rule(spec), allocation_alone)
    require_fitting(rule, bidders)
    return rule if isinstance(spec, str) else rule.with_seed(seed)


def _gain(rule: Rule, bidders: Bidders, deals: list[Deal], liar: Liar) -> float:
    """What its bids bring less what its values would, while the others' bids stay as they are."""
    bids = [deal.bid for deal in deals]
    honestly = [bidders.values[row] if row in liar.rows else bid for row, bid in enumerate(bids)]
    if honestly == bids:
        return 0.0
    instead = charged_deals(rule, bidders, honestly)
    gain = sum(deals[row].utility - instead[row].utility for row in liar.rows)
    own = sum(bids[row] + honestly[row] for row in liar.rows)
    return gain if abs(gain) > rounding.of_sum(rounding.ordinary_total(bids, own)) else 0.0


def _worth(bidders: Bidders, deals: Sequence[Deal]) -> Measures:
    """The welfare, or for sellers alone the social cost."""
    welfare = math.fsum(bidders.worths(deals))
    return {"social_cost": 0.0 - welfare} if all(bidders.sells) else {"welfare": welfare}


def _outcome_measures(outcome: TableAudit) -> Measures:
    trades = [any(outcome.deals[row].allocation for row in bidder.rows) for bidder in outcome.liars]
    return {
        "bidders": len(outcome.bidders),
        **_worth(outcome.bidders, outcome.deals),
        "revenue": outcome.revenue,
        "share_winning": sum(trades) / len(trades),
        "worse_off": len(tables.worse_off(outcome)),
        "within_budget": float(outcome.within_budget),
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


def _regret(cell: AuctionCell, seed: int, auction: str | Plugin, sample: int | None) -> Measures:
    """The audit's measures on the true table. They are the same for each strategy's run, so one audit serves all."""
    key = key_of(cell.fingerprint, seed, auction, sample)
    if key not in _last_audit:
        bidders, terms = cell.table(seed)
        chosen = Scope(sample, seed=seed).chosen(bidders, terms)
        audit = audit_table(_rule(auction, seed, bidders), bidders, terms, chosen)
        is_exact = not audit.doubts and not audit.unreached
        _last_audit.clear()
        _last_audit[key] = {"max_regret": audit.max_regret, "audit_is_exact": float(is_exact)}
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
        with quietly():
            deals = _rule(self.optimum, self.seed, bidders, allocation_alone=True).deals(bidders.values, bidders)
        return [_worth(bidders, deals)]

    def compare(self, own: Measures, runs: Sequence[Measures]) -> list[Measures | Failure]:
        [(measure, best)] = own.items()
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


def runs_of(plan: AuctionPlan) -> list[AuctionJob]:
    lies = [spec for name, spec in plan.strategies.items() if name != HONEST]
    populations = plan.populations(lies) or [(HONEST, 0.0)]
    return [
        AuctionJob(cell, seed, auction, strategy, liars, plan.audit, plan.sample)
        for cell, seed in plan.instances()
        for auction in plan.mechanisms.values()
        for strategy, liars in populations
    ]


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

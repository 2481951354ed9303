"""The jobs that are done once for each auction and setting: its equilibrium, and its worst case."""

import contextlib
import functools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from copm_agents.auctions.bidders.table import bidders_of
from copm_agents.auctions.equilibrium.finding import Equilibrium, find_equilibrium
from copm_agents.auctions.equilibrium.population import BidderPopulation, BidFunction, types_in
from copm_agents.auctions.mechanisms.draws import NeedsSeeds
from copm_agents.auctions.mechanisms.rule import SEEDS, Randomness
from copm_agents.auctions.strategies import EQUILIBRIUM
from copm_agents.auctions.worst import Choices, Table, worst_table
from copm_agents.errors import CopmError, excerpt, folder_name
from copm_agents.plugins.plugin import Plugin
from copm_agents.runtime.quiet import silence_output
from copm_agents.runtime.time_limit import OutOfTime, time_limit
from copm_agents.studies.auctions.outcomes import measure_outcome, seed_auction, worth
from copm_agents.studies.auctions.plans import AuctionCell, AuctionPlan
from copm_agents.studies.jobs import IS_CUT_SHORT, Failure, Job, Labels, Result, key_of, name_of

TABLES = 512  # that stand for how tables are drawn
GENERATED_ROWS = 8000  # at least, where a generator's tables are all that is known of the values
SCORING_SEEDS = range(1000, 6000)
DRAWN_FOR_THE_WORST = 300
GENERATED_FOR_THE_WORST = 3000


@dataclass(frozen=True, eq=False)
class SearchJob:
    cell: AuctionCell
    auction: str | Plugin
    time_limit_s: float

    @property
    def labels(self) -> Labels:
        return {**self.cell.labels, "mechanism": name_of(self.auction)}

    @property
    def instance(self) -> tuple[AuctionCell, str]:
        return self.cell, name_of(self.auction)

    @contextlib.contextmanager
    def _in_time(self, what: str) -> Iterator[None]:
        try:
            with silence_output(), time_limit(self.time_limit_s):
                yield
        except OutOfTime as late:
            stuck = f", when {late.unanswered}" if late.unanswered else ""
            raise CopmError(
                f"auction {name_of(self.auction)!r}: the time limit of {self.time_limit_s:g} s ran out before its "
                f"{what} was found{stuck}; raise the study's time_limit_s, or use fewer bidders"
            ) from None


@dataclass(frozen=True, eq=False)
class EquilibriumJob(SearchJob):
    types: str | None

    @functools.cached_property
    def key(self) -> str:
        return key_of(EQUILIBRIUM, self.cell.fingerprint, self.auction, self.types)

    def perform(self) -> Result:
        recipe = self.cell.recipe
        with self._in_time(EQUILIBRIUM):
            tables = self.cell.draw_held_out_tables(
                max(TABLES, GENERATED_ROWS // recipe.count) if recipe.generator else TABLES
            )
            population = BidderPopulation(tables, self.types, recipe.draw_values())
            found = find_equilibrium(measure_outcome(self.auction, tables[0]), population)
        return [{"epsilon": found.epsilon, "settled": found.settled, "profile": found.profile}]

    @staticmethod
    def decode_result(result: Result) -> Equilibrium:
        [stored] = result
        functions = stored["profile"].items()
        profile = {name: BidFunction(tuple(values), tuple(bids)) for name, (values, bids) in functions}
        return Equilibrium(profile, stored["epsilon"], bool(stored["settled"]))


@dataclass(frozen=True, eq=False)
class WorstJob(SearchJob):
    optimum: str | Plugin

    @functools.cached_property
    def key(self) -> str:
        return key_of("worst", self.cell.fingerprint, self.auction, self.optimum, self.time_limit_s)

    def perform(self) -> Result:
        recipe = self.cell.recipe
        with self._in_time("worst case"):
            drawn = self.cell.draw_held_out_tables(GENERATED_FOR_THE_WORST if recipe.generator else DRAWN_FOR_THE_WORST)
            auction = measure_outcome(self.auction, drawn[0])
            optimum = seed_auction(self.optimum, 0, drawn[0], allocation_alone=True)
            choices = recipe.choices()
            if drawn[0].grid and "value" in choices and not choices["value"].listed:
                choices["value"] = Choices(sorted({value for table in drawn for value in table.values}))

            def share_on(table: Table) -> float:
                nonlocal auction
                bidders = self.cell.as_declared(bidders_of(pd.DataFrame(table), "a table of the search"))
                [(measure, best)] = worth(bidders, optimum.deals(bidders.values, bidders)).items()
                try:
                    deals = auction.deals(bidders.values, bidders)
                except NeedsSeeds:
                    auction = auction.with_randomness(Randomness(SEEDS))
                    return share_on(table)
                return _share(measure, worth(bidders, deals)[measure], best)

            found = worst_table(share_on, [table.table() for table in drawn], choices)
            if auction.is_sampled:  # the search has overfitted its seeds
                auction = auction.with_randomness(Randomness(SCORING_SEEDS))
                found = found._replace(share=share_on(found.table))
        if math.isnan(found.share):
            raise CopmError(f"the optimum {name_of(self.optimum)!r} is 0 on every table, so there is no worst case")
        table = json.loads(json.dumps(found.table, default=str))
        marks = {"is_estimate": auction.is_sampled, IS_CUT_SHORT: found.is_cut_short}
        return [{"share_of_optimum": found.share, "table": table, **marks}]

    @staticmethod
    def decode_result(result: Result) -> "WorstCase":
        [stored] = result
        return WorstCase(stored["share_of_optimum"], pd.DataFrame(stored["table"]), bool(stored.get("is_estimate")))


class WorstCase(NamedTuple):
    """The share `is_estimate` if it is a mean over seeds, and not the expectation itself."""

    share: float
    table: pd.DataFrame
    is_estimate: bool


def _share(measure: str, achieved: float, best: float) -> float:
    """For sellers alone, it is the optimum's cost as a share of the auction's."""
    part, whole = (best, achieved) if measure == "social_cost" else (achieved, best)
    return part / whole if whole > 0 else math.nan


def equilibria_of(plan: AuctionPlan) -> list[EquilibriumJob]:
    if EQUILIBRIUM not in plan.strategies:
        return []
    for cell in plan.cells:
        bidders, terms = cell.table(plan.seeds[0])
        types_in(bidders, plan.types)
        for owner in terms.bidders_in(bidders):
            if len(owner.rows) > 1:
                raise CopmError(
                    f"an equilibrium has one bid for each value, and the owner {excerpt(owner.name)} has several "
                    "rows; leave out the strategy equilibrium, or owner"
                )
    auctions = plan.mechanisms.values()
    return [EquilibriumJob(cell, spec, plan.search_limit_s, plan.types) for cell in plan.cells for spec in auctions]


def worst_cases_of(plan: AuctionPlan) -> list[WorstJob]:
    if not plan.worst or plan.optimum is None:
        return []
    auctions = plan.mechanisms.values()
    return [WorstJob(cell, spec, plan.search_limit_s, plan.optimum) for cell in plan.cells for spec in auctions]


@dataclass(frozen=True)
class Searches:
    """What those jobs found. `failed` are the others, and why."""

    equilibria: dict[EquilibriumJob, Equilibrium] = field(default_factory=dict)
    worst_cases: dict[WorstJob, WorstCase] = field(default_factory=dict)
    failed: list[tuple[Job, Failure]] = field(default_factory=list)

    @classmethod
    def of(cls, jobs: Sequence[EquilibriumJob | WorstJob], results: Mapping[str, Result | Failure]) -> "Searches":
        searches = cls()
        for job in jobs:
            result = results[job.key]
            if isinstance(result, Failure):
                searches.failed.append((job, result))
            elif isinstance(job, EquilibriumJob):
                searches.equilibria[job] = job.decode_result(result)
            else:
                searches.worst_cases[job] = job.decode_result(result)
        return searches

    def bids_table(self) -> pd.DataFrame:
        return pd.DataFrame(
            job.labels | {"type": name, "value": value, "bid": bid}
            for job, found in self.equilibria.items()
            for name, function in found.profile.items()
            for value, bid in zip(*function, strict=True)
        )

    def equilibria_table(self) -> pd.DataFrame:
        return pd.DataFrame(
            job.labels | {"epsilon": found.epsilon, "settled": found.settled} for job, found in self.equilibria.items()
        )

    def worst_files(self) -> dict[WorstJob, str]:
        """Where each worst table is stored, within the results."""
        jobs = enumerate(self.worst_cases, start=1)
        return {job: f"worst/{folder_name(number, name_of(job.auction))}.csv" for number, job in jobs}

    def worst_table(self) -> pd.DataFrame:
        files = self.worst_files()
        return pd.DataFrame(
            job.labels | {"share_of_optimum": found.share, "table": files[job], "is_estimate": found.is_estimate}
            for job, found in self.worst_cases.items()
        )

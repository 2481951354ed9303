"""A study file that has `auctions`, and the plan that it stands for."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from copm_agents.auctions.bidders.allowed import restrict_bids
from copm_agents.auctions.bidders.option_syntax import parse_private, parse_range
from copm_agents.auctions.bidders.private import AuditTerms, checked_terms
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.custom_utility import CustomUtility, find_utility
from copm_agents.auctions.mechanisms.registry import find_rule
from copm_agents.auctions.strategies import find_bid_strategy
from copm_agents.errors import CopmError, suggestion
from copm_agents.inputs.toml import Count, Seed, SettingsSection, validate
from copm_agents.plugins.plugin import Plugin, Source, distinct_names, load, require_allowed
from copm_agents.strategies import HONEST
from copm_agents.studies.auctions.drawn_bidders import BidderDistribution
from copm_agents.studies.grid import FORMAT, GridCell, GridPlan, GridSettings, OneOrMany
from copm_agents.studies.jobs import Labels, key_of
from copm_agents.verifier.verdict import SAMPLE

MECHANISMS_KEYS = {
    "mechanisms": "a study has either mechanisms or auctions",
    **dict.fromkeys(("scenario", "warm_up_s", "learning"), "that is for mechanisms, and auctions have [bidders]"),
}
AUDIT_LIMIT_S = 60
SEARCH_LIMIT_S = 300
FIRST_OTHER_SEED = 10**9
CODE_KEYS = ("auctions", "optimum", "strategies", "generator", "utility")


class PrivateSettings(SettingsSection):
    """What is private, by the names of `copm.auction`. `bids` and `private` may be as on the command line."""

    model_config = ConfigDict(allow_inf_nan=True)

    bids: Annotated[tuple[float, ...] | None, BeforeValidator(parse_range)] = None
    owner: str | None = None
    private: Annotated[dict[str, str] | None, BeforeValidator(parse_private)] = None
    coalitions: int | None = None
    budget: float | None = None


class AuctionStudySettings(GridSettings, PrivateSettings):
    auctions: Annotated[list[Any], OneOrMany, Field(min_length=1)]
    optimum: Any = None
    generator: Any = None
    utility: Any = None
    types: str | None = None
    worst: bool = False
    time_limit_s: Annotated[float, Field(gt=0, le=1e9)] | None = None
    audit: bool = False
    sample: Count | Literal["all"] = SAMPLE
    bidders: dict[str, Any] = Field(default_factory=dict)


class _FirstSeed(SettingsSection):
    seed: Seed = 1


@dataclass(frozen=True)
class AuctionCell(GridCell):
    recipe: BidderDistribution = field(compare=False)
    declared: PrivateSettings = field(compare=False)
    utility: CustomUtility | None = field(compare=False)

    def table(self, seed: int) -> tuple[Bidders, AuditTerms]:
        return _table(self, seed)

    def as_declared(self, drawn: Bidders) -> Bidders:
        return dataclasses.replace(restrict_bids(drawn, self.declared.bids), utility=self.utility)

    def draw_held_out_tables(self, count: int) -> list[Bidders]:
        """So many tables, from seeds that a study's runs are not likely to have."""
        return [self.as_declared(self.recipe.draw(FIRST_OTHER_SEED + number)) for number in range(count)]


@functools.lru_cache(maxsize=1)
def _table(cell: AuctionCell, seed: int) -> tuple[Bidders, AuditTerms]:
    declared = cell.declared
    bidders = cell.as_declared(cell.recipe.draw(seed))
    return bidders, checked_terms(bidders, declared.owner, declared.private, declared.coalitions, declared.budget)


@dataclass(frozen=True)
class AuctionPlan(GridPlan[AuctionCell]):
    """A checked study of auctions. A `sample` of None is every bidder."""

    optimum: str | Plugin | None
    audit: bool
    sample: int | None
    types: str | None
    worst: bool
    audit_limit_s: float
    search_limit_s: float  # for each equilibrium or worst case
    options: dict[str, object]  # what a record needs to make this plan again


def make_auction_plan(
    name: str,
    values: Mapping[str, Any],
    source: Source,
    changes: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> AuctionPlan:
    """The plan of a study of auctions. It takes what `make_plan` does, and `mechanisms` may stand for `auctions`."""
    where = source.where
    options = {"auctions" if key == "mechanisms" else key: value for key, value in (options or {}).items()}
    values = source.with_plugins(_with_generator_on_top({**values, **dict.fromkeys(options)}), CODE_KEYS) | options
    require_allowed(values)
    study = validate(AuctionStudySettings, values, where, FORMAT, MECHANISMS_KEYS)
    study.runs(len(study.auctions), (len(study.strategies) + 1) * len(study.liars), where)

    changed = _dotted(study.set) | dict(changes or {})
    first_seed = validate(_FirstSeed, {"seed": changed.pop("seed", 1)}, where, FORMAT).seed
    generator = study.generator
    if isinstance(generator, str) or callable(generator):
        generator = load(generator)
    utility = find_utility(study.utility)
    shared = _changed(
        {"bidders": study.bidders, **study.model_dump(include={*PrivateSettings.model_fields})}, changed, where
    )
    cells = [
        _cell(labels, _changed(shared, point, where), generator, utility, where)
        for labels, point in study.points(changes or {}, where)
    ]

    auctions = distinct_names(find_rule(spec).spec for spec in study.auctions)
    optimum = None if study.optimum is None else find_rule(study.optimum).spec
    if study.worst and optimum is None:
        raise CopmError(f'{where}: worst = true needs an optimum; add one, as in optimum = "knapsack-vcg:10"')
    strategies = distinct_names((find_bid_strategy(spec).spec for spec in study.strategies), reserved=[HONEST])
    liars = list(dict.fromkeys(study.liars))
    seeds = study.seeds_from(first_seed)
    recorded = {
        **shared,
        "auctions": list(auctions.values()),
        "optimum": optimum,
        "generator": generator,
        "utility": utility and utility.plugin,
        "strategies": list(strategies.values()),
        "liars": liars,
        "seeds": seeds,
        "audit": study.audit,
        "sample": study.sample,
        "grid": study.grid,
        "types": study.types,
        "worst": study.worst,
        "time_limit_s": study.time_limit_s,
    }
    sample = None if study.sample == "all" else study.sample
    return AuctionPlan(
        name,
        cells,
        auctions,
        strategies,
        liars,
        seeds,
        optimum,
        study.audit,
        sample,
        study.types,
        study.worst,
        study.time_limit_s or AUDIT_LIMIT_S,
        study.time_limit_s or SEARCH_LIMIT_S,
        recorded,
    )


def _with_generator_on_top(values: Mapping[str, Any]) -> dict[str, Any]:
    values = dict(values)
    if isinstance(values.get("bidders"), Mapping) and "generator" in values["bidders"]:
        values["bidders"] = dict(values["bidders"])
        values["generator"] = values["bidders"].pop("generator")
    return values


def _dotted(changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes by dotted keys. TOML reads an unquoted bidders.count as a table within a table."""
    dotted = dict(changes)
    if isinstance(dotted.get("bidders"), Mapping):
        dotted |= {f"bidders.{key}": value for key, value in dotted.pop("bidders").items()}
    return dotted


def _changed(settings: Mapping[str, Any], changes: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The settings with these changes, which may be to [bidders] or to the keys that say what is private."""
    changed = {**settings, "bidders": dict(settings["bidders"])}
    for key, value in changes.items():
        section, _, inner = key.partition(".")
        if section == "bidders" and inner not in ("", "generator"):
            column, _, kind = inner.partition(".")
            changed["bidders"][column] = {kind: value} if kind else value
        elif key in PrivateSettings.model_fields:
            changed[key] = value
        else:
            remedy = suggestion(key, ["bidders.count", "bidders.value", *PrivateSettings.model_fields])
            raise CopmError(f"{where}: {key} cannot be set or swept in a study of auctions; {remedy}")
    return changed


def _cell(
    labels: Labels, settings: Mapping[str, Any], generator: object, utility: CustomUtility | None, where: str
) -> AuctionCell:
    declared = validate(PrivateSettings, {key: settings[key] for key in PrivateSettings.model_fields}, where, FORMAT)
    recipe = BidderDistribution.checked({**settings["bidders"], "generator": generator}, where)
    fingerprint = key_of(recipe.count, recipe.generator, recipe.keys, declared.model_dump(), utility and utility.plugin)
    return AuctionCell(fingerprint, labels, recipe, declared, utility)

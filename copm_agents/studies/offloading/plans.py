"""A study file, and the plan that it stands for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from pydantic import Field

from copm_agents import limits
from copm_agents.errors import CopmError
from copm_agents.inputs.toml import Count, NotNegative, SettingsSection, validate
from copm_agents.offloading.audit.audit import AuditOptions
from copm_agents.offloading.mechanisms.registry import find_mechanism
from copm_agents.offloading.scenario.loading import Scenario, read_scenario
from copm_agents.offloading.scenario.settings import TABLES
from copm_agents.offloading.simulation.strategy import find_strategy
from copm_agents.plugins.plugin import Source, distinct_names, require_allowed
from copm_agents.studies.grid import FORMAT, GridCell, GridPlan, GridSettings, OneOrMany
from copm_agents.studies.jobs import Labels
from copm_agents.verifier.verdict import SAMPLE

MIX = "mix"  # as a strategy: the scenario's own [strategies]
MECHANISMS = ("copm", "dapa", "copm-ir", "ue", "rs")
LIES = ("least", "scale:0.5", "shift:-60", "noisy:0.5", "scale:2", "no-deadline")
CODE_KEYS = ("mechanisms", "strategies")
MISPLACED = dict.fromkeys(TABLES, "put it under [set], or if this is a scenario use copm compare")
MISPLACED["bidders"] = 'a study of auctions also needs auctions = ["second-price"], or the like'


class Learning(SettingsSection):
    rounds: Count = 200
    learners: Annotated[Count, Field(le=100_000)] = 20


class StudySettings(GridSettings):
    scenario: Any = "paper"
    mechanisms: Annotated[list[Any], OneOrMany, Field(min_length=1)] = Field(default=list(MECHANISMS))
    warm_up_s: NotNegative = 0
    audit: bool = False
    lies: Annotated[list[str], OneOrMany] = Field(default_factory=list)
    replay: bool = False
    harm: bool = False
    futures: int = 0
    sample: int | Literal["all"] = SAMPLE
    learning: Learning | None = None
    optimum: bool = False
    strategic: bool = False
    by: Annotated[list[str], OneOrMany] = Field(default_factory=list)


@dataclass(frozen=True)
class ScenarioCell(GridCell):
    scenario: Scenario = field(compare=False)

    @classmethod
    def of(cls, labels: Labels, scenario: Scenario) -> "ScenarioCell":
        return cls(scenario.with_seed(0).fingerprint(), labels, scenario)


@dataclass(frozen=True)
class Plan(GridPlan[ScenarioCell]):
    """A checked study of mechanisms."""

    warm_up_s: float
    questions: AuditOptions | None
    learning: Learning | None
    optimum: bool
    strategic: bool
    by: tuple[str, ...]

    @property
    def first_scenario(self) -> Scenario:
        return replace(self.cells[0].scenario.with_seed(self.seeds[0]), name=self.name)

    @property
    def options(self) -> dict[str, object]:
        """What a record needs to make this plan again."""
        return {
            "mechanisms": list(self.mechanisms.values()),
            "strategies": list(self.strategies.values()),
            "liars": self.liars,
            "seeds": self.seeds,
            "warm_up_s": self.warm_up_s,
            "audit": self.questions is not None,
            **(self.questions._asdict() if self.questions else {}),
            "learning": self.learning and self.learning.model_dump(),
            **({"optimum": True} if self.optimum else {}),
            **({"strategic": True} if self.strategic else {}),
            **({"by": self.by} if self.by else {}),
            "cells": [{"labels": cell.labels, "scenario": cell.scenario} for cell in self.cells],
        }


def make_plan(
    name: str,
    values: Mapping[str, object],
    source: Source,
    allow_code: bool = False,
    changes: Mapping[str, object] | None = None,
    options: Mapping[str, object] | None = None,
    cells: list[ScenarioCell] | None = None,
) -> Plan:
    """Check a study's keys, and make its plan.

    `changes` to the scenario and `options` in place of `values` come from the caller, with paths relative to the
    working folder. Recorded `cells` take the place of the scenario and the grid. `allow_code` is for a scenario file.
    """
    where = source.where
    options = dict(options or {})
    values = source.with_plugins({key: values[key] for key in values if key not in options}, CODE_KEYS)
    study = validate(StudySettings, values | options, where, FORMAT, MISPLACED)
    populations = 1 if study.learning else (len(study.strategies) + 1) * len(study.liars) + 2 * study.strategic
    runs = study.runs(len(study.mechanisms), populations, where)
    if study.learning:
        limits.enforce(runs * study.learning.rounds, limits.LEARNING_ROUNDS, "rounds in all", where, "use fewer")

    cells = cells or _cells(study, source, allow_code, changes or {})
    require_allowed([study.mechanisms, study.strategies, [cell.scenario for cell in cells]])
    mechanisms = distinct_names(find_mechanism(spec).spec for spec in study.mechanisms)
    plug_ins = [find_strategy(spec).spec for spec in study.strategies if spec != MIX]
    strategies = distinct_names(plug_ins, reserved=("truthful", MIX))
    if MIX in study.strategies:
        strategies[MIX] = MIX
    attributes = [name for cell in cells for name in cell.scenario.settings.users.attributes]
    asked = AuditOptions(tuple(study.lies), study.replay, study.sample, study.harm, study.futures).checked(attributes)
    asks_anything = asked._replace(sample=SAMPLE) != AuditOptions()
    questions = asked if study.audit or asks_anything else None
    for arm in map(find_strategy, plug_ins) if study.learning else ():
        if arm.is_for_cloudlets or arm.agent:
            what = "a strategy for cloudlets" if arm.is_for_cloudlets else "an agent that decides for itself"
            raise CopmError(f"{where}: learners choose among users' strategies, and {arm.name} is {what}; leave it out")
    if study.learning and (len(strategies) < 2 or MIX in strategies or questions or study.optimum or study.by):
        raise CopmError(f"{where}: learners need two or more strategies, and take no mix, audit, optimum or by")
    if not study.strategies and any(cell.scenario.settings.strategies for cell in cells):
        strategies = {MIX: MIX}
    seeds = study.seeds_from(cells[0].scenario.settings.seed)
    liars = list(dict.fromkeys(study.liars))
    extras = study.learning, study.optimum, study.strategic and not study.learning, tuple(dict.fromkeys(study.by))
    return Plan(name, cells, mechanisms, strategies, liars, seeds, study.warm_up_s, questions, *extras)


def _cells(study: StudySettings, source: Source, allow_code: bool, changes: Mapping[str, object]) -> list[ScenarioCell]:
    where = source.where
    bases: dict[int, Scenario] = {}
    cells = []
    for labels, point in study.points(changes, where):
        given: Any = point.pop("scenario", study.scenario)
        if id(given) not in bases:
            base = read_scenario(given, None, allow_code, source.folder)
            base = base.changed(study.set, f"{where}, [set]", source.folder, source.allow_code)
            bases[id(given)] = base.changed(changes, f"{base.name}, as changed")
        scenario = bases[id(given)].changed(point, f"{where}, [grid]", source.folder, source.allow_code)
        cells.append(ScenarioCell.of(labels, scenario))
    return cells

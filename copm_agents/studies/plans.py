"""A study file, and the plan that it stands for."""

import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from copm_agents import limits
from copm_agents.auditing.audit import SAMPLE, Questions
from copm_agents.errors import CopmError
from copm_agents.inputs.toml import Section, validate
from copm_agents.mechanisms.registry import find_mechanism
from copm_agents.plugins.plugin import Plugin, distinct_names, names_a_file
from copm_agents.scenario.loading import Scenario, load_scenario
from copm_agents.scenario.settings import TABLES, Count, NotNegative, Seed, Share
from copm_agents.strategies import find_strategy

FORMAT = 1
SEEDS = 10
MIX = "mix"  # as a strategy: the scenario's own [strategies]
MECHANISMS = ("copm", "dapa", "copm-ir", "ue", "rs")
LIES = ("least", "scale:0.5", "shift:-60", "noisy:0.5", "scale:2", "no-deadline")
SCENARIO_KEYS = dict.fromkeys(TABLES, "put it under [set], or if this is a scenario use copm compare")

OneOrMany = BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple | range) else [value])


class Learning(Section):
    rounds: Count = 200
    learners: Annotated[Count, Field(le=100_000)] = 20


class StudySettings(Section):
    format: Literal[1] = 1
    scenario: Any = "paper"
    mechanisms: Annotated[list[Any], OneOrMany, Field(min_length=1)] = Field(default=list(MECHANISMS))
    strategies: Annotated[list[Any], OneOrMany] = Field(default_factory=list)
    liars: Annotated[list[Share], OneOrMany, Field(min_length=1)] = Field(default=[0.3])
    seeds: Annotated[list[Seed], Field(min_length=1)] | None = None
    warm_up_s: NotNegative = 0
    audit: bool = False
    lies: Annotated[list[str], OneOrMany] = Field(default_factory=list)
    replay: bool = False
    harm: bool = False
    futures: int = 0
    sample: int | Literal["all"] = SAMPLE
    learning: Learning | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)

    @field_validator("grid", mode="before")
    @classmethod
    def _dotted(cls, grid: Any) -> Any:
        return _flatten(grid) if isinstance(grid, Mapping) else grid


def _flatten(grid: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads an unquoted users.count as a table within a table."""
    flat: dict[str, Any] = {}
    for key, value in grid.items():
        flat |= _flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat


@dataclass(frozen=True)
class Cell:
    """One point of the grid. Cells are equal when they would give the same results for the same seed."""

    fingerprint: str
    labels: dict[str, Any] = field(compare=False)
    scenario: Scenario = field(compare=False)

    @classmethod
    def of(cls, labels: dict[str, Any], scenario: Scenario) -> "Cell":
        return cls(scenario.with_seed(0).fingerprint(), labels, scenario)


@dataclass(frozen=True)
class Plan:
    """Mechanisms and strategies are built-in names or plug-ins, keyed by the name that the tables show."""

    name: str
    cells: list[Cell]
    mechanisms: dict[str, str | Plugin]
    strategies: dict[str, str | Plugin]
    liars: list[float]
    seeds: list[int]
    warm_up_s: float
    questions: Questions | None
    learning: Learning | None

    @property
    def grid_keys(self) -> list[str]:
        return list(self.cells[0].labels)

    @property
    def first_scenario(self) -> Scenario:
        return replace(self.cells[0].scenario.with_seed(self.seeds[0]), name=self.name)

    @property
    def options(self) -> dict[str, Any]:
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
            "cells": [{"labels": cell.labels, "scenario": cell.scenario} for cell in self.cells],
        }


def make_plan(
    name: str,
    values: Mapping[str, Any],
    where: str,
    folder: Path = Path(),
    changes: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    cells: list[Cell] | None = None,
) -> Plan:
    """Paths in `values` are relative to `folder`.

    `changes` to the scenario and `options` in place of `values` come from the caller, with paths relative to the
    working folder. Recorded `cells` take the place of the scenario and the grid.
    """
    values = {
        key: _located(value, folder) if key in ("mechanisms", "strategies") else value for key, value in values.items()
    }
    values |= options or {}
    count = values.pop("seeds") if isinstance(values.get("seeds"), int) else None
    study = validate(StudySettings, values, where, FORMAT, SCENARIO_KEYS)
    if count is not None and count < 1:
        raise CopmError(f"{where}: seeds = {count}; give a count of at least 1, or a list of seeds")
    count = len(study.seeds) if study.seeds else count or SEEDS

    populations = 1 if study.learning else (len(study.strategies) + 1) * len(study.liars)
    runs = math.prod(map(len, study.grid.values())) * len(study.mechanisms) * populations * count
    limits.enforce(runs, limits.STUDY_RUNS, "runs", where, "use fewer seeds or a coarser grid")
    if study.learning:
        limits.enforce(runs * study.learning.rounds, limits.LEARNING_ROUNDS, "rounds in all", where, "use fewer")

    cells = cells or _cells(study, folder, changes or {}, where)
    first = cells[0].scenario.settings.seed
    mechanisms = distinct_names(find_mechanism(spec).spec for spec in study.mechanisms)
    own = [find_strategy(spec).spec for spec in study.strategies if spec != MIX]
    strategies = distinct_names(own, reserved=("truthful", MIX)) | ({MIX: MIX} if MIX in study.strategies else {})
    asked = Questions(tuple(study.lies), study.replay, study.sample, study.harm, study.futures).checked()
    questions = asked if study.audit or asked._replace(sample=SAMPLE) != Questions() else None
    if study.learning and (len(strategies) < 2 or MIX in strategies or questions):
        raise CopmError(f"{where}: learners need two or more strategies to choose from, and take no mix and no audit")
    if not study.strategies and any(cell.scenario.settings.strategies for cell in cells):
        strategies = {MIX: MIX}
    seeds = list(dict.fromkeys(study.seeds or range(first, first + count)))
    liars = list(dict.fromkeys(study.liars))
    return Plan(name, cells, mechanisms, strategies, liars, seeds, study.warm_up_s, questions, study.learning)


def recorded_plan(name: str, options: Mapping[str, Any], where: str) -> Plan:
    """The plan whose `options` a record holds."""
    values = dict(options)
    cells = [Cell.of(labels, scenario) for labels, scenario in values.pop("cells", ())]
    return make_plan(name, values, where, cells=cells)


def _cells(study: StudySettings, folder: Path, changes: Mapping[str, Any], where: str) -> list[Cell]:
    if "seed" in study.grid:
        raise CopmError(
            f"{where}: grid.seed: intervals are taken over the seeds, so list them as seeds = [...] instead"
        )
    for key in changes.keys() & study.grid.keys():
        raise CopmError(f"{where}: {key} is swept by the grid, so it cannot also be set; change the grid instead")
    bases: dict[str, Scenario] = {}
    cells = {}
    for combination in itertools.product(*study.grid.values()):
        point = dict(zip(study.grid, combination, strict=True))
        labels = {key: _label(value) for key, value in point.items()}
        source = point.pop("scenario", study.scenario)
        if repr(source) not in bases:
            base = load_scenario(source, folder=folder).changed(study.set, folder, f"{where}, [set]")
            bases[repr(source)] = base.changed(changes, where=f"{base.name}, as changed")
        cells[tuple(labels.values())] = Cell.of(labels, bases[repr(source)].changed(point, folder, f"{where}, [grid]"))
    return list(cells.values())


def _label(value: Any) -> Any:
    return value if isinstance(value, str | int | float) else json.dumps(value, default=str)


def _located(spec: Any, folder: Path) -> Any:
    if isinstance(spec, list):
        return [_located(item, folder) for item in spec]
    return str(folder / spec) if isinstance(spec, str) and names_a_file(spec) else spec

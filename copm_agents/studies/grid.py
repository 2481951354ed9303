"""What studies of mechanisms and of auctions share in their files: a grid, seeds and shares of liars."""

import contextlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, TypeVar

import pandas as pd
from pydantic import BeforeValidator, Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from copm_agents import limits
from copm_agents.errors import CopmError
from copm_agents.inputs.toml import Seed, SettingsSection, Share, advise_moving_key
from copm_agents.plugins.plugin import Plugin
from copm_agents.strategies import HONEST
from copm_agents.studies.jobs import Labels

FORMAT = 1
SEEDS = 10
NEVER_IN_A_TABLE = (
    "seeds",
    "liars",
    "mechanisms",
    "auctions",
    "optimum",
    "audit",
    "sample",
    "worst",
    "types",
    "utility",
    "by",
)


def _as_list(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple | range) else [value]


OneOrMany = BeforeValidator(_as_list)


class GridSettings(SettingsSection):
    """The keys that every study has.

    `seeds` is a count or a list. The values of `set` and `grid` are checked with the keys that they are for.
    """

    format: Literal[1] = 1
    strategies: Annotated[list[Any], OneOrMany] = Field(default_factory=list)
    liars: Annotated[list[Share], OneOrMany, Field(min_length=1)] = Field(default=[0.3])
    seeds: int | Annotated[list[Seed], Field(min_length=1)] = SEEDS
    set: dict[str, object] = Field(default_factory=dict)
    grid: dict[str, Annotated[list[object], Field(min_length=1)]] = Field(default_factory=dict)

    @field_validator("grid", mode="before")
    @classmethod
    def _dotted(cls, grid: object) -> object:
        return flatten(grid) if isinstance(grid, Mapping) else grid

    @field_validator("set", "grid", mode="before")
    @classmethod
    def _no_key_of_the_study(cls, table: object) -> object:
        for key in table if isinstance(table, Mapping) else ():
            if key in NEVER_IN_A_TABLE:
                raise ValueError(advise_moving_key(key))
        return table

    @field_validator("seeds", mode="wrap")
    @classmethod
    def _count_or_list(cls, seeds: object, check: ValidatorFunctionWrapHandler) -> object:
        if seeds is None:
            return SEEDS
        with contextlib.suppress(ValidationError):
            if (checked := check(seeds)) and (isinstance(checked, list) or checked > 0):
                return checked
        raise ValueError("give a count of at least 1, or a list of seeds from 0 upward")

    def runs(self, mechanisms: int, populations: int, where: str) -> int:
        """How many runs there will be. More than the limit are refused."""
        seeds = self.seeds if isinstance(self.seeds, int) else len(self.seeds)
        runs = math.prod(map(len, self.grid.values())) * mechanisms * populations * seeds
        limits.enforce(runs, limits.STUDY_RUNS, "runs", where, "use fewer seeds or a coarser grid")
        return runs

    def seeds_from(self, first: int) -> list[int]:
        if isinstance(self.seeds, int):
            return list(range(first, first + self.seeds))
        return list(dict.fromkeys(self.seeds))

    def points(self, changes: Mapping[str, object], where: str) -> Iterator[tuple[Labels, dict[str, object]]]:
        """Each point of the grid: its labels, and its values by key. The caller's `changes` may not touch those."""
        if "seed" in self.grid:
            raise CopmError(
                f"{where}: grid.seed: intervals are taken over the seeds, so list them as seeds = [...] instead"
            )
        if swept := [key for key in changes if key in self.grid]:
            cause = f"{swept[0]} is swept by the grid, so it cannot also be set"
            raise CopmError(f"{where}: {cause}; change the grid instead")
        for combination in itertools.product(*map(_labelled, self.grid.values())):
            point = dict(zip(self.grid, combination, strict=True))
            yield {key: label for key, (label, _) in point.items()}, {key: value for key, (_, value) in point.items()}


@dataclass(frozen=True)
class GridCell:
    """One point of the grid. Cells are equal when they would give the same results for the same seed."""

    fingerprint: str
    labels: Labels = field(compare=False)


Cell = TypeVar("Cell", bound=GridCell)


@dataclass(frozen=True)
class GridPlan(Generic[Cell]):
    """A checked study. Mechanisms and strategies are built-in names or plug-ins, by the names that the tables show."""

    name: str
    cells: list[Cell]
    mechanisms: dict[str, str | Plugin]
    strategies: dict[str, str | Plugin]
    liars: list[float]
    seeds: list[int]

    @property
    def grid_keys(self) -> list[str]:
        return list(self.cells[0].labels)

    def instances(self) -> Iterator[tuple[Cell, int]]:
        """Each cell with each seed. The jobs on one are neighbours, so that a worker seldom builds it twice."""
        return itertools.product(self.cells, self.seeds)

    def populations(self, lies: Sequence[str | Plugin]) -> list[tuple[str | Plugin, float]]:
        """Each of these strategies with each share of liars, and the honest run that it is paired with."""
        return [(spec, share) for share in self.liars for spec in (HONEST, *lies) if lies]


@dataclass(frozen=True)
class GridJob(Generic[Cell]):
    """Work on the world, or the table of bidders, that one cell has for one seed."""

    cell: Cell
    seed: int

    @property
    def instance(self) -> tuple[Cell, int]:
        return self.cell, self.seed

    def labelled(self, **labels: str | float) -> Labels:
        return {**self.cell.labels, **labels, "seed": self.seed}


def flatten(grid: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    """The grid by dotted keys. TOML reads an unquoted users.count as a table within a table."""
    flat: dict[str, object] = {}
    for key, value in grid.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _labelled(values: list[object]) -> list[tuple[str | float, object]]:
    """Each value of one key with a label of its own. A value that is listed twice counts once."""
    paths = [Path(value) for value in values if isinstance(value, str | os.PathLike) and Path(value).is_absolute()]
    shared_folder = os.path.commonpath([path.parent for path in paths]) if paths else ""
    labelled: dict[str, tuple[str | float, object]] = {}
    for number, value in enumerate(values, start=1):
        if any(_is_same(value, earlier) for _, earlier in labelled.values()):
            continue
        label = _label(value, number, shared_folder)
        while str(label) in labelled:
            label = f"{label} #{number}"
        labelled[str(label)] = label, value
    return list(labelled.values())


def _is_same(a: object, b: object) -> bool:
    return a is b or (all(isinstance(value, str | float | int | list | dict | Path) for value in (a, b)) and a == b)


def _label(value: object, number: int, shared_folder: str) -> str | float:
    """Results are passed on, so a label shows neither an absolute path nor a table's cells."""
    if isinstance(value, str | os.PathLike):
        return os.path.relpath(value, shared_folder) if Path(value).is_absolute() else os.fspath(value)
    if isinstance(value, int | float):
        return value
    if isinstance(value, list | tuple | dict | None):
        return json.dumps(value, default=str)
    if isinstance(value, pd.DataFrame):
        return f"table {number}"
    name = getattr(value, "__name__", None) or getattr(value, "name", None)
    return str(name or f"{type(value).__name__.lower()} {number}")

"""The stream of arrivals."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from copm_agents.arrays import Indices
from copm_agents.offloading.market.motion import Course
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.users import PINS, TYPED_REPORTS
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.population import Population
from copm_agents.randomness import stream

ROWS_AT_A_TIME = 512
FROM_THE_TABLE = ("arrival_s", "data_mb", "gigacycles", "deadline_s", "psi_per_h", "least_latency_s")  # as in Task


class Typed(NamedTuple):
    """What the user table types in for a user to report. An empty cell is NaN."""

    deadline_s: float
    psi_per_h: float
    gigacycles: float
    value: float
    parts: float

    @classmethod
    def of(cls, report: Report) -> "Typed":
        return cls(report.deadline_s, report.psi_per_h, report.gigacycles, report.value, 1)

    def into(self, report: Report) -> Report:
        """The report with what was typed in the place of its own fields."""
        typed = self._asdict()
        del typed["parts"]
        return report._replace(**{field: value for field, value in typed.items() if not math.isnan(value)})


class Task(NamedTuple):
    """One row of the user table. `pinned` is the numbers of an access point and a server."""

    row: int
    arrival_s: float
    data_mb: float
    gigacycles: float
    deadline_s: float
    psi_per_h: float
    least_latency_s: float
    value: float
    draw: float
    chance: float
    follows: int
    place: tuple[float, float, float]
    course: Course | None
    typed: Typed | None
    pinned: tuple[int, int] | None

    @property
    def lies(self) -> bool:
        """Whether it follows a strategy, or has a report typed in."""
        return bool(self.follows or self.typed)

    @property
    def truth(self) -> Report:
        return Report(self.deadline_s, self.psi_per_h, self.data_mb, self.gigacycles, self.value or None)

    def __deepcopy__(self, memo: object) -> "Task":
        return self


class TaskTable:
    """A world's users as tasks. Each brings its own random numbers, so that one's lie never shifts another's luck."""

    def __init__(self, world: World, population: Population) -> None:
        users = world.users
        seed = world.settings.seed
        self._plain = [
            *(users[name].to_numpy() for name in FROM_THE_TABLE),
            users["value"].to_numpy() if world.has_values else np.broadcast_to(0.0, len(users)),
            stream(seed, "the mechanism's draw").random(len(users)),
            stream(seed, "the strategy's chance").random(len(users)),
            population.follows,
        ]
        self._places = geography.points_of(users).T
        self._courses = world.courses if world.anyone_moves else None
        self._typed = [users[name].to_numpy() if name in users else None for name in TYPED_REPORTS]
        self._pins = None
        if "pinned_ap" in users:
            ids = pd.Index(world.network.cloudlets["id"])
            self._pins = np.column_stack([ids.get_indexer(users[name]) for name in PINS])

    def __len__(self) -> int:
        return len(self._plain[0])

    def tasks(self, rows: Indices) -> list[Task]:
        """The tasks in these rows."""
        nothing = [None] * len(rows)
        typed = self._typed_in(rows)
        pins = nothing if self._pins is None else [(i, j) if i >= 0 else None for i, j in self._pins[rows].tolist()]
        courses = nothing if self._courses is None else self._courses.of(rows)
        places = zip(*self._places[:, rows].tolist(), strict=True)
        plain = (column[rows].tolist() for column in self._plain)
        fields = zip(rows.tolist(), *plain, places, courses, typed, pins, strict=True)
        return [tuple.__new__(Task, own) for own in fields]  # which is quicker than Task(*own)

    def _typed_in(self, rows: Indices) -> Sequence[Typed | None]:
        empty = np.full(len(rows), np.nan)
        cells = np.column_stack([empty if column is None else column[rows] for column in self._typed])
        is_empty = np.isnan(cells).all(axis=1)
        if is_empty.all():
            return [None] * len(rows)
        return [None if nothing else Typed(*row) for row, nothing in zip(cells.tolist(), is_empty, strict=True)]

    def batch(self, number: int) -> list[Task]:
        return self.tasks(np.arange(number * ROWS_AT_A_TIME, min((number + 1) * ROWS_AT_A_TIME, len(self))))


class TaskSource(Protocol):
    def batch(self, number: int) -> list[Task]:
        """Some tasks, in order of arrival. The first empty batch is the end."""


class Arrivals:
    """A place in a stream of tasks."""

    def __init__(self, source: TaskSource) -> None:
        self.source = source
        self._number = 0
        self._place = 0
        self._batch: Sequence[Task] = source.batch(0)

    def take(self) -> Task | None:
        if self._place == len(self._batch):
            self._number = self._number + 1
            self._place = 0
            self._batch = self.source.batch(self._number)
            if not self._batch:
                return None
        self._place += 1
        return self._batch[self._place - 1]

    def __deepcopy__(self, memo: object) -> "Arrivals":
        return copy.copy(self)

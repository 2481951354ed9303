"""The stream of arrivals."""

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copm_agents.market.menu import Report
from copm_agents.market.motion import Course
from copm_agents.scenario import geography
from copm_agents.scenario.randomness import stream
from copm_agents.scenario.users import PINS, TYPED_REPORTS
from copm_agents.scenario.world import World
from copm_agents.simulation.population import Population

ROWS_AT_A_TIME = 512


class Typed(NamedTuple):
    """What the user table types in for a user to report. An empty cell is NaN."""

    deadline_s: float
    psi_per_h: float
    gigacycles: float
    parts: float

    def into(self, report: Report) -> Report:
        return report._replace(**{k: v for k, v in self._asdict().items() if k != "parts" and not math.isnan(v)})


class Task(NamedTuple):
    """One row of the user table. `pinned` is the numbers of an access point and a server."""

    row: int
    arrival_s: float
    data_mb: float
    gigacycles: float
    deadline_s: float
    psi_per_h: float
    least_latency_s: float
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
        return tuple.__new__(Report, (self.deadline_s, self.psi_per_h, self.data_mb, self.gigacycles))

    def __deepcopy__(self, memo: object) -> "Task":
        return self


class TaskTable:
    """A world's users as tasks. Each brings its own random numbers, so that one's lie never shifts another's luck."""

    def __init__(self, world: World, population: Population) -> None:
        users, seed = world.users, world.settings.seed
        self._plain = [
            *(users[name].to_numpy() for name in Task._fields[1:7]),
            stream(seed, "the mechanism's draw").random(len(users)),
            stream(seed, "the strategy's chance").random(len(users)),
            population.follows,
        ]
        self._places = geography.points_of(users).T
        self._courses = world.courses if world.anyone_moves else None
        self._typed = [users[name].to_numpy() if name in users else None for name in TYPED_REPORTS]
        ids = pd.Index(world.network.cloudlets["id"]) if PINS[0] in users else None
        self._pins = None if ids is None else np.column_stack([ids.get_indexer(users[name]) for name in PINS])

    def __len__(self) -> int:
        return len(self._plain[0])

    def tasks(self, rows: Any) -> list[Task]:
        """The tasks in these rows."""
        nothing = [None] * len(rows)
        cells = np.column_stack([np.full(len(rows), np.nan) if c is None else c[rows] for c in self._typed])
        given = (~np.isnan(cells).all(axis=1)).tolist()
        typed = (
            [Typed(*cell) if on else None for cell, on in zip(cells.tolist(), given, strict=True)]
            if any(given)
            else nothing
        )
        pins = nothing if self._pins is None else [(i, j) if i >= 0 else None for i, j in self._pins[rows].tolist()]
        courses = nothing if self._courses is None else self._courses.of(rows)
        places = zip(*self._places[:, rows].tolist(), strict=True)
        plain = (column[rows].tolist() for column in self._plain)
        return [
            tuple.__new__(Task, task) for task in zip(rows.tolist(), *plain, places, courses, typed, pins, strict=True)
        ]

    def batch(self, number: int) -> list[Task]:
        return self.tasks(np.arange(number * ROWS_AT_A_TIME, min((number + 1) * ROWS_AT_A_TIME, len(self))))


class Arrivals:
    """A place in a stream of tasks. Its source gives them by the batch, until it gives an empty one."""

    def __init__(self, source: Any) -> None:
        self.source, self._number, self._place = source, 0, 0
        self._batch: Sequence[Task] = source.batch(0)

    def take(self) -> Task | None:
        if self._place == len(self._batch):
            self._number, self._place = self._number + 1, 0
            self._batch = self.source.batch(self._number)
            if not self._batch:
                return None
        self._place += 1
        return self._batch[self._place - 1]

    def __deepcopy__(self, memo: object) -> "Arrivals":
        return copy.copy(self)

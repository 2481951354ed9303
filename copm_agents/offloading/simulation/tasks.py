"""The stream of arrivals."""

import copy
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from copm_agents.arrays import Indices
from copm_agents.offloading.market.menu import Request
from copm_agents.offloading.market.valuations import BASIC_FIELDS, Report
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.users import PINS, REPORTED, reported_columns
from copm_agents.offloading.scenario.world import World
from copm_agents.randomness import stream

ROWS_AT_A_TIME = 512
PARTS = "parts"  # among a task's reports in the table: how many tasks it passes itself off as


class Task(NamedTuple):
    """One row of the user table: the `truth`, which is private, and the `request`, which the operator sees.

    `owner` is the number of an owner who returns, or -1. `from_table` has what the table has it report, by the
    field. `pinned` is the numbers of an access point and a server.
    """

    row: int
    arrival_s: float
    truth: Report
    request: Request
    draw: float
    chance: float
    follows: int
    owner: int
    from_table: Mapping[str, float] | None
    pinned: tuple[int, int] | None

    def with_report(self, report: Report) -> "Task":
        """The task with this report fixed, whatever its strategy."""
        return self._replace(from_table=report._asdict() | {PARTS: 1})

    def with_given_report(self, report: Report) -> Report:
        """The report with the table's entries in the place of its own fields."""
        return (
            report._replace(**{f: reported for f, reported in self.from_table.items() if f != PARTS})
            if self.from_table
            else report
        )

    def __deepcopy__(self, memo: object) -> "Task":
        return self


class TaskTable:
    """A world's users as tasks. Each brings its own random numbers, so that one's lie never shifts another's draws."""

    def __init__(self, world: World, follows: Indices) -> None:
        users = world.users
        seed = world.settings.seed
        self._truths = {name: users[name].to_numpy() for name in (*BASIC_FIELDS, *world.attributes)}
        self._demands = ("data_mb", *world.network.resources)
        self._arrival_s, self._least_s = (users[name].to_numpy() for name in ("arrival_s", "least_latency_s"))
        self._cloud_utility = world.cloud_utility
        self._plain = [
            stream(seed, "the mechanism's draw").random(len(users)),
            stream(seed, "the strategy's chance").random(len(users)),
            follows,
            world.owners.of_task,
        ]
        self._places = geography.points_of(users).T
        self._courses = world.courses if world.anyone_moves else None
        self._reported = {name.removeprefix(REPORTED): users[name].to_numpy() for name in reported_columns(users)}
        self._pins = None
        if "pinned_ap" in users:
            ids = pd.Index(world.network.cloudlets["id"])
            self._pins = np.column_stack([ids.get_indexer(users[name]) for name in PINS])

    def __len__(self) -> int:
        return len(self._arrival_s)

    def tasks(self, rows: Indices) -> list[Task]:
        """The tasks in these rows."""
        nothing = [None] * len(rows)
        columns = {name: cells[rows].tolist() for name, cells in self._truths.items()}
        truths = list(map(Report, *(columns[name] for name in BASIC_FIELDS)))
        for name in list(columns)[len(BASIC_FIELDS) :]:
            for truth, number in zip(truths, columns[name], strict=True):
                truth.__dict__[name] = number
        requests = zip(
            zip(*self._places[:, rows].tolist(), strict=True),
            nothing if self._courses is None else self._courses.of(rows),
            columns["gigacycles"],
            zip(*(columns[name] for name in self._demands), strict=True),
            self._cloud_utility[rows].tolist(),
            self._least_s[rows].tolist(),
            [0.0] * len(rows),
            strict=True,
        )
        pins = nothing if self._pins is None else [(i, j) if i >= 0 else None for i, j in self._pins[rows].tolist()]
        fields = zip(
            rows.tolist(),
            self._arrival_s[rows].tolist(),
            truths,
            map(tuple.__new__, itertools.repeat(Request), requests),  # which is quicker than Request(*fields)
            *(column[rows].tolist() for column in self._plain),
            self._reports_in_table(rows),
            pins,
            strict=True,
        )
        return list(map(tuple.__new__, itertools.repeat(Task), fields))

    def _reports_in_table(self, rows: Indices) -> list[dict[str, float] | None]:
        from_table: list[dict[str, float] | None] = [None] * len(rows)
        for field, column in self._reported.items():
            cells = column[rows]
            for place in np.flatnonzero(~np.isnan(cells)).tolist():
                from_table[place] = (from_table[place] or {}) | {field: cells.item(place)}
        return from_table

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

"""The stream of arrivals."""

from collections.abc import Iterator
from typing import NamedTuple

from copm_agents.scenario import geography
from copm_agents.scenario.randomness import stream
from copm_agents.scenario.world import World
from copm_agents.simulation.population import Population

ROWS_AT_A_TIME = 8192


class Task(NamedTuple):
    """One row of the user table. The typed reports are NaN where the table leaves them empty."""

    row: int
    arrival_s: float
    data_mb: float
    gigacycles: float
    deadline_s: float
    psi_per_h: float
    least_latency_s: float
    reported_deadline_s: float
    reported_psi_per_h: float
    x: float
    y: float
    z: float
    draw: float
    chance: float
    follows: int


def tasks_of(world: World, population: Population) -> Iterator[Task]:
    """Each user brings its own random numbers, so a change of mechanism or strategy never shifts another's."""
    users, seed = world.users, world.settings.seed
    columns = [
        *(users[name].to_numpy() for name in Task._fields[1:9]),
        *geography.points_of(users).T,
        stream(seed, "the mechanism's draw").random(len(users)),
        stream(seed, "the strategy's chance").random(len(users)),
        population.follows,
    ]
    for start in range(0, len(users), ROWS_AT_A_TIME):
        chunk = [column[start : start + ROWS_AT_A_TIME].tolist() for column in columns]
        yield from map(Task._make, zip(range(start, len(users)), *chunk, strict=False))

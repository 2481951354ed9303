"""The optimum as the simulator gets it, and each mechanism's share of it."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from copm_agents.arrays import Mask
from copm_agents.errors import CopmError
from copm_agents.measures import share_of
from copm_agents.offloading.market.decisions import Cloud
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.mechanism import Guarantees, Mechanism
from copm_agents.offloading.optimum.problem import OBJECTIVES, Problem
from copm_agents.offloading.optimum.search import best_plan
from copm_agents.offloading.scenario.users import PINS, reported_columns
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.model import simulate
from copm_agents.offloading.simulation.population import choose_mix, populate
from copm_agents.offloading.simulation.results.metrics import measure
from copm_agents.offloading.simulation.results.runs import Run
from copm_agents.runtime.parallel import Progress
from copm_agents.runtime.showing import Displayable
from copm_agents.verifier.verdict import EXACT, LOWER_BOUND
from copm_agents.verifier.view import CLOSE

PLAN_COLUMNS = ["id", "ap", "server"]
SHARE_COLUMNS = [
    "objective", "mechanism", "value", "value_strategic", "share_of_optimum", "share_of_optimum_strategic", "method",
]  # fmt: skip
MECHANISMS = ("vcg", "copm", "rent")  # that are set beside it, unless others are given


class Best(NamedTuple):
    """The best plan known for one objective, and its value for each user."""

    plan: pd.DataFrame
    value: float
    method: str


@dataclass(frozen=True, repr=False)
class Optimum(Displayable):
    """The result of `optimum`.

    Attributes
    ----------
    table, shares : DataFrame
        A row for each objective, and one for each objective and mechanism.
    plans : dict of DataFrame
        The best plan for each objective.

    Examples
    --------
    >>> copm.optimum("worked", mechanisms=["vcg"]).shares["mechanism"].unique().tolist()
    ['vcg']
    """

    world: World
    best: dict[str, Best]
    shares: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Optimum of {self.world.name}>"

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        rows = [(objective, best.value, best.method) for objective, best in self.best.items()]
        return pd.DataFrame(rows, columns=["objective", "value", "method"])

    @property
    def plans(self) -> dict[str, pd.DataFrame]:
        """The plan for each objective: each user's access point and server, which are empty for the cloud."""
        return {objective: best.plan for objective, best in self.best.items()}


def require_quotes_to_hold(world: World) -> None:
    if world.anyone_moves:
        raise CopmError(
            f"{world.name}: the optimum is defined with nobody moving; set users.speed_mps=0, with no tracks"
        )
    if not world.quotes_hold:
        raise CopmError(
            f"{world.name}: the optimum is defined where a task takes its quoted latency; set execution=fixed"
        )


def require_arrivals(mechanism: Mechanism) -> None:
    mechanism.require_arrivals(
        "the optimum", "its plans decide on arrival, so they do not bound a mechanism that waits"
    )


def find_best(world: World, objective: str, counted: Mask) -> Best:
    """The best plan found, with its value in the simulator. It is exact only if the search had that value too."""
    found, is_exact = best_plan(Problem(world, objective, counted))
    names = np.array([*world.network.cloudlets["id"], None])  # the cloud, at -1, picks the None
    users = _follow(world, names[found.pairs]).users
    value = measure(users[counted], world, np.zeros(counted.sum(), bool))[objective]
    is_confirmed = math.isclose(value * counted.sum(), found.value, rel_tol=CLOSE, abs_tol=1e-12)
    return Best(users[PLAN_COLUMNS], value, EXACT if is_exact and is_confirmed else LOWER_BOUND)


def _to_the_cloud(menu: Menu, report: Report) -> Cloud:
    return Cloud()


def _follow(world: World, pairs: NDArray[np.object_]) -> Run:
    """The run in which each user is pinned to its pair, and one with no pair goes to the cloud."""
    pins = pd.DataFrame(pairs, world.users.index, list(PINS))
    if world.pinned.any():
        pins.loc[world.pinned] = world.users.loc[world.pinned, list(PINS)]
    pinned = _with_true_reports(dataclasses.replace(world, users=world.users.assign(**pins)))
    return simulate(pinned, Mechanism("plan", _to_the_cloud, Guarantees()), populate(pinned, []))


def _with_true_reports(world: World) -> World:
    return dataclasses.replace(world, users=world.users.drop(columns=reported_columns(world.users)))


def compare_with_optimum(world: World, mechanisms: Mapping[str, Mechanism], progress: Progress | None) -> Optimum:
    """The best plans, and each mechanism's share. Its run is a plan too, and replaces one that it beats."""
    require_quotes_to_hold(world)
    for mechanism in mechanisms.values():
        require_arrivals(mechanism)
    world = _with_true_reports(world)
    report = progress or (lambda done, total: None)
    steps = len(OBJECTIVES) + len(mechanisms)
    report(0, steps)
    best: dict[str, Best] = {}
    for objective in OBJECTIVES:
        best[objective] = find_best(world, objective, np.ones(len(world.users), bool))
        report(len(best), steps)

    mixes = {"value": [], "value_strategic": choose_mix(world.settings, "best-response", None)}
    rows: dict[tuple[str, str], dict[str, float]] = {
        (objective, name): {} for objective in OBJECTIVES for name in mechanisms
    }
    for done, (name, mechanism) in enumerate(mechanisms.items(), start=len(OBJECTIVES) + 1):
        for column, mix in mixes.items():
            run = simulate(world, mechanism, populate(world, mix))
            for objective in OBJECTIVES:
                value = run.summary[objective].item()
                rows[objective, name][column] = value
                if value > best[objective].value:
                    best[objective] = _beaten(best[objective], run, value)
        report(done, steps)
    return Optimum(world, best, _shares(rows, best))


def _beaten(best: Best, run: Run, value: float) -> Best:
    """The run as the best plan. That is exact only if it beats an exact one by no more than rounding."""
    is_tie = math.isclose(value, best.value, rel_tol=CLOSE, abs_tol=1e-12)
    return Best(run.users[PLAN_COLUMNS], value, best.method if is_tie else LOWER_BOUND)


def _shares(values: dict[tuple[str, str], dict[str, float]], best: dict[str, Best]) -> pd.DataFrame:
    rows = [
        {
            "objective": objective,
            "mechanism": name,
            **value,
            "share_of_optimum": share_of(value["value"], best[objective].value),
            "share_of_optimum_strategic": share_of(value["value_strategic"], best[objective].value),
            "method": best[objective].method,
        }
        for (objective, name), value in values.items()
    ]
    return pd.DataFrame(rows, columns=SHARE_COLUMNS)

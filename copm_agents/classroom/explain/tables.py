"""One decision as tables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents.classroom.arrival import BillLine, Scene, capture
from copm_agents.errors import CopmError, suggestion
from copm_agents.offloading.lies.best import Lies, best_lies
from copm_agents.offloading.lies.checks import checked_deadlines
from copm_agents.offloading.lies.prospect import Trial
from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.decisions import Offer, as_lottery
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.model import naming_user, simulate
from copm_agents.offloading.simulation.population import choose_mix, populate
from copm_agents.runtime.showing import Displayable


class MovementOutcome(NamedTuple):
    """What really became of a user who moves. `handovers` has a time and an access point, or None for a drop."""

    handovers: list[tuple[float, str | None]]
    latency_s: float
    utility: float


@dataclass(frozen=True, repr=False)
class Explanation(Displayable):
    """The result of `explain`.

    Attributes
    ----------
    pairs, bill : DataFrame
        The feasible pairs, and the delays that the chosen one causes.

    Examples
    --------
    >>> copm.explain("worked", "u3").pairs["price"].tolist()
    [21.0, 11.0]
    """

    pairs: pd.DataFrame
    bill: pd.DataFrame
    scene: Scene
    actual: Trial
    lies: Lies
    exact: bool
    journey: MovementOutcome | None

    def __repr__(self) -> str:
        return f"<Explanation of {self.scene.name} under {self.scene.prospect.mechanism.name}>"


def explain_user(world: World, mechanism: Mechanism, user: str) -> Explanation:
    ids = world.users["id"]
    rows = np.flatnonzero(ids == user)
    if not len(rows):
        remedy = suggestion(user, ids) if len(ids) <= 20 else f"the ids run from {ids.iloc[0]!r} to {ids.iloc[-1]!r}"
        raise CopmError(f"there is no user {user!r}; {remedy}")
    if world.pinned[rows[0]]:
        raise CopmError(f"the user {user!r} is pinned, so no mechanism decides on it; choose another")
    [scene] = capture(world, mechanism, rows.tolist())
    prospect = scene.prospect
    with naming_user(world, scene.task.row):
        actual = prospect.attempt(scene.report)
        sweep = checked_deadlines(prospect)
        lies = best_lies(prospect.attempt(prospect.truth), sweep.trials)
    outcome = scene.drawn(actual.decision)
    pairs = pair_table(scene)
    odds = np.zeros(len(pairs))
    lottery = as_lottery(actual.decision)
    np.add.at(odds, lottery.pairs, lottery.odds)
    chosen = outcome.pair if isinstance(outcome, Offer) else -1
    pairs = pairs.assign(in_time=pairs["latency_s"] <= scene.report.deadline_s, odds=odds, chosen=pairs.index == chosen)
    bill = pd.DataFrame(scene.bill(chosen) if chosen >= 0 else [], columns=BillLine._fields)
    return Explanation(pairs, bill, scene, actual, lies, sweep.exact, _journey(scene, mechanism))


def _journey(scene: Scene, mechanism: Mechanism) -> MovementOutcome | None:
    world = scene.world
    if not scene.task.request.course:
        return None
    run = simulate(world, mechanism, populate(world, choose_mix(world.settings, None, None)))
    user = run.users.iloc[scene.task.row]
    moves = run.handovers[run.handovers["id"] == scene.name]
    steps = [(time_s, None if pd.isna(ap) else ap) for time_s, ap in zip(moves["time_s"], moves["to_ap"], strict=True)]
    return MovementOutcome(steps, user["latency_s"], user["utility"])


def pair_table(scene: Scene) -> pd.DataFrame:
    menu = scene.menu.with_work(scene.report.gigacycles)
    ids = scene.world.network.cloudlets["id"].to_numpy(object)
    columns = {
        "ap": ids[menu.ap],
        "server": ids[menu.server],
        "upload_s": menu.upload_s,
        "transfer_s": menu.transfer_s,
        "compute_s": menu.compute_s,
        "latency_s": menu.latency_s,
        "price": menu.price,
        "cost": formulas.cost(menu.price, scene.report.psi_per_h, menu.latency_s),
        "surplus": menu.valuation(scene.report) - menu.price,
    }
    columns |= {f"free_{name}": free for name, free in menu.free.items()}
    if scene.task.request.course:
        columns["dwell_s"] = menu.dwell_s
    return pd.DataFrame(columns)

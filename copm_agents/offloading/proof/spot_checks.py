"""Audits on generated worlds, with menus longer than a bounded proof reaches. A lie found there refutes the claim."""

import contextlib
from collections.abc import Iterable

import numpy as np
import pandas as pd

from copm_agents.errors import CopmError
from copm_agents.offloading.audit.counterexamples import Counterexample, find_counterexample
from copm_agents.offloading.lies.best import best_lies
from copm_agents.offloading.lies.prospect import Prospect
from copm_agents.offloading.lies.sweep import sweep_of
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.proof.claims import SURE_GAIN, Claim
from copm_agents.offloading.proof.generated import LAST_USERS, ordinary_world
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.model import simulate
from copm_agents.offloading.simulation.population import populate

LONGEST = 32
LENGTHS = (*range(1, 9), *range(1, LONGEST + 1))
LONGEST_FOR_BOTH = 8  # pairs, for the lie about the deadline and the value of time at once


def audit_worlds(mechanism: Mechanism, claim: Claim, lengths: Iterable[int]) -> Counterexample | None:
    for seed, pairs in enumerate(lengths):
        with contextlib.suppress(CopmError):  # a mechanism may be made for one network, and fail on another
            if example := _audit(mechanism, claim, ordinary_world(pairs, seed, claim)):
                return example
    return None


@np.errstate(all="ignore")
def _audit(mechanism: Mechanism, claim: Claim, world: World) -> Counterexample | None:
    last = len(world.users) - 1
    gains: dict[tuple[str, str], dict[int, float]] = {}  # by the lie and its kind, and then by the row

    def observe(active: ActiveTask, prospect: Prospect) -> None:
        row = active.task.row
        lies = list(claim.lies) if row > last - LAST_USERS else []
        if {"deadline", "psi"} <= set(lies) and row == last and len(prospect.menu) <= LONGEST_FOR_BOTH:
            lies.append("both")
        for lie in lies:
            found = best_lies(prospect.attempt(prospect.truth), sweep_of(lie)(prospect).trials)
            for kind in claim.kinds:
                if found.gain(kind) > SURE_GAIN:
                    gains.setdefault((lie, kind), {})[row] = found.gain(kind)

    run = simulate(world, mechanism, populate(world, []), observe)
    tries = (find_counterexample(run, *lie, pd.Series(rows), quickly=True) for lie, rows in gains.items())
    return next(filter(None, tries), None)

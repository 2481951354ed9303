"""What each cloudlet gains by false rates. A changed decision changes all later ones, so a lie takes a whole run."""

import functools
import itertools

import numpy as np
import pandas as pd

from copm_agents.offloading.simulation.model import simulate
from copm_agents.offloading.simulation.population import cost_factors_of
from copm_agents.offloading.simulation.results.runs import Run
from copm_agents.offloading.simulation.strategy import find_strategy
from copm_agents.runtime import parallel
from copm_agents.verifier.verdict import LOWER_BOUND

COST = "cost"
FACTORS = (1.0, 0.5, 0.75, 1.5, 2.0, 3.0)  # the truth, and then the lies
COLUMNS = ["id", "truthful_profit", "regret", "best_factor", "method"]
ROUNDING = 1e-9  # dollars, in the sums of a whole run


def profit_with(run: Run, lie: tuple[int, float]) -> float:
    """A cloudlet's profit if it has this factor, and the others what they had in the run."""
    row, factor = lie
    if cost_factors_of(run.world, run.population)[row] != factor or run.population.of_cloudlet(row).agent:
        population = run.population.with_cloudlet(
            row, find_strategy(f"cost:{factor}"), len(run.world.network.cloudlets)
        )
        run = simulate(run.world, run.mechanism, population)
    return float(run.totals["profit"][row])


def cloudlet_lies(run: Run, jobs: int | None, progress: parallel.Progress | None) -> pd.DataFrame:
    ids = run.world.network.cloudlets["id"]
    lies = list(itertools.product(range(len(ids)), FACTORS))
    found: list[float] = []
    for profit in parallel.map_in_order(functools.partial(profit_with, run), lies, jobs):
        found.append(profit)
        if progress:
            progress(len(found), len(lies))
    profits = np.reshape(found, (len(ids), len(FACTORS)))
    gains = profits - profits[:, :1]
    gains[gains < ROUNDING] = 0.0
    columns = ids, profits[:, 0], gains.max(axis=1), np.take(FACTORS, gains.argmax(axis=1)), LOWER_BOUND
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))

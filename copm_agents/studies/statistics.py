"""Means with 95% intervals. Users within a run are not independent, so a run counts as one observation."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

ESTIMATE = ["measure", "mean", "low", "high", "seeds"]


def estimate(runs: pd.DataFrame, by: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    """A row per group and measure, with Student's t interval. One seed gives no interval, and no seed no row."""
    if runs.empty:
        return pd.DataFrame(columns=[*by, *ESTIMATE])
    groups = runs.groupby(list(by), sort=False)[list(measures)]
    mean, error, seeds = (
        table.rename_axis(columns="measure").stack(future_stack=True)
        for table in (groups.mean(), groups.sem(), groups.count())
    )
    half = error * stdtrit(np.maximum(seeds, 2) - 1, 0.975)
    table = pd.DataFrame({"mean": mean, "low": mean - half, "high": mean + half, "seeds": seeds}).reset_index()
    return table[table["seeds"] > 0].reset_index(drop=True)


def paired(runs: pd.DataFrame, baseline: pd.DataFrame, on: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    """Each run less the baseline's run that agrees with it in the columns `on`, of which one is the seed."""
    matched = runs[list(on)].merge(baseline[[*on, *measures]], on=list(on), how="left")
    result = runs.copy()
    result[list(measures)] = runs[list(measures)].to_numpy(float) - matched[list(measures)].to_numpy(float)
    return result


def population_effects(runs: pd.DataFrame, grid: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    """A lying population less the honest one."""
    honest = runs["strategy"] == "truthful"
    effects = paired(runs[~honest], runs[honest], [*grid, "mechanism", "liars", "seed"], measures)
    return estimate(effects, [*grid, "mechanism", "strategy", "liars"], measures)


def mechanism_differences(runs: pd.DataFrame, grid: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    """`mechanism` less `versus`, for each pair of mechanisms."""
    by_name = dict(list(runs.groupby("mechanism", sort=False)))
    parts = [
        paired(by_name[first], by_name[second], [*grid, "strategy", "liars", "seed"], measures).assign(versus=second)
        for first, second in itertools.combinations(by_name, 2)
    ]
    table = pd.concat(parts) if parts else pd.DataFrame()
    return estimate(table, [*grid, "mechanism", "versus", "strategy", "liars"], measures)

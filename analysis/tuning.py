"""Each mechanism with its parameters chosen on some seeds, and scored on the others."""

from collections.abc import Sequence

import pandas as pd

from copm_agents.studies.statistics import estimate, paired

RATE = "users.rate_per_h"
FIRST_CHOOSING_SEED = 101
SHARES = ("share_of_optimum", "share_of_optimum_less_harm")


def tuned(runs: pd.DataFrame, measures: Sequence[str] = SHARES, leader: str = "rent") -> pd.DataFrame:
    """A row per load, measure and `family`: the `mechanism` that was chosen, and its estimate on the scoring seeds.

    `lead`, with `lead_low` and `lead_high`, is by how much the chosen `leader` is ahead of it, seed by seed.
    """
    runs = runs.assign(family=runs["mechanism"].str.partition(":")[0])
    is_for_choosing = runs["seed"] >= FIRST_CHOOSING_SEED
    keys = [RATE, "family", "mechanism"]
    parts = []
    for share in measures:
        means = runs[is_for_choosing].groupby(keys, sort=False, as_index=False)[share].mean()
        chosen = means.loc[means.groupby([RATE, "family"], sort=False)[share].idxmax(), keys]
        scored = runs[~is_for_choosing].merge(chosen)
        behind = estimate(paired(scored, scored[scored["family"] == leader], [RATE, "seed"], [share]), keys, [share])
        leads = {"lead": -behind["mean"], "lead_low": -behind["high"], "lead_high": -behind["low"]}
        parts.append(estimate(scored, keys, [share]).assign(**leads))
    return pd.concat(parts, ignore_index=True)


def against_vcg(runs: pd.DataFrame, measures: Sequence[str]) -> pd.DataFrame:
    """Each mechanism's estimates less those of `vcg`, paired, on the scoring seeds."""
    scored = runs[runs["seed"] < FIRST_CHOOSING_SEED]
    changes = paired(scored, scored[scored["mechanism"] == "vcg"], [RATE, "seed"], measures)
    return estimate(changes, [RATE, "mechanism"], measures)

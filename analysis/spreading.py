"""The share of false reports in a moving window, for each run of the study `regulars`."""

import pandas as pd

import copm_agents as copm
from copm_agents.offloading.simulation.results.metrics import WINDOW
from copm_agents.studies.statistics import estimate

LAST_TASK = 3400  # which every seed reaches


def windows(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each mechanism and window. `seeds_lying` counts the seeds in which most reports are false."""
    rows = []
    for mechanism, seed in runs[["mechanism", "seed"]].drop_duplicates().itertuples(index=False):
        users = copm.run(copm.load("regulars", seed=seed), mechanism).users
        shares = (users["reported_deadline_s"] != users["deadline_s"]).rolling(WINDOW).mean()
        rows += [(mechanism, task, shares[task - 1]) for task in range(WINDOW, LAST_TASK + 1, 50)]
    table = pd.DataFrame(rows, columns=["mechanism", "task", "share_misreporting"])
    lying = (table["share_misreporting"] > 0.5).groupby([table["mechanism"], table["task"]]).sum()
    return estimate(table, ["mechanism", "task"], ["share_misreporting"]).join(
        lying.rename("seeds_lying"), on=["mechanism", "task"]
    )

"""The cloudlet table, completed from the scenario."""

import math

import numpy as np
import pandas as pd

from copm_agents.errors import CopmError
from copm_agents.inputs.columns.fields import PLANE
from copm_agents.inputs.tables import Table
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.columns import draw_missing, require_unique_ids
from copm_agents.offloading.scenario.settings import CloudletSettings

DRAWN = ("radius_m", "bandwidth_mbps", "max_users", "cpu_ghz", "cores", "memory_gb", "alpha_per_h", "gamma_per_h")
SELLING = {"cost_per_gigacycle": 0.0, "cost_factor": 1.0}  # which a table has only if they are given, and the defaults


def complete_cloudlets(table: Table, settings: CloudletSettings, seed: int) -> pd.DataFrame:
    count = len(table) or math.prod(settings.grid)
    columns = table.columns
    account = table.account
    require_unique_ids(table, "cloudlets")
    columns.setdefault("id", np.array([f"c{row}" for row in range(count)], dtype=object))

    system = geography.system_of(columns)
    if system[0] in columns:
        _check_positions(table, system)
    else:
        across = math.ceil(math.sqrt(count)) if table.sheet else settings.grid[0]
        down = math.ceil(count / across)
        columns["x_m"] = (np.arange(count) % across + 0.5) * settings.area_m[0] / across
        columns["y_m"] = (np.arange(count) // across + 0.5) * settings.area_m[1] / down
        if table.sheet:
            account.drawn += PLANE
            account.notes.append(f"with no positions, they are laid out in order on a {across} × {down} grid")
    draw_missing(table, [*DRAWN, *settings.capacity], settings, count, seed)
    selling = [name for name in SELLING if name in columns or getattr(settings, name) is not None]
    draw_missing(table, [name for name in selling if getattr(settings, name) is not None], settings, count, seed)
    columns |= {name: np.nan_to_num(columns[name], nan=SELLING[name]) for name in selling}
    counts = {name: columns[name].astype(np.int64) for name in ("max_users", "cores")}
    return pd.DataFrame(
        {name: columns[name] for name in ("id", *system, *DRAWN, *selling, *settings.capacity)} | counts
    )


def _check_positions(table: Table, system: tuple[str, str]) -> None:
    first = table.columns[system[0]]
    nowhere = int(np.isnan(first).sum())
    if nowhere == len(first):
        raise CopmError(f"{table.account.source}: no cloudlet has a position; fill in {' and '.join(system)}")
    if nowhere:
        table.account.notes.append(f"{nowhere} with no position can relay and compute, and cover no one")

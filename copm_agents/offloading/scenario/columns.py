"""The one rule for input: a column comes from the file if it is there, and else from the scenario."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from copm_agents.errors import CopmError
from copm_agents.inputs.tables import Table
from copm_agents.offloading.scenario.settings import TableSettings
from copm_agents.randomness import stream


def draw_missing(table: Table, names: Iterable[str], settings: TableSettings, count: int, seed: int) -> None:
    for name in names:
        given = table.columns.get(name)
        if given is not None and not np.isnan(given).any():
            warn_unused(table, settings, name, name)
            continue
        distribution = settings.distribution(name)
        assert distribution is not None
        drawn = distribution.draw(stream(seed, f"{settings.table}.{name}"), count)
        if given is None:
            table.columns[name] = drawn
            table.account.drawn.append(name)
        else:
            table.columns[name] = np.where(np.isnan(given), drawn, given)
            table.account.notes.append(
                f"{table.account.read[name]!r} has no value for {np.isnan(given).sum():,} of "
                f"the {count:,} {settings.table}, so the scenario's [{settings.table}] gave theirs"
            )


def warn_unused(table: Table, settings: TableSettings, setting: str, column: str) -> None:
    """Warn of a setting that has no effect, so that a study does not sweep over it."""
    given_twice = column in table.account.read and setting in settings.model_fields_set
    if given_twice and getattr(settings, setting) != getattr(type(settings)(), setting):
        table.account.warnings.append(
            f"{settings.table}.{setting} has no effect, since {table.account.source} has the column "
            f"{table.account.read[column]!r}; list that in {settings.table}.ignore to use the setting"
        )


def require_unique_ids(table: Table, name: str) -> None:
    if "id" not in table.columns:
        return
    ids = table.columns["id"]
    repeated = pd.Index(ids, dtype=object).duplicated()
    if repeated.any():
        row = int(repeated.argmax())
        raise CopmError(
            f"{table.at(row)}: the id {ids[row]!r} is repeated; make each one different, "
            f"or list {table.account.read['id']!r} in {name}.ignore to have the rows numbered"
        )

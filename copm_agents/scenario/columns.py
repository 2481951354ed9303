"""The one rule for input: a column comes from the file if it is there, and else from the scenario."""

from collections.abc import Iterable

import pandas as pd

from copm_agents.errors import CopmError
from copm_agents.inputs.tables import Table
from copm_agents.scenario.randomness import stream
from copm_agents.scenario.settings import TableSettings


def draw_missing(table: Table, names: Iterable[str], settings: TableSettings, count: int, seed: int) -> None:
    for name in names:
        if name in table.columns:
            warn_unused(table, settings, name, name)
        else:
            table.columns[name] = getattr(settings, name).draw(stream(seed, f"{settings.table}.{name}"), count)
            table.account.drawn.append(name)


def warn_unused(table: Table, settings: TableSettings, setting: str, column: str) -> None:
    """Say so when a setting was changed in vain, lest a study sweep over a key that does nothing."""
    if column in table.account.read and getattr(settings, setting) != getattr(type(settings)(), setting):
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

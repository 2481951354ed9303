"""Tables as CSV: numbers at full precision, and text that a spreadsheet will not run."""

from pathlib import Path

import pandas as pd

from copm_agents.errors import CopmError
from copm_agents.inputs.tables import FORMULA_START

TEXT_COLUMNS: tuple[str, ...] = (
    "id",
    "ap",
    "server",
    "cloudlet",
    "source",
    "target",
    "worst_users",
    "mechanism",
    "versus",
    "strategy",
)
TEXT_COLUMNS += ("from_ap", "to_ap", "track")
# From 3.1 on, pandas always reads floats exactly, and warns of the option that asked for it.
EXACT_FLOATS = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def _defused(value: object) -> object:
    return "'" + value if isinstance(value, str) and FORMULA_START.match(value) else value


def _restored(value: object) -> object:
    return value[1:] if isinstance(value, str) and value[:1] == "'" and FORMULA_START.match(value, 1) else value


def to_csv(table: pd.DataFrame, path: Path | None = None) -> str:
    """Write the table to `path`, or without one return it."""
    safe = table.copy(deep=False)
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column) and any(_defused(value) is not value for value in column.unique()):
            safe[name] = column.map(_defused)
    return safe.to_csv(path, index=False, lineterminator="\n", encoding="utf-8") or ""


def read_csv(path: Path) -> pd.DataFrame:
    """One of our own tables, exactly as it was written."""
    options = {"keep_default_na": False, "na_values": [""], **EXACT_FLOATS}
    try:
        table = pd.read_csv(path, dtype=dict.fromkeys(TEXT_COLUMNS, "str"), **options)
    except (OSError, ValueError):
        raise CopmError(f"{path}: it is missing or damaged; restore it, or make it anew with copm rerun") from None
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            table[name] = column.map(_restored)
    return table

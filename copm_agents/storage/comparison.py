"""Where new tables differ from stored ones. A later release may add columns and measures, which is no difference."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from copm_agents.errors import listed

# How much work it took, and sentences that may be worded anew.
MAY_DIFFER = ["seconds", "paths", "claim", "scope", "reason", "error"]


def differences(stored: Mapping[str, pd.DataFrame], new: Mapping[str, object]) -> list[str]:
    """For each table that differs, its name and what differs in it."""
    found = []
    for name, before in stored.items():
        after = new.get(name)
        if not isinstance(after, pd.DataFrame):
            found.append(f"{name} (which is gone)")
            continue
        if "measure" in before and "measure" in after:
            measures = set(before["measure"]) - set(MAY_DIFFER)
            before, after = (table[table["measure"].isin(measures)] for table in (before, after))
        if len(before) != len(after):
            found.append(f"{name} ({len(after):,} rows for {len(before):,})")
        elif columns := [c for c in before if c in after and c not in MAY_DIFFER and not _agree(before[c], after[c])]:
            found.append(f"{name} ({listed(columns)})")
    return found


def _agree(stored: pd.Series, new: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(stored):
        numbers = pd.to_numeric(new, errors="coerce").to_numpy(float, na_value=np.nan)
        is_text = np.isnan(numbers) & new.notna().to_numpy() & (new.astype(object) != "").to_numpy()
        return not is_text.any() and np.allclose(stored.to_numpy(float), numbers, 1e-9, 1e-9, equal_nan=True)
    before, after = (cells.astype(object).where(cells.notna(), "").astype(str).to_numpy() for cells in (stored, new))
    return bool((before == after).all())

"""Timestamps and Unix times as seconds from the first of them."""

import re
import warnings

import numpy as np
import pandas as pd

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.sheets import Sheet, Texts
from copm_agents.market.formulas import Floats

UNIX_S = (3e8, 4.2e9)  # 1979 to 2103
DAY_AND_MONTH = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})(?!\d)"
CLOCK = r"\d+:[0-5]\d:[0-5]\d(?:\.\d+)?"
ZONE = r"(?i)(?:\d:\d\d.*[+-]\d\d(?::?\d\d)?|Z|UTC|GMT)$"


def holds_timestamps(column: Texts) -> bool:
    return any(re.search(r"\d:\d\d|\d[/.-]\d+[/.-]\d\d(?!\d\b)|[A-Za-z]{3}.*\d{4}|\dT\d", text) for text in column[:5])


def unix_ticks_per_s(values: Floats) -> int | None:
    """1, 1000, ... if all values are Unix times in seconds, milliseconds, ...; their size settles the unit."""
    low, high = UNIX_S
    return next(
        (ticks for ticks in (1, 10**3, 10**6, 10**9) if low <= values.min() / ticks <= values.max() / ticks <= high),
        None,
    )


def parse_timestamps(sheet: Sheet, position: int, date_order: str | None) -> Floats:
    original = pd.Series(sheet.columns[position].tolist(), dtype="str")

    def refuse(bad: pd.Series, cause: str) -> None:
        if bad.any():
            row = int(bad.to_numpy().argmax())
            raise CopmError(f"{sheet.at(row)}: {sheet.headers[position]} is {excerpt(original[row])}, {cause}")

    texts = original.str.replace(r"(:\d\d),(\d+)", r"\1.\2", regex=True).str.replace("[\xa0\u202f]", " ", regex=True)
    if texts.str.fullmatch(CLOCK).all():
        seconds = texts.str.split(":", expand=True).astype(float).to_numpy() @ [3600.0, 60.0, 1.0]
        return seconds - seconds.min()
    unclear = "which is no date and time that we can read; write it like 2024-01-31 18:30:00"
    refuse(~texts.str.contains(r"\d{4}|^\d\d?[/.-]\d\d?[/.-]\d\d|[A-Za-z]{3}[ -]\d\d\b"), unclear)
    zoned = texts.str.contains(ZONE)
    refuse(zoned != zoned[0], "and only some of the times name their zone; give all a zone, or none")

    parts = texts.str.extract(DAY_AND_MONTH).astype(float)
    if parts[0].notna().any():
        if date_order is None and (parts[0] > 12).any() == (parts[1] > 12).any():
            refuse(
                parts[0].notna(),
                'which could be day-first or month-first; set users.date_order = "day-first" or "month-first"',
            )
        day_first = date_order == "day-first" if date_order else (parts[0] > 12).any()

        def as_iso(match: re.Match[str]) -> str:
            day, month = (match[1], match[2]) if day_first else (match[2], match[1])
            return f"{match[3] if len(match[3]) == 4 else '20' + match[3]}-{month:0>2}-{day:0>2}"

        refuse(parts[1 if day_first else 0] > 12, "which has no such month; check users.date_order")
        texts = texts.str.replace(DAY_AND_MONTH, as_iso, regex=True)

    times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if times.isna().any():
        # Web servers log 16/Nov/2023:18:17:03. Zone names other than UTC mean different things in different places.
        texts = texts.str.replace(r"(/\d{4}):", r"\1 ", regex=True)
        refuse(
            texts.str.contains(r"\d (?:[AP]M )?(?!UTC|GMT)[A-Z]{3,4}$"),
            "whose zone is ambiguous; write an offset like +01:00",
        )
        refuse(texts.str.contains(r"^\d{4}-(?:1[3-9]|[2-9]\d)"), unclear)
        with warnings.catch_warnings(action="ignore"):
            times = pd.to_datetime(texts, format="mixed", utc=True, errors="coerce")
    refuse(times.isna(), unclear)
    return ((times - times.min()) / pd.Timedelta(seconds=1)).to_numpy(np.float64)

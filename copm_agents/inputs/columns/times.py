"""Timestamps, times of day and Unix times as seconds from the first of them."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from copm_agents.arrays import Floats
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.account import Account
from copm_agents.inputs.sheets import Sheet

Refuse: TypeAlias = Callable[[pd.Series, str], None]

UNIX_S = (3e8, 4.2e9)  # 1979 to 2103
DAY_S = 86_400
JITTER_S = 60  # how far a log may be out of order and still count as in order
DAY_AND_MONTH = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})(?!\d)"
CLOCK = (
    r"^(?:(?P<days>\d+) days?,? )?(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?"
    r"(?: (?P<half>[AP])M)?$"
)
ZONE = r"(?i)(?:\d:\d\d.*[+-]\d\d(?::?\d\d)?|Z|UTC|GMT)$"
NAMED_OFFSET = r"(?i)(?<!/)\(?(?:GMT|UTC?) ?([+-]) ?(\d\d?)(?::?(\d\d))?(?!\d)\)?(?: \(.*\))?"
DIGITS_ONLY = (
    r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)([0-2]\d)([0-5]\d)([0-5]\d)?$"  # too early or late for Unix time
)
TIME_OF_DAY = r"(?:[T ]|\d{4}:)(?!00:00(?::00)?$)\d\d?:?\d\d(?!\d\d$)"  # after a date, and other than midnight
UNCLEAR = "which is no date and time that we can read; write it like 2024-01-31 18:30:00"


def holds_timestamps(cells: Sequence[str]) -> bool:
    pattern = r"\d:\d\d|\d[/.-]\d+[/.-]\d\d(?!\d\b)|\b[A-Za-z]{3,9}\b.*\b\d{4}\b|\dT\d"
    digits_only = bool(len(cells)) and all(re.match(DIGITS_ONLY, text) for text in cells)
    return digits_only or any(re.search(pattern, text) for text in cells[:5])


def unix_ticks_per_s(values: Floats) -> int | None:
    """1, 1000, ... if all values are Unix times in seconds, milliseconds, ...; their size settles the unit."""
    low, high = UNIX_S
    for ticks in (1, 10**3, 10**6, 10**9):
        if low <= values.min() / ticks and values.max() / ticks <= high:
            return ticks
    return None


def parse_timestamps(sheet: Sheet, position: int, date_order: str | None, account: Account) -> Floats:
    original = pd.Series(sheet.columns[position].tolist(), dtype="str")
    header = sheet.headers[position]

    def refuse(bad: pd.Series, cause: str) -> None:
        if bad.any():
            row = int(bad.to_numpy().argmax())
            raise CopmError(f"{sheet.at(row)}: {header} is {excerpt(original[row])}, {cause}")

    texts = original.str.replace(r"(:\d\d),(\d+)", r"\1.\2", regex=True).str.replace("[\xa0\u202f]", " ", regex=True)
    if texts[0].isdigit():
        texts = texts.str.replace(DIGITS_ONLY, lambda m: "{}-{}-{} {}:{}:{}".format(*m.groups("00")), regex=True)
    if texts.str.contains("[Mm−]|UT").any():
        texts = texts.str.replace(r"(?i)(?<=\d) ?([ap])\.? ?m\b\.?", lambda m: f" {m[1].upper()}M", regex=True)
        # dateutil would give GMT+2 the sign that POSIX does, which is the opposite of what people mean.
        texts = texts.str.replace("−", "-")
        texts = texts.str.replace(NAMED_OFFSET, lambda m: f"{m[1]}{m[2]:0>2}:{m[3] or '00'}", regex=True)
    account.notes.append(f"{header} holds timestamps, counted in seconds from the first")
    if re.match(CLOCK, texts[0]) and texts.str.match(CLOCK).all():
        seconds, remark = _past_midnight(_times_of_day(texts, refuse))
        account.clock_zero_s = seconds.min()
    else:
        seconds, account.clock_zero_s = _dates(texts, date_order, refuse)
        remark = ""
        if len(seconds) > 1 and not texts.str.contains(TIME_OF_DAY).any():
            remark = "has dates with no time of day, so all of a day's users arrive at once; add the time"
    if remark:
        account.warnings.append(f"{sheet.label}: {header!r} {remark}")
    return seconds - seconds.min()


def _times_of_day(texts: pd.Series, refuse: Refuse) -> Floats:
    parts = texts.str.extract(CLOCK)
    days, hours, minutes, seconds = (
        parts[name].astype(float).fillna(0) for name in ("days", "hours", "minutes", "seconds")
    )
    twelve = parts["half"].notna()
    refuse(
        parts["seconds"].isna() & ~twelve,
        "which could be hours and minutes, or minutes and seconds; write it like 18:30:00",
    )
    refuse(twelve != twelve[0], "and only some of the times say AM or PM; write all alike")
    refuse((twelve & (hours > 12)) | (days + hours > 1e9), UNCLEAR)
    hours = hours.mask(twelve, hours % 12).mask(parts["half"] == "P", hours % 12 + 12)
    return (DAY_S * days + 3600 * hours + 60 * minutes + seconds).to_numpy(np.float64)


def _past_midnight(seconds: Floats) -> tuple[Floats, str]:
    """Times of day on one running clock, and what there is to say of that."""
    remedy = "add the dates if that is wrong"
    if seconds.max() >= DAY_S or np.ptp(seconds) < DAY_S / 4:
        return seconds, ""
    steps_back = (np.diff(seconds) < -JITTER_S).any()
    for direction in (1, -1):  # a log runs forwards or backwards
        ordered = seconds[::direction]
        days = np.append(0, np.diff(ordered) < -DAY_S / 2).cumsum()
        running = ordered + DAY_S * days
        if steps_back and days.any() and (np.diff(running) >= -JITTER_S).all():
            return running[::direction], f"has no dates, and was read as running past midnight; {remedy}"
    in_order = np.sort(seconds)
    steps = np.diff(seconds)
    gaps = np.diff(in_order)
    monotone = (steps >= -JITTER_S).all() or (steps <= JITTER_S).all()
    if gaps.max() > DAY_S / 2 and not monotone:
        late = seconds <= in_order[gaps.argmax()]
        return seconds + DAY_S * late, f"has no dates, and was read as one night, past midnight; {remedy}"
    sure = monotone and gaps.max() <= DAY_S / 2
    return seconds, "" if sure else f"has no dates, and was read as one day, from midnight to midnight; {remedy}"


def _dates(texts: pd.Series, date_order: str | None, refuse: Refuse) -> tuple[Floats, float]:
    """The seconds from the earliest of these dates, and its Unix time."""
    refuse(~texts.str.contains(r"\d{4}|^\d\d?[/.-]\d\d?[/.-]\d\d|[A-Za-z]{3}[ -]\d\d\b"), UNCLEAR)
    zoned = texts.str.contains(ZONE)
    refuse(zoned != zoned[0], "and only some of the times name their zone; give all a zone, or none")
    if texts.str.match(DAY_AND_MONTH).any():
        texts = _year_first(texts, date_order, refuse)
    times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if times.isna().any():
        # Web servers log 16/Nov/2023:18:17:03. Zone names other than UTC mean different things in different places.
        texts = texts.str.replace(r"(/\d{4}):", r"\1 ", regex=True)
        refuse(
            texts.str.contains(r":\d\d[.\d]* (?:[AP]M )?(?!UTC|GMT)[A-Z]{3,5}\b|/GMT"),
            "whose zone is ambiguous; write an offset like +01:00",
        )
        refuse(texts.str.contains(r"^\d{4}-(?:1[3-9]|[2-9]\d)"), UNCLEAR)
        with warnings.catch_warnings(action="ignore"):
            times = pd.to_datetime(texts, format="mixed", utc=True, errors="coerce")
    refuse(times.isna(), UNCLEAR)
    return ((times - times.min()) / pd.Timedelta(seconds=1)).to_numpy(np.float64), times.min().timestamp()


def _year_first(texts: pd.Series, date_order: str | None, refuse: Refuse) -> pd.Series:
    """The texts with each date such as 31/01/24 written as 2024-01-31."""
    parts = texts.str.extract(DAY_AND_MONTH).astype(float)
    first, second, last = (parts[place] for place in range(3))
    dated = first.notna()
    if date_order is None:
        # 24-05-06 and 24-05-07 are a day apart, though they could be read as a year apart.
        if last.max() <= 31 and second.max() <= 12 and (first.max() > 31 or last.nunique() > first.nunique()):
            refuse(dated, 'which could start with its year; set users.date_order = "year-first" or "day-first"')
        if (first > 12).any() == (second > 12).any():
            refuse(
                dated, 'which could be day-first or month-first; set users.date_order = "day-first" or "month-first"'
            )
        date_order = "day-first" if (first > 12).any() else "month-first"
    year, month, day = {"day-first": (3, 2, 1), "month-first": (3, 1, 2), "year-first": (1, 2, 3)}[date_order]
    refuse(parts[month - 1] > 12, "which has no such month; check users.date_order")

    def as_iso(match: re.Match[str]) -> str:
        century = ""
        if len(match[year]) < 4:
            century = "19" if int(match[year]) >= 69 else "20"  # as POSIX has it
        return f"{century}{match[year]:0>2}-{match[month]:0>2}-{match[day]:0>2}"

    return texts.str.replace(DAY_AND_MONTH, as_iso, regex=True)

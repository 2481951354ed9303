"""Timestamps, times of day and Unix times as seconds from the first of them."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from copm_agents.arrays import Floats
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet

Refuse: TypeAlias = Callable[[pd.Series, str], None]

UNIX_S = (3e8, 4.2e9)  # 1979 to 2103
USUAL_YEARS = range(2006, 2041)
HOUR_S, DAY_S, YEAR_S = 3600, 86_400, 365 * 86_400
JITTER_S = 60  # how far a log may be out of order and still count as in order
SHORT_DATE = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})(?!\d)"
TIME_ALONE = r"(?i)(?:\d+ days?,? )?\d+:[\d:.]+ ?(?:[ap]\.? ?m\.?)?$"
ZONE = r"(?i)(?:\d:\d\d.*[+-]\d\d?(?::?\d\d)?|Z|UTC|GMT)$"
DIGITS_ONLY = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d([0-5]\d)?"  # too early or late for Unix time
UNCLEAR = "which is no date and time that we can read; write it like 2024-01-31 18:30:00"


def holds_timestamps(cells: Sequence[str]) -> bool:
    pattern = r"\d:\d\d|\d[/.-]\d+[/.-]\d\d(?!\d\b)|\b[A-Za-z]{3,9}\b.*\b\d{4}\b|\dT\d"
    digits_only = bool(len(cells)) and all(re.fullmatch(DIGITS_ONLY, text) for text in cells)
    return digits_only or any(re.search(pattern, text) for text in cells[:5])


def unix_ticks_per_s(values: Floats) -> int | None:
    """1, 1000, ... if all values could be Unix times in seconds, milliseconds, ..."""
    low, high = UNIX_S
    for ticks in (1, 10**3, 10**6, 10**9):
        if low <= values.min() / ticks and values.max() / ticks <= high:
            return ticks
    return None


def parse_timestamps(sheet: Sheet, position: int, reader: Reader) -> Floats:
    original = pd.Series(sheet.columns[position].tolist(), dtype="str")
    header = sheet.headers[position]

    def refuse(bad: pd.Series, cause: str) -> None:
        if bad.any():
            row = int(bad.to_numpy().argmax())
            raise CopmError(f"{sheet.at(row)}: {header} is {excerpt(original[row])}, {cause}")

    texts = original.str.normalize("NFKC").str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True).str.replace("−", "-")
    if texts.str.match(TIME_ALONE).all():
        seconds = _on_one_clock(_times_of_day(texts, refuse), f"{sheet.label}: {header!r}", reader)
        reader.account.clock_zero_s = seconds.min()
    else:
        times = _dates(texts, reader.date_order, refuse)
        seconds = ((times - times.min()) / pd.Timedelta(seconds=1)).to_numpy(np.float64)
        reader.account.clock_zero_s = times.min().timestamp()
    reader.account.notes.append(f"{header} holds timestamps, counted in seconds from the first")
    return seconds - seconds.min()


def _dates(texts: pd.Series, date_order: str | None, refuse: Refuse) -> pd.Series:
    """The dates as pandas reads them, once the texts that it would misread in silence have been mended or refused."""
    # It takes a missing date for today, and swaps a month that is too large with the day.
    refuse(~texts.str.contains(r"\d{4}|^\d\d?[/.-]\d\d?[/.-]\d\d|[A-Za-z]{3}[ -]\d\d\b"), UNCLEAR)
    refuse(texts.str.match(r"\d{4}-(?:1[3-9]|[2-9]\d)"), UNCLEAR)
    # It gives GMT+2 the sign that POSIX does, which is the opposite of what people mean.
    texts = texts.str.replace(r"(?i) ?\(?(?:GMT|UTC?) ?([+-]) ?([\d:]+)\)?(?: \(.*\))?$", r" \1\2", regex=True)
    # It drops the name of a zone, and takes a time with no zone for UTC.
    refuse(
        texts.str.contains(r":\d\d[.\d]* (?:[AP]M )?(?!UTC|GMT)[A-Z]{3,5}\b|Etc/"),
        "whose zone is ambiguous; write an offset like +01:00",
    )
    zoned = texts.str.contains(ZONE)
    refuse(zoned != zoned[0], "and only some of the times name their zone; give all a zone, or none")
    texts = texts.str.replace(r"(/\d{4}):", r"\1 ", regex=True)  # as web servers log it: 16/Nov/2023:18:17:03
    is_short = texts.str.match(SHORT_DATE)
    order = _order_of_date(texts, date_order, refuse) if is_short.any() else None
    flags = {"dayfirst": order == "day-first", "yearfirst": order == "year-first"}
    with warnings.catch_warnings(action="ignore"):
        times = pd.concat(
            pd.to_datetime(part, format="mixed", utc=True, errors="coerce", **(flags if short else {}))
            for short, part in texts.groupby(is_short)
        ).sort_index()
    refuse(times.isna(), UNCLEAR)
    return times


def _order_of_date(texts: pd.Series, stated: str | None, refuse: Refuse) -> str:
    """What comes first in dates such as 31/01/24."""
    first, second, last = (part for _, part in texts.str.extract(SHORT_DATE).astype(float).items())
    dated = first.notna()
    if stated is None:
        # 24-05-06 and 24-05-07 are a day apart, though they could be read as a year apart.
        if last.max() <= 31 and second.max() <= 12 and (first.max() > 31 or last.nunique() > first.nunique()):
            refuse(dated, 'which could start with its year; set users.date_order = "year-first" or "day-first"')
        is_one_day = first.nunique() == second.nunique() == last.nunique() == 1
        if (first > 12).any() == (second > 12).any() and not is_one_day:
            refuse(
                dated, 'which could be day-first or month-first; set users.date_order = "day-first" or "month-first"'
            )
    order = stated or ("day-first" if (first > 12).any() else "month-first")
    refuse((first if order == "month-first" else second) > 12, "which has no such month; check users.date_order")
    return order


def _times_of_day(texts: pd.Series, refuse: Refuse) -> Floats:
    twelve = texts.str.contains(r"(?i)m\.?$")
    refuse(twelve != twelve[0], "and only some of the times say AM or PM; write all alike")
    refuse(
        (texts.str.count(":") == 1) & ~twelve,
        "which could be hours and minutes, or minutes and seconds; write it like 18:30:00",
    )
    if twelve[0]:
        since = pd.to_datetime("1970-01-01 " + texts, format="mixed", errors="coerce") - pd.Timestamp(0)
    else:
        since = pd.to_timedelta(texts, errors="coerce")
    refuse(since.isna() | texts.str.contains(r":[6-9]\d"), UNCLEAR)  # pandas carries 61 minutes over
    return since.dt.total_seconds().to_numpy(np.float64)


def _on_one_clock(seconds: Floats, column: str, reader: Reader) -> Floats:
    """Times of day with no date, as they follow each other. A log runs forwards or backwards."""
    steps = np.diff(seconds)
    in_order = (steps >= -JITTER_S).all() or ((steps <= JITTER_S).all() and (steps > -DAY_S / 2).all())
    if in_order or seconds.max() >= DAY_S or np.ptp(seconds) < HOUR_S:
        return seconds
    by_time = np.sort(seconds)
    running = seconds + DAY_S * (seconds <= by_time[np.diff(by_time).argmax()])  # one night, in any order
    for direction in (-1, 1):
        ordered = seconds[::direction]
        unrolled = ordered + DAY_S * np.append(0, np.diff(ordered) < -DAY_S / 2).cumsum()
        if (np.diff(unrolled) >= -JITTER_S).all():
            running = unrolled[::direction]
    if np.diff(np.sort(running)).max() < HOUR_S and np.ptp(running) < DAY_S / 2 and "days" not in reader.options.assume:
        reader.account.notes.append("the times have no date, and run past midnight")
        return running
    problem = f"{column} has times of day that are out of order, and no date to tell their days apart; add the dates"
    return running if reader.choose("days", f"{problem}, which is surest") == "consecutive" else seconds


def count_from_first(values: Floats, ticks: int, header: str, ours: str | None, reader: Reader) -> Floats:
    """Unix times as seconds from the first. `ours` is the field's name if only their size says what they are."""
    account = reader.account
    account.clock_zero_s = values.min() / ticks
    year = pd.Timestamp(account.clock_zero_s, unit="s").year
    if ours and year not in USUAL_YEARS and not re.search("(?i)unix|epoch", header):
        as_unix, as_microseconds = (
            reader.setting(f"columns.{ours}", {"from": header, "scale": scale}) for scale in (1 / ticks, 1e-6)
        )
        reader.refuse(
            f"{account.source}: {header!r} has no unit, and could be Unix times in {year} or count from the start of "
            f"a trace; set {as_unix} for the first, or its own unit, such as {as_microseconds} for microseconds"
        )
    account.notes.append(f"{header} holds Unix times, counted in seconds from the first")
    return (values - values.min()) / ticks


def relative_deadlines(arrival_s: Floats, deadline_s: Floats, reader: Reader) -> Floats:
    """The deadlines as times from each arrival. Those that keep step with the arrivals may be on the clock."""
    account = reader.account
    header = account.read["deadline_s"]
    zero_s = account.clock_zero_s or 0.0
    left_s = deadline_s - (zero_s if deadline_s.min() >= zero_s else 0.0) - arrival_s
    keep_step = (left_s > 0).all() and left_s.std() < 0.7 * deadline_s.std()
    could_be_chance = len(left_s) < 10 and arrival_s.max() < left_s.min()
    if header == "deadline_s":  # which is defined to count from the arrival, so it takes more evidence
        could_be_chance = len(left_s) < 3 or np.ptp(arrival_s) < (
            left_s.min() if len(left_s) >= 10 else 2 * left_s.max()
        )
    are_unix_times = unix_ticks_per_s(deadline_s) == 1 and 0 < np.ptp(deadline_s) < YEAR_S
    reading = reader.options.assume.get("deadlines")
    if ((keep_step and not could_be_chance) or are_unix_times) and "rel" not in header.lower():
        reading = reader.choose("deadlines", f"{account.source}: {header!r} keeps step with the arrivals")
    if reading == "absolute" and left_s.min() < 0:
        reader.refuse(f"{account.source}: a time in {header!r} is before its arrival; mend it, or drop the assumption")
    return left_s if reading == "absolute" else deadline_s

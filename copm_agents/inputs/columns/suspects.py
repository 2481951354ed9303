"""Which of our columns an unused one looks like, by its cells or by the unit in its name."""

import itertools
import re

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.inputs.account import Account
from copm_agents.inputs.columns import times
from copm_agents.inputs.columns.fields import ARRIVAL, FIELDS, GHZ, GIGABYTES, MBPS, MEGABYTES, SECONDS, Field
from copm_agents.inputs.columns.headers import GAPS, doubt, key, mapping_advice, resembles, states_units, words
from copm_agents.inputs.columns.places import could_be_degrees, rough_numbers
from copm_agents.inputs.sheets import Sheet

LINK_MEASURES = {"weight", "cost", "pr", "dist", "distance", "length", "km", "propagation", "lag"}
TIME_PARTS = re.compile(
    r"(time|ts|tv|arrival)?(year|month|day|hour|minute|min|second|sec|ms|msec|millis|millisecond|us|usec|microsecond|"
    r"ns|nsec|nanos|nanosecond|frac|fraction|tz|zone|timezone|offset|utcoffset)s?"
)
PAIR = re.compile(r"(POINT ?Z?)? ?[(\[]?\s*'?-?\d+(\.\d+)?'?(, ?| )'?-?\d+\.\d+'?(,? [\d.]+)?\s*[)\]]?")


def note_suspects(sheet: Sheet, table: str, spare: list[int], account: Account) -> None:
    """Note in the account which of our columns each of the `spare` ones may be."""

    fields = {field.name: field for field in FIELDS[table]}

    def note(name: str, position: int) -> None:
        header = sheet.headers[position]
        account.suspects.setdefault(
            name,
            f"{sheet.label}: {name} was not read from it, though the column {header!r} looks like it; to use that, "
            f"{mapping_advice(header, fields[name], table)}, or else list it in {table}.ignore",
        )

    degrees = []
    for position in spare:
        header = sheet.headers[position]
        cells = sheet.sample(position)
        values = rough_numbers(sheet, position)
        for field in FIELDS[table]:
            if (len(values) and _is_suggested(field, header, sheet, table)) or states_units(cells, field):
                note(field.name, position)
        timed = len(values) and (_counts_time(values) or key(header) in ("t", "at", "when"))
        if table == "users" and len(values) and GAPS.search(key(header)):
            account.suspects.setdefault("arrival_s", str(doubt(header, ARRIVAL, table, sheet.label)))
        elif table == "users" and (timed or times.holds_timestamps(cells)):
            note("arrival_s", position)
        if could_be_degrees(values, 180):
            degrees.append(header)
        if cells and all(map(PAIR.fullmatch, cells)) and not len(values):
            account.suspects["position"] = (
                f"{sheet.label}: {header!r} looks like positions, and was not used; "
                "split it into two columns, latitude and longitude or x_m and y_m"
            )
    for field in FIELDS[table]:
        if field.gentle and field.name not in account.read and field.name.startswith("reported"):
            account.suspect(field.name)
    if len(degrees) > 1:
        account.suspects.setdefault(
            "position",
            f"{sheet.label}: no positions were read from it, though {', '.join(map(repr, degrees[:4]))} could be "
            f"degrees; map them with {table}.columns.latitude and .longitude, or list them in {table}.ignore",
        )

    pieces = [sheet.headers[p] for p in spare if TIME_PARTS.fullmatch(key(sheet.headers[p])) and _varies(sheet, p)]
    if table == "users" and pieces and account.read.get("arrival_s") != "arrival_s":
        account.warnings.append(
            f"{sheet.label}: {', '.join(map(repr, pieces))} may be part of the time of arrival, and went unused; "
            "give the whole time in one column, or list them in users.ignore"
        )


def _is_suggested(field: Field, header: str, sheet: Sheet, table: str) -> bool:
    """Whether a header suggests this field: by a unit that few columns have, or by a word."""
    parts = words(header)
    has_a_telling_unit = field.units in (MBPS, GHZ, MEGABYTES, GIGABYTES) or (
        field.units is SECONDS and table == "links"
    )
    if has_a_telling_unit and any("".join(parts[-length:]) in field.units for length in (1, 2, 3)):
        return True
    if not set(field.faint_hints.split()).isdisjoint([*parts, *map("".join, itertools.pairwise(parts))]):
        return True
    if (header in sheet.loose or field.gentle) and resembles(header, field):
        return True
    return field.name == "delay_s" and not LINK_MEASURES.isdisjoint(parts)


def _counts_time(values: Floats) -> bool:
    """Whether these are Unix times, or rise by uneven steps, unlike numbers that merely count the rows."""
    steps = np.diff(values)
    rising = len(values) > 2 and (steps >= 0).all() and np.ptp(steps) > 0
    return bool(rising or (len(values) and times.unix_ticks_per_s(values)))


def _varies(sheet: Sheet, position: int) -> bool:
    return bool((sheet.columns[position] != sheet.columns[position][0]).any())

"""Unused columns that look meant for a field which would be drawn. They are judged by whole words, units and cells."""

import re
from collections.abc import Collection

import numpy as np

from copm_agents.errors import excerpt
from copm_agents.inputs.columns import fields, times
from copm_agents.inputs.columns.fields import GLOBE, PLANE, SUPERSEDES, Field
from copm_agents.inputs.columns.headers import (
    key,
    mapping_advice,
    name_of,
    states_units,
    unit_named_by,
    word_runs,
    words,
)
from copm_agents.inputs.columns.numbers import holds_numbers, sample_numbers
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet

# With one of these words a header names another quantity, as cpu_usage and output_size do.
OTHER_QUANTITIES = set(
    """usage used util utilization utilisation percent percentage pct load current idle temperature temp power energy
    watts price cost id no nr code type class category priority level rank flag score ratio output result response
    download disk storage cache gpu memory mem ram cpu batch queue processing execution exec service duration finish
    end actual measured observed altitude elevation height""".split()  # noqa: SIM905
)
TELLING_UNITS = (fields.MBPS, fields.GHZ, fields.MEGABYTES, fields.GIGABYTES)  # that few other columns have
ALL_UNITS = {unit for units in (*TELLING_UNITS, fields.SECONDS, fields.METRES, fields.SPEEDS) for unit in units}
POSITION_WORDS = {"x", "y", "lat", "lon", "lng", "long", "latitude", "longitude", "east", "north", "easting"}
POSITION_WORDS |= {"northing", "pos", "position", "coord", "coords", "coordinate", "coordinates", "loc", "location"}
GAPS = re.compile(r"interarrival|^(iat|(time|arrival)?(gap|interval|delta)|deltat|dt)(time|s|sec|ms)?$")
TIME_PARTS = re.compile(
    r"(time|ts|tv|arrival)?(year|month|day|hour|minute|min|second|sec|ms|msec|millis|millisecond|us|usec|microsecond|"
    r"ns|nsec|nanos|nanosecond|frac|fraction|tz|zone|timezone|offset|utcoffset)s?"
)
PAIR = re.compile(r"(POINT ?Z?)? ?[(\[]?\s*'?-?\d+(\.\d+)?'?(, ?| )'?-?\d+\.\d+'?(,? [\d.]+)?\s*[)\]]?")


def refuse_lookalikes(sheet: Sheet, reader: Reader, found: Collection[str], spare: list[int]) -> None:
    """Record a problem for each `spare` column that may be one of the fields that were not `found`."""
    settled = {*found, *map(SUPERSEDES.get, found), *reader.unwanted, *reader.optional}
    wanted = [field for field in reader.fields if not field.text and field.name not in (*settled, *PLANE, *GLOBE)]
    others = []
    for position in spare:
        header = sheet.headers[position]
        field = _meant_for(sheet, position, reader, wanted)
        is_part_of_time = TIME_PARTS.fullmatch(key(header)) and len(set(sheet.sample(position))) > 1
        column = f"{sheet.label}: the column {excerpt(header)}"
        if field and field.clock and GAPS.search(key(header)):
            reader.refuse(f"{column} may hold the gaps between times; add them up in a column {field.name}", header)
        elif field:
            cells = sheet.sample(position)
            needs_no_scale = times.holds_timestamps(cells) or states_units(cells, field)
            plain = f"set {reader.setting(f'columns.{field.name}', header)}"
            advice = plain if needs_no_scale else mapping_advice(header, field, reader)
            reader.refuse(f"{column} may be {field.name}, or none of ours; to read it so, {advice}", header)
        elif reader.table == "users" and is_part_of_time and reader.account.read.get("arrival_s") != "arrival_s":
            reader.refuse(f"{column} may be part of the time of arrival; give the whole time in one column", header)
        else:
            others.append(position)
    if any(field.name in PLANE for field in reader.fields) and settled.isdisjoint((*PLANE, *GLOBE)):
        _refuse_positions(sheet, reader, others)


def _meant_for(sheet: Sheet, position: int, reader: Reader, wanted: list[Field]) -> Field | None:
    header, cells = sheet.headers[position], sheet.sample(position)
    are_times = times.holds_timestamps(cells)
    if not (are_times or holds_numbers(cells)):
        return None
    if named := name_of(sheet, position, reader):
        if named.field in wanted:
            return named.field
        if named.field.name in reader.unwanted or (named.scale is not None and not named.field.clock):
            return None
    runs = word_runs(header) | ({"percent"} if "%" in header or cells[0].endswith("%") else set())
    ends_in_a_unit = len(words(header)) > 1 and words(header)[-1] in ALL_UNITS - {"min", "mi", "h", "m"}

    def evidence(field: Field) -> int:
        stems, hints = set(field.stems.split()), set(field.hints.split())
        allowed = {*stems, *hints, *words(field.name), *(["cpu"] if field.other_units or field.whole else [])}
        has_its_unit = bool(unit_named_by(header, field))
        if runs & OTHER_QUANTITIES - allowed or (ends_in_a_unit and not has_its_unit and "per" not in runs):
            return 0
        if field.name == "cycles_per_bit" and runs & hints:
            return 4
        if runs & stems:
            return 3
        if runs & hints:
            return 2
        has_telling_unit = has_its_unit and (field.units in TELLING_UNITS or field.name == "delay_s")
        counts_time = field.clock and (are_times or GAPS.search(key(header)) or _counts_time(sheet, position))
        return bool(has_telling_unit or counts_time or states_units(cells, field))

    best = max(wanted, key=evidence, default=None)
    return best if best and evidence(best) else None


def _counts_time(sheet: Sheet, position: int) -> bool:
    """Whether these are Unix times, or rise by uneven steps for too long to do so by chance."""
    values = sample_numbers(sheet, position)
    steps = np.diff(values)
    least = 3 if sheet.headers[position] == "index" else 6
    rising = len(set(values)) >= least and (steps >= 0).all() and np.ptp(steps) > 0
    return bool(rising or (len(values) and times.unix_ticks_per_s(values)))


def _refuse_positions(sheet: Sheet, reader: Reader, spare: list[int]) -> None:
    """Refuse to make up positions while a column, or a pair of them, could hold the real ones."""
    axes = []
    for position in spare:
        header, cells = sheet.headers[position], sheet.sample(position)
        values, runs = sample_numbers(sheet, position), word_runs(header)
        is_named = not runs.isdisjoint(POSITION_WORDS) and "id" not in runs
        is_a_pair = all(map(PAIR.fullmatch, cells)) or (is_named and all(len(re.findall(r"\d+", c)) > 1 for c in cells))
        if cells and is_a_pair and not len(values):
            reader.refuse(
                f"{sheet.label}: the column {excerpt(header)} may hold whole positions; "
                "split it into latitude and longitude, or x_m and y_m",
                header,
            )
        elif holds_numbers(cells) and (is_named or (len(values) and runs.isdisjoint(OTHER_QUANTITIES))):
            like_degrees = len(values) and (values != values.round(1)).any() and np.ptp(values) < 2 < values.mean() ** 2
            could_place_sites = reader.table == "cloudlets" and len(values) and np.ptp(values) >= 10
            if is_named or like_degrees or (could_place_sites and words(header)[-1] not in ALL_UNITS - {"m", "km"}):
                axes.append((not is_named, header))
    if len(axes) > 1:
        (_, first), (_, second), *_ = sorted(axes, key=lambda axis: axis[0])
        as_metres, as_degrees = (
            reader.setting("columns", dict(zip(system, (first, second), strict=True))) for system in (PLANE, GLOBE)
        )
        reader.refuse(
            f"{sheet.label}: {excerpt(first)} and {excerpt(second)} may be positions, or none of ours; to read them "
            f"so, set {as_metres} or {as_degrees}, or the other way round"
        )
        reader.doubtful_columns += [header for _, header in axes]

"""Which columns give a position, and in what: metres, degrees, or degrees in several parts."""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.fields import GLOBE, PLACES, PLANE
from copm_agents.inputs.columns.headers import key, name_of, states_units, unclaimed_columns
from copm_agents.inputs.columns.numbers import holds_numbers, sample_numbers
from copm_agents.inputs.options import ColumnMapping
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet
from copm_agents.inputs.sources import ColumnSources

Numbers: TypeAlias = Callable[[int], Floats]  # reads the column at a position

SIDES = {"latitude": ("N", "S"), "longitude": ("E", "W")}
STEMS = {"latitude": "(lat|latitude)", "longitude": "(lon|long|lng|longitude)"}
IN_OTHER_LANGUAGES = {
    "latitude": "breite breitengrad geogrbreite latitud latitudine breedtegraad szerokość широта 纬度 緯度 위도",
    "longitude": "länge laenge längengrad laengengrad geogrlänge longitud longitudine lengtegraad długość долгота "
    "经度 経度 경도",
}
X = PLACES[0]
PLACEHOLDERS = (-1, -99, -999, -9999, -99999)  # that databases give both coordinates of an unknown place
PARTS = {60: r"m|min|mins|minutes?", 3600: r"s|sec|secs|seconds?"}
SIDE_HEADER = r"ns|ew|dir|direction|hem|hemi|hemisphere|h|ref|ind|indicator"
WRITTEN_OUT = re.compile(
    r"""(?P<before>[NSEW])?\s*(?P<sign>[-−+])?(?P<whole>\d{1,3}(?:[.,]\d+)?)\s*[°º:d ]?\s*
    (?:(?<=[°º:d ])(?P<minutes>[0-5]?\d(?:[.,]\d+)?)\s*['′’: ]?\s*
    (?:(?<=['′’: ])(?P<seconds>[0-5]?\d(?:[.,]\d+)?)\s*(?:["″”]|'')?)?)?\s*(?P<after>[NSEW])?""",
    re.VERBOSE,
)


def could_be_degrees(values: Floats, most: float) -> bool:
    return bool(len(values) and np.abs(values).max() <= most and (values != values.round(1)).any())


def settle_axes(sheet: Sheet, reader: Reader) -> dict[str, ColumnMapping]:
    """Mappings for a pair of position columns whose names alone do not say what they are."""
    options = reader.options
    if reader.table in ("links", "bidders") or options.columns.keys() & {*PLANE, *GLOBE}:
        return {}
    named: dict[str, int] = {}
    bare: dict[str, int] = {}
    found = [(name, at) for at in unclaimed_columns(sheet, reader) if (name := name_of(sheet, at, reader))]
    for name, position in sorted(found, key=lambda pair: pair[0].rank):
        (bare if name.scale is None else named).setdefault(name.field.name, position)

    def mapped(names: tuple[str, str], first: int, second: int) -> dict[str, ColumnMapping]:
        return {name: ColumnMapping.of(position + 1) for name, position in zip(names, (first, second), strict=True)}

    if named.keys() >= set(GLOBE) and not named.keys() >= set(PLANE) and options.coordinates == "metres":
        return mapped(PLANE, named["longitude"], named["latitude"])
    if named.keys() & set(GLOBE) or len(axes := (bare | named).keys() & set(PLANE)) == 1:
        return {}
    if not axes:
        north, east = (_in_another_language(sheet, reader, name) for name in GLOBE)
        return {} if north is None or east is None else mapped(GLOBE, north, east)
    x, y = ((bare | named)[name] for name in PLANE)
    across, up = sample_numbers(sheet, x), sample_numbers(sheet, y)
    both = f"{sheet.label}: {sheet.headers[x]!r} and {sheet.headers[y]!r}"
    as_metres, as_degrees = (reader.setting("coordinates", unit) for unit in ("metres", "degrees"))
    remedy = f"set {as_metres}, or {as_degrees} for longitude and latitude"
    if named.keys() & set(PLANE):
        are_degrees = could_be_degrees(across, 180) and could_be_degrees(up, 90) and reader.table == "cloudlets"
        if not (are_degrees and 0 < max(np.ptp(across), np.ptp(up)) < 2 < np.hypot(across.mean(), up.mean())):
            return {}
        if options.coordinates is None:
            reader.refuse(f"{both} put all sites within 2 m of each other, so they could be degrees; {remedy}")
        return mapped(GLOBE, y, x) if options.coordinates == "degrees" else {}
    if options.coordinates is None and holds_numbers(sheet.sample(x)) and not states_units(sheet.sample(x), X):
        reader.refuse(f"{both} have no unit, and could be metres or degrees; {remedy}")
        reader.doubtful_columns += [sheet.headers[x], sheet.headers[y]]
        return (
            mapped(GLOBE, y, x) if could_be_degrees(across, 180) and could_be_degrees(up, 90) else mapped(PLANE, x, y)
        )
    return mapped(GLOBE, y, x) if options.coordinates == "degrees" else mapped(PLANE, x, y)


def _in_another_language(sheet: Sheet, reader: Reader, name: str) -> int | None:
    """The position of a column of degrees that has this name in another language."""
    for position in unclaimed_columns(sheet, reader):
        known = key(sheet.headers[position]) in IN_OTHER_LANGUAGES[name].split()
        if known and could_be_degrees(sample_numbers(sheet, position), 90 if name == "latitude" else 180):
            return position
    return None


def read_degrees(sheet: Sheet, name: str, position: int, spare: list[int], numbers: Numbers, reader: Reader) -> Floats:
    """A latitude or longitude, with its minutes, seconds and hemisphere. Columns so used are taken off `spare`."""
    cells = [text for text in sheet.sample(position) if not text.startswith("NA")]
    is_written_out = any(re.search(r"[NSW]|^E|E$|\d[°º: ]+\d", text) for text in cells)
    values = _written_out(sheet, name, position) if is_written_out else numbers(position)
    size = np.abs(values)
    if _are_whole(size):
        size = _with_minutes_and_seconds(size, sheet, name, spare, numbers, reader.account)
    values = _with_hemisphere(np.copysign(size, values), sheet, name, position, spare, reader)
    if _are_whole(size) and position + 1 in spare:
        header, after = sheet.headers[position + 1], sample_numbers(sheet, position + 1)
        if len(after) and 0 <= after.min() <= after.max() < 60:
            reader.refuse(
                f"{sheet.label}: {sheet.headers[position]!r} has only whole degrees; if {header!r} holds its minutes, "
                f"rename that {name}_minutes, and any seconds {name}_seconds",
                header,
            )
    return values


def _are_whole(size: Floats) -> bool:
    return not (size > np.floor(size)).any()


def _with_minutes_and_seconds(
    size: Floats, sheet: Sheet, name: str, spare: list[int], numbers: Numbers, account: ColumnSources
) -> Floats:
    for per_degree, unit in PARTS.items():
        places = [other for other in spare if re.fullmatch(f"{STEMS[name]}({unit})", key(sheet.headers[other]))]
        if not places:
            continue
        other = places[0]
        part = np.where(np.isnan(size), 0.0, numbers(other))
        if (bad := ~((part >= 0) & (part <= 60))).any():
            raise CopmError(f"{sheet.at(bad.argmax())}: {sheet.headers[other]} must be a number from 0 to 60")
        size = size + part / per_degree
        account.read[name] += f" + {sheet.headers[other]}"
        spare.remove(other)
    return size


def _with_hemisphere(
    values: Floats, sheet: Sheet, name: str, position: int, spare: list[int], reader: Reader
) -> Floats:
    """The degrees, made negative where a column of N and S, or of E and W, says so."""
    header = sheet.headers[position]
    plus, minus = SIDES[name]
    for other in [other for other in spare if _holds_sides(sheet, other, name)]:
        sides = np.array([text[:1].upper() for text in sheet.columns[other].tolist()])
        its_name = key(sheet.headers[other]).replace("per", "")  # which the slash of N/S becomes
        if not re.fullmatch(f"(gps)?{STEMS[name]}?({SIDE_HEADER})(indicator)?", its_name):
            if (sides == minus).any() and not np.signbit(values).any():
                reader.refuse(
                    f"{sheet.label}: {sheet.headers[other]!r} may be the hemisphere of {header!r}; "
                    f"if it is, rename it {name}_hemisphere",
                    sheet.headers[other],
                )
            continue
        if (bad := (values < 0) & (sides == plus)).any():
            raise CopmError(f"{sheet.at(bad.argmax())}: {header} is negative, but marked {plus}; mend one")
        if (blank := (sides == "") & (np.abs(values) > 0)).any() and (sides == minus).any():
            raise CopmError(f"{sheet.at(blank.argmax())}: {sheet.headers[other]} has no value; fill it in")
        values = np.where(sides == minus, -np.abs(values), values)
        reader.account.read[name] += f" + {sheet.headers[other]}"
        spare.remove(other)
    return values


def _holds_sides(sheet: Sheet, position: int, name: str) -> bool:
    cells = {text.upper() for text in sheet.sample(position)}
    return bool(cells) and cells <= {*SIDES[name], *(("NORTH", "SOUTH") if name == "latitude" else ("EAST", "WEST"))}


def _written_out(sheet: Sheet, name: str, position: int) -> Floats:
    """The degrees in cells such as 41°35'24"N."""
    plus, minus = SIDES[name]
    values = np.full(len(sheet.places), np.nan)
    for row, text in enumerate(sheet.columns[position].tolist()):
        found = WRITTEN_OUT.fullmatch(text)
        side = found and (found["before"] or found["after"])
        if found and side in (None, plus, minus) and not (side and found["sign"]):
            parts = found.group("whole", "minutes", "seconds")
            whole, minutes, seconds = (Fraction((part or "0").replace(",", ".")) for part in parts)
            size = float(whole + minutes / 60 + seconds / 3600)
            values[row] = -size if side == minus or found["sign"] in ("-", "−") else size
        elif any(map(str.isdigit, text)):
            raise CopmError(
                f"{sheet.at(row)}: {sheet.headers[position]} is {excerpt(text)}, which is no {name}; "
                f"write it like 41.59 or 41°35'24\"{plus}"
            )
    return values


def check_positions(columns: dict[str, Floats], sheet: Sheet, reader: Reader) -> None:
    """Refuse half a position, and settle any such as `0, 0` that may stand for an unknown one."""
    for system in (system for system in (PLANE, GLOBE) if columns.keys() >= set(system)):
        first, second = (columns[name] for name in system)
        if (half := np.isnan(first) != np.isnan(second)).any():
            reader.refuse(f"{sheet.at(half.argmax())}: only one of {' and '.join(system)} is given; give both or none")
        away = np.hypot(first, second)
        marked = (first == second) & np.isin(first, PLACEHOLDERS)
        marked &= system == GLOBE or not (np.fmin(first, second)[~marked] < 0).any()
        others = away[(away > 0) & ~marked]
        near, far = (1, np.inf) if system == GLOBE else (1e5, 1e8)  # on a plane, as in a map projection
        marked |= (away == 0) & bool(len(others) and near <= others.min() <= others.max() < far)
        if not marked.any():
            continue
        where = f"{sheet.at(marked.argmax())}: the position {first[marked][0]:g}, {second[marked][0]:g}"
        if reader.choose("placeholders", f"{where} is unlike the others") in ("unknown", None):
            first[marked] = second[marked] = np.nan

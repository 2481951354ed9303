"""Which columns give a position, and in what: metres, degrees, or degrees in several parts."""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.account import Account
from copm_agents.inputs.columns.fields import GLOBE, PLANE
from copm_agents.inputs.columns.headers import identify, key, unclaimed
from copm_agents.inputs.options import Mapped, TableOptions
from copm_agents.inputs.sheets import Sheet

Numbers: TypeAlias = Callable[[int], Floats]  # reads the column at a position

SIDES = {"latitude": ("N", "S"), "longitude": ("E", "W")}
STEMS = {"latitude": "(lat|latitude)", "longitude": "(lon|long|lng|longitude)"}
IN_OTHER_LANGUAGES = {
    "latitude": "breite breitengrad geogrbreite latitud latitudine breedtegraad szerokość широта 纬度 緯度 위도",
    "longitude": "länge laenge längengrad laengengrad geogrlänge longitud longitudine lengtegraad długość долгота "
    "经度 経度 경도",
}
STAND_INS = (-1, -99, -999, -9999, -99999)  # that databases give both coordinates of an unknown place
PARTS = {60: r"m|min|mins|minutes?", 3600: r"s|sec|secs|seconds?"}
SIDE_HEADER = r"ns|ew|dir|direction|hem|hemi|hemisphere|h|ref|ind|indicator"
WRITTEN_OUT = re.compile(
    r"""(?P<before>[NSEW])?\s*(?P<sign>[-−+])?(?P<whole>\d{1,3}(?:[.,]\d+)?)\s*[°º:d ]?\s*
    (?:(?<=[°º:d ])(?P<minutes>[0-5]?\d(?:[.,]\d+)?)\s*['′’: ]?\s*
    (?:(?<=['′’: ])(?P<seconds>[0-5]?\d(?:[.,]\d+)?)\s*(?:["″”]|'')?)?)?\s*(?P<after>[NSEW])?""",
    re.VERBOSE,
)


def rough_numbers(sheet: Sheet, position: int) -> Floats:
    """A sample of the column's numbers, or none if it holds anything else."""
    try:
        values = np.array([float(text.replace(",", ".").replace("−", "-")) for text in sheet.sample(position)])
    except ValueError:
        return np.empty(0)
    return values[np.isfinite(values)]


def could_be_degrees(values: Floats, most: float) -> bool:
    return bool(len(values) and np.abs(values).max() <= most and (values != values.round(1)).any())


def settle_axes(sheet: Sheet, table: str, options: TableOptions, account: Account) -> dict[str, Mapped]:
    """Mappings for a pair of position columns whose names alone do not say what they are."""
    if table in ("links", "bidders") or options.columns.keys() & {*PLANE, *GLOBE}:
        return {}
    named: dict[str, int] = {}
    bare: dict[str, int] = {}
    for position in sorted(unclaimed(sheet, table, options), key=lambda place: sheet.headers[place] in sheet.loose):
        if found := identify(sheet.headers[position], table, sheet.headers[position] in sheet.loose):
            columns = bare if found.scale is None else named
            columns.setdefault(found.field.name, position)

    def mapped(names: tuple[str, str], first: int, second: int) -> dict[str, Mapped]:
        return {name: Mapped.of(place + 1) for name, place in zip(names, (first, second), strict=True)}

    if named.keys() >= set(GLOBE) and not named.keys() >= set(PLANE) and options.coordinates == "metres":
        return mapped(PLANE, named["longitude"], named["latitude"])
    if named.keys() & {*PLANE, *GLOBE}:
        return {}
    if not bare.keys() >= set(PLANE):
        north, east = (_foreign(sheet, table, options, name) for name in GLOBE)
        if north is None or east is None:
            return {}
        account.warnings.append(
            f"{sheet.label}: {sheet.headers[north]!r} and {sheet.headers[east]!r} were read as latitude and "
            f"longitude; map them with {table}.columns to confirm that, or list them in {table}.ignore"
        )
        return mapped(GLOBE, north, east)

    x, y = (bare[name] for name in PLANE)
    if options.coordinates:
        return mapped(PLANE, x, y) if options.coordinates == "metres" else mapped(GLOBE, y, x)
    across = rough_numbers(sheet, x)
    up = rough_numbers(sheet, y)
    both = f"{sheet.label}: {sheet.headers[x]!r} and {sheet.headers[y]!r}"
    as_metres, as_degrees = (f'{table}.coordinates = "{unit}"' for unit in ("metres", "degrees"))
    degrees = could_be_degrees(across, 180) and could_be_degrees(up, 90)
    if degrees and max(np.ptp(across), np.ptp(up)) < 2 < np.hypot(across.mean(), up.mean()):
        account.warnings.append(
            f"{both} look like degrees, and were read as longitude and latitude; "
            f"set {as_degrees} to confirm that, or else {as_metres}"
        )
        return mapped(GLOBE, y, x)
    doubt = (
        f"{both} have no unit, and could be degrees; set {as_degrees} for longitude and latitude, or else {as_metres}"
        if degrees
        else f"{both} may be x_m and y_m, but have no unit; set {as_metres}, or give {table}.columns a scale"
    )
    if sheet.headers[x] not in sheet.loose:
        raise CopmError(f"{doubt}, or list them in {table}.ignore")
    account.suspects["position"] = doubt
    return {}


def _foreign(sheet: Sheet, table: str, options: TableOptions, name: str) -> int | None:
    """The place of a column of degrees that has this name in another language."""
    for position in unclaimed(sheet, table, options):
        known = key(sheet.headers[position]) in IN_OTHER_LANGUAGES[name].split()
        if known and could_be_degrees(rough_numbers(sheet, position), 90 if name == "latitude" else 180):
            return position
    return None


def read_degrees(
    sheet: Sheet, name: str, position: int, spare: list[int], numbers: Numbers, account: Account
) -> Floats:
    """A latitude or longitude, with its minutes, seconds and hemisphere. Columns so used are taken off `spare`."""
    cells = [text for text in sheet.sample(position) if not text.startswith("NA")]
    is_written_out = any(re.search(r"[NSW]|^E|E$|\d[°º: ]+\d", text) for text in cells)
    values = _written_out(sheet, name, position) if is_written_out else numbers(position)
    size = np.abs(values)
    if _are_whole(size):
        size = _with_minutes_and_seconds(size, sheet, name, spare, numbers, account)
    values = _with_hemisphere(np.copysign(size, values), sheet, name, position, spare, account)
    if _are_whole(size) and position + 1 in spare:
        after = rough_numbers(sheet, position + 1)
        if len(after) and 0 <= after.min() <= after.max() < 60:
            account.warnings.append(
                f"{sheet.label}: {sheet.headers[position]!r} has only whole degrees; if "
                f"{sheet.headers[position + 1]!r} holds its minutes, rename that {name}_minutes, and any seconds "
                f"{name}_seconds"
            )
    return values


def _are_whole(size: Floats) -> bool:
    return not (size > np.floor(size)).any()


def _with_minutes_and_seconds(
    size: Floats, sheet: Sheet, name: str, spare: list[int], numbers: Numbers, account: Account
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
    values: Floats, sheet: Sheet, name: str, position: int, spare: list[int], account: Account
) -> Floats:
    """The degrees, made negative where a column of N and S, or of E and W, says so."""
    header = sheet.headers[position]
    plus, minus = SIDES[name]
    for other in [other for other in spare if _holds_sides(sheet, other, name)]:
        sides = np.array([text[:1].upper() for text in sheet.columns[other].tolist()])
        its_name = key(sheet.headers[other]).replace("per", "")  # which the slash of N/S becomes
        if not re.fullmatch(f"(gps)?{STEMS[name]}?({SIDE_HEADER})(indicator)?", its_name):
            if (sides == minus).any() and not np.signbit(values).any():
                account.warnings.append(
                    f"{sheet.label}: {sheet.headers[other]!r} may be the hemisphere of {header!r}, and was not used; "
                    f"if it is, rename it {name}_hemisphere"
                )
            continue
        if (bad := (values < 0) & (sides == plus)).any():
            raise CopmError(f"{sheet.at(bad.argmax())}: {header} is negative, but marked {plus}; mend one")
        if (blank := (sides == "") & (np.abs(values) > 0)).any() and (sides == minus).any():
            raise CopmError(f"{sheet.at(blank.argmax())}: {sheet.headers[other]} has no value; fill it in")
        values = np.where(sides == minus, -np.abs(values), values)
        account.read[name] += f" + {sheet.headers[other]}"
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


def check_positions(columns: dict[str, Floats], sheet: Sheet, account: Account) -> None:
    """Refuse half a position, and forget a `0, 0` that stands for an unknown one."""
    for system in (system for system in (PLANE, GLOBE) if system[0] in columns):
        first, second = (columns[name] for name in system)
        if (half := np.isnan(first) != np.isnan(second)).any():
            raise CopmError(
                f"{sheet.at(half.argmax())}: only one of {' and '.join(system)} is given; give both or none"
            )
        marked = (first == second) & np.isin(first, STAND_INS)
        if marked.any() and (system == GLOBE or not (np.fmin(first, second)[~marked] < 0).any()):
            value = first[marked][0]
            where = sheet.at(marked.argmax())
            account.warnings.append(
                f"{where}: if the position {value:g}, {value:g} stands for unknown, empty those cells"
            )
        away = np.hypot(first, second)
        zero = away == 0
        others = away[away > 0]
        if not zero.any() or not len(others) or others.min() < (1 if system == GLOBE else 1e5):
            continue
        more = f" and {zero.sum() - 1:,} more" if zero.sum() > 1 else ""
        where = f"{sheet.at(zero.argmax())}{more}: the position 0, 0"
        if system == GLOBE and len(others) > 1:
            first[zero] = second[zero] = np.nan
            account.warnings.append(f"{where} was taken for unknown; if that spot in the ocean is meant, write 0, 1e-9")
        else:
            account.warnings.append(f"{where} is far from all others; if it stands for unknown, empty those cells")

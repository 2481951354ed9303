"""Which of a file's columns are ours. A missing column is drawn at random, so a near miss is never passed over."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.inputs.columns.fields import FIELDS, GLOBE, MBPS, PLANE, SUPERSEDES, Field
from copm_agents.inputs.options import Mapped, TableOptions
from copm_agents.inputs.sheets import Sheet

SYMBOLS = str.maketrans({"/": " per ", "α": "alpha", "γ": "gamma", "ψ": "psi", "μ": "u"})
UNRELATED = {"altitude", "altitudem", "score", "scores"}  # a slip of the finger away from one of ours
SIMILAR = 0.8
WITH_UNIT = re.compile(r"([-+−]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?)\s*([^\W\d][^\d]{0,15})")
GAPS = re.compile(r"interarrival|^(iat|(time|arrival)?(gap|interval|delta)|deltat|dt)(time|s|sec|ms)?$")
MISSPELT = 99  # the rank of a name that is one slip away from ours
NESTED = 50  # the rank of a name that is only the last part of a nested one


class Match(NamedTuple):
    """A file's column, taken for one of ours.

    `scale` turns its unit into ours, or is None if the header does not settle that.
    """

    position: int
    field: Field
    scale: Fraction | None


class Name(NamedTuple):
    """The field that a header names. `rank` is 0 for our own spelling, and grows for other names."""

    rank: int
    field: Field
    scale: Fraction | None


class Claim(NamedTuple):
    """A column that may be one of ours, with the `rank` of its name."""

    rank: int
    match: Match


@functools.lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return tuple(re.findall(r"[^\W_]+", text.casefold().translate(SYMBOLS)))


def key(header: str) -> str:
    """The header without case, spaces and punctuation, for comparing."""
    return "".join(word for word in words(header) if word != "in")


def header_score(cells: Sequence[str], table: str, options: TableOptions) -> int:
    """How many of these cells look like a header of this table."""
    stated = (*options.ignore, *(mapped.header for mapped in options.columns.values()))
    named = {key(name) for name in stated if isinstance(name, str)}
    worded = [cell for cell in cells[:200] if len(cell) < 100 and (named or re.search(r"[^\W\d]", cell))]
    return sum(2 if named and key(cell) in named else _cell_score(cell, table) for cell in worded)


@functools.lru_cache(maxsize=4096)
def _cell_score(cell: str, table: str) -> int:
    """2 for one of our names, 1 for a word that resembles one, and otherwise 0."""
    if identify(cell, table):
        return 2
    return 1 if any(resembles(cell, field) for field in FIELDS[table] if not field.gentle) else 0


def match_headers(sheet: Sheet, table: str, options: TableOptions) -> dict[str, Match]:
    """Our columns' places in the sheet. Raises if a header left over might be one of the rest."""
    headers = sheet.headers
    fields = {field.name: field for field in options.fields_of(table)}
    matches = {
        name: Match(place, fields[name], _mapped_scale(options.columns[name], headers[place], fields[name]))
        for name, place in mapped_places(sheet, table, options).items()
    }
    free = unclaimed(sheet, table, options)
    claims = _claims(sheet, table, free)
    for name, rivals in claims.items():
        if name not in matches:
            not_nested = [claim for claim in rivals if claim.rank != NESTED]
            matches[name] = _winner(not_nested or rivals, headers, table, sheet.label)

    unsettled = [name for name, match in matches.items() if not _is_settled(sheet, match)]
    doubts = [(headers[matches[name].position], matches.pop(name).field) for name in unsettled]
    claimed = {match.position for rivals in claims.values() for _, match in rivals}
    left = [headers[place] for place in free if place not in claimed and headers[place] not in sheet.loose]
    doubts += [
        (header, field) for header in left for field in FIELDS[table] if not field.gentle and resembles(header, field)
    ]
    for header, field in doubts:
        if _wanted(field.name, matches):
            raise doubt(header, field, table, sheet.label)
    return matches


def _mapped_scale(mapped: Mapped, header: str, field: Field) -> Fraction:
    return (scale_named_by(header, field) or Fraction(1)) if mapped.scale is None else Fraction(repr(mapped.scale))


def _unit_named_by(header: str, field: Field) -> str:
    """The unit that ends a header, or "". A letter by itself is a name, such as s for size."""
    parts = tuple(word for word in words(header) if word != "in")
    endings = ("".join(parts[-length:]) for length in (4, 3, 2, 1))
    units = {*field.units, *field.other_units} if len(key(header)) > 1 else ()
    return next((ending for ending in endings if ending in units), "")


def scale_named_by(header: str, field: Field) -> Fraction | None:
    """What turns the header's unit into ours: 1 if it names none, and None if it is unclear."""
    unit = _unit_named_by(header, field)
    return (field.other_units.get(unit) or _scale(header, field, unit)) if unit else Fraction(1)


def mapping_advice(header: str, field: Field, table: str) -> str:
    """The setting that reads this column as the field, in the unit that its header names."""
    scale = scale_named_by(header, field)
    setting = f'set {table}.columns.{field.name} = {{ from = "{" ".join(header.split())}", scale = '
    if scale is None:
        return f"{setting}... }} with what turns its unit into ours"
    return f"{setting}{float(scale):.12g} }}" + (" with the right scale" if scale == 1 else "")


def unit_warnings(sheet: Sheet, table: str, options: TableOptions, matches: dict[str, Match]) -> list[str]:
    """A warning for each column that is mapped with no scale, though its header names another unit than ours."""
    warnings = []
    for name, mapped in options.columns.items():
        header = sheet.headers[matches[name].position]
        scale = scale_named_by(header, matches[name].field)
        if mapped.scale is None and scale != 1:
            taken = f"was multiplied by {float(scale):g}" if scale else "may be bits or bytes, and was left as it is"
            warnings.append(
                f"{sheet.label}: {header!r} names another unit than {name} has, so it {taken}; to confirm or change "
                f"that, {mapping_advice(header, matches[name].field, table)}"
            )
    return warnings


def _claims(sheet: Sheet, table: str, free: list[int]) -> dict[str, list[Claim]]:
    """For each of our columns, those of the `free` ones whose headers name it."""
    claims: dict[str, list[Claim]] = {}
    for place in free:
        is_loose = sheet.headers[place] in sheet.loose
        found = identify(sheet.headers[place], table, is_loose)
        if found is None:
            continue
        match = Match(place, found.field, found.scale)
        needs_a_unit = is_loose or found.field.gentle
        if not needs_a_unit or _is_settled(sheet, match):
            claims.setdefault(found.field.name, []).append(Claim(found.rank, match))
    return claims


def unclaimed(sheet: Sheet, table: str, options: TableOptions) -> list[int]:
    """The places of the columns that the scenario neither maps nor ignores."""
    skipped = {key(name) for name in options.ignore} | UNRELATED | {""}
    taken = set(mapped_places(sheet, table, options).values())
    return [place for place, header in enumerate(sheet.headers) if place not in taken and key(header) not in skipped]


def _is_settled(sheet: Sheet, match: Match) -> bool:
    """Whether the header or the cells give the unit. Those of times are judged when they are read."""
    return match.scale is not None or match.field.clock or states_units(sheet.sample(match.position), match.field)


def states_units(cells: Sequence[str], field: Field) -> bool:
    return any((found := WITH_UNIT.fullmatch(cell)) and cell_scale(found[2], field) for cell in cells)


def cell_scale(unit: str, field: Field) -> Fraction | None:
    return _scale(f"({unit})", field, key(unit) or "?")


def doubt(header: str, field: Field, table: str, label: str) -> CopmError:
    """The error for a header that may or may not mean this field."""
    if field.name == "latitude" and not set(field.hints.split()).isdisjoint([*words(header), key(header)]):
        return CopmError(
            f"{label}: the column {excerpt(header)} may hold whole positions; "
            f"split it into latitude and longitude, or list it in {table}.ignore"
        )
    if field.name == "gigacycles" and re.search("perbit|perbyte|perkb|density|intensity", key(header)):
        field = next(own for own in FIELDS[table] if own.name == "cycles_per_bit")
    if field.clock and GAPS.search(key(header)):
        return CopmError(
            f"{label}: the column {excerpt(header)} may hold the gaps between times, which are not read; "
            f"add them up in a column {field.name}, or list it in {table}.ignore"
        )
    renaming = f"rename it {field.name} if it is, or " if scale_named_by(header, field) == 1 else "if it is, "
    return CopmError(
        f"{label}: the column {excerpt(header)} may be {field.name}, but its name or unit leaves that in doubt; "
        f"{renaming}{mapping_advice(header, field, table)}, or list it in {table}.ignore"
    )


def mapped_places(sheet: Sheet, table: str, options: TableOptions) -> dict[str, int]:
    """The place of each of our columns that the scenario maps."""
    found = {}
    for name, mapped in options.columns.items():
        if isinstance(mapped.header, int):
            places = [mapped.header - 1] if mapped.header <= len(sheet.headers) else []
            remedy = f"the table has {len(sheet.headers)}, counted from 1"
        else:
            places = [place for place, header in enumerate(sheet.headers) if header == mapped.header]
            places = places or [
                place for place, header in enumerate(sheet.headers) if key(header) == key(mapped.header)
            ]
            remedy = "" if places else suggestion(mapped.header, sheet.headers)
        if len(places) != 1:
            cause = "is there twice; rename one" if places else f"is not there; {remedy}"
            raise CopmError(f"{sheet.label}: the column {mapped.header!r}, named by {table}.columns.{name}, {cause}")
        found[name] = places[0]
    return found


def with_requested(sheet: Sheet, table: str, options: TableOptions, values: bool) -> TableOptions:
    """The options with a mapping for each column that is read only on request, and that the sheet has."""
    found: dict[str, Mapped] = {}
    for field in (
        field
        for field in options.fields_of(table)
        if field.on_request and (values or "value" not in field.stems.split()[0][-5:])
    ):
        names = {stem + unit for stem in field.stems.split() for unit in field.units}
        for place in (place for place in unclaimed(sheet, table, options) if key(sheet.headers[place]) in names):
            found.setdefault(field.name, Mapped.of(place + 1))
    return options.model_copy(update={"columns": found | options.columns})


def identify(header: str, table: str, nested: bool = False) -> Name | None:
    """The field that a header names: outright, with one slip, or if it is `nested`, by its last part."""
    plain = key(header)
    fields = [field for field in FIELDS[table] if not field.on_request]
    for field in fields:
        for rank, stem in enumerate(field.stems.split(), start=1):
            unit = plain.removeprefix(stem)
            if plain.startswith(stem) and (unit in field.units or not unit or (field.clock and unit == "utc")):
                return Name(0 if plain == key(field.name) else rank, field, _scale(header, field, unit))
    for field in fields:
        stem = field.stems.split()[0]
        if len(stem) < 6 or field.text:
            continue
        for unit in field.units:
            if plain.endswith(unit) and _one_slip_apart(plain.removesuffix(unit), stem) and plain not in UNRELATED:
                return Name(MISSPELT, field, _scale(header, field, unit))
    last = identify(header.rpartition(".")[2], table) if nested else None
    return last._replace(rank=NESTED) if last and not last.field.text else None


def _scale(header: str, field: Field, unit: str) -> Fraction | None:
    """What turns this unit into ours, or None if that is unknown.

    Case is all that tells bits from bytes, and headers come in any case, so some spellings settle nothing.
    """
    scale = field.units.get(unit)
    if scale is None:
        return None
    if field.units is MBPS:
        if re.search(r"B(/s|ps)", header):
            return scale * 8
        return None if unit.endswith("bpers") and not re.search(r"[kKMG]b/s", header) else scale
    if unit in ("kb", "mb", "gb") and re.search(r"[(\[][KMG]b[)\]]|^[a-z_ ]+[_ ][KMG]b$", header):
        return None
    return scale


def _one_slip_apart(typed: str, word: str) -> bool:
    """Whether one letter is missing, added, or swapped with its neighbour."""

    def shortened(text: str) -> set[str]:
        return {text[:place] + text[place + 1 :] for place in range(len(text))}

    if abs(len(typed) - len(word)) > 1:
        return False
    swapped = {word[:place] + word[place + 1] + word[place] + word[place + 2 :] for place in range(len(word) - 1)}
    return typed in shortened(word) | swapped or word in shortened(typed)


def _winner(rivals: list[Claim], headers: Sequence[str], table: str, label: str) -> Match:
    """The claim with the best name. Raises if another is about as good."""
    (rank, best), *others = sorted(rivals, key=lambda rival: rival.rank)
    if not others:
        return best
    next_rank, runner_up = others[0]
    if next_rank == rank or (rank > 0 and not best.field.text):
        first = headers[best.position]
        second = headers[runner_up.position]
        name = best.field.name
        raise CopmError(
            f"{label}: the columns {excerpt(first)} and {excerpt(second)} could both be {name}; "
            f"remove one, or choose with {table}.columns.{name}"
        )
    return best


def resembles(header: str, field: Field) -> bool:
    """Whether the header has one of the field's names or hints among its words, or is close to its name."""
    if field.text:
        return False
    parts = words(header)
    names = [*field.stems.split(), *field.hints.split()]
    runs = {"".join(parts[start : start + length]) for start in range(len(parts)) for length in (1, 2)}
    near = [(key(header), key(field.name))] + [(run, name) for run in runs for name in names[:1] if len(name) >= 5]
    return not runs.isdisjoint(names) or any(difflib.get_close_matches(a, [b], cutoff=SIMILAR) for a, b in near)


def _wanted(name: str, matches: dict[str, Match]) -> bool:
    """Whether the table has any use for this column, beside those that it has."""
    if name in (*PLANE, *GLOBE) and any(matches.keys() >= set(system) for system in (PLANE, GLOBE)):
        return False
    return name not in matches and name not in {SUPERSEDES.get(other) for other in matches}

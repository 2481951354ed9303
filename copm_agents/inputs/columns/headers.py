"""Which of our columns a header names, and in which unit."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.inputs.columns.fields import MBPS, QUALIFIERS, Field
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet

SYMBOLS = str.maketrans({"/": " per ", "α": "alpha", "γ": "gamma", "ψ": "psi", "μ": "u"})
WITH_UNIT = re.compile(r"([-+−]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?)\s*([^\W\d][^\d]{0,15})")
MISSPELT = 50  # the rank of a name that is one typing error away from ours
PARTIAL = 99  # the rank of a name that is only part of its header


class Name(NamedTuple):
    """The field that a header names. `rank` is 0 for our own spelling, and grows for other names.

    `scale` turns its unit into ours, or is None if the header does not settle that.
    """

    rank: int
    field: Field
    scale: Fraction | None


class Match(NamedTuple):
    """A file's column, taken for one of ours."""

    position: int
    field: Field
    scale: Fraction | None


@functools.lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return tuple(re.findall(r"[^\W_]+", text.casefold().translate(SYMBOLS)))


def key(header: str) -> str:
    """The header without case, spaces and punctuation, for comparing."""
    return "".join(word for word in words(header) if word != "in")


def word_runs(header: str) -> set[str]:
    """Each word of the header, and each two in a row."""
    parts = words(header)
    return {"".join(parts[start : start + length]) for start in range(len(parts)) for length in (1, 2)}


def header_score(cells: Sequence[str], reader: Reader) -> int:
    """How much these cells look like a header: 2 for each of our names, and 1 for a word of one."""
    options = reader.options
    stated = (*options.ignore, *(mapped.header for mapped in options.columns.values()))
    named = {key(name) for name in stated if isinstance(name, str)}
    hints = {word for field in reader.fields if not field.text for word in f"{field.stems} {field.hints}".split()}

    def score(cell: str) -> int:
        if key(cell) in named or identify(cell, reader.fields):
            return 2
        return len(words(cell)) <= 5 and not hints.isdisjoint(word_runs(cell))

    return sum(score(cell) for cell in cells[:200] if len(cell) < 100 and (named or re.search(r"[^\W\d]", cell)))


@functools.lru_cache(maxsize=4096)
def identify(header: str, fields: tuple[Field, ...]) -> Name | None:
    """The field that a header names, outright or with one typing error."""
    plain = key(header)
    for field in fields:
        if plain == key(field.name):
            unit = next((plain.removeprefix(stem) for stem in field.stems.split() if plain.startswith(stem)), "")
            return Name(0, field, _scale(header, field, unit))
    for field in fields:
        for rank, stem in enumerate(field.stems.split(), start=1):
            unit = plain.removeprefix(stem)
            if plain.startswith(stem) and (unit in field.units or not unit or (field.clock and unit == "utc")):
                return Name(rank, field, _scale(header, field, unit))
    for field in fields:
        stem = field.stems.split()[0]
        if len(stem) < 7 or field.text or plain.startswith("altitude"):
            continue
        for unit in (*field.units, ""):
            if plain.endswith(unit) and _one_typo_apart(plain.removesuffix(unit), stem):
                return Name(MISSPELT, field, _scale(header, field, unit))
    return None


def name_of(sheet: Sheet, position: int, reader: Reader) -> Name | None:
    """The field that a column names: by its header, by that without its qualifiers, or by a nested key's last part."""
    header = sheet.headers[position]
    if found := identify(header, reader.fields):
        return found
    rest = header.rpartition(".")[2] if sheet.row_word != "row" else header
    is_nested = rest != header
    while not (found := identify(rest, reader.fields)) and rest.strip():
        if not words(rest) or words(rest)[0] not in QUALIFIERS.get(reader.table, ()):
            return None
        rest = rest[rest.lower().find(words(rest)[0]) + len(words(rest)[0]) :].lstrip("_ -")
        rest = rest or ("id" if reader.table == "cloudlets" else "")
    if found and found.field.text:  # only sites go by such an id, which links may refer to
        cells = sheet.columns[position].tolist()
        if reader.table != "cloudlets" or is_nested or len(set(cells) - {""}) < len(cells):
            return None
    return found and found._replace(rank=PARTIAL)


def match_headers(sheet: Sheet, reader: Reader) -> dict[str, Match]:
    """Our columns' positions in the sheet. A name whose unit is not settled is left for `refuse_lookalikes`."""
    fields = {field.name: field for field in reader.fields}
    matches = {}
    for name, position in mapped_positions(sheet, reader).items():
        stated = reader.options.columns[name].scale
        scale = scale_named_by(sheet.headers[position], fields[name]) if stated is None else Fraction(repr(stated))
        matches[name] = Match(position, fields[name], scale)
    rivals: dict[str, list[tuple[int, Match]]] = {}
    for position in unclaimed_columns(sheet, reader):
        found = name_of(sheet, position, reader)
        if found and found.field.name not in (*matches, *reader.unwanted):
            match = Match(position, found.field, found.scale)
            is_settled = found.scale is not None or states_units(sheet.sample(position), found.field)
            if is_settled or (found.field.clock and found.rank < PARTIAL):
                rivals.setdefault(found.field.name, []).append((found.rank, match))
    for name, claims in rivals.items():
        (rank, best), *others = sorted(claims, key=lambda claim: claim[0])
        matches[name] = best
        for next_rank, other in others[:1]:
            if next_rank == rank or (rank > 0 and next_rank < PARTIAL and not best.field.text):
                first, second = sheet.headers[best.position], sheet.headers[other.position]
                choices = [reader.setting(f"columns.{name}", header) for header in (first, second)]
                remedy = "rename one" if first == second else f"set {choices[0]} or {choices[1]}"
                reader.refuse(
                    f"{sheet.label}: the columns {excerpt(first)} and {excerpt(second)} could both be {name}; {remedy}"
                )
    return matches


def mapped_positions(sheet: Sheet, reader: Reader) -> dict[str, int]:
    """The position of each column that the settings map."""
    found = {}
    for name, mapped in reader.options.columns.items():
        if isinstance(mapped.header, int):
            positions = [mapped.header - 1] if mapped.header <= len(sheet.headers) else []
            remedy = f"the table has {len(sheet.headers)}, counted from 1"
        else:
            positions = [at for at, header in enumerate(sheet.headers) if header == mapped.header]
            positions = positions or [
                at for at, header in enumerate(sheet.headers) if key(header) == key(mapped.header)
            ]
            remedy = "" if positions else suggestion(mapped.header, sheet.headers)
        if len(positions) != 1:
            cause = "is there twice; rename one" if positions else f"is not there; {remedy}"
            raise CopmError(
                f"{sheet.label}: the column {mapped.header!r}, named by {reader.table}.columns.{name}, {cause}"
            )
        found[name] = positions[0]
    return found


def unclaimed_columns(sheet: Sheet, reader: Reader) -> list[int]:
    """The positions of the named columns that the settings neither map nor ignore."""
    skipped = {key(name) for name in reader.options.ignore} | {""}
    taken = set(mapped_positions(sheet, reader).values())
    return [at for at, header in enumerate(sheet.headers) if at not in taken and key(header) not in skipped]


def unit_named_by(header: str, field: Field) -> str:
    """The field's unit that ends a header, or "". A letter by itself is a name, such as s for size."""
    parts = tuple(word for word in words(header) if word != "in")
    endings = ("".join(parts[-length:]) for length in (4, 3, 2, 1))
    units = {*field.units, *field.other_units} if len(key(header)) > 1 else ()
    return next((ending for ending in endings if ending in units), "")


def scale_named_by(header: str, field: Field) -> Fraction | None:
    """What turns the header's unit into ours: 1 if it names none, and None if it is unclear."""
    unit = unit_named_by(header, field)
    return (field.other_units.get(unit) or _scale(header, field, unit)) if unit else Fraction(1)


def mapping_advice(header: str, field: Field, reader: Reader) -> str:
    """The setting that reads this column as the field, in the unit that its header names."""

    def setting(scale: Fraction) -> str:
        return reader.setting(f"columns.{field.name}", {"from": header, "scale": float(scale)})

    unit, scale = unit_named_by(header, field), scale_named_by(header, field)
    if scale is None:
        in_bytes = field.units[unit] * (8 if field.units is MBPS else 1)
        return f"set {setting(in_bytes)} for bytes or {setting(in_bytes / 8)} for bits"
    has_units = len(set(field.units.values())) > 1 or field.other_units
    return f"set {setting(scale)}" + (", with the scale from its unit to ours" if has_units and not unit else "")


def states_units(cells: Sequence[str], field: Field) -> bool:
    return any((found := WITH_UNIT.fullmatch(cell)) and cell_scale(found[2], field) for cell in cells)


def cell_scale(unit: str, field: Field) -> Fraction | None:
    return _scale(f"({unit})", field, key(unit) or "?")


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


def _one_typo_apart(written: str, word: str) -> bool:
    """Whether one letter is missing, added, or swapped with its neighbour."""

    def one_letter_deletions(text: str) -> set[str]:
        return {text[:place] + text[place + 1 :] for place in range(len(text))}

    if abs(len(written) - len(word)) > 1:
        return False
    swapped = {word[:place] + word[place + 1] + word[place] + word[place + 2 :] for place in range(len(word) - 1)}
    return written in one_letter_deletions(word) | swapped or word in one_letter_deletions(written)

"""A study's estimates as LaTeX tables, which need no package, compile with pdfTeX and fit the text of an article."""

import itertools
import math
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from copm_agents.report.words import Label
from copm_agents.studies.study import Study

TEXT_WIDTH_PT = 345  # of the article class, at 10 pt
LETTER_PT = 5.3  # on average, and a little over
PADDING_PT = 12  # of a column
HEADER_LETTERS = 13  # on a line
KEY_LETTERS = 26  # in all the columns that say which row it is. What goes beyond that heads a group of rows.
ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, this and * would be taken for an option of the line break
    "*": "{*}",
    "−": "$-$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "·": r"$\cdot$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "µ": r"$\mu$",
    **{letter: letter for letter in "ßæÆøØœŒłŁ"},
}
ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon varphi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", GREEK_NAMES.split(), strict=True))


class LatexCell(NamedTuple):
    tex: str
    letters: float  # about how wide it is


def escaped(text: object) -> str:
    """The text for pdfTeX. A character that it lacks is given by its number in Unicode."""
    return "".join(map(_character, unicodedata.normalize("NFC", str(text))))


def _character(character: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", character))
    if character in ESCAPES:
        return ESCAPES[character]
    if character in GREEK:
        return f"$\\{GREEK[character]}$"
    if not character.isprintable():
        return " "
    if character.isascii():
        return character
    if base.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}]"


def _text(text: object, letters: int, side: str = "l") -> LatexCell:
    """The text on lines of at most so many letters."""
    spelled_out = 8 * sum(_character(character).startswith("{[}U") for character in str(text))
    room = max(letters * len(str(text)) // (len(str(text)) + spelled_out or 1), 1)
    lines = textwrap.wrap(str(text), room) or [""]
    stacked = r"\\".join(map(escaped, lines))
    widest = min(max(map(len, lines)) + spelled_out, letters)
    return LatexCell(rf"\shortstack[{side}]{{{stacked}}}" if len(lines) > 1 else stacked, widest)


def study_table(study: Study, labels: Mapping[str, Label]) -> str:
    """A row for each setting, and a column for each of its measures that has a label, in as many tables as it takes."""
    estimates = study.estimates
    keys = [*study.plan.grid_keys, "mechanism"]
    keys += [key for key in ("strategy", "liars") if estimates[key].nunique() > 1]
    estimates = estimates[estimates["measure"].isin(labels)]
    settings = dict(list(estimates.groupby(list(keys), sort=False)))
    key_columns = [
        [_text(cell, KEY_LETTERS) for cell in (key, *(setting[place] for setting in settings))]
        for place, key in enumerate(keys)
    ]
    grouped = next(count for count in range(len(keys)) if _letters(key_columns[count:]) <= KEY_LETTERS)
    headings = [
        ", ".join(f"{key} = {cell}" for key, cell in zip(keys[:grouped], setting, strict=False)) for setting in settings
    ]
    columns = []
    for name, label in labels.items():
        if name in set(estimates["measure"]):
            rows = (value[value["measure"] == name] for value in settings.values())
            cells = [_cell(row["mean"].mean(), row["high"].mean(), label.scale) for row in rows]
            columns.append([_text(label.axis, HEADER_LETTERS, "r"), *cells])
    tables = (
        _tabular(key_columns[grouped:], block, headings) for block in _side_by_side(key_columns[grouped:], columns)
    )
    comment = "% Means over the seeds, each with the half-width of its 95% interval. estimates.csv has every measure.\n"
    return comment + "\n\\medskip\n".join(tables)


def _letters(columns: Sequence[list[LatexCell]]) -> float:
    return sum(max(cell.letters for cell in column) for column in columns)


def _side_by_side(keys: list[list[LatexCell]], columns: list[list[LatexCell]]) -> Iterator[list[list[LatexCell]]]:
    """The columns of each table."""
    taken: list[list[LatexCell]] = []
    for column in columns:
        wanted = [*keys, *taken, column]
        if taken and LETTER_PT * _letters(wanted) + PADDING_PT * len(wanted) > TEXT_WIDTH_PT:
            yield taken
            taken = []
        taken.append(column)
    yield taken


def _tabular(keys: list[list[LatexCell]], columns: list[list[LatexCell]], headings: list[str]) -> str:
    header, *rows = (" & ".join(cell.tex for cell in row) + r" \\" for row in zip(*keys, *columns, strict=True))
    lines = [rf"\noindent\begin{{tabular}}{{{'l' * len(keys)}{'r' * len(columns)}}}", r"\hline", header]
    for heading, group in itertools.groupby(zip(headings, rows, strict=True), key=lambda pair: pair[0]):
        lines.append(r"\hline")
        if heading:
            lines.append(rf"\multicolumn{{{len(keys) + len(columns)}}}{{l}}{{\itshape {_text(heading, 58).tex}}} \\")
        lines += [row for _, row in group]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _cell(mean: float, high: float, scale: float) -> LatexCell:
    """The mean ± half its interval, with three digits or as many as show the interval's first."""
    half = (high - mean) * scale
    mean *= scale
    if not math.isfinite(mean):
        return LatexCell("--", 1)
    decimals = _decimals(mean, 3)
    if math.isfinite(half) and half > 1e-4 * abs(mean):
        decimals = max(decimals, _decimals(half, 1))
    shown = f"{mean:z.{decimals}f}" + (f" ± {half:.{decimals}f}" if math.isfinite(half) else "")
    return LatexCell("$" + shown.replace("±", r"\pm") + "$", len(shown) - 0.5 * shown.count("."))


def _decimals(number: float, digits: int) -> int:
    """The decimal places that show so many significant digits."""
    return min(max(digits - 1 - math.floor(math.log10(abs(number))), 0), 9) if number else 0

"""A study's estimates as a LaTeX table, which needs no package."""

import math
from collections.abc import Mapping

from copm_agents.report.words import Label
from copm_agents.studies.study import Study

ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # at the start of a row, this and * would be taken for an option of the line break
        "*": "{*}",
    }
)


def escaped(text: object) -> str:
    printable = "".join(character if character.isprintable() else " " for character in str(text))
    return printable.translate(ESCAPES)


def study_table(study: Study, labels: Mapping[str, Label]) -> str:
    """A row for each setting, and a column for each of its measures that has a label."""
    estimates = study.estimates
    keys = [*study.plan.grid_keys, "mechanism"]
    keys += [key for key in ("strategy", "liars") if estimates[key].nunique() > 1]
    estimates = estimates[estimates["measure"].isin(labels)]
    measures = [name for name in labels if name in set(estimates["measure"])]
    rows = [[*map(escaped, keys), *(escaped(labels[name].axis) for name in measures)]]
    for cells, own in estimates.groupby(list(keys), sort=False):
        found = {row.measure: _cell(row.mean, row.high, labels[row.measure].scale) for row in own.itertuples()}
        rows.append([*map(escaped, cells), *(found.get(name, "--") for name in measures)])
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    lines = [
        "% Means over the seeds, each with the half-width of its 95% interval. estimates.csv has every measure.",
        rf"\begin{{tabular}}{{{'l' * len(keys)}{'r' * len(measures)}}}",
        r"\hline",
        header,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _cell(mean: float, high: float, scale: float) -> str:
    """The mean ± half its interval, with three digits or as many as show the interval's first."""
    half = (high - mean) * scale
    mean *= scale
    if not math.isfinite(mean):
        return "--"
    decimals = _decimals(mean, 3)
    if not math.isfinite(half):
        return f"${mean:z.{decimals}f}$"
    if half > 1e-4 * abs(mean):
        decimals = max(decimals, _decimals(half, 1))
    return rf"${mean:z.{decimals}f} \pm {half:.{decimals}f}$"


def _decimals(number: float, digits: int) -> int:
    """The decimal places that show so many significant digits."""
    return min(max(digits - 1 - math.floor(math.log10(abs(number))), 0), 9) if number else 0

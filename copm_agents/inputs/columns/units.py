"""Units written inside the cells, as in `10ms`."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.headers import WITH_UNIT, Match, cell_scale
from copm_agents.inputs.sheets import TEXT, Sheet


def split_units(sheet: Sheet, match: Match) -> tuple[Sheet, dict[Fraction, list[int]]]:
    """The sheet with bare numbers in this column, and the rows that each scale applies to; none if no cell has one."""
    column = sheet.columns[match.position]
    header = sheet.headers[match.position]
    ends_in_letters = np.strings.isalpha(np.strings.lstrip(column, "0123456789.,+- /"))
    if not ends_in_letters.any() and not any(map(WITH_UNIT.fullmatch, sheet.sample(match.position))):
        return sheet, {}
    texts = column.tolist()
    scales: dict[Fraction, list[int]] = {}
    bare = []
    for row, text in enumerate(texts):
        if not (found := WITH_UNIT.fullmatch(text)):
            if any(digit in text for digit in "123456789"):  # 0 is the same in any unit
                bare.append(row)
            continue
        amount, its_unit = found.groups()
        if (scale := cell_scale(its_unit, match.field)) is None:
            known = [unit for unit in match.field.units if unit not in ("", "count")][:3]
            or_a_unit = f", or a unit such as {', '.join(known)}" if known else ""
            raise CopmError(
                f"{sheet.at(row)}: {header} is {excerpt(text)}, whose unit is unknown or unclear for "
                f"{match.field.name}; write a plain number{or_a_unit}"
            )
        texts[row] = amount
        scales.setdefault(scale, []).append(row)
    if scales and bare:
        if match.scale is None:
            raise CopmError(f"{sheet.at(bare[0])}: {header} is {excerpt(texts[bare[0]])}, with no unit; add one")
        scales.setdefault(match.scale, []).extend(bare)
    return sheet.with_column(match.position, np.array(texts, TEXT)), scales


def scaled(values: Floats, scales: Mapping[Fraction, list[int] | slice]) -> Floats:
    """The values, with the rows of each scale multiplied by it."""
    with np.errstate(all="ignore"):
        for scale, rows in scales.items():
            if 1e-18 < scale < 1:  # dividing by 1000 rounds as the decimal would, where multiplying by 0.001 does not
                values[rows] = values[rows] / float(1 / scale)
            elif scale != 1:
                values[rows] = values[rows] * float(scale)
    return values

"""Round a profitable report for display, so that the printed number is still profitable.

The best report is often the very next number after a breakpoint, and rounding it can undo the lie.
"""

import decimal
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

DIGITS = 6  # that are tried first
A_HAIR = 1e-11  # as a share: a number so near to a round one is "just over" or "just under" it
NEARLY_ALL = 1 - 1e-4  # of the gain, which the printed lie has to keep


class RoundedReport(NamedTuple):
    """A number of few digits. `near` is "just over " or "just under " if the lie is beside it, and otherwise empty."""

    number: float
    near: str = ""

    @property
    def digits(self) -> str:
        """All its digits, with no exponent."""
        if math.isinf(self.number):
            return "∞"
        return f"{decimal.Decimal(repr(float(self.number))).normalize():f}"

    def written(self, form: str = "{}") -> str:
        """The number in words, such as "just over 10 s" for the form "{} s"."""
        return self.near + form.format(self.digits)


def round_report(value: float, is_equivalent: Callable[[float], bool]) -> RoundedReport:
    """The shortest way to give this report. `is_equivalent` says whether another number does as well."""
    short = float(f"{value:.{DIGITS}g}") if value >= 1e-12 else 0.0
    if short == value:
        return RoundedReport(value)
    if not short or math.isclose(short, value, rel_tol=A_HAIR):
        if is_equivalent(short):
            return RoundedReport(short)
        return RoundedReport(short, "just over " if value > short else "just under ")
    for digits in range(DIGITS, 17):
        for way in (decimal.ROUND_HALF_EVEN, decimal.ROUND_UP, decimal.ROUND_DOWN):
            rounded = float(decimal.Context(digits, way).create_decimal(value))
            if is_equivalent(rounded):
                return RoundedReport(rounded)
    return RoundedReport(value)


def round_together(
    values: tuple[float, ...], is_equivalent: Callable[[tuple[float, ...]], bool]
) -> tuple[RoundedReport, ...]:
    """Several numbers of one lie, each given the rounding of those before it."""
    numbers = list(values)
    found = []

    def is_equivalent_at(place: int, number: float) -> bool:
        return is_equivalent((*numbers[:place], number, *numbers[place + 1 :]))

    for place, value in enumerate(values):
        found.append(round_report(value, functools.partial(is_equivalent_at, place)))
        if not found[-1].near:
            numbers[place] = found[-1].number
    return tuple(found)

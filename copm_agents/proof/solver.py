"""Questions to z3, within one time limit."""

import time
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import z3

QUICK_MS = 150


class OutOfTime(BaseException):
    """Passes through a mechanism's own `except Exception`."""


class Solver:
    def __init__(self, limit_s: float) -> None:
        self._end_s = time.monotonic() + limit_s

    def model(self, facts: Iterable[Any], patience_s: float | None = None) -> Any:
        """Values that meet the facts, or None if there are none. With `patience_s`, also None if it is hard to tell.

        Neither of z3's two ways with products of unknowns is always the quicker, so they take turns, for ever longer.
        """
        facts, turn_ms = list(facts), QUICK_MS
        while patience_s is None or turn_ms <= 1000 * patience_s:
            for solver in (z3.SimpleSolver(), z3.Solver()):
                left_ms = 1000 * (self._end_s - time.monotonic())
                if left_ms < 1:
                    raise OutOfTime
                solver.set(timeout=int(min(turn_ms, left_ms)))
                solver.add(facts)
                if (answer := solver.check()) != z3.unknown:
                    return solver.model() if answer == z3.sat else None
            turn_ms *= 4
        return None


def real(number: Any) -> Any:
    """A float as the plain fraction that it was rounded from, so that three odds of 1/3 add up to 1."""
    exact = Fraction(number.item() if hasattr(number, "item") else number)
    plain = exact.limit_denominator(10**9)
    return z3.RealVal(plain if float(plain) == float(exact) else exact)


def value_in(model: Any, term: Any) -> float:
    found = model.eval(term, model_completion=True)
    return float((found.approx(20) if z3.is_algebraic_value(found) else found).as_fraction())

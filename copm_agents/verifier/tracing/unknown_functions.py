"""The little that a proof knows of `exp`, `log`, powers and rounding."""

import functools
from collections.abc import Callable

from copm_agents.verifier.tracing.terms import FALSE, TRUE, Term, make

LOGARITHMS = {"log": 0, "log2": 0, "log10": 0, "log1p": -1}  # with the argument above which each is defined


def call_of(function: Callable[..., float], arguments: list[Term]) -> Term:
    if function.__name__ in ("round", "around") and len(arguments) == 2:  # whose digits are a whole number
        number, digits = arguments
        return make("call", number, head=_rounding(function, int(digits.constant)))
    return make("call", *arguments, head=function)


def where_undefined(name: str, arguments: list[Term]) -> Term:
    """The condition under which the function of this name has no real value."""
    first, last = arguments[0], arguments[-1]
    if name == "pow":
        return (first < 0) | (first.equals(0) & (last < 0))
    if name in ("floordiv", "mod"):
        return last.equals(0)
    if name == "sqrt":
        return first < 0
    return first <= LOGARITHMS[name] if name in LOGARITHMS else FALSE


def sign_facts(name: str, result: Term, arguments: list[Term]) -> Term:
    """What is sure of the sign of the function's result."""
    if name in ("exp", "exp2"):
        return result > 0
    if name in ("pow", "sqrt"):
        return (result >= 0) & ((arguments[0] <= 0) | (result > 0))
    return TRUE


@functools.cache
def _rounding(function: Callable[..., float], digits: int) -> Callable[[float], float]:
    return lambda value: function(value, digits)

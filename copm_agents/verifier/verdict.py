"""The verdicts of audits and proofs, and the terms of a check, for mechanisms and auctions alike."""

import importlib.util
import math

from copm_agents.errors import CopmError, missing_extra
from copm_agents.plugins.plugin import PluginError
from copm_agents.runtime.user_code import describe, last_line
from copm_agents.verifier.doubts import DISAGREES, Doubt, DoubtKind, Doubts

EXACT, LOWER_BOUND = "exact", "lower bound"
PROVED, REFUTED, UNKNOWN = "proved", "refuted", "unknown"
EXIT_STATUS = {PROVED: 0, REFUTED: 1, UNKNOWN: 3}
SAMPLE = 20  # agents, where it would take too long to ask about all


def method(doubts: Doubts) -> str:
    """An audit's verdict, given the doubts that it covers every report."""
    return LOWER_BOUND if doubts else EXACT


def verdict_of(has_counterexample: bool, doubts: Doubts) -> str:
    """A proof's verdict. A counterexample rests on plain calls alone, so no doubt touches it."""
    if has_counterexample:
        return REFUTED
    return UNKNOWN if doubts else PROVED


def doubt_about_failure(traced: PluginError, plain: PluginError | None) -> Doubt | None:
    """Why a traced call's failure cannot be skipped; or None if the plain call raised that error at that line too."""
    if plain is not None and _cause_of(traced) == _cause_of(plain):
        return None
    if traced.__cause__ is None:
        return DISAGREES
    return Doubt(
        DoubtKind.DISAGREES,
        f"a traced call raised {describe(traced.__cause__)}, which a plain call does not",
        note="That is a fault of copm-agents' tracer and not of your code; please report it",
    )


def _cause_of(failure: PluginError) -> tuple[type, tuple[str, int]] | None:
    """The exception's type and line, or None for an answer that was returned and is not valid."""
    error = failure.__cause__
    while isinstance(error, PluginError):  # as when a mechanism asks the menu for a valuation that fails
        error = error.__cause__
    return None if error is None else (type(error), last_line(error))


def require_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < math.inf:
        raise CopmError(f"a check needs a tolerance from 0 dollars upward, not {tolerance}")


def require_time_limit(time_limit_s: float) -> None:
    if not 0 < time_limit_s <= 1e6:
        raise CopmError(f"the time limit is {time_limit_s:g} s; give a number of seconds above 0, and up to a million")


def has_solver() -> bool:
    return importlib.util.find_spec("z3") is not None


def require_solver() -> None:
    if not has_solver():
        raise missing_extra("a proof", "prove")

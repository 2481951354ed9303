"""The verdicts of a proof and the terms of a check, for mechanisms and auctions alike."""

import importlib.util
import math

from copm_agents.errors import CopmError, missing_extra

PROVED, REFUTED, UNKNOWN = "proved", "refuted", "unknown"
EXIT_STATUS = {PROVED: 0, REFUTED: 1, UNKNOWN: 3}


def require_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < math.inf:
        raise CopmError(f"a check needs a tolerance from 0 dollars upward, not {tolerance}")


def require_time_limit(time_limit_s: float) -> None:
    if not 0 < time_limit_s <= 1e6:
        raise CopmError(f"the time limit is {time_limit_s:g} s; give a number of seconds above 0, and up to a million")


def require_solver() -> None:
    if not importlib.util.find_spec("z3"):
        raise missing_extra("a proof", "prove")

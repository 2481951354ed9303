"""What a latency is worth to a user. Runs, audits, proofs, the optimum and the classroom are handed one `Valuation`."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from copm_agents.offloading.market.formulas import Number, worth


class Report(NamedTuple):
    """What a user says about its task. All but the data may be lies."""

    deadline_s: float
    psi_per_h: float
    data_mb: float
    gigacycles: float


# The dollars that a latency is worth to a user of whom the report is true. It takes floats, arrays and traced numbers.
Valuation: TypeAlias = Callable[[Number, Report], Number]


def linear(latency_s: Number, report: Report) -> Number:
    """The paper's: the value of the time that is left before the deadline, and less than 0 for a late task."""
    return worth(report.psi_per_h, report.deadline_s - latency_s) + 0.0  # the sum turns -0.0 into 0.0


def zero_if_late(latency_s: Number, report: Report) -> Number:
    """As linear, but never below 0."""
    value = linear(latency_s, report)
    return value * (value > 0) + 0.0


VALUATIONS: dict[str, Valuation] = {"linear": linear, "zero-if-late": zero_if_late}

"""What a latency is worth to a user. Runs, audits, proofs, the optimum and the classroom are handed one `Valuation`."""

from collections.abc import Callable
from typing import NamedTuple, Self, TypeAlias

from copm_agents.offloading.market.extended import Extended
from copm_agents.offloading.market.formulas import Number, worth


class _Report(NamedTuple):
    deadline_s: float
    psi_per_h: float
    data_mb: float
    gigacycles: float


class Report(Extended, _Report):  # type: ignore[misc]
    """What a user says about its task. All but the data may be lies. `value` is in dollars."""

    added = ("value",)
    value: float = 0.0

    def __new__(
        cls, deadline_s: float, psi_per_h: float, data_mb: float, gigacycles: float, value: float = 0.0
    ) -> Self:
        report = tuple.__new__(cls, (deadline_s, psi_per_h, data_mb, gigacycles))
        if type(value) is not float or value:
            report.value = value
        return report


NUMBERS = (*Report._fields, *Report.added)


# The dollars that a latency is worth to a user of whom the report is true. It takes floats, arrays and traced numbers.
Valuation: TypeAlias = Callable[[Number, Report], Number]


def linear(latency_s: Number, report: Report) -> Number:
    """The paper's: the value of the time that is left before the deadline, and less than 0 for a late task."""
    return worth(report.psi_per_h, report.deadline_s - latency_s) + 0.0  # the sum turns -0.0 into 0.0


def zero_if_late(latency_s: Number, report: Report) -> Number:
    """As linear, but never below 0."""
    value = linear(latency_s, report)
    return value * (value > 0) + 0.0


def value_if_in_time(latency_s: Number, report: Report) -> Number:
    """The user's value if it is served within its deadline, and otherwise 0."""
    return report.value * (latency_s <= report.deadline_s) + 0.0


VALUATIONS: dict[str, Valuation] = {
    "linear": linear,
    "zero-if-late": zero_if_late,
    "value-if-in-time": value_if_in_time,
}
BY_TIME_ALONE = ("linear", "zero-if-late")  # the paper's kind, under which a user has no `value`

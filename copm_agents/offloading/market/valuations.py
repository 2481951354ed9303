"""What a latency is worth to a user. Runs, audits, proofs, the optimum and the classroom are handed one `Valuation`."""

from collections.abc import Callable
from typing import TypeAlias

from copm_agents.offloading.market.formulas import Number, worth
from copm_agents.offloading.market.immutable import Immutable


class Report(Immutable):
    """What a user says about its task. All but the data and the demands may be lies.

    Parameters
    ----------
    deadline_s, psi_per_h : float
        The deadline, counted from the arrival, and the value of time in dollars an hour.
    data_mb, gigacycles : float
        The task's size and its work.
    value : float, optional
        What the task is worth, in dollars.
    **attributes : float
        The scenario's attributes. One that a strategy leaves out is reported truthfully.

    Examples
    --------
    >>> copm.Report(30, 1, 10, 20)._replace(deadline_s=15).deadline_s
    15
    """

    deadline_s: float
    psi_per_h: float
    data_mb: float
    gigacycles: float
    value: float = 0.0

    def __init__(
        self,
        deadline_s: float,
        psi_per_h: float,
        data_mb: float,
        gigacycles: float,
        value: float | None = None,
        **attributes: float,
    ) -> None:
        fields = self.__dict__
        fields["deadline_s"] = deadline_s
        fields["psi_per_h"] = psi_per_h
        fields["data_mb"] = data_mb
        fields["gigacycles"] = gigacycles
        if value is not None:
            fields["value"] = value
        if attributes:
            fields.update(attributes)


BASIC_FIELDS = ("deadline_s", "psi_per_h", "data_mb", "gigacycles")  # of every report


def false_fields(report: Report, truth: Report) -> list[str]:
    return [name for name, reported in vars(report).items() if reported != getattr(truth, name)]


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

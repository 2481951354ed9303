"""One agent as the verifier sees it, while everyone else's reports stay as they are."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

if TYPE_CHECKING:
    from copm_agents.verifier.tracing.path import Path
    from copm_agents.verifier.tracing.values import Scalar

Amount = TypeVar("Amount", covariant=True)
Numbers: TypeAlias = tuple[float, ...]  # a report: one number for each thing that the agent can lie about

LEAST_GAIN = 1e-12  # dollars; a smaller gain is rounding, and no lie
CLOSE = 1e-9  # as a share: two computations of one amount may differ by this much
FAR = 1e9  # stands for "as large as you like"


class Range(NamedTuple):
    """What can be reported for one number, both ends included."""

    low: float = 0.0
    high: float = math.inf

    def holds(self, number: float) -> bool:
        return self.low <= number <= self.high


class Outcome(NamedTuple, Generic[Amount]):
    """What an agent gets and pays. The amounts are floats, or in a traced call whatever stands for them.

    `choice` is whatever can only change by a jump, such as the pairs that are offered. `allocation` and `payments` have
    an entry for each thing that the agent may get.
    """

    choice: Hashable
    allocation: tuple[Amount, ...]
    payments: tuple[Amount, ...]


FAILED: Outcome[float] = Outcome("the code failed", (), ())


class PlainView(Protocol):
    """All that plain calls need. `truth` is the honest report, and `ranges` say what each of its numbers may be.

    With `skips_failures`, a report on which the code fails has the outcome `FAILED`. Without, it stops the audit.
    """

    truth: Numbers
    ranges: tuple[Range, ...]
    skips_failures: bool

    def plain(self, report: Numbers) -> Outcome[float]:
        """The outcome of a plain call. Raises PluginError if the code fails."""

    def utility(self, outcome: Outcome[float]) -> float:
        """What the outcome is truly worth to the agent, less what it pays."""

    def noise(self, report: Numbers) -> float:
        """The dollars by which rounding alone may change a payment for this report."""


class View(PlainView, Protocol):
    def traced(self, path: Path, report: tuple[Scalar, ...]) -> Outcome[Scalar]:
        """The outcome of a traced call. Raises PluginError as a plain call would, or TraceLost."""


def utility_of(view: PlainView, outcome: Outcome[float]) -> float:
    """The outcome's utility. A failure pays nobody, so it is worse than any other outcome."""
    return -math.inf if outcome is FAILED else view.utility(outcome)


def same_allocation(a: Outcome[float], b: Outcome[float]) -> bool:
    """Whether the agent gets the same in both, up to rounding."""
    return a.choice == b.choice and _are_close(a.allocation, b.allocation, CLOSE)


def same_outcome(a: Outcome[float], b: Outcome[float], noise: float) -> bool:
    """Whether the agent gets and pays the same in both, up to rounding and so many dollars."""
    return a == b or (same_allocation(a, b) and _are_close(a.payments, b.payments, noise))


def _are_close(first: tuple[float, ...], second: tuple[float, ...], noise: float) -> bool:
    return all(abs(a - b) <= noise + CLOSE * abs(a) for a, b in zip(first, second, strict=True))


def between(a: Outcome[float], b: Outcome[float], share: float) -> Outcome[float]:
    """The linear interpolation, at this share, between two outcomes with the same choice."""

    def mixed(first: tuple[float, ...], second: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(x + share * (y - x) for x, y in zip(first, second, strict=True))

    return Outcome(a.choice, mixed(a.allocation, b.allocation), mixed(a.payments, b.payments))

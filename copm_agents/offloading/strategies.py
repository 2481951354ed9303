"""Strategies: how a user turns what it knows into a report. All of these are ours, not the paper's."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from copm_agents import limits
from copm_agents.errors import excerpt
from copm_agents.offloading.market.valuations import Report, false_fields
from copm_agents.strategies import BEST_RESPONSE, FACTOR, HONEST, SIGMA, BuiltIn, Parameter, with_noise

if TYPE_CHECKING:
    from copm_agents.offloading.lies.prospect import Prospect


class User(Report):
    """What a strategy is told: the fields of the true `Report`, and two more.

    Attributes
    ----------
    least_latency_s : float
        Its latency in an empty system, which is the least deadline that it may report.
    chance : float
        Its own random number from [0, 1).

    Examples
    --------
    >>> def halve(user: copm.User) -> float:
    ...     return user.deadline_s / 2
    """

    least_latency_s: float
    chance: float

    def __init__(
        self,
        deadline_s: float,
        psi_per_h: float,
        data_mb: float,
        gigacycles: float,
        least_latency_s: float,
        chance: float,
        value: float | None = None,
        **attributes: float,
    ) -> None:
        super().__init__(deadline_s, psi_per_h, data_mb, gigacycles, value, **attributes)
        vars(self).update(least_latency_s=least_latency_s, chance=chance)


def truthful(prospect: Prospect, chance: float, amount: float) -> float:
    """The true deadline."""
    return prospect.truth.deadline_s


def scale(prospect: Prospect, chance: float, amount: float) -> float:
    """The true deadline times FACTOR."""
    return prospect.truth.deadline_s * amount


def shift(prospect: Prospect, chance: float, amount: float) -> float:
    """The true deadline plus SECONDS, which may be negative."""
    return prospect.truth.deadline_s + amount


def least(prospect: Prospect, chance: float, amount: float) -> float:
    """The least deadline allowed, t_k."""
    return prospect.menu.least_latency_s


def no_deadline(prospect: Prospect, chance: float, amount: float) -> float:
    """An infinite deadline."""
    return math.inf


def noisy(prospect: Prospect, chance: float, amount: float) -> float:
    """The true deadline times exp(SIGMA·z), with z standard normal."""
    return with_noise(prospect.truth.deadline_s, chance, amount)


def best_response(prospect: Prospect, chance: float, amount: float) -> Report:
    """The audit's best deadline, or the truth if no lie pays. It sees the menu and knows the mechanism."""
    from copm_agents.offloading.lies.best import best_deadline

    return best_deadline(prospect).report


def psi(prospect: Prospect, chance: float, amount: float) -> Report:
    """The true value of time times FACTOR."""
    return prospect.truth._replace(psi_per_h=prospect.truth.psi_per_h * amount)


def work(prospect: Prospect, chance: float, amount: float) -> Report:
    """The true work times FACTOR."""
    return prospect.truth._replace(gigacycles=prospect.truth.gigacycles * amount)


def split(prospect: Prospect, chance: float, amount: float) -> Report:
    """The truth, for each of PARTS equal parts that it sends its task in."""
    return prospect.truth


def value(prospect: Prospect, chance: float, amount: float) -> Report:
    """The true value times FACTOR."""
    return prospect.truth._replace(value=prospect.truth.value * amount)


def cost(prospect: Prospect, chance: float, amount: float) -> Report:
    """A cloudlet's true rates times FACTOR. Cloudlets follow it, and users tell the truth."""
    return prospect.truth


BUILT_IN: dict[str, BuiltIn[Callable[[Prospect, float, float], float | Report]]] = {
    HONEST: BuiltIn(truthful),
    "scale": BuiltIn(scale, FACTOR),
    "shift": BuiltIn(shift, Parameter("SECONDS")),
    "least": BuiltIn(least),
    "no-deadline": BuiltIn(no_deadline),
    "noisy": BuiltIn(noisy, SIGMA),
    BEST_RESPONSE: BuiltIn(best_response),
    "psi": BuiltIn(psi, FACTOR),
    "work": BuiltIn(work, Parameter("FACTOR", low=1e-9)),
    "split": BuiltIn(split, Parameter("PARTS", low=2, high=4, is_whole=True)),
    "value": BuiltIn(value, FACTOR),
    "cost": BuiltIn(cost, FACTOR),
}


AGENTS = ("imitate",)  # the built-in strategies that are classes of agents


def user_of(prospect: Prospect, chance: float) -> User:
    return User(**prospect.truth._asdict(), least_latency_s=prospect.menu.least_latency_s, chance=chance)


def as_report(prospect: Prospect, returned: Any) -> Report:
    """A user's own strategy's answer as a report. Raises ValueError, with the remedy, if it is not allowed."""
    truth = prospect.truth
    given = returned._asdict() if isinstance(returned, Report) else {"deadline_s": returned}
    fields = {name: number for name, number in given.items() if name not in ("least_latency_s", "chance")}
    if any(isinstance(n, bool) or not isinstance(n, numbers.Real) or math.isnan(n) for n in fields.values()):
        raise ValueError(f"returned {excerpt(returned)}; return a deadline in seconds, or a Report")
    report = truth._replace(**{name: float(number) for name, number in fields.items()})
    for name in false_fields(report, truth):
        if name == "data_mb" or name in prospect.menu.demand:
            raise ValueError(f"returned {excerpt(returned, 120)}; keep the true {name}, which the cloudlets see")
        if name != "deadline_s" and not (0 <= getattr(report, name) <= limits.LARGEST and report.gigacycles):
            raise ValueError(f"returned {excerpt(returned, 120)}; report work above 0, and other numbers from 0 upward")
    return report

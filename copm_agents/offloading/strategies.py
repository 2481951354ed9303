"""Strategies: how a user turns what it knows into a report. All of these are ours, not the paper's."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from copm_agents import limits
from copm_agents.errors import excerpt
from copm_agents.offloading.market.valuations import NUMBERS, Report
from copm_agents.plugins.plugin import Code, Plugin, own_code
from copm_agents.strategies import BEST_RESPONSE, FACTOR, HONEST, SIGMA, BuiltIn, Parameter, ask_own, choose, with_noise

if TYPE_CHECKING:
    from copm_agents.offloading.lies.prospect import Prospect

StrategySpec: TypeAlias = str | Callable[..., object] | Plugin


class User(Report):
    """What your own strategy is told: the true report, t_k, and this user's own random number from [0, 1)."""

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
    ) -> None:
        super().__init__(deadline_s, psi_per_h, data_mb, gigacycles, value)
        vars(self).update(least_latency_s=least_latency_s, chance=chance)


class Strategy(NamedTuple):
    """A way to report. `play` returns a deadline or a whole report. The task is sent as `parts` equal parts."""

    name: str
    play: Callable[[Prospect, float], float | Report] | None
    plugin: Plugin | None = None
    parts: int = 1
    cost_factor: float | None = None  # if it is for cloudlets

    @property
    def spec(self) -> str | Plugin:
        return self.plugin or self.name

    def report(self, prospect: Prospect, chance: float) -> Report:
        """What a user with this prospect says. The true deadline is always allowed; a false one is raised to t_k."""
        truth = prospect.truth
        if self.play is None or math.isnan(prospect.menu.least_latency_s):  # then no pair, and nothing to gain
            return truth
        said = self.play(prospect, chance)
        report = said if isinstance(said, Report) else truth._replace(deadline_s=said)
        if report.deadline_s != truth.deadline_s:
            least_s = prospect.menu_for(report).least_latency_s
            return report if report.deadline_s >= least_s else report._replace(deadline_s=least_s)
        return report

    def __reduce__(self) -> tuple[object, ...]:
        return find_strategy, (self.spec,)

    def __deepcopy__(self, memo: object) -> Strategy:
        return self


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


def find_strategy(spec: StrategySpec) -> Strategy:
    if plugin := own_code(spec):
        return Strategy(plugin.name, functools.partial(_play_own, plugin.name, plugin.build(1)), plugin)
    name, function, amount = choose(str(spec), BUILT_IN)
    if function is cost:
        return Strategy(name, None, cost_factor=amount)
    play = None if function is truthful else lambda prospect, chance: function(prospect, chance, amount)
    return Strategy(name, play, parts=int(amount) if function is split else 1)


def _play_own(name: str, function: Code, prospect: Prospect, chance: float) -> Report:
    truth = prospect.truth
    user = User(**truth._asdict(), least_latency_s=prospect.menu.least_latency_s, chance=chance)
    return ask_own(name, function, user, f"a deadline of {user.deadline_s:g} s", functools.partial(_as_report, truth))


def _as_report(truth: Report, said: Any) -> Report:
    """What a user's own strategy has returned, as a report that is allowed."""
    given = said._asdict() if isinstance(said, Report) else {"deadline_s": said}
    fields = truth._asdict() | {name: value for name, value in given.items() if name in NUMBERS}
    values = fields.values()
    if any(isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value) for value in values):
        raise ValueError(f"returned {excerpt(said)}; return a deadline in seconds, or a Report")
    report = Report(**{name: float(value) for name, value in fields.items()})
    fits = 0 <= report.psi_per_h <= limits.LARGEST and 0 < report.gigacycles <= limits.LARGEST
    fits = fits and 0 <= report.value <= limits.LARGEST
    lies_about_more = report != truth._replace(deadline_s=report.deadline_s)
    if lies_about_more and (report.data_mb != truth.data_mb or not fits):
        raise ValueError(
            f"returned {excerpt(said, 120)}; keep the true data_mb, which the access point sees, "
            "with a value and a value of time from 0, and work above 0"
        )
    return report


TRUTHFUL = find_strategy(HONEST)

"""Strategies: how a user turns what it knows into a report. All of these are ours, not the paper's.

A scenario names them, so this module loads nothing of the engine until one is played.
"""

from __future__ import annotations

import contextlib
import functools
import math
import numbers
from collections.abc import Callable
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.plugins.plugin import Plugin, PluginError, load, names_a_file
from copm_agents.runtime.time_limit import OutOfTime, limited
from copm_agents.runtime.user_code import describe

if TYPE_CHECKING:
    from copm_agents.offloading.lies.prospect import Prospect
    from copm_agents.offloading.market.menu import Report

StrategySpec: TypeAlias = str | Callable[..., object] | Plugin


class User(NamedTuple):
    """What your own strategy is told. `chance` is this user's own number from [0, 1), drawn from the run's seed."""

    deadline_s: float
    psi_per_h: float
    data_mb: float
    gigacycles: float
    least_latency_s: float
    chance: float


class Strategy(NamedTuple):
    """A way to report. `play` returns a deadline or a whole report. The task is sent as `parts` equal parts."""

    name: str
    play: Callable[[Prospect, float], float | Report] | None
    plugin: Plugin | None = None
    parts: int = 1

    @property
    def spec(self) -> str | Plugin:
        return self.plugin or self.name

    def report(self, prospect: Prospect, chance: float) -> Report:
        """What a user with this prospect says. The true deadline is always allowed; a false one is raised to t_k."""
        truth = prospect.truth
        if self.play is None or math.isnan(prospect.menu.least_latency_s):  # then no pair, and nothing to gain
            return truth
        said = self.play(prospect, chance)
        report = said if isinstance(said, tuple) else truth._replace(deadline_s=said)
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
    return prospect.truth.deadline_s * math.exp(amount * NormalDist().inv_cdf(max(chance, 1e-16)))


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


class Rule(NamedTuple):
    function: Callable[[Prospect, float, float], float | Report]
    parameter: str = ""
    low: float = -1e9
    high: float = 1e9

    def spelling(self, name: str) -> str:
        return f"{name}:{self.parameter}" if self.parameter else name


BUILT_IN = {
    "truthful": Rule(truthful),
    "scale": Rule(scale, "FACTOR", low=0),
    "shift": Rule(shift, "SECONDS"),
    "least": Rule(least),
    "no-deadline": Rule(no_deadline),
    "noisy": Rule(noisy, "SIGMA", low=0, high=10),
    "best-response": Rule(best_response),
    "psi": Rule(psi, "FACTOR", low=0),
    "work": Rule(work, "FACTOR", low=1e-9),
    "split": Rule(split, "PARTS", low=2, high=4),
}


def find_strategy(spec: StrategySpec) -> Strategy:
    if isinstance(spec, Plugin) or not isinstance(spec, str) or names_a_file(spec):
        plugin = spec if isinstance(spec, Plugin) else load(spec)
        return Strategy(plugin.name, functools.partial(_guarded, plugin.name, plugin.build(1)), plugin)
    name, colon, text = (part.strip() for part in spec.lower().partition(":"))
    if name not in BUILT_IN:
        raise CopmError(f"unknown strategy {spec!r}; {suggestion(name, BUILT_IN)} (your own: FILE.py:name)")
    rule = BUILT_IN[name]
    if colon and not rule.parameter:
        raise CopmError(f"strategy {spec!r}: {name} takes no number; write just {name}")
    amount = _amount(spec, name, text) if rule.parameter else 0.0
    play = None if rule.function is truthful else lambda prospect, chance: rule.function(prospect, chance, amount)
    return Strategy(name + colon + text, play, parts=int(amount) if rule.function is split else 1)


def _amount(spec: str, name: str, text: str) -> float:
    """The number in a built-in strategy's spelling, such as the 2 of scale:2."""
    rule = BUILT_IN[name]
    is_whole = rule.function is split
    with contextlib.suppress(ValueError):
        amount = int(text) if is_whole else float(text)
        if rule.low <= amount <= rule.high:
            return amount
    bounds = f"a {'whole number' if is_whole else 'number'} from {rule.low:g} to {rule.high:g}"
    raise CopmError(f"strategy {spec!r}: write {name}:{rule.parameter}, where {rule.parameter} is {bounds}")


def _guarded(name: str, function: Callable[[User], Any], prospect: Prospect, chance: float) -> float | Report:
    """What a user's own strategy says, once that has been checked."""
    truth = prospect.truth
    user = User(*truth, prospect.menu.least_latency_s, chance)
    try:
        said = limited(function, user)
        again = limited(function, user)
    except OutOfTime as late:
        raise late.in_call(f"strategy {name!r}, given a deadline of {user.deadline_s:g} s,") from None
    except (Exception, SystemExit) as error:
        raise PluginError(f"strategy {name!r} raised {describe(error)}") from error
    values = list(said) if isinstance(said, type(truth)) else list(truth._replace(deadline_s=said))
    if any(isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value) for value in values):
        raise PluginError(f"strategy {name!r} returned {excerpt(said)}; return a deadline in seconds, or a Report")
    if said != again:
        raise PluginError(f"strategy {name!r} is not a pure function; take randomness from user.chance")
    report = type(truth)(*map(float, values))
    fits = 0 <= report.psi_per_h <= limits.LARGEST and 0 < report.gigacycles <= limits.LARGEST
    lies_about_more = report != truth._replace(deadline_s=report.deadline_s)
    if lies_about_more and (report.data_mb != truth.data_mb or not fits):
        raise PluginError(
            f"strategy {name!r} returned {excerpt(said, 120)}; keep the true data_mb, which the access point sees, "
            "with a value of time from 0 and work above 0"
        )
    return report


TRUTHFUL = find_strategy("truthful")

"""Strategies: how a user turns what it knows into a reported deadline. All of these are ours, not the paper's."""

import math
import numbers
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple, TypeAlias

from copm_agents import plugins
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.lies.best import best_lies
from copm_agents.lies.prospect import Prospect
from copm_agents.lies.sweep import sweep_deadline
from copm_agents.plugins import Plugin, PluginError

StrategySpec: TypeAlias = str | Callable[..., Any] | Plugin


class User(NamedTuple):
    """What your own strategy is told. `chance` is this user's own number from [0, 1), drawn from the run's seed."""

    deadline_s: float
    psi_per_h: float
    data_mb: float
    gigacycles: float
    least_latency_s: float
    chance: float


class Strategy(NamedTuple):
    name: str
    play: Callable[[Prospect, float], float]
    plugin: Plugin | None = None

    def deadline_s(self, prospect: Prospect, chance: float) -> float:
        """The deadline to report. The truth is always allowed; a lie is raised to t_k."""
        least_s = prospect.menu.least_latency_s
        if math.isnan(least_s):  # no pair even in the empty system, so nothing to gain or to bound a lie by
            return prospect.truth.deadline_s
        said_s = self.play(prospect, chance)
        return said_s if said_s == prospect.truth.deadline_s else max(said_s, least_s)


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


def best_response(prospect: Prospect, chance: float, amount: float) -> float:
    """The audit's best lie, or the truth if none pays. It sees the menu and knows the mechanism."""
    return best_lies(prospect.attempt(prospect.truth), sweep_deadline(prospect).trials).best.report.deadline_s


class Rule(NamedTuple):
    function: Callable[[Prospect, float, float], float]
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
}


def find_strategy(spec: StrategySpec) -> Strategy:
    if isinstance(spec, Plugin):
        return _guarded(spec)
    if not isinstance(spec, str) or plugins.names_a_file(spec):
        return _guarded(plugins.load(spec))
    name, colon, text = (part.strip() for part in spec.lower().partition(":"))
    if name not in BUILT_IN:
        raise CopmError(f"unknown strategy {spec!r}; {suggestion(name, BUILT_IN)} (your own: FILE.py:name)")
    rule = BUILT_IN[name]
    if colon and not rule.parameter:
        raise CopmError(f"strategy {spec!r}: {name} takes no number; write just {name}")
    try:
        amount = float(text) if rule.parameter else 0.0
    except ValueError:
        amount = math.nan
    if not rule.low <= amount <= rule.high:
        bounds = f"a number from {rule.low:g} to {rule.high:g}"
        raise CopmError(f"strategy {spec!r}: write {name}:{rule.parameter}, where {rule.parameter} is {bounds}")
    return Strategy(name + colon + text, lambda prospect, chance: rule.function(prospect, chance, amount))


def _guarded(plugin: Plugin) -> Strategy:
    function = plugin.function

    def play(prospect: Prospect, chance: float) -> float:
        user = User(*prospect.truth, prospect.menu.least_latency_s, chance)
        try:
            said_s, again_s = function(user), function(user)
        except (Exception, SystemExit) as error:
            raise PluginError(f"strategy {plugin.name!r} raised {plugins.describe(error)}") from error
        if isinstance(said_s, bool) or not isinstance(said_s, numbers.Real) or math.isnan(said_s):
            raise PluginError(f"strategy {plugin.name!r} returned {excerpt(said_s)}; return a deadline in seconds")
        if said_s != again_s:
            raise PluginError(f"strategy {plugin.name!r} is not a pure function; take randomness from user.chance")
        return float(said_s)

    return Strategy(plugin.name, play, plugin)


TRUTHFUL = find_strategy("truthful")

"""A strategy as the model holds it: a function of the user's truth, or a class of agents."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from copm_agents.offloading import strategies
from copm_agents.offloading.lies.prospect import Prospect
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.simulation.agents import CloudletAgent, UserAgent
from copm_agents.offloading.simulation.imitate import Imitate
from copm_agents.plugins import parameters
from copm_agents.plugins.plugin import Code, Plugin, as_plugin
from copm_agents.strategies import HONEST, CustomStrategy, choose

StrategySpec: TypeAlias = str | Code | Plugin

AGENTS = dict(zip(strategies.AGENTS, [Imitate], strict=True))


class Strategy(NamedTuple):
    """A way to report. `play` returns a deadline or a whole report, and the task is sent as `parts` equal parts.

    Or else each follower is an instance of `agent`, on which `initialise` is called with the model.
    """

    name: str
    play: Callable[[Prospect, float], float | Report] | None = None
    plugin: Plugin | None = None
    parts: int = 1
    cost_factor: float | None = None
    agent: type[UserAgent] | type[CloudletAgent] | None = None
    initialise: CustomStrategy | None = None

    @property
    def spec(self) -> str | Plugin:
        return self.plugin or self.name

    @property
    def is_for_cloudlets(self) -> bool:
        return self.cost_factor is not None or (self.agent is not None and issubclass(self.agent, CloudletAgent))

    def report(self, prospect: Prospect, chance: float) -> Report:
        """What a user with this prospect says, if the strategy is a function."""
        if self.play is None or math.isnan(prospect.menu.least_latency_s):  # then no pair, and nothing to gain
            return prospect.truth
        return prospect.allowed(self.play(prospect, chance))

    def __reduce__(self) -> tuple[object, ...]:
        return find_strategy, (self.spec,)

    def __deepcopy__(self, memo: object) -> "Strategy":
        return self


def find_strategy(spec: StrategySpec) -> Strategy:
    if plugin := as_plugin(spec):
        target = plugin.unbound()
        given = target.keywords if isinstance(target, functools.partial) else {}
        kind = target.func if isinstance(target, functools.partial) else target
        if inspect.isclass(kind) and issubclass(kind, UserAgent | CloudletAgent):
            return _of_agents(plugin.name, kind, plugin.arguments, given)._replace(plugin=plugin)
        return Strategy(plugin.name, functools.partial(_play_custom, CustomStrategy(plugin, plugin.build(1))), plugin)
    spelling = str(spec).lower().replace(" ", "")
    name, _, arguments = spelling.partition(":")
    if name in AGENTS:
        return _of_agents(spelling, AGENTS[name], arguments, {})
    name, function, amount = choose(str(spec), strategies.BUILT_IN, others=AGENTS)
    if function is strategies.cost:
        return Strategy(name, cost_factor=amount)
    play = None if function is strategies.truthful else lambda prospect, chance: function(prospect, chance, amount)
    return Strategy(name, play, parts=int(amount) if function is strategies.split else 1)


def _of_agents(
    name: str, kind: type[UserAgent] | type[CloudletAgent], arguments: str, given: dict[str, Any]
) -> Strategy:
    initialise = parameters.bind(functools.partial(kind.__init__, **given), arguments, 2, f"strategy {name!r}")
    return Strategy(name, agent=kind, initialise=CustomStrategy(name, initialise))


def _play_custom(strategy: CustomStrategy, prospect: Prospect, chance: float) -> Report:
    user = strategies.user_of(prospect, chance)
    checked = functools.partial(strategies.as_report, prospect)
    return strategy.ask(user, f"a deadline of {user.deadline_s:g} s", checked)


TRUTHFUL = find_strategy(HONEST)

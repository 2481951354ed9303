"""A utility of the user's own, in the place of value · allocation − payment."""

from collections.abc import Mapping
from typing import TypeAlias

from copm_agents.auctions.market.deals import Number
from copm_agents.errors import CopmError, excerpt
from copm_agents.plugins.plugin import Code, Plugin, PluginError, as_plugin
from copm_agents.plugins.wrapper import as_dollars
from copm_agents.verifier.code import TraceableCode
from copm_agents.verifier.doubts import Doubt, DoubtKind
from copm_agents.verifier.tracing.values import is_traced

Row: TypeAlias = Mapping[str, Number]  # a bidder's cells by their columns, with `value` among them


class UtilityError(PluginError):
    """Unlike a bid on which the auction fails, one on which the utility does might still pay."""

    @property
    def doubt(self) -> Doubt:
        return Doubt(DoubtKind.FAILS, str(self))


class CustomUtility(TraceableCode):
    """Calls the function. It is traced where it is handed a traced number, and else checked."""

    role = "utility"
    plugin: Plugin
    error = UtilityError

    def __call__(self, allocation: Number, payment: Number, truth: Row, said: Row) -> Number:
        traced = next(filter(is_traced, (allocation, payment, truth["value"], said["value"])), None)
        if traced is not None:
            arguments = allocation, payment, {**truth}, {**said}
            return self.call((None, None, truth), self.program.call, traced.path, self.function, *arguments)
        subject = float(allocation), float(payment), truth
        remedy = "return a finite number, such as -1000 for a deal that is out of the question"
        answers = (self.call(subject, self.function, *subject[:2], {**truth}, {**said}) for _ in range(2))
        first, second = (self.check(subject, as_dollars, answer, remedy) for answer in answers)
        self.require_same(subject, first, second, "let it go by its arguments alone")
        return first

    def describe_subject(self, subject: tuple[float | None, float | None, Row]) -> str:
        allocation, payment, truth = subject
        if allocation is None:
            return "given an unknown deal"
        return f"given the allocation {allocation:g}, the payment {payment:g} and the value {truth['value']:g}"

    def advise_on(self, error: BaseException, subject: tuple[object, object, Row]) -> str:
        if isinstance(error, KeyError | AttributeError):
            return f"; truth and said are dictionaries with the keys {list(subject[2])}"
        if isinstance(error, TypeError):
            return "; it has to take allocation, payment, truth and said"
        return "; make it a number for any payment, or narrow the bids with --bids"


def find_utility(spec: str | Code | Plugin | None) -> CustomUtility | None:
    if spec is None:
        return None
    plugin = as_plugin(spec)
    if plugin is None:
        raise CopmError(f"the utility is {excerpt(spec)}; give a function of your own, as FILE.py:name")
    return CustomUtility(plugin, plugin.build(4))

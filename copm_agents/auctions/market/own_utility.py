"""A utility of the user's own, in the place of value · allocation − payment."""

import functools
import numbers
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from copm_agents import limits
from copm_agents.auctions.market.deals import Number
from copm_agents.errors import CopmError, excerpt
from copm_agents.plugins.plugin import Code, Plugin, PluginError, guarded, own_code
from copm_agents.plugins.reach import Reach
from copm_agents.verifier.doubts import Doubt, DoubtKind
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.tracing.values import is_traced

Row: TypeAlias = Mapping[str, Number]  # a bidder's cells by their columns, with `value` among them


class UtilityFails(PluginError):
    """Unlike a bid on which the auction fails, one on which the utility does might still pay."""

    @property
    def doubt(self) -> Doubt:
        return Doubt(DoubtKind.FAILS, str(self))


class OwnUtility:
    """Calls the function. It is traced where it is handed a traced number, and else checked."""

    def __init__(self, plugin: Plugin) -> None:
        self.plugin = plugin
        self.function = plugin.build(4)

    def __call__(self, allocation: Number, payment: Number, truth: Row, said: Row) -> Number:
        traced = next(filter(is_traced, (allocation, payment, truth["value"], said["value"])), None)
        if traced is not None:
            call = functools.partial(self._program.call, traced.path, self.function)
            return guarded(
                lambda: f"utility {self.plugin.name!r}", None, call, allocation, payment, {**truth}, {**said}
            )
        first, second = (self._plain(float(allocation), float(payment), truth, said) for _ in range(2))
        if first != second:
            raise CopmError(f"utility {self.plugin.name!r} answered one question in two ways; make it a pure function")
        return first

    @functools.cached_property
    def reach(self) -> Reach:
        return Reach(self.function)

    @functools.cached_property
    def _program(self) -> Program:
        return Program(self.function)

    def _plain(self, allocation: float, payment: float, truth: Row, said: Row) -> float:
        def asked() -> str:
            return (
                f"utility {self.plugin.name!r}, given the allocation {allocation:g}, the payment {payment:g} "
                f"and the value {truth['value']:g},"
            )

        def advice(error: BaseException) -> str:
            if isinstance(error, KeyError | AttributeError):
                return f"; truth and said are dictionaries with the keys {list(truth)}"
            if isinstance(error, TypeError):
                return "; it has to take allocation, payment, truth and said"
            return "; make it a number for any payment, or narrow the bids with --bids"

        try:
            utility = guarded(asked, advice, self.function, allocation, payment, {**truth}, {**said})
        except PluginError as error:
            raise UtilityFails(str(error)) from error.__cause__
        utility = utility[()] if isinstance(utility, np.ndarray) else utility  # as np.where returns one number
        if not isinstance(utility, numbers.Real) or not abs(float(utility)) <= limits.LARGEST**2:
            remedy = "return a finite number, such as -1000 for a deal that is out of the question"
            raise UtilityFails(f"{asked()} returned {excerpt(utility)}; {remedy}")
        return float(utility)

    def __reduce__(self) -> tuple[type["OwnUtility"], tuple[Plugin]]:
        return OwnUtility, (self.plugin,)


def find_utility(spec: str | Code | Plugin | None) -> OwnUtility | None:
    if spec is None:
        return None
    plugin = own_code(spec)
    if plugin is None:
        raise CopmError(f"the utility is {excerpt(spec)}; give a function of your own, as FILE.py:name")
    return OwnUtility(plugin)

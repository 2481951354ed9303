"""Calling a user's own mechanism without trusting it."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from copm_agents import limits
from copm_agents.errors import excerpt
from copm_agents.market.decisions import ODDS_ROUNDING, Cloud, Decision, Lottery, Offer
from copm_agents.market.menu import Menu, Report
from copm_agents.mechanisms.mechanism import Changes, Mechanism
from copm_agents.plugins import Plugin, PluginError, describe


def guarded(plugin: Plugin) -> Mechanism:
    """The plug-in as a mechanism whose every answer is checked."""
    function = plugin.function

    def call(target: Callable[..., Any], menu: Menu, report: Report) -> Any:
        # It gets a copy, so that whatever it does to the arrays stays with it.
        try:
            return target(Menu(menu.table.copy(), menu.least_latency_s, menu.cloud_utility), report)
        except (Exception, SystemExit) as error:
            raise _fault(plugin.name, f"raised {describe(error)}", report) from error

    def decide(menu: Menu, report: Report) -> Decision:
        answer = call(function, menu, report)
        try:
            return _checked(answer, len(menu))
        except ValueError as error:
            raise _fault(plugin.name, str(error), report) from None

    def declaration(changes: Changes | None) -> Changes | None:
        if changes is None:
            return None
        return lambda menu, report: call(lambda *args: _numbers(changes(*args)), menu, report)

    deadlines, psis = getattr(function, "copm_changes", (None, None))
    return Mechanism(plugin.name, decide, declaration(deadlines), declaration(psis), plugin=plugin)


def confirm(mechanism: Mechanism, menu: Menu, report: Report, decision: Decision) -> None:
    """Ask again, and insist on the same answer. Every "what if" in the testbed rests on that."""
    if mechanism.decide(menu, report) != decision:
        problem = (
            "is not a pure function: it answered the same menu and report in two ways. "
            "Keep no state, and return a Lottery instead of drawing"
        )
        raise _fault(mechanism.name, problem, report)


def _fault(name: str, problem: str, report: Report) -> PluginError:
    return PluginError(f"mechanism {name!r}, given a deadline of {report.deadline_s:g} s, {problem}")


def _numbers(values: Any) -> list[float]:
    result = [float(value) for value in values]
    if any(map(math.isnan, result)):
        raise ValueError("changes_at lists NaN")
    return result


def _checked(answer: object, pairs: int) -> Decision:
    if answer is None:
        return Cloud()
    if isinstance(answer, Cloud):
        return Cloud(str(answer.reason))
    if isinstance(answer, Offer):
        pair: Any = answer.pair
        payment: Any = answer.payment
        if isinstance(pair, bool) or not isinstance(pair, numbers.Integral) or not 0 <= int(pair) < pairs:
            raise ValueError(
                f"picked pair {excerpt(pair)}, which is not on the menu; pick 0 to {pairs - 1}, or Cloud()"
            )
        if not isinstance(payment, numbers.Real) or not abs(float(payment)) <= limits.LARGEST:
            raise ValueError(f"returned the payment {payment}; it must be a finite number, not NaN")
        return Offer(int(pair), float(payment))
    if isinstance(answer, Lottery):
        return _checked_lottery(answer, pairs)
    raise ValueError(f"returned {excerpt(answer)}; return Offer(pair, payment), Cloud() or Lottery(pairs)")


def _checked_lottery(lottery: Lottery, pairs: int) -> Decision:
    if not len(lottery.pairs):
        return Cloud()
    chosen = lottery.pairs
    if chosen.ndim != 1 or chosen.dtype.kind not in "iu" or chosen.min() < 0 or chosen.max() >= pairs:
        raise ValueError(f"put a pair that is not on the menu in a Lottery; use whole numbers from 0 to {pairs - 1}")
    if not (lottery.odds >= 0).all() or lottery.odds.sum() > 1 + ODDS_ROUNDING:
        raise ValueError("returned odds that are NaN, negative, or add up to more than 1")
    if not (np.abs(lottery.payments) <= limits.LARGEST).all():
        raise ValueError("returned a Lottery with a payment that is NaN or infinite")
    possible = lottery.odds > 0
    if not possible.any():
        return Cloud()
    return Lottery(chosen[possible].astype(np.int64), lottery.odds[possible], lottery.payments[possible])

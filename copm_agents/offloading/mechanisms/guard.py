"""Calling a user's own mechanism without trusting it."""

import collections
import copy
import dataclasses
import functools
import math
import numbers
import pickle
import random
import types
from collections.abc import Callable, Iterable
from typing import TypeAlias, TypeVar

import numpy as np

from copm_agents import limits
from copm_agents.errors import counted, excerpt
from copm_agents.offloading.market.decisions import ODDS_ROUNDING, Cloud, Decision, Lottery, Offer
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.slot import Slot
from copm_agents.offloading.market.valuations import Report
from copm_agents.plugins.plugin import Code, PluginError, guarded

Result = TypeVar("Result")
Subject: TypeAlias = Report | Slot | None  # what a call was about, for messages. None stands for any report

RIGHT_WAY = (
    "Keep state in the fields of a frozen dataclass, and return the next state from a method: "
    "def after(self, menu, report, outcome): return dataclasses.replace(self, fee=self.fee + 1)"
)


def decide(name: str, function: Callable[..., object], menu: Menu, report: Report) -> Decision:
    return require_valid(name, report, call(name, report, function, menu.copy(), report), len(menu))


def require_valid(name: str, report: Subject, answer: object, pairs: int) -> Decision:
    try:
        return checked(answer, pairs)
    except ValueError as error:
        raise fault(name, str(error), report) from None


def declared(name: str, changes: Callable[..., Iterable[float]], menu: Menu, report: Report) -> list[float]:
    """The reports that a declaration lists for this menu."""
    return call(name, report, lambda: _numbers(changes(menu.copy(), report)))


def advance(name: str, function: Code, subject: Subject, *arguments: object) -> Code:
    """The next state. The old one has to stay as it was, since audits and forks go on from it."""
    before = _contents(function)
    after = function.after  # type: ignore[attr-defined]
    following = guarded(lambda: _asked(name, subject), lambda _: f" in after. {RIGHT_WAY}", after, *arguments)
    if _contents(function) != before:
        raise fault(name, f"changed itself in after. {RIGHT_WAY}", subject)
    if not callable(following) or isinstance(following, type):
        raise fault(name, f"returned {excerpt(following)} from after, which is no mechanism. {RIGHT_WAY}", subject)
    return following


def confirm(name: str, subject: Subject, ask: Callable[[], object], answer: object) -> None:
    """Ask again, and insist on the same answer. Every "what if" in the testbed rests on that."""
    if ask() != answer:
        problem = "is not a pure function: it answered the same menu and report in two ways"
        raise fault(name, f"{problem}. Return a Lottery instead of drawing. {RIGHT_WAY}", subject)


class Purity:
    """Asks each question of a run twice, and the first again at the end, for hidden state that changes slowly."""

    _first: Callable[[], None] | None = None

    def check(self, name: str, subject: Subject, ask: Callable[[], object], answer: object) -> None:
        confirm(name, subject, ask, answer)
        if self._first is None:
            self._first = functools.partial(confirm, name, subject, ask, answer)

    def recheck(self) -> None:
        if self._first:
            self._first()

    def __deepcopy__(self, memo: object) -> "Purity":
        return copy.copy(self)

    def __getstate__(self) -> dict[str, object]:
        return {}  # a question may hold code that cannot be pickled


def call(name: str, report: Subject, target: Callable[..., Result], *arguments: object) -> Result:
    """Any call into the mechanism, within the time limit. `report` is for messages, and None stands for any."""
    return guarded(lambda: _asked(name, report), _advice, target, *arguments)


def _advice(error: BaseException) -> str:
    if isinstance(error, AttributeError) and isinstance(error.obj, Menu) and error.name in ("menu", "admit", "defer"):
        return "; put @copm.slotted on a mechanism that decides on slots"
    return f". {RIGHT_WAY}" if isinstance(error, dataclasses.FrozenInstanceError) else ""


def _contents(value: object, depth: int = 6) -> object:
    """Something to compare, which differs if anything inside the value has been changed."""
    if isinstance(value, str | bytes | numbers.Number | None):
        return value if value == value else "NaN"
    if isinstance(value, np.ndarray):
        return hash(value.tobytes())
    if isinstance(value, np.random.Generator | random.Random):
        return pickle.dumps(value)
    if not depth or isinstance(value, type | types.ModuleType | types.FunctionType):
        return None
    if isinstance(value, dict):
        parts = [*value, *value.values()]
    elif isinstance(value, list | tuple | set | collections.deque):
        parts = list(value)
    else:
        slots = (getattr(value, name, None) for name in getattr(value, "__slots__", ()))
        parts = [*getattr(value, "__dict__", {}).values(), *slots]
    return [_contents(part, depth - 1) for part in parts]


def fault(name: str, problem: str, report: Subject) -> PluginError:
    return PluginError(f"{_asked(name, report)} {problem}")


def _asked(name: str, report: Subject) -> str:
    """A call in words, as the subject of a sentence."""
    if report is None:
        return f"mechanism {name!r}, given an unknown report,"
    if isinstance(report, Slot):
        return f"mechanism {name!r}, given a slot with {counted(len(report), 'request')},"
    return (
        f"mechanism {name!r}, given a deadline of {report.deadline_s:g} s, ${report.psi_per_h:g} an hour "
        f"and {report.gigacycles:g} gigacycles,"
    )


def _numbers(values: Iterable[float]) -> list[float]:
    result = [float(value) for value in values]
    if any(map(math.isnan, result)):
        raise ValueError("changes_at lists NaN")
    return result


def checked(answer: object, pairs: int) -> Decision:
    """The answer as a decision on a menu of so many pairs. Raises ValueError, with what is wrong, if it is none."""
    if isinstance(answer, Offer) and (answer.to_ap is not None or answer.to_server is not None):
        return _with_payouts(answer, pairs)
    if type(answer) is Offer and type(answer.pair) is int and isinstance(answer.payment, float):  # as it mostly is
        if 0 <= answer.pair < pairs and abs(answer.payment) <= limits.LARGEST:
            return Offer(answer.pair, float(answer.payment))
    elif answer is None:
        return Cloud()
    if isinstance(answer, Cloud):
        return Cloud(str(answer.reason))
    if isinstance(answer, Offer):
        pair: object = answer.pair
        payment: object = answer.payment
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


def _with_payouts(offer: Offer, pairs: int) -> Offer:
    plain = checked(Offer(offer.pair, offer.payment), pairs)
    assert isinstance(plain, Offer)
    payouts: list[float] = []
    for payout in (offer.to_ap, offer.to_server):
        if not isinstance(payout, numbers.Real) or not abs(float(payout)) <= limits.LARGEST:
            raise ValueError(f"returned {excerpt(offer, 120)}; give both to_ap and to_server as numbers, or neither")
        payouts.append(float(payout))
    return Offer(plain.pair, plain.payment, *payouts)


def _checked_lottery(lottery: Lottery, pairs: int) -> Decision:
    if not len(lottery.pairs):
        return Cloud()
    chosen = lottery.pairs
    if lottery.odds.dtype.hasobject or lottery.payments.dtype.hasobject:  # such as Fractions
        lottery = Lottery(chosen, lottery.odds.astype(np.float64), lottery.payments.astype(np.float64))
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

"""Checking what a user's mechanism returns. A fault is a ValueError that says what to do."""

import math
import numbers
from collections.abc import Callable, Iterable

import numpy as np

from copm_agents import limits
from copm_agents.errors import counted, excerpt
from copm_agents.offloading.market.decisions import ODDS_ROUNDING, Cloud, Decision, Lottery, Offer
from copm_agents.offloading.market.slot import Ruling, Slot


def as_decision(answer: object, pairs: int) -> Decision:
    """The answer as a decision on a menu of so many pairs. Raises ValueError, with what is wrong, if it is none."""
    if isinstance(answer, Offer) and (answer.to_ap is not None or answer.to_server is not None):
        return _with_payouts(answer, pairs)
    if type(answer) is Offer and type(answer.pair) is int and isinstance(answer.payment, float):  # as it mostly is
        if 0 <= answer.pair < pairs and abs(answer.payment) <= limits.LARGEST:
            return Offer(answer.pair, float(answer.payment))
    elif answer is None:
        return Cloud()
    if isinstance(answer, Cloud):
        return Cloud(str(answer.reason), str(answer.why))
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
    plain = as_decision(Offer(offer.pair, offer.payment), pairs)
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


def as_ruling(answer: object, slot: Slot, plain: Callable[[object], object] = lambda paid: paid) -> Ruling:
    """The answer as a ruling on this slot. `plain` gives the number that a payment stands for."""
    decided, payments = parts_of(slot, answer)
    return Ruling(decided, tuple(_payment(decided, k, plain(paid)) for k, paid in enumerate(payments)))


def parts_of(slot: Slot, answer: object) -> tuple[Slot, list[object]]:
    if not isinstance(answer, tuple | list) or len(answer) != 2 or not isinstance(answer[0], Slot):
        raise ValueError(f"returned {excerpt(answer)}; return the slot as you left it, and a list of payments")
    decided, payments = answer
    if not decided.derives_from(slot):
        raise ValueError("returned the slot of another call; keep nothing from call to call")
    if isinstance(payments, dict) or not hasattr(payments, "__len__") or len(payments) != len(slot):
        wanted = counted(len(slot), "payment")
        raise ValueError(f"returned the payments {excerpt(payments)}; return a list of {wanted}, one for each request")
    return decided, list(payments)


def _payment(slot: Slot, k: int, paid: object) -> float:
    if not isinstance(paid, numbers.Real) or not abs(float(paid)) <= limits.LARGEST:
        raise ValueError(f"returned the payment {excerpt(paid)} for request {k}; it must be a finite number")
    if paid and k not in slot.admitted:
        raise ValueError(
            f"charges request {k} ${float(paid):g} without admitting it; let it pay 0, or keep what slot.admit returns"
        )
    return float(paid)


def as_breakpoints(values: Iterable[float]) -> list[float]:
    result = [float(value) for value in values]
    if any(map(math.isnan, result)):
        raise ValueError("changes_at lists NaN")
    return result

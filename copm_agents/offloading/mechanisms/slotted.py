"""Marking a mechanism as one that decides on slots, and checking what such a one answers."""

import functools
import inspect
import numbers
from collections.abc import Callable, Sequence
from typing import TypeVar

from copm_agents import limits
from copm_agents.errors import CopmError, counted, excerpt
from copm_agents.offloading.market.slot import Ruling, Slot
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms import guard
from copm_agents.plugins import parameters
from copm_agents.plugins.plugin import Code

Function = TypeVar("Function", bound=Code)

SHORTEST_SLOT_S = 1e-9


def slotted(mechanism: Function) -> Function:
    """Mark a function of (slot, reports, slot_s=...), or a class with the field slot_s, as a slot mechanism."""
    is_a_method = next(iter(inspect.signature(mechanism).parameters), None) == "self"
    if not is_a_method and "slot_s" not in parameters.names(mechanism, 2):
        raise CopmError("@slotted needs the length of a slot, as in: def mine(slot, reports, slot_s=10): ...")
    mechanism.copm_slotted = True  # type: ignore[attr-defined]
    return mechanism


def slot_s_of(name: str, function: Code) -> float | None:
    """The length of a mechanism's slots, or None if it decides on each arrival."""
    given = function.keywords if isinstance(function, functools.partial) else {}
    inner = function.func if isinstance(function, functools.partial) else function
    if not any(getattr(owner, "copm_slotted", False) for owner in (inner, type(inner).__call__)):
        return None
    declared = parameters.names(inner, 2).get("slot_s")
    slot_s = given.get("slot_s", declared.default if declared else getattr(inner, "slot_s", None))
    if not isinstance(slot_s, numbers.Real) or not SHORTEST_SLOT_S <= float(slot_s) <= limits.LARGEST:
        raise CopmError(f"mechanism {name!r}: slot_s is {excerpt(slot_s)}; give a number of seconds above 0")
    return float(slot_s)


def decide(name: str, function: Callable[..., object], slot: Slot, reports: Sequence[Report]) -> Ruling:
    return require_valid(name, slot, guard.call(name, slot, function, slot, list(reports)))


def require_valid(name: str, slot: Slot, answer: object, plain: Callable[[object], object] = lambda own: own) -> Ruling:
    """The answer as a ruling on this slot. `plain` gives the number that a payment stands for."""
    try:
        decided, payments = parts_of(slot, answer)
        return Ruling(decided, tuple(_payment(decided, k, plain(paid)) for k, paid in enumerate(payments)))
    except ValueError as error:
        raise guard.fault(name, str(error), slot) from None


def parts_of(slot: Slot, answer: object) -> tuple[Slot, list[object]]:
    if not isinstance(answer, tuple | list) or len(answer) != 2 or not isinstance(answer[0], Slot):
        raise ValueError(f"returned {excerpt(answer)}; return the slot as you left it, and a list of payments")
    decided, payments = answer
    if not decided.comes_of(slot):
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

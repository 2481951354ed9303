"""Marking a mechanism as one that decides on slots."""

import functools
import inspect
import numbers
from typing import TypeVar

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt
from copm_agents.plugins import parameters
from copm_agents.plugins.plugin import Code

Function = TypeVar("Function", bound=Code)

SHORTEST_SLOT_S = 1e-9


def slotted(mechanism: Function) -> Function:
    """Mark a mechanism as one that decides on the requests of a time slot together.

    Parameters
    ----------
    mechanism : callable or class
        A function of (slot, reports, slot_s=...), or a class with the field `slot_s`.

    Returns
    -------
    callable or class
        The same mechanism.

    Examples
    --------
    >>> nobody = copm.slotted(lambda slot, reports, slot_s=10: (slot, [0] * len(reports)))
    >>> set(copm.run("worked", nobody).users["outcome"])
    {'cloud'}
    """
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

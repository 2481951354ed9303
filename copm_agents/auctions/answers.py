"""What an auction returns, put into the table's order and checked. A fault is a ValueError that says what to do."""

import math
import numbers
from collections.abc import Mapping, Sequence, Set, Sized
from typing import Generic, NamedTuple, TypeGuard

import numpy as np
import pandas as pd

from copm_agents.auctions.bidders import Bidders
from copm_agents.errors import excerpt
from copm_agents.verification.view import Amount


class Answer(NamedTuple, Generic[Amount]):
    """An entry for each bidder, in the table's order."""

    allocation: Sequence[Amount]
    payments: Sequence[Amount]


def in_order(returned: object, bidders: Bidders, allocation_alone: bool) -> Answer[object]:
    """With `allocation_alone`, any payments are dropped, and none are needed. The entries may be traced numbers."""
    is_pair = _is_sequence(returned) and len(returned) == 2 and all(map(_is_sized, returned))
    if _is_sequence(returned) and is_pair:
        allocation, payments = returned
    elif allocation_alone:
        allocation, payments = returned, None
    else:
        raise ValueError(f"returned {_brief(returned)}; return two sequences, the allocation and the payments")
    allocation = _entries("allocation", allocation, bidders)
    return Answer(allocation, [0.0] * len(bidders) if allocation_alone else _entries("payments", payments, bidders))


def as_floats(answer: Answer[object]) -> Answer[float]:
    return Answer(_floats("allocation", answer.allocation), _floats("payment", answer.payments))


def _is_sized(value: object) -> TypeGuard[Sized]:
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def _is_sequence(value: object) -> TypeGuard[Sequence[object]]:
    if type(value) in (list, tuple):
        return True
    is_other = isinstance(value, Mapping | Set | str | pd.DataFrame)
    return _is_sized(value) and not is_other and hasattr(value, "__getitem__")


def _brief(value: object) -> str:
    if value is None:
        return "None"
    kind = f"a {value.__class__.__name__}"
    return f"{kind} of {len(value)}" if _is_sized(value) else kind


def _entries(what: str, entries: object, bidders: Bidders) -> Sequence[object]:
    if not _is_sequence(entries) or len(entries) != len(bidders):
        raise ValueError(
            f"returned {_brief(entries)} as its {what}; return a list with an entry for each of the "
            f"{len(bidders)} bidders, in the table's order"
        )
    return _by_labels(what, entries, bidders) if isinstance(entries, pd.Series) else entries


def _by_labels(what: str, entries: pd.Series, bidders: Bidders) -> list[object]:
    for labels in (range(len(bidders)), bidders.public.get("id", ())):  # a sorted table keeps its labels
        if set(entries.index) == set(labels):
            return entries.loc[list(labels)].tolist()
    return entries.tolist()


def _floats(what: str, entries: Sequence[object]) -> list[float]:
    entries = entries.tolist() if isinstance(entries, np.ndarray) else entries
    found = []
    for entry in entries:
        if not isinstance(entry, float | int | numbers.Real | np.bool_) or not abs(float(entry)) < math.inf:
            raise ValueError(f"returned the {what} {excerpt(entry)}; each must be one finite number, and not NaN")
        found.append(float(entry) + 0.0)  # the sum turns -0.0 into 0.0
    return found

"""What an auction returns, put into the table's order and checked. A fault is a ValueError that says what to do."""

import math
import numbers
from collections.abc import Mapping, Sequence, Set, Sized
from fractions import Fraction
from typing import Generic, NamedTuple, TypeGuard

import numpy as np
import pandas as pd

from copm_agents.auctions.bidders.table import Bidders
from copm_agents.errors import excerpt
from copm_agents.verifier.tracing.path import Numeric
from copm_agents.verifier.tracing.values import is_traced
from copm_agents.verifier.view import Amount

USUAL = {float, int, bool, np.float64, np.int64, np.bool_}


class Answer(NamedTuple, Generic[Amount]):
    """An entry for each bidder, in the table's order. If the auction draws, they are means over its `branches`."""

    allocation: Sequence[Amount]
    payments: Sequence[Amount]
    branches: Sequence[tuple[Fraction, "Answer[Amount]"]] = ()


def expected(branches: Sequence[tuple[Fraction, Answer[Numeric]]]) -> Answer[Numeric]:
    """The mean of these answers, each with its odds."""
    odds, answers = zip(*branches, strict=True)
    if len(answers) == 1:
        return answers[0]
    allocation = [mean_of(odds, shares) for shares in zip(*(answer.allocation for answer in answers), strict=True)]
    payments = [mean_of(odds, amounts) for amounts in zip(*(answer.payments for answer in answers), strict=True)]
    return Answer(allocation, payments, branches)


def mean_of(odds: Sequence[Fraction], amounts: Sequence[Numeric]) -> Numeric:
    """The odds of equal amounts are added first, so that an amount which is sure stays as it is."""
    places: dict[object, list[int]] = {}
    for place, amount in enumerate(amounts):
        places.setdefault(("traced", id(amount)) if is_traced(amount) else amount, []).append(place)
    parts = [amounts[position[0]] * _sum_of(tuple(odds[place] for place in position)) for position in places.values()]
    return sum(parts[1:], parts[0])


def expected_utility(answer: Answer[Numeric], bidders: Bidders, row: int, bid: Numeric) -> Numeric:
    """The row's expected utility. Under a custom utility, that differs from the utility of the mean amounts."""
    odds, answers = zip(*(answer.branches or [(Fraction(1), answer)]), strict=True)
    value = bidders.values[row]
    each = [
        bidders.utility_of(row, value, bid, answer.allocation[row] + 0.0, answer.payments[row] + 0.0)
        for answer in answers
    ]
    return mean_of(odds, each)


def _sum_of(odds: tuple[Fraction, ...]) -> float:
    first = odds[0]
    return float(first * len(odds) if all(weight is first for weight in odds) else sum(odds))


def order_by_bidder(returned: object, bidders: Bidders, allocation_alone: bool) -> Answer[object]:
    """What an auction returned, in the order of the bidders. Its entries may be traced numbers.

    With `allocation_alone`, any payments are dropped, and none are needed.
    """
    is_pair = _is_sequence(returned) and len(returned) == 2 and all(map(_is_sized, returned))
    if _is_sequence(returned) and is_pair:
        allocation, payments = returned
    elif allocation_alone:
        allocation = returned
        payments = None
    else:
        raise ValueError(f"returned {_brief(returned)}; return two sequences, the allocation and the payments")
    allocation = _entries("allocation", allocation, bidders)
    return Answer(allocation, [0.0] * len(bidders) if allocation_alone else _entries("payments", payments, bidders))


def checked(answer: Answer[object]) -> Answer[float]:
    return Answer(_numbers("allocation", answer.allocation), _numbers("payment", answer.payments))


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
    """The entries in the table's order, by labels that are row numbers or a column that tells the rows apart."""
    index = entries.index
    public = bidders.public
    if index.is_(public.index):
        return entries.tolist()
    labels = set(index)
    fitting = {name: cells.tolist() for name, cells in public.items() if _are_labels(cells, labels)}
    if index.name in fitting:
        return entries.loc[fitting[index.name]].tolist()
    if labels == set(range(len(bidders))):
        ids = [cells for cells in fitting.values() if list(map(str, cells)) == bidders.ids]
        readings = [list(range(len(bidders))), *ids]
    else:
        readings = list(fitting.values()) or ([index.tolist()] if index.is_monotonic_increasing else [])
    if not readings or any(reading != readings[0] for reading in readings) or not index.is_unique:
        raise ValueError(
            f"returned a Series as its {what}, whose index {excerpt(index.tolist(), 40)} does not tell which row is "
            "which: it could be row numbers or ids. Return a list in the table's order"
        )
    return entries.loc[readings[0]].tolist()


def _are_labels(cells: pd.Series, labels: set[object]) -> bool:
    return all(map(pd.api.types.is_scalar, cells)) and cells.is_unique and set(cells) == labels


def _numbers(what: str, entries: Sequence[Numeric]) -> list[float]:
    entries = entries.tolist() if isinstance(entries, np.ndarray) else entries
    if not set(map(type, entries)) <= USUAL or not math.isfinite(sum(entries, 0.0)):  # else there is no need to look
        for entry in entries:
            if not isinstance(entry, numbers.Real | np.bool_) or not math.isfinite(entry):
                raise ValueError(f"returned the {what} {excerpt(entry)}; each must be one finite number, and not NaN")
    return list(entries)


def as_float(entry: float) -> float:
    """A whole number, a truth value or a fraction as a float. The sum turns -0.0 into 0.0."""
    return float(entry) + 0.0

"""What a bidder gets and pays, and what that is worth to it."""

from typing import Any, NamedTuple, TypeAlias

Number: TypeAlias = Any  # a float, an array of them, a traced number or a term


class Deal(NamedTuple):
    """What one bidder gets and pays for a bid, and the true `utility` of that."""

    bid: float
    allocation: float
    payment: float
    utility: float


def quasi_linear(value: Number, allocation: Number, payment: Number) -> Number:
    """The utility of a bidder to whom each unit is worth its value, and each dollar a dollar."""
    return value * allocation - payment

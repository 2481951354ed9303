"""What a mechanism may answer."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from copm_agents.arrays import Floats, Indices
from copm_agents.offloading.market.immutable import Immutable
from copm_agents.verifier.tracing.values import find_traced, operand

ODDS_ROUNDING = 1e-9


class Offer(Immutable):
    """A mechanism's decision to serve the user.

    Parameters
    ----------
    pair : int
        The pair's position in the menu.
    payment : float
        In dollars.
    to_ap, to_server : float, optional
        What the cloudlets are paid. By default the payment is split as the price is.

    Examples
    --------
    >>> set(copm.run("worked", lambda menu, report: copm.Offer(0, 2)).users["payment"])
    {2.0}
    """

    pair: int
    payment: float
    to_ap: float | None = None
    to_server: float | None = None

    def __init__(
        self, pair: int, payment: float = 0.0, to_ap: float | None = None, to_server: float | None = None
    ) -> None:
        fields = self.__dict__
        fields["pair"] = pair
        fields["payment"] = payment
        if to_ap is not None or to_server is not None:
            fields.update(to_ap=to_ap, to_server=to_server)


@dataclass(frozen=True, slots=True)
class Cloud:
    """A mechanism's decision to send the user to the cloud.

    Parameters
    ----------
    reason : str
        Recorded in the results.
    why : str
        A sentence for the lesson and for `explain`.

    Examples
    --------
    >>> set(copm.run("worked", lambda menu, report: copm.Cloud("closed")).users["cloud_reason"])
    {'closed'}
    """

    reason: str = "declined"
    why: str = field(default="", compare=False, repr=False)


@dataclass(init=False, eq=False, slots=True)
class Lottery:
    """A mechanism's decision to draw a pair.

    Parameters
    ----------
    pairs : array of int
        Positions in the menu.
    odds : array of float, optional
        Equal by default. What they leave of 1 is the cloud's.
    payments : float or array of float
        What is paid on each pair.

    Examples
    --------
    >>> copm.Lottery([0, 1]).odds.tolist()
    [0.5, 0.5]
    """

    pairs: Indices
    odds: Floats
    payments: Floats

    def __init__(self, pairs: ArrayLike, odds: ArrayLike | None = None, payments: ArrayLike = 0.0) -> None:
        self.pairs = np.array(pairs, ndmin=1)
        count = len(self.pairs)
        self.odds = _one_each(1 / max(count, 1) if odds is None else odds, count)
        self.payments = _one_each(payments, count)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Lottery)
            and np.array_equal(self.pairs, other.pairs)
            and np.array_equal(self.odds, other.odds)
            and np.array_equal(self.payments, other.payments)
        )


def _one_each(values: ArrayLike, count: int) -> Floats:
    if type(values) is not float and (traced := find_traced(values)) is not None:
        return np.ones(count) * operand(traced.path, values)
    given = values if type(values) is float else np.asarray(values)
    result = np.empty(count, object if isinstance(given, np.ndarray) and given.dtype.hasobject else np.float64)
    result[:] = given
    return result


Decision: TypeAlias = Offer | Cloud | Lottery

NO_COVERAGE = Cloud("no coverage", "No access point covers it.")
NO_CAPACITY = Cloud("no capacity", "No pair has room.")
LOST_DRAW = Cloud("draw", "It lost the draw.")
NONE_IN_TIME = Cloud("deadline", "No pair meets the reported deadline.")
CHOICE_IS_LATE = Cloud("deadline", "The pair is chosen first, and that pair misses the reported deadline.")
TOO_DEAR = Cloud("price", "By its report, no pair is worth what it would be charged.")


def draw(lottery: Lottery, uniform: float) -> Offer | Cloud:
    """The outcome of a lottery for a number drawn uniformly from [0, 1)."""
    edges = lottery.odds.cumsum()
    if edges[-1] > 1 - ODDS_ROUNDING:
        uniform *= edges[-1]
    place = edges.searchsorted(uniform, "right")
    return Offer(lottery.pairs.item(place), lottery.payments.item(place)) if place < len(edges) else LOST_DRAW


def as_lottery(decision: Decision) -> Lottery:
    """Any decision as odds over pairs, for code that takes expectations and is not in a hurry."""
    if isinstance(decision, Lottery):
        return decision
    if isinstance(decision, Offer):
        return Lottery([decision.pair], payments=decision.payment)
    return Lottery(np.empty(0, np.int64))

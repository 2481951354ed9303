"""All that a mechanism is handed: a menu of feasible pairs and a user's report."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from copm_agents.arrays import Floats, Indices
from copm_agents.market import formulas


class Report(NamedTuple):
    """What a user says about its task. The deadline and the value of time may be lies."""

    deadline_s: float
    psi_per_h: float
    data_mb: float
    gigacycles: float


class Menu:
    """The feasible (access point, server) pairs for one task, as arrays with an entry per pair.

    It is a snapshot and refers to nothing in the simulation, so it cannot lead a mechanism to a user's true values.
    """

    __slots__ = ("cloud_utility", "least_latency_s", "table")

    def __init__(self, table: Floats, least_latency_s: float, cloud_utility: float) -> None:
        self.table = table
        self.least_latency_s = least_latency_s
        self.cloud_utility = cloud_utility

    def __len__(self) -> int:
        return self.table.shape[1]

    @property
    def latency_s(self) -> Floats:
        """The latency that the user would be quoted."""
        return self.table[formulas.LATENCY]

    @property
    def price(self) -> Floats:
        """The VCG price: the value of the delay caused to the users present."""
        return self.table[formulas.PRICE]

    @property
    def empty_latency_s(self) -> Floats:
        """The latency if nobody else were there."""
        return self.table[formulas.EMPTY_LATENCY]

    @property
    def ap(self) -> Indices:
        """The access point's row in the cloudlet table."""
        return self.table[formulas.AP].astype(np.int64)

    @property
    def server(self) -> Indices:
        """The server's row in the cloudlet table."""
        return self.table[formulas.SERVER].astype(np.int64)

    @property
    def ap_users(self) -> Indices:
        """The users already on the access point."""
        return self.table[formulas.USERS_ON_AP].astype(np.int64)

    @property
    def server_users(self) -> Indices:
        """The users already on the server."""
        return self.table[formulas.USERS_ON_SERVER].astype(np.int64)

    def cheapest(self, psi_per_h: float, within_s: float = math.inf) -> int | None:
        """The pair with the least price + ψ·latency among those that take at most `within_s`."""
        pair = formulas.least(self.table, formulas.PRICE, float(psi_per_h), float(within_s))
        return pair if pair >= 0 else None

    def best(self, score: ArrayLike, within_s: float = math.inf) -> int | None:
        """The pair with the least `score` among those that take at most `within_s`. Ties: faster, then earlier."""
        scored = np.empty((2, len(self)))
        scored[formulas.LATENCY], scored[formulas.PRICE] = self.latency_s, score
        if np.isnan(scored).any():
            raise ValueError("a score is NaN")
        pair = formulas.least(scored, formulas.PRICE, 0.0, float(within_s))
        return pair if pair >= 0 else None

"""What a run records. Entries are only ever added, so a fork shares all but the newest with its original."""

import itertools
from typing import Any

import numpy as np

from copm_agents.arrays import Floats

LARGE_PIECE = 100_000  # entries. Smaller pieces are joined, since memory that they leave is too cut up to use again


class Log:
    """Entries about users: a row number, then a value for each name. `seal` packs them, lest each stay an object."""

    def __init__(self, *names: str, kind: type = np.float64) -> None:
        self.names, self.kind = names, kind
        self.entries: list[tuple[Any, ...]] = []
        self._sealed: tuple[Any, ...] = ()

    def seal(self) -> None:
        if self.entries:
            values: Any = np.fromiter(itertools.chain.from_iterable(self.entries), self.kind)
            sealed, piece = self._sealed, values.reshape(len(self.entries), -1)
            while sealed and len(sealed[-1]) < min(2 * len(piece), LARGE_PIECE):
                sealed, piece = sealed[:-1], np.concatenate([sealed[-1], piece])
            self._sealed, self.entries = (*sealed, piece), []

    def columns(self) -> tuple[Any, dict[str, Any]]:
        """The rows, and the values by name, in the order in which they were entered."""
        self.seal()
        self._sealed = (table := np.concatenate([np.empty((0, len(self.names) + 1), self.kind), *self._sealed]),)
        return table[:, 0].astype(np.int64), dict(zip(self.names, table.T[1:], strict=True))

    def by_user(self, users: int) -> dict[str, Floats]:
        """A value for each user: its last entry's, or NaN or None if it has none."""
        rows, columns = self.columns()
        if len(rows) == users and np.array_equal(rows, np.arange(users)):
            return columns
        spread: dict[str, Any] = {name: np.full(users, None, self.kind) for name in columns}
        for name, values in columns.items():
            spread[name][rows] = values
        return spread

    def extend(self, later: "Log") -> None:
        self.seal()
        later.seal()
        self._sealed += later._sealed

    def __deepcopy__(self, memo: object) -> "Log":
        twin = Log(*self.names, kind=self.kind)
        twin.entries, twin._sealed = self.entries.copy(), self._sealed
        return twin


class Ledger:
    """A task that was sent in parts has an entry in `admitted` and `finished` for each."""

    def __init__(self) -> None:
        reported = ("reported_deadline_s", "reported_psi_per_h", "reported_gigacycles")
        self.asked = Log("users_present", "delay_value", "hops_s", *reported, "gain")
        self.admitted = Log("ap", "server", "quoted_latency_s", "payment", "ap_price", "server_price")
        self.finished = Log("latency_s", "upload_s", "transfer_s", "compute_s")
        self.moved = Log("time_s", "from_ap", "to_ap")  # to -1 is a drop
        self.refused = Log("cloud_reason", kind=object)
        self.gained = Log("kind", kind=object)

    def seal(self) -> None:
        for log in vars(self).values():
            log.seal()

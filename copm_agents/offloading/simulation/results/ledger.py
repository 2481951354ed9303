"""What a run records. Entries are only ever added, so a fork shares all but the newest with its original."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from copm_agents.arrays import Floats, Indices
from copm_agents.offloading.lies.prospect import Trial
from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.decisions import Offer
from copm_agents.offloading.market.formulas import AP_DATA, SERVER_WORK
from copm_agents.offloading.market.menu import Menu
from copm_agents.verifier.view import LEAST_GAIN

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.agents import UserAgent

LARGE_PIECE = 100_000  # entries. Smaller pieces are joined, since memory that they leave is too cut up to use again


class Log:
    """Entries about users: a row number, then a value for each name. `seal` packs them, lest each stay an object."""

    def __init__(self, *names: str, kind: type = np.float64) -> None:
        self.names = names
        self.kind = kind
        self.entries: list[tuple[float | str | None, ...]] = []
        self._sealed: tuple[Floats, ...] = ()

    def seal(self) -> None:
        if self.entries:
            values: Floats = np.fromiter(itertools.chain.from_iterable(self.entries), self.kind)
            sealed = list(self._sealed)
            piece = values.reshape(len(self.entries), -1)
            while sealed and len(sealed[-1]) < min(2 * len(piece), LARGE_PIECE):
                piece = np.concatenate([sealed.pop(), piece])
            self._sealed = (*sealed, piece)
            self.entries = []

    def columns(self) -> tuple[Indices, dict[str, Floats]]:
        """The rows, and the values by name, in the order in which they were entered."""
        self.seal()
        no_entries: Floats = np.empty((0, len(self.names) + 1), self.kind)
        table = np.concatenate([no_entries, *self._sealed])
        self._sealed = (table,)
        return table[:, 0].astype(np.int64), dict(zip(self.names, table.T[1:], strict=True))

    def by_user(self, users: int, **more: Floats) -> dict[str, Floats]:
        """A value for each user: its last entry's, or NaN or None if it has none. `more` has a value for each entry."""
        rows, columns = self.columns()
        found: dict[str, Floats] = {name: np.full(users, None, self.kind) for name in columns | more}
        for name, values in (columns | more).items():
            found[name][rows] = values
        return found

    def by_entry(self) -> dict[str, Floats]:
        """The values by name, without the rows."""
        _, columns = self.columns()
        return columns

    def extend(self, later: Log) -> None:
        self.seal()
        later.seal()
        self._sealed += later._sealed

    def __deepcopy__(self, memo: object) -> Log:
        twin = Log(*self.names, kind=self.kind)
        twin.entries = self.entries.copy()
        twin._sealed = self._sealed
        return twin


class Ledger:
    """All the logs of one run. A task that was sent in parts has an entry in `admitted` and `finished` for each."""

    def __init__(self) -> None:
        self.arrived = 0
        # By the number of users who had arrived: a user joins (1) or leaves (-1), and the sums after that.
        self.changes = Log("ap", "server", "on_ap", "on_server", "ap_data", "server_work")
        self.admitted = Log("quoted_latency_s", "payment", "gigacycles")
        self.paid_out = Log("to_ap", "to_server")  # by the admission's number, where the offer says
        self.finished = Log("latency_s", "upload_s", "transfer_s", "compute_s")
        self.moved = Log("time_s", "from_ap", "to_ap")  # to -1 is a drop
        self.refused = Log("cloud_reason", kind=object)
        self.lied = Log("reported_deadline_s", "reported_psi_per_h", "reported_gigacycles", "gain")
        self.valued = Log("reported_value")
        self.queued = Log("queued_s")
        self.gained = Log("kind", kind=object)

    def admit(self, user: UserAgent, quoted_s: float, menu: Menu, offer: Offer) -> None:
        self.admitted.entries.append((user.task.row, quoted_s, offer.payment, user.declared.gigacycles))
        if offer.to_ap is not None:
            self.paid_out.entries.append((user.ticket - 1, offer.to_ap, offer.to_server))
        self._change(user, 1, 1)

    def release(self, user: UserAgent) -> None:
        self._change(user, -1, -1)

    def leave_ap(self, user: UserAgent) -> None:
        self._change(user, -1, 0)

    def join_ap(self, user: UserAgent) -> None:
        self._change(user, 1, 0)

    def _change(self, user: UserAgent, on_ap: int, on_server: int) -> None:
        ap = user.ap
        server = user.server
        data = ap.load.posted[AP_DATA]
        work = server.load.posted[SERVER_WORK]
        self.changes.entries.append((self.arrived, ap.node, server.node, on_ap, on_server, data, work))

    def finish(self, user: UserAgent, upload_s: float, transfer_s: float, compute_s: float) -> None:
        self.finished.entries.append((user.task.row, user.latency_s, upload_s, transfer_s, compute_s))

    def move(self, user: UserAgent, time_s: float, to_node: int) -> None:
        self.moved.entries.append((user.task.row, time_s, user.ap.node, to_node))

    def refuse(self, user: UserAgent, reason: str) -> None:
        self.refused.entries.append((user.task.row, reason))

    def queue(self, user: UserAgent) -> None:
        self.queued.entries.append((user.task.row, user.queued_s))

    def lie(self, user: UserAgent, told: Trial, gain: float) -> None:
        report = told.report
        self.lied.entries.append((user.task.row, report.deadline_s, report.psi_per_h, report.gigacycles, gain))
        if report.value != user.task.value:
            self.valued.entries.append((user.task.row, report.value))
        if gain >= LEAST_GAIN:
            self.gained.entries.append((user.task.row, told.kind))

    def seal(self) -> None:
        for log in vars(self).values():
            if isinstance(log, Log):
                log.seal()


class PayingLedger(Ledger):
    """A ledger that credits the cloudlets at once, for those who watch a run as it goes."""

    def admit(self, user: UserAgent, quoted_s: float, menu: Menu, offer: Offer) -> None:
        super().admit(user, quoted_s, menu, offer)
        to_ap, to_server = offer.to_ap, offer.to_server
        if to_ap is None or to_server is None:
            to_ap = float(formulas.ap_share(offer.payment, menu.ap_price[offer.pair], menu.server_price[offer.pair]))
            to_server = offer.payment - to_ap
        user.model.operator.surplus += offer.payment - to_ap - to_server
        user.ap.revenue += to_ap
        user.server.revenue += to_server

"""What a run records. Entries are only ever added, so a fork shares all but the newest with its original."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from copm_agents.arrays import Floats, Indices
from copm_agents.offloading.lies.prospect import Trial
from copm_agents.offloading.market.decisions import Offer
from copm_agents.offloading.market.formulas import AP_DATA, PRICED, SERVER_WORK
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.simulation.edits import SETTINGS, Edit
from copm_agents.verifier.view import LEAST_GAIN

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.active import ActiveTask
    from copm_agents.offloading.simulation.agents import CloudletAgent

EDITABLE = (*SETTINGS, "failed")
LARGE_PIECE = 100_000  # entries. Smaller pieces are joined, since memory that they leave is too cut up to use again


class Log:
    """Entries about users: a row number, then a value for each name. `seal` packs them into arrays."""

    def __init__(self, *names: str, kind: type = np.float64) -> None:
        self.names = names
        self.kind = kind
        self.entries: list[tuple[object, ...]] = []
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


class Script(NamedTuple):
    """A run's inputs for a replay: the false reports in slots, by the task's row, and the edits to cloudlets."""

    reports: dict[int, Report]
    edits: list[Edit]


class Ledger:
    """All the logs of one run. A task that was sent in parts has an entry in `admitted` and `finished` for each."""

    first_reported_sites: Floats

    def __init__(self, private_fields: tuple[str, ...] = ()) -> None:
        self.arrived = 0
        self.edits_made = 0
        # By the number of users who had arrived: a task joins (1) or leaves (-1), and the sums after that.
        self.changes = Log("ap", "server", "on_ap", "on_server", "ap_data", "server_work")
        self.admitted = Log("quoted_latency_s", "payment", "gigacycles")
        self.paid_out = Log("to_ap", "to_server")  # by the admission's number, where the offer says
        self.finished = Log("latency_s", "upload_s", "transfer_s", "compute_s")
        self.moved = Log("time_s", "from_ap", "to_ap")  # to -1 is a drop
        self.refused = Log("cloud_reason", kind=object)
        self.lied = Log(*private_fields, "gain")
        self.queued = Log("queued_s")
        self.gained = Log("kind", kind=object)
        self.reported = Log("report", kind=object)  # the false reports in slots
        self.edits = Log("time_s", "setting", "value", *map(str, PRICED), "cost_factor")  # by the cloudlet's row

    def admit(self, active: ActiveTask, offer: Offer) -> None:
        self.admitted.entries.append((active.task.row, active.quoted_s, offer.payment, active.declared.gigacycles))
        if offer.to_ap is not None:
            self.paid_out.entries.append((active.ticket - 1, offer.to_ap, offer.to_server))
        self.change(active, 1, 1)

    def change(self, active: ActiveTask, on_ap: int, on_server: int) -> None:
        ap = active.ap
        server = active.server
        data = ap.load.posted[AP_DATA]
        work = server.load.posted[SERVER_WORK]
        self.changes.entries.append((self.arrived, ap.node, server.node, on_ap, on_server, data, work))

    def edit(self, cloudlet: CloudletAgent, edit: Edit) -> None:
        """Note the edit, with the cloudlet's true settings after it. Among the changes it is one that moves nobody."""
        self.edits_made += 1
        speeds = cloudlet.bandwidth_mbps, cloudlet.speed_ghz
        rates = cloudlet.alpha_per_h, cloudlet.gamma_per_h, cloudlet.cost_per_gigacycle, cloudlet.cost_factor
        self.edits.entries.append((edit.node, edit.time_s, EDITABLE.index(edit.name), edit.value, *speeds, *rates))
        self.changes.entries.append((self.arrived, edit.node, edit.node, 0, 0, 0.0, 0.0))

    def move(self, active: ActiveTask, time_s: float, to_node: int) -> None:
        self.moved.entries.append((active.task.row, time_s, active.ap.node, to_node))

    def lie(self, active: ActiveTask, actual: Trial, gain: float) -> None:
        active.gain = gain
        reported = (getattr(actual.report, field) for field in self.lied.names[:-1])
        self.lied.entries.append((active.task.row, *reported, gain))
        if gain >= LEAST_GAIN:
            self.gained.entries.append((active.task.row, actual.kind))

    def script(self) -> Script:
        rows, reported = self.reported.columns()
        nodes, made = self.edits.columns()
        names = [EDITABLE[int(setting)] for setting in made["setting"]]
        edits = map(Edit, made["time_s"].tolist(), nodes.tolist(), names, made["value"].tolist())
        return Script(dict(zip(rows.tolist(), reported["report"], strict=True)), list(edits))

    def seal(self) -> None:
        for log in vars(self).values():
            if isinstance(log, Log):
                log.seal()

"""A task from its arrival to its end, and what its owner learns of it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.simulation.load import Usage
from copm_agents.offloading.simulation.mesa_support.forks import copy_attributes

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.agents import CloudletAgent, UserAgent
    from copm_agents.offloading.simulation.tasks import Task


class TaskResult(NamedTuple):
    """What `UserAgent.observe` is told of a task that has ended.

    Attributes
    ----------
    id, outcome, ap, server : str or None
        As in `Run.users`.
    deadline_s, reported_deadline_s, latency_s, payment, valuation, utility : float
        Likewise.

    Examples
    --------
    >>> class Counter(copm.UserAgent):
    ...     def observe(self, result: copm.TaskResult):
    ...         self.last_utility = result.utility
    """

    id: str
    outcome: str
    ap: str | None
    server: str | None
    deadline_s: float
    reported_deadline_s: float
    latency_s: float
    payment: float
    valuation: float
    utility: float


class ActiveTask:
    """A task that has arrived. One that is split has `parts`, and each of those is its `whole`'s."""

    reported: Report | None = None
    parts_claimed = 1
    gain = 0.0  # NaN while it is not known
    truthful_utility = math.nan  # of a liar that waits for a slot
    queued_s = 0.0  # from its arrival until it is decided on
    whole: ActiveTask | None = None
    parts: tuple[ActiveTask, ...] = ()
    # Once it is admitted:
    ticket = 0  # its number among those admitted, from 1
    ap: CloudletAgent
    first_ap: CloudletAgent | None = None  # if it was handed over
    server: CloudletAgent
    hop_s: float  # between the two
    quoted_s: float
    declared: Usage
    payment = 0.0
    latency_s = math.nan
    dropped = False
    # Under `shared`: when each stage ended, and the time spent on the way.
    transferred_s: float
    uploaded_s = reached_server_s = computed_s = math.inf

    def __init__(self, task: Task, owner: UserAgent) -> None:
        self.task = task
        self.owner = owner

    @property
    def is_false(self) -> bool:
        return self.parts_claimed > 1 or (self.reported is not None and self.reported != self.task.truth)

    @property
    def outcome(self) -> str:
        return "dropped" if self.dropped else "edge" if self.ticket else "cloud"

    def finish(self, upload_s: float, transfer_s: float, compute_s: float, latency_s: float) -> None:
        self.latency_s = latency_s
        model = self.owner.model
        model.ledger.finished.entries.append((self.task.row, latency_s, upload_s, transfer_s, compute_s))
        model.operator.release(self)

    def result(self) -> TaskResult:
        model = self.owner.model
        task = self.task
        served = self.outcome == "edge"
        valuation = model.market.valuation(self.latency_s, task.truth) if served else task.request.cloud_utility
        ap, server = ((self.first_ap or self.ap).name, self.server.name) if self.ticket else (None, None)
        deadlines_s = task.truth.deadline_s, (self.reported or task.truth).deadline_s
        latency_s = self.latency_s if served else math.nan
        money = self.payment, valuation, valuation - self.payment
        return TaskResult(model.id_of(task), self.outcome, ap, server, *deadlines_s, latency_s, *money)

    __deepcopy__ = copy_attributes

"""The three kinds of agent: users, cloudlets, and the mechanism that stands between them.

An arrival goes from `Model.arrive` to `MechanismAgent.receive`, which has its owner report and decides on it.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from copm_agents.errors import CopmError
from copm_agents.offloading import strategies
from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.split import attempt_in_parts
from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.decisions import NO_CAPACITY, NO_COVERAGE, Cloud, Decision, Lottery, Offer, draw
from copm_agents.offloading.market.menu import Menu, Request
from copm_agents.offloading.market.slot import Ruling, Slot
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.mechanisms.purity import Purity
from copm_agents.offloading.simulation import edits
from copm_agents.offloading.simulation.active import ActiveTask, TaskResult
from copm_agents.offloading.simulation.load import Load, Usage
from copm_agents.offloading.simulation.mesa_support.agent import Agent, OfLatestTask
from copm_agents.offloading.simulation.tasks import PARTS, Task

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.model import Model


class UserAgent(Agent):
    """The owner of one task or of many. To give it a strategy, override `report`, and to learn, `observe`.

    `ap`, `server` and `payment` are those of its latest task at the edge, or None.

    Parameters
    ----------
    model : Model
        The model, which makes the agents itself.

    Examples
    --------
    >>> class Hasty(copm.UserAgent):
    ...     def report(self, user):
    ...         return user.deadline_s - 10
    >>> copm.run("worked", strategy=Hasty).users["reported_deadline_s"][0].item()
    30.0
    """

    kind = "user"
    ap = OfLatestTask()
    server = OfLatestTask()
    payment = OfLatestTask()
    _first_task: Task

    @functools.cached_property
    def name(self) -> str:
        """The owner's id. One that has a single task goes by that task's."""
        return self.model.id_of(self._first_task)

    def report(self, truth: strategies.User) -> float | Report:
        """The deadline, or the whole report, to send for a task. It is called once for each."""
        return truth

    def observe(self, result: TaskResult) -> None:
        """Called once for each task: when it finishes, is dropped, or is sent to the cloud."""

    def _make_report(self, active: ActiveTask, prospect: Prospect) -> Report:
        """What it reports: whatever the table gives for the task, and else what its strategy makes of the truth."""
        task = active.task
        strategy = self.model.population.strategies[task.follows]
        if strategy.agent:
            user = strategies.user_of(prospect, task.chance)
            reported = self._call("report", user, checked=functools.partial(strategies.as_report, prospect))
            report = prospect.allowed(reported)
        else:
            report = strategy.report(prospect, task.chance)
        active.parts_claimed = int(task.from_table.get(PARTS, strategy.parts)) if task.from_table else strategy.parts
        return task.with_given_report(report)


class CloudletAgent(Agent):
    """An access point and a server, on one node of the hop graph. To give it a strategy, override `step`.

    Setting one of `SETTINGS` takes effect at once. The mechanism is told `cost_factor` times each true rate.

    Parameters
    ----------
    model : Model
        The model, which makes the agents itself.

    Examples
    --------
    >>> model = copm.Model("worked")
    >>> model.cloudlets[1].fail()
    >>> model.run_model()
    >>> set(model.results().users["server"].dropna())
    {'A'}
    """

    kind = "cloudlet"
    SETTINGS: ClassVar[tuple[str, ...]] = edits.SETTINGS
    name: str
    node: int
    load: Load
    failed: bool
    cpu_ghz: float
    cores: int
    speed_ghz: float
    bandwidth_mbps: float
    max_users: int
    memory_gb: float
    alpha_per_h: float
    gamma_per_h: float
    cost_per_gigacycle: float
    cost_factor: float

    @property
    def revenue(self) -> float:
        """What it has been paid so far."""
        return self.load.revenue

    def step(self) -> None:
        """Called before each arrival or slot is decided on."""

    def fail(self) -> None:
        """Drop every task that uses its access point or its server, and leave the menus. It still relays."""
        edits.apply(self, "failed", True)

    def recover(self) -> None:
        """Come back on the menus, empty."""
        edits.apply(self, "failed", False)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.SETTINGS:
            edits.apply(self, name, edits.checked(self, name, value))
        else:
            edits.require_not_built_in(self, name)
            super().__setattr__(name, value)

    def remove(self) -> None:
        raise CopmError(f"the cloudlet {self.name!r} cannot be removed, since it relays; call its fail() instead")


class MechanismAgent(Agent):
    """Builds the menu, has the mechanism decide on it, and charges. The mechanism gets a menu and a report, no more."""

    kind = "mechanism"

    def __init__(self, model: Model, mechanism: Mechanism) -> None:
        self.model = model
        self.mechanism = mechanism
        self.name = mechanism.name
        self.purity = Purity()
        self.present: dict[ActiveTask, None] = {}
        self.admitted = 0
        self.revenue = 0.0

    def prospect(self, task: Task) -> Prospect:
        """What this task would face if it asked now: each feasible pair, with its latency and its VCG price."""
        model = self.model
        menu = Menu(model.market, model.load.copy(), model.now_s, task.request)
        return Prospect(self.mechanism, menu, task.truth, model.market.valuation)

    def receive(self, active: ActiveTask) -> None:
        """The paper's Algorithm 1, for one arrival. Under COPM, `decide` picks the cheapest pair that is in time."""
        model = self.model
        task = active.task
        if model.slots and not task.pinned:
            model.slots.join(active)
            return
        menu = Menu(model.market, model.load.copy(), model.now_s, task.request)
        report = active.reported = task.truth
        prospect = None
        if task.follows or task.from_table or model.observer:
            prospect = Prospect(self.mechanism, menu, task.truth, model.market.valuation)
            if task.follows or task.from_table:
                report = active.reported = active.owner._make_report(active, prospect)
                menu = prospect.menu_for(report)
            if model.observer and not task.pinned:
                model.observer(active, prospect)
            if active.parts_claimed > 1:
                self._serve_in_parts(active, report)
                self.note_gain(active, prospect, attempt_in_parts(prospect, report, active.parts_claimed))
                return
        decision, outcome = self.decide(menu, report, task)
        if isinstance(outcome, Cloud):
            self.refuse(active, outcome)
        else:
            self.admit(active, menu, report, outcome)
            model.start(active)  # and when it ends, it is released
        if prospect and report is not task.truth and active.is_false:
            self.note_gain(active, prospect, prospect.judge(report, decision))

    def decide(self, menu: Menu, report: Report, task: Task) -> tuple[Decision, Offer | Cloud]:
        """The decision, and what comes of it after any draw. The mechanism then moves on to its next state."""
        if task.pinned or not menu.table.shape[1]:
            outcome = self._without_asking(menu, task)
            return outcome, outcome
        mechanism = self.mechanism
        decision = mechanism.decide(menu, report)
        outcome = draw(decision, task.draw) if isinstance(decision, Lottery) else decision
        if mechanism.has_state:
            self.mechanism = mechanism.after(menu, report, outcome)
        if not mechanism.trusted:
            self.purity.check(mechanism, report, functools.partial(mechanism.decide, menu, report), decision)
        return decision, outcome

    def decide_slot(self, slot: Slot, reports: Sequence[Report]) -> Ruling:
        mechanism = self.mechanism
        ruling = mechanism.decide_slot(slot, reports)
        self.mechanism = mechanism.after_slot(ruling, reports)
        if mechanism.plugin:
            self.purity.check(mechanism, slot, functools.partial(mechanism.decide_slot, slot, reports), ruling)
        return ruling

    def note_gain(self, active: ActiveTask, prospect: Prospect, actual: Trial) -> None:
        if not self.model.is_a_fork:
            self.model.ledger.lie(active, actual, actual.utility - prospect.attempt(prospect.truth).utility)

    def _serve_in_parts(self, whole: ActiveTask, report: Report) -> None:
        """Each part is a user to the mechanism. They start once all are admitted, and one refusal ends them all."""
        task = whole.task
        count = whole.parts_claimed
        truth = task.truth._replace(gigacycles=task.truth.gigacycles / count)
        admitted: list[ActiveTask] = []
        for number in range(count):
            draw = task.draw * 1009**number % 1  # later digits of the user's own draw
            part = ActiveTask(task._replace(truth=truth, request=task.request.part(count), draw=draw), whole.owner)
            part.whole = whole
            menu, reported = self.prospect(task).menu.for_part(report, count)
            _, outcome = self.decide(menu, reported, part.task)
            if isinstance(outcome, Cloud):
                for other in admitted:
                    self.release(other)
                self.refuse(whole, outcome)
                return
            self.admit(part, menu, reported, outcome)
            whole.payment += part.payment
            admitted.append(part)
        whole.parts = tuple(admitted)
        whole.ticket, whole.ap, whole.server, whole.quoted_s = part.ticket, part.ap, part.server, part.quoted_s
        for part in admitted:
            self.model.start(part)

    def _without_asking(self, menu: Menu, task: Task) -> Offer | Cloud:
        """The outcome for a task that is pinned, or whose menu is empty."""
        ap = None
        if task.pinned:
            ap, server = task.pinned
            pairs = np.flatnonzero((menu.ap == ap) & (menu.server == server))
            if len(pairs):
                return Offer(int(pairs[0]))
        return self.why_no_pair(task.request, ap)

    def why_no_pair(self, request: Request, ap: int | None = None) -> Cloud:
        return NO_CAPACITY if self.model.market.covers(request.place, ap) else NO_COVERAGE

    def admit(self, active: ActiveTask, menu: Menu, report: Report, offer: Offer) -> None:
        """The user pays, and takes a slot on the access point and a share of the server."""
        model = self.model
        node, server_node, active.quoted_s, active.hop_s = menu.about(offer.pair)
        cloudlets = model.cloudlets
        ap = active.ap = cloudlets[node]
        server = active.server = cloudlets[server_node]
        payment = active.payment = offer.payment
        self.revenue += payment
        if offer.to_ap is not None and offer.to_server is not None:
            ap.load.revenue += offer.to_ap
            server.load.revenue += offer.to_server
        elif payment:
            ap_price = formulas.ap_price(
                ap.cost_factor * ap.alpha_per_h, ap.load.posted[formulas.AP_DATA], ap.bandwidth_mbps
            )
            to_ap = ap_price and payment * ap_price / menu.table.item(formulas.PRICE, offer.pair)
            ap.load.revenue += to_ap
            server.load.revenue += payment - to_ap
        usage = active.declared = Usage(report.gigacycles, active.task.request.demands)
        self.admitted = active.ticket = self.admitted + 1
        ap.load.change_ap(usage, 1)
        server.load.change_server(usage, 1)
        self.present[active] = None
        model.ledger.admit(active, offer)

    def refuse(self, active: ActiveTask, outcome: Cloud) -> None:
        self.model.ledger.refused.entries.append((active.task.row, outcome.reason))
        self.model.end(active)

    def hand_over(self, active: ActiveTask, ap: CloudletAgent) -> None:
        """Move the task to this access point. The server and the payment stay."""
        ledger = self.model.ledger
        active.ap.load.change_ap(active.declared, -1)
        ledger.change(active, -1, 0)
        active.first_ap = active.first_ap or active.ap
        active.ap = ap
        active.hop_s = self.model.market.hop_s.item(ap.node, active.server.node)
        ap.load.change_ap(active.declared, 1)
        ledger.change(active, 1, 0)

    def drop(self, active: ActiveTask, now_s: float) -> None:
        self.model.ledger.move(active, now_s, -1)
        self.model.execution.drop(now_s, active)
        self.release(active)

    def release(self, active: ActiveTask) -> None:
        active.ap.load.change_ap(active.declared, -1)
        active.server.load.change_server(active.declared, -1)
        del self.present[active]
        model = self.model
        model.ledger.change(active, -1, -1)
        if model.is_watched:
            model.end(active)

"""The three kinds of agent: users, cloudlets, and the mechanism that stands between them."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from copm_agents.offloading.lies.prospect import Prospect
from copm_agents.offloading.market.decisions import NO_CAPACITY, NO_COVERAGE, Cloud, Decision, Lottery, Offer, draw
from copm_agents.offloading.market.formulas import BANDWIDTH, RATES, SPEED
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.slot import Ruling, Slot
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.guard import Purity
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.simulation.load import Load, Usage
from copm_agents.offloading.simulation.mesa_support.agent import Agent
from copm_agents.offloading.simulation.tasks import Task
from copm_agents.offloading.strategies import Strategy

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.engine import Simulation


class UserAgent(Agent):
    """A user, from its arrival until its task ends. It alone holds the truth about its task."""

    kind = "user"
    model: Simulation
    ap: CloudletAgent
    server: CloudletAgent
    hop_s: float  # between the two
    ticket = 0  # its number among those admitted, from 1
    declared: Usage
    said: Report | None = None  # to a slot mechanism, in its first slot
    queued_s = 0.0  # from its arrival until it is decided on
    payment = 0.0
    latency_s = math.nan
    dropped = False
    # Under `shared`: when each stage ended, and the time spent on the way.
    transferred_s: float
    uploaded_s = reached_server_s = computed_s = math.inf

    def __init__(self, model: Simulation, task: Task, strategy: Strategy) -> None:
        Agent.__init__(self, model)
        self.task = task
        self.strategy = strategy

    @property
    def name(self) -> str:
        return self.model.user_ids[self.task.row]

    @property
    def node(self) -> int:
        return self.ap.node

    @property
    def parts(self) -> int:
        """How many tasks it passes its task off as."""
        typed = self.task.typed
        return self.strategy.parts if typed is None or math.isnan(typed.parts) else int(typed.parts)

    def report(self, prospect: Prospect, again: bool = False) -> Report:
        """What it says: whatever the user table typed for it, and otherwise what its strategy makes of the truth."""
        if self.said and not again:
            return self.said
        report = self.strategy.report(prospect, self.task.chance)
        return self.task.typed.into(report) if self.task.typed else report

    def finish(self, latency_s: float, upload_s: float, transfer_s: float, compute_s: float) -> None:
        self.latency_s = latency_s
        self.model.ledger.finish(self, upload_s, transfer_s, compute_s)
        self.model.operator.release(self)


class CloudletAgent(Agent):
    """An access point and a server, on one node of the hop graph. Users join and leave its `load`.

    It alone holds its true rates. Its strategy is to report each as `cost_factor` times that.
    """

    kind = "cloudlet"

    def __init__(self, model: Simulation, node: int, name: str, cost_factor: float) -> None:
        super().__init__(model)
        self.node = node
        self.name = name
        self.load = Load(model.load, node)
        own = model.world.network.sites[:, node]
        self.bandwidth_mbps, self.speed_ghz = own[[BANDWIDTH, SPEED]].tolist()
        self.alpha_per_h, self.gamma_per_h, self.cost_per_gigacycle = own[RATES].tolist()
        self.cost_factor = cost_factor
        self.revenue = 0.0

    def report(self) -> list[float]:
        """The rates that the mechanism is told."""
        return [self.cost_factor * rate for rate in (self.alpha_per_h, self.gamma_per_h, self.cost_per_gigacycle)]


class MechanismAgent(Agent):
    """Builds the menu, has the mechanism decide on it, and charges. The mechanism gets a menu and a report, no more."""

    kind = "mechanism"
    model: Simulation

    def __init__(self, model: Simulation, mechanism: Mechanism) -> None:
        super().__init__(model)
        self.mechanism = mechanism
        self.name = mechanism.name
        self.purity = Purity()
        self.present: dict[UserAgent, None] = {}
        self.admitted = 0
        self.surplus = 0.0  # what it has kept of the payments, in a model that is watched

    def menu(self, task: Task) -> Menu:
        """Every feasible pair of an access point and a server, with its latency and its VCG price just now."""
        model = self.model
        load = model.load.copy()
        least_s = task.least_latency_s
        return Menu(model.market, load, model.now_s, task.place, task.course, task.data_mb, task.gigacycles, least_s)

    def serve(self, user: UserAgent, menu: Menu, report: Report) -> Decision:
        """The paper's Algorithm 1, for one arrival. Under COPM, `decide` picks the cheapest pair that is in time."""
        decision, outcome = self.decide(menu, report, user.task)
        self.settle(user, menu, report, outcome)
        return decision

    def settle(self, user: UserAgent, menu: Menu, report: Report, outcome: Offer | Cloud) -> None:
        if isinstance(outcome, Cloud):
            self.refuse(user, outcome)
        else:
            self.admit(user, menu, report, outcome)
            self.model.start(user)  # and when its task ends, the user is released

    def decide_slot(self, slot: Slot, reports: Sequence[Report]) -> Ruling:
        """The decision on a round of several requests. An arrival is a round of one, which `serve` takes at once."""
        mechanism = self.mechanism
        ruling = mechanism.decide_slot(slot, reports)
        self.mechanism = mechanism.after_slot(ruling, reports)
        if mechanism.plugin:
            self.purity.check(self.name, slot, functools.partial(mechanism.decide_slot, slot, reports), ruling)
        return ruling

    def carry_out(self, ruling: Ruling, requests: list[UserAgent]) -> list[UserAgent]:
        """Admit in the ruling's order, refuse those whom it passes over, and return those whom it defers."""
        slot = ruling.slot
        for user in requests:
            user.queued_s = slot.now_s - user.task.arrival_s
        for k, menu, pair in slot.admissions:
            user = requests[k]
            self.settle(user, menu, user.said or user.task.truth, Offer(pair, ruling.payments[k]))
        deferred = set(slot.deferred)
        for k in sorted(set(range(len(requests))) - deferred):
            user = requests[k]
            self.model.ledger.queue(user)
            if k not in slot.admitted:
                here = self.model.having_waited(user.task, slot.now_s)
                self.refuse(user, Cloud() if slot.has_pairs(k) else self._why_no_pair(here, None))
        return [requests[k] for k in sorted(deferred)]

    def decide(self, menu: Menu, report: Report, task: Task) -> tuple[Decision, Offer | Cloud]:
        """The decision, and what comes of it after any draw. The mechanism then moves on to its next state."""
        if task.pinned or not len(menu):
            outcome = self._without_asking(menu, task)
            return outcome, outcome
        mechanism = self.mechanism
        decision = mechanism.decide(menu, report)
        outcome = draw(decision, task.draw) if isinstance(decision, Lottery) else decision
        if mechanism.has_state:
            self.mechanism = mechanism.after(menu, report, outcome)
        if not mechanism.trusted:
            self.purity.check(self.name, report, functools.partial(mechanism.decide, menu, report), decision)
        return decision, outcome

    def _without_asking(self, menu: Menu, task: Task) -> Offer | Cloud:
        """The outcome for a user who is pinned, or whose menu is empty."""
        ap = None
        if task.pinned:
            ap, server = task.pinned
            pairs = np.flatnonzero((menu.ap == ap) & (menu.server == server))
            if len(pairs):
                return Offer(int(pairs[0]))
        return self._why_no_pair(task, ap)

    def _why_no_pair(self, task: Task, ap: int | None) -> Cloud:
        return NO_CAPACITY if self.model.market.covers(task.place, ap) else NO_COVERAGE

    def admit(self, user: UserAgent, menu: Menu, report: Report, offer: Offer) -> None:
        """The user pays, and takes a slot on the access point and a share of the server."""
        model = self.model
        ap, server, quoted_s, user.hop_s = menu.about(offer.pair)
        user.ap = model.cloudlets[ap]
        user.server = model.cloudlets[server]
        user.payment = offer.payment
        user.declared = Usage(user.task.data_mb, report.gigacycles)
        self.admitted += 1
        user.ticket = self.admitted
        user.ap.load.join_ap(user.declared)
        user.server.load.join_server(user.declared)
        self.present[user] = None
        model.ledger.admit(user, quoted_s, menu, offer)

    def refuse(self, user: UserAgent, outcome: Cloud) -> None:
        self.model.ledger.refuse(user, outcome.reason)
        user.remove()

    def hand_over(self, user: UserAgent, ap: CloudletAgent) -> None:
        """Move the user to this access point. The server and the payment stay."""
        user.ap.load.leave_ap(user.declared)
        self.model.ledger.leave_ap(user)
        user.ap = ap
        user.hop_s = self.model.market.hop_s.item(ap.node, user.server.node)
        ap.load.join_ap(user.declared)
        self.model.ledger.join_ap(user)

    def release(self, user: UserAgent) -> None:
        user.ap.load.leave_ap(user.declared)
        user.server.load.leave_server(user.declared)
        del self.present[user]
        self.model.ledger.release(user)
        user.remove()

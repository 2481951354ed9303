"""The three kinds of agent: users, cloudlets, and the mechanism that stands between them."""

from __future__ import annotations

import copy
import math
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from copm_agents.lies.prospect import Prospect
from copm_agents.market import formulas
from copm_agents.market.decisions import NO_CAPACITY, NO_COVERAGE, Cloud, Decision, Lottery, Offer, draw
from copm_agents.market.formulas import AP, AP_DATA, LATENCY, SERVER, SERVER_WORK
from copm_agents.market.menu import Menu, Report
from copm_agents.mechanisms.guard import confirm
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.simulation.load import Footprint, Load, Sum
from copm_agents.simulation.tasks import Task
from copm_agents.strategies import Strategy

if TYPE_CHECKING:
    from copm_agents.simulation.engine import Simulation


class UserAgent(mesa.Agent):
    """A user, from its arrival until its task ends. It alone holds the truth about its task.

    It passes that task off as `parts` tasks.
    """

    kind = "user"
    model: Simulation
    ap: CloudletAgent
    server: CloudletAgent
    hop_s: float
    ticket: int  # its number among those admitted
    declared: Footprint
    payment = 0.0
    latency_s = math.nan
    dropped = False
    # Under `shared`: when each stage ended, and the time spent on the way.
    transferred_s: float
    uploaded_s = reached_server_s = computed_s = math.inf

    def __init__(self, model: Simulation, task: Task, strategy: Strategy) -> None:
        if model.registers_users:
            super().__init__(model)
        self.model, self.task, self.strategy = model, task, strategy
        self.parts = strategy.parts if task.typed is None or math.isnan(task.typed.parts) else int(task.typed.parts)

    def report(self, prospect: Prospect) -> Report:
        """What it says: whatever the user table typed for it, and otherwise what its strategy makes of the truth."""
        typed, strategy = self.task.typed, self.strategy
        report = strategy.report(prospect, self.task.chance) if strategy.play else prospect.truth
        if typed is None:
            return report
        return report._replace(
            **{name: v for name, v in typed._asdict().items() if name != "parts" and not math.isnan(v)}
        )

    @property
    def name(self) -> str:
        return self.model.user_ids[self.task.row]

    def remove(self) -> None:
        if self.model.registers_users:
            super().remove()

    def finish(self, latency_s: float, upload_s: float, transfer_s: float, compute_s: float) -> None:
        self.latency_s = latency_s
        self.model.ledger.finished.entries.append((self.task.row, latency_s, upload_s, transfer_s, compute_s))
        self.model.operator.release(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> UserAgent:
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update(
            {k: v if type(v) in (float, int) else copy.deepcopy(v, memo) for k, v in vars(self).items()}
        )
        return twin


class CloudletAgent(mesa.Agent):
    """An access point and a server. Users join and leave its `load`."""

    kind = "cloudlet"

    def __init__(self, model: Simulation, index: int, name: str, load: Load) -> None:
        super().__init__(model)
        self.index, self.name, self.load = index, name, load
        site = model.market.sites[:, index].tolist()
        self.bandwidth_mbps, self.speed_ghz = site[formulas.BANDWIDTH], site[formulas.SPEED]
        self.alpha_per_h, self.gamma_per_h = site[formulas.ALPHA], site[formulas.GAMMA]
        self.revenue = 0.0

    def ap_price(self) -> float:
        return formulas.ap_price(self.alpha_per_h, self.load.posted[AP_DATA], self.bandwidth_mbps)

    def server_price(self) -> float:
        return formulas.server_price(self.gamma_per_h, self.load.posted[SERVER_WORK], self.speed_ghz)


class MechanismAgent(mesa.Agent):
    """Builds the menu, has the mechanism decide on it, and charges. The mechanism gets a menu and a report, no more."""

    kind = "mechanism"
    model: Simulation

    def __init__(self, model: Simulation, mechanism: Mechanism) -> None:
        super().__init__(model)
        self.mechanism, self.name = mechanism, mechanism.name
        self.present: dict[UserAgent, None] = {}
        self.hops_s, self.admitted = Sum(), 0
        self._first_answer: tuple[Mechanism, Menu, Report, Decision] | None = None

    def menu(self, task: Task) -> Menu:
        model = self.model
        load, least_s = model.load.copy(), task.least_latency_s
        return Menu(model.market, load, model.now_s, task.place, task.course, task.data_mb, task.gigacycles, least_s)

    def finds(self) -> tuple[int, float, float]:
        """The users present, and for the paper's V_s the value of their uploads and computing, and their hops."""
        return len(self.present), formulas.delay_value(self.model.market.sites, self.model.load), self.hops_s.total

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
            confirm(mechanism, menu, report, decision)
            self._first_answer = self._first_answer or (mechanism, menu, report, decision)
        return decision, outcome

    def _without_asking(self, menu: Menu, task: Task) -> Offer | Cloud:
        if task.pinned:
            for pair in ((menu.ap == task.pinned[0]) & (menu.server == task.pinned[1])).nonzero()[0]:
                return Offer(int(pair))
        sites = range(len(self.model.cloudlets)) if task.pinned is None else task.pinned[:1]
        covered = formulas.covering_sites(self.model.market.sites[:, sites].copy(), np.array([task.place]))[0]
        return NO_CAPACITY if covered else NO_COVERAGE

    def recheck(self) -> None:
        """Put the run's first question again, to catch a plug-in whose hidden state changes slowly."""
        if self._first_answer:
            confirm(*self._first_answer)

    def admit(self, user: UserAgent, menu: Menu, report: Report, offer: Offer) -> None:
        model, (pair, payment), item = self.model, offer, menu.table.item
        i, j = int(item(AP, pair)), int(item(SERVER, pair))
        ap, server = model.cloudlets[i], model.cloudlets[j]
        ap_price, server_price = ap.ap_price(), server.server_price()
        to_ap = payment * ap_price / (ap_price + server_price) if ap_price else 0.0
        ap.revenue += to_ap
        server.revenue += payment - to_ap
        entry = user.task.row, i, j, item(LATENCY, pair), payment, ap_price, server_price
        model.ledger.admitted.entries.append(entry)

        user.ap, user.server, user.payment, user.hop_s = ap, server, payment, model.market.hop_s.item(i, j)
        user.ticket = self.admitted = self.admitted + 1
        user.declared = Footprint(user.task.data_mb, report.gigacycles)
        ap.load.join_ap(user.declared)
        server.load.join_server(user.declared)
        self.hops_s.add(user.hop_s)
        self.present[user] = None

    def hand_over(self, user: UserAgent, ap: CloudletAgent) -> None:
        """The server and the payment stay."""
        user.ap.load.leave_ap(user.declared)
        ap.load.join_ap(user.declared)
        self.hops_s.add(-user.hop_s)
        user.ap, user.hop_s = ap, self.model.market.hop_s.item(ap.index, user.server.index)
        self.hops_s.add(user.hop_s)

    def refuse(self, user: UserAgent, outcome: Cloud) -> None:
        self.model.ledger.refused.entries.append((user.task.row, outcome.reason))
        user.remove()

    def release(self, user: UserAgent) -> None:
        user.ap.load.leave_ap(user.declared)
        user.server.load.leave_server(user.declared)
        self.hops_s.add(-user.hop_s)
        del self.present[user]
        user.remove()

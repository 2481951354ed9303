"""The three kinds of agent: users, cloudlets, and the mechanism that stands between them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import mesa
import numpy as np

from copm_agents.arrays import Floats
from copm_agents.lies.prospect import ROUNDING, Prospect
from copm_agents.market import formulas
from copm_agents.market.decisions import NO_CAPACITY, NO_COVERAGE, Cloud, Decision, Lottery, Offer, draw
from copm_agents.market.formulas import AP, AP_DATA, AP_USERS, LATENCY, SERVER, SERVER_DATA, SERVER_USERS, SERVER_WORK
from copm_agents.market.menu import Menu, Report
from copm_agents.mechanisms.guard import confirm
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.simulation.tasks import Task
from copm_agents.strategies import TRUTHFUL, Strategy

if TYPE_CHECKING:
    from copm_agents.simulation.model import Simulation

# Running sums are whole numbers of 2**-100, which add and subtract exactly: no run is long enough to make them drift.
GRAINS = 2.0**100


class UserAgent(mesa.Agent):
    """A user, from its arrival until its task ends. It alone holds the true deadline and value of time."""

    model: Simulation
    ap: CloudletAgent
    server: CloudletAgent
    hop_s: float
    uploaded_s: float
    reached_server_s: float
    computed_s: float

    def __init__(self, model: Simulation, task: Task, strategy: Strategy) -> None:
        super().__init__(model)
        self.task = task
        self.strategy = strategy

    def report(self, prospect: Prospect) -> Report:
        """What it says: whatever the user table typed for it, and otherwise what its strategy makes of the truth."""
        task, report = self.task, prospect.truth
        if not math.isnan(task.reported_deadline_s):
            report = Report(task.reported_deadline_s, *report[1:])
        elif self.strategy is not TRUTHFUL:
            report = Report(self.strategy.deadline_s(prospect, task.chance), *report[1:])
        return report if math.isnan(task.reported_psi_per_h) else report._replace(psi_per_h=task.reported_psi_per_h)

    def gain(self, prospect: Prospect, report: Report, decision: Decision) -> tuple[float, str | None]:
        """What its report gains over the truth, and if that is anything, which kind of lie it is."""
        if report == prospect.truth:
            return 0.0, None
        told = prospect.judge(report, decision)
        gain = told.utility - prospect.attempt(prospect.truth).utility
        return gain, told.kind if gain >= ROUNDING else None

    def finish(self, latency_s: float, upload_s: float, compute_s: float) -> None:
        self.model.ledger.finished[self.task.row] = latency_s, upload_s, compute_s
        self.model.operator.release(self)
        self.remove()


class CloudletAgent(mesa.Agent):
    """An access point and a server. It owns its load, and posts it in its row of the load table."""

    def __init__(self, model: Simulation, index: int, name: str, load: Floats) -> None:
        super().__init__(model)
        self.index, self.name = index, name
        site = model.world.network.sites[:, index].tolist()
        self.bandwidth_mbps, self.speed_ghz = site[formulas.BANDWIDTH], site[formulas.SPEED]
        self.alpha_per_h, self.gamma_per_h = site[formulas.ALPHA], site[formulas.GAMMA]
        self.ap_users = self.server_users = self.peak_ap_users = self.peak_server_users = 0
        self.revenue = 0.0
        self._ap_data = self._server_data = self._server_work = 0
        self._posted = load[index].data  # a memoryview, which takes a single number faster than numpy does

    def ap_price(self) -> float:
        return formulas.ap_price(self.alpha_per_h, self._posted[AP_DATA], self.bandwidth_mbps)

    def server_price(self) -> float:
        return formulas.server_price(self.gamma_per_h, self._posted[SERVER_WORK], self.speed_ghz)

    def connect(self, task: Task, change: int) -> None:
        """Give the task a slot of the access point (+1), or take it back (-1)."""
        self.ap_users += change
        self._ap_data += change * int(task.data_mb * GRAINS)
        self._posted[AP_USERS] = self.ap_users
        self._posted[AP_DATA] = self._ap_data / GRAINS
        if self.ap_users > self.peak_ap_users:
            self.peak_ap_users = self.ap_users

    def host(self, task: Task, change: int) -> None:
        """Give the task its share of the server (+1), or take it back (-1)."""
        self.server_users += change
        self._server_data += change * int(task.data_mb * GRAINS)
        self._server_work += change * int(task.gigacycles * GRAINS)
        self._posted[SERVER_USERS] = self.server_users
        self._posted[SERVER_DATA] = self._server_data / GRAINS
        self._posted[SERVER_WORK] = self._server_work / GRAINS
        if self.server_users > self.peak_server_users:
            self.peak_server_users = self.server_users


class MechanismAgent(mesa.Agent):
    """Builds the menu, has the mechanism decide on it, and charges. The mechanism gets a menu and a report, no more."""

    model: Simulation

    def __init__(self, model: Simulation, mechanism: Mechanism, load: Floats) -> None:
        super().__init__(model)
        self.mechanism = mechanism
        self.users_present = 0
        self._load, self._sites, self._hop_s = load, model.world.network.sites, model.world.network.hop_s
        self._cloud_utility, self._beta_per_h = model.world.settings.cloud_utility, model.world.settings.beta_per_h
        self._hops_present = 0
        self._first_answer: tuple[Menu, Report, Decision] | None = None

    def menu(self, task: Task) -> Menu:
        table = formulas.quote(
            self._sites, self._load, self._hop_s, task.x, task.y, task.z, task.data_mb, task.gigacycles
        )
        return Menu(table, task.least_latency_s, self._cloud_utility)

    def system_valuation(self) -> float:
        """The paper's V_s: the weighted delay of the users present."""
        transfers = formulas.worth(self._beta_per_h, formulas.transfer_s(self._hops_present / GRAINS))
        return formulas.delay_value(self._sites, self._load) + transfers

    def decide(self, menu: Menu, report: Report, task: Task) -> Decision:
        if not menu.table.shape[1]:
            covered = formulas.covering_sites(self._sites, np.array([[task.x, task.y, task.z]]))[0]
            return NO_CAPACITY if covered else NO_COVERAGE
        decision = self.mechanism.decide(menu, report)
        if self.mechanism.plugin:
            confirm(self.mechanism, menu, report, decision)
            self._first_answer = self._first_answer or (menu, report, decision)
        return decision

    def recheck(self) -> None:
        """Put the run's first question again, to catch a plug-in whose state changes slowly."""
        if self._first_answer:
            confirm(self.mechanism, *self._first_answer)

    def carry_out(self, user: UserAgent, menu: Menu, decision: Decision) -> None:
        outcome = draw(decision, user.task.draw) if isinstance(decision, Lottery) else decision
        if isinstance(outcome, Cloud):
            self.model.ledger.reasons[user.task.row] = outcome.reason
            user.remove()
        else:
            self._admit(user, menu, outcome)

    def _admit(self, user: UserAgent, menu: Menu, offer: Offer) -> None:
        model, task, (pair, payment) = self.model, user.task, offer
        i, j, latency_s = (
            int(menu.table.item(AP, pair)),
            int(menu.table.item(SERVER, pair)),
            menu.table.item(LATENCY, pair),
        )
        user.ap = ap = model.cloudlets[i]
        user.server = server = model.cloudlets[j]
        user.hop_s = self._hop_s.item(i, j)

        ap_price, server_price = ap.ap_price(), server.server_price()
        to_ap = payment * ap_price / (ap_price + server_price) if ap_price else 0.0
        ap.revenue += to_ap
        server.revenue += payment - to_ap
        model.ledger.admitted[task.row] = i, j, latency_s, payment, ap_price, server_price

        self._count(user, +1)
        model.execution.start(user, latency_s)

    def release(self, user: UserAgent) -> None:
        self._count(user, -1)

    def _count(self, user: UserAgent, change: int) -> None:
        user.ap.connect(user.task, change)
        user.server.host(user.task, change)
        self.users_present += change
        self._hops_present += change * int(user.hop_s * GRAINS)

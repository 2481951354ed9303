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
from copm_agents.simulation.load import Load, Sum
from copm_agents.simulation.tasks import Task
from copm_agents.strategies import Strategy

if TYPE_CHECKING:
    from copm_agents.simulation.model import Simulation


class UserAgent(mesa.Agent):
    """A user, from its arrival until its task ends. It alone holds the truth about its task."""

    model: Simulation
    ap: CloudletAgent
    server: CloudletAgent
    declared_gigacycles: float
    hop_s: float
    payment = 0.0
    latency_s = math.nan
    dropped = False
    # Under `shared`: when each stage ended, and the time spent on the way.
    transferred_s: float
    uploaded_s = reached_server_s = computed_s = math.inf

    def __init__(self, model: Simulation, task: Task, strategy: Strategy) -> None:
        super().__init__(model)
        self.task = task
        self.strategy = strategy

    def report(self, prospect: Prospect) -> Report:
        """What it says: whatever the user table typed for it, and otherwise what its strategy makes of the truth."""
        typed = self.task.typed
        report = self.strategy.report(prospect, self.task.chance)
        if typed is None:
            return report
        return report._replace(
            **{name: v for name, v in typed._asdict().items() if name != "parts" and not math.isnan(v)}
        )

    @property
    def parts(self) -> int:
        """How many tasks it passes its own off as."""
        typed = self.task.typed
        return self.strategy.parts if typed is None or math.isnan(typed.parts) else int(typed.parts)

    def finish(self, latency_s: float, upload_s: float, transfer_s: float, compute_s: float) -> None:
        self.latency_s = latency_s
        self.model.ledger.finished.entries.append((self.task.row, latency_s, upload_s, transfer_s, compute_s))
        self.model.operator.release(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> UserAgent:
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update({k: v if type(v) is float else copy.deepcopy(v, memo) for k, v in vars(self).items()})
        return twin


class CloudletAgent(mesa.Agent):
    """An access point and a server."""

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

    def connect(self, user: UserAgent) -> None:
        user.ap = self
        self.load.on_ap(+1, user.task.data_mb)

    def disconnect(self, user: UserAgent) -> None:
        self.load.on_ap(-1, user.task.data_mb)

    def host(self, user: UserAgent) -> None:
        user.server = self
        self.load.on_server(+1, user.task.data_mb, user.declared_gigacycles)

    def release(self, user: UserAgent) -> None:
        self.load.on_server(-1, user.task.data_mb, user.declared_gigacycles)


class MechanismAgent(mesa.Agent):
    """Builds the menu, has the mechanism decide on it, and charges. The mechanism gets a menu and a report, no more."""

    model: Simulation

    def __init__(self, model: Simulation, mechanism: Mechanism) -> None:
        super().__init__(model)
        self.mechanism = mechanism
        self.present: dict[UserAgent, None] = {}
        self.hops_s = Sum()
        self._first_answer: tuple[Mechanism, Menu, Report, Decision] | None = None

    def menu(self, task: Task) -> Menu:
        model = self.model
        own = task.place, task.course, task.data_mb, task.gigacycles, task.least_latency_s
        return Menu(model.market, model.load.copy(), model.now_s, *own)

    def system_valuation(self) -> float:
        """The paper's V_s: the weighted delay of the users present."""
        model = self.model
        transfers = formulas.worth(model.beta_per_h, formulas.transfer_s(float(self.hops_s)))
        return formulas.delay_value(model.market.sites, model.load) + transfers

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

        user.payment, user.declared_gigacycles, user.hop_s = payment, report.gigacycles, model.market.hop_s.item(i, j)
        ap.connect(user)
        server.host(user)
        self.hops_s.add(user.hop_s)
        self.present[user] = None

    def hand_over(self, user: UserAgent, ap: CloudletAgent) -> None:
        """The server and the payment stay."""
        user.ap.disconnect(user)
        ap.connect(user)
        self.hops_s.add(-user.hop_s)
        user.hop_s = self.model.market.hop_s.item(ap.index, user.server.index)
        self.hops_s.add(user.hop_s)

    def refuse(self, user: UserAgent, outcome: Cloud) -> None:
        self.model.ledger.refused.entries.append((user.task.row, outcome.reason))
        user.remove()

    def release(self, user: UserAgent) -> None:
        user.ap.disconnect(user)
        user.server.release(user)
        self.hops_s.add(-user.hop_s)
        del self.present[user]
        user.remove()

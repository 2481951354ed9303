"""One arrival, frozen: the menu, who was there, and so the bill behind each price."""

import copy
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from copm_agents import limits
from copm_agents.errors import counted
from copm_agents.offloading.lies.prospect import Prospect
from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.decisions import Cloud, Decision, Lottery, Offer, as_lottery, draw
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.agents import CloudletAgent
from copm_agents.offloading.simulation.model import Model, simulate
from copm_agents.offloading.simulation.population import choose_mix, populate
from copm_agents.offloading.simulation.tasks import Task
from copm_agents.plugins.plugin import PluginError
from copm_agents.report.words import NOTHING, money, number, percent


class DelayedUser(NamedTuple):
    """One user's time from its arrival to its end, by the latency formula, without the newcomer and with it."""

    id: str
    without_s: float
    with_s: float
    worth: float


class BillLine(NamedTuple):
    id: str
    resource: str
    cloudlet: str
    delay_s: float
    worth: float


class DecisionText(NamedTuple):
    """A decision in words. For a random one, the latency and the payment are expectations."""

    where: str
    latency: str
    payment: str


@dataclass(frozen=True)
class Scene:
    """One user as it arrives. `present` has each of the others' tasks, with its access point and its server."""

    world: World
    task: Task
    prospect: Prospect
    report: Report
    present: list[tuple[Task, CloudletAgent, CloudletAgent]]
    cloudlets: Sequence[CloudletAgent]
    menu: Menu  # in a slot, the one that it had at its turn

    @property
    def name(self) -> str:
        return self.world.users["id"].iloc[self.task.row]

    def ends(self, pair: int) -> tuple[CloudletAgent, CloudletAgent]:
        menu = self.menu
        return self.cloudlets[menu.ap[pair]], self.cloudlets[menu.server[pair]]

    def pair_name(self, pair: int) -> str:
        return " → ".join(end.name for end in self.ends(pair))

    @property
    def is_linear(self) -> bool:
        """Whether the best pair is the one with the least price plus value of time."""
        return self.world.settings.valuation == "linear"

    def drawn(self, decision: Decision) -> Offer | Cloud:
        return draw(decision, self.task.draw) if isinstance(decision, Lottery) else decision

    def bill(self, pair: int) -> list[BillLine]:
        """The delays that this pair would cause.

        One more sharer delays each user there by the time that its task would take alone.
        """
        ap, server = self.ends(pair)
        ids = self.world.users["id"]
        lines = []
        for task in (task for task, its_ap, _ in self.present if its_ap is ap):
            delay_s = formulas.upload_s(task.truth.data_mb, 1, ap.bandwidth_mbps)
            worth = formulas.ap_price(ap.alpha_per_h, task.truth.data_mb, ap.bandwidth_mbps)
            lines.append(BillLine(ids.iloc[task.row], "access point", ap.name, delay_s, worth))
        for task in (task for task, _, its_server in self.present if its_server is server):
            delay_s = formulas.compute_s(task.truth.gigacycles, 1, server.speed_ghz)
            worth = formulas.server_price(server.gamma_per_h, task.truth.gigacycles, server.speed_ghz)
            lines.append(BillLine(ids.iloc[task.row], "server", server.name, delay_s, worth))
        if running := formulas.running_cost(server.cost_per_gigacycle, self.report.gigacycles):
            lines.append(BillLine("the work itself", "server", server.name, 0.0, running))
        for resource, cloudlet in (("access point", ap), ("server", server)):
            markup = (cloudlet.cost_factor - 1) * sum(line.worth for line in lines if line.resource == resource)
            if markup:
                lines.append(BillLine("its false rates", resource, cloudlet.name, 0.0, markup))
        return lines

    def delayed_users(self, pair: int) -> list[DelayedUser]:
        """The bill by user. The worths add up to the price, if that is for delay alone."""
        ids = self.world.users["id"].array
        hop_s = self.world.network.hop_s
        bill = self.bill(pair)
        on_ap = Counter(ap for _, ap, _ in self.present)
        on_server = Counter(server for _, _, server in self.present)
        found: dict[str, DelayedUser] = {}
        for task, ap, server in self.present:
            name = ids[task.row]
            if lines := [line for line in bill if line.id == name]:
                upload_s = formulas.upload_s(task.truth.data_mb, on_ap[ap], ap.bandwidth_mbps)
                compute_s = formulas.compute_s(task.truth.gigacycles, on_server[server], server.speed_ghz)
                without_s = formulas.latency_s(upload_s, hop_s.item(ap.node, server.node), compute_s)
                delay_s = sum(line.delay_s for line in lines)
                worth = sum(line.worth for line in lines)
                found[name] = DelayedUser(name, without_s, without_s + delay_s, worth)
        return list(found.values())

    def describe_decision(self, decision: Decision) -> DecisionText:
        lottery = as_lottery(decision)
        served = lottery.odds.sum()
        if not served:
            return DecisionText("the cloud", NOTHING, money(0))
        pairs = lottery.pairs
        where = self.pair_name(pairs[0]) if len(pairs) == 1 else f"one of {counted(len(pairs), 'pair')}"
        if served < 0.9999:
            where += f", with odds of {percent(served)}"
        latency_s = lottery.odds @ self.menu.latency_s[lottery.pairs] / served
        return DecisionText(where, f"{number(latency_s)} s", money(float(lottery.odds @ lottery.payments)))


def capture(world: World, mechanism: Mechanism, rows: Collection[int]) -> list[Scene]:
    """A scene for each of these users that is not pinned, from a run with the scenario's own strategies."""
    scenes: dict[int, Scene] = {}

    def snapshot() -> dict[str, Any]:
        """The cloudlets and the other tasks just now, since agents may change the cloudlets later."""
        cloudlets = list(map(copy.copy, model.cloudlets)) if population.has_agents else model.cloudlets
        declared = [
            (other, other.task.truth._replace(gigacycles=other.declared.gigacycles)) for other in model.operator.present
        ]
        present = [
            (other.task._replace(truth=truth), cloudlets[other.ap.node], cloudlets[other.server.node])
            for other, truth in declared
        ]
        return {"present": present, "cloudlets": cloudlets}

    def observe(active: ActiveTask, prospect: Prospect) -> None:
        if active.task.row in rows:
            now = snapshot()
            reported = active.reported or prospect.truth
            scenes[active.task.row] = Scene(
                world, active.task, prospect.detached(), reported, menu=prospect.menu, **now
            )

    def record_admission(active: ActiveTask, menu: Menu) -> None:
        if scene := scenes.get(active.task.row):
            true_menu = menu.with_work(active.task.truth.gigacycles)
            scenes[active.task.row] = replace(scene, menu=true_menu, **snapshot())

    population = populate(world, choose_mix(world.settings, None, None))
    with Model.of(world, mechanism, population, observe) as model:
        if model.slots:
            model.before_admission = record_admission
            model.script = simulate(world, mechanism, population).script if len(population.strategies) > 1 else None
        model.run_before(max(rows) + 1)
        while model.slots and any(active.task.row in rows for active in model.slots.waiting):
            model.step()
    return list(scenes.values())


def keeps_deadlines(prospect: Prospect) -> bool:
    """Whether the mechanism rules out pairs that are later than the report, going by what it does with this user.

    It is offered a cloud that is far worse than any pair, and a deadline that no pair meets.
    """
    if prospect.round or not len(prospect.menu):
        return not prospect.round
    desperate = prospect._replace(menu=prospect.menu.with_cloud_utility(-limits.LARGEST))
    try:
        return isinstance(desperate.attempt_deadline(prospect.menu.latency_s.min() / 2).decision, Cloud)
    except PluginError:
        return True


def explain_refusal(decision: Decision) -> str:
    """A sentence on why this user is turned away, or "" if it is not or no reason is known."""
    if not isinstance(decision, Cloud) or decision == Cloud():
        return ""
    return decision.why or f"The mechanism's reason for the cloud: {decision.reason}."

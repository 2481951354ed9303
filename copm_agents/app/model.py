"""The two runs behind the live app. They keep what the views show, and turn a plug-in's error into a message."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from copm_agents.app.watch import RunMonitor, WatchedModel
from copm_agents.errors import CopmError, excerpt, listed
from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.spelling import round_lie
from copm_agents.offloading.market.decisions import Cloud, Lottery
from copm_agents.offloading.market.valuations import false_fields
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.mechanisms.registry import find_mechanism
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.offloading.scenario.world import build_world
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.population import Population, choose_mix, populate
from copm_agents.offloading.simulation.strategy import StrategySpec, find_strategy
from copm_agents.report.offloading.fields import wording
from copm_agents.report.words import dollars, number, percent
from copm_agents.verifier.view import LEAST_GAIN

IMITATE = "imitate"
REGULARS = 60  # owners who return, for agents in a scenario that has none
# Each ends the sentence "Half of the users…".
STRATEGIES = {
    "best-response": "report whichever deadline is best for them",
    IMITATE: "start by reporting 0.3 times their deadline, and all return and copy those who do better",
    "least": "report the shortest deadline that is allowed",
    "scale:0.5": "report half their true deadline",
    "scale:2": "report twice their true deadline",
    "no-deadline": "say that they have no deadline",
    "noisy:0.5": "report a deadline that is off by a random factor",
    "psi:2": "say that their time is worth twice as much as it is",
    "work:0.5": "declare half the work that their task needs",
    "split:2": "send their task as two halves",
}


@dataclass(frozen=True, eq=False)
class Setup:
    """What the page's controls say, and what they choose from. `seed` is as it was typed."""

    scenario: Scenario
    mechanisms: Mapping[str, Mechanism]
    strategies: Mapping[str, StrategySpec]
    mechanism: str
    strategy: str = "best-response"
    liars: float = 0.5
    load: float = 1.0
    seed: str = "1"

    @property
    def key(self) -> str:
        return repr((self.mechanism, self.strategy, self.liars, self.load, self.seed))

    @property
    def in_words(self) -> str:
        who = "cloudlets" if find_strategy(self.strategies[self.strategy]).is_for_cloudlets else "users"
        return (
            f"This is {self.scenario.name} under {self.mechanism}, with seed {self.seed} and load ×{self.load:g}, "
            f"where {percent(self.liars)} of the {who} {STRATEGIES.get(self.strategy, f'follow {self.strategy}')}."
        )

    def checked_seed(self) -> int:
        written = self.seed.strip()
        if not (written.isdecimal() and len(written) <= 18):
            raise CopmError(f"the seed is {excerpt(self.seed)}; give a whole number of up to 18 digits, such as 7")
        return int(written)


def describe_failure(error: CopmError) -> str:
    return f"This cannot run: {error}."


class LiveRun:
    """The chosen mechanism, and beside it the same users under vcg, or under copm if it is vcg itself."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.problem = ""
        speed_up = setup.scenario.settings.users.speed_up * setup.load
        scenario = setup.scenario.changed({"users.speed_up": speed_up, "seed": setup.checked_seed()})
        self.world = build_world(scenario)
        mix = choose_mix(scenario.settings, setup.strategies[setup.strategy], setup.liars)
        if setup.strategy == IMITATE:
            mix = choose_mix(scenario.settings, f"{IMITATE}:share={setup.liars}", None)
            if not self.world.owners.names:
                self.world = build_world(scenario.changed({"users.population": REGULARS}))
        population = populate(self.world, mix)
        other = find_mechanism("copm" if setup.mechanism == "vcg" else "vcg")
        self.models = [self._watched(mechanism, population) for mechanism in (setup.mechanisms[setup.mechanism], other)]
        self.watches = [model.watch for model in self.models]

    def _watched(self, mechanism: Mechanism, population: Population) -> WatchedModel:
        watch = RunMonitor(mechanism.name)
        model = WatchedModel.of(self.world, mechanism, population, watch.observe)
        model.watch = watch
        model.is_watched = True
        return model

    @property
    def running(self) -> bool:
        return self.models[0].running and not self.problem

    def step(self) -> None:
        try:
            for model in self.models if self.running else ():
                model.step()
                if not model.running:
                    model.watch.record_deferred_gains()
        except CopmError as error:
            self.problem = describe_failure(error)

    def has_failed(self, node: int) -> bool:
        return self.models[0].cloudlets[node].failed

    def fail_or_recover(self, node: int) -> None:
        has_failed = self.has_failed(node)
        for model in self.models:
            cloudlet = model.cloudlets[node]
            cloudlet.recover() if has_failed else cloudlet.fail()
            model.watch.present = list(model.operator.present)

    @property
    def progress(self) -> str:
        users = len(self.world.users)
        if self.problem:
            return "The run has stopped."
        if not self.running:
            return f"The run has ended, after all {users:,} users."
        return f"{self.models[0].ledger.arrived:,} of {users:,} users have arrived."

    @property
    def last_decision(self) -> str:
        """What the user who was decided on last said, got and paid, and what the truth would have brought."""
        model = self.models[0]
        if not model.watch.last:
            return "Nobody has been decided on yet." if model.ledger.arrived else "Press ▶ to let the users arrive."
        active, prospect = model.watch.last
        name = model.id_of(active.task)
        true_deadline = f"{number(prospect.truth.deadline_s)} s"
        if not active.is_false:
            return f"{name} told the truth, a deadline of {true_deadline}, and {_fate(active)}."
        lie = f"{name} reported {_lies(active, prospect)}, and {_fate(active)}"
        if math.isnan(active.gain):
            return f"{lie}; with the truth it would have been deferred."
        if abs(active.gain) < LEAST_GAIN:
            return f"{lie}; the truth would have been worth the same."
        effect = f"{'gains' if active.gain > 0 else 'loses'} {dollars(abs(active.gain))}"
        if prospect.round:
            return f"{lie}; against the truth that {effect}."
        return f"{lie}; with the truth it would have {self._otherwise(prospect)}, so the lie {effect}."

    def _otherwise(self, prospect: Prospect) -> str:
        decision = prospect.decide(prospect.truth)
        if isinstance(decision, Cloud):
            return "gone to the cloud"
        if isinstance(decision, Lottery):
            return "got a draw"
        _, server, latency_s, _ = prospect.menu.about(decision.pair)
        server_name = self.models[0].cloudlets[server].name
        return f"got server {server_name} in {number(latency_s)} s for {dollars(decision.payment)}"


def _fate(active: ActiveTask) -> str:
    """What really became of a task that has been decided on."""
    if not active.ticket:
        return f"went to the cloud, {f'having paid {dollars(active.payment)}' if active.payment else 'free'}"
    if active.parts:
        return f"got a place for each, for {dollars(active.payment)}"
    return f"got server {active.server.name} in {number(active.quoted_s)} s for {dollars(active.payment)}"


def _lies(active: ActiveTask, prospect: Prospect) -> str:
    if active.parts_claimed > 1:
        return f"{active.parts_claimed} tasks for its one"
    assert active.reported is not None
    amounts = {
        field: number(getattr(active.reported, field)) for field in false_fields(active.reported, prospect.truth)
    }
    reported = {field: wording(field).amount.format(amount) for field, amount in amounts.items()}
    if not prospect.round:  # whose run has gone on, and cannot be asked any more
        actual: Trial = prospect.attempt(active.reported)
        reported = {field: exact.written(wording(field).amount) for field, exact in round_lie(prospect, actual).items()}
    true = {field: wording(field).amount.format(number(getattr(prospect.truth, field))) for field in reported}
    return listed([f"{wording(field).name} of {reported[field]} for its true {true[field]}" for field in reported])

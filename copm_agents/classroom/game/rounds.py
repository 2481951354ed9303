"""One round of the class game: dealing the tasks, and running the class through the engine."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents.classroom.arrival import Scene, capture
from copm_agents.classroom.game.results import Row
from copm_agents.errors import CopmError
from copm_agents.inputs.columns.fields import SUPERSEDES
from copm_agents.offloading.lies.best import best_deadline
from copm_agents.offloading.lies.curve import deadline_curve
from copm_agents.offloading.lies.spelling import round_deadline
from copm_agents.offloading.lies.sweep import sweep_deadline
from copm_agents.offloading.market.decisions import Lottery, Offer
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.mechanisms.registry import BUILT_IN
from copm_agents.offloading.scenario.courses import MOVEMENT
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.offloading.scenario.users import PINS, reported_columns
from copm_agents.offloading.scenario.world import World, assemble_world, rounds_of
from copm_agents.offloading.simulation.model import naming_user
from copm_agents.randomness import stream
from copm_agents.verifier.view import FAR, LEAST_GAIN

SMALLEST_POPULATION = 12  # bots, who tell the truth, make up the number
ORDERS_TRIED = 60
MOST_MORE_BOTS = 40
LARGE_CLASS = 24  # in which any order shows the point
USUAL_LIES = (0.5, 0.75, 0.9, 1.5)  # times the true deadline


class Entry(NamedTuple):
    """A student's task, as a row of the user table or a value, and its deadline or bid if it sent one."""

    task: dict[str, float]
    report: float | None
    sequence: int = 0  # the number that the phone gave that answer


def round_seed(game_seed: int, number: int) -> int:
    return int(stream(game_seed, f"round {number}").integers(2**62))


def points(utility: float, best: float, worst: float) -> float | None:
    """A score from 0 for the worst report to 100 for the best, or None if no report matters.

    A task with much at stake is a lucky draw too, so each is scored between its own worst and best.
    """
    if best - worst < LEAST_GAIN:
        return None
    return 100 * max(utility - worst, 0) / (best - worst)


class Round:
    """The scenario's users for this round's seed are the deck that tasks and arrival times are dealt from."""

    def __init__(self, scenario: Scenario, game_seed: int, number: int) -> None:
        self.seed = round_seed(game_seed, number)
        self._world = next(rounds_of(scenario.changed({"strategies": {}, "users.population": None}), [self.seed]))
        users = self._world.users[~self._world.pinned].dropna(subset="least_latency_s")
        if users.empty:
            raise CopmError(
                f"{scenario.name}: none of its users can be served, so there is no game; check its coverage"
            )
        self._deck = users.drop(
            columns=["id", "arrival_s", "owner", *SUPERSEDES.values(), *reported_columns(users), *PINS, *MOVEMENT],
            errors="ignore",
        )
        self._gaps_s = np.diff(users["arrival_s"]) if len(users) > 1 else np.ones(1)

    def deal(self, player: object) -> dict[str, float]:
        return self._deck.iloc[int(stream(self.seed, f"task of {player}").integers(len(self._deck)))].to_dict()

    def play(self, mechanism: Mechanism, entries: Mapping[int, Entry]) -> dict[int, Row]:
        players: dict[int | str, Entry] = dict(entries.items())
        players |= {f"bot {n}": Entry(self.deal(f"bot {n}"), None) for n in range(len(entries), SMALLEST_POPULATION)}
        order = self._order({player: Entry(entry.task, None) for player, entry in players.items()}, len(entries))
        if entries and mechanism.trusted and mechanism.name == "copm":
            order = self._with_a_lie(mechanism, players, order)
        rows = [row for row, player in enumerate(order) if player in entries]
        scenes = capture(self._arriving(players, order), mechanism, range(len(order)))
        truthful = self._arriving({player: Entry(players[player].task, None) for player in order}, order)
        free = capture(truthful, BUILT_IN["ue"], range(len(order)))
        return {int(order[row]): _result(scenes[row]) | {"welfare_if_free": _welfare(free[row])} for row in rows}

    def _order(self, truthful: Mapping[int | str, Entry], students: int) -> list[int | str]:
        """The order of arrival, of some random ones, in which most can be won and lost. It never sees a report."""
        rng = stream(self.seed, "order")
        players = list(truthful)
        tries = ORDERS_TRIED if 0 < students < LARGE_CLASS else 1
        orders = [[players[place] for place in rng.permutation(len(players))] for _ in range(tries)]

        def at_stake(order: list[int | str]) -> float:
            rows = [row for row, player in enumerate(order) if isinstance(player, int)]
            return _at_stake(capture(self._arriving(truthful, order), BUILT_IN["vcg"], rows))

        return max(orders, key=at_stake) if tries > 1 else orders[0]

    def _with_a_lie(
        self, mechanism: Mechanism, players: dict[int | str, Entry], order: list[int | str]
    ) -> list[int | str]:
        """The order, with as many more bots before the students as it takes for one of them to have a lie that pays.

        The bots are added to `players`. As the order does, this goes by the truths and never sees a report.
        """
        tried = order
        for more in range(MOST_MORE_BOTS):
            rows = [row for row, player in enumerate(tried) if isinstance(player, int)]
            truthful = {player: Entry(players[player].task, None) for player in tried}
            for scene in capture(self._arriving(truthful, tried), mechanism, rows):
                if best_deadline(scene.prospect).report != scene.prospect.truth:
                    return tried
            bot = f"bot {len(order) + more}"
            players[bot] = Entry(self.deal(bot), None)
            tried = sorted([bot, *tried], key=lambda player: isinstance(player, int))
        return order

    def _arriving(self, players: Mapping[int | str, Entry], order: list[int | str]) -> World:
        columns = {
            "id": list(map(str, order)),
            "arrival_s": np.resize(self._gaps_s, len(order)).cumsum(),
            "reported_deadline_s": np.array([players[player].report for player in order], float),
            "reported_psi_per_h": math.nan,
        }
        tasks = {name: [players[player].task[name] for player in order] for name in players[order[0]].task}
        return assemble_world(self._world.settings, self._world.network, pd.DataFrame(tasks | columns))


def _at_stake(scenes: list[Scene]) -> float:
    """A score that grows with the students whom each usual lie would cost under vcg, or pay under pay-as-bid.

    The first such student adds most, so that an order is preferred in which every usual lie matters to someone.
    """
    counts: Counter[tuple[str, float]] = Counter()
    for scene in scenes:
        for name, sign in (("vcg", -1), ("pay-as-bid", 1)):
            prospect = scene.prospect._replace(mechanism=BUILT_IN[name])
            truth = prospect.attempt(prospect.truth)
            for factor in USUAL_LIES:
                lie = prospect.attempt_deadline(max(factor * prospect.truth.deadline_s, prospect.menu.least_latency_s))
                matters = sign * (lie.utility - truth.utility) >= LEAST_GAIN
                counts[name, factor] += int(matters)
    return sum(1 - 0.75**count for count in counts.values())


def _welfare(scene: Scene) -> float:
    """What the service is worth to its user, less the delay that it does to the others."""
    drawn = scene.drawn(scene.prospect.decide(scene.report))
    at_cost = Offer(drawn.pair, scene.prospect.menu.price.item(drawn.pair)) if isinstance(drawn, Offer) else drawn
    return scene.prospect.judge(scene.report, at_cost).utility


def _result(scene: Scene) -> Row:
    """One student's result. Utilities and points are expectations over any draw, so that luck earns nothing."""
    prospect = scene.prospect
    with naming_user(scene.world, scene.task.row):
        actual = prospect.attempt(scene.report)
        truth = prospect.attempt(prospect.truth)
        trials = [truth, actual, *sweep_deadline(prospect).trials]
        curve = deadline_curve(prospect, actual)
        # A payment that grows with the report has no worst, beside which every lie would get full marks.
        bounded = [trial for trial in trials if trial is not actual and trial.report.deadline_s < FAR]
        bounded.append(prospect.attempt_deadline(max(2 * prospect.truth.deadline_s, prospect.menu.least_latency_s)))
        best = max(trials, key=lambda trial: trial.utility)
        best_as_printed = round_deadline(prospect, best)
    worst = min(trial.utility for trial in bounded)
    drawn = scene.drawn(actual.decision)
    pair = drawn.pair if isinstance(drawn, Offer) else None
    return {
        "place": scene.task.row + 1,
        "users_present": len(scene.present),
        "reported_deadline_s": scene.report.deadline_s,
        "sent_to": scene.describe_decision(drawn).where,
        "latency_s": None if pair is None else prospect.menu.latency_s.item(pair),
        "payment": drawn.payment if isinstance(drawn, Offer) else 0.0,
        "utility": prospect.judge(actual.report, drawn).utility,
        "expected_utility": actual.utility,
        "truthful_utility": truth.utility,
        "gain": actual.utility - truth.utility,
        "best_report_s": best.report.deadline_s,
        "best_as_printed": best_as_printed,
        "best_utility": best.utility,
        "points": points(actual.utility, best.utility, worst),
        "welfare": _welfare(scene),
        "delayed": [] if pair is None else [[u.id, u.with_s - u.without_s, u.worth] for u in scene.delayed_users(pair)],
        "random": any(
            isinstance(trial.decision, Lottery) and len(trial.decision.pairs) > 1 for trial in (actual, truth)
        ),
        "told": list(scene.describe_decision(actual.decision)),
        "truth": list(scene.describe_decision(truth.decision)),
        "curve": {
            "points": [[trial.report.deadline_s, trial.utility] for trial in curve.trials],
            "slides": curve.slides,
        },
    }

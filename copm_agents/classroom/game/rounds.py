"""One round of the class game: dealing the tasks, and running the class through the engine."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copm_agents.classroom.arrival import Scene, capture
from copm_agents.errors import CopmError
from copm_agents.lies.curve import utility_curve
from copm_agents.lies.prospect import ROUNDING
from copm_agents.lies.sweep import sweep_deadline
from copm_agents.market.decisions import Lottery, Offer
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.scenario.courses import MOVEMENT
from copm_agents.scenario.loading import Scenario
from copm_agents.scenario.randomness import stream
from copm_agents.scenario.users import PINS, TYPED_REPORTS
from copm_agents.scenario.world import assemble_world, rounds_of
from copm_agents.simulation.engine import blaming
from copm_agents.tracing.linear import FAR

SMALLEST_POPULATION = 12  # bots, who tell the truth, make up the number


class Entry(NamedTuple):
    """A student's task, as a row of the user table, and its report if it sent one."""

    task: dict[str, float]
    report_s: float | None


class Round:
    """The scenario's users for this round's seed are the deck that tasks and arrival times are dealt from."""

    def __init__(self, scenario: Scenario, game_seed: int, number: int) -> None:
        self.seed = int(stream(game_seed, f"round {number}").integers(2**62))
        self._world = next(rounds_of(scenario.changed({"strategies": {}}), [self.seed]))
        users = self._world.users[~self._world.pinned].dropna(subset="least_latency_s")
        if users.empty:
            raise CopmError(f"{scenario.name}: none of its users can be served, so there is no game; try copm check")
        self._deck = users.drop(columns=["id", "arrival_s", *TYPED_REPORTS, *PINS, *MOVEMENT], errors="ignore")
        self._gaps_s = np.diff(users["arrival_s"]) if len(users) > 1 else np.ones(1)

    def deal(self, player: object) -> dict[str, float]:
        return self._deck.iloc[int(stream(self.seed, f"task of {player}").integers(len(self._deck)))].to_dict()

    def play(self, mechanism: Mechanism, entries: Mapping[int, Entry]) -> dict[int, dict[str, Any]]:
        """Each student's result. The class and the bots arrive in a random order."""
        players: dict[int | str, Entry] = dict(entries.items())
        players |= {f"bot {n}": Entry(self.deal(f"bot {n}"), None) for n in range(len(entries), SMALLEST_POPULATION)}
        order = [list(players)[place] for place in stream(self.seed, "order").permutation(len(players))]
        users = pd.DataFrame([players[player].task for player in order]).assign(
            id=list(map(str, order)),
            arrival_s=np.resize(self._gaps_s, len(order)).cumsum(),
            reported_deadline_s=np.array([players[player].report_s for player in order], float),
            reported_psi_per_h=math.nan,
        )
        world = assemble_world(self._world.settings, self._world.network, users)
        scenes = capture(world, mechanism, range(len(order)))
        return {player: _result(scene) for player, scene in zip(order, scenes, strict=True) if isinstance(player, int)}


def _result(scene: Scene) -> dict[str, Any]:
    """Utilities and points are expectations over any draw, so that luck in it earns nothing."""
    prospect = scene.prospect
    with blaming(scene.world, scene.task.row):
        told, truth = prospect.attempt(scene.report), prospect.attempt(prospect.truth)
        trials, curve = [truth, told, *sweep_deadline(prospect).trials], utility_curve(prospect, told)
        # A payment that grows with the report has no worst, beside which every lie would get full marks.
        bounded = [trial for trial in trials if trial is not told and trial.report.deadline_s < FAR]
        bounded.append(prospect.attempt_deadline(max(2 * prospect.truth.deadline_s, prospect.menu.least_latency_s)))
    best, worst = max(trials, key=lambda trial: trial.utility), min(trial.utility for trial in bounded)
    stake = best.utility - worst
    drawn = scene.drawn(told.decision)
    pair = drawn.pair if isinstance(drawn, Offer) else None
    return {
        "place": scene.task.row + 1,
        "users_present": len(scene.present),
        "reported_deadline_s": scene.report.deadline_s,
        "sent_to": scene.outlook(drawn).where,
        "latency_s": None if pair is None else prospect.menu.latency_s.item(pair),
        "payment": drawn.payment if isinstance(drawn, Offer) else 0.0,
        "utility": prospect.judge(told.report, drawn).utility,
        "expected_utility": told.utility,
        "truthful_utility": truth.utility,
        "gain": told.utility - truth.utility,
        "best_report_s": best.report.deadline_s,
        "best_utility": best.utility,
        # A task with much at stake is a lucky draw too, so each is scored between its own worst and best.
        "points": 100 * max(told.utility - worst, 0) / stake if stake >= ROUNDING else None,
        "random": any(isinstance(trial.decision, Lottery) and len(trial.decision.pairs) > 1 for trial in (told, truth)),
        "told": list(scene.outlook(told.decision)),
        "truth": list(scene.outlook(truth.decision)),
        "curve": {
            "points": [[trial.report.deadline_s, trial.utility] for trial in curve.trials],
            "slides": curve.slides,
        },
    }

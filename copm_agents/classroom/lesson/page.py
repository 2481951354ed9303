"""The lesson page: the story, and then the explorer of a scenario. The page only looks up the engine's numbers."""

import math
from typing import Any

from copm_agents.classroom.arrival import Scene, capture
from copm_agents.classroom.explain.tables import pair_table
from copm_agents.classroom.lesson.story import story
from copm_agents.errors import CopmError
from copm_agents.lies.curve import Curve, deadline_curve
from copm_agents.lies.prospect import ESCAPE, LATE, Trial, same_outcome
from copm_agents.market.decisions import Offer, as_lottery
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.report.pages import templates
from copm_agents.report.words import dollars, number
from copm_agents.scenario import geography
from copm_agents.scenario.world import World
from copm_agents.simulation.engine import blaming
from copm_agents.verification.view import LEAST_GAIN

MOST_USERS = 200
MENU_ROWS = 8


def lesson_page(name: str, world: World, mechanisms: dict[str, Mechanism], users: int) -> str:
    if not 1 <= users <= MOST_USERS:
        raise CopmError(f"a lesson shows 1 to {MOST_USERS} arrivals, not {users}; change --users")
    rows = (~world.pinned).nonzero()[0][:users].tolist()
    if not rows:
        raise CopmError(f"{name}: every user is pinned, so there is no decision to show; add some that are not")
    scenes = {key: capture(world, mechanism, rows) for key, mechanism in mechanisms.items()}
    data = {
        "map": _map(world, rows),
        "mechanisms": [
            {"name": key, "rule": mechanisms[key].rule, "arrivals": [_arrival(scene) for scene in own]}
            for key, own in scenes.items()
        ],
    }
    page = templates("classroom.lesson", "classroom").get_template("lesson.html")
    return page.render(name=name, data=data, story=story())


def _map(world: World, rows: list[int]) -> dict[str, Any]:
    sites = world.network.cloudlets
    row_of = {name: row for row, name in enumerate(sites["id"])}
    return {
        "cloudlets": [
            {"name": name, "at": None if math.isnan(at[0]) else at, "radius": radius_m}
            for name, at, radius_m in zip(
                sites["id"], geography.flat_m(sites, sites).tolist(), sites["radius_m"], strict=True
            )
        ],
        "links": [[row_of[link.source], row_of[link.target]] for link in world.network.links.itertuples()],
        "users": geography.flat_m(world.users.iloc[rows], sites).tolist(),
    }


def _arrival(scene: Scene) -> dict[str, Any]:
    with blaming(scene.world, scene.task.row):
        curve = deadline_curve(scene.prospect)
    task, menu = scene.task, scene.prospect.menu
    outcomes: list[Trial] = []
    stops = []
    for trial in curve.trials:
        if not outcomes or not same_outcome(outcomes[-1].decision, trial.decision):
            outcomes.append(trial)
        report_s = trial.report.deadline_s
        in_time = int((menu.latency_s <= report_s).sum())
        stops.append({"report": report_s, "text": f"{report_s:.5g} s", "outcome": len(outcomes) - 1, "inTime": in_time})
    reports_s = [stop["report"] for stop in stops]
    rows = _menu_rows(scene, outcomes)
    shown = {row["pair"] for row in rows}
    return {
        "name": scene.name,
        "task": (
            f"{scene.name} arrives at {number(task.arrival_s)} s with {number(task.data_mb)} MB and "
            f"{number(task.gigacycles)} gigacycles. Its true deadline is {number(task.deadline_s)} s, and its time is "
            f"worth {dollars(task.psi_per_h)} an hour."
        ),
        "present": [[ap.node, server.node] for _, ap, server in scene.present],
        "pairs": len(menu),
        "menu": rows,
        "outcomes": [_outcome(scene, trial, curve, shown) for trial in outcomes],
        "stops": stops,
        "slides": curve.slides,
        "truth": reports_s.index(task.deadline_s),
        "best": reports_s.index(curve.lies.best.report.deadline_s)
        if curve.lies.by_kind and curve.lies.best in curve.trials
        else None,
        "exact": curve.exact,
    }


def _menu_rows(scene: Scene, outcomes: list[Trial]) -> list[dict[str, Any]]:
    """The cheapest pairs, the fastest, and any that some report brings for sure."""
    pairs = pair_table(scene)
    sure = {trial.decision.pair for trial in outcomes if isinstance(trial.decision, Offer)}
    shown = sure | {*pairs["cost"].nsmallest(MENU_ROWS).index, *pairs["latency_s"].nsmallest(1).index}
    pairs["faster"] = pairs["latency_s"].rank(method="min") - 1
    return [
        {
            "pair": row.Index,
            "name": scene.pair_name(row.Index),
            "ends": [end.node for end in scene.ends(row.Index)],
            "faster": int(row.faster),
            "cells": [f"{number(row.latency_s)} s", dollars(row.price), dollars(row.cost)],
            "slowed": [
                [
                    name[:12],
                    round(without_s, 4),
                    round(with_s, 4),
                    f"{number(without_s)} → {number(with_s)} s",
                    dollars(worth),
                ]
                for name, without_s, with_s, worth in scene.slowed(row.Index)
            ],
            "bill": [
                {
                    "who": f"{line.id}, on {line.resource} {line.cloudlet}",
                    "delay": line.delay_s,
                    "text": f"{number(line.delay_s)} s = {dollars(line.worth)}",
                }
                for line in scene.bill(row.Index)
            ],
        }
        for row in pairs.loc[sorted(shown)].itertuples()
    ]


def _outcome(scene: Scene, trial: Trial, curve: Curve, shown: set[int]) -> dict[str, Any]:
    gain, pairs = trial.utility - curve.lies.truth.utility, as_lottery(trial.decision).pairs.tolist()
    if abs(gain) < LEAST_GAIN:
        verdict = "The same as the truth."
    else:
        how = {
            ESCAPE: ", by going to the cloud",
            LATE: ", and it can be late" if len(pairs) > 1 else ", and it is late",
        }
        verdict = f"This lie {'gains' if gain > 0 else 'loses'} {dollars(abs(gain))}{how.get(trial.kind, '')}."
    return {
        **scene.outlook(trial.decision)._asdict(),
        "pairs": [pair for pair in pairs if pair in shown],
        "random": len(pairs) > 1,
        "utility": trial.utility,
        "utilityText": dollars(trial.utility),
        "verdict": verdict,
    }

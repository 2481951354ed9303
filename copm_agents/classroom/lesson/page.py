"""The lesson page: the story, and then the explorer of a scenario. The page only looks up the engine's numbers."""

import math
from dataclasses import replace

import numpy as np

from copm_agents.classroom.arrival import Scene, capture, explain_refusal, keeps_deadlines
from copm_agents.classroom.explain.tables import pair_table
from copm_agents.classroom.lesson.story import story
from copm_agents.errors import CopmError
from copm_agents.offloading.lies.curve import Curve, deadline_curve
from copm_agents.offloading.lies.prospect import ESCAPE, LATE, Trial, same_outcome
from copm_agents.offloading.lies.spelling import round_deadline
from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.decisions import Decision, Offer, as_lottery
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.model import naming_user
from copm_agents.report.offloading.fields import attributes_in_words
from copm_agents.report.pages import templates
from copm_agents.report.words import money, number
from copm_agents.verifier.view import LEAST_GAIN

MOST_USERS = 200
MENU_ROWS = 8

Json = dict[str, object]


def lesson_page(name: str, world: World, mechanisms: dict[str, Mechanism], users: int) -> str:
    if not 1 <= users <= MOST_USERS:
        raise CopmError(f"a lesson shows 1 to {MOST_USERS} arrivals, not {users}; change --users")
    for mechanism in mechanisms.values():
        mechanism.require_arrivals("the lesson", "it shows one arrival at a time")
    rows = (~world.pinned).nonzero()[0][:users].tolist()
    if not rows:
        raise CopmError(f"{name}: every user is pinned, so there is no decision to show; add some that are not")
    data = {
        "map": _map(world, rows),
        "mechanisms": [_under(key, mechanism, world, rows) for key, mechanism in mechanisms.items()],
    }
    page = templates("classroom.lesson", "classroom").get_template("lesson.html")
    return page.render(name=name, data=data, story=story())


def _map(world: World, rows: list[int]) -> Json:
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


def _under(name: str, mechanism: Mechanism, world: World, rows: list[int]) -> Json:
    """All that the explorer shows of one mechanism."""
    arrivals = []
    charges_harm = True
    serves_late = False
    for scene in capture(world, mechanism, rows):
        scene = replace(scene, report=scene.prospect.truth)  # the slider starts at the truth
        with naming_user(world, scene.task.row):
            curve = deadline_curve(scene.prospect)
            arrivals.append(_arrival(scene, curve))
        charges_harm = charges_harm and all(_pays_its_harm(scene, trial) for trial in curve.trials)
        serves_late = serves_late or not keeps_deadlines(scene.prospect)
    return {
        "name": name,
        "rule": mechanism.rule,
        "chargesHarm": charges_harm,
        "servesLate": serves_late,
        "isLinear": world.settings.valuation == "linear",
        "arrivals": arrivals,
    }


def _pays_its_harm(scene: Scene, trial: Trial) -> bool:
    lottery = as_lottery(trial.decision)
    return bool(np.allclose(lottery.payments, scene.prospect.menu.price[lottery.pairs], rtol=1e-9, atol=LEAST_GAIN))


def _arrival(scene: Scene, curve: Curve) -> Json:
    """One user: the slider's stops, the outcomes that they lead to, and the menu."""
    task = scene.task
    menu = scene.prospect.menu
    attributes = scene.world.attributes
    outcomes: list[Trial] = []
    stops = []
    for trial in curve.trials:
        if not outcomes or not _look_alike(outcomes[-1].decision, trial.decision):
            outcomes.append(trial)
        report_s = trial.report.deadline_s
        in_time = int((menu.latency_s <= report_s).sum())
        text = round_deadline(scene.prospect, trial)
        stops.append({"report": report_s, "text": text, "outcome": len(outcomes) - 1, "inTime": in_time})
    reports_s = [trial.report.deadline_s for trial in curve.trials]
    has_best_lie = curve.lies.by_kind and curve.lies.best in curve.trials
    shown = _shown_pairs(scene, outcomes)
    return {
        "name": scene.name,
        "task": (
            f"{scene.name} arrives at {number(task.arrival_s)} s with {number(task.truth.data_mb)} MB and "
            f"{number(task.truth.gigacycles)} gigacycles. Its true deadline is {number(task.truth.deadline_s)} s, "
            f"and its time is worth {money(task.truth.psi_per_h)} an hour."
            + (f" It has {attributes_in_words(task.truth, attributes)}." if attributes else "")
        ),
        "present": [[ap.node, server.node] for _, ap, server in scene.present],
        "pairs": len(menu),
        "menu": [_menu_row(scene, pair) for pair in shown],
        "outcomes": [_outcome(scene, trial, curve, shown) for trial in outcomes],
        "stops": stops,
        "slides": curve.slides,
        "truth": reports_s.index(task.truth.deadline_s),
        "best": reports_s.index(curve.lies.best.report.deadline_s) if has_best_lie else None,
        "exact": curve.exact,
    }


def _look_alike(first: Decision, second: Decision) -> bool:
    return same_outcome(first, second) and explain_refusal(first) == explain_refusal(second)


def _shown_pairs(scene: Scene, outcomes: list[Trial]) -> list[int]:
    """The cheapest pairs, the fastest, and any that some report brings for sure."""
    pairs = pair_table(scene)
    best = pairs["cost"] if scene.is_linear else -pairs["surplus"]
    sure = {trial.decision.pair for trial in outcomes if isinstance(trial.decision, Offer)}
    return sorted(sure | {*best.nsmallest(MENU_ROWS).index, *pairs["latency_s"].nsmallest(1).index})


def _menu_row(scene: Scene, pair: int) -> Json:
    menu = scene.prospect.menu
    latency_s = menu.latency_s.item(pair)
    price = menu.price.item(pair)
    cost = formulas.cost(price, scene.report.psi_per_h, latency_s)
    slowed = [
        {
            "name": user.id[:12],
            "without": round(user.without_s, 4),
            "withYou": round(user.with_s, 4),
            "times": f"{number(user.without_s)} → {number(user.with_s)} s",
            "worth": money(user.worth),
        }
        for user in scene.delayed_users(pair)
    ]
    bill = [
        {
            "who": f"{line.id}, on {line.resource} {line.cloudlet}",
            "worth": line.worth,
            "text": f"{number(line.delay_s)} s = {money(line.worth)}" if line.delay_s else money(line.worth),
        }
        for line in scene.bill(pair)
    ]
    return {
        "pair": pair,
        "name": scene.pair_name(pair),
        "ends": [end.node for end in scene.ends(pair)],
        "faster": int((menu.latency_s < latency_s).sum()),
        "latency": f"{number(latency_s)} s",
        "harm": money(price),
        "cost": money(cost if scene.is_linear else menu.valuation(scene.report, pair) - price),
        "delays": money(sum(user.worth for user in scene.delayed_users(pair))),
        "slowed": slowed,
        "bill": bill,
    }


def _outcome(scene: Scene, trial: Trial, curve: Curve, shown: list[int]) -> Json:
    gain = trial.utility - curve.lies.truth.utility
    pairs = as_lottery(trial.decision).pairs.tolist()
    if abs(gain) < LEAST_GAIN:
        verdict = "The same as the truth."
    else:
        how = {
            ESCAPE: ", by going to the cloud",
            LATE: ", and it can be late" if len(pairs) > 1 else ", and it is late",
        }
        verdict = f"This lie {'gains' if gain > 0 else 'loses'} {money(abs(gain))}{how.get(trial.kind, '')}."
    return {
        **scene.describe_decision(trial.decision)._asdict(),
        "pairs": [pair for pair in pairs if pair in shown],
        "random": len(pairs) > 1,
        "utility": trial.utility,
        "utilityText": money(trial.utility),
        "verdict": verdict,
        "why": explain_refusal(trial.decision),
    }

"""The lesson's argument, by contrast: free, pay as you bid, VCG, and the paper's mechanism with its flaw."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from copm_agents.classroom.arrival import Scene
from copm_agents.lies.best import best_deadline
from copm_agents.lies.prospect import ESCAPE, Trial
from copm_agents.market.decisions import Offer
from copm_agents.report.words import counted, dollars, number


class Step(NamedTuple):
    """`example` has a sentence about a served user, if that user shows the point."""

    mechanism: str
    title: str
    text: str
    example: Callable[[Scene, Trial, Offer], str]


def _harms(scene: Scene, truth: Trial, offer: Offer) -> str:
    menu = scene.prospect.menu
    if menu.cheapest(truth.report.psi_per_h) == offer.pair:
        return ""
    delayed = counted(len(scene.slowed(offer.pair)), "user")
    latency, harm = number(menu.latency_s[offer.pair]), dollars(menu.price[offer.pair])
    return f"{scene.name} takes {latency} s and delays {delayed}, worth {harm}."


def _shades(scene: Scene, truth: Trial, offer: Offer) -> str:
    lie = best_deadline(scene.prospect)
    if lie.utility <= truth.utility:
        return ""
    said = f"{number(lie.report.deadline_s)} s for its {number(truth.report.deadline_s)} s"
    return f"{scene.name} gains {dollars(lie.utility - truth.utility)} by reporting {said}."


def _pays(scene: Scene, truth: Trial, offer: Offer) -> str:
    latency_s = scene.prospect.menu.latency_s[offer.pair]
    return f"{scene.name} takes {number(latency_s)} s and pays {dollars(offer.payment)}." * bool(offer.payment)


def _escapes(scene: Scene, truth: Trial, offer: Offer) -> str:
    lie, worth = best_deadline(scene.prospect), scene.prospect.judge(truth.report, Offer(offer.pair)).utility
    return f"{scene.name} pays {dollars(offer.payment)} for a service worth {dollars(worth)}." * (lie.kind == ESCAPE)


STEPS = (
    Step(
        "ue",
        "Free: each takes the fastest, and harms the rest.",
        "A newcomer slows down all who share its pair.",
        _harms,
    ),
    Step("pay-as-bid", "Pay what you bid, and lying pays.", "Whoever claims to have less at stake pays less.", _shades),
    Step(
        "vcg",
        "VCG: pay for the harm, and the truth is best.",
        "The price is the delay that you cause, whatever you say.",
        _pays,
    ),
    Step(
        "copm",
        "The paper's COPM does not let you walk away.",
        "Made to pay more than the service is worth, a user gains by a deadline that nothing can meet.",
        _escapes,
    ),
)


def steps_of(scenes: Mapping[str, list[Scene]]) -> list[dict[str, Any]]:
    """Each with an example from this scenario, if it has one."""
    steps: list[dict[str, Any]] = []
    for step in STEPS:
        steps.append({"title": step.title, "text": step.text})
        for place, scene in enumerate(scenes.get(step.mechanism, ())):
            truth = scene.prospect.attempt(scene.prospect.truth)
            if isinstance(truth.decision, Offer) and (example := step.example(scene, truth, truth.decision)):
                steps[-1] |= {"text": f"{step.text} {example}", "show": {"mechanism": step.mechanism, "arrival": place}}
                break
    return steps

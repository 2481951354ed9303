"""One decision as a teacher would write it on the board."""

import math

import pandas as pd

from copm_agents.classroom.arrival import explain_refusal, keeps_deadlines
from copm_agents.classroom.explain.tables import Explanation, MovementOutcome
from copm_agents.errors import counted
from copm_agents.offloading.lies.prospect import Trial
from copm_agents.offloading.lies.spelling import round_deadline
from copm_agents.offloading.market.decisions import Lottery, Offer
from copm_agents.report.offloading.fields import attributes_in_words
from copm_agents.report.pages import Page, Section
from copm_agents.report.words import KIND_PHRASES, dollars, number

MOST_PAIRS = 30


def explanation_page(explanation: Explanation) -> Page:
    scene = explanation.scene
    truth = scene.task.truth
    report = scene.report
    world = scene.world
    lie = f"{number(report.deadline_s)} s and {dollars(report.psi_per_h)}"
    if report.gigacycles != truth.gigacycles:
        lie += f", for {number(report.gigacycles)} gigacycles"
    if world.private_attributes:
        lie += f", with {attributes_in_words(report, world.private_attributes)}"
    setting = [
        f"{scene.name} arrives at {number(scene.task.arrival_s)} s with {number(truth.data_mb)} MB and "
        f"{number(truth.gigacycles)} gigacycles, and finds {counted(len(scene.present), 'user')} present.",
        f"Its deadline is {number(truth.deadline_s)} s and its time is worth {dollars(truth.psi_per_h)} an hour. "
        + (f"It has {attributes_in_words(truth, world.attributes)}. " if world.attributes else "")
        + (f"The cloud is worth {dollars(scene.menu.cloud_utility)} to it. " if scene.menu.cloud_utility else "")
        + f"It reports {'the truth' if report == truth else lie}.",
    ]
    if round_ := scene.prospect.round:
        turn = "at its turn" if isinstance(explanation.actual.decision, Offer) else "before anyone was admitted"
        setting.append(
            f"Its first slot has {counted(len(round_.slot), 'request')}. This is its menu {turn}, and each latency "
            f"includes its wait of {number(scene.menu.queued_s)} s."
        )
    sections = [_menu(explanation), *_bill(explanation), Section("Outcome", _outcome(explanation), brief=True)]
    if explanation.journey:
        sections.append(Section("On the move", _journey(explanation, explanation.journey), brief=True))
    return Page(f"{scene.name} under {scene.prospect.mechanism.name}", setting, [], sections)


def _journey(explanation: Explanation, journey: MovementOutcome) -> list[str]:
    covered_s = explanation.scene.prospect.menu.covered_s
    chosen = explanation.pairs[explanation.pairs["chosen"]]
    lines = [f"It moves, and stays within some access point's reach for {number(covered_s)} s."]
    if chosen.empty:
        return lines
    lines.append(f"It stays in the disc of {chosen['ap'].item()} for {number(chosen['dwell_s'].item())} s.")
    for time_s, ap in journey.handovers[-MOST_PAIRS:]:
        what = "finds no other access point, and is dropped" if ap is None else f"is handed over to {ap}"
        lines.append(f"After {number(time_s - explanation.scene.task.arrival_s)} s it {what}.")
    ended = "" if math.isnan(journey.latency_s) else f"Its task ends after {number(journey.latency_s)} s. "
    return [*lines, f"{ended}The outcome above is as quoted; its real utility is {dollars(journey.utility)}."]


def _menu(explanation: Explanation) -> Section:
    pairs = explanation.pairs
    if pairs.empty:
        return Section(
            "Menu", ["No pair is feasible: no access point with room covers it, or no server has room."], brief=True
        )
    is_strict = keeps_deadlines(explanation.scene.prospect)
    is_linear = explanation.scene.is_linear
    shown = pairs[
        pairs["chosen"] | ((pairs["cost"] if is_linear else -pairs["surplus"]).rank(method="first") <= MOST_PAIRS)
    ]
    rows = [
        (
            f"{pair.ap} → {pair.server}",
            " + ".join(map(number, (pair.upload_s, pair.transfer_s, pair.compute_s))),
            *map(number, (pair.latency_s, pair.price, pair.cost if is_linear else pair.surplus)),
            _status(pair.chosen, pair.in_time, is_strict),
        )
        for pair in shown.itertuples()
    ]
    columns = [
        "access point → server",
        "upload + transfer + compute",
        "latency (s)",
        "price ($)",
        "price + own time ($)" if is_linear else "worth − price ($)",
        "",
    ]
    notes = [f"The {len(shown)} best of {len(pairs):,} pairs."] if len(shown) < len(pairs) else []
    return Section("Menu", notes, pd.DataFrame(rows, columns=columns), brief=True)


def _bill(explanation: Explanation) -> list[Section]:
    chosen = explanation.pairs[explanation.pairs["chosen"]]
    bill = explanation.bill
    if chosen.empty:
        return []
    if bill.empty:
        return [Section("Bill", ["Nobody else uses this pair, so nobody is delayed and the price is $0."], brief=True)]
    rows = [
        (line.id, f"{line.resource} {line.cloudlet}", number(line.delay_s), number(line.worth))
        for line in bill.itertuples()
    ]
    price = chosen["price"].iloc[0]
    offer = explanation.scene.drawn(explanation.actual.decision)
    rows.append(("price", "", number(bill["delay_s"].sum()), number(price)))
    charged = isinstance(offer, Offer) and offer.payment == price
    notes = [] if charged else ["This is the harm that it does. The mechanism does not charge this price."]
    table = pd.DataFrame(rows, columns=["for whom", "where", "delay (s)", "worth ($)"])
    return [Section("Bill", notes, table, brief=True)]


def _outcome(explanation: Explanation) -> list[str]:
    scene = explanation.scene
    actual = explanation.actual
    lies = explanation.lies
    outcome = scene.drawn(actual.decision)
    result: Trial = scene.prospect.judge(actual.report, outcome)
    if isinstance(outcome, Offer):
        where, latency, payment = scene.describe_decision(outcome)
        worth = dollars(result.utility + outcome.payment)
        fate = f"It gets {where} in {latency}, which is worth {worth} to it, and pays {payment}"
    else:
        fate = "It goes to the cloud"
    lines = [f"{fate}: utility {dollars(result.utility)}."]
    if why := explain_refusal(actual.decision):
        lines.append(why)
    if isinstance(actual.decision, Lottery):
        lines.append(f"That was one draw. Over all draws its expected utility is {dollars(actual.utility)}.")
    for kind, lie in lies.by_kind.items():
        gain = dollars(lies.gain(kind))
        lines.append(
            f"Reporting {round_deadline(scene.prospect, lie)} would gain {gain} over the truth, "
            f"by {KIND_PHRASES[kind]}."
        )
    if not lies.by_kind:
        lines.append(
            "No deadline would do better than the truth."
            if explanation.exact
            else "The search found no better deadline than the truth."
        )
    return lines


def _status(is_chosen: bool, is_in_time: bool, is_strict: bool) -> str:
    if is_chosen:
        return "chosen"
    if is_in_time:
        return ""
    return "too slow" if is_strict else "late"

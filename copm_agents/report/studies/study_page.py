"""The report of a study of mechanisms, or of a comparison. Every sentence is computed from the results."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from copm_agents.errors import counted, listed
from copm_agents.offloading.mechanisms.registry import find_mechanism, summary_of
from copm_agents.offloading.simulation.strategy import AGENTS
from copm_agents.offloading.strategies import BUILT_IN
from copm_agents.report.offloading.run_page import describe_lie_kinds
from copm_agents.report.pages import Page, Section, changes_in_words, inputs_section
from copm_agents.report.studies import latex
from copm_agents.report.studies import lies as study_lies
from copm_agents.report.studies.auction_study_page import auction_study_latex, auction_study_page
from copm_agents.report.studies.learning_page import LEARNT, learning_parts
from copm_agents.report.studies.tables import (
    Display,
    by_mechanism,
    failures_in_words,
    format_range,
    honest_estimates,
    pivot_estimates,
    seeds_in_words,
    share_in_words,
)
from copm_agents.report.words import MEASURES, Label, dollars, percent
from copm_agents.strategies import BEST_RESPONSE, HONEST
from copm_agents.studies.auctions.plans import AuctionPlan
from copm_agents.studies.offloading.plans import Plan
from copm_agents.studies.study import Study

LIGHT_LOAD = 0.12
OUTCOMES = ("share_served", "latency_s", "payment", "utility", "welfare", "share_worse_than_cloud")
DRAWN_OUTCOMES = ("welfare", "welfare_less_harm", "share_served", "latency_s", "payment", "utility")
OPTIMUM = ("share_of_optimum", "share_of_optimum_less_harm")
MOVEMENT = ("share_dropped", "share_dropped_having_paid", "handovers")
EFFECTS = ("liar_utility", "honest_utility", "revenue", "welfare", "share_served", "latency_s")
SELLING = ("liar_cloudlet_profit", "honest_cloudlet_profit", "utility", "operator_surplus")
REGRETS = ("regret", "share_with_lie_escape", "share_with_lie_late", "share_with_lie_in_time")
ASKED = (
    "real_regret",
    "sampled_price",
    "harm",
    "price_harm_correlation",
    "expected_gain",
    "share_with_expected_gain",
)
IN_LATEX = ("welfare", "welfare_less_harm", *OPTIMUM, "revenue", "share_served", "latency_s", "gain", "regret")


def study_page(study: Study) -> Page:
    plan = study.plan
    if isinstance(plan, AuctionPlan):
        return auction_study_page(study, plan)
    assert study.first_world is not None
    others = {name: Label.of_lie(name) for name in study.measures if _is_of_another_lie(name)}
    display = Display(others | MEASURES, len(plan.seeds) > 1, bool(np.all(study.runs.get("optimum_is_exact", True))))
    answer, sections = learning_parts(study, display) if plan.learning else _lying_parts(study, plan, display)
    users = counted(round(study.runs["users"].mean()), "user")
    size = f"{counted(len(study.runs), 'run')} of about {users}{' a round' if plan.learning else ''}"
    answer[-1] += f" {seeds_in_words(study)} The study has {size}."
    changes = {key: value for key, value in study.first_world.changes.items() if key not in plan.grid_keys}
    answer += changes_in_words(changes)
    inputs = inputs_section(dataclasses.replace(study.first_world, changes={}), study.checkups[0])
    has_files = any(account.source != "generated" for account in study.first_world.accounts.values())
    sections.append(dataclasses.replace(inputs, brief=has_files))

    doubts = dict.fromkeys(warning for checkup in study.checkups for warning in checkup.warnings)
    warnings = [*failures_in_words(study), *(f"{doubt} (seed {plan.seeds[0]})" for doubt in doubts)]
    return Page(_title(plan), answer, warnings, sections)


def study_latex(study: Study) -> str:
    if isinstance(study.plan, AuctionPlan):
        return auction_study_latex(study)
    measures = (*LEARNT, "share_served", "latency_s") if study.plan.learning else IN_LATEX
    return latex.study_table(study, {name: MEASURES[name] for name in measures})


def _is_of_another_lie(measure: str) -> bool:
    return measure.startswith("share_with_lie_") and measure not in REGRETS


def _title(plan: Plan) -> str:
    files = [Path(file.label).name for file in plan.cells[0].scenario.files.values() if "built-in" not in file.label]
    return f"Does lying pay? {plan.name}, with {listed(files)}" if files else f"Does lying pay? {plan.name}"


def _lying_parts(study: Study, plan: Plan, display: Display) -> tuple[list[str], list[Section]]:
    """The answer, and the sections."""
    honest = honest_estimates(study)
    lying = study_lies.lying_estimates(study)
    grid = plan.grid_keys

    def section(title: str, name: str, measures: Sequence[str], *notes: str, drawn: Sequence[str] = ()) -> Section:
        pictures = display.pictures(name, f"{title}, with no liars", honest, drawn or measures, grid)
        return Section(title, list(notes), display.table(honest, [*grid, "mechanism"], measures), pictures, brief=True)

    answer = []
    sections = []
    if len(lying):
        answer = _lying_answer(study, lying, honest)
        explanation = (
            "A liar's gain is the utility of its report less that of the truth, with the system as it found it. "
            f"{' '.join(_glossary(lying['strategy'].unique()))}"
        )
        sections += study_lies.gain_sections(study, display, explanation, describe_lie_kinds)
        if not all(checkup.world.quotes_hold for checkup in study.checkups):
            answer[0] += " These gains go by the quoted latencies, which later arrivals or drops can make untrue."
    selling = study.effects[study.effects["strategy"].str.startswith("cost:")]
    if len(selling):
        answer.append(_selling_answer(selling))
        keys = [*grid, "mechanism", "strategy", "liars"]
        note = "Each is the change from the same run with honest cloudlets. effects.csv has the intervals."
        across = [*grid, "liars", "strategy"]
        pictures = display.pictures("selling", "What false rates do", selling, SELLING, across, are_changes=True)
        sections.append(Section("What false rates do", [note], display.table(selling, keys, SELLING), pictures, True))
    sections += _groups(study, plan, display)
    rules = [(name, summary_of(spec)) for name, spec in plan.mechanisms.items()]
    sections.insert(0, Section("The rules", [f"{name}: {gist}" for name, gist in rules], brief=True))
    if plan.strategic:
        sections.append(_if_all_lie(study))
    if len(honest):
        answer += _audit_answer(plan, honest)
        if not plan.strategic or not answer:
            answer.append(f"When nobody lies, the welfare of a user is {by_mechanism(honest, 'welfare', dollars)}.")
        note = (
            "Welfare is what the service is worth to its users. Latency is of the users served, so read it beside the "
            "share served. A loss means worse off than in the cloud."
        )
        outcomes = section("Outcomes", "outcomes", OUTCOMES, note, drawn=DRAWN_OUTCOMES)
        sections.append(dataclasses.replace(outcomes, brief=False, pictures=[]) if plan.strategic else outcomes)
        if "share_of_optimum" in set(honest["measure"]):
            at_most = "" if display.optimum_is_exact else "at most "
            shares = by_mechanism(honest, OPTIMUM[0], share_in_words)
            answer.append(f"Of the optimum's welfare, honest users get {at_most}{shares}.")
            note = "The optimum is the best plan found for someone who knows every user's truth in advance."
            sections.append(section("Shares of the optimum", "optimum", OPTIMUM, note))
        if "share_dropped" in set(honest["measure"]):
            note = "A liar's gain goes by its quote, and counts no drop. The effects on utility and welfare do."
            sections.append(section("Handovers and drops", "movement", MOVEMENT, note))
        if plan.questions:
            sections.append(section("Regret", "regret", REGRETS))
        if asked := [name for name in study.measures if name in ASKED or _is_of_another_lie(name)]:
            sections.append(section("Other lies, harm and futures", "further", asked))
    if len(study.effects) > len(selling) and not plan.strategic:
        explanation = "Each run with liars less the same run, same seed, with none. This is what lies do to everyone."
        keys = [*grid, "liars", "strategy"]
        pictures = display.pictures("effects", "Population effects", study.effects, EFFECTS, keys, are_changes=True)
        sections.append(Section("What the lies do to others", [explanation], pictures=pictures))
    return answer, sections


def _groups(study: Study, plan: Plan, display: Display) -> list[Section]:
    """What the liars of each group gain; or with no liars, how each group fares."""
    groups = study.groups
    if groups.empty:
        return []
    lying = groups[(groups["strategy"] != HONEST) & ~groups["strategy"].str.startswith("cost:")]
    shown, measures = (lying, ("gain", "share_gaining")) if len(lying) else (groups, ("utility", "share_served"))
    varying = [key for key in (*plan.grid_keys, "strategy", "liars") if shown[key].nunique() > 1]
    title = f"By {listed(plan.by)}"
    pictures = display.pictures(
        "groups", title, shown, measures, [*varying, *plan.by[1:], plan.by[0]], across=plan.by[0]
    )
    note = "A group such as (5, 20] has the values above 5 and up to 20. groups.csv has every measure."
    table = display.table(shown, [*varying, "mechanism", *plan.by], measures)
    return [Section(title, [note], table, pictures, brief=True)]


def _audit_answer(plan: Plan, honest: pd.DataFrame) -> list[str]:
    if not plan.questions:
        return []
    shares = honest[honest["measure"] == "share_with_lie"].groupby("mechanism", sort=False)["mean"]
    answer = [
        f"Under {name}, {format_range(share)} of the users gain by a false deadline when all others are honest."
        for name, share in shares
    ]
    if plug_ins := [name for name, spec in plan.mechanisms.items() if not isinstance(spec, str)]:
        answer.append(f"For {listed(plug_ins)} that is a lower bound, unless an audit of one run calls it exact.")
    return answer


def _lying_answer(study: Study, lying: pd.DataFrame, honest: pd.DataFrame) -> list[str]:
    found = study_lies.summarise(study)
    answer = [study_lies.headline(found)]

    def copm_estimates(estimates: pd.DataFrame, measure: str) -> pd.Series:
        return estimates.loc[(estimates["measure"] == measure) & (estimates["mechanism"] == "copm"), "mean"]

    if copm_estimates(lying, "share_gaining").any() and not copm_estimates(lying, "share_gaining_in_time").any():
        losers = copm_estimates(honest, "share_worse_than_cloud")
        why = (
            f", since {format_range(losers)} of those whom it serves would be better off in the cloud"
            if losers.any()
            else ""
        )
        answer.append(
            "The paper's theorem holds, for it covers only users served in time: "
            f"those who gain under copm get themselves turned away or served late{why}."
        )
    responds = BEST_RESPONSE in set(study.runs["strategy"])
    if responds and (slotted := [name for name, spec in study.plan.mechanisms.items() if find_mechanism(spec).slot_s]):
        answer.append(
            f"Under {listed(slotted)} a best response answers the truth of the others in its slot, so it is no "
            "equilibrium, and can lose when they respond too."
        )
    load = study.checkups[0].facts["server_load"]
    if not study.plan.grid_keys and load < LIGHT_LOAD:
        answer.append(f"The load is light, at {percent(load)} of what the servers can do, so prices rarely matter.")
    return answer


def _selling_answer(effects: pd.DataFrame) -> str:
    gains = effects[effects["measure"] == "liar_cloudlet_profit"]
    paying = gains[gains["low"].fillna(gains["mean"]) > 1e-9].groupby("mechanism", sort=False)["mean"].max()
    others = [name for name in gains["mechanism"].unique() if name not in paying]
    sentences = []
    if len(paying):
        amounts = listed([f"{dollars(gain)} under {name}" for name, gain in paying.items()])
        sentences.append(f"False rates pay a cloudlet: the best tried gain it {amounts}.")
    if others:
        sentences.append(
            f"They are not shown to pay under {listed(others)}."
            if sentences
            else f"False rates are not shown to pay a cloudlet under {listed(others)}."
        )
    return " ".join(sentences)


def _if_all_lie(study: Study) -> Section:
    """The outcomes with honest users, and with users who all report their best deadline."""
    keys = [*study.plan.grid_keys, "mechanism"]
    everyone = study.estimates[study.estimates["liars"] == 1]
    honest, strategic = (
        pivot_estimates(everyone[everyone["strategy"] == name], keys, "mean") for name in (HONEST, BEST_RESPONSE)
    )
    both = honest.merge(strategic, on=keys, suffixes=("", " then"))
    table = both[keys].copy()
    for measure in ("share_served", "welfare", "revenue"):
        label = MEASURES[measure]
        table[label.heading] = both[measure].map(label.show) + " → " + both[f"{measure} then"].map(label.show)
    return Section("If all lie as best they can (honest → lying)", table=table, brief=True)


def _glossary(strategies: Sequence[str]) -> Iterator[str]:
    for name, rule in BUILT_IN.items():
        if any(strategy.partition(":")[0] == name for strategy in strategies):
            meaning = str(rule.function.__doc__)
            yield f"'{rule.spelling(name)}' reports {meaning[0].lower()}{meaning[1:]}"
    for name, agent in AGENTS.items():
        if any(strategy.partition(":")[0] == name for strategy in strategies):
            yield f"Under '{name}': {agent.__doc__}"

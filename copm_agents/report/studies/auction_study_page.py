"""The report of a study of auctions. Every sentence is computed from the results."""

import pandas as pd

from copm_agents.auctions.strategies import EQUILIBRIUM
from copm_agents.errors import counted, listed
from copm_agents.inputs.toml import advise_moving_key
from copm_agents.report.pages import Page, Section
from copm_agents.report.studies import latex
from copm_agents.report.studies import lies as study_lies
from copm_agents.report.studies.searches import equilibrium_parts, worst_parts
from copm_agents.report.studies.tables import (
    Display,
    by_mechanism,
    failures_in_words,
    format_range,
    honest_estimates,
    seeds_in_words,
    share_in_words,
)
from copm_agents.report.words import Label, dollars, number
from copm_agents.strategies import HONEST
from copm_agents.studies.auctions.plans import AuctionPlan
from copm_agents.studies.grid import NEVER_IN_A_TABLE
from copm_agents.studies.jobs import name_of
from copm_agents.studies.study import Study

OUTCOMES = {
    "welfare": Label("welfare", "$"),
    "social_cost": Label("social cost", "$"),
    "share_of_optimum": Label("share of the optimum", "%"),
    "cost_over_optimum": Label("cost over the optimum", "times"),
    "revenue": Label("revenue", "$"),
    "share_winning": Label("bidders who win", "%"),
    "max_regret": Label("greatest regret, mean over tables", "$"),
    "seconds": Label("time of a call", "s"),
}
LABELS = OUTCOMES | {
    "gain": Label("gain from lying", "$ per liar"),
    "share_gaining": Label("liars who gain", "%"),
    "share_losing": Label("liars who lose", "%"),
    "liar_utility": Label("liars' utility", "$ per bidder"),
    "honest_utility": Label("honest bidders' utility", "$ per bidder"),
}


def auction_study_page(study: Study, plan: AuctionPlan) -> Page:
    display = Display(LABELS, len(plan.seeds) > 1, scaled="bid")
    grid = plan.grid_keys
    honest = honest_estimates(study)
    worth = "welfare" if "welfare" in study.measures else "social_cost"
    answer, sections = equilibrium_parts(study, display, worth)
    worst_answer, worst_sections = worst_parts(study)
    answer += worst_answer
    sections += worst_sections[:1]
    if len(study_lies.lying_estimates(study)):
        answer.append(study_lies.headline(study_lies.summarise(study)))
        explanation = (
            "A liar's gain is the utility of its bid less that of its value, while the others' bids stay as they are. "
            "Above 0, the lie pays."
        )
        sections += study_lies.gain_sections(study, display, explanation, lambda best: "")
    if plan.audit and (paying := _those(study.runs, study.runs["max_regret"] > 0)):
        answer.insert(0, f"The audit finds a lie that pays under {listed(paying)}.")
    if len(honest):
        answer += _outcomes(study, plan, honest, worth)
        measures = [name for name in OUTCOMES if name in set(honest["measure"])]
        pictures = display.pictures("outcomes", "Outcomes, with no liars", honest, measures, grid)
        note = "Money is for the whole table. Revenue is what the auctioneer takes, less what it pays."
        table = display.table(honest, [*grid, "mechanism"], measures)
        sections.append(Section("Outcomes", [note], table, pictures, brief=True))
    sections += worst_sections[1:]
    effects = study.effects[study.effects["strategy"] != EQUILIBRIUM]
    if len(effects):
        explanation = "Each run with liars less the run on the same table with none. This is what lies do to everyone."
        measures = ["liar_utility", "honest_utility", "revenue", worth]
        keys = [*grid, "liars", "strategy"]
        pictures = display.pictures("effects", "Population effects", effects, measures, keys, are_changes=True)
        sections.append(Section("What the lies do to others", [explanation], pictures=pictures))
    size = f"{counted(len(study.runs), 'run')} of {format_range(study.runs['bidders'], number)} bidders"
    answer.append(f"{seeds_in_words(study)} The study has {size}, and every auction gets the same table for a seed.")
    strays = [key for key in plan.cells[0].recipe.keys if key in (*NEVER_IN_A_TABLE, "seed", "strategies")]
    warnings = [f"bidders.{key} was taken for a column; if it is none: {advise_moving_key(key)}" for key in strays]
    warnings += [*study.warnings, *failures_in_words(study)]
    return Page(f"Study of auctions: {plan.name}", answer, warnings, sections)


def auction_study_latex(study: Study) -> str:
    return latex.study_table(study, OUTCOMES | {"gain": LABELS["gain"]})


def _outcomes(study: Study, plan: AuctionPlan, honest: pd.DataFrame, worth: str) -> list[str]:
    sentences = [f"When nobody lies, the {LABELS[worth].text} is {by_mechanism(honest, worth, dollars)}."]
    optimum = name_of(plan.optimum or "")
    if shares := by_mechanism(honest, "share_of_optimum", share_in_words):
        sentences.append(f"Of the optimum {optimum}, that is {shares}.")
    if ratios := by_mechanism(honest, "cost_over_optimum", lambda ratio: f"{number(ratio)}×"):
        sentences.append(f"Against the optimum {optimum}, that is {ratios}.")

    runs = study.runs[study.runs["strategy"] == HONEST]
    if harmful := _those(runs, runs["worse_off"] > 0):
        sentences.append(f"Under {listed(harmful)} some honest bidders would do better by staying away.")
    if overspent := _those(runs, runs["within_budget"] == 0):
        has_budget = any(cell.declared.budget is not None for cell in plan.cells)
        fault = "goes over its budget" if has_budget else "pays out more than it takes"
        sentences.append(f"Under {listed(overspent)} the auctioneer {fault} on some table.")
    return sentences + (_audits(runs, plan.grid_keys) if plan.audit else [])


def _those(runs: pd.DataFrame, chosen: pd.Series) -> list[str]:
    """The auctions that have any of the chosen runs."""
    return runs.loc[chosen, "mechanism"].unique().tolist()


def _audits(runs: pd.DataFrame, grid: list[str]) -> list[str]:
    sentences = []
    for name, rows in runs.drop_duplicates([*grid, "mechanism", "seed"]).groupby("mechanism", sort=False):
        tables = counted(len(rows), "table")
        paying = int((rows["max_regret"] > 0).sum())
        if paying:
            most = dollars(rows["max_regret"].max())
            sentences.append(f"Under {name} a lie pays on {paying:,} of {tables}, and {most} on the worst.")
        elif rows["audit_is_exact"].all():
            sentences.append(f"Under {name} no declared lie pays on any of {tables} (exact).")
        else:
            sentences.append(f"Under {name} the audit finds no lie on {tables}, but it sampled or searched.")
    return sentences

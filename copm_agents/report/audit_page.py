"""The report of an audit. Its verdict says what was covered, and claims nothing beyond that."""

from typing import Any

import pandas as pd

from copm_agents.auditing.audit import Audit
from copm_agents.auditing.regret import WAIT
from copm_agents.lies.prospect import KIND_SUFFIXES
from copm_agents.report import counterexample_page, run_figures
from copm_agents.report.pages import Page, Picture, Section, inputs_section
from copm_agents.report.words import KIND_PHRASES, NOTHING, counted, dollars, listed, number
from copm_agents.scenario.checkup import check_world

ABOUT = {
    "deadline": "about its deadline",
    "psi": "about its value of time",
    "both": "about its deadline and value of time together",
    WAIT: "by waiting before it asks",
}
REAL_ROUNDING = 1e-9  # two replays differ by the rounding of their clocks


def audit_page(audit: Audit, scenario_name: str) -> Page:
    world, checkup = audit.run.world, check_world(audit.run.world)
    title = f"Audit of {audit.run.mechanism.name} on {scenario_name} (seed {world.settings.seed})"
    answer = [sentence for row in audit.summary.itertuples() for sentence in _verdict(row)]
    answer += _method(audit)

    pictures = [
        Picture("regret", "Regret against the load that each user met.", lambda: run_figures.regret_against_load(audit))
    ]
    if audit.telling:
        caption = "True utility against the reported deadline, for the users who show each case best."
        pictures.insert(0, Picture("curves", caption, lambda: run_figures.utility_curves(audit)))
    sections = [
        Section("Lies that pay", table=_lies(audit), pictures=pictures, brief=True),
        Section("Properties, in this run", table=_properties(audit), brief=True),
    ]
    if audit.replayed:
        sections.append(Section("What really happened", _replays(audit), brief=True))
    for name, example in audit.examples.items():
        where = f"The folder counterexamples/{name} holds it, with the two commands that show it."
        sections.append(Section(f"Counterexample: {name}", [counterexample_page.story(example), where], brief=True))
    warnings = [f"the mechanism's declaration is false: {clash}" for clash in audit.false_declarations]
    warnings += [
        f"no small counterexample was found for the {name} lie" for name, example in audit.shrunk.items() if not example
    ]
    return Page(title, answer, warnings + checkup.warnings, [*sections, inputs_section(world, checkup)])


def _verdict(row: Any) -> list[str]:
    exact, these = row.method == "exact", f"these {counted(row.users, 'sampled user' if row.lie == WAIT else 'user')}"
    if not row.liars:
        if exact:
            return [f"None of {these} has a profitable lie {ABOUT[row.lie]} (exact)."]
        return [
            f"The search found no profitable lie {ABOUT[row.lie]} for any of {these} (a lower bound: it may miss one)."
        ]
    counts = {kind: getattr(row, f"liars_{suffix}") for kind, suffix in KIND_SUFFIXES.items()}
    ways = listed([f"{count:,} by {KIND_PHRASES[kind]}" for kind, count in counts.items() if count])
    about = (
        ABOUT[row.lie] if row.liars == 1 else ABOUT[row.lie].replace(" its ", " their ").replace("it asks", "they ask")
    )
    who = f"{'' if exact else 'At least '}{row.liars:,} of {these} {'has' if row.liars == 1 else 'have'}"
    sentences = [f"{who} a profitable lie {about}, worth up to {dollars(row.max_regret)} ({row.method}): {ways}."]
    if row.lie == "deadline" and not counts["in-time"]:
        sentences.append(
            f"{'None gains' if exact else 'None was found to gain'} while still being served in time, "
            "which is the only kind of lie that the paper's theorem rules out."
        )
    return sentences


def _method(audit: Audit) -> list[str]:
    mechanism = audit.run.mechanism
    sentences = [
        "This covers each user with the system as it found it in this one run. It is no proof for other states."
    ]
    if mechanism.plugin and mechanism.deadline_changes is None:
        sentences.append("For an exact audit, declare with @copm.changes_at where the mechanism's decision can change.")
    elif mechanism.plugin and audit.summary["method"].iloc[0] == "exact":
        sentences.append("Exactness rests on the mechanism's own declaration, which no probe contradicted.")
    if WAIT in audit.by_lie:
        sentences.append("The best wait is chosen with hindsight, which a real user lacks.")
    return sentences


def _lies(audit: Audit) -> pd.DataFrame:
    summary = audit.summary
    table = {"lie": summary["lie"], "method": summary["method"], "users": summary["users"].map("{:,}".format)}
    table |= {kind: summary[f"liars_{suffix}"].map("{:,}".format) for kind, suffix in KIND_SUFFIXES.items()}
    table |= {
        "mean regret ($)": summary["mean_regret"].map(number),
        "max regret ($)": summary["max_regret"].map(number),
    }
    return pd.DataFrame(table)


def _properties(audit: Audit) -> pd.DataFrame:
    searched = audit.summary["method"].iloc[0] != "exact"
    rows = []
    for row in audit.properties.itertuples():
        holds = "none found" if searched and row.property.startswith("truthful") else "holds"
        worst = NOTHING if row.holds else dollars(row.worst) if row.unit == "$" else f"{number(row.worst)} s"
        rows.append(
            (row.property, holds if row.holds else f"broken for {row.users:,}", worst, row.worst_users or NOTHING)
        )
    return pd.DataFrame(rows, columns=["property", "verdict", "at worst", "worst users"])


def _replays(audit: Audit) -> list[str]:
    best = audit.replays.groupby("id")[["quoted_gain", "real_gain"]].max().clip(lower=0)
    quoted, real = best["quoted_gain"] > REAL_ROUNDING, best["real_gain"] > REAL_ROUNDING
    return [
        f"For a sample of {counted(audit.replayed, 'user')} the run was played again with that user's report changed "
        f"({counted(len(audit.replays), 'report')} in all). By the quoted latency a lie pays for {quoted.sum()} of "
        f"them, and by the latency really experienced for {real.sum()} (a lower bound, and with hindsight); for "
        f"{(real & ~quoted).sum()} it pays only in reality. The mean regret is "
        f"{dollars(best['quoted_gain'].sum() / audit.replayed)} as quoted, and "
        f"{dollars(best['real_gain'].sum() / audit.replayed)} really."
    ]

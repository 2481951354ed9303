"""The report of one run."""

from collections.abc import Mapping

import pandas as pd

from copm_agents.errors import counted, listed
from copm_agents.offloading.lies.prospect import KIND_SUFFIXES
from copm_agents.offloading.scenario.checkup import check_world
from copm_agents.offloading.simulation.results.metrics import WINDOW, lying, measure, misreporting
from copm_agents.offloading.simulation.results.runs import Run
from copm_agents.report.offloading import run_figures
from copm_agents.report.offloading.player import MOST_ARRIVALS, MOST_USERS, player_data
from copm_agents.report.pages import Page, Picture, Section, inputs_section
from copm_agents.report.words import KIND_PHRASES, MEASURES, NOTHING, dollars, number, percent

FEW_USERS = 20


def run_page(run: Run) -> Page:
    checkup = check_world(run.world)
    settings = run.world.settings
    title = f"{run.mechanism.name} on {run.world.name} (seed {settings.seed}, {settings.execution} execution)"
    sections = [Section("By strategy", table=_by_strategy(run), brief=True)]
    if run.world.owners.names:
        caption = f"The share of false reports among the latest {WINDOW} tasks, or all so far."
        picture = Picture("false-reports", caption, lambda: run_figures.false_reports(run))
        sections.append(Section("Does lying spread?", pictures=[picture]))
    if len(run.users) <= FEW_USERS:
        sections.append(Section("Users", table=_users(run), brief=True))
    money = Picture("money", "Payments against load, and how utility is spread.", lambda: run_figures.money(run))
    load = Picture("load", "The load on each cloudlet over time.", lambda: run_figures.load_over_time(run))
    window = f"The map plays the middle {MOST_ARRIVALS} arrivals, with up to {MOST_USERS:,} users in all."
    notes = [window] if len(run.users) > MOST_ARRIVALS else []
    sections.append(Section("The run on a map", notes, player=lambda: player_data(run)))
    sections += [Section("Money and load", pictures=[money, load]), inputs_section(run.world, checkup)]
    return Page(title, _answer(run), checkup.warnings, sections)


def describe_lie_kinds(measures: Mapping[str, float]) -> str:
    """The kinds of lie among the liars who gain, as a sentence."""
    shares = {
        kind: measures[f"share_gaining_{suffix}"] / measures["share_gaining"] for kind, suffix in KIND_SUFFIXES.items()
    }
    if len(kinds := [kind for kind, share in shares.items() if share]) == 1:
        return f"All who gain do so by {KIND_PHRASES[kinds[0]]}."
    parts = [f"{percent(share)} by {KIND_PHRASES[kind]}" for kind, share in shares.items() if share]
    parts[0] = parts[0].replace(" by ", " do so by ", 1)
    return f"Of those who gain, {listed(parts)}."


def _answer(run: Run) -> list[str]:
    summary = run.summary.iloc[0]
    reasons = run.users["cloud_reason"].value_counts()
    speed = f", in {number(summary.latency_s)} s on average" if summary.share_served else ""
    answer = [f"{percent(summary.share_served)} of {counted(summary.users, 'user')} were served at the edge{speed}."]
    if summary.share_served:
        answer.append(
            f"The operator took {dollars(summary.revenue)}, and the mean utility was {dollars(summary.utility)}. "
            f"Of those served, {percent(summary.share_worse_than_cloud)} would have been better off in the cloud, and "
            f"{percent(summary.share_late)} missed their true deadline."
        )
    if run.world.anyone_moves and not pd.isna(summary.share_dropped):
        answer.append(
            f"Users move: {percent(summary.share_dropped)} of those admitted were dropped, and "
            f"{percent(summary.share_dropped_having_paid)} dropped having paid. "
            f"There were {number(summary.handovers)} handovers a task."
        )
    if "paid_out" in run.users or "cost" in run.users or "cost_per_gigacycle" in run.cloudlets:
        answer.append(
            f"The cloudlets' profit was {dollars(summary.cloudlet_profit)}, and the operator's surplus "
            f"{dollars(summary.operator_surplus)}."
        )
    if run.mechanism.slot_s:
        answer.append(
            f"Requests waited {number(run.users['queued_s'].mean())} s on average, which is part of that time."
        )
    if len(reasons):
        answer.append(
            f"Sent to the cloud: {listed([f'{count:,} ({reason})' for reason, count in reasons.head(6).items()])}."
        )
    if owners := len(run.world.owners.names):
        latest = misreporting(run.users, run.world)[-WINDOW:]
        answer.append(
            f"The tasks have {counted(owners, 'owner')} who return. {percent(summary.share_misreporting)} of the "
            f"reports were false, and {percent(latest.mean())} of the last {len(latest):,}."
        )
    if summary.share_lying:
        who = "followed an agent's strategy" if run.population.has_agents else "were liars"
        answer.append(
            f"{percent(summary.share_lying)} of the users {who}, and their mean gain was "
            f"{dollars(summary.gain, signed=True)}: {percent(summary.share_gaining)} gained and "
            f"{percent(summary.share_losing)} lost."
        )
        if summary.share_gaining:
            answer.append(describe_lie_kinds(summary))
    return answer


def _by_strategy(run: Run) -> pd.DataFrame:
    shown = ("share_served", "latency_s", "payment", "utility", "gain", "share_gaining", "share_losing")
    rows = []
    names = run.users["strategy"].unique()
    for name in sorted(names, key=lambda name: (name != "truthful", name)):
        users = run.users if len(names) == 1 else run.users[run.users["strategy"] == name]
        measures = measure(users, run.world, lying(users))
        cells = {MEASURES[key].heading: MEASURES[key].show(measures[key]) for key in shown}
        rows.append({"strategy": name, "users": f"{len(users):,}", **cells})
    table = pd.DataFrame(rows)
    return table.loc[:, (table != NOTHING).any()]


def _users(run: Run) -> pd.DataFrame:
    users = run.users
    where = users["ap"].astype(str) + " → " + users["server"].astype(str)
    where = where.mask(users["outcome"] == "dropped", where + ", dropped")
    where = where.mask(users["outcome"] == "cloud", "cloud (" + users["cloud_reason"].astype(str) + ")")
    numbers = {
        "deadline (s)": "deadline_s",
        "reported (s)": "reported_deadline_s",
        "latency (s)": "latency_s",
        "payment ($)": "payment",
        "utility ($)": "utility",
        "gain ($)": "gain",
    }
    return pd.DataFrame(
        {"user": users["id"], "sent to": where} | {label: users[name].map(number) for label, name in numbers.items()}
    )

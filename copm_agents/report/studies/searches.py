"""The parts of a study's page about its equilibria and its worst cases."""

import functools

import pandas as pd
from matplotlib.figure import Figure

from copm_agents.auctions.strategies import EQUILIBRIUM
from copm_agents.errors import listed
from copm_agents.plugins.plugin import Plugin
from copm_agents.report import style
from copm_agents.report.fonts import legible_name
from copm_agents.report.pages import Picture, Section
from copm_agents.report.studies.tables import (
    MOST_NAMED,
    MOST_PICTURES,
    Display,
    by_mechanism,
    capped,
    honest_estimates,
    setting_in_words,
    share_in_words,
)
from copm_agents.report.words import dollars, number
from copm_agents.runtime.shell import command_line
from copm_agents.strategies import HONEST
from copm_agents.studies.auctions.searches import SCORING_SEEDS, WorstJob
from copm_agents.studies.jobs import name_of
from copm_agents.studies.study import Study

MOST_PANELS = 9


def unsettled(study: Study) -> list[str]:
    """The auctions whose learning has not settled in some setting."""
    return list(
        dict.fromkeys(name_of(job.auction) for job, found in study.searches.equilibria.items() if not found.settled)
    )


def equilibrium_parts(study: Study, display: Display, worth: str) -> tuple[list[str], list[Section]]:
    """The answer and the sections. Runs that have not settled are in the CSV tables, and in no sentence or figure."""
    if not study.searches.equilibria:
        return [], []
    keys = [*study.plan.grid_keys, "mechanism"]
    settled = study.equilibria.loc[study.equilibria["settled"], keys]
    played = study.estimates[study.estimates["strategy"] == EQUILIBRIUM].astype(dict.fromkeys(keys, object))
    played = played.merge(settled.astype(object))
    answer = []
    pictures = []
    if len(played):
        honest = honest_estimates(study).astype(dict.fromkeys(keys, object)).merge(settled.astype(object))
        answer.append(
            f"At equilibrium the revenue is {by_mechanism(played, 'revenue', dollars)}. "
            f"If all bid their values, it is {by_mechanism(honest, 'revenue', dollars)}."
        )
        both = pd.concat([honest.assign(strategy=HONEST), played])
        pictures = _bid_pictures(study, settled)
        caption = "Outcomes at equilibrium, and if all bid their values"
        pictures += display.pictures(
            "at-equilibrium", caption, both, ["revenue", worth], ["strategy", *study.plan.grid_keys]
        )
    if names := unsettled(study):
        where = " in one or more settings" if study.plan.grid_keys else ""
        answer.append(
            f"Under {listed(names)} the learning has not settled{where}: some type still gains over a hundredth of its "
            "expected utility by another bid. Those runs are no equilibrium, and are left out of what is said here."
        )
    note = (
        "There may be several equilibria, and this is the one reached from the truth. Bidders choose their bids alone. "
        "Epsilon is the most that a type gains on average by its best reply, on new draws."
    )
    return answer, [Section("Equilibrium", [note], _outcomes(study, played, worth, display), pictures, brief=True)]


def _outcomes(study: Study, played: pd.DataFrame, worth: str, display: Display) -> pd.DataFrame:
    keys = [*study.plan.grid_keys, "mechanism"]
    table = study.equilibria.astype(dict.fromkeys(keys, object))
    shown = table[keys].copy()
    for measure in ("revenue", worth):
        honest, then = (_means(table[keys], estimates, measure) for estimates in (honest_estimates(study), played))
        label = display.labels[measure]
        arrow = [f"{label.show(a)} → {label.show(b)}" for a, b in zip(honest, then, strict=True)]
        shown[f"{label.heading}, honest → equilibrium"] = arrow
    shown["epsilon ($)"] = table["epsilon"].map(lambda epsilon: number(float(f"{epsilon:.2g}")))
    shown["settled"] = table["settled"].map({True: "yes", False: "no"})
    return capped(shown)


def _means(rows: pd.DataFrame, estimates: pd.DataFrame, measure: str) -> pd.Series:
    """The measure's mean for each of these rows of labels, and NaN where it has none."""
    of_measure = estimates[estimates["measure"] == measure].astype(dict.fromkeys(rows, object))
    return rows.merge(of_measure, how="left", on=list(rows))["mean"]


def _bid_pictures(study: Study, settled: pd.DataFrame) -> list[Picture]:
    grid = study.plan.grid_keys
    bids = study.equilibrium.merge(settled)
    settings = [rows for _, rows in bids.groupby(grid, sort=False)] if grid else [bids]
    return [
        Picture(
            f"equilibrium-{place}" if grid else "equilibrium",
            f"What each value bids at equilibrium{', at ' if grid else ''}{setting_in_words(rows.iloc[0], grid)}.",
            functools.partial(_bid_panels, rows),
        )
        for place, rows in enumerate(settings[:MOST_PICTURES], start=1)
    ]


def _bid_panels(bids: pd.DataFrame) -> Figure:
    auctions = list(bids.groupby("mechanism", sort=False))[:MOST_PANELS]
    colours = dict(zip(bids["type"].unique(), style.SERIES, strict=False))
    figure, panels = style.row_of_panels(len(auctions), 2.9)
    for axes, (name, rows) in zip(panels, auctions, strict=True):
        for kind, function in rows.groupby("type", sort=False):
            label = style.entry(str(kind)) if len(colours) > 1 else "equilibrium"
            marker = "o" if len(function) < 12 else ""
            axes.plot(function["value"], function["bid"], color=colours[kind], lw=2.2, marker=marker, label=label)
        ends = [rows["value"].min(), rows["value"].max()]
        axes.plot(ends, ends, color="black", ls="--", lw=1, label="the truth")
        axes.set(title=legible_name(str(name)), xlabel="value ($)", ylabel="bid ($)")
    style.shared_legend(figure)
    return figure


def worst_parts(study: Study) -> tuple[list[str], list[Section]]:
    """The answer, and for each auction a section with its worst table over all settings."""
    if not study.searches.worst_cases:
        return [], []
    files = study.searches.worst_files()
    worst: dict[str, WorstJob] = {}
    for job, (share, *_) in study.searches.worst_cases.items():
        so_far = worst.setdefault(name_of(job.auction), job)
        if share < study.searches.worst_cases[so_far][0]:
            worst[name_of(job.auction)] = job
    shares = []
    sections = []
    for name, job in list(worst.items())[:MOST_NAMED]:
        share, table, is_estimate = study.searches.worst_cases[job]
        shares.append(f"{'about ' * is_estimate}{share_in_words(share)} under {name}")
        setting = setting_in_words(pd.Series(job.labels), study.plan.grid_keys)
        note = f"On this table{f', at {setting},' if setting else ''} it gets {share_in_words(share)} of the optimum."
        if "social_cost" in study.measures:
            note += " With sellers alone, that is the optimum's cost as a share of its own."
        commands = _commands(job, files[job])
        shown = capped(table.astype(str))
        sections.append(Section(f"The worst table found for {name}", [note], shown, brief=share < 1, commands=commands))
    least = {name: study.searches.worst_cases[job][0] for name, job in worst.items()}
    caption = "Each auction's share of the optimum, on the worst table that was found for it."
    sections.insert(0, Section("Worst cases", pictures=[Picture("worst", caption, lambda: _worst_bars(least))]))
    answer = f"On the worst table that a search found, the share of the optimum is {listed(shares)}. "
    if any(found.is_estimate for found in study.searches.worst_cases.values()):
        answer += f"Where it is a mean over draws, those are {len(SCORING_SEEDS):,} that had no part in the search. "
        answer += "The true worst case may be lower."
    else:
        answer += "That is an upper limit: the true worst case may be lower."
    return [answer], sections


def _worst_bars(shares: dict[str, float]) -> Figure:
    figure, [axes] = style.row_of_panels(1, 1.2 + 0.4 * len(shares))
    bars = axes.barh(range(len(shares)), [100 * share for share in shares.values()], color=style.BLUE)
    axes.bar_label(bars, list(map(share_in_words, shares.values())), padding=4)
    axes.set_yticks(range(len(shares)), [legible_name(name) for name in shares])
    axes.set(xlabel="share of the optimum on the worst table (%)", xlim=(0, 112), xticks=range(0, 101, 25))
    axes.invert_yaxis()
    return figure


def _commands(job: WorstJob, file: str) -> list[str]:
    """The outcomes of the auction and of the optimum on that table. A Python function cannot be named in a command."""
    utility = job.cell.utility.plugin if job.cell.utility else None
    if any(isinstance(spec, Plugin) and not spec.path for spec in (job.auction, job.optimum, utility)):
        return []
    start = ["copm", "auction", file, "--no-audit", *(["--utility", utility.anywhere] if utility else [])]
    auction, optimum = (spec if isinstance(spec, str) else spec.anywhere for spec in (job.auction, job.optimum))
    if isinstance(job.optimum, str):
        return [command_line([*start, "--mechanism", auction, "--mechanism", optimum])]
    # A user's optimum may return an allocation alone, which only the repair can give payments.
    repair = [] if utility else ["--repair"]
    return [command_line([*start, "--mechanism", auction]), command_line([*start, "--mechanism", optimum, *repair])]

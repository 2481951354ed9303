"""The scorecard as one table, in which each weak cell leads to its counterexample."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from copm_agents.auditing.regret import LIES
from copm_agents.proof.claims import with_bound
from copm_agents.report import counterexample_page, style
from copm_agents.report.pages import Cell, Page, Picture, Section, inputs_section
from copm_agents.report.words import MEASURES, NOTHING, counted, dollars, listed, number, percent
from copm_agents.studies.scorecard import OUTCOMES, PROOF, RATIONAL, Scorecard

HEADS = {"share_served": "served", "latency_s": "latency (s)", "welfare": "welfare ($)", "revenue": "revenue ($)"}
CELL_WORDS = {RATIONAL: "worse off than the cloud", PROOF: "the proof", "both": "deadline and psi together"}


def scorecard_page(card: Scorecard) -> Page:
    folders = {(name, cell): (folder, example) for name, cell, folder, example in card.weak_cells()}
    weak, anchors = [], {}
    for number_, (name, score) in enumerate(card.scores.items(), start=1):
        for cell in dict.fromkeys([*score.examples, *score.notes]):
            paragraphs, links = [score.notes[cell]] if cell in score.notes else [], []
            if (name, cell) in folders:
                folder, example = folders[name, cell]
                paragraphs.append(counterexample_page.story(example))
                links.append(Cell("The scenario, and the two commands that show it", f"{folder}/README.txt"))
            anchors[name, cell] = anchor = f"weak-{number_}-{cell}"
            weak.append(Section(f"{name}: {CELL_WORDS.get(cell, cell)}", paragraphs, anchor=anchor, links=links))

    users = len(card.world.users)
    method = (
        f"Outcomes are of honest users, as means over {counted(card.seeds, 'seed')} ± their 95% intervals; welfare is "
        "per user. Each column of lies is the share of users whom that lie pays, by its quote, in the first seed's "
        f"run: of all {users:,} for the deadline, and of {min(card.sample, users):,} for the rest. ≥ marks a lower "
        "bound, and a wait is chosen with hindsight. Rational: no honest user is worse off than in the cloud. "
        "The proof covers the deadline and psi on every menu, unless a bound stands beside it"
        + ("." if card.table[PROOF].notna().any() else ', and needs the prove extra: pip install ".[prove]".')
    )
    picture = Picture("welfare", "Welfare against manipulability. Up and to the left is better.", lambda: _figure(card))
    sections = [Section("Scorecard", table=_table(card, anchors), brief=True), Section("Method", [method], brief=True)]
    sections += [
        Section("Welfare against manipulability", pictures=[picture]),
        *weak,
        inputs_section(card.world, card.checkup),
    ]
    return Page(f"Scorecard on {card.world.name}", _answer(card), card.checkup.warnings, sections)


def _answer(card: Scorecard) -> list[str]:
    table = card.table.set_index("mechanism")
    best = table["welfare"].idxmax()
    close = table.index[table["welfare_high"] >= table["welfare_low"][best]].drop(best, errors="ignore").tolist()
    rivals = f"; its interval overlaps that of {listed(close)}" if close else ""
    answer = [f"The greatest mean welfare is under {best}, at {dollars(table['welfare'][best])} a user{rivals}."]
    weak = table.index[table["share_with_lie_deadline"] > 0].tolist()
    answer.append(
        f"A false deadline pays some user under {listed(weak)}." if weak else "No false deadline was found to pay."
    )
    sound = table.index[table["share_with_any_lie"] == 0].tolist()
    if sound:
        answer.append(
            f"Under {listed(sound)} no sampled user was found to gain by any false report or by a split; "
            "copm audit --lies all asks every user."
        )
    else:
        answer.append("Under every one of them some user gains by a false report or by a split.")
    if not card.world.quotes_hold:
        answer.append("Here a quote is not what happens, and the lies go by quotes; copm audit --futures goes further.")
    return answer


def _table(card: Scorecard, anchors: dict[tuple[str, str], str]) -> pd.DataFrame:
    def cell(name: str, column: str, text: str) -> Any:
        return Cell(text, f"#{anchors[name, column]}") if (name, column) in anchors else text

    rows = []
    for name, (row, _, _) in card.scores.items():
        shown: dict[str, Any] = {"mechanism": name}
        for measure in OUTCOMES:
            reach, scale = row[f"{measure}_high"] - row[measure], 100 if MEASURES[measure].unit == "%" else 1
            spread = "" if pd.isna(reach) else f"±{number(float(f'{reach * scale:.1g}'))}"
            shown[HEADS[measure]] = MEASURES[measure].show(row[measure]) + spread
        for lie in LIES:
            shown[lie] = cell(
                name, lie, "≥" * (row[f"method_{lie}"] != "exact") + percent(row[f"share_with_lie_{lie}"])
            )
        shown["rational"] = cell(name, RATIONAL, "yes" if row[RATIONAL] else "no")
        rows.append(shown | {"proof": cell(name, PROOF, with_bound(row[PROOF] or NOTHING, row["proof_pairs"]))})
    return pd.DataFrame(rows)


def _figure(card: Scorecard) -> Figure:
    figure, [row] = style.panels(1, 2, 5.2, 4.6, sharey=True)
    table = card.table.sort_values("welfare")
    looks, welfare = style.looks(list(card.table["mechanism"])), table["welfare"].to_numpy()
    gap = (np.ptp(welfare) or 1) / 17
    for axes, column, which in zip(
        row, ("share_with_lie_deadline", "share_with_any_lie"), ("false deadline", "false report or split"), strict=True
    ):
        labelled: list[tuple[float, float]] = []
        shares = 100 * table[column].to_numpy()
        for name, share, mean, high in zip(table["mechanism"], shares, welfare, table["welfare_high"], strict=True):
            colour, marker = looks[name]
            axes.errorbar(share, mean, np.nan_to_num(high - mean), color=colour, fmt=marker, ms=7, elinewidth=0.8)
            height = max([mean, *(y + gap for x, y in labelled if abs(x - share) < 27)])
            labelled.append((share, height))
            line = {"arrowstyle": "-", "color": "#999999", "lw": 0.6, "relpos": (0, 0.5), "shrinkB": 4}
            in_the_way = shares[(abs(shares - share) < 20) & (abs(welfare - height) < 1.5 * gap)]
            axes.annotate(
                name[:24], (share, mean), (max([share, *in_the_way]) + 7, height), va="center", arrowprops=line
            )
            axes.update_datalim([(share, height + gap / 2)])
        axes.autoscale_view()
        axes.set(xlabel=f"users who gain by a {which} (%)", xlim=(-5, 136), xticks=range(0, 101, 20))
    row[0].set_ylabel(MEASURES["welfare"].axis)
    return figure

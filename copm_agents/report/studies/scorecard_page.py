"""The scorecard: what would happen if users lied as best they can, and the counterexample behind each weakness."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copm_agents.errors import counted, listed
from copm_agents.offloading.audit.audit import LIE_PHRASES
from copm_agents.offloading.proof.claims import with_bound
from copm_agents.report import style
from copm_agents.report.fonts import legible_name
from copm_agents.report.offloading import counterexample_page
from copm_agents.report.pages import Cell, Page, Picture, Section, inputs_section
from copm_agents.report.words import MEASURES, NOTHING, dollars, interval, number, percent
from copm_agents.studies.offloading.scorecard import OUTCOMES, PROOF, RATIONAL, STRATEGIC, Scorecard
from copm_agents.verifier.verdict import EXACT, REFUTED

HEADS = {
    "deadline": "false deadline",
    "psi": "false value of time",
    "both": "both false",
    "work": "false task size",
    "split": "split task",
    RATIONAL: "left worse off",
    PROOF: "proof",
}
DRAWN = {
    "revenue": "revenue ($)",
    "welfare": "welfare ($ a user)",
    "welfare_less_harm": "welfare less harm ($ a user)",
}
WRITTEN_OUT: dict[str, Any] = {"textcoords": "offset points", "va": "center", "color": "#a33c00", "fontsize": 9.5}
SAME_WITHIN = 1e-7  # outcomes that differ by a smaller share are called the same


def scorecard_page(card: Scorecard) -> Page:
    table = card.table.set_index("mechanism")
    weaknesses, anchors = _weaknesses(card)
    caption = (
        "Each arrow leads from honest users to users who report their best deadline. A change too small for an arrow "
        "is written out, and a dot with neither is no change."
    )
    key = (
        "Gain: the share of users who gain by a false deadline. Welfare and less harm are in dollars a user, and an "
        "arrow leads from honest to strategic users. A proof covers only what is said of a task's worth, not its size."
    )
    lies = "The share of users whom each lie pays while the others are honest. Each link leads to a small example."
    lies += " The proof covers no lie about the task. The last column is what one cloudlet gains by tripling its rates."
    inputs = inputs_section(card.world, card.checkup)
    has_files = any(account.source != "generated" for account in card.world.accounts.values())
    is_the_users_own = bool(card.world.changes) or has_files
    arrows = Picture("welfare", caption, lambda: _arrows(table))
    all_outcomes = "All outcomes, with their 95% intervals" if card.seeds > 1 else "All outcomes"
    sections = [
        Section("With strategic users", [key], _outcomes(table), [arrows], brief=True),
        Section("Where each is weak", [lies], _lies(card, anchors)),
        Section("Method", _method(card), folded=True),
        Section(all_outcomes, table=_intervals(table), folded=True),
        dataclasses.replace(inputs, brief=is_the_users_own),
        *weaknesses,
    ]
    liable = _liable(table)
    strategic = " ".join(_strategic(card, table, liable))
    answer = [_headline(table, liable), strategic, _welfare(card, table), _other_lies(table, liable)]
    return Page(f"Scorecard on {card.world.name}", answer, card.checkup.warnings, sections, columns=80)


def _heading(cell: str) -> str:
    return HEADS.get(cell, f"false {cell}")


def _lies_in(table: pd.DataFrame) -> list[str]:
    """The lies that were audited, but for waiting, whose best length is chosen with hindsight."""
    return [name.removeprefix("method_") for name in table if name.startswith("method_") and name != "method_wait"]


def _liable(table: pd.DataFrame) -> list[str]:
    """The mechanisms under which a false deadline pays, in the audit or in any seed's strategic run."""
    changed = [name for name in table.index if not _same(table.loc[name], STRATEGIC, table.loc[name], "")]
    return [name for name in table.index if table["share_with_lie_deadline"][name] > 0 or name in changed]


def _same(a: pd.Series, suffix: str, b: pd.Series, other_suffix: str) -> bool:
    """Whether two rows have the same outcomes. Each suffix says which users are meant, honest or strategic."""
    first, second = ([row[measure + end] for measure in OUTCOMES] for row, end in ((a, suffix), (b, other_suffix)))
    return np.allclose(first, second, rtol=SAME_WITHIN, atol=1e-12, equal_nan=True)


def _headline(table: pd.DataFrame, liable: list[str]) -> str:
    which = f"these {len(table)} mechanisms"
    if not liable:
        under = f"any of {which}" if len(table) > 1 else table.index[0]
        return f"No false deadline was found to pay under {under}."
    under = listed(liable) if len(liable) <= 2 else f"{len(liable)} of {which}"
    pays = f"Lying about the deadline pays under {under}"
    for measure in ("revenue", "welfare"):
        name = (table[measure + STRATEGIC] - table[measure]).abs().idxmax()
        before, after = table[measure][name], table[measure + STRATEGIC][name]
        if dollars(before) != dollars(after):
            change = f"{'falls' if after < before else 'rises'} from {dollars(before)} to {dollars(after)}"
            return f"{pays}: if users lie as best they can, the {measure} of {name} {change}."
    return f"{pays}."


def _strategic(card: Scorecard, table: pd.DataFrame, liable: list[str]) -> list[str]:
    sentences = [f"Those are {listed(liable)}."] if len(liable) > 2 else []
    twins: dict[str, list[str]] = {}
    truthful = sorted(table.index.difference(liable, sort=False), key=lambda name: name != "vcg")
    for name in liable:
        alike = (model for model in truthful if _same(table.loc[name], STRATEGIC, table.loc[model], STRATEGIC))
        twins.setdefault(next(alike, ""), []).append(name)
    sentences += [
        f"With strategic users, {listed(names)} {'gives' if len(names) == 1 else 'give'} the outcome of {model}."
        for model, names in twins.items()
        if model
    ]
    if card.with_slots:
        sentences.append(
            f"Under {listed(card.with_slots)} the strategic run is no equilibrium: each user responds to the truth of "
            "the others in its slot. Its shares are of a sample in a long run, and its proof is for two requests."
        )
    if not card.world.quotes_hold:
        why = "users move" if card.world.anyone_moves else "later arrivals slow a task down"
        sentences.append(
            f"Here {why}, so a quote is not what happens. The strategic run is then no equilibrium: in it each user "
            "sends the deadline that is best by its quote. An audit over futures goes further."
        )
    elif (table["method_deadline"] != EXACT).any():
        searched = listed(table.index[table["method_deadline"] != EXACT].tolist())
        sentences.append(f"Under {searched} the best deadline is searched for, so users might do better still.")
    return sentences


def _leaders(card: Scorecard, measure: str) -> list[str]:
    """The best with strategic users, and then those that it is not clearly above."""
    mean = card.table.set_index("mechanism")[measure + STRATEGIC]
    best, *others = sorted(mean.index, key=lambda name: (-round(mean[name], 10), name != "vcg"))
    return [best, *(name for name in others if not card.is_clearly_above(best, name, measure))]


def _some(names: list[str]) -> str:
    return listed(names) if len(names) <= 3 else f"{len(names)} others"


def _welfare(card: Scorecard, table: pd.DataFrame) -> str:
    def best(measure: str) -> str:
        name, *close = _leaders(card, measure)
        values = table[measure + STRATEGIC]
        equal = [other for other in close if math.isclose(values[other], values[name], rel_tol=SAME_WITHIN)]
        near = [other for other in close if other not in equal]
        level = f", as under {_some(equal)}" if equal else ""
        if near:
            level += f", not clearly above {_some(near)}"
        return f"{name} ({dollars(values[name])} a user{level})"

    meaning = "Welfare is what the service is worth to its users, and leaves out the delay that they do to others."
    if len(table) == 1:
        return f"{meaning} Welfare less harm counts it, and is the paper's own objective."
    first, second = _leaders(card, "welfare")[0], _leaders(card, "welfare_less_harm")
    its = dollars(table[f"welfare_less_harm{STRATEGIC}"][first])
    differs = "" if first in second else f" There {first} has {its}, so the winner depends on the measure."
    return (
        f"{meaning} It is greatest under {best('welfare')}. Less that harm, which is the paper's own objective, it is "
        f"greatest under {best('welfare_less_harm')}.{differs}"
    )


def _other_lies(table: pd.DataFrame, liable: list[str]) -> str:
    """What the table of weaknesses and the proofs add to the headline, which is about the deadline alone."""
    others = table.drop(index=liable)
    beaten = others.index[others["share_with_any_lie"] > 0].tolist()
    sound = others.index.drop(beaten).tolist()
    sentences = []
    by_lies: dict[str, list[str]] = {}
    for name in beaten:
        paying = [lie for lie in _lies_in(others) if others[f"share_with_lie_{lie}"][name] > 0]
        lies = [LIE_PHRASES.get(lie, f"a false {lie}") for lie in paying if lie not in ("deadline", "both")]
        by_lies.setdefault(" or ".join(lies or ["another false report"]), []).append(name)
    sentences += [f"Under {listed(names)} some gain by {lies}." for lies, names in by_lies.items()]
    if sound:
        sentences.append(f"Under {listed(sound)} no sampled user was found to gain by any false report or split.")
    if refuted := others.index[(others[PROOF] == REFUTED) & (others["share_with_lie_both"] == 0)].tolist():
        sentences.append(f"The proof finds a lie under {listed(refuted)} in a state that this scenario did not reach.")
    return " ".join(sentences) or "The report shows which other lies pay."


def _outcomes(table: pd.DataFrame) -> pd.DataFrame:
    def revenue(row: pd.Series) -> str:
        return " → ".join(dict.fromkeys(dollars(row[f"revenue{suffix}"]) for suffix in ("", STRATEGIC)))

    rows = [
        {
            "mechanism": name,
            "gain": _share(row, "deadline"),
            "served": percent(row[f"share_served{STRATEGIC}"]),
            "welfare": number(row[f"welfare{STRATEGIC}"]),
            "less harm": number(row[f"welfare_less_harm{STRATEGIC}"]),
            "revenue": revenue(row),
            "proof": _verdict(row),
        }
        for name, row in table.iterrows()
    ]
    return pd.DataFrame(rows)


def _share(row: pd.Series, lie: str) -> str:
    share = float(row[f"share_with_lie_{lie}"])
    if row[f"method_{lie}"] == EXACT or share == 1 or math.isnan(share):
        return percent(share)
    if not share:
        return "none found"
    return "some" if share < 0.001 else f"≥{percent(share).removeprefix('>')}"


def _verdict(row: pd.Series) -> str:
    return NOTHING if pd.isna(row[PROOF]) else with_bound(row[PROOF], row["proof_pairs"])


def _lies(card: Scorecard, anchors: dict[tuple[str, str], str]) -> pd.DataFrame:
    rows = []
    for name, row in card.table.set_index("mechanism").iterrows():
        texts = {lie: _share(row, lie) for lie in _lies_in(card.table)}
        texts |= {RATIONAL: percent(row["share_worse_than_cloud"]), PROOF: _verdict(row)}
        cells = [
            Cell(text, f"#{anchors[name, key]}") if (name, key) in anchors else text for key, text in texts.items()
        ]
        bounds = interval(row["cloudlet_gain_low"], row["cloudlet_gain_high"], dollars)
        tripled = dollars(row["cloudlet_gain"], signed=True) + ("" if bounds == NOTHING else f" ({bounds})")
        rows.append(
            {"mechanism": name, **dict(zip(map(_heading, texts), cells, strict=True)), "tripled rates": tripled}
        )
    return pd.DataFrame(rows)


def _weaknesses(card: Scorecard) -> tuple[list[Section], dict[tuple[str, str], str]]:
    """A section for each weak cell, and its anchor by the mechanism and the cell."""
    folders = {(name, cell): folder for name, cell, folder, _ in card.weak_cells()}
    sections = []
    anchors = {}
    drawn: dict[int, str] = {}  # one example may stand for two cells
    for place, (name, score) in enumerate(card.scores.items(), start=1):
        for cell in dict.fromkeys([*score.examples, *score.notes]):
            title = f"{name}: {_heading(cell)}"
            notes = [score.notes[cell]] if cell in score.notes else []
            anchor = f"weak-{place}-{cell}"
            anchors[name, cell] = anchor
            section = Section(title, notes)
            if example := score.examples.get(cell):
                picture = drawn.setdefault(id(example), anchor)
                section = counterexample_page.section(example, title, notes, picture, folders[name, cell])
            sections.append(
                dataclasses.replace(section, anchor=anchor, brief=False, folded=True, group="Counterexamples")
            )
    return sections, anchors


def _method(card: Scorecard) -> list[str]:
    users = len(card.world.users)
    proved = card.table[PROOF].notna().any()
    return [
        f"Outcomes are means over {counted(card.seeds, 'seed')}. Strategic users each report the deadline that is best "
        "for them. Where a quote is what happens, nothing later changes a user's utility, so that is an equilibrium"
        + (", but not in slots." if card.with_slots else "."),
        f"The shares of users whom a lie pays are from the first seed's honest run: of all {users:,} for the deadline "
        f"and for those left worse off than in the cloud, and of {min(card.sample, users):,} for the rest. ≥ marks a "
        "lower bound. scorecard.csv also has the share who would gain by waiting, if they knew the future.",
        "The proof covers a false deadline and value of time on every menu, unless a bound stands beside it"
        + ("." if proved else ', and needs the prove extra: pip install ".[prove]".'),
    ]


def _intervals(table: pd.DataFrame) -> pd.DataFrame:
    def cell(row: pd.Series, measure: str, suffix: str) -> str:
        show = MEASURES[measure].show
        mean, low, high = (row[measure + suffix + end] for end in ("", "_low", "_high"))
        return show(mean) if math.isnan(low) else f"{show(mean)} ({interval(low, high, show)})"

    rows = [
        [name, users, *(cell(row, measure, suffix) for measure in OUTCOMES)]
        for name, row in table.iterrows()
        for users, suffix in (("honest", ""), ("strategic", STRATEGIC))
    ]
    return pd.DataFrame(rows, columns=["mechanism", "users", *(MEASURES[measure].axis for measure in OUTCOMES)])


def _arrows(table: pd.DataFrame) -> Figure:
    figure, row = style.row_of_panels(len(DRAWN), 1.1 + 0.26 * len(table))
    places = range(len(table))
    for axes, (measure, label) in zip(row, DRAWN.items(), strict=True):
        honest = table[measure].to_numpy()
        strategic = table[measure + STRATEGIC].to_numpy()
        axes.plot(honest, places, "o", ms=8, mfc="white", mec="black", label="honest users")
        axes.plot(strategic, places, "o", ms=5, color=style.BLUE, label="strategic users")
        low, high = min(*honest, *strategic), max(*honest, *strategic)
        for place in np.flatnonzero(~np.isclose(honest, strategic, rtol=SAME_WITHIN, atol=1e-12)).tolist():
            _show_change(axes, place, honest[place], strategic[place], (low, high))
        axes.set(xlabel=label, ylim=(len(table) - 0.5, -0.5))
        axes.margins(x=0.1)
        axes.locator_params(axis="x", nbins=3)
        axes.set_yticks(places, [legible_name(name, 16) for name in table.index])
    style.shared_legend(figure)
    return figure


def _show_change(axes: Axes, place: int, before: float, after: float, span: tuple[float, float]) -> None:
    """An arrow, or where that would be too short to see, the two numbers on the side that has room."""
    low, high = span
    if abs(after - before) > 0.08 * (high - low):
        arrow = {"arrowstyle": "-|>", "color": style.RED, "lw": 1.8, "shrinkA": 4, "shrinkB": 3}
        axes.annotate("", (after, place), (before, place), arrowprops=arrow)
        return
    text = f"{number(before)} → {number(after)}"
    if number(before) == number(after):
        text = f"{'rises' if after > before else 'falls'} a little"
    if after < (low + high) / 2:
        axes.annotate(text, (max(before, after), place), (7, 0), ha="left", **WRITTEN_OUT)
    else:
        axes.annotate(text, (min(before, after), place), (-7, 0), ha="right", **WRITTEN_OUT)

"""The figures of docs/findings.md, in seaborn. Each takes the tidy tables of the studies, by the study's name."""

from collections.abc import Mapping
from typing import TypeAlias

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

import copm_agents as copm
from analysis import paper
from analysis.tuning import RATE, against_vcg
from copm_agents.offloading.simulation.results.metrics import WINDOW
from copm_agents.report.style import MECHANISMS, SERIES
from copm_agents.report.words import MEASURES

Tables: TypeAlias = dict[str, dict[str, pd.DataFrame]]

PSI, SPEED = "users.psi_per_h", "users.speed_mps"
GAMMA_PER_H = copm.load("paper").settings.cloudlets.gamma_per_h.constant
COLOURS = {name: look.colour for name, look in MECHANISMS.items()}


def of_measures(estimates: pd.DataFrame, *measures: str, changes: bool = False) -> pd.DataFrame:
    """The rows of these measures in this order, in the units of their labels, which are in a new column `panel`."""
    parts = []
    for measure in measures:
        label = MEASURES[measure].change if changes else MEASURES[measure]
        rows = estimates[estimates["measure"] == measure]
        scaled = rows[["mean", "low", "high"]] * label.scale
        parts.append(rows.assign(**scaled, panel=f"{label.text}\n({label.unit})"))
    return pd.concat(parts, ignore_index=True)


def bands(
    estimates: pd.DataFrame,
    x: str,
    hue: str = "mechanism",
    palette: Mapping[str, str] = COLOURS,
    marker: str | None = "o",
    **facets: object,
) -> sns.FacetGrid:
    """Each mean against `x`, as a line in the band of its 95% interval."""
    layout = {"height": 2.7, "aspect": 1.2, "sharey": False} | facets
    grid = sns.FacetGrid(estimates.sort_values(x, kind="stable"), hue=hue, palette=palette, **layout)
    grid.map(plt.fill_between, x, "low", "high", alpha=0.2, linewidth=0)
    grid.map_dataframe(sns.lineplot, x=x, y="mean", marker=marker)
    grid.set_titles(row_template="{row_name}", col_template="{col_name}")
    return grid.add_legend(title="")


def paper_panels(tables: Tables) -> Figure:
    return paper.paper_panels()


def spreading(tables: Tables) -> Figure:
    grid = bands(of_measures(tables["regulars"]["windows"], "share_misreporting"), "task", marker=None, aspect=2.2)
    grid.set(ylim=(0, 100))
    return grid.set_axis_labels("task, in order of arrival", f"false reports\n(% of the last {WINDOW})").figure


def who_gains(tables: Tables) -> Figure:
    groups = of_measures(tables["who-gains"]["groups"].query("strategy != 'truthful'"), "share_gaining", "gain")
    groups["quartile"] = groups["gigacycles"].factorize()[0] + 1
    groups["slack"] = groups["slack_s"].map("slack of {:g} s".format)
    colours = dict(zip(groups["slack"].unique(), SERIES, strict=False))
    grid = bands(groups, "quartile", "slack", colours, col="panel", height=3.2, aspect=1.3).set(xticks=[1, 2, 3, 4])
    return grid.set_axis_labels("task size: quartile of its work", "").tight_layout().figure


def lie_size(tables: Tables) -> Figure:
    gains = tables["lie-size"]["estimates"].query("measure == 'gain'")
    gains = gains.assign(
        factor=gains["strategy"].str.removeprefix("scale:").replace("truthful", "1").astype(float),
        load=gains[RATE].map("{:,} users an hour".format),
        price=gains["mechanism"].map(lambda name: "priced" if name == "copm" else "free"),
    )
    grid = bands(gains, "factor", row="price", col="load", sharey="row", margin_titles=True)
    grid.refline(y=0, color="black", linestyle="-", linewidth=0.8)
    ticks = [0.1, 0.25, 0.5, 1, 2, 4]
    grid.set(xscale="log").set(xticks=ticks, xticklabels=[f"{tick:g}" for tick in ticks])
    return grid.set_axis_labels("reported ÷ true deadline", "gain ($ per liar)").tight_layout().figure


def liars_in_numbers(tables: Tables) -> Figure:
    measures = ("honest_utility", "revenue", "share_served", "welfare")
    effects = of_measures(tables["liars-in-numbers"]["effects"], *measures, changes=True)
    panels = effects["panel"].unique()
    grid = bands(effects, "liars", row="strategy", col="panel", col_order=panels, margin_titles=True, aspect=1.05)
    return grid.set_axis_labels("share of the users who lie", "").tight_layout().figure


def where_truthful(tables: Tables) -> Figure:
    study = tables["where-truthful"]
    estimates = study["estimates"].query("mechanism == 'copm'")
    differences = study["differences"]
    maps = (
        (estimates, "share_with_lie", "copm: users with a profitable lie (%)"),
        (estimates, "regret", "copm: mean regret (cents per user)"),
        (differences, "share_served", "copm-ir: fewer users served (points)"),
        (differences, "payment", "copm-ir: less revenue (cents per user)"),
    )
    figure, panels = plt.subplots(2, 2, figsize=(10, 6.6), layout="constrained")
    for axes, (table, measure, title) in zip(panels.flat, maps, strict=True):
        cells = table[table["measure"] == measure].pivot(index=PSI, columns=RATE, values="mean") * 100
        cells.index = [f"{GAMMA_PER_H / psi:g}" for psi in cells.index]
        labels = cells.map(lambda value: "<1" if 0 < abs(value) < 1 else f"{value:z.0f}")
        sns.heatmap(cells, annot=labels, fmt="", cmap="Blues", vmin=0, cbar=False, ax=axes)
        axes.set(title=title, xlabel="arrivals (users per hour)", ylabel="γ / ψ")
        axes.tick_params(axis="y", rotation=0)
    return figure


def cloud(tables: Tables) -> Figure:
    estimates = of_measures(tables["cloud"]["estimates"], "share_with_lie_escape", "share_with_lie_late", "regret")
    grid = bands(estimates, "cloud_utility", col="panel", height=3)
    return grid.set_axis_labels("utility of the cloud ($)", "").tight_layout().figure


def learning(tables: Tables) -> Figure:
    measures = ("forgone", "share_as_if_truthful", "welfare_effect", "welfare_less_harm_effect")
    grid = bands(
        of_measures(tables["learning"]["rounds"], *measures), "round", marker=None, col="panel", col_wrap=2, aspect=1.6
    )
    grid.axes[0].set(yscale="log", ylim=(1e-4, None))
    grid.axes[0].yaxis.set_major_formatter("{x:g}")
    return grid.set_axis_labels("round", "").tight_layout().figure


def speed(tables: Tables) -> Figure:
    """`copm-ir` would lie exactly under `vcg`, and `copm` is far below the others in utility."""
    outcomes = tables["speed"]["estimates"].query("scenario == 'paper'")
    shown = [
        of_measures(outcomes, "share_dropped", "share_dropped_having_paid"),
        of_measures(outcomes.query("mechanism != 'copm'"), "utility"),
        of_measures(tables["speed-futures"]["estimates"], "expected_gain"),
    ]
    grid = bands(pd.concat(shown).query("mechanism != 'copm-ir'"), SPEED, col="panel", col_wrap=2, aspect=1.6)
    grid.axes[0].set_xscale("symlog", linthresh=1)
    ticks = [0, 0.5, 1.4, 5, 14, 30]
    grid.set(xticks=ticks, xticklabels=[f"{tick:g}" for tick in ticks], xlim=(-0.1, 36))
    return grid.set_axis_labels("speed (m/s)", "").tight_layout().figure


def rent(tables: Tables) -> Figure:
    """`vcg` is the rent of 0 on top of the whole price."""
    estimates = tables["rates"]["estimates"].replace({"mechanism": {"vcg": "rent:per_h=0,price_share=1"}})
    parameters = estimates["mechanism"].str.extract(r"rent:per_h=(?P<per_h>.+),price_share=(?P<share>.)").astype(float)
    colours = {"VCG price and rent": COLOURS["rent"], "rent alone": COLOURS["toll"]}
    estimates = estimates.assign(
        per_h=parameters["per_h"],
        charge=parameters["share"].map(dict(zip((1, 0), colours, strict=True))),
        load=estimates[RATE].map("{:,} users an hour".format),
    )
    shares = of_measures(estimates.dropna(subset="per_h"), "share_of_optimum", "share_of_optimum_less_harm")
    shares["panel"] = shares["measure"].map({"share_of_optimum": "welfare"}).fillna("welfare less harm")
    grid = bands(
        shares, "per_h", "charge", colours, row="panel", col="load", margin_titles=True, sharey=True, aspect=0.95
    )
    grid.set(ylim=(0, 105), xticks=[0, 3, 6, 9])
    return grid.set_axis_labels("rent ($ an hour)", "share of the optimum (%)").tight_layout().figure


def slots(tables: Tables) -> Figure:
    """`vcg` is the slot of no length."""
    measures = ("welfare_less_harm", "latency_s")
    changes = against_vcg(tables["slots"]["runs"], measures).replace({"mechanism": {"vcg": "slot-vcg:0"}})
    changes = changes.assign(
        slot_s=changes["mechanism"].str.extract(r"slot-vcg:(.+)")[0].astype(float),
        load=changes[RATE].map("{:,} users an hour".format),
    )
    colours = dict(zip(changes["load"].unique(), SERIES, strict=False))
    shown = of_measures(changes.dropna(subset="slot_s"), *measures, changes=True)
    grid = bands(shown, "slot_s", "load", colours, col="panel", height=3.2, aspect=1.3)
    grid.refline(y=0, color="black", linestyle="-", linewidth=0.8)
    return grid.set_axis_labels("length of a slot (s)", "").tight_layout().figure


FIGURES = (
    *(slots, paper_panels, rent, lie_size, liars_in_numbers, where_truthful, cloud, speed, learning),
    *(spreading, who_gains),
)

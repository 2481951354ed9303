"""The figures of docs/findings.md. Each takes the tables of the studies, by the study's name."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import copm_agents as copm
from copm_agents.report import style
from copm_agents.report.run_figures import plot_load
from copm_agents.report.study_figures import measure_panels, plot_estimates
from copm_agents.report.study_page import LEARNT

Tables: TypeAlias = dict[str, dict[str, pd.DataFrame]]

RATE, PSI, SPEED = "users.rate_per_h", "users.psi_per_h", "users.speed_mps"
GAMMA_PER_H = copm.load("paper").settings.cloudlets.gamma_per_h.constant


def paper_panels(tables: Tables) -> Figure:
    """The paper's three result figures. They show single runs, so they come from the first seed and not the tables."""
    runs = {name: copm.run("paper", name) for name in ("ue", "rs", "dapa")}
    figure, grid = style.panels(3, 3, 4, 3.1)
    for row, role in enumerate(("ap", "server")):
        for axes, (name, run) in zip(grid[row], runs.items(), strict=True):
            plot_load(axes, run, role)
            axes.set_title(name)
        top = max(axes.get_ylim()[1] for axes in grid[row])
        for axes in grid[row]:
            axes.set_ylim(0, top)
    style.shared_legend(figure)

    ratios, latencies, money = grid[2]
    served = runs["dapa"].users.dropna(subset="latency_s")
    dots = {"s": 3, "lw": 0, "alpha": 0.6}
    for column, label, colour in (
        ("latency_s", "latency", style.SKY),
        ("least_latency_s", "least latency", style.GREEN),
    ):
        ratios.scatter(served.index, served[column] / served["reported_deadline_s"], c=colour, label=label, **dots)
    ratios.set(ylabel="share of the reported deadline", title="dapa", ylim=(0, 1.25))
    for name, run in runs.items():
        mean_s = run.users["latency_s"].dropna().rolling(100, min_periods=20).mean()
        label = f"{name}, {run.summary['share_served'][0]:.0%} served"
        latencies.plot(mean_s.index, mean_s, color=style.MECHANISMS[name][0], label=label)
    latencies.set(ylabel="latency, mean of 100 users (s)", title="all three", ylim=(0, None))
    for values, label, colour in (
        (-served["utility"], "cost", style.BLUE),
        (served["payment"], "payment", style.RED),
        (served["valuation"], "valuation", style.GREEN),
    ):
        money.scatter(served.index, values, c=colour, label=label, **dots)
    money.set(ylabel="dollars", title="dapa", ylim=(None, served["payment"].max() * 1.25))
    for axes in grid[2]:
        axes.set_xlabel("user, in order of arrival")
        place = {"loc": "lower right"} if axes is latencies else {"loc": "upper center", "ncols": 3}
        axes.legend(markerscale=4, columnspacing=0.6, handletextpad=0.2, **place)
    return figure


def lie_size(tables: Tables) -> Figure:
    estimates = tables["lie-size"]["estimates"].query("strategy != 'truthful'")
    estimates = estimates.assign(factor=estimates["strategy"].str.removeprefix("scale:").astype(float))
    truth = estimates.drop_duplicates([RATE, "mechanism", "measure"]).assign(factor=1.0, mean=0.0, low=0.0, high=0.0)
    rates = sorted(estimates[RATE].unique())
    figure, grid = style.panels(2, len(rates), 3.6, 2.7, sharex=True, sharey="row")
    for column, rate in zip(grid.T, rates, strict=True):
        rows = pd.concat([estimates, truth]).loc[lambda table, rate=rate: table[RATE] == rate]
        for axes, mechanisms in zip(column, (["copm"], ["ue", "rs"]), strict=True):
            plot_estimates(axes, rows[rows["mechanism"].isin(mechanisms)], "gain", "factor")
            axes.axhline(0, color="black", lw=0.8)
            axes.set(xscale="log", xlabel="reported deadline ÷ true deadline")
            axes.set_xticks([0.1, 0.25, 0.5, 1, 2, 4], ["0.1", "0.25", "0.5", "1", "2", "4"])
            axes.label_outer()
        column[0].set_title(f"{rate:,} users an hour")
    style.shared_legend(figure)
    return figure


def liars_in_numbers(tables: Tables) -> Figure:
    effects = tables["liars-in-numbers"]["effects"]
    measures = ("honest_utility", "revenue", "share_served", "welfare")
    figure, grid = style.panels(2, len(measures), 3.1, 2.9)
    for row, (strategy, rows) in zip(grid, effects.groupby("strategy", sort=False), strict=True):
        for axes, measure in zip(row, measures, strict=True):
            plot_estimates(axes, rows, measure, "liars", "change in ")
            axes.set(title=strategy, xlim=(-0.05, 1.05))
    style.shared_legend(figure)
    return figure


def where_truthful(tables: Tables) -> Figure:
    study = tables["where-truthful"]
    estimates, differences = study["estimates"].query("mechanism == 'copm'"), study["differences"]
    maps = (
        (estimates, "share_with_lie", "copm: users with a profitable lie (%)"),
        (estimates, "regret", "copm: mean regret (cents per user)"),
        (differences, "share_served", "copm-ir: fewer users served (points)"),
        (differences, "payment", "copm-ir: less revenue (cents per user)"),
    )
    figure, grid = style.panels(2, 2, 5, 3.3)
    for axes, (table, measure, title) in zip(grid.flat, maps, strict=True):
        cells = table[table["measure"] == measure].pivot(index=PSI, columns=RATE, values="mean") * 100
        cells.index = [f"{GAMMA_PER_H / psi:g}" for psi in cells.index]
        labels = cells.map(lambda value: "<1" if 0 < abs(value) < 1 else f"{value:z.0f}")
        axes.imshow(cells, cmap="Blues", vmin=0, aspect="auto")
        for (row, column), value in np.ndenumerate(cells):
            ink = "white" if value > 0.6 * cells.max(axis=None) else "black"
            axes.text(column, row, labels.iloc[row, column], ha="center", va="center", color=ink)
        axes.set_xticks(range(cells.shape[1]), cells.columns)
        axes.set_yticks(range(len(cells)), cells.index)
        axes.grid(False)
        axes.set(title=title, xlabel="arrivals (users per hour)", ylabel="γ / ψ")
    return figure


def cloud(tables: Tables) -> Figure:
    measures = ("share_with_lie_escape", "share_with_lie_late", "regret")
    figure = measure_panels(tables["cloud"]["estimates"], measures, "cloud_utility")
    figure.set_figheight(3.3)
    return figure


def learning(tables: Tables) -> Figure:
    figure = measure_panels(tables["learning"]["rounds"], LEARNT, "round")
    figure.axes[0].set_yscale("log")
    figure.axes[0].yaxis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylim(bottom=1e-4)
    return figure


def speed(tables: Tables) -> Figure:
    """`copm-ir` would lie exactly under `vcg`, and `copm` is far below the others in utility."""
    outcomes = tables["speed"]["estimates"].query("scenario == 'paper' and mechanism != 'copm-ir'")
    futures = tables["speed-futures"]["estimates"].query("mechanism != 'copm-ir'")
    figure, grid = style.panels(2, 2, 4.6, 3.2)
    shown = (
        (outcomes, "share_dropped"),
        (outcomes, "share_dropped_having_paid"),
        (outcomes.query("mechanism != 'copm'"), "utility"),
        (futures, "expected_gain"),
    )
    for axes, (estimates, measure) in zip(grid.flat, shown, strict=True):
        plot_estimates(axes, estimates, measure, SPEED)
        axes.set_xscale("symlog", linthresh=1)
        axes.set_xticks([0, 0.5, 1.4, 5, 14, 30], ["0", "0.5", "1.4", "5", "14", "30"])
        axes.set_xlim(-0.1, 36)
    style.shared_legend(figure)
    return figure


FIGURES = (paper_panels, lie_size, liars_in_numbers, where_truthful, cloud, speed, learning)

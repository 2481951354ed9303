"""The nine panels of the paper's evaluation, as means over seeds. `make paper` writes them to results/paper."""

import itertools
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import copm_agents as copm
from copm_agents.report.style import MECHANISMS, SERIES
from copm_agents.studies.statistics import estimate

NAMES = ("ue", "rs", "copm")
SEEDS = range(1, 21)
BIN_H = 1 / 6
ROLES = {"ap_users": "access point", "server_users": "server"}
RANKS = {"busiest": "max", "mean": "mean", "idlest": "min"}  # each seed has other cloudlets, so they go by rank


def set_theme() -> None:
    plt.switch_backend("agg")
    sns.set_theme(style="whitegrid", font_scale=0.9, rc={"text.parse_math": False})


def binned(times_s: pd.Series) -> pd.Series:
    return ((times_s / 3600 // BIN_H + 0.5) * BIN_H).rename("time_h")


def series_of(run: copm.Run) -> pd.DataFrame:
    """One run's curves, with a row for each ten minutes of arrivals."""
    load = run.load[run.load["time_s"] <= run.users["arrival_s"].max()]
    means = load.groupby([binned(load["time_s"]), "cloudlet"])[list(ROLES)].mean().groupby("time_h")
    curves = {f"{role} {rank}": means[role].agg(how) for role in ROLES for rank, how in RANKS.items()}
    served = run.users.dropna(subset="latency_s")
    served = served.assign(
        cost=-served["utility"],
        ratio=served["latency_s"] / served["reported_deadline_s"],
        least_ratio=served["least_latency_s"] / served["reported_deadline_s"],
    )
    columns = ["ratio", "least_ratio", "latency_s", "payment", "valuation", "cost"]
    return served.groupby(binned(served["arrival_s"]))[columns].mean().assign(**curves).reset_index()


def paper_panels() -> Figure:
    runs = pd.concat(
        series_of(copm.run(copm.load("paper", seed=seed), name)).assign(mechanism=name)
        for name, seed in itertools.product((*NAMES, "dapa"), SEEDS)
    )
    estimates = estimate(runs, ["mechanism", "time_h"], list(runs.columns.drop(["mechanism", "time_h"])))

    def band(axes: Axes, name: str, measure: str, label: str, colour: str, dashes: str = "-") -> None:
        rows = estimates[(estimates["mechanism"] == name) & (estimates["measure"] == measure)]
        sns.lineplot(rows, x="time_h", y="mean", color=colour, linestyle=dashes, label=label, ax=axes)
        axes.fill_between(rows["time_h"], rows["low"], rows["high"], color=colour, alpha=0.2, linewidth=0)

    figure, panels = plt.subplots(3, 3, figsize=(11, 9), layout="constrained", sharex=True)
    for row, (role, words) in zip(panels, ROLES.items(), strict=False):
        for axes, name in zip(row, NAMES, strict=True):
            for rank, colour in zip(RANKS, SERIES, strict=False):
                band(axes, name, f"{role} {rank}", rank, colour)
            axes.set(title=f"{name.upper()}: {words}s", ylabel=f"users on one {words}")
            axes.legend(loc="lower center", ncols=3, columnspacing=1, handlelength=1)
        for axes in row:
            axes.set_ylim(0, max(other.dataLim.y1 for other in row) * 1.05)
    ratios, latencies, money = panels[2]
    band(ratios, "copm", "ratio", "latency", SERIES[0])
    band(ratios, "copm", "least_ratio", "least latency", SERIES[1])
    ratios.set(title="COPM: latency and deadline", ylabel="share of the reported deadline", ylim=(0, 1))
    for name, dashes in zip((*NAMES, "dapa"), ("--", ":", "-", "-."), strict=True):
        band(latencies, name, "latency_s", name.upper(), MECHANISMS[name].colour, dashes)
    latencies.set(title="Latency of the users served", ylabel="seconds", ylim=(0, 1.1 * latencies.dataLim.y1))
    for measure, colour, dashes in zip(("payment", "valuation", "cost"), SERIES, ("-", "-", "--"), strict=False):
        band(money, "copm", measure, measure, colour, dashes)
    money.set(title="COPM: payment, valuation and cost", ylabel="dollars a user served")
    for axes in panels[2]:
        axes.set_xlabel("time (h)")
    figure.suptitle(f"The scenario paper: means of ten minutes over {len(SEEDS)} seeds, with 95% intervals")
    return figure


if __name__ == "__main__":
    set_theme()
    folder = Path("results/paper")
    folder.mkdir(parents=True, exist_ok=True)
    drawn = paper_panels()
    for suffix in ("pdf", "png"):
        drawn.savefig(folder / f"evaluation.{suffix}", dpi=120)
    print(f"Wrote {folder}/evaluation.pdf and evaluation.png")

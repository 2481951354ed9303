"""The report of the offline optimum: how much of what was possible each mechanism gets."""

import functools
import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from copm_agents.errors import counted, listed
from copm_agents.offloading.optimum.optimum import Optimum
from copm_agents.offloading.optimum.problem import LESS_HARM, WELFARE
from copm_agents.offloading.scenario.checkup import check_world
from copm_agents.report import style
from copm_agents.report.fonts import legible_name
from copm_agents.report.pages import Page, Picture, Section, inputs_section
from copm_agents.report.words import MEASURES, NOTHING, dollars, number, percent
from copm_agents.verifier.verdict import EXACT

MOST_IN_THE_HEADLINE = 4
BESIDE_A_BAR: dict[str, Any] = {
    "textcoords": "offset points",
    "va": "center",
    "fontsize": 9,
    "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 0.5},
}


def optimum_page(optimum: Optimum) -> Page:
    world = optimum.world
    checkup = check_world(optimum.world)
    values = [
        f"{'' if best.method == EXACT else 'at least '}{dollars(best.value)} a user in {MEASURES[objective].text}"
        for objective, best in optimum.best.items()
    ]
    answer = [
        f"Someone who knew the truth about all {counted(len(world.users), 'user')} in advance could reach "
        f"{values[0]}, or by another plan {values[1]}, which is the paper's own objective.",
        _method(optimum),
    ]
    sections = [inputs_section(world, checkup)]
    if len(optimum.shares):
        answer.insert(0, _headline(optimum))
        caption = "Each mechanism beside the best plan found. A bar that would reach far below 0 is cut off."
        picture = Picture("shares", caption, functools.partial(_bars, optimum))
        note = "Values are in dollars a user. Strategic users each report the deadline that is best for them."
        sections.insert(0, Section("Shares of the optimum", [note], _table(optimum), [picture], brief=True))
    return Page(f"Optimum of {world.name} (seed {world.settings.seed})", answer, checkup.warnings, sections)


def _share(share: float, method: str) -> str:
    """The share in words. Beside a lower bound it is rounded up, so that "at most" stays true."""
    if math.isnan(share):
        return NOTHING
    if share < 0:
        return "below 0"
    return percent(share) if method == EXACT else f"at most {math.ceil(100 * share - 1e-9)}%"


def _headline(optimum: Optimum) -> str:
    if optimum.best[WELFARE].value <= 0:
        return "No plan was found whose welfare is above 0, so no mechanism has a share of it."
    rows = optimum.shares[optimum.shares["objective"] == WELFARE]
    if len(rows) > MOST_IN_THE_HEADLINE:
        rows = rows.nlargest(MOST_IN_THE_HEADLINE, "value")
    (first, its_share), *others = (
        (row.mechanism, _share(row.share_of_optimum, row.method).replace("below 0", "none"))
        for row in rows.itertuples()
    )
    rest = f"; {listed([f'{name} gets {share}' for name, share in others])}" if others else ""
    return f"With honest users, {first} gets {its_share} of the welfare that was possible{rest}."


def _method(optimum: Optimum) -> str:
    where = "The plans are in plan-welfare.csv and plan-welfare_less_harm.csv."
    if all(best.method == EXACT for best in optimum.best.values()):
        return f"That is exact: no plan was left out that could be better. {where}"
    return f'"At least" marks a lower bound: there were too many plans to try, and a better one may exist. {where}'


def _table(optimum: Optimum) -> pd.DataFrame:
    rows = [
        {
            "objective": MEASURES[row.objective].text,
            "mechanism": row.mechanism,
            "honest users": number(row.value),
            "their share": _share(row.share_of_optimum, row.method),
            "strategic users": number(row.value_strategic),
            "share then": _share(row.share_of_optimum_strategic, row.method),
        }
        for row in optimum.shares.itertuples()
    ]
    return pd.DataFrame(rows)


def _bars(optimum: Optimum) -> Figure:
    import seaborn as sns  # here, since it takes longer to load than most other commands take in all

    users = {"value": "honest users", "value_strategic": "strategic users"}
    tidy = optimum.shares.rename(columns=users).melt(["objective", "mechanism"], users.values(), "users", "dollars")
    mechanisms = tidy["mechanism"].unique()
    figure, panels = style.row_of_panels(2, 1.2 + 0.5 * len(mechanisms))
    for axes, objective in zip(panels, (WELFARE, LESS_HARM), strict=True):
        best = optimum.best[objective].value
        rows = tidy[tidy["objective"] == objective]
        floor = -best / 4 if best > 0 else -math.inf
        shown = rows.assign(dollars=rows["dollars"].clip(lower=floor))
        sns.barplot(
            shown, x="dollars", y="mechanism", hue="users", palette=[style.GREY, style.BLUE], errorbar=None, ax=axes
        )
        for bars, (_, group) in zip(axes.containers, rows.groupby("users", sort=False), strict=True):
            for bar, value in zip(bars, group["dollars"], strict=True):
                middle = bar.get_y() + bar.get_height() / 2
                axes.annotate(number(value), (max(value, 0), middle), (3, 0), **BESIDE_A_BAR)
        axes.axvline(best, color=style.RED, ls="--", label="the best plan found")
        axes.set(xlabel=MEASURES[objective].axis, ylabel="")
        axes.set_yticks(range(len(mechanisms)), [legible_name(name) for name in mechanisms])
        axes.margins(x=0.22)
        axes.locator_params(axis="x", nbins=4)
    style.shared_legend(figure)
    return figure

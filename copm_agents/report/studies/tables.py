"""A study's estimates as the tables and pictures of its page."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from copm_agents.errors import counted, listed
from copm_agents.report.pages import Picture
from copm_agents.report.studies import figures as study_figures
from copm_agents.report.words import NOTHING, Label, interval, number, percent
from copm_agents.strategies import BEST_RESPONSE, HONEST
from copm_agents.studies.study import Study

MOST_ROWS = 60
MOST_NAMED = 6  # mechanisms in a sentence
MOST_PICTURES = 6  # of one kind; the tables hold the rest


def pivot_estimates(estimates: pd.DataFrame, keys: Sequence[str], value: str) -> pd.DataFrame:
    """A row per combination of the keys, in the study's order, and a column per measure."""
    table = estimates.pivot(index=list(keys), columns="measure", values=value).rename_axis(columns=None)
    order = estimates[list(keys)].drop_duplicates()
    return order.merge(table[estimates["measure"].unique()].reset_index(), on=list(keys))


def honest_estimates(study: Study) -> pd.DataFrame:
    """The estimates with no liars. Honest runs differ only in who would have lied, so one share stands for all."""
    honest = study.estimates[study.estimates["strategy"] == HONEST]
    return honest.drop_duplicates([*study.plan.grid_keys, "mechanism", "measure"])


def capped(table: pd.DataFrame) -> pd.DataFrame:
    """The table's first rows, and then one that says where the others are."""
    if len(table) <= MOST_ROWS:
        return table
    more = pd.DataFrame("", index=[0], columns=table.columns)
    more.iloc[0, 0] = f"{len(table) - MOST_ROWS:,} more in estimates.csv"
    return pd.concat([table.head(MOST_ROWS).astype(str), more])


def setting_in_words(row: pd.Series, keys: Sequence[str]) -> str:
    return ", ".join(f"{key} = {row[key]}" for key in keys)


def format_range(values: pd.Series, show: Callable[[float], str] = percent) -> str:
    """The range from the least value to the greatest, or just one if they read the same."""
    return " to ".join(dict.fromkeys([show(values.min()), show(values.max())]))


def by_mechanism(estimates: pd.DataFrame, measure: str, show: Callable[[float], str]) -> str:
    """Words such as "$3 under vcg and $1 to $2 under ue", where a range is over the grid; or "" with no estimate."""
    means = estimates[estimates["measure"] == measure].groupby("mechanism", sort=False)["mean"]
    parts = [f"{format_range(rows, show)} under {name}" for name, rows in means]
    if len(parts) > MOST_NAMED:
        best = means.max().idxmax()
        worst = means.min().idxmin()
        return f"from {show(means.min()[worst])} under {worst} to {show(means.max()[best])} under {best}"
    return listed(parts)


def seeds_in_words(study: Study) -> str:
    seeds = len(study.plan.seeds)
    return f"Intervals are 95%, over {seeds:,} seeds." if seeds > 1 else "One seed gives no intervals."


def failures_in_words(study: Study) -> list[str]:
    if study.failures.empty:
        return []
    return [f"failures.csv lists {counted(len(study.failures), 'failure')}; the first: {study.failures['error'][0]}"]


@dataclass(frozen=True)
class Display:
    """Shows measures by these `labels`. A study with one seed has no intervals."""

    labels: Mapping[str, Label]
    has_intervals: bool
    optimum_is_exact: bool = True
    scaled: str = "deadline"  # what the strategy scale distorts

    def table(self, estimates: pd.DataFrame, keys: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
        means = pivot_estimates(estimates, keys, "mean").reindex(columns=[*keys, *measures])
        shown = {self.labels[name].heading: means[name].map(self._shown(name)) for name in measures}
        return capped(means[list(keys)].assign(**shown))

    def _shown(self, measure: str) -> Callable[[float], str]:
        if not measure.startswith("share_of_optimum"):
            return self.labels[measure].show
        bound = "" if self.optimum_is_exact else "at most "
        return lambda share: (bound if share >= 0 else "") + share_in_words(share)

    def gain_table(self, lying: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
        means, lows, highs = (pivot_estimates(lying, keys, column) for column in ("mean", "low", "high"))
        table = means[list(keys)].copy()
        table["gain ($ per liar)"] = means["gain"].map(functools.partial(number, signed=True))
        if self.has_intervals:
            table["95% interval"] = list(map(interval, lows["gain"], highs["gain"]))
        table["gaining"] = means["share_gaining"].map(percent)
        table["losing"] = means["share_losing"].map(percent)
        return capped(table)

    def pictures(
        self,
        name: str,
        caption: str,
        estimates: pd.DataFrame,
        measures: Sequence[str],
        keys: Sequence[str],
        are_changes: bool = False,
        across: str | None = None,
    ) -> list[Picture]:
        """The measures against `across`, or the key with the most values, for each combination of the other keys."""
        varying = [key for key in keys if estimates[key].nunique() > 1]
        x = across or max(varying, key=lambda key: estimates[key].nunique(), default="mechanism")
        labels = {measure: self.labels[measure].change if are_changes else self.labels[measure] for measure in measures}
        intervals = " Means with 95% intervals." if self.has_intervals else ""
        return [
            Picture(
                name + suffix,
                f"{caption}{where}.{intervals}",
                functools.partial(study_figures.measure_panels, rows, labels, x, are_changes),
            )
            for suffix, where, rows in _slices(estimates, [key for key in varying if key != x])
        ]

    def gain_matrix(self, lying: pd.DataFrame) -> pd.DataFrame:
        """A row for each lie, and a column for each mechanism."""
        gains = lying[lying["measure"] == "gain"]
        cells = [
            number(row.mean, signed=True) + (f" ± {_roughly(row.high - row.mean)}" if row.high > row.mean else "")
            for row in gains.itertuples()
        ]
        table = gains.assign(cell=cells).pivot(index="strategy", columns="mechanism", values="cell")
        table = table.reindex(index=gains["strategy"].unique(), columns=gains["mechanism"].unique()).fillna(NOTHING)
        table.insert(0, "lie", [lie_in_words(name, self.scaled) for name in table.index], allow_duplicates=True)
        return capped(table.reset_index(drop=True).rename_axis(columns=None))

    def gain_pictures(self, lying: pd.DataFrame, grid: Sequence[str]) -> list[Picture]:
        if any(lying[key].nunique() > 1 for key in (*grid, "liars")):
            measures = ("gain", "share_gaining", "share_losing")
            return self.pictures("gains", "Gain from lying", lying, measures, [*grid, "liars", "strategy"])
        intervals = ", with 95% intervals" if self.has_intervals else ""
        caption = f"A liar's mean gain{intervals}. Above 0, the lie pays. Each panel has its own scale of dollars."
        draw = functools.partial(study_figures.gain_panels, lying[lying["measure"] == "gain"], self.scaled)
        return [Picture("gains", caption, draw)]


def _slices(estimates: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """A suffix for the file name, one for the caption, and the rows, for each combination of these keys."""
    if not keys:
        yield "", "", estimates
        return
    groups = estimates.groupby(list(keys), sort=False)
    for place, (_, rows) in enumerate(itertools.islice(groups, MOST_PICTURES), start=1):
        where = f", at {setting_in_words(rows.iloc[0], keys)}"
        if groups.ngroups > MOST_PICTURES:
            where += f" ({place} of {groups.ngroups} settings; the CSV tables have all)"
        yield f"-{place}", where, rows


def _roughly(half: float) -> str:
    return number(float(f"{half:.2g}"))


def lie_in_words(strategy: str, scaled: str) -> str:
    size = study_figures.size_of(strategy)
    if size:
        return f"{scaled} {'+' if size > 0 else '−'}{percent(abs(size))} ({strategy})"
    return f"the best ({strategy})" if strategy == BEST_RESPONSE else strategy


def share_in_words(share: float) -> str:
    """A share of an optimum. One below 0 has no meaning as a percentage."""
    return "none (below 0)" if share < 0 else percent(share)

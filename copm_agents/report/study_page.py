"""The report of a study or a comparison. Every sentence is computed from the results."""

import functools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from copm_agents.auditing.regret import LIES
from copm_agents.errors import counted, listed
from copm_agents.report import study_figures
from copm_agents.report.pages import Page, Picture, Section, inputs_section
from copm_agents.report.run_page import how_they_gain
from copm_agents.report.words import MEASURES, dollars, interval, number, percent
from copm_agents.strategies import BUILT_IN
from copm_agents.studies.runs import HONEST
from copm_agents.studies.study import Study
from copm_agents.verification.view import LEAST_GAIN

LIGHT_LOAD = 0.12
MOST_ROWS = 60
MOST_PICTURES = 6  # of one kind; the tables hold the rest
OUTCOMES = ("share_served", "latency_s", "payment", "utility", "share_worse_than_cloud")
DRAWN_OUTCOMES = ("share_served", "latency_s", "latency_p95_s", "payment", "utility", "server_balance")
MOVEMENT = ("share_dropped", "share_dropped_having_paid", "handovers")
EFFECTS = ("liar_utility", "honest_utility", "revenue", "welfare", "share_served", "latency_s")
REGRETS = ("regret", "share_with_lie_escape", "share_with_lie_late", "share_with_lie_in_time")
ASKED = (
    *(f"share_with_lie_{lie}" for lie in LIES[1:]),
    *("real_regret", "sampled_price", "harm", "price_harm_correlation", "expected_gain", "share_with_expected_gain"),
)
LEARNT = ("forgone", "share_as_if_truthful", "welfare_effect", "welfare_less_harm_effect")


def study_page(study: Study) -> Page:
    plan = study.plan
    found = dict.fromkeys(warning for checkup in study.checkups for warning in checkup.warnings)
    warnings = [f"{warning} (seed {plan.seeds[0]})" for warning in found]
    if len(study.failures):
        failed = f"{counted(len(study.failures), 'run')} failed and {'is' if len(study.failures) == 1 else 'are'}"
        warnings.insert(0, f"{failed} left out; the first: {study.failures['error'].iloc[0]}")
    answer, sections = _learning(study) if plan.learning else _lying(study)
    seeds = (
        f"Intervals are 95%, over {len(plan.seeds)} seeds." if len(plan.seeds) > 1 else "One seed gives no intervals."
    )
    size = f"{counted(len(study.runs), 'run')} of about {counted(round(study.runs['users'].mean()), 'user')}"
    answer.append(f"{seeds} The study has {size}{' a round' if plan.learning else ''}.")
    sections.append(inputs_section(study.first_world, study.checkups[0]))
    files = [Path(file.label).name for file in plan.cells[0].scenario.files.values() if "built-in" not in file.label]
    return Page(
        f"Does lying pay? {plan.name}" + (f", with {listed(files)}" if files else ""), answer, warnings, sections
    )


def _lying(study: Study) -> tuple[list[str], list[Section]]:
    estimates, grid = study.estimates, study.plan.grid_keys
    lying = estimates[estimates["strategy"] != HONEST]
    # Honest runs differ by share only in who would have lied, so any one share stands for them all.
    honest = estimates[estimates["strategy"] == HONEST].drop_duplicates([*grid, "mechanism", "measure"])
    answer, sections = [], []
    if (lying["measure"] == "gain").any():
        answer = _lying_answer(study, lying)
        keys = [*grid, "mechanism", "strategy", *(["liars"] if lying["liars"].nunique() > 1 else [])]
        explanation = (
            "A liar's gain is the utility of its report less that of the truth, with the system as it found it. "
            "Above 0, the lie pays. " + " ".join(_glossary(lying["strategy"].unique()))
        )
        pictures = list(_gain_pictures(lying, grid))
        sections.append(Section("Gain from lying", [explanation], _gain_table(lying, keys), pictures, brief=True))
    if len(honest):
        explanation = (
            "Latency is of the users served, so read it beside the share served. "
            "A loss means worse off than in the cloud."
        )
        pictures = list(_pictures("outcomes", "Outcomes with no liars", honest, DRAWN_OUTCOMES, grid))
        table = _table(honest, [*grid, "mechanism"], OUTCOMES)
        sections.append(Section("When nobody lies", [explanation], table, pictures, brief=True))
    if "share_dropped" in set(honest["measure"]):
        pictures = list(_pictures("movement", "Movement, with no liars", honest, MOVEMENT, grid))
        table = _table(honest, [*grid, "mechanism"], MOVEMENT)
        note = "A liar's gain goes by its quote, and counts no drop. The effects on utility and welfare do."
        sections.append(Section("Handovers and drops", [note], table, pictures, brief=True))
    if study.plan.questions and len(honest):
        shares = honest[honest["measure"] == "share_with_lie"].groupby("mechanism", sort=False)["mean"]
        answer += [
            f"Under {name}, {_span(share)} of the users have a profitable lie when all others are honest."
            for name, share in shares
        ]
        asked = [name for name in study.measures if name in ASKED]
        if own := [name for name, spec in study.plan.mechanisms.items() if not isinstance(spec, str)]:
            answer.append(f"For {listed(own)} that is a lower bound, unless copm audit calls it exact.")
        pictures = list(_pictures("regret", "The audit of honest runs", honest, REGRETS, grid))
        sections.append(
            Section("Regret", table=_table(honest, [*grid, "mechanism"], REGRETS), pictures=pictures, brief=True)
        )
        if asked:
            pictures = list(_pictures("further", "Other lies, harm and futures", honest, asked, grid))
            table = _table(honest, [*grid, "mechanism"], asked)
            sections.append(Section("Other lies, harm and futures", table=table, pictures=pictures, brief=True))
    if len(study.effects):
        explanation = "Each run with liars less the same run, same seed, with none. This is what lies do to everyone."
        keys = [*grid, "liars", "strategy"]
        pictures = list(_pictures("effects", "Population effects", study.effects, EFFECTS, keys, "change in "))
        sections.append(Section("What the lies do to others", [explanation], pictures=pictures))
    return answer or ["Nobody lies in this study; the tables compare the mechanisms."], sections


def _lying_answer(study: Study, lying: pd.DataFrame) -> list[str]:
    keys = [*study.plan.grid_keys, "mechanism", "strategy", "liars"]
    means, lows, highs = (_wide(lying, keys, column) for column in ("mean", "low", "high"))
    means = means.dropna(subset="gain")
    paying, futile, details = [], [], []
    for name, own in means.groupby("mechanism", sort=False):
        low, high = lows["gain"][own.index], highs["gain"][own.index]
        sure = own[low.fillna(own["gain"]) > LEAST_GAIN]
        best = sure.loc[sure["gain"].idxmax()] if len(sure) else own.loc[own["share_gaining"].idxmax()]
        varying = [key for key in (*study.plan.grid_keys, "liars") if means[key].nunique() > 1]
        lie = f"'{best.strategy}'" + (f" (at {_where(best, varying)})" if varying else "")
        shares = f"{percent(best.share_gaining)} of its liars gain and {percent(best.share_losing)} lose"
        bounds = (
            "" if math.isnan(low[best.name]) else f" (interval {interval(low[best.name], high[best.name], dollars)})"
        )
        gain = f"{dollars(best.gain, signed=True)} a liar{bounds}"
        if len(sure):
            paying.append(name)
            details.append(f"Under {name} the best lie tried is {lie}, with {gain}: {shares}. {how_they_gain(best)}")
        elif best.share_gaining:
            details.append(
                f"Under {name} no lie tried is shown to pay on average, but some liars gain. With {lie}, {shares}, "
                f"for {gain}. {how_they_gain(best)}"
            )
        else:
            futile.append(name)
    if futile:
        details.append(f"Under {listed(futile)} not one liar gained, with any lie tried.")

    others = [name for name in means["mechanism"].unique() if name not in paying]
    headline = "None of the lies tried is shown to pay on average."
    if paying:
        headline = f"Lying pays under {listed(paying)}" + (
            f", and no lie tried is shown to pay under {listed(others)}." if others else "."
        )
    copm = means[means["mechanism"] == "copm"]
    if copm["share_gaining"].any() and not copm["share_gaining_in_time"].any():
        details.append(
            "No liar under copm gained while being served in time, the only case that the paper's theorem covers, "
            "so these results do not contradict it."
        )
    if "copm" in paying:
        estimates = study.estimates.query("mechanism == 'copm' and strategy == @HONEST")
        losers = estimates.loc[estimates["measure"] == "share_worse_than_cloud", "mean"]
        details.append(f"When nobody lies, {_span(losers)} of those whom copm serves would be better off in the cloud.")
    if not study.plan.grid_keys and (load := study.checkups[0].facts["server_load"]) < LIGHT_LOAD:
        details.append(f"The load is light, at {percent(load)} of what the servers can do, so prices rarely matter.")
    details.append(f"In each run with liars, {_span(means['share_lying'])} of the users were lying.")
    return [headline, *details]


def _learning(study: Study) -> tuple[list[str], list[Section]]:
    grid, estimates = study.plan.grid_keys, study.estimates
    keys = [*grid, "mechanism"]
    means = _wide(estimates, keys, "mean")
    favourites = means.filter(like="share_playing_").astype(float).groupby(means["mechanism"], sort=False).mean()
    habits = [f"{own.idxmax().removeprefix('share_playing_')} under {name}" for name, own in favourites.iterrows()]
    answer = [f"Users who learn from experience come to favour the strategy {listed(habits)}."]
    answer.append("What each mechanism has taught its users, over the last quarter of the rounds:")
    for _, row in means.head(12).iterrows():
        shares = row.filter(like="share_playing_").astype(float)
        answer.append(
            f"Under {row.mechanism}{f' (at {_where(row, grid)})' if grid else ''} they most often play "
            f"{shares.idxmax().removeprefix('share_playing_')} ({percent(shares.max())}), and forgo "
            f"{dollars(row.forgone)} a task against the best single strategy. Welfare is "
            f"{dollars(row.welfare_effect, signed=True)} a user against an honest population's."
        )
    playing = means.filter(like="share_playing_").map(percent)
    playing = pd.concat([means[keys], playing.rename(columns=lambda name: name.removeprefix("share_playing_"))], axis=1)
    pictures = list(_pictures("learning", "Learning over the rounds", study.rounds, LEARNT, ["round", *grid]))
    note = (
        "Strategies that lead to the same outcome cannot be told apart, so read the shares beside the utility forgone."
    )
    return answer, [
        Section(
            "What learning costs",
            table=_table(estimates, keys, (*LEARNT, "share_served", "latency_s")),
            pictures=pictures,
            brief=True,
        ),
        Section("What they play", [note], _capped(playing), brief=True),
    ]


def _glossary(strategies: Sequence[str]) -> Iterator[str]:
    for name, rule in BUILT_IN.items():
        if any(strategy.partition(":")[0] == name for strategy in strategies):
            meaning = str(rule.function.__doc__)
            yield f"'{rule.spelling(name)}' reports {meaning[0].lower()}{meaning[1:]}"


def _span(shares: pd.Series) -> str:
    return " to ".join(dict.fromkeys([percent(shares.min()), percent(shares.max())]))


def _where(row: pd.Series, keys: Sequence[str]) -> str:
    return ", ".join(f"{key} = {row[key]}" for key in keys)


def _wide(estimates: pd.DataFrame, keys: Sequence[str], value: str) -> pd.DataFrame:
    """A row per combination of the keys, in the study's order, and a column per measure."""
    wide = estimates.pivot(index=list(keys), columns="measure", values=value).rename_axis(columns=None)
    order = estimates[list(keys)].drop_duplicates()
    return order.merge(wide[estimates["measure"].unique()].reset_index(), on=list(keys))


def _capped(table: pd.DataFrame) -> pd.DataFrame:
    if len(table) <= MOST_ROWS:
        return table
    more = pd.DataFrame(
        [[f"{len(table) - MOST_ROWS:,} more in estimates.csv"] + [""] * (table.shape[1] - 1)], columns=table.columns
    )
    return pd.concat([table.head(MOST_ROWS).astype(str), more])


def _table(estimates: pd.DataFrame, keys: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    means = _wide(estimates, keys, "mean").reindex(columns=[*keys, *measures])
    shown = {MEASURES[name].axis.removesuffix(" (%)"): means[name].map(MEASURES[name].show) for name in measures}
    return _capped(means[list(keys)].assign(**shown))


def _gain_table(lying: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    means, lows, highs = (_wide(lying, keys, column) for column in ("mean", "low", "high"))
    columns = {
        "gain ($ per liar)": means["gain"].map(functools.partial(number, signed=True)),
        "95% interval": list(map(interval, lows["gain"], highs["gain"])),
        "gaining": means["share_gaining"].map(percent),
        "losing": means["share_losing"].map(percent),
    }
    return _capped(means[list(keys)].assign(**columns))


def _slices(estimates: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """A suffix for the file name, one for the caption, and the rows, for each combination of these keys."""
    keys = [key for key in keys if estimates[key].nunique() > 1]
    if not keys:
        yield "", "", estimates
        return
    groups = estimates.groupby(keys, sort=False)
    for place, (_, rows) in zip(range(1, MOST_PICTURES + 1), groups, strict=False):
        rest = (
            f" ({place} of {groups.ngroups} settings; the CSV tables have all)"
            if groups.ngroups > MOST_PICTURES
            else ""
        )
        yield f"-{place}", f", at {_where(rows.iloc[0], keys)}{rest}", rows


def _pictures(
    name: str, caption: str, estimates: pd.DataFrame, measures: Sequence[str], keys: Sequence[str], prefix: str = ""
) -> Iterator[Picture]:
    """Against the key with the most values, and a figure for each combination of the others."""
    x = max(keys, key=lambda key: estimates[key].nunique(), default="mechanism")
    x = x if estimates[x].nunique() > 1 else "mechanism"
    for suffix, where, rows in _slices(estimates, [key for key in keys if key != x]):
        draw = functools.partial(study_figures.measure_panels, rows, measures, x, prefix)
        yield Picture(name + suffix, f"{caption}{where}. Means with 95% intervals.", draw)


def _gain_pictures(lying: pd.DataFrame, grid: Sequence[str]) -> Iterator[Picture]:
    if any(lying[key].nunique() > 1 for key in (*grid, "liars")):
        measures = ("gain", "share_gaining", "share_losing")
        yield from _pictures("gains", "Gain from lying", lying, measures, [*grid, "liars", "strategy"])
    else:
        caption = "Mean gain from each lie, with its 95% interval. Each panel has its own scale."
        yield Picture("gains", caption, functools.partial(study_figures.gains_by_strategy, lying))

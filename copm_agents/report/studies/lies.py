"""Whether the lies of a study pay. What was found is summed up once, and every sentence is made from that."""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from copm_agents.auctions.strategies import EQUILIBRIUM
from copm_agents.errors import listed
from copm_agents.report.pages import Section
from copm_agents.report.studies.tables import MOST_NAMED, Display, pivot_estimates, setting_in_words
from copm_agents.report.words import dollars, interval, percent
from copm_agents.strategies import HONEST
from copm_agents.studies.study import Study
from copm_agents.verifier.view import LEAST_GAIN


class LieEffect(enum.Enum):
    PAYS = enum.auto()  # some lie's whole interval is above 0
    PAYS_SOME = enum.auto()  # none is shown to pay on average, but some liars gain
    FUTILE = enum.auto()


class LieFinding(NamedTuple):
    """What the lies did under one mechanism. `best` has the measures of the `lie` that shows it."""

    mechanism: str
    fate: LieEffect
    lie: str
    best: pd.Series


def lying_estimates(study: Study) -> pd.DataFrame:
    """The estimates of the runs with liars, less those that `strategic` alone adds. It is empty if none has any."""
    estimates = study.estimates
    lying = estimates[~estimates["strategy"].isin([HONEST, EQUILIBRIUM])]
    asked = lying[lying["strategy"].isin(study.plan.strategies) & lying["liars"].isin(study.plan.liars)]
    lying = lying[(lying["strategy"] == "mix") | lying.index.isin(asked.index)]
    lying = lying[~lying["strategy"].str.startswith("cost:")]
    return lying if (lying["measure"] == "gain").any() else lying.head(0)


def summarise(study: Study) -> list[LieFinding]:
    lying = lying_estimates(study)
    keys = [*study.plan.grid_keys, "mechanism", "strategy", "liars"]
    means, lows, highs = (pivot_estimates(lying, keys, column) for column in ("mean", "low", "high"))
    table = means.assign(low=lows["gain"], high=highs["gain"]).dropna(subset="gain")
    varying = [key for key in (*study.plan.grid_keys, "liars") if table[key].nunique() > 1]
    found = []
    for name, rows in table.groupby("mechanism", sort=False):
        sure = rows[rows["low"].fillna(rows["gain"]) > LEAST_GAIN]
        if len(sure):
            fate = LieEffect.PAYS
            best = sure.loc[sure["gain"].idxmax()]
        else:
            fate = LieEffect.PAYS_SOME if rows["share_gaining"].any() else LieEffect.FUTILE
            best = rows.loc[rows["share_gaining"].idxmax()]
        where = f" (at {setting_in_words(best, varying)})" if varying else ""
        found.append(LieFinding(str(name), fate, f"'{best.strategy}'{where}", best))
    return found


def headline(found: list[LieFinding]) -> str:
    paying = [one for one in found if one.fate is LieEffect.PAYS]
    others = [one.mechanism for one in found if one not in paying]
    if not paying:
        return "None of the lies tried is shown to pay on average."
    amounts = [dollars(one.best.gain) for one in paying]
    sizes = f": the best lie tried gains {listed(amounts)} on average" if len(paying) <= MOST_NAMED else ""
    rest = f" No lie tried is shown to pay on average under {listed(others)}." if others else ""
    return f"Lying pays under {listed([one.mechanism for one in paying])}{sizes}.{rest}"


def gain_sections(study: Study, display: Display, explanation: str, how: Callable[[pd.Series], str]) -> list[Section]:
    """The gains at a glance, and then in full. `how` gives any further sentence on the measures of a best lie."""
    lying = lying_estimates(study)
    grid = study.plan.grid_keys
    keys = [*grid, "mechanism", "strategy"]
    if lying["liars"].nunique() > 1:
        keys.append("liars")
    pictures = display.gain_pictures(lying, grid)
    details = [*_details(summarise(study), how), explanation]
    in_full = display.gain_table(lying, keys)
    if len(keys) > 2 or lying["mechanism"].nunique() > MOST_NAMED:
        return [Section("Gain from lying", details, in_full, pictures, brief=True)]
    within = " (± 95% interval)" if display.has_intervals else ""
    title = f"A liar's mean gain in dollars{within}, with {percent(lying['liars'].iloc[0])} of all lying"
    return [
        Section(title, table=display.gain_matrix(lying), pictures=pictures, brief=True),
        Section("Lie by lie", details, in_full),
    ]


def _details(found: list[LieFinding], how: Callable[[pd.Series], str]) -> list[str]:
    sentences = []
    for name, fate, lie, best in found:
        if fate is LieEffect.PAYS:
            clause = f"the best lie tried is {lie}, with {_gain(best)}: {_shares(best)}"
        elif fate is LieEffect.PAYS_SOME:
            clause = (
                "no lie tried is shown to pay on average, but some liars gain. "
                f"With {lie}, {_shares(best)}, for {_gain(best)}"
            )
        else:
            continue
        sentences.append(f"Under {name} {clause}. {how(best)}".strip())
    if futile := [one.mechanism for one in found if one.fate is LieEffect.FUTILE]:
        sentences.append(f"Under {listed(futile)} not one liar gained, with any lie tried.")
    return sentences


def _gain(best: pd.Series) -> str:
    bounds = "" if math.isnan(best.low) else f" (interval {interval(best.low, best.high, dollars)})"
    return f"{dollars(best.gain, signed=True)} a liar{bounds}"


def _shares(best: pd.Series) -> str:
    return f"{percent(best.share_gaining)} of its liars gain and {percent(best.share_losing)} lose"

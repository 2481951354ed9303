"""Whether the lies of a study pay, in sentences. Each is computed from the results."""

import math
from collections.abc import Callable

import pandas as pd

from copm_agents.errors import listed
from copm_agents.report.pages import Section
from copm_agents.report.studies.tables import Display, setting_in_words, wide
from copm_agents.report.words import dollars, interval, percent
from copm_agents.strategies import HONEST
from copm_agents.studies.study import Study
from copm_agents.verifier.view import LEAST_GAIN


def lying_estimates(study: Study) -> pd.DataFrame:
    """The estimates of the runs with liars. It is empty if none has any."""
    lying = study.estimates[study.estimates["strategy"] != HONEST]
    return lying if (lying["measure"] == "gain").any() else lying.head(0)


def gains_section(study: Study, display: Display, worth: str, explanation: str) -> Section:
    lying = lying_estimates(study)
    grid = study.plan.grid_keys
    keys = [*grid, "mechanism", "strategy"]
    if lying["liars"].nunique() > 1:
        keys.append("liars")
    paired = study.estimates[study.estimates["liars"].isin(lying["liars"])]
    pictures = display.gain_pictures(paired, grid, worth)
    return Section("Gain from lying", [explanation], display.gain_table(lying, keys), pictures, brief=True)


def verdicts(study: Study, how: Callable[[pd.Series], str]) -> tuple[list[str], list[str]]:
    """The headline and then a sentence on each mechanism; and those under which a lie pays on average.

    `how` gives any further sentence about the measures of a mechanism's best lie.
    """
    lying = lying_estimates(study)
    keys = [*study.plan.grid_keys, "mechanism", "strategy", "liars"]
    means, lows, highs = (wide(lying, keys, column) for column in ("mean", "low", "high"))
    table = means.assign(low=lows["gain"], high=highs["gain"]).dropna(subset="gain")
    varying = [key for key in (*study.plan.grid_keys, "liars") if table[key].nunique() > 1]
    paying = []
    futile = []
    details = []
    for name, own in table.groupby("mechanism", sort=False):
        sure = own[own["low"].fillna(own["gain"]) > LEAST_GAIN]
        if len(sure):
            best = sure.loc[sure["gain"].idxmax()]
            paying.append(name)
            said = f"the best lie tried is {_lie(best, varying)}, with {_gain(best)}: {_shares(best)}"
        elif own["share_gaining"].any():
            best = own.loc[own["share_gaining"].idxmax()]
            said = (
                "no lie tried is shown to pay on average, but some liars gain. "
                f"With {_lie(best, varying)}, {_shares(best)}, for {_gain(best)}"
            )
        else:
            futile.append(name)
            continue
        details.append(f"Under {name} {said}. {how(best)}".strip())
    if futile:
        details.append(f"Under {listed(futile)} not one liar gained, with any lie tried.")
    others = [name for name in table["mechanism"].unique() if name not in paying]
    return [_headline(paying, others), *details], paying


def _headline(paying: list[str], others: list[str]) -> str:
    if not paying:
        return "None of the lies tried is shown to pay on average."
    if not others:
        return f"Lying pays under {listed(paying)}."
    return f"Lying pays under {listed(paying)}, and no lie tried is shown to pay on average under {listed(others)}."


def _lie(best: pd.Series, varying: list[str]) -> str:
    return f"'{best.strategy}' (at {setting_in_words(best, varying)})" if varying else f"'{best.strategy}'"


def _gain(best: pd.Series) -> str:
    bounds = "" if math.isnan(best.low) else f" (interval {interval(best.low, best.high, dollars)})"
    return f"{dollars(best.gain, signed=True)} a liar{bounds}"


def _shares(best: pd.Series) -> str:
    return f"{percent(best.share_gaining)} of its liars gain and {percent(best.share_losing)} lose"

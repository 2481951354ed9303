"""What a study's page says of users who learn."""

import pandas as pd

from copm_agents.errors import listed
from copm_agents.report.pages import Section
from copm_agents.report.studies.tables import Display, capped, pivot_estimates, setting_in_words
from copm_agents.report.words import dollars, percent
from copm_agents.studies.study import Study

LEARNT = ("forgone", "share_as_if_truthful", "welfare_effect", "welfare_less_harm_effect")
PLAYING = "share_playing_"
MOST_SENTENCES = 12


def learning_parts(study: Study, display: Display) -> tuple[list[str], list[Section]]:
    """The answer, and the sections."""
    grid = study.plan.grid_keys
    keys = [*grid, "mechanism"]
    means = pivot_estimates(study.estimates, keys, "mean")
    playing = means.filter(like=PLAYING).astype(float).rename(columns=lambda name: name.removeprefix(PLAYING))

    favourites = playing.groupby(means["mechanism"], sort=False).mean().idxmax(axis=1)
    habits = [f"{strategy} under {mechanism}" for mechanism, strategy in favourites.items()]
    answer = [
        f"Users who learn from experience come to favour the strategy {listed(habits)}.",
        "What each mechanism has taught its users, over the last quarter of the rounds:",
        *(_taught(means.loc[row], playing.loc[row], grid) for row in means.index[:MOST_SENTENCES]),
    ]
    costs = display.table(study.estimates, keys, (*LEARNT, "share_served", "latency_s"))
    pictures = display.pictures("learning", "Learning over the rounds", study.rounds, LEARNT, ["round", *grid])
    note = (
        "Strategies that lead to the same outcome cannot be told apart, so read the shares beside the utility forgone."
    )
    shares = capped(pd.concat([means[keys], playing.map(percent)], axis=1))
    return answer, [
        Section("What learning costs", table=costs, pictures=pictures, brief=True),
        Section("What they play", [note], shares, brief=True),
    ]


def _taught(means: pd.Series, playing: pd.Series, grid: list[str]) -> str:
    where = f" (at {setting_in_words(means, grid)})" if grid else ""
    return (
        f"Under {means.mechanism}{where} they most often play {playing.idxmax()} ({percent(playing.max())}), and forgo "
        f"{dollars(means.forgone)} a task against the best single strategy. Welfare is "
        f"{dollars(means.welfare_effect, signed=True)} a user against an honest population's."
    )

"""How far some bid functions are from an equilibrium."""

import functools

import numpy as np

from copm_agents.arrays import Floats, Indices
from copm_agents.auctions.equilibrium.population import BidderType, BidFunction, Population, Profile
from copm_agents.auctions.equilibrium.trials import Trials, draws_for
from copm_agents.auctions.mechanisms.rule import Rule

NEAR_BIDS = 200  # over the range that is played: three to each of the learner's
FAR_BIDS = 24  # from the least that is allowed to twice the greatest value or bid


def epsilon_of(rule: Rule, population: Population, profile: Profile, count: int, rng: np.random.Generator) -> float:
    """The most that a type gains on average by its best reply, on so many new draws."""
    plays = {name: functools.partial(_play, own, profile[name]) for name, own in population.types.items()}
    top = max(max(*function.values, *function.bids) for function in profile.values())
    first = population.tables[0]
    gains = []
    for name, own in population.types.items():
        played = np.array(list(map(first.nearest, profile[name].at(own.values).tolist())))
        margin = 0.05 * np.ptp(played) or 0.01 * top
        near = np.linspace(played.min() - margin, played.max() + margin, NEAR_BIDS)
        far = np.linspace(first.allowed.low, 2 * top, FAR_BIDS)
        bids = np.unique(list(map(first.nearest, np.concatenate([played, near, far]).tolist())))
        trials = Trials(rule, population, own, bids, draws_for(population, own, plays, count, rng))
        gains.append(float(np.dot(own.shares, _gains(trials, np.searchsorted(bids, played)))))
    return max(0.0, *gains)


def _play(own: BidderType, function: BidFunction, ranks: Floats) -> Floats:
    return function.at(own.value_at(ranks))


def _gains(trials: Trials, played: Indices) -> Floats:
    """What the best bid gains over the one played, for each value.

    The best on all draws gains by their luck too, and the best on one half gains too little on the other half. This is
    the mean of the two, so it is 0 only where no bid gains on these draws.
    """
    is_early = np.arange(len(trials.weights)) < len(trials.weights) // 2
    values = np.arange(len(played))
    whole, early, late = (
        np.nan_to_num(trials.utilities(trials.weights * part), nan=-1e30) for part in (True, is_early, ~is_early)
    )

    def gain(choosing: Floats, scoring: Floats) -> Floats:
        return scoring[values, choosing.argmax(axis=1)] - scoring[values, played]

    across = np.maximum((gain(early, late) + gain(late, early)) / 2, 0)
    return (gain(whole, whole) + across) / 2

"""How far some bid functions are from an equilibrium."""

import functools
from typing import NamedTuple

import numpy as np

from copm_agents.arrays import Floats, Indices
from copm_agents.auctions.equilibrium.population import BidderPopulation, BidderType, BidFunction, Profile
from copm_agents.auctions.equilibrium.trials import Trials, draws_for
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.verifier.view import CLOSE

SETTLED = 0.01  # of a type's expected utility: the most that it may gain by its best reply
NEAR_BIDS = 150  # spread evenly over the range that is played, and as many again between the bids that are
FAR_BIDS = 24  # from the least that is allowed to twice the greatest value or bid


class EquilibriumGap(NamedTuple):
    """`epsilon` is the most that a type gains on average by its best reply."""

    epsilon: float
    settled: bool


def distance_of(
    rule: Rule, population: BidderPopulation, profile: Profile, count: int, rng: np.random.Generator
) -> EquilibriumGap:
    """How far the profile is from an equilibrium, on so many new draws."""
    plays = {
        name: functools.partial(_play, bidder_type, profile[name]) for name, bidder_type in population.types.items()
    }
    top = max(max(*function.values, *function.bids) for function in profile.values())
    first = population.tables[0]
    epsilon, settled = 0.0, True
    for name, whole in population.types.items():
        bidder_type = whole.at_values(np.unique([*whole.values, *profile[name].values]))
        played = np.array(list(map(first.nearest, profile[name].at(bidder_type.values).tolist())))
        distinct = np.unique(played)
        margin = 0.05 * np.ptp(played) or 0.01 * top
        between = np.interp(np.linspace(0, 1, NEAR_BIDS), np.linspace(0, 1, len(distinct)), distinct)
        around = np.linspace(played.min() - margin, played.max() + margin, NEAR_BIDS)
        far = np.linspace(first.allowed.low, 2 * top, FAR_BIDS)
        bids = np.unique(list(map(first.nearest, np.concatenate([played, between, around, far]).tolist())))
        trials = Trials(rule, population, bidder_type, bids, draws_for(population, bidder_type, plays, count, rng))
        places = np.searchsorted(bids, played)
        gain = float(bidder_type.shares @ _gains(trials, places))
        utility = bidder_type.shares @ np.nan_to_num(trials.utilities(trials.weights))[np.arange(len(places)), places]
        epsilon = max(epsilon, gain)
        settled &= bool(gain <= max(SETTLED * abs(float(utility)), CLOSE * population.mean_value))
    return EquilibriumGap(epsilon, settled)


def _play(bidder_type: BidderType, function: BidFunction, ranks: Floats) -> Floats:
    return function.at(bidder_type.value_at(ranks))


def _gains(trials: Trials, played: Indices) -> Floats:
    """What the best bid gains over the one played, for each value.

    The best on all draws overfits them, and the best on one half gains too little on the other half. This is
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

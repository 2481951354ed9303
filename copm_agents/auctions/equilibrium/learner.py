"""Dual averaging over mixed strategies on a grid, after SODA (Bichler, Fichtl and Oberlechner, 2023).

It needs thousands of steps, and calls are dear. So the auction is called for one set of draws in each round, and each
step only weighs those draws by how likely their bids have become.
"""

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.auctions.equilibrium.entry import Participation, entry_of
from copm_agents.auctions.equilibrium.population import BidderPopulation, BidderType, BidFunction, Profile
from copm_agents.auctions.equilibrium.trials import Draw, Trials, draws_for
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.verifier.view import Range

BIDS = 65  # on a type's grid
ROUNDS = (256, 256, 512, 512, 1024, *[2048] * 7)  # the draws of each, for each type
# The spread of each round's first odds around the present bid, as a share of the grid.
SPREADS = np.geomspace(0.08, 0.025, len(ROUNDS))
AVERAGED = 6  # of the last rounds, whose mean is the result
STEPS = 200  # in a round
MARGIN = 0.2  # of the range of the present bids, which a grid has on each side
OUTLIERS = 0.004  # the share of the values at each end whose bids the grid need not hold
STRAY_RIVALS = 0.5  # in a draw, on average, who bid anywhere on the grid
LEAST_EVIDENCE = 0.1  # a round ends once the weighted draws are worth only this share of what they were
SMOOTHED_OVER = 0.3  # of the values, to each side
FEW_VALUES = 20  # which are not smoothed
RANKS = (np.arange(1000) + 0.5) / 1000


def learn(rule: Rule, population: BidderPopulation, rng: np.random.Generator, effort: float = 1.0) -> Profile:
    """The bid functions that are reached from the truth. `effort` scales the number of draws."""
    types = population.types
    entries = {name: entry_of(rule, population, bidder_type, rng) for name, bidder_type in types.items()}
    active = {
        name: bidder_type.among(entry.participates(bidder_type.drawn)) if (entry := entries[name]) else bidder_type
        for name, bidder_type in types.items()
    }
    profile = {name: BidFunction.of(bidder_type.values, bidder_type.values) for name, bidder_type in active.items()}
    profiles = []
    first = population.tables[0]
    for count, spread in zip(ROUNDS, SPREADS, strict=True):
        learners = {
            name: _Learner(
                bidder_type, profile[name], first.allowed, len(first) - 1, spread, entries[name], types[name]
            )
            for name, bidder_type in active.items()
        }
        profile = _round(rule, population, learners, max(int(count * effort), 32), rng)
        profiles.append(profile)
    for name, bidder_type in active.items():
        mean = BidFunction.of(bidder_type.values, np.mean([one[name].bids for one in profiles[-AVERAGED:]], axis=0))
        profile[name] = entry.add_non_participants(mean, types[name]) if (entry := entries[name]) else mean
    return profile


class _Learner:
    """One type's mixed strategy: for each value, the `odds` of each bid, which stands for the cell around it.

    With an `entry`, `own` are those of the `whole` type who take part.
    `drawn_shares` say how often each cell is bid in this round's draws.
    """

    def __init__(
        self,
        bidder_type: BidderType,
        function: BidFunction,
        allowed: Range,
        rivals: int,
        spread: float,
        entry: Participation | None,
        whole: BidderType,
    ) -> None:
        self.bidder_type = bidder_type
        self.entry = entry
        self._share_active = len(bidder_type.drawn) / len(whole.drawn)
        if entry:
            allowed = Range(allowed.low, entry.bid) if bidder_type.sells else Range(entry.bid, allowed.high)
        present = np.array(function.bids)
        is_usual = np.abs(bidder_type.rank_of(bidder_type.values) - 0.5) <= 0.5 - OUTLIERS + 1 / len(bidder_type.drawn)
        usual = present[is_usual] if len(present) >= FEW_VALUES else present
        shading = np.median(np.abs(present - bidder_type.values))
        margin = MARGIN * (max(np.ptp(usual), shading) or present.max() or 1.0)
        low, high = np.clip([usual.min() - margin, usual.max() + margin], *allowed)
        present = present.clip(low, high)
        self.bids = np.linspace(low, high, BIDS)
        self.edges = np.concatenate([[low], (self.bids[1:] + self.bids[:-1]) / 2, [high]])
        self._first_scores = -0.5 * ((self.bids - present[:, None]) / (spread * (high - low))) ** 2
        self._advantages = np.zeros_like(self._first_scores)  # summed over the steps
        self._variances = np.zeros((len(present), 1))
        self._smoother = _smoother(bidder_type.rank_of(bidder_type.values))
        self.odds = _softmax(self._first_scores)
        stray = min(STRAY_RIVALS / max(rivals, 1), 0.3)
        self.drawn_shares = (1 - stray) * bidder_type.shares @ self.odds + stray * np.diff(self.edges) / (high - low)

    def play(self, ranks: Floats) -> Floats:
        out = 0.0 if self.bidder_type.sells else 1 - self._share_active  # the ranks below those that take part
        own_ranks = (ranks - out) / self._share_active
        bids = np.interp(own_ranks, np.concatenate([[0], self.drawn_shares.cumsum()]), self.edges)
        return np.where((own_ranks >= 0) & (own_ranks <= 1), bids, self.entry.out_bid) if self.entry else bids

    def mean_bids(self) -> Floats:
        """Smoothed over the values, or else noise would make them bunch."""
        return np.clip(self._smoother @ (self.odds @ self.bids), self.bids[0], self.bids[-1])

    def shares(self) -> Floats:
        """How often each cell is bid now, over all values."""
        if len(self.bidder_type.values) < FEW_VALUES:
            return self.bidder_type.shares @ self.odds
        bids = np.interp(self.bidder_type.value_at(RANKS), self.bidder_type.values, self.mean_bids())
        places = np.interp(bids, self.bids, np.arange(BIDS))
        below = np.minimum(places.astype(int), BIDS - 2)
        counts = np.bincount(below, below + 1 - places, BIDS) + np.bincount(below + 1, places - below, BIDS)
        return counts / len(RANKS) + 1e-9

    def step(self, utilities: Floats) -> None:
        """Each value has a pace of its own, since a weak bidder's utilities are tiny.

        The last step counts twice, which is the optimism that keeps such learners from going round in circles.
        """
        known = np.nan_to_num(utilities)
        advantages = known - (self.odds * known).sum(axis=1, keepdims=True)
        self._variances += (self.odds * advantages**2).sum(axis=1, keepdims=True)
        self._advantages += advantages
        scale = np.sqrt(self._variances) + 1e-9 * np.abs(known).max() + 1e-300
        scores = self._first_scores + (self._advantages + advantages) / scale
        self.odds = _softmax(np.where(np.isnan(utilities), -1e300, scores))


def _round(
    rule: Rule, population: BidderPopulation, learners: dict[str, _Learner], count: int, rng: np.random.Generator
) -> Profile:
    """The mean bids over the second half of the round's steps."""
    plays = {name: learner.play for name, learner in learners.items()}
    draws = [draws_for(population, learner.bidder_type, plays, count, rng) for learner in learners.values()]
    trials = [
        Trials(rule, population, learner.bidder_type, learner.bids, sample)
        for learner, sample in zip(learners.values(), draws, strict=True)
    ]
    rivals = [_rivals_by_cell(population, learners, sample) for sample in draws]
    history: dict[str, list[Floats]] = {name: [] for name in learners}
    for step in range(STEPS):
        log_ratios = np.log(np.concatenate([learner.shares() / learner.drawn_shares for learner in learners.values()]))
        likelihoods = (_softmax(np.einsum("dc,c->d", cells, log_ratios)) for cells in rivals)
        weights = [likelihood * trial.weights for likelihood, trial in zip(likelihoods, trials, strict=True)]
        if step and min(map(_evidence_left, weights, trials)) < LEAST_EVIDENCE:
            break
        for (name, learner), sample, own_weights in zip(learners.items(), trials, weights, strict=True):
            learner.step(sample.utilities(own_weights))
            history[name].append(learner.mean_bids())
    return {
        name: BidFunction.of(learners[name].bidder_type.values, np.mean(bids[len(bids) // 2 :], axis=0))
        for name, bids in history.items()
    }


def _rivals_by_cell(population: BidderPopulation, learners: dict[str, _Learner], draws: list[Draw]) -> Floats:
    """For each draw, how many rivals bid in each cell of each type's grid."""
    counts = np.zeros((len(draws), len(learners), BIDS))
    for kind, (name, learner) in enumerate(learners.items()):
        found = [
            (place, bid)
            for place, draw in enumerate(draws)
            for row, bid in enumerate(draw.bids)
            if row != draw.seat.row and population.names[draw.seat.table][row] == name
            if not learner.entry or bid != learner.entry.out_bid
        ]
        if found:
            places, bids = zip(*found, strict=True)
            cells = np.array(places) * BIDS + np.searchsorted(learner.edges[1:-1], bids)
            counts[:, kind] = np.bincount(cells, minlength=len(draws) * BIDS).reshape(-1, BIDS)
    return counts.reshape(len(draws), -1)


def _evidence_left(weights: Floats, trials: Trials) -> float:
    """Kish's effective sample size with these weights, as a share of that with the draws' own."""
    now, at_first = (weight.sum() ** 2 / (weight**2).sum() for weight in (weights, trials.weights))
    return now / at_first


def _softmax(scores: Floats) -> Floats:
    odds = np.exp(np.maximum(scores - scores.max(axis=-1, keepdims=True), -60))
    return odds / odds.sum(axis=-1, keepdims=True)


def _smoother(ranks: Floats) -> Floats:
    """The matrix of a local regression: each bid becomes that of a parabola through its neighbours.

    It goes by the values' ranks, in which a bid is smooth however skewed the values are.
    """
    each_alone = np.eye(len(ranks))
    if len(ranks) < FEW_VALUES:
        return each_alone
    rows = []
    for rank in ranks:
        overhang = max(SMOOTHED_OVER - min(rank, 1 - rank), 0)  # which is made up for on the other side
        nearness = np.maximum(1 - ((ranks - rank) / (SMOOTHED_OVER + overhang)) ** 2, 1e-6) * np.sqrt(
            np.gradient(ranks)
        )
        *_, at_the_rank = np.polyfit(ranks - rank, each_alone, 2, w=nearness)
        rows.append(at_the_rank)
    return np.array(rows)

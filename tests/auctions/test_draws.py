"""Code that draws is judged in expectation: over every branch if it can be, and else on seeds."""

import random
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.api.commands import page_of
from copm_agents.auctions.mechanisms.random_patch import RandomPatch
from copm_agents.plugins.reach import Reach
from tests.verifier import awkward_auctions, misjudged

THREE = pd.DataFrame({"value": [9, 6, 3]})
RNG = np.random.default_rng(5)
LEGACY = np.random.RandomState(5)
OWN = random.Random(5)
pick = random.choices


def shuffled(shuffle):
    order = [0, 1, 2]
    shuffle(order)
    return order[0]


UNIFORM = [
    lambda: random.randrange(3),
    lambda: random.sample(range(3), 2)[1],
    lambda: pick([0, 1, 2])[0],
    lambda: shuffled(OWN.shuffle),
    lambda: random.Random().randint(0, 2),
    lambda: np.random.randint(3),
    lambda: np.random.permutation(3)[1],
    lambda: shuffled(np.random.shuffle),
    lambda: RNG.integers(0, 2, endpoint=True),
    lambda: LEGACY.choice(3, 2, replace=False)[1],
    lambda: np.random.RandomState().choice([0, 1, 2]),
    lambda: np.random.default_rng().integers(3, size=1)[0],
    lambda: (random.seed(), random.randrange(3))[1],
    lambda: pd.Series(range(3)).sample(1).index[0],
]


def states():
    return random.getstate(), np.random.get_state()[1].tolist(), RNG.bit_generator.state, OWN.getstate()


@pytest.mark.parametrize("draw", UNIFORM)
def test_each_finite_draw_has_its_odds_and_leaves_the_generators_alone(draw):
    before = states()
    odds = Counter()
    for own, outcome in RandomPatch(Reach(draw)).enumerate_draws(draw):
        odds[outcome] += own
    assert {outcome: 3 * own for outcome, own in odds.items()} == {0: 1, 1: 1, 2: 1} and states() == before


@pytest.mark.parametrize(
    "draw", [lambda: random.choices("abc", [2, 0, 6])[0], lambda: np.random.choice(list("abc"), p=[0.25, 0, 0.75])]
)
def test_weights_are_odds(draw):
    assert RandomPatch(Reach(draw)).enumerate_draws(draw) == [(0.25, "a"), (0.75, "c")]


@pytest.mark.parametrize(
    "draw",
    [
        lambda: random.Random(3).random(),
        lambda: (random.seed(3), random.randrange(100))[1],
        lambda: (np.random.seed(3), np.random.randint(100))[1],
        lambda: np.random.RandomState(3).randint(100),
        lambda: np.random.default_rng(3).integers(100),
        lambda: pd.Series(range(50)).sample(1, random_state=3).item(),
    ],
)
def test_a_generator_from_a_fixed_seed_is_no_draw(draw):
    dice = RandomPatch(Reach(draw))
    assert dice.enumerate_draws(draw) == [(1, draw())] and not dice.drew


def test_a_lie_in_expectation_is_exact():
    result = copm.auction(THREE.assign(value=[10, 8, 3]), awkward_auctions.raffle)
    assert result.bidders["regret"].tolist() == pytest.approx([3.5, 2.5, 0]) and result.summary["method"][0] == "exact"


def test_a_lie_that_needs_the_seed_is_none_and_can_be_repeated_by_plain_calls():
    values = [10.0, 6.0, 3.0]
    result = copm.auction(pd.DataFrame({"value": values}), misjudged.lottery_among_sorted)
    assert result.passes() and result.summary["method"][0] == "exact"
    said = r"not universally truthful: after random.seed\((\d)\).* bidder (\d) gains \$(\d+) by bidding \$([\d.]+)"
    seed, bidder, gain, bid = map(float, re.search(said, " ".join(page_of(result).answer)).groups())
    row = int(bidder) - 1

    def utility(own):
        random.seed(int(seed))
        got, paid = misjudged.lottery_among_sorted([*values[:row], own, *values[row + 1 :]], None)
        return values[row] * got[row] - paid[row]

    assert utility(bid) - utility(values[row]) == gain


def test_a_continuous_draw_gives_a_lower_bound_that_plain_calls_repeat():
    """With a reserve from 0 to 5, bidding 5 gains a value of 10 five dollars."""

    def pay_your_bid(bids, bidders):
        wins = bids[0] > 5 * np.random.rand()
        return [wins], [bids[0] * wins]

    found = copm.auction(pd.DataFrame({"value": [10]}), pay_your_bid).bidders.iloc[0]
    reserves = np.array([5 * np.random.RandomState(seed).rand() for seed in range(1000, 1400)])
    assert found.method == "lower bound" and 4.5 < found.regret < 5.3
    assert found.regret == pytest.approx((10 - found.best_bid) * (found.best_bid > reserves).mean())


def test_luck_on_the_seeds_of_the_search_is_no_lie():
    def lottery(bids, bidders):
        winner = sorted(range(2), key=bids.__getitem__)[int(2 * random.random())]
        return [k == winner for k in range(2)], [0, 0]

    result = copm.auction(pd.DataFrame({"value": [9, 6]}), lottery)
    assert result.passes() and result.summary["method"][0] == "lower bound"


@pytest.mark.slow
def test_a_draw_hides_no_other_cause():
    reason = copm.auction(THREE, awkward_auctions.two_causes, prove=True).proof.reason
    assert "it draws" in reason and "awkward_auctions.py, line" in reason and "linear_sum_assignment" in reason

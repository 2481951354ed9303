"""A lie is read back from the words that show it, and typed in. It has to bring the gain that was promised."""

import math
import re

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.mechanisms.registry import find_rule
from copm_agents.report.auctions.lie import lie_in_words
from copm_agents.report.offloading.counterexample_page import gain_in_words
from tests.sizes import cases
from tests.worlds import random_world

NUMBER = r"(just over |just under )?\$?([\d,]*\.?\d+|∞)"
FIELDS = {"a deadline": "deadline_s", "a value of time": "psi_per_h", "work": "gigacycles"}


def as_typed(near, digits):
    number = math.inf if digits == "∞" else float(digits.replace(",", ""))
    hair = 1e-9 * max(number, 1)
    return number + {"": 0, "just over ": hair, "just under ": -hair}[near]


def assert_pays_as_printed(example):
    words, prospect = gain_in_words(example), example.with_truth.prospect
    claims = re.findall(rf"({'|'.join(FIELDS)}) of {NUMBER}\D* instead of {NUMBER}", words)
    said = {FIELDS[name]: as_typed(near, digits) for name, near, digits, _, _ in claims}
    gain = prospect.attempt(prospect.truth._replace(**said)).utility - prospect.attempt(prospect.truth).utility
    assert gain == pytest.approx(as_typed(*re.match(f"gains {NUMBER}", words).groups("")), rel=1e-3), words
    assert all((near, digits) != (true_near, true) for _, near, digits, true_near, true in claims), words


def test_a_lie_that_is_a_hair_from_the_truth():
    """u4 ends just at its deadline. With any more work no pair is in time, and it is spared the price."""
    example = copm.audit("worked", lies=["work"]).examples["work-escape"]
    assert "just over 10 gigacycles instead of 10 gigacycles" in gain_in_words(example)
    assert_pays_as_printed(example)


@pytest.mark.parametrize("mechanism", ["copm", "rs", "pay-as-bid"])
def test_the_lies_of_users(mechanism):
    audits = [copm.audit(random_world(seed, 8), mechanism, lies=["psi", "work"]) for seed in range(cases(8))]
    examples = [example for audit in audits for example in audit.examples.values()]
    assert len(examples) >= 2
    for example in examples:
        assert_pays_as_printed(example)


@pytest.mark.parametrize("auction", ["first-price", "greedy-vcg:10"])
@pytest.mark.parametrize("scale", [1, 1 / 3, 1e-5 / 7, 1e6 / 7])
def test_the_lies_of_bidders(auction, scale):
    table = pd.DataFrame({"value": [scale * value for value in (16, 11, 14, 19)], "demand": [1, 3, 4, 6]})
    found = copm.auction(table, auction)
    words = lie_in_words(found.audit)
    row = int(re.match(r"bidder (\d)", words)[1]) - 1
    values = table["value"].tolist()
    bids = [*values[:row], as_typed(*re.search(f"bidding {NUMBER}", words).groups("")), *values[row + 1 :]]
    deal = find_rule(auction).deals(bids, Bidders.of(values, demand=table["demand"].tolist()))[row]
    gain = deal.utility - found.bidders["truthful_utility"][row]
    assert gain == pytest.approx(found.bidders["regret"][row], rel=1e-3) and gain > 0, words

"""Check an auction's proof by untraced calls on random tables. It shares no code with the tracer."""

import itertools
import random
from collections.abc import Iterator

import numpy as np

from copm_agents.auctions.bidders.private import AuditTerms, Liar
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.lies.view import BidderView
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.plugins.plugin import PluginError
from copm_agents.verifier.attempts import Attempts
from copm_agents.verifier.cross_check import beats, likely_reports
from copm_agents.verifier.joint import BestReport
from copm_agents.verifier.view import CLOSE, FAILED, Range

TABLES_FROM_HINTS = 24
REPORTS = 24  # for each liar on each table
FALSE_CLAIMS = 3  # ways to fill in the private columns, likewise


def round_tables(bidders: Bidders, of_each_kind: int) -> list[list[float]]:
    """Values that are whole numbers, and then ever closer ones."""
    rng = np.random.default_rng(0)
    tables = []
    for low, high, per_dollar in ((1, 21, 1), (10, 30, 10), (1000, 1020, 1000)):
        for _ in range(of_each_kind):
            values = rng.integers(low, high, len(bidders)) / per_dollar
            tables.append([_into(bidders.allowed, value) for value in values.tolist()])
    return tables


def _into(allowed: Range, value: float) -> float:
    """A number from 1 to 20, moved into the range if not all such numbers are in it."""
    if allowed.holds(1) and allowed.holds(20):
        return value
    return allowed.low + value * min(1.0, (allowed.high - allowed.low) / 20)


def tables_from_hints(rule: Rule, bidders: Bidders) -> Iterator[list[float]]:
    """Values at and around the numbers in the code. Each table takes them from a few, so that some are equal."""
    rng = random.Random(0)
    allowed = bidders.allowed
    ordinary = [_into(allowed, value) for value in range(1, 21)]
    marks = [*rule.hints, *rng.sample(bidders.values, min(len(bidders), 4))]
    for mark in itertools.islice(itertools.cycle(marks), TABLES_FROM_HINTS):
        around = [mark * factor for factor in (0.2, 0.5, 0.9, 1, 1.1, 1.5, 2)]
        others = [*likely_reports(rule.hints, [], [], allowed, 4), *rng.sample(ordinary, 3)]
        choices = [value for value in around if allowed.holds(value)]
        if rng.random() < 0.5 or not choices:
            choices += others
        yield [rng.choice(choices) for _ in bidders.values]


def suspect_tables(rule: Rule, bidders: Bidders, terms: AuditTerms, liar: Liar) -> Iterator[list[float]]:
    """Values with which, by plain calls on this table, the liar has a lie that pays."""
    view = BidderView(rule, bidders, liar.rows)
    try:
        honest = view.utility(view.plain(view.truth))
    except PluginError:  # the paths show where it fails
        return
    if rule.repaired:
        if len(liar.rows) == 1:
            yield from _falls(view)
        return
    true, *false = terms.claims(bidders, liar)
    for entries in (true, *random.Random(0).sample(false, min(len(false), FALSE_CLAIMS))):
        view = BidderView(rule, bidders.with_entries(liar.rows, entries), liar.rows)
        best = BestReport(view)
        likely = [[bidders.allowed.low, view.top, *view.likely_bids(place, REPORTS)] for place in range(len(liar.rows))]
        best.offer_mixtures(likely, REPORTS + 2)
        if beats(best.utility, honest, view.noise(best.report) + CLOSE):
            yield bidders.values


def _falls(view: BidderView) -> Iterator[list[float]]:
    """Values that show an allocation which falls as the bid rises.

    A bidder whose value is either of two bids, of which the higher gets less, gains by the other.
    """
    attempts = Attempts(view)
    for bid in (attempts.truth, view.top, *view.likely_bids(0, REPORTS)):
        attempts.evaluate_and_record(bid)
    got = [(bid, outcome.allocation[0]) for bid, outcome in attempts.in_order() if outcome is not FAILED]
    for (low, more), (high, less) in itertools.pairwise(got):
        if less < more - 1e-6 and high > low * (1 + 1e-13):
            yield from (view.bids([low]), view.bids([high]))

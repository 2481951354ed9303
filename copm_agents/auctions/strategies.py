"""How a bidder turns its value into a bid, in a study of auctions. All of these are ours."""

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from copm_agents.auctions.audit.audit import audit_table
from copm_agents.auctions.bidders.private import AuditTerms, Entries, Liar
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.equilibrium.population import Profile
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.errors import CopmError, excerpt
from copm_agents.plugins.plugin import Code, Plugin, as_plugin
from copm_agents.strategies import (
    BEST_RESPONSE,
    FACTOR,
    HONEST,
    SIGMA,
    BuiltIn,
    CustomStrategy,
    Parameter,
    choose,
    with_noise,
)

EQUILIBRIUM = "equilibrium"
CHECKS = 12  # plain calls of the cross-check, for a best response


class Bidder(NamedTuple):
    """What a bidding strategy is told.

    Attributes
    ----------
    value, sells : float, bool
        Its true value, and whether it is a seller.
    bidders : int
        The number of rows in the table.
    chance : float
        Its own random number from [0, 1).
    public : mapping
        Its row's public cells.

    Examples
    --------
    >>> def shade(bidder: copm.Bidder) -> float:
    ...     return bidder.value * (bidder.bidders - 1) / bidder.bidders
    """

    value: float
    sells: bool
    bidders: int
    chance: float
    public: dict[str, object]


Formula: TypeAlias = Callable[[float, float, float], float]  # from a value, a random number and an amount to a bid

# One that has no formula looks at the auction.
BUILT_IN: dict[str, BuiltIn[Formula | None]] = {
    HONEST: BuiltIn(lambda value, chance, amount: value),
    "scale": BuiltIn(lambda value, chance, amount: value * amount, FACTOR),
    "shift": BuiltIn(lambda value, chance, amount: value + amount, Parameter("AMOUNT")),
    "noisy": BuiltIn(with_noise, SIGMA),
    BEST_RESPONSE: BuiltIn(None),
    EQUILIBRIUM: BuiltIn(None),
}


class BidReport(NamedTuple):
    """What a liar reports: a bid for each of its rows, and their entries in the private columns."""

    bids: Sequence[float]
    entries: Entries


class BidStrategy(NamedTuple):
    """A way to bid. `play` gives the bid of a row, from the table and that row's random number."""

    spec: str | Plugin
    play: Callable[[Bidders, int, float], float] | None

    def report(
        self, rule: Rule, bidders: Bidders, terms: AuditTerms, liar: Liar, chances: Sequence[float]
    ) -> BidReport:
        """Bids are brought to the nearest that are allowed. A best response is to the others' values."""
        if self.play is None:
            [found] = audit_table(rule, bidders, terms, [liar], CHECKS).findings
            return BidReport(found.best.bids, found.best.entries)
        return BidReport([bidders.nearest(self.play(bidders, row, chances[row])) for row in liar.rows], {})


def find_bid_strategy(spec: str | Code | Plugin) -> BidStrategy:
    if plugin := as_plugin(spec):
        return BidStrategy(plugin, functools.partial(_play_custom, CustomStrategy(plugin, plugin.build(1))))
    name, formula, amount = choose(str(spec), BUILT_IN, " for bids")
    if formula is None:
        return BidStrategy(name, None)
    return BidStrategy(name, lambda bidders, row, chance: formula(bidders.values[row], chance, amount))


def equilibrium_strategy(profile: Profile, names: Sequence[str]) -> BidStrategy:
    """The strategy of an equilibrium, for a table whose rows are of the types with these names."""
    if unseen := sorted(set(names) - profile.keys()):
        raise CopmError(f"the type {unseen[0]!r} is too rare for a bid function to be learnt; make it more common")
    return BidStrategy(EQUILIBRIUM, lambda bidders, row, chance: float(profile[names[row]].at(bidders.values[row])))


def _play_custom(strategy: CustomStrategy, bidders: Bidders, row: int, chance: float) -> float:
    public = bidders.public.iloc[[row]].to_dict("records")
    bidder = Bidder(bidders.values[row], bidders.sells[row], len(bidders), chance, public[0] if public else {})
    return strategy.ask(bidder, f"a Bidder with the value {bidder.value:g}", _as_bid)


def _as_bid(returned: object) -> float:
    if isinstance(returned, bool) or not isinstance(returned, numbers.Real) or not math.isfinite(returned):
        raise ValueError(f"returned {excerpt(returned)}; return one finite bid")
    return float(returned)

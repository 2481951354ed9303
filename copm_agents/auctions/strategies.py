"""How a bidder turns its value into a bid, in a study of auctions. All of these are ours."""

import math
import numbers
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import NamedTuple

from copm_agents.auctions.bidders.private import Liar, Terms
from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.lies.findings import change_by_a_call, examine
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.offloading import strategies as deadline_strategies
from copm_agents.plugins.plugin import Code, Plugin, PluginError, load, names_a_file
from copm_agents.runtime.time_limit import OutOfTime, limited
from copm_agents.runtime.user_code import describe

BEST_RESPONSE = "best-response"
CHECKS = 12  # plain calls of the cross-check, for a best response


class Bidder(NamedTuple):
    """What your own strategy is told. `bidders` is the number of rows, and `chance` its own number from [0, 1)."""

    value: float
    sells: bool
    bidders: int
    chance: float
    public: dict[str, object]


FORMULAS: dict[str, Callable[[float, float, float], float]] = {
    "truthful": lambda value, chance, amount: value,
    "scale": lambda value, chance, amount: value * amount,
    "shift": lambda value, chance, amount: value + amount,
    "noisy": lambda value, chance, amount: value * math.exp(amount * NormalDist().inv_cdf(max(chance, 1e-16))),
}


class BidStrategy:
    def __init__(self, spec: str | Plugin, amount: float = 0.0) -> None:
        self.spec = spec
        self._amount = amount
        self._function = None if isinstance(spec, str) else spec.build(1)

    def bids(self, rule: Rule, bidders: Bidders, liar: Liar, chances: Sequence[float]) -> list[float]:
        """A bid for each of the liar's rows, within the allowed range. A best response is to the others' values."""
        if self.spec == BEST_RESPONSE:
            found = examine(rule, bidders, Terms(), liar, CHECKS, change_by_a_call(rule, bidders))
            return list(found.best.bids)
        low, high = bidders.allowed
        return [min(max(self._bid(bidders, row, chances[row]), low), high) for row in liar.rows]

    def _bid(self, bidders: Bidders, row: int, chance: float) -> float:
        if isinstance(self.spec, str):
            return FORMULAS[self.spec.partition(":")[0]](bidders.values[row], chance, self._amount)
        assert self._function is not None
        public = bidders.public.iloc[[row]].to_dict("records")
        bidder = Bidder(bidders.values[row], bidders.sells[row], len(bidders), chance, public[0] if public else {})
        return _guarded(self.spec.name, self._function, bidder)


def find_bid_strategy(spec: str | Code | Plugin) -> BidStrategy:
    if isinstance(spec, Plugin):
        return BidStrategy(spec)
    if not isinstance(spec, str) or names_a_file(spec):
        return BidStrategy(load(spec))
    name = spec.lower().partition(":")[0].strip()
    if name not in FORMULAS and name != BEST_RESPONSE:
        remedy = suggestion(name, [*FORMULAS, BEST_RESPONSE])
        raise CopmError(f"unknown strategy {spec!r} for bids; {remedy} (your own: FILE.py:name)")
    spelling = deadline_strategies.find_strategy(spec).name  # which checks its number
    return BidStrategy(spelling, float(spelling.partition(":")[2] or 0))


def _guarded(name: str, function: Code, bidder: Bidder) -> float:
    asked = f"strategy {name!r}, given a Bidder with the value {bidder.value:g},"
    try:
        bid = limited(function, bidder)
        again = limited(function, bidder)
    except OutOfTime as late:
        raise late.in_call(asked) from None
    except (Exception, SystemExit) as error:
        raise PluginError(f"{asked} raised {describe(error)}; its members are {', '.join(Bidder._fields)}") from error
    if isinstance(bid, bool) or not isinstance(bid, numbers.Real) or not math.isfinite(bid):
        raise PluginError(f"{asked} returned {excerpt(bid)}; return one finite bid")
    if bid != again:
        raise PluginError(f"strategy {name!r} is not a pure function; take randomness from bidder.chance")
    return float(bid)

"""An auction made ready for a study's table, and what its outcome is worth."""

import math
from collections.abc import Sequence

from copm_agents.auctions.bidders.table import Bidders
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.registry import find_rule, require_fitting
from copm_agents.auctions.mechanisms.rule import Randomness, Rule
from copm_agents.auctions.repair import require_quasi_linear, unwrap_repaired
from copm_agents.plugins.plugin import Plugin
from copm_agents.studies.jobs import Measures


def seed_auction(spec: str | Plugin, seed: int, bidders: Bidders, allocation_alone: bool = False) -> Rule:
    """The auction, ready for this table. A user's own may draw, so its generators are held to the seed."""
    rule = unwrap_repaired(find_rule(spec), allocation_alone, bool(bidders.grid))
    require_fitting(rule, bidders)
    if not allocation_alone:
        require_quasi_linear(rule, bidders)
    return rule if isinstance(spec, str) else rule.with_randomness(Randomness([seed], is_mixed=True))


def measure_outcome(spec: str | Plugin, bidders: Bidders) -> Rule:
    """The auction as an audit sees it, which knows no seed."""
    return unwrap_repaired(find_rule(spec), False, bool(bidders.grid)).ready()


def worth(bidders: Bidders, deals: Sequence[Deal]) -> Measures:
    """The welfare, or for sellers alone the social cost."""
    welfare = math.fsum(bidders.welfare_by_row(deals))
    return {"social_cost": 0.0 - welfare} if all(bidders.sells) else {"welfare": welfare}

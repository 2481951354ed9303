"""Myerson's payments for any allocation rule (Myerson, 1981; Archer and Tardos, 2001)."""

import dataclasses
import functools
import inspect
import math
import random

import numpy as np
import pandas as pd

from copm_agents.auctions.bidders.sides import with_plain_sides
from copm_agents.auctions.bidders.table import Bidders, ids_of
from copm_agents.auctions.lies.curve import AllocationCurve
from copm_agents.auctions.lies.view import BidderView
from copm_agents.auctions.market.deals import Deal
from copm_agents.auctions.mechanisms.generators import may_draw
from copm_agents.auctions.mechanisms.rule import Randomness, Rule
from copm_agents.errors import CopmError
from copm_agents.plugins.plugin import Code
from copm_agents.plugins.reach import module_of
from copm_agents.verifier.view import Numbers, Outcome

LEAST_CHECKS = 12  # plain calls of the cross-check, for each payment


class Repaired:
    """An allocation rule with Myerson's payments, as an auction. Its parameters are those of the rule."""

    def __init__(self, allocate: Code) -> None:
        self.allocate = allocate
        self.__name__ = f"repaired {getattr(getattr(allocate, 'func', allocate), '__name__', 'auction')}"
        self.__signature__ = inspect.signature(allocate)

    def __call__(
        self, bids: list[float], bidders: pd.DataFrame, **parameters: object
    ) -> tuple[list[float], list[float]]:
        rule = Rule(self.__name__, functools.partial(self.allocate, **parameters), repaired=True)
        if may_draw(rule.reach):  # every bid has to meet the same draw, and the payment is Myerson's for that draw
            uses_pythons = any(
                value is random or module_of(value) == "random" for _, value in rule.reach.objects.values()
            )
            seed = int((random.random() if uses_pythons else np.random.random()) * 2**32)
            rule = rule.with_randomness(Randomness([seed], is_mixed=True))
        places = [f"row {row + 1}" for row in range(len(bids))]
        public = with_plain_sides(bidders.reset_index(drop=True), places)
        table = dataclasses.replace(Bidders.of(bids), public=public, ids=ids_of(public))
        deals = charged_deals(rule, table, table.values)
        return [deal.allocation for deal in deals], [deal.payment for deal in deals]


class ChargedView(BidderView):
    """Several rows under a repaired rule. Each one's payment takes a curve of its own, given the others' bids."""

    def plain(self, report: Numbers) -> Outcome[float]:
        table = self.bidders.with_values(self.bids(report))
        deals = self.rule.deals(table.values, table)
        charges = [
            charge(AllocationCurve(BidderView(self.rule, table, [row])).fill(0), deals[row]) for row in self.rows
        ]
        return Outcome(None, tuple(deal.allocation for deal in charges), tuple(deal.payment for deal in charges))


def charged_deals(rule: Rule, bidders: Bidders, bids: list[float]) -> list[Deal]:
    """What each row gets and really pays for these bids."""
    deals = rule.deals(bids, bidders)
    if not rule.repaired:
        return deals
    as_bid = bidders.with_values(bids)
    curves = (AllocationCurve(BidderView(rule, as_bid, [row])).fill(LEAST_CHECKS) for row in range(len(bidders)))
    payments = (charge(curve, deal).payment for curve, deal in zip(curves, deals, strict=True))
    return list(map(bidders.deal, range(len(bidders)), bids, (deal.allocation for deal in deals), payments))


def charge(curve: AllocationCurve, deal: Deal) -> Deal:
    """The deal with the payment that its rule really asks."""
    view = curve.view
    if not view.rule.repaired:
        return deal
    payment = curve.myerson_payment(deal)
    if math.isinf(payment):
        problem = f"lets the seller in row {view.rows[0] + 1} sell whatever it asks, so no finite payment is truthful"
        raise view.rule.fault(
            (view.bidders.values, view.bidders), f"{problem}; give the allocation a reserve price, or use --bids"
        )
    return view.bidders.deal(view.rows[0], deal.bid, deal.allocation, payment)


def require_quasi_linear(rule: Rule, bidders: Bidders) -> None:
    if bidders.utility and (rule.repaired or type(rule.definition) is Repaired):
        raise CopmError(
            "Myerson's payments are truthful for value · allocation − payment alone; leave out the repair, or --utility"
        )


def unwrap_repaired(rule: Rule, repair: bool, on_a_grid: bool = False) -> Rule:
    """The rule to audit and prove. For a `Repaired` that is its allocation, since the tracer cannot trace itself.

    On a grid nothing is traced, so there it is called as its user would call it.
    """
    function = rule.function
    if type(rule.definition) is Repaired and not getattr(function, "args", ()) and (repair or not on_a_grid):
        allocate = functools.partial(rule.definition.allocate, **getattr(function, "keywords", {}))
        return Rule(rule.spec, allocate, repaired=True, has_own_range=not repair)
    return Rule(rule.spec, function, repair)

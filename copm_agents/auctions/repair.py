"""Myerson's payments for any allocation rule (Myerson, 1981; Archer and Tardos, 2001)."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.curve import Curve
from copm_agents.auctions.rules import Deal, Rule


class Repaired:
    """An auction. Its parameters are those of its allocation rule."""

    def __init__(self, allocate: Callable[..., Any]) -> None:
        self.allocate = allocate
        self.__name__ = f"repaired {getattr(getattr(allocate, 'func', allocate), '__name__', 'auction')}"
        self.__signature__ = inspect.signature(allocate)

    def __call__(self, bids: list[float], bidders: pd.DataFrame, **parameters: Any) -> tuple[list[float], list[float]]:
        rule = Rule(self.__name__, functools.partial(self.allocate, **parameters), repaired=True)
        table = replace(Bidders.of(bids), public=bidders.reset_index(drop=True))
        outcomes = rule.deals(table.values, table)
        charged = [charge(Curve(rule, table, row), outcome) for row, outcome in enumerate(outcomes)]
        return [outcome.allocation for outcome in charged], [outcome.payment for outcome in charged]


def charge(curve: Curve, outcome: Deal) -> Deal:
    """The outcome with the payment that its rule really asks."""
    if not curve.rule.repaired:
        return outcome
    payment = curve.myerson_payment(outcome)
    if math.isinf(payment):
        problem = f"lets the seller in row {curve.row + 1} sell whatever it asks, so no finite payment is truthful"
        raise curve.rule.fault(curve.bidders.values, f"{problem}; give the allocation a reserve price")
    return outcome._replace(payment=payment)


def seen_through(rule: Rule, repair: bool) -> Rule:
    """A repaired auction is audited and proved by its allocation, since the tracer cannot trace itself."""
    function = rule.function
    if type(rule.definition) is Repaired and not getattr(function, "args", ()):
        return Rule(rule.spec, functools.partial(rule.definition.allocate, **getattr(function, "keywords", {})), True)
    return Rule(rule.spec, function, repair)

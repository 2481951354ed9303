"""Each bidder's best lie, and whether its allocation could be made truthful."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.curve import Curve, Fall
from copm_agents.auctions.repair import charge
from copm_agents.auctions.rules import Deal, Rule
from copm_agents.tracing.round_numbers import roundings
from copm_agents.verification.attempts import Attempts
from copm_agents.verification.curve import corners, utility_curve
from copm_agents.verification.verdict import method
from copm_agents.verification.view import LEAST_GAIN, Numbers, Outcome, Range

ENDLESS = "the gain grows with the bid, without end"


class Recorded:
    """A bidder's view that answers from the corners of its curve, so that drawing it runs nobody's code."""

    skips_failures = False
    ranges: tuple[Range, ...] = (Range(),)

    def __init__(self, value: float, corners: list[Deal]) -> None:
        self.truth: Numbers = (value,)
        self._bids, self._allocation, self._payments = zip(*corners, strict=True)

    def plain(self, report: Numbers) -> Outcome[float]:
        got, paid = (float(np.interp(report[0], self._bids, amounts)) for amounts in (self._allocation, self._payments))
        return Outcome(None, (got,), (paid,))

    def utility(self, outcome: Outcome[float]) -> float:
        return self.truth[0] * outcome.allocation[0] - outcome.payments[0]

    def noise(self, report: Numbers) -> float:
        return LEAST_GAIN


class Finding(NamedTuple):
    """Of one bidder. `best` is the truth if no lie pays, and `lost` says why the regret is only a lower bound."""

    truth: Deal
    best: Deal
    corners: list[Deal]
    fall: Fall | None
    myerson_payment: float
    lost: str

    @property
    def regret(self) -> float:
        return self.best.utility(self.truth.bid) - self.truth.utility(self.truth.bid)

    def utilities(self, top: float) -> list[tuple[float, float]]:
        """The corners of its true utility against its bid, from 0 to `top`."""
        attempts = Attempts(Recorded(self.truth.bid, sorted({*self.corners, self.best})))
        for corner in (*self.corners, self.best):
            attempts.keep(corner.bid)
        return corners(utility_curve(attempts, [], top, on_a_grid=False))


@dataclass(frozen=True)
class TableAudit:
    bidders: Bidders
    findings: list[Finding]

    @functools.cached_property
    def worst_row(self) -> int:
        """The bidder with the greatest regret. If none has any, the one who gains most by the truth."""
        found = self.findings
        return max(range(len(found)), key=lambda k: (found[k].regret, found[k].truth.utility(found[k].truth.bid)))

    @property
    def max_regret(self) -> float:
        return self.findings[self.worst_row].regret

    @property
    def lost(self) -> str:
        return next((finding.lost for finding in self.findings if finding.lost), "")

    @property
    def monotone(self) -> bool:
        return not any(finding.fall for finding in self.findings)

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "id": name,
                "value": found.truth.bid,
                "allocation": found.truth.allocation,
                "payment": found.truth.payment,
                "truthful_utility": found.truth.utility(found.truth.bid),
                "regret": found.regret,
                "best_bid": found.best.bid,
                "method": method(found.lost),
                "monotone": found.fall is None,
                "myerson_payment": found.myerson_payment,
            }
            for name, found in zip(self.bidders.ids, self.findings, strict=True)
        ]
        return pd.DataFrame(rows)


def audit_table(rule: Rule, bidders: Bidders, each: Callable[[], None] = lambda: None) -> TableAudit:
    truthful, findings = rule.answer(bidders.values, bidders), []
    for row in range(len(bidders)):
        rule.confirm(bidders.values, bidders, truthful)
        findings.append(audit_bidder(rule, bidders, row))
        each()
    rule.confirm(bidders.values, bidders, truthful)
    return TableAudit(bidders, findings)


def audit_bidder(rule: Rule, bidders: Bidders, row: int) -> Finding:
    curve = Curve(rule, bidders, row)
    value, corners = curve.value, [charge(curve, corner) for corner in curve.corners]
    truth = next(corner for corner in corners if corner.bid == value)
    best, lost = max(corners, key=lambda corner: corner.utility(value) - curve.rounding(corner.bid)), curve.lost
    # A search places each jump only so well, and Myerson's payments rest on those places.
    slack = curve.rounding(best.bid) * (1000 if lost and rule.repaired else 1)
    if best.utility(value) - truth.utility(value) > slack:
        least = best.utility(value) - slack
        best = _rounder(curve, best, lambda other: other.utility(value) >= least)
        curve.confirm(best.bid)
    else:
        best = truth
    if curve.grows and not rule.repaired:
        lost = ENDLESS
    if curve.fall is None:
        return Finding(truth, best, corners, None, curve.myerson_payment(truth), lost)
    peak, dip = curve.fall
    high = _rounder(curve, dip, lambda other: other.bid > peak.bid and other.allocation <= dip.allocation)
    low = _rounder(curve, peak, lambda other: other.bid < high.bid and other.allocation >= peak.allocation)
    return Finding(truth, best, corners, Fall(low, high), math.nan, lost)


def _rounder(curve: Curve, outcome: Deal, serves: Callable[[Deal], bool]) -> Deal:
    """The outcome of a bid nearby that is easier to read, if one serves as well."""
    nearby = (charge(curve, curve.ask(bid)) for bid in roundings(outcome.bid if outcome.bid > 1e-300 else 0.5))
    return next(filter(serves, nearby), outcome)

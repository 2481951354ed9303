"""Properties of a mechanism. Each gives, per user, by how much it is broken there; 0 or less where it holds."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.market.decisions import Cloud, Decision, Lottery, Offer
from copm_agents.offloading.simulation.results.metrics import is_late
from copm_agents.offloading.simulation.results.runs import Run
from copm_agents.verifier.view import LEAST_GAIN


class Property(NamedTuple):
    name: str
    unit: str
    shortfall: Callable[[pd.DataFrame, Run], pd.Series]


def _missed_by_s(audit: pd.DataFrame, run: Run) -> pd.Series:
    latency_s = run.users["latency_s"]
    reported_s = run.users["reported_deadline_s"]
    missed_s = (latency_s - reported_s).where(is_late(latency_s, reported_s), 0.0)
    return missed_s.mask(run.users["outcome"] == "dropped", np.inf)


PROPERTIES = (
    Property("truthful inside the paper's theorem", "$", lambda audit, run: audit["gain_in_time"]),
    Property("truthful outright", "$", lambda audit, run: audit["regret"]),
    Property(
        "individually rational",
        "$",
        lambda audit, run: run.world.cloud_utility[audit.index] - audit["truthful_utility"],
    ),
    Property(
        "no negative payment",
        "$",
        lambda audit, run: -np.minimum(audit["truthful_payment"], run.users["payment"][audit.index]),
    ),
    Property("deadlines kept", "s", _missed_by_s),
    Property("maximises the instant social surplus", "$", lambda audit, run: audit["surplus_shortfall"]),
)


def _that_apply(run: Run) -> tuple[Property, ...]:
    """The last is about one user's choice alone, which a slot mechanism does not make."""
    return PROPERTIES[:-1] if run.mechanism.slot_s else PROPERTIES


def find_violations(audit: pd.DataFrame, run: Run) -> pd.DataFrame:
    """A row per property and user who breaks it."""
    parts = []
    for name, unit, shortfall in _that_apply(run):
        amount = shortfall(audit, run).reindex(audit.index)
        broken = amount >= LEAST_GAIN
        parts.append(
            pd.DataFrame({"property": name, "id": audit["id"][broken], "amount": amount[broken], "unit": unit})
        )
    return pd.concat(parts, ignore_index=True)


def summarise(violations: pd.DataFrame, run: Run) -> pd.DataFrame:
    rows = []
    for name, unit, _ in _that_apply(run):
        worst = violations[violations["property"] == name].sort_values("amount", ascending=False, kind="stable")
        rows.append((name, worst.empty, len(worst), worst["amount"].max(), unit, ", ".join(worst["id"].head(3))))
    return pd.DataFrame(rows, columns=["property", "holds", "users", "worst", "unit", "worst_users"])


def least_payment(decision: Decision) -> float:
    if isinstance(decision, Lottery):
        return float(decision.payments.min())
    return decision.payment if isinstance(decision, Offer) else 0.0


def surplus_shortfall(prospect: Prospect, truth: Trial) -> float:
    """How far the truthful choice falls short of the best pair in time, in valuation less harm done to others."""
    if prospect.round:
        return math.nan
    menu = prospect.menu
    decision = truth.decision
    latency_s = menu.latency_s
    price = menu.price
    deadline_s = truth.report.deadline_s
    psi_per_h = truth.report.psi_per_h
    if menu.values_time_alone:
        best = menu.cheapest(psi_per_h, deadline_s)
    else:
        best = menu.best(price - menu.valuation(truth.report), deadline_s)
    if best is None:
        return 0.0
    surplus = prospect.valuation(latency_s.item(best), truth.report) - price.item(best)
    # A user's utility, were it charged exactly the harm that it does, is the surplus up to a constant.
    if isinstance(decision, Lottery):
        decision = Lottery(decision.pairs, decision.odds, price[decision.pairs])
    elif not isinstance(decision, Cloud):
        decision = Offer(decision.pair, price.item(decision.pair))
    return max(surplus - prospect.judge(truth.report, decision).utility, 0.0)

"""The paper's claims, and the rule for each. The rules were fixed before the studies were run.

A claim about a mean holds if its whole 95% interval is on the claimed side of the threshold, does not hold if the
whole interval is on the other side, and is otherwise not distinguishable. A claim that something never happens holds
if it happens to no user in any seed, and otherwise does not.
"""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from copm_agents.studies.statistics import estimate

READING = ["scenario", "cloudlets.cores", "execution"]
HOLDS, FAILS, OPEN = "holds", "does not hold", "not distinguishable"


class Claim(NamedTuple):
    """`value` takes a table with a column per (measure, mechanism) and a row per reading and seed."""

    claim: str
    test: str
    value: Callable[[pd.DataFrame], pd.Series]
    side: str  # "above", "below" or "never"
    threshold: float = 0.0
    unit: str = ""


def _of(measure: str, mechanism: str = "dapa") -> Callable[[pd.DataFrame], pd.Series]:
    return lambda runs: runs[measure, mechanism]


def _never(claim: str, what: str, measure: str, mechanism: str = "dapa") -> Claim:
    return Claim(claim, f"{what}: none", _of(measure, mechanism), "never", unit="%")


def _slower(claim: str, mechanism: str, *others: str) -> Claim:
    """The claim that `mechanism` has a higher mean latency than each of the others, seed by seed."""

    def margin_s(runs: pd.DataFrame) -> pd.Series:
        return runs["latency_s", mechanism] - runs["latency_s"][list(others)].max(axis=1)

    versus = others[0] if len(others) == 1 else f"the slower of {' and '.join(others)}"
    return Claim(claim, f"latency of {mechanism} − {versus} > 0", margin_s, "above", unit="s")


CLAIMS = (
    Claim("DAPA balances the servers", "Jain's index of mean loads > 0.9", _of("server_balance"), "above", 0.9),
    Claim("DAPA balances the access points", "Jain's index of mean loads > 0.9", _of("ap_balance"), "above", 0.9),
    Claim(
        "Latency is near the minimum", "(latency − t_k) / deadline < 0.1", _of("delay_share_of_deadline"), "below", 0.1
    ),
    _never("Latency never exceeds the deadline", "served late", "share_late"),
    _slower("DAPA is faster than UE (ue)", "ue", "dapa"),
    _slower("DAPA is faster than UE (ue-blind)", "ue-blind", "dapa"),
    _slower("DAPA is faster than RS", "rs", "dapa"),
    _slower("UE is worst (ue)", "ue", "dapa", "rs"),
    _slower("UE is worst (ue-blind)", "ue-blind", "dapa", "rs"),
    Claim("Payments rise with load", "correlation with users present > 0", _of("payment_load_correlation"), "above"),
    _never("Payments are never negative", "negative payments", "share_negative_payment"),
    _never("Valuations are never negative", "negative valuations", "share_negative_valuation"),
    _never(
        "Truth is dominant inside the theorem (COPM)", "users with an in-time lie", "share_with_lie_in_time", "copm"
    ),
    _never("Truth is dominant inside the theorem (DAPA)", "users with an in-time lie", "share_with_lie_in_time"),
    _never("Truth is dominant outright (COPM)", "users with any profitable lie", "share_with_lie", "copm"),
    _never("Truth is dominant outright (DAPA)", "users with any profitable lie", "share_with_lie"),
)


def verdict(claim: Claim, mean: float, low: float, high: float) -> str:
    if claim.side == "never":
        return FAILS if mean > 0 else HOLDS
    above = low > claim.threshold
    below = high < claim.threshold
    if not (above or below):
        return OPEN
    return HOLDS if above == (claim.side == "above") else FAILS


def judge(runs: pd.DataFrame) -> pd.DataFrame:
    """A row per claim and reading."""
    wide = runs.drop(columns=["strategy", "liars"]).pivot(index=[*READING, "seed"], columns="mechanism")
    parts = []
    for claim in CLAIMS:
        table = estimate(claim.value(wide).rename("value").reset_index(), READING, ["value"]).drop(columns="measure")
        table["verdict"] = [verdict(claim, *row) for row in table[["mean", "low", "high"]].to_numpy()]
        parts.append(table.assign(claim=claim.claim, test=claim.test, unit=claim.unit))
    return pd.concat(parts, ignore_index=True)

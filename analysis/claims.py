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


def _slower_than(mechanism: str, *others: str) -> Callable[[pd.DataFrame], pd.Series]:
    return lambda runs: runs["latency_s", mechanism] - runs["latency_s"][list(others)].max(axis=1)


CLAIMS = (
    Claim("DAPA balances the servers", "Jain's index of mean loads > 0.9", _of("server_balance"), "above", 0.9),
    Claim("DAPA balances the access points", "Jain's index of mean loads > 0.9", _of("ap_balance"), "above", 0.9),
    Claim("Latency is near the minimum", ("mean (latency − t_k) / "
"deadline < 0.1"), _of("delay_share_of_deadline"), "below", 0.1),
    Claim("Latency never exceeds the deadline", "served late: none", _of("share_late"), "never", unit="%"),
    Claim("DAPA is faster than UE (ue)", ("ue's mean latency − "
"DAPA's > 0"), _slower_than("ue", "dapa"), "above", unit="s"),
    Claim(("DAPA is faster than UE "
"(ue-blind)"), "ue-blind's − DAPA's > 0", _slower_than("ue-blind", "dapa"), "above", unit="s"),
    Claim("DAPA is faster than RS", "rs's − DAPA's > 0", _slower_than("rs", "dapa"), "above", unit="s"),
    Claim("UE is worst (ue)", ("ue's − the slower of DAPA "
"and rs > 0"), _slower_than("ue", "dapa", "rs"), "above", unit="s"),
    Claim("UE is worst (ue-blind)", "the same for ue-blind", _slower_than("ue-blind", "dapa", "rs"), "above", unit="s"),
    Claim("Payments rise with load", "correlation with users present > 0", _of("payment_load_correlation"), "above"),
    Claim("Payments are never negative", "negative: none", _of("share_negative_payment"), "never", unit="%"),
    Claim("Valuations are never negative", "negative: none", _of("share_negative_valuation"), "never", unit="%"),
    Claim(("Truth is dominant, inside the "
"theorem (COPM)"), "users with an in-time lie: none", _of("share_with_lie_in_time", "copm"), "never", unit="%"),
    Claim(("Truth is dominant, inside the "
"theorem (DAPA)"), "users with an in-time lie: none", _of("share_with_lie_in_time"), "never", unit="%"),
    Claim(("Truth is dominant "
"outright (COPM)"), "users with any lie: none", _of("share_with_lie", "copm"), "never", unit="%"),
    Claim("Truth is dominant outright (DAPA)", "users with any lie: none", _of("share_with_lie"), "never", unit="%"),
)  # fmt: skip


def verdict(claim: Claim, mean: float, low: float, high: float) -> str:
    if claim.side == "never":
        return FAILS if mean > 0 else HOLDS
    above, below = low > claim.threshold, high < claim.threshold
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

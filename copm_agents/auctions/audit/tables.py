"""An auction's audit as tables. docs/auction-reference.md describes their columns."""

import math

import numpy as np
import pandas as pd

from copm_agents.auctions.audit.audit import TableAudit
from copm_agents.auctions.audit.examiner import needs_monotonicity_check
from copm_agents.auctions.audit.findings import Finding
from copm_agents.auctions.bidders.private import Liar
from copm_agents.verifier import rounding
from copm_agents.verifier.verdict import EXACT, LOWER_BOUND, method

NOT_AUDITED = "not audited"


def bidders_table(audit: TableAudit) -> pd.DataFrame:
    """A row for each bid. That of an owner has the owner's regret, and its own part of the best lie."""
    rows: list[dict[str, object]] = [
        {
            "id": name,
            "value": deal.bid,
            "allocation": deal.allocation,
            "payment": deal.payment,
            "truthful_utility": deal.utility,
            "regret": math.nan,
            "best_bid": math.nan,
            "method": NOT_AUDITED,
            "monotone": None,
            "myerson_payment": math.nan,
            **{f"best_{column.name}": math.nan for column in audit.terms.private},
        }
        for name, deal in zip(audit.bidders.ids, audit.deals, strict=True)
    ]
    for found in audit.findings:
        if found.liar.is_coalition:
            continue
        for place, row in enumerate(found.liar.rows):
            rows[row] |= {"regret": found.regret, "best_bid": found.best.bids[place], "method": method(found.doubts)}
            rows[row] |= {f"best_{column}": entries[place] for column, entries in found.best.entries.items()}
            if (
                len(found.liar.rows) == 1
                and not found.is_cut_short
                and needs_monotonicity_check(audit.rule, audit.bidders)
            ):
                rows[row] |= {"monotone": found.fall is None, "myerson_payment": found.myerson_payment}
    return pd.DataFrame(rows)


def owners_table(audit: TableAudit) -> pd.DataFrame:
    owners = [liar for liar in audit.liars if not liar.is_coalition] if audit.terms.owner else []
    table = _joint_table(audit, owners).rename(columns={"name": "owner", "gain": "regret"})
    table.insert(1, "truthful_utility", [audit.utility_of(owner) for owner in owners])
    return table


def coalitions_table(audit: TableAudit) -> pd.DataFrame:
    return _joint_table(audit, [liar for liar in audit.liars if liar.is_coalition]).rename(columns={"name": "members"})


def _joint_table(audit: TableAudit, liars: list[Liar]) -> pd.DataFrame:
    findings = {found.liar: found for found in audit.findings}
    rows = [{"name": liar.name, "method": NOT_AUDITED} | _joint_cells(findings.get(liar)) for liar in liars]
    private = [f"best_{column.name}" for column in audit.terms.private]
    return pd.DataFrame(rows, columns=["name", "gain", "best_bids", "method", *private])


def _joint_cells(found: Finding | None) -> dict[str, object]:
    """The cells about a lie of several rows. What they report is written as a list, in the table's order."""
    if found is None:
        return {}
    entries = {f"best_{column}": str(list(entries)) for column, entries in found.best.entries.items()}
    return {"gain": found.regret, "best_bids": str(list(found.best.bids)), "method": method(found.doubts), **entries}


def summary_row(audit: TableAudit, is_doubted: bool) -> dict[str, object]:
    welfare = float(np.sum(audit.bidders.welfare_by_row(audit.deals)))
    is_known = not math.isnan(audit.revenue)
    row: dict[str, object] = {
        "bidders": len(audit.bidders),
        "welfare": welfare,
        "revenue": audit.revenue,
        "no_deficit": audit.revenue >= 0 if is_known else None,
        "worse_off": len(worse_off(audit)) if is_known else None,
        "max_regret": audit.max_regret if audit.findings else math.nan,
        "method": _method_of(audit, is_doubted),
    }
    return row | {"social_cost": 0.0 - welfare} if all(audit.bidders.sells) else row


def worse_off(audit: TableAudit) -> list[Liar]:
    """The bidders for whom individual rationality is violated, the worst first."""

    def loses(liar: Liar) -> bool:
        size = sum(audit.deals[row].bid + abs(audit.deals[row].payment) for row in liar.rows)
        return audit.loss_of(liar) > rounding.of_sum(
            rounding.ordinary_total(audit.bidders.values, size), audit.rule.coarseness
        )

    losers = [liar for liar in audit.liars if not liar.is_coalition and audit.loss_of(liar) > 0 and loses(liar)]
    return sorted(losers, key=audit.loss_of, reverse=True)


def draw_row(draw: int, audit: TableAudit) -> dict[str, object]:
    row = {"draw": draw, "max_regret": audit.max_regret, "method": _method_of(audit, bool(audit.doubts))}
    return row | {"monotone": audit.monotone, "within_budget": audit.within_budget}


def _method_of(audit: TableAudit, is_doubted: bool) -> str:
    if not audit.findings:
        return NOT_AUDITED
    return LOWER_BOUND if is_doubted or audit.unreached else EXACT

"""An auction's bidders, owners and coalitions, as a page shows them."""

import math

import pandas as pd

from copm_agents.auctions.audit.audit import TableAudit
from copm_agents.auctions.audit.findings import Finding
from copm_agents.report.auctions.lie import result_in_words
from copm_agents.report.pages import Section
from copm_agents.report.words import NOTHING, bid_in_full, money

IN_THE_TERMINAL = 20  # rows of a table


def table_sections(audit: TableAudit) -> list[Section]:
    frames = {"Bidders": _bidders(audit)}
    if audit.terms.owner:
        frames["Owners"] = _joint(audit, "owner", coalitions=False)
    if audit.terms.coalitions > 1:
        frames["Coalitions"] = _joint(audit, "coalition", coalitions=True)
    return [Section(title, table=frame, brief=len(frame) <= IN_THE_TERMINAL) for title, frame in frames.items()]


def _bidders(audit: TableAudit) -> pd.DataFrame:
    """The table of bidders. Sellers alone have a cost and are paid, so their amounts are shown without a minus."""
    only_sellers = all(audit.bidders.sells)
    value, pays, sign = ("cost", "is paid", -1) if only_sellers else ("value", "pays", 1)
    singles = {found.liar.rows: found for found in audit.findings}
    rows = []
    for row, (name, deal) in enumerate(zip(audit.bidders.ids, audit.deals, strict=True)):
        cells = {"bidder": name, value: money(deal.bid), "result": result_in_words(deal.allocation)}
        cells[pays] = money(sign * deal.payment)
        if found := singles.get((row,)):
            if found.fall or not math.isnan(found.myerson_payment):
                cells["Myerson"] = "none" if found.fall else money(sign * found.myerson_payment)
            cells |= _lie_cells(found)
        rows.append(cells)
    return pd.DataFrame(rows).fillna(NOTHING)


def _joint(audit: TableAudit, title: str, coalitions: bool) -> pd.DataFrame:
    findings = {found.liar: found for found in audit.findings}
    rows = []
    for liar in (liar for liar in audit.liars if liar.is_coalition == coalitions):
        cells = {title: liar.name, "utility": money(audit.utility_of(liar))}
        rows.append(cells | _lie_cells(findings[liar]) if liar in findings else cells)
    return pd.DataFrame(rows).fillna(NOTHING)


def _lie_cells(found: Finding) -> dict[str, str]:
    if not found.regret:
        return {"best lie": NOTHING, "gains": "none found" if found.doubts else money(0)}
    parts = [", ".join(map(bid_in_full, found.best_as_printed))]
    for column, entries in found.best.entries.items():
        if entries != found.truth.entries[column]:
            parts.append(f"{column} {', '.join(map(str, entries))}")
    return {"best lie": "; ".join(parts), "gains": f"{'≥' if found.doubts else ''}{money(found.regret)}"}

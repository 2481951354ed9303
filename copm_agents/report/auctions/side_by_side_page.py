"""The report of several auctions on one table of bidders."""

import functools
import math

import pandas as pd
from matplotlib.figure import Figure

from copm_agents.auctions.result import Auction
from copm_agents.auctions.side_by_side import Auctions
from copm_agents.errors import listed
from copm_agents.report import style
from copm_agents.report.auctions.auction_page import auction_page
from copm_agents.report.auctions.lie import result_in_words
from copm_agents.report.fonts import legible_name
from copm_agents.report.pages import Cell, Page, Picture, Section
from copm_agents.report.words import NOTHING, money

DRAWN = {
    "welfare": "welfare ($)",
    "social_cost": "social cost ($)",
    "revenue": "revenue ($)",
    "max_regret": "most that a lie gains ($)",
}


def auctions_page(auctions: Auctions) -> Page:
    pages = [auction_page(auction) for auction in auctions.each.values()]
    bidders = next(iter(auctions.each.values())).audit.bidders
    summary = auctions.summary.drop(columns="welfare") if all(bidders.sells) else auctions.summary
    picture = Picture("outcomes", "Each auction when all tell the truth.", functools.partial(_bars, summary))
    sections = [Section("Side by side", table=_table(auctions, summary), pictures=[picture], brief=True)]
    headline = _headline(auctions)
    answer = [headline, *(page.answer[0] for page in pages if page.answer[0] not in headline)]
    if any(auction.worst.draw for auction in auctions.each.values()):
        answer.append("With --draws, each auction is shown on the table that is worst for it, so the values differ.")
    else:
        sections.append(Section("What each bidder gets and pays", table=_deals(auctions)))
    warnings = dict.fromkeys(warning for page in pages for warning in page.warnings)
    return Page(f"{len(pages)} auctions on {bidders.name}", answer, list(warnings), sections)


def _headline(auctions: Auctions) -> str:
    if not any(auction.audit.findings or auction.proof for auction in auctions.each.values()):
        return "These are the outcomes when all tell the truth. No lie was looked for."
    paying = [name for name, auction in auctions.each.items() if auction.largest_gain()]
    others = [name for name in auctions.each if name not in paying]
    if not others:
        return f"Lying pays under {listed(paying)}."
    scopes = [auctions.each[name].scope for name in others]
    narrowest = min(scopes, key=lambda scope: scope.examined)
    is_exact = len(set(scopes)) == 1 and all(auctions.each[name].summary["method"][0] == "exact" for name in others)
    none = f"{listed(others)}, {narrowest.describe_no_gain(is_exact)}"
    return f"Lying pays under {listed(paying)}. Under {none}." if paying else f"Under {none}."


def _table(auctions: Auctions, summary: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(
        {"auction": [Cell(name, f"{folder}/report.html") for name, folder in auctions.folders.items()]}
    )
    for measure in summary.columns.intersection(["welfare", "social_cost", "revenue"]):
        table[measure.replace("_", " ")] = summary[measure].map(money)
    table["worse off"] = summary["worse_off"]
    table["best lie gains"] = [_gain(auction) for auction in auctions.each.values()]
    table["audit"] = summary["method"]
    if proofs := [auction.proof.verdict for auction in auctions.each.values() if auction.proof]:
        table["proof"] = proofs
    return table


def _gain(auction: Auction) -> str:
    regret = auction.summary["max_regret"][0]
    if math.isnan(regret):
        return NOTHING
    if auction.doubts or auction.audit.unreached:
        return f"≥{money(regret)}" if regret else "none found"
    return money(regret)


def _deals(auctions: Auctions) -> pd.DataFrame:
    bidders = next(iter(auctions.each.values())).audit.bidders
    columns = [pd.Series(bidders.ids, name="bidder"), pd.Series(map(money, bidders.values), name="value")]
    for name, auction in auctions.each.items():
        deals = [(result_in_words(deal.allocation), deal.payment) for deal in auction.audit.deals]
        columns.append(pd.Series([f"{got}, {money(paid)}" if paid else got for got, paid in deals], name=name))
    return pd.concat(columns, axis=1)


def _bars(summary: pd.DataFrame) -> Figure:
    measures = [name for name in DRAWN if name in summary and summary[name].notna().any()]
    figure, panels = style.row_of_panels(len(measures), 1 + 0.35 * len(summary))
    for axes, measure in zip(panels, measures, strict=True):
        axes.barh(range(len(summary)), summary[measure], color=style.RED if measure == "max_regret" else style.BLUE)
        axes.set_yticks(range(len(summary)), [legible_name(name, 20) for name in summary["mechanism"]])
        axes.set(xlabel=DRAWN[measure], ylim=(len(summary) - 0.5, -0.5))
        axes.locator_params(axis="x", nbins=4)
    return figure

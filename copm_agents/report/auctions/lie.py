"""The best lie in an auction: in words, and as a contrast with the truth."""

import dataclasses
import functools

import numpy as np

from copm_agents.auctions.audit.audit import TableAudit
from copm_agents.auctions.audit.findings import Finding, Lie
from copm_agents.auctions.bidders.private import Liar
from copm_agents.errors import listed
from copm_agents.report.contrast import OutcomeText, UtilityCurve, contrast, curve_picture, shares_picture
from copm_agents.report.pages import Picture, Section
from copm_agents.report.words import bid_in_full, money, number


def liar_name(liar: Liar) -> str:
    return f"bidder {liar.name}" if liar.name.isdecimal() else liar.name


def result_in_words(allocation: float) -> str:
    return {"1": "wins", "0": "loses", "−1": "sells"}.get(number(round(allocation, 6)), number(allocation))


def lie_in_words(audit: TableAudit) -> str:
    """The worst lie, as in "t5 gains $1.63 by bidding $30 instead of $19.379"."""
    found = audit.worst
    assert found is not None
    truth = found.truth
    lie = found.best
    ways = [
        f"reporting {column} {_each(entries)} instead of {_each(truth.entries[column])}"
        for column, entries in lie.entries.items()
        if entries != truth.entries[column]
    ]
    if lie.bids != truth.bids:
        verb = "asking" if all(audit.bidders.sells[row] for row in found.liar.rows) else "bidding"
        ways.append(f"{verb} {_bids(found, lie)} instead of {_bids(found, truth)}")
    gains = "together gain" if found.liar.is_coalition else "gains"
    at_least = "at least " if found.doubts else ""
    return f"{liar_name(found.liar)} {gains} {at_least}{money(found.regret)} by {' and '.join(ways)}"


def _bids(found: Finding, lie: Lie) -> str:
    """The bids in words. A true value that has many digits is rounded, unless it would then read like the lie."""
    parts = [bid_in_full(bid) for bid in found.best_as_printed]
    if lie is found.best and found.regret:
        return listed(parts)
    rounded = [bid_in_full(float(f"{bid:.6g}") if bid < 1e4 else round(bid, 2)) for bid in lie.bids]
    return listed(list(map(bid_in_full, lie.bids)) if rounded == parts else rounded)


def _each(entries: tuple[float, ...]) -> str:
    return listed([str(entry).removesuffix(".0") for entry in entries])


def contrast_of(audit: TableAudit, name: str, title: str) -> Section:
    found = audit.worst
    assert found is not None
    lie = _describe_outcome(found, found.best) if found.regret else None
    rows = [audit.bidders.ids[row] for row in found.liar.rows]
    sentences = [f"The rows are {listed(rows)}, in that order."] if len(rows) > 1 else []
    shown = contrast(title, sentences, _describe_outcome(found, found.truth), lie, _picture(audit, found, name))
    return shown if name == "utility" else dataclasses.replace(shown, brief=False)


def _describe_outcome(found: Finding, lie: Lie) -> OutcomeText:
    parts = [_bids(found, lie)]
    if found.best.entries != found.truth.entries:
        parts += [f"{column} {_each(entries)}" for column, entries in lie.entries.items()]
    got = listed([result_in_words(deal.allocation) for deal in lie.deals])
    payment = sum(deal.payment for deal in lie.deals)
    paid = f"is paid {money(-payment)}" if payment < 0 else money(payment)
    return OutcomeText("; ".join(parts), got, paid, money(lie.utility))


def _picture(audit: TableAudit, found: Finding, name: str) -> Picture:
    if not found.corners:
        rows = [audit.bidders.ids[row] for row in found.liar.rows]
        truth, lie = ([deal.utility for deal in lie.deals] for lie in (found.truth, found.best))
        caption = f"The utility that each row brings {liar_name(found.liar)}, while the others tell the truth."
        return shares_picture(name, caption, rows, truth, lie if found.regret else None)
    word = "ask" if audit.bidders.sells[found.liar.rows[0]] else "bid"
    entries = " with the false entries" if found.best.entries != found.truth.entries else ""
    caption = f"The utility of {liar_name(found.liar)} for each {word}{entries}, while the others tell the truth."
    return curve_picture(name, caption, functools.partial(_curve, audit, found, word))


def _curve(audit: TableAudit, found: Finding, word: str) -> UtilityCurve:
    [value] = found.truth.bids
    [bid] = found.best.bids
    ordinary = [
        amount for amount in audit.bidders.values if amount <= 20 * max(value, bid, np.median(audit.bidders.values))
    ]
    top = min(1.3 * max(*ordinary, value, bid) or 1.0, audit.bidders.allowed.high)
    lie = (bid, found.truthful_utility + found.regret) if found.regret else None
    return UtilityCurve(f"{word} ($)", found.utilities(top), (value, found.truthful_utility), lie)

"""The report of an auction: the verdict, one bidder's utility against its bid, the repair and the outcome."""

import functools
import math

import pandas as pd

from copm_agents.auctions.audit import Finding, TableAudit
from copm_agents.auctions.claims import AuctionProof
from copm_agents.auctions.result import Auction
from copm_agents.auctions.rules import Deal
from copm_agents.errors import counted, listed
from copm_agents.report.contrast import Told, UtilityCurve, contrast, curve_picture
from copm_agents.report.pages import Page, Section
from copm_agents.report.words import NOTHING, exact_bid, money, number
from copm_agents.verification.verdict import PROVED, UNKNOWN

MOST_NAMED = 3  # bidders in a sentence
IN_THE_TERMINAL = 20  # bidders


def auction_page(auction: Auction) -> Page:
    audit, proof, name = auction.worst, auction.proof, _name(auction)
    shown = proof.example if proof and proof.example and not audit.max_regret else audit
    sections = [_contrast(shown, "utility", "The best lie")]
    sections.append(Section("Deal", _outcome(auction), brief=True))
    sections.append(Section("Bidders", table=_bidders(audit), brief=len(audit.bidders) <= IN_THE_TERMINAL))
    if proof and proof.example and proof.example is not shown:
        sections.append(_contrast(proof.example, "counterexample", "The proof's counterexample"))
    answer = [_verdict(auction, shown), " ".join(_repair(auction)), " ".join(_scope(auction))]
    answer += [" ".join(_proof(proof, auction.rule.repaired))] if proof else []
    warnings = [*audit.bidders.warnings, *(proof.warnings if proof else ())]
    return Page(f"Auction {name} on {audit.bidders.name}", answer, warnings, sections)


def _name(auction: Auction) -> str:
    name = auction.rule.name
    return f"repaired {name}" if auction.rule.repaired and not name.startswith("repaired") else name


def _verdict(auction: Auction, shown: TableAudit) -> str:
    name, proof, bidders = _name(auction), auction.proof, f"these {counted(len(shown.bidders), 'bidder')}"
    if shown.max_regret:
        where = "with other values, " if shown is not auction.worst or auction.worst_draw else ""
        return f"{name} is not truthful: {where}{_lie(shown)}."
    if proof and proof.verdict == PROVED:
        return f"{name} is proved truthful for {bidders}, whatever their values and bids."
    if not auction.worst.monotone:
        return f"{name} is not truthful, though no lie pays at these values: a higher bid can get less."
    unproved = " Whether that holds for all values is unknown." if proof else ""
    if auction.lost:
        return f"A search found no lie that pays {bidders} under {name}, but it may have missed one.{unproved}"
    return f"Under {name}, none of {bidders} gains by any other bid.{unproved}"


def _lie(audit: TableAudit) -> str:
    row = audit.worst_row
    found, verb = audit.findings[row], "asking" if audit.bidders.sells[row] else "bidding"
    return (
        f"{_who(audit, row)} gains {'at least ' * bool(found.lost)}{money(found.regret)} by {verb} "
        f"{exact_bid(found.best.bid)} instead of {exact_bid(found.truth.bid)}"
    )


def _who(audit: TableAudit, row: int) -> str:
    name = audit.bidders.ids[row]
    return f"bidder {name}" if name.isdecimal() else name


def _scope(auction: Auction) -> list[str]:
    liars = int((auction.bidders["regret"] > 0).sum())
    sentences = [f"A lie pays {liars} of the {len(auction.bidders)} bidders."] * bool(liars)
    if auction.lost:
        sentences.append(f"The regret is a lower bound, since the auction could not be traced: {auction.lost}.")
    else:
        sentences.append("The audit is exact: it covers every bid of each bidder, while the others bid their values.")
    if draws := len(auction.draws) - 1:
        kept = f"draw {auction.worst_draw}, in worst-draw.csv" if auction.worst_draw else "the given one"
        sentences.append(
            f"With values drawn from 0 to the highest, a lie paid on {(auction.draws['max_regret'][1:] > 0).sum():,} "
            f"of {counted(draws, 'more table')}. The worst table, shown here, is {kept}."
        )
    if not auction.proof and not liars:
        sentences.append("Other values may hold a lie: --prove asks about all of them.")
    return sentences


def _contrast(audit: TableAudit, name: str, title: str) -> Section:
    row = audit.worst_row
    found, sells = audit.findings[row], audit.bidders.sells[row]
    caption = (
        f"The utility of {_who(audit, row)} for each {'ask' if sells else 'bid'}, while the others tell the truth."
    )
    picture = curve_picture(name, caption, functools.partial(_curve, found, max(audit.bidders.values), sells))
    lie = _told(found.best, found.truth.bid) if found.regret else None
    return contrast(title, [], _told(found.truth, found.truth.bid), lie, picture, brief=bool(lie) and name == "utility")


def _told(outcome: Deal, value: float) -> Told:
    return Told(
        exact_bid(outcome.bid), _share(outcome.allocation), money(outcome.payment), money(outcome.utility(value))
    )


def _share(allocation: float) -> str:
    return {"1": "wins", "0": "loses", "−1": "sells"}.get(number(round(allocation, 6)), number(allocation))


def _curve(found: Finding, highest: float, sells: bool) -> UtilityCurve:
    value, shown = found.truth.bid, found.utilities(1.3 * max(highest, found.best.bid) or 1.0)
    lie = (found.best.bid, found.best.utility(value)) if found.regret else None
    return UtilityCurve("ask ($)" if sells else "bid ($)", shown, (value, found.truth.utility(value)), lie)


def _repair(auction: Auction) -> list[str]:
    audit = auction.worst
    for row, found in enumerate(audit.findings):
        if found.fall:
            low, high = found.fall
            return [
                f"No payment can make this allocation truthful, since it is not monotone: {_who(audit, row)} gets "
                f"{number(low.allocation)} for a bid of {exact_bid(low.bid)}, and only {number(high.allocation)} for "
                f"{exact_bid(high.bid)}. Change who wins."
            ]
    if not auction.draws["monotone"].all() or (
        auction.proof and auction.proof.example and not auction.proof.example.monotone
    ):
        return ["No payment can make this allocation truthful: it is monotone for these values, but not for all."]
    if unbounded := [_who(audit, k) for k, found in enumerate(audit.findings) if math.isinf(found.myerson_payment)]:
        return [f"No finite payment is truthful, since {unbounded[0]} sells whatever it asks. Set a reserve price."]
    monotone = "The search found the allocation monotone" if audit.lost else "The allocation is monotone"
    off = [(k, found) for k, found in enumerate(audit.findings) if _differs(found)]
    changes = [_change(audit, row, found) for row, found in off[:MOST_NAMED]]
    changes += [f"the table has {len(off) - MOST_NAMED} more"] * (len(off) > MOST_NAMED)
    if not audit.max_regret:
        unlike = "differ from Myerson's, which leave a loser with 0" if off else "are Myerson's"
        return [f"{monotone}, and the payments {unlike}. Nothing needs repair for these values."]
    how = "; ".join(changes) or "the payments for true bids are right already, and those for other bids are not"
    return [
        f"Your allocation can be made truthful: {how}.",
        f"{monotone} for these values, so Myerson's payments remove every lie. To run it with them, add --repair.",
    ]


def _differs(found: Finding) -> bool:
    return not math.isclose(found.myerson_payment, found.truth.payment, rel_tol=1e-7, abs_tol=1e-9 * found.truth.bid)


def _change(audit: TableAudit, row: int, found: Finding) -> str:
    sign, verb = (-1, "pay") if audit.bidders.sells[row] else (1, "charge")
    return f"{verb} {_who(audit, row)} {money(sign * found.myerson_payment)}, not {money(sign * found.truth.payment)}"


def _outcome(auction: Auction) -> list[str]:
    row, table = auction.summary.iloc[0], auction.bidders
    budget = "balances exactly" if not row.revenue else "has a surplus" if row.no_deficit else "has a deficit"
    losers = table.nsmallest(min(row.worse_off, MOST_NAMED), "truthful_utility")
    named = listed([f"{loser.id} by {money(-loser.truthful_utility)}" for loser in losers.itertuples()])
    worse = f"{row.worse_off} would do better by staying away: {named}" if named else ""
    return [
        f"When all tell the truth, welfare is {money(row.welfare)} and revenue {money(row.revenue)}, so the budget "
        f"{budget}. {worse or 'Nobody is worse off than by staying away'}."
    ]


def _bidders(audit: TableAudit) -> pd.DataFrame:
    rows = [
        {
            "bidder": name,
            "value": money(found.truth.bid),
            "result": _share(found.truth.allocation),
            "pays": money(found.truth.payment),
            "Myerson": "none" if found.fall else money(found.myerson_payment),
            "best lie": exact_bid(found.best.bid) if found.regret else NOTHING,
            "gains": "≥" * bool(found.lost) + money(found.regret),
        }
        for name, found in zip(audit.bidders.ids, audit.findings, strict=True)
    ]
    return pd.DataFrame(rows)


def _proof(proof: AuctionProof, repaired: bool) -> list[str]:
    if proof.example:
        values = proof.example.bidders.values
        given = listed([f"{value:.6g}" for value in values]) if len(values) <= 12 else "in counterexample/bidders.csv"
        return [f"Refuted: with the values {given}, {_lie(proof.example)}. See counterexample/bidders.csv."]
    if proof.verdict == UNKNOWN:
        return [f"Unknown: {proof.reason}."]
    how = " On each the allocation is monotone, which Myerson's payments make truthful." * repaired
    return [
        f"Proved: {proof.claim}. All {counted(proof.paths, 'path')} through the code were followed.{how}",
        "This holds for these bidders' public columns, and not for more bidders or other demands.",
    ]

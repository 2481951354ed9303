"""The report of an auction: the verdict, the best lie, the repair and the outcome."""

import math

import pandas as pd

from copm_agents.auctions.audit import tables
from copm_agents.auctions.audit.audit import TableAudit, is_within
from copm_agents.auctions.audit.findings import Finding
from copm_agents.auctions.bidders.private import likely_owners
from copm_agents.auctions.proof.claims import AuctionProof, Theorem
from copm_agents.auctions.result import SEEDS, Auction
from copm_agents.errors import counted, listed
from copm_agents.report.auctions.lie import contrast_of, lie_in_words, result_in_words, who
from copm_agents.report.pages import Page, Section
from copm_agents.report.words import NOTHING, bid_in_full, money, number
from copm_agents.verifier.verdict import PROVED, UNKNOWN

MOST_NAMED = 3  # bidders in a sentence
MOST_VALUES = 12  # in a sentence
IN_THE_TERMINAL = 20  # rows of a table
RATIONALITY_FILE = "counterexample-individually-rational/bidders.csv"
BUDGET_FILE = "counterexample-budget/bidders.csv"


def auction_page(auction: Auction) -> Page:
    audit = auction.audit
    proof = auction.proof
    refuting = proof.example if proof else None
    shown = refuting if refuting and not audit.max_regret else audit
    sections = [contrast_of(shown, "utility", "The best lie")] if shown.worst else []
    sections.append(Section("Outcome", _outcome(auction), brief=True))
    sections += _tables(audit)
    if refuting and refuting is not shown:
        sections.append(contrast_of(refuting, "counterexample", "The proof's counterexample"))

    owners = "" if audit.terms.owner else likely_owners(audit.bidders)
    paragraphs = [[_verdict(auction, shown)], [f"{owners}."] if owners else _repair(auction, shown), _scope(auction)]
    if proof:
        paragraphs += [_proof(proof, auction), _other_theorems(proof, audit)]
    warnings = [warning for warning in audit.bidders.warnings if not (owners and "--owner" in warning)]
    warnings += _wrong_signs(audit)
    warnings += [f"{found.skipped}. The audit skips such bids" for found in audit.findings if found.skipped][:1]
    warnings += proof.warnings if proof else ()
    answer = [" ".join(sentences) for sentences in paragraphs if sentences]
    return Page(f"Auction {name_of(auction)} on {audit.bidders.name}", answer, warnings, sections)


def _wrong_signs(audit: TableAudit) -> list[str]:
    """A warning if sellers seem to lack their minus.

    Published code seldom gives a seller's amounts a minus, and an adapter that forgets it gets a false verdict.
    """
    for name, sells, deal in zip(audit.bidders.ids, audit.bidders.sells, audit.deals, strict=True):
        if sells and (deal.allocation > 0 or (deal.allocation < 0 and deal.payment > 0)):
            return [
                f"the seller {name} has the allocation {number(deal.allocation)} and the payment "
                f"{number(deal.payment)}. If it is meant to sell and be paid, make both negative: "
                "as they are, the verdict is about another auction"
            ]
    return []


def name_of(auction: Auction) -> str:
    name = auction.rule.name
    return f"repaired {name}" if auction.rule.repaired and not name.startswith("repaired") else name


def _members(audit: TableAudit) -> str:
    return counted(len(audit.terms.bidders_in(audit.bidders)), "owner" if audit.terms.owner else "bidder")


def _verdict(auction: Auction, shown: TableAudit) -> str:
    """The page's first sentence, which says which lies it covers."""
    name = name_of(auction)
    proof = auction.proof
    audit = auction.audit
    terms = auction.audit.terms
    if shown.worst and shown.max_regret:
        where = "with other values, " if shown is not audit or auction.worst.draw else ""
        if shown.worst.liar.is_coalition and not any(f.regret for f in shown.findings if not f.liar.is_coalition):
            return f"{name} is not proof against coalitions: {where}{lie_in_words(shown)}."
        truthful = "truthful" if auction.worst.seed is None else "universally truthful"
        return f"{name} is not {truthful}: {where}{lie_in_words(shown)}."
    together = f", alone or in a coalition of up to {terms.coalitions}," if terms.coalitions > 1 else ""
    none_gains = f"none of these {_members(audit)}{together} gains by {terms.lies}"
    if proof and proof.verdict == PROVED:
        about = listed(["bids", *(column.name for column in terms.private)])
        alone = "" if terms.private else " alone"
        return f"{name} is proved truthful for lies about {about}{alone}: whatever their values, {none_gains}."
    if not audit.monotone:
        return f"{name} is not truthful, though no lie pays at these values: a higher bid can get less."
    if not audit.findings and not auction.ran_out:
        return f"This is the outcome of {name} when all tell the truth. No lie was looked for."
    unproved = " Whether that holds for all values is unknown." if proof else ""
    if not auction.is_whole:
        return f"Under {name}, no gain by {terms.lies} was found, but the audit covers only a part.{unproved}"
    if auction.doubts:
        return (
            f"Under {name}, a search found no gain by {terms.lies} for these {_members(audit)}{together.rstrip(',')}, "
            f"but it may have missed one.{unproved}"
        )
    return f"Under {name}, {none_gains}.{unproved}"


def _scope(auction: Auction) -> list[str]:
    audit = auction.audit
    terms = auction.audit.terms
    sentences = _who_gains(audit) + _what_was_not_reached(auction)
    if audit.drew:
        lie = f" The lie shown is under seed {auction.worst.seed}." if audit.max_regret else ""
        sentences.append(
            f"The auction draws, so it was audited under {SEEDS} fixed seeds, and the regret is a lower bound.{lie} "
            "That says nothing of truthfulness in expectation."
        )
    elif auction.doubts:
        sentences.append(f"The regret is a lower bound, since {auction.doubts}.")
    elif audit.findings and auction.is_whole:
        low, high = audit.bidders.allowed
        every_bid = f"every bid from {bid_in_full(low)} to {bid_in_full(high)}" if high < math.inf else "every bid"
        entries = "".join(f" and every {own.name} {own.direction} to {own.limit:g}" for own in terms.private)
        sentences.append(f"The audit is exact: it covers {every_bid}{entries}, while the others tell the truth.")
    if draws := len(auction.draws) - 1:
        kept = f"draw {auction.worst.draw}, in worst-draw.csv" if auction.worst.draw else "the given one"
        sentences.append(
            f"With values drawn up to the highest, a lie paid on {(auction.draws['max_regret'][1:] > 0).sum():,} "
            f"of {counted(draws, 'more table')}. The worst table, shown here, is {kept}."
        )
    if audit.findings and not auction.largest_gain():
        if public := _numeric_public_columns(audit):
            sentences.append(f"Lies about {listed(public)} are not covered: --private asks about a column.")
        if not auction.proof and not audit.drew:
            sentences.append("Other values may hold a lie: --prove asks about all of them.")
    return sentences


def _who_gains(audit: TableAudit) -> list[str]:
    gaining = [found.liar for found in audit.findings if found.regret]
    coalitions = sum(liar.is_coalition for liar in gaining)
    parts = []
    if alone := len(gaining) - coalitions:
        parts.append(f"{alone:,} of the {_members(audit)}")
    if coalitions:
        parts.append(f"{coalitions:,} of the {counted(sum(liar.is_coalition for liar in audit.liars), 'coalition')}")
    return [f"A lie pays {listed(parts)}."] if parts else []


def _what_was_not_reached(auction: Auction) -> list[str]:
    names = [liar.name for liar in auction.audit.unreached]
    if len(names) > MOST_NAMED:
        names[MOST_NAMED:] = [f"{len(names) - MOST_NAMED:,} more"]
    if auction.ran_out:
        stuck = f", when {auction.unanswered}" if auction.unanswered else ""
        left = listed(names) or "the other tables or seeds"
        return [
            f"The time limit of {auction.time_limit_s:g} s ran out{stuck}. Not reached: {left}. "
            "Raise --time-limit, or use --sample."
        ]
    return [f"Only a sample was audited. Left out: {listed(names)}."] if names and auction.audit.findings else []


def _numeric_public_columns(audit: TableAudit) -> list[str]:
    declared = {"id", audit.terms.owner, *(column.name for column in audit.terms.private)}
    return [str(name) for name in audit.bidders.public.select_dtypes("number") if name not in declared][:MOST_NAMED]


def _repair(auction: Auction, shown: TableAudit) -> list[str]:
    """What Myerson's payments would do, on the table on which the verdict's lie pays."""
    singles = [found for found in shown.findings if found.corners and not found.is_cut_short]
    if not singles or any(len(liar.rows) > 1 for liar in shown.liars if not liar.is_coalition):
        return []
    for found in singles:
        if found.fall:
            lower, higher = found.fall
            return [
                f"No payment can make this allocation truthful, since it is not monotone: {who(found.liar)} gets "
                f"{number(lower.allocation)} for a bid of {bid_in_full(lower.bid)}, and only "
                f"{number(higher.allocation)} for {bid_in_full(higher.bid)}. Change who wins."
            ]
    refuting = auction.proof.example if auction.proof else None
    if not auction.draws["monotone"].all() or (refuting and not refuting.monotone):
        return ["No payment can make this allocation truthful: it is monotone for these values, but not for all."]
    if unbounded := [who(found.liar) for found in singles if math.isinf(found.myerson_payment)]:
        return [f"No finite payment is truthful, since {unbounded[0]} sells whatever it asks. Set a reserve price."]
    monotone = "The search found the allocation monotone" if shown.doubts else "The allocation is monotone"
    off = [found for found in singles if _differs(found)]
    by_bid_alone = any(found.regret and found.best.entries == found.truth.entries for found in singles)
    if not by_bid_alone and not (off and shown.max_regret):
        unlike = "differ from Myerson's, which leave a loser with 0" if off else "are Myerson's"
        if shown.max_regret:
            return [f"{monotone}, and the payments {unlike}. Those stop only one bidder's false bid, and not this lie."]
        needs = " Nothing needs repair for these values." if auction.is_whole else ""
        return [f"{monotone}, and the payments {unlike}.{needs}"]
    changes = [_change(shown, found) for found in off[:MOST_NAMED]]
    if len(off) > MOST_NAMED:
        changes.append(f"the table has {len(off) - MOST_NAMED} more")
    how = "; ".join(changes) or "the payments for true bids are right already, and those for other bids are not"
    values = "these values" if shown is auction.audit else "those values"
    return [
        f"Your allocation can be made truthful: {how}.",
        f"{monotone} for {values}, so Myerson's payments remove every gain from one false bid.",
        *_repair_and_budget(shown, singles),
        "To run it with them, add --repair.",
    ]


def _repair_and_budget(audit: TableAudit, singles: list[Finding]) -> list[str]:
    if len(singles) < len(audit.bidders):
        return []
    revenue = sum(found.myerson_payment for found in singles)
    return [f"With them the auctioneer {_balance(revenue)}{_against_budget(revenue, audit)}."]


def _balance(revenue: float) -> str:
    return f"pays out {money(-revenue)}" if revenue < 0 else f"takes {money(revenue)}"


def _against_budget(revenue: float, audit: TableAudit) -> str:
    budget = audit.terms.budget
    if budget is None:
        return ""
    return f", {'within' if is_within(revenue, budget) else 'over'} its budget of {money(budget)}"


def _differs(found: Finding) -> bool:
    [truth] = found.truth.deals
    return not math.isclose(found.myerson_payment, truth.payment, rel_tol=1e-11, abs_tol=1e-7)


def _change(audit: TableAudit, found: Finding) -> str:
    [row] = found.liar.rows
    [truth] = found.truth.deals
    sign, verb = (-1, "pay") if audit.bidders.sells[row] else (1, "charge")
    return f"{verb} {who(found.liar)} {money(sign * found.myerson_payment)}, not {money(sign * truth.payment)}"


def _outcome(auction: Auction) -> list[str]:
    audit = auction.audit
    row = auction.summary.iloc[0]
    if math.isnan(audit.revenue):
        return ["The repaired payments of the bidders who were not reached are not known."]
    if all(audit.bidders.sells):
        amounts = (
            f"what is bought costs its sellers {money(row.social_cost)}, and the auctioneer {_balance(row.revenue)}"
        )
    else:
        amounts = f"welfare is {money(row.welfare)}, and the auctioneer {_balance(row.revenue)}"
    sentences = [f"When all tell the truth, {amounts}{_against_budget(row.revenue, audit)}."]
    if audit.within_budget and not auction.within_budget and audit.terms.budget is not None:
        sentences.append("On another table or seed it goes over that budget: see draws.csv.")
    if not math.isnan(auction.own_revenue):
        sentences.append(f"Without the repair it {_balance(auction.own_revenue)}.")
    if row.revenue < 0 and audit.terms.budget is None:
        sentences.append("To hold it to a budget, give --budget.")
    losers = tables.worse_off(audit)
    named = listed([f"{loser.name} by {money(-audit.utility_of(loser))}" for loser in losers[:MOST_NAMED]])
    worse = f"{len(losers)} would do better by staying away: {named}."
    return [" ".join([*sentences, worse if losers else "Nobody is worse off than by staying away."])]


def _tables(audit: TableAudit) -> list[Section]:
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
    said = [", ".join(map(bid_in_full, found.best_as_printed))]
    for column, entries in found.best.entries.items():
        if entries != found.truth.entries[column]:
            said.append(f"{column} {', '.join(map(str, entries))}")
    return {"best lie": "; ".join(said), "gains": f"{'≥' if found.doubts else ''}{money(found.regret)}"}


def _with_values(example: TableAudit, file: str) -> str:
    values = example.bidders.values
    if len(values) > MOST_VALUES:
        return f"with the values in {file}"
    return f"with the values {listed([f'{value:.12g}' for value in values])}"


def _proof(proof: AuctionProof, auction: Auction) -> list[str]:
    if proof.example:
        file = "counterexample/bidders.csv"
        return [f"Refuted: {_with_values(proof.example, file)}, {lie_in_words(proof.example)}. See {file}."]
    if proof.verdict == UNKNOWN:
        return [f"Unknown: {proof.reason}."]
    sentences = [f"Proved: {proof.claim}. Every path through the code was followed: {proof.paths:,} in all."]
    if auction.rule.repaired:
        sentences.append("On each the allocation is monotone, which Myerson's payments make truthful.")
    return [*sentences, "This holds for these bidders' public columns, and not for more bidders or other entries."]


def _other_theorems(proof: AuctionProof, audit: TableAudit) -> list[str]:
    budget = f"Within a budget of {money(audit.terms.budget)}" if audit.terms.budget else "No deficit"
    loss = deficit = ""
    if example := proof.rationality.example:
        loser = tables.worse_off(example)[0]
        loss = f"{_with_values(example, RATIONALITY_FILE)}, {who(loser)} loses {money(-example.utility_of(loser))}"
    if example := proof.budget.example:
        deficit = f"{_with_values(example, BUDGET_FILE)}, the auctioneer {_balance(example.revenue)}"
    return [
        f"Individually rational: {_theorem(proof.rationality, loss, proof.reason)}.",
        f"{budget}: {_theorem(proof.budget, deficit, proof.reason)}.",
    ]


def _theorem(theorem: Theorem, fault: str, known_reason: str) -> str:
    if theorem.example:
        return f"refuted, since {fault}"
    if theorem.doubts and str(theorem.doubts) != known_reason:
        return f"unknown, since {theorem.doubts}"
    return theorem.verdict

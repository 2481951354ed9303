"""The report of an auction: the verdict, the best lie, the repair and the outcome."""

import math

from copm_agents.auctions.audit import tables
from copm_agents.auctions.audit.audit import TableAudit
from copm_agents.auctions.bidders.allowed import range_in_words
from copm_agents.auctions.bidders.private import likely_owners
from copm_agents.auctions.mechanisms.rule import FRESH_SEEDS, SEEDS
from copm_agents.auctions.proof.claims import AuctionProof, Theorem
from copm_agents.auctions.result import Auction
from copm_agents.errors import counted, listed
from copm_agents.report.auctions.advice import (
    MOST_NAMED,
    advise_beyond_myerson,
    compare_with_budget,
    describe_net,
    grid_in_words,
    repair_in_words,
)
from copm_agents.report.auctions.lie import contrast_of, liar_name, lie_in_words
from copm_agents.report.auctions.summary import Summary, Verdict, summarise
from copm_agents.report.auctions.tables import table_sections
from copm_agents.report.pages import Page, Section
from copm_agents.report.words import bid_in_full, dollars, money, number
from copm_agents.verifier.verdict import UNKNOWN

MOST_VALUES = 12  # in a sentence
RATIONALITY_FILE = "counterexample-individually-rational/bidders.csv"
BUDGET_FILE = "counterexample-budget/bidders.csv"


def auction_page(auction: Auction) -> Page:
    summary = summarise(auction)
    audit = auction.audit
    proof = auction.proof
    shown = summary.shown
    sections = [contrast_of(shown, "utility", "The best lie")] if shown.worst else []
    sections.append(Section("Outcome", _outcome(auction), brief=True))
    sections += table_sections(audit)
    if proof and proof.example and proof.example is not shown:
        sections.append(contrast_of(proof.example, "counterexample", "The proof's counterexample"))
    owners = "" if audit.terms.owner else likely_owners(audit.bidders)
    repair = [f"{owners}."] if owners else repair_in_words(summary)
    paragraphs = [[_headline(summary), *_broken_budget(summary)], repair, _scope(summary), _randomness(auction)]
    if proof:
        paragraphs += [_proof(proof, auction), _other_theorems(proof, audit)]
    paragraphs += [advise_beyond_myerson(summary), grid_in_words(summary)]
    paragraphs.append([f"In {audit.bidders.label}: {note}." for note in audit.bidders.notes])
    warnings = _wrong_signs(audit)
    warnings += [f"{found.skipped}. The audit skips such bids" for found in audit.findings if found.skipped][:1]
    warnings += proof.warnings if proof else ()
    answer = [" ".join(sentences) for sentences in paragraphs if sentences]
    return Page(f"Auction {summary.name} on {audit.bidders.name}", answer, warnings, sections)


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


def _headline(summary: Summary) -> str:
    """The page's first sentence, which says which lies it covers."""
    auction = summary.auction
    audit = auction.audit
    terms = audit.terms
    name = summary.name
    in_expectation = " in expectation" if summary.shown.drew else ""
    scope = auction.scope
    as_taken = _as_taken(audit)
    unproved = " Whether that holds for all values is unknown." if auction.proof else ""
    match summary.verdict:
        case Verdict.LIE | Verdict.COALITION:
            on_the_grid = range_in_words(audit.bidders) if audit.bidders.grid else ""
            fault = "truthful" if summary.verdict is Verdict.LIE else "proof against coalitions"
            where = "with other values, " if summary.shown is not audit or auction.worst.draw else ""
            tried = [column.in_words for column in terms.private if column.has_room]
            allowed = f", where a bidder may report {listed(tried)}" if tried else ""
            lie = f"{where}{lie_in_words(summary.shown)}"
            return f"{name} is not {fault}{in_expectation}{on_the_grid}{allowed}: {lie}{as_taken}."
        case Verdict.PROVED:
            about = listed(["bids", *(column.name for column in terms.private)]) + ("" if terms.private else " alone")
            claim = f"whatever their values, {scope.describe_no_gain()}{as_taken}"
            return f"{name} is proved truthful for lies about {about}: {claim}."
        case Verdict.NOT_MONOTONE:
            return f"{name} is not truthful, though no lie was found at these values: a higher bid can get less."
        case Verdict.NOT_AUDITED:
            return f"This is the outcome of {name} when all tell the truth. No lie was looked for."
        case Verdict.IN_PART:
            untried = [f"no false {column.name} could be tried" for column in terms.private if not column.has_room]
            but = listed(untried) or "the audit covers only a part"
            found = f"no gain{in_expectation} {scope.by_lies} was found"
            return f"Under {name}, {found}, but {but}{as_taken}.{unproved}"
        case Verdict.SEARCHED:
            return (
                f"Under {name}, a search found no gain{in_expectation} {scope.by_lies} for {scope.agents}"
                f"{scope.together.rstrip(',')}, but it may have missed one{as_taken}.{unproved}"
            )
    return f"Under {name}, {scope.describe_no_gain()}{as_taken}.{unproved}"


def _as_taken(audit: TableAudit) -> str:
    """What the verdict takes an outcome to be worth, where that is not plain."""
    if utility := audit.bidders.utility:
        return f", by the utility {utility.name}"
    if tried := [column.name for column in audit.terms.private if column.has_room]:
        return f", taking a win to keep its worth with a false {' or '.join(tried)}"
    return ""


def _broken_budget(summary: Summary) -> list[str]:
    audit = summary.auction.audit
    if not summary.breaks_budget:
        return []
    budget = money(audit.terms.budget or 0.0)
    if audit.within_budget is False:
        return [f"It breaks its budget of {budget}: the auctioneer {describe_net(audit.revenue)}."]
    return [f"On another table it breaks its budget of {budget}: see draws.csv."]


def _scope(summary: Summary) -> list[str]:
    auction = summary.auction
    audit = auction.audit
    sentences = _who_gains(audit) + _what_was_not_reached(auction)
    if auction.doubts:
        sentences.append(f"The regret is a lower bound, since {auction.doubts}.")
    elif audit.findings and auction.is_whole:
        sentences.append(f"The audit is exact: it covers {_all_lies(audit)}, while the others tell the truth.")
    if audit.rule.state_doubt:
        sentences.append("So each call was made on a copy of it as it was before its first call.")
    if audit.findings and audit.rule.coarseness and (auction.doubts or audit.bidders.grid):
        most = max(found.rounding for found in audit.findings)
        sentences.append(f"It computes with short floats, so a gain of up to {dollars(most)} is taken for rounding.")
    if draws := len(auction.draws) - 1:
        kept = f"draw {auction.worst.draw}, in worst-draw.csv" if auction.worst.draw else "the given one"
        sentences.append(
            f"With values drawn up to the highest, a lie paid on {(auction.draws['max_regret'][1:] > 0).sum():,} "
            f"of {counted(draws, 'more table')}. The worst table, shown here, is {kept}."
        )
    if audit.findings and not summary.lie_pays:
        if public := _numeric_public_columns(audit):
            sentences.append(f"Lies about {listed(public)} are not covered: --private asks about a column.")
        if not auction.proof and summary.verdict is Verdict.EXACT:
            sentences.append("Other values may hold a lie: --prove asks about all of them.")
    return sentences


def _all_lies(audit: TableAudit) -> str:
    low, high = audit.bidders.allowed
    bids = f"every bid from {bid_in_full(low)} to {bid_in_full(high)}" if high < math.inf else "every bid"
    if audit.bidders.grid:
        bids += f" in steps of {bid_in_full(audit.bidders.bids_as_given[2])}"
    return bids + "".join(f" and every {column.name} {column.extent}" for column in audit.terms.private)


def _randomness(auction: Auction) -> list[str]:
    """How the draws were dealt with, and whether a lie pays one who knows the draw."""
    if not auction.audit.drew:
        return []
    sentences = ["The auction draws, so its amounts are expectations over every way in which the draws can fall."]
    if auction.audit.rule.is_sampled:
        seeds = SEEDS if auction.rule.repaired else FRESH_SEEDS
        sentences = [
            f"The auction draws, so its amounts are means over the seeds {seeds[0]} to {seeds[-1]}, each set by "
            "random.seed and numpy.random.seed before a call. A lie counts only if its gain is beyond sampling noise."
        ]
    if singly := auction.single_draws:
        if singly.lie:
            seed = singly.tried - 1
            sentences.append(
                f"It is not universally truthful: after random.seed({seed}) and numpy.random.seed({seed}), "
                f"{lie_in_words(singly.lie)}. That alone fails no check."
            )
        elif singly.tried:
            sentences.append(f"No bid was found to gain under a single draw, on {counted(singly.tried, 'seed')}.")
        else:
            sentences.append("There was no time to ask whether a bid gains under a single draw.")
    return sentences


def _who_gains(audit: TableAudit) -> list[str]:
    parts = []
    for of_coalitions, noun in ((False, "owner" if audit.terms.owner else "bidder"), (True, "coalition")):
        audited = [found for found in audit.findings if found.liar.is_coalition == of_coalitions]
        is_all = len(audited) == sum(liar.is_coalition == of_coalitions for liar in audit.liars)
        if gaining := sum(found.regret > 0 for found in audited):
            parts.append(f"{gaining:,} of the {counted(len(audited), noun)}{'' if is_all else ' audited'}")
    return [f"A lie pays {listed(parts)}."] if parts else []


def _what_was_not_reached(auction: Auction) -> list[str]:
    names = [liar.name for liar in auction.audit.unreached]
    if len(names) > MOST_NAMED:
        names[MOST_NAMED:] = [f"{len(names) - MOST_NAMED:,} more"]
    if auction.ran_out:
        stuck = f", when {auction.unanswered}" if auction.unanswered else ""
        left = listed(names) or "the other tables"
        return [
            f"The time limit of {auction.time_limit_s:g} s ran out{stuck}. "
            f"Not reached: {left}. Raise --time-limit, or use --sample."
        ]
    return [f"Only a sample was audited. Left out: {listed(names)}."] if names and auction.audit.findings else []


def _numeric_public_columns(audit: TableAudit) -> list[str]:
    declared = {"id", audit.terms.owner, *(column.name for column in audit.terms.private)}
    return [str(name) for name in audit.bidders.public.select_dtypes("number") if name not in declared][:MOST_NAMED]


def _outcome(auction: Auction) -> list[str]:
    audit = auction.audit
    row = auction.summary.iloc[0]
    if math.isnan(audit.revenue):
        return ["The repaired payments of the bidders who were not reached are not known."]
    if all(audit.bidders.sells):
        amounts = (
            f"what is bought costs its sellers {money(row.social_cost)}, and the auctioneer {describe_net(row.revenue)}"
        )
    else:
        amounts = f"welfare is {money(row.welfare)}, and the auctioneer {describe_net(row.revenue)}"
    table = f" on the table of draw {auction.worst.draw}" if auction.worst.draw else ""
    sentences = [f"When all tell the truth{table}, {amounts}{compare_with_budget(row.revenue, audit)}."]
    if not math.isnan(auction.own_revenue):
        sentences.append(f"Without the repair it {describe_net(auction.own_revenue)}.")
    if row.revenue < 0 and audit.terms.budget is None:
        sentences.append("To hold it to a budget, give --budget.")
    losers = tables.worse_off(audit)
    named = listed([f"{loser.name} by {money(audit.loss_of(loser))}" for loser in losers[:MOST_NAMED]])
    worse = f"{len(losers)} would do better by staying away: {named}."
    return [" ".join([*sentences, worse if losers else "Nobody is worse off than by staying away."])]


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
    how = "Every path through the code was followed"
    if auction.audit.bidders.grid:
        how = "It was called on every table of the grid"
    sentences = [f"Proved: {proof.claim}. {how}: {proof.paths:,} in all."]
    if auction.rule.repaired:
        sentences.append("The allocation is always monotone, which Myerson's payments make truthful.")
    return [*sentences, "This holds for these bidders' public columns, and not for more bidders or other entries."]


def _other_theorems(proof: AuctionProof, audit: TableAudit) -> list[str]:
    budget = f"Within a budget of {money(audit.terms.budget)}" if audit.terms.budget else "No deficit"
    loss = deficit = ""
    if example := proof.rationality.example:
        loser = tables.worse_off(example)[0]
        loss = f"{_with_values(example, RATIONALITY_FILE)}, {liar_name(loser)} loses {money(example.loss_of(loser))}"
    if example := proof.budget.example:
        deficit = f"{_with_values(example, BUDGET_FILE)}, the auctioneer {describe_net(example.revenue)}"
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

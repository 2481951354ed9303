"""What to do about an auction: the repair, and a grid. Advice is given only where following it does what it says."""

import math
from pathlib import Path

from copm_agents.auctions.audit.audit import TableAudit, is_within
from copm_agents.auctions.audit.findings import Finding
from copm_agents.auctions.bidders.allowed import format_grid
from copm_agents.auctions.bidders.table import ANY_BID
from copm_agents.errors import listed
from copm_agents.inputs.reader import as_toml
from copm_agents.plugins.plugin import Plugin
from copm_agents.report.auctions.lie import liar_name
from copm_agents.report.auctions.summary import Repair, Summary
from copm_agents.report.words import bid_in_full, money, number
from copm_agents.runtime.shell import command_line

DEFAULT_TIME_LIMIT_S = 120
MOST_NAMED = 3  # bidders in a sentence


def repair_in_words(summary: Summary) -> list[str]:
    """What Myerson's payments would do, on the table on which the verdict's lie pays."""
    match summary.repair:
        case Repair.SEVERAL_NUMBERS if summary.lie_pays:
            return [
                "An owner reports several numbers, so Myerson's repair does not apply. To remove the lie, choose the "
                "outcome with the greatest total bid, and charge each owner what it costs the others (VCG)."
            ]
        case Repair.NOT_MONOTONE:
            found = next(found for found in summary.singles if found.fall)
            assert found.fall is not None
            lower, higher = found.fall
            return [
                f"No payment can make this allocation truthful, since it is not monotone: {liar_name(found.liar)} gets "
                f"{number(lower.allocation)} for a bid of {bid_in_full(lower.bid)}, and only "
                f"{number(higher.allocation)} for {bid_in_full(higher.bid)}. Change who wins."
            ]
        case Repair.NOT_MONOTONE_ELSEWHERE:
            return ["No payment can make this allocation truthful: for some other values it is not monotone."]
        case Repair.UNBOUNDED:
            seller = next(found.liar for found in summary.singles if math.isinf(found.myerson_payment))
            return [
                f"No finite payment is truthful, since {liar_name(seller)} sells whatever it asks. Set a reserve price."
            ]
        case Repair.NOT_NEEDED:
            is_all_well = summary.auction.is_whole and not summary.breaks_budget
            return [_as_they_are(summary), *(["Nothing needs repair for these values."] if is_all_well else [])]
        case Repair.NOT_ENOUGH:
            return [_as_they_are(summary), _what_is_left(summary.shown)]
        case Repair.WOULD_DO:
            return _the_repair(summary)
    return []


def _monotone(summary: Summary) -> str:
    if summary.shown.monotone is None:
        return "For the bidders who were audited the allocation is monotone"
    return "The search found the allocation monotone" if summary.shown.doubts else "The allocation is monotone"


def _as_they_are(summary: Summary) -> str:
    if not summary.off:
        return f"{_monotone(summary)}, and the payments are Myerson's."
    if all(money(found.myerson_payment) == money(found.truth.deals[0].payment) for found in summary.off):
        return f"{_monotone(summary)}, and the payments are within a cent of Myerson's."
    return f"{_monotone(summary)}, and the payments differ from Myerson's, which leave a loser with 0."


def _what_is_left(audit: TableAudit) -> str:
    terms = audit.terms
    others = [f"a false {column.name}" for column in terms.private] + (["a coalition"] if terms.coalitions > 1 else [])
    if not others:
        return "They rest on a search, which may have missed a change in the allocation."
    return f"Those stop only one bidder's false bid, and need not stop {' or '.join(others)}."


def _the_repair(summary: Summary) -> list[str]:
    shown = summary.shown
    given = summary.auction.audit
    visible = [found for found in summary.off if money(found.myerson_payment) != money(found.truth.deals[0].payment)]
    changes = [_change(shown, found) for found in visible[:MOST_NAMED]]
    if len(visible) > MOST_NAMED:
        changes.append(f"the table has {len(visible) - MOST_NAMED} more")
    how = "; ".join(changes) or "the payments for true bids are right to the cent, and those for other bids are not"
    if shown.monotone is None:
        return [f"{_monotone(summary)}, so Myerson's payments would remove their gains: {how}. Audit all to be sure."]
    is_given = shown is given and not summary.auction.worst.draw
    values = "these values" if is_given else "those values"
    return [
        f"Your allocation can be made truthful: {'' if is_given else 'with those values, '}{how}.",
        f"{_monotone(summary)} for {values}, so Myerson's payments remove every gain from one false bid.",
        *_revenue(summary),
        "To run it with them, add --repair.",
    ]


def _revenue(summary: Summary) -> list[str]:
    """What the repair takes on the table that the page's outcome is about."""
    audit = summary.auction.audit
    revenue = sum(found.myerson_payment for found in audit.findings)
    if len(audit.findings) < len(audit.bidders) or not math.isfinite(revenue):
        return []
    where = "With them" if summary.shown is audit else "With them, on your own table,"
    if draw := summary.auction.worst.draw:
        where = f"With them, on the table of draw {draw} and not on your own,"
    return [f"{where} the auctioneer {describe_net(revenue)}{compare_with_budget(revenue, audit)}."]


def describe_net(revenue: float) -> str:
    return f"pays out {money(-revenue)}" if revenue < 0 else f"takes {money(revenue)}"


def compare_with_budget(revenue: float, audit: TableAudit) -> str:
    budget = audit.terms.budget
    if budget is None:
        return ""
    return f", {'within' if is_within(revenue, budget) else 'over'} its budget of {money(budget)}"


def _change(audit: TableAudit, found: Finding) -> str:
    [row] = found.liar.rows
    [truth] = found.truth.deals
    sign, verb = (-1, "pay") if audit.bidders.sells[row] else (1, "charge")
    return f"{verb} {liar_name(found.liar)} {money(sign * found.myerson_payment)}, not {money(sign * truth.payment)}"


def advise_beyond_myerson(summary: Summary) -> list[str]:
    """The next step where a lie pays among those that Myerson's payments do not cover."""
    terms = summary.auction.audit.terms
    if not summary.lie_pays or not (terms.private or terms.coalitions > 1):
        return []
    steps = []
    if terms.private:
        columns = listed([column.name for column in terms.private], "or")
        steps.append(f"To stop a false {columns}, check it, or make sure that it never wins more or pays less.")
    if terms.coalitions > 1:
        steps.append("To stop coalitions, set prices that no bid can move, as a posted price is.")
    alone = _command(summary, private=False, coalitions=False)
    how = f": {alone}" if alone else ", leave out private and coalitions."
    return [*steps, f"To see whether one false bid pays by itself{how}"]


def grid_in_words(summary: Summary) -> list[str]:
    """How to get an exact verdict on code that cannot be traced."""
    if not summary.wants_a_grid:
        return []
    if not summary.grid:
        return ["On a grid of bids the audit is exact for any code: round the values, and add --bids LOW:HIGH:STEP."]
    without = ", and no proof" if summary.auction.proof and not summary.grid_proves else ""
    arguments = f"give bids=({format_grid(summary.grid).replace(':', ', ')}){without}"
    command = _command(summary, bids=format_grid(summary.grid), prove=summary.grid_proves) or arguments
    gives = "an exact audit and a proof" if summary.grid_proves else "an exact audit"
    return [f"On a grid, every bid is tried by a plain call. For {gives} there: {command}"]


def _command(summary: Summary, **changes: object) -> str | None:
    """The command that was run, with these options changed. None if it took a DataFrame or a Python function."""
    auction = summary.auction
    call, spec, terms, bidders = auction.call, auction.rule.spec, auction.audit.terms, auction.audit.bidders
    plugins = [code for code in (spec, bidders.utility and bidders.utility.plugin) if isinstance(code, Plugin)]
    if call is None or call.table is None or not all(plugin.path for plugin in plugins):
        return None
    table = str(Path(call.table).absolute()) if Path(call.table).is_file() else call.table
    options: dict[str, object] = {
        "mechanism": spec if isinstance(spec, str) else spec.anywhere,
        "bids": bidders.allowed != ANY_BID and format_grid(bidders.bids_as_given),
        "private": ",".join(column.option_text() for column in terms.private),
        "owner": terms.owner,
        "coalitions": terms.coalitions > 1 and terms.coalitions,
        "budget": terms.budget,
        "utility": bidders.utility and bidders.utility.plugin.anywhere,
        "sample": auction.sampling.sample or None,
        "draws": auction.sampling.draws or None,
        "seed": auction.sampling.seed if auction.sampling.draws or auction.sampling.sample else None,
        "time-limit": auction.time_limit_s != DEFAULT_TIME_LIMIT_S and auction.time_limit_s,
        "repair": call.repair,
        "prove": auction.proof is not None,
    } | changes
    words = [
        "copm",
        "auction",
        table,
        *(f"--set={key}={value if isinstance(value, str) else as_toml(value)}" for key, value in call.settings.items()),
    ]
    for name, value in options.items():
        if value is not None and value is not False and value != "":
            words += [f"--{name}"] if value is True else [f"--{name}", str(value)]
    return command_line(words)

"""The commands that check a mechanism or an auction for lies."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import copm_agents as copm
from copm_agents.auctions.bidders.option_syntax import parse_private, parse_range
from copm_agents.cli import options as opt
from copm_agents.cli.results import CheckStatus, show_result
from copm_agents.errors import CopmError
from copm_agents.runtime.shell import command_line
from copm_agents.verifier.verdict import EXIT_STATUS, REFUTED, UNKNOWN, require_tolerance

if TYPE_CHECKING:
    from copm_agents import Auction

FAILED = EXIT_STATUS[REFUTED]
UNDECIDED = EXIT_STATUS[UNKNOWN]


def audit(
    scenario: opt.ScenarioName,
    mechanism: opt.OneMechanism = "copm",
    lies: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Besides the deadline: psi, both, wait, work, split, an attribute, all; or cost."),
    ] = None,
    replay: Annotated[bool | None, Option(help="Replay lies for a sample; by default where quotes can fail.")] = None,
    sample: Annotated[
        str,
        Option(
            metavar="N",
            help="Users who get the slow checks: waiting, replays, harm, futures and long runs of slots. Or all.",
        ),
    ] = "20",
    harm: Annotated[bool, Option("--harm", help="Set each sampled price beside the harm really done.")] = False,
    futures: Annotated[int, Option(metavar="N", help="The expected gain of lying, over N unknown futures.")] = 0,
    check: opt.Check = False,
    tolerance: opt.Tolerance = 1e-9,
    kinds: Annotated[list[str] | None, Option(metavar="NAMES", help="Limit --check to: escape, late, in-time.")] = None,
    strategy: opt.OneStrategy = None,
    liars: opt.OneShare = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
    jobs: opt.Jobs = None,
    out: opt.Out = None,
) -> None:
    """Find each user's best lie, and counterexamples."""
    from copm_agents.cli.printing import progress_shown, say
    from copm_agents.offloading.audit.audit import check_terms
    from copm_agents.offloading.lies.prospect import KINDS
    from copm_agents.report.offloading.audit_page import describe_uncovered

    if kinds and not check:
        raise CopmError("--kinds limits what --check fails on; add --check")
    _point_to_auctions(mechanism, scenario)
    checked = check_terms(tolerance, opt.split_names(kinds) or KINDS)
    loaded = copm.load(scenario, opt.parse_overrides(sets, seed), allow_code=allow_code)
    folder = opt.folder(out, "audit", loaded.name, mechanism)
    with progress_shown("user", patience_s=3) as progress:
        result = copm.audit(
            loaded,
            mechanism,
            lies=opt.split_names(lies) or (),
            replay=replay,
            sample=int(sample) if sample.isdecimal() else sample.lower(),
            harm=harm,
            futures=futures,
            strategy=strategy,
            liars=liars,
            jobs=jobs,
            out=folder,
            progress=progress,
        )
    show_result(result, folder)
    if check:
        passed = result.passes(tolerance, checked)
        say(f"{_checked(passed, tolerance)} (kinds: {', '.join(checked)}).", "bold")
        if passed:
            say("Not covered:")
            again = [
                "copm",
                "audit",
                scenario,
                "--mechanism",
                mechanism,
                *opt.command_words(sets, seed, allow_code),
                "--check",
            ]
            proof = [
                "copm",
                "prove",
                "--mechanism",
                mechanism,
                "--scenario",
                scenario,
                *opt.command_words(sets, None, allow_code),
            ]
            for line in describe_uncovered(result, command_line(again), command_line(proof)):
                say(f"  {line}")
        raise CheckStatus(0 if passed else FAILED)


def _point_to_auctions(mechanism: str, scenario: str | None) -> None:
    """Refuse a built-in auction or table of bidders, with the command that takes it."""
    from copm_agents.auctions.bidders.loading import BUILT_IN as TABLES
    from copm_agents.auctions.mechanisms.builtin import DEFINITIONS

    is_an_auction = mechanism.partition(":")[0].lower() in DEFINITIONS
    table = scenario if scenario in TABLES and not Path(scenario).exists() else None
    if not is_an_auction and not table:
        return
    words = ["copm", "auction", table or "tasks", *(["--mechanism", mechanism] if is_an_auction else [])]
    what = f"{mechanism} is an auction" if is_an_auction else f"{table} is a table of bidders"
    raise CopmError(f"{what}, so use: {command_line(words if scenario else [*words, '--prove'])}")


def prove(
    mechanism: opt.OneMechanism = "copm",
    scenario: Annotated[
        str | None, Option(metavar="FILE", help="Take its attributes, capacities, valuation and cloud.")
    ] = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
    pairs: Annotated[int | None, Option(metavar="N", help="Ask only about menus of up to N pairs.")] = None,
    requests: Annotated[int | None, Option(metavar="N", help="For a slot mechanism: up to N in a slot (2).")] = None,
    lies: Annotated[list[str] | None, Option(metavar="NAMES", help="Limit it to: deadline, psi, attributes.")] = None,
    kinds: Annotated[list[str] | None, Option(metavar="NAMES", help="Limit it to: escape, late, in-time.")] = None,
    cloud_utility: Annotated[str | None, Option(metavar="DOLLARS", help="What the cloud is worth (0), or any.")] = None,
    valuation: Annotated[
        str | None, Option(metavar="NAME", help="linear, zero-if-late, value-if-in-time or FILE.py:name.")
    ] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="After this the verdict is unknown.")] = 120,
    out: opt.Out = None,
) -> None:
    """Prove that no lie pays in any state, or refute it.

    Exits with 0 if proved, 1 if refuted and 3 if unknown.
    """
    from copm_agents.cli.printing import progress_shown

    _point_to_auctions(mechanism, None)
    changes = opt.parse_overrides(sets, None)
    loaded = copm.load(scenario or "paper", changes, allow_code=allow_code) if scenario or changes else None
    folder = opt.folder(out, "prove", mechanism)
    with progress_shown("step", patience_s=3) as progress:
        result = copm.prove(
            mechanism,
            scenario=loaded,
            pairs=pairs,
            requests=requests,
            lies=opt.split_names(lies),
            kinds=opt.split_names(kinds),
            cloud_utility=cloud_utility and cloud_utility.lower(),
            valuation=valuation,
            time_limit_s=time_limit,
            out=folder,
            progress=progress,
        )
    show_result(result, folder)
    raise CheckStatus(EXIT_STATUS[result.verdict])


def auction(
    bidders: Annotated[str, Argument(metavar="BIDDERS", help="A table with a column value; or tasks, or traders.")],
    mechanism: Annotated[
        str, Option(metavar=opt.SEVERAL, help="Such as first-price or FILE.py:name. Repeat it, or use commas.")
    ] = "second-price",
    bids: Annotated[
        str | None, Option(metavar="LOW:HIGH[:STEP]", help="The range of values and bids, or a grid.")
    ] = None,
    owner: Annotated[str | None, Option(metavar="COLUMN", help="Rows with the same cell are one bidder.")] = None,
    private: Annotated[
        list[str] | None, Option(metavar="COLUMN:WAY", help="A column that can be misreported, as in deadline:down.")
    ] = None,
    coalitions: Annotated[int | None, Option(metavar="N", help="Up to N bidders lie together.")] = None,
    budget: Annotated[float | None, Option(metavar="DOLLARS", help="What the auctioneer may pay out.")] = None,
    utility: Annotated[
        str | None, Option(metavar="FILE.py:NAME", help="Your own, in the place of value · allocation − payment.")
    ] = None,
    audit: Annotated[bool, Option(help="Look for lies, and do not give the outcome alone.")] = True,
    sample: Annotated[
        str, Option(metavar="N", help="Bidders who are audited at all. The outcome is that of the whole table.")
    ] = "all",
    jobs: opt.Jobs = None,
    repair: Annotated[bool, Option("--repair", help="Charge Myerson's payments instead of its own.")] = False,
    prove: Annotated[
        bool, Option("--prove", help="Ask about all values. Exits with 0 if proved, 1 if refuted and 3 if unknown.")
    ] = False,
    draws: Annotated[int, Option(metavar="N", help="Audit N more tables with drawn values, and keep the worst.")] = 0,
    seed: Annotated[int, Option(metavar="N", help="For --draws.")] = 1,
    check: opt.Check = False,
    tolerance: opt.Tolerance = 1e-9,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For the audit, and again for the proof.")] = 120,
    sets: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="How to read the table, as in bidders.sheet=May.")
    ] = None,
    out: opt.Out = None,
) -> None:
    """Find each bidder's best lie in a sealed-bid auction, and the payment that would be truthful."""
    from copm_agents.cli.printing import progress_shown, say

    require_tolerance(tolerance)
    if check and not audit and not prove:
        raise CopmError("--check needs an audit or a proof; leave out --no-audit")
    table_name, _, _ = Path(bidders).name.partition(".")
    folder = opt.folder(out, "auction", table_name, f"{mechanism}-repaired" if repair else mechanism)
    with progress_shown("audit" if draws or coalitions or "," in mechanism else "bidder", patience_s=3) as progress:
        result = copm.auction(
            bidders,
            mechanism,
            settings=opt.parse_overrides(sets, None),
            bids=parse_range(bids),
            owner=owner,
            private=parse_private(private or None),
            coalitions=coalitions,
            budget=budget,
            utility=utility,
            audit=audit,
            sample=int(sample) if sample.isdecimal() else sample.lower(),
            jobs=jobs,
            repair=repair,
            prove=prove,
            draws=draws,
            seed=seed,
            time_limit_s=time_limit,
            out=folder,
            progress=progress,
        )
    show_result(result, folder)
    each = result.each if isinstance(result, copm.Auctions) else {"": result}
    statuses = []
    for name, audited in each.items():
        if check:
            status, sentence = _auction_check(audited, tolerance)
            say(f"{name}: {sentence}" if name else sentence, "bold")
            statuses.append(status)
        statuses.append(_auction_status(audited))
    raise CheckStatus(FAILED if FAILED in statuses else max(statuses))


def _auction_check(result: "Auction", tolerance: float) -> tuple[int, str]:
    """The exit status, and the sentence that goes with it."""
    budget = result.audit.terms.budget
    if result.largest_gain() > tolerance:
        return FAILED, f"{_checked(False, tolerance)}."
    if budget is not None and result.within_budget is False:
        return FAILED, f"Check failed: the auctioneer goes over its budget of ${budget:g}."
    if result.proof and result.proof.example:
        return FAILED, "Check failed: the proof has found a lie, though on its table that gains within the tolerance."
    if not result.passes(tolerance):
        return UNDECIDED, "Check not passed: only a part was audited, and no lie was found in that part."
    if result.proof and result.proof.verdict == UNKNOWN:
        return UNDECIDED, f"{_checked(True, tolerance)} on this table. For other values that is unknown."
    return 0, f"{_checked(True, tolerance)}."


def _auction_status(result: "Auction") -> int:
    if result.proof:
        return EXIT_STATUS[result.proof.verdict]
    return UNDECIDED if result.ran_out and not result.largest_gain() else 0


def _checked(passed: bool, tolerance: float) -> str:
    amount = f"{tolerance:.15f}".rstrip("0").removesuffix(".")
    beyond = "rounding" if 0 < tolerance <= 1e-9 else f"${amount}"
    if passed:
        return f"Check passed: no lie was found that gains more than {beyond}"
    return f"Check failed: a lie gains more than {beyond}"

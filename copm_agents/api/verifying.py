"""Checking a mechanism or an auction for lies."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from copm_agents.api.arguments import Code, Output, PathLike, accepts_numpy, drop_none, population_options
from copm_agents.auctions.bidders.allowed import restrict_bids
from copm_agents.auctions.bidders.loading import as_parsed_file, load_bidders
from copm_agents.auctions.bidders.private import checked_terms
from copm_agents.auctions.market.custom_utility import find_utility
from copm_agents.auctions.mechanisms.registry import find_rule, find_rules, require_fitting
from copm_agents.auctions.proof.grid import GridProver, require_a_feasible_grid
from copm_agents.auctions.repair import Repaired, unwrap_repaired
from copm_agents.auctions.result import Auction, Call, Sampling, audit_auction
from copm_agents.auctions.side_by_side import Auctions
from copm_agents.offloading.audit.audit import Audit, AuditOptions, audit_world
from copm_agents.offloading.mechanisms import registry
from copm_agents.offloading.proof.claims import ANY, Claim, Proof
from copm_agents.offloading.scenario.loading import ScenarioLike, load_scenario
from copm_agents.offloading.scenario.world import build_world, emit_warnings, read_world
from copm_agents.offloading.simulation.population import choose_mix, populate
from copm_agents.plugins.plugin import limit_loading_time
from copm_agents.runtime.parallel import Progress
from copm_agents.runtime.showing import notebook_progress
from copm_agents.verifier import verdict
from copm_agents.verifier.verdict import SAMPLE


@accepts_numpy
def audit(
    scenario: ScenarioLike,
    mechanism: Code = "copm",
    *,
    lies: Sequence[str] = (),
    replay: bool | None = None,
    sample: int | str = SAMPLE,
    harm: bool = False,
    futures: int = 0,
    strategy: Code | None = None,
    liars: float | None = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Find each user's best lie, in the state that it met in one run.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, a scenario file, or what `load` returns.
    mechanism : str or callable
        A built-in name such as "toll:2", "FILE.py:name", or a function of (menu, report).
    lies : list of str
        Lies besides the deadline: "psi", "both", "wait", "work", "split", a private attribute, or "all" of those.
        "cost" audits the cloudlets' rates.
    replay : bool, optional
        Whether to replay lies for their real gain; by default where a quote is not what happens.
    sample : int or "all"
        How many users the waits, replays, harm and futures cover.
    harm : bool
        Whether to compare each price with the harm that was really done.
    futures : int
        Over how many draws of later arrivals to estimate the expected gain.
    strategy : str, callable or agent class, optional
        How liars report, such as "scale:0.5".
    liars : float, optional
        The share who follow `strategy`; by default all.
    jobs : int, optional
        Worker processes; by default one per core.
    out : path, optional
        A folder for the tables and the report. Nothing is written without it.
    progress : callable, optional
        Called with the work done and its total.

    Returns
    -------
    Audit
        Each user's regret, marked exact or a lower bound, with counterexamples.

    Examples
    --------
    >>> copm.audit("worked", "copm").users["regret"].tolist()
    [0.0, 0.0, 0.0, 20.0, 16.0]
    """
    scenario = load_scenario(scenario)
    found = registry.find_mechanism(mechanism)
    mix = choose_mix(scenario.settings, strategy, liars)
    questions = AuditOptions((lies,) if isinstance(lies, str) else tuple(lies), bool(replay), sample, harm, futures)
    options = {"mechanism": found.spec, **population_options(strategy, mix), **questions._asdict(), "replay": replay}
    with Output(out, "audit", scenario, options) as output:
        world = emit_warnings(build_world(scenario))
        if replay is None:
            questions = questions._replace(replay=not world.quotes_hold)
        progress = progress or notebook_progress("users")
        return output.save(audit_world(world, found, populate(world, mix), questions, jobs, progress))


@accepts_numpy
def prove(
    mechanism: Code = "copm",
    *,
    scenario: ScenarioLike | None = None,
    pairs: int | None = None,
    requests: int | None = None,
    lies: Sequence[str] | None = None,
    kinds: Sequence[str] | None = None,
    cloud_utility: float | str | None = None,
    valuation: Code | None = None,
    time_limit_s: float = 120,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Proof:
    """Prove or refute that no user, on any menu, gains by a false report. It needs the extra `prove`.

    Parameters
    ----------
    mechanism : str or callable
        A built-in name such as "toll:2", "FILE.py:name", or a function of (menu, report).
    scenario : str, path or Scenario, optional
        Gives the attributes and capacities, and the default valuation and outside option.
    pairs : int, optional
        The longest menu to cover; by default any.
    requests : int, optional
        For a slot mechanism, the most requests in a slot; by default 2.
    lies : list of str, optional
        Narrows the claim to "deadline", "psi" or a private attribute.
    kinds : list of str, optional
        Narrows it to "escape", "late" or "in-time".
    cloud_utility : float or "any", optional
        The outside option; by default 0.
    valuation : str or callable, optional
        What a latency is worth to a user; by default "linear".
    time_limit_s : float
        After this many seconds the verdict is unknown.
    out : path, optional
        A folder for the tables and the report. Nothing is written without it.
    progress : callable, optional
        Called with the work done and its total.

    Returns
    -------
    Proof
        The verdict, and the claim that it is about.

    Examples
    --------
    >>> copm.prove("vcg").verdict
    'proved'
    """
    verdict.require_time_limit(time_limit_s)
    world = None if scenario is None else read_world(load_scenario(scenario))
    with limit_loading_time(time_limit_s):
        found = registry.find_mechanism(mechanism)
    claim = Claim.checked(found, pairs, requests, lies, kinds, cloud_utility, valuation, world)
    terms = {
        **{name: getattr(claim, name) for name in ("pairs", "lies", "kinds", "valuation")},
        "cloud_utility": ANY if claim.cloud_utility is None else claim.cloud_utility,
        "time_limit_s": time_limit_s,
        **drop_none(requests=requests),
    }
    verdict.require_solver()
    from copm_agents.offloading.proof.prover import prove_claim

    with Output(
        out, "prove", load_scenario("paper", claim.settings) if world else None, {"mechanism": found.spec, **terms}
    ) as output:
        return output.save(prove_claim(found, claim, time_limit_s, progress or notebook_progress("steps")))


@accepts_numpy
def auction(
    bidders: pd.DataFrame | PathLike,
    mechanism: Code | Sequence[Code] = "second-price",
    *,
    settings: Mapping[str, object] | None = None,
    bids: Sequence[float] | None = None,
    owner: str | None = None,
    private: Mapping[str, str] | None = None,
    coalitions: int | None = None,
    budget: float | None = None,
    utility: Code | None = None,
    repair: bool = False,
    prove: bool = False,
    audit: bool = True,
    sample: int | str | None = None,
    draws: int = 0,
    seed: int = 1,
    time_limit_s: float = 120,
    jobs: int | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Auction | Auctions:
    """Find each bidder's best lie in a sealed-bid auction, and the payments that would make it truthful.

    Parameters
    ----------
    bidders : str, path or DataFrame
        A table with a column `value`, or a built-in name.
    mechanism : str, callable or list
        An auction: a built-in name or a function of (bids, bidders). Several are set side by side.
    settings : mapping, optional
        How to read the table, such as {"bidders.sheet": "May"}.
    bids : tuple, optional
        A range (low, high), or a grid (low, high, step), on which any code gets an exact verdict.
    owner : str, optional
        The column that names who bids on several rows.
    private : mapping, optional
        Further columns that can be misreported, such as {"demand": "up"}.
    coalitions : int, optional
        The most bidders who lie together.
    budget : float, optional
        The most that the auctioneer may pay out.
    utility : str or callable, optional
        Replaces value · allocation − payment.
    repair : bool
        Whether to charge Myerson's payments instead.
    prove, audit : bool
        Whether to ask about all values, and about these values.
    sample : int, optional
        How many bidders to audit; by default all.
    draws, seed : int
        How many more tables to audit, with values drawn anew, and the seed for that.
    time_limit_s : float
        The limit for the audit, and again for the proof.
    jobs : int, optional
        Worker processes; by default one per core.
    out : path, optional
        A folder for the tables and the report. Nothing is written without it.
    progress : callable, optional
        Called with the work done and its total.

    Returns
    -------
    Auction or Auctions
        The outcome and each bidder's regret.

    Examples
    --------
    >>> copm.auction("tasks", "second-price").passes(), copm.auction("tasks", "first-price").passes()
    (True, False)
    """
    table = load_bidders(bidders, settings or {}, owner)
    own_utility = find_utility(utility)
    table = dataclasses.replace(restrict_bids(table, bids), utility=own_utility)
    terms = checked_terms(table, owner, private, coalitions, budget)
    sampling = Sampling.checked(audit, sample, draws, seed)
    verdict.require_time_limit(time_limit_s)
    with limit_loading_time(time_limit_s):
        rules = [unwrap_repaired(rule, repair, bool(table.grid)).ready() for rule in find_rules(mechanism)]
    for rule in rules:
        require_fitting(rule, table)
    if prove and table.grid:
        for rule in rules:
            require_a_feasible_grid(rule, table, terms, time_limit_s, jobs)
    elif prove:
        verdict.require_solver()
    is_one = len(rules) == 1 and (isinstance(mechanism, str) or not isinstance(mechanism, Sequence))
    options = {
        "bidders": as_parsed_file(table),
        "mechanism": rules[0].spec if is_one else [rule.spec for rule in rules],
        "repair": repair,
        "prove": prove,
        "draws": draws,
        "seed": seed,
        "time_limit_s": time_limit_s,
        "audit": audit,
        "sample": sampling.sample or None,
    }
    declared = drop_none(
        bids=None if bids is None else [str(end) for end in table.bids_as_given],  # as text, since JSON has no infinity
        owner=owner,
        private=private,
        coalitions=None if coalitions is None else int(coalitions),
        budget=None if budget is None else float(budget),
        utility=own_utility and own_utility.plugin,
    )
    call = Call(None if isinstance(bidders, pd.DataFrame) else str(bidders), settings or {}, repair)
    progress = progress or notebook_progress("bidders")
    with Output(out, "auction", None, options | declared) as output:
        each = {rule.name: audit_auction(rule, table, terms, sampling, time_limit_s, jobs, progress) for rule in rules}
        if prove:
            each = {name: _with_proof(audited, jobs) for name, audited in each.items()}
        each = {name: dataclasses.replace(audited, call=call) for name, audited in each.items()}
        return output.save(each[rules[0].name] if is_one else Auctions(each))


def _with_proof(audited: Auction, jobs: int | None) -> Auction:
    if audited.audit.bidders.grid:
        return dataclasses.replace(audited, proof=GridProver(audited.audit, audited.time_limit_s, jobs).prove())
    from copm_agents.auctions.proof.prover import Prover

    return dataclasses.replace(audited, proof=Prover(audited.audit, audited.time_limit_s).prove())


def with_myerson_payments(allocation: Code) -> Callable[..., tuple[list[float], list[float]]]:
    """Give an allocation Myerson's payments, which make it truthful if it is monotone.

    Parameters
    ----------
    allocation : str or callable
        An auction, whose payments are dropped, or a function that returns the allocation alone.

    Returns
    -------
    callable
        An auction: a function of (bids, bidders).

    Examples
    --------
    >>> copm.auction("tasks", copm.with_myerson_payments("first-price")).passes()
    True
    """
    return Repaired(find_rule(allocation).function if isinstance(allocation, str) else allocation)

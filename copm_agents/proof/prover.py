"""From a claim to its verdict."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

from copm_agents.auditing.counterexamples import Counterexample, confirmed, side_of
from copm_agents.errors import CopmError
from copm_agents.lies.sweep import SWEEPS
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.parallel import Progress
from copm_agents.proof import worlds
from copm_agents.proof.claims import PROVED, REFUTED, UNKNOWN, Claim, Proof
from copm_agents.proof.gains import Gain, Search
from copm_agents.proof.solver import OutOfTime, Solver
from copm_agents.simulation.model import Simulation
from copm_agents.simulation.population import populate
from copm_agents.tracing.source import ARRAY_TYPE_TESTS, read_source

GAINS_TRIED = 8  # as worlds, for each size of menu and each state
EARLIER = (1, 2, 5, 20, 100)  # users who may come first, to change the mechanism's state
BEYOND_THE_MENU = {*ARRAY_TYPE_TESTS, "random", "default_rng", "urandom", "perf_counter", "monotonic", "time_ns"}


def prove_claim(mechanism: Mechanism, claim: Claim, time_limit_s: float, progress: Progress | None) -> Proof:
    """Short menus come first, so that a counterexample is as small as can be."""
    solver, reasons, failures, paths = Solver(time_limit_s), [], [], 0
    report = progress or (lambda done, total: None)
    for name in sorted(BEYOND_THE_MENU & read_source(mechanism.function).names):
        reasons.append(f"the mechanism uses {name}, so its answer may turn on more than the values on its menu")
    for pairs in range(1, claim.pairs + 1):
        search = Search(claim, pairs, solver, lambda done=pairs - 1: report(done, claim.pairs))  # type: ignore[misc]
        try:
            example, unreal = _refute(mechanism, search)
        except OutOfTime:
            done = f"; it holds for up to {pairs - 1}" * (pairs > 1 and not reasons)
            reasons.append(f"the time limit of {time_limit_s:g} s ran out on menus of {pairs} pairs{done}")
            break
        paths += search.paths
        failures += [
            f"it stops a run on some menus or reports, where it divides by 0: {why}" for why in search.failures
        ]
        if example:
            return Proof(REFUTED, claim.in_words(mechanism), "", paths, mechanism, example)
        reasons += [f"the mechanism could not be followed, since {why}" for why in search.lost[:1]]
        reasons += [f"a user gains on a menu of {pairs} that no world was found for"] * unreal
    report(claim.pairs, claim.pairs)
    verdict = UNKNOWN if reasons else PROVED
    return Proof(verdict, claim.in_words(mechanism), "".join(reasons[:1]), paths, mechanism, None, tuple(failures[:1]))


def _refute(mechanism: Mechanism, search: Search) -> tuple[Counterexample | None, bool]:
    """A counterexample if one is found, and whether the solver found any gain at all."""
    found = False
    if mechanism.has_state:
        found = any(True for _ in search.gains(mechanism.function, any_state=True))
        if not found and not search.lost:
            return None, False
    for earlier, state in _states(mechanism, search.claim):
        for gain in itertools.islice(search.gains(state, any_state=False), GAINS_TRIED):
            found = True
            if example := _in_a_world(gain, mechanism, search, earlier):
                return example, True
    return None, found


def _states(mechanism: Mechanism, claim: Claim) -> Iterator[tuple[list[dict[str, Any]], Any]]:
    """Those that a world can surely reach, each with the users who lead there."""
    yield [], mechanism.function
    for count, deadline_s in itertools.product(EARLIER, (1e3, 0.0)) if mechanism.has_state else ():
        earlier = worlds.earlier_users(count, deadline_s)
        world = worlds.world_of(None, 0, claim.valuation, earlier, claim.cloud_utility or 0.0)
        with Simulation(world, mechanism, populate(world, [])) as model:
            model.run_model()
        yield earlier, model.operator.mechanism.function


def _in_a_world(
    gain: Gain, mechanism: Mechanism, search: Search, earlier: list[dict[str, Any]]
) -> Counterexample | None:
    """Only the simulator's word counts. Where rounding spoils the solver's own lie, the audit may find one nearby."""
    claim, values = search.claim, worlds.plain_values(gain, search.solver, first_cloudlet=int(bool(earlier)))
    if values is None:
        return None
    with contextlib.suppress(CopmError):  # the values may be past our limits, or the mechanism may fail on them
        world = worlds.world_of(values, search.pairs, claim.valuation, earlier)
        row = len(world.users) - 1
        truth = side_of(world, mechanism, row)
        prospect, lie = truth.prospect, "both" if len(claim.lies) > 1 else claim.lies[0]
        said_s = math.inf if gain.endless else values["reported_deadline_s"]
        said = prospect.truth._replace(deadline_s=said_s, psi_per_h=values["reported_psi_per_h"])
        allowed = said.deadline_s == prospect.truth.deadline_s or said.deadline_s >= prospect.menu.least_latency_s
        for trial in ([prospect.attempt(said)] if allowed else []) + SWEEPS[lie](prospect).trials:
            pays = trial.kind in claim.kinds and trial.utility > truth.trial.utility + 1e-9
            if pays and (example := confirmed(truth, row, lie, trial)):
                return example
    return None

"""From a claim to its verdict: first for a menu of any length, then for short ones, and audits besides."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

from copm_agents.auditing.counterexamples import Counterexample, confirmed, side_of
from copm_agents.errors import CopmError
from copm_agents.lies.sweep import SWEEPS
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.mechanisms.posted_prices import PostedPrices
from copm_agents.proof import spot_checks, worlds
from copm_agents.proof.claims import ANY, SURE_GAIN, Claim, Proof
from copm_agents.proof.gains import Gain, Search
from copm_agents.proof.states import State
from copm_agents.runtime.parallel import Progress
from copm_agents.runtime.time_limit import Budget, OutOfTime
from copm_agents.simulation.engine import Simulation
from copm_agents.simulation.population import populate
from copm_agents.tracing.program import Program
from copm_agents.tracing.solver import Solver
from copm_agents.tracing.tables import as_table
from copm_agents.verification.verdict import PROVED, REFUTED, UNKNOWN

BOUND = 3  # pairs, where a proof for any length fails
GAINS_TRIED = 8  # as worlds, for each length of menu and each state
EARLIER = (1, 2, 5, 20, 100)  # users who may come first, to change the mechanism's state
POSTING = "If only its charges need that, set them in a function under @copm.posted_prices"


def prove_claim(mechanism: Mechanism, claim: Claim, time_limit_s: float, progress: Progress | None) -> Proof:
    return Prover(mechanism, claim, time_limit_s, progress or (lambda done, total: None)).prove()


class Prover:
    def __init__(self, mechanism: Mechanism, claim: Claim, time_limit_s: float, progress: Progress) -> None:
        self.mechanism, self.claim, self.time_limit_s, self.progress = mechanism, claim, time_limit_s, progress
        self.program = Program(mechanism.function, for_path=as_table)
        self.budget, self.paths = Budget(time_limit_s), 0
        self.failures: list[str] = []

    def prove(self) -> Proof:
        claim, bound = self.claim, self.claim.pairs or BOUND
        if type(self.mechanism.definition) is PostedPrices and not getattr(self.mechanism.function, "args", ()):
            return self._verdict(PROVED, claim)
        self.progress(0, bound + 1)
        doubt, example = "", None
        why_bounded = "" if claim.pairs or doubt else self._for_any_length()
        for_any = not (claim.pairs or doubt or why_bounded)
        if not for_any:
            example, found = self._for_short_menus(bound)
            doubt = doubt or found
        if not example and (doubt or not claim.pairs):
            lengths = spot_checks.A_FEW_LENGTHS if for_any else spot_checks.EVERY_LENGTH
            allowed = [pairs for pairs in lengths if pairs <= (claim.pairs or math.inf)]
            try:
                example = self._timed(1, lambda _: spot_checks.audit_worlds(self.mechanism, claim, allowed))
            except OutOfTime as late:
                doubt = doubt or self._out_of_time("in the audits that back a proof", late)
        self.progress(bound + 1, bound + 1)
        if example or doubt:
            return self._verdict(REFUTED, claim, example=example) if example else self._verdict(UNKNOWN, claim, doubt)
        return self._verdict(PROVED, claim if for_any else claim._replace(pairs=bound), why_bounded)

    def _verdict(self, verdict: str, claim: Claim, reason: str = "", example: Counterexample | None = None) -> Proof:
        warnings = [f"{why}. A run would stop there, so the proof skips that case" for why in self.failures[:1]]
        sentence = claim.in_words(self.mechanism)
        return Proof(
            verdict, claim.pairs or ANY, sentence, reason, self.paths, self.mechanism, example, tuple(warnings)
        )

    def _timed(self, share: float, work: Callable[[Solver], Any]) -> Any:
        """It may go on until that share of the time limit has passed."""
        with self.budget.until(share):
            return work(Solver())

    def _out_of_time(self, where: str, late: OutOfTime) -> str:
        stuck = f", when {late.unanswered}" if late.unanswered else ""
        return f"the time limit of {self.time_limit_s:g} s ran out {where}{stuck}; raise --time-limit, or lower --pairs"

    def _for_any_length(self) -> str:
        """Why not, if it is not proved."""

        def work(solver: Solver) -> str:
            search = Search(self.mechanism.name, self.program, self.claim, None)
            gains = any(next(search.gains(state), None) for state in self._states(search) if not search.explored.doubts)
            if not gains and not search.explored.doubts:
                self.paths, self.failures = search.explored.paths, search.explored.skipped
            return (
                "".join(search.explored.doubts[:1]) or "the solver could not rule out a gain on a longer menu" * gains
            )

        try:
            return self._timed(1 / 4, work)
        except OutOfTime:
            return "a proof for any length took too long"

    def _for_short_menus(self, bound: int) -> tuple[Counterexample | None, str]:
        """A counterexample, or else any doubt. The shortest come first, so that it is as small as can be."""
        doubt = ""
        for pairs in range(1, bound + 1):
            try:
                share = 1 if self.claim.pairs else 3 / 4  # the rest is for the audits
                example, gains, search = self._timed(share, functools.partial(self._refute, pairs))
            except OutOfTime as late:
                held = f", though it holds for up to {pairs - 1}" * (pairs > 1)
                return None, doubt or self._out_of_time(f"on menus of {pairs} pairs{held}", late)
            self.paths, self.failures = self.paths + search.explored.paths, self.failures + search.explored.skipped
            self.progress(pairs, bound + 1)
            if example or search.explored.doubts:
                return example, "".join(
                    f"{why}. {POSTING}" if ", line " in why else why for why in search.explored.doubts[:1]
                )
            if gains and not doubt:
                doubt = (
                    f"the solver sees a gain on a menu of {pairs}, but no world was found for it. It may need a state "
                    "that no run reaches, or values that exp, log or round never take; audit your own scenario, or "
                    "use @copm.posted_prices"
                )
        return None, doubt

    def _states(self, search: Search) -> list[State]:
        first = State(self.mechanism.function, {})
        return search.states(first) if self.mechanism.has_state else [first]

    def _refute(self, pairs: int, solver: Solver) -> tuple[Counterexample | None, bool, Search]:
        """A counterexample if one is found, and whether the solver found any gain at all."""
        search, found = Search(self.mechanism.name, self.program, self.claim, pairs), False
        if self.mechanism.has_state:
            found = any(next(search.gains(state), None) for state in self._states(search))
            if not found and not search.explored.doubts:
                return None, False, search
        for earlier, function in self._reached():
            for gain in itertools.islice(search.gains(State(function, {})), GAINS_TRIED):
                found = True
                if example := self._in_a_world(gain, solver, earlier):
                    return example, True, search
        return None, found, search

    def _reached(self) -> Iterator[tuple[list[dict[str, Any]], Any]]:
        """States that a world can surely reach, each with the users who lead there."""
        mechanism, claim = self.mechanism, self.claim
        yield [], mechanism.function
        for count, deadline_s in itertools.product(EARLIER, (1e3, 0.0)) if mechanism.has_state else ():
            earlier = worlds.earlier_users(count, deadline_s)
            world = worlds.world_of(None, 0, claim.valuation, earlier, claim.cloud_utility or 0.0)
            with Simulation(world, mechanism, populate(world, [])) as model:
                model.run_model()
            yield earlier, model.operator.mechanism.function

    def _in_a_world(self, gain: Gain, solver: Solver, earlier: list[dict[str, Any]]) -> Counterexample | None:
        """Only the simulator's word counts. Where rounding spoils the solver's lie, the audit may find one nearby."""
        claim, values = self.claim, worlds.plain_values(gain, solver, first_cloudlet=int(bool(earlier)))
        if values is None:
            return None
        with contextlib.suppress(CopmError):  # the values may be past our limits, or the mechanism may fail on them
            world = worlds.world_of(values, gain.menu.pairs or 0, claim.valuation, earlier)
            row = len(world.users) - 1
            truth = side_of(world, self.mechanism, row)
            prospect, lie = truth.prospect, "both" if len(claim.lies) > 1 else claim.lies[0]
            said_s = math.inf if gain.endless else values["reported_deadline_s"]
            said = prospect.truth._replace(deadline_s=said_s, psi_per_h=values["reported_psi_per_h"])
            allowed = said.deadline_s == prospect.truth.deadline_s or said.deadline_s >= prospect.menu.least_latency_s
            for trial in ([prospect.attempt(said)] if allowed else []) + SWEEPS[lie](prospect).trials:
                pays = trial.kind in claim.kinds and trial.utility > truth.trial.utility + SURE_GAIN
                if pays and (example := confirmed(truth, row, lie, trial)):
                    return example
        return None

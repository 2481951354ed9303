"""From a claim to its verdict: first for a menu of any length, then for short ones, and then the checks."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from copm_agents.errors import CopmError, counted
from copm_agents.offloading.audit.counterexamples import Counterexample, confirm_lie, side_of
from copm_agents.offloading.lies.checks import StateMonitor
from copm_agents.offloading.lies.sweep import fields_of, sweep_deadline, sweep_of, sweep_psi
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.mechanisms.posted_prices import PostedPrices
from copm_agents.offloading.proof import generated, spot_checks, worlds
from copm_agents.offloading.proof.claims import ANY, SURE_GAIN, Claim, Proof
from copm_agents.offloading.proof.cross_check import CrossCheck
from copm_agents.offloading.proof.gains import Gain, Search
from copm_agents.offloading.proof.generated import LONGEST_LONG_RUN
from copm_agents.offloading.proof.slot_gains import SlotSearch
from copm_agents.offloading.proof.states import State
from copm_agents.offloading.simulation.model import Model
from copm_agents.offloading.simulation.population import populate
from copm_agents.plugins.plugin import Code
from copm_agents.runtime.ctrl_c import propagate_ctrl_c
from copm_agents.runtime.parallel import Progress
from copm_agents.runtime.quiet import silence_output
from copm_agents.runtime.time_limit import Budget, OutOfTime
from copm_agents.verifier.doubts import NO_DOUBTS, Doubt, DoubtKind, Doubts, doubts_of
from copm_agents.verifier.tracing.lookups import as_table
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.verdict import PROVED, verdict_of

BOUND = 3  # pairs, where a proof for any length fails
GAINS_TRIED = 8  # as worlds, for each length of menu and each state
EARLIER = (1, 2, 5, 20, 100)  # users who may come first, to change the mechanism's state
ON_A_LONGER_MENU = Doubt(DoubtKind.UNCONFIRMED, "the solver could not rule out a gain on a longer menu")
SLOT_BOUND = 2  # pairs on each request's menu
IN_A_SLOT = Doubt(DoubtKind.UNCONFIRMED, "the solver could not rule out a gain in a slot, and no audit found one")
SLOT_STATE = Doubt(DoubtKind.UNTRACED, "it has a state, and a proof for slots covers only the first")
SLOTS_GROW = Doubt(DoubtKind.TOO_MANY, "the paths through a slot multiply with each pair")
NO_WORLD = (
    "It may need a state that no run reaches, or values that exp, log or round never take; audit your own scenario"
)
POSTING = "If only its charges need that, set them in a function under @copm.posted_prices"


class ReachedState(NamedTuple):
    """A state of the mechanism, and the users who lead there."""

    function: Code
    earlier: list[worlds.Row]


@propagate_ctrl_c()
def prove_claim(mechanism: Mechanism, claim: Claim, time_limit_s: float, progress: Progress | None) -> Proof:
    return Prover(mechanism, claim, time_limit_s, progress or (lambda done, total: None)).prove()


class Prover:
    """The steps of one proof. Each may find an `example`, or `doubts` that stand in its way."""

    def __init__(self, mechanism: Mechanism, claim: Claim, time_limit_s: float, progress: Progress) -> None:
        self.mechanism = mechanism
        self.claim = claim
        self.progress = progress
        self.program = Program(mechanism.function, for_path=as_table)
        self.budget = Budget(time_limit_s)
        self.bound = claim.pairs or BOUND
        self.example: Counterexample | None = None
        self.doubts = NO_DOUBTS
        self.why_bounded = NO_DOUBTS  # why it is not proved for any length, where that was asked
        self.paths = 0
        self.skipped: list[str] = []

    def prove(self) -> Proof:
        cross_check = CrossCheck(self.mechanism, self.claim)
        if type(self.mechanism.definition) is PostedPrices and not getattr(self.mechanism.function, "args", ()):
            with self._step(1, "in its first plain calls"):
                self.doubts = doubts_of(cross_check.failure_to_run())
            return self._verdict()
        self.progress(0, self.bound + 1)
        witness = StateMonitor(self.mechanism)
        with self._step(1, "in its first plain calls"):
            cross_check.probe_for_state()
        self.doubts = self.doubts.plus(*cross_check.doubts)
        if self.claim.slots and self._solve_slots():
            return self._verdict()
        if not self.doubts and not self.claim.slots:
            self._solve()
        if not self.example and (self.doubts or self.why_bounded or self.claim.slots):
            self._audit_longer_menus(cross_check.doubts)
        if not self.example:
            with self._step(1, "in the plain calls that back a proof"):
                self.example = cross_check.counterexample()
        self.doubts = cross_check.doubts.plus(witness.change(), *self.doubts)
        self.progress(self.bound + 1, self.bound + 1)
        return self._verdict()

    def holds_for_any_length(self) -> bool:
        """Whether the claim holds for menus of any length. If not, `why_bounded` says why."""
        search = Search(self.mechanism, self.program, self.claim, None)
        try:
            with self.budget.until(1 / 4), silence_output():
                may_gain = self._may_gain(search)
        except OutOfTime:
            self.why_bounded = doubts_of(Doubt(DoubtKind.TIME_LIMIT, "a proof for any length took too long"))
            return False
        if search.explored.doubts or may_gain:
            self.why_bounded = search.explored.doubts or doubts_of(ON_A_LONGER_MENU)
            return False
        self._count(search)
        return True

    def _verdict(self) -> Proof:
        verdict = verdict_of(bool(self.example), self.doubts)
        claim = self.claim
        doubts = NO_DOUBTS if self.example else self.doubts or self.why_bounded
        if verdict == PROVED and self.why_bounded:
            claim = claim._replace(pairs=self.bound)
        warnings = [f"{why}. A run would stop there, so the proof skips that case" for why in self.skipped[:1]]
        sentence = claim.in_words(self.mechanism)
        pairs = claim.pairs or ANY
        return Proof(verdict, pairs, sentence, doubts, self.paths, self.mechanism, self.example, tuple(warnings), claim)

    @contextlib.contextmanager
    def _step(self, share: float, where: str, pairs: int = 0) -> Iterator[None]:
        """A step that may go on until that share of the time limit has passed, and else leaves a doubt."""
        try:
            with self.budget.until(share), silence_output():
                yield
        except OutOfTime as late:
            stuck = f", when {late.unanswered}" if late.unanswered else ""
            cause = f"the time limit of {self.budget.limit_s:g} s ran out {where}{stuck}"
            remedy = "raise --time-limit" + (f", or ask with --pairs {pairs - 1}" if pairs > 1 else "")
            self.doubts = self.doubts.plus(Doubt(DoubtKind.TIME_LIMIT, cause, remedy))

    def _solve(self) -> None:
        """Ask the solver about any length, and failing that about the shortest menus, for a small counterexample."""
        if not self.claim.pairs and self.holds_for_any_length():
            return
        for pairs in range(1, self.bound + 1):
            search = Search(self.mechanism, self.program, self.claim, pairs)
            held = f", though it holds for up to {pairs - 1}" if pairs > 1 else ""
            is_settled = False
            with self._step(0.9 if self.claim.pairs else 0.75, f"on menus of {counted(pairs, 'pair')}{held}", pairs):
                self._refute(search)
                is_settled = True
            self._count(search)
            self.progress(pairs, self.bound + 1)
            if lost := search.explored.doubts:
                first = replace(lost[0], note=POSTING) if lost[0].place and self._only_the_menu_is_lost() else None
                self.doubts = doubts_of(first, *lost, *self.doubts)
            if self.example or lost or not is_settled:
                return

    def _solve_slots(self) -> bool:
        """Ask the solver about slots with ever longer menus, and say whether that settles it, since it defers.

        Only the audits that follow can refute it, for no world is built from the solver's slot.
        """
        if self.mechanism.has_state:
            self.doubts = self.doubts.plus(SLOT_STATE)
        self.bound = 0
        for pairs in range(1, (self.claim.pairs or SLOT_BOUND) + 1):
            search = SlotSearch(self.mechanism, self.program, self.claim, pairs)
            is_needed = bool(self.claim.pairs) or pairs == 1
            before = self.doubts
            with self._step(0.75 if is_needed else 0.5, f"on menus of {counted(pairs, 'pair')}", pairs):
                self.doubts = self.doubts.plus(IN_A_SLOT if search.may_gain() else None)
            self.doubts = search.explored.doubts.plus(*self.doubts)
            if search.defers:
                return True
            if not is_needed and not before and self.doubts and not self.doubts.without(DoubtKind.TIME_LIMIT):
                self.doubts = NO_DOUBTS
                break
            if self.doubts:
                break
            self._count(search)
            self.bound = pairs
        self.why_bounded = NO_DOUBTS if self.claim.pairs else doubts_of(SLOTS_GROW)
        return False

    def _only_the_menu_is_lost(self) -> bool:
        """Whether the code that cannot be traced leaves the report alone, as the function of posted prices has to."""
        if self.mechanism.has_state:
            return False
        with contextlib.suppress(OutOfTime, CopmError), self.budget.until(0.9), silence_output():
            world = generated.ordinary_world(self.bound, 0, self.claim)
            prospect = side_of(world, self.mechanism, len(world.users) - 1).prospect
            return not any(sweep(prospect).doubts for sweep in (sweep_deadline, sweep_psi))
        return False

    def _audit_longer_menus(self, change: Doubts) -> None:
        mechanism = self.mechanism.with_doubts(change) if change else self.mechanism
        lengths = [pairs for pairs in spot_checks.LENGTHS if pairs <= (self.claim.pairs or math.inf)]
        with self._step(0.95, "in the audits that back a proof"):
            self.example = spot_checks.audit_worlds(mechanism, self.claim, lengths)

    def _count(self, search: Search | SlotSearch) -> None:
        self.paths += search.explored.paths
        self.skipped += search.explored.skipped

    def _may_gain(self, search: Search) -> bool:
        """Whether the solver sees a gain in any state."""
        first = State(self.mechanism.function, {})
        for state in search.states(first) if self.mechanism.has_state else [first]:
            if search.explored.doubts and search.menu.pairs is None:
                break
            if next(search.gains(state), None):
                return True
        return False

    def _refute(self, search: Search) -> None:
        may_gain = self.mechanism.has_state and self._may_gain(search)
        if self.mechanism.has_state and not may_gain and not search.explored.doubts:
            return
        for function, earlier in self._reached():
            for gain in itertools.islice(search.gains(State(function, {})), GAINS_TRIED):
                may_gain = True
                self.example = self._in_a_world(gain, search, earlier)
                if self.example:
                    return
        if may_gain and not self.doubts:
            pairs = counted(search.menu.pairs or 1, "pair")
            cause = f"the solver sees a gain on a menu of {pairs}, but no world was found for it"
            self.doubts = doubts_of(Doubt(DoubtKind.UNCONFIRMED, cause, note=NO_WORLD))

    def _reached(self) -> Iterator[ReachedState]:
        """States that a world can surely reach."""
        mechanism = self.mechanism
        claim = self.claim
        yield ReachedState(mechanism.function, [])
        if not mechanism.has_state:
            return
        past_hints = sorted(int(hint) + 1 for hint in mechanism.hints if 100 <= hint <= LONGEST_LONG_RUN)
        counts = [*EARLIER, *past_hints[:3]]
        for count, deadline_s in itertools.product(counts, (1e3, 0.0)):
            earlier = worlds.earlier_users(count, deadline_s)
            world = worlds.world_of(None, 0, claim, earlier)
            with contextlib.suppress(CopmError), Model.of(world, mechanism, populate(world, [])) as model:
                model.run_model()
            if model.next_task is None:
                yield ReachedState(model.operator.mechanism.function, earlier)

    def _in_a_world(self, gain: Gain, search: Search, earlier: list[worlds.Row]) -> Counterexample | None:
        """Turn the solver's lie into a world and run it, since only a simulated gain refutes a claim.

        Where rounding spoils the solver's lie, the audit may find one nearby.
        """
        claim = self.claim
        values = worlds.plain_values(gain, claim, search.solver, first_cloudlet=1 if earlier else 0)
        if values is None:
            return None
        with contextlib.suppress(CopmError):  # the values may be past our limits, or the mechanism may fail on them
            world = worlds.world_of(values, gain.menu.pairs or 0, claim, earlier)
            row = len(world.users) - 1
            truth = side_of(world, self.mechanism, row)
            prospect = truth.prospect
            reported = prospect.truth._replace(**{field: values[f"reported {field}"] for field in claim.false_fields})
            reported = reported._replace(deadline_s=math.inf) if gain.endless else reported
            lie = "both" if {"deadline", "psi"} <= set(claim.lies) else claim.lies[0]
            sweeps = [lie, *(other for other in claim.lies if fields_of(other)[0] not in fields_of(lie))]
            tried = (trial for other in sweeps for trial in sweep_of(other)(prospect).trials)
            for trial in itertools.chain([prospect.attempt(prospect.allowed(reported))], tried):
                pays = trial.kind in claim.kinds and trial.utility > truth.trial.utility + SURE_GAIN
                if pays and (example := confirm_lie(truth, row, lie, trial)):
                    return example
        return None

"""Whether a request can gain in any slot. All paths are followed once, and then stand for the truth and for a lie."""

import functools
import itertools
import math

import numpy as np

from copm_agents.offloading.market.custom_valuation import find_valuation
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.answers import parts_of
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.proof.claims import Claim
from copm_agents.offloading.proof.gains import is_of_kind
from copm_agents.offloading.proof.paths import NOISE, REPORT_OR_MENU
from copm_agents.offloading.proof.slot import AnySlot, Numbers, Pair, UnknownSlot, of_request
from copm_agents.offloading.proof.worth import SymbolicValuation
from copm_agents.verifier.paths import Exploration, Leaf, decision_tree, evaluated, no_ties_condition
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.tracing.solver import Model, Solver
from copm_agents.verifier.tracing.symbolic import Branch, Execution
from copm_agents.verifier.tracing.terms import FALSE, TRUE, Term, substitute, unknown
from copm_agents.verifier.view import Outcome, same_outcome


class SlotSearch:
    """The search for a gain in slots whose requests have up to so many pairs. `explored` has the doubts that arise."""

    def __init__(self, mechanism: Mechanism, program: Program, claim: Claim, pairs: int) -> None:
        self.mechanism = mechanism
        self.program = program
        self.claim = claim
        self.pairs = pairs
        self.solver = Solver()
        self.explored = Exploration()
        self.defers = False
        self.worth: SymbolicValuation | None = None

    def may_gain(self) -> bool:
        """Whether the solver sees a gain. It stops at the first doubt."""
        assert self.claim.slots is not None
        for requests in range(1, self.claim.slots.requests + 1):
            for sizes in itertools.product(range(self.pairs + 1), repeat=requests):
                has_a_gain = self._may_gain_in(sizes)
                if has_a_gain or self.explored.doubts:
                    return has_a_gain
        return False

    def _may_gain_in(self, sizes: tuple[int, ...]) -> bool:
        slot = AnySlot(sizes, self.claim, self.worth)

        @functools.cache
        def leaves(endless: frozenset[int]) -> list[Leaf]:
            return self._leaves(slot, endless)

        self.explored.require_a_path(leaves(frozenset()))
        if self.explored.doubts and not self.worth and not self.defers:
            self.explored = Exploration()  # it may have looked into a report, so try again with the real valuation
            self.worth = SymbolicValuation(find_valuation(self.claim.valuation), self.claim.fields, self.explored)
            return self._may_gain_in(sizes)
        for k in (k for k, size in enumerate(sizes) if size):
            # Anyone can report no deadline, for which no number stands. Without a `worth` nobody reads the deadlines.
            rivals = [other for other in range(len(sizes)) if other != k and slot.worth]
            for endless in (frozenset(c) for n in range(len(rivals) + 1) for c in itertools.combinations(rivals, n)):
                lies = [endless, endless | {k}] if slot.worth and "deadline" in self.claim.lies else [endless]
                for lie in lies:
                    paths = leaves(endless), leaves(lie)
                    if self.explored.doubts:
                        return False
                    if self._gains(slot, k, *paths):
                        return True
        return False

    def _leaves(self, slot: AnySlot, endless: frozenset[int]) -> list[Leaf]:
        reported = [report[field] for report in slot.reports for field in self.claim.private_fields]
        view = RulingView(self.mechanism, self.program, slot, endless)
        leaves = []
        for leaf in self.explored.leaves(Execution(self.solver, slot.facts, REPORT_OR_MENU, reported), view):
            leaves.append(leaf)
            if self.explored.doubts:
                break
        self.defers = self.defers or view.defers
        return leaves

    def _gains(self, slot: AnySlot, k: int, truths: list[Leaf], lies: list[Leaf]) -> bool:
        """Whether request k gains by some lie, on some pair of paths."""
        pairs = [pair for pair in slot.pairs if pair.k == k]
        false = [of_request(field, k) for field in self.claim.false_fields]
        false += [] if slot.worth else [pair.entry("worth") for pair in pairs]
        false_of = {true: unknown(f"reported {true.head}") for true in false}
        true_worths = {pair.entry("true worth"): slot.value(pair) for pair in pairs}

        def as_lie(formula: Term) -> Term:
            return substitute(substitute(formula, dict(false_of)), dict(true_worths))

        def utility(leaf: Leaf) -> Term:
            pair = _pair_of(leaf, k)
            return pair.entry("true worth") - leaf.outcome.payments[k] if pair and leaf.outcome else slot.cloud(k)

        def counts(leaf: Leaf) -> Term:
            pair = _pair_of(leaf, k)
            late = pair.entry("latency_s") > unknown("true deadline") if pair else FALSE
            return is_of_kind(TRUE if pair else FALSE, late, self.claim.kinds) if leaf.outcome else FALSE

        deadline_s = of_request("deadline_s", k)
        reported_s = false_of.get(deadline_s, deadline_s)
        conditions = [
            *slot.facts,
            *map(as_lie, slot.facts),
            unknown("true deadline").equals(deadline_s),
            reported_s.equals(deadline_s) | (reported_s >= of_request("least_latency_s", k)),
            decision_tree(truths, lambda leaf: TRUE if leaf.outcome else FALSE),
            as_lie(decision_tree(lies, counts)),
            as_lie(decision_tree(lies, utility)) > substitute(decision_tree(truths, utility), dict(true_worths)),
        ]
        return self.solver.can_hold(conditions)


def _pair_of(leaf: Leaf, k: int) -> Pair | None:
    """The pair on which this path admits request k."""
    history = leaf.outcome.choice if leaf.outcome else ()
    assert isinstance(history, tuple)
    return next((Pair(k, history[:turn], pair) for turn, (request, pair) in enumerate(history) if request == k), None)


class RulingView:
    """The ruling on an unknown slot. An outcome's choice is its admissions. The `endless` have no deadline."""

    def __init__(self, mechanism: Mechanism, program: Program, slot: AnySlot, endless: frozenset[int]) -> None:
        self.mechanism = mechanism
        self.program = program
        self.slot = slot
        self.endless = endless
        self.defers = False

    @np.errstate(all="ignore")
    def traced(self, path: Branch) -> Outcome[Term]:
        slot, reports = self._arguments(Numbers(path, {}))
        answer = self.mechanism.call(slot, self.program.call, path, self.program.function, slot, reports)
        decided, payments = self.mechanism.check(slot, parts_of, slot, answer)
        if decided.deferred:
            self.defers = True
            path.abandon("can defer a request, and a proof covers one slot")
        if not all(
            isinstance(paid, int | float | np.number) and path.classify(math.isfinite, paid) for paid in payments
        ):
            path.abandon("can ask a payment that is no finite number", "return a float for each request")
        amounts = tuple(map(path.term_of, payments))
        if any(path.can(~paid.equals(0)) for k, paid in enumerate(amounts) if k not in decided.admitted):
            path.abandon("can charge a request that it does not admit", "let that pay 0")
        assert isinstance(decided, UnknownSlot)
        return Outcome(decided.history, (), amounts)

    def values_for(self, path: Branch, outcome: Outcome[Term] | None) -> Model | None:
        needed = [*(outcome.payments if outcome else ()), *map(self.slot.value, self.slot.pairs)]
        facts = [*self.slot.facts, *(fact.equals(fact + 0) for fact in needed if fact.finite)]
        return path.solver.plain_values(facts, path.conditions, no_ties_condition(path), lambda _: False)

    @np.errstate(all="ignore")
    def agrees(self, path: Branch, values: Model, expected: Outcome[Term] | None) -> bool:
        slot, reports = self._arguments(Numbers(None, values))
        ruling = self.mechanism.decide_slot(slot, reports)
        assert isinstance(ruling.slot, UnknownSlot)
        found = Outcome(ruling.slot.history, (), ruling.payments)
        return expected is not None and same_outcome(
            found, Outcome(expected.choice, (), evaluated(expected.payments, values)), NOISE
        )

    def _arguments(self, numbers: Numbers) -> tuple[UnknownSlot, list[Report]]:
        slot = UnknownSlot(self.slot, numbers)
        for k in self.endless:
            slot.reports[k] = slot.reports[k]._replace(deadline_s=math.inf)
        return slot, list(slot.reports)

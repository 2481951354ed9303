"""Whether any of these bidders gains by a lie, whatever the values and the others' bids are.

Symbolic execution goes down each path of the auction once, with every bid unknown. The paths make a decision tree for
each bidder's utility, and the solver is asked whether some bid beats the truth in that tree.
"""

import contextlib
import functools
import itertools
import math
import numbers
from collections.abc import Callable, Iterator

import numpy as np

from copm_agents import limits
from copm_agents.auctions.audit import TableAudit, audit_table
from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.claims import AuctionProof
from copm_agents.auctions.rules import Rule
from copm_agents.auctions.view import A_BID, SUM_ERROR
from copm_agents.plugins.plugin import PluginError
from copm_agents.runtime.time_limit import Budget, OutOfTime
from copm_agents.tracing.examples import Example
from copm_agents.tracing.solver import Model, Solver
from copm_agents.tracing.symbolic import Branch, Execution
from copm_agents.tracing.terms import FALSE, TRUE, Term, evaluate, make, substitute, term, unknown
from copm_agents.tracing.values import Scalar
from copm_agents.verification.paths import Exploration, Leaf, clear_of_ties, evaluated
from copm_agents.verification.verdict import verdict_of
from copm_agents.verification.view import CLOSE, Outcome, same_outcome

VALUE = unknown("value")
TABLES_TRIED = 6  # of each kind, before the solver is asked
NOT_FOUND = "the solver sees a gain, but the audit finds it on no table; it may be lost in rounding"


class AllBids:
    """The auction with every bid unknown, as the verifier explores it. An outcome has an entry for each row."""

    def __init__(self, rule: Rule, bidders: Bidders, bids: list[Term]) -> None:
        self.rule, self.bidders, self.bids = rule, bidders, bids

    def traced(self, path: Branch) -> Outcome[Term]:
        answer = self.rule.traced(path, [path.symbol(bid) for bid in self.bids], self.bidders, None)
        allocation, payments = (tuple(self._amount(entry, path) for entry in entries) for entries in answer)
        return Outcome(None, allocation, payments)

    def values_for(self, path: Branch, outcome: Outcome[Term] | None) -> Model | None:
        awkward = [bid >= 0.371 + row / 7 for row, bid in enumerate(self.bids)]
        return path.solver.plain_values(path.facts, path.conditions, awkward + clear_of_ties(path), lambda _: False)

    def agrees(self, path: Branch, values: Model, expected: Outcome[Term] | None) -> bool:
        bids = [values[bid] for bid in self.bids]
        allocation, payments = self.rule.answer(bids, self.bidders)
        if expected is None:
            return False
        traced = Outcome(None, evaluated(expected.allocation, values), evaluated(expected.payments, values))
        return same_outcome(Outcome(None, tuple(allocation), tuple(payments)), traced, CLOSE * sum(bids))

    def _amount(self, entry: Scalar, path: Branch) -> Term:
        if not isinstance(entry, numbers.Real | np.bool_) or not path.classify(math.isfinite, entry + 0.0):
            raise self.rule.fault(None, "returned what is no finite number")
        return path.term_of(entry + 0.0)


class Prover:
    def __init__(self, rule: Rule, audit: TableAudit, time_limit_s: float) -> None:
        self.rule, self.audit, self.bidders, self.time_limit_s = rule, audit, audit.bidders, time_limit_s
        self.bids = [unknown(f"bid {row}") for row in range(len(self.bidders))]
        self.facts = [bid >= 0 for bid in (*self.bids, VALUE)]
        self.solver, self.budget = Solver(), Budget(time_limit_s)
        self.leaves: list[Leaf] = []
        self.explored = Exploration()

    def prove(self) -> AuctionProof:
        example, reason = None, ""
        with contextlib.suppress(OutOfTime), self.budget.until(1 / 4):
            example = self._refute_by_audits()
        example = example or (self.audit if self.audit.max_regret > 0 else None)
        if not example:
            try:
                with self.budget.until(1):
                    example, reason = self._solve()
            except OutOfTime:
                reason = (
                    f"the time limit of {self.time_limit_s:g} s ran out after {len(self.leaves):,} paths through the "
                    "code, which multiply with each bidder; try four or five bidders, or raise --time-limit"
                )
        claim = (
            f"none of these {len(self.bidders)} bidders gains by a lie, whatever the values and the others' bids are"
        )
        warnings = tuple(f"{failure}. The proof skips such bids" for failure in self.explored.skipped[:1])
        return AuctionProof(verdict_of(bool(example), reason), claim, reason, len(self.leaves), example, warnings)

    def _refute_by_audits(self) -> TableAudit | None:
        """First on the given values, rounded if the lie survives that; then on whole numbers, and ever closer ones."""
        rng, values = np.random.default_rng(0), self.bidders.values
        rounded = [[float(f"{value:.{digits}g}") for value in values] for digits in (1, 2, 3)]
        drawn = [
            (rng.integers(low, high, len(values)) / per_dollar).tolist()
            for low, high, per_dollar in ((1, 21, 1), (10, 30, 10), (1000, 1020, 1000))
            for _ in range(TABLES_TRIED)
        ]
        falls = [  # one who has either of two bids as its value, of which the higher gets less, gains by the other
            [*values[:row], outcome.bid, *values[row + 1 :]]
            for row, found in enumerate(self.audit.findings)
            for outcome in found.fall or ()
        ]
        tables = rounded * (self.audit.max_regret > 0) + drawn + falls
        return next(filter(None, map(self._lie_on, tables)), None)

    def _lie_on(self, values: list[float]) -> TableAudit | None:
        with contextlib.suppress(PluginError):  # the paths will show where it fails
            if max(values) <= limits.LARGEST:
                found = audit_table(self.rule, self.bidders.with_values(values))
                return found if found.max_regret > 0 else None
        return None

    def _solve(self) -> tuple[TableAudit | None, str]:
        """A counterexample, or else why it is not proved, or else neither."""
        if doubt := self._explore():
            return None, doubt
        for row in range(len(self.bids)):
            facts, gain = self._gain_of(row)
            if self.solver.can_hold(facts):
                doubt = NOT_FOUND
                if example := next(filter(None, map(self._lie_on, self._tables(row, facts, gain))), None):
                    return example, ""
        if self.rule.repaired and self.audit.lost and not doubt:
            doubt = f"its allocation is monotone, but Myerson's payments for it are only estimated: {self.audit.lost}"
        return None, doubt

    def _explore(self) -> str:
        """Fills the leaves, and checks each by a plain call. Returns why not, if it cannot."""
        execution = Execution(self.solver, self.facts, A_BID, self.bids)
        for leaf in self.explored.leaves(execution, AllBids(self.rule, self.bidders, self.bids)):
            self.leaves.append(leaf)
            if self.explored.doubt:
                break
        self.explored.require_a_path(self.leaves)
        return self.explored.doubt

    def _gain_of(self, row: int) -> tuple[list[Term], Term]:
        """What holds if this bidder, whose value is VALUE, gains by its bid; and that gain."""
        bid = self.bids[row]

        def measure(leaf: Leaf) -> Term:
            if leaf.outcome is None:
                return term(0)
            got, paid = leaf.outcome.allocation[row], leaf.outcome.payments[row]
            return got if self.rule.repaired else VALUE * got - paid

        lie, works = _tree(self.leaves, measure), _tree(self.leaves, lambda leaf: TRUE if leaf.outcome else FALSE)
        truthfully = {bid: VALUE}
        gain = lie - substitute(lie, truthfully)
        facts = [*self.facts, works, substitute(works, truthfully)]
        if self.rule.repaired:  # by Myerson's theorem, a lie pays just where a lower bid gets more
            return [*facts, bid < VALUE, gain > 0], VALUE - bid
        return [*facts, gain > SUM_ERROR * sum(self.bids, VALUE)], gain

    def _tables(self, row: int, facts: list[Term], gain: Term) -> Iterator[list[float]]:
        """Values for which the solver sees the gain: round ones, and then its own."""
        if (values := self.solver.model(facts, patience_s=10)) is None:
            return
        example, truths = Example(self.solver, facts, values), [*self.bids[:row], VALUE, *self.bids[row + 1 :]]
        example.make_clear(gain, [])
        for number in (*truths, self.bids[row]):
            example.make_round(number)
        for found, unknowns in itertools.product((example.values, values), (truths, self.bids)):
            yield [evaluate(number, found) for number in unknowns]


def _tree(leaves: list[Leaf], measure: Callable[[Leaf], Term], depth: int = 0) -> Term:
    """One formula for all these paths, which share their first `depth` conditions. Branches that agree are merged."""
    if len(leaves) == 1:
        return measure(leaves[0])
    while len({leaf.path.conditions[depth] for leaf in leaves}) == 1:
        depth += 1
    turns: dict[Term, list[Leaf]] = {}
    for leaf in leaves:
        turns.setdefault(leaf.path.conditions[depth], []).append(leaf)
    *others, (_, last) = [(turn, _tree(group, measure, depth + 1)) for turn, group in turns.items()]
    return functools.reduce(lambda rest, other: make("ite", *other, rest), others, last)

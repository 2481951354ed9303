"""Whether any of these bidders gains by a lie, whatever the values and the others' bids are.

Symbolic execution goes down each path of the auction once, with every bid unknown. The paths make a decision tree for
each bidder's utility, and the solver is asked whether some bid beats the truth in that tree.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from copm_agents import limits
from copm_agents.auctions.audit import TableAudit, audit_table
from copm_agents.auctions.claims import AuctionProof
from copm_agents.auctions.curve import ROUNDING
from copm_agents.auctions.rules import Outcome, Rule
from copm_agents.plugins.plugin import PluginError
from copm_agents.runtime.time_limit import Budget, OutOfTime
from copm_agents.tracing.examples import Example
from copm_agents.tracing.path import DISAGREES, Lost
from copm_agents.tracing.solver import Solver
from copm_agents.tracing.symbolic import Branch, Execution
from copm_agents.tracing.terms import FALSE, TRUE, Term, evaluate, make, substitute, term, unknown
from copm_agents.verification.verdict import PROVED, REFUTED, UNKNOWN

VALUE = unknown("value")
TABLES_TRIED = 6  # of each kind, before the solver is asked
NOT_FOUND = "the solver sees a gain, but the audit finds it on no table; it may be lost in rounding"


class Leaf(NamedTuple):
    """A path, and each bidder's outcome at its end; or None where the auction fails."""

    conditions: list[Term]
    outcomes: list[Any] | None


class Prover:
    def __init__(self, rule: Rule, audit: TableAudit, time_limit_s: float) -> None:
        self.rule, self.audit, self.bidders, self.time_limit_s = rule, audit, audit.bidders, time_limit_s
        self.bids = [unknown(f"bid {row}") for row in range(len(self.bidders))]
        self.facts = [bid >= 0 for bid in (*self.bids, VALUE)]
        self.solver, self.budget = Solver(), Budget(time_limit_s)
        self.leaves: list[Leaf] = []
        self.warnings: list[str] = []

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
        verdict = REFUTED if example else UNKNOWN if reason else PROVED
        return AuctionProof(verdict, claim, reason, len(self.leaves), example, tuple(self.warnings[:1]))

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
        if doubt := self.rule.program.source.outside_input or self._explore():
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
        execution = Execution(self.solver, self.facts, "a bid", self.bids, casts=True)
        for path, outcomes in execution.paths(self._call):
            if path.lost and not path.raised:
                return path.lost
            if doubt := self._check(path, outcomes):
                return doubt
            self.leaves.append(Leaf(path.conditions, outcomes))
        return ""

    def _call(self, path: Branch) -> list[Any] | None:
        answer = self.rule.program.call(path, [path.symbol(bid) for bid in self.bids], self.bidders.shown())
        if path.lost:
            return None
        try:
            allocation, payments = ([*entries] for entries in self.rule.sequences(answer, self.bidders))
            terms = [term(path.terms(entry + 0.0)) for entry in (*allocation, *payments)]
            if not all(own.finite or path.classify(math.isfinite, path.symbol(own)) for own in terms):
                raise ValueError("returned NaN or an infinite number")
        except Lost:
            return None
        except (ValueError, TypeError) as error:
            path.lost, path.raised = "it can return an answer that is not valid", error
            return None
        return list(zip(self.bids, terms[: len(self.bids)], terms[len(self.bids) :], strict=True))

    def _check(self, path: Branch, outcomes: list[Any] | None) -> str:
        """Why not, if a plain call on bids that lead down this path does not agree with it."""
        awkward = [bid >= 0.371 + row / 7 for row, bid in enumerate(self.bids)]
        apart = [(a - b >= 1e-3) | (b - a >= 1e-3) for a, b in dict.fromkeys(path.sides)]
        values = self.solver.plain_values(self.facts, path.conditions, awkward + apart, lambda _: False)
        if values is None:  # it needs a tie that no floats make
            return path.lost
        bids = [values[bid] for bid in self.bids]
        try:
            found = self.rule.outcomes(bids, self.bidders)
        except PluginError as error:
            self.warnings.append(f"{error}. The proof skips such bids")
            return DISAGREES if outcomes else ""
        if outcomes is None:
            return path.lost
        traced = [[evaluate(own, values) for own in outcome] for outcome in outcomes]
        return "" if np.allclose(found, traced, rtol=1e-9, atol=1e-9 * sum(bids)) else DISAGREES

    def _gain_of(self, row: int) -> tuple[list[Term], Term]:
        """What holds if this bidder, whose value is VALUE, gains by its bid; and that gain."""
        bid = self.bids[row]

        def measure(leaf: Leaf) -> Term:
            if leaf.outcomes is None:
                return term(0)
            outcome: Any = Outcome(*leaf.outcomes[row])
            return outcome.allocation if self.rule.repaired else outcome.utility(VALUE)

        lie, works = _tree(self.leaves, measure), _tree(self.leaves, lambda leaf: TRUE if leaf.outcomes else FALSE)
        truthfully = {bid: VALUE}
        gain = lie - substitute(lie, truthfully)
        facts = [*self.facts, works, substitute(works, truthfully)]
        if self.rule.repaired:  # by Myerson's theorem, a lie pays just where a lower bid gets more
            return [*facts, bid < VALUE, gain > 0], VALUE - bid
        return [*facts, gain > ROUNDING * sum(self.bids, VALUE)], gain

    def _tables(self, row: int, facts: list[Term], gain: Term) -> Iterator[list[float]]:
        """Values for which the solver sees the gain: round ones, and then its own."""
        if (values := self.solver.model(facts, patience_s=10)) is None:
            return
        example, truths = Example(self.solver, facts, values), [*self.bids[:row], VALUE, *self.bids[row + 1 :]]
        example.make_clear(gain, [])
        for number in (*truths, self.bids[row]):
            example.make_round(number)
        for found, numbers in itertools.product((example.values, values), (truths, self.bids)):
            yield [evaluate(number, found) for number in numbers]


def _tree(leaves: list[Leaf], measure: Callable[[Leaf], Term], depth: int = 0) -> Term:
    """One formula for all these paths, which share their first `depth` conditions. Branches that agree are merged."""
    if len(leaves) == 1:
        return measure(leaves[0])
    while len({leaf.conditions[depth] for leaf in leaves}) == 1:
        depth += 1
    turns: dict[Term, list[Leaf]] = {}
    for leaf in leaves:
        turns.setdefault(leaf.conditions[depth], []).append(leaf)
    *others, (_, last) = [(turn, _tree(group, measure, depth + 1)) for turn, group in turns.items()]
    return functools.reduce(lambda rest, other: make("ite", *other, rest), others, last)

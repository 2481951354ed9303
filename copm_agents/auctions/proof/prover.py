"""From an auction to its three verdicts: truthful, individually rational, and within its budget."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence

from copm_agents.auctions.audit.audit import TableAudit
from copm_agents.auctions.audit.tables import worse_off
from copm_agents.auctions.bidders.private import Liar
from copm_agents.auctions.bidders.table import ANY_BID
from copm_agents.auctions.mechanisms.draws import NeedsSeeds
from copm_agents.auctions.mechanisms.rule import DRAWS
from copm_agents.auctions.proof import cross_check, questions
from copm_agents.auctions.proof.claims import AuctionProof, Theorem, claim_in_words
from copm_agents.auctions.proof.confirmer import Confirm, Confirmer
from copm_agents.auctions.proof.questions import Question
from copm_agents.auctions.proof.trees import DecisionTrees
from copm_agents.errors import counted
from copm_agents.runtime.ctrl_c import propagate_ctrl_c
from copm_agents.runtime.quiet import silence_output
from copm_agents.runtime.time_limit import Budget, OutOfTime, time_limit
from copm_agents.verifier.doubts import CONTRADICTED, NO_DOUBTS, Doubt, DoubtKind, Doubts, doubts_of
from copm_agents.verifier.footprint import Footprint
from copm_agents.verifier.paths import Exploration
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.verdict import verdict_of

FEW_BIDDERS = 5
TABLES_TRIED = 6  # of each kind, before the solver is asked
AFTER_A_REFUTATION = 1 / 24  # of the time limit, for the other two theorems
NOT_FOUND = Doubt(
    DoubtKind.UNCONFIRMED, "the solver sees a fault, but plain calls show it on no table", "it may be lost in rounding"
)


class Prover:
    def __init__(self, audit: TableAudit, time_limit_s: float) -> None:
        self.rule = audit.rule
        self.plainly = Confirmer(audit)
        self.audit = audit
        self.bidders = audit.bidders
        self.terms = audit.terms
        self.solver = Solver()
        self.budget = Budget(time_limit_s)
        self.explored = Exploration()
        self.truthful = Theorem()
        self.rational = Theorem()
        self.solvent = Theorem()
        self._trees: dict[str, DecisionTrees] = {}  # by the private entries that differ from the table's

    @propagate_ctrl_c()
    def prove(self) -> AuctionProof:
        footprint = Footprint(self.rule.reach)
        with silence_output():
            self._refute_by_plain_calls()
            doubts = self.plainly.doubts.plus(footprint.change()) or self._solve_in_time()
        doubts = self.plainly.doubts.plus(footprint.change(), *doubts)
        truthful, rational, solvent = (
            self._final(theorem, doubts) for theorem in (self.truthful, self.rational, self.solvent)
        )
        warnings = tuple(f"{failure}. The proof skips such bids" for failure in self.explored.skipped[:1])
        doubts = NO_DOUBTS if truthful.example else truthful.doubts
        verdict = verdict_of(truthful.example is not None, doubts)
        paths = self.explored.paths
        return AuctionProof(
            verdict, claim_in_words(self.audit), doubts, paths, truthful.example, warnings, rational, solvent
        )

    def _final(self, theorem: Theorem, doubts: Doubts) -> Theorem:
        """The theorem with these doubts. One that was settled keeps its verdict, if only the time ran out."""
        was_settled = theorem != Theorem()
        if was_settled and not doubts.without(DoubtKind.TIME_LIMIT):
            return theorem
        if doubts.only(DoubtKind.TIME_LIMIT, DoubtKind.DRAWS):  # then what ended the audit's trace was not met again
            doubts = self.audit.doubts.only(DoubtKind.UNTRACED, DoubtKind.TOO_MANY).plus(*doubts)
        return theorem._replace(doubts=doubts)

    # By plain calls and audits

    def _refute_by_plain_calls(self) -> None:
        values = self.bidders.values
        rounded = [[float(f"{value:.{digits}g}") for value in values] for digits in (1, 2, 3)]
        are_joint = any(len(liar.rows) > 1 for liar in self.audit.liars)  # whose audits take much longer
        drawn = cross_check.round_tables(self.bidders, min(TABLES_TRIED, 1) if are_joint else TABLES_TRIED)
        falls = [  # one who has either of two bids as its value, of which the higher gets less, gains by the other
            [deal.bid if row in found.liar.rows else value for row, value in enumerate(values)]
            for found in self.audit.findings
            for deal in found.fall or ()
        ]
        example = None
        with contextlib.suppress(OutOfTime), self.budget.until(1 / 4):
            example = _first(self.plainly.lie_on, [*(rounded if self.audit.max_regret else []), *drawn, *falls])
        if example or self.audit.max_regret:
            self.truthful = Theorem(example or self.audit)
        with contextlib.suppress(OutOfTime), self.budget.until(1 / 3):
            self._refute_the_other_theorems([*rounded, *drawn, values])

    def _refute_the_other_theorems(self, tables: Sequence[list[float]]) -> None:
        for outcome in filter(None, map(self.plainly.outcome_of, tables)):
            if not self.rational.example and worse_off(outcome):
                self.rational = Theorem(outcome)
            if not self.solvent.example and outcome.within_budget is False:
                self.solvent = Theorem(outcome)

    def _cross_check(self) -> Theorem:
        """What becomes of a claim of truthfulness in which the solver saw no fault."""
        doubts = NO_DOUBTS
        for values in cross_check.tables_from_hints(self.rule, self.bidders):
            table = self.bidders.with_values(values)
            if remembers := self.rule.check_against_fresh_copy([self.bidders.values, values], table):
                return Theorem(doubts=doubts_of(remembers))
            for liar in self.audit.liars:
                for suspect in cross_check.suspect_tables(self.rule, table, self.terms, liar):
                    if example := self.plainly.lie_on(suspect):
                        return Theorem(example)
                    doubts = doubts_of(CONTRADICTED)
        return Theorem(doubts=doubts)

    # By the solver

    def _solve_in_time(self) -> Doubts:
        """Settles the theorems one by one, and returns why the rest could not be."""
        limit_s = self.budget.limit_s
        is_refuted = self.truthful.example is not None
        try:
            with self.budget.until(1), time_limit(limit_s * (AFTER_A_REFUTATION if is_refuted else 1)):
                self._solve()
        except NeedsSeeds:
            return doubts_of(DRAWS)
        except OutOfTime as late:
            return self.explored.doubts.plus(self._out_of_time(late, is_refuted))
        return self.explored.doubts

    def _out_of_time(self, late: OutOfTime, is_refuted: bool) -> Doubt:
        limit_s = self.budget.limit_s
        limit = f"the time limit of {limit_s:g} s"
        if is_refuted:
            limit = f"the {limit_s * AFTER_A_REFUTATION:.3g} s that it gets once a lie is found"
        stuck = f", when {late.unanswered}" if late.place else ""
        cause = f"{limit} ran out after {counted(self.explored.paths, 'path')} through the code{stuck}"
        if len(self.bidders) > FEW_BIDDERS:
            note = "Paths multiply with each bidder, so try four or five bidders, or raise --time-limit"
            return Doubt(DoubtKind.TIME_LIMIT, cause, note=note)
        return Doubt(DoubtKind.TIME_LIMIT, cause, "raise --time-limit")

    def _solve(self) -> None:
        if self.truthful.example and self.rational.example and self.solvent.example:
            return
        trees = self._trees_for(self.audit.liars[0], {})
        if not self.explored.doubts and not self.truthful.example:
            self.truthful = self._settle_truthfulness(trees)
        elif not self.truthful.example and (checked := self._cross_check()).example:
            self.truthful = checked
        self._refute_the_other_theorems(list(cross_check.tables_from_hints(self.rule, self.bidders)))
        if self.explored.doubts:
            return
        if self.rule.has_own_range and self.bidders.allowed != ANY_BID:  # its payments turn on bids outside the range
            trees = DecisionTrees(
                self.rule, dataclasses.replace(self.bidders, allowed=ANY_BID), self.solver, self.explored
            )
        if not self.rational.example:
            self.rational = self._settle_rationality(trees)
        if not self.solvent.example:
            self.solvent = self._settle_budget(trees)

    def _trees_for(self, liar: Liar, entries: dict[str, tuple[float, ...]]) -> DecisionTrees:
        reported = self.bidders.with_entries(liar.rows, entries)
        key = str([reported.public[column.name].tolist() for column in self.terms.private])
        if key not in self._trees:
            self._trees[key] = DecisionTrees(self.rule, reported, self.solver, self.explored)
        return self._trees[key]

    def _lies(self, true: DecisionTrees) -> Iterator[Question]:
        for liar in self.audit.liars:
            if self.rule.repaired and len(liar.rows) > 1:
                continue
            for entries in self.terms.claims(self.bidders, liar):
                reported = self._trees_for(liar, entries)
                if self.explored.doubts:
                    return
                if not self.rule.repaired:
                    yield questions.gain(true, reported, self.bidders, liar)
                    continue
                yield questions.monotonicity_question(reported, self.bidders, liar)
                if reported is not true:
                    yield questions.false_entries_question(true, reported, self.bidders, liar)

    def _beyond_the_paths(self) -> Doubts:
        """Why truthfulness is not proved although the solver saw no gain."""
        if self.rule.repaired and self.terms.coalitions > 1:
            return _not_in_the_paths("a coalition's gain")
        if self.rule.repaired and self.audit.doubts.without(DoubtKind.NOT_TRIED):
            cause = f"its allocation is monotone, but Myerson's payments for it are only estimated: {self.audit.doubts}"
            return doubts_of(Doubt(DoubtKind.UNTRACED, cause))
        return self.explored.doubts.plus(*self.terms.doubts)

    def _settle_truthfulness(self, trees: DecisionTrees) -> Theorem:
        """The theorem, proved only if neither the solver nor the cross-check sees a lie."""
        solved = self._settle(self._lies(trees), self.plainly.lie_on)
        if solved.example:
            return solved
        doubts = solved.doubts.plus(*self._beyond_the_paths())
        checked = self._cross_check()
        return checked if checked.example else Theorem(doubts=doubts.plus(*checked.doubts))

    def _settle_rationality(self, trees: DecisionTrees) -> Theorem:
        members = self.terms.bidders_in(self.bidders)
        if not self.rule.repaired:
            return self._settle((questions.loss(trees, member) for member in members), self.plainly.loss_on)
        rows = range(len(self.bidders))
        asked = (questions.wrong_side_question(trees, self.bidders, row) for row in rows)
        return self._settle(asked, self.plainly.loss_on)

    def _settle_budget(self, trees: DecisionTrees) -> Theorem:
        if not self.rule.repaired:
            return self._settle([questions.deficit(trees, self.terms.budget or 0.0)], self.plainly.deficit_on)
        if any(self.bidders.sells):
            return Theorem(doubts=_not_in_the_paths("what sellers are paid"))
        # A buyer's payment is a sum of bids times rises, so it is never negative unless the allocation falls.
        falls = (
            questions.monotonicity_question(trees, self.bidders, member)
            for member in self.terms.bidders_in(self.bidders)
        )
        rows = range(len(self.bidders))
        negative = (questions.wrong_side_question(trees, self.bidders, row) for row in rows)
        return self._settle(itertools.chain(falls, negative), self.plainly.deficit_on)

    def _settle(self, asked: Iterable[Question], confirm: Confirm) -> Theorem:
        """The theorem, proved if the solver sees no fault. One that it sees counts only once plain calls show it."""
        doubts = NO_DOUBTS
        for question in asked:
            if not question.may_hold(self.solver):
                continue
            if example := _first(confirm, question.values(self.solver)):
                return Theorem(example)
            if question.may_hold(self.solver, despite_any_rounding=True):
                doubts = doubts_of(NOT_FOUND)
        return Theorem(doubts=doubts)


def _first(confirm: Confirm, tables: Iterable[list[float]]) -> TableAudit | None:
    return next(filter(None, map(confirm, tables)), None)


def _not_in_the_paths(amount: str) -> Doubts:
    cause = f"Myerson's payments are worked out after the paths, so a proof cannot follow {amount}"
    return doubts_of(Doubt(DoubtKind.UNTRACED, cause))

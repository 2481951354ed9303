"""Every path through a mechanism on a symbolic menu, each checked against a plain call."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from copm_agents.lies.prospect import same_outcome
from copm_agents.market.decisions import ODDS_ROUNDING, UNLUCKY, Cloud, Lottery, Offer, as_lottery
from copm_agents.market.menu import Report
from copm_agents.mechanisms.guard import RIGHT_WAY, checked
from copm_agents.proof.menu import DATA_MB, GIGACYCLES, WHOLE, AnyMenu, PlainMenu, SymbolicMenu
from copm_agents.proof.states import State
from copm_agents.runtime.time_limit import OutOfTime, limited
from copm_agents.tracing.path import DISAGREES, Lost
from copm_agents.tracing.program import Program
from copm_agents.tracing.solver import Solver
from copm_agents.tracing.symbolic import Branch, Execution, is_witness
from copm_agents.tracing.terms import Term, evaluate, indices_in, make, term
from copm_agents.tracing.values import operand

SUBJECT = "a number from the report or the menu"
NOT_FINITE = "it can ask a payment that is no finite number"
CLEAR = 1e-3  # of a tie, which rounding could break either way


class Share(NamedTuple):
    """Of a decision: the odds of one pair, and its payment."""

    pair: Term
    odds: Term
    payment: Term


@dataclass
class Explorer:
    """`lost` collects why some path could not be traced, and `failures` why one would stop a run."""

    program: Program
    menu: AnyMenu
    solver: Solver
    lost: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    count: int = 0

    def paths(self, state: State, name: str, deadline_s: Term, psi: Term) -> Iterator[tuple[Branch, list[Share]]]:
        """Those that end in a decision, for this report."""
        execution = Execution(self.solver, self.menu.facts, SUBJECT, [deadline_s, psi], name)
        report = deadline_s, psi, DATA_MB, GIGACYCLES
        for path, shares in execution.paths(lambda path: self._decide(path, state, report)):
            self.count += 1
            again = Branch(execution, dict(path.told))
            if (self._decide(again, state, report), again.conditions) != (shares, path.conditions):
                self.lost.append(f"it answers one question in two ways. {RIGHT_WAY.rstrip('.')}")
            elif path.lost and not _fails(path):
                self.lost.append(path.lost)
            elif (agrees := self._plain_call_agrees(path, state, report, shares)) is False:
                self.lost.append(DISAGREES)
            elif shares is not None:
                yield path, shares
            elif not agrees:
                self.lost.append(path.lost)
            elif deadline_s.finite:  # a mechanism need not cope with an infinite one
                self.failures.append(path.lost)

    def next_states(self, state: State, deadline_s: Term, psi: Term) -> Iterator[State]:
        """By induction, the states found so stand for every one that can be reached."""
        report = deadline_s, psi, DATA_MB, GIGACYCLES

        def step(path: Branch) -> list[State]:
            shares = self._decide(path, state, report)
            if shares is None:
                path.lost = ""  # `paths` tells of that
                return []
            offers = [Offer(path.symbol(pair, int), path.symbol(payment)) for pair, _, payment in shares]
            sure = len(shares) == 1 and shares[0].odds is term(1)
            found = []
            for outcome in offers if sure else [*offers, UNLUCKY]:
                with np.errstate(all="ignore"):
                    before, *arguments = self._arguments(path, state, report)
                    if isinstance(outcome, Cloud) and "reason" in self.program.source.names:
                        path.note_loss("may set its next state by the cloud's reason, which a proof does not follow")
                    after = self.program.call(path, *arguments, outcome, on=before, method="after")
                try:
                    found += [] if path.lost else [state.followed_by(before, after, self.program.stand_in, path)]
                except Lost:
                    break
            return found

        for path, found in Execution(self.solver, self.menu.facts, SUBJECT, []).paths(step):
            if path.lost and (not _fails(path) or isinstance(path.raised, ValueError)):
                self.lost.append(path.lost)
            elif path.lost and deadline_s.finite:
                self.failures.append(path.lost)
            yield from found

    def _arguments(self, path: Branch, state: State, report: tuple[Term, ...]) -> tuple[Any, SymbolicMenu, Report]:
        function = state.made(path.symbol, lambda numbers: operand(path, numbers))
        return function, SymbolicMenu(self.menu, path), Report(*map(path.symbol, report))

    @np.errstate(all="ignore")  # it is about menus that no run of the user's has met
    def _decide(self, path: Branch, state: State, report: tuple[Term, ...]) -> list[Share] | None:
        function, *arguments = self._arguments(path, state, report)
        try:
            answer = self.program.call(path, *arguments, on=function)
        except OutOfTime as late:
            said = "any report" if report[0].finite else "an infinite deadline"
            raise late.in_call(f"the mechanism, given {said},") from None
        try:
            return None if path.lost else _shares(answer, self.menu.pairs, path)
        except Lost:
            return None

    def _plain_call_agrees(self, path: Branch, state: State, report: tuple[Term, ...], shares: Any) -> bool | None:
        """None if no floats were found that lead down the path: it may need an exact tie, or a false `exp`."""
        terms = [*report, *(part for share in shares or () for part in share)]
        facts = [*self.menu.facts, *(own.equals(own + 0) for own in terms if own.finite)]  # so that they get values
        clear = [(a - b >= CLEAR) | (b - a >= CLEAR) for a, b in path.sides]
        values = self.solver.plain_values(facts, path.conditions, clear, self._is_whole(state))
        if values is None:
            return None
        indices = {evaluate(index, values): index for index in indices_in([*facts, *path.conditions])}
        places = sorted(indices)
        menu = PlainMenu(self.menu, values, [indices[place] for place in places])
        if self.menu.pairs is None and any(is_witness(side) for sides in path.sides for side in sides):
            return None  # it goes by a pair's number, which this short menu does not keep
        try:
            with np.errstate(all="ignore"):
                function = state.made(lambda own, kind: kind(evaluate(own, values)), np.array)
                decision = checked(
                    limited(function, menu, Report(*(evaluate(own, values) for own in report))), len(menu)
                )
        except Exception:
            return shares is None
        if shares is None:
            return False
        pairs, odds, payments = ([evaluate(share[part], values) for share in shares] for part in range(3))
        traced = checked(Lottery([places.index(pair) for pair in pairs], odds, payments), len(menu))
        return same_outcome(as_lottery(decision), as_lottery(traced), share=1e-6)

    def _is_whole(self, state: State) -> Any:
        kinds = {name: getattr(value, "kind", float) for name, value in state.fields.items()}
        own = tuple(f"state {name} " for name, kind in kinds.items() if kind in (int, np.int64))
        return lambda one: one.head in WHOLE or str(one.head).startswith(own)


def _fails(path: Branch) -> bool:
    """A plain call would fail alike, and a run that stops pays nobody."""
    error = path.raised
    return (
        isinstance(error, ZeroDivisionError | LookupError) or "a score is NaN" in str(error) or path.lost == NOT_FINITE
    )


def _shares(answer: Any, pairs: int | None, path: Branch) -> list[Share]:
    """A plain call would be refused for an answer that makes no sense, so no verdict can rest on one."""
    if isinstance(answer, Cloud | None):
        return []
    if not isinstance(answer, Offer | Lottery):
        path.lose("can return what is no decision; return Offer(pair, payment), Cloud() or Lottery(pairs)")
    found: Any = (
        [(answer.pair, 1, answer.payment)]
        if isinstance(answer, Offer)
        else zip(answer.pairs, answer.odds, answer.payments, strict=True)
    )
    shares = []
    for pair, odds, payment in found:
        if not all(isinstance(number, int | float | np.number) for number in (odds, payment)):
            path.lose("can ask a payment that is no number; return a float")
        shares.append(Share(_pair(pair, pairs, path), path.terms(odds), path.terms(payment)))
        if not (path.classify(math.isfinite, payment) and path.classify(math.isfinite, odds)):
            path.lost = NOT_FINITE
            raise Lost
    if isinstance(answer, Lottery) and shares:
        total = sum((share.odds for share in shares), term(0))
        if not path.decide(make("and", total <= 1 + ODDS_ROUNDING, *(share.odds >= 0 for share in shares))):
            path.lose("can give odds that are negative, or add up to more than 1; mend that")
    return shares


def _pair(pair: Any, pairs: int | None, path: Branch) -> Term:
    if isinstance(pair, int | np.integer) and not isinstance(pair, bool):
        if pairs is None and is_witness(path.terms(pair)):
            return path.terms(pair)
        if 0 <= pair.__index__() < (pairs or 1):
            return term(pair.__index__())
    return path.lose("can pick a pair that is not on the menu; pick one from 0 to len(menu) - 1, or Cloud()")

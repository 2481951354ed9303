"""Pairs of paths, one for the truth and one for a lie, along which a user gains."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import z3

from copm_agents.lies.following import Lost, call_along, follow
from copm_agents.lies.prospect import ESCAPE, IN_TIME, LATE
from copm_agents.market import formulas
from copm_agents.market.decisions import ODDS_ROUNDING, UNLUCKY, Cloud, Offer
from copm_agents.market.menu import Report
from copm_agents.mechanisms.guard import RIGHT_WAY
from copm_agents.proof import states
from copm_agents.proof.claims import Claim
from copm_agents.proof.menu import DATA_MB, GIGACYCLES, LEAST_S, AnyMenu, SymbolicMenu
from copm_agents.proof.solver import Solver
from copm_agents.proof.symbols import Branch, Symbol, every_path, term_of

DEADLINE_S, PSI, SAID_DEADLINE_S, SAID_PSI = z3.Reals("deadline_s psi_per_h reported_deadline_s reported_psi_per_h")
FAILURES = ("ZeroDivisionError", "a score is NaN", "no finite number")


class Gain(NamedTuple):
    """Menus and reports that meet the `conditions` gain `amount`. `sides` are what the mechanism compared.

    If the lie is `endless`, its deadline is infinite, whatever the conditions allow.
    """

    menu: AnyMenu
    conditions: list[Any]
    amount: Any
    sides: list[tuple[Any, Any]]
    endless: bool


class Share(NamedTuple):
    """Of a decision: the odds of one pair, and its payment."""

    pair: int
    odds: Any
    payment: Any


@dataclass
class Search:
    """For one number of pairs. `lost` collects why some path could not be followed, and `failures` why one fails."""

    claim: Claim
    pairs: int
    solver: Solver
    tick: Callable[[], None]
    lost: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    paths: int = 0

    def gains(self, function: Any, any_state: bool) -> Iterator[Gain]:
        claim = self.claim
        menu = AnyMenu(self.pairs, claim.cloud_utility, claim.valuation == "linear")
        menu.facts += [DEADLINE_S >= 0, PSI >= 0, SAID_PSI >= 0]
        menu.facts.append(z3.Or(SAID_DEADLINE_S == DEADLINE_S, SAID_DEADLINE_S >= LEAST_S))
        menu.facts += [SAID_DEADLINE_S == DEADLINE_S] * ("deadline" not in claim.lies)
        menu.facts += [SAID_PSI == PSI] * ("psi" not in claim.lies)
        truths = list(self._paths(function, any_state, menu, DEADLINE_S, PSI))
        if not truths:
            self.lost += self.failures
        # A user can report that it has no deadline, and no real number stands for that.
        for said_s in [SAID_DEADLINE_S, *[math.inf] * ("deadline" in claim.lies)]:
            for lie_path, lie in self._paths(function, any_state, menu, said_s, SAID_PSI):
                for true_path, truth in truths:
                    self.tick()
                    amount = z3.simplify(_utility(menu, lie) - _utility(menu, truth))
                    conditions = [*true_path.conditions, *lie_path.conditions, _is_of_kind(menu, lie, claim.kinds)]
                    if self.solver.model([*menu.facts, *conditions, amount > 0]) is not None:
                        yield Gain(menu, conditions, amount, true_path.sides + lie_path.sides, said_s is math.inf)

    def _paths(self, function: Any, any_state: bool, menu: AnyMenu, *said: Any) -> Iterator[tuple[Branch, list[Share]]]:
        endless = said[0] is math.inf

        @np.errstate(all="ignore")  # it is about menus that no run of the user's has met
        def call(path: Branch) -> list[Share] | None:
            terms = (*said, DATA_MB, GIGACYCLES)
            report: Any = [term if term is math.inf else Symbol(path, term, float) for term in terms]
            try:
                state = states.in_any_state(function, path) if any_state else function
                answer = follow(state, SymbolicMenu(menu, path), Report(*report), path)
                shares = None if answer is None else _shares(answer, menu.pairs, path)
                if any_state and shares is not None and said[0] is DEADLINE_S:
                    self._check_next_states(state, answer, SymbolicMenu(menu, path), Report(*report), path)
            except Lost:
                return None
            return shares

        for path, shares in every_path(self.solver, menu.facts, call):
            self.tick()
            self.paths += 1
            if not path.lost:
                again = Branch(self.solver, menu.facts, path.turns)
                if _spelled(again, call(again)) != _spelled(path, shares):
                    path.lost, shares = f"it answers one question in two ways. {RIGHT_WAY}", None
            # After a division by 0 or an infinite report a plain call fails alike, and a run that stops pays nobody.
            fails = (path.divided_by_zero or endless) and any(sign in path.lost for sign in FAILURES)
            if path.lost and not (fails and endless):
                (self.failures if fails else self.lost).append(path.lost)
            if shares is not None:
                yield path, shares

    def _check_next_states(self, state: Any, answer: Any, menu: SymbolicMenu, report: Report, path: Branch) -> None:
        """By induction, then, the unknown state stands for every one that can be reached."""
        outcomes = [Offer(answer.pair.__index__(), answer.payment) if isinstance(answer, Offer) else answer]
        if not isinstance(answer, Offer | Cloud):
            outcomes = [UNLUCKY, *map(Offer, map(int, answer.pairs), answer.payments)]
        for outcome in outcomes:
            following = call_along(path, state.after, menu, report, outcome)
            path.lost = path.lost or states.escape(state, following)


def _spelled(path: Branch, shares: list[Share] | None) -> list[Any]:
    terms = [*path.conditions, *(term for share in shares or () for term in share[1:])]
    return [[share.pair for share in shares or ()], *(term.sexpr() for term in terms)]


def _shares(answer: Any, pairs: int, path: Branch) -> list[Share]:
    """A plain call would be refused for an answer that makes no sense, so no verdict can rest on one."""
    if isinstance(answer, Cloud):
        return []
    found = (
        [(answer.pair, 1, answer.payment)]
        if isinstance(answer, Offer)
        else zip(answer.pairs, answer.odds, answer.payments, strict=True)
    )
    try:
        shares = [
            Share(range(pairs).index(pair.__index__()), term_of(odds), term_of(paid)) for pair, odds, paid in found
        ]
    except (ValueError, TypeError, AttributeError, OverflowError):
        path.lose("it can pick a pair that is not on the menu, or ask a payment that is no finite number")
    if not isinstance(answer, Offer) and shares:
        sound = z3.And(sum(share.odds for share in shares) <= 1 + ODDS_ROUNDING, *(share.odds >= 0 for share in shares))
        if not path.decide(sound):
            path.lose("its odds can be negative, or add up to more than 1")
    return shares


def _utility(menu: AnyMenu, shares: list[Share]) -> Any:
    """True, and in expectation."""
    total = menu.cloud
    for pair, odds, payment in shares:
        value = formulas.valuation(PSI, DEADLINE_S, menu.column("latency_s")[pair], True)
        total += odds * ((value if menu.linear else z3.If(value > 0, value, 0)) - payment - menu.cloud)
    return total


def _is_of_kind(menu: AnyMenu, shares: list[Share], kinds: tuple[str, ...]) -> Any:
    served = z3.Or([share.odds > 0 for share in shares])
    late = z3.Or([z3.And(share.odds > 0, menu.column("latency_s")[share.pair] > DEADLINE_S) for share in shares])
    ways = {ESCAPE: z3.Not(served), LATE: late, IN_TIME: z3.And(served, z3.Not(late))}
    return z3.Or([ways[kind] for kind in kinds]) if len(kinds) < len(ways) else z3.BoolVal(True)

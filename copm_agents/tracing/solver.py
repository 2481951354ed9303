"""Questions to z3. Each solver has a context of its own, since two threads must not share one."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import z3

from copm_agents.time_limit import OutOfTime
from copm_agents.tracing.terms import FALSE, Term, evaluate, grounded, make

QUICK_MS = 150
PATIENCE_S = 1

Model = dict[Term, float]


class Solver:
    def __init__(self) -> None:
        self._context, self._stopped = z3.Context(), False

    def stop(self) -> None:
        """From any thread."""
        self._stopped = True
        z3.Z3_interrupt(self._context.ref())

    def can_hold(self, facts: Iterable[Term]) -> bool:
        return self._check(facts, {}, math.inf) is not None

    def model(self, facts: Iterable[Term], patience_s: float = PATIENCE_S) -> Model | None:
        """Values that meet the facts. None if there are none, or if that is hard to tell."""
        names: dict[Term, str] = {}
        if (solver := self._check(facts, names, patience_s)) is None:
            return None
        found, unknowns = solver.model(), (one for one in names if one.op in ("input", "call"))
        return {one: _float(found.eval(z3.Real(names[one], self._context), model_completion=True)) for one in unknowns}

    def _check(self, facts: Iterable[Term], names: dict[Term, str], patience_s: float) -> z3.Solver | None:
        """The solver that found values, if one did.

        Neither of z3's two ways with products of unknowns is always the quicker, so they take turns, for ever longer.
        """
        facts = grounded(list(facts))
        if FALSE in facts:
            return None
        script, turn_ms = _script(facts, names), QUICK_MS
        while turn_ms <= 1000 * patience_s:
            for kind in (z3.SimpleSolver, z3.Solver):
                if self._stopped:
                    raise OutOfTime
                solver = kind(ctx=self._context)
                solver.set(timeout=turn_ms, ctrl_c=False)  # or z3 would take Ctrl-C for itself
                solver.from_string(script)
                if (answer := solver.check()) != z3.unknown:
                    return solver if answer == z3.sat else None
            turn_ms *= 4
        return None

    def plain_values(
        self, facts: list[Term], conditions: list[Term], wishes: list[Term], is_whole: Callable[[Term], bool]
    ) -> Model | None:
        """Floats for which the conditions hold in float arithmetic and with the real functions, if any are found."""
        for known in ([*facts, *conditions, *wishes], [*facts, *conditions]):
            model = self.model(known)
            if model is None:
                continue
            try:
                fixed = {one: float(math.ceil(value)) for one, value in model.items() if is_whole(one)}
                calls = [one for one in model if one.op == "call"]
                fixed |= {one: evaluate(one, model | fixed) for call in calls for one in call.unknowns}
                if any(model[one] != value for one, value in fixed.items()):
                    model = self.model([*known, *map(Term.equals, fixed, fixed.values())]) or model | fixed
                if all(evaluate(fact, model) for fact in grounded(conditions)):
                    return model
            except (ArithmeticError, ValueError):  # they are past what a function takes
                continue
        return None


def _script(facts: list[Term], names: dict[Term, str]) -> str:
    """In SMT-LIB. An unknown function is a number for each use, and equal arguments give equal numbers (Ackermann)."""
    declared, defined = [], []
    uses: dict[object, list[Term]] = {}

    def name(formula: Term) -> str:
        if formula.op == "constant":
            return _constant(formula.head)
        if formula not in names:
            parts = " ".join([name(part) for part in formula.parts])
            names[formula] = f"t{len(names)}"
            if formula.op in ("input", "call"):
                declared.append(f"(declare-const {names[formula]} Real)")
                uses.setdefault((formula.head, len(formula.parts)), []).append(formula)
            else:
                defined.append(f"(let (({names[formula]} ({formula.op} {parts})))")
        return names[formula]

    claims = [name(fact) for fact in facts]
    claims += [name(fact) for fact in list(_congruence(uses.values()))]
    return " ".join([*declared, "(assert", *defined, "(and true", *claims, ")" * (len(defined) + 2)])


def _congruence(groups: Iterable[list[Term]]) -> Iterator[Term]:
    for group in groups:
        for a, b in itertools.combinations(group, 2):
            yield ~make("and", *map(Term.equals, a.parts, b.parts)) | a.equals(b)


def _constant(value: float | bool) -> str:
    """A float as the plain fraction that it was rounded from, so that three odds of 1/3 add up to 1."""
    if type(value) is bool:
        return str(value).lower()
    exact = Fraction(abs(value))
    plain = exact.limit_denominator(10**9)
    text = "(/ {}.0 {}.0)".format(*(plain if float(plain) == abs(value) else exact).as_integer_ratio())
    return f"(- {text})" if value < 0 else text


def _float(value: z3.ArithRef) -> float:
    exact = Fraction((value.approx(20) if z3.is_algebraic_value(value) else value).as_string())
    return float(exact) if abs(exact) < 10**300 else math.copysign(1e300, exact > 0 or -1)

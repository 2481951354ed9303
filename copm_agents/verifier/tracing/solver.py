"""Queries to z3. Each solver has its own context, since two threads must not share one."""

import contextlib
import functools
import itertools
import math
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import z3

from copm_agents.runtime.ctrl_c import defer_ctrl_c
from copm_agents.runtime.time_limit import check_time
from copm_agents.verifier.tracing.terms import FALSE, Term, evaluate, grounded, make

QUICK_MS = 150
PATIENCE_S = 1
STOPPING_S = 3  # for z3 to stop once it has been asked to

Model = dict[Term, float]
Answer = tuple[z3.CheckSatResult, Model]


class Solver:
    def __init__(self) -> None:
        self._context = z3.Context()

    def close(self) -> None:
        """Free z3's memory now. Paths and their solver form reference cycles, which are seldom collected."""
        del self._context

    def can_hold(self, facts: Iterable[Term]) -> bool:
        return self._solve(facts, math.inf, with_values=False) is not None

    def model(self, facts: Iterable[Term], patience_s: float = PATIENCE_S) -> Model | None:
        """Values that meet the facts. None if there are none, or if that is hard to tell."""
        return self._solve(facts, patience_s, with_values=True)

    def _solve(self, facts: Iterable[Term], patience_s: float, with_values: bool) -> Model | None:
        """Values that meet the facts, or None. They are left empty unless `with_values`.

        z3 has two ways with products of unknowns. Neither is always the quicker, so they take ever longer turns.
        """
        facts = grounded(list(facts))
        if FALSE in facts:
            return None
        names: dict[Term, str] = {}
        script = _script(facts, names)
        turn_ms = QUICK_MS
        wanted = {one: name for one, name in names.items() if one.op in ("input", "call")} if with_values else {}
        while turn_ms <= 1000 * patience_s:
            for kind in (z3.SimpleSolver, z3.Solver):
                answer, values = self._in_a_thread(functools.partial(self._ask, kind, script, turn_ms, wanted))
                if answer != z3.unknown:
                    return values if answer == z3.sat else None
            turn_ms *= 4
        return None

    def _in_a_thread(self, question: Callable[[], Answer]) -> Answer:
        """Run the query in a separate thread, and return its result.

        z3 counts references by hand, so Ctrl-C or a time limit in the midst of its code can crash Python.
        So its objects live and die in a thread that no exception is sent to, and z3 is asked to stop.
        """
        answers: queue.SimpleQueue[Answer | Exception] = queue.SimpleQueue()

        def ask() -> None:
            try:
                answers.put(question())
            except Exception as error:
                answers.put(error.with_traceback(None))

        check_time()
        thread = threading.Thread(target=ask, daemon=True)
        try:
            with defer_ctrl_c():
                thread.start()
            answer = _wait_for(answers)
        except BaseException:
            self._interrupt(thread)
            raise
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _interrupt(self, thread: threading.Thread) -> None:
        last_s = time.monotonic() + STOPPING_S
        while thread.is_alive() and time.monotonic() < last_s:
            with contextlib.suppress(z3.Z3Exception):  # it repeats the last error of the thread that it interrupts
                z3.Z3_interrupt(self._context.ref())
            thread.join(0.02)

    def _ask(self, kind: Callable[..., z3.Solver], script: str, turn_ms: int, wanted: dict[Term, str]) -> Answer:
        solver = kind(ctx=self._context)
        solver.set(timeout=turn_ms, ctrl_c=False)  # or z3 would take Ctrl-C for itself
        solver.from_string(script)
        answer = solver.check()
        values = {}
        if answer == z3.sat and wanted:
            found = solver.model()
            for one, name in wanted.items():
                values[one] = _float(found.eval(z3.Real(name, self._context), model_completion=True))
        return answer, values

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


def _wait_for(answers: queue.SimpleQueue[Answer | Exception]) -> Answer | Exception:
    while True:
        with contextlib.suppress(queue.Empty):
            return answers.get(timeout=0.05)
        check_time()


def _script(facts: list[Term], names: dict[Term, str]) -> str:
    """The facts in SMT-LIB.

    An unknown function is a number for each use, and equal arguments give equal numbers (Ackermann's reduction).
    """
    declared = []
    defined = []
    uses: dict[object, list[Term]] = {}

    def name(formula: Term) -> str:
        if formula.op == "constant":
            return _constant(formula.constant)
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


@functools.lru_cache(maxsize=4096, typed=True)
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
    if abs(exact) < 10**300:
        return float(exact)
    return 1e300 if exact > 0 else -1e300

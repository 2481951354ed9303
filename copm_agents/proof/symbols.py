"""Numbers that stand for any value. A comparison that could go either way forks the path."""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
import z3

from copm_agents.lies.following import UFUNCS, Followed, Lost, Operator, Path, is_followed
from copm_agents.proof.solver import Solver, real

Result = TypeVar("Result")

MOST_FORKS = 300  # on one path, which a loop that turns on the report would never leave
MOST_INDEX = 16


class Branch(Path):
    """One path. It takes the turns that it is `told`, and after those the first possible one at each fork.

    `facts` is shared by all paths over one menu, and grows as they read more of it. `sides` are what was compared.
    """

    ordinary = (ZeroDivisionError, ValueError, StopIteration, GeneratorExit, Lost)

    def __init__(self, solver: Solver, facts: list[Any], told: list[bool]) -> None:
        self.solver, self.facts, self.told = solver, facts, told
        self.turns: list[bool] = []
        self.conditions: list[Any] = []
        self.sides: list[tuple[Any, Any]] = []
        self.divided_by_zero = False
        self.untaken: list[list[bool]] = []

    def decide(self, condition: Any) -> bool:
        if isinstance(condition, bool | np.bool_):
            return bool(condition)
        if len(self.turns) >= MOST_FORKS:
            self.lose("it compares without end")
        if len(self.turns) < len(self.told):
            turn = self.told[len(self.turns)]
        else:
            known = [*self.facts, *self.conditions]
            turn = self.solver.model([*known, condition]) is not None
            if turn and self.solver.model([*known, z3.Not(condition)]) is not None:
                self.untaken.append([*self.turns, False])
        self.turns.append(turn)
        self.conditions.append(condition if turn else z3.Not(condition))
        return turn

    def relation(self, op: Operator, a: Any, b: Any) -> Any:
        """A condition on two numbers, or its plain truth if that does not turn on any symbol."""
        if any(not is_followed(side) and not math.isfinite(side) for side in (a, b)) or not _any_followed(a, b):
            return bool(op(*(0 if is_followed(side) else side for side in (a, b))))
        self.sides.append((term_of(a), term_of(b)))
        return op(*self.sides[-1])


def every_path(solver: Solver, facts: list[Any], call: Callable[[Branch], Result]) -> Iterator[tuple[Branch, Result]]:
    waiting: list[list[bool]] = [[]]
    while waiting:
        branch = Branch(solver, facts, waiting.pop())
        result = call(branch)
        waiting += branch.untaken
        yield branch, result


def term_of(number: Any) -> Any:
    return number.term if is_followed(number) else real(number)


def _any_followed(a: Any, b: Any) -> bool:
    return is_followed(a) or is_followed(b)


class Symbol(Followed):
    """`kind` is the plain type that it stands for. Python's and numpy's differ in what they make of dividing by 0."""

    __slots__ = ("kind", "term")

    def __init__(self, path: Branch, term: Any, kind: type = np.float64) -> None:
        self.path, self.term, self.kind = path, term, kind

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return self.kind

    def compare(self, op: Operator, a: Any, b: Any) -> Any:
        if np.ndarray in (type(a), type(b)):
            return self.on_objects(UFUNCS[op], op.__name__, (a, b), {})
        return _flag(self.path.decide(self.path.relation(op, a, b)), a, b)

    def combine(self, op: Operator, a: Any, b: Any) -> Any:
        if np.ndarray in (type(a), type(b)):
            return self.on_objects(UFUNCS[op], op.__name__, (a, b), {})
        kind = _kind(op, a, b)
        plain = np.float64 if issubclass(kind, np.generic) else float
        if op is operator.pow:
            return self._power(a, b, kind)
        divides = op in (operator.truediv, operator.floordiv, operator.mod)
        by_zero = divides and b == 0
        self.path.divided_by_zero |= bool(by_zero)
        if by_zero or any(not is_followed(side) and not math.isfinite(side) for side in (a, b)):
            if op in (operator.floordiv, operator.mod):
                self.path.lose("it takes a remainder by 0 or by infinity")
            signs = (plain(_sign(side, op) if is_followed(side) else side) for side in (a, b))
            with np.errstate(all="ignore"):
                return op(*signs)
        if op in (operator.floordiv, operator.mod):
            whole = z3.ToReal(z3.ToInt(term_of(a) / term_of(b)))
            return Symbol(self.path, whole if op is operator.floordiv else term_of(a) - whole * term_of(b), kind)
        return Symbol(self.path, op(term_of(a), term_of(b)), kind)

    def _power(self, base: Any, exponent: Any, kind: type) -> Any:
        if not is_followed(exponent) and exponent in range(5):
            return math.prod([base] * int(exponent))
        if not base > 0:
            return 0.0 if base == 0 and exponent > 0 else self.path.lose("it takes a power of a number below 0")
        return self._opaque("power", True, base, exponent)

    def _opaque(self, name: str, positive: bool, *arguments: Any) -> "Symbol":
        """A function that z3 does not know. All that it learns is the sign, and that like gives like."""
        term = z3.Real(f"{name}({', '.join(term_of(argument).sexpr() for argument in arguments)})")
        self.path.conditions += [term > 0] * positive
        return Symbol(self.path, term)

    def exp(self) -> "Symbol":
        return self._opaque("exp", True, self)

    def sqrt(self) -> Any:
        return self._power(self, 0.5, np.float64)

    def log(self) -> "Symbol":
        return (
            self._opaque("log", False, self)
            if self.compare(operator.gt, self, 0)
            else self.path.lose("it may take the log of 0")
        )

    def __index__(self) -> int:
        """A plain call would fail on anything but a whole number."""
        self.path.conditions.append(z3.IsInt(self.term))
        for index in range(-1, MOST_INDEX):
            if self.path.decide(self.term == index):
                return index
        if self.path.solver.model([*self.path.facts, *self.path.conditions]) is not None:
            self.path.lose("it looks something up by a number that may be anything")
        return 0  # no menu leads here


def _flag(truth: bool, a: Any, b: Any) -> Any:
    """numpy's truth values and Python's differ under `~`."""
    return np.bool_(truth) if isinstance(a, np.generic) or isinstance(b, np.generic) else truth


def _kind(op: Operator, a: Any, b: Any) -> type:
    whole = op is not operator.truediv and all(isinstance(side, int | np.integer) for side in (a, b))
    if isinstance(a, np.generic) or isinstance(b, np.generic):
        return np.int64 if whole else np.float64
    return int if whole else float


def _sign(symbol: Any, op: Operator) -> float:
    """Beside an infinity or over 0, nothing else about a number matters."""
    return 1.0 if op in (operator.add, operator.sub) or symbol > 0 else -1.0 if symbol < 0 else 0.0

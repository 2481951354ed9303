"""Symbolic execution: numbers that stand for any value, and a path for each way in which comparisons can go.

A traced value's shadow is its term. Its plain value is a 1 of the real type, on which the real operation is carried
out too, so that types and shapes are numpy's own.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from copm_agents.verifier.doubts import Doubt
from copm_agents.verifier.tracing.columns import Column
from copm_agents.verifier.tracing.path import Numeric, Operator, Path, Shadow, Subject, errors_may_be_caught
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.terms import (
    EACH,
    FALSE,
    TRUE,
    Term,
    as_number,
    make,
    new_witness,
    substitute,
    term,
    unknown,
)
from copm_agents.verifier.tracing.unknown_functions import call_of, sign_facts, where_undefined
from copm_agents.verifier.tracing.values import TRACED_DTYPES, Array, Traced, is_traced, layers, operand

MOST_FORKS = 400  # on one path, which a loop that turns on the report would never leave
MOST_INDEX = 64
DIVISIONS = (operator.truediv, operator.floordiv, operator.mod)


@dataclass
class Route:
    """The branch decisions of a path, by which it can be replayed without the solver."""

    turns: dict[Term, bool] = field(default_factory=dict)
    possible: dict[Term, bool] = field(default_factory=dict)

    def copy(self) -> Self:
        return type(self)(dict(self.turns), dict(self.possible))


class Candidate(NamedTuple):
    """An entry among which the least is sought."""

    allowed: Term
    keys: list[Term]
    place: Term


class Branch(Path):
    """One execution path. It replays its `route`, and then takes the first feasible side of each branch.

    `facts` hold on all paths, and `conditions` on this one. `sides` are what was compared, and `untaken` the routes of
    the turns that it did not take.
    """

    shadow_type = object

    def __init__(self, execution: "Execution", route: Route) -> None:
        super().__init__(execution.subject)
        self.execution = execution
        self.solver = execution.solver
        self.facts = execution.facts
        self.route = route
        self.conditions: list[Term] = []
        self.sides: list[tuple[Term, Term]] = []
        self.untaken: list[Route] = []
        self._witnesses = 0
        self._why_opaque: dict[Term, Doubt] = {}

    # Conditions

    def decide(self, condition: Term, otherwise: Term | None = None) -> bool:
        """Whether it holds on this path. If it need not, another path has `otherwise`, by default its opposite."""
        if condition.op == "constant":
            return condition is TRUE
        self._require_known(condition)
        if len(self.conditions) > MOST_FORKS:
            self.abandon(
                "compares {} over and over, as in a loop that may never end", "work the result out in one step"
            )
        otherwise = ~condition if otherwise is None else otherwise
        turns = self.route.turns
        if condition not in turns:
            known = [*self.facts, *self.conditions]
            turns[condition] = self.solver.can_hold([*known, condition])
            if turns[condition] and self.solver.can_hold([*known, otherwise]):
                self.untaken.append(self.route.copy())
                self.untaken[-1].turns[condition] = False
        self._assume(condition if turns[condition] else otherwise)
        return turns[condition]

    def some(self, condition: Term) -> bool:
        """Branch on the condition. If it is about an index, branch on whether it holds at any index."""
        if EACH not in condition.unknowns:
            return self.decide(condition)
        return self.decide(substitute(condition, {EACH: self._witness()}), ~condition)

    def can(self, condition: Term) -> bool:
        """Whether the condition is satisfiable at some index. This adds no path constraint."""
        if condition is FALSE:
            return False
        condition = substitute(condition, {EACH: unknown("some index")})
        possible = self.route.possible
        if condition not in possible:
            possible[condition] = self.solver.can_hold([*self.facts, *self.conditions, condition])
        return possible[condition]

    def _assume(self, condition: Term) -> None:
        if condition is not TRUE and condition not in self.conditions:
            self.conditions.append(condition)

    def _witness(self) -> Term:
        self._witnesses += 1
        return new_witness(self._witnesses, self.execution.name)

    def _require_known(self, formula: Term) -> None:
        for opaque, reason in self._why_opaque.items():
            if opaque in formula.unknowns:
                self.abandon_for(reason)

    # Values and their terms

    def symbol(self, shadow: Term, kind: type = float) -> Numeric:
        return self.wrap(kind(1), shadow)

    def term_of(self, number: Numeric) -> Term:
        """The term of one number that the verdict will rest on."""
        found = self.terms(number)
        self._require_known(found)
        return found

    def terms(self, value: Numeric) -> Shadow:
        """The term of a number, or an array of those of an array."""
        plain, shadow = (value.plain, value.shadow) if is_traced(value) else (value, 0.0)
        if type(shadow) is Term:
            return shadow
        if type(plain) is float or not np.ndim(plain):
            shadow = np.asarray(shadow).item()
            return shadow if type(shadow) is Term else term(plain)
        return _each(lambda shadow, number: shadow if type(shadow) is Term else term(number), shadow, plain)

    def wrap(self, plain: Numeric, shadow: Shadow) -> Numeric:
        """The traced value for these terms. Where a term is a constant, the plain value takes that on."""
        if type(plain) is not np.ndarray:
            if type(shadow) is not Term:
                return plain
            if isinstance(plain, bool | np.bool_):
                return type(plain)(self.decide(shadow))
            return type(plain)(shadow.head) if shadow.op == "constant" else Traced(self, type(plain)(1), shadow)
        if plain.dtype not in TRACED_DTYPES:
            if self.varies(shadow):
                self.abandon(f"makes {plain.dtype} numbers of {{}}", "use floats")
            return plain
        if type(shadow) is not np.ndarray or shadow.shape != plain.shape:
            shadow = np.broadcast_to(_boxed(shadow), plain.shape).copy()
        for index in np.ndindex(plain.shape):
            entry = shadow[index]
            if type(entry) is Term and entry.op == "constant":
                plain[index] = entry.head
                shadow[index] = 0.0
            elif type(entry) is Term and plain[index] != 1:
                plain[index] = 1
        return Array(self, plain, shadow)

    def varies(self, shadow: Shadow) -> bool:
        return any(type(entry) is Term for entry in (shadow.flat if type(shadow) is np.ndarray else [shadow]))

    def is_reported(self, value: Traced) -> bool:
        return any(not entry.unknowns.isdisjoint(self.execution.reported) for entry in _boxed(self.terms(value)).flat)

    def resolve(self, value: Traced) -> None:
        if type(value) is Column:
            value.needs_length()
        if type(value) is Array and value.plain.dtype == bool and self.varies(value.shadow):
            value.plain[...] = _each(self.decide, self.terms(value))
            value.shadow[...] = 0.0

    # Operations

    def _elementwise(self, real: Operator, build: Callable[..., Term], *operands: Numeric) -> Numeric:
        """Apply an operation to each entry. `real` is the operation on plain values, and `build` the same on terms."""
        with np.errstate(all="ignore"):
            plain = real(*(value.plain if is_traced(value) else value for value in operands))
        terms = [self.terms(value) for value in operands]
        columns = [value for value in operands if type(value) is Column]
        if not columns:
            return self.wrap(plain, _each(build, *terms))
        if any(type(part) is not Term for part in terms):
            columns[0].needs_length()
        return Column(self, np.ones_like(plain), build(*terms))

    def combine(self, op: Operator, a: Numeric, b: Numeric) -> Numeric:
        if _are_masks(a, b):
            return op(np.asarray(a), np.asarray(b))
        are_pythons = not isinstance(a, np.ndarray | np.generic) and not isinstance(b, np.ndarray | np.generic)
        if op in DIVISIONS and are_pythons and b == 0:
            raise ZeroDivisionError("division by zero")
        if op is operator.pow and type(b) in (int, float, np.int64, np.float64) and b in (1, 2, 3, 4):
            return self._elementwise(op, lambda x, _: functools.reduce(operator.mul, [as_number(x)] * int(b)), a, b)
        if op in (operator.pow, operator.floordiv, operator.mod):
            return self.unknown(op, a, b)
        build = self._divide if op is operator.truediv else op
        return self._elementwise(op, lambda x, y: build(as_number(x), as_number(y)), a, b)

    def _divide(self, a: Term, b: Term) -> Term:
        if not self.can(b.equals(0)):
            return a / b
        return make("ite", b.equals(0), a * math.inf, a / b)

    def compare(self, op: Operator, a: Numeric, b: Numeric) -> Numeric:
        return self._elementwise(op, functools.partial(self._relation, op), a, b)

    def _relation(self, op: Operator, a: Term, b: Term) -> Term:
        a, b = as_number(a), as_number(b)
        self._require_known(a)
        self._require_known(b)
        unknowns = a.unknowns | b.unknowns
        if a.finite and b.finite and a is not b and unknowns and EACH not in unknowns:
            self.sides.append((a, b))
        if op is operator.eq or op is operator.ne:
            return a.equals(b) if op is operator.eq else ~a.equals(b)
        return op(a, b)

    def logic(self, op: Operator, a: Numeric, b: Numeric) -> Numeric:
        if not _are_masks(a, b):
            self.abandon("works on the bits of {}", "use comparisons")
        return self._elementwise(op, op, a, b)

    def where(self, mask: Numeric, a: Numeric, b: Numeric) -> Numeric:
        if _are_masks(a, b):
            return self._elementwise(np.where, functools.partial(make, "ite"), mask, a, b)
        return self._elementwise(np.where, lambda test, x, y: make("ite", test, as_number(x), as_number(y)), mask, a, b)

    def classify(self, function: Operator, value: Numeric) -> Numeric:
        def build(number: Term) -> Term:
            self._require_known(number)
            if number.op == "ite" and not number.finite:
                test, chosen, otherwise = number.parts
                return make("ite", test, build(chosen), build(otherwise))
            return term(function(1.0 if number.finite else number.head))

        return self._elementwise(function, build, value)

    def unknown(self, function: Operator, *arguments: Numeric) -> Numeric:
        """The solver treats it as an uninterpreted function, with facts about its sign."""
        name = function.__name__
        if any(map(self.is_reported, arguments)):
            why = self.doubt(
                f"takes the {name} of a number that depends on what is reported, which a proof cannot follow"
            )
            if errors_may_be_caught():
                self.abandon_for(why)
            return self._elementwise(function, lambda *_: self._opaque_term(why), *arguments)

        def build(*given: Term) -> Term:
            numbers = [as_number(entry) for entry in given]
            try:
                result = call_of(function, numbers)
            except (ArithmeticError, ValueError):
                self.abandon(f"takes the {name} of a number that may be infinite", "leave out the infinite entries")
            if result.op != "constant" and self.can(where_undefined(name, numbers)):
                self.abandon(f"takes a {name} that is undefined for some values of {{}}", "keep its argument in range")
            if result.op != "constant" and result.finite:
                self._assume(sign_facts(name, result, numbers))
            return result

        return self._elementwise(function, build, *arguments)

    def opaque(self, plain: Numeric, why: Doubt) -> Numeric:
        return self.wrap(plain, self._opaque_term(why))

    def _opaque_term(self, why: Doubt) -> Term:
        found = unknown(f"opaque {len(self._why_opaque)}")
        self._why_opaque[found] = why
        return found

    def element(self, array: Array, index: Numeric) -> Numeric:
        if is_traced(index):
            return self.look_up(dict(enumerate(array)), index, IndexError)
        return self.wrap(array.plain[index], array.shadow[index])

    def look_up(self, table: Mapping[int, Numeric], index: Traced, missing: type[Exception]) -> Numeric:
        """An entry of a table of numbers, by whole numbers that may be anything. `missing` is the error for none."""
        keys = sorted(table)
        indices = _boxed(self.terms(index)).ravel().tolist()
        entries = [self.terms(operand(self, table[key])) for key in keys]
        if missing is IndexError and any(self.can(index < 0) for index in indices):
            self.abandon("looks something up by a number that may be negative", "keep it from 0 upward")
        if any(self.some(~is_among(index, keys)) for index in indices):
            raise missing("the table has no such entry")

        def entry(position: Term, low: int = 0, high: int = len(keys)) -> Term:
            middle = (low + high) // 2
            if middle == low:
                return entries[low]
            return make("ite", position < keys[middle], entry(position, low, middle), entry(position, middle, high))

        kinds = {type(layers(self, value)[0]) for value in table.values()}
        kind = kinds.pop() if len(kinds) == 1 else float
        return self._elementwise(lambda at: np.ones_like(at, kind) if np.ndim(at) else kind(1), entry, index)

    def exists(self, mask: Array) -> bool:
        return self.some(mask.shadow if type(mask) is Column else make("or", *self.terms(mask)))

    def extreme(self, array: Array, pick: Operator) -> Numeric:
        """The first NaN wins, as it does in numpy."""
        missing = np.isnan(array)
        score = array * (-1 if pick is np.argmax else 1)
        return self.least([np.where(missing, 0, 1), np.where(missing, 0, score)])

    def least(self, keys: list[Numeric], allowed: Numeric = True) -> Numeric | None:
        """The first allowed index with the least keys, compared in turn; or None if none is allowed."""
        allowed_terms = self.terms(allowed)
        key_terms = [self.terms(key) for key in keys]
        if type(keys[0]) is Column:
            return self._least_of_any_length(Candidate(allowed_terms, key_terms, EACH))
        allowed_terms = np.broadcast_to(_boxed(allowed_terms), len(keys[0]))
        rows = [
            Candidate(allowed_term, [key[row] for key in key_terms], term(row))
            for row, allowed_term in enumerate(allowed_terms)
        ]
        for index, condition in enumerate(rows):
            if self.decide(
                make(
                    "and",
                    condition.allowed,
                    *(self._beats(condition, other) for other in rows if other is not condition),
                )
            ):
                return np.int64(index)
        return None

    def _least_of_any_length(self, each: Candidate) -> Numeric | None:
        """A witness: some index, of which it is assumed that no other beats it."""
        if not self.some(each.allowed):
            return None
        index = self._witness()
        there = {EACH: index}
        winner = Candidate(substitute(each.allowed, there), [substitute(key, there) for key in each.keys], index)
        # `position` names the index, so that the facts about each index are applied to it.
        self._assume(winner.allowed & (unknown("position", index) >= 0) & (index >= 0))
        self._assume(self._beats(winner, each))
        return self.symbol(index, np.int64)

    def _beats(self, first: Candidate, other: Candidate) -> Term:
        ahead = first.place <= other.place
        for a, b in zip(reversed(first.keys), reversed(other.keys), strict=True):
            ahead = self._relation(operator.lt, a, b) | (a.equals(b) & ahead)
        return ~other.allowed | ahead

    def ranks(self, array: Array) -> np.ndarray:
        ranks = [math.nan if np.isnan(value) else sum(bool(other < value) for other in array) for value in array]
        return np.array(ranks, np.float64 if array.dtype == np.float64 else np.int64)

    def linear_map(self, function: Operator, array: Array) -> Numeric:
        plain, shadow = array.layers()
        return self.wrap(function(plain), function(self.terms(array)) if self.varies(shadow) else 0.0)

    def whole(self, value: Traced) -> int:
        """Concretise the value, with one path for each possible integer."""
        held = self.term_of(value)
        if not isinstance(value, int | np.integer) or self.can((held < -1) | (held > MOST_INDEX)):
            self.abandon(
                "uses {} as an index or a key, where it may be any number", "look it up in a tuple or an array"
            )
        for number in range(-1, MOST_INDEX):
            if self.decide(held.equals(number), held >= number + 1):
                return number
        return MOST_INDEX


class Execution:
    """The paths of one piece of code. `facts` may grow while they are followed.

    An unknown function of the `reported` inputs is opaque. The indices that its paths pick out have `name` in theirs.
    """

    def __init__(
        self, solver: Solver, facts: list[Term], subject: Subject, reported: list[Term], name: str = ""
    ) -> None:
        self.solver = solver
        self.facts = facts
        self.subject = subject
        self.reported = frozenset(reported)
        self.name = name

    def paths(self) -> Iterator[Branch]:
        """The caller makes its traced call on one before it asks for the next."""
        waiting = [Route()]
        while waiting:
            branch = Branch(self, waiting.pop())
            try:
                yield branch
            finally:
                branch.is_over = True
            waiting += branch.untaken

    def replay(self, branch: Branch) -> Branch:
        """A path with the same branch decisions."""
        return Branch(self, branch.route.copy())


def is_among(number: Term, keys: list[int]) -> Term:
    """The condition that a whole number is one of these rising keys."""
    if keys and keys[-1] - keys[0] == len(keys) - 1:
        return (number >= keys[0]) & (number <= keys[-1])
    return make("or", *map(number.equals, keys))


def _are_masks(*values: Numeric) -> bool:
    plains = (value.plain if is_traced(value) else value for value in values)
    return all(type(plain) is not float and np.result_type(plain).kind == "b" for plain in plains)


def _boxed(value: Shadow) -> np.ndarray:
    return value if type(value) is np.ndarray else np.array(value, object)


def _each(function: Operator, *arrays: Shadow) -> Shadow:
    if all(type(array) is Term for array in arrays):
        return function(*arrays)
    return np.frompyfunc(function, len(arrays), 1)(*map(_boxed, arrays))

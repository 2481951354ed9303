"""Symbolic execution: numbers that stand for any value, and a path for each way in which comparisons can go.

A traced value's shadow is its term. Its plain value is a 1 of the real type, on which the real operation is carried
out too, so that types and shapes are numpy's own.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from copm_agents.tracing.path import Operator, Path, Subject
from copm_agents.tracing.solver import Solver
from copm_agents.tracing.terms import EACH, FALSE, TRUE, Term, make, substitute, term, unknown
from copm_agents.tracing.values import Array, Traced, is_traced, layers, operand

Result = TypeVar("Result")

MOST_FORKS = 400  # on one path, which a loop that turns on the report would never leave
MOST_INDEX = 64
LEAST_ARGUMENT = {"log": 0, "log2": 0, "log10": 0, "log1p": -1, "sqrt": 0}
COMPARE = {operator.eq: Term.equals, operator.ne: lambda a, b: ~a.equals(b)}


class Branch(Path):
    """One path. It keeps to the turns that it is `told`, and takes the first possible one at each new fork.

    `facts` hold on all paths, and `conditions` on this one. `sides` are what was compared. No unknown function may be
    taken of the `reported` inputs. The indices that this path picks out have `name` in theirs.
    """

    shadow_type = object

    def __init__(self, execution: "Execution", told: dict[Any, bool]) -> None:
        super().__init__(execution.subject)
        self.solver, self.facts = execution.solver, execution.facts
        self.reported, self.name = execution.reported, execution.name
        self.told, self.witnesses = told, 0
        self.conditions: list[Term] = []
        self.sides: list[tuple[Term, Term]] = []
        self.untaken: list[dict[Any, bool]] = []

    def possible(self, condition: Term) -> bool:
        if ("possible", condition) not in self.told:
            self.told["possible", condition] = self.solver.can_hold([*self.facts, *self.conditions, condition])
        return self.told["possible", condition]

    def decide(self, condition: Term, otherwise: Term | None = None) -> bool:
        if condition.op == "constant":
            return condition.head
        if len(self.conditions) > MOST_FORKS:
            self.lose("compares {} over and over, as in a loop that may never end; work the result out in one step")
        otherwise = ~condition if otherwise is None else otherwise
        if condition not in self.told:
            known = [*self.facts, *self.conditions]
            self.told[condition] = self.solver.can_hold([*known, condition])
            if self.told[condition] and self.solver.can_hold([*known, otherwise]):
                self.untaken.append(self.told | {condition: False})
        self.assume(condition if self.told[condition] else otherwise)
        return self.told[condition]

    def assume(self, condition: Term) -> None:
        if condition is not TRUE and condition not in self.conditions:
            self.conditions.append(condition)

    def witness(self) -> Term:
        self.witnesses += 1
        return unknown(f"index {self.witnesses} of {self.name}")

    def some(self, condition: Term) -> bool:
        """Whether it holds; if it is about each index, whether it holds at one."""
        if EACH not in condition.unknowns:
            return self.decide(condition)
        return self.decide(substitute(condition, {EACH: self.witness()}), ~condition)

    def can(self, condition: Term) -> bool:
        return condition is not FALSE and self.possible(substitute(condition, {EACH: unknown("some index")}))

    def symbol(self, shadow: Term, kind: type = float) -> Any:
        return self.wrap(kind(1), shadow)

    def term_of(self, number: Any) -> Term:
        return self.terms(number)

    def terms(self, value: Any) -> Any:
        """The term of a number, or an array of those of an array."""
        plain, shadow = (value.plain, value.shadow) if is_traced(value) else (value, 0.0)
        if type(shadow) is Term:
            return shadow
        if not np.ndim(plain):
            shadow = np.asarray(shadow).item()
            return shadow if type(shadow) is Term else term(plain)
        return _each(lambda own, number: own if type(own) is Term else term(number), shadow, plain)

    def wrap(self, plain: Any, shadow: Any) -> Any:
        """Where a term is a constant, the plain value takes that on."""
        if type(plain) is not np.ndarray:
            if type(shadow) is not Term:
                return plain
            if isinstance(plain, bool | np.bool_):
                return type(plain)(self.decide(shadow))
            return type(plain)(shadow.head) if shadow.op == "constant" else Traced(self, type(plain)(1), shadow)
        if plain.dtype not in (np.float64, np.int64, np.bool_):
            return plain if not self.varies(shadow) else self.lose(f"makes {plain.dtype} numbers of {{}}; use floats")
        if type(shadow) is not np.ndarray or shadow.shape != plain.shape:
            shadow = np.broadcast_to(_boxed(shadow), plain.shape).copy()
        for index in np.ndindex(plain.shape):
            if type(own := shadow[index]) is Term:
                plain[index], shadow[index] = (own.head, 0.0) if own.op == "constant" else (1, own)
        return Array(self, plain, shadow)

    def varies(self, shadow: Any) -> bool:
        return any(type(own) is Term for own in (shadow.flat if type(shadow) is np.ndarray else [shadow]))

    def is_reported(self, value: Any) -> bool:
        return any(not own.unknowns.isdisjoint(self.reported) for own in _boxed(self.terms(value)).flat)

    def resolve(self, value: Any) -> None:
        if type(value) is Column:
            value.needs_length()
        if type(value) is Array and value.plain.dtype == bool and self.varies(value.shadow):
            value.plain[...] = _each(self.decide, self.terms(value))
            value.shadow[...] = 0.0

    def elementwise(self, real: Operator, build: Callable[..., Term], *operands: Any) -> Any:
        """`real` is the operation on plain values, and `build` the same on terms."""
        with np.errstate(all="ignore"):
            plain = real(*(value.plain if is_traced(value) else value for value in operands))
        terms = [self.terms(value) for value in operands]
        if not any(type(value) is Column for value in operands):
            return self.wrap(plain, _each(build, *terms))
        if any(type(part) is not Term for part in terms):
            Column.needs_length(next(value for value in operands if type(value) is Column))
        return Column(self, np.ones_like(plain), build(*terms))

    def combine(self, op: Operator, a: Any, b: Any) -> Any:
        if _are_masks(a, b):
            return op(*(np.asarray(side) for side in (a, b)))
        pythons = not any(isinstance(side, np.ndarray | np.generic) for side in (a, b))
        if op in (operator.truediv, operator.floordiv, operator.mod) and pythons and b == 0:
            raise ZeroDivisionError("division by zero")
        if op is operator.pow and type(b) in (int, float, np.int64, np.float64) and b in (1, 2, 3, 4):
            return self.elementwise(op, lambda x, _: functools.reduce(operator.mul, [_number(x)] * int(b)), a, b)
        if op in (operator.pow, operator.floordiv, operator.mod):
            return self.unknown(op, a, b)
        build = self._divide if op is operator.truediv else op
        return self.elementwise(op, lambda x, y: build(_number(x), _number(y)), a, b)

    def _divide(self, a: Term, b: Term) -> Term:
        if not self.can(b.equals(0)):
            return a / b
        return make("ite", b.equals(0), a * math.inf, a / b)

    def compare(self, op: Operator, a: Any, b: Any) -> Any:
        return self.elementwise(op, functools.partial(self.relation, op), a, b)

    def relation(self, op: Operator, a: Term, b: Term) -> Term:
        a, b = _number(a), _number(b)
        if a.finite and b.finite and a is not b and EACH not in a.unknowns | b.unknowns and a.unknowns | b.unknowns:
            self.sides.append((a, b))
        return COMPARE.get(op, op)(a, b)

    def logic(self, op: Operator, a: Any, b: Any) -> Any:
        if not _are_masks(a, b):
            self.lose("works on the bits of {}; use comparisons")
        return self.elementwise(op, (lambda x, _: ~x) if op is operator.xor else op, a, b)

    def where(self, mask: Any, a: Any, b: Any) -> Any:
        masks = _are_masks(a, b)
        return self.elementwise(
            np.where, lambda c, *both: make("ite", c, *(both if masks else map(_number, both))), mask, a, b
        )

    def classify(self, function: Operator, value: Any) -> Any:
        def build(number: Term) -> Term:
            if number.op == "ite" and not number.finite:
                return make("ite", number.parts[0], *map(build, number.parts[1:]))
            return term(function(1.0 if number.finite else number.head))

        return self.elementwise(function, build, value)

    def unknown(self, function: Operator, *arguments: Any) -> Any:
        """All that the solver learns of the function is that like gives like, and where its sign is sure."""
        name = function.__name__
        if any(map(self.is_reported, arguments)):
            self.lose(f"takes the {name} of a number that depends on what is reported, which a proof cannot follow")

        def build(*given: Term) -> Term:
            first, *rest = map(_number, given)
            if name in ("round", "around") and rest:  # whose digits are a whole number
                return make("call", first, head=_rounding(function, int(rest[0].head)))
            result, least = make("call", first, *rest, head=function), LEAST_ARGUMENT.get(name)
            if name == "pow":
                undefined = (first < 0) | (first.equals(0) & (rest[0] < 0))
            elif name in ("floordiv", "mod"):
                undefined = rest[0].equals(0)
            else:
                undefined = FALSE if least is None else first < least if name == "sqrt" else first <= least
            if result.op != "constant" and self.can(undefined):
                self.lose(f"takes a {name} that is undefined for some values of {{}}; keep its argument in range")
            if name in ("exp", "exp2", "pow", "sqrt") and result.finite:
                self.assume(result > 0 if "exp" in name else (result >= 0) & ((first <= 0) | (result > 0)))
            return result

        return self.elementwise(function, build, *arguments)

    def element(self, array: Array, index: Any) -> Any:
        if is_traced(index):
            return self.look_up(dict(enumerate(array)), index, IndexError)
        return self.wrap(array.plain[index], array.shadow[index])

    def look_up(self, table: Mapping[int, Any], index: Any, missing: type[Exception]) -> Any:
        """In a table of numbers, by whole numbers that may be anything."""
        keys = sorted(table)
        entries = {key: self.terms(operand(self, table[key])) for key in keys}
        if missing is IndexError and any(self.can(own < 0) for own in _boxed(self.terms(index)).flat):
            self.lose("looks something up by a number that may be negative; keep it from 0 upward")
        for own in _boxed(self.terms(index)).flat:
            if self.some(~self.among(own, keys)):
                raise missing("the table has no such entry")

        def entry(own: Term, low: int = 0, high: int = len(keys)) -> Term:
            middle = (low + high) // 2
            return (
                entries[keys[low]]
                if middle == low
                else make("ite", own < keys[middle], entry(own, low, middle), entry(own, middle, high))
            )

        kinds = {type(layers(self, value)[0]) for value in table.values()}
        kind = kinds.pop() if len(kinds) == 1 else float
        return self.elementwise(lambda at: np.ones_like(at, kind) if np.ndim(at) else kind(1), entry, index)

    def among(self, number: Term, keys: list[int]) -> Term:
        if keys and keys[-1] - keys[0] == len(keys) - 1:
            return (number >= keys[0]) & (number <= keys[-1])
        return make("or", *map(number.equals, keys))

    def exists(self, mask: Any) -> bool:
        return self.some(mask.shadow if type(mask) is Column else make("or", *self.terms(mask)))

    def extreme(self, array: Array, pick: Operator) -> Any:
        """The first NaN wins, as it does in numpy."""
        missing, score = np.isnan(array), array * (-1 if pick is np.argmax else 1)
        return self.least([np.where(missing, 0, 1), np.where(missing, 0, score)])

    def least(self, keys: list[Any], allowed: Any = True) -> Any:
        """The first allowed index with the least keys, compared in turn: a witness that none beats it. Or None."""
        any_length = type(keys[0]) is Column
        columns = [self.terms(part) for part in (allowed, *keys)]

        def at(index: Any) -> list[Term]:
            if any_length:
                return [*(substitute(column, {EACH: index}) for column in columns), index]
            return [*(column if type(column) is Term else column[index] for column in columns), term(index)]

        def beats(own: list[Term], other: list[Term]) -> Term:
            ahead = own[-1] <= other[-1]
            for a, b in zip(own[-2:0:-1], other[-2:0:-1], strict=True):
                ahead = self.relation(operator.lt, a, b) | (a.equals(b) & ahead)
            return ~other[0] | ahead

        if any_length:
            if not self.some(columns[0]):
                return None
            own = at(winner := self.witness())
            self.assume(own[0] & (unknown("position", winner) >= 0) & (winner >= 0))
            self.assume(beats(own, at(EACH)))
            return self.symbol(winner, np.int64)
        rows = [at(index) for index in range(len(keys[0]))]
        for index, own in enumerate(rows):
            if self.decide(make("and", own[0], *(beats(own, other) for other in rows if other is not own))):
                return np.int64(index)
        return None

    def ranks(self, array: Array) -> Any:
        ranks = [math.nan if np.isnan(value) else sum(bool(other < value) for other in array) for value in array]
        return np.array(ranks, array.dtype)

    def linear_map(self, function: Operator, array: Any) -> Any:
        plain, shadow = array.layers()
        return self.wrap(function(plain), function(self.terms(array)) if self.varies(shadow) else 0.0)

    def whole(self, value: Any) -> int:
        """A path for each value."""
        own = value.shadow
        if not isinstance(value, int | np.integer) or self.can((own < -1) | (own > MOST_INDEX)):
            self.lose("uses {} as an index or a key, where it may be any number; look it up in a tuple or an array")
        return next((number for number in range(-1, MOST_INDEX) if self._is(own, number)), MOST_INDEX)

    def _is(self, number: Term, whole: int) -> bool:
        return self.decide(number.equals(whole), number >= whole + 1)


class Column(Array):
    """An array of any length above 0. Its shadow is one term: its entry at `EACH` index."""

    __slots__ = ()
    any_length = True

    def needs_length(self, *arguments: Any) -> Any:
        self.path.lose(NEEDS_LENGTH)

    __len__ = layers = needs_length
    shape = size = property(needs_length)

    def filled(self, plain: Any) -> "Column":
        return Column(self.path, operand(self.path, np.ones_like(plain)), term(plain[0]))

    def rearranged(self, function: Callable[[Any], Any]) -> Any:
        return Column(self.path, self.plain, self.shadow) if function is np.copy else self.needs_length()

    def _index(self, index: Any) -> Term:
        """Only 0 and a witness are sure to be in range."""
        own = self.path.terms(index) if isinstance(index, int | np.integer) and not isinstance(index, bool) else FALSE
        return own if own is term(0) or is_witness(own) else self.needs_length()

    def __getitem__(self, index: Any) -> Any:
        return self.path.wrap(self.plain[0], substitute(self.shadow, {EACH: self._index(index)}))

    def __setitem__(self, index: Any, new: Any) -> None:
        new = operand(self.path, new)
        whole = index is ... or (type(index) is slice and index == slice(None))
        masked = type(index) is Column and index.plain.dtype == bool
        plain = new.plain if is_traced(new) else new
        if (np.ndim(plain) and not (whole and type(new) is Column)) or not np.can_cast(
            np.result_type(plain), self.dtype
        ):
            self.needs_length()
        where = TRUE if whole else index.shadow if masked else EACH.equals(self._index(index))
        own = self.path.terms(new)
        self.shadow = make("ite", where, own if self.dtype == bool else _number(own), self.shadow)


NEEDS_LENGTH = "needs to know how many entries there are"


class Execution:
    """The paths of one piece of code. `facts` may grow while they are followed."""

    def __init__(
        self, solver: Solver, facts: list[Term], subject: Subject, reported: list[Term], name: str = ""
    ) -> None:
        self.solver, self.facts, self.subject = solver, facts, subject
        self.reported, self.name = frozenset(reported), name

    def paths(self) -> Iterator[Branch]:
        """The caller makes its traced call on one before it asks for the next."""
        waiting: list[dict[Any, bool]] = [{}]
        while waiting:
            branch = Branch(self, waiting.pop())
            yield branch
            waiting += branch.untaken

    def replay(self, branch: Branch) -> Branch:
        """A path that takes the same turns."""
        return Branch(self, dict(branch.told))


def is_witness(own: Term) -> bool:
    return own.op == "input" and own.head.startswith("index ")


@functools.cache
def _rounding(function: Operator, digits: int) -> Operator:
    return lambda value: function(value, digits)


def _are_masks(*values: Any) -> bool:
    return all(np.result_type(value.plain if is_traced(value) else value).kind == "b" for value in values)


def _number(own: Term) -> Term:
    return make("ite", own, 1, 0) if own.is_condition else own


def _boxed(value: Any) -> Any:
    return value if type(value) is np.ndarray else np.array(value, object)


def _each(function: Operator, *arrays: Any) -> Any:
    if all(type(array) is Term for array in arrays):
        return function(*arrays)
    return np.frompyfunc(function, len(arrays), 1)(*map(_boxed, arrays))

"""Hash-consed formulas over the reals, independent of any solver.

An infinity or a NaN occurs only as a constant under `if`s, and each operation is pushed through those. So a condition
never holds one, and code that marks with `np.inf` is traced as it runs.
"""

from __future__ import annotations

import math
import operator
import threading
import weakref
from collections.abc import Callable, Hashable, Mapping
from typing import SupportsFloat, TypeAlias

import numpy as np

Head: TypeAlias = float | str | Callable[..., float] | None
Operand: TypeAlias = "Term | SupportsFloat"

PLAINLY: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "not": operator.not_,
    "and": lambda *parts: all(parts),
    "or": lambda *parts: any(parts),
    "ite": lambda test, a, b: a if test else b,
}
RELATIONS = ("<", "<=", "=")

_MADE: weakref.WeakValueDictionary[Hashable, Term] = weakref.WeakValueDictionary()
_MAKING = threading.Lock()


class Term:
    """A node of a formula.

    `op` is one of SMT-LIB's, or `constant`, `input` or `call`, for which `head` is the value, name or function.

    `unknowns` are the inputs and calls in it. It is `finite` if it holds no infinity or NaN.
    """

    __slots__ = ("__weakref__", "finite", "head", "op", "parts", "unknowns")
    __array_ufunc__ = None

    def __init__(self, op: str, head: Head, parts: tuple[Term, ...]) -> None:
        self.op = op
        self.head = head
        self.parts = parts
        itself = [self] if op in ("input", "call") else []
        self.unknowns: frozenset[Term] = frozenset(itself).union(*(part.unknowns for part in parts))
        self.finite: bool = math.isfinite(self.constant) if op == "constant" else all(part.finite for part in parts)

    @property
    def constant(self) -> float:
        """The value of a term that is a constant."""
        assert isinstance(self.head, float | bool)
        return self.head

    @property
    def is_condition(self) -> bool:
        if self.op == "ite":
            return self.parts[1].is_condition
        return self.op in (*RELATIONS, "not", "and", "or") or type(self.head) is bool

    def __bool__(self) -> bool:
        raise TypeError("a term has no truth value until a path decides it")

    def equals(self, other: Operand) -> Term:
        return make("=", self, other)

    def __lt__(self, other: Operand) -> Term:
        return make("<", self, other)

    def __le__(self, other: Operand) -> Term:
        return make("<=", self, other)

    def __gt__(self, other: Operand) -> Term:
        return make("<", other, self)

    def __ge__(self, other: Operand) -> Term:
        return make("<=", other, self)

    def __invert__(self) -> Term:
        return self.parts[0] if self.op == "not" else make("not", self)

    def __and__(self, other: Operand) -> Term:
        return make("and", self, other)

    def __or__(self, other: Operand) -> Term:
        return make("or", self, other)

    def __xor__(self, other: Term) -> Term:
        return (self & ~other) | (~self & other)

    def __add__(self, other: Operand) -> Term:
        return make("+", self, other)

    def __radd__(self, other: Operand) -> Term:
        return make("+", other, self)

    def __sub__(self, other: Operand) -> Term:
        return make("-", self, other)

    def __rsub__(self, other: Operand) -> Term:
        return make("-", other, self)

    def __mul__(self, other: Operand) -> Term:
        return make("*", self, other)

    def __rmul__(self, other: Operand) -> Term:
        return make("*", other, self)

    def __truediv__(self, other: Operand) -> Term:
        return make("/", self, other)

    def __rtruediv__(self, other: Operand) -> Term:
        return make("/", other, self)


def _the_one(op: str, head: Head, parts: tuple[Term, ...]) -> Term:
    key = op, repr(head) if op == "constant" else head, *map(id, parts)
    with _MAKING:
        if (found := _MADE.get(key)) is None:
            found = _MADE[key] = Term(op, head, parts)
    return found


def term(value: Operand) -> Term:
    if isinstance(value, Term):
        return value
    return _the_one("constant", bool(value) if isinstance(value, bool | np.bool_) else float(value) + 0.0, ())


def unknown(name: str, *index: Operand) -> Term:
    """Any number; with an index, any function of that index."""
    return _the_one("input", name, tuple(map(term, index)))


TRUE = term(True)
FALSE = term(False)
EACH = unknown("each index")  # a condition that holds it is about every index


def new_witness(number: int, owner: str) -> Term:
    """An index that a path has picked out, such as that of the least entry."""
    return unknown(f"index {number} of {owner}")


def is_witness(node: Term) -> bool:
    return node.op == "input" and str(node.head).startswith("index ")


def as_number(node: Term) -> Term:
    """A condition as 1 or 0."""
    return make("ite", node, 1, 0) if node.is_condition else node


def make(op: str, *given: Operand, head: Head = None) -> Term:
    """The term, simplified where constants allow."""
    parts = tuple(map(term, given))
    if op == "input":
        return unknown(str(head), *parts)
    if op == "ite":
        test, chosen, otherwise = parts
        if test.op == "constant" or chosen is otherwise:
            return otherwise if test is FALSE else chosen
    if op in ("and", "or"):
        decisive, idle = (FALSE, TRUE) if op == "and" else (TRUE, FALSE)
        parts = tuple(dict.fromkeys(part for part in parts if part is not idle))
        if decisive in parts:
            return decisive
        if len(parts) < 2:
            return parts[0] if parts else idle
    if all(part.op == "constant" for part in parts):
        return term(_plainly(op, head, [part.constant for part in parts]))
    if op != "ite" and not all(part.finite for part in parts):
        return _with_infinity(op, head, parts)
    if op in RELATIONS and parts[0] is parts[1]:
        return term(op != "<")
    return _the_one(op, head, parts)


def _with_infinity(op: str, head: Head, parts: tuple[Term, ...]) -> Term:
    def replacing(place: int, new: Operand) -> Term:
        return make(op, *parts[:place], new, *parts[place + 1 :], head=head)

    for place, part in enumerate(parts):
        if part.op == "ite" and not part.finite:
            test, chosen, otherwise = part.parts
            return make("ite", test, replacing(place, chosen), replacing(place, otherwise))
    if op == "call":
        raise ValueError("an unknown function of infinity")
    place = 0 if parts[0].finite else 1
    number = parts[place]  # of which, beside an infinity, nothing but the sign matters
    unless_positive = make("ite", number < 0, replacing(place, -1), replacing(place, 0))
    return make("ite", number > 0, replacing(place, 1), unless_positive)


def _plainly(op: str, head: Head, values: list[float]) -> float:
    if not callable(head) and op != "/":
        return PLAINLY[op](*values)
    with np.errstate(all="ignore"):
        return head(*values) if callable(head) else float(PLAINLY[op](*values))


def substitute(formula: Term, done: dict[Term, Term]) -> Term:
    """The formula with its inputs substituted. `done` starts as the substitution, and memoises the rest."""
    if formula not in done:
        parts = [substitute(part, done) for part in formula.parts]
        is_same = all(map(operator.is_, parts, formula.parts))
        done[formula] = formula if is_same else make(formula.op, *parts, head=formula.head)
    return done[formula]


def evaluate(formula: Term, inputs: Mapping[Term, float], done: dict[Term, float] | None = None) -> float:
    """The formula's value in floats, step by step as plain code would find it, and with the real functions."""
    done = {} if done is None else done
    if formula.op == "constant":
        return formula.constant
    if formula.op == "input":
        return inputs.get(formula, 1.0)
    if formula not in done:
        if formula.op == "ite":  # the other branch may be outside a function's domain
            test, chosen, otherwise = formula.parts
            done[formula] = evaluate(chosen if evaluate(test, inputs, done) else otherwise, inputs, done)
        else:
            done[formula] = _plainly(formula.op, formula.head, [evaluate(part, inputs, done) for part in formula.parts])
    return done[formula]


def grounded(facts: list[Term]) -> list[Term]:
    """Instantiate each universally quantified fact at the named indices, and at 0.

    That drops facts, so whatever follows from the rest is true. It is the method of the array property fragment:
    Bradley, Manna and Sipma, "What's decidable about arrays?", 2006.
    """
    general = [fact for fact in facts if EACH in fact.unknowns]
    found = [fact for fact in facts if EACH not in fact.unknowns]
    if not general:
        return found
    for index in indices_in(facts):
        done = {EACH: index}
        found += [substitute(fact, done) for fact in general]
    return found


def indices_in(facts: list[Term]) -> list[Term]:
    named = {part for fact in facts for one in fact.unknowns if one.op == "input" for part in one.parts}
    return sorted((named | {term(0)}) - {EACH}, key=lambda index: str(index.head))

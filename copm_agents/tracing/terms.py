"""Formulas over real numbers. Equal ones are the same object, and none belongs to a solver.

An infinity or a NaN occurs only as a constant under `if`s, and each operation is pushed through those. So a condition
never holds one, and code that marks with `np.inf` is traced as it runs.
"""

import math
import operator
import threading
import weakref
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

PLAINLY: dict[str, Callable[..., Any]] = {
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

_MADE: weakref.WeakValueDictionary[Any, "Term"] = weakref.WeakValueDictionary()
_MAKING = threading.Lock()


class Term:
    """`op` is one of SMT-LIB's, or `constant`, `input` or `call`, for which `head` is the value, name or function.

    `unknowns` are the inputs and calls in it. It is `finite` if it holds no infinity or NaN.
    """

    __slots__ = ("__weakref__", "finite", "head", "op", "parts", "unknowns")
    __array_ufunc__ = None

    def __init__(self, op: str, head: Any, parts: tuple["Term", ...]) -> None:
        self.op, self.head, self.parts = op, head, parts
        own = [self] if op in ("input", "call") else []
        self.unknowns: frozenset[Term] = frozenset(own).union(*(part.unknowns for part in parts))
        self.finite: bool = math.isfinite(head) if op == "constant" else all(part.finite for part in parts)

    def __bool__(self) -> bool:
        raise TypeError("a term has no truth value until a path decides it")

    def __invert__(self) -> "Term":
        return self.parts[0] if self.op == "not" else make("not", self)

    def __gt__(self, other: Any) -> "Term":
        return make("<", other, self)

    def __ge__(self, other: Any) -> "Term":
        return make("<=", other, self)

    @property
    def is_condition(self) -> bool:
        if self.op == "ite":
            return self.parts[1].is_condition
        return self.op in ("<", "<=", "=", "not", "and", "or") or type(self.head) is bool

    def equals(self, other: Any) -> "Term":
        return make("=", self, other)

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = Any  # type: Any
    __lt__ = __le__ = __and__ = __or__ = Any  # type: Any


for _name, _op in {"add": "+", "sub": "-", "mul": "*", "truediv": "/"}.items():
    setattr(Term, f"__r{_name}__", lambda self, other, op=_op: make(op, other, self))
    setattr(Term, f"__{_name}__", lambda self, other, op=_op: make(op, self, other))
for _name, _op in {"lt": "<", "le": "<=", "and": "and", "or": "or"}.items():
    setattr(Term, f"__{_name}__", lambda self, other, op=_op: make(op, self, other))


def _one(op: str, head: Any, parts: tuple[Term, ...]) -> Term:
    key = op, repr(head) if op == "constant" else head, *map(id, parts)
    with _MAKING:
        if (found := _MADE.get(key)) is None:
            found = _MADE[key] = Term(op, head, parts)
    return found


def term(value: Any) -> Term:
    if type(value) is Term:
        return value
    return _one("constant", bool(value) if isinstance(value, bool | np.bool_) else float(value) + 0.0, ())


def unknown(name: str, *index: Any) -> Term:
    """Any number; with an index, any function of that index."""
    return _one("input", name, tuple(map(term, index)))


TRUE, FALSE = term(True), term(False)
EACH = unknown("each index")  # a condition that holds it is about every index


def make(op: str, *given: Any, head: Any = None) -> Term:
    parts = tuple(map(term, given))
    if op == "input":
        return unknown(head, *parts)
    if op == "ite" and (parts[0].op == "constant" or parts[1] is parts[2]):
        return parts[2] if parts[0] is FALSE else parts[1]
    if op in ("and", "or"):
        decisive, idle = (FALSE, TRUE) if op == "and" else (TRUE, FALSE)
        parts = tuple(dict.fromkeys(part for part in parts if part is not idle))
        if decisive in parts or len(parts) < 2:
            return decisive if decisive in parts else (*parts, idle)[0]
    if all(part.op == "constant" for part in parts):
        return term(_plainly(op, head, [part.head for part in parts]))
    if op != "ite" and not all(part.finite for part in parts):
        return _with_infinity(op, head, parts)
    if op in ("<", "<=", "=") and parts[0] is parts[1]:
        return term(op != "<")
    return _one(op, head, parts)


def _with_infinity(op: str, head: Any, parts: tuple[Term, ...]) -> Term:
    def replacing(place: int, new: Any) -> Term:
        return make(op, *parts[:place], new, *parts[place + 1 :], head=head)

    for place, part in enumerate(parts):
        if part.op == "ite" and not part.finite:
            return make("ite", part.parts[0], replacing(place, part.parts[1]), replacing(place, part.parts[2]))
    if op == "call":
        raise ValueError("an unknown function of infinity")
    place = 0 if parts[0].finite else 1
    number = parts[place]  # of which, beside an infinity, nothing but the sign matters
    return make(
        "ite", number > 0, replacing(place, 1), make("ite", number < 0, replacing(place, -1), replacing(place, 0))
    )


def _plainly(op: str, head: Any, values: list[Any]) -> Any:
    with np.errstate(all="ignore"):
        return head(*values) if op == "call" else PLAINLY[op](*values)


def substitute(formula: Term, done: dict[Term, Term]) -> Term:
    """`done` starts with the inputs to replace, and remembers the rest."""
    if formula not in done:
        parts = [substitute(part, done) for part in formula.parts]
        same = all(map(operator.is_, parts, formula.parts))
        done[formula] = formula if same else make(formula.op, *parts, head=formula.head)
    return done[formula]


def evaluate(formula: Term, inputs: Mapping[Term, float], done: dict[Term, Any] | None = None) -> Any:
    """In floats, step by step as plain code would, and with the real functions."""
    done = {} if done is None else done
    if formula.op == "constant":
        return formula.head
    if formula.op == "input":
        return inputs.get(formula, 1.0)
    if formula not in done:
        if formula.op == "ite":  # the other branch may be outside a function's domain
            done[formula] = evaluate(formula.parts[2 - evaluate(formula.parts[0], inputs, done)], inputs, done)
        else:
            done[formula] = _plainly(formula.op, formula.head, [evaluate(part, inputs, done) for part in formula.parts])
    return done[formula]


def grounded(facts: list[Term]) -> list[Term]:
    """Each fact about every index, at just those indices that are named, and at 0.

    That drops facts, so whatever follows from the rest is true. It is the method of the array property fragment:
    Bradley, Manna and Sipma, "What's decidable about arrays?", 2006.
    """
    general = [fact for fact in facts if EACH in fact.unknowns]
    found = [fact for fact in facts if EACH not in fact.unknowns]
    for index in indices_in(facts) if general else ():
        done = {EACH: index}
        found += [substitute(fact, done) for fact in general]
    return found


def indices_in(facts: list[Term]) -> list[Term]:
    named = {part for fact in facts for one in fact.unknowns if one.op == "input" for part in one.parts}
    return sorted((named | {term(0)}) - {EACH}, key=lambda index: str(index.head))

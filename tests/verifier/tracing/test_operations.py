"""Every listed operation agrees with plain numbers, in value and in type. Any other agrees, or loses the trail."""

import itertools
import math
import statistics

import numpy as np
import pandas as pd
import pytest

from copm_agents.verifier.tracing import operations, values
from copm_agents.verifier.tracing.linear import pieces
from copm_agents.verifier.tracing.lookups import as_table
from copm_agents.verifier.tracing.path import Lost, Subject
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.symbolic import Execution
from copm_agents.verifier.tracing.terms import evaluate, unknown
from tests.verifier.tracing.lines import LINEAR, NOT_LINEAR, UNLISTED

X = Subject("x", follows_casts=True)
POINTS = [0.0, 0.4, 1.0, 1.5, 2.0, 2.3, 3.0, 4.0, 5.5, 40.0]


def function_of(line):
    *steps, last = line.split("; ")
    text = "def f(x):\n c = np.arange(1.0, 4.0)\n a = np.array([1.0, -1.0, 0.5]) * x + [0, 4, 1]\n"
    scope = {"np": np, "pd": pd, "math": math, "statistics": statistics}
    exec(text + "".join(f" {step}\n" for step in steps) + f" return [{last}]", scope)
    return scope["f"]


def spelled(result, number):
    """Types, shapes and values, with `number` giving the plain value of whatever is traced."""
    if type(result) in (list, tuple):
        return [part for entry in result for part in spelled(entry, number)]
    plain = number(result) if values.is_traced(result) else result
    return [(type(plain), np.shape(plain), np.asarray(plain).dtype), *np.ravel(plain).astype(float)]


def assert_same(traced, plain):
    assert len(traced) == len(plain)
    for a, b in zip(traced, plain, strict=True):
        assert a == (b if isinstance(b, tuple) else pytest.approx(b, abs=1e-9, nan_ok=True))


def known(piece, value):
    """Its plain value. As for a returned one, the trail is lost if it is opaque."""
    plain, _ = piece.parts(value)
    piece.classify(np.isfinite, value)
    return plain


def traced_linearly(function):
    """Why it was lost, or "" once it has agreed at every point."""
    program = Program(function)

    checked = []
    for piece in itertools.islice(pieces(X, 0.0, math.inf), 500):
        try:
            result = program.call(piece, function, piece.variable)
            found = result, spelled(result, lambda value, piece=piece: known(piece, value))
        except Lost:
            return str(piece.lost)
        assert_same(found[1], spelled(function(piece.start), None))
        for x in (x for x in POINTS if piece.start <= x < piece.until):

            def at(value, step=x - piece.start):
                moved = value.plain + np.real(value.shadow) * step if np.any(value.shadow) else value.plain
                return np.asarray(moved) if type(value.plain) is np.ndarray else type(value.plain)(moved)

            assert_same(spelled(found[0], at), spelled(function(x), None))
            checked.append(x)
    assert checked == POINTS
    return ""


def traced_symbolically(function):
    program, x, checked = Program(function, for_path=as_table), unknown("x"), []
    execution = Execution(Solver(), [x >= 0], X, [])
    for path in execution.paths():
        try:
            result = program.call(path, function, path.symbol(x))
        except Lost:
            return str(path.lost)
        for point in (point for point in POINTS if all(evaluate(fact, {x: point}) for fact in path.conditions)):

            def at(value, path=path, point=point):
                plain = [evaluate(term, {x: point}) for term in np.ravel(np.array(path.terms(value), object))]
                array = np.array(plain).astype(value.dtype if hasattr(value.plain, "dtype") else type(value.plain))
                return array.reshape(value.shape) if type(value.plain) is np.ndarray else type(value.plain)(array[0])

            assert_same(spelled(result, at), spelled(function(point), None))
            checked.append(point)
    assert sorted(checked) == POINTS
    return ""


@pytest.fixture(autouse=True)
def quietly():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("line", LINEAR.strip().splitlines())
def test_linear_operations_agree_in_both_tracers(line):
    assert (traced_linearly(function_of(line)), traced_symbolically(function_of(line))) == ("", "")


@pytest.mark.parametrize("line", NOT_LINEAR.strip().splitlines())
def test_other_listed_operations_are_unknown_functions_and_not_linear(line):
    assert "not linear" in traced_linearly(function_of(line))
    assert traced_symbolically(function_of(line)) == ""


@pytest.mark.parametrize("line", UNLISTED.strip().splitlines())
def test_what_is_not_listed_loses_the_trail(line):
    function = function_of(line)
    function(1.5)
    assert traced_linearly(function) and traced_symbolically(function)


def test_each_listed_operation_is_tried_above(monkeypatch):
    used = set()
    for function, operation in list(operations.OPERATIONS.items()):

        def noting(*arguments, function=function, operation=operation, **options):
            result = operation(*arguments, **options)
            used.add(function)
            return result

        monkeypatch.setitem(operations.OPERATIONS, function, noting)
    for line in (LINEAR + NOT_LINEAR).strip().split("\n"):
        function, paths = function_of(line), Execution(Solver(), [unknown("x") >= 0], X, []).paths()
        path = next(paths)
        Program(function, for_path=as_table).call(path, function, path.symbol(unknown("x")))
    assert operations.OPERATIONS.keys() - used == set()


def test_the_users_own_functions_are_left_as_they_were():
    function = function_of("np.array([x]), float(x)")
    assert traced_linearly(function) == ""
    assert function.__globals__["np"] is np and "float" not in function.__globals__

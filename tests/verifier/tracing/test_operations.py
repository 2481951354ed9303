"""Every listed operation agrees with plain numbers, in value and in type. Any other agrees, or ends the trace."""

import itertools
import math
import statistics

import numpy as np
import pandas as pd
import pytest

from copm_agents.verifier.tracing import frames, operations, values
from copm_agents.verifier.tracing.linear import pieces
from copm_agents.verifier.tracing.lookups import as_table
from copm_agents.verifier.tracing.path import Subject, TraceLost
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.symbolic import Execution
from copm_agents.verifier.tracing.terms import evaluate, unknown
from tests.verifier.tracing.lines import BOOK, IN_PLACE, LINEAR, NOT_LINEAR, TABLES, UNLISTED

X = Subject("x", follows_casts=True)
POINTS = [0.0, 0.4, 1.0, 1.5, 2.0, 2.3, 3.0, 4.0, 5.5, 40.0]


def function_of(line):
    *steps, last = line.split("; ")
    text = "def f(x):\n c = np.arange(1.0, 4.0)\n a = np.array([1.0, -1.0, 0.5]) * x + [0, 4, 1]\n"
    scope = {"np": np, "pd": pd, "math": math, "statistics": statistics}
    exec(text + "".join(f" {step}\n" for step in steps) + f" return [{last}]", scope)
    return scope["f"]


def spelled(result, number):
    """Types, shapes, labels and values, with `number` giving the plain value of whatever is traced."""
    if isinstance(result, pd.Series | pd.DataFrame):
        labels = str([result.__class__, *map(list, result.plain.axes if values.is_traced(result) else result.axes)])
        about = (result.name, result.dtype) if result.ndim == 1 else tuple(result.dtypes)
        cells = result.tolist() if result.ndim == 1 else list(result.to_dict("list").values())
        return [(labels, about), *spelled(cells, number)]
    if type(result) is str:
        return [(result,)]
    if type(result) in (list, tuple):
        return [part for entry in result for part in spelled(entry, number)]
    plain = number(result) if values.is_traced(result) else result
    return [(type(plain), np.shape(plain), np.asarray(plain).dtype), *np.ravel(plain).astype(float)]


def assert_same(traced, plain):
    assert len(traced) == len(plain)
    for a, b in zip(traced, plain, strict=True):
        assert a == (b if isinstance(b, tuple) else pytest.approx(b, abs=1e-9, nan_ok=True))


def known(piece, value):
    """Its plain value. As for a returned one, the trace is abandoned if it is opaque."""
    plain, _ = piece.parts(value)
    piece.classify(np.isfinite, value)
    return plain


def traced_linearly(function, all_tables=False):
    """Why it was lost, or "" once it has agreed at every point."""
    program = Program(function)

    checked = []
    for piece in itertools.islice(pieces(X, 0.0, math.inf), 500):
        piece.traces_all_tables = all_tables
        try:
            result = program.call(piece, function, piece.variable)
            found = result, spelled(result, lambda value, piece=piece: known(piece, value))
        except TraceLost:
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


def traced_symbolically(function, all_tables=False):
    program, x, checked = Program(function, for_path=as_table), unknown("x"), []
    execution = Execution(Solver(), [x >= 0], X, [])
    for path in execution.paths():
        path.traces_all_tables = all_tables
        try:
            result = program.call(path, function, path.symbol(x))
        except TraceLost:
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


NOT_FOLLOWED_IN_PLACE = [line for line in IN_PLACE.splitlines() if "> 2" in line or ".values" in line]


@pytest.fixture(autouse=True)
def quietly():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("line", LINEAR.strip().splitlines())
@pytest.mark.slow
def test_linear_operations_agree_in_both_tracers(line):
    assert (traced_linearly(function_of(line)), traced_symbolically(function_of(line))) == ("", "")


@pytest.mark.parametrize("line", NOT_LINEAR.strip().splitlines())
def test_other_listed_operations_are_unknown_functions_and_not_linear(line):
    assert "not linear" in traced_linearly(function_of(line))
    assert traced_symbolically(function_of(line)) == ""


@pytest.mark.parametrize("line", UNLISTED.strip().splitlines())
def test_what_is_not_listed_abandons_the_trace(line):
    function = function_of(line)
    function(1.5)
    for all_tables in (False, True):
        assert traced_linearly(function, all_tables) and traced_symbolically(function, all_tables)


@pytest.mark.parametrize("line", TABLES.strip().splitlines())
@pytest.mark.slow
def test_operations_on_tables_agree_in_both_tracers(line):
    function = function_of(f"{BOOK}; {line}")
    assert (traced_linearly(function, True), traced_symbolically(function, True)) == ("", "")


def test_each_listed_operation_on_tables_is_tried_above():
    assert [name for name in frames.METHODS if f".{name}(" not in TABLES] == []


@pytest.mark.parametrize("sign", ["+", "-", "*", "/", "//", "%", "**", "&", "|", "^", "@"])
@pytest.mark.parametrize("made", IN_PLACE.strip().splitlines())
@pytest.mark.slow
def test_aliases_see_an_operation_in_place_as_they_would(made, sign):
    """Each tracer is held to plain numbers, unless it stops following. It may stop only where that is expected."""
    reasons = set()
    for other in {"/": ["2.0"], "@": ["np.eye(3)"]}.get(sign, ["a > 1"] if sign in "&|^" else ["2.0", "x"]):
        function = function_of(f"{made}; alias = b; b {sign}= {other}; b, alias, seen, b is alias")
        try:
            for point in POINTS:
                function(point)
        except (TypeError, ValueError, ArithmeticError, NotImplementedError):
            continue
        reasons |= {traced_linearly(function, True), traced_symbolically(function, True), traced_linearly(function)}
    shares_a_column = "DataFrame" in made and frames.operators_write_in_place()
    if sign in ("+", "-", "*", "/") and made not in NOT_FOLLOWED_IN_PLACE and not shares_a_column:
        assert "" in reasons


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

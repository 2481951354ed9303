"""Every listed operation agrees with plain numbers, in value and in type. Any other agrees, or loses the trail."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

from copm_agents.tracing import operations, values
from copm_agents.tracing.linear import pieces
from copm_agents.tracing.path import Lost, Subject
from copm_agents.tracing.program import Program
from copm_agents.tracing.solver import Solver
from copm_agents.tracing.symbolic import Execution
from copm_agents.tracing.terms import evaluate, unknown

# x is a Python float, a is an array of three numbers that are linear in it, and c is a plain array.
LINEAR = """
a + x, x - a, 2 * a, a / 4, -a, +a, abs(a), abs(x - 2), c + a, c - a, c * a, np.float64(2) * x, True * x
np.add(x, 1), np.subtract(c, x), np.multiply(c, a), np.divide(a, c), np.negative(x), np.absolute(a - 1)
a < c, c <= a, a > 1, 1 >= a, a == c, c != a, x < 2, np.float64(2) <= x, x == 3, x != 3, bool(x - 1)
np.less(a, 1), np.less_equal(c, a), np.greater(x, 1), np.greater_equal(a, c), np.equal(a, 2), np.not_equal(x, 2)
(a < c) & (a > 0), (a < 1) | (c > 2), ~(a < c), np.bitwise_and(c > 1, a > 1), np.bitwise_or(c > 1, a > 1)
np.logical_and(a, a > 1), np.logical_or(a > 3, c > 2), np.logical_not(a - 2), np.invert(a > 1)
(a > 1) * 2.5, (a > 1) + (a > 2), (a > 1).sum(), np.count_nonzero(a > 1), np.flatnonzero(a > 1), c[a > 1], a[a > 1]
np.isfinite(a), np.isinf(a + c * np.inf), np.isnan(x), math.isfinite(x), math.isinf(x), math.isnan(a[0])
np.where(a < c, a, -np.inf), np.where(c > 1, x, c), np.where(x > 2, x, 0), np.where(a > 1, 1, 0)
np.where(a < c, a, -np.inf).argmax(), np.where(a > c, c, np.inf).argmin(), np.where(a > 1, a, -a).max()
np.where(a < c, a, np.nan).argmax(), np.where((a < c) & (a > 0), c, 9 - a).argmin(), np.where(a < c, a, 7.0)[1]
np.maximum(a, c), np.minimum(x, 2), np.maximum(a, [0, np.nan, 1]), np.clip(a, 0, 2), a.clip(None, 1), np.clip(x, 1, 2)
np.argmax(a), np.argmin(a), a.argmax(), (a > 1).argmax(), np.argmax([x, 2, 4 - x])
np.max(a), np.min(a), np.amax(a), np.amin(a), a.min(), max(x, 2, 4 - x), min(a)
np.any(a > 2), np.all(a > 0), (a > 1).any(), (a - 1).all(), 2.0 in a
np.argsort(a), np.argsort(-a, kind="stable"), np.sort(a), a.argsort()[::-1], sorted([x, 2, 4 - x])
np.lexsort((c, a)), np.lexsort([a, [1, 1, 0]]), np.argsort(np.where(a > 1, a, np.nan))
np.sum(a), a.mean(), np.mean([x, 1]), np.cumsum(a), np.diff(a), np.vstack([a, c]).sum(axis=0)
np.dot(a, c), c @ a, a @ c, np.matmul(np.eye(3), a), a.dot(c), sum(a), sum([x, 0.1, 0.2], 1), math.fsum([x, 0.1])
np.array([x, 1]), np.asarray(a), np.array([[x, 1], [2, 3]]).T, np.copy(a), np.array(a, dtype=float), np.array(x)
np.zeros_like(a), np.ones_like(a, dtype=int), np.empty_like(a).shape, np.full_like(a, x), np.full(2, x)
np.reshape(a, (3, 1)), np.ravel(a), np.transpose(a), np.flip(a), np.take(a, [2, 0]), np.repeat(a, 2), np.tile(a, 2)
np.roll(a, 1), np.delete(a, 1), a.reshape(1, 3)[0, 1], a[::-1], a[[0, 0]], a[-1], a[None, :] - a[:, None]
np.concatenate([a, c]), np.stack([a, c], 1), np.hstack([a, x]), np.append(a, x), np.append([x], 0)
a.tolist(), a.item(1), a[0].item(), a.copy(), a.astype(float), list(a), len(a), a.shape, a.dtype == float
float(a[0]), int(a.argmax()), isinstance(x, float), isinstance(a[0], np.floating), isinstance(a, np.ndarray)
np.shape(a), np.size([x, 1]), np.ndim(x)
b = np.zeros(3); b[1] = x; b[2:] += a[0]; b
b = a.copy(); view = b[:2]; view *= 2; b[0] = 7; view, b, a
b = a + 0; alias = b; b -= c; b[b < 0] = np.inf; alias
b = a > 1; alias = b; b &= a < 3; alias
b = a.copy(); b.sort(); d = np.ones(2); d.fill(x); b, d
b = a.copy(); before = b > 1; chosen = np.where(before, b, 0); b[:] = 0; before, chosen.argmax()
"""
NOT_LINEAR = """
x * x, a**2, np.square(a), np.power(a, 3), c / (x + 1), 1 / a, x // 2, a % 2, np.floor_divide(x, 2), np.remainder(x, 2)
np.exp(a), np.exp2(x), np.expm1(x), np.tanh(a), np.arctan(x), np.floor(a), np.ceil(x), np.rint(a), 2.0**x, 1.5**a
np.log(x + 1), np.log2(x + 1), np.log10(x + 1), np.log1p(x), np.sqrt(x), np.round(a, 1), np.around(x), a.round(2)
math.exp(x), math.expm1(x), math.tanh(x), math.atan(x), math.floor(x), math.ceil(x), math.pow(2, x), int(x)
math.log(x + 1), math.log2(x + 1), math.log10(x + 1), math.log1p(x), math.sqrt(x), round(x), round(a[0], 1)
"""
UNLISTED = """
b = np.zeros(3, int); b[0] = x; b
b = np.zeros_like(np.arange(3)); b[:] = a; b
b = np.arange(3); b += a.astype(int); b
b = np.zeros(3, np.float32); b[0] = x / 3; b
b = c.copy(); b -= a; b
b = np.zeros(3); seen = pd.Series(b, copy=False); b[0] = x; seen[0]
b = np.zeros(3); seen = np.expand_dims(b, 0); b[0] = x; seen
b = np.zeros(3); np.add(a, 1, out=b); b
b = np.zeros(3); np.put(b, 0, x); b
b = np.zeros(3); np.add.at(b, [0, 0], x); b
np.full(3, x, dtype=int), np.full_like(np.arange(3), x)
np.array([x, 1], dtype=int), a.astype(np.int64)
a * np.float32(0.1)
np.ones(3, np.int8) * 100 * (a > 1) * 2
pd.DataFrame({"a": a}).round()["a"].values
pd.DataFrame({"a": x}, index=[0]).round()["a"].values
pd.Series([x, 1.5]).round().tolist()
(pd.Series(c) * x).round().tolist()
frame = pd.DataFrame({"a": c}); frame["b"] = [x, x, x]; frame.round()["b"].tolist()
frame = pd.DataFrame({"a": c}); frame.loc[0, "a"] = x; frame.round()["a"].tolist()
pd.DataFrame([{"a": x}]).select_dtypes("number").shape
np.median(a), np.sign(a), np.interp(x, c, c), np.searchsorted(c, x), np.unique(a), np.isclose(a, 1)
np.vectorize(round)(a)
a.max(initial=2), np.sum(a, where=c > 1)
{2.0: 1}.get(x, 0), f"{x:.0f}"
x.is_integer()
"""
X = Subject("x", follows_casts=True)
POINTS = [0.0, 0.4, 1.0, 1.5, 2.0, 2.3, 3.0, 4.0, 5.5, 40.0]


def function_of(line):
    *steps, last = line.split("; ")
    text = "def f(x):\n c = np.arange(1.0, 4.0)\n a = np.array([1.0, -1.0, 0.5]) * x + [0, 4, 1]\n"
    scope = {"np": np, "pd": pd, "math": math}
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


def traced_linearly(function):
    """Why it was lost, or "" once it has agreed at every point."""
    program = Program(function)

    checked = []
    for piece in itertools.islice(pieces(X, 0.0, math.inf), 500):
        try:
            result = program.call(piece, function, piece.variable)
            found = result, spelled(result, lambda value, piece=piece: piece.parts(value).plain)
        except Lost:
            return piece.lost
        assert_same(found[1], spelled(function(piece.start), None))
        for x in (x for x in POINTS if piece.start <= x < piece.until):

            def at(value, step=x - piece.start):
                moved = value.plain + value.shadow * step if np.any(value.shadow) else value.plain
                return np.asarray(moved) if type(value.plain) is np.ndarray else type(value.plain)(moved)

            assert_same(spelled(found[0], at), spelled(function(x), None))
            checked.append(x)
    assert checked == POINTS
    return ""


def traced_symbolically(function):
    program, x, checked = Program(function, tables=True), unknown("x"), []
    execution = Execution(Solver(), [x >= 0], X, [])
    for path in execution.paths():
        try:
            result = program.call(path, function, path.symbol(x))
        except Lost:
            return path.lost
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
        function, path = function_of(line), next(Execution(Solver(), [unknown("x") >= 0], X, []).paths())
        Program(function, tables=True).call(path, function, path.symbol(unknown("x")))
    assert operations.OPERATIONS.keys() - used == set()


def test_the_users_own_functions_are_left_as_they_were():
    function = function_of("np.array([x]), float(x)")
    assert traced_linearly(function) == ""
    assert function.__globals__["np"] is np and "float" not in function.__globals__

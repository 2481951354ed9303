"""On columns of any length, each listed operation agrees with numpy for generated arrays of several lengths."""

import itertools

import numpy as np
import pytest

from copm_agents.verifier.tracing.columns import NEEDS_LENGTH, Column
from copm_agents.verifier.tracing.path import Subject, TraceLost
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.symbolic import Execution
from copm_agents.verifier.tracing.terms import EACH, evaluate, is_witness, substitute, term, unknown
from copm_agents.verifier.tracing.values import is_traced
from tests.sizes import cases
from tests.verifier.tracing.lines import ANY_LENGTH, NEEDS_A_LENGTH

KINDS = {"a": np.float64, "b": np.float64, "n": np.int64}


def function_of(line):
    *steps, last = line.split("; ")
    scope = {"np": np}
    exec("def f(x, a, b, n):\n" + "".join(f" {step}\n" for step in steps) + f" return [{last}]", scope)
    return scope["f"]


def followed(function):
    """Each path, with what the function returns on it."""
    facts = [unknown("x") >= 0, unknown("n", EACH) >= 0]
    for path in Execution(Solver(), facts, Subject("x", follows_casts=True), []).paths():
        columns = [Column(path, np.ones(1, kind), unknown(name, EACH)) for name, kind in KINDS.items()]
        yield path, Program(function).call(path, function, path.symbol(unknown("x")), *columns)


def drawn(seed):
    """Halves from a small range, so that ties are common."""
    rng = np.random.default_rng(seed)
    length = seed % 4 + 1
    a, b = rng.integers(-2, 8, (2, length)) / 2
    return float(rng.integers(0, 8) / 2), a, b, rng.integers(0, 3, length)


def readings(path, x, *columns):
    """For each choice of the path's witnesses that meets its conditions, a function that gives a term at each index."""
    length = len(columns[0])
    values = {unknown(name, k): own[k] for name, own in zip(KINDS, columns, strict=True) for k in range(length)}
    witnesses = list({one for condition in path.conditions for one in condition.unknowns if is_witness(one)})
    for choice in itertools.product(range(length), repeat=len(witnesses)):
        chosen = dict(zip(witnesses, map(term, choice), strict=True))

        def read(formula, chosen=chosen):
            at_each = (substitute(formula, {EACH: term(k), **chosen}) for k in range(length))
            return [evaluate(own, {unknown("x"): x, **values}) for own in at_each]

        if all(all(read(condition)) for condition in path.conditions):
            yield read


@pytest.mark.parametrize("line", ANY_LENGTH.strip().splitlines())
@np.errstate(all="ignore")
@pytest.mark.slow
def test_each_input_takes_one_path_and_gets_numpys_result(line):
    function = function_of(line)
    paths = list(followed(function))
    for seed in range(cases(32)):
        inputs = drawn(seed)
        expected = function(*map(np.copy, inputs))
        taken = [(results, read) for path, results in paths for read in readings(path, *inputs)]
        assert len({id(results) for results, _ in taken}) == 1, seed
        for results, read in taken:
            for found, plain in zip(results, expected, strict=True):
                value = read(found.shadow) if is_traced(found) else found
                assert np.asarray(found.plain if is_traced(found) else found).dtype == np.asarray(plain).dtype
                np.testing.assert_allclose(np.array(value, float), np.array(plain, float), err_msg=str(seed))


@pytest.mark.parametrize("line", NEEDS_A_LENGTH.strip().splitlines())
def test_what_turns_on_the_length_abandons_the_trace(line):
    function = function_of(line)
    paths = Execution(Solver(), [], Subject("x", follows_casts=True), []).paths()
    path = next(paths)
    with pytest.raises(TraceLost):
        Program(function).call(path, function, 1.0, Column(path, np.ones(1), unknown("a", EACH)), None, None)
    assert NEEDS_LENGTH in str(path.lost)

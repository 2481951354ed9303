"""Work that is cut off ends as out of time, whatever it does then. No test here depends on how quick the machine is."""

import contextlib
import functools
import gc
import itertools
import random
import sys
import threading

import pytest

from copm_agents.runtime.time_limit import OutOfTime, within
from copm_agents.tracing.solver import Solver
from copm_agents.tracing.terms import unknown
from tests.sizes import cases


def spin():
    while True:
        pass


def test_work_within_the_limit_gives_its_result_or_its_error():
    assert within(60, lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        within(60, lambda: 1 / 0)


def test_an_answer_after_a_swallowed_interruption_does_not_count():
    def work():
        with contextlib.suppress(BaseException):  # as a bare `except:` does
            spin()
        return "proved"

    with pytest.raises(OutOfTime):
        within(0.05, work)


def test_an_error_that_the_interruption_causes_is_not_passed_on():
    def work():
        try:
            spin()
        finally:
            raise RuntimeError("canceled")

    with pytest.raises(OutOfTime):
        within(0.05, work)


def test_an_interrupted_finalizer_prints_no_traceback(monkeypatch):
    class SlowToGo:
        def __del__(self):
            spin()

    def work():
        SlowToGo()
        spin()

    printed = []
    monkeypatch.setattr(sys, "unraisablehook", printed.append)
    with pytest.raises(OutOfTime):
        within(0.05, work)
    assert not printed and sys.unraisablehook == printed.append


def test_work_is_not_interrupted_until_that_is_safe():
    asked, may_leave, left = itertools.count(), threading.Event(), []

    def work():
        while not may_leave.is_set():
            pass
        left.append("by itself")

    def stop():
        if next(asked) == 3:
            may_leave.set()
        return False

    with pytest.raises(OutOfTime):
        within(0.01, work, stop)
    assert left == ["by itself"]


def test_the_solver_can_be_cut_off_at_any_moment():
    facts = [unknown(f"x{index}") >= index + 0.5 for index in range(8)]

    def ask_for_ever(solver):
        while True:
            solver.model(facts)

    rng = random.Random(0)
    for _ in range(cases(100)):
        solver = Solver()
        with pytest.raises(OutOfTime):
            within(rng.uniform(0, 0.02), functools.partial(ask_for_ever, solver), solver.stop)
    gc.collect()  # a miscounted object of z3's would crash here
    assert Solver().model([unknown("x").equals(2)]) == {unknown("x"): 2}

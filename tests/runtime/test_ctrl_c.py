"""Ctrl-C ends the work, also where Python or the user's code drops the exception."""

import contextlib
import itertools
import os
import signal
import sys
import threading

import pytest
import z3

import copm_agents as copm
from copm_agents.runtime.ctrl_c import defer_ctrl_c, propagate_ctrl_c
from copm_agents.verifier.tracing.solver import Solver
from tests.offloading.proof import truthful_charges


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    yield
    signal.signal(signal.SIGINT, earlier)


def in_a_bare_except():
    with contextlib.suppress(BaseException):
        signal.raise_signal(signal.SIGINT)


def in_a_finalizer():
    class Garbage:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    Garbage()


def prove(press):
    return copm.prove(lambda menu, report: press() or copm.Offer(0), pairs=2)


def audit(press):
    return copm.audit("worked", lambda menu, report: press() or copm.Offer(0), jobs=1)


def auction(press):
    return copm.auction("tasks", lambda bids, bidders: press() or ([0] * len(bids), [0] * len(bids)), jobs=1)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("press", [in_a_bare_except, in_a_finalizer])
@pytest.mark.parametrize("work", [prove, audit, auction])
def test_a_dropped_ctrl_c_ends_the_work_and_is_then_forgotten(work, press):
    with pytest.raises(KeyboardInterrupt):
        work(press)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert copm.auction("tasks", audit=False).summary["revenue"][0] > 0


def test_a_programs_own_handler_is_kept():
    presses = []
    signal.signal(signal.SIGINT, lambda number, frame: presses.append(number))
    audit(lambda: signal.raise_signal(signal.SIGINT))
    assert presses


def test_a_press_that_is_held_back_comes_after_the_step():
    steps = []
    with pytest.raises(KeyboardInterrupt), defer_ctrl_c():
        signal.raise_signal(signal.SIGINT)
        steps.append("done")
    assert steps == ["done"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def ends(thread):
    thread.join(30)
    return not thread.is_alive()


@pytest.mark.parametrize("question", [1, 10, 100])
def test_ctrl_c_ends_a_proof_and_its_solver(question, monkeypatch):
    ask = Solver._ask
    threads = []

    def press_and_ask(*arguments):
        threads.append(threading.current_thread())
        if len(threads) == question:
            os.kill(os.getpid(), signal.SIGINT)
        return ask(*arguments)

    monkeypatch.setattr(Solver, "_ask", press_and_ask)
    earlier = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        copm.prove(truthful_charges.in_a_loop, pairs=8)
    assert all(map(ends, threads))
    for thread in set(threading.enumerate()) - earlier:
        thread.join(10)
    assert set(threading.enumerate()) <= earlier


def is_interrupted(moment, work, *arguments):
    """Press Ctrl-C at that one of the work's calls and returns. False if it has fewer."""
    moments = itertools.count()

    def press(frame, event, argument):
        if next(moments) == moment:
            signal.raise_signal(signal.SIGINT)

    try:
        with propagate_ctrl_c():
            sys.setprofile(press)
            work(*arguments)
            sys.setprofile(None)
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    return False


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_at_no_moment_does_ctrl_c_leave_the_solver_half_started():
    solver = Solver()
    for moment in itertools.count():
        if not is_interrupted(moment, solver._in_a_thread, lambda: (z3.sat, {})):
            break
        assert all(ends(thread) for thread in threading.enumerate() if thread.name.endswith("(ask)"))
    assert moment > 20

"""Ctrl-C ends the work, also where Python or the user's code drops the exception."""

import contextlib
import signal

import pytest

import copm_agents as copm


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

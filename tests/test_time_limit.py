"""Work that is cut off ends as out of time, whatever it does then. No test here depends on how quick the machine is."""

import contextlib
import sys

import pytest

from copm_agents.time_limit import OutOfTime, within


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

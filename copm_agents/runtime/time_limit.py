"""Work that has a time limit."""

import contextlib
import contextvars
import ctypes
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

Result = TypeVar("Result")

GRACE_S = 3  # for work to end once it has been told to


class OutOfTime(BaseException):
    """Passes through the `except Exception` of users' code."""


def within(limit_s: float, work: Callable[[], Result], stop: Callable[[], bool] = lambda: True) -> Result:
    """Do the work in a thread, so that the time limit or Ctrl-C ends it at once, whatever code it is in.

    What the work returns or raises after that is dropped: it may have caught the interruption, and gone on wrongly.
    `stop` asks any C library that the work uses to stop. No exception is raised in the work until it returns True.
    """
    outcomes: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()

    def run() -> None:
        with contextlib.suppress(OutOfTime):
            try:
                outcomes.put((work(), None))
            except BaseException as error:
                outcomes.put((None, error))

    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True)
    thread.start()
    try:
        result, error = _wait(outcomes, limit_s)
    except BaseException:
        _end(thread, stop, is_working=outcomes.empty)
        raise
    if error is not None:
        raise error
    return result


def _wait(outcomes: queue.SimpleQueue[Result], limit_s: float) -> Result:
    """In short spells, since a signal that reached another thread is seen only between them."""
    end_s = time.monotonic() + limit_s
    while (left_s := end_s - time.monotonic()) > 0:
        with contextlib.suppress(queue.Empty):
            return outcomes.get(timeout=min(left_s, 0.1))
    raise OutOfTime


def _end(thread: threading.Thread, stop: Callable[[], bool], is_working: Callable[[], bool]) -> None:
    """Raise OutOfTime in the thread, again and again if its code catches that."""
    interruption = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(OutOfTime)
    last_s = time.monotonic() + GRACE_S
    with _quiet_finalizers():
        while thread.is_alive() and time.monotonic() < last_s:
            is_safe = stop()
            thread.join(0.02)
            if is_safe and thread.is_alive() and is_working():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(*interruption)


@contextlib.contextmanager
def _quiet_finalizers() -> Iterator[None]:
    """Python would print a traceback for an interruption that lands in a `__del__`."""
    show = sys.unraisablehook
    sys.unraisablehook = lambda ignored: None if ignored.exc_type is OutOfTime else show(ignored)
    try:
        yield
    finally:
        sys.unraisablehook = show

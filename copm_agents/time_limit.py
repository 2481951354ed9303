"""Work that has a time limit."""

import contextlib
import contextvars
import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

GRACE_S = 3  # for work to end once it has been told to


class OutOfTime(BaseException):
    """Passes through the `except Exception` of users' code."""


def within(limit_s: float, work: Callable[[], Result], stop: Callable[[], None] = lambda: None) -> Result:
    """Do the work in a thread, so that the time limit or Ctrl-C ends it at once, whatever code it is in.

    `stop` interrupts any C code that the work may be in.
    """
    results: list[Result] = []
    errors: list[BaseException] = []
    ended = threading.Event()

    def run() -> None:
        with contextlib.suppress(OutOfTime):
            try:
                results.append(work())
            except BaseException as error:
                errors.append(error)
            finally:
                ended.set()

    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True)
    thread.start()
    try:
        end_s = time.monotonic() + limit_s
        while not ended.wait(min(end_s - time.monotonic(), 0.1)) and time.monotonic() < end_s:
            pass  # a signal that reached another thread is seen only between waits
    finally:
        last_s = time.monotonic() + GRACE_S
        while not ended.is_set() and time.monotonic() < last_s:
            stop()
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(OutOfTime))
            ended.wait(0.05)
    if not results:
        raise errors[0] if errors else OutOfTime
    return results[0]

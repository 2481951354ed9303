"""Making sure that Ctrl-C ends long work.

Python raises `KeyboardInterrupt` wherever the main thread happens to be. It is lost if that is a finalizer, of which
tracing runs very many, or a user's bare `except`. So the key press is remembered, and `check_ctrl_c` raises it again.
"""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


def is_main_thread() -> bool:
    """Only the main thread may handle signals, or change process-wide state."""
    return threading.current_thread() is threading.main_thread()


class _KeyPress(threading.local):
    """Signals reach only the main thread, so other threads never see one."""

    has_happened = by_sigterm = False


_key_press = _KeyPress()


@contextlib.contextmanager
def propagate_ctrl_c() -> Iterator[None]:
    """Raise KeyboardInterrupt even if the block swallows it. A program's own SIGINT handler is left alone."""
    if not is_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _remember_and_raise)
    try:
        yield
        check_ctrl_c()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _key_press.has_happened = False


@contextlib.contextmanager
def defer_ctrl_c() -> Iterator[None]:
    """Defer Ctrl-C until the block ends. An interrupted `Thread.start`, for one, may or may not run the thread."""
    handler = signal.getsignal(signal.SIGINT)
    if not is_main_thread() or not callable(handler):
        yield
        return
    presses: list[FrameType | None] = []
    signal.signal(signal.SIGINT, lambda number, frame: presses.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if presses:
            handler(signal.SIGINT, presses[0])


def end_on_sigterm_as_on_ctrl_c() -> None:
    """For a command, since SIGTERM is how a cluster's scheduler stops a job. A second one leaves it to clean up."""

    def once(number: int, frame: FrameType | None) -> None:
        signal.signal(number, lambda number, frame: None)
        _key_press.by_sigterm = True
        _remember_and_raise(number, frame)

    signal.signal(signal.SIGTERM, once)


def interrupted_status() -> int:
    return 128 + (signal.SIGTERM if _key_press.by_sigterm else signal.SIGINT)


def check_ctrl_c() -> None:
    if _key_press.has_happened:
        raise KeyboardInterrupt


def _remember_and_raise(number: int, frame: FrameType | None) -> None:
    _key_press.has_happened = True
    raise KeyboardInterrupt

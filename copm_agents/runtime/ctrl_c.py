"""Making sure that Ctrl-C ends long work.

Python raises `KeyboardInterrupt` wherever the main thread happens to be. It is lost if that is a finalizer, of which
tracing runs very many, or a user's bare `except`. So the key press is remembered, and `check_ctrl_c` raises it again.
"""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


class _KeyPress(threading.local):
    """Signals reach only the main thread, so other threads never see one."""

    has_happened = False


_key_press = _KeyPress()


@contextlib.contextmanager
def remembering_ctrl_c() -> Iterator[None]:
    """The work inside does not outlive Ctrl-C. A program that handles the signal itself is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _remember_and_raise)
    try:
        yield
        check_ctrl_c()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _key_press.has_happened = False


def check_ctrl_c() -> None:
    if _key_press.has_happened:
        raise KeyboardInterrupt


def _remember_and_raise(number: int, frame: FrameType | None) -> None:
    _key_press.has_happened = True
    raise KeyboardInterrupt

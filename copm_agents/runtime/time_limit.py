"""Time limits on work that calls users' code: a cooperative deadline, and one signal timer.

The code runs in its caller's thread, through `call_with_time_limit`. Our own long loops call `check_time`. Off the
main thread and on Windows there is no timer, so a stuck call is waited for. `supervisor` kills what a signal cannot.
"""

import _signal  # type: ignore[import-not-found]  # `signal.signal` takes ten times as long, and we need it for each call
import contextlib
import faulthandler
import itertools
import math
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from types import FrameType
from typing import IO, TypeVar

from copm_agents.errors import CopmError
from copm_agents.runtime.ctrl_c import check_ctrl_c, is_main_thread
from copm_agents.runtime.user_code import Origin, installed_package, origin_of, place

Result = TypeVar("Result")
CALL_LIMIT_S = 20.0  # for one call, where no `time_limit` is in force
CALL_LIMIT_VARIABLE = "COPM_CALL_LIMIT_S"
HAS_TIMER = hasattr(signal, "setitimer")
TICK_S = 0.05  # between the signals to a call that is overdue
LIBRARY_GRACE_S = 3  # in which a library may return, before it is interrupted as by Ctrl-C


class OutOfTime(BaseException):
    """A BaseException, so that `except Exception` in users' code does not catch it.

    `place` is the user's line that was running, if one was, and `call` says what that code had been asked.
    """

    def __init__(self, limit_s: float, place: str = "", of_one_call: bool = False) -> None:
        super().__init__(limit_s, place, of_one_call)
        self.limit_s = limit_s
        self.place = place
        self.of_one_call = of_one_call
        self.call = ""

    def __reduce__(self) -> tuple[object, ...]:
        return OutOfTime, self.args, {"call": self.call}

    def in_call(self, call: str, remedy: str = "end that loop") -> BaseException:
        """The exception to raise instead: an error that names the call, unless a `time_limit` ran out."""
        self.call = self.call or call
        if not self.of_one_call:
            return self
        return CopmError(
            f"{self.unanswered} after {self.limit_s:g} s; {remedy}, or if it needs longer, "
            f"set {CALL_LIMIT_VARIABLE} to the seconds that one call may take"
        )

    @property
    def unanswered(self) -> str:
        """The call that was cut off and its line, in words; or "" if the time ran out in our own code."""
        if not self.call or not (self.place or self.of_one_call):
            return ""
        return f"{self.call} was still at {self.place}" if self.place else f"{self.call} had not answered"


class _Clock:
    """A clock that stops while the process is suspended, as by Ctrl-Z or a cluster's scheduler."""

    def __init__(self) -> None:
        self._suspended_s = 0.0
        self._reading = time.monotonic(), time.process_time()

    def now_s(self) -> float:
        wall_s = time.monotonic()
        if wall_s - self._reading[0] > TICK_S:
            self._reading = wall_s, time.process_time()
        return wall_s - self._suspended_s

    def resume(self, number: int, frame: FrameType | None) -> None:
        """Handle SIGCONT. Whatever time since the last reading the processor did not use is taken as suspended."""
        wall_s, cpu_s = self._reading
        self._reading = time.monotonic(), time.process_time()
        self._suspended_s += max((self._reading[0] - wall_s) - (self._reading[1] - cpu_s), 0.0)


class _Call:
    """A call into a user's code, on the main thread."""

    def __init__(self, limit_s: float, ends_s: float, of_one_call: bool) -> None:
        self.limit_s = limit_s
        self.ends_s = ends_s
        self.of_one_call = of_one_call
        self.ticks = 0
        self.late: OutOfTime | None = None


class _Limit(threading.local):
    ends_s = limit_s = math.inf
    call: _Call | None = None


_clock = _Clock()
_limit = _Limit()
_stack_file: IO[bytes] | None = None
now_s = _clock.now_s
if HAS_TIMER and is_main_thread() and signal.getsignal(signal.SIGCONT) == signal.SIG_DFL:
    signal.signal(signal.SIGCONT, _clock.resume)


@contextlib.contextmanager
def time_limit(limit_s: float) -> Iterator[None]:
    """The work inside ends with `OutOfTime` after so many seconds, or sooner if a limit around it says so."""
    outer = _limit.ends_s, _limit.limit_s
    if limit_s < math.inf:
        _limit.ends_s, _limit.limit_s = min(outer, (now_s() + limit_s, limit_s))
    try:
        yield
    finally:
        _limit.ends_s, _limit.limit_s = outer


def seconds_left() -> float:
    return _limit.ends_s - now_s()


def check_time() -> None:
    check_ctrl_c()
    if _limit.ends_s < math.inf and seconds_left() <= 0:
        raise OutOfTime(_limit.limit_s)


def call_with_time_limit(function: Callable[..., Result], *arguments: object) -> Result:
    """Call a user's code. What it returns or raises once it is overdue is dropped, since it may have been cut short."""
    check_time()
    if _limit.call or not HAS_TIMER or not is_main_thread():
        return function(*arguments)
    started_s = now_s()
    of_one_call = _limit.ends_s == math.inf
    limit_s = _call_limit_s() if of_one_call else _limit.limit_s
    call = _Call(limit_s, started_s + limit_s if of_one_call else _limit.ends_s, of_one_call)
    their_handler = None if _stack_file else _signal.signal(_signal.SIGALRM, _on_timer)
    their_s, their_interval_s = _set_timer(call.ends_s - started_s)
    try:
        _limit.call = call
        answer = function(*arguments)
    except (Exception, SystemExit):
        if call.late is None:
            raise
    finally:
        _limit.call = None
        signal.setitimer(signal.ITIMER_REAL, 0)
        if their_handler is not None:
            _signal.signal(_signal.SIGALRM, their_handler)
        if their_s:
            _set_timer(their_s - (now_s() - started_s), their_interval_s)
        if call.ticks and _stack_file:
            _stack_file.truncate(0)
    if call.late:
        raise call.late
    return answer


def write_overdue_stacks_to(file: IO[bytes]) -> None:
    """In a process of our own, have the stack appended at each tick. That works even while C code keeps the GIL."""
    global _stack_file
    _stack_file = file
    signal.signal(signal.SIGALRM, _on_timer)
    faulthandler.register(signal.SIGALRM, file, all_threads=True, chain=True)


def is_supervised() -> bool:
    return _stack_file is not None


def _set_timer(seconds: float, interval_s: float = TICK_S) -> tuple[float, float]:
    return signal.setitimer(signal.ITIMER_REAL, min(max(seconds, 1e-6), 1e8), interval_s)


def _call_limit_s() -> float:
    try:
        return float(os.environ.get(CALL_LIMIT_VARIABLE, CALL_LIMIT_S))
    except ValueError:
        return CALL_LIMIT_S


def _on_timer(number: int, innermost: FrameType | None) -> None:
    """Stop a call that is overdue: at once in the user's own code, and in a library after a while."""
    call = _limit.call
    if call is None:
        return
    call.ticks += 1
    if call.ticks == 1:  # after a suspension, the handler of SIGCONT has yet to run
        return
    if (left_s := call.ends_s - now_s()) > 0:
        call.ticks = 0
        _set_timer(left_s)
        if _stack_file:
            _stack_file.truncate(0)
        return
    frames = traceback.walk_stack(innermost)
    stack = list(itertools.takewhile(lambda at: at[0].f_code is not call_with_time_limit.__code__, frames))
    files = [frame.f_code.co_filename for frame, _ in stack]
    call.late = call.late or OutOfTime(call.limit_s, place(stack), call.of_one_call)
    inside = list(itertools.takewhile(lambda file: origin_of(file) not in (Origin.USER, Origin.BUILT_IN), files))
    is_loading = any(
        "importlib" in file or installed_package(file) == "numba" for file in inside
    )  # would stay half done
    if files and (not inside or (-left_s > LIBRARY_GRACE_S and not is_loading)):
        raise call.late


class Budget:
    """A time limit that several steps share. Each may go on until its share of the whole has passed."""

    def __init__(self, limit_s: float) -> None:
        self.limit_s = limit_s
        self._started_s = now_s()

    def until(self, share: float) -> contextlib.AbstractContextManager[None]:
        return time_limit(self._started_s + share * self.limit_s - now_s())

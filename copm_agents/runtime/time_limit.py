"""Time limits on work that calls users' code.

The code runs in its caller's own thread, through `limited`. A watchdog thread notices a call that is overdue, and has
`OutOfTime` raised in the user's own code. It is never raised inside a library, which could be left
half way through a change. Our own long loops call `check_time`. What cannot be stopped so is left to `last_resort`.
"""

import contextlib
import functools
import math
import opcode
import os
import signal
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable, Iterator
from types import FrameType
from typing import TypeVar

from copm_agents.errors import CopmError
from copm_agents.runtime import last_resort
from copm_agents.runtime.clock import TICK_S, now_s
from copm_agents.runtime.ctrl_c import check_ctrl_c, holding_back_ctrl_c, is_main_thread
from copm_agents.runtime.user_code import Origin, installed_package, origin_of, place

Result = TypeVar("Result")

CALL_LIMIT_S = 20.0  # for one call, where no `time_limit` is in force
CALL_LIMIT_VARIABLE = "COPM_CALL_LIMIT_S"
IDLE_TICKS = 20  # with no call under way, after which the watchdog ends
STANDARD_GRACE_S = 2  # for Python's own library to return, as from a wait for a lock
LIBRARY_GRACE_S = 20  # for any other library to return


class OutOfTime(BaseException):
    """Passes through the `except Exception` of users' code.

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

    def in_call(self, call: str) -> BaseException:
        """What to raise in its stead, given the call in words: an error for the user, unless a `time_limit` ran out."""
        self.call = self.call or call
        if not self.of_one_call:
            return self
        return CopmError(
            f"{self.unanswered} after {self.limit_s:g} s; end that loop, or if it needs longer, "
            f"set {CALL_LIMIT_VARIABLE} to the seconds that one call may take"
        )

    @property
    def unanswered(self) -> str:
        """The call that was cut off and its line, in words; or "" if the time ran out in our own code."""
        if not self.call or not (self.place or self.of_one_call):
            return ""
        return f"{self.call} was still at {self.place}" if self.place else f"{self.call} had not answered"


class _Call:
    """One call into a user's code. The watchdog keeps its time."""

    __slots__ = ("late", "overdue_s", "spent_s")

    def __init__(self) -> None:
        self.spent_s = self.overdue_s = 0.0
        self.late: OutOfTime | None = None


class _Clock:
    """One thread's time limit, and its call under way."""

    def __init__(self) -> None:
        self.thread = threading.get_ident()
        self.ends_s = self.limit_s = math.inf
        self.call: _Call | None = None
        self.takes_signals = _listen_for_signal()
        _watchdog.clocks.add(self)


_own = threading.local()


def _clock() -> _Clock:
    try:
        return _own.clock
    except AttributeError:
        _own.clock = _Clock()
        return _own.clock


@contextlib.contextmanager
def time_limit(limit_s: float) -> Iterator[None]:
    """The work inside ends with `OutOfTime` after so many seconds, or sooner if a limit around it says so."""
    clock = _clock()
    outer = clock.ends_s, clock.limit_s
    if limit_s < math.inf:
        clock.ends_s, clock.limit_s = min(outer, (now_s() + limit_s, limit_s))
    try:
        yield
    finally:
        clock.ends_s, clock.limit_s = outer


def seconds_left() -> float:
    return _clock().ends_s - now_s()


def check_time() -> None:
    check_ctrl_c()
    if seconds_left() <= 0:
        raise OutOfTime(_clock().limit_s)


def limited(function: Callable[..., Result], *arguments: object) -> Result:
    """Call a user's code. What it returns or raises once it is overdue is dropped, since it may have been cut short."""
    check_ctrl_c()
    clock = _clock()
    if clock.ends_s < math.inf:
        check_time()
    outer_call = clock.call
    outer_trace = sys.gettrace()
    call = clock.call = _Call()
    is_timed = last_resort.note is not None and outer_call is None and clock.takes_signals
    try:
        if is_timed:
            last_resort.end_after(_patience_s(clock, call))
        if not _watchdog.is_running:
            _watchdog.start()
        if not clock.takes_signals and outer_trace is None:
            sys.settrace(_stop_at_next_call)  # no other thread can switch tracing on for this one
        answer = function(*arguments)
    except (Exception, SystemExit):
        if call.late is None:
            raise
    finally:
        clock.call = outer_call
        if is_timed:
            last_resort.end_after(0)
        if call.late or not clock.takes_signals:
            sys.settrace(outer_trace)
    if call.late:
        raise call.late
    return answer


def _patience_s(clock: _Clock, call: _Call) -> float:
    """How much longer the call may take before its process is ended."""
    left_s = _call_limit_s() - call.spent_s if clock.ends_s == math.inf else clock.ends_s - now_s()
    return max(left_s, 0) + LIBRARY_GRACE_S


def on_stuck_call(give_up: Callable[[OutOfTime], None]) -> None:
    """Say what to do about a call that stays in a library long past its limit. By default, it is waited for."""
    _watchdog.give_up = give_up


class _Watchdog:
    """A thread that runs while calls are being made."""

    def __init__(self) -> None:
        self.clocks: weakref.WeakSet[_Clock] = weakref.WeakSet()
        self.give_up: Callable[[OutOfTime], None] | None = None
        self.is_running = False
        self._starting = threading.Lock()

    def start(self) -> None:
        with holding_back_ctrl_c(), self._starting:
            if not self.is_running:
                self.is_running = True
                threading.Thread(target=self._watch, name="copm watchdog", daemon=True).start()

    def forget_thread(self) -> None:
        """A forked process has none of its parent's other threads."""
        self.is_running = False
        self._starting = threading.Lock()

    def _calls(self) -> list[tuple[_Clock, _Call]]:
        while True:
            with contextlib.suppress(RuntimeError):  # a thread has come or gone meanwhile
                return [(clock, call) for clock in self.clocks if (call := clock.call)]

    def _watch(self) -> None:
        idle_ticks = 0
        while idle_ticks < IDLE_TICKS:
            before_s = now_s()
            time.sleep(TICK_S)
            passed_s = min(now_s() - before_s, 1.0)
            calls = self._calls()
            idle_ticks = 0 if calls else idle_ticks + 1
            for clock, call in calls:
                self._tick(clock, call, passed_s)
        self.is_running = False
        if self._calls():  # one began just now, and took us for running
            self.start()

    def _tick(self, clock: _Clock, call: _Call, passed_s: float) -> None:
        call.spent_s += passed_s
        if last_resort.note and clock.takes_signals:
            last_resort.postpone(_patience_s(clock, call))
        of_one_call = clock.ends_s == math.inf
        limit_s = _call_limit_s() if of_one_call else clock.limit_s
        is_overdue = call.spent_s > limit_s if of_one_call else now_s() > clock.ends_s
        if not is_overdue:
            return
        frames = _frames_of_call(sys._current_frames().get(clock.thread))
        if clock.call is not call:
            return
        late = call.late = call.late or OutOfTime(limit_s, place((f, f.f_lineno) for f in frames), of_one_call)
        call.overdue_s += passed_s
        if clock.takes_signals:
            signal.pthread_kill(clock.thread, signal.SIGURG)
        else:
            _stop_at_next_loop(_users_frames(frames))
        if call.overdue_s > LIBRARY_GRACE_S and self.give_up:
            self.give_up(late)


def _call_limit_s() -> float:
    try:
        return float(os.environ[CALL_LIMIT_VARIABLE])
    except (KeyError, ValueError):
        return CALL_LIMIT_S


def _listen_for_signal() -> bool:
    """Whether this thread can be woken by SIGURG, which nothing else has a use for. Windows has no such signal."""
    if not is_main_thread() or not hasattr(signal, "SIGURG"):
        return False
    if signal.getsignal(signal.SIGURG) != signal.SIG_DFL:
        return False
    signal.signal(signal.SIGURG, _on_signal)
    return True


def _on_signal(number: int, innermost: FrameType | None) -> None:
    """Stop a call that is overdue.

    This runs in its thread, and raising here also ends a wait in C, such as `time.sleep`.
    """
    call = _clock().call
    frames = _frames_of_call(innermost)
    own = _users_frames(frames)
    if call is None or call.late is None or not own:
        return
    sys.settrace(_stop_at_next_call)
    _stop_at_next_loop(own)
    inside = frames[: frames.index(own[0])]
    if not inside or (call.overdue_s > STANDARD_GRACE_S and all(map(_is_standard, inside))):
        raise call.late


def _is_standard(frame: FrameType) -> bool:
    filename = frame.f_code.co_filename
    return origin_of(filename) is Origin.STANDARD and "importlib" not in filename


def _frames_of_call(innermost: FrameType | None) -> list[FrameType]:
    """The frames from the innermost outward, as far as `limited`. There are none if that is not among them."""
    frames: list[FrameType] = []
    for frame, _ in traceback.walk_stack(innermost) if innermost else ():
        if frame.f_code is limited.__code__:
            return frames
        frames.append(frame)
    return []


def _users_frames(frames: list[FrameType]) -> list[FrameType]:
    """The frames in which it is safe to raise. An installed package is the user's if the call began in it."""
    ours = (Origin.USER, Origin.SHELF, Origin.INSTALLED)
    first = next((frame for frame in reversed(frames) if origin_of(frame.f_code.co_filename) in ours), None)
    return [frame for frame in frames if first and _is_written_by_user(frame, first)]


def _is_written_by_user(frame: FrameType, first: FrameType) -> bool:
    filename = frame.f_code.co_filename
    if filename.startswith("<"):  # libraries generate code with such names too
        return frame.f_globals is first.f_globals
    if origin_of(filename) is Origin.INSTALLED:
        return installed_package(filename) == installed_package(first.f_code.co_filename)
    return origin_of(filename) in (Origin.USER, Origin.SHELF)


def _stop_at_next_loop(frames: list[FrameType]) -> None:
    for frame in frames:
        if not isinstance(frame.f_trace, _LoopStopper):
            frame.f_trace = _LoopStopper(frame.f_lasti)
            frame.f_trace_lines = True
            frame.f_trace_opcodes = sys.version_info < (3, 12)  # where `while True: pass` never starts a line anew


class _LoopStopper:
    """A frame's trace function, which raises when the frame jumps back. Any other line might be its `with` ending."""

    def __init__(self, instruction: int) -> None:
        self.instruction = instruction

    def __call__(self, frame: FrameType, event: str, argument: object) -> "_LoopStopper":
        call = _clock().call
        if event == "opcode":
            loops = frame.f_code.co_code[frame.f_lasti] == opcode.opmap["JUMP_BACKWARD"]
        else:
            loops = event == "line" and frame.f_lasti <= self.instruction
            self.instruction = frame.f_lasti
        if loops and call and call.late:
            raise call.late
        return self


def _stop_at_next_call(frame: FrameType, event: str, argument: object) -> None:
    """A thread's trace function, which ends recursion. Without one, Python would call no frame's own either."""
    call = _own.clock.call
    if call and call.late:
        code = frame.f_code
        is_users = origin_of(code.co_filename) is Origin.USER and not code.co_filename.startswith("<")
        if is_users and code.co_name not in ("__exit__", "__del__"):
            raise call.late


class Budget:
    """A time limit that several steps share. Each may go on until its share of the whole has passed."""

    def __init__(self, limit_s: float) -> None:
        self.limit_s = limit_s
        self._started_s = now_s()

    def until(self, share: float) -> contextlib.AbstractContextManager[None]:
        return time_limit(self._started_s + share * self.limit_s - now_s())


_watchdog = _Watchdog()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=functools.partial(_Watchdog.forget_thread, _watchdog))

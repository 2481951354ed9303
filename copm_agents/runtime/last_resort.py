"""Ending a process whose call into users' code cannot be stopped from within.

A call that keeps the interpreter's lock leaves no thread and no signal handler of ours running. So the kernel's timer
ends the process, once `faulthandler` has noted where it was, and its parent reads that note. Only processes of our own
are treated so, which are workers and commands. Windows has no such timer.
"""

import contextlib
import faulthandler
import os
import re
import select
import signal
import tempfile
import threading
import time
from pathlib import Path
from typing import IO, NoReturn

from copm_agents.runtime.user_code import Origin, origin_of

IS_POSSIBLE = hasattr(signal, "setitimer")
CTRL_C_GRACE_S = 4.0
LONGEST_S = 1e8  # that the timer takes

note: IO[str] | None = None  # the file for this process's note, if it has a parent to read it


def leave_note_in(file: IO[str]) -> None:
    global note
    if IS_POSSIBLE:
        note = file
        faulthandler.register(signal.SIGPROF, file, all_threads=True, chain=True)


def end_after(seconds: float) -> None:
    """Set the timer, or with 0 stop it. It counts the processor's time, so a process that is suspended is safe."""
    signal.setitimer(signal.ITIMER_PROF, min(seconds, LONGEST_S))


def postpone(seconds: float) -> None:
    """Set the timer anew, if it is running. A solver's many threads would make it run fast."""
    left_s, _ = signal.getitimer(signal.ITIMER_PROF)
    if left_s:
        end_after(seconds)


def end_now() -> None:
    os.kill(os.getpid(), signal.SIGPROF)


def stuck_in_words(text: str) -> str:
    """What a process's note says, or "" if it has left none."""
    lines = re.findall(r'File "([^"<]+)", line (\d+)', text)
    if not lines:
        return ""
    own = (f", called from {Path(file).name}, line {line}," for file, line in lines if origin_of(file) is Origin.USER)
    return f"the time limit ran out, and a library{next(own, '')} does not return; mend that call"


def go_on_as_a_child() -> tuple[int, str] | None:
    """Fork, and return None in the child. The parent waits, and returns the exit status and what the child noted."""
    file = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115 - open for as long as the child lives
    lifeline, held_by_parent = os.pipe()
    heard, hears = os.pipe()  # into which the child's signals are written as they arrive, however stuck it is
    child = os.fork()
    if not child:
        os.close(held_by_parent)
        threading.Thread(target=_end_with_parent, args=[lifeline], daemon=True).start()
        os.set_blocking(hears, False)
        signal.set_wakeup_fd(hears, warn_on_full_buffer=False)
        leave_note_in(file)
        return None
    status = _wait_for(child, heard)
    file.seek(0)
    return status, stuck_in_words(file.read())


def _end_with_parent(lifeline: int) -> NoReturn:
    os.read(lifeline, 1)
    os._exit(1)


def _wait_for(child: int, heard: int) -> int:
    """The child's exit status, as a shell gives it. After Ctrl-C it gets a few seconds."""
    try:
        _, status = os.waitpid(child, 0)
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        readable, _, _ = select.select([heard], [], [], 0.05)
        with contextlib.suppress(ProcessLookupError):
            if not readable or signal.SIGINT not in os.read(heard, 1 << 16):  # a terminal sends it to both
                os.kill(child, signal.SIGINT)
            if not _ends_within(child, CTRL_C_GRACE_S):
                os.kill(child, signal.SIGKILL)
        return 128 + signal.SIGINT
    code = os.waitstatus_to_exitcode(status)
    return code if code >= 0 else 128 - code


def _ends_within(child: int, wait_s: float) -> bool:
    ends_s = time.monotonic() + wait_s
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(child, os.WNOHANG) == (0, 0):
            if time.monotonic() > ends_s:
                return False
            time.sleep(0.02)
    return True

"""Killing a process of ours whose call into users' code does not end: a worker, or a command.

While a call is overdue, the process appends its stack to a file. Its parent kills it once that has gone on for long.
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from copm_agents.errors import CopmError
from copm_agents.runtime.time_limit import HAS_TIMER, write_overdue_stacks_to
from copm_agents.runtime.user_code import Origin, origin_of

FOLDER_VARIABLE = "COPM_SUPERVISOR"
POLL_S = 0.25
KILL_AFTER_S = 20  # of being overdue
CLEAN_UP_S = 4  # that a command gets after Ctrl-C


class Supervisor:
    """The parent's side. `stuck` says why it has killed a process, if it has."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="copm-", ignore_cleanup_errors=True)
        self.folder = Path(self._folder.name)
        self.stuck = ""
        self._done = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def close(self) -> None:
        self._done.set()
        self._folder.cleanup()

    def _watch(self) -> None:
        seen: dict[Path, tuple[int, float]] = {}  # each file's size, and for how long it has been growing
        while not self._done.wait(POLL_S):
            with contextlib.suppress(OSError):
                for file in self.folder.iterdir():
                    size, (before, growing_s) = file.stat().st_size, seen.get(file, (0, 0.0))
                    seen[file] = size, 0.0 if size < before else growing_s + POLL_S * (size > before)
                    if seen[file][1] > KILL_AFTER_S:
                        self.stuck = _stuck_in_words(file.read_bytes())
                        os.kill(int(file.name), signal.SIGKILL)
                        file.unlink()


def _stuck_in_words(stacks: bytes) -> str:
    text = stacks.decode(
        "raw_unicode_escape", "replace"
    )  # faulthandler writes ASCII, with \\xe9 or \\u0142 for the rest
    text = re.sub(r"\\x([0-9a-f]{2})", lambda escape: chr(int(escape[1], 16)), text)
    lines = re.findall(r'File "([^"<]+)", line (\d+)', text)
    places = (f" at {Path(file).name}, line {line}," for file, line in lines if origin_of(file) is Origin.USER)
    return f"the time limit ran out, and a call{next(places, '')} does not return; mend that call"


def submit_to(folder: Path, parent: int) -> None:
    """The child's side. It also ends when its parent does, even if that is killed outright."""
    import psutil

    def end_with_parent() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(128 + signal.SIGTERM)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if HAS_TIMER:
        with contextlib.suppress(OSError):
            write_overdue_stacks_to((folder / str(os.getpid())).open("ab", buffering=0))


def supervise_command() -> int | None:
    """Run this command again as a child, and return its exit status. In the child, or if there can be none, None.

    It is no worker of the pool, since it keeps the terminal, as a debugger in the user's code needs.
    """
    if folder := os.environ.pop(FOLDER_VARIABLE, ""):
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent passes Ctrl-C on as SIGTERM
        submit_to(Path(folder), os.getppid())
        return None
    if not HAS_TIMER:
        return None
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # where that is ignored, the child's exit status is lost
    try:
        supervisor = Supervisor()
        environment = os.environ | {FOLDER_VARIABLE: str(supervisor.folder)}
        child = subprocess.Popen([sys.executable, *sys.orig_argv[1:]], env=environment, close_fds=False)
    except OSError:
        return None
    try:
        status = child.wait()
    except KeyboardInterrupt:
        child.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(CLEAN_UP_S)
        raise
    finally:
        child.kill()
        supervisor.close()
    if status < 0:
        cause = "as when memory runs out" if -status == signal.SIGKILL else "as when compiled code crashes"
        raise CopmError(supervisor.stuck or f"the command was ended by {signal.Signals(-status).name}, {cause}")
    return status

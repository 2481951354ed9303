"""An exclusive lock on a folder. The operating system releases it if its holder is killed."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

SILENT_S = 2
LOCK = ".copm-lock"
WINDOWS_PATIENCE_S = 600


@contextlib.contextmanager
def lock_folder(folder: Path) -> Iterator[bool]:
    """Waits for the lock. Yields False if there can be none, as in a folder that is missing or read-only."""
    try:
        descriptor = _lock(folder)
    except OSError:
        descriptor = None
    try:
        yield descriptor is not None
    finally:
        if descriptor is not None:
            with contextlib.suppress(OSError):
                (folder / LOCK).unlink()
            os.close(descriptor)


@contextlib.contextmanager
def _announce_if_slow(message: str) -> Iterator[None]:
    timer = threading.Timer(SILENT_S, print, [message], {"file": sys.stderr})
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


if sys.platform == "win32":

    def _lock(folder: Path) -> int:
        """The descriptor of a lock file. Windows cannot lock a folder, but deletes this file once it is closed."""
        ends_s = time.monotonic() + WINDOWS_PATIENCE_S
        while True:
            try:
                return os.open(folder / LOCK, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
            except FileExistsError:
                if time.monotonic() > ends_s:
                    raise
                time.sleep(0.05)

else:
    import fcntl

    def _lock(folder: Path) -> int:
        """The descriptor of a lock file. NFS grants an exclusive lock only on a file that is open for writing."""
        while True:
            descriptor = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            with contextlib.ExitStack() as unless_held:
                unless_held.callback(os.close, descriptor)
                with _announce_if_slow(f"{folder}: waiting for another copm command that is using this folder"):
                    fcntl.flock(descriptor, fcntl.LOCK_EX)
                with contextlib.suppress(FileNotFoundError):  # its last holder has deleted it
                    if os.path.samestat(os.fstat(descriptor), (folder / LOCK).stat()):
                        unless_held.pop_all()
                        return descriptor

"""Opening a port for one of our servers."""

import socket
import sys

from copm_agents.errors import CopmError

LOOPBACK = "127.0.0.1"


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), backlog=1024)
    except OSError as error:
        raise CopmError(f"cannot listen on port {port} ({error.strerror}); choose another with --port") from None


def allow_open_files(count: int) -> bool:
    """Whether this process may now have so many files and connections open. macOS starts a program with 256."""
    if sys.platform == "win32":
        return True
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= count:
        return True
    allowed = count if hard == resource.RLIM_INFINITY else min(count, hard)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
    except (ValueError, OSError):
        return False
    return allowed == count

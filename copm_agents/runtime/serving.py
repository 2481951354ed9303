"""Opening a port for one of our servers."""

import socket

from copm_agents.errors import CopmError

LOOPBACK = "127.0.0.1"


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), backlog=1024)
    except OSError as error:
        raise CopmError(f"cannot listen on port {port} ({error.strerror}); choose another with --port") from None

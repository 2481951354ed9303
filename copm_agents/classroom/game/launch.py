"""Starting the game's server."""

import contextlib
import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from copm_agents.classroom.game.addresses import network_addresses
from copm_agents.classroom.game.state import MOST_STUDENTS, Game
from copm_agents.classroom.game.store import only_server_of
from copm_agents.errors import CopmError, missing_extra
from copm_agents.offloading.mechanisms.registry import with_built_in
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.runtime.serving import LOOPBACK, allow_open_files, listen

OPEN_FILES = 8 * MOST_STUDENTS  # a browser may keep six connections open
GRACE_S = 10  # after a restart, for the phones to send the answers that they have kept


def serve(
    path: Path,
    scenario: Scenario | None,
    seed: int | None,
    mechanisms: Sequence[str] | None,
    network: bool,
    port: int,
    say: Callable[[str], None],
    address: str | None = None,
) -> None:
    """Serve until Ctrl-C. `address` is the one for the QR code, and opens the game to the network too."""
    try:
        import uvicorn

        from copm_agents.classroom.game.routes import create_app
    except ImportError:
        raise missing_extra("copm classroom", "classroom") from None

    network = network or address is not None
    host, *other_hosts = _hosts(address) if network else [LOOPBACK]
    listener = listen("0.0.0.0" if network else LOOPBACK, port)
    with (
        listener,
        only_server_of(path),
        contextlib.closing(Game(path, scenario, seed, with_built_in(mechanisms or ()))) as game,
    ):
        _, port = listener.getsockname()
        link = f"http://{host}:{port}/"
        # Where few files may be open, no phone may hold on to a connection between its requests.
        headers = [] if allow_open_files(OPEN_FILES) else [("Connection", "close")]
        app = create_app(game, link)
        config = uvicorn.Config(
            app,
            log_level="warning",
            proxy_headers=False,
            ws="none",
            lifespan="off",
            headers=headers,
            timeout_graceful_shutdown=2,
        )
        left_s = game.seconds_left()
        if left_s is not None and left_s < GRACE_S:
            game.set_timer(GRACE_S)

        say(f"Teacher's link (keep it secret): http://{LOOPBACK}:{port}/teacher#{game.teacher_key}")
        say(f"Students join at: {link}")
        if other_hosts:
            say(f"If phones cannot reach that, choose another with --address: {', '.join(other_hosts)}.")
        if not network:
            say("Only this machine can reach it. For phones, start it with --network.")
        say(f"The game is kept in {path}. Stop with Ctrl-C; the same command carries on.")
        server = uvicorn.Server(config)
        # On Ctrl-C uvicorn cancels the requests that are under way, and logs each with a traceback.
        logging.getLogger("uvicorn.error").addFilter(lambda record: not server.should_exit)
        with contextlib.suppress(KeyboardInterrupt):
            server.run([listener])


def _hosts(chosen: str | None) -> list[str]:
    """The address for the link, and then the others that this machine has."""
    found = network_addresses()
    if chosen is None:
        if not found:
            raise CopmError("--network: this machine is on no network; join the room's Wi-Fi or start a hotspot first")
        return found
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9.-]*", chosen):
        example = found[0] if found else "192.168.1.23"
        raise CopmError(f"--address: {chosen!r} is no address; give a host's name or number alone, such as {example}")
    return [chosen, *(address for address in found if address != chosen)]

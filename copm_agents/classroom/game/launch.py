"""Starting the game's server."""

import contextlib
import ipaddress
import socket
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil

from copm_agents.classroom.game.state import Game
from copm_agents.errors import CopmError, missing_extra
from copm_agents.mechanisms.registry import with_built_in
from copm_agents.runtime.serving import LOOPBACK, listen
from copm_agents.scenario.loading import Scenario

VIRTUAL_INTERFACES = ("docker", "br-", "veth", "virbr", "vmnet", "vbox", "tun", "utun", "tailscale")


def serve(
    path: Path,
    scenario: Scenario | None,
    seed: int | None,
    mechanisms: Sequence[str] | None,
    network: bool,
    port: int,
    say: Callable[[str], None],
) -> None:
    try:
        import uvicorn

        from copm_agents.classroom.game.routes import create_app
    except ImportError:
        raise missing_extra("copm classroom", "classroom") from None

    hosts = network_addresses() if network else [LOOPBACK]
    if not hosts:
        raise CopmError("--network: this machine is on no network; join the room's Wi-Fi or start a hotspot first")
    listener = listen("0.0.0.0" if network else LOOPBACK, port)
    with listener, contextlib.closing(Game(path, scenario, seed, with_built_in(mechanisms or ()))) as game:
        port = listener.getsockname()[1]
        links = [f"http://{host}:{port}/" for host in hosts]
        say(f"Teacher's link (keep it secret): http://{LOOPBACK}:{port}/teacher#{game.teacher_key}")
        say(f"Students join at: {' or '.join(links)}")
        if not network:
            say("Only this machine can reach it. For phones, start it with --network.")
        say(f"The game is kept in {path}. Stop with Ctrl-C; the same command carries on.")
        config = uvicorn.Config(create_app(game, links[0]), log_level="warning", proxy_headers=False, ws="none")
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def network_addresses() -> list[str]:
    """This machine's own IPv4 addresses, those of real interfaces first. Nothing is sent to find them."""
    up = {name for name, stats in psutil.net_if_stats().items() if stats.isup}
    found = [
        (
            name.lower().startswith(VIRTUAL_INTERFACES) or ipaddress.ip_address(address.address).is_link_local,
            address.address,
        )
        for name, addresses in psutil.net_if_addrs().items()
        for address in addresses
        if name in up and address.family == socket.AF_INET and not ipaddress.ip_address(address.address).is_loopback
    ]
    return [address for _, address in sorted(found, key=lambda entry: entry[0])]

"""Serving the live app, to this machine's browser alone."""

import contextlib
import os
from collections.abc import Callable, Sequence
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from copm_agents.app import views
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.runtime.serving import LOOPBACK, listen

LOOPBACK_NAMES = (LOOPBACK, "localhost", "::1")
POLICY_VIOLATION = 1008  # a websocket's reason to close


def serve(
    scenario: Scenario, mechanisms: Sequence[str], strategies: Sequence[str], port: int, say: Callable[[str], None]
) -> None:
    views.served[:] = [views.page(scenario, mechanisms, strategies)]
    with listen(LOOPBACK, port) as listener:
        os.environ["SOLARA_APP"] = "copm_agents.app"
        import solara.server.settings as settings

        settings.main.mode = "production"  # in which Solara neither watches our files nor calls its makers
        settings.telemetry.mixpanel_enable = settings.theme.show_banner = False
        settings.kernel.cull_timeout = "5m"
        import uvicorn
        from solara.server.starlette import app

        _, port = listener.getsockname()
        say(f"Open http://{LOOPBACK}:{port}/ and press ▶. Stop with Ctrl-C.")
        config = uvicorn.Config(SameOriginOnly(app), log_level="warning", timeout_graceful_shutdown=2)
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


class SameOriginOnly:
    """Refuses what other sites ask for. A browser lets any page open a websocket to any server, also on loopback."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or _is_from_our_page(Headers(scope=scope)):
            await self.app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": POLICY_VIOLATION})
        else:
            await PlainTextResponse("Open the address that copm app printed.", 403)(scope, receive, send)


def _is_from_our_page(headers: Headers) -> bool:
    """The host is checked too, since another site can make its own name point to loopback."""
    ours = f"http://{headers.get('host', '')}"
    try:
        is_loopback = urlsplit(ours).hostname in LOOPBACK_NAMES
    except ValueError:
        return False
    return is_loopback and headers.get("origin", ours) == ours

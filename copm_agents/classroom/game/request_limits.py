"""Limits on the size and the rate of requests, applied before anything is parsed."""

import time
from collections.abc import Callable

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BODY_BYTES = 1024
# (burst, requests a second). Each student has an allowance of its own, so a class behind one address shares nothing
# once it has joined. The allowance of an address lets a full class load the page and join several times over.
PLAYER_RATE = (40, 10)
ADDRESS_RATE = (3000, 100)
MOST_CALLERS = 20_000


def bearer(headers: Headers) -> str:
    return headers.get("authorization", "").removeprefix("Bearer ")


class RequestLimits:
    def __init__(
        self, app: ASGIApp, is_player: Callable[[str], bool], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.app = app
        self._is_player = is_player
        self._clock = clock
        self._buckets: dict[tuple[bool, str], tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        if not self._allows(scope):
            refusal = JSONResponse({"error": "Too many requests. Wait a moment."}, 429, {"Retry-After": "1"})
            return await refusal(scope, receive, send)
        body = b""
        more = True
        while more:
            message = await receive()
            body = body + message.get("body", b"")
            more = message.get("more_body", False)
            if len(body) > MOST_BODY_BYTES:
                refusal = JSONResponse(
                    {"error": f"A request may have {MOST_BODY_BYTES} bytes."}, 413, {"Connection": "close"}
                )
                return await refusal(scope, receive, send)

        async def replay() -> Message:
            return {"type": "http.request", "body": body}

        return await self.app(scope, replay, send)

    def _allows(self, scope: Scope) -> bool:
        token = bearer(Headers(scope=scope))
        known = bool(token) and self._is_player(token)
        address, _ = scope.get("client") or ("", 0)
        caller = known, token if known else address
        burst, per_s = PLAYER_RATE if known else ADDRESS_RATE
        now_s = self._clock()
        left, then_s = self._buckets.pop(caller, (burst, now_s))
        left = min(burst, left + (now_s - then_s) * per_s)
        if len(self._buckets) >= MOST_CALLERS:
            del self._buckets[next(iter(self._buckets))]  # the one that has been quiet longest
        is_allowed = left >= 1
        self._buckets[caller] = (left - 1 if is_allowed else left), now_s
        return is_allowed

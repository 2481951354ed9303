"""The game's routes. All are coroutines, so requests reach the game one at a time."""

import secrets
import sqlite3
from typing import Annotated, Any

import segno
from fastapi import APIRouter, Body, Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, Response

from copm_agents.classroom.game.checks import LONGEST_NICKNAME, Refusal
from copm_agents.classroom.game.plan import ORDER
from copm_agents.classroom.game.request_limits import RequestLimits, bearer
from copm_agents.classroom.game.screens import Screens
from copm_agents.classroom.game.state import Game
from copm_agents.offloading.mechanisms.registry import BUILT_IN
from copm_agents.report.pages import templates

RowNumber = Annotated[int, Body(embed=True, ge=0, lt=2**62)]
Sequence = Annotated[int | None, Body(gt=0, lt=2**53)]  # as large as JavaScript counts exactly
Seconds = Annotated[float | None, Body(embed=True)]


def create_app(game: Game, join_url: str) -> FastAPI:
    async def close_if_timed_out() -> None:
        game.close_if_timed_out()

    app = FastAPI(openapi_url=None, dependencies=[Depends(close_if_timed_out)])
    screens = Screens(game)

    def is_teacher(token: str) -> bool:
        return secrets.compare_digest(token.encode(), game.teacher_key.encode())

    def student_of(request: Request) -> sqlite3.Row:
        student = game.student(bearer(request.headers))
        if student is None or student["removed"]:
            raise Refusal(401, "The teacher removed you from the class." if student else "Join the class first.")
        return student

    async def require_teacher(request: Request) -> None:
        if not is_teacher(bearer(request.headers)):
            raise Refusal(401, "Open the teacher's link, which the server printed when it started.")

    @app.get("/")
    async def student_page() -> Response:
        return _page("student.html", longest=LONGEST_NICKNAME)

    @app.get("/teacher")
    async def teacher_page() -> Response:
        qr = segno.make_qr(join_url).svg_data_uri(scale=8, light="white")
        return _page("teacher.html", join_url=join_url, qr=qr, mechanisms=_in_teaching_order(game))

    @app.post("/api/join")
    async def join(nickname: Annotated[str, Body()], token: Annotated[str | None, Body()] = None) -> Response:
        return _json({"token": game.join(nickname, token)})

    @app.get("/api/student")
    async def student_state(request: Request) -> Response:
        return _json(screens.for_student(student_of(request)))

    @app.post("/api/report")
    async def report(
        request: Request,
        round: RowNumber,
        deadline_s: Seconds = None,
        bid: Annotated[Any, Body()] = None,
        sequence: Sequence = None,
    ) -> Response:
        student = student_of(request)
        game.report(student["id"], round, deadline_s, bid, sequence)
        return _json(screens.for_student(student))

    teacher = APIRouter(prefix="/api", dependencies=[Depends(require_teacher)])

    @teacher.get("/teacher")
    async def teacher_state() -> Response:
        return _json(screens.for_teacher())

    @teacher.post("/open")
    async def open_round(mechanism: Annotated[str, Body(embed=True)], seconds: Seconds = None) -> Response:
        game.open_round(mechanism, seconds)
        return _json(screens.for_teacher())

    @teacher.post("/next")
    async def advance_plan(seconds: Seconds = None, at: Annotated[str | None, Body()] = None) -> Response:
        game.advance_plan(seconds, at)
        return _json(screens.for_teacher())

    @teacher.post("/back")
    async def go_back() -> Response:
        game.go_back()
        return _json(screens.for_teacher())

    @teacher.post("/timer")
    async def set_timer(seconds: Seconds = None, remember: Annotated[bool, Body()] = False) -> Response:
        if remember:
            game.remember_timer(seconds)
        else:
            game.set_timer(seconds)
        return _json(screens.for_teacher())

    @teacher.post("/close")
    async def close_round() -> Response:
        game.close_round()
        return _json(screens.for_teacher())

    @teacher.post("/remove")
    async def remove(student: RowNumber) -> Response:
        game.remove(student)
        return _json(screens.for_teacher())

    @teacher.get("/export")
    async def export() -> Response:
        # Without the byte-order mark, Excel garbles nicknames that are not ASCII.
        return Response(
            screens.export().encode("utf-8-sig"), media_type="text/csv", headers={"Cache-Control": "no-store"}
        )

    @app.exception_handler(Refusal)
    async def refused(request: Request, refusal: Refusal) -> Response:
        return _json({"error": str(refusal)}, refusal.status)

    @app.exception_handler(sqlite3.OperationalError)
    async def not_stored(request: Request, error: sqlite3.OperationalError) -> Response:
        # The disk is full, say, or no more files may be opened. A phone keeps its answer, and sends it again.
        return _json({"error": f"The server cannot use the game's file just now ({error})."}, 503)

    @app.exception_handler(RequestValidationError)
    async def malformed(request: Request, error: RequestValidationError) -> Response:
        return _json({"error": "The request is not in the form that this route takes."}, 422)

    app.include_router(teacher)
    app.add_middleware(RequestLimits, is_player=lambda token: is_teacher(token) or game.student(token) is not None)
    return app


def _in_teaching_order(game: Game) -> list[str]:
    """The teacher's own, then those of the lesson plan, then the rest."""
    plug_ins = [name for name, found in game.mechanisms.items() if found is not BUILT_IN.get(name)]
    return list(dict.fromkeys([*plug_ins, *ORDER, *game.mechanisms]))


def _json(content: object, status: int = 200) -> Response:
    return JSONResponse(content, status, {"Cache-Control": "no-store"})


def _page(name: str, **values: object) -> Response:
    nonce = secrets.token_urlsafe(12)
    policy = (
        f"default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'; script-src 'nonce-{nonce}'"
    )
    html = templates("classroom.game", "classroom").get_template(name).render(nonce=nonce, **values)
    return HTMLResponse(html, headers={"Content-Security-Policy": f"{policy}; frame-ancestors 'none'"})

import io
from pathlib import Path

import pandas as pd
from fastapi.testclient import TestClient

from copm_agents.classroom.game import state as rules
from copm_agents.classroom.game.routes import create_app
from copm_agents.offloading.mechanisms.registry import BUILT_IN


class Room:
    """A game behind its routes. The gate's clock runs a second a request unless it is stopped."""

    def __init__(self, scenario=None):
        self.game = rules.Game(Path("game.sqlite"), scenario, 5, BUILT_IN)
        app, self.now_s, self.tick_s = create_app(self.game, "http://127.0.0.1/"), 0, 1
        app.user_middleware[0].kwargs["clock"] = lambda: self.now_s
        self.client = TestClient(app)

    def call(self, route, token=None, **body):
        self.now_s += self.tick_s
        method = "GET" if route in ("student", "teacher", "export") else "POST"
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return self.client.request(method, f"/api/{route}", headers=headers, json=body or None)

    def teacher(self, route, **body):
        return self.call(route, self.game.teacher_key, **body)

    def join(self, nickname):
        return self.call("join", nickname=nickname).json()["token"]

    def export(self):
        return pd.read_csv(io.BytesIO(self.teacher("export").content), encoding="utf-8-sig")

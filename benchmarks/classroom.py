"""A large class against a real server on loopback. Every phone polls as often as the page does."""

import csv
import http.client
import json
import random
import re
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from benchmarks.measuring import COPM, Row

STUDENTS = 300
ANSWER_WITHIN_S = 10
POLL_S = 0.8


class Client:
    def __init__(self, port: int, token: str = "") -> None:
        self.token = token
        self._port = port

    def fetch(self, route: str, body: Any = None) -> bytes:
        connection = http.client.HTTPConnection("127.0.0.1", self._port, timeout=30)
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        try:
            if body is None:
                connection.request("GET", f"/api/{route}", headers=headers)
            else:
                connection.request("POST", f"/api/{route}", json.dumps(body).encode(), headers)
            response = connection.getresponse()
            if response.status != 200:
                raise RuntimeError(f"/api/{route} answered {response.status}")
            return response.read()
        finally:
            connection.close()

    def ask(self, route: str, body: Any = None) -> Any:
        return json.loads(self.fetch(route, body))


def class_round() -> Iterator[Row]:
    yield from map(_round_of, ("rs", "second-price"))


def _round_of(mechanism: str) -> Row:
    with tempfile.TemporaryDirectory() as scratch:
        arguments = [*COPM, "classroom", "--seed", "1", "--port", "0"]
        with subprocess.Popen(arguments, cwd=scratch, stdout=subprocess.PIPE, text=True) as server:
            try:
                port, key = re.findall(r":(\d+)/teacher#(\S+)", server.stdout.readline())[0]
                lost, closed_s, last_s = _play(int(port), key, mechanism)
            finally:
                server.kill()
    measured = (
        f"{lost} reports lost; the projector has the results after {closed_s:.2f} s, every phone after {last_s:.2f} s"
    )
    return Row(
        f"a class of {STUDENTS}, answering `{mechanism}` within 10 s", measured, "0, ≤ 2 s", not lost and last_s <= 2
    )


def _play(port: int, key: str, mechanism: str) -> tuple[int, float, float]:
    """The reports lost, and the seconds from the teacher's click to the projector's and the last phone's results."""
    teacher = Client(port, key)
    everyone_answered = threading.Event()
    phones = [Client(port, Client(port).ask("join", {"nickname": f"s{n}"})["token"]) for n in range(STUDENTS)]
    teacher.ask("open", {"mechanism": mechanism})
    field, column = ("bid", "bid") if "price" in mechanism else ("deadline_s", "reported_deadline_s")
    sent: dict[str, float] = {}

    def student(number: int) -> float:
        rng = random.Random(number)
        phone = phones[number]
        name = f"s{number}"
        answer_at_s = time.monotonic() + rng.uniform(0, ANSWER_WITHIN_S - POLL_S)
        time.sleep(rng.uniform(0, POLL_S))
        while not (state := phone.ask("student"))["result"]:
            if name not in sent and time.monotonic() >= answer_at_s:
                report = state["task"].get("least_s", 0) + number
                phone.ask("report", {"round": 1, field: report})
                sent[name] = report
                if len(sent) == STUDENTS:
                    everyone_answered.set()
            time.sleep(POLL_S)
        return time.monotonic()

    with ThreadPoolExecutor(STUDENTS) as pool:
        seen_at_s = pool.map(student, range(STUDENTS))
        if not everyone_answered.wait(timeout=60):
            raise RuntimeError(f"only {len(sent)} of the students got their report through")
        clicked_s = time.monotonic()
        teacher.ask("close", {})
        closed_s = time.monotonic() - clicked_s
        last_s = max(seen_at_s) - clicked_s
    rows = csv.DictReader(teacher.fetch("export").decode("utf-8-sig").splitlines())
    kept = sum(float(row[column]) == sent[row["nickname"]] for row in rows)
    return STUDENTS - kept, closed_s, last_s

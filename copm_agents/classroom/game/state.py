"""The class game's state and rules. Every change is committed to SQLite before it is acknowledged."""

import contextlib
import functools
import hashlib
import json
import secrets
import sqlite3
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from copm_agents.classroom.game.rounds import Entry, Round
from copm_agents.database import open_database
from copm_agents.errors import CopmError
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.toml import validate
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.scenario import settings
from copm_agents.scenario.loading import Scenario, load_scenario

FORMAT = 1
APPLICATION = int.from_bytes(b"COPg")
SCHEMA = """
CREATE TABLE game (teacher_key TEXT NOT NULL, seed INTEGER NOT NULL, name TEXT NOT NULL, settings TEXT NOT NULL);
CREATE TABLE files (role TEXT PRIMARY KEY, label TEXT NOT NULL, data BLOB NOT NULL);
CREATE TABLE students (
    id INTEGER PRIMARY KEY, nickname TEXT NOT NULL, token_hash TEXT NOT NULL UNIQUE, removed INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE rounds (number INTEGER PRIMARY KEY, mechanism TEXT NOT NULL, closed INTEGER NOT NULL DEFAULT 0);
CREATE TABLE entries (
    student INTEGER NOT NULL, round INTEGER NOT NULL, task TEXT NOT NULL, report_s REAL, result TEXT,
    PRIMARY KEY (student, round)
);
"""
MOST_STUDENTS = 500
LONGEST_NICKNAME = 24
LONGEST_DEADLINE_S = 1e9


class Refusal(Exception):
    """A request that the game turns down, with the HTTP status that says why."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Game:
    """Opens the game in `path`, or starts one there. Its methods must be called from one thread at a time."""

    def __init__(
        self, path: Path, scenario: Scenario | None, seed: int | None, mechanisms: Mapping[str, Mechanism]
    ) -> None:
        self.mechanisms = mechanisms
        fresh = scenario or load_scenario("rush-hour")
        for mechanism in mechanisms.values():  # a faulty scenario or plug-in shows now, and not in front of the class
            Round(fresh, 0, 0).play(mechanism, {})
        self._database = database = open_database(path, "class game", APPLICATION, FORMAT, SCHEMA)
        database.row_factory = sqlite3.Row
        if not database.execute("SELECT 1 FROM game").fetchone():
            path.chmod(0o600)  # it holds the teacher's key and everyone's deadlines
            self._start(fresh, secrets.randbits(62) if seed is None else seed)
        self.teacher_key, self._seed, name, stored = database.execute("SELECT * FROM game").fetchone()
        files = {row["role"]: InputFile(row["label"], row["data"]) for row in database.execute("SELECT * FROM files")}
        self.scenario = Scenario(
            name, validate(settings.Settings, json.loads(stored), str(path), settings.FORMAT), files
        )
        if scenario and scenario.fingerprint() != self.scenario.fingerprint():
            database.close()
            raise CopmError(
                f"{path}: it holds a game of another scenario; name none to carry that on, or start a new --game"
            )
        self._round = functools.lru_cache(maxsize=1)(functools.partial(Round, self.scenario, self._seed))
        self.revision = 0  # grows whenever the results change

    def _start(self, scenario: Scenario, seed: int) -> None:
        with self._database as database:
            row = secrets.token_urlsafe(16), seed, scenario.name, json.dumps(scenario.settings.as_written())
            database.execute("INSERT INTO game VALUES (?, ?, ?, ?)", row)
            files = [(role, file.label, file.data) for role, file in scenario.files.items()]
            database.executemany("INSERT INTO files VALUES (?, ?, ?)", files)

    def close(self) -> None:
        self._database.close()

    def join(self, nickname: str) -> str:
        """The new student's secret token. Someone who joins during a round gets a task in it."""
        nickname = " ".join(unicodedata.normalize("NFC", nickname).split())
        visible = nickname.replace("\u200d", "")  # emoji are joined with it
        if not visible.strip() or len(nickname) > LONGEST_NICKNAME or not visible.isprintable():
            raise Refusal(422, f"Choose a nickname of 1 to {LONGEST_NICKNAME} visible characters.")
        students = self.students()
        if len(students) >= MOST_STUDENTS:
            raise Refusal(409, f"The class is full, at {MOST_STUDENTS} students.")
        if any(student["nickname"].casefold() == nickname.casefold() for student in students):
            raise Refusal(409, "That nickname is taken. Choose another.")
        token = secrets.token_urlsafe(16)
        with self._database as database:
            added = database.execute(
                "INSERT INTO students (nickname, token_hash) VALUES (?, ?)", (nickname, _hashed(token))
            )
            if current := self._open_round():
                self._deal(added.lastrowid, current["number"])
        return token

    def student(self, token: str) -> sqlite3.Row | None:
        """Also one who has been removed."""
        return self._database.execute("SELECT * FROM students WHERE token_hash = ?", (_hashed(token),)).fetchone()

    def students(self) -> list[sqlite3.Row]:
        """The class, with who has answered in the latest round."""
        query = """SELECT id, nickname, report_s IS NOT NULL AS answered FROM students
            LEFT JOIN entries ON student = id AND round = (SELECT max(number) FROM rounds)
            WHERE NOT removed ORDER BY id"""
        return self._database.execute(query).fetchall()

    def remove(self, student: int) -> None:
        with self._database as database:
            if not database.execute("UPDATE students SET removed = 1 WHERE id = ?", (student,)).rowcount:
                raise Refusal(404, "There is no such student.")
        self.revision += 1

    def latest_round(self) -> sqlite3.Row | None:
        return self._database.execute("SELECT * FROM rounds ORDER BY number DESC LIMIT 1").fetchone()

    def open_round(self, mechanism: str) -> None:
        if self._open_round():
            raise Refusal(409, "A round is open already.")
        if mechanism not in self.mechanisms:
            raise Refusal(422, f"Choose one of {', '.join(self.mechanisms)}.")
        with self._database as database:
            number = database.execute("INSERT INTO rounds (mechanism) VALUES (?)", (mechanism,)).lastrowid
            for student in self.students():
                self._deal(student["id"], number)

    def report(self, student: int, number: int, deadline_s: float) -> None:
        """Take a report, in the place of any earlier one."""
        current, entry = self._open_round(), self.entry(student, number)
        if not current or current["number"] != number or not entry:
            raise Refusal(409, "That round is closed.")
        least_s = entry.task["least_latency_s"]
        if deadline_s != entry.task["deadline_s"] and not least_s <= deadline_s <= LONGEST_DEADLINE_S:
            raise Refusal(
                422, f"Report a deadline from {least_s:.6g} s, the fastest possible, to {LONGEST_DEADLINE_S:,.0f} s."
            )
        with self._database as database:
            database.execute(
                "UPDATE entries SET report_s = ? WHERE student = ? AND round = ?", (deadline_s, student, number)
            )

    def close_round(self) -> None:
        current = self._open_round()
        if not current:
            raise Refusal(409, "No round is open.")
        number, name = current["number"], current["mechanism"]
        if name not in self.mechanisms:
            raise Refusal(
                409, f"This round uses {name}. Start the server again with its --mechanism; the reports are kept."
            )
        entries = {student["id"]: entry for student in self.students() if (entry := self.entry(student["id"], number))}
        try:
            results = self._round(number).play(self.mechanisms[name], entries)
        except CopmError as error:
            raise Refusal(409, f"{error}. Mend it and start the server again; the reports are kept.") from None
        with self._database as database:
            rows = [(json.dumps(result), student, number) for student, result in results.items()]
            database.executemany("UPDATE entries SET result = ? WHERE student = ? AND round = ?", rows)
            database.execute("UPDATE rounds SET closed = 1 WHERE number = ?", (number,))
        self.revision += 1

    def entry(self, student: int, number: int) -> Entry | None:
        query = "SELECT task, report_s FROM entries WHERE student = ? AND round = ?"
        row = self._database.execute(query, (student, number)).fetchone()
        return Entry(json.loads(row["task"]), row["report_s"]) if row else None

    def results(self) -> list[dict[str, Any]]:
        """A row per closed round and student still in the class."""
        query = """SELECT round, mechanism, student, nickname, report_s, task, result FROM entries
            JOIN students ON id = student JOIN rounds ON number = round
            WHERE result IS NOT NULL AND NOT removed ORDER BY round, student"""
        return [
            {key: row[key] for key in ("round", "mechanism", "student", "nickname")}
            | {"answered": row["report_s"] is not None, **json.loads(row["task"]), **json.loads(row["result"])}
            for row in self._database.execute(query)
        ]

    def _open_round(self) -> sqlite3.Row | None:
        latest = self.latest_round()
        return latest if latest and not latest["closed"] else None

    def _deal(self, student: int | None, number: int | None) -> None:
        task = json.dumps(self._round(number).deal(student))
        self._database.execute("INSERT INTO entries (student, round, task) VALUES (?, ?, ?)", (student, number, task))


def stored_default(path: Path) -> str | None:
    """The name `classroom`, if the file holds a game of that scenario."""
    if not path.is_file():
        return None
    with contextlib.closing(open_database(path, "class game", APPLICATION, FORMAT, SCHEMA)) as database:
        return next((name for (name,) in database.execute("SELECT name FROM game") if name == "classroom"), None)


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()

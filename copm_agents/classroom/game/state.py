"""The class game's state and rules. Every change is committed to SQLite before it is acknowledged."""

import functools
import hashlib
import json
import math
import secrets
import sqlite3
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from copm_agents.classroom.game import checks
from copm_agents.classroom.game.auction_rounds import AUCTIONS, AuctionRound
from copm_agents.classroom.game.checks import Refusal
from copm_agents.classroom.game.plan import ORDER
from copm_agents.classroom.game.results import Row
from copm_agents.classroom.game.rounds import Entry, Round
from copm_agents.classroom.game.store import open_game, store_scenario, stored_scenario_of
from copm_agents.errors import CopmError
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario.loading import Scenario, load_scenario
from copm_agents.offloading.scenario.world import with_parsed_tables

MOST_STUDENTS = 500
REACTION_S = 2  # a press this soon after the timer has closed a round was meant to close it


class Position(NamedTuple):
    """Where the game stands. `stage` counts the plan's rounds from 1, and `rounds` all that have been opened.

    `phase` is welcome, briefing, playing, debrief or end. A round from outside the plan leaves the stage as it is.
    """

    phase: str
    stage: int
    rounds: int
    mechanism: str | None

    @property
    def is_planned(self) -> bool:
        return 1 <= self.stage <= len(ORDER) and self.mechanism == ORDER[self.stage - 1]

    @property
    def can_go_back(self) -> bool:
        return self.rounds > 0 and self.phase in ("briefing", "end")

    def __str__(self) -> str:
        return f"{self.phase} {self.stage} {self.rounds}"


class Game:
    """Opens the game in `path`, or starts one there. Its methods must be called from one thread at a time."""

    clock: Callable[[], float] = staticmethod(time.time)  # of the wall, so that a timer runs on through a restart

    def __init__(
        self, path: Path, scenario: Scenario | None, seed: int | None, mechanisms: Mapping[str, Mechanism]
    ) -> None:
        self.mechanisms = mechanisms
        for mechanism in mechanisms.values():
            mechanism.require_arrivals("the class game", "its students arrive one by one")
        fresh = with_parsed_tables(load_scenario(scenario or "rush-hour", {"strategies": {}}))
        if fresh.settings.has_values:
            raise CopmError(
                f"{fresh.name}: the game tells students that each second earns money; use the linear valuation"
            )
        rehearsal = Round(fresh, 0, 0)
        for mechanism in mechanisms.values():  # a faulty scenario or plug-in shows now, and not in front of the class
            rehearsal.play(mechanism, {})
        database = open_game(path)
        self._database = database
        database.row_factory = sqlite3.Row
        if not database.execute("SELECT 1 FROM game").fetchone():
            path.chmod(0o600)  # it holds the teacher's key and everyone's deadlines
            self._start(fresh, secrets.randbits(62) if seed is None else seed)
        self.teacher_key, self._seed = database.execute("SELECT teacher_key, seed FROM game").fetchone()
        self.scenario = stored_scenario_of(database, path)
        if scenario and fresh.fingerprint() != self.scenario.fingerprint():
            database.close()
            raise CopmError(
                f"{path}: it holds a game of another scenario; name none to carry that on, or start a new --game"
            )
        self._round = functools.lru_cache(maxsize=1)(functools.partial(Round, self.scenario, self._seed))
        self._timed_out_at = -math.inf
        self.revision = 0  # grows whenever the results change

    def _start(self, scenario: Scenario, seed: int) -> None:
        with self._database as database:
            row = secrets.token_urlsafe(16), seed, scenario.name
            database.execute("INSERT INTO game (teacher_key, seed, name, settings) VALUES (?, ?, ?, '')", row)
            store_scenario(database, scenario)

    def close(self) -> None:
        self._database.close()

    def join(self, nickname: str, token: str | None = None) -> str:
        """The student's secret token. Someone who joins during a round gets a task in it.

        A phone makes up its own `token`, so that it can ask again when the reply is lost, and still join only once.
        """
        token = secrets.token_urlsafe(16) if token is None else checks.checked_token(token)
        if self.student(token):
            return token
        nickname = checks.checked_nickname(nickname)
        students = self.students()
        if len(students) >= MOST_STUDENTS:
            raise Refusal(409, f"The class is full, at {MOST_STUDENTS} students.")
        if any(student["nickname"].casefold() == nickname.casefold() for student in students):
            raise Refusal(409, "That nickname is taken. Choose another.")
        with self._database as database:
            added = database.execute(
                "INSERT INTO students (nickname, token_hash) VALUES (?, ?)", (nickname, _hashed(token))
            )
            if current := self._open_round():
                self._deal(added.lastrowid, current["number"], current["mechanism"])
        return token

    def student(self, token: str) -> sqlite3.Row | None:
        """The student with this token, also if it has been removed."""
        return self._database.execute("SELECT * FROM students WHERE token_hash = ?", (_hashed(token),)).fetchone()

    def students(self) -> list[sqlite3.Row]:
        """The class, with who has answered in the latest round."""
        query = """SELECT id, nickname, report IS NOT NULL AS answered FROM students
            LEFT JOIN entries ON student = id AND round = (SELECT max(number) FROM rounds)
            WHERE NOT removed ORDER BY id"""
        return self._database.execute(query).fetchall()

    def remove(self, student: int) -> None:
        """Take a student out of the open round and of later ones. Closed rounds stay as they were played."""
        with self._database as database:
            if not database.execute("UPDATE students SET removed = 1 WHERE id = ?", (student,)).rowcount:
                raise Refusal(404, "There is no such student.")
        self.revision += 1

    def latest_round(self) -> sqlite3.Row | None:
        return self._database.execute("SELECT * FROM rounds ORDER BY number DESC LIMIT 1").fetchone()

    def has_played(self, mechanism: str | None) -> bool:
        query = "SELECT 1 FROM rounds WHERE closed AND mechanism = ?"
        return bool(self._database.execute(query, (mechanism,)).fetchone())

    def position(self) -> Position:
        stage, debriefing = self._database.execute("SELECT stage, debriefing FROM game").fetchone()
        latest = self.latest_round()
        if latest and (debriefing or not latest["closed"]):
            return Position("debrief" if latest["closed"] else "playing", stage, latest["number"], latest["mechanism"])
        rounds = latest["number"] if latest else 0
        if 1 <= stage <= len(ORDER):
            return Position("briefing", stage, rounds, ORDER[stage - 1])
        return Position("end" if stage else "welcome", stage, rounds, None)

    def advance_plan(self, seconds: float | None, seen: str | None) -> None:
        """The plan's next step. It does nothing if the game is no longer where the teacher has `seen` it."""
        at = self.position()
        if seen not in (None, str(at)) or (at.phase == "debrief" and self.clock() < self._timed_out_at + REACTION_S):
            return
        if at.phase == "end":
            raise Refusal(409, "The plan is finished. You can still open any round.")
        if at.phase == "playing":
            self.close_round()
        elif at.phase == "briefing" and at.mechanism:
            self.open_round(at.mechanism, seconds)
        else:
            with self._database as database:
                database.execute("UPDATE game SET debriefing = 0, stage = stages_played + 1")

    def go_back(self) -> None:
        """Show the last debrief again."""
        if not self.position().can_go_back:
            raise Refusal(409, "There is no debrief to go back to.")
        with self._database as database:
            database.execute("UPDATE game SET debriefing = 1, stage = stages_played")

    def open_round(self, mechanism: str, seconds: float | None = None) -> None:
        if self._open_round():
            raise Refusal(409, "A round is open already.")
        if mechanism not in self.mechanisms and mechanism not in AUCTIONS:
            raise Refusal(422, f"Choose one of {', '.join([*AUCTIONS, *self.mechanisms])}.")
        with self._database as database:
            row = mechanism, self._closing_time(seconds)
            database.execute("INSERT INTO rounds (mechanism, closes_at) VALUES (?, ?)", row)
            number = self.position().rounds
            for student in self.students():
                self._deal(student["id"], number, mechanism)

    def set_timer(self, seconds: float | None) -> None:
        if not self._open_round():
            raise Refusal(409, "No round is open.")
        with self._database as database:
            database.execute("UPDATE rounds SET closes_at = ? WHERE NOT closed", (self._closing_time(seconds),))

    def remember_timer(self, seconds: float | None) -> None:
        """Keep the teacher's choice for the rounds to come, and give it to the open round too."""
        with self._database as database:
            database.execute("UPDATE game SET timer_s = ?", (checks.checked_timer(seconds),))
        if self._open_round():
            self.set_timer(seconds)

    def remembered_timer_s(self) -> float | None:
        return self._database.execute("SELECT timer_s FROM game").fetchone()["timer_s"]

    def seconds_left(self) -> float | None:
        current = self._open_round()
        if not current or not current["closes_at"]:
            return None
        return max(current["closes_at"] - self.clock(), 0.0)

    def close_if_timed_out(self) -> None:
        """Close a round whose time is up. If its mechanism fails, leave it to the teacher, who is then told why."""
        if self.seconds_left() == 0:
            try:
                self.close_round()
                self._timed_out_at = self.clock()
            except Refusal:
                self.set_timer(None)

    def _closing_time(self, seconds: float | None) -> float | None:
        seconds = checks.checked_timer(seconds)
        return None if seconds is None else self.clock() + seconds

    def report(
        self, student: int, number: int, deadline_s: float | None, bid: object = None, sequence: int | None = None
    ) -> None:
        """Take a deadline or a bid, whichever the round wants, in the place of any earlier one.

        A phone numbers its answers in `sequence`. One that comes twice, or after a later one, changes nothing.
        """
        current = self._open_round()
        entry = self.entry(student, number)
        if entry and sequence is not None and sequence <= entry.sequence:
            return
        if not current or current["number"] != number or not entry:
            raise Refusal(409, "That round is closed.")
        if current["mechanism"] in AUCTIONS:
            report = checks.checked_bid(bid)
        else:
            report = checks.checked_deadline(deadline_s, entry.task)
        with self._database as database:
            update = "UPDATE entries SET report = ?, sequence = ? WHERE student = ? AND round = ?"
            database.execute(update, (report, sequence or entry.sequence, student, number))

    def close_round(self) -> None:
        current = self._open_round()
        if not current:
            raise Refusal(409, "No round is open.")
        number = current["number"]
        name = current["mechanism"]
        if name not in self.mechanisms and name not in AUCTIONS:
            raise Refusal(
                409, f"This round uses {name}. Start the server again with its --mechanism; the reports are kept."
            )
        entries = {student["id"]: entry for student in self.students() if (entry := self.entry(student["id"], number))}
        try:
            if name in AUCTIONS:
                results = AuctionRound(self._seed, number).play(AUCTIONS[name], entries)
            else:
                results = self._round(number).play(self.mechanisms[name], entries)
        except CopmError as error:
            raise Refusal(409, f"{error}. Mend it and start the server again; the reports are kept.") from None
        with self._database as database:
            if self.position().is_planned:
                database.execute("UPDATE game SET stages_played = stage")
            rows = [(json.dumps(result), student, number) for student, result in results.items()]
            database.executemany("UPDATE entries SET result = ? WHERE student = ? AND round = ?", rows)
            database.execute("UPDATE rounds SET closed = 1 WHERE number = ?", (number,))
            database.execute("UPDATE game SET debriefing = 1")
        self.revision += 1

    def entry(self, student: int, number: int) -> Entry | None:
        query = "SELECT task, report, sequence FROM entries WHERE student = ? AND round = ?"
        row = self._database.execute(query, (student, number)).fetchone()
        return Entry(json.loads(row["task"]), row["report"], row["sequence"]) if row else None

    def results(self) -> list[Row]:
        """A row for each closed round and each student who played it."""
        query = """SELECT round, mechanism, student, nickname, removed, report, task, result FROM entries
            JOIN students ON id = student JOIN rounds ON number = round
            WHERE result IS NOT NULL ORDER BY round, student"""
        return [
            {key: row[key] for key in ("round", "mechanism", "student", "nickname", "removed")}
            | {"answered": row["report"] is not None, **json.loads(row["task"]), **json.loads(row["result"])}
            for row in self._database.execute(query)
        ]

    def _open_round(self) -> sqlite3.Row | None:
        latest = self.latest_round()
        return latest if latest and not latest["closed"] else None

    def _deal(self, student: int | None, number: int, mechanism: str) -> None:
        dealer = AuctionRound(self._seed, number) if mechanism in AUCTIONS else self._round(number)
        task = json.dumps(dealer.deal(student))
        self._database.execute("INSERT INTO entries (student, round, task) VALUES (?, ?, ?)", (student, number, task))


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()

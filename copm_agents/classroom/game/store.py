"""The class game's file."""

import contextlib
import sqlite3
from pathlib import Path

from copm_agents.runtime.database import open_database

FORMAT = 3
APPLICATION = int.from_bytes(b"COPg")
SCHEMA = """
CREATE TABLE game (
    teacher_key TEXT NOT NULL, seed INTEGER NOT NULL, name TEXT NOT NULL, settings TEXT NOT NULL,
    stage INTEGER NOT NULL DEFAULT 0, stages_played INTEGER NOT NULL DEFAULT 0, debriefing INTEGER NOT NULL DEFAULT 0,
    timer_s REAL
);
CREATE TABLE files (role TEXT PRIMARY KEY, label TEXT NOT NULL, data BLOB NOT NULL);
CREATE TABLE students (
    id INTEGER PRIMARY KEY, nickname TEXT NOT NULL, token_hash TEXT NOT NULL UNIQUE, removed INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE rounds (
    number INTEGER PRIMARY KEY, mechanism TEXT NOT NULL, closed INTEGER NOT NULL DEFAULT 0, closes_at REAL
);
CREATE TABLE entries (
    student INTEGER NOT NULL, round INTEGER NOT NULL, task TEXT NOT NULL, report REAL, result TEXT,
    sequence INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (student, round)
);
"""
MIGRATIONS = {
    1: """
    ALTER TABLE game ADD stage INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE game ADD stages_played INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE game ADD debriefing INTEGER NOT NULL DEFAULT 0;
    UPDATE game SET debriefing = EXISTS (SELECT 1 FROM rounds);
    ALTER TABLE rounds ADD closes_at REAL;
    ALTER TABLE entries RENAME report_s TO report;
    """,
    2: """
    ALTER TABLE game ADD timer_s REAL;
    ALTER TABLE entries ADD sequence INTEGER NOT NULL DEFAULT 0;
    """,
}


def open_game(path: Path) -> sqlite3.Connection:
    return open_database(path, "class game", APPLICATION, FORMAT, SCHEMA, MIGRATIONS)


def stored_default(path: Path) -> str | None:
    """The name `classroom`, if the file holds a game of that scenario."""
    if not path.is_file():
        return None
    with contextlib.closing(open_game(path)) as database:
        is_classroom = database.execute("SELECT 1 FROM game WHERE name = 'classroom'").fetchone()
    return "classroom" if is_classroom else None

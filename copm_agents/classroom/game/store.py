"""The class game's file."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from copm_agents.errors import CopmError
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.parsed import is_parsed
from copm_agents.offloading.scenario.loading import Scenario, as_read_before_2_0, stored_scenario
from copm_agents.offloading.scenario.world import with_parsed_tables
from copm_agents.plugins.plugin import Source, require_allowed
from copm_agents.runtime.database import open_database

FORMAT = 4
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
    3: "SELECT 1;",  # its files are raw, and `stored_scenario_of` parses them
}


def open_game(path: Path) -> sqlite3.Connection:
    return open_database(path, "class game", APPLICATION, FORMAT, SCHEMA, MIGRATIONS)


@contextlib.contextmanager
def only_server_of(path: Path) -> Iterator[None]:
    """Refuse a second server on this game. The lock is SQLite's on an empty file, so it ends with its process."""
    lock = path.resolve().with_name(f".{path.resolve().name}.lock")
    with contextlib.ExitStack() as held:
        try:
            lock.parent.mkdir(parents=True, exist_ok=True)
            database = held.enter_context(contextlib.closing(sqlite3.connect(lock, timeout=0)))
            database.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except (sqlite3.Error, OSError) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise CopmError(
                    f"{path}: another server is running this game; stop it, or name another --game"
                ) from None
        yield  # any other fault is the game file's too, and is reported when that is opened


def stored_default(path: Path) -> str | None:
    """The name `classroom`, if the file holds a game of that scenario."""
    if not path.is_file():
        return None
    with contextlib.closing(open_game(path)) as database:
        is_classroom = database.execute("SELECT 1 FROM game WHERE name = 'classroom'").fetchone()
    return "classroom" if is_classroom else None


def store_scenario(database: sqlite3.Connection, scenario: Scenario) -> None:
    """Put the scenario in the place of the game's, within the caller's transaction."""
    database.execute("PRAGMA secure_delete = ON")  # or the columns that are left out would stay in free pages
    database.execute("UPDATE game SET settings = ?", [json.dumps(scenario.settings.as_written())])
    database.execute("DELETE FROM files")
    files = [(role, PureWindowsPath(file.label).name, file.data) for role, file in scenario.files.items()]
    database.executemany("INSERT INTO files VALUES (?, ?, ?)", files)


def stored_scenario_of(database: sqlite3.Connection, path: Path) -> Scenario:
    """The game's scenario. Before format 4 it had its raw files, which are now replaced by their parsed tables."""
    name, settings = database.execute("SELECT name, settings FROM game").fetchone()
    files = {role: InputFile(label, data) for role, label, data in database.execute("SELECT * FROM files")}
    scenario = stored_scenario(name, json.loads(settings), Source(str(path), path.parent, allow_code=False), files)
    require_allowed(scenario)
    scenario = scenario.changed({"strategies": {}})  # which a game has no use for
    if not all(map(is_parsed, files.values())):
        scenario = as_read_before_2_0(scenario)
        try:
            scenario = with_parsed_tables(scenario)
        except CopmError:  # its files leave a doubt, and a game has no settings with which to answer
            settled = scenario.changed({"links.assume.both_ways": "fastest", "users.assume.totals": "read"})
            scenario = with_parsed_tables(replace(settled, lenient=True))
        with database:
            store_scenario(database, scenario)
    return scenario

"""Opening our SQLite files, and nobody else's."""

import contextlib
import sqlite3
from collections.abc import Mapping
from pathlib import Path

from copm_agents.errors import CopmError

# EXTRA also waits for the journal's removal, which is the commit. macOS flushes its disk only with fullfsync.
DURABLE = "PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON;"


def open_database(
    path: Path | None,
    what: str,
    application: int,
    version: int,
    schema: str,
    migrations: Mapping[int, str] | None = None,
) -> sqlite3.Connection:
    """Open or create the file; with no path, a database in memory. Every commit is on the disk when it returns.

    `migrations` lead from each older version to the next. They are made all together or not at all.
    """
    try:
        with contextlib.ExitStack() as on_failure:
            database = _connect(path)
            on_failure.callback(database.close)
            database.executescript(DURABLE)
            if _is_new(database, path):
                marks = f"PRAGMA application_id = {application}; PRAGMA user_version = {version};"
                database.executescript(f"BEGIN; {marks} {schema} COMMIT;")
            elif _pragma(database, "application_id") != application:
                raise CopmError(f"{path}: it is not a {what} of ours; move it, or choose another place")
            else:
                _bring_up_to_date(database, path, version, migrations or {})
            on_failure.pop_all()
            return database
    except (sqlite3.Error, OSError) as error:
        reason = getattr(error, "strerror", None) or error
        is_damaged = type(error) is sqlite3.DatabaseError
        remedy = "move it" if is_damaged else "close any other program that uses it, check its permissions"
        raise CopmError(f"{path}: cannot open it as a {what} ({reason}); {remedy}, or choose another place") from None


def _connect(path: Path | None) -> sqlite3.Connection:
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
    return sqlite3.connect(path or ":memory:", timeout=30, check_same_thread=False)


def _pragma(database: sqlite3.Connection, name: str) -> int:
    [value] = database.execute(f"PRAGMA {name}").fetchone()
    return value


def _is_new(database: sqlite3.Connection, path: Path | None) -> bool:
    """SQLite takes a file of one byte for an empty database, so its size is looked at too."""
    return not _pragma(database, "page_count") and not (path and path.stat().st_size)


def _bring_up_to_date(
    database: sqlite3.Connection, path: Path | None, version: int, migrations: Mapping[int, str]
) -> None:
    stored = _pragma(database, "user_version")
    if stored > version:
        raise CopmError(f"{path}: its format, {stored}, is newer than we read; upgrade copm-agents")
    database.execute("SELECT count(*) FROM sqlite_master").fetchone()  # which fails if the file is damaged
    steps = "".join(step for older, step in sorted(migrations.items()) if older >= stored)
    if steps:
        database.executescript(f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {version}; COMMIT;")

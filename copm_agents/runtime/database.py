"""Opening our SQLite files, and nobody else's."""

import sqlite3
from collections.abc import Mapping
from pathlib import Path

from copm_agents.errors import CopmError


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
    database = None
    try:
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path or ":memory:", timeout=30, check_same_thread=False)
        # EXTRA also waits for the journal's removal, which is the commit. macOS flushes its disk only with fullfsync.
        database.executescript("PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON;")
        found, stored, pages = (
            database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count")
        )
        if not pages and not (path and path.stat().st_size):
            marks = f"PRAGMA application_id = {application}; PRAGMA user_version = {version};"
            database.executescript(f"BEGIN; {marks} {schema} COMMIT;")
            return database
        if found == application and stored <= version:
            database.execute("SELECT count(*) FROM sqlite_master").fetchone()
            if steps := "".join(step for older, step in sorted((migrations or {}).items()) if older >= stored):
                database.executescript(f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {version}; COMMIT;")
            return database
        cause = f"its format, {stored}, is newer than we read; upgrade copm-agents"
        if found != application:
            cause = f"it is not a {what} of ours; move it, or choose another place"
    except (sqlite3.Error, OSError) as error:
        reason = getattr(error, "strerror", None) or error
        damaged = type(error) is sqlite3.DatabaseError
        remedy = "move it" if damaged else "close any other program that uses it, check its permissions"
        cause = f"cannot open it as a {what} ({reason}); {remedy}, or choose another place"
    if database:
        database.close()
    raise CopmError(f"{path}: {cause}")

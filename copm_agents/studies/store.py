"""Finished runs, kept as they come in, so that a study can be stopped at any moment and carried on."""

import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path

from copm_agents.errors import CopmError
from copm_agents.runtime.database import open_database
from copm_agents.studies.jobs import Result

FILE = "runs.sqlite"
FORMAT = 1
APPLICATION = int.from_bytes(b"COPs")
SCHEMA = "CREATE TABLE runs (key TEXT PRIMARY KEY, result TEXT NOT NULL);"


class RunStore:
    """The runs that are finished, by their keys. With no folder, nothing outlives the study."""

    def __init__(self, folder: Path | None) -> None:
        self._path = folder and folder / FILE
        self._database = open_database(self._path, "store of runs", APPLICATION, FORMAT, SCHEMA)

    def get(self, key: str) -> Result | None:
        row = self._database.execute("SELECT result FROM runs WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else None

    def put(self, results: Iterable[tuple[str, Result]]) -> None:
        rows = [(key, json.dumps(result)) for key, result in results]
        try:
            with self._database:
                self._database.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?)", rows)
        except sqlite3.OperationalError as error:
            raise CopmError(
                f"{self._path}: cannot store a run in it ({error}); make room on the disk or check its permissions, "
                "and run the same command again, which keeps the runs that are stored"
            ) from None

    def close(self) -> None:
        self._database.close()

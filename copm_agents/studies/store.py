"""Finished runs, stored as they complete, so that a study can be interrupted and resumed."""

import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path

from copm_agents.errors import CopmError
from copm_agents.plugins.modules import digest
from copm_agents.plugins.plugin import Plugin
from copm_agents.runtime.data_files import DataFile, merge
from copm_agents.runtime.database import open_database
from copm_agents.studies.jobs import Result

FILE = "runs.sqlite"
FORMAT = 2
APPLICATION = int.from_bytes(b"COPs")
SCHEMA = "CREATE TABLE runs (key TEXT PRIMARY KEY, result TEXT NOT NULL, data_files TEXT NOT NULL DEFAULT '{}');"
MIGRATIONS = {1: "ALTER TABLE runs ADD data_files TEXT NOT NULL DEFAULT '{}';"}


class RunStore:
    """The runs that are finished, by their keys. With no folder, nothing outlives the study.

    A run is stored with the data files that the study's `plugins` had read, and counts only while those are unchanged.
    """

    def __init__(self, folder: Path | None, plugins: Iterable[Plugin] = (), reuse: bool = True) -> None:
        self._reuse = reuse
        self._plugins = {digest(plugin.sources): plugin for plugin in plugins if plugin.path}
        self._path = folder and folder / FILE
        self._database = open_database(self._path, "store of runs", APPLICATION, FORMAT, SCHEMA, MIGRATIONS)

    def get(self, key: str) -> Result | None:
        row = self._database.execute("SELECT result, data_files FROM runs WHERE key = ?", (key,)).fetchone()
        if not row or not self._reuse:
            return None
        result, read = map(json.loads, row)
        files = [
            (DataFile(*file), self._plugins[code]) for code in read if code in self._plugins for file in read[code]
        ]
        if not all(file.is_unchanged(plugin.folders.plugin) for file, plugin in files):
            return None
        for file, plugin in files:  # so that the record lists it, though no run may be left to read it
            merge({plugin.package: {file.path: file}})
        return result

    def put(self, results: Iterable[tuple[str, Result]]) -> None:
        read = json.dumps({code: plugin.data_files for code, plugin in self._plugins.items() if plugin.data_files})
        rows = [(key, json.dumps(result), read) for key, result in results]
        try:
            with self._database:
                self._database.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?)", rows)
        except sqlite3.OperationalError as error:
            raise CopmError(
                f"{self._path}: cannot store a run in it ({error}); make room on the disk or check its permissions, "
                "and run the same command again, which keeps the runs that are stored"
            ) from None

    def close(self) -> None:
        self._database.close()

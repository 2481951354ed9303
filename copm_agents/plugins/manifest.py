"""The file beside a stored copy of a plug-in that says which data files it reads, and where they were.

Data files can be private, so results hold no copy of them until their user asks for one.
"""

import json
import os
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from copm_agents.errors import CopmError
from copm_agents.runtime.data_files import DataFile

FORMAT = 1
SUFFIX = ".data.json"


class Folders(NamedTuple):
    """The folder that a plug-in's `__file__` is in, and the one that it has to run in if not the present one."""

    plugin: Path
    working: Path | None = None


class Manifest(NamedTuple):
    """`original` and `copies` are relative to the manifest, and each has the two folders in the order of `Folders`."""

    files: list[DataFile]
    original: Sequence[str | None]
    copies: Sequence[str]

    @classmethod
    def of(cls, files: list[DataFile], folders: Folders, place: Path, copies: Path) -> "Manifest":
        """The manifest that is to be in the folder `place`. Any copies of the data go under `copies`."""
        deep = ["_"] * max(PurePosixPath(file.path).parts.count("..") for file in files)  # which keeps them inside
        return cls(
            files,
            [_relative(folder or Path(), place) for folder in folders],
            [Path(os.path.relpath(copies.joinpath(name, *deep), place)).as_posix() for name in Folders._fields],
        )

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] > FORMAT:
                raise CopmError(f"{path}: format {stored['format']} is newer than this copm-agents reads; upgrade it")
            return cls([DataFile(**file) for file in stored["files"]], stored["original"], stored["copies"])
        except (OSError, ValueError, KeyError, TypeError):
            raise CopmError(f"{path}: this list of data files is damaged; restore it, or delete it") from None

    def as_json(self) -> str:
        files = [file._asdict() for file in self.files]
        return json.dumps({"format": FORMAT, **self._asdict(), "files": files}, indent=1) + "\n"

    def locate(self, place: Path) -> Folders:
        """The folders in which the data is as recorded: the copies, where it was, here, or beside the manifest."""
        found: list[Path | None] = []
        for is_plugins, copy, original in zip((True, False), self.copies, self.original, strict=True):
            files = [file for file in self.files if file.is_from_plugin_folder == is_plugins]
            candidates = [place / copy, *([place / original] if original else []), Path(), place]
            found.append(_holding(files, candidates) if files else None)
        return Folders(found[0] or place.absolute(), found[1])


def _holding(files: list[DataFile], candidates: list[Path]) -> Path:
    for folder in candidates:
        if all(file.is_unchanged(folder, folder) for file in files):
            return folder.resolve()
    folder = max(candidates, key=lambda folder: sum((folder / file.path).is_file() for file in files))
    path = next(file.path for file in files if not file.is_unchanged(folder, folder))
    fault = "has changed since" if (folder / path).is_file() else "is missing"
    raise CopmError(
        f"{path}: the stored plug-in read this data file, which {fault}; put the original at that path in the "
        "working folder, or have its owner add it to the results with copm bundle"
    )


def _relative(folder: Path, place: Path) -> str | None:
    """The way from `place` to the folder. None if it leads through the root, and so spells out an absolute path."""
    folder, place = folder.resolve(), place.resolve()
    return Path(os.path.relpath(folder, place)).as_posix() if folder.parts[:2] == place.parts[:2] else None

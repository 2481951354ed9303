"""The data files that plug-ins read. An audit hook sees each `open`, also pandas' and numpy's, but not C code's."""

import contextlib
import functools
import hashlib
import os
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

from copm_agents.runtime.user_code import Origin, origin_of

SYSTEM_FOLDERS = ("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share")
CODE_SUFFIXES = (".py", ".pyc", ".nbi", ".nbc")  # the last two are numba's cache


class DataFile(NamedTuple):
    """`path` is relative to the plug-in's folder if the file was opened by an absolute path, else to the cwd."""

    path: str
    is_from_plugin_folder: bool
    sha256: str

    def is_unchanged(self, plugin_folder: Path, working_folder: Path = Path()) -> bool:
        return sha256_of((plugin_folder if self.is_from_plugin_folder else working_folder) / self.path) == self.sha256


Reads: TypeAlias = Mapping[str, Mapping[str, DataFile]]  # by the plug-in's package, and then by the path as opened

_folders: dict[str, Path] = {}
_reads: dict[str, dict[str, DataFile]] = {}
_written: set[str] = set()  # such as logs, and the files by which a solver is called


def sha256_of(path: Path) -> str | None:
    """The file's hash, or None if it cannot be read."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            status = path.stat()
            return _sha256(path.absolute(), status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    return None


@functools.lru_cache(maxsize=256)
def _sha256(path: Path, *version: int) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def watch(package: str, folder: Path) -> None:
    if not _folders:
        sys.addaudithook(_on_event)
    _folders[package] = folder


def read_by(package: str) -> list[DataFile]:
    return sorted(set(_reads.get(package, {}).values()))


def forget(package: str) -> None:
    _reads.pop(package, None)


def all_reads() -> Reads:
    return _reads


def merge(reads: Reads) -> None:
    """Take over what a worker has seen."""
    for package, files in reads.items():
        _reads.setdefault(package, {}).update(files)


def _on_event(event: str, arguments: tuple[object, ...]) -> None:
    if event != "open":
        return
    opened, _, flags = arguments
    if not isinstance(opened, str | bytes | os.PathLike) or not (package := _calling_package()):
        return
    name = os.fsdecode(opened)
    path = Path(name)
    files = _reads.setdefault(package, {})
    if isinstance(flags, int) and flags & (os.O_WRONLY | os.O_RDWR):
        _written.add(name)
        files.pop(name, None)
    elif name not in files and name not in _written and _is_users(path, _folders[package]) and (sha := sha256_of(path)):
        with contextlib.suppress(ValueError):  # it is on another drive
            relative = Path(os.path.relpath(path, _folders[package])) if path.is_absolute() else path
            files[name] = DataFile(relative.as_posix(), path.is_absolute(), sha)


def _calling_package() -> str | None:
    """The plug-in on whose behalf a file is being opened. What a library opens as it is imported is the library's."""
    for frame, _ in traceback.walk_stack(sys._getframe(2)):
        module = str(frame.f_globals.get("__name__"))
        if module == __name__ or module.startswith(("importlib", "_frozen_importlib")):
            return None
        if (package := module.partition(".")[0]) in _folders:
            return package
    return None


def _is_users(path: Path, folder: Path) -> bool:
    """Whether it is a data file, and none of the system's, a library's or a hidden cache's."""
    if path.suffix in CODE_SUFFIXES or origin_of(str(path)) is not Origin.USER:
        return False
    if not path.is_absolute() or path.is_relative_to(folder):
        return True
    is_hidden = any(part.startswith(".") and part != ".." for part in path.parts)
    return not is_hidden and not any(map(path.is_relative_to, SYSTEM_FOLDERS))

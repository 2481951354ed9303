"""Publishing results. The folder's record.json lists the files that we wrote, with their hashes."""

import contextlib
import glob
import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import psutil

from copm_agents.errors import CopmError
from copm_agents.storage.locks import lock_folder

FORMAT = 2
TOOL = "copm-agents"
RECORD = "record.json"
PARTIAL = ".copm-partial-"  # new results that are still being written
READY = ".copm-ready"  # complete new results, on their way into the folder


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextlib.contextmanager
def open_results(folder: Path) -> Iterator[dict[str, Any]]:
    """Yields the record of a folder of results, which no other command of ours changes meanwhile."""
    with _settled(folder):
        yield _parse_record(folder)


@contextlib.contextmanager
def _settled(folder: Path) -> Iterator[None]:
    """Lock the folder, and finish or remove what a killed command has left in it."""
    with lock_folder(folder) as is_locked:
        with explain_os_errors(folder):
            _finish_publishing(folder)
        if is_locked:  # otherwise they may be those of a command that is still at work
            for partial in folder.glob(f"{PARTIAL}*"):
                shutil.rmtree(partial, ignore_errors=True)
        yield


def _parse_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    try:
        record = json.loads(path.read_bytes())
        if record["tool"] != TOOL or not all(_is_inside(name) for name in record["files"].keys()):  # noqa: SIM118
            raise ValueError
        newer = record["format"] > FORMAT
    except OSError as error:
        raise CopmError(
            f"{path}: cannot read it ({error.strerror}); give a folder of results that copm wrote"
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise CopmError(
            f"{path}: this is not a record that copm wrote, or it is damaged; choose another folder"
        ) from None
    if newer:
        raise CopmError(
            f"{path}: format {record['format']} is newer than this copm-agents reads ({FORMAT}); upgrade it"
        )
    return record


def _is_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts


def require_free_folder(folder: Path, command: str, names: Iterable[str]) -> None:
    """Refuse a folder where these files would replace anything but our own unchanged results of the same command."""
    with explain_os_errors(folder):
        above = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not above.is_dir() or not os.access(above, os.W_OK):
            raise CopmError(f"{above}: this is not a folder that we can write to; choose another with --out")
    with _settled(folder):
        _require_room(folder, command, names)


def _require_room(folder: Path, command: str, names: Iterable[str]) -> None:
    with explain_os_errors(folder):
        ours: dict[str, str] = {}
        if (folder / RECORD).exists():
            record = _parse_record(folder)
            if record.get("command") != command:
                raise CopmError(
                    f"{folder}: it holds results of copm {record.get('command')}; choose another with --out"
                )
            ours = record["files"]
        for name in names:
            path = folder / name
            if os.path.lexists(path) and not _is_unchanged(path, ours.get(name)):
                cause = "it was changed after we wrote it" if name in ours else "we did not write it"
                raise CopmError(f"{path}: will not replace it, since {cause}; move it, or choose another --out")
            for parent in path.parents[: len(Path(name).parts) - 1]:
                if parent.exists() and not parent.is_dir():
                    raise CopmError(f"{parent}: we need a folder of this name; move the file, or choose another --out")


def _is_unchanged(path: Path, sha256: str | None) -> bool:
    return sha256 is not None and path.is_file() and not path.is_symlink() and sha256_of(path) == sha256


@contextlib.contextmanager
def publish(folder: Path, record: dict[str, Any]) -> Iterator[Path]:
    """Yield a scratch folder to write in. Its files take the place of the earlier results only if all goes well.

    The new results are complete once the scratch folder is renamed. If we are killed while moving its files out,
    whoever next reads or writes the folder finishes the job.
    """
    with explain_os_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with _settled(folder), explain_os_errors(folder):
        scratch = folder / f"{PARTIAL}{secrets.token_hex(4)}"
        scratch.mkdir()  # and not by mkdtemp: on Windows its files would keep rights for their owner alone
        try:
            yield scratch
            files = {path.relative_to(scratch).as_posix(): sha256_of(path) for path in _files_in(scratch)}
            _write_record(scratch, {"tool": TOOL, "format": FORMAT, **record, "files": files})
            _require_room(folder, record["command"], files)
            scratch.rename(folder / READY)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            _finish_publishing(folder)


def _write_record(folder: Path, record: dict[str, Any]) -> None:
    write_whole(folder / RECORD, json.dumps(record, indent=1) + "\n")


def add_to_record(folder: Path, record: dict[str, Any], names: Iterable[Path]) -> None:
    """Note that these files in an open folder are ours too."""
    _write_record(folder, record | {"files": record["files"] | {n.as_posix(): sha256_of(folder / n) for n in names}})


def move_aside(folder: Path, new_record: dict[str, Any]) -> Path | None:
    """Within `publish`, copy earlier results to a sibling folder, unless the same command made them.

    The copy is named after what they came from, so each command has at most one.
    """
    if not (folder / RECORD).exists():
        return None
    earlier = _identity(_parse_record(folder))
    if earlier == _identity(new_record):
        return None
    aside = folder.with_name(f"{folder.name}.{earlier}")
    if not aside.exists():
        partial = aside.with_name(f"{PARTIAL}{earlier}")
        shutil.rmtree(partial, ignore_errors=True)
        shutil.copytree(folder, partial, symlinks=True, ignore=shutil.ignore_patterns(".copm-*"))
        partial.rename(aside)
    return aside


def _identity(record: dict[str, Any]) -> str:
    """A short hash of the options, the inputs and the code that results came from."""
    origin = [record.get(key) for key in ("scenario", "options", "data_files", "versions")]
    return hashlib.sha256(json.dumps(origin, sort_keys=True).encode()).hexdigest()[:8]


def _finish_publishing(folder: Path) -> None:
    ready = folder / READY
    if (ready / RECORD).exists():
        new = _parse_record(ready)["files"]
        old = _parse_record(folder)["files"] if (folder / RECORD).exists() else {}
        for name in old.keys() - new.keys():
            if _is_unchanged(folder / name, old[name]):
                (folder / name).unlink()
                with contextlib.suppress(OSError):  # stops at the first folder that holds anything
                    os.removedirs((folder / name).parent)
        for name in (*new, RECORD):
            if (ready / name).exists():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (ready / name).replace(folder / name)
    if ready.exists():
        shutil.rmtree(ready)


def _files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def write_whole(path: Path, text: str) -> None:
    with explain_os_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        for left in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
            process = left.suffixes[-2].removeprefix(".")
            if process.isdecimal() and not psutil.pid_exists(int(process)):
                left.unlink(missing_ok=True)
        partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
        try:
            partial.write_text(text, encoding="utf-8", newline="\n")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_page(path: Path, html: str, keep_earlier: bool) -> Path | None:
    """Write a page whose last line holds its hash, by which we know our own unchanged page when asked to replace it.

    With `keep_earlier`, returns where any other page was moved to.
    """
    aside = None

    def append_checksum(body: str) -> str:
        return f"{body}\n<!-- {TOOL} {hashlib.sha256(body.encode()).hexdigest()} -->\n"

    with explain_os_errors(path):
        if os.path.lexists(path):
            old = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
            if old != append_checksum(old.removesuffix("\n").rpartition("\n")[0]):
                raise CopmError(f"{path}: will not replace it, since it is not as we wrote it; choose another --out")
            if keep_earlier and old != append_checksum(html):
                aside = path.with_suffix(f".{hashlib.sha256(old.encode()).hexdigest()[:8]}{path.suffix}")
                path.replace(aside)
    write_whole(path, append_checksum(html))
    return aside


@contextlib.contextmanager
def explain_os_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CopmError(f"{path}: cannot write there ({error.strerror or error}); choose another place") from None

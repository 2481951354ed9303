"""Input files as bytes, so that they can be hashed, stored with results and sent to workers."""

import contextlib
import gzip
import hashlib
import io
import lzma
import re
import shutil
import struct
import tempfile
import threading
import weakref
import zipfile
import zlib
from pathlib import Path, PureWindowsPath
from typing import IO, cast

from copm_agents import limits
from copm_agents.errors import CopmError, path_remedy
from copm_agents.inputs.formats import unread

IN_MEMORY_BYTES = 50_000_000
CHUNK_BYTES = 1 << 22
BESIDE_THE_DATA = re.compile(r"(?i)readme.*|licen[cs]e.*|desktop\.ini|(eh)?thumbs\.db|~\$.*|icon\r")
TOO_BIG = "use a smaller file"


class InputFile:
    """A file's content, as it was when it was read. `label` is how messages name the file.

    A large one waits in a temporary file, so that a run does not hold it in memory.
    """

    def __init__(self, label: str, data: bytes) -> None:
        self.label = label.encode(errors="backslashreplace").decode()  # a file's name need not be valid Unicode
        self.sha256 = hashlib.sha256(data).hexdigest()
        self._content: bytes | IO[bytes] = data
        self._reading = threading.Lock()
        if len(data) > IN_MEMORY_BYTES:
            with contextlib.suppress(OSError):  # as where the disk is full
                self._content = self._set_aside(data)

    def _set_aside(self, data: bytes) -> IO[bytes]:
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, copy.close)
        copy.write(data)
        copy.flush()
        return copy

    @property
    def data(self) -> bytes:
        if isinstance(self._content, bytes):
            return self._content
        with self._reading:
            self._content.seek(0)
            return self._content.read()

    def copy_to(self, path: Path) -> None:
        with self._reading, path.open("wb") as target:
            source = io.BytesIO(self._content) if isinstance(self._content, bytes) else self._content
            source.seek(0)
            shutil.copyfileobj(source, target)

    def open(self) -> IO[bytes]:
        """The content, unpacked if it is gzip or a zip of one file."""
        return _unpacked(io.BytesIO(self.data), self.label)

    def content(self) -> bytes:
        return self.open().read()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InputFile) and (self.label, self.sha256) == (other.label, other.sha256)

    def __hash__(self) -> int:
        return hash(self.sha256)

    def __reduce__(self) -> tuple[type["InputFile"], tuple[str, bytes]]:
        return InputFile, (self.label, self.data)


def read_file(path: Path, most_bytes: int, asked_by: str) -> InputFile:
    """Read a file, once its size, its unpacked size and its number of lines are known to be within the limits."""
    try:
        if path.exists() and not path.is_file():
            raise CopmError(f"{path}: this is not a file; give {asked_by} the path of one")
        limits.enforce(path.stat().st_size, most_bytes, "bytes", str(path), TOO_BIG)
        with path.open("rb") as stream:
            _measure(_unpacked(stream, str(path)), most_bytes, str(path))
        return InputFile(str(path), path.read_bytes())
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise CopmError(f"{path}: the gzip or zip data is damaged or cut short; get the file again") from None
    except (zipfile.BadZipFile, lzma.LZMAError, NotImplementedError, struct.error):
        raise CopmError(
            f"{path}: not a readable xlsx workbook or zip, so it may be damaged or cut short; get it again"
        ) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = path_remedy(path, f"check the path given for {asked_by}")
        raise CopmError(f"{path}: cannot read it ({cause}); {remedy}") from None


def _unpacked(stream: IO[bytes], label: str) -> IO[bytes]:
    start = stream.read(4)
    stream.seek(0)
    if start in (b"PK\x03\x04", b"PK\x05\x06"):
        return _only_member(stream, label)
    return cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if start[:2] == b"\x1f\x8b" else stream


def _only_member(stream: IO[bytes], label: str) -> IO[bytes]:
    """A workbook is a zip too, and stays one."""
    archive = zipfile.ZipFile(stream)
    names = tuple(name for name in archive.namelist() if _is_data(name))
    unread.refuse(label, members=names)
    if "[Content_Types].xml" in names or "xl/workbook.xml" in names:
        stream.seek(0)
        return stream
    if len(names) != 1:
        held = f"{len(names):,} files, such as {names[0]!r} and {names[1]!r}" if names else "no data"
        raise CopmError(f"{label}: this zip holds {held}; unpack it, and give the one file that you mean")
    if archive.getinfo(names[0]).flag_bits & 1:
        raise CopmError(f"{label}: this zip has a password; unpack it first")
    member = archive.open(names[0])
    return cast(IO[bytes], gzip.GzipFile(fileobj=member)) if names[0].lower().endswith(".gz") else member


def _is_data(member: str) -> bool:
    """Whether this member of a zip is no folder, and nothing that a system or an author puts beside the data."""
    path = PureWindowsPath(member)  # which takes either slash
    is_hidden = any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in path.parts)
    return not (member.endswith(("/", "\\")) or is_hidden or BESIDE_THE_DATA.fullmatch(path.name))


def _measure(stream: IO[bytes], most_bytes: int, label: str) -> None:
    size = lines = 0
    while chunk := stream.read(CHUNK_BYTES):
        size += len(chunk)
        lines += chunk.count(b"\n") or chunk.count(b"\r")
        limits.enforce(size, most_bytes, "bytes when unpacked", label, TOO_BIG)
        limits.enforce(lines - 100, limits.USERS, "rows", label, TOO_BIG)  # 100 lines for a title and a header

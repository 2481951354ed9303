"""Input files as bytes, so that they can be hashed, stored with results and sent to workers."""

import functools
import gzip
import hashlib
import io
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, cast

from copm_agents import limits
from copm_agents.errors import CopmError

CHUNK_BYTES = 1 << 22
TOO_BIG = "use a smaller file"


@dataclass(frozen=True)
class InputFile:
    """`label` is how messages name the file."""

    label: str
    data: bytes = field(repr=False)

    @functools.cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    def open(self) -> IO[bytes]:
        """The content, unpacked if it is gzip."""
        return _unpacked(io.BytesIO(self.data))

    def content(self) -> bytes:
        return self.open().read()


def read_file(path: Path, most_bytes: int, asked_by: str) -> InputFile:
    """Read a file, once its size, its unpacked size and its number of lines are known to be within the limits."""
    try:
        if path.exists() and not path.is_file():
            raise CopmError(f"{path}: this is not a file; give {asked_by} the path of one")
        limits.enforce(path.stat().st_size, most_bytes, "bytes", str(path), TOO_BIG)
        with path.open("rb") as stream:
            _measure(_unpacked(stream), most_bytes, str(path))
        return InputFile(str(path), path.read_bytes())
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise CopmError(f"{path}: the gzip data is damaged or cut short; get the file again") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CopmError(f"{path}: cannot read it ({cause}); check the path given for {asked_by}") from None


def _unpacked(stream: IO[bytes]) -> IO[bytes]:
    packed = stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    return cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if packed else stream


def _measure(stream: IO[bytes], most_bytes: int, label: str) -> None:
    size = lines = 0
    while chunk := stream.read(CHUNK_BYTES):
        size += len(chunk)
        lines += chunk.count(b"\n") or chunk.count(b"\r")
        limits.enforce(size, most_bytes, "bytes when unpacked", label, TOO_BIG)
        limits.enforce(lines - 100, limits.USERS, "rows", label, TOO_BIG)  # 100 lines for a title and a header

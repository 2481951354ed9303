"""Which encoding a file is in."""

import io
import re

import chardet

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.files import InputFile

UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
WESTERN = "cp1252"
# chardet takes any bytes for Windows-1252, also a run of letters of another script, and UTF-8 with one damaged byte.
NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")


def find_encoding(file: InputFile, code_page: str = WESTERN, remedy: str = "", lenient: bool = False) -> str:
    """An encoding of Unicode, or else this code page. No detector tells code pages apart by a few names."""
    data = file.content().rstrip(b"\x1a")
    found = chardet.detect(data, include_encodings=(*UNICODE, code_page), max_bytes=len(data) + 1)["encoding"]
    if lenient and found in (None, "Windows-1252"):
        return chardet.detect(data, max_bytes=len(data) + 1)["encoding"] or "latin-1"
    if found is None:
        raise CopmError(f"{file.label}: this is not text in any usual encoding; save it again as UTF-8{remedy}")
    if found == "Windows-1252" and (odd := NOT_WESTERN.search(data)):
        near = data[max(odd.start() - 15, 0) : odd.end() + 15].decode(WESTERN, errors="replace")
        raise CopmError(
            f"{file.label}: it is not valid UTF-8, and as Windows-1252 it reads {excerpt(near)}; "
            f"save it again as UTF-8{remedy}"
        )
    return found


def read_text(file: InputFile) -> str:
    """A small file's text, with every kind of line end as a newline."""
    return io.TextIOWrapper(file.open(), find_encoding(file)).read().lstrip("\ufeff").rstrip("\x1a\x00")

"""Which encoding a file is in."""

import codecs
import re
from typing import NamedTuple

from copm_agents.errors import CopmError
from copm_agents.inputs.files import CHUNK_BYTES, InputFile

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LATIN_PAGES = ["cp1252", "cp1250"]
OTHER_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949"]


class Encoding(NamedTuple):
    name: str
    is_a_guess: bool


def find_encoding(file: InputFile, stated: str | None = None) -> Encoding:
    """An encoding in which the whole file decodes."""
    head = file.open().read(4096)
    known = next((name for mark, name in MARKS if head.startswith(mark)), stated) or _unmarked_utf16(head)
    damage = _undecodable(file, known or "utf-8")
    if damage is None:
        return Encoding(known or "utf-8", is_a_guess=False)
    if known is None:
        lines = [line for line in damage.splitlines() if not line.isascii()]
        _refuse_stray_byte(b"\n".join(lines), file.label)
        guess = _guess(b"\n".join(lines[:200]))
        if _undecodable(file, guess) is None:
            return Encoding(guess, is_a_guess=True)
    raise CopmError(f"{file.label}: this is not text in {known or 'any usual encoding'}; save it again as UTF-8")


def read_text(file: InputFile) -> str:
    """A small file's text, with every kind of line end as a newline and no end-of-file padding."""
    text = file.content().decode(find_encoding(file).name)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\x00")


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _undecodable(file: InputFile, encoding: str) -> bytes | None:
    """The first chunk that does not decode, if any."""
    decoder = codecs.getincrementaldecoder(encoding)()
    stream = file.open()
    chunk = b""
    try:
        while following := stream.read(CHUNK_BYTES):
            chunk = following
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return chunk
    return None


def _refuse_stray_byte(sample: bytes, label: str) -> None:
    as_utf8 = sample.decode(errors="replace")
    if as_utf8.count("\ufffd") < len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) / 3:
        near = as_utf8[max(as_utf8.find("\ufffd") - 20, 0) :][:40]
        raise CopmError(f"{label}: it is UTF-8 but for a stray byte in {near!r}; retype that, and save it as UTF-8")


def _guess(sample: bytes) -> str:
    import charset_normalizer

    # Accented letters stand among plain ones, where the letters of other scripts come in runs.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    high = b"".join(runs)
    pages = LATIN_PAGES
    if sum(len(run) for run in runs if len(run) > 2) > len(high) / 2:
        pages = OTHER_PAGES
    elif sum(byte < 0xA0 for byte in high) > len(high) / 2:  # where Windows has few letters, and these have many
        pages = [*LATIN_PAGES, "mac_roman", "cp932"]
    matches = charset_normalizer.from_bytes(sample, cp_isolation=pages)
    best = matches.best()
    # A few accented letters fit many code pages. Western Windows is by far the commonest, so it wins a near tie.
    if best is None or any("cp1252" in m.could_be_from_charset and m.chaos <= best.chaos + 0.1 for m in matches):
        return "cp1252"
    return best.encoding

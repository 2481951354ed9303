"""JSON (RFC 8259) and JSON Lines (jsonlines.org) as Python values, within our limits."""

import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from copm_agents import limits
from copm_agents.errors import CopmError
from copm_agents.inputs.files import InputFile

Json: TypeAlias = Any  # a value as a file has it, of which nothing is known until the reader has looked

START = re.compile(r'(?:[\s\ufeff]|(?:```|//|#).*\n)*(\{\s*(["\'}]|\w+\s*:|$)|\[\s*([{\[\]]|$|-?[\d.]+\s*,))')
WRAPPING = re.compile(r"(?m)^(```|//|#).*$")  # a comment, or the fence of a snippet that was pasted
PADDING = " \t\r\n\ufeff\x1a\x00\x1e"


def values(file: InputFile, encoding: str) -> Iterator[Json]:
    """The one value of a JSON file, or the value on each line."""
    stream = io.TextIOWrapper(file.open(), encoding)
    stripped = (line.strip(PADDING) for line in iter(lambda: stream.readline(1 << 20), ""))
    lines = ((number, line) for number, line in enumerate(stripped, start=1) if WRAPPING.sub("", line))
    try:
        _, line = next(lines)
        first = _parse(line, file.label, 1)
    except (CopmError, StopIteration):
        text = io.TextIOWrapper(file.open(), encoding).read(limits.JSON_BYTES + 1)
        limits.enforce(len(text), limits.JSON_BYTES, "characters of JSON", file.label, "save it as JSON Lines or CSV")
        yield _parse(WRAPPING.sub("", text.lstrip("\ufeff")).rstrip(PADDING), file.label, 1)
        return
    yield first
    for number, line in lines:
        yield _parse(line, file.label, number)


def _parse(text: str, label: str, first_line: int) -> Json:
    if (containers := text.count("{") + text.count("[")) > limits.NESTING:
        limits.enforce(containers, limits.USERS, "objects and lists", label, "save it as JSON Lines or CSV")
        marks = np.frombuffer(re.sub(r'"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]++', "", text).encode(), np.uint8)
        limits.enforce_nesting(np.where(np.isin(marks, list(b"[{")), 1, -1).cumsum().max(initial=0), label)
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        where = f"{label}, line {first_line + error.lineno - 1}"
        raise CopmError(f"{where}: not valid JSON ({error.msg}); mend it there, or export it again") from None
    except KeyError as error:
        raise CopmError(f"{label}: the key {error} is twice in one object; remove one") from None


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    result = dict(pairs)
    if len(result) < len(pairs):
        counts = Counter(name for name, _ in pairs)
        raise KeyError(min(name for name, count in counts.items() if count > 1))
    return result


# Whole numbers stay text: they may be ids, and of any length.
_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_int=str, strict=False)

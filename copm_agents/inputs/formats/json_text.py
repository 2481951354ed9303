"""JSON (RFC 8259) and JSON Lines (jsonlines.org) as Python values, within our limits."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from copm_agents import limits
from copm_agents.errors import CopmError
from copm_agents.inputs.files import InputFile

START = re.compile(r'(?:[\s\ufeff]|(?:```|//|#).*\n)*(\{\s*(["\'}]|\w+\s*:|$)|\[\s*([{\[\]]|$|-?[\d.]+\s*,))')
WRAPPING = re.compile(r"(?m)^(```|//|#).*$")  # a comment, or the fence of a snippet that was pasted
PADDING = " \t\r\n\ufeff\x1a\x00\x1e"


def values(file: InputFile, encoding: str) -> Iterator[Any]:
    """The one value of a JSON file, or the value on each line."""
    stream = io.TextIOWrapper(file.open(), encoding)
    lines = ((number, line) for number, line in enumerate(iter(lambda: stream.readline(1 << 20), ""), start=1))
    lines = ((number, line.strip(PADDING)) for number, line in lines if WRAPPING.sub("", line.strip(PADDING)))
    try:
        first = _parse(next(lines)[1], file.label, 1)
    except (CopmError, StopIteration):
        text = io.TextIOWrapper(file.open(), encoding).read(limits.JSON_BYTES + 1)
        limits.enforce(len(text), limits.JSON_BYTES, "characters of JSON", file.label, "save it as JSON Lines or CSV")
        yield _parse(WRAPPING.sub("", text.lstrip("\ufeff")).rstrip(PADDING), file.label, 1)
        return
    yield first
    for number, line in lines:
        yield _parse(line, file.label, number)


def _parse(text: str, label: str, first_line: int) -> Any:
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


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        names = sorted(name for name, _ in pairs)
        raise KeyError(next(a for a, b in zip(names, names[1:], strict=False) if a == b))  # noqa: RUF007
    return result


# Whole numbers stay text: they may be ids, and of any length.
_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_int=str, strict=False)

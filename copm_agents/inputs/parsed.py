"""The canonical form in which results and class games store a parsed table. Reading it needs no inference.

It is a CSV file in our names and units. Its first line is a comment, with the format and each column's type in JSON.
"""

import ast
import io
import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copm_agents.errors import CopmError
from copm_agents.exact_csv import read_csv, write_csv
from copm_agents.inputs.files import InputFile

FORMAT = 1
MARK = b"# copm-agents table "
NUMBER_TYPES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}  # by numpy's kind
TEXT, LITERAL = "text", "literal"  # the second is for a DataFrame's other cells, such as sets, in Python's notation


class ParsedTable(NamedTuple):
    """`extra` is whatever else its reader has settled."""

    frame: pd.DataFrame
    extra: dict[str, Any]


def is_parsed(file: InputFile) -> bool:
    return file.open().read(len(MARK)) == MARK


def write_parsed(label: str, frame: pd.DataFrame, **extra: object) -> InputFile:
    types = {name: _type_of(cells) for name, cells in frame.items()}
    literals = {name: [_literal(cell) for cell in frame[name]] for name in types if types[name] == LITERAL}
    header = {"format": FORMAT, "rows": len(frame), "types": types, **extra}
    stream = io.BytesIO()
    stream.write(MARK + json.dumps(header).encode() + b"\n")
    write_csv(frame.assign(**literals), stream)
    return InputFile(label, stream.getvalue())


def _type_of(cells: pd.Series) -> str:
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in NUMBER_TYPES:
        return NUMBER_TYPES[cells.dtype.kind]
    return TEXT if pd.api.types.infer_dtype(cells.astype(object)) in ("string", "empty") else LITERAL


def _literal(cell: object) -> str:
    """The cell in Python's notation. One that has none, such as a date, becomes text."""
    cell = cell.tolist() if isinstance(cell, np.generic | np.ndarray) else cell
    try:
        ast.literal_eval(repr(cell))
    except (ValueError, SyntaxError):
        return repr(None if pd.isna(cell) is True else str(cell))
    return repr(cell)


def read_parsed(file: InputFile) -> ParsedTable:
    stream = file.open()
    try:
        header = json.loads(stream.readline().removeprefix(MARK))
        if (stored := header.pop("format")) > FORMAT:
            raise CopmError(f"{file.label}: format {stored} is newer than this copm-agents reads; upgrade it")
        rows, types = header.pop("rows"), header.pop("types")
        if not types:
            return ParsedTable(pd.DataFrame(index=range(rows)), header)
        frame = read_csv(stream, [name for name in types if types[name] in (TEXT, LITERAL)])
        if len(frame) != rows or list(frame) != list(types):
            raise ValueError
        return ParsedTable(pd.DataFrame({name: _typed(frame[name], types[name]) for name in types}, copy=False), header)
    except (ValueError, SyntaxError, KeyError, TypeError, AttributeError):
        raise CopmError(
            f"{file.label}: this stored table is not as its first line describes it; restore it, or if you have "
            "edited it, delete that line"
        ) from None


def _typed(cells: pd.Series, kind: str) -> pd.Series:
    if kind == LITERAL:
        return pd.Series(list(map(ast.literal_eval, cells)), dtype=object)
    return cells if kind == TEXT else cells.astype(kind)

"""Tables as CSV: numbers at full precision, and text that a spreadsheet will not run."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np
import orjson
import pandas as pd

TEXT_COLUMNS = (
    "id", "ap", "server", "cloudlet", "source", "target", "worst_users", "mechanism", "versus", "strategy", "from_ap",
    "to_ap", "track", "owner", "members",
)  # fmt: skip
# From 3.1 on, pandas always reads floats exactly, and warns of the option that asked for it.
EXACT_FLOATS = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
# A spreadsheet runs a cell that starts like this, so our own tables put an apostrophe in front.
FORMULA_START = re.compile(r"(?!-?\d+(\.\d+)?$)'*[=+\-@\t\r]")
LONG = 50_000  # rows
ROWS_AT_A_TIME = 10_000
NEEDS_QUOTES = re.compile(r'[",\r\n]')


def _defused(value: object) -> object:
    """The value, with an apostrophe before a text that a spreadsheet would run."""
    return "'" + value if isinstance(value, str) and FORMULA_START.match(value) else value


def unescape_formula(text: str) -> str:
    """The text without the apostrophe that we put before what a spreadsheet would run."""
    return text[1:] if text[:1] == "'" and FORMULA_START.match(text, 1) else text


def _unescape_cell(value: object) -> object:
    return unescape_formula(value) if isinstance(value, str) else value


def to_csv(table: pd.DataFrame) -> str:
    return _safe(table).to_csv(index=False, lineterminator="\n")


def write_csv(table: pd.DataFrame, stream: IO[bytes]) -> None:
    """Write the table. A long one goes by columns, since pandas would take longer than the run did."""
    if len(table) <= LONG or table.shape[1] == 1:
        stream.write(to_csv(table).encode())
        return
    stream.write(to_csv(table.head(0)).encode())
    for start in range(0, len(table), ROWS_AT_A_TIME):
        columns = (column for _, column in _safe(table.iloc[start : start + ROWS_AT_A_TIME]).items())
        parts: list[list[bytes]] = []
        for are_floats, group in itertools.groupby(columns, _has_finite_floats):
            neighbours = list(group)
            parts += [_floats(neighbours)] if are_floats else map(_cells, neighbours)
        stream.write(b"\n".join(map(b",".join, zip(*parts, strict=True))) + b"\n")


def _safe(table: pd.DataFrame) -> pd.DataFrame:
    safe = table.copy(deep=False)
    for name, column in table.items():
        texts = [] if pd.api.types.is_numeric_dtype(column) else column.unique().tolist()
        if any(FORMULA_START.match(text) for text in texts if isinstance(text, str) and not text[:1].isalnum()):
            safe[name] = column.map(_defused)
    return safe.rename(columns=_defused)


def _has_finite_floats(column: pd.Series) -> bool:
    return column.dtype == np.float64 and not np.isinf(column.to_numpy()).any()


def _floats(columns: list[pd.Series]) -> list[bytes]:
    """Each row of these columns, with every digit."""
    as_json = orjson.dumps(np.ascontiguousarray(np.column_stack(columns)), option=orjson.OPT_SERIALIZE_NUMPY)
    return as_json[2:-2].replace(b"null", b"").split(b"],[")


def _cells(column: pd.Series) -> list[bytes]:
    codes, values = pd.factorize(column)
    texts = list(map(str, values.tolist()))
    if NEEDS_QUOTES.search("".join(texts)):
        texts = ['"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text for text in texts]
    return np.array([*map(str.encode, texts), b""], object)[codes].tolist()


def read_csv(source: Path | IO[bytes], text_columns: Iterable[str] = TEXT_COLUMNS) -> pd.DataFrame:
    """One of our own tables, exactly as it was written. Raises OSError or ValueError if it is missing or damaged."""
    texts = {_defused(name): "str" for name in text_columns}
    table = pd.read_csv(source, dtype=texts, keep_default_na=False, na_values=[""], **EXACT_FLOATS)
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            table[name] = column.map(_unescape_cell)
    return table.rename(columns=_unescape_cell)

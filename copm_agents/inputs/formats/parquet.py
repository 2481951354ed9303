"""Apache Parquet (parquet.apache.org/docs/file-format), through pyarrow."""

from __future__ import annotations

import contextlib
import uuid
from typing import TYPE_CHECKING

import numpy as np

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt, missing_extra
from copm_agents.inputs.files import TOO_BIG, InputFile
from copm_agents.inputs.sheets import MOST_ROWS, PADDING, TEXT, Sheet, Texts

if TYPE_CHECKING:
    import pyarrow as pa

ROWS_AT_A_TIME = 4096


def read(file: InputFile, table: str) -> Sheet:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise missing_extra(f"{file.label}: reading Parquet", "parquet") from None
    most_bytes = limits.file_bytes(table)
    try:
        source = pq.ParquetFile(pa.BufferReader(file.content()))
        about = source.metadata
        limits.enforce(about.num_rows, MOST_ROWS[table], table, file.label, TOO_BIG)
        limits.enforce(about.num_columns, limits.COLUMNS, "columns", file.label, "keep only those that are needed")
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.enforce(size, most_bytes, "bytes when unpacked", file.label, TOO_BIG)
        empty = _flat(source.schema_arrow.empty_table(), file.label)
        blocks = [[_texts(column) for column in empty.columns]]
        size = 0
        for batch in source.iter_batches(ROWS_AT_A_TIME):
            size += batch.nbytes  # a value that repeats is stored once, so the stated size is only a start
            limits.enforce(size, most_bytes, "bytes when unpacked", file.label, TOO_BIG)
            blocks.append([_texts(column) for column in _flat(pa.Table.from_batches([batch]), file.label).columns])
        headers = empty.column_names
        ranges = _named_ranges(source.schema_arrow)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise CopmError(f"{file.label}: not valid Parquet ({excerpt(str(error), 100)}); write it again") from None
    columns = [np.concatenate(parts) for parts in zip(*blocks, strict=True)]
    places = np.arange(1, len(columns[0]) + 1 if columns else 1)
    for name, numbers in ranges.items():
        if name not in headers and len(numbers) == len(places):
            headers = [*headers, name]
            columns = [*columns, np.array(numbers).astype(TEXT)]
    return Sheet(file.label, headers, columns, places, "record")


def _named_ranges(schema: pa.Schema) -> dict[str, range]:
    """The named indexes of evenly spaced whole numbers, which pandas keeps in the metadata alone."""
    found = {}
    with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError):
        for index in schema.pandas_metadata["index_columns"]:
            if isinstance(index, dict) and index["name"] is not None:
                found[str(index["name"])] = range(index["start"], index["stop"], index["step"])
    return found


def _flat(table: pa.Table, label: str) -> pa.Table:
    import pyarrow as pa

    depth = 1
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
        depth = depth + 1
        limits.enforce_nesting(depth, label)
    return table


def _texts(column: pa.ChunkedArray) -> Texts:
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = getattr(column.type, "storage_type", column.type)
    if pa.types.is_fixed_size_binary(kind) and kind.byte_width == 16:
        values = (
            value if isinstance(value, uuid.UUID | None) else uuid.UUID(bytes=value) for value in column.to_pylist()
        )
        return np.array([str(value or "") for value in values], TEXT)
    try:
        text = (column.cast(pa.int64()) if pa.types.is_duration(kind) else column).cast(pa.string())
    except pa.ArrowException:  # bytes may be ids, and lists are no column of ours
        if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
            return np.array([(value or b"")[:100].hex() for value in column.to_pylist()], TEXT)
        return np.full(len(column), f"({kind})", TEXT)
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        text = pc.replace_substring_regex(text, r"^-?\d+\.\d{3}$", r"\00")  # as `cell_text` does
    if pa.types.is_duration(kind):
        text = pc.binary_join_element_wise(text, kind.unit, " ")
    return np.strings.strip(np.array(text.fill_null("").to_pylist(), TEXT), PADDING)

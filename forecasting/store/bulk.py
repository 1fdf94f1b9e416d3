"""Frames into and out of Postgres by COPY, with every double kept exactly.

The tables that are filled this way have no foreign keys: checking one costs more than the copy.
"""

import io
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from forecasting.store.database import Transaction

_ROWS_PER_COPY = 100_000
_BINARY_HEAD, _BINARY_TAIL = 19, 2  # bytes
_ARROW_TYPES = {
    16: pa.bool_(),
    20: pa.int64(),
    21: pa.int64(),
    23: pa.int64(),
    701: pa.float64(),
    1082: pa.date32(),
    1184: pa.timestamp("us", "UTC"),
    1700: pa.float64(),
}  # by Postgres type OID; the rest is text


def copy_in(transaction: Transaction, table: str, frame: pd.DataFrame) -> None:
    """Append the frame's columns to those of the same name. Datetimes become dates, NaN null."""
    statement = f"COPY {table} ({', '.join(frame.columns)}) FROM STDIN (FORMAT csv)"
    for start in range(0, len(frame), _ROWS_PER_COPY):
        rows = pa.Table.from_pandas(frame[start : start + _ROWS_PER_COPY], preserve_index=False)
        columns = [
            column.cast(pa.date32()) if pa.types.is_timestamp(column.type) else column
            for column in rows.columns
        ]
        buffer = io.BytesIO()
        pyarrow.csv.write_csv(
            pa.table(columns, rows.column_names),
            buffer,
            pyarrow.csv.WriteOptions(include_header=False),
        )
        buffer.seek(0)
        transaction.cursor().copy_expert(statement, buffer, size=1 << 20)


def read_table(transaction: Transaction, sql: str, parameters: Mapping[str, Any]) -> pa.Table:
    """The result of `sql`, whose parameters are written %(name)s."""
    cursor = transaction.cursor()
    query = cursor.mogrify(sql, parameters).decode()
    cursor.execute(f"SELECT * FROM ({query}) AS result LIMIT 0")
    types = {
        column.name: _ARROW_TYPES.get(column.type_code, pa.string())
        for column in cursor.description
    }
    buffer = io.BytesIO()
    cursor.copy_expert(f"COPY ({query}) TO STDOUT (FORMAT csv, HEADER)", buffer)
    return pyarrow.csv.read_csv(
        pa.BufferReader(buffer.getbuffer()),
        read_options=pyarrow.csv.ReadOptions(block_size=1 << 24),
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types=types,
            null_values=[""],
            true_values=["t"],
            false_values=["f"],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )


def read_frame(transaction: Transaction, sql: str, /, **parameters: Any) -> pd.DataFrame:
    """Like `read_table`, with dates as datetime64[s]."""
    table = read_table(transaction, sql, parameters)
    columns = [
        column.cast(pa.timestamp("s")) if pa.types.is_date(column.type) else column
        for column in table.columns
    ]
    return pa.table(columns, table.column_names).to_pandas()


def read_numbers(
    transaction: Transaction, sql: str, parameters: Mapping[str, Any], **types: str
) -> dict[str, np.ndarray]:
    """Quicker than `read_table`, for columns with no nulls. `types` are NumPy's, such as i8."""
    cursor, buffer = transaction.cursor(), io.BytesIO()
    query = cursor.mogrify(sql, parameters).decode()
    cursor.copy_expert(f"COPY ({query}) TO STDOUT (FORMAT binary)", buffer)
    layout = [("", ">i2")]  # a row starts with its number of fields, and each with its length
    for name, kind in types.items():
        layout += [("", ">i4"), (name, f">{kind}")]
    rows = np.frombuffer(buffer.getbuffer()[_BINARY_HEAD:-_BINARY_TAIL], layout)
    return {name: rows[name].astype(kind) for name, kind in types.items()}


def pack(frame: pd.DataFrame) -> bytes:
    """A frame as one value, for rows that are only ever read back whole."""
    return frame.to_parquet(compression="zstd", index=False)


def pack_blocks(frames: Iterator[pd.DataFrame]) -> bytes:
    """The same for a frame that comes in parts, of which there is at least one."""
    tables = (pa.Table.from_pandas(frame, preserve_index=False) for frame in frames)
    buffer, first = io.BytesIO(), next(tables)
    with pyarrow.parquet.ParquetWriter(
        buffer, first.schema, compression="zstd", use_dictionary=False
    ) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
    return buffer.getvalue()


def unpack(packed: bytes) -> pd.DataFrame:
    frame = pd.read_parquet(io.BytesIO(packed))
    # Parquet has no unit of seconds, and pandas will not join datetimes of different units.
    return frame.astype(dict.fromkeys(frame.select_dtypes("datetime"), "datetime64[s]"))

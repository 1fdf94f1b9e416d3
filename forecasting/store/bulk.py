"""Frames into and out of Postgres by COPY, with every double kept exactly."""

import io
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from forecasting.store.database import Transaction

_ROWS_PER_COPY = 200_000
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


def pack(frame: pd.DataFrame) -> bytes:
    """A frame as one value, for rows that are only ever read back whole."""
    return frame.to_parquet(compression="zstd", index=False)


def unpack(packed: bytes) -> pd.DataFrame:
    frame = pd.read_parquet(io.BytesIO(packed))
    # Parquet has no unit of seconds, and pandas will not join datetimes of different units.
    return frame.astype(dict.fromkeys(frame.select_dtypes("datetime"), "datetime64[s]"))

"""Rows with arrays and bytes, in COPY's binary format: no number is turned into text and back."""

import io
import struct
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from forecasting.store.database import Transaction

Field = bytes | None

smallint, integer, bigint, double, boolean = (struct.Struct(f">{code}").pack for code in "hiqd?")
EPOCH = date(2000, 1, 1)

_START, _NULL, _END = b"PGCOPY\n\xff\r\n\0" + bytes(8), integer(-1), smallint(-1)


class ArrayOf:
    def __init__(self, type_oid: int, code: str) -> None:
        self._oid, self._code = type_oid, code
        self._element = np.dtype([("size", ">i4"), ("value", f">{code}")])

    def __call__(self, values: ArrayLike) -> bytes:
        elements = self._elements(values)
        return self._head(*elements.shape) + elements.tobytes()

    def of_bytes(self, raw: bytes) -> bytes:
        """From the bytes of a NumPy array."""
        return self(np.frombuffer(raw, self._code))

    def slices(self, values: ArrayLike, starts: list[int], ends: list[int]) -> list[bytes]:
        """An array for each stretch of the rows of `values`."""
        elements = self._elements(values)
        raw, size = elements.tobytes(), elements[:1].nbytes
        lengths = np.unique(np.subtract(ends, starts)).tolist()
        heads = {length: self._head(length, *elements.shape[1:]) for length in lengths}
        return [heads[b - a] + raw[a * size : b * size] for a, b in zip(starts, ends, strict=True)]

    def _elements(self, values: ArrayLike) -> np.ndarray:
        values = np.asarray(values)
        elements = np.empty(values.shape, self._element)
        elements["size"], elements["value"] = self._element.itemsize - 4, values
        return elements

    def _head(self, *shape: int) -> bytes:
        dimensions = b"".join([struct.pack(">2i", length, 1) for length in shape])
        return struct.pack(">3i", len(shape), 0, self._oid) + dimensions


smallints, integers = ArrayOf(21, "i2"), ArrayOf(23, "i4")
reals, doubles = ArrayOf(700, "f4"), ArrayOf(701, "f8")


def day(value: date) -> bytes:
    return integer((value - EPOCH).days)


def copy_rows(
    transaction: Transaction, table: str, columns: Iterable[str], rows: Iterable[Sequence[Field]]
) -> None:
    """Each field must be of its column's very type. Text is UTF-8."""
    parts = [_START]
    for row in rows:
        parts.append(smallint(len(row)))
        parts += [_NULL if field is None else integer(len(field)) + field for field in row]
    statement = f"COPY {table} ({', '.join(columns)}) FROM STDIN (FORMAT binary)"
    transaction.cursor().copy_expert(statement, io.BytesIO(b"".join([*parts, _END])), size=1 << 20)

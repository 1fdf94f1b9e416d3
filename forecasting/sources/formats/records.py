"""Formats whose columns have names and types: Parquet, JSON and query results."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time
from decimal import Decimal
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from forecasting.errors import UnreadableError
from forecasting.sources import limits
from forecasting.sources.arrays import text_array
from forecasting.sources.context import Context, at_lines
from forecasting.sources.formats.delimited import split_lines
from forecasting.sources.grid import TYPED, Grid, RawText, grid_of_columns

_BROKEN = "\x00broken"  # the key of a line that is not JSON
_ASIDE = re.compile(rb"^(?:```|//|#).*", re.MULTILINE)  # a code fence or a comment


def cell_text(value: Any) -> str:
    """A Python value as the text of a cell."""
    kind = type(value)
    if kind is str:
        return value.replace("\x00", "")
    if kind is float:
        return TYPED + (
            str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
        )
    if kind is int or kind is Decimal:
        return TYPED + str(value)
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else str(value)


def grid_of_values(names: Sequence[str], columns: Sequence[Sequence[Any]]) -> Grid:
    return named_grid(names, [_texts(column) for column in columns])


def _texts(values: Sequence[Any]) -> pa.Array:
    try:
        return text_array(map(cell_text, values))
    except UnicodeError:  # half of a surrogate pair, which JSON's escapes allow
        return text_array(cell_text(v).encode(errors="replace").decode() for v in values)


def named_grid(
    names: Sequence[str],
    columns: Sequence[pa.Array],
    lines: Sequence[int] | None = None,
    raw_text: RawText | None = None,
) -> Grid:
    count = len(columns[0]) if columns else 0
    limits.check_shape(count, len(columns))

    def joined(wanted: Sequence[int]) -> list[str]:
        places = np.asarray(wanted, np.int64) - 1
        rows = zip(*(column.take(places).to_pylist() for column in columns), strict=True)
        return [",".join(row).replace(TYPED, "") for row in rows]

    headed = [
        pa.concat_arrays([_texts([name]), column])
        for name, column in zip(names, columns, strict=True)
    ]
    numbers = np.arange(count + 1) if lines is None else np.array([0, *lines])
    return replace(grid_of_columns(headed, numbers, raw_text or joined), named=True)


def read_parquet(content: bytes) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.UNPACKED_BYTES.check(sum(group.total_byte_size for group in groups))
        table = file.read().flatten()
        # An index with no name only numbers the rows, unless it holds periods or labels.
        counters = [
            f.name
            for f in table.schema
            if f.name.startswith("__index_level_") and pa.types.is_integer(f.type)
        ]
        table = table.drop_columns([name for name in counters if not _are_years(table[name])])
        names = [re.sub(r"^__index_level_\d+__$", "", name) for name in table.column_names]
        return named_grid(
            names, [_arrow_texts(*both) for both in zip(table.schema, table.columns, strict=True)]
        )
    except (pa.ArrowException, OSError, ValueError) as error:
        raise UnreadableError(f"It is a damaged or incomplete Parquet file ({error}).") from None


def _are_years(numbers: pa.ChunkedArray) -> bool:
    return len(numbers) > 0 and 1700 <= pc.min(numbers).as_py() <= pc.max(numbers).as_py() <= 220012


def _arrow_texts(field: pa.Field, chunks: pa.ChunkedArray) -> pa.Array:
    about = field.metadata or {}
    if about.get(b"ARROW:extension:name") == b"pandas.period" or hasattr(field.type, "freq"):
        import pandas as pd

        # pandas stores a period as a bare count of periods since 1970.
        freq = (
            getattr(field.type, "freq", None)
            or json.loads(about[b"ARROW:extension:metadata"])["freq"]
        )
        counts = pa.chunked_array([getattr(c, "storage", c) for c in chunks.chunks], pa.int64())
        periods = pd.PeriodIndex.from_ordinals(counts.fill_null(pd.NaT.value).to_numpy(), freq=freq)
        return pa.array(periods.astype("str"), pa.large_string(), from_pandas=True).fill_null("")
    if pa.types.is_dictionary(field.type):
        chunks = chunks.cast(field.type.value_type)
    kind = chunks.type
    if pa.types.is_nested(kind):
        return _texts(chunks.to_pylist())
    texts = chunks.cast(pa.large_string()).combine_chunks()
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        texts = pc.utf8_replace_slice(texts, 0, 0, TYPED)
    return pc.replace_substring(texts.fill_null(""), "\x00", "")


def looks_like_json(text: bytes) -> bool:
    start = _ASIDE.sub(b"", text[:4000])
    return bool(re.match(rb'\s*(\{\s*["}]|\[\s*([\[{\]]|$))', start))


def read_json(text: bytes, context: Context) -> Grid:
    if _ASIDE.match(text):
        text = _ASIDE.sub(b"", text)
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            return _read_json_lines(text, error, context)
        names, columns = _json_columns(document)
    except (RecursionError, ValueError):
        raise UnreadableError("Its JSON is nested too deeply, or has an endless number.") from None
    return grid_of_values(names, columns)


def _read_json_lines(text: bytes, error: json.JSONDecodeError, context: Context) -> Grid:
    lines = split_lines(text)
    records: list[dict[str, Any]] = []
    numbers, broken = [], []
    for number, line in enumerate(lines.to_pylist(), start=1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except json.JSONDecodeError:
            record = None
        if not isinstance(record, dict):
            if not records:
                raise UnreadableError(
                    f"It is not valid JSON: {error.msg} at line {error.lineno}, column "
                    f"{error.colno}. It may have been cut short."
                )
            broken.append(number)
            record = {_BROKEN: line}
        records.append(record)
        numbers.append(number)
    names, columns = _record_columns(records)
    if broken:
        context.note(f"Not valid JSON: {at_lines(broken)}.")
        # The line stands in every cell, so its row has neither a period nor a value.
        faults = columns.pop(names.index(_BROKEN))
        names.remove(_BROKEN)
        columns = [[fault or v for fault, v in zip(faults, c, strict=True)] for c in columns]
    return named_grid(
        names,
        [_texts(column) for column in columns],
        numbers,
        lambda wanted: lines.take(np.asarray(wanted, np.int64) - 1).to_pylist(),
    )


def _json_columns(document: Any) -> tuple[list[str], list[list[Any]]]:
    if cube := _json_stat(document):
        return cube
    if isinstance(document, dict) and {"columns", "data"} <= document.keys():
        header = document["columns"]
        if isinstance(header, list) and all(isinstance(name, str | int) for name in header):
            document = [header, *document["data"]]
    if isinstance(document, list) and document and all(isinstance(r, list) for r in document):
        if any(len(row) != len(document[0]) for row in document):
            raise UnreadableError("The rows of its JSON list differ in length.")
        columns = list(zip(*document, strict=True))
        return [str(c[0]) for c in columns], [list(c[1:]) for c in columns]
    lists = list(_record_lists(document))
    if len(lists) > 1:
        lists.sort(key=len, reverse=True)
        if len(lists[1]) * 5 > len(lists[0]) and lists[0][0].keys() == lists[1][0].keys():
            raise UnreadableError("Its JSON has several lists of records. Deliver one list.")
    if lists:
        return _record_columns(lists[0])
    values = list(document.values()) if isinstance(document, dict) else []
    if values and all(isinstance(v, list) and len(v) == len(values[0]) for v in values):
        return list(document), values
    if values and all(isinstance(value, dict) for value in values):
        index = list(dict.fromkeys(key for value in values for key in value))
        return ["", *document], [index, *([value.get(key) for key in index] for value in values)]
    return _record_columns([document] if values else [])


def _json_stat(document: Any) -> tuple[list[str], list[list[Any]]] | None:
    """JSON-stat lists the values of a cube, with the last dimension changing fastest."""
    if not isinstance(document, dict):
        return None
    cube = next(iter(document.values())) if len(document) == 1 else document  # version 1 wraps it
    if not isinstance(cube, dict) or not {"dimension", "value"} <= cube.keys():
        return None
    names, labels = [], []
    for key in cube.get("id") or cube["dimension"]["id"]:
        category = cube["dimension"][key]["category"]
        index = category.get("index") or list(category["label"])
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        texts = [category.get("label", {}).get(code, code) for code in codes]
        names.append(key)
        labels.append(texts if len(set(texts)) == len(texts) else codes)
    count = math.prod(map(len, labels))
    limits.check_shape(count, len(names) + 2)
    columns = [list(column) for column in zip(*product(*labels), strict=True)]
    for cells in (cube["value"], cube.get("status")):
        if isinstance(cells, dict):
            cells = [cells.get(str(place)) for place in range(count)]
        columns.append(cells if isinstance(cells, list) and len(cells) == count else [None] * count)
    return [*names, "value", "flag"], columns


def _record_lists(node: Any) -> Iterator[list[dict[str, Any]]]:
    """The lists of records, wherever an API has wrapped them."""
    if isinstance(node, list):
        records = [item for item in node if isinstance(item, dict)]
        if records and not any(isinstance(item, list) for item in node):
            yield [row for record in records for row in _unnested(record)]
            return
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    for child in children:
        yield from _record_lists(child)


def _unnested(record: dict[str, Any]) -> list[dict[str, Any]]:
    """A series that holds its observations gives a record for each."""
    for key, value in record.items():
        if type(value) is list and value and all(type(v) is dict and len(v) > 1 for v in value):
            outer = {name: other for name, other in record.items() if name != key}
            if any(isinstance(v, int | float) or k == "value" for k, v in value[0].items()):
                return [outer | row for inner in value for row in _unnested(inner)]
    return [record]


def _record_columns(records: list[dict[str, Any]]) -> tuple[list[str], list[list[Any]]]:
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.check_shape(len(records), len(keys))
    names, columns = [], []
    for key in keys:
        column = [record.get(key) for record in records]
        if dict in set(map(type, column)) and all(v is None or type(v) is dict for v in column):
            inner_names, inner = _record_columns([value or {} for value in column])
            names += [f"{key}.{name}" for name in inner_names]
            columns += inner
        else:
            names.append(key)
            columns.append(column)
    return names, columns

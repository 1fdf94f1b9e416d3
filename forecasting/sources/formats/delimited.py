"""CSV and its relatives.

Arrow's parser reads a regular file. Any other is taken line by line, with the csv module for the
awkward lines, so that every row keeps its line number, and a row with too many cells or an
unclosed quote harms no other.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from forecasting.errors import UnreadableError
from forecasting.sources import limits
from forecasting.sources.arrays import matches, replace_where, text_array
from forecasting.sources.context import Context
from forecasting.sources.formats.aligned import with_head_quoted
from forecasting.sources.grid import TYPED, Grid, grid_of_columns, grid_of_rows

_BETWEEN = "\x1f"
_SEPARATORS = ("\t", ";", "|", ",", "؛", "،", " ")
_MOST_LINES_IN_A_CELL = 60
_MOST_COLUMNS_READ_APART = 200
_NUMBER_LIKE = re.compile(r"\W{0,9}\d[\d.,\s]{0,30}\D{0,4}")
_SAMPLED = 200_000
_THREADED = 5_000_000  # bytes


def split_lines(text: bytes) -> pa.Array:
    limits.ROWS.check(_count(text, "\n"))
    whole = pa.array([text], pa.large_binary()).view(pa.large_string())
    return pc.split_pattern(whole, "\n").flatten()


def read_delimited(text: bytes, context: Context) -> Grid:
    """`text` is as `to_utf8` returns it."""
    for reserved in (_BETWEEN, TYPED):
        text = text.replace(reserved.encode(), b"")
    declared = re.match(rb'"?sep=([ -~\t])"?[^\w\n]*\n', text, re.IGNORECASE)
    separator = context.said.separator or (declared and declared[1].decode())
    separator = separator or _separator(text, context)
    context.pin(separator=separator)
    text = with_head_quoted(text) if separator == " " else text
    grid = None if declared else _regular_grid(text, separator)
    grid = grid or _irregular_grid(text, separator, first=1 if declared else 0)
    return replace(grid, separator=separator, ends_mid_line=not text.endswith(b"\n"))


def _count(text: bytes, character: str) -> int:
    """Several times as fast as `bytes.count`, in blocks that stay in the processor's cache."""
    blocks = np.array_split(np.frombuffer(text, np.uint8), len(text) // _SAMPLED + 1)
    return sum(int(np.count_nonzero(block == ord(character))) for block in blocks)


def _regular_grid(text: bytes, separator: str) -> Grid | None:
    """The quick way, for a file whose every line is one row with the same number of cells."""
    mark, quoted = separator.encode(), b'"' in text
    if separator == " " or len(mark) > 1 or not text:
        return None
    if quoted and (_count(text, '"') % 2 or mark + b' "' in text):
        return None
    line_count = _count(text, "\n") + (not text.endswith(b"\n"))
    limits.ROWS.check(line_count)
    header = re.sub(rb'"[^"]*"', b"", text[: text.find(b"\n") + 1 or None])
    names = [str(index) for index in range(header.count(mark) + 1)]
    limits.COLUMNS.check(len(names))
    if len(names) > _MOST_COLUMNS_READ_APART:
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text),
            arrow_csv.ReadOptions(column_names=names, use_threads=len(text) > _THREADED),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != line_count:
        return None
    limits.check_shape(line_count, len(names))
    return grid_of_columns(
        table.columns,
        np.arange(1, line_count + 1),
        partial(_lines_at, text, cache(partial(_line_starts, text))),
        widths=np.full(line_count, len(names), np.int32),
    )


def _line_starts(text: bytes) -> np.ndarray:
    """With a last one, where a further line would start."""
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
    return np.concatenate([[0], ends + 1, [len(text) + 1]])


def _lines_at(text: bytes, starts: Callable[[], np.ndarray], wanted: Sequence[int]) -> list[str]:
    """Only the stretch of the text that holds them is split."""
    if not len(numbers := np.asarray(wanted, np.int64)):
        return []
    first = numbers.min()
    lines = text[starts()[first - 1] : starts()[numbers.max()] - 1].decode().split("\n")
    return (
        lines
        if np.array_equal(numbers - first, np.arange(len(lines)))
        else [lines[at] for at in numbers - first]
    )


def _irregular_grid(text: bytes, separator: str, first: int) -> Grid:
    lines = split_lines(text)
    records, starts = _records(lines, separator, quoted=b'"' in text)

    def raw_text(wanted: Sequence[int]) -> list[str]:
        begins = np.asarray(wanted, np.int64) - 1
        ends = np.append(starts, len(lines))[np.searchsorted(starts, begins, side="right")]
        return ["\n".join(lines[a:b].to_pylist()) for a, b in zip(begins, ends, strict=True)]

    return grid_of_rows(records[first:], starts[first:] + 1, raw_text, ragged=True)


def _records(lines: pa.Array, separator: str, *, quoted: bool) -> tuple[pa.Array, np.ndarray]:
    """The cells of each record, and the index of its first line."""
    if separator == " ":
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), " +", " ")
    if not quoted:
        return pc.split_pattern(lines, separator), np.arange(len(lines))
    mark = rf"\x{{{ord(separator):x}}}"
    cell = rf'(?:[^"{mark}]*| *"[^"{mark}]*" *)'
    awkward = ~matches(lines, f"{cell}(?:{mark}{cell})*")
    starts_record = np.ones(len(lines), bool)
    parser = _RecordParser(separator)
    parsed = []
    places = np.flatnonzero(awkward).tolist()
    for place, line in zip(places, lines.filter(awkward).to_pylist(), strict=True):
        length, cells = parser.parse(line, lines, place) if starts_record[place] else (1, [])
        if length > 1:
            starts_record[place + 1 : place + length] = False
        parsed.append(_BETWEEN.join(cells))
    simple = pc.replace_substring(pc.replace_substring(lines, '"', ""), separator, _BETWEEN)
    records = replace_where(simple, awkward, text_array(parsed)).filter(starts_record)
    return pc.split_pattern(records, _BETWEEN), np.flatnonzero(starts_record)


class _RecordParser:
    def __init__(self, separator: str) -> None:
        self.separator = separator
        mark = re.escape(separator)
        # Atomic groups, because `(...)*+` matches wrongly in Python 3.11.2, which Debian 12 has.
        opened = '"(?>(?:[^"]++|"")*)'
        cell = rf'(?: *+{opened}" *+|(?! *")[^{mark}\n]*+)'
        if separator == " ":
            cell = rf'(?:{opened}"|(?!")[^ \n]*+)'
        self.complete = re.compile(f"{cell}(?>(?:{mark}{cell})*)").fullmatch
        self.left_open = re.compile(f"(?>(?:{cell}{mark})*) *{opened}").fullmatch
        self.pending: list[str] = []
        self.reader = csv.reader(
            iter(self.pending.pop, None), delimiter=separator, skipinitialspace=True
        )

    def parse(self, line: str, lines: pa.Array, place: int) -> tuple[int, list[str]]:
        """The number of lines in the record that starts here, and its cells."""
        if self.complete(line):
            return 1, self._cells(line)
        record = line
        for length in range(2, min(_MOST_LINES_IN_A_CELL, len(lines) - place) + 1):
            if not self.left_open(record):
                break
            record += "\n" + lines[place + length - 1].as_py()
            if self.complete(record) and not self._swallows_rows(record):
                return length, self._cells(record)
        if '\\"' in line and self.complete(escaped := line.replace('\\"', '""')):
            return 1, self._cells(escaped)
        if self.left_open(line):  # the quote stays in its cell, so the cell is no number
            start = line.rindex('"')
            before = self._cells(line[:start]) if self.complete(line[:start]) else [line[:start]]
            return 1, [*before[:-1], "".join(before[-1:]) + line[start:]]
        return 1, line.split(self.separator)

    def _swallows_rows(self, record: str) -> bool:
        """Two stray quotes make the rows between them look like one cell."""
        counts = [line.count(self.separator) for line in record.split("\n")]
        return counts[0] > 0 and len(set(counts)) == 1 and len(self._cells(record)) <= counts[0] + 1

    def _cells(self, record: str) -> list[str]:
        self.pending.append(record)
        try:
            return next(self.reader)
        except csv.Error:
            raise UnreadableError(
                f"A cell is past the limit of {csv.field_size_limit():,} characters."
            ) from None


def _separator(text: bytes, context: Context) -> str:
    """The mark that cuts most lines into the same number of cells, and leaves numbers whole."""
    taken = text[:_SAMPLED].decode(errors="ignore").split("\n")[:100]
    if len(text) > _SAMPLED or len(taken) == 100:  # past a long preamble, too
        middle = text[len(text) // 2 : len(text) // 2 + _SAMPLED]
        taken += middle.decode(errors="ignore").split("\n")[1:100]
    sample = [re.sub(r'"[^"]*"', "0", line) for line in taken if line.strip()]

    def score(separator: str) -> float:
        rows = [line.split(None if separator == " " else separator) for line in sample]
        rows = [row for row in rows if len(row) > 1]
        if not rows:
            return 0
        usual = Counter(map(len, rows)).most_common(1)[0][1]
        numeric = 1 if any(_NUMBER_LIKE.fullmatch(cell) for row in rows for cell in row) else 0.5
        # Commas and spaces also occur inside cells, so they need a clear lead.
        return (len(rows) + usual) * numeric * {",": 0.7, "،": 0.7, " ": 0.15}.get(separator, 1)

    known = context.remembered.separator
    candidates = _SEPARATORS if known is None or known in _SEPARATORS else (known, *_SEPARATORS)
    scores = {separator: score(separator) for separator in candidates}
    return max(scores, key=lambda mark: scores[mark]) if any(scores.values()) else ","

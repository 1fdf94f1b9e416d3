"""The cells of a file, sheet or query result, before anything is known of their meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.sources import limits
from forecasting.sources.arrays import as_numpy, matches, on_all_cores, replace_where, text_array
from forecasting.sources.spelling import BARE, Kind, classify

# Put before a number that its source holds as a number, whose point is beyond doubt.
TYPED = "\x1e"
_PADDING = " \t\n\r\x00\x1a\u00a0\u2003\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"

RawText = Callable[[Sequence[int]], list[str]]


@dataclass(frozen=True)
class Grid:
    """A repeated text is kept, and later parsed, once. Blank rows are left out."""

    cells: np.ndarray  # rows x columns of indexes into `texts`; 0 is the empty cell
    texts: pa.Array  # trimmed
    text_kinds: np.ndarray
    bare: np.ndarray  # per text: digits, with at most a minus and a point
    typed: np.ndarray  # per text
    indents: np.ndarray  # per text: the spaces that stood before it
    lines: np.ndarray  # per row
    after_blank: np.ndarray  # per row
    widths: np.ndarray | None  # per row, in formats where a row can have too few cells
    raw_text: RawText
    named: bool = False  # the first row is the header for certain, as in Parquet
    separator: str | None = None
    ends_mid_line: bool = False
    left: int = 0  # the empty columns before the first
    styled_indents: Callable[[], dict[int, int]] = dict  # of the first column, by line

    @cached_property
    def kinds(self) -> np.ndarray:
        return self.text_kinds[self.cells]

    @cached_property
    def filled(self) -> np.ndarray:
        """Per row, the number of cells that are not empty."""
        return np.count_nonzero(self.cells, axis=1)

    def text(self, row: int, column: int) -> str:
        return self.texts[self.cells[row, column]].as_py()

    def texts_of(self, cells: np.ndarray) -> list[str]:
        return self.texts.take(cells).to_pylist()

    def row(self, row: int) -> list[str]:
        return self.texts_of(self.cells[row])

    def extent(self, row: int) -> int:
        """The number of columns up to the row's last filled cell."""
        return int(np.flatnonzero(self.cells[row])[-1]) + 1

    def part(self, rows: slice, columns: slice) -> "Grid":
        cells = self.cells[rows, columns]
        kept, margin = np.asarray(cells.any(axis=1)), int(cells.any(axis=0).argmax())
        return replace(
            self,
            cells=cells[kept, margin:],
            lines=self.lines[rows][kept],
            after_blank=(self.after_blank[rows] | np.r_[False, ~kept[:-1]])[kept],
            widths=None,
        )

    def with_texts(self, changes: dict[int, str]) -> "Grid":
        """`changes` counts the cells row by row."""
        new, cells = text_array(changes.values()), self.cells.copy()
        cells.flat[list(changes)] = len(self.texts) + np.arange(len(new))
        return replace(
            self,
            cells=cells,
            texts=pa.concat_arrays([self.texts, new]),
            text_kinds=np.r_[self.text_kinds, classify(new)],
            bare=np.r_[self.bare, matches(new, BARE)],
            typed=np.pad(self.typed, (0, len(new))),
            indents=np.r_[self.indents, self.indents[self.cells.flat[list(changes)]]],
        )


def grid_of_rows(
    rows: pa.Array, lines: np.ndarray, raw_text: RawText, *, ragged: bool = False
) -> Grid:
    """From an Arrow array with a list of texts for each row."""
    widths = as_numpy(pc.list_value_length(rows))
    width = int(widths.max(initial=0))
    limits.check_shape(len(rows), width)
    encoded = pc.dictionary_encode(rows.flatten())
    cells = np.zeros((len(rows), width), np.int32)
    cells[np.arange(width) < widths[:, None]] = encoded.indices.to_numpy() + 1
    return _finish(cells, [encoded.dictionary], lines, raw_text, widths if ragged else None)


def grid_of_columns(
    columns: Sequence[pa.Array | pa.ChunkedArray],
    lines: np.ndarray,
    raw_text: RawText,
    widths: np.ndarray | None = None,
) -> Grid:
    """From one Arrow array of texts for each column."""
    cells = np.zeros((len(lines), len(columns)), np.int32, order="F")
    apart = [index for index, column in enumerate(columns) if _hardly_repeats(column)]
    shared = [index for index in range(len(columns)) if index not in apart]
    written = [text_array([])]
    if shared and len(lines):
        encoded = on_all_cores(_encode, [columns[index] for index in shared])
        together = pc.dictionary_encode(pa.concat_arrays([texts for texts, _ in encoded]))
        ids, start = together.indices.to_numpy() + 1, 0
        for index, (texts, codes) in zip(shared, encoded, strict=True):
            ids[start:].take(codes, out=cells[:, index], mode="clip")
            start += len(texts)
        written = [together.dictionary]
    for index in apart:
        cells[:, index] = np.arange(len(lines)) + sum(map(len, written)) + 1
        written += _chunks(columns[index])
    return _finish(cells, written, lines, raw_text, widths)


def _encode(column: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """Its distinct texts, and each cell's place among them."""
    chunks = _chunks(pc.dictionary_encode(column))
    return chunks[-1].dictionary, np.concatenate([chunk.indices.to_numpy() for chunk in chunks])


def _chunks(column: pa.Array | pa.ChunkedArray) -> list[pa.Array]:
    return column.chunks if isinstance(column, pa.ChunkedArray) else [column]


def _hardly_repeats(column: pa.Array | pa.ChunkedArray) -> bool:
    """Looking for repeats in a long column of measurements costs more than it saves."""
    if len(column) < 100_000:
        return False
    places = np.random.default_rng(0).choice(len(column), 5000, replace=False)
    sample = []
    for chunk in _chunks(column):  # `take` on the whole column would first copy it
        sample.append(chunk.take(places[(places >= 0) & (places < len(chunk))]))
        places -= len(chunk)
    return len(pa.concat_arrays(sample).unique()) > 4950


def _finish(
    cells: np.ndarray,
    pieces: list[pa.Array],
    lines: np.ndarray,
    raw_text: RawText,
    widths: np.ndarray | None,
) -> Grid:
    written = pa.concat_arrays([text_array([""]), *pieces])
    # Most distinct texts are bare numbers, which need no trimming or further matching.
    bare = matches(written, BARE)
    others = written.filter(~bare)
    trimmed = pc.utf8_ltrim(others, _PADDING + TYPED)
    typed, indents = np.zeros(len(written), bool), np.zeros(len(written), np.int32)
    typed[~bare] = as_numpy(pc.starts_with(others, TYPED))
    indents[~bare] = as_numpy(pc.subtract(pc.utf8_length(others), pc.utf8_length(trimmed)))
    trimmed = pc.utf8_rtrim(trimmed, _PADDING)
    if pc.any(pc.starts_with(trimmed, '="')).as_py():  # how exports keep Excel from changing a code
        trimmed = pc.replace_substring_regex(trimmed, r'^="\s*([^"]*?)\s*"$', r"\1")
    texts = written if trimmed.equals(others) else replace_where(written, ~bare, trimmed)
    kinds = np.full(len(written), Kind.NUMBER, np.uint8)
    kinds[~bare] = classify(trimmed)
    bare[~bare] = matches(trimmed, BARE)

    if np.count_nonzero(kinds == Kind.EMPTY) > 1:
        cells[(kinds == Kind.EMPTY)[cells]] = 0
    kept = np.asarray(cells.any(axis=1))
    after_blank = np.concatenate([[False], ~kept[:-1]])[: len(kept)]
    rows = slice(None) if kept.all() else kept
    # Columns are counted from the table's first, wherever on the sheet it stands.
    margin = next((index for index in range(cells.shape[1]) if cells[:, index].any()), 0)
    return Grid(
        np.asfortranarray(cells[rows, margin:]),
        texts,
        kinds,
        bare,
        typed,
        indents,
        lines[rows],
        after_blank[rows],
        None if widths is None else widths[rows] - margin,
        raw_text,
        left=margin,
    )

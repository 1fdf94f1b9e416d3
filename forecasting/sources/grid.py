"""The cells of a file, sheet or query result, before anything is known of their meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.sources import limits
from forecasting.sources.arrays import as_numpy, text_array
from forecasting.sources.spelling import Kind, classify

# Put before a number that its source holds as a number, whose point is beyond doubt.
TYPED = "\x1e"
_PADDING = " \t\n\r\x00\x1a\u00a0\u2003\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"

RawText = Callable[[Sequence[int]], list[str]]


@dataclass(frozen=True)
class Grid:
    """Each distinct text is kept, and later parsed, once. Blank rows are left out."""

    cells: np.ndarray  # rows x columns of indexes into `texts`; 0 is the empty cell
    texts: pa.Array  # trimmed
    text_kinds: np.ndarray
    typed: np.ndarray  # per text
    indents: np.ndarray  # per text: the spaces that stood before it
    lines: np.ndarray  # per row
    after_blank: np.ndarray  # per row
    widths: np.ndarray | None  # per row, in formats where a row can have too few cells
    raw_text: RawText
    named: bool = False  # the first row is the header for certain, as in Parquet
    separator: str | None = None
    ends_mid_line: bool = False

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
    return _finish(cells, encoded.dictionary, lines, raw_text, widths if ragged else None)


def grid_of_columns(columns: Sequence[pa.Array], lines: np.ndarray, raw_text: RawText) -> Grid:
    """From one Arrow array of texts for each column."""
    encoded = pc.dictionary_encode(pa.concat_arrays([text_array([]), *columns]))
    cells = (encoded.indices.to_numpy() + 1).reshape(len(columns), len(lines)).T
    return _finish(cells, encoded.dictionary, lines, raw_text, None)


def _finish(
    cells: np.ndarray,
    written: pa.Array,
    lines: np.ndarray,
    raw_text: RawText,
    widths: np.ndarray | None,
) -> Grid:
    written = pa.concat_arrays([text_array([""]), written.cast(pa.large_string())])
    written = pc.replace_substring(written, "\x00", "")
    typed = as_numpy(pc.starts_with(written, TYPED))
    texts = pc.utf8_ltrim(written, _PADDING + TYPED)
    indents = as_numpy(pc.subtract(pc.utf8_length(written), pc.utf8_length(texts)))
    texts = pc.utf8_rtrim(texts, _PADDING)
    if pc.any(pc.starts_with(texts, '="')).as_py():  # how exports keep Excel from changing a code
        texts = pc.replace_substring_regex(texts, r'^="\s*([^"]*?)\s*"$', r"\1")
    kinds = classify(texts)
    cells = np.where(kinds == Kind.EMPTY, 0, np.arange(len(texts), dtype=np.int32))[cells]
    kept = cells.any(axis=1)
    after_blank = np.concatenate([[False], ~kept[:-1]])[: len(kept)]
    # Columns are counted from the table's first, wherever on the sheet it stands.
    margin = int(np.argmax(cells.any(axis=0))) if cells.size else 0
    return Grid(
        cells[kept, margin:],
        texts,
        kinds,
        typed,
        indents,
        lines[kept],
        after_blank[kept],
        None if widths is None else widths[kept] - margin,
        raw_text,
    )

"""Sorts a table's rows into data, headings and footnotes, and finds the misshapen ones."""

import re
from dataclasses import dataclass

import numpy as np

from forecasting.errors import UnreadableError
from forecasting.sources import words
from forecasting.sources.context import Context, at_lines
from forecasting.sources.grid import Grid
from forecasting.sources.layout.columns import Column, shifted_by_row_names
from forecasting.sources.layout.shape import Shape
from forecasting.sources.layout.table import Table
from forecasting.sources.periods.axis import is_summary, part_number
from forecasting.sources.periods.stamps import is_period, read_stamp
from forecasting.sources.reading import option
from forecasting.sources.spelling import Kind
from forecasting.sources.words import Role

# Odd rows are looked at one by one. Past this many, the rest are kept as faulty data.
_MOST_EXAMINED = 50_000


@dataclass(frozen=True)
class Rows:
    """Rows of the grid."""

    data: np.ndarray
    headings: np.ndarray  # a label with no values, which may name the rows below it
    repeats_header: bool


def sort_rows(
    grid: Grid, table: Table, shape: Shape, values: list[Column], context: Context
) -> Rows:
    return _Sorter(grid, table, shape, values, context).sort()


class _Sorter:
    def __init__(
        self, grid: Grid, table: Table, shape: Shape, values: list[Column], context: Context
    ) -> None:
        self.grid, self.table, self.shape, self.context = grid, table, shape, context
        self.rows = np.arange(table.start, table.stop)
        self.cells = grid.cells[table.start : table.stop]
        self.values = [column.index for column in values]
        self.stub = np.setdiff1d(np.arange(grid.cells.shape[1]), self.values)
        kinds = grid.kinds[table.start : table.stop, self.values]
        self.valued = ((kinds == Kind.NUMBER) | (kinds == Kind.MISSING)).any(axis=1)
        self.lone = grid.filled[self.rows] == 1
        self.time = [column.index for column in shape.down.columns]
        self.timed = (
            self._timed()
            if self.time
            else self.valued
            & ~(self.lone & bool(self.stub.size) & (kinds == Kind.MISSING).any(axis=1))
        )

    def _timed(self) -> np.ndarray:
        """The rows that have a period, or part of one."""
        down = self.shape.down
        column = down.part or down.whole
        assert column is not None
        distinct, codes = np.unique(self.cells[:, column.index], return_inverse=True)
        found = [
            bool(read_stamp(text, True) or (down.part and part_number(text)))
            for text in self.grid.texts_of(distinct)
        ]
        return np.array(found, bool)[codes]

    def sort(self) -> Rows:
        repeated = np.zeros(len(self.rows), bool)
        for row in self.table.header:
            repeated |= (self.cells == self.grid.cells[row]).all(axis=1)
        sure = self.timed & ~repeated
        last = int(np.flatnonzero(sure)[-1]) if sure.any() else -1
        self.labels = (
            [set(np.unique(column).tolist()) for column in self.cells[sure][:, self.stub].T]
            if not sure.all()
            else []
        )
        self._refuse_second_table(sure, repeated, last)
        data, headings = sure.copy(), np.zeros(len(self.rows), bool)
        totals, footer = [], []
        odd = np.flatnonzero(~sure & ~repeated)
        data[odd[_MOST_EXAMINED:]] = True
        ended = False
        for place in odd[:_MOST_EXAMINED].tolist():
            below = place > last
            ended |= below and last >= 0 and bool(self.grid.after_blank[self.rows[place]])
            if self._is_total(place):
                totals.append(place)
            elif self._is_faulty_data(place, below=below, apart=ended):
                data[place] = True
            elif below:
                footer.append(place)
            else:
                headings[place] = True
        if not self.time:
            footer = sorted(footer + self._numbered_footnotes(data))
            data[footer] = False
        for places, what in (
            (np.flatnonzero(repeated), "the repeated header on {}"),
            (totals, "the totals on {}"),
            (footer, "{} below the table"),
        ):
            if len(places):
                lines = at_lines(self.grid.lines[self.rows[places]].tolist())
                self.context.note(f"Passed over {what.format(lines)}.")
        return Rows(self.rows[data], self.rows[headings], bool(repeated.any()))

    def _known_labels(self, place: int) -> list[bool]:
        """For each filled key cell of a row, whether sound rows have it too."""
        cells = self.cells[place, self.stub].tolist()
        return [cell in known for cell, known in zip(cells, self.labels, strict=True) if cell]

    def _is_total(self, place: int) -> bool:
        """A sum over periods. A total with a period of its own is a series like any other."""
        if not self.time or not self.valued[place]:
            return False
        texts = self.grid.row(self.rows[place])
        if any(is_summary(texts[index]) for index in self.time):
            return (
                self.shape.down.part is None
                or not self.shape.down.whole
                or not texts[self.shape.down.whole.index]
                or is_summary(texts[self.shape.down.whole.index])
            )
        stub = [texts[index] for index in self.stub if self.cells[place, index]]
        known = self._known_labels(place)
        return not texts[self.time[-1]] and any(
            is_summary(text) and not seen for text, seen in zip(stub, known, strict=True)
        )

    def _is_faulty_data(self, place: int, *, below: bool, apart: bool) -> bool:
        row = self.rows[place]
        texts = [text for text in self.grid.row(row) if text]
        recurs = any(self._known_labels(place))
        if self.lone[place] and not (self.valued[place] and texts[0][-1].isdigit()):
            return self._is_fragment(place, texts[0], below=below, apart=apart)
        if texts[0].startswith(("#", "//")) and not recurs:
            return False
        if below and not recurs and (apart or _starts_footnote(texts[0])):
            return False
        if self.valued[place]:
            return True
        in_values = np.count_nonzero(self.cells[place, self.values])
        if self.time:
            return not below or recurs or bool(in_values and len(texts) == len(self.cells[place]))
        return bool(in_values * 2 >= len(self.values) and self.cells[place, self.stub].any())

    def _is_fragment(self, place: int, text: str, *, below: bool, apart: bool) -> bool:
        """A row that was cut short, or typed with another separator."""
        if self.grid.widths is None or text.startswith("#") or apart:
            return False
        pieces = re.split(r"[;\t|,]", text)
        if len(pieces) >= max(2, self.cells.shape[1] - 1) and pieces[-1].strip()[-1:].isdigit():
            return True
        width = self.grid.widths[self.rows[place]]
        if (
            not self.cells[place, 0]
            or width == self.cells.shape[1]
            or self.stub[:1].tolist() != [0]
        ):
            return False
        if self.time[:1] == [0]:
            return text.isascii() and text[0].isdigit() and len(text) < 11
        if not self.time and not (below and self.grid.ends_mid_line):
            return False
        labels = self.grid.texts_of(np.array(list(self.labels[0])[:5000], int))
        cut_off = (
            self.grid.ends_mid_line
            and place == len(self.rows) - 1
            and not _starts_footnote(text)
            and len(text) < 30
        )
        return cut_off or any(label.startswith(text.lstrip('"')) for label in labels)

    def _numbered_footnotes(self, data: np.ndarray) -> list[int]:
        """Lines like `Last updated:,2024` under a table with periods across."""
        found = []
        for place in np.flatnonzero(data)[::-1][:20].tolist():
            texts = [text for text in self.grid.row(self.rows[place]) if text]
            legend = self.grid.kinds[self.rows[place], 0] == Kind.MISSING
            if len(texts) > 2 or not (legend or _starts_footnote(texts[0])) or is_summary(texts[0]):
                break
            found.append(place)
        return found

    def _refuse_second_table(self, sure: np.ndarray, repeated: np.ndarray, last: int) -> None:
        """Rows under another header would be filed under the wrong periods or names."""
        if self.table.main is None or self.grid.named:
            return
        if self.shape.across.whole:
            main = self.grid.cells[self.table.main]
            follows_break = self.grid.after_blank[self.rows] | np.r_[False, ~sure[:-1]]
            stub = self.cells[:, self.stub]
            suspect = follows_break | (stub == main[self.stub]).all(axis=1) | ~stub.any(axis=1)
        else:
            suspect = ~sure & ~self.lone
        suspect &= ~repeated & (np.arange(len(self.rows)) < last)
        for place in np.flatnonzero(suspect)[:2000].tolist():
            if self._is_header(place):
                line = int(self.grid.lines[self.rows[place]])
                raise UnreadableError(
                    f"A second table with another header starts on line {line}. Read one at a "
                    f"time, with {option('last_row', line - 1)} or {option('header_row', line)}."
                )

    def _is_header(self, place: int) -> bool:
        assert self.table.main is not None
        texts, main = self.grid.row(self.rows[place]), self.grid.row(self.table.main)
        if [words.header_key(t) for t in texts] == [words.header_key(t) for t in main]:
            return False
        if not self.shape.across.whole:
            names = (texts[index] for index in self.time)
            same = any(main[index] == texts[index] for index in self.time)
            worded = np.count_nonzero(self.grid.kinds[self.rows[place], self.values] == Kind.TEXT)
            return (
                bool(worded)
                and not self.valued[place]
                and (
                    same
                    or any(map(words.names_period, texts))
                    or (
                        self.grid.after_blank[self.rows[place]]
                        and not any(self._known_labels(place))
                        and all(names)
                    )
                )
            )
        heads = [text for index in self.values if (text := texts[index])]
        same_stub = any(texts[index] and texts[index] == main[index] for index in self.stub)
        periods = [text for text in heads if is_period(text)]
        if len(periods) < (1 if same_stub else 2) or len(periods) < 0.8 * len(heads):
            return False
        years = np.unique([next(iter(read_stamp(text).values())).year for text in periods])
        return same_stub or set(np.diff(years)) <= {1} or set(np.diff(years)) == {5}


def _starts_footnote(text: str) -> bool:
    first = " ".join(words.words_of(text)[:2])
    return text.endswith(":") or words.role_of(first) is Role.REMARK or text[0] in "*†‡©(["


def misshapen(
    grid: Grid, table: Table, shape: Shape, columns: list[Column], rows: np.ndarray
) -> tuple[np.ndarray, int]:
    """The rows whose cells may have slipped or been cut off, and the number they should have."""
    if grid.widths is None or not len(rows):
        return np.zeros(len(rows), bool), 0
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    needed = max(column.index for column in columns if any(column.stack) or not column.empty) + 1
    if not table.header:
        needed = min(needed, usual)
    elif shifted_by_row_names(grid, table):
        needed = usual
    spills = grid.cells[rows, needed:].any(axis=1)
    if table.header:
        spills &= widths > min(max(grid.widths[table.header]), max(usual, needed))
    final = grid.cells[rows, needed - 1] > 0
    if final.mean() < 0.5:  # a usually empty last column hides the slip
        spills |= final & (widths > max(usual, needed))
    short = widths < needed
    at_end = rows == len(grid.lines) - 1
    # Some writers leave out empty cells at the end of a row, as people do for months to come.
    if short.sum() > max(2, len(rows) / 5):
        short &= at_end & grid.ends_mid_line & (widths < widths[:-1].min(initial=needed))
    elif shape.layout == "grid":
        unfinished = np.cumsum(~short[::-1])[::-1] == 0
        short &= ~(unfinished | (rows == rows[0])) | (at_end & grid.ends_mid_line)
    return spills | short, needed

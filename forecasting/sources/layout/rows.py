"""Sorts a table's rows into data, headings, totals and footnotes."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecasting.errors import UnreadableError
from forecasting.sources import words
from forecasting.sources.context import Context, at_lines
from forecasting.sources.grid import Grid
from forecasting.sources.layout.columns import Column
from forecasting.sources.layout.shape import Shape
from forecasting.sources.layout.table import Table
from forecasting.sources.periods.axis import column_readings, is_summary, part_number
from forecasting.sources.periods.stamps import split_header, year_of
from forecasting.sources.reading import option
from forecasting.sources.spelling import Kind
from forecasting.sources.words import Role

# Odd rows are looked at one by one. Past this many, the rest are kept as data.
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
    body = _Body(grid, table, shape, values)
    body.refuse_second_table()
    data, headings = body.sound.copy(), np.zeros(len(body.rows), bool)
    totals, footer = [], []
    odd = np.flatnonzero(~body.sound & ~body.repeated)
    data[odd[_MOST_EXAMINED:]] = True
    for place in odd[:_MOST_EXAMINED].tolist():
        if body.is_total(place):
            totals.append(place)
        elif body.is_faulty_data(place):
            data[place] = True
        elif place > body.last:
            footer.append(place)
        else:
            headings[place] = True
    for places, what in (
        (body.repeated, "the repeated header on {}"),
        (totals, "the totals on {}"),
        (footer, "{} below the table"),
    ):
        if len(lines := grid.lines[body.rows[places]]):
            context.note(f"Passed over {what.format(at_lines(lines))}.")
    return Rows(body.rows[data], body.rows[headings], bool(body.repeated.any()))


class _Body:
    """A `place` counts rows from the start of the body."""

    def __init__(self, grid: Grid, table: Table, shape: Shape, values: list[Column]) -> None:
        self.grid, self.table, self.shape = grid, table, shape
        self.rows = np.arange(table.start, table.stop)
        self.cells = grid.cells[table.start : table.stop]
        self.values = [column.index for column in values]
        self.time = [column.index for column in shape.down.columns]
        self.stub = np.setdiff1d(np.arange(grid.cells.shape[1]), self.values)
        kinds = grid.kinds[table.start : table.stop, self.values]
        self.numbered = (kinds == Kind.NUMBER).any(axis=1)
        self.lone = grid.filled[self.rows] == 1
        self.valued = self.numbered | ((kinds == Kind.MISSING).any(axis=1) & ~self.lone)
        self.repeated = np.zeros(len(self.rows), bool)
        for row in table.header:
            self.repeated |= (self.cells == grid.cells[row]).all(axis=1)
        self.sound = (self._timed() if self.time else self._valued_rows()) & ~self.repeated
        self.last = int(np.flatnonzero(self.sound)[-1]) if self.sound.any() else -1
        # A blank line after the last sound row most likely ends the table.
        gaps = grid.after_blank[self.rows] & (np.arange(len(self.rows)) > self.last)
        self.apart = np.cumsum(gaps) > 0

    def _timed(self) -> np.ndarray:
        """The rows that have a period, or their part of one."""
        part = self.shape.down.part
        codes, distinct = pd.factorize(self.cells[:, (part or self.shape.down.columns[0]).index])
        texts = self.grid.texts_of(distinct)
        found = [
            bool(readings or (part and part_number(text)))
            for text, readings in zip(texts, column_readings(texts), strict=True)
        ]
        return np.array(found, bool)[codes]

    def _valued_rows(self) -> np.ndarray:
        """The rows with values, less closing lines such as `Last updated:,2024`."""
        valued = self.valued.copy()
        for place in np.flatnonzero(valued)[::-1][:20].tolist():
            texts = self._filled(place)
            if len(texts) != 2 or not _starts_footnote(texts[0]) or is_summary(texts[0]):
                break
            valued[place] = False
        return valued

    def _filled(self, place: int) -> list[str]:
        return [text for text in self.grid.row(self.rows[place]) if text]

    @cached_property
    def _labels(self) -> dict[int, set[int]]:
        """The cells that sound rows have in each key column."""
        return {
            index: set(pd.unique(self.cells[self.sound, index]).tolist()) - {0}
            for index in self.stub.tolist()
        }

    def _is_known(self, place: int, index: int) -> bool:
        return int(self.cells[place, index]) in self._labels[index]

    def _recurs(self, place: int) -> bool:
        return any(self._is_known(place, index) for index in self._labels)

    def is_total(self, place: int) -> bool:
        """A sum over periods. A total with a period of its own is a series like any other."""
        if not self.time or not self.valued[place]:
            return False
        texts = self.grid.row(self.rows[place])
        down = self.shape.down
        if down.part and down.whole and is_summary(texts[down.part.index]):
            return False  # one year's total, which is weighed with the other periods
        if any(is_summary(texts[index]) for index in self.time):
            return True
        labelled = any(is_summary(texts[i]) and not self._is_known(place, i) for i in self._labels)
        # A spreadsheet's totals row may have added up the years as well.
        return labelled and bool(re.fullmatch(r"(\d{5,}(\.0)?)?", texts[self.time[-1]]))

    def is_faulty_data(self, place: int) -> bool:
        texts = self._filled(place)
        recurs, below = self._recurs(place), place > self.last
        if self.lone[place] and not self.numbered[place]:
            return self._is_fragment(place, texts[0])
        if not recurs and texts[0].startswith(("#", "//")):
            return False
        if not any(map(str.isalnum, "".join(texts))):  # a rule drawn across the table
            return False
        full = len(texts) > 2 and len(texts) >= self.grid.filled[self.rows[self.last]]
        detached = self.apart[place] and not (full and self.valued[place])
        if below and not recurs and (detached or _starts_footnote(texts[0])):
            return False
        if self.valued[place]:
            return True
        in_values = np.count_nonzero(self.cells[place, self.values])
        if self.time:
            return not below or recurs or full or self.last < 0
        return bool(in_values * 2 >= len(self.values) and self.cells[place, self.stub].any())

    def _is_fragment(self, place: int, text: str) -> bool:
        """A row that was cut short or typed with another separator, and not a heading or note."""
        if self.grid.widths is None or text.startswith(("#", "//")) or _starts_footnote(text):
            return False
        pieces = re.split(r"[;\t|,]", text)
        if len(pieces) >= max(2, self.values[-1] + 1) and re.fullmatch(r'[\d." ]+', pieces[-1]):
            return True
        if self.apart[place] or not any(map(str.isalnum, text)):
            return False
        if self.grid.widths[self.rows[place]] > self.values[-1]:  # padded, as a sheet is saved
            return bool(self.cells[place, self.values].any()) and len(self.values) == 1
        if place > self.last:
            return self._is_cut_off(place, text)
        has_headings = self.lone[0] or self.repeated.any() or not self.time
        return not has_headings and not self.grid.after_blank[self.rows[place]]

    def _is_cut_off(self, place: int, text: str) -> bool:
        if self.grid.ends_mid_line and place == len(self.rows) - 1 and " " not in text:
            return True
        labels = self.grid.texts_of(np.array(list(self._labels.get(0, ()))[:5000], int))
        return any(label.startswith(text.lstrip('"')) for label in labels)

    def refuse_second_table(self) -> None:
        """Rows under another header would be filed under the wrong periods or names."""
        if self.table.main is None or self.grid.named or not len(self.rows):
            return
        if self.shape.across.whole:
            stub = self.cells[:, self.stub]
            same_stub = (stub == self.grid.cells[self.table.main, self.stub]).all(axis=1)
            after_break = self.grid.after_blank[self.rows] | np.r_[False, ~self.sound[:-1]]
            suspect = after_break | same_stub | ~stub.any(axis=1)
        else:
            suspect = ~self.numbered
        suspect &= ~self.repeated & ~self.lone & (np.arange(len(self.rows)) < self.last)
        main = self.grid.row(self.table.main)
        test = self._heads_other_periods if self.shape.across.whole else self._heads_other_columns
        if not self.shape.across.indexes:
            suspect &= ~self.sound
        for place in np.flatnonzero(suspect)[:2000].tolist():
            texts = self.grid.row(self.rows[place])
            if list(map(words.header_key, texts)) == list(map(words.header_key, main)):
                self.repeated[place], self.sound[place] = True, False
            elif test(place, texts, main):
                line = int(self.grid.lines[self.rows[place]])
                raise UnreadableError(
                    f"A second table with another header starts on line {line}. Read one at a "
                    f"time, with {option('last_row', line - 1)} or {option('header_row', line)}."
                )

    def _heads_other_columns(self, place: int, texts: list[str], main: list[str]) -> bool:
        kinds = self.grid.kinds[self.rows[place]]
        if not (kinds[self.values] == Kind.TEXT).any() or self._recurs(place):
            return False
        same = any(texts[index] == main[index] != "" for index in self.stub)
        apart = self.grid.after_blank[self.rows[place]] and not (kinds == Kind.NUMBER).any()
        return same or any(map(words.names_period, texts)) or bool(apart)

    def _heads_other_periods(self, place: int, texts: list[str], main: list[str]) -> bool:
        heads = [texts[index] for index in self.values if texts[index]]
        same_stub = any(texts[index] == main[index] != "" for index in self.stub)
        years = [year for text in heads if (year := year_of((split_header(text) or [text])[0]))]
        if len(years) < max(1 if same_stub else 2, 0.8 * len(heads)):
            return False
        steps = set(np.diff(np.unique(years)).tolist())
        return same_stub or steps in ({1}, {5}) or not self.numbered[place]


def _starts_footnote(text: str) -> bool:
    first = " ".join(words.words_of(text)[:2])
    return text.endswith(":") or words.role_of(first) is Role.REMARK or text[0] in "*†‡©([:"

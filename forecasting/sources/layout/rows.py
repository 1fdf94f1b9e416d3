"""Sorts a table's rows into data, headings, totals and footnotes."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecasting.sources import words
from forecasting.sources.context import Context, at_lines
from forecasting.sources.grid import Grid
from forecasting.sources.layout.columns import Column
from forecasting.sources.layout.shape import Shape
from forecasting.sources.layout.table import Table
from forecasting.sources.periods.axis import column_readings, is_summary, part_number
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
        like_header = ~self.valued
        for row in table.header:
            same = self.cells == grid.cells[row]
            self.repeated |= same.all(axis=1)
            if shape.across.whole:
                like_header = like_header | (same := same[:, self.values].all(axis=1))
                self.repeated |= same & (len(self.values) > 12)  # as in a second language
        if table.main is not None:  # also in another case, or where equal texts are kept apart
            main = list(map(words.header_key, grid.row(table.main)))
            like_header &= grid.filled[self.rows] == grid.filled[table.main]
            for place in np.flatnonzero(like_header)[:2000].tolist():
                texts = grid.row(self.rows[place])
                self.repeated[place] |= list(map(words.header_key, texts)) == main
        self.sound = (self._timed() if self.time else self._valued_rows()) & ~self.repeated
        # A date in the footer, such as that of the export, does not carry the table on.
        reached = int(np.flatnonzero(self.sound & self.valued)[-1:].sum()) or len(self.rows)
        self.sound[reached:] &= ~self.lone[reached:] | np.minimum.accumulate(self.sound[reached:])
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
            is_note = len(texts) == 2 and _starts_footnote(texts[0]) and not is_summary(texts[0])
            if not (is_note or self._sums_numbered_rows(place)):
                break
            valued[place] = False
        return valued

    def _sums_numbered_rows(self, place: int) -> bool:
        """`Total` in the column of row numbers, with no name beside it."""
        row = self.rows[place]
        if len(self.stub) < 2 or self.cells[place, self.stub[1:]].any() or not place:
            return False
        return self.grid.kinds[row - 1, 0] == Kind.NUMBER and is_summary(self.grid.text(row, 0))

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
            return not self.time and self._sums_numbered_rows(place)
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


def _starts_footnote(text: str) -> bool:
    first = " ".join(words.words_of(text)[:2])
    return text.endswith(":") or words.role_of(first) is Role.REMARK or text[0] in "*†‡©([:"

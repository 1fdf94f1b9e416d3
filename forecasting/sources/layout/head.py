"""The top rows of a grid, and the questions that finding a table asks of them."""

import re
from functools import cache
from itertools import pairwise

import numpy as np

from forecasting.sources import words
from forecasting.sources.context import Context
from forecasting.sources.grid import Grid
from forecasting.sources.periods.axis import is_boundary, part_number
from forecasting.sources.periods.stamps import is_part, is_period, read_stamp, split_header, year_of
from forecasting.sources.spelling import Kind
from forecasting.sources.words import Role, role_of

_ROWS_SEARCHED = 400
_COLUMNS_SEARCHED = 60


def periods_in_header(texts: list[str]) -> list[bool]:
    """Which headers are periods. 201903, 19/20 and 43525 count only if all the numbers are such."""
    found = [is_period(text) for text in texts]
    digits = [text for text in texts if re.fullmatch(r"\d+|\d\d[-/]\d\d|\d{4}\.(\d\d|1)", text)]
    if any(found) or len(digits) < 2:
        return found
    stamps = [next(iter(read_stamp(text, True).values()), None) for text in digits]
    if not all(stamp and is_boundary(stamp) for stamp in stamps):
        return found
    years = [stamp.year or 0 for stamp in stamps if stamp]
    if any(abs(after - before) > 1 for before, after in pairwise(sorted(years))):
        return found
    packed = set(digits)
    return [text in packed for text in texts]


class Head:
    def __init__(self, grid: Grid, context: Context, stop: int) -> None:
        self.grid, self.reading, self.stop = grid, context.reading, stop
        self.rows = range(min(stop, _ROWS_SEARCHED))
        self.texts = cache(grid.row)
        self._pinned = words.header_keys(self.reading.period_columns)

    def numbers(self, row: int) -> np.ndarray:
        return self.grid.kinds[row] == Kind.NUMBER

    def values(self, rows: int | list[int]) -> np.ndarray:
        return np.isin(self.grid.kinds[rows], [Kind.NUMBER, Kind.MISSING])

    def below(self, row: int, count: int = 12) -> list[int]:
        """The next rows that are more than a heading."""
        near = range(row + 1, min(self.stop, row + 1 + 4 * count))
        return [other for other in near if self.grid.filled[other] > 1][:count]

    def spans_table(self, row: int, slack: int = 1) -> bool:
        """A line such as `Years,1990,2017` above a table is narrower than it."""
        extents = [self.grid.extent(other) for other in self.below(row)]
        return not extents or bool(self.grid.extent(row) + slack >= np.median(extents))

    def time_headers(self, row: int) -> set[int]:
        """The columns where this row has a word such as `Year`, or a name that an option gave."""
        return {
            column
            for column, text in enumerate(self.texts(row))
            if (role_of(text) is Role.PERIOD and not is_period(text))
            or words.header_key(text) in self._pinned
        }

    def numbered_time_columns(self) -> set[int]:
        return {
            int(name[1:]) - 1 for name in self._pinned if name[:1] == "#" and name[1:].isdigit()
        }

    def is_time(self, text: str, *, named: bool = False) -> bool:
        if named and self.reading.period and part_number(text):
            return True
        return bool(text) and (is_period(text, named) or is_part(text))

    def is_axis(self, row: int) -> bool:
        """Whether the row is a header of periods, and not data whose values look like years."""
        periods = np.array(periods_in_header(self.texts(row)))
        columns = np.flatnonzero(periods).tolist()
        if len(columns) < 2 or np.count_nonzero(self.numbers(row) & ~periods) * 4 > len(columns):
            return False
        below = self.below(row)
        if below and not self.values(below)[:, columns[0] :].any():
            return False
        if any(self._goes_on_down(row, column) for column in columns[:3]):
            return False
        for above in range(row):  # such as `Pupils 2019, Pupils 2020`
            if all(split_header(self.texts(above)[column]) for column in columns):
                return False
        for above in range(max(0, row - 2), row):
            names = {self.texts(above)[column] for column in columns} - {""}
            if len(names) == len(columns) and self.time_headers(above) & set(columns):
                return False
        return self.spans_table(row, slack=(columns[-1] - columns[0]) // (len(columns) - 1))

    def _goes_on_down(self, row: int, column: int) -> bool:
        """Whether this period is the first of a column of them."""
        years = [year_of(self.texts(other)[column]) for other in (row, *self.below(row, 3))]
        steps = [abs(b - a) if a and b else np.inf for a, b in pairwise(years)]
        return len(steps) >= 2 and max(steps) <= 1

    def period_beside_value(self, row: int, named: set[int]) -> int | None:
        """The column of a period in this row, if the rows below have one there too."""
        valued = self.values(row)
        if not valued.any() or self.grid.filled[row] < 2:
            return None
        below = self.below(row)
        filled = np.flatnonzero(self.grid.cells[row]).tolist()
        for column in sorted(filled, key=lambda column: column not in named)[:_COLUMNS_SEARCHED]:
            is_named = column in named
            if valued.sum() == valued[column]:
                continue
            if not self.is_time(self.texts(row)[column], named=is_named):
                continue
            others = [self.texts(other)[column] for other in below if self.numbers(other).any()]
            timed = [self.is_time(text, named=is_named) for text in others if text]
            mostly = 2 * (1 + sum(timed)) > len(timed) + (not is_named)
            # One label such as May does not make a column of months.
            mostly &= is_named or any(timed) or is_period(self.texts(row)[column])
            if mostly and (is_named or not self._header_follows(below[:4], column)):
                return column
        return None

    def _header_follows(self, below: list[int], column: int) -> bool:
        """Whether the real header is still to come, as after `Exported,2024-01-05,98`."""
        for row in below:
            if any(map(words.names_period, self.texts(row))) and not self.numbers(row).any():
                return True
            if self.is_time(self.texts(row)[column]):
                break
        return False

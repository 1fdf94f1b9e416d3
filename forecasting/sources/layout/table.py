"""Finds the table in a grid: its header rows, and where its body starts and stops."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from forecasting.errors import UnreadableError
from forecasting.sources import words
from forecasting.sources.context import Context, NoTableError, at_lines, listed
from forecasting.sources.grid import Grid
from forecasting.sources.periods.axis import is_boundary, part_number
from forecasting.sources.periods.stamps import is_part, is_period, read_stamp, split_header
from forecasting.sources.reading import option
from forecasting.sources.spelling import Kind
from forecasting.sources.words import Role, role_of

_ROWS_SEARCHED = 400
_MOST_HEADER_ROWS = 5
_MOST_ATTRIBUTE_ROWS = 25


@dataclass(frozen=True)
class Table:
    header: list[int]  # rows of the grid
    main: int | None  # the header row that names most columns
    start: int
    stop: int
    # The header is a block of labelled rows (Title, Unit, Series ID) above each series.
    attributes: bool = False

    @property
    def top(self) -> int:
        return min(self.header, default=self.start)


def find_table(grid: Grid, context: Context) -> Table:
    reading = context.reading
    stop = int(np.searchsorted(grid.lines, reading.last_row or np.inf, side="right"))
    if not stop:
        raise NoTableError("It is empty.")
    if grid.named and grid.lines[0] == 0:
        return Table([0], 0, 1, stop)
    search = _Search(grid, context, stop)
    table = search.automatic() if reading.header_row is None else search.at(reading.header_row)
    if table.top:
        context.note(f"Passed over {at_lines(grid.lines[: table.top].tolist())} above the table.")
    if stop < len(grid.lines):
        context.note(f"Passed over the lines after line {reading.last_row}, as asked.")
    return table


def periods_in_header(texts: list[str]) -> list[bool]:
    """Which headers are periods. 201903 and 43525 count only in an unbroken run of their kind."""
    found = [is_period(text) for text in texts]
    digits = [text for text in texts if text.isdigit()]
    if any(found) or len(digits) < 3:
        return found
    stamps = [next(iter(read_stamp(text, True).values()), None) for text in digits]
    if all(stamp and is_boundary(stamp) for stamp in stamps):
        return [text.isdigit() for text in texts]
    return found


class _Search:
    """Reads down from the top until it meets a row of periods, or a period beside a value."""

    def __init__(self, grid: Grid, context: Context, stop: int) -> None:
        self.grid, self.context, self.stop = grid, context, stop
        self.row = cache(grid.row)
        self.head = range(min(stop, _ROWS_SEARCHED))
        self.pinned = {words.header_key(name) for name in context.reading.period_columns}

    def at(self, line: int) -> Table:
        if line == 0:
            return Table([], None, 0, self.stop)
        lines = self.grid.lines[: self.stop]
        end = line + (self.context.reading.header_rows or 1)
        header = np.flatnonzero((lines >= line) & (lines < end)).tolist()
        if not header:
            raise UnreadableError(f"{option('header_row', line)} names an empty line.")
        return Table(header, self._main_of(header), header[-1] + 1, self.stop)

    def automatic(self) -> Table:
        named: set[int] = set()  # the columns whose header speaks of time
        axis = None
        for row in self.head:
            if axis is None and self.context.reading.layout != "down" and self._is_axis(row):
                axis = row
            elif axis is not None and row > axis + _MOST_ATTRIBUTE_ROWS:
                break
            elif (column := self._period_beside_value(row, named)) is not None:
                if axis is None or self._is_above_table(axis, row, column):
                    return self._with_body_at(row, column)
                break
            named |= self._period_headers(row)
        if axis is not None:
            return self._with_axis_at(axis)
        return self._without_clear_periods()

    def _period_headers(self, row: int) -> set[int]:
        return {
            column
            for column, text in enumerate(self.row(row))
            if (text and role_of(text) is Role.PERIOD and not is_period(text))
            or {words.header_key(text), f"#{column + 1}"} & self.pinned
        }

    def _numbers(self, row: int) -> np.ndarray:
        return self.grid.kinds[row] == Kind.NUMBER

    def _below(self, row: int, count: int = 12) -> list[int]:
        """The next rows that are more than a heading."""
        near = range(row + 1, min(self.stop, row + 1 + 4 * count))
        return [other for other in near if self.grid.filled[other] > 1][:count]

    def _spans_table(self, row: int) -> bool:
        """Lines such as `Years,1990,2017` above a table are narrower than it."""
        extents = [self.grid.extent(other) for other in self._below(row)]
        return not extents or self.grid.extent(row) >= np.median(extents) - 1

    def _is_axis(self, row: int) -> bool:
        texts = self.row(row)
        periods = np.array(periods_in_header(texts))
        columns = np.flatnonzero(periods)
        strays = np.count_nonzero(self._numbers(row) & ~periods)
        if len(columns) < 2 or strays * 4 > len(columns):
            return False
        below = self._below(row)
        has_values = np.isin(self.grid.kinds[below], [Kind.NUMBER, Kind.MISSING])
        if below and not has_values[:, columns[0] :].any():
            return False
        if any(self._goes_on_down(row, column) for column in columns[:3]):
            return False
        for above in range(max(0, row - 2), row):
            names = [self.row(above)[column] for column in columns]
            if len({*names} - {""}) == len(names) and self._period_headers(above) & {*columns}:
                return False
        spread = (
            len(columns) + 1
            if len(columns) == 1
            else (columns[-1] - columns[0]) // (len(columns) - 1)
        )
        extents = [self.grid.extent(other) for other in below]
        return not extents or self.grid.extent(row) + spread >= np.median(extents)

    def _goes_on_down(self, row: int, column: int) -> bool:
        """Whether this period is the first of a column of them."""
        texts = [self.row(other)[column] for other in (row, *self._below(row, 3))]
        if len(texts) < 3 or not all(map(is_period, texts)):
            return False
        years = [next(iter(read_stamp(text).values())).year or 0 for text in texts]
        return all(abs(after - before) <= 1 for before, after in pairwise(years))

    def _is_time(self, text: str, named: bool) -> bool:
        if named and self.context.reading.period and part_number(text):
            return True
        return bool(text) and (is_period(text, named) or is_part(text))

    def _period_beside_value(self, row: int, named: set[int]) -> int | None:
        """The column of a period in this row, if the rows below have one there too."""
        valued = np.isin(self.grid.kinds[row], [Kind.NUMBER, Kind.MISSING])
        if not valued.any() or self.grid.filled[row] < 2:
            return None
        below = self._below(row)
        for column in sorted(
            np.flatnonzero(self.grid.cells[row])[:60], key=lambda c: c not in named
        ):
            if valued.sum() == valued[column] or not self._is_time(
                self.row(row)[column], column in named
            ):
                continue
            others = [self.row(other)[column] for other in below if self._numbers(other).any()]
            timed = [self._is_time(text, column in named) for text in others if text]
            header_follows = bool(below) and self._is_header_for_others(below[0], column)
            if 2 * (1 + sum(timed)) > len(timed) + (column not in named) and not header_follows:
                return int(column)
        return None

    def _is_header_for_others(self, row: int, column: int) -> bool:
        """Whether this row is the real header, under a line like `Exported,2024-01-05,98`."""
        texts = self.row(row)
        if self._is_time(texts[column], True) or self._numbers(row).any():
            return False
        return any(map(words.names_period, texts)) and not any(
            any(map(words.names_period, self.row(above)))
            for above in range(max(0, row - 3), row - 1)
        )

    def _is_above_table(self, axis: int, row: int, column: int) -> bool:
        """Whether a row of periods only describes the series, as `Series start` does."""
        between = range(axis + 1, row)
        if not is_period(self.row(row)[column]):
            return False
        if any(self._numbers(other).any() for other in between):
            return column == 0 and not self._numbers(row)[0]
        apart = self.grid.after_blank[axis + 1 : row].any()
        return bool(between) and apart and column in self._period_headers(row - 1)

    def _with_body_at(self, row: int, column: int) -> Table:
        """Faulty first rows belong to the body too, so it is followed upwards."""
        start = row
        for above in range(row - 1, -1, -1):
            if self.grid.filled[above] == 1 and not self._is_time(self.row(above)[column], False):
                continue
            if not self._is_body_row(above, row, column):
                break
            start = above
        header = self._header_above(start, row)
        labels = [self.row(other)[column] for other in header]
        if column == 0 and len(header) > 3 and all(labels) and not words.names_period(labels[-1]):
            header = self._header_above(start, row, attributes=True)
            main = self._title_row(header)
            return Table(header, main, start, self.stop, attributes=True)
        header = header[-_MOST_HEADER_ROWS:]
        first = header[-1] + 1 if header else start
        return Table(header, self._main_of(header), first, self.stop)

    def _is_body_row(self, row: int, first: int, column: int) -> bool:
        text = self.row(row)[column]
        if column in self._period_headers(row) and f"#{column + 1}" not in self.pinned:
            return False
        if self._is_time(text, False):
            return bool(
                self.grid.filled[row] == 1 or self.grid.extent(row) * 2 >= self.grid.extent(first)
            )
        if words.names_period(text) or not self._has_header_above(row):
            return False
        shared = (self.grid.cells[first : first + 200] == self.grid.cells[row]).any(axis=0)
        recurs = (shared & (self.grid.kinds[row] == Kind.TEXT)).any()
        return bool(
            recurs
            or ((self._numbers(row) & self._numbers(first)).any() and not self._in_attributes(row))
        )

    def _has_header_above(self, row: int) -> bool:
        wide = self.grid.extent(row) - 1
        return any(
            self.grid.filled[above] > 1
            and self.grid.extent(above) >= wide
            and (self.grid.filled[above] >= self.grid.filled[row] - 1)
            for above in range(row)
        )

    def _in_attributes(self, row: int) -> bool:
        """Whether a row of numbers, such as `No. Obs`, stands among other labelled rows."""
        above = range(max(0, row - 3), row)
        return len(above) == 3 and all(
            self.grid.cells[other, 0]
            and not self._numbers(other).any()
            and self.grid.filled[other] > 1
            and not self._period_headers(other)
            for other in above
        )

    def _header_above(self, start: int, first: int, *, attributes: bool = False) -> list[int]:
        header: list[int] = []
        for row in range(start - 1, max(-1, start - 1 - _MOST_ATTRIBUTE_ROWS), -1):
            texts = self.row(row)
            # Alone in the first column stands a title, or a heading within the table.
            if self.grid.filled[row] == 1 and (texts[0] or self.grid.filled[first] > 2):
                if not header or attributes:
                    continue
                if texts[0] and not (row and self.grid.filled[row - 1] > 1 and len(texts) == 2):
                    break
                if texts[0]:
                    continue
            if header and (texts[0].endswith(":") or texts[0].startswith("#")):
                break
            header.insert(0, row)
            if self.grid.after_blank[row]:
                break
        return header

    def _title_row(self, header: list[int]) -> int:
        def rank(row: int) -> tuple[int, bool]:
            names = self.grid.cells[row, 1:][self.grid.kinds[row, 1:] == Kind.TEXT]
            return len(set(names)), not self.row(row)[0] or words.mentions(
                self.row(row)[0], _TITLES
            )

        return max(header, key=rank)

    def _main_of(self, header: list[int]) -> int | None:
        def rank(row: int) -> tuple[bool, int, int]:
            texts = self.row(row)
            known = {role_of(text) for text in texts if text} & {Role.PERIOD, Role.AREA, Role.VALUE}
            wide = self.grid.filled[row] * 2 > max(self.grid.filled[header])
            return bool(wide), len({*texts} - {""}) + len(known), row

        return max(header, key=rank, default=None)

    def _with_axis_at(self, axis: int) -> Table:
        texts = self.row(axis)
        periods = periods_in_header(texts)
        timed = [p or bool(split_header(t)) for p, t in zip(periods, texts, strict=True)]
        first = timed.index(True)
        header = self._header_above(axis + 1, axis)[-_MOST_HEADER_ROWS:]
        names = [text for text in texts[first : self.grid.extent(axis)]]
        grouped = len(set(names)) < len(names) or "" in names
        open_stub = all(not text or words.names_period(text) for text in texts[:first])
        for row in range(axis + 1, min(self.stop, axis + _MOST_HEADER_ROWS)):
            if not self._continues_header(row, first, grouped, open_stub):
                break
            header.append(row)
        return Table(header, axis, header[-1] + 1, self.stop)

    def _continues_header(self, row: int, first: int, grouped: bool, open_stub: bool) -> bool:
        texts, kinds = self.row(row), self.grid.kinds[row, first:]
        stub = [text for text in texts[:first] if text]
        unlabelled = all(map(words.names_period, stub))
        if (kinds == Kind.NUMBER).any():
            parts = [part_number(text) for text in texts[first:] if text]
            counted = [number for number in parts if number]
            in_order = all(b in (a + 1, 1) for a, b in pairwise(counted))
            return grouped and in_order and len(counted) >= max(3, 0.7 * len(parts))
        if (kinds == Kind.TEXT).sum() > 1:
            return unlabelled or grouped or open_stub
        if kinds.any():
            return unlabelled and self.grid.filled[row] > 1
        # The key columns' names may stand a row lower than the periods, as pandas writes them.
        named = any(
            role_of(text) is not Role.UNKNOWN and len(words.words_of(text)) <= 2 for text in stub
        )
        return open_stub and (named or len(stub) == first > 1)

    def _without_clear_periods(self) -> Table:
        """One period column, periods inside names, or a header whose rows are all faulty."""
        wide = [row for row in self.head if self.grid.filled[row] > 1 and self._spans_table(row)]
        for row in wide:
            timed = [
                column
                for column, text in enumerate(self.row(row))
                if is_period(text) or split_header(text)
            ]
            below = self._below(row, 4)
            valued = (
                np.isin(
                    self.grid.kinds[below][:, timed[:1] and slice(timed[0], None)],
                    [Kind.NUMBER, Kind.MISSING],
                )
                if timed
                else None
            )
            named = any(map(words.names_period, self.row(row))) and len(timed) < 2
            if (
                valued is not None
                and (valued[:2].any() or (not below and row == 0))
                and not self._labels_table(row, below)
            ):
                return self._with_axis_at(row)
            has_numbers = self._numbers(row).any()
            parts = sum(map(is_part, self.row(row))) > 1
            if not has_numbers and (
                named
                or parts
                or self.context.reading.period
                or (self.pinned and self._period_headers(row))
            ):
                if not self._labels_table(row, below):
                    return Table([row], row, row + 1, self.stop)
        if not wide:
            raise NoTableError(
                "It has no table: no line has more than one cell. If it is delimited text, name "
                f"the separator with an option such as {option('separator', 'semicolon')}."
            )
        raise NoTableError(no_periods_message(self.row(wide[0])))

    def _labels_table(self, row: int, below: list[int]) -> bool:
        """Whether the row is a line like `Year:,2020` above the real header."""
        if not below or self.grid.filled[row] > self.grid.filled[below[0]]:
            return False
        following = self.row(below[0])
        apart = self.grid.after_blank[below[0]] or self.row(row)[0].endswith(":")
        timed = any(is_period(t) or split_header(t) or words.names_period(t) for t in following)
        is_header = not (self._numbers(below[0]) & ~np.array(periods_in_header(following))).any()
        return bool(apart and is_header and (timed or self.context.reading.period))


_TITLES = words.vocabulary("title name description series label titel libellé")


def no_periods_message(headers: list[str]) -> str:
    return (
        f"No periods were found in its columns or headers ({listed(filter(None, headers))}). Name "
        f"the column with {option('period_columns', 'NAME')}, or give the one period of the whole "
        f"file with an option such as {option('period', 2024)}."
    )

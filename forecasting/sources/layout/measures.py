"""In a table whose periods run down: which numeric columns are values, and which are keys."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecasting.sources import words
from forecasting.sources.arrays import count_codes, pair_codes
from forecasting.sources.context import Context
from forecasting.sources.grid import Grid
from forecasting.sources.layout.columns import Column, holds_only, named_by, pinned_columns
from forecasting.sources.layout.table import Table
from forecasting.sources.periods.calendars import OFFSETS
from forecasting.sources.periods.stamps import read_stamp
from forecasting.sources.spelling import Kind
from forecasting.sources.words import Role

_COORDINATES = words.vocabulary("lat lon lng long latitude longitude decimals")
_YEAR_LIKE = r"(?:1[7-9]|2[01])\d\d(?:\d{2,4}|[.,]\d+)?"
_CALENDAR_LIKE = rf"\d\d?(?:\.0)?|{_YEAR_LIKE}|.*[^\d.,].*"


@dataclass(frozen=True)
class Measures:
    values: list[Column]
    extras: list[Column]  # numbers that are neither values nor, unless rows need them, keys


def find_measures(
    grid: Grid, table: Table, time: list[Column], columns: list[Column], context: Context
) -> Measures:
    reading = context.reading
    keyed = (*reading.label_columns, *reading.flag_columns)
    free = [column for column in columns if not named_by(column, (*keyed, *reading.fixed))]
    numeric = [c for c in free if c.numeric and (c.numbers or c.role in (Role.UNKNOWN, Role.VALUE))]
    pinned = pinned_columns(context, "value_columns", columns)
    named = [column for column in free if column.role is Role.VALUE]
    # A `Value` of nothing but text, beside numbers, is their caption.
    named = [c for c in named if c.numbers * 4 > c.texts] or (
        [] if any(map(_may_measure, numeric)) else named[:1]
    )

    if sole := _sole_values(columns, pinned, named, context):
        return Measures(sole, [c for c in numeric if c not in sole and not _names_key(c)])
    others = [column for column in numeric if column not in (*pinned, *named)]
    extras = [c for c in others if _is_bookkeeping(grid, table, time, c, beside_value=bool(named))]
    # One later row would not show again that a column is only a code.
    known = [c for c in others if named_by(c, reading.unused_columns) and not _names_key(c)]
    coded = [c for c in others[:-1] if _numbers_rows(grid, c, columns, time)]
    context.pin(unused_columns=[column.name for column in coded if column.header])
    extras = list(dict.fromkeys([*extras, *known, *coded]))
    candidates = [column for column in others if column not in extras]
    rows = _RowIdentity(
        grid, table, time, [c for c in columns if c not in (*pinned, *named)], [*numeric, *pinned]
    )
    keys = _numeric_keys(grid, rows, candidates, len(pinned) + len(named), context)
    chosen = {*pinned, *named, *candidates} - set(keys)
    if not chosen and not extras and table.stop - table.start <= 5:
        # With no number anywhere, the values should have followed the keys.
        after = [c for c in free if c.header and c.role not in (Role.FLAG, Role.REMARK)]
        chosen = {c for c in after if time and c.index > time[-1].index} or set(after[-1:])
    chosen = chosen or set(extras[-1:])
    chosen |= {c for c in free if c not in numeric and _is_spoilt_measure(c, chosen, rows)}
    return Measures([c for c in columns if c in chosen], [c for c in extras if c not in chosen])


def _sole_values(
    columns: list[Column], pinned: list[Column], named: list[Column], context: Context
) -> list[Column]:
    """The columns of values, where no other can be one."""
    if pinned:
        return pinned if context.said.value_columns or not context.reading.headers_are else []
    is_long = any(column.role is Role.VARIABLE and not column.numeric for column in columns)
    is_sdmx = any(len(words.words_of(column.header)) > 1 for column in named)
    return named if len(named) == 1 and (is_long or is_sdmx) else []


def _may_measure(column: Column) -> bool:
    return column.numbers > 0 and not _names_key(column) and not words.names_counter(column.header)


def _names_key(column: Column) -> bool:
    found = words.words_of(column.header)
    bare = len(found) == 1 and not words.names_measure(column.header)
    spoken = column.role in (Role.AREA, Role.DIMENSION, Role.VARIABLE, Role.PERIOD, Role.FLAG)
    counts = found[-1:] == ("number",) and column.role is not Role.AREA  # as `pupil number` does
    coded = words.names_code(column.header) and not counts
    return coded or (spoken and bare) or words.mentions(column.header, words.SCALE)


def _is_bookkeeping(
    grid: Grid, table: Table, time: list[Column], column: Column, *, beside_value: bool
) -> bool:
    """Row numbers such as pandas' index, coordinates, footnote numbers and other dates."""
    if words.is_one_of(column.header, _COORDINATES) or _restates_period(grid, time, column):
        return True
    if words.names_calendar(column.header) and holds_only(grid, column, _CALENDAR_LIKE):
        return True
    if column.role in (Role.REMARK, Role.FLAG) and (beside_value or column.marks):
        return True
    if column.role in (Role.PERIOD, Role.REMARK) and not _names_key(column):
        return (
            words.mentions(column.header, words.YEAR | words.DATE)
            and holds_only(grid, column, _YEAR_LIKE)
            and not words.names_measure(column.header)
        )
    if not (table.header and words.names_counter(column.header)):
        return False
    if not holds_only(grid, column, r"\d{1,15}") or not column.numbers:
        return False
    numbers = np.array(grid.texts_of(column.sample[column.sample > 0]), float)
    if words.fold(column.header) == "index":  # which may also be a price index
        return numbers[0] <= 1 and bool((np.diff(numbers) > 0).all())
    if not column.header:
        return column.index == 0 and (numbers[0] <= 1 or len(set(numbers)) == len(numbers))
    # In a file of one period, an `id` may as well be the area's.
    several_periods = any(len(set(other.sample)) > 1 for other in time)
    return len(set(numbers)) == len(numbers) > 1 and several_periods


def _numbers_rows(grid: Grid, column: Column, columns: list[Column], time: list[Column]) -> bool:
    """One number for each of the names to its right, or 1, 2, 3 ... in the first column."""
    after = columns[columns.index(column) + 1]
    if not (time or any(other.texts for other in columns[1:])) or (column.index and after.numeric):
        return False
    texts = grid.texts_of(column.sample[grid.text_kinds[column.sample] == Kind.NUMBER])
    if not column.index and len(texts) > 4 and texts == [str(n + 1) for n in range(len(texts))]:
        return True
    names = after.sample
    counts = {count_codes(c) for c in (column.sample, names, pair_codes(column.sample, names))}
    is_code = 2 < max(counts) <= min(1.2 * min(counts), len(names) / 3)  # a few get renamed
    return is_code and after not in time and not after.numeric and "".join(texts[:1]).isdigit()


def _restates_period(grid: Grid, time: list[Column], column: Column) -> bool:
    """Whether the numbers are each row's month, or its year in some calendar."""
    if not time:
        return False
    step = len(column.sample) // 300 + 1
    texts, numbers = (grid.texts_of(one.sample[::step]) for one in (time[0], column))
    found = [
        (stamp.year, stamp.number, int(float(number[:4])))
        for text, number in zip(texts, numbers, strict=True)
        if re.fullmatch(r"[0-9]{1,3}|[0-9]{4}(\.[0-9]+|[01][0-9])?", number)
        for stamp in read_stamp(text, True).values()
        if stamp.year
    ]
    if len(found) < 0.8 * len(texts) or len(set(found)) < 15 or len({n for *_, n in found}) < 2:
        return False
    is_year = {year - number for year, _, number in found} <= {0, *OFFSETS}
    return is_year or all(month == number for _, month, number in found)


@dataclass
class _RowIdentity:
    """How many different series and observations the rows make, with and without a column."""

    grid: Grid
    table: Table
    time: list[Column]
    columns: list[Column]
    numeric: list[Column]

    def __post_init__(self) -> None:
        self.keys = [
            column
            for column in self.columns
            if column.texts > 3 * column.numbers and column.role not in (Role.FLAG, Role.REMARK)
        ]

    @cached_property
    def cells(self) -> np.ndarray:
        cells = self.grid.cells[self.table.start : self.table.stop]
        return cells[(cells[:, [column.index for column in self.numeric]] > 0).any(axis=1)]

    def count(self, *more: Column, in_time: bool) -> int:
        codes = np.zeros(len(self.cells), np.int64)
        for column in (*self.keys, *more, *(self.time if in_time else ())):
            codes = pair_codes(codes, self.cells[:, column.index])
        return count_codes(codes)

    @cached_property
    def complete(self) -> bool:
        """False where labels are written once for a group: the cells then prove nothing."""
        sampled = [np.mean(column.sample > 0) for column in (*self.keys, *self.time)]
        body = self.grid.filled[self.table.start : self.table.stop]
        return bool(min(sampled, default=1) > 0.7 and not (body[:1] == 1).any())


def _numeric_keys(
    grid: Grid, rows: _RowIdentity, numeric: list[Column], other_values: int, context: Context
) -> list[Column]:
    """Codes, ages and the like: numbers that identify a row and measure nothing."""
    keys: list[Column] = []
    observations = None
    for column in sorted(numeric, key=lambda column: not _names_key(column)):
        if len(keys) + 1 == len(numeric) + other_values:
            break
        named = _names_key(column)
        has_names = column.texts * 3 >= column.numbers > 0
        if not (named or has_names or holds_only(grid, column, r"\d+(\.0)?")):
            continue
        padded = column.numbers and not holds_only(grid, column, r"(?:0|[^0].*|0[.,].*)")
        observations = observations or rows.count(in_time=True)
        if named:
            steady = rows.count(column, in_time=False) <= 1.05 * rows.count(in_time=False)
            # In one period everything is steady, `area` in hectares too.
            steady &= words.names_code(column.header) or observations > rows.count(in_time=False)
            is_key = steady or rows.count(column, in_time=True) > observations
            # IL is a Turkish province, and also Illinois, whose numbers change every period.
            recurs = rows.count(column, in_time=False) * 2 <= max(observations, 4)
            is_area = column.role is Role.AREA and (recurs or len(numeric) + other_values < 4)
            is_key |= (bool(other_values) or not rows.keys) and is_area
        elif observations * 1.5 > len(rows.cells) or not rows.complete:
            is_key = False
        else:
            leads = column is not numeric[-1] or bool(other_values)
            is_key = (
                leads
                and not words.names_measure(column.header)
                and not context.reading.aggregate
                and rows.count(column, in_time=True) >= 1.5 * observations
                and rows.count(column, in_time=False) * 2 <= len(rows.cells)
            )
        if is_key or padded:
            keys.append(column)
            rows.keys.append(column)
            observations = None
    return keys


def _is_spoilt_measure(column: Column, values: set[Column], rows: _RowIdentity) -> bool:
    """A column among the values that is empty or mostly mistyped, and tells no rows apart."""
    if not column.header or not values or column.role is not Role.UNKNOWN:
        return False
    if column.empty:
        is_among = len(values) > 1 and column.index > min(value.index for value in values)
        return is_among and (bool(column.stack[-1]) or not any(v.stack[-1] for v in values))
    if column.texts > 3 * column.numbers:
        return False
    return rows.count(column, in_time=True) < 1.2 * rows.count(in_time=True)

"""Sorts a table's columns into values, their flags, and keys."""

from dataclasses import dataclass

import numpy as np

from forecasting.sources import words
from forecasting.sources.context import Context, NoTableError, listed
from forecasting.sources.grid import Grid
from forecasting.sources.layout.columns import Column, holds_only, named_by, pinned_columns
from forecasting.sources.layout.measures import Measures, find_measures
from forecasting.sources.layout.shape import Shape
from forecasting.sources.layout.table import Table
from forecasting.sources.periods.axis import is_summary
from forecasting.sources.words import Role

_MOST_FLAGS = 50


@dataclass(frozen=True)
class SortedColumns:
    values: list[Column]
    flags: dict[Column, Column]  # for a column of values, the one with its flags
    keys: list[Column]
    extras: list[Column]  # numbers that are neither values nor, unless rows need them, keys
    summaries: list[Column]


def sort_columns(
    grid: Grid, table: Table, shape: Shape, columns: list[Column], context: Context
) -> SortedColumns:
    reading = context.reading
    time = shape.down.columns
    free = [c for c in columns if c not in time and not named_by(c, reading.ignore_columns)]
    if shape.across.indexes:
        measures, summaries = _under_periods(shape, free, context)
    else:
        measures, summaries = find_measures(grid, table, time, free, context), []
    if not measures.values:
        raise NoTableError(f"No column holds numbers ({listed(c.name for c in columns)}).")
    taken = {*measures.values, *measures.extras, *summaries}
    rest = [column for column in free if column not in taken]
    letters = _status_letters(grid, table, time, measures.values, rest, context)
    flags = _flags(shape, measures.values, rest, letters, context)
    taken |= set(flags.values())
    if timed := shape.across.indexes:
        # Whatever stands among the periods annotates them.
        headers = {column.header for column in measures.values}
        first = max(timed[0], next((c.index for c in rest if c.texts and c not in taken), 0))
        taken |= {c for c in rest if first < c.index <= timed[-1] and not c.numeric}
        taken |= {c for c in rest if c.header and c.header[:-1] in headers}
    is_expected = context.bound or reading.area_columns or reading.variable_columns
    keys = [
        column
        for column in rest
        if column not in taken
        and not (column.empty and not column.header)
        # An empty column among the values is one of them, whatever its header says.
        and (is_expected or not (column.empty and measures.values[0].index < column.index))
    ]
    return SortedColumns(measures.values, flags, keys, measures.extras, summaries)


def _under_periods(
    shape: Shape, columns: list[Column], context: Context
) -> tuple[Measures, list[Column]]:
    """The columns of values, and the summaries beside them."""
    timed = set(shape.across.indexes)
    keyed = context.reading.label_columns
    free = [column for column in columns if not named_by(column, keyed)]
    values = [
        column
        for column in free
        if column.index in timed
        and (column.numbers or not any(words.mentions(t, words.FLAG) for t in column.stack))
    ]
    summaries = [
        column
        for column in free
        if column.index not in timed
        and column.numeric
        and column.numbers
        and not (words.names_code(column.header) or column.role in (Role.AREA, Role.DIMENSION))
        and (column.index > min(timed) or is_summary(column.header))
    ]
    if summaries:
        names = listed(column.header or column.name for column in summaries)
        context.note(f"Passed over the summary columns {names}.")
    return Measures(values, []), summaries


def _status_letters(
    grid: Grid,
    table: Table,
    time: list[Column],
    values: list[Column],
    rest: list[Column],
    context: Context,
) -> list[Column]:
    """Columns of single letters that follow values, and tell no rows apart."""
    keyed = context.reading.label_columns
    after = {column.index + 1 for column in values}
    found = [
        column
        for column in rest
        if column.index in after and column.role is Role.UNKNOWN and not named_by(column, keyed)
        if not column.empty and holds_only(grid, column, r"[A-Za-z*]|\(.?\)|SD|NA|ND")
    ]
    if not found or not time:
        return []
    cells = grid.cells[table.start : table.stop]
    others = [column.index for column in (*time, *rest) if column not in found]
    every = [column.index for column in found] + others
    tell_apart = len(np.unique(cells[:, every], axis=0)) > len(np.unique(cells[:, others], axis=0))
    return [] if tell_apart else found


def _flags(
    shape: Shape, values: list[Column], rest: list[Column], letters: list[Column], context: Context
) -> dict[Column, Column]:
    pinned = pinned_columns(context, "flag_columns", [*rest, *values])
    flagging = [column for column in rest if column.role is Role.FLAG] + letters
    before = {column.index + 1: column for column in values}

    def annotates(column: Column) -> bool:
        if column.index not in before or column.empty:
            return False
        unnamed = not column.header or column.index in shape.across.whole
        twin = column.header == f"{before[column.index].header}F"
        return column in flagging or twin or (unnamed and not column.numbers)

    beside = {before[column.index]: column for column in rest if annotates(column)}
    if len(values) > 1 and len(pinned) != 1 and (len(beside) > 1 or shape.across.indexes):
        return beside
    named = [c for c in flagging if len(set(c.sample)) < _MOST_FLAGS]
    chosen = pinned or sorted(named, key=lambda column: column.empty)
    return dict.fromkeys(values, chosen[0]) if chosen else {}

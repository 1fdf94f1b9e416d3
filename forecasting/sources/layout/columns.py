"""A table's columns: what each is called, and what kind of cells it holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecasting.errors import UnreadableError
from forecasting.sources.arrays import matches
from forecasting.sources.context import Context, listed, misfit, quoted
from forecasting.sources.grid import Grid
from forecasting.sources.layout.table import Table
from forecasting.sources.reading import option
from forecasting.sources.spelling import Kind
from forecasting.sources.words import Role, header_key, header_keys, role_of
from forecasting.text.names import tidy_name

_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    header: str  # "" where it has none
    name: str  # the header, or its position where that would not identify it
    stack: tuple[str, ...]  # its cell in each header row
    numbers: int
    marks: int  # for "no value"
    texts: int
    sample: np.ndarray  # cells from all over the body

    @property
    def role(self) -> Role:
        return role_of(self.header)

    @property
    def numeric(self) -> bool:
        return self.numbers + self.marks > 0 and self.numbers >= self.texts

    @property
    def empty(self) -> bool:
        return not (self.numbers or self.marks or self.texts)


def describe_columns(grid: Grid, table: Table) -> list[Column]:
    rows = np.arange(table.start, table.stop)
    kinds = grid.kinds[table.start : table.stop]
    # Headings and footnotes say nothing of what a column holds.
    valued = ((kinds == Kind.NUMBER) | (kinds == Kind.MISSING)).any(axis=1)
    valued &= grid.filled[rows] > 1
    valued |= not valued.any()
    rows, counted = rows[valued], valued[:, None]
    counts = [
        ((kinds == kind) & counted).sum(axis=0) for kind in (Kind.NUMBER, Kind.MISSING, Kind.TEXT)
    ]
    if len(rows) > _SAMPLE:
        rows = np.sort(np.random.default_rng(0).choice(rows, _SAMPLE, replace=False))
    sample = grid.cells[rows]
    stacks = [[tidy_name(text) for text in grid.row(row)] for row in table.header]
    if shifted_by_row_names(grid, table):
        stacks = [["", *stack[:-1]] for stack in stacks]
    main = table.header.index(table.main) if table.main is not None else 0
    order = sorted(range(len(stacks)), key=lambda level: (abs(level - main), -level))
    headers = [
        next(filter(None, (stacks[level][index] for level in order)), "")
        for index in range(grid.cells.shape[1])
    ]
    if table.attributes:
        headers = ["", *stacks[main][1:]]
    repeated = pd.Series(list(map(header_key, headers))).duplicated().tolist()
    return [
        Column(
            index,
            header,
            header if header and not repeated[index] else f"#{index + 1}",
            tuple(stack[index] for stack in stacks),
            int(counts[0][index]),
            int(counts[1][index]),
            int(counts[2][index]),
            sample[:, index],
        )
        for index, header in enumerate(headers)
    ]


def shifted_by_row_names(grid: Grid, table: Table) -> bool:
    """R writes a number before each row, and no header over those numbers."""
    if grid.widths is None or len(table.header) != 1 or table.stop - table.start < 2:
        return False
    rows = slice(table.start, min(table.stop, table.start + 20))
    if (grid.widths[rows] != grid.widths[table.header[0]] + 1).any():
        return False
    first = grid.texts_of(grid.cells[rows, 0])
    return first == [str(number) for number in range(1, len(first) + 1)]


def named_by(column: Column, entries: Iterable[str]) -> bool:
    """Whether an option's entries include this column."""
    return not header_keys(entries).isdisjoint([header_key(column.name), f"#{column.index + 1}"])


def distinct_texts(grid: Grid, column: Column) -> tuple[list[str], np.ndarray]:
    """The sample's filled cells: their distinct texts, and how often each occurs."""
    cells, counts = np.unique(column.sample[column.sample > 0], return_counts=True)
    return grid.texts_of(cells), counts


def holds_only(grid: Grid, column: Column, pattern: str) -> bool:
    return bool(matches(grid.texts.take(column.sample[column.sample > 0]), pattern).all())


def pinned_names(context: Context, key: str, available: Sequence[str]) -> list[str]:
    """The names that an option lists, as this file spells them. Absent ones are an error."""
    known = {header_key(name): name for name in available}
    found, absent = [], []
    for entry in getattr(context.reading, key):
        # On the command line, one entry may list several names.
        for name in [entry] if header_key(entry) in known else entry.split(","):
            if header_key(name) in known:
                found.append(known[header_key(name)])
            else:
                absent.append(entry)
    optional = key in ("ignore_columns", "flag_columns") or (key == "value_columns" and found)
    if not absent or (optional and context.reading.layout):
        return found
    has = f"its columns are {listed(name for name in available if not name.startswith('#'))}"
    if not getattr(context.said, key):
        raise misfit(f"their {key.replace('_', ' ')} included {quoted(absent[0])}, but {has}")
    raise UnreadableError(f"There is no column for {option(key, absent[0])}: {has}.")


def pinned_columns(context: Context, key: str, columns: Sequence[Column]) -> list[Column]:
    by_name = {f"#{c.index + 1}": c for c in columns} | {c.name: c for c in columns}
    return [by_name[name] for name in pinned_names(context, key, list(by_name))]

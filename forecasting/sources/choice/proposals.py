"""Other ways to read a grid, for when the first guess fails or looks wrong."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from forecasting.sources.grid import Grid
from forecasting.sources.layout.blocks import split_blocks
from forecasting.sources.layout.head import periods_in_header
from forecasting.sources.layout.outline import unfolded
from forecasting.sources.periods.axis import is_boundary, part_number
from forecasting.sources.periods.calendars import CALENDARS, in_gregorian
from forecasting.sources.periods.stamps import Unit, is_part, period_in, read_stamp, year_of
from forecasting.sources.reading import Choice
from forecasting.sources.spelling import Kind
from forecasting.sources.words import Role, is_remark, role_of

_ROWS, _COLUMNS = 30, 12  # in which a header, or the periods, are looked for
_VALUED = (Kind.NUMBER, Kind.MISSING)


def proposals(grid: Grid) -> Iterator[Choice]:
    if not len(grid.lines):
        return
    for calendar in CALENDARS:
        if (converted := in_gregorian(grid, calendar)) is not grid:
            yield (f"calendar={calendar}",)
            yield from ((f"calendar={calendar}", *more) for more in _layouts(converted))
    yield from _layouts(grid)


def stated_periods(grid: Grid, name: str) -> list[str]:
    """The periods in the titles and in the file's name, and their years."""
    top = (grid.kinds[:_ROWS] == Kind.NUMBER).sum(axis=1).cumsum() < 2
    titles = [" ".join(grid.row(row)).strip() for row in np.flatnonzero(top).tolist()]
    found = [
        period.replace("_", "-")
        for text in (*titles, name.rpartition(".")[0])
        if role_of(text) is not Role.REMARK and (period := period_in(text))
        if all(stamp.unit is not Unit.DAY for stamp in read_stamp(period).values())
    ]
    return list(dict.fromkeys([*found[:3], *(str(year_of(period)) for period in found[:3])]))


def _layouts(grid: Grid) -> Iterator[Choice]:
    if len(split_blocks(grid)) > 1:
        yield ("parts=blocks",)
    if unfolded(grid) is not grid:
        yield ("outline=true",)
    yield from _period_columns(grid)
    yield from (("layout=down",), ("layout=across",))
    for row in range(0 if grid.named else min(_ROWS, len(grid.lines) - 1)):
        timed = np.array(periods_in_header(grid.row(row)))
        if (
            timed[1:].any()
            and not is_remark(grid.text(row, 0))
            and not np.isin(grid.kinds[row, ~timed], _VALUED).any()
        ):
            header = (f"header_row={grid.lines[row]}", "layout=across")
            yield header
            numbered = (grid.kinds[row + 1 : row + 6] == Kind.NUMBER).sum(axis=1) * 2 > timed.sum()
            below = int(numbered.argmax())
            if below and grid.lines[row + below] - grid.lines[row] < 20:
                yield (*header, f"header_rows={grid.lines[row + below] - grid.lines[row] + 1}")


def _period_columns(grid: Grid) -> Iterator[Choice]:
    """Each column that may hold periods, each pair of year and month, and the header above."""
    numbered = (grid.kinds[:2000] == Kind.NUMBER).any(axis=1)
    valued = np.flatnonzero(numbered & (grid.filled[:2000] > 1))
    wholes, parts = [], []
    for index in range(min(_COLUMNS, grid.cells.shape[1])):
        rows = valued[grid.cells[valued, index] > 0][:200]
        texts = grid.texts_of(grid.cells[rows, index])
        timed = np.array(list(map(_may_be_period, texts)), bool)
        if len(texts) > 1 and timed.mean() >= 0.6:
            wholes.append((index, int(rows[timed.argmax()])))
        elif len(set(texts)) > 2 and np.mean(list(map(_may_be_part, texts))) > 0.8:
            parts.append(index)
    for index, start in wholes:
        column = f"period_columns=#{index + 1}"
        yield (column,)
        # Rows of codes or weights between the names and the first period are header too.
        above = range(max(start - 19, 0), start)
        wide = [row for row in above if grid.filled[row] * 2 > grid.filled[start]]
        if len(wide) > 1 and (count := grid.lines[start] - grid.lines[wide[0]]) <= 20:
            yield (
                column,
                "layout=down",
                f"header_row={grid.lines[wide[0]]}",
                f"header_rows={count}",
            )
    for (index, _), part in product(wholes, parts):
        yield (f"period_columns=#{index + 1}", f"period_columns=#{part + 1}")


def _may_be_period(text: str) -> bool:
    """Any five digits are a spreadsheet's date, so count only as a month's first or last day."""
    stamps = read_stamp(text, True).values()
    return any(stamp.year and (is_boundary(stamp) or not text.isdigit()) for stamp in stamps)


def _may_be_part(text: str) -> bool:
    return is_part(text) or (part_number(text) or 99) <= 13

"""Rows of delimited text with more or fewer cells than their header."""

import numpy as np
import pandas as pd

from forecasting.errors import UnreadableError
from forecasting.sources.context import Context, at_lines
from forecasting.sources.grid import Grid
from forecasting.sources.layout.columns import Column, shifted_by_row_names
from forecasting.sources.layout.table import Table
from forecasting.sources.spelling import Kind


def drop_overflow(
    grid: Grid, table: Table, columns: list[Column], context: Context
) -> list[Column]:
    """Without the columns that exist only because some rows are too long, or hold side notes."""
    fullest = max(np.count_nonzero(column.sample) for column in columns)
    if not fullest:
        return columns
    last = max((column.index for column in columns if column.header), default=0)
    header_width = np.inf
    if grid.widths is not None and table.header:
        header_width = max(last + 1, *grid.widths[table.header])
    elif not table.header:
        last = max(c.index for c in columns if np.count_nonzero(c.sample) * 2 > fullest)
    kept: list[Column] = []
    for column in columns:
        dense = np.count_nonzero(column.sample) * 2 > fullest
        beyond = column.index >= header_width
        if beyond and dense and column.numeric and fullest > 1:
            raise UnreadableError(
                "Most rows have more cells than the header. If numbers hold commas, put them in "
                "quotes or save the file with semicolons; "
                "otherwise give each column a header."
            )
        # A period's flags may stand in an unnamed column after it.
        flags = column.index == last + 1 and not column.numbers and not beyond
        adjoins = not kept or column.index <= kept[-1].index + 3
        if column.index <= last or flags or (dense and not beyond and adjoins):
            kept.append(column)
        elif not beyond and not column.empty:
            context.note(f"Passed over the stray cells in column #{column.index + 1}.")
    return kept


def mark_ragged(
    frame: pd.DataFrame,
    grid: Grid,
    table: Table,
    columns: list[Column],
    values: list[Column],
    rows: np.ndarray,
    context: Context,
) -> None:
    """No value of such a row can be trusted to be in its column, so each is made unreadable."""
    if grid.widths is None or not len(rows):
        return
    widths = grid.widths[rows]
    needed = max(c.index for c in columns if c.header or c in values or c.numbers) + 1
    faulty = _too_long(grid, table, rows, widths, needed)
    faulty |= _too_short(grid, rows, widths, needed, context.pins["layout"] == "grid")
    if not faulty.any():
        return
    written = grid.texts_of(grid.cells[np.ix_(rows[faulty], [c.index for c in values])].ravel())
    cells = np.repeat(faulty, len(values))
    frame["value_text"] = frame["value_text"].astype("str")
    frame.loc[cells, "value_text"] = [
        f"{text} (in a row of {width} cells, not {needed})".lstrip()
        for text, width in zip(written, np.repeat(widths[faulty], len(values)), strict=True)
    ]
    frame.loc[cells, "value"] = np.nan
    frame.loc[cells, "missing"] = False
    context.note(f"The number of cells is wrong on {at_lines(grid.lines[rows[faulty]])}.")


def _too_long(
    grid: Grid, table: Table, rows: np.ndarray, widths: np.ndarray, needed: int
) -> np.ndarray:
    usual = max(needed, int(np.bincount(widths).argmax()))
    allowed = usual
    if table.header and grid.widths is not None and not shifted_by_row_names(grid, table):
        allowed = min(usual, max(needed, *grid.widths[table.header]))
    spills = grid.cells[rows, needed:].any(axis=1) & (widths > allowed)
    if grid.separator == " ":  # a name of two words pushes a number out; a word there is a remark
        spills &= (grid.kinds[rows, needed:] == Kind.NUMBER).any(axis=1)
    final = grid.cells[rows, needed - 1] > 0
    # A last column that is usually empty takes up the slip.
    return spills | (final & (widths > usual)) if final.mean() < 0.5 else spills


def _too_short(
    grid: Grid, rows: np.ndarray, widths: np.ndarray, needed: int, is_grid: bool
) -> np.ndarray:
    short = widths < needed
    cut_off = (rows == len(grid.lines) - 1) & grid.ends_mid_line
    # Some writers leave out the empty cells at the end of every row.
    if short.sum() > max(2, len(rows) / 5):
        return short & cut_off & (widths < widths[:-1].min(initial=needed))
    if is_grid:  # and people leave out the months that are still to come
        unfinished = (np.cumsum(~short[::-1])[::-1] == 0) | (np.cumsum(~short) == 0)
        return short & (~unfinished | cut_off)
    return short

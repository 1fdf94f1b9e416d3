"""Gives each level of a compact pivot table's first column a column of its own."""

from dataclasses import replace

import numpy as np

from forecasting.sources.arrays import last_marked
from forecasting.sources.grid import Grid
from forecasting.sources.periods.axis import is_summary
from forecasting.sources.periods.stamps import is_part, is_period, read_stamp
from forecasting.sources.spelling import Kind


def unfolded(grid: Grid) -> Grid:
    """Without the subtotals. It is `grid` itself unless periods are a level among others."""
    valued = (grid.kinds[:, 1:] == Kind.NUMBER).any(axis=1)
    texts = grid.texts_of(grid.cells[:, 0]) if len(valued) < 200_000 and valued.any() else []
    start = next(
        (
            row
            for row, text in enumerate(texts)
            if row and text and (valued[row] or grid.filled[row - 1] > grid.filled[row])
        ),
        0,
    )
    rows = np.array([row for row in range(start, len(texts)) if texts[row]], int)
    kinds = [
        next(iter(read_stamp(text).values())).unit if is_period(text) or is_part(text) else None
        for text in map(texts.__getitem__, rows)
    ]
    repeats = len(np.unique(grid.cells[rows, 0])) < len(rows)  # as an inner level's labels do
    if not (start and repeats) or len(set(kinds)) < 2 or None not in kinds:
        return grid
    styled = grid.styled_indents()
    indents = grid.indents[grid.cells[rows, 0]] + [
        styled.get(n, 0) for n in grid.lines[rows].tolist()
    ]
    if not indents.any():  # as in CSV: each kind of label is then a level
        indents = np.array(list(map(list(dict.fromkeys(kinds)).index, kinds)))
    depths = np.unique(indents, return_inverse=True)[1]
    levels = np.zeros((len(grid.lines), depths.max() + 1), grid.cells.dtype)
    for depth in range(levels.shape[1]):
        above = last_marked(depths <= depth)
        levels[rows, depth] = np.where(
            (above >= 0) & (depths[above] == depth), grid.cells[rows[above], 0], 0
        )
    is_total = [any(map(is_summary, texts[row].split())) for row in rows] & (depths < depths.max())
    kept = np.r_[np.arange(start), rows[(np.diff(depths, append=0) <= 0) & ~is_total]]
    cells = np.column_stack([levels, grid.cells[:, 1:]])[kept]
    grid = replace(
        grid, cells=cells, lines=grid.lines[kept], after_blank=grid.after_blank[kept], widths=None
    )
    return grid.with_texts(
        {(start - 1) * cells.shape[1] + at: f"row {at + 1}" for at in range(levels.shape[1])}
    )

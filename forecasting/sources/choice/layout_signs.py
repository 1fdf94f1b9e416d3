"""What in the use of a table's cells suggests that it was misread."""

from collections.abc import Iterator

import numpy as np

from forecasting.sources.choice.judging import Sign, Weight
from forecasting.sources.context import quoted
from forecasting.sources.grid import Grid
from forecasting.sources.labels import Labels
from forecasting.sources.layout.roles import Roles
from forecasting.sources.layout.rows import Rows
from forecasting.sources.layout.shape import Shape
from forecasting.sources.layout.table import Table, values_above
from forecasting.sources.layout.values import SortedColumns
from forecasting.sources.periods.axis import is_summary, part_number
from forecasting.sources.spelling import Kind
from forecasting.sources.words import Role


def signs_in_layout(
    grid: Grid, table: Table, shape: Shape, columns: SortedColumns, rows: Rows, roles: Roles
) -> Iterator[Sign]:
    unexplained = {
        c.stack if any(c.stack) else c.index
        for c in columns.summaries
        if not any(map(is_summary, c.stack))
    }
    if len(unexplained) > len(columns.values):
        text = f"{len(unexplained)} columns of numbers are passed over as summaries"
        yield Sign(Weight.POOR if len(unexplained) > 11 else Weight.SUSPECT, text, ("layout",))
    numbers = (grid.kinds[:5000] == Kind.NUMBER).sum(axis=1)
    used = numbers[rows.data[rows.data < 5000]].sum()
    if numbers.sum() > 2 * used + 2 * grid.cells.shape[1] + 10:
        text = "most of its numbers are passed over"
        yield Sign(Weight.POOR, text, ("header_row", "last_row", "layout"))
    elif line := values_above(grid, table):
        yield Sign(Weight.SUSPECT, f"the numbers on line {line} are passed over", ("header_row",))
    if (year := shape.down.whole) and shape.down.years and not shape.down.part:
        for key in roles.keys:
            if not key.column or key.role not in (Role.UNKNOWN, Role.REMARK):
                continue
            counted = set(map(part_number, filter(None, key.labels.names)))
            # Beside a word for the year, a word for the month would have been known too.
            fewest = 12 if year.role is Role.PERIOD else 3
            are_parts = len(counted) >= fewest and counted <= set(range(1, 13))
            if are_parts and abs(key.column.index - year.index) == 1:
                # Grades go up to the same one every year, but the last year's months stop short.
                stops_short = len(counted) in (4, 12) and _stops_short(key.labels, len(counted))
                yield Sign(
                    Weight.POOR if stops_short else Weight.OPEN,
                    f"the numbers in {quoted(key.name)} name series, but may be parts of the year",
                    ("period_columns", "area_columns", "variable_columns"),
                    ((f"period_columns={year.name}", f"period_columns={key.name}"),),
                    (f"period_columns={year.name}",),
                )


def _stops_short(labels: Labels, parts: int) -> bool:
    numbers = np.array([part_number(name) or 0 for name in labels.names])[labels.codes]
    return bool(numbers[-1] < parts and (np.diff(numbers) % parts <= 1).all())

"""From a grid of cells to a delivery: find the table, the periods and the roles, then parse."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from forecasting.errors import UnreadableError
from forecasting.sources.aggregate import aggregate
from forecasting.sources.arrays import pair_codes
from forecasting.sources.choice.judging import Sign, signs_in
from forecasting.sources.choice.layout_signs import signs_in_layout
from forecasting.sources.context import Context, NoTableError, at_lines, listed
from forecasting.sources.delivery import Delivery
from forecasting.sources.grid import Grid
from forecasting.sources.labels import Labels
from forecasting.sources.layout.blocks import refuse_other_header
from forecasting.sources.layout.columns import Column, describe_columns
from forecasting.sources.layout.footnotes import without_marks
from forecasting.sources.layout.geography import Geography
from forecasting.sources.layout.header_names import header_levels
from forecasting.sources.layout.keys import (
    SECTION,
    Key,
    column_labels,
    key_columns,
    parents,
    sections,
    subtotal_rows,
)
from forecasting.sources.layout.naming import Namer
from forecasting.sources.layout.outline import unfolded
from forecasting.sources.layout.ragged import drop_overflow, mark_ragged
from forecasting.sources.layout.roles import Roles, assign_roles
from forecasting.sources.layout.rows import Rows, sort_rows
from forecasting.sources.layout.series_keys import series_keys
from forecasting.sources.layout.shape import Shape, find_shape
from forecasting.sources.layout.table import find_table
from forecasting.sources.layout.timeline import cell_periods, years_in
from forecasting.sources.layout.values import SortedColumns, sort_columns
from forecasting.sources.memory import attempts, is_plain, pinned_reading
from forecasting.sources.numbers import read_values
from forecasting.sources.periods.axis import Axis
from forecasting.sources.periods.calendars import CALENDARS, in_gregorian
from forecasting.sources.periods.frequency import Periods, settle_periods
from forecasting.sources.reading import option
from forecasting.sources.words import Role, header_key, header_keys, names_counter


def interpret(grid: Grid, name: str, context: Context) -> Delivery:
    """`context` has what decoding found out; each attempt works on a copy of it."""
    *earlier, last = attempts(grid, context)
    for attempt in earlier:
        try:
            return _interpret(grid, name, attempt, context)
        except UnreadableError:
            continue
    return _interpret(grid, name, last, context)


def _interpret(grid: Grid, name: str, context: Context, original: Context) -> Delivery:
    if calendar := context.reading.calendar:
        grid = in_gregorian(grid, calendar, context.reading)
        context.note(f"Read its years by the {CALENDARS[calendar]}.")
    grid = unfolded(grid) if context.reading.outline else grid
    table, plain = find_table(grid, context), is_plain(grid)
    if not plain:
        grid = without_marks(grid, table, context)
        refuse_other_header(grid, table)
    columns = drop_overflow(grid, table, describe_columns(grid, table), context)
    shape = find_shape(grid, table, columns, context)
    context.pin(layout=shape.layout)
    sorted_columns = sort_columns(grid, table, shape, columns, context)
    values = sorted_columns.values
    rows = sort_rows(grid, table, shape, values, context)
    geography = Geography(grid, sorted_columns.keys, rows, context)
    labelled = [*shape.down.columns, *sorted_columns.keys]
    labels = column_labels(grid, labelled, rows, context, fill=not geography.levels)
    subtotals = subtotal_rows([labels[column] for column in sorted_columns.keys])
    if subtotals.any() and not geography.levels:
        context.note(
            f"Passed over the subtotals on {at_lines(grid.lines[rows.data[subtotals]].tolist())}."
        )
        rows = replace(rows, data=rows.data[~subtotals])
        labels = {column: found.take(~subtotals) for column, found in labels.items()}

    headings = sections(grid, table, rows)
    has_years = shape.across.whole or shape.down.whole or context.said.period
    years = None if has_years else years_in(headings)
    axis = cell_periods(shape, labels, values, years, len(rows.data), context)
    keys = _keys(grid, sorted_columns, labels, rows, context)
    keys += [headings] if headings and not years else []
    namer = Namer(grid, table, len(rows.data), len(values), context)
    time = _row_times(shape, axis, labels, years, len(values), len(rows.data))
    roles = assign_roles(
        geography.merged(keys),
        time,
        lambda key: parents(grid, key, rows, unindented=not time.any()),
        context,
        area_stated=namer.area_in_header,
    )
    _note_headings(grid, rows, roles, years is not None, context)
    unnamed = not (roles.variable or context.reading.variable or context.bound)
    levels = header_levels(grid, table, shape.across, values, context, unnamed=unnamed)
    area, variable = namer.names(roles, levels, _stem(name), down=shape.layout == "down")

    series = pair_codes(area.codes, variable.codes)
    periods = settle_periods(axis, series, context, headers=bool(shape.across.indexes))
    frame = _frame(grid, rows, sorted_columns, shape, area, variable, axis, periods, context)
    mark_ragged(frame, grid, table, columns, values, rows.data, context)
    if periods.skipped.any():
        frame = frame[~periods.skipped[axis.codes]].reset_index(drop=True)
    signs, keyed = list[Sign](), {}
    if not plain:
        kept = _labels_kept(grid, keys, sorted_columns, rows, context)
        keyed = series_keys(area, variable, periods.days[axis.codes], kept, namer, geography)
        _refuse_if_nothing_read(frame)
        signs += signs_in_layout(grid, table, shape, sorted_columns, rows, roles)
    if periods.aggregated and periods.frequency:
        frame = aggregate(frame, periods.frequency, context)
    context.pin(
        frequency=periods.frequency,
        period_columns=[column.name for column in shape.down.columns],
        value_columns=[column.name for column in values] if shape.layout == "down" else [],
    )
    reading = pinned_reading(grid, context, original, empty=frame.empty)
    if not plain and not context.bound:
        certain = bool(shape.across.indexes) or shape.down.certain
        held_in: dict[str, Sequence[Key | Column]]
        held_in = {**namer.naming, "period": shape.down.columns, "number": values}
        names = {
            what: [each.name for each in own if _is_column(each)] for what, own in held_in.items()
        }
        signs += signs_in(frame, periods.frequency, geography.remedies, names, certain=certain)
    notes, totals = tuple(context.notes), geography.totals
    return Delivery(
        name, frame, periods.frequency, reading, notes, grid.raw_text, tuple(signs), totals, keyed
    )


def _stem(name: str) -> str:
    return re.sub(r"(\.[A-Za-z]\w{1,6})?(\.gz)?$", "", name, flags=re.IGNORECASE) or "value"


def _keys(
    grid: Grid, columns: SortedColumns, labels: dict[Column, Labels], rows: Rows, context: Context
) -> list[Key]:
    keys = key_columns({column: labels[column] for column in columns.keys}, context)
    unused = []
    for column in [*columns.extras, *dict.fromkeys(columns.flags.values())]:
        # Only a column with few distinct cells can turn out to be a key.
        if len(np.unique(column.sample)) * 2 <= len(column.sample) and (
            len(columns.values) == 1 or column.role is Role.PERIOD
        ):
            found = Labels.of_cells(grid, grid.cells[rows.data, column.index])
            keys.append(
                Key(
                    column.name,
                    Role.REMARK if column in columns.extras else Role.FLAG,
                    found,
                    column,
                )
            )
        elif column in columns.extras:
            unused.append(column.name)
    if unused:
        context.note(
            f"Passed over the numbers in {listed(unused)} "
            f"({option('value_columns', 'NAME')} for each column of values)."
        )
    return keys


def _is_column(held: Key | Column) -> bool:
    return isinstance(held, Column) or held.column is not None


def _labels_kept(
    grid: Grid, keys: list[Key], columns: SortedColumns, rows: Rows, context: Context
) -> list[Key]:
    """Codes too, but no remarks, and nothing that may be ignored for being private."""
    codes = [
        Key(one.name, one.role, Labels.of_cells(grid, grid.cells[rows.data, one.index]), one)
        for one in columns.extras
        if one.header and one.role is not Role.PERIOD and not names_counter(one.header)
    ]
    ignored = header_keys(context.reading.ignore_columns)
    return [
        key
        for key in (*keys, *codes)
        if key.role not in (Role.REMARK, Role.FLAG) and header_key(key.name) not in ignored
    ]


def _row_times(
    shape: Shape,
    axis: Axis,
    labels: dict[Column, Labels],
    years: Labels | None,
    width: int,
    rows: int,
) -> np.ndarray:
    """A number for each row's share of its periods."""
    if shape.layout == "down":
        return axis.codes[::width]
    parts = [labels[column] for column in shape.down.columns] + ([years] if years else [])
    return parts[0].codes if parts else np.zeros(rows, np.int64)


def _note_headings(grid: Grid, rows: Rows, roles: Roles, are_years: bool, context: Context) -> None:
    if not len(rows.headings):
        return
    lines = at_lines(grid.lines[rows.headings].tolist())
    if are_years or any(key.name == SECTION for key in (*roles.area, *roles.variable)):
        context.note(f"The headings on {lines} apply to the rows below them.")
    else:
        context.note(f"Passed over the headings or rows without values on {lines}.")


def _frame(
    grid: Grid,
    rows: Rows,
    columns: SortedColumns,
    shape: Shape,
    area: Labels,
    variable: Labels,
    axis: Axis,
    periods: Periods,
    context: Context,
) -> pd.DataFrame:
    cells = grid.cells[np.ix_(rows.data, np.array([column.index for column in columns.values]))]
    # Cells that are passed over must not weigh on the decimal mark.
    if periods.skipped.any():
        cells[periods.skipped[axis.codes].reshape(cells.shape)] = 0
    lines = grid.lines[rows.data].astype(np.int64)
    values = read_values(grid, cells, lines, context)
    flag = values.flag
    if columns.flags:
        beside = np.zeros_like(cells)
        for place, column in enumerate(columns.values):
            if column in columns.flags:
                beside[:, place] = grid.cells[rows.data, columns.flags[column].index]
        flag = flag.joined(_as_written(grid, beside.ravel()), " ")
    if remarks := shape.across.remarks:
        above = Labels.of_texts([remarks.get(column.index, "") for column in columns.values])
        flag = flag.joined(above.take(np.tile(np.arange(cells.shape[1]), len(cells))), " ")
    return pd.DataFrame(
        {
            "line": np.repeat(lines, len(columns.values)),
            "area": area.categorical(),
            "variable": variable.categorical(),
            "period": periods.days.astype("datetime64[s]")[axis.codes],
            "period_text": Labels.exact(axis.codes, axis.texts).categorical(),
            "frequency": Labels.exact(axis.codes, periods.written_in).categorical(),
            "value": values.value,
            "value_text": _as_written(
                grid, np.where(np.isfinite(values.value), 0, cells.ravel())
            ).categorical(),
            "missing": values.missing,
            "flag": flag.categorical(),
        },
        copy=False,
    )


def _as_written(grid: Grid, cells: np.ndarray) -> Labels:
    if not cells.any():
        return Labels.constant("", len(cells))
    codes, distinct = pd.factorize(cells)
    return Labels.exact(codes, grid.texts_of(distinct))


def _refuse_if_nothing_read(frame: pd.DataFrame) -> None:
    """A few faulty rows are for the quality gate, but not one period in many is a misreading."""
    if frame["period"].isna().all() and frame["line"].nunique() > 5:
        raise NoTableError(
            f"None of its periods can be read: {listed(frame['period_text'].unique(), most=3)}. "
            "Write them like 2019, 2019-Q1 or 2019-03."
        )

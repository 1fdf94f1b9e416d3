"""Reads a table whose layout is declared: the cells of values, and where their labels stand.

As in unpivotr and databaker, each value takes the nearest label to its left or above it.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import UnreadableError
from forecasting.sources.arrays import last_marked, text_array
from forecasting.sources.context import Context, listed
from forecasting.sources.formats.records import named_grid
from forecasting.sources.formats.workbooks import column_number
from forecasting.sources.grid import TYPED, Grid
from forecasting.sources.labels import Labels
from forecasting.sources.periods.stamps import period_in
from forecasting.sources.reading import Reading, option

TIME = ("period", "year", "quarter", "month", "day")
SHEET, HEADINGS = "sheet", "headings"
_RANGE = re.compile(r"([A-Z]{0,3})(\d{0,8})(:([A-Z]{0,3})(\d{0,8}))?")


class _Range(NamedTuple):
    rows: np.ndarray  # of the grid
    columns: np.ndarray
    kind: str  # "columns", "rows" or "cells"


def declared_table(grids: Mapping[str, Grid], context: Context) -> tuple[Grid, Reading]:
    """A row for each value, and the options that read it. Only a workbook has several grids."""
    reading, pattern = context.reading, context.reading.sheet or "*"
    chosen = [""] if "" in grids else sheets_matching(grids, pattern)
    if not chosen:
        raise UnreadableError(
            f"No sheet matches {option('sheet', pattern)}: it has {listed(grids, 20)}."
        )
    time = [name for name in reading.labels if name.lower() in TIME]
    if not (time or reading.period):
        raise UnreadableError(f"Say where its periods stand, as in {option('labels.period', 4)}.")
    tables, lines, starts = [], [], [0]
    for name in chosen:
        rows, columns = _value_cells(grid := grids[name], reading)
        values = grid.texts.take(cells := grid.cells[rows, columns])
        values = pc.if_else(grid.typed[cells], pc.utf8_replace_slice(values, 0, 0, TYPED), values)
        tables.append([*_labels(grid, name, reading.labels, rows, columns), values])
        lines.append(grid.lines[rows] + starts[-1])  # counted on through the sheets
        starts.append(starts[-1] + int(grid.lines.max(initial=0)))
    if not sum(map(len, lines)):
        raise UnreadableError(f"Nothing stands in the cells {listed(reading.cells)}.")

    def raw_text(wanted: Sequence[int]) -> list[str]:
        places = zip(np.searchsorted(starts, wanted) - 1, wanted, strict=True)
        return [grids[chosen[at]].raw_text([line - starts[at]])[0] for at, line in places]

    joined = [pa.concat_arrays(own) for own in zip(*tables, strict=True)]
    grid = named_grid([*reading.labels, "value"], joined, np.concatenate(lines).tolist(), raw_text)
    keys = tuple(name for name in reading.labels if name not in time)
    return grid, Reading(period_columns=tuple(time), keys=keys, value_columns=("value",))


def sheets_matching(names: Collection[str], pattern: str) -> list[str]:
    """`*` is any text and `/` parts a list. No sheet's name can hold either."""
    wanted = [each.strip() for each in pattern.lower().split("/")]
    return [name for name in names if name.lower() == pattern.lower()] or [
        name for name in names if any(fnmatchcase(name.lower().strip(), each) for each in wanted)
    ]


def _ranges(grid: Grid, text: str) -> list[_Range]:
    """As a spreadsheet writes them, with commas between. An end that is left out is open."""
    found = []
    for each in text.upper().replace(" ", "").replace("$", "").split(","):
        if not each.strip(":") or not (parts := _RANGE.fullmatch(each)):
            raise UnreadableError(
                f"{text!r} should be cells such as D7:G12, a column such as B, "
                f"a row such as 4, or {SHEET}."
            )
        left, top, is_range, right, bottom = parts.groups("")
        right, bottom = (right, bottom) if is_range else (left, top)
        places = np.arange(grid.cells.shape[1]) + grid.left + 1
        columns = (places >= column_number(left.encode())) & (
            places <= (column_number(right.encode()) or np.inf)
        )
        rows = (grid.lines >= int(top or 0)) & (grid.lines <= (int(bottom) if bottom else np.inf))
        kind = "cells" if left and top else "columns" if left else "rows"
        found.append(_Range(np.flatnonzero(rows), np.flatnonzero(columns), kind))
    return found


def _value_cells(grid: Grid, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """Those that are filled, and hold no label."""
    chosen = np.zeros(grid.cells.shape, bool)
    for own in _ranges(grid, ",".join(reading.cells)):
        chosen[np.ix_(own.rows, own.columns)] = True
    for place in (
        place for place in reading.labels.values() if place.lower() not in (SHEET, HEADINGS)
    ):
        for own in _ranges(grid, place):
            chosen[np.ix_(own.rows, own.columns)] = False
    rows, columns = np.nonzero(chosen & (grid.cells > 0))
    return rows, columns


def _labels(
    grid: Grid, sheet: str, places: Mapping[str, str], rows: np.ndarray, columns: np.ndarray
) -> list[pa.Array]:
    ranges = {
        name: _ranges(grid, place)
        for name, place in places.items()
        if place.lower() not in (SHEET, HEADINGS)
    }
    every = [own for each in ranges.values() for own in each]
    beside = _carried(grid.cells.T, [own.columns for own in every if own.kind == "columns"])
    above = _carried(grid.cells, [own.rows for own in every if own.kind == "rows"])
    found = []
    for name, place in places.items():
        labels = Labels.constant(sheet * (place.lower() == SHEET), len(rows))
        if place.lower() == HEADINGS:
            at = last_marked((grid.filled == 1) & ~np.isin(np.arange(len(grid.lines)), rows))
            labels = Labels.of_cells(grid, np.where(at < 0, 0, grid.cells[at].max(axis=1))[rows])
        # Of several places, each value has the last that begins before it.
        for own in sorted(ranges.get(name, ()), key=lambda own: (*own.rows[:1], *own.columns[:1])):
            if not (len(own.rows) and len(own.columns)):
                continue
            cells = {
                "columns": (beside[at, rows] for at in own.columns),
                "rows": (above[at, columns] for at in own.rows),
                "cells": (
                    np.full(len(rows), cell)
                    for cell in grid.cells[np.ix_(own.rows, own.columns)].flat
                ),
            }[own.kind]
            new, between = Labels.constant("", len(rows)), " " if name.lower() in TIME else ", "
            for each in cells:
                new = new.joined(Labels.of_cells(grid, each), between)
            is_before = (own.rows[0] <= rows) & (own.columns[0] <= columns) | (
                len(ranges[name]) == 1
            )
            labels = labels.blanked(is_before).joined(new.blanked(~is_before))
        if name.lower() in TIME[:2]:  # as in a title
            labels = replace(labels, names=[period_in(text) or text for text in labels.names])
        found.append(text_array(labels.names).take(labels.codes))
    return found


def _carried(cells: np.ndarray, spans: list[np.ndarray]) -> np.ndarray:
    """Each label holds along its line, until another begins there or in the lines just before."""
    carried, starts = cells.copy(), np.zeros(cells.shape[1], bool)
    lines = sorted({at for span in spans for at in span.tolist()})
    for at in lines:
        starts = (starts & (at - 1 in lines)) | (cells[at] > 0)
        carried[at] = np.where(starts.cumsum() > 0, cells[at, last_marked(starts)], 0)
    return carried

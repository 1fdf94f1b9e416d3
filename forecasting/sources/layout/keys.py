"""The labels that tell rows apart: columns, parts of a cell, headings and indentation."""

import re
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from babel import Locale

from forecasting.sources import words
from forecasting.sources.arrays import last_marked
from forecasting.sources.context import Context, quoted
from forecasting.sources.grid import Grid
from forecasting.sources.labels import Labels
from forecasting.sources.layout.blocks import block_labels, split_blocks
from forecasting.sources.layout.columns import Column
from forecasting.sources.layout.rows import Rows
from forecasting.sources.layout.table import Table
from forecasting.sources.layout.time_columns import are_parts
from forecasting.sources.periods.axis import is_summary
from forecasting.sources.periods.stamps import is_part, is_period
from forecasting.sources.reading import option
from forecasting.sources.words import Role

# Options name these like columns.
SECTION = "#section"
PARENT = "#parent"


@dataclass(frozen=True, eq=False)
class Key:
    name: str
    role: Role
    labels: Labels  # one for each row of data
    column: Column | None = None

    @cached_property
    def mostly_blank(self) -> bool:
        return bool(np.count_nonzero(self.labels.blank) * 2 > len(self.labels.codes))

    @cached_property
    def is_terse(self) -> bool:
        return all(
            re.fullmatch(r"[A-Z0-9_.\-]*|\w*\d\w*", name) for name in self.labels.names[:200]
        )

    @cached_property
    def is_code(self) -> bool:
        spelled = any(len(name) > 4 and name.isalpha() for name in self.labels.names[:200])
        return words.names_code(self.name) or (self.is_terse and not spelled)


def column_labels(
    grid: Grid, columns: list[Column], rows: Rows, context: Context, *, fill: bool
) -> dict[Column, Labels]:
    """Each column's labels for the data rows. Those written once for a group are repeated."""
    body = np.union1d(rows.data, rows.headings) if len(rows.headings) else rows.data
    is_data = ~np.isin(body, rows.headings)
    starts = np.zeros(len(body), bool)  # of the groups of the columns further left
    groupers = [column for column in columns if column.role not in (Role.FLAG, Role.REMARK)]
    innermost = max((column.index for column in groupers), default=0)
    asked = context.reading.fill_down
    found = {}
    for column in sorted(columns, key=lambda column: column.index):
        cells = grid.cells[body, column.index]
        may_group = column in groupers and column.index < innermost and asked is not False
        may_group &= fill or column.role is Role.PERIOD
        if may_group and _written_once(cells, is_data, starts, asked=bool(asked)):
            starts |= cells > 0
            cells = np.where(starts.cumsum() > 0, cells[last_marked(starts)], 0)
            context.pin(fill_down=True)
            context.note(
                f"Repeated each label in {quoted(column.name)} into the empty cells below it "
                f"({option('fill_down', 'false')} if not)."
            )
        found[column] = Labels.of_cells(grid, cells[is_data])
    return found


def _written_once(
    cells: np.ndarray, is_data: np.ndarray, outer_starts: np.ndarray, *, asked: bool
) -> bool:
    blank = cells[is_data] == 0
    if not blank.any() or not cells.any():
        return False
    # A column that repeats its labels means it when it leaves one out.
    repeats = np.count_nonzero((cells[1:] == cells[:-1]) & (cells[1:] > 0) & ~outer_starts[1:])
    if asked:
        return bool(repeats * 4 <= blank.sum())
    unlabelled = np.count_nonzero(is_data[: np.argmax(cells > 0)])
    if repeats * 8 > blank.sum() or unlabelled > 1 or blank.sum() < 2:
        return False
    labels = cells[cells > 0]
    return bool(blank.mean() >= (0.2 if len(np.unique(labels)) == len(labels) else 0.45))


def key_columns(labels: dict[Column, Labels], context: Context) -> list[Key]:
    keys = [Key(c.name, _role(c.header, found), found, c) for c, found in labels.items()]
    has_area = any(key.role is Role.AREA for key in keys)
    return [part for key in keys for part in _split(key, has_area, context)]


def _role(header: str, labels: Labels) -> Role:
    role = words.role_of(header)
    if role not in (Role.UNKNOWN, Role.PERIOD, Role.VALUE):
        return role
    names = [name for name in labels.names[:300] if name]
    if are_territories(names):
        return Role.AREA
    if len(names) > 2 and all(is_part(name) or is_period(name) for name in names[:24]):
        return Role.REMARK if not names[0].isdigit() and are_parts(names) else Role.UNKNOWN
    if any(map(words.states_unit, names)):
        return Role.VARIABLE
    measures = sum(map(words.names_measure, names))
    return Role.VARIABLE if role is Role.UNKNOWN and measures * 2 > len(names) else Role.UNKNOWN


@cache
def _territories() -> frozenset[str]:
    return frozenset(
        words.fold(name)
        for language in ("en", "fr", "de", "es", "tr", "ar")
        for name in Locale.parse(language).territories.values()
    )


def are_territories(names: list[str]) -> bool:
    return sum(words.fold(name) in _territories() for name in names) * 2 > len(names)


def _split(key: Key, has_area: bool, context: Context) -> list[Key]:
    """Several keys in one cell: as the header `unit,geo\\time` lists them, or `Area : sector`."""
    header = key.column.header if key.column else ""
    listed = [name.strip() for name in header.partition("\\")[0].split(",")]
    mark, names = context.reading.split, []
    if "\\" in header and _most_have(key.labels, ",", len(listed) - 1):
        mark, names = ",", listed
    elif mark is None and not has_area and not context.bound and key.role is not Role.REMARK:
        mark = " : "
    if not names:
        if not mark or mark == "none" or not _most_have(key.labels, mark, None):
            return [key]
        names = [f"{key.name}#1", f"{key.name}#2"]
        context.pin(split=mark)
    pieces = [[*name.split(mark, len(names) - 1), *[""] * len(names)] for name in key.labels.names]
    parts = [Labels.of(key.labels.codes, [p[i] for p in pieces]) for i in range(len(names))]
    roles = map(_role, names, parts) if names is listed else (Role.AREA, Role.VARIABLE)
    return [Key(*part) for part in zip(names, roles, parts, strict=True)]


def _most_have(labels: Labels, mark: str, times: int | None) -> bool:
    found = labels.where(lambda name: mark in name if times is None else name.count(mark) == times)
    return len(found) > 0 and found.mean() >= 0.75


def sections(grid: Grid, table: Table, rows: Rows) -> Key | None:
    """The heading above each row. Headings in a run are nested, and a shorter run is the inner."""
    headings = rows.headings.tolist()
    first = rows.data[0] if len(rows.data) else 0
    if rows.repeats_header and table.top and grid.filled[table.top - 1] == 1:
        # Where each block repeats the header, the first block's heading stands above it.
        headings = [table.top - 1, *headings] if not headings or headings[0] > first else headings
    if not headings:
        return None
    runs: list[list[int]] = []
    for row in headings:
        if runs and runs[-1][-1] == row - 1:
            runs[-1].append(row)
        else:
            runs.append([row])
    path: list[str] = []
    names = [""]
    for run in runs:
        texts = [next(filter(None, grid.row(row))) for row in run]
        path = [*path[: max(0, len(path) - len(run))], *(text.rstrip(":") for text in texts)]
        names.append(", ".join(path))
    if rows.repeats_header and max(map(len, runs)) > 3:  # whole titles, of which one line differs
        titles = block_labels(split_blocks(grid))
        names = ["", *titles] if len(titles) == len(runs) else names
    labels = Labels.of(np.searchsorted([run[0] for run in runs], rows.data), names)
    return Key(SECTION, _role("", labels), labels)


def parents(grid: Grid, key: Key, rows: Rows, *, unindented: bool) -> Key | None:
    """The rows that each row is listed under, where those have values of their own."""
    if key.column is None or len(rows.data) > 200_000:
        return None
    depths = grid.indents[grid.cells[rows.data, key.column.index]]
    dots = [len(name) - len(name.lstrip(".-·> ")) for name in key.labels.names]
    depths = depths + np.array(dots, int)[key.labels.codes]
    if len(np.unique(depths)) < 2:
        # Indentation set as a cell format is lost, but the members repeat and their heads do not.
        repeats = np.bincount(key.labels.codes)[key.labels.codes] > 1
        groups = np.count_nonzero(repeats[1:] & ~repeats[:-1])
        members = len(np.unique(key.labels.codes[repeats]))
        if not unindented or not len(repeats) or repeats[0] or groups < (2 if members > 1 else 3):
            return None
        depths = repeats.astype(int)
    found = _listed_under(key.labels, depths)
    heads = grid.after_blank[rows.data] | (np.arange(len(rows.data)) == 0)
    if unindented and heads[1:].any() and found.joined(key.labels).count < len(depths):
        found = _listed_under(key.labels, ~heads)  # each group begins after a blank line
    return Key(PARENT, key.role, found, key.column)


def _listed_under(labels: Labels, depths: np.ndarray) -> Labels:
    above: list[tuple[int, str]] = []
    names = []
    for place, depth in enumerate(depths.tolist()):
        above = [entry for entry in above if entry[0] < depth]
        names.append(", ".join(name for _, name in above))
        above.append((depth, labels.at(place)))
    return Labels.of_texts(names)


def subtotal_rows(keys: list[Labels]) -> np.ndarray:
    """A pivot table's `North Total` rows, whose inner labels are empty."""
    if len(keys) < 2 or not keys[-1].blank.any():
        return np.zeros(0, bool)
    heads = set(keys[0].names)

    def is_subtotal(name: str) -> bool:
        head, _, last = name.rpartition(" ")
        return is_summary(last) and (head in heads or words.fold(head) == "grand")

    return keys[0].where(is_subtotal) & keys[-1].blank

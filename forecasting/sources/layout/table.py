"""Finds the table in a grid: its header rows, and where its body starts and stops."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from forecasting.errors import UnreadableError
from forecasting.sources import words
from forecasting.sources.context import ONE_PERIOD, Context, Doubt, NoTableError, at_lines, listed
from forecasting.sources.grid import Grid
from forecasting.sources.layout.head import Head, periods_in_header
from forecasting.sources.periods.axis import part_number
from forecasting.sources.periods.stamps import is_part, is_period, period_in, split_header
from forecasting.sources.reading import option
from forecasting.sources.spelling import Kind
from forecasting.sources.words import Role, role_of

_MOST_HEADER_ROWS = 5
_MOST_ATTRIBUTE_ROWS = 25
_TITLES = words.vocabulary("title name description label titel libellé")
_ATTRIBUTES = _TITLES | words.vocabulary(
    "unit units series id cdid mnemonic type frequency source release publication update updated "
    "obs notes einheit dimension stand quelle idbank mise unité unidad multiplier currency "
    "identifier"
)


@dataclass(frozen=True)
class Table:
    header: list[int]  # rows of the grid
    main: int | None  # the header row that names most columns
    start: int
    stop: int
    # The header is a block of labelled rows (Title, Unit, Series ID) above each series.
    attributes: bool = False

    @property
    def top(self) -> int:
        return min(self.header, default=self.start)


def find_table(grid: Grid, context: Context) -> Table:
    reading = context.reading
    stop = int(np.searchsorted(grid.lines, reading.last_row or np.inf, side="right"))
    if not stop:
        raise NoTableError("It is empty.")
    if grid.named and grid.lines[0] == 0:
        return Table([0], 0, 1, stop)
    head = Head(grid, context, stop)
    table = _search(head) if reading.header_row is None else _at_line(head, reading.header_row)
    if table.header and table.start < stop and _numbers_columns(head, table.start):
        context.note(f"Passed over the column numbers on line {grid.lines[table.start]}.")
        table = replace(table, start=table.start + 1)
    if reading.header_row is None and (line := values_above(grid, table)):
        raise Doubt(
            f"Line {line} holds numbers, but the table seems to start on line "
            f"{grid.lines[table.top]}.",
            f"header_row={grid.lines[table.top]}",
        )
    if table.top:
        context.note(f"Passed over {at_lines(grid.lines[: table.top])} above the table.")
    if stop < len(grid.lines):
        context.note(f"Passed over the lines after line {reading.last_row}, as asked.")
    return table


def _numbers_columns(head: Head, row: int) -> bool:
    """Whether the row is (1), (2), (3) ..., as yearbooks print under a header."""
    texts = [text.strip("()") for text in head.texts(row)[: head.grid.extent(row)]]
    counts = len(texts) > 2 and texts == [str(place + 1) for place in range(len(texts))]
    return counts and any(
        head.texts(other)[0] != "2" or not head.numbers(other).all() for other in head.below(row, 1)
    )


def values_above(grid: Grid, table: Table) -> int | None:
    """Titles are passed over, but not a line of numbers as wide as the table."""
    width = max(3, grid.extent(table.start) - 1) if table.start < table.stop else np.inf
    for row in np.flatnonzero(grid.filled[: table.top] >= width).tolist():
        numbers = (grid.kinds[row] == Kind.NUMBER) & ~np.array(periods_in_header(grid.row(row)))
        if numbers.sum() * 2 >= width and not grid.text(row, 0).endswith(":"):
            return int(grid.lines[row])
    return None


def no_periods_error(headers: list[str]) -> NoTableError:
    return NoTableError(
        f"No periods were found in its columns or headers ({listed(filter(None, headers))}). "
        "Periods are written like 2019, 2019-Q1 or 2019-03.",
        ONE_PERIOD,
    )


def _at_line(head: Head, line: int) -> Table:
    if line == 0:
        return Table([], None, 0, head.stop)
    lines = head.grid.lines[: head.stop]
    end = line + (head.reading.header_rows or 1)
    header = np.flatnonzero((lines >= line) & (lines < end)).tolist()
    if not header:
        raise UnreadableError(f"{option('header_row', line)} names an empty line.")
    return Table(header, _main_row(head, header), header[-1] + 1, head.stop)


def _search(head: Head) -> Table:
    """Reads down from the top until it meets a row of periods, or a period beside a value."""
    named = head.numbered_time_columns()
    axis = None
    for row in head.rows:
        if axis is None and head.reading.layout != "down" and head.is_axis(row):
            axis = row
        elif axis is not None and row > axis + _MOST_ATTRIBUTE_ROWS:
            break
        elif (column := head.period_beside_value(row, named)) is not None:
            if axis is None or _stands_above_table(head, axis, row, column):
                return _with_body_at(head, row, column)
            break
        named |= head.time_headers(row)
    return _without_clear_periods(head) if axis is None else _with_axis_at(head, axis)


def _stands_above_table(head: Head, axis: int, row: int, column: int) -> bool:
    """Whether a row of periods is only a title, or an attribute such as `Series start`."""
    if row == axis + 1 or not is_period(head.texts(row)[column]):
        return False
    if column == 0 and _attribute_rows(head, row):
        return True
    return column in head.time_headers(row - 1) and not head.numbers(row - 1).any()


def _with_body_at(head: Head, row: int, column: int) -> Table:
    """Faulty first rows belong to the body too, so it is followed upwards."""
    start = row
    for above in range(row - 1, -1, -1):
        if words.names_period(head.texts(above)[column]):
            break
        if head.grid.filled[above] == 1 and not head.is_time(head.texts(above)[column]):
            continue
        if not _is_body_row(head, above, row, column):
            break
        start = above
    if column == 0 and (block := _attribute_rows(head, start)):
        return Table(block, _title_row(head, block), start, head.stop, attributes=True)
    header = _header_above(head, start, narrow=head.grid.filled[row] <= 2)
    return Table(header, _main_row(head, header), header[-1] + 1 if header else start, head.stop)


def _is_body_row(head: Head, row: int, sound: int, column: int) -> bool:
    grid, text = head.grid, head.texts(row)[column]
    if column in head.time_headers(row) or words.mentions(text, _ATTRIBUTES):
        return False
    if sum(map(is_part, set(head.texts(row)))) > 2 and not head.numbers(row).any():
        return False
    if head.is_time(text):
        return bool(grid.filled[row] == 1 or grid.extent(row) * 2 >= grid.extent(sound))
    could_be_header = [
        above
        for above in range(row)
        if grid.filled[above] >= max(2, grid.filled[row] - 1)
        and grid.extent(above) >= grid.extent(row) - 1
    ]
    if not could_be_header:
        return False
    recurs = (grid.cells[sound : sound + 200] == grid.cells[row]).any(axis=0)
    has_label = (recurs & (grid.kinds[row] == Kind.TEXT)).any()
    has_values = head.numbers(row).any() or (text and head.values(row).sum() > 1)
    return bool(has_label or has_values)


def _attribute_rows(head: Head, start: int) -> list[int]:
    near = range(max(0, start - _MOST_ATTRIBUTE_ROWS), start)
    block = [row for row in near if head.grid.filled[row] > 1 or not head.grid.cells[row, 0]]
    labelled = [words.mentions(head.texts(row)[0], _ATTRIBUTES) for row in block]
    return block if len(block) > 1 and labelled[-1] and sum(labelled) > 1 else []


def _title_row(head: Head, block: list[int]) -> int:
    worded = [row for row in block if (head.grid.kinds[row, 1:] == Kind.TEXT).any()] or block
    widest = max(head.grid.filled[row] - bool(head.grid.cells[row, 0]) for row in worded)
    full = [r for r in worded if np.count_nonzero(head.grid.cells[r, 1:]) * 2 > widest] or worded
    titled = [r for r in full if not head.texts(r)[0] or words.mentions(head.texts(r)[0], _TITLES)]
    return (titled or full)[0]


def _header_above(head: Head, start: int, *, narrow: bool) -> list[int]:
    """`narrow` is for a table so narrow that its header may be a single cell."""
    header: list[int] = []
    for row in range(start - 1, max(-1, start - _MOST_ATTRIBUTE_ROWS), -1):
        first = head.texts(row)[0]
        # A cell on its own is a heading within the table, or else the title above it.
        if head.grid.filled[row] == 1 and (first or not (narrow or header)):
            if header:
                break
            continue
        if header and (
            first.endswith(":") or first.startswith("#") or _is_prose(head, row, header[0])
        ):
            break
        header.insert(0, row)
        if head.grid.after_blank[row] and np.count_nonzero(head.grid.kinds[header] == Kind.TEXT):
            break
    return header[-_MOST_HEADER_ROWS:]


def _is_prose(head: Head, row: int, header_row: int) -> bool:
    """Whether a title was cut at its commas, which, unlike the header's, have spaces after them."""

    def spaced(row: int) -> bool:
        cells = head.grid.cells[row, 1:]
        return bool(cells.any() and head.grid.indents[cells[cells > 0]].all())

    return head.grid.separator == "," and spaced(row) and not spaced(header_row)


def _main_row(head: Head, header: list[int]) -> int | None:
    def rank(row: int) -> tuple[bool, int, int]:
        names = {text for text in head.texts(row) if any(map(str.isalnum, text))}
        known = set(map(role_of, names)) & {Role.PERIOD, Role.AREA, Role.VALUE}
        wide = head.grid.filled[row] * 2 > max(head.grid.filled[header])
        # Column numbers are no names, unless an earlier delivery went by them.
        is_named = not all(map(part_number, names)) or head.time_headers(row)
        return bool(wide and is_named), len(names) + len(known), row

    return max(header, key=rank, default=None)


def _with_axis_at(head: Head, axis: int) -> Table:
    texts = head.texts(axis)
    periods = periods_in_header(texts)
    first = next(i for i, text in enumerate(texts) if periods[i] or split_header(text))
    header = _header_above(head, axis + 1, narrow=True)
    for row in range(axis + 1, min(head.stop, axis + _MOST_HEADER_ROWS)):
        if not _continues_header(head, axis, row, first):
            break
        header.append(row)
    return Table(header, axis, header[-1] + 1, head.stop)


def _continues_header(head: Head, axis: int, row: int, first: int) -> bool:
    """`first` is the first column under a period."""
    periods = head.texts(axis)[first : max(head.grid.extent(axis), head.grid.extent(row))]
    grouped = len(set(periods)) < len(periods) or "" in periods
    no_stub_above = all(not text or words.names_period(text) for text in head.texts(axis)[:first])
    stub = [text for text in head.texts(row)[:first] if text]
    stub_is_header = any(role_of(text) is not Role.UNKNOWN for text in stub)
    unlabelled = all(map(words.names_period, stub))
    kinds = head.grid.kinds[row, first:]
    if (kinds == Kind.NUMBER).any():  # only as the numbers of months or quarters
        parts = [part_number(text) for text in head.texts(row)[first:] if text]
        counted = [number for number in parts if number]
        in_order = all(after in (before + 1, 1) for before, after in pairwise(counted))
        are_parts = in_order and len(counted) >= max(3, 0.7 * len(parts))
        return row == axis + 1 and grouped and are_parts and (unlabelled or stub_is_header)
    if np.count_nonzero(kinds == Kind.TEXT) > 1:
        return unlabelled or (row == axis + 1 and grouped) or (no_stub_above and stub_is_header)
    if kinds.any():
        return unlabelled and not (len(head.texts(row)) > 2 and stub_is_header)
    # The key columns' names may stand a row lower than the periods, as pandas writes them.
    short = all(len(words.words_of(text)) <= 2 for text in stub)
    return no_stub_above and ((stub_is_header and short) or len(stub) == first > 1)


def _without_clear_periods(head: Head) -> Table:
    """A single column of periods, periods inside names, or a header whose rows are all faulty."""
    wide = [row for row in head.rows if head.grid.filled[row] > 1 and head.spans_table(row)]
    if not wide:
        raise NoTableError("It has no table: no line has more than one cell.")
    for row in wide:
        if _precedes_header(head, row) or words.is_remark(head.texts(row)[0]):
            continue
        texts, below = head.texts(row), head.below(row, 2)
        timed = [column for column, text in enumerate(texts) if period_in(text)]
        strays = np.count_nonzero(head.numbers(row)) > len(timed)
        if timed and not strays and (head.values(below)[:, timed[0] :].any() or len(wide) == 1):
            return _with_axis_at(head, row)
        named = head.time_headers(row) or head.numbered_time_columns() or head.reading.period
        if not head.numbers(row).any() and (named or sum(map(is_part, texts)) > 1):
            for lower in head.below(row, 1):  # under captions that span several columns
                is_fuller = head.grid.filled[lower] > head.grid.filled[row] and "" in texts[1:]
                row = lower if is_fuller and not head.values(lower).any() else row
            is_shared = len(set(filter(None, head.texts(row)))) < head.grid.filled[row]
            header = _header_above(head, row + 1, narrow=False) if is_shared else [row]
            return Table(header, row, row + 1, head.stop)
    raise no_periods_error(head.texts(wide[0]))


def _precedes_header(head: Head, row: int) -> bool:
    """Whether the row is a line such as `Year:,2020` above the real header."""
    apart = head.texts(row)[0].endswith(":")
    for other in head.below(row, 6):
        texts = head.texts(other)
        apart |= bool(head.grid.after_blank[other])
        if (head.numbers(other) & ~np.array(periods_in_header(texts))).any():
            if not texts[0].endswith(":"):
                return False
        elif apart and head.grid.filled[other] >= head.grid.filled[row]:
            timed = any(period_in(t) or words.names_period(t) or is_part(t) for t in texts)
            if timed or head.reading.period:
                return True
    return False

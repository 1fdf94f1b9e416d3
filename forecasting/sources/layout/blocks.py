"""Cuts a grid that holds several tables, stacked or side by side, into one grid each."""

from collections.abc import Sequence
from itertools import pairwise, zip_longest

import numpy as np

from forecasting.errors import UnreadableError
from forecasting.sources.grid import Grid
from forecasting.sources.layout.table import Table
from forecasting.sources.periods.stamps import is_period, split_header, year_of
from forecasting.sources.spelling import Kind
from forecasting.sources.words import header_key

_MOST_EXAMINED = 3000


def split_blocks(grid: Grid) -> list[Grid]:
    tops = [0, *(top for top, _ in _later_headers(grid)), len(grid.lines)]
    stacked = [grid.part(slice(a, b), slice(None)) for a, b in pairwise(tops)]
    parts = [part for block in stacked for part in _side_by_side(block)]
    return [part for part in parts if (part.kinds == Kind.NUMBER).any()] or parts


def refuse_other_header(grid: Grid, table: Table) -> None:
    """Rows under another header would be filed under the wrong periods or names."""
    body = grid.cells[table.start : table.stop]
    for at in _restarts(grid, table.main) if table.main is not None else ():
        beside = body[(body[:, at] > 0) & (body[:, at + 1] > 0)]
        if (beside[:, at] != beside[:, 0]).any():
            raise UnreadableError(f"A second table with other rows starts in column #{at + 1}.")
    own = [_keys(grid, row) for row in range(max(table.top - 3, 0), table.start)]
    for top, row in _later_headers(grid) if table.header else ():
        # The same months may stand above other years.
        is_same = (found := _keys(grid, row)) in own and not any(
            sum(map(is_period, old)) > 1 and old != _keys(grid, below)
            for old, below in zip(own[own.index(found) :], range(row, table.stop), strict=False)
        )
        if table.start < top <= row < table.stop and not is_same:
            raise UnreadableError(
                f"A second table with another header starts on line {grid.lines[row]}."
            )


def block_labels(blocks: Sequence[Grid]) -> list[str]:
    """What differs in the titles and headings of the blocks, nearest to their values."""
    titles = list(zip(*map(_titles, blocks), strict=False))
    for rows, above in zip_longest(titles, titles[1:]):
        if len({text for text, _ in rows}) == len(rows):
            # Directly under a title stands its unit, which other tables may share.
            is_unit = above and len(set(above)) == len(rows) and not any(gap for _, gap in rows)
            return [text.rstrip(": ") for text, _ in (above if is_unit else rows)]
    corners = [block.text(int((block.filled > 1).argmax()), 0) for block in blocks]
    if len(set(filter(None, corners))) == len(blocks) > 1 and not any(map(is_period, corners)):
        return corners
    return [f"table {number}" for number in range(1, len(blocks) + 1)]


def _titles(block: Grid) -> list[tuple[str, bool]]:
    """Of each row above the values, upwards: its text, and whether it begins a group."""
    titles = []
    for row in range(min(len(block.lines), 40)):
        texts = [text for text in block.row(row) if text]
        numbers = block.texts_of(block.cells[row, block.kinds[row] == Kind.NUMBER])
        if len(texts) > 1 and not all(map(is_period, numbers)):
            break
        begins = bool(block.after_blank[row]) or not row or len(texts) > 1
        titles.append((texts[-1] if len(texts) <= 2 else texts[0], begins))
    return titles[::-1]


def _keys(grid: Grid, row: int) -> list[str]:
    return list(map(header_key, grid.row(row)))


def _later_headers(grid: Grid) -> list[tuple[int, int]]:
    """For each table after the first: the row after the one before it, and its header's row."""
    is_number = grid.kinds == Kind.NUMBER
    valued = is_number.any(axis=1) & (grid.filled > 1)
    if grid.named or not valued.any():
        return []
    some = np.flatnonzero(valued)[:2000]
    numeric = is_number[some].sum(axis=0) > (grid.kinds[some] == Kind.TEXT).sum(axis=0)
    numeric[0] &= numeric.sum() == 1
    after_break = grid.after_blank | np.r_[True, ~valued[:-1]]
    stubs = grid.cells[:, 0]
    # The same run of years again is a header, whatever stands beside or above it.
    top = next((row for row in some[:9] if _is_header(grid, row, numeric, True)), None)
    if top is not None:
        after_break |= (grid.cells == grid.cells[top])[:, numeric].all(axis=1)
    suspect = ~valued | after_break | np.isin(stubs, [0, *stubs[: some[0] + 1]])
    rows = np.flatnonzero(suspect & (grid.filled > 1))[:_MOST_EXAMINED].tolist()
    headers = [row for row in rows if _is_header(grid, row, numeric, after_break[row])]
    # Values can look like a row of years, which is a header only if the first table has one too.
    first = next((row for row in some if row not in headers), 0)
    if any(row < first for row in headers) and not any(map(is_period, _texts_above(grid, first))):
        headers = [row for row in headers if not valued[row]]
    valued[headers] = False
    data = np.flatnonzero(valued)
    # The first of each run of header rows, by the number of data rows before it.
    firsts = dict(zip(np.searchsorted(data, headers).tolist()[::-1], headers[::-1], strict=True))
    found = [(int(data[n - 1]) + 1, row) for n, row in sorted(firsts.items()) if 0 < n < len(data)]
    return found if 0 in firsts else found[1:]


def _texts_above(grid: Grid, row: int) -> list[str]:
    texts = grid.texts_of(grid.cells[max(row - 6, 0) : row, 1:40].ravel())
    return [(split_header(text) or [text])[0] for text in texts]


def _is_header(grid: Grid, row: int, numeric: np.ndarray, apart: bool) -> bool:
    texts = [text for text in grid.texts_of(grid.cells[row, numeric][:40]) if text]
    has_numbers = (grid.kinds[row] == Kind.NUMBER).any()
    years = [year for text in texts if (year := year_of((split_header(text) or [text])[0]))]
    stub = grid.cells[row, 0]
    # A row of mistyped values has the label of the rows around it.
    if stub and stub in grid.cells[row + 1 : row + 2, 0] and stub == grid.cells[row - 1, 0]:
        return False
    if len(years) >= max(2, 0.8 * len(texts)):
        in_step = set(np.diff(np.unique(years)).tolist()) in ({1}, {5})
        return not has_numbers or (in_step and (apart or stub in (0, *grid.cells[:row, 0][:20])))
    worded = np.count_nonzero(grid.kinds[row, numeric] == Kind.TEXT)
    return bool(not has_numbers and worded > 0.3 * numeric.sum() and (worded > 1 or apart))


def _restarts(grid: Grid, row: int) -> list[int]:
    """The columns in which this header begins again, perhaps with another title over the labels."""
    texts = _keys(grid, row)

    def is_repeat(at: int) -> bool:
        before, after = (list(filter(None, part)) for part in (texts[1:at], texts[at + 1 :]))
        return texts[at + 1] == texts[1] != "" and before[-1] == after[-1]

    def labels_in(at: int) -> str | None:
        cells = grid.cells[row + 1 : row + 13, at]
        found = grid.texts_of(cells[np.isin(grid.text_kinds[cells], (Kind.NUMBER, Kind.TEXT))])
        if len(set(found)) <= max(1, 0.8 * len(found)) or is_period(grid.text(row, at)):
            return None
        if all(map(is_period, found)):
            return "periods"
        return "names" if all(any(map(str.isalpha, text[1:])) for text in found) else None

    return [
        at
        for at in range(2, len(texts) - 1)
        if (texts[at] == texts[0] and texts[0].strip("0123456789"))
        or (is_repeat(at) and labels_in(at) == (labels_in(0) or "names"))
    ]


def _side_by_side(grid: Grid) -> list[Grid]:
    """Each begins where the header begins again, or after an empty column."""
    for row in range(min(30, len(grid.lines))):
        starts = [0, *_restarts(grid, row)]
        if grid.kinds[row, 0] == Kind.TEXT and len(starts) > 1 and min(np.diff(starts)) > 1:
            break
    else:
        used = np.asarray(grid.cells.any(axis=0))
        starts = [0, *(np.flatnonzero(~used[:-2] & used[1:-1] & used[2:]) + 1).tolist()]
    bounds = pairwise([*starts, grid.cells.shape[1]])
    return [grid.part(slice(None), slice(a, b)) for a, b in bounds]

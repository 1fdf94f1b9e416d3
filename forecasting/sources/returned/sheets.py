"""The sheets of a returned export, as rows of cells under their headings."""

from collections.abc import Iterator, Set
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from forecasting.errors import UnreadableError
from forecasting.sources.context import Context
from forecasting.sources.files import WORKBOOK_STARTS
from forecasting.sources.formats.decoding import to_utf8
from forecasting.sources.formats.delimited import read_delimited
from forecasting.sources.formats.packing import read_content
from forecasting.sources.formats.workbooks import Workbook
from forecasting.sources.grid import Grid
from forecasting.sources.reading import NO_OPTIONS
from forecasting.sources.tables import errors_naming
from forecasting.text.names import name_key

_MOST_TITLE_ROWS = 30


class Cell(NamedTuple):
    text: str
    is_number: bool = False  # held as one by a workbook, so that its point is beyond doubt


class Row(NamedTuple):
    number: int
    cells: dict[str, Cell]  # by heading
    has_strays: bool  # filled cells under no heading
    is_ragged: bool  # a line of CSV with more cells than there are headings


@dataclass(frozen=True)
class Sheet:
    name: str | None  # CSV has none
    grid: Grid
    head: int | None  # the row of headings, if it has one
    headings: list[str]

    def rows(self) -> Iterator[Row]:
        if self.head is None:
            return
        grid, texts = self.grid, self.grid.texts.to_pylist()
        cells = list(map(Cell, texts, grid.typed.tolist()))
        for at in range(self.head + 1, len(grid.lines)):
            own = list(zip(self.headings, (cells[n] for n in grid.cells[at].tolist()), strict=True))
            yield Row(
                int(grid.lines[at]),
                {heading: cell for heading, cell in own if heading},
                any(cell.text for heading, cell in own if not heading),
                grid.widths is not None and grid.extent(at) > grid.widths[self.head],
            )


def read_sheets(path: Path, known: Set[str]) -> list[Sheet]:
    """Those that are not blank. The first row with three of the `known` headings heads a sheet."""
    grids: dict[str | None, Grid]
    with errors_naming(path.name.encode(errors="replace").decode()):
        content = read_content(path)
        if content.startswith((b"PAR1", b"%PDF")):
            raise UnreadableError("It is no workbook or CSV. Export the forecasts to a .xlsx file.")
        if content.startswith(WORKBOOK_STARTS):
            book = Workbook(content, mark_formulas=True)
            grids = {name: book.grid(name) for name in book.sheets}
        else:
            context = Context(NO_OPTIONS)
            grids = {None: read_delimited(to_utf8(content, context), context)}
    return [_headed(name, grid, known) for name, grid in grids.items() if len(grid.lines)]


def _headed(name: str | None, grid: Grid, known: Set[str]) -> Sheet:
    for at in range(min(len(grid.lines), _MOST_TITLE_ROWS)):
        headings = [name_key(text) for text in grid.row(at)]
        if len(known & set(headings)) >= 3:
            return Sheet(name, grid, at, headings)
    return Sheet(name, grid, None, [])

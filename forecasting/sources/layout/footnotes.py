"""Takes footnote marks off the names in a table."""

import re

import numpy as np

from forecasting.sources.context import Context
from forecasting.sources.grid import Grid
from forecasting.sources.layout.table import Table
from forecasting.sources.spelling import Kind

_MARK = r"[(\[](?:note )?(?:\d\d?|[a-z])[)\]]|\d\d?[)/]?|[¹²³⁴-⁹*†‡]+"
_MOST_NOTES, _MOST_ROWS = 40, 20_000


def without_marks(grid: Grid, table: Table, context: Context) -> Grid:
    """Only a mark that begins a note below the table is one, so CO2 and Grade 1 stay whole."""
    asked, changes = context.reading.footnote_marks, {}
    if asked == "keep" or (context.remembered.frequency and not asked and not context.said.afresh):
        return grid  # the stored series keep their names
    context.pin(footnote_marks="drop")
    last = range(max(table.start, len(grid.lines) - _MOST_NOTES), len(grid.lines))
    notes = (
        " ".join(grid.row(row)).strip()
        for row in last
        if Kind.NUMBER not in grid.kinds[row, 1:] and grid.filled[row] < 3
    )
    marks = {
        _bare(found[1])
        for note in notes
        if (found := re.match(rf"({_MARK})[.:]? ?[^\W\d].* ", note))
    }
    if not marks or len(grid.lines) > _MOST_ROWS:
        return grid
    cells = np.unique(grid.cells[grid.kinds == Kind.TEXT])
    texts = grid.texts_of(cells)
    for cell, text in zip(cells.tolist(), texts, strict=True):
        found = re.fullmatch(
            rf"(.*?(?:[a-zß-ÿ]{{3}}|\)))((?: ?(?=\D)(?:{_MARK})| \d[)/]|(?:{_MARK}),?)+)", text
        )
        if found and marks.issuperset(map(_bare, re.findall(_MARK, found[2]))):
            changes[cell] = found[1]
    # Grade1 beside Grade2 are names, whatever the notes are numbered.
    stems = list(changes.values())
    changes = {cell: stem for cell, stem in changes.items() if stems.count(stem) == 1}
    places = np.flatnonzero(np.isin(grid.cells, list(changes)).ravel()).tolist()
    return grid.with_texts({place: changes[grid.cells.flat[place]] for place in places})


def _bare(mark: str) -> str:
    return mark.translate(str.maketrans("¹²³⁴⁵⁶⁷⁸⁹", "123456789", "()[]/")).removeprefix("note ")

"""A declaration of a table that could not be read, filled in as far as its cells show."""

import re
from collections.abc import Mapping

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from forecasting.sources.grid import Grid
from forecasting.sources.layout.head import periods_in_header
from forecasting.sources.periods.stamps import is_part, is_period, period_in
from forecasting.sources.reading import typed
from forecasting.sources.spelling import Kind

_ROWS, _COLUMNS = 60, 40


def draft(grids: Mapping[str, Grid]) -> str:
    """Empty if there are no numbers."""
    sheet = max(grids, key=lambda name: np.count_nonzero(grids[name].kinds == Kind.NUMBER))
    grid = grids[sheet]
    texts = [grid.row(row)[:_COLUMNS] for row in range(min(len(grid.lines), _ROWS))]
    numbers = grid.kinds[:_ROWS, :_COLUMNS] == Kind.NUMBER
    numbers &= ~np.array(list(map(periods_in_header, texts)), bool).reshape(numbers.shape)
    numbers &= numbers.sum(axis=0) * 3 > numbers.sum(axis=0).max(initial=0)
    if not numbers.any() or grid.named:
        return ""
    top, left = (int(numbers.any(axis=axis).argmax()) for axis in (1, 0))
    places = {
        xl_col_to_name(grid.left + at): [row[at] for row in texts[top:]] for at in range(left)
    }
    places |= {str(grid.lines[at]): texts[at][left:] for at in range(max(top - 3, 0), top)}
    labels = {}
    for place, cells in places.items():
        if filled := list(filter(None, cells)):
            is_time = [sum(map(test, filled)) * 2 > len(filled) for test in (is_period, is_part)]
            part = "month" if len(set(filled)) > 4 else "quarter"
            name = "period" if is_time[0] else part if is_time[1] else ""
            labels[name if name and name not in labels else f"key_{place}"] = place
    dated = [name for name in grids if period_in(name)] if period_in(sheet) else []
    titles = [
        f"{xl_col_to_name(grid.left + at)}{grid.lines[row]}"
        for row in range(top)
        for at, text in enumerate(texts[row])
        if period_in(text)
    ]
    labels.setdefault("period", "sheet" if dated else next(iter(titles), "?"))
    pattern = re.sub(r"\d", "[0-9]", sheet) if len(dated) > 1 else sheet
    pairs = [f"sheet={pattern}"] * bool(sheet)
    pairs.append(f"cells={xl_col_to_name(grid.left + left)}{grid.lines[top]}:")
    pairs += [f"labels.{name}={place}" for name, place in labels.items()]
    advice = "To say where its values and labels stand, check and complete this:"
    return f"\n{advice}\n  {typed(tuple(pairs))}"

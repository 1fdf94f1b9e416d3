"""How a remembered reading applies to the next delivery, and what is remembered of this one."""

from forecasting.sources.context import Context
from forecasting.sources.grid import Grid
from forecasting.sources.reading import (
    COLUMNS,
    LAYOUT,
    POSITION,
    SPELLING,
    Reading,
    overlay,
    without,
)
from forecasting.sources.words import header_key

_PLAIN = {"area", "variable", "period", "value"}
# These would cut off or misdate the rows of a later file.
_ONCE = ("last_row", "period", "afresh")


def is_plain(grid: Grid) -> bool:
    """Whether the header is area, variable, period and value, with at most a flag besides."""
    headers = [header_key(text) for text in grid.row(0) if text] if len(grid.lines) else []
    return sorted(set(headers) - {"flag"}) == sorted(_PLAIN) and len(set(headers)) == len(headers)


def attempts(grid: Grid, context: Context) -> list[Context]:
    """The contexts to read with, in turn."""
    said, remembered = context.said, without(context.remembered, *_ONCE)
    if is_plain(grid):
        if not _has_plain_layout(said):
            said = without(said, *LAYOUT, *(SPELLING if said.layout else ()))
        if not _has_plain_layout(remembered):
            remembered = without(remembered, *SPELLING)
        remembered = without(remembered, *LAYOUT).model_copy(update={"fill_down": False})
    # A column given a role now loses the one it had.
    claimed = {header_key(n) for key in (*COLUMNS, "ignore_columns") for n in getattr(said, key)}
    kept = {
        key: tuple(name for name in getattr(remembered, key) if header_key(name) not in claimed)
        for key in (*COLUMNS, "ignore_columns")
    }
    remembered = remembered.model_copy(update=kept)
    # Title rows come and go, so a remembered position is only the first thing to try.
    moved = [without(remembered, *POSITION)] if remembered.header_row is not None else []
    return [
        Context(said, memory, list(context.notes), dict(context.pins))
        for memory in (remembered, *moved)
    ]


def _has_plain_layout(reading: Reading) -> bool:
    names = {header_key(name) for key in COLUMNS for name in getattr(reading, key)}
    return reading.layout in (None, "down") and names <= _PLAIN and not reading.header_row


def pinned_reading(grid: Grid, context: Context, original: Context, *, empty: bool) -> Reading:
    """The options that were in force, and every guess that was made."""
    before = original.remembered
    found = Reading.model_validate(context.pins)
    corrects = is_plain(grid) and before.layout and not original.said.afresh
    if empty or (corrects and not _has_plain_layout(before)):
        # Neither says anything about the files that usually come.
        return overlay(before, Reading(frequency=found.frequency, aliases=original.said.aliases))
    # A delivery with only some of the columns must not make the others unknown.
    columns = dict.fromkeys(context.reading.value_columns if context.bound else ())
    known = set(map(header_key, columns))
    columns |= dict.fromkeys(n for n in found.value_columns if header_key(n) not in known)
    fixed = context.reading.fixed if context.bound else context.reading.fixed | found.fixed
    unused = (*context.reading.unused_columns, *found.unused_columns)
    ignored = (*context.remembered.ignore_columns, *context.said.ignore_columns)
    reading = overlay(context.reading, found).model_copy(
        update={
            "value_columns": tuple(columns),
            "fixed": fixed,
            "unused_columns": tuple(dict.fromkeys(unused)),
            "ignore_columns": tuple(dict.fromkeys(ignored)),
        }
    )
    return without(reading, "afresh")

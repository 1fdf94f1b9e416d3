"""The names that a header of one or more rows gives to the columns of values."""

from collections import Counter
from itertools import pairwise

from forecasting.sources import words
from forecasting.sources.context import Context, Doubt, at_lines, misfit, quoted
from forecasting.sources.grid import Grid
from forecasting.sources.layout.columns import Column
from forecasting.sources.layout.shape import HeaderTime
from forecasting.sources.layout.table import Table
from forecasting.text.wording import counted

_AXIS_TITLES = words.vocabulary("column_labels values spaltenbeschriftungen étiquettes_de_colonnes")

Level = list[str]  # one header row: a name for each column of values


def header_levels(
    grid: Grid,
    table: Table,
    across: HeaderTime,
    values: list[Column],
    context: Context,
    *,
    unnamed: bool,
) -> list[Level]:
    """The header rows that name the columns: only as many as tell them apart.

    Where the rows leave the variable `unnamed`, a caption over all the periods is used too.
    """
    depth = len(table.header)
    main = 0 if table.main is None else table.header.index(table.main)
    times = [(across.whole.get(c.index), across.part.get(c.index)) for c in values]
    # Under periods of one column each, even the lowest row spans them, as a unit does.
    spanning = 0 if table.attributes else depth - any(a == b for a, b in pairwise(times))
    spare = {
        level: _spread(level, values, spans=level < spanning)
        for level in sorted(range(depth), key=lambda level: (abs(level - main), level))
        if level not in across.levels
    }
    chosen: dict[int, Level] = {}
    if any(column.index in across.names for column in values):
        chosen[min(across.levels)] = [across.names.get(column.index, "") for column in values]
    elif not across.indexes and main in spare:
        chosen[main] = spare.pop(main)

    def distinct(*more: Level) -> int:
        return len(set(zip(times, *chosen.values(), *more, strict=True)))

    def names_the_nameless(level: Level) -> bool:
        names = zip(level, *chosen.values(), strict=True)
        return not across.indexes and any(new and not any(old) for new, *old in names)

    for level, names in list(spare.items()):
        if distinct(names) > distinct() or names_the_nameless(names):
            chosen[level] = spare.pop(level)
    # A later file may need fewer rows to tell its columns apart, and must be named alike.
    wanted = context.reading.header_levels or (1 if context.reading.headers_are else 0)
    for level, names in list(spare.items()):
        is_title = words.names_period(names[0].strip("()")) or words.is_one_of(
            names[0], _AXIS_TITLES
        )
        is_caption = level < main and not grid.cells[table.header[level], 0] and across.indexes
        needed = len(chosen) < wanted or (unnamed and is_caption and not chosen)
        if needed and all(names) and not is_title:
            chosen[level] = spare.pop(level)
    if context.bound and len(chosen) != wanted and (across.indexes or wanted):
        before = counted(wanted, "header row")
        raise misfit(f"{before} named their values, and here {counted(len(chosen), 'does', 'do')}")
    if spare:
        lines = at_lines(sorted(grid.lines[table.header[level]] for level in spare))
        context.note(f"Left the header on {lines} out of the names, which differ without it.")
    levels = [chosen[level] for level in sorted(chosen)]
    return levels if across.indexes else _told_apart(levels, values, context)


def _spread(level: int, values: list[Column], *, spans: bool) -> Level:
    """A name over several columns stands in the first of them only."""
    names, current = [], ""
    for column in values:
        text = column.stack[level]
        current = text or (current if spans and any(column.stack) else "")
        names.append(current)
    return names


def _told_apart(levels: list[Level], values: list[Column], context: Context) -> list[Level]:
    """Names for columns with none, and for each `%` in `Men, %, Women, %`."""
    *upper, own = levels or [[""] * len(values)]
    names = list(zip(*upper, own, strict=True))
    uses = Counter(names)
    own, previous = list(own), ""
    for place, (name, column) in enumerate(zip(names, values, strict=True)):
        if not any(name) and len(values) > 1:
            own[place] = f"column {column.index + 1}"
        elif uses[name] == 1:
            previous = own[place]
        elif previous and names[place - 1] != name:
            own[place] = f"{previous}, {own[place]}"
    seen = set()
    for name, column in zip(zip(*upper, own, strict=True), values, strict=True):
        if name in seen:
            raise Doubt(
                f"Several columns of values are headed {quoted(column.header)}. Give each its own "
                "header."
            )
        seen.add(name)
    spelling = {words.header_key(name): name for name in context.remembered.value_columns}
    return [*upper, [spelling.get(words.header_key(name), name) for name in own]]

"""Which columns hold values, and the names that the header gives them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from forecasting.errors import UnreadableError
from forecasting.sources import words
from forecasting.sources.arrays import count_codes, pair_codes
from forecasting.sources.context import Context, NoTableError, at_lines, listed, misfit
from forecasting.sources.grid import Grid
from forecasting.sources.layout.columns import Column, holds_only, pinned_columns
from forecasting.sources.layout.shape import Shape
from forecasting.sources.layout.table import Table
from forecasting.sources.periods.axis import is_summary
from forecasting.sources.reading import option
from forecasting.sources.words import Role, header_key

_AXIS_TITLES = words.vocabulary("column_labels values spaltenbeschriftungen étiquettes_de_colonnes")
_COORDINATES = words.vocabulary("lat lon lng long latitude longitude decimals")


@dataclass(frozen=True)
class ValueColumns:
    values: list[Column]
    flags: dict[Column, Column]  # for a column of values, the one with its flags
    keys: list[Column]
    extras: list[Column]  # numbers that are neither values nor, unless rows need them, keys


def sort_columns(
    grid: Grid, table: Table, shape: Shape, columns: list[Column], context: Context
) -> ValueColumns:
    reading = context.reading
    mentioned = {header_key(n) for e in reading.ignore_columns for n in (e, *e.split(","))}
    ignored = [c for c in columns if {header_key(c.name), f"#{c.index + 1}"} & mentioned]
    free = [c for c in columns if c not in ignored and c not in shape.down.columns]
    if shape.across.indexes:
        values, extras = _under_periods(shape, free, context), []
        first, last = shape.across.indexes[0], shape.across.indexes[-1]
        summaries = [c for c in free if c not in values and _is_summary(c, first, last, context)]
        if named := [column.header or column.name for column in summaries if not column.empty]:
            context.note(f"Passed over the summary columns {listed(named)}.")
        free = [column for column in free if column not in summaries]
    else:
        values, extras = _measures(grid, table, shape, free, context)
    if not values:
        raise NoTableError(
            f"No column holds numbers ({listed(column.name for column in columns)}). If one should, "
            f"name it with {option('value_columns', 'NAME')}."
        )
    taken = {*values, *extras}
    rest = [column for column in free if column not in taken]
    flags = _flags(shape, values, rest, context)
    used = set(flags.values())
    if shape.across.indexes:
        used |= {
            c for c in rest if c.index in shape.across.whole or _follows_value(c, columns, taken)
        }
    keys = [c for c in rest if c not in used and (c.header or not c.empty)]
    return ValueColumns(values, flags, keys, extras)


def _follows_value(column: Column, columns: list[Column], values: set[Column]) -> bool:
    """Whether it only annotates a period's column, as Y2019N does Y2019."""
    near = [c for c in columns[max(0, column.index - 3) : column.index] if c in values]
    return any(column.header and column.header[:-1] == other.header for other in near)


def _under_periods(shape: Shape, columns: list[Column], context: Context) -> list[Column]:
    timed = set(shape.across.indexes)
    keyed = set(map(header_key, (*context.reading.area_columns, *context.reading.variable_columns)))
    return [
        column
        for column in columns
        if column.index in timed
        and header_key(column.name) not in keyed
        and not any(words.mentions(text, words.FLAG) for text in column.stack if not column.numbers)
    ]


def _is_summary(column: Column, first: int, last: int, context: Context) -> bool:
    keyed = (*context.reading.area_columns, *context.reading.variable_columns)
    if not (column.numeric or column.empty) or header_key(column.name) in map(header_key, keyed):
        return False
    if words.names_code(column.header) or column.role in (Role.AREA, Role.DIMENSION):
        return False
    return bool(column.numbers) and (column.index > first or is_summary(column.header))


def _measures(
    grid: Grid, table: Table, shape: Shape, columns: list[Column], context: Context
) -> tuple[list[Column], list[Column]]:
    """In a table with periods down: the columns of values, and the other numeric ones."""
    reading = context.reading
    keyed = {
        header_key(name)
        for entry in (
            *reading.area_columns,
            *reading.variable_columns,
            *reading.flag_columns,
            *reading.fixed,
        )
        for name in (entry, *entry.split(","))
    }
    free = [c for c in columns if not {header_key(c.name), f"#{c.index + 1}"} & keyed]
    numeric = [c for c in free if c.numeric and (c.numbers or c.role in (Role.UNKNOWN, Role.VALUE))]
    pinned = _pinned_values(columns, context)
    named = [column for column in free if column.role is Role.VALUE]
    named = [column for column in named if column.numbers] or named[:1]
    long = any(column.role is Role.VARIABLE and not column.numeric for column in columns)
    sole = pinned if context.said.value_columns or not reading.headers_are else []
    if not pinned and len(named) == 1 and (long or len(words.words_of(named[0].header)) > 1):
        sole = named
    if sole:
        return sole, [c for c in numeric if c not in sole and not _names_key(c)]
    counters = [column for column in numeric if _counts_rows(grid, table, column)]
    candidates = [column for column in numeric if column not in counters and column not in pinned]
    keys = _numeric_keys(grid, table, shape, columns, candidates, bool(pinned), context)
    chosen = {*candidates, *pinned, *named} - set(keys)
    if not chosen:
        # With no number anywhere, the last column is where they should have been.
        chosen = set(
            counters[-1:] or [c for c in free if c.header][-1:] * (table.stop - table.start <= 5)
        )
    # A column that is empty, or mostly mistyped, among columns of values is one of them.
    begins = min((column.index for column in chosen), default=0)
    chosen |= {
        column
        for column in free
        if column.index > begins
        and column.role is Role.UNKNOWN
        and column.header
        and column not in numeric
        and (column.numbers * 3 >= column.texts > 0 or (column.empty and len(chosen) > 1))
    }
    return [c for c in columns if c in chosen], [c for c in counters if c not in chosen]


def _pinned_values(columns: list[Column], context: Context) -> list[Column]:
    if (context.reading.header_levels or 1) > 1 and not context.said.value_columns:
        return []
    return pinned_columns(context, "value_columns", columns)


def _names_key(column: Column) -> bool:
    bare = len(words.words_of(column.header)) == 1 and not words.names_measure(column.header)
    spoken = column.role in (Role.AREA, Role.DIMENSION, Role.VARIABLE, Role.PERIOD, Role.FLAG)
    return (
        words.names_code(column.header)
        or (spoken and bare)
        or words.mentions(column.header, words.SCALE)
    )


def _counts_rows(grid: Grid, table: Table, column: Column) -> bool:
    """A row number, such as the index that pandas writes."""
    if words.is_one_of(column.header, _COORDINATES):
        return True
    if (
        not table.header
        or not words.names_counter(column.header)
        or not holds_only(grid, column, r"\d{1,15}")
    ):
        return False
    numbers = np.array(grid.texts_of(column.sample[column.sample > 0]), float)
    if words.fold(column.header) == "index":  # which may also be a price index
        return len(numbers) > 1 and numbers[0] <= 1 and bool((np.diff(numbers) > 0).all())
    stepping = len(numbers) > 1 and np.mean(np.diff(numbers) == 1) > 0.7
    return (
        column.index == 0
        and not column.header
        or stepping
        or len(set(numbers)) == len(numbers) > 1
        and bool(column.header)
    )


def _numeric_keys(
    grid: Grid,
    table: Table,
    shape: Shape,
    columns: list[Column],
    numeric: list[Column],
    has_values: bool,
    context: Context,
) -> list[Column]:
    """Codes, ages and the like: numbers that identify a row and measure nothing."""
    whole = [column for column in numeric if holds_only(grid, column, r"\d+(\.0)?")]
    if len(numeric) + has_values < 2 or not whole:
        return []
    cells = grid.cells[table.start : table.stop]
    cells = cells[(cells[:, [column.index for column in numeric]] > 0).any(axis=1)]

    def combined(some: list[Column], codes: np.ndarray) -> np.ndarray:
        for column in some:
            codes = pair_codes(codes, cells[:, column.index])
        return codes

    texts = [c for c in columns if not c.numeric and c.role not in (Role.FLAG, Role.REMARK)]
    series = combined(texts, np.zeros(len(cells), np.int64))
    observations = combined(shape.down.columns, series)
    # Where labels are written once for a group, the cells as they stand prove nothing.
    complete = all((cells[:, c.index] > 0).mean() > 0.7 for c in (*texts, *shape.down.columns))
    keys = []
    for column in sorted(whole, key=lambda column: not _names_key(column)):
        if len(keys) + 1 == len(numeric) + has_values:
            break
        with_it = combined([column], observations)
        separates = count_codes(with_it) >= 1.5 * count_codes(observations)
        if _names_key(column):
            steady = count_codes(combined([column], series)) <= 1.05 * count_codes(series)
            is_key = separates or steady or count_codes(with_it) > count_codes(observations)
        else:
            recurs = count_codes(combined([column], series)) * 2 <= len(cells)
            leads = column is not numeric[-1] and not words.names_measure(column.header)
            is_key = complete and separates and recurs and leads and not context.reading.aggregate
        if is_key or not holds_only(grid, column, r"0|[1-9]\d*(\.0)?|0\.0"):
            keys.append(column)
            observations = with_it
    return keys


def _flags(
    shape: Shape, values: list[Column], rest: list[Column], context: Context
) -> dict[Column, Column]:
    pinned = pinned_columns(context, "flag_columns", [*rest, *values])
    by_index = {column.index: column for column in values}

    def annotates(column: Column) -> bool:
        before = by_index.get(column.index - 1)
        unnamed = not column.header or column.index in shape.across.whole
        return before is not None and (
            column.role is Role.FLAG
            or column.header == f"{before.header}F"
            or (unnamed and not column.numeric and len(values) > 1)
        )

    beside = {by_index[c.index - 1]: c for c in rest if annotates(c) and not c.empty}
    if len(values) > 1 and len(pinned) != 1 and (len(beside) > 1 or shape.across.indexes):
        return beside
    named = [c for c in rest if c.role is Role.FLAG and (len(set(c.sample)) < 50)]
    # An empty column is still the flag column, but one with flags in it comes first.
    chosen = pinned or sorted(named, key=lambda column: column.empty)
    return dict.fromkeys(values, chosen[0]) if chosen else {}


def header_levels(
    grid: Grid, table: Table, shape: Shape, values: list[Column], context: Context
) -> list[list[str]]:
    """The header rows that name the columns of values: only as many as tell them apart."""
    across = shape.across
    depth = len(values[0].stack)
    main = table.header.index(table.main) if table.main in table.header and depth > 1 else 0
    rows = {
        level: _spread([column.stack[level] for column in values], values)
        for level in range(depth)
        if level not in across.levels
    }
    if across.indexes:
        times = [(across.whole.get(c.index), across.part.get(c.index)) for c in values]
        chosen = (
            {depth: [across.names.get(c.index, "") for c in values]}
            if any(c.index in across.names for c in values)
            else {}
        )
    else:
        times = [(None, None)] * len(values)
        chosen = {main: [c.stack[main] for c in values]} if depth else {}
        if depth and main < depth - 1:
            chosen = {main: rows[main]}

    def distinct(levels: dict[int, list[str]]) -> int:
        return len(set(zip(times, *levels.values(), strict=True)))

    spare = sorted(set(rows) - set(chosen), key=lambda level: (abs(level - main), level))
    for level in spare:
        more = chosen | {level: rows[level]}
        unnamed = not across.indexes and any(
            name and not any(names)
            for name, *names in zip(rows[level], *chosen.values(), strict=True)
        )
        if distinct(more) > distinct(chosen) or unnamed:
            chosen = more
    wanted = context.reading.header_levels or (1 if context.reading.headers_are else 0)
    for level in spare:
        if len(chosen) < wanted and all(rows[level]) and not _is_axis_title(rows[level][0]):
            chosen[level] = rows[level]
    if context.bound and len(chosen) != wanted and (across.indexes or wanted):
        raise misfit(f"{wanted} header row(s) named their values, and here {len(chosen)} do")
    if unused := [table.header[level] for level in spare if level not in chosen]:
        lines = at_lines(grid.lines[sorted(unused)].tolist())
        context.note(f"Left the header on {lines} out of the names, which differ without it.")
    levels = [chosen[level] for level in sorted(chosen)]
    return levels if across.indexes else _told_apart(levels, values, context)


def _is_axis_title(text: str) -> bool:
    return words.names_period(text) or words.is_one_of(text, _AXIS_TITLES)


def _spread(texts: list[str], values: list[Column]) -> list[str]:
    """A name over several columns stands in the first of them only."""
    spread, current = [], ""
    for text, column in zip(texts, values, strict=True):
        stands_alone = not text and sum(map(bool, column.stack)) == 0
        current = text or current
        spread.append("" if stands_alone else current)
    return spread


def _told_apart(levels: list[list[str]], values: list[Column], context: Context) -> list[list[str]]:
    """Names for columns with none, and for each `%` in `Men, %, Women, %`."""
    levels = levels or [[""] * len(values)]
    if len(values) == 1:
        return levels
    names = list(zip(*levels, strict=True))
    uses = Counter(names)
    own, previous = list(levels[-1]), ""
    for place, (name, column) in enumerate(zip(names, values, strict=True)):
        if not any(name):
            own[place] = f"column {column.index + 1}"
        elif uses[name] == 1:
            previous = own[place]
        elif previous and names[place - 1] != name:
            own[place] = f"{previous}, {own[place]}"
    told = [*levels[:-1], own]
    twins = Counter(zip(*told, strict=True))
    for name, column in reversed(list(zip(zip(*told, strict=True), values, strict=True))):
        if twins[name] > 1:
            raise UnreadableError(
                f"Several columns of values are headed {listed([column.header])}. Give each its own "
                f"header, or leave one out with {option('ignore_columns', f'#{column.index + 1}')}."
            )
    spelling = {header_key(name): name for name in context.remembered.value_columns}
    return [*told[:-1], [spelling.get(header_key(name), name) for name in own]]

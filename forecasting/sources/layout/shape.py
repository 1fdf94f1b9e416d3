"""Which way the periods run, and what the header says about each column of values."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from typing import Literal

from forecasting.sources import words
from forecasting.sources.context import Context, Doubt, listed, misfit, quoted
from forecasting.sources.grid import Grid
from forecasting.sources.layout.columns import Column, named_by
from forecasting.sources.layout.head import periods_in_header
from forecasting.sources.layout.table import Table, no_periods_error
from forecasting.sources.layout.time_columns import TimeColumns, are_parts, find_time_columns
from forecasting.sources.periods.axis import is_summary, part_number
from forecasting.sources.periods.stamps import is_part, read_stamp, split_header
from forecasting.sources.reading import option
from forecasting.sources.words import Role

Layout = Literal["down", "across", "grid"]
_QUARTER_WORDS = frozenset(word for word in words.QUARTER if len(word) > 3)
_DESCRIPTIONS = {
    "down": "periods down a column",
    "across": "periods across the header",
    "grid": "years one way and months or quarters the other",
}


@dataclass(frozen=True)
class HeaderTime:
    """The periods in a header, by column index."""

    whole: dict[int, str] = field(default_factory=dict)
    part: dict[int, str] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)  # what shares a cell with the period
    levels: frozenset[int] = frozenset()  # the header rows that hold them
    remarks: dict[int, str] = field(default_factory=dict)  # such as `provisional`

    @property
    def indexes(self) -> list[int]:
        return sorted(self.part or self.whole)


@dataclass(frozen=True)
class Shape:
    layout: Layout
    down: TimeColumns
    across: HeaderTime


def find_shape(grid: Grid, table: Table, columns: list[Column], context: Context) -> Shape:
    wanted = "down" if table.attributes else context.reading.layout
    heeded = [c for c in columns if not named_by(c, context.reading.ignore_columns)]
    across = HeaderTime() if wanted == "down" else _header_time(heeded, context)
    if context.bound and wanted != "down" and not across.indexes:
        raise misfit(f"they had {_DESCRIPTIONS[wanted or 'down']}, and this has none in its header")
    timed = set(across.indexes)
    stub = [column for column in columns if column.index not in timed]
    down = TimeColumns() if wanted == "across" else find_time_columns(grid, stub, context)
    pure = {text for index, text in across.whole.items() if index not in across.names}
    if across.whole and not across.part and down.part and not (down.whole and down.certain):
        return Shape("grid", TimeColumns(part=down.part), across)
    if across.part and not across.whole:
        if down.whole and down.years and not down.part:
            return Shape("grid", down, across)
        if not down.whole:
            return Shape("grid", TimeColumns(), across)
    if across.whole and not (down.whole and down.certain and _varies(down.whole, pure, across)):
        return Shape("across", TimeColumns(), across)
    if len(pure) > 1 and down.whole:
        raise Doubt(
            f"It has periods both in the column {quoted(down.whole.name)} and across the header.",
            "layout=down",
            "layout=across",
        )
    if wanted not in (None, "down") or not (down.columns or context.reading.period):
        raise no_periods_error([column.header for column in columns])
    if across.indexes:
        down = find_time_columns(grid, columns, context)
    return Shape("down", down, HeaderTime())


def _varies(column: Column, pure: set[str], across: HeaderTime) -> bool:
    """Whether a column of periods is more than a note, such as a base year, beside those across."""
    if len(set(across.whole.values())) > 1 and not words.names_period(column.header):
        return bool(not pure and column.header == "")
    return len(set(column.sample)) > 1 or not pure


def _header_time(columns: list[Column], context: Context) -> HeaderTime:
    levels = range(len(columns[0].stack) if columns else 0)
    rows = [{column.index: column.stack[level] for column in columns} for level in levels]
    if any(words.mentions(text, _QUARTER_WORDS) for row in rows for text in row.values()):
        rows = [{i: re.sub("^([1-4])[º°]", r"Q\1", t) for i, t in row.items()} for row in rows]
    found = [_periods_in(row) for row in rows]
    part_rows = [_parts_in(row, columns, any(f[0] for f in found), context) for row in rows]
    # `2019 Total` beside the months under 2019 is not where their year stands.
    counts = [len(whole) - sum(map(is_summary, names.values())) / 2 for whole, names in found]
    whole_level = max(levels, key=lambda level: (counts[level], level), default=None)
    part_level = max(levels, key=lambda level: len(part_rows[level]), default=None)
    if whole_level is None or part_level is None:
        return HeaderTime()
    (whole, names), part = found[whole_level], part_rows[part_level]
    part = _spread(part, part_level, columns)
    if part and (not whole or part_level == whole_level):
        if list(whole) == [columns[0].index] and columns[0].texts and not columns[0].numbers:
            year = dict.fromkeys(part, whole[columns[0].index])  # in the corner, above the labels
            return HeaderTime(year, part, {}, frozenset([part_level]))
        if whole and len(part) > len(whole):
            return _years_among_parts(whole, part, part_level)
        return HeaderTime(whole, {} if whole else part, names, frozenset([part_level]))
    if not whole:
        return HeaderTime()
    row = rows[whole_level]
    whole, names = _spread(whole, whole_level, columns), _spread(names, whole_level, columns)
    if not part:
        names, remarks = _one_name(whole, names, context)
        whole = _with_typos(whole, row, columns)
        return HeaderTime(whole, {}, names, frozenset([whole_level]), remarks)
    part = {i: part.get(i, rows[part_level][i]) for i in sorted({*part, *whole})}
    whole = {index: whole.get(index, "") for index in part}
    return HeaderTime(whole, part, names, frozenset([whole_level, part_level]))


def _one_name(
    whole: dict[int, str], names: dict[int, str], context: Context
) -> tuple[dict[int, str], dict[int, str]]:
    """`Output` and `Output (provisional)`, which never share a period, are one series."""
    places = zip(*(name.split() for name in names.values()), strict=False)
    shared = takewhile(lambda found: len(set(found)) == 1, places)
    stem = " ".join(found[0] for found in shared).rstrip(" -,:")
    apart = len(set(names.values())) > 1 and len(set(whole.values())) == len(whole)
    if not (stem and apart):
        return names, {}
    rests = {index: name.removeprefix(stem).strip(" -,:()") for index, name in names.items()}
    context.note(f"Took {listed(filter(None, rests.values()))} in the header for flags.")
    return dict.fromkeys(names, stem), rests


def _spread(found: dict[int, str], level: int, columns: list[Column]) -> dict[int, str]:
    """A period over several columns stands in the first of them only."""
    spread, current = dict(found), None
    for column in columns:
        if any(column.stack[: level + 1]):  # a new caption above ends it too
            current = found.get(column.index)
        elif current is not None and any(column.stack) and (column.numeric or column.empty):
            spread[column.index] = current
    return spread


def _years_among_parts(whole: dict[int, str], part: dict[int, str], level: int) -> HeaderTime:
    """A header such as `2019 Jan, Feb, Mar`, where the year is left to carry on."""
    return HeaderTime(dict(sorted((whole | part).items())), {}, {}, frozenset([level]))


def _periods_in(row: dict[int, str]) -> tuple[dict[int, str], dict[int, str]]:
    """The periods in a header row, and the names that share a cell with them."""
    found = zip(row.items(), periods_in_header(list(row.values())), strict=True)
    pure = {index: text for (index, text), is_pure in found if is_pure}
    # FAO's Y2019F and Y2019N are the flag and the note of Y2019.
    plain = {text for text in pure.values() if text[0].isalpha()}
    asides = {index for index, text in row.items() if text[:-1] in plain and text[-1].isalpha()}
    pure = {index: text for index, text in pure.items() if index not in asides}
    # Beside 2021 and 2022, `2021-2022` is the change between them.
    years = {text for text in pure.values() if text.isdigit()}
    spans = {i for i, text in pure.items() if text[:4] in years and _spans_years(text)}
    if len(spans) < len(years):
        asides |= spans
        pure = {index: text for index, text in pure.items() if index not in spans}
    split = {
        index: both
        for index, text in row.items()
        if index not in pure and index not in asides and (both := split_header(text))
    }
    # A word such as `actual` is only a remark, unless `budget` stands beside it for that period.
    remarked = {i: both for i, text in pure.items() if (both := _with_remark(text))}
    if len(split) > len(pure) and len({re.sub(r"\d", "", text) for text in pure.values()}) == 1:
        # Among gdp_2019 and pop_2019, mar_2019 is no month.
        remarked = {i: both for i, text in pure.items() if (both := split_header(text))}
    periods = [period for period, _ in (remarked | split).values()]
    if remarked and len(set(periods)) < len(periods):
        split |= remarked
        pure = {index: text for index, text in pure.items() if index not in remarked}
    uses = Counter(name for _, name in split.values())

    def names_values(name: str) -> bool:
        """Beside plain periods, a lone `Change since 2010` is a summary."""
        return uses[name] > 1 and not _derived(name) if pure else split_header(name) is None

    split = {index: both for index, both in split.items() if names_values(both[1])}
    whole = pure | {index: period for index, (period, _) in split.items()}
    return dict(sorted(whole.items())), {index: name for index, (_, name) in split.items()}


def _spans_years(period: str) -> bool:
    return all(stamp.spans_years for stamp in read_stamp(period).values())


def _with_remark(period: str) -> tuple[str, str] | None:
    both = split_header(period)
    if not both or not both[1].isalpha() or words.is_one_of(both[1], words.YEAR):
        return None
    return both if read_stamp(both[0]) == read_stamp(period) else None


def _derived(name: str) -> bool:
    return "%" in name or words.mentions(name, words.vocabulary("change growth rank diff vs"))


def _parts_in(
    row: dict[int, str], columns: list[Column], beside_years: bool, context: Context
) -> dict[int, str]:
    """The months or quarters in a header row."""
    expected = context.reading.layout == "grid"
    named = {index: text for index, text in row.items() if text and is_part(text)}
    if named and (expected or beside_years or are_parts(list(named.values()))):
        return _with_typos(named, row, columns)
    numbered = {index: text for index, text in row.items() if (part_number(text) or 99) <= 13}
    if expected or not numbered:
        return numbered
    numbers = [part_number(text) or 0 for text in numbered.values()]
    if not all(after in (before + 1, 1) for before, after in pairwise(numbers)):
        return {}
    # Ages and grades run on past twelve, or have others such as 0 and K beside them.
    for column in columns:
        text = row[column.index]
        near = column.numeric and column.index >= min(numbered) - 1 and column.index not in numbered
        if near and text and not is_summary(text) and column.role is not Role.PERIOD:
            return {}
    complete = set(numbers) in (set(range(1, 5)), set(range(1, 13)))
    if complete and not beside_years:
        context.note(
            f"Took the columns headed 1 to {max(numbers)} for parts of the year "
            f"({option('layout', 'down')} if they are variables)."
        )
    return numbered if complete or (beside_years and len(numbers) > len(set(numbers))) else {}


def _with_typos(
    timed: dict[int, str], row: dict[int, str], columns: list[Column]
) -> dict[int, str]:
    """A mistyped period among the others heads values too, which must not be lost."""
    first, last = min(timed), max(timed)
    lengths = {len(text) + slip for text in timed.values() for slip in (-1, 0, 1)}

    def is_typo(column: Column) -> bool:
        text = row[column.index]
        if column.index in timed or not (column.numeric and column.numbers):
            return False
        if is_summary(text) or _derived(text) or column.role is not Role.UNKNOWN:
            return False
        alike = len(text) in lengths and sum(map(str.isdigit, text)) >= 3
        if first < column.index < last:
            return alike or not (split_header(text) or (not text and any(column.stack)))
        return alike and column.index in (first - 1, last + 1)

    odd = {column.index: row[column.index] for column in columns if is_typo(column)}
    return timed if len(odd) > max(2, len(timed) / 5) else dict(sorted((timed | odd).items()))

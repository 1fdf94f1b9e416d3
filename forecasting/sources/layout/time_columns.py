"""Periods that run down the table: in one column, or as year, month and day in several."""

from dataclasses import dataclass

import numpy as np

from forecasting.errors import UnreadableError
from forecasting.sources import words
from forecasting.sources.context import Context, Doubt, quoted
from forecasting.sources.grid import Grid
from forecasting.sources.layout.columns import (
    Column,
    distinct_texts,
    holds_only,
    named_by,
    pinned_columns,
)
from forecasting.sources.periods.axis import is_boundary, is_summary, part_number
from forecasting.sources.periods.months import names_month
from forecasting.sources.periods.stamps import Unit, is_part, is_period, read_stamp, year_of
from forecasting.sources.words import Role

_WEEK = words.vocabulary("week weeks wk semaine woche semana hafta أسبوع")


@dataclass(frozen=True)
class TimeColumns:
    whole: Column | None = None  # full periods, or years
    part: Column | None = None  # months, quarters or weeks
    day: Column | None = None
    certain: bool = False  # by its header or an option, not only by the look of its cells
    years: bool = False  # `whole` holds nothing finer

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.whole, self.part, self.day) if column]


def names_week(header: str) -> bool:
    return words.mentions(header, _WEEK)


def find_time_columns(grid: Grid, columns: list[Column], context: Context) -> TimeColumns:
    if pinned := pinned_columns(context, "period_columns", columns):
        return _as_pinned(grid, pinned, context)
    said = context.reading
    taken = (*said.label_columns, *said.value_columns, *said.ignore_columns)
    free = [c for c in columns if not named_by(c, taken) and c.role not in (Role.VALUE, Role.FLAG)]
    whole = _whole_periods(grid, free)
    certain = whole is not None and (whole.role is Role.PERIOD or not whole.numeric)
    if whole and not certain and context.said.period:  # then they are values that look like years
        year = year_of(context.said.period)
        whole = whole if year in _years(grid, whole.sample) or _in_step(grid, whole) else None
    if whole and not _only_years(grid, whole):
        return TimeColumns(whole, certain=certain and whole.role is not Role.REMARK)
    parts = [column for column in free if column is not whole and _holds_parts(grid, column)]
    part = max(
        parts,
        key=lambda c: (
            len(distinct_texts(grid, c)[0]),
            not words.mentions(c.header, words.QUARTER),
        ),
        default=None,
    )
    days = [c for c in free if c.numeric and words.is_one_of(c.header, words.DAY)]
    day = days[0] if part and days and not names_week(part.header) else None
    if whole is None and part is None and not context.said.period:
        # No cell is a period, so only a header can tell.
        whole = next((column for column in free if words.names_period(column.header)), None)
    return TimeColumns(whole, part, day, certain, years=True)


def _as_pinned(grid: Grid, pinned: list[Column], context: Context) -> TimeColumns:
    if len(pinned) > 3:
        raise UnreadableError("period_columns takes at most three columns: year, month and day.")
    timed = [column for column in pinned if _share_of_periods(grid, column, loose=True) >= 0.5]
    whole = (timed or pinned)[0]
    rest = [column for column in pinned if column is not whole]
    year_elsewhere = context.reading.layout == "grid" or context.reading.period
    if not rest and not timed and year_elsewhere and (whole.numeric or _holds_parts(grid, whole)):
        return TimeColumns(None, whole, certain=True)
    rest.sort(key=lambda column: words.is_one_of(column.header, words.DAY))
    part, day = [*rest, None, None][:2]
    return TimeColumns(whole, part, day, certain=True, years=_only_years(grid, whole))


def _share_of_periods(grid: Grid, column: Column, *, loose: bool) -> float:
    texts, counts = distinct_texts(grid, column)
    step = max(1, len(texts) // 60)
    texts, counts = texts[::step], counts[::step]
    periods = np.array([is_period(text, loose) for text in texts], bool)
    if not periods.any():
        return 0
    # Some tables write the year only beside January, and some have a total after each year.
    beside = [is_part(text) or is_summary(text) for text in texts]
    return counts[periods | beside].sum() / counts.sum()


def _whole_periods(grid: Grid, columns: list[Column]) -> Column | None:
    timely = [c for c in columns if c.role is Role.PERIOD and not _is_export_time(grid, c)]
    if any(_in_step(grid, column) for column in timely):
        columns = [c for c in columns if c.role is not Role.PERIOD or c in timely]
    named = [c for c in columns if c.role is Role.PERIOD]
    found = [c for c in named if _share_of_periods(grid, c, loose=True) >= 0.3]
    if not any(_plainness(column) for column in found):
        others = [
            c
            for c in columns[:60]
            if c not in named
            and not (c.numeric and (words.names_code(c.header) or is_part(c.header)))
        ]
        found += [c for c in others if _share_of_periods(grid, c, loose=_in_step(grid, c)) >= 0.6]
    if not found:
        return None

    def rank(column: Column) -> tuple[int, bool, bool, bool]:
        """The header first; then a column that varies, and one not of bare numbers."""
        if _plainness(column):
            return _plainness(column), True, True, True
        heeded = column.role is not Role.REMARK
        varies = len(np.unique(column.sample)) > 1
        return 0, heeded and varies, column.role is Role.PERIOD, heeded and not column.numeric

    rivals = [column for column in found if rank(column) == max(map(rank, found))]
    if not _plainness(rivals[0]):
        return max(rivals, key=lambda column: _in_step(grid, column, fewest=1))
    best = max(rivals, key=lambda c: (not _only_years(grid, c), len(np.unique(c.sample))))
    for rival in rivals:
        if rival is not best and not _agree(grid, best, rival):
            raise Doubt(
                f"The columns {quoted(best.name)} and {quoted(rival.name)} hold different periods.",
                f"period_columns={best.name}",
                f"period_columns={rival.name}",
            )
    return best


def _is_export_time(grid: Grid, column: Column) -> bool:
    texts = distinct_texts(grid, column)[0]
    return len({text[:10] for text in texts}) < 3 and holds_only(grid, column, r".*\d:\d\d.*")


def _plainness(column: Column) -> int:
    """How surely the header says that this is the period."""
    if words.is_one_of(column.header, words.vocabulary("time_period ref_date ds")):
        return 2
    return int(words.names_period(column.header))


def _years(grid: Grid, cells: np.ndarray) -> np.ndarray:
    return np.array([year_of(text, True) or np.nan for text in grid.texts_of(cells[:300])], float)


def _in_step(grid: Grid, column: Column, fewest: int = 4) -> bool:
    """Periods follow one another; values that merely look like periods jump about."""
    texts = distinct_texts(grid, column)[0]
    if not any(is_period(text, True) for text in texts[:8]):
        return False
    stamps = [next(iter(read_stamp(text, True).values()), None) for text in texts]
    months = {s.year * 12 + s.number for s in stamps if s and s.year and is_boundary(s)}
    regular = np.isin(np.diff(sorted(months)), [1, 3, 9, 12, 60, 120])
    return len(months) >= max(fewest, 0.8 * len(texts)) and regular.sum() >= 0.8 * len(regular)


def _agree(grid: Grid, first: Column, second: Column) -> bool:
    """Whether one column only restates the other, as a year beside a date does."""
    gaps = np.abs(_years(grid, first.sample) - _years(grid, second.sample))
    twins = words.header_key(first.header) == words.header_key(second.header)
    if twins and (first.sample != second.sample).any() and second.index > first.index + 1:
        return False
    return bool(np.count_nonzero(gaps > 1) <= len(gaps) / 10)


def _only_years(grid: Grid, column: Column) -> bool:
    texts, counts = distinct_texts(grid, column)
    units = [{stamp.unit for stamp in read_stamp(text, True).values()} for text in texts[:200]]
    finer = [bool(found) and Unit.YEAR not in found for found in units]
    return bool(counts[:200][finer].sum() * 4 <= counts[:200].sum())


def _holds_parts(grid: Grid, column: Column) -> bool:
    """Whether the column holds months, quarters or weeks without their year."""
    texts, counts = distinct_texts(grid, column)
    if not texts or len(texts) > 80 or words.is_one_of(column.header, words.DAY):
        return False
    if names_week(column.header) and column.numeric:
        return len(words.words_of(column.header)) <= 2 and all(map(part_number, texts))
    numbered = [(part_number(text) or 99) <= 13 for text in texts]
    if counts[numbered].sum() >= 0.6 * counts.sum() and _names_parts(column):
        return True
    if column.numeric or column.role in (Role.AREA, Role.REMARK):
        return False
    parts = [text for text in texts if is_part(text)]
    fitting = [text in parts or is_summary(text) for text in texts]
    enough = bool(parts) if column.role is Role.PERIOD else are_parts(parts)
    return enough and counts[fitting].sum() >= 0.6 * counts.sum()


def _names_parts(column: Column) -> bool:
    """Whether the header makes months or quarters of small numbers."""
    header = column.header
    if words.fold(header) in ("m", "q") or (column.role is Role.UNKNOWN and names_month(header)):
        return True
    if column.role is not Role.PERIOD or words.is_one_of(header, words.YEAR):
        return False
    # The first month of a fiscal year is not January.
    fiscal = words.mentions(header, words.vocabulary("fiscal financial fy"))
    return words.names_period(header) or (words.names_calendar(header) and not fiscal)


def are_parts(texts: list[str]) -> bool:
    """Whether these are months or quarters though nothing says so. M1 to M3 are money stocks."""
    distinct = set(texts)
    terse = all(len(text) == 2 and text[0] in "mM" for text in distinct)
    return len(distinct) >= (6 if terse else 2)

"""The frequency of a delivery, and the first day of each of its periods."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

import numpy as np

from forecasting.errors import UnreadableError
from forecasting.periods import Frequency
from forecasting.sources.arrays import count_codes, pair_codes
from forecasting.sources.context import Context, Doubt, listed, quoted
from forecasting.sources.periods.axis import Axis, is_boundary
from forecasting.sources.periods.stamps import Stamp, Unit

_FINEST_FIRST = (Frequency.MONTHLY, Frequency.QUARTERLY, Frequency.YEARLY)
_AGGREGATES = ("aggregate=sum", "aggregate=mean", "aggregate=last")


@dataclass(frozen=True)
class Periods:
    """The lists and arrays follow the axis's distinct texts."""

    frequency: Frequency | None
    written_in: list[str]  # "" where unreadable
    days: np.ndarray  # the first day; the day itself where the cells are to be aggregated
    skipped: np.ndarray  # totals, and frequencies that were not asked for
    aggregated: bool = False


def settle_periods(axis: Axis, series: np.ndarray, context: Context, *, headers: bool) -> Periods:
    """`series` numbers each cell's series, and `headers` says that the periods head columns."""
    uses = np.bincount(axis.codes, minlength=len(axis.texts))
    stamps = [stamp if used else None for stamp, used in zip(axis.stamps, uses, strict=True)]
    summary = np.array([bool(stamp and stamp.unit is Unit.SUMMARY) for stamp in stamps], bool)
    only_summaries = not any(s and s.year and s.unit is not Unit.SUMMARY for s in stamps)
    if only_summaries or context.reading.frequency is Frequency.YEARLY:
        stamps = [s._replace(unit=Unit.YEAR) if s and s.unit is Unit.SUMMARY else s for s in stamps]
        summary &= np.array([not (stamp and stamp.year) for stamp in stamps], bool)
    stamps = [s if s and s.year and s.unit is not Unit.SUMMARY else None for s in stamps]
    if summary.any():
        context.note(f"Passed over the totals or means {_examples(axis, summary)}.")
    stamps = _months_as_dates(stamps, context)
    days = [
        _first_day(s, text, context) if s else None
        for s, text in zip(stamps, axis.texts, strict=True)
    ]
    units = [stamp.unit.value if stamp else "" for stamp in stamps]
    if context.reading.aggregate and (periods := _to_aggregate(units, days, summary, context)):
        return periods

    _date_frequencies(axis, stamps, units, series, context)
    frequency, skipped = _choose(axis, units, uses, context, headers=headers)
    units = ["" if unit == Unit.HALF else unit for unit in units]
    firsts = [
        _period_start(day, unit, stamp) if day and unit and stamp else None
        for day, unit, stamp in zip(days, units, stamps, strict=True)
    ]
    return Periods(frequency, units, np.array(firsts, "datetime64[D]"), skipped | summary)


def _months_as_dates(stamps: list[Stamp | None], context: Context) -> list[Stamp | None]:
    """Mar, Jun, Sep and Dec, with never a month between, are quarters, and each June a year."""
    found = {(s.year, s.number) for s in stamps if s and s.unit in (Unit.MONTH, Unit.DAY)}
    reading, numbers = context.reading, {number for _, number in found}
    step = reading.frequency.months if reading.frequency else 12 if len(numbers) == 1 else 3
    places = {number % step for number in numbers}
    is_run = len(found) > 5 and len(numbers) * step == 12 and len(places) == 1
    as_before = reading.frequency and reading.date_month and places == {reading.date_month % step}
    is_fiscal = reading.year_starts or reading.year_ends
    if step == 1 or not (is_run or as_before) or reading.aggregate or is_fiscal:
        return stamps
    return [
        s._replace(unit=Unit.DAY) if s and s.unit is Unit.MONTH and not s.spans_years else s
        for s in stamps
    ]


def _examples(axis: Axis, where: np.ndarray) -> str:
    return listed((axis.texts[place] for place in np.flatnonzero(where)), most=3)


def _period_start(day: date, unit: str, stamp: Stamp) -> date:
    frequency = Frequency(unit)
    return frequency.first_day(frequency.ordinal(day)) if stamp.unit is Unit.DAY else day


def _first_day(stamp: Stamp, text: str, context: Context) -> date:
    year = stamp.year or 1
    if stamp.unit in (Unit.DAY, Unit.YEAR, Unit.HALF):
        return date(year, stamp.number, stamp.day)
    starts = context.reading.year_starts or context.pins.get("year_starts")
    if ends := context.reading.year_ends:
        starts = ends % 12 + 1
        year -= ends < 12 and not stamp.spans_years
    if stamp.spans_years and not starts:
        raise Doubt(
            f"{quoted(text)} lies in a year that does not start in January. Give its first month.",
            *(f"year_starts={month}" for month in (4, 7, 10)),
        )
    starts = starts or 1
    if stamp.unit is Unit.MONTH:
        return date(year + (stamp.number < starts), stamp.number, 1)
    # A quarter that straddles two calendar quarters goes to the one with its middle month.
    middle = year * 12 + starts + 3 * (stamp.number - 1)
    return Frequency.QUARTERLY.first_day(middle // 3)


def _to_aggregate(
    units: list[str], days: list[date | None], summary: np.ndarray, context: Context
) -> Periods | None:
    """None where the periods already have the frequency that is wanted."""
    wanted = context.reading.frequency or Frequency.MONTHLY
    finer = [Unit.DAY.value, *_FINEST_FIRST[: _FINEST_FIRST.index(wanted)]]
    source = next((unit for unit in finer if unit in units), None)
    if source is None or units.count(wanted) > units.count(source):
        return None
    # Only the finest periods are combined: a coarser one among them is already a total.
    written = [source if unit == source else "" for unit in units]
    firsts = [day if unit else None for day, unit in zip(days, written, strict=True)]
    return Periods(wanted, written, np.array(firsts, "datetime64[D]"), summary, aggregated=True)


def _date_frequencies(
    axis: Axis, stamps: list[Stamp | None], units: list[str], series: np.ndarray, context: Context
) -> None:
    """A date does not say how long its period is: the spacing of all the dates does."""
    dated = {place: s for place, s in enumerate(stamps) if s and s.unit is Unit.DAY}
    if not dated:
        return
    _refuse_daily(axis, dated, series, context)
    months = {(stamp.year, stamp.number) for stamp in dated.values()}
    uses = np.bincount(axis.codes, minlength=len(stamps))
    others = Counter(unit for unit in units if unit in _FINEST_FIRST)
    frequency = context.reading.frequency
    if frequency is None and others.total() >= len(months):
        frequency = Frequency(others.most_common(1)[0][0])
    frequency = frequency or _spacing(months, axis.texts[next(iter(dated))], context)
    step = frequency.months
    places: Counter[int] = Counter()
    for place, stamp in dated.items():
        places[(stamp.number - 1) % step] += int(uses[place])
    usual = places.most_common(1)[0][0]
    known = context.reading.date_month
    # Where periods are usually written out, only a first or last day stands for one.
    sets_the_date = others.total() < len(months) and not context.remembered.frequency
    if step > 1 and (known or sets_the_date):
        context.pin(date_month=known or usual + 1)
    # Dates in each month of a yearly dataset are monthly, those in January included.
    years = {(year, (month - 1) // step) for year, month in months}
    crowded = len(months) > max(len(years) + 1, 1.25 * len(years))
    # Censuses fall on another day each time.
    wanders = len(years) == len(months) > 4 and places[usual] < 0.8 * places.total()
    for place, stamp in dated.items():
        offset = (stamp.number - 1) % step
        bounds = is_boundary(stamp) and offset == (0 if stamp.day == 1 else step - 1)
        expected = offset == (known - 1) % step if known else offset == usual and sets_the_date
        fits = step == 1 or wanders or (not crowded and (expected or (bounds and offset == usual)))
        units[place] = frequency.value if fits else Frequency.MONTHLY.value


def _spacing(months: set[tuple[int | None, int]], example: str, context: Context) -> Frequency:
    if len(months) == 1:
        if next(iter(months))[1] % 3 == 2:
            return Frequency.MONTHLY
        raise Doubt(
            f"One date, {quoted(example)}, does not show how long its period is.",
            *(f"frequency={frequency}" for frequency in _FINEST_FIRST),
        )
    for frequency in (Frequency.YEARLY, Frequency.QUARTERLY):
        aligned = Counter(month % frequency.months for _, month in months).most_common(1)[0][1]
        if len(months) - aligned <= max(len(months) >= 5, len(months) // 20):
            if frequency is Frequency.QUARTERLY and _half_yearly(months):
                raise _unsupported("half-yearly", example)
            return frequency
    is_one_a_year = len(months) > 4 and len({year for year, _ in months}) == len(months)
    return Frequency.YEARLY if is_one_a_year else Frequency.MONTHLY


def _half_yearly(months: set[tuple[int | None, int]]) -> bool:
    return len(months) >= 4 and len({month % 6 for _, month in months}) == 1


def _unsupported(kind: str, example: str) -> UnreadableError:
    return UnreadableError(
        f"Its periods are {kind}, such as {quoted(example)}. Only yearly, quarterly and monthly "
        "series can be forecast."
    )


def _refuse_daily(
    axis: Axis, dated: dict[int, Stamp], series: np.ndarray, context: Context
) -> None:
    month_of = np.zeros(len(axis.texts), np.int64)
    day_of = np.zeros(len(axis.texts), np.int64)
    for place, stamp in dated.items():
        month_of[place] = (stamp.year or 0) * 12 + stamp.number
        day_of[place] = month_of[place] * 32 + stamp.day
    if len(set(month_of[list(dated)])) == len(set(day_of[list(dated)])):
        return
    cells = month_of[axis.codes] > 0
    days = count_codes(pair_codes(series[cells], day_of[axis.codes[cells]]))
    months = count_codes(pair_codes(series[cells], month_of[axis.codes[cells]]))
    if days > max(months + 1, 1.5 * months) or (days, months) == (2, 1):
        raise Doubt(
            "It is daily or weekly: a series has several dates in one month, such as "
            f"{listed(axis.texts[place] for place in list(dated)[:3])}. Say how to make months "
            "of them.",
            *_AGGREGATES,
        )


def _choose(
    axis: Axis, units: list[str], uses: np.ndarray, context: Context, *, headers: bool
) -> tuple[Frequency | None, np.ndarray]:
    """The frequency, and which texts are passed over for having another."""
    written = np.array(units, object)
    cells = {unit: int(uses[written == unit].sum()) for unit in dict.fromkeys(units) if unit}
    nothing = np.zeros(len(units), bool)
    known = context.reading.frequency
    if not cells:
        return known, nothing
    usable = [frequency for frequency in _FINEST_FIRST if frequency in cells]
    commonest = max(cells, key=lambda unit: (cells[unit], -_rank(unit)))
    example = axis.texts[units.index(commonest)]
    if commonest == Unit.HALF and known not in usable:
        raise _unsupported("half-yearly", example)
    if known and known not in usable:
        _refuse_other_frequency(Frequency(commonest), known, example, context)
        return known, nothing
    frequency = known or Frequency(commonest)
    others = (written != frequency.value) & (written != "")
    share = uses[others].sum() / sum(cells.values())
    # A block of other periods is the publisher's design; a few are somebody's slip.
    by_design = headers or (share > 0.05 and others.sum() >= 3)
    policy = context.reading.other_frequencies
    if not others.any() or policy == "quarantine" or not (by_design or policy == "skip"):
        return frequency, nothing
    if not known and not (headers and frequency is usable[0]):
        found = ", ".join(f"{f} such as {quoted(axis.texts[units.index(f)])}" for f in usable)
        raise Doubt(
            f"It has periods of several frequencies: {found}.",
            *(f"frequency={frequency}" for frequency in usable),
        )
    if not (headers or context.said.frequency or policy):
        return frequency, nothing
    if not headers and not by_design and not context.said.other_frequencies:
        return frequency, nothing
    context.pin(other_frequencies="skip")
    context.note(f"Passed over the periods that are not {frequency}: {_examples(axis, others)}.")
    return frequency, others


def _rank(unit: str) -> int:
    return _FINEST_FIRST.index(Frequency(unit)) if unit in _FINEST_FIRST else len(_FINEST_FIRST)


def _refuse_other_frequency(
    found: Frequency, wanted: Frequency, example: str, context: Context
) -> None:
    """A plain file is left to the quality gate, which names each row."""
    difference = f"its periods are {found}, such as {quoted(example)}, and not {wanted}"
    choices = _AGGREGATES if found.months < wanted.months else ()
    if context.bound:
        raise Doubt(
            f"It does not fit this dataset's earlier deliveries: {difference}. If these are other "
            "series, load it into another dataset.",
            *choices,
        )
    if not context.remembered.frequency:
        raise Doubt(f"I{difference[1:]}.", *(choices or [f"frequency={found}"]))

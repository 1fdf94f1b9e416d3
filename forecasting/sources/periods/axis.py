"""A column or header row of periods, read as a whole."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from zoneinfo import ZoneInfo

import numpy as np

from forecasting.periods import Frequency
from forecasting.sources import words
from forecasting.sources.arrays import distinct_pairs
from forecasting.sources.context import Context, Doubt, misfit, quoted
from forecasting.sources.labels import Labels
from forecasting.sources.periods.months import language_of
from forecasting.sources.periods.stamps import ROMAN, Readings, Stamp, Unit, month_word, read_stamp
from forecasting.sources.reading import option

_DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Axis:
    codes: np.ndarray  # for each row or cell, its place in `texts` and `stamps`
    texts: list[str]
    stamps: list[Stamp | None]

    def take(self, places: np.ndarray) -> "Axis":
        return Axis(self.codes[places], self.texts, self.stamps)


def read_axis(labels: Labels, context: Context) -> Axis:
    """Periods, or bare month and quarter names."""
    texts = labels.names
    language = context.reading.language or language_of(map(month_word, texts))
    if language:
        context.pin(language=language)
    readings = column_readings(texts, language)
    choices = ("", _date_order(texts, readings, context), _unit(texts, readings, context))
    stamps = [next((found[key] for key in choices if key in found), None) for found in readings]
    stamps = _with_counted_parts(texts, stamps)
    # Some publishers number the year's total as its thirteenth month.
    for place, text in enumerate(texts):
        if re.fullmatch(r"\d{4}13", text) and not stamps[place] and f"{text[:4]}12" in texts:
            stamps[place] = Stamp(Unit.SUMMARY, int(text[:4]))
    return Axis(labels.codes, texts, _in_local_time(texts, stamps, context))


def _with_counted_parts(texts: list[str], stamps: list[Stamp | None]) -> list[Stamp | None]:
    """Years whose parts are numbered only to 2 or 4, as in 2019-4, 2020-1, have no months."""
    found = [re.fullmatch(r"(\d{4}) ?[-./] ?(\d)", text) for text in texts]
    pairs = [(int(match[1]), int(match[2])) for match in found if match]
    unit = {2: Unit.HALF, 4: Unit.QUARTER}.get(max((part for _, part in pairs), default=0))
    if not unit or len(pairs) < max(5, 0.6 * len(texts)) or min(part for _, part in pairs) < 1:
        return stamps
    years = [Stamp(Unit.SUMMARY, s.year) if s and s.unit is Unit.YEAR else s for s in stamps]
    return [
        Stamp(unit, int(m[1]), int(m[2])) if m else s for m, s in zip(found, years, strict=True)
    ]


def column_readings(texts: list[str], language: str | None = None) -> list[Readings]:
    """Among years, 20199 is a slip and not a spreadsheet's serial date."""
    readings = [read_stamp(text, True, language) for text in _as_meant(texts)]
    serials = [bool(re.fullmatch(r"\d{5}", text)) for text in texts]
    if sum(serials) * 2 > sum(map(bool, readings)):
        return readings
    return [{} if serial else found for serial, found in zip(serials, readings, strict=True)]


def _as_meant(texts: list[str]) -> list[str]:
    """Beside 2019.09, 2019.1 is October. Among years, the 2 of `2002 2` marks a footnote."""
    if any(re.fullmatch(r"\d{4}\.0[2-9]", text) for text in texts[:200]):
        return [re.sub(r"^(\d{4}\.1)$", r"\g<1>0", text) for text in texts]
    years = {text for text in texts if len(text) == 4 and text.isdigit()}
    if len(years) < 0.7 * len(texts):
        return texts
    return [t[:4] if re.fullmatch(r"\d{4} \d", t) and t[:4] not in years else t for t in texts]


def read_parts(labels: Labels, header: str, context: Context) -> Axis:
    """Months or quarters beside a year: by name, or by number if the header or range says which."""
    axis = read_axis(labels, context)
    numbers = [part_number(text) for text in labels.names]
    unit = _numbered_unit([number for number in numbers if number], header, context)
    # A row without a month after every year is that year's total; a single one is a slip.
    blanks_are_totals = labels.blank.sum() > max(1, len(labels.codes) / 20)
    # In any language, a label that comes as often as each of the twelve months is no thirteenth.
    uses = np.bincount(labels.codes, minlength=len(numbers))
    named = {
        (s.unit, s.number): n for s, n in zip(axis.stamps, uses, strict=True) if s and not s.year
    }
    is_whole = sorted(found for found, _ in named) in ([Unit.MONTH] * 12, [Unit.QUARTER] * 4)
    usual = 0.75 * np.median(list(named.values())) if is_whole else np.inf
    usual = max(usual, 2 * (context.pins["layout"] == "down"))
    known = [text for text, stamp in zip(labels.names, axis.stamps, strict=True) if stamp]
    stamps: list[Stamp | None] = []
    for text, number, stamp, used in zip(labels.names, numbers, axis.stamps, uses, strict=True):
        is_extra = used >= usual and not number and not re.search(r"\d{4}", text)
        is_extra = is_extra and not get_close_matches(text, known, cutoff=0.75)  # a slip
        if number and number <= (12 if unit is Unit.MONTH else 4):
            stamps.append(Stamp(unit, None, number))
        elif stamp is None and (is_extra or _names_whole_year(text) if text else blanks_are_totals):
            stamps.append(Stamp(Unit.SUMMARY))
        else:
            stamps.append(stamp if stamp and stamp.year is None else None)
    return Axis(labels.codes, labels.names, stamps)


def part_number(text: str) -> int | None:
    plain = words.fold(text).removesuffix(".0").rstrip(".")
    number = int(plain) if plain.isascii() and plain.isdigit() and len(plain) <= 2 else None
    return number or ROMAN.get(plain)


def is_summary(text: str) -> bool:
    return words.mentions(text, words.TOTAL)


def _names_whole_year(text: str) -> bool:
    return part_number(text) == 13 or is_summary(text) or words.is_one_of(text, words.YEAR)


def _numbered_unit(numbers: list[int], header: str, context: Context) -> Unit:
    if words.mentions(header, words.QUARTER):
        return Unit.QUARTER
    if not numbers or words.mentions(header, words.MONTH) or max(numbers) > 4:
        return Unit.MONTH
    if context.reading.frequency in (Frequency.MONTHLY, Frequency.QUARTERLY):
        return Unit(context.reading.frequency.value)
    if max(numbers) == 4:
        context.note("Took the parts of a year numbered 1 to 4 for quarters.")
        return Unit.QUARTER
    raise Doubt(
        f"The parts of a year numbered up to {max(numbers)} may be months or quarters.",
        "frequency=monthly",
        "frequency=quarterly",
    )


def within_years(years: Axis, parts: Axis, context: Context) -> Axis:
    """Each month or quarter in its year."""
    codes, firsts = distinct_pairs(years.codes, parts.codes)
    pairs = [(years.codes[place], parts.codes[place]) for place in firsts]
    texts = [f"{years.texts[year]} {parts.texts[part]}".strip() for year, part in pairs]
    stamps: list[Stamp | None] = []
    for year, part in ((years.stamps[a], parts.stamps[b]) for a, b in pairs):
        whole = year and year.year and year.unit is Unit.YEAR
        if part and part.unit is Unit.SUMMARY and not whole:
            stamps.append(part)
        elif year and part and whole:
            stamps.append(part._replace(year=year.year, spans_years=year.spans_years))
        else:
            stamps.append(None)
    _note_first_month(texts, stamps, context)
    return Axis(codes, texts, stamps)


def on_days(months: Axis, days: Labels) -> Axis:
    codes, firsts = distinct_pairs(months.codes, days.codes)
    texts, stamps = [], []
    for place in firsts:
        month, day = months.stamps[months.codes[place]], part_number(days.at(place))
        texts.append(f"{months.texts[months.codes[place]]} {days.at(place)}")
        found = read_stamp(f"{month.year}-{month.number}-{day}") if month and day else {}
        stamps.append(found.get(""))
    return Axis(codes, texts, stamps)


def _note_first_month(texts: list[str], stamps: list[Stamp | None], context: Context) -> None:
    """Months that run from July to June under one year belong to two calendar years."""
    if context.reading.year_starts or context.reading.year_ends:
        return
    by_year: dict[int | None, list[int]] = {}
    months = [stamp for stamp in stamps if stamp and stamp.unit is Unit.MONTH]
    for stamp in months:
        by_year.setdefault(stamp.year, []).append(stamp.number)
    longest = max(map(len, by_year.values()), default=0)
    orders = [order for order in by_year.values() if len(order) == longest]
    if longest < 3 or not all(_wraps(order) for order in orders):
        return
    first = orders[0][0]
    if all(stamp.spans_years for stamp in months):
        context.pin(year_starts=first)
        return
    last = (first - 2) % 12 + 1
    raise Doubt(
        f"Its months run from {calendar.month_name[first]} into the next year, from "
        f"{quoted(texts[0])} on. A year may be named for its start or its end, or be a calendar "
        "year.",
        f"year_starts={first}",
        f"year_ends={last}",
        "year_starts=1",
    )


def _wraps(months: list[int]) -> bool:
    return 1 in months[1:] and all(step % 12 == 1 for step in np.diff(months))


def _date_order(texts: Sequence[str], readings: Sequence[Readings], context: Context) -> str:
    dated = [(t, r) for t, r in zip(texts, readings, strict=True) if r.keys() & set(_DATE_ORDERS)]
    if context.said.date_order or not dated:
        return context.said.date_order or ""
    read = {order: [r[order] for _, r in dated if order in r] for order in _DATE_ORDERS}
    most = max(map(len, read.values()))
    # A mistyped date or two must not turn all the others around.
    orders = [o for o in read if read[o] and len(read[o]) >= most - max(most > 2, most // 10)]
    # Unless they make a run of days, as 01/01 to 13/01 do.
    runs = [o for o in orders if len(read[o]) == most and _within_weeks(read[o])]
    if runs and any(len(read[order]) < most for order in orders):
        orders = [order for order in orders if len(read[order]) == most]
    bounded = [o for o in orders if sum(map(is_boundary, read[o])) >= 0.75 * len(dated)]
    if known := context.remembered.date_order:
        if known in orders and (known in bounded or not bounded or len(dated) < 3):
            return known
        raise misfit(
            f"their dates were in the order {known}, which does not suit {quoted(dated[-1][0])}",
            f"date_order={(bounded or orders)[0]}",
        )
    if bounded and not context.reading.aggregate:
        if len(bounded) == 1 and (others := [o for o in orders if read[o] != read[bounded[0]]]):
            context.note(
                f"Read dates such as {quoted(dated[-1][0])} in the order {bounded[0]}, which puts "
                f"them on first or last days of months ({option('date_order', others[0])} if not)."
            )
        orders = bounded
    orders = [o for o in orders if len(read[o]) == max(len(read[other]) for other in orders)]
    if len({tuple(read[order]) for order in orders}) == 1:
        if len(orders) == 1:
            context.pin(date_order=orders[0])
        return orders[0]
    text = next(t for t, r in dated if len({r.get(order) for order in orders}) > 1)
    raise Doubt(
        f"Nothing shows which number is the month in dates such as {quoted(text)}.",
        *(f"date_order={order}" for order in orders),
    )


def _within_weeks(stamps: list[Stamp]) -> bool:
    return len({(stamp.year, stamp.number) for stamp in stamps}) <= max(1, len(stamps) / 6)


def is_boundary(stamp: Stamp) -> bool:
    return stamp.day in (1, calendar.monthrange(stamp.year or 2000, stamp.number)[1])


def _unit(texts: Sequence[str], readings: Sequence[Readings], context: Context) -> str:
    """Whether 2009-10 is a school year or a month, and 2009 II a quarter or a month."""
    units = (Unit.YEAR, Unit.QUARTER, Unit.MONTH)
    votes = {unit: sum(unit in found for found in readings) for unit in units}
    best = [unit for unit in units if votes[unit] == max(votes.values())]
    if len(best) == 1 or not votes[best[0]]:
        return best[0]
    if (known := context.reading.frequency) and known.value in best:
        return known.value
    # Several years with just one month each, and always the next one, are no months.
    if votes[best[0]] > 1 and (best[0] is Unit.YEAR or votes[best[0]] >= 4):
        return best[0]
    written = {found[""].unit for found in readings if "" in found} & set(best)
    if len(written) == 1:
        return written.pop()
    text = next(text for text, found in zip(texts, readings, strict=True) if best[0] in found)
    raise Doubt(
        f"The period {quoted(text)} may be {' or '.join(best)}.",
        *(f"frequency={unit}" for unit in best),
    )


def _in_local_time(
    texts: Sequence[str], stamps: list[Stamp | None], context: Context
) -> list[Stamp | None]:
    """Midnight on the first, written in UTC, falls in the month before for half the world."""
    zone = context.reading.timezone
    local = []
    for text, stamp in zip(texts, stamps, strict=True):
        moment = stamp.instant if stamp else None
        if moment and zone:
            day = moment.astimezone(ZoneInfo(zone))
            stamp = Stamp(Unit.DAY, day.year, day.month, day.day)
        elif stamp and _late_on_last_day(stamp) and not context.reading.aggregate:
            raise Doubt(
                f"The time {quoted(text)} may be midnight of the next month where it was recorded. "
                "Name that place's time zone.",
                "timezone=Europe/Berlin",
                "timezone=UTC",
            )
        local.append(stamp)
    return local


def _late_on_last_day(stamp: Stamp) -> bool:
    late = stamp.instant is not None and stamp.instant.hour >= 10 and stamp.instant.minute != 59
    return late and stamp.day > 1 and is_boundary(stamp)

"""Reads the periods that people write in settings and in frames."""

import re
from datetime import date
from numbers import Real

from forecasting.errors import UsageError
from forecasting.periods import Frequency

_YEAR = re.compile(r"(\d{4})(?:\.0)?")
_SCHOOL_YEAR = re.compile(r"(\d{4})(?:/(\d\d|\d{4})|[-–](\d{4}|1[3-9]|[2-9]\d|00))")
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])")
_MONTH = re.compile(r"(\d{4})(?:-m|-|m|/)(\d\d?)")
_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[t ]\d\d:.*)?")


def read_period(value: object) -> tuple[date, Frequency | None]:
    """A day in the period, and the frequency if the way it is written shows one."""
    if isinstance(value, date):
        return date(value.year, value.month, value.day), None
    text = str(value).strip().lower() if isinstance(value, str | Real) else ""
    try:
        if match := _YEAR.fullmatch(text):
            return date(int(match[1]), 1, 1), Frequency.YEARLY
        if match := _QUARTER.fullmatch(text):
            return date(int(match[1]), 3 * int(match[2]) - 2, 1), Frequency.QUARTERLY
        if (match := _MONTH.fullmatch(text)) and 1 <= int(match[2]) <= 12:
            return date(int(match[1]), int(match[2]), 1), Frequency.MONTHLY
        if (match := _SCHOOL_YEAR.fullmatch(text)) and text[-2:] == str(int(match[1]) + 1)[-2:]:
            return date(int(match[1]), 1, 1), Frequency.YEARLY
        if match := _DAY.fullmatch(text):
            return date(int(match[1]), int(match[2]), int(match[3])), None
    except ValueError:
        pass  # such as a 30th of February: the message below covers it
    shown = repr(value) if isinstance(value, str) else value
    raise UsageError(
        f"cannot read the period {shown}: write it as 2019, 2019-Q1, 2019-03 or 2019-03-01"
    )


def periods_in(text: str, frequency: Frequency, year_starts: int) -> range:
    """A quarter or a year counts whole. A year is the one that begins in its `year_starts`."""
    day, written_in = read_period(text)
    first, span = frequency.ordinal(day), written_in or frequency
    if span is Frequency.YEARLY:
        first += -((1 - year_starts) // frequency.months) % frequency.season
    return range(first, first + max(span.months // frequency.months, 1))

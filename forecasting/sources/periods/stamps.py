"""Every way in which one text can be read as a period. The column chooses among them."""

import re
from datetime import UTC, date, datetime, timedelta
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from forecasting.sources import words
from forecasting.sources.periods.months import month_named, words_for_quarter
from forecasting.sources.words import fold, vocabulary, without_article


class Unit(StrEnum):
    YEAR = "yearly"
    HALF = "half-yearly"
    QUARTER = "quarterly"
    MONTH = "monthly"
    DAY = "daily"
    SUMMARY = "summary"  # the year's total or mean, among its months or quarters


class Stamp(NamedTuple):
    unit: Unit
    year: int | None = None  # None for a bare month or quarter
    number: int = 1  # of the month, quarter or half
    day: int = 1
    spans_years: bool = False  # as 2019/20 does
    instant: datetime | None = None  # where the text has a time and an offset


# Keyed by the choice that each reading needs: "" for none, a date order, or a Unit.
Readings = dict[str, Stamp]

_YEARS = range(1700, 2201)
_NUMERALS = "i ii iii iv v vi vii viii ix x xi xii"
ROMAN = {name: number for number, name in enumerate(_NUMERALS.split(), start=1)}
_ORDINALS = {
    word: number
    for number, entries in enumerate(
        (
            "first premier primer اول",
            "second segundo ثاني",
            "third tercer ثالث",
            "fourth cuarto رابع",
        ),
        start=1,
    )
    for word in vocabulary(entries)
}
_STATUS = vocabulary(
    "p r e f a b est estimate estimated estimates prov provisional prel prelim preliminary "
    "revised rev final actual forecast projected projection proj"
)
_FILLER = (
    words.YEAR
    | _STATUS
    | vocabulary("y cy ay mid de del of st nd rd th er re ème o г года م 月 日 년 월 일 第")
)
_HALF = vocabulary("h s half semester semestre halbjahr hj")
_FOOTNOTE = re.compile(
    r"(?:\s*(?:[*†‡]+|\[[^\]]*\]|\((?:[a-hj-uw*]{1,2}|\d\d?)\))|\s+[\da-z][)/])+$"
)
_TIME_OF_DAY = re.compile(
    r"(?<=\d)(?:t|,?\s+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*"
    r"(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_QUARTER_AS_MONTHS = re.compile(r"(?<!\d)(1|4|7|10) ?[-~〜] ?(3|6|9|12) ?(?:月期?|\.)$")
_CODES = (
    (r"^(\d{4})jj00$", r"\1"),  # Statistics Netherlands
    (r"^(\d{4})[. ]+([1-4])/4$", r"\1 q\2"),  # Statistics Korea
    (r"^m(\d{4})(\d\d)$", r"\1 m\2"),  # Statistics South Africa
    (r"^\((\S+)\) \1$", r"\1"),  # .Stat, which writes a code before its label
    (r"第?([1-4])(?:季度?|四半期)$", r" q\1"),
)
_SUPERSCRIPTS = dict.fromkeys(map(ord, "⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾"))


@lru_cache(maxsize=1 << 16)
def read_stamp(text: str, loose: bool = False, language: str | None = None) -> Readings:
    """`loose` is for a column known to hold periods, where 201903 or 43525 is no mere number."""
    if len(text) > 48:
        return {}
    text = re.sub(r"(?<=[年月])(?:\s*[底末]|份)", "", text)  # the end of the period
    text = _FOOTNOTE.sub("", fold(text.translate(_SUPERSCRIPTS)).strip().lstrip("'"))
    text = re.sub(r"^(\d{4,})[.,]0+$|^(\S+): \2$", lambda match: match[1] or match[2], text)
    if loose:  # a year in a cell formatted with a thousands mark
        text = re.sub(r"^([12])[,. ](\d{3})$", r"\1\2", text)
    text = re.sub(r"^x(?=\d{4})", "", text)  # as R starts a name
    text = _QUARTER_AS_MONTHS.sub(_as_quarter, text)
    text = re.sub("[一二三四](?=季)", lambda match: str("一二三四".index(match[0]) + 1), text)
    for pattern, plain in _CODES:
        text = re.sub(pattern, plain, text)
    clock = _TIME_OF_DAY.search(text)
    found = _read(text[: clock.start()] if clock else text, loose, language)
    if clock and clock[4]:
        return {key: _with_instant(stamp, clock) for key, stamp in found.items()}
    return found


def _as_quarter(months: re.Match[str]) -> str:
    return f" q{int(months[2]) // 3}" if int(months[2]) - int(months[1]) == 2 else months[0]


def is_period(text: str, loose: bool = False) -> bool:
    """Whether the text can be a period with its year."""
    return any(map(str.isdigit, text)) and any(s.year for s in read_stamp(text, loose).values())


def year_of(text: str, loose: bool = False) -> int | None:
    return next((stamp.year for stamp in read_stamp(text, loose).values()), None)


def is_part(text: str) -> bool:
    """Whether the text names a month or quarter without its year."""
    return any(stamp.year is None for stamp in read_stamp(text).values())


def month_word(text: str) -> str:
    return "".join(word for word in _letters(fold(text)) if word not in _FILLER)


def split_header(header: str) -> tuple[str, str] | None:
    """The period and the name in a header that has both, such as `Pupils 2017-18`."""
    if len(header) > 300 or not re.search(r"\d{4}", header):
        return None
    spots = [match.span() for match in re.finditer(r"[^\W\d_]+|\d+", header)]
    for length in range(min(4, len(spots) - 1), 0, -1):
        for first in (len(spots) - length, 0):
            period = header[spots[first][0] : spots[first + length - 1][1]]
            rest = header[: spots[first][0]] if first else header[spots[length - 1][1] :]
            if (name := _name_beside(period, rest)) is not None:
                return period, name
    for middle in re.finditer(r"(?<![\d=])\d{4}(?:[-/]\d{2,4})?(?![\d=])", header):
        rest = f"{header[: middle.start()].rstrip(' _,')} {header[middle.end() :].lstrip(' _,')}"
        if (name := _name_beside(middle[0], rest)) is not None:
            return middle[0], name
    return None


def period_in(label: str) -> str:
    return label if is_period(label) else (split_header(label) or [""])[0]


def _name_beside(period: str, rest: str) -> str | None:
    # A letter beside the period belongs to the name: 2019 F and 2019 M are two variables.
    letters = set(_letters(fold(period)))
    if letters & (_STATUS | {"o", "y"}) or not re.search(r"\d{4}", period) or not is_period(period):
        return None
    if not letters and re.search(r"\d\s+\d|^\d\d?_", period):  # Grade 5 2019 is not May
        return None
    if letters and rest.rstrip().endswith(("-", "–")) and is_part(rest.strip(" -–")):
        return None  # Jan-May 2022 is the year to date
    name = re.sub(r"\(\s*\)|\[\s*\]", "", rest).strip(" _-.,:;/|\n").rstrip("([ ").lstrip(")] ")
    if name.count("(") != name.count(")"):
        name = name.replace("(", "").replace(")", "")
    return None if re.fullmatch(r"[\d\W_]*", name) and "%" not in name else name


def _letters(text: str) -> list[str]:
    return [without_article(word) for word in re.findall(r"[^\W\d_]+", text)]


def _read(text: str, loose: bool, language: str | None) -> Readings:
    numbers = re.findall(r"[0-9]+", text)
    letters = _letters(text)
    if len(numbers) > 6 or len(letters) > 4 or re.search(r"[%=<>$+]|\de-\d", text):
        return {}
    names = [word for word in letters if word not in _FILLER]
    if names:
        return _read_named(names, numbers, language)
    if "fy" in letters and len(numbers) == 1 and len(numbers[0]) == 2:
        return _one(Unit.YEAR, _full_year(numbers[0]))
    if {"月", *vocabulary("월")} & set(letters) and len(numbers) == 1:
        return _one(Unit.MONTH, None, int(numbers[0]))
    marks = re.sub(r"[^\W_]+|\s|[()]", "", text)
    if text.startswith(("-", ".")) or set(marks) - set("-/._") or not numbers:
        return {}
    if len(numbers) == 1:
        return _read_number(numbers[0], loose or bool(letters))
    if len(numbers) == 2:
        return _read_pair(numbers[0], numbers[1], marks.rstrip(".") or marks[:1], loose)
    if len(numbers) == 6 and len(numbers[0]) == 4:
        return _read_range(_read_date(*numbers[:3]), _read_date(*numbers[3:]))
    return _read_date(*numbers) if len(numbers) == 3 else {}


def _read_number(digits: str, loose: bool) -> Readings:
    number = int(digits)
    if len(digits) == 4:
        return _one(Unit.YEAR, number)
    if not loose:
        return {}
    if len(digits) == 5 and 10_000 < number < 80_000:  # a spreadsheet's count of days
        return _day(date(1899, 12, 30) + timedelta(number))
    if len(digits) == 6:
        return _read_pair(digits[:4], digits[4:], "-", loose)
    if len(digits) == 8:
        as_date = _read_date(digits[:4], digits[4:6], digits[6:])
        return as_date or _read_pair(digits[:4], digits[4:], "-", loose)
    if 11 <= len(digits) <= 13 and number % 3_600_000 == 0:  # milliseconds, as pandas writes JSON
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=number)
        return {key: stamp._replace(instant=moment) for key, stamp in _day(moment).items()}
    return {}


def _read_pair(first: str, second: str, mark: str, loose: bool) -> Readings:
    # 2019.1 may be January, October or a first quarter, and 2019.03 may be a value.
    if mark == "." and (not loose or len(second) == 1):
        quarter = _one(Unit.QUARTER, int(first), int(second)) if loose else {}
        return {Unit.QUARTER: quarter[""]} if quarter else {}
    if len(first) <= 2 and len(second) == 4:
        return _one(Unit.MONTH, int(second), int(first))
    if len(first) == len(second) == 2 and loose and mark in "-/":
        year = _full_year(first)
        month = _one(Unit.MONTH, _full_year(second), int(first)) if mark == "/" else {}
    elif len(first) == 4:
        year = int(first)
        month = _one(Unit.MONTH, year, int(second)) if len(second) <= 2 else {}
    else:
        return {}
    if year not in _YEARS or second not in (str(year + 1), str(year + 1)[2:]):
        return {Unit.MONTH: month[""]} if month else {}
    found: Readings = {Unit.YEAR: Stamp(Unit.YEAR, year, spans_years=True)}
    return found | ({Unit.MONTH: month[""]} if month else {})


def _read_date(first: str, second: str, third: str) -> Readings:
    if len(first) == 4:
        return _one(Unit.DAY, int(first), int(second), int(third)) if len(third) <= 2 else {}
    if len(first) > 2 or len(second) > 2 or len(third) not in (2, 4):
        return {}
    orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
    if len(first) == len(third) == 2:
        orders["ymd"] = (first, second, third)
    return {
        order: stamp
        for order, (year, month, day) in orders.items()
        for stamp in _one(Unit.DAY, _full_year(year), int(month), int(day)).values()
    }


def _read_range(first: Readings, last: Readings) -> Readings:
    """A week written as its first and last day counts where its middle falls."""
    if not first or not last:
        return {}
    start, end = (date(s[""].year or 1, s[""].number, s[""].day) for s in (first, last))
    days = (end - start).days
    if days == 6:
        return _day(start + timedelta(3))
    if start.day == 1 and 27 <= days <= 30:
        return _one(Unit.MONTH, start.year, start.month)
    if start.day == 1 and start.month % 3 == 1 and 89 <= days <= 91:
        return _one(Unit.QUARTER, start.year, start.month // 3 + 1)
    return _one(Unit.YEAR, start.year) if days in (364, 365) else {}


def _read_named(names: list[str], numbers: list[str], language: str | None) -> Readings:
    year, spans, small = _take_year(numbers)
    if any(len(number) > 2 for number in small):
        return {}
    word = "".join(names)
    counted = [ROMAN.get(name) or _ORDINALS.get(name) for name in names]
    marker = "".join(name for name, count in zip(names, counted, strict=True) if not count)
    counts = [*filter(None, counted), *map(int, small)]
    found: Readings = {}
    if unit := _unit_marked(marker):
        if year is None and sorted(map(len, small)) == [1, 2]:  # Q1 19
            year, counts = _full_year(max(small, key=len)), [int(min(small, key=len))]
        found = _one(unit, year, counts[0]) if len(counts) == 1 else {}
        if (unit, counts) in ((Unit.MONTH, [13]), (Unit.QUARTER, [5])):
            found = {"": Stamp(Unit.SUMMARY, year)}
    elif marker in ("w", "wk", "week") and year and len(counts) == 1:
        found = _week(year, counts[0])
    elif word in ROMAN and year and not small:
        units = (Unit.QUARTER, Unit.MONTH)
        found = {unit: s for unit in units for s in _one(unit, year, ROMAN[word]).values()}
    elif month := month_named(word, language):
        is_buddhist = small and not year and "\u0e00" <= word[0] <= "\u0e7f"  # 65 is then 2022
        found = {} if is_buddhist else _dated_month(month, year, small)
    elif len(small) == 1 and (month := month_named(word + small[0], language)):
        found = _one(Unit.MONTH, year, month)
    elif len(names) == 2 and not small:  # Jan-Mar, or one month in two languages
        first, last = (month_named(name, language) for name in names)
        if first and first == last:
            found = _one(Unit.MONTH, year, first)
        elif first and first % 3 == 1 and last == first + 2:
            found = _one(Unit.QUARTER, year, first // 3 + 1)
    return {key: stamp._replace(spans_years=spans) for key, stamp in found.items()}


def _take_year(numbers: list[str]) -> tuple[int | None, bool, list[str]]:
    """The year, whether it is written as 2019/20, and the other numbers."""
    place = next((i for i, number in enumerate(numbers) if len(number) == 4), None)
    if place is None:
        return None, False, numbers
    year, after = int(numbers[place]), numbers[place + 1 :]
    spans = len(numbers) > 2 and bool(after) and after[0] in (str(year + 1), str(year + 1)[2:])
    return year, spans, numbers[:place] + after[spans:]


def _unit_marked(marker: str) -> Unit | None:
    if marker in words.QUARTER or (len(marker) > 6 and marker in words_for_quarter()):
        return Unit.QUARTER
    if marker in words.MONTH or marker == "m":
        return Unit.MONTH
    return Unit.HALF if marker in _HALF else None


def _dated_month(month: int, year: int | None, small: list[str]) -> Readings:
    if year is None and small and len(small[-1]) == 2:  # Mar-19, 1-Mar-19
        year, small = _full_year(small[-1]), small[:-1]
    if not small:
        return _one(Unit.MONTH, year, month)
    return _one(Unit.DAY, year, month, int(small[0])) if year and len(small) == 1 else {}


def _full_year(digits: str) -> int:
    """Two digits mean the year no more than ten years ahead."""
    if len(digits) == 4:
        return int(digits)
    latest = date.today().year + 10
    return latest - (latest - int(digits)) % 100


def _one(unit: Unit, year: int | None, number: int = 1, day: int = 1) -> Readings:
    most = {Unit.HALF: 2, Unit.QUARTER: 4}.get(unit, 12)
    if (year is not None and year not in _YEARS) or not 1 <= number <= most:
        return {}
    try:
        date(year or 2000, number, day)
    except (ValueError, OverflowError):
        return {}
    return {"": Stamp(unit, year, number, day)}


def _day(day: date) -> Readings:
    return _one(Unit.DAY, day.year, day.month, day.day)


def _week(year: int, week: int) -> Readings:
    try:
        return _day(date.fromisocalendar(year, week, 4))
    except ValueError:
        return {}


def _with_instant(stamp: Stamp, clock: re.Match[str]) -> Stamp:
    offset = clock[4] if clock[4][0] in "+-" else "Z"
    day = f"{stamp.year}-{stamp.number:02d}-{stamp.day:02d}"
    try:
        moment = datetime.fromisoformat(f"{day}T{clock[1]:0>2}:{clock[2]}{offset}")
    except ValueError:
        return stamp
    return stamp._replace(instant=moment)

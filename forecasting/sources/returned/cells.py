"""Numbers, dates and text, in the forms that spreadsheet programs and their users leave."""

import math
import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal

from forecasting.sources import spelling
from forecasting.sources.returned.sheets import Cell

_NUMBERS = {
    mark: re.compile(rf"-?(?:{digits})(?:[eE][+-]?\d{{1,3}})?", re.ASCII)
    for mark, digits in ((".", spelling.WITH_POINT), (",", spelling.WITH_COMMA))
}
_LOCAL_DATE = re.compile(r"(\d\d?)[./-] ?(\d\d?)[./-] ?(\d{4}|\d\d)\.?(?: 0?0:00(?::00)?)?")
_DATE_FORMATS = ("%Y/%m/%d", "%Y.%m.%d", "%d-%b-%y", "%d-%b-%Y", "%d %b %Y", "%b-%y", "%b %Y")
_DAY_ZERO = date(1899, 12, 30)


def readings(cell: Cell) -> dict[str, Decimal]:
    """The number under each decimal mark that fits: none for words, and two for 1,200."""
    if cell.is_number:
        return {".": Decimal(cell.text)}
    text = spelling.plain_marks(cell.text).removeprefix("'")
    return {
        mark: Decimal(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


def is_exactly(written: float, original: float) -> bool:
    """Spreadsheet programs keep 15 digits."""
    return math.isclose(written, original, rel_tol=1e-13)


def decimals(written: Decimal) -> int:
    return -int(written.as_tuple().exponent)


def rounds_to(written: Decimal, original: float, places: int | None = None) -> bool:
    """Whether it is the original to so many decimal places, or else to those that it has."""
    half = Decimal("0.5000001").scaleb(-(decimals(written) if places is None else places))
    return is_exactly(float(written), original) or abs(written - Decimal(original)) <= half


def period_text(cell: Cell) -> str:
    """In ISO form if it is a serial number or a local date, and otherwise as it stands."""
    text = spelling.plain_marks(cell.text)
    days = []
    if re.fullmatch(r"\d{5}(\.0*)?", text):
        days.append(_DAY_ZERO + timedelta(int(text[:5])))
    elif match := _LOCAL_DATE.fullmatch(text):
        # A period starts on the 1st, which tells the day from the month.
        year = "%Y" if len(match[3]) == 4 else "%y"
        days += _parsed("/".join(match.groups()), f"%d/%m/{year}", f"%m/%d/{year}")
    else:
        days += _parsed(text, *_DATE_FORMATS)
    return next((day.isoformat() for day in days if day.day == 1), text)


def _parsed(text: str, *formats: str) -> list[date]:
    days = []
    for layout in formats:
        with suppress(ValueError):
            days.append(datetime.strptime(text, layout).date())
    return days


def unguarded(text: str) -> str:
    """Without the apostrophe that the CSV export puts before what looks like a formula."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", text)

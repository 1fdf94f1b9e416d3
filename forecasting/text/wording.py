"""How messages write counts, numbers and periods."""

import math
from datetime import date

from forecasting.periods import Frequency


def counted(count: int, one: str, many: str | None = None) -> str:
    """As in `1 value` and `1,200 values`. Give `many` if it is more than `one` with an s."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def plain_number(value: float) -> str:
    """Every digit of it, but no `.0`."""
    return repr(float(value)).removesuffix(".0")


def without_exponent(value: object, spec: str) -> str:
    """As `format` writes it, but 1,010 in place of 1.01e+03."""
    text = format(value, spec)
    is_rounded = isinstance(value, float) and spec.endswith("g") and "e+" in text
    return f"{float(text):,.15g}" if is_rounded else text


def figure(value: float | None, size: float | None = None, *, signed: bool = False) -> str:
    """With the decimals that show three digits of `size`, so that figures beside it line up."""
    if value is None or math.isnan(value):
        return ""
    size = abs(size or value) or 1000
    is_whole = value % 1 == 0 and size % 1 == 0
    decimals = 0 if is_whole else min(max(2 - math.floor(math.log10(size)), 0), 6)
    value = round(value, decimals) + 0.0
    return f"{value:{'+' if signed and value else ''},.{decimals}f}"


def period_name(day: date, frequency: str | None) -> str:
    """As in 2019 or 2019-Q1. A day that starts no such period is written in full."""
    if frequency in tuple(Frequency):
        known = Frequency(frequency)
        if day.day == 1 and (day.month - 1) % known.months == 0:
            return known.label(day)
    return f"{day:%Y-%m-%d}"


def was_rejected(name: str, batch_id: int, reason: str | None) -> str:
    """A reader's refusal begins with the file's name, which need not be said again."""
    return f"{name} was rejected (batch {batch_id}). {(reason or '').removeprefix(f'{name}: ')}"

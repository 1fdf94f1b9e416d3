"""Numbers in sentences, with no more digits than their band supports."""

import math
from functools import cache

_NAMES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_FEWEST, _MOST = 2, 6  # significant digits


def unit_for(value: float, half_width: float) -> float:
    """The power of ten to round to. `half_width` is that of the 80% band."""
    size = math.floor(math.log10(abs(value) or half_width or 1))
    supported = math.floor(math.log10(half_width / 2)) if half_width > 0 else -math.inf
    return 10.0 ** min(max(supported, size - _MOST + 1), size - _FEWEST + 1)


def amount(value: float, unit: float) -> str:
    if abs(value) >= 1e15 or unit < 1e-9:
        return f"{value + 0.0:.3g}"
    rounded = round(value / unit) * unit + 0.0
    for size, name in _NAMES if abs(rounded) >= _NAMES[-1][0] else ():
        if abs(rounded) >= size and unit >= size / 100:
            return f"{amount(rounded / size, unit / size)} {name}"
    return format(rounded, _pattern(unit))


@cache
def _pattern(unit: float) -> str:
    return f",.{max(-round(math.log10(unit)), 0)}f"


def percent(share: float) -> str:
    size = 100 * abs(share)
    return f"{size:,.0f}%" if size >= 0.95 else f"{max(size, 0.1):.1f}%"

"""Gross slips, such as a misplaced decimal point or a bill booked in the wrong period.

A likelihood needs more values than a short series has, and cannot tell which of a season's two
values is the wrong one. A value several times beyond all those around it needs neither.
"""

import numpy as np

from forecasting.engine.history.life import is_small_count
from forecasting.models.arrays import Array
from forecasting.models.kernels.moves import largest_ratio
from forecasting.models.kernels.summaries import known_range

_TIMES = 4.0  # well below a misplaced decimal point, and above most real moves
_LOW, _HIGH, _NEAR = 0.5, 1.45, 0.25  # as shares of the values around a catch-up
_MOST_MISSED = 3  # periods


def slips(series: Array, season: int) -> list[int]:
    """Their positions. NaN is a gap."""
    count, lowest, highest = known_range(np.array(series))
    if count < 5 or lowest < 0 or highest <= _TIMES * lowest:
        return []
    positions = (~np.isnan(series)).nonzero()[0]
    values, found = series[positions], []
    beside = np.concatenate([values[1:2], values, values[-2:-1]])
    high, low = np.maximum(beside[:-2], beside[2:]), np.minimum(beside[:-2], beside[2:])
    for index in ((values > _TIMES * high) | (values * _TIMES < low)).nonzero()[0].tolist():
        apart = np.abs(positions - positions[index])
        near = (apart > 0) & (apart <= max(2 * season, 4))
        others = values[near]
        if len(others) < 3 or others.min() <= 0 or (apart[near] % season).all():
            continue
        times = max(values[index] / others.max(), others.min() / max(values[index], 1e-300))
        if times > max(_TIMES, others.max() / others.min()) and not is_small_count(values):
            found.append(int(positions[index]))
    return found


def catch_ups(series: Array, season: int) -> list[int]:
    """The positions of low values and a high one beside them that together are as usual."""
    found: list[int] = []
    if largest_ratio(series) * _LOW <= _HIGH:
        return found
    before, after = series[:-1], series[1:]
    lesser, greater = np.minimum(before, after), np.maximum(before, after)
    for at in np.flatnonzero((lesser >= 0) & (lesser * _HIGH < greater * _LOW)).tolist():
        # What happens at the same time in another year is the season.
        high = at + int(before[at] < after[at])
        others = (
            series[each] for each in (high - season, high + season) if 0 <= each < len(series)
        )
        if season > 1 and any(series[high] < (1 + _NEAR) * each for each in others):
            continue
        for missed in range(1, _MOST_MISSED + 1):
            first = high - missed if high > at else high
            if _is_catch_up(series, first, missed + 1, season):
                found += range(first, first + missed + 1)
                break
    return found


def _is_catch_up(series: Array, first: int, count: int, season: int) -> bool:
    if first < 3 or first + count > len(series):
        return False
    stretch, earlier = series[first - 2 : first + count + 2], first - 2 - season
    if season > 1 and earlier >= 0 and (last_year := series[earlier:][: len(stretch)]).min() > 0:
        return _evens_out(stretch.tolist(), count) or _evens_out(
            (stretch / last_year).tolist(), count
        )
    return _evens_out(stretch.tolist(), count)


def _evens_out(stretch: list[float], count: int) -> bool:
    """The run in question follows its first two values."""
    run = sorted(stretch[2 : 2 + count])
    if not (usual := sum(run) / count) > 0 or not run[-2] < _LOW * usual:
        return False
    around = [each / usual - 1 for each in (*stretch[:2], *stretch[2 + count :])]
    return abs(sum(around)) < _NEAR * len(around) and max(map(abs, around)) < 2 * _NEAR

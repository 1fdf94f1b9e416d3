"""Seasonal decomposition by loess (Cleveland and others 1990), without its robust outer loop."""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import kernel


@kernel
def _loess(values: Array, at: int, window: int, degree: float) -> float:
    """The local level (degree 0) or line at a position, which may lie one beyond either end."""
    count = len(values)
    first = max(min(at - window // 2, count - window), 0)
    last = min(first + window, count) - 1
    reach = max(at - first, last - at) + max(window - count, 0) // 2
    total = level = centre = square = product = 0.0
    for t in range(first, last + 1):
        distance = abs(t - at) / reach
        weight = 1 - distance * distance * distance
        weight *= weight * weight
        total += weight
        level += weight * values[t]
        centre += weight * (t - at)
        square += weight * (t - at) * (t - at)
        product += weight * (t - at) * values[t]
    level, centre = level / total, centre / total
    variance = square / total - centre * centre
    if degree and variance > 1e-6 * (count - 1) * (count - 1):
        level -= centre * (product / total - centre * level) / variance
    return level


@kernel
def stl(
    values: Array, season: int, windows: tuple[int, int, int], jump: int, passes: int
) -> tuple[Array, Array]:
    """The trend and the season. `windows` are those of the season, the low-pass and the trend.

    The trend is smoothed at every `jump` periods, and is straight between them.
    """
    count = len(values)
    trend, seasonal, plain = np.zeros(count), np.zeros(count), np.zeros(count)
    cycles, means = np.zeros(count + 2 * season), np.zeros(count + 2 * season)
    for _ in range(passes):
        for start in range(season):
            years = (count - start - 1) // season + 1
            for year in range(years):
                plain[year] = values[start + year * season] - trend[start + year * season]
            for year in range(-1, years + 1):
                t = start + (year + 1) * season
                cycles[t] = means[t] = _loess(plain[:years], year, windows[0], 0.0)
        length = len(means)
        for turn in range(3):
            width = season if turn < 2 else 3
            length -= width - 1
            for t in range(length):
                for later in range(t + 1, t + width):
                    means[t] += means[later]
                means[t] /= width
        for t in range(count):
            seasonal[t] = cycles[t + season] - _loess(means[:count], t, windows[1], 1.0)
            plain[t] = values[t] - seasonal[t]
        for before in range(-jump, count - 1, jump):
            after = min(before + jump, count - 1)
            trend[after] = _loess(plain, after, windows[2], 1.0)
            for t in range(max(before + 1, 0), after):
                share = (t - before) / (after - before)
                trend[t] = trend[before] + share * (trend[after] - trend[before])
    return trend, seasonal

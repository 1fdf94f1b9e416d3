"""Classical decomposition, and how a series' swings go with its level."""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import kernel
from forecasting.models.kernels.summaries import moments


@kernel
def decomposed(values: Array, season: int, multiplicative: bool) -> tuple[Array, Array, Array]:
    """The seasonal indices, the values without their trend, and those without the indices too."""
    count, first = len(values), 0
    if count < 3 * season:
        # A moving average would leave one value a season, which any pattern fits.
        mean, slope, detrended = moments(values)[0], 0.0, np.zeros(count)
        for t in range(season, count):
            now, before = values[t], values[t - season]
            slope += np.log(now / before) if multiplicative else now - before
        slope /= (count - season) * season
        for t in range(count):
            rise = slope * (t - (count - 1) / 2)
            detrended[t] = (
                values[t] / mean / np.exp(rise) if multiplicative else values[t] - mean - rise
            )
    else:
        first, detrended, weight = season // 2, np.zeros(count - season), 1 / season
        for t in range(count - season):
            trend = (values[t] * weight + values[t + season] * weight) / 2
            for inner in range(t + 1, t + season):
                trend += values[inner] * weight
            value = values[t + first]
            detrended[t] = value / trend if multiplicative else value - trend
    indices, centre = np.zeros(season), 0.0
    for at in range(season):
        total, years = 0.0, 0
        for t in range(at, len(detrended), season):
            total, years = total + detrended[t], years + 1
        indices[(first + at) % season] = total / years
        centre += total / years / season
    for at in range(season):
        indices[at] = indices[at] / centre if multiplicative else indices[at] - centre
    rest = detrended.copy()
    for at in range(season):
        index = indices[(first + at) % season]
        for t in range(at, len(rest), season):
            rest[t] = rest[t] / index if multiplicative else rest[t] - index
    return indices, detrended, rest


@kernel
def unevenness_by_power(years: Array) -> Array:
    """For the powers 1, 0.99 and so on to 0: how unlike the years' spreads are after it.

    `years` has a row for each. One that is all zero is left out.
    """
    ratios, factors, count = np.zeros(len(years)), np.zeros(len(years)), 0
    for year in range(len(years)):
        mean, variance = moments(years[year])
        if mean > 0:
            ratios[count], factors[count] = np.sqrt(variance), np.exp(-0.01 * np.log(mean))
            count += 1
    result = np.zeros(101)
    for at in range(len(result)):
        mean, variance = moments(ratios[:count])
        result[at] = np.sqrt(variance) / mean if mean > 0 else 0.0
        for year in range(count):
            ratios[year] *= factors[year]
    return result

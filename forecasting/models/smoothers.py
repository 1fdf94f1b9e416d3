"""Splits a series into trend, season and remainder."""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpbsv

from forecasting.models.arrays import Array

_YEARLY_SMOOTHING = 6.25  # Ravn and Uhlig (2002)
_SEASON_WINDOW = 11


def decompose(values: Array, season: int, multiplicative: bool) -> tuple[Array, Array, Array]:
    """By STL (Cleveland and others 1990) given two years; else the season is NaN.

    The parts add up to `values`, or multiply to them.
    """
    scaled = np.log(values) if multiplicative else values
    if season > 1 and len(values) >= 2 * season:
        from statsmodels.tsa.seasonal import STL

        found = STL(scaled, season, _SEASON_WINDOW, seasonal_deg=0, trend_jump=season // 4).fit(2)
        trend, seasonal = found.trend, found.seasonal
        parts = trend, seasonal, scaled - seasonal - trend
    else:
        trend = hodrick_prescott(scaled, _YEARLY_SMOOTHING * season**2)
        parts = trend, np.full(len(values), np.nan), scaled - trend
    return (np.exp(parts[0]), np.exp(parts[1]), np.exp(parts[2])) if multiplicative else parts


def hodrick_prescott(values: Array, smoothing: float) -> Array:
    """As statsmodels' `hpfilter`, whose sparse matrices take a millisecond to set up."""
    if len(values) < 3:
        return values
    return dpbsv(_bands(len(values), smoothing), values, lower=True)[1]


@lru_cache(maxsize=256)
def _bands(count: int, smoothing: float) -> Array:
    ones, bands = np.full(count - 2, smoothing), np.zeros((3, count))
    bands[0] = 1 + np.convolve(ones, [1, 4, 1])
    bands[1, :-1] = np.convolve(ones, [-2, -2])
    bands[2, :-2] = ones
    return bands

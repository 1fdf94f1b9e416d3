"""Differences of a series, and how many it needs (Hyndman and Khandakar 2008, section 3.1)."""

import math
from functools import cache

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.statistics import kpss
from forecasting.models.kernels.summaries import known_range, moments
from forecasting.models.sample import Sample

KPSS_AT_5_PERCENT, KPSS_AT_1_PERCENT = 0.463, 0.739
DICKEY_FULLER_AT_10_PERCENT = -2.63


@cache
def difference_coefficients(d: int, seasonal_d: int, season: int) -> Array:
    """The coefficients of y(t) = c[0] y(t-1) + ... + the differenced series."""
    polynomial = np.ones(1)
    for lag in [1] * d + [season] * seasonal_d:
        polynomial = np.convolve(polynomial, [1.0, *[0.0] * (lag - 1), -1.0])
    return 0 - polynomial[1:]


def differenced(values: Array, d: int, seasonal_d: int, season: int) -> Array:
    for lag in [season] * seasonal_d + [1] * d:
        values = values[lag:] - values[:-lag]
    return values


def choose_differences(sample: Sample) -> tuple[int, int]:
    """Seasonally if the season is strong, then for as long as KPSS rejects stationarity.

    KPSS seldom rejects on a short series, and a return to the mean is the riskier forecast. So a
    series is left wholly undifferenced only if Dickey and Fuller's test rejects a unit root too.
    """
    enough = len(sample.known) >= 2 * sample.season + 6
    seasonal_d = int(enough and sample.has_strong_season)
    values = differenced(sample.filled / sample.magnitude, 0, seasonal_d, sample.season)
    d = 0
    while d + seasonal_d < 2 and len(values) > 4 and _varies(values):
        # A second difference makes the latest slope permanent, so it needs stronger evidence.
        limit = KPSS_AT_1_PERCENT if d else KPSS_AT_5_PERCENT
        stationary = kpss(values, int(3 * math.sqrt(len(values)) / 13)) <= limit
        if stationary and (d or seasonal_d or _dickey_fuller(values) < DICKEY_FULLER_AT_10_PERCENT):
            break
        values, d = values[1:] - values[:-1], d + 1
    return d, seasonal_d


def _varies(values: Array) -> bool:
    _, low, high = known_range(values)
    return high - low > 1e-10


def _dickey_fuller(values: Array) -> float:
    level, changes = values[:-1] - moments(values[:-1])[0], values[1:] - values[:-1]
    changes -= moments(changes)[0]
    correlation = float(level @ changes) / (math.sqrt((level @ level) * (changes @ changes)) or 1)
    return correlation * math.sqrt((len(changes) - 2) / max(1 - correlation**2, 1e-12))

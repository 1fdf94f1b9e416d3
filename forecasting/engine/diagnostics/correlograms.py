"""Autocorrelations, plain, partial and inverse, with their tests."""

import numpy as np
from scipy.special import chdtrc

from forecasting.engine.records import Row
from forecasting.models.arrays import Array, known, steps
from forecasting.models.kernels.statistics import autocovariances, levinson


def usual_lags(count: int, season: int) -> int:
    """A third of the observations, up to ten lags or two years."""
    return min((count + 1) // 3, max(10, 2 * season))


def autocorrelations(values: Array, lags: int) -> Array:
    """From lag 0."""
    covariances = autocovariances(values, lags)
    return covariances / covariances[0]


def ljung_box(acf: Array, count: int) -> Array:
    """The statistic up to each lag, from autocorrelations that start at lag 1."""
    return count * (count + 2) * (acf**2 / (count - steps(len(acf)))).cumsum()


def correlogram(values: Array, season: int, arma_terms: int = 0) -> list[Row]:
    present = known(values)
    count, lags = len(present), usual_lags(len(present), season)
    if count < 4 or present.min() == present.max():
        return []
    whole = autocorrelations(values / np.abs(present).max(), lags)
    acf, (pacf, ar) = whole[1:], levinson(whole)
    # Cleveland (1972): the autocorrelations of the moving average with the fitted AR's weights.
    dual = np.concatenate([[1.0], -ar])
    statistic, freedom = ljung_box(acf, count), steps(lags) - arma_terms
    columns = {
        "acf": acf,
        "acf_t": acf / np.sqrt((1 + 2 * ((acf**2).cumsum() - acf**2)) / count),  # Bartlett
        "pacf": pacf,
        "pacf_t": pacf * np.sqrt(count),
        "iacf": np.correlate(dual, dual, "full")[lags + 1 :] / (dual @ dual),
        "ljung_box": statistic,
        "ljung_box_p": np.where(freedom > 0, chdtrc(np.maximum(freedom, 1), statistic), np.nan),
    }
    rows = zip(*(column.astype(np.float32) for column in columns.values()), strict=True)
    return [{"lag": lag, **dict(zip(columns, row, strict=True))} for lag, row in enumerate(rows, 1)]

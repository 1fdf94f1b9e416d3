"""Statistics that are computed many times for each series, and so are worth compiling."""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import kernel
from forecasting.models.kernels.least_squares import dot


@kernel
def autocovariances(series: Array, lags: int) -> Array:
    """About the mean, at lags 0 to `lags`. A gap adds nothing, and keeps the others' spacing."""
    total, count = 0.0, 0
    for value in series:
        if not np.isnan(value):
            total, count = total + value, count + 1
    centred, result = np.zeros(len(series)), np.zeros(lags + 1)
    for t in range(len(series)):
        centred[t] = 0.0 if np.isnan(series[t]) else series[t] - total / count
    for lag in range(min(lags + 1, len(series))):
        result[lag] = dot(centred[lag:], centred[: len(series) - lag]) / count
    return result


@kernel
def levinson(covariances: Array) -> tuple[Array, Array]:
    """Partial autocorrelations from lag 1, and the Yule-Walker coefficients of the last order."""
    lags, variance = len(covariances) - 1, covariances[0]
    partials, ar = np.zeros(lags), np.zeros(lags)
    for k in range(lags):
        last = covariances[k + 1]
        for j in range(k):
            last -= ar[j] * covariances[k - j]
        last /= variance
        for j in range((k + 1) // 2):
            low, high = ar[j], ar[k - 1 - j]
            ar[j], ar[k - 1 - j] = low - last * high, high - last * low
        partials[k] = ar[k] = last
        variance *= 1 - last * last
    return partials, ar


@kernel
def long_run_variance(covariances: Array) -> float:
    """With Bartlett's weights (Newey and West 1987)."""
    total = covariances[0]
    for lag in range(1, len(covariances)):
        total += 2 * (1 - lag / len(covariances)) * covariances[lag]
    return total


@kernel
def kpss(series: Array, lags: int) -> float:
    """The statistic for stationarity about a level (Kwiatkowski and others 1992)."""
    mean, running, total = series.sum() / len(series), 0.0, 0.0
    for value in series:
        running += value - mean
        total += running * running
    return total / len(series) ** 2 / long_run_variance(autocovariances(series, lags))

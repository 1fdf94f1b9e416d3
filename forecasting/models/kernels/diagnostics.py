"""The statistics in a fit's tables. On a short series, NumPy's calls cost more than the sums."""

import math

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import kernel
from forecasting.models.kernels.least_squares import dot
from forecasting.models.kernels.statistics import autocovariances, levinson, long_run_variance


@kernel
def noise_statistics(residuals: Array, ordered: Array, lags: int) -> tuple[float, ...]:
    """Student's t, the runs' z, Ljung-Box, Box-Pierce, Lilliefors, Jarque-Bera, Durbin-Watson.

    `ordered` holds the known residuals in rising order.
    """
    count, size, mean = len(ordered), max(-ordered[0], ordered[-1]), 0.0
    for value in ordered:
        mean += value / size
    mean /= count
    middle = mean - 1e-9  # a value at the mean is above it, whatever rounding makes of the two
    scaled, last = np.zeros(len(residuals)), np.nan
    second = third = fourth = squares = changes = above = crossings = 0.0
    for t in range(len(residuals)):
        scaled[t] = value = residuals[t] / size
        if np.isnan(value):
            continue
        square = (value - mean) * (value - mean)
        second += square / count
        third += square * (value - mean) / count
        fourth += square * square / count
        squares += value * value
        above += value > middle
        if not np.isnan(last):
            changes += (value - last) * (value - last)
            crossings += (value > middle) != (last > middle)
        last = value
    deviation, distance = math.sqrt(second * count / (count - 1)), 0.0
    for i in range(count):
        gap = math.erfc((mean - ordered[i] / size) / deviation / math.sqrt(2.0)) / 2 - i / count
        distance = max(distance, max(gap, 1 / count - gap))
    covariances, ljung_box, box_pierce = autocovariances(scaled, lags), 0.0, 0.0
    for lag in range(1, lags + 1):
        acf = covariances[lag] / covariances[0]
        ljung_box += count * (count + 2) * acf * acf / (count - lag)
        box_pierce += count * acf * acf
    # Wald and Wolfowitz (1940), about the mean.
    pairs = 2 * above * (count - above)
    spread = math.sqrt(pairs * (pairs - count) / (count * count * (count - 1)))
    excess = fourth / (second * second) - 3
    return (
        mean / deviation * math.sqrt(count),
        (crossings - pairs / count) / spread,
        ljung_box,
        box_pierce,
        distance,
        count / 6 * (third * third / (second * second * second) + excess * excess / 4),
        changes / squares,
    )


@kernel
def correlations(values: Array, count: int, lags: int) -> Array:
    """A row per lag: the autocorrelation, the partial and the inverse one, and Ljung-Box."""
    covariances, table = autocovariances(values, lags), np.zeros((lags, 4))
    partials, ar = levinson(covariances)
    ljung_box = 0.0
    for k in range(lags):
        table[k, 0] = acf = covariances[k + 1] / covariances[0]
        table[k, 1] = partials[k]
        # Cleveland (1972): the autocorrelations of the moving average with the fitted AR's weights.
        table[k, 2] = (dot(ar[k + 1 :], ar[: lags - k - 1]) - ar[k]) / (1 + dot(ar, ar))
        ljung_box += count * (count + 2) * acf * acf / (count - k - 1)
        table[k, 3] = ljung_box
    return table


@kernel
def dickey_fuller_t(values: Array, fixed: int, lags: int, level_at: int) -> Array:
    """Regresses the changes on the first 1, 2, ... terms: each fit's t for its last term.

    The terms are the first `fixed` of a constant and time, then the lagged changes, with the level
    put in at `level_at`.
    """
    count, size = len(values) - 1 - lags, fixed + lags + 1
    columns, t_values = np.zeros((size + 1, count)), np.zeros(size)
    for t in range(count):
        now = t + lags
        for term in range(fixed):
            columns[term, t] = t + 1.0 if term else 1.0
        for lag in range(1, lags + 1):
            term = fixed + lag - 1
            columns[term + (term >= level_at), t] = values[now - lag + 1] - values[now - lag]
        columns[level_at, t] = values[now]
        columns[size, t] = values[now + 1] - values[now]
    for term in range(size):  # by modified Gram-Schmidt
        t_values[term], length, share = np.nan, dot(columns[term], columns[term]), 0.0
        # A term that repeats the others, or a perfect fit, leaves only rounding error.
        if length > 1e-22:
            for later in range(term + 1, size + 1):
                share = dot(columns[term], columns[later]) / length
                for t in range(count):
                    columns[later, t] -= share * columns[term, t]
            left = dot(columns[size], columns[size])
            if left > 1e-22:
                t_values[term] = share * math.sqrt(length * (count - term - 1) / left)
    return t_values


@kernel
def phillips_perron(values: Array, lags: int) -> float:
    """The Z-tau statistic with a constant (Phillips and Perron 1988). NaN for a perfect fit."""
    count, mean = len(values) - 1, 0.0
    level, errors = np.zeros(count), np.zeros(count)
    for t in range(count):
        mean += values[t]
    for t in range(count):
        level[t], errors[t] = values[t] - mean / count, values[t + 1] - values[t]
    squares = dot(level, level)
    slope = dot(level, errors) / squares
    for t in range(count):
        errors[t] -= slope * level[t]
    covariances = autocovariances(errors, lags)
    short, long = covariances[0], long_run_variance(covariances)
    if not short > 1e-24:
        return np.nan
    t_value = slope * math.sqrt(squares * (count - 2) / (count * short))
    correction = (long - short) * count / (2 * math.sqrt(long * squares))
    return math.sqrt(short / long) * t_value - correction


@kernel
def mean_errors(actual: Array, predicted: Array) -> Array:
    """For each column: the count of known errors, and their MAE, RMSE and MAPE."""
    table = np.zeros((predicted.shape[1], 4))
    for column in range(len(table)):
        count = total = root = shares = 0.0
        for t in range(len(actual)):
            error = abs(actual[t] - predicted[t, column])
            if not np.isnan(error):
                count += 1
                total += error
                root = math.hypot(root, error)
                shares += error / abs(actual[t])
        table[column, 0], table[column, 1] = count, total / count
        table[column, 2], table[column, 3] = root / math.sqrt(count), 100 * shares / count
    return table


def warm_up(series: Array) -> None:
    noise_statistics(series, np.sort(series), 1)
    correlations(series, len(series), 1)
    dickey_fuller_t(series, 1, 1, 1)
    phillips_perron(series, 1)
    mean_errors(series, np.ones((len(series), 2)))

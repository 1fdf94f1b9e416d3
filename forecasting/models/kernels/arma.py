"""The filters behind ARIMA's exact likelihood.

The state is that of Harvey (1989), Forecasting, Structural Time Series Models and the Kalman
Filter, section 3.4, with unit innovation variance. `ar` holds the coefficients of
y(t) = ar[0] y(t-1) + ..., and `ma` those of e(t) + ma[0] e(t-1) + ...
"""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import inner, kernel
from forecasting.models.kernels.lanes import if_above, is_zero, log, sqrt, zeros


@inner
def multiply(first: Array, second: Array, spacing: int, sign: float) -> Array:
    """The coefficients of (1 + sign first(B)) (1 + sign second(B^spacing)), in the same form."""
    if not len(second):
        return first
    product = zeros(len(first) + len(second) * spacing, first)
    for i in range(len(first)):
        product[i] = first[i]
    for j in range(len(second)):
        lag = (j + 1) * spacing
        product[lag - 1] += second[j]
        for i in range(len(first)):
            product[lag + i] += sign * first[i] * second[j]
    return product


@inner
def _state_covariances(ar: Array, ma: Array, size: int) -> Array:
    """Each state's covariance with the observation. NaN unless `ar` is stationary."""
    p, q = len(ar), len(ma)
    # Levinson's recursion run backwards gives the autocovariances of the AR part.
    # One allocation, as each costs more than a short series' recursion. `nested` has p to a row.
    space = zeros(2 * size + q + 2 + (p + 1) * p, ar)
    column, pure = space[: size + 1], space[size + 1 : 2 * size + q + 2]
    nested = space[2 * size + q + 2 :]
    for j in range(p):
        nested[p * p + j] = ar[j]
    pure[0] = 1.0
    for k in range(p, 0, -1):
        row = k * p
        partial = nested[row + k - 1]
        rest = 1 - partial * partial
        factor = if_above(rest, 0.0, 1 / rest, np.nan)
        pure[0] *= factor
        for j in range(k - 1):
            nested[row - p + j] = (nested[row + j] + partial * nested[row + k - 2 - j]) * factor
    for lag in range(1, len(pure)):
        k, total = min(lag, p), 0.0
        for j in range(k):
            total += nested[k * p + j] * pure[lag - 1 - j]
        pure[lag] = total
    for lag in range(q + 1):
        weight = ma[lag - 1] if lag else 0.5
        for j in range(q - lag):
            weight += ma[j] * ma[j + lag] * (1.0 if lag else 0.5)
        if not is_zero(weight):
            for i in range(size):
                column[i] += weight * (pure[i + lag] + pure[abs(i - lag)])
    for i in range(size - 1, 0, -1):
        for j in range(min(i, p)):
            column[i] -= ar[j] * column[i - 1 - j]
    return column


@inner
def whiten(series: Array, mean: float, ar: Array, ma: Array, out: Array) -> float:
    """Standardised innovations of a series with no gaps; returns the log-determinant.

    The Chandrasekhar recursions of Morf, Sidhu and Kailath (1974) carry a vector where the Kalman
    filter carries a matrix.
    """
    size = max(len(ar), len(ma) + 1)
    column = _state_covariances(ar, ma, size)
    space = zeros(4 * size + 2, ar)
    phi, gain = space[:size], space[size : 2 * size]
    state, change = space[2 * size : 3 * size + 1], space[3 * size + 1 :]
    for i in range(size):
        phi[i] = ar[i] if i < len(ar) else 0.0
        gain[i] = change[i] = phi[i] * column[0] + column[i + 1]
    variance = column[0]
    precision = 1 / variance
    weight, determinant = 0 - precision, 1.0
    for t in range(len(series)):
        error = series[t] - mean - state[0]
        out[t] = error * sqrt(precision)
        determinant *= variance
        predicted, surprise, head = state[0], error * precision, change[0]
        pull = weight * head
        weight += pull * pull * precision
        variance += pull * head
        precision = 1 / variance
        back = head * precision
        for i in range(size):
            state[i] = phi[i] * predicted + state[i + 1] + gain[i] * surprise
            advanced = phi[i] * head + change[i + 1]
            gain[i] += advanced * pull
            change[i] = advanced - gain[i] * back
    return log(determinant)


@inner
def conditional_errors(series: Array, mean: float, ar: Array, ma: Array, out: Array) -> None:
    """Errors given the first values, with earlier errors taken as zero."""
    for t in range(len(series)):
        error = 0.0
        if t >= len(ar):
            error = series[t] - mean
            for j in range(len(ar)):
                error -= ar[j] * (series[t - 1 - j] - mean)
            for j in range(min(t, len(ma))):
                error -= ma[j] * out[t - 1 - j]
        out[t] = error


@kernel
def whitened(series: Array, ar: Array, ma: Array) -> Array:
    out = np.zeros(len(series))
    whiten(series, 0.0, ar, ma, out)
    return out


@kernel
def kalman(
    series: Array, mean: float, ar: Array, ma: Array, differences: Array, ahead: int
) -> tuple[Array, Array]:
    """One-step predictions of the undifferenced series, and their variances.

    They run on for `ahead` periods. NaN is a gap, and `mean` is that of the differenced series. The
    start is exactly diffuse (Durbin and Koopman 2012, section 5.2): the variance is infinite
    while a prediction still depends on it.
    """
    d, full = len(differences), multiply(ar, differences, 1, -1.0)
    size = max(len(full), len(ma) + 1)
    phi, own, theta = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(size):
        phi[i] = full[i] if i < len(full) else 0.0
        own[i] = ar[i] if i < len(ar) else 0.0
        theta[i] = 1.0 if i == 0 else ma[i - 1] if i <= len(ma) else 0.0
    column = _state_covariances(ar, ma, size)
    known, diffuse = np.zeros((size + 1, size + 1)), np.zeros((size + 1, size + 1))
    for i in range(size - 1, -1, -1):
        for j in range(size):
            known[i, j] = known[i + 1, j + 1] + theta[i] * theta[j] + own[i] * own[j] * column[0]
            known[i, j] += own[i] * column[j + 1] + own[j] * column[i + 1]
    for shift in range(d):
        for i in range(len(ar) + 1):
            for j in range(len(ar) + 1):
                diffuse[shift + i, shift + j] += (-ar[i - 1] if i else 1) * (-ar[j - 1] if j else 1)

    n, unresolved = len(series) + ahead, d
    predictions, variances, path = np.zeros(n), np.zeros(n), np.zeros(n)
    state, row, wide = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)
    for t in range(n):
        path[t] = mean
        for j in range(min(t, d)):
            path[t] += differences[j] * path[t - 1 - j]
        is_diffuse = unresolved > 0 and diffuse[0, 0] > 1e-6
        predictions[t] = path[t] + state[0]
        variances[t] = np.inf if is_diffuse else known[0, 0]
        if t < len(series) and not np.isnan(series[t]):
            error = series[t] - predictions[t]
            for i in range(size):
                row[i], wide[i] = known[0, i], diffuse[0, i]
            if is_diffuse:
                unresolved -= 1
                for i in range(size):
                    gain = wide[i] / wide[0]
                    state[i] += gain * error
                    for j in range(size):
                        known[i, j] += (gain * row[0] - row[i]) * wide[j] / wide[0] - gain * row[j]
                        diffuse[i, j] -= gain * wide[j]
            else:
                for i in range(size):
                    gain = row[i] / row[0]
                    state[i] += gain * error
                    for j in range(size):
                        known[i, j] -= gain * row[j]
        head = state[0]
        for i in range(size):
            state[i] = phi[i] * head + state[i + 1]
        _advance(known, phi, theta, 1.0, row)
        if unresolved:
            _advance(diffuse, phi, theta, 0.0, row)
    return predictions, variances


@inner
def _advance(covariance: Array, phi: Array, theta: Array, noise: float, row: Array) -> None:
    """T P T' + noise R R' in place, using the shape of T. `row` is working space."""
    for i in range(len(row)):
        row[i] = covariance[0, i]
    for i in range(len(phi)):
        along, shock = phi[i] * row[0] + row[i + 1], noise * theta[i]
        for j in range(len(phi)):
            covariance[i, j] = (
                covariance[i + 1, j + 1] + along * phi[j] + phi[i] * row[j + 1] + shock * theta[j]
            )

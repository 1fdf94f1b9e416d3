"""Estimates ARIMA models: one, or a whole grid.

An order is the array (p, q, P, Q, constant). Coefficients come in that order too. They are
searched for as partial autocorrelations, which keeps every trial stationary and invertible
(Jones 1980, Technometrics 22).
"""

import numpy as np

from forecasting.models.arrays import Array, Integers
from forecasting.models.kernels.arma import conditional_errors, kalman, multiply, whiten
from forecasting.models.kernels.compiler import kernel
from forecasting.models.kernels.least_squares import dot, minimise

# EXACT and CONDITIONAL take the differenced series; WITH_GAPS takes the series itself.
EXACT, WITH_GAPS, CONDITIONAL = 0, 1, 2
Problem = tuple[Array, Array, int, int]  # series, differencing coefficients, season, method

_PARTIAL_LIMIT = 0.9999
_ROOT_MARGIN = 1.01
_LEAST_VARIANCE = 1e-14  # of a rescaled series: exact fits tie, and the smallest model wins


@kernel
def from_partials(partials: Array, order: Integers) -> Array:
    coefficients, start = partials.copy(), 0
    for group in range(4):
        for k in range(order[group]):
            last = partials[start + k]
            for j in range((k + 1) // 2):
                low, high = coefficients[start + j], coefficients[start + k - 1 - j]
                coefficients[start + j] = low - last * high
                coefficients[start + k - 1 - j] = high - last * low
        if group % 2:
            for k in range(start, start + order[group]):
                coefficients[k] = -coefficients[k]
        start += order[group]
    return coefficients


@kernel
def expand(coefficients: Array, order: Integers, season: int) -> tuple[float, Array, Array]:
    """The mean, and the AR and MA coefficients with their seasonal factors multiplied out."""
    a = order[0]
    b = a + order[1]
    c = b + order[2]
    d = c + order[3]
    ar = multiply(coefficients[:a], coefficients[b:c], season, -1.0)
    ma = multiply(coefficients[a:b], coefficients[c:d], season, 1.0)
    return coefficients[d] if order[4] else 0.0, ar, ma


@kernel
def _scaled_errors(coefficients: Array, order: Integers, problem: Problem, out: Array) -> int:
    """Errors whose sum of squares is least where the likelihood is greatest, and their count."""
    series, differences, season, method = problem
    mean, ar, ma = expand(coefficients, order, season)
    if method == CONDITIONAL:
        conditional_errors(series, mean, ar, ma, out)
        return len(series) - len(ar)
    if method == EXACT:
        count, log_determinant = len(series), whiten(series, mean, ar, ma, out)
    else:
        predictions, variances = kalman(series, mean, ar, ma, differences)
        count, log_determinant = 0, 0.0
        for t in range(len(series)):
            out[t] = 0.0
            if not (np.isnan(series[t]) or np.isinf(variances[t])):
                out[t] = (series[t] - predictions[t]) / np.sqrt(variances[t])
                log_determinant += np.log(variances[t])
                count += 1
    factor = np.exp(0.5 * log_determinant / count)
    for t in range(len(series)):
        out[t] *= factor
    return count


@kernel
def log_likelihood(coefficients: Array, order: Integers, problem: Problem) -> tuple[float, int]:
    """With the innovation variance at its best value; and the number of observations used."""
    errors = np.zeros(len(problem[0]))
    count = _scaled_errors(coefficients, order, problem, errors)
    variance = dot(errors, errors) / count
    if variance < _LEAST_VARIANCE:
        variance = _LEAST_VARIANCE
    return -0.5 * count * (np.log(2 * np.pi * variance) + 1), count


@kernel
def _residuals(partials: Array, data: tuple[Integers, Problem], out: Array) -> None:
    _scaled_errors(from_partials(partials, data[0]), data[0], data[1], out)


@kernel
def estimate(partials: Array, order: Integers, problem: Problem, tolerance: float) -> float:
    """Improves `partials` in place, and returns the log-likelihood there."""
    lower, upper = np.zeros(len(partials)), np.zeros(len(partials))
    for i in range(len(partials)):
        upper[i] = _PARTIAL_LIMIT if i < len(partials) - order[4] else np.inf
        lower[i] = -upper[i]
    minimise(_residuals, (order, problem), len(problem[0]), partials, lower, upper, tolerance)
    return log_likelihood(from_partials(partials, order), order, problem)[0]


@kernel
def has_unit_root(coefficients: Array, order: Integers) -> bool:
    """Whether a factor has a root on or near the unit circle (the Schur-Cohn test)."""
    work, start = coefficients.copy(), 0
    for group in range(4):
        for k in range(order[group]):
            work[start + k] *= (-1 if group % 2 else 1) * _ROOT_MARGIN ** (k + 1)
        for k in range(order[group] - 1, -1, -1):
            last = work[start + k]
            if not abs(last) < 1:
                return True
            for j in range((k + 1) // 2):
                low, high = work[start + j], work[start + k - 1 - j]
                work[start + j] = (low + last * high) / (1 - last * last)
                work[start + k - 1 - j] = (high + last * low) / (1 - last * last)
        start += order[group]
    return False


@kernel
def estimate_grid(
    orders: Integers, problem: Problem, mean: float, tolerance: float
) -> tuple[Array, Array, Array]:
    """Per order: partial autocorrelations (padded), log-likelihood, and 1 if it has a unit root.

    Each model starts from the best sound one before it that it contains.
    """
    count, width = len(orders), 0
    for i in range(count):
        width = max(width, orders[i].sum())
    partials = np.zeros((count, width))
    likelihoods, unit_roots = np.zeros(count), np.zeros(count)
    for i in range(count):
        order, parent = orders[i], -1
        for j in range(i):
            inside = unit_roots[j] == 0 and orders[j, 4] == order[4]
            for group in range(4):
                inside = inside and orders[j, group] <= order[group]
            if inside and (parent < 0 or likelihoods[j] > likelihoods[parent]):
                parent = j
        x = np.zeros(order.sum())
        if parent >= 0:
            source = target = 0
            for group in range(5):
                for k in range(orders[parent, group]):
                    x[target + k] = partials[parent, source + k]
                source += orders[parent, group]
                target += order[group]
        elif order[4]:
            x[-1] = mean
        likelihoods[i] = estimate(x, order, problem, tolerance)
        unit_roots[i] = has_unit_root(from_partials(x, order), order)
        for k in range(len(x)):
            partials[i, k] = x[k]
    return partials, likelihoods, unit_roots

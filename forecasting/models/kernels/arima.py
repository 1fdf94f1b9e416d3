"""Estimates ARIMA models: one, or a whole grid.

An order is the array (p, q, P, Q, constant). Coefficients come in that order too. They are
searched for as partial autocorrelations, which keeps every trial stationary and invertible
(Jones 1980, Technometrics 22).
"""

import numpy as np

from forecasting.models.arrays import Array, Integers
from forecasting.models.kernels.arma import conditional_errors, kalman, multiply, whiten
from forecasting.models.kernels.compiler import inner, kernel
from forecasting.models.kernels.lanes import WIDTH, as_lanes, exp
from forecasting.models.kernels.least_squares import minimise

# EXACT and CONDITIONAL take the differenced series; WITH_GAPS takes the series itself.
EXACT, WITH_GAPS, CONDITIONAL = 0, 1, 2
Problem = tuple[Array, Array, int, int]  # series, differencing coefficients, season, method

_PARTIAL_LIMIT = 0.9999
_ROOT_MARGIN = 1.01
_LEAST_VARIANCE = 1e-14  # of a rescaled series: exact fits tie, and the smallest model wins


@kernel
def from_partials(partials: Array, order: Integers) -> Array:
    coefficients = partials.copy()
    _from_partials(coefficients, order)
    return coefficients


@inner
def _from_partials(coefficients: Array, order: Integers) -> None:
    start = 0
    for group in range(4):
        for k in range(order[group]):
            last = coefficients[start + k]
            for j in range((k + 1) // 2):
                low, high = coefficients[start + j], coefficients[start + k - 1 - j]
                coefficients[start + j] = low - last * high
                coefficients[start + k - 1 - j] = high - last * low
        if group % 2:
            for k in range(start, start + order[group]):
                coefficients[k] = 0 - coefficients[k]
        start += order[group]


@kernel
def expand(coefficients: Array, order: Integers, season: int) -> tuple[float, Array, Array]:
    """The mean, and the AR and MA coefficients with their seasonal factors multiplied out."""
    return _expand(coefficients, order, season)


@inner
def _expand(coefficients: Array, order: Integers, season: int) -> tuple[float, Array, Array]:
    a = order[0]
    b = a + order[1]
    c = b + order[2]
    d = c + order[3]
    ar = multiply(coefficients[:a], coefficients[b:c], season, -1.0)
    ma = multiply(coefficients[a:b], coefficients[c:d], season, 1.0)
    return coefficients[d] if order[4] else 0.0, ar, ma


@inner
def _scaled_errors(points: Array, order: Integers, problem: Problem, errors: Array) -> None:
    """Per lane, errors whose sum of squares is least where the likelihood is greatest."""
    (series, _, season, method), out = problem, as_lanes(errors)
    if method == WITH_GAPS:
        coefficients = np.zeros(len(points))
        for lane in range(WIDTH):
            is_repeat = lane > 0
            for i in range(len(points)):
                is_repeat = is_repeat and points[i, lane] == points[i, 0]
                coefficients[i] = points[i, lane]
            if not is_repeat:
                _errors_with_gaps(coefficients, order, problem, errors, lane)
        return
    mean, ar, ma = _expand(as_lanes(points), order, season)
    if method == CONDITIONAL:
        conditional_errors(series, mean, ar, ma, out)
        return
    factor = exp(whiten(series, mean, ar, ma, out) * (0.5 / len(series)))
    for t in range(len(series)):
        out[t] *= factor


@inner
def _errors_with_gaps(
    coefficients: Array, order: Integers, problem: Problem, errors: Array, lane: int
) -> None:
    """The first lane is copied to the others, which need no work if they repeat it."""
    series, differences, season, _ = problem
    mean, ar, ma = _expand(coefficients, order, season)
    predictions, variances = kalman(series, mean, ar, ma, differences, len(errors) - len(series))
    count, log_determinant = 0, 0.0
    for t in range(len(series)):
        errors[t, lane] = 0.0
        if not (np.isnan(series[t]) or np.isinf(variances[t])):
            errors[t, lane] = (series[t] - predictions[t]) / np.sqrt(variances[t])
            log_determinant += np.log(variances[t])
            count += 1
    factor = np.exp(0.5 * log_determinant / count)
    for t in range(len(series)):
        error = errors[t, lane] * factor
        for later in range(lane, WIDTH if lane == 0 else lane + 1):
            errors[t, later] = error


@inner
def _log_likelihood(squares: float, count: int) -> float:
    """With the innovation variance at its best value."""
    variance = _LEAST_VARIANCE if squares / count < _LEAST_VARIANCE else squares / count
    return -0.5 * count * (np.log(2 * np.pi * variance) + 1)


@kernel
def log_likelihoods(coefficients: Array, order: Integers, problem: Problem, count: int) -> Array:
    """For each row of coefficients. `count` observations are used."""
    points, errors = np.zeros((coefficients.shape[1], WIDTH)), np.zeros((len(problem[0]), WIDTH))
    values = np.zeros(len(coefficients))
    for first in range(0, len(values), WIDTH):
        for i in range(len(points)):
            for lane in range(WIDTH):
                points[i, lane] = coefficients[
                    first + lane if first + lane < len(values) else first, i
                ]
        _scaled_errors(points, order, problem, errors)
        for lane in range(min(WIDTH, len(values) - first)):
            squares = 0.0
            for t in range(len(errors)):
                squares += errors[t, lane] * errors[t, lane]
            values[first + lane] = _log_likelihood(squares, count)
    return values


@inner
def _residuals(partials: Array, data: tuple[Integers, Problem], errors: Array) -> None:
    points = partials.copy()
    _from_partials(as_lanes(points), data[0])
    _scaled_errors(points, data[0], data[1], errors)


@kernel
def estimate(
    partials: Array, order: Integers, problem: Problem, count: int, tolerance: float
) -> float:
    """Improves `partials` in place, and returns the log-likelihood there."""
    lower, upper = np.zeros(len(partials)), np.zeros(len(partials))
    for i in range(len(partials)):
        upper[i] = _PARTIAL_LIMIT if i < len(partials) - order[4] else np.inf
        lower[i] = -upper[i]
    size = len(problem[0])
    squares = minimise(_residuals, (order, problem), size, partials, lower, upper, tolerance)
    return _log_likelihood(squares, count)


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
    orders: Integers,
    penalties: Array,
    problem: Problem,
    count: int,
    mean: float,
    tolerance: float,
    margin: float,
) -> tuple[Array, Array, Array]:
    """Per order: partial autocorrelations (padded), log-likelihood, and 1 if it has a unit root.

    Each model starts from the best sound one before it that it contains. One of several AR and MA
    terms is left out, with NaN, unless it adds a term to an order whose criterion is within
    `margin` of the best with fewer terms. So the orders must come in order of those terms.
    """
    sizes, width = np.zeros(len(orders), np.int64), 0
    for i in range(len(orders)):
        for terms in orders[i]:
            sizes[i] += terms
        width = max(width, sizes[i])
    partials = np.zeros((len(orders), width))
    likelihoods, unit_roots = np.zeros(len(orders)), np.zeros(len(orders))
    for i in range(len(orders)):
        order, parent, least, nearest = orders[i], -1, np.inf, np.inf
        terms, extends = sizes[i] - order[4], False
        for j in range(i):
            inside, criterion = orders[j, 4] == order[4], penalties[j] - 2 * likelihoods[j]
            for group in range(4):
                inside = inside and orders[j, group] <= order[group]
            if inside and sizes[j] + 1 == sizes[i]:
                extends, nearest = True, criterion if criterion < nearest else nearest
            if not unit_roots[j]:
                if sizes[j] - orders[j, 4] < terms and criterion < least:
                    least = criterion
                if inside and (parent < 0 or likelihoods[j] > likelihoods[parent]):
                    parent = j
        if extends and order[0] + order[1] > 1 and nearest > least + margin:
            likelihoods[i], unit_roots[i] = np.nan, 1
            continue
        x = np.zeros(sizes[i])
        if parent >= 0:
            source = target = 0
            for group in range(5):
                for k in range(orders[parent, group]):
                    x[target + k] = partials[parent, source + k]
                source += orders[parent, group]
                target += order[group]
        elif order[4]:
            x[-1] = mean
        likelihoods[i] = estimate(x, order, problem, count, tolerance)
        unit_roots[i] = has_unit_root(from_partials(x, order), order)
        for k in range(len(x)):
            partials[i, k] = x[k]
    return partials, likelihoods, unit_roots

"""Levenberg-Marquardt within bounds, shared by every search loop.

Madsen, Nielsen and Tingleff (2004), Methods for Non-Linear Least Squares Problems, section 3.2.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from forecasting.models.arrays import Array, Integers
from forecasting.models.kernels.compiler import inner
from forecasting.models.kernels.lanes import WIDTH

MAX_ITERATIONS = 60
_DIFFERENCE = 1e-6  # parameters are scaled to be of order one


# Inlined because numba cannot cache a function that is handed another at run time.
@numba.njit(inline="always")
def minimise(
    residuals: Callable[[Array, Any, Array], None],
    data: Any,
    size: int,
    x: Array,
    lower: Array,
    upper: Array,
    tolerance: float,
) -> float:
    """Moves `x` to a least sum of squares and returns that sum. Equal bounds fix a parameter.

    `residuals(points, data, out)` is given a column for each lane in both tables. It fills `out`,
    with NaN where a point is not admissible. The search ends when a step gains less than
    `tolerance` in Gaussian log-likelihood.
    """
    varied = _varied(lower, upper)
    count, trial = len(varied), x.copy()
    points, out = np.zeros((len(x), WIDTH)), np.zeros((size, WIDTH))
    # A row of the Jacobian for each parameter that varies, and last the errors.
    rows, free = np.zeros((count + 1, size)), np.zeros(count, np.int64)
    normal, work = np.zeros((count + 1, count)), np.zeros((count + 1, count))
    best, damping, promised, movable = np.nan, 1e-2, 0.0, 0
    steps = -1  # the first trial is the start
    while True:
        for first in range(0, count + 1, WIDTH):
            _around(trial, varied, first, upper, points)
            residuals(points, data, out)
            _slopes(out, trial, varied, first, upper, rows)
        total = dot(rows[count], rows[count])
        if steps < 0 or total < best:
            is_slow = 0.5 * size * (best - total) / best < tolerance
            if steps >= 0:
                change = 2 * (best - total) / promised - 1
                damping *= max(0.2, 1 - change * change * change)
            best, steps = total, steps + 1
            for i in varied:
                x[i] = trial[i]
            if is_slow or steps == MAX_ITERATIONS or not best > 1e-16:
                break
            movable = _normal_equations(rows, varied, x, lower, upper, free, normal)
        else:
            damping = max(damping * 6, 1e-2)
        if not (movable and damping < 1e6):
            break
        promised = _step(normal, damping, free[:movable], x, lower, upper, trial, work)
    return best


@inner
def _varied(lower: Array, upper: Array) -> Integers:
    varied, count = np.zeros(len(lower), np.int64), 0
    for i in range(len(lower)):
        if lower[i] < upper[i]:
            varied[count] = i
            count += 1
    return varied[:count]


@inner
def _around(x: Array, varied: Integers, first: int, upper: Array, points: Array) -> None:
    """From the `first` on, of `x` and then a small step in each parameter that varies."""
    for i in range(len(x)):
        for lane in range(WIDTH):
            points[i, lane] = x[i]
    for lane in range(WIDTH):
        k = first - 1 + (lane if first + lane <= len(varied) else 0)  # spare lanes repeat the first
        if k >= 0:
            points[varied[k], lane] += _difference(x[varied[k]], upper[varied[k]])


@inner
def _difference(value: float, upper: float) -> float:
    return _DIFFERENCE if value + _DIFFERENCE < upper else -_DIFFERENCE


@inner
def _slopes(out: Array, x: Array, varied: Integers, first: int, upper: Array, rows: Array) -> None:
    last = len(varied)
    for k in range(first - 1, min(first - 1 + WIDTH, last)):
        if k < 0:
            for t in range(len(out)):
                rows[last, t] = out[t, 0]
            continue
        per_step = 1 / _difference(x[varied[k]], upper[varied[k]])
        for t in range(len(out)):
            rows[k, t] = (out[t, k + 1 - first] - rows[last, t]) * per_step


@inner
def dot(a: Array, b: Array) -> float:
    # Four running sums, so that the additions need not wait for each other.
    s0 = s1 = s2 = s3 = 0.0
    whole = len(a) - len(a) % 4
    for t in range(0, whole, 4):
        s0 += a[t] * b[t]
        s1 += a[t + 1] * b[t + 1]
        s2 += a[t + 2] * b[t + 2]
        s3 += a[t + 3] * b[t + 3]
    for t in range(whole, len(a)):
        s0 += a[t] * b[t]
    return s0 + s1 + s2 + s3


@inner
def _normal_equations(
    rows: Array,
    varied: Integers,
    x: Array,
    lower: Array,
    upper: Array,
    free: Integers,
    normal: Array,
) -> int:
    """For the parameters that are not pressed against a bound, which it lists in `free`.

    Returns their number. The last row of `normal` gets the gradient.
    """
    count, last = 0, len(varied)
    for k in range(last):
        slope, i = dot(rows[k], rows[last]), varied[k]
        if (slope > 0 and x[i] > lower[i]) or (slope < 0 and x[i] < upper[i]):
            free[count], normal[last, count] = k, slope
            for j in range(count + 1):
                normal[count, j] = dot(rows[k], rows[free[j]])
            count += 1
    for j in range(count):
        free[j] = varied[free[j]]
    return count


@inner
def _step(
    normal: Array,
    damping: float,
    free: Integers,
    x: Array,
    lower: Array,
    upper: Array,
    trial: Array,
    factor: Array,
) -> float:
    """Solves the damped equations by Cholesky into `trial`; returns the gain they promise."""
    count, gradient, move = len(free), normal[-1], factor[-1]
    floor = 0.0  # damps a parameter that has almost no effect at this point
    for i in range(count):
        floor += 1e-3 * normal[i, i] / count
    for i in range(count):
        for j in range(i + 1):
            value = normal[i, j] + (damping * (normal[i, i] + floor) if i == j else 0.0)
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            factor[i, j] = np.sqrt(value) if i == j else value / factor[j, j]
        value = -gradient[i]
        for k in range(i):
            value -= factor[i, k] * move[k]
        move[i] = value / factor[i, i]
    for i in range(len(x)):
        trial[i] = x[i]
    promised = 0.0
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            move[i] -= factor[k, i] * move[k]
        move[i] /= factor[i, i]
        at = free[i]
        trial[at] = min(max(x[at] + move[i], lower[at]), upper[at])
        promised += (trial[at] - x[at]) * (damping * (normal[i, i] + floor) * move[i] - gradient[i])
    return max(promised, 1e-300)

"""Levenberg-Marquardt within bounds, shared by every search loop.

Madsen, Nielsen and Tingleff (2004), Methods for Non-Linear Least Squares Problems, section 3.2.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import kernel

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

    `residuals(x, data, out)` fills `out`, with NaN where `x` is not admissible. The search ends
    when a step gains less than `tolerance` in Gaussian log-likelihood.
    """
    current, moved = np.zeros(size), np.zeros(size)
    jacobian, trial = np.zeros((len(x), size)), x.copy()
    residuals(x, data, current)
    best, damping = dot(current, current), 1e-2
    for _ in range(MAX_ITERATIONS):
        if not best > 1e-16:
            break
        for i in range(len(x)):
            if lower[i] < upper[i]:
                kept = x[i]
                step = _DIFFERENCE if kept + _DIFFERENCE < upper[i] else -_DIFFERENCE
                x[i] = kept + step
                residuals(x, data, moved)
                x[i] = kept
                for t in range(size):
                    jacobian[i, t] = (moved[t] - current[t]) / step
        free, normal, gradient = _normal_equations(jacobian, current, x, lower, upper)
        gain = 0.0
        while len(free) and damping < 1e6:
            promised = _step(normal, gradient, damping, free, x, lower, upper, trial)
            residuals(trial, data, moved)
            total = dot(moved, moved)
            if total < best:
                gain = 0.5 * size * (best - total) / best
                damping *= max(0.2, 1 - (2 * (best - total) / promised - 1) ** 3)
                best = total
                current, moved = moved, current
                for i in free:
                    x[i] = trial[i]
                break
            damping = max(damping * 6, 1e-2)
        if gain < tolerance:
            break
    return best


@kernel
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


@kernel
def _normal_equations(
    jacobian: Array, residuals: Array, x: Array, lower: Array, upper: Array
) -> tuple[Any, Array, Array]:
    """For the parameters that are neither fixed nor pressed against a bound."""
    free, gradient, count = np.zeros(len(x), np.int64), np.zeros(len(x)), 0
    for i in range(len(x)):
        if lower[i] < upper[i]:
            slope = dot(jacobian[i], residuals)
            if (slope > 0 and x[i] > lower[i]) or (slope < 0 and x[i] < upper[i]):
                free[count], gradient[count] = i, slope
                count += 1
    normal = np.zeros((count, count))
    for i in range(count):
        for j in range(i + 1):
            normal[i, j] = dot(jacobian[free[i]], jacobian[free[j]])
    return free[:count], normal, gradient


@kernel
def _step(
    normal: Array,
    gradient: Array,
    damping: float,
    free: Any,
    x: Array,
    lower: Array,
    upper: Array,
    trial: Array,
) -> float:
    """Solves the damped equations by Cholesky into `trial`; returns the gain they promise."""
    count = len(free)
    factor, move = np.zeros((count, count)), np.zeros(count)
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

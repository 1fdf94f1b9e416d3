"""Array types and small helpers that every model uses."""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

# The normal quantiles of lower 80, upper 80, lower 95 and upper 95.
NORMAL_BOUNDS = np.array([-1.2815515655446, 1.2815515655446, -1.959963984540, 1.959963984540])


def known(values: Array) -> Array:
    return values[~np.isnan(values)]


def steps(horizon: int) -> Array:
    return np.arange(1.0, horizon + 1)


def lagged(values: Array, lag: int = 1) -> Array:
    """What was seen `lag` periods before each period."""
    return np.concatenate([np.full(lag, np.nan), values])[: len(values)]


def median(values: Array) -> float:
    """Of values that are all known. Several times faster than NumPy's on a short series."""
    ordered, count = np.sort(values), len(values)
    return float(ordered[(count - 1) // 2] / 2 + ordered[count // 2] / 2)


def row_medians(values: Array) -> Array:
    """Of the known values in each row. Many times faster than `nanmedian`."""
    ordered = np.sort(values, axis=1)
    count, rows = values.shape[1] - np.isnan(values).sum(axis=1), np.arange(len(values))
    return ordered[rows, (count - 1) // 2] / 2 + ordered[rows, count // 2] / 2


def root_mean_square(values: Array) -> float:
    """Of the known values, without overflow; 0 if there are none."""
    present = known(values).tolist()
    return math.hypot(*present) / math.sqrt(len(present) or 1)


def rescaled(values: Array, scale: float) -> Array:
    """Rounded, so that a search sees the very same numbers whatever the unit of the series."""
    return np.rint(values * (2.0**30 / scale)) / 2.0**30


def interpolated(values: Array) -> Array:
    missing = np.isnan(values)
    if not missing.any():
        return values
    return np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])


def line(values: Array) -> tuple[float, float]:
    """The least-squares intercept and slope, with the first value at time 1."""
    n = len(values)
    slope = float((steps(n) - (n + 1) / 2) @ values) * 12 / (n**3 - n) if n > 1 else 0.0
    return float(values.sum()) / n - slope * (n + 1) / 2, slope


def without_trailing_gap(values: Array) -> Array:
    present = np.flatnonzero(~np.isnan(values))
    return values[: present[-1] + 1 if len(present) else 0]


def centred_weights(window: int) -> Array:
    """An even window is centred by averaging two of them."""
    weights = np.full(window + 1 - window % 2, 1 / window)
    if window % 2 == 0:
        weights[0] = weights[-1] = 0.5 / window
    return weights

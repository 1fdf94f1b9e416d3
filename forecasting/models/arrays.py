"""Array types and small helpers that every model uses."""

import math
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
_AnyArray = TypeVar("_AnyArray", bound=np.ndarray)

# The normal quantiles of lower 80, upper 80, lower 95 and upper 95.
NORMAL_BOUNDS = np.array([-1.2815515655446, 1.2815515655446, -1.959963984540, 1.959963984540])


def known(values: Array) -> Array:
    return values[~np.isnan(values)]


def fixed(values: _AnyArray) -> _AnyArray:
    """For an array that is cached, and so shared."""
    values.flags.writeable = False
    return values


def steps(horizon: int) -> Array:
    return np.arange(1.0, horizon + 1)


@lru_cache(maxsize=4096)
def cycle(season: int, length: int, start: int = 0) -> Integers:
    """The position in the year of each of `length` periods."""
    return fixed(np.arange(start, start + length) % season)


@lru_cache(maxsize=1024)
def fading(length: int, memory: float) -> Array:
    """Weights that end in 1, each `memory` times the next."""
    return fixed(memory ** np.arange(length - 1.0, -1, -1))


def lagged(values: Array, lag: int = 1) -> Array:
    """What was seen `lag` periods before each period."""
    result = np.empty(len(values))
    result[:lag], result[lag:] = np.nan, values[: max(len(values) - lag, 0)]
    return result


def row_medians(values: Array) -> Array:
    """Of the known values in each row. Many times faster than `nanmedian`."""
    ordered = np.sort(values, axis=1)
    count, rows = values.shape[1] - np.isnan(values).sum(axis=1), np.arange(len(values))
    return ordered[rows, (count - 1) // 2] / 2 + ordered[rows, count // 2] / 2


def limited(values: Array, scale: float = 1.0) -> Array:
    """Small values as they are, and large ones ever nearer to zero."""
    return values / (1 + (values / scale) ** 2)


def rescaled(values: Array, scale: float) -> Array:
    """Rounded, so that a search sees the very same numbers whatever the unit of the series."""
    whole = values * (2.0**30 / scale)
    return np.rint(whole, out=whole) * 2.0**-30


def interpolated(values: Array) -> Array:
    missing = np.isnan(values)
    if not missing.any():
        return values
    return np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])


def line(values: Array) -> tuple[float, float]:
    """The least-squares intercept and slope, with the first value at time 1."""
    n, listed = len(values), values.tolist()
    moment = sum([(time - (n - 1) / 2) * value for time, value in enumerate(listed)])
    slope = moment * 12 / (n**3 - n) if n > 1 else 0.0
    return sum(listed) / n - slope * (n + 1) / 2, slope


def without_trailing_gap(values: Array) -> Array:
    if len(values) and not math.isnan(values[-1]):
        return values
    present = np.flatnonzero(~np.isnan(values))
    return values[: present[-1] + 1 if len(present) else 0]


def centred_weights(window: int) -> Array:
    """An even window is centred by averaging two of them."""
    weights = np.full(window + 1 - window % 2, 1 / window)
    if window % 2 == 0:
        weights[0] = weights[-1] = 0.5 / window
    return weights

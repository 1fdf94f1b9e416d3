"""Cuts series into windows, each with the values that followed it."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from forecasting.models.arrays import Array, centred_weights
from forecasting.models.learned.windows import HORIZON, LENGTH, describe
from training.simulate import simulated

_SIMULATED_SHARE = {1: 0.1, 4: 0.15, 12: 0.2}
# Real seasonal series are few, so some are multiplied together to make new ones.
_MIXED_SHARE = {1: 0.0, 4: 0.1, 12: 0.15}
# Most competition series grow, and many of our users' fall. So some are turned upside down.
_INVERTED_SHARE = {1: 0.14, 4: 0.2, 12: 0.2}
_WINDOWS_PER_SIMULATION = 8
_FURTHEST = 60.0  # in a window's units: beyond it a target says nothing more


class Examples(NamedTuple):
    inputs: np.ndarray
    shapes: np.ndarray
    unevenness: np.ndarray
    targets: np.ndarray  # NaN beyond the series' end


def drawn(random: Generator, real: list[Array], season: int, count: int) -> Examples:
    length = LENGTH[season] + HORIZON[season]
    invented = [
        simulated(random, season, length + 2 * season)
        for _ in range(int(count * _SIMULATED_SHARE[season] / _WINDOWS_PER_SIMULATION))
    ]
    rows = np.empty((count, length))
    for row in rows:
        source = random.random()
        pool = invented if source < _SIMULATED_SHARE[season] else real
        row[:] = _window(random, pool[random.integers(len(pool))], season)
        if source > 1 - _MIXED_SHARE[season]:
            other = _window(random, real[random.integers(len(real))], season)
            mixed = row * np.abs(other) ** random.uniform(-0.3, 1)
            row[:] = mixed if not np.isinf(mixed).any() else row
        if pool is real and random.random() < _INVERTED_SHARE[season] and np.nanmin(row) > 0:
            row[:] = 1 / row
    # A logarithm, as the engine passes for a series that grows by percentage, has no true zero.
    ratio_scale = (random.random(count) > 0.08) | ~(np.nanmin(rows, axis=1) > 0)
    rows[~ratio_scale] = np.log(rows[~ratio_scale])
    return examples(rows, season, ratio_scale)


def monthly_from_quarterly(random: Generator, quarterly: Array, monthly: Array) -> Array:
    """The trend of one real series under the season and noise of another. Both must be positive."""
    trend = np.convolve(np.log(quarterly), centred_weights(4), "valid")
    trend = np.interp(np.arange(3 * len(trend) - 2) / 3, np.arange(len(trend)), trend)
    logs = np.log(monthly)
    rest = logs[6:-6] - np.convolve(logs, centred_weights(12), "valid")
    length = min(len(trend), len(rest))
    first = random.integers(len(trend) - length + 1)
    return np.exp(trend[first : first + length] + random.uniform(0.05, 1) * rest[-length:])


def latest(real: list[Array], season: int, horizon: int) -> Examples:
    """Each series with its last values as the targets."""
    rows = np.array([_cut(values[:-horizon], values[-horizon:], season) for values in real])
    return examples(rows, season, np.ones(len(rows), dtype=bool))


def examples(rows: Array, season: int, ratio_scale: np.ndarray) -> Examples:
    past, future = rows[:, : LENGTH[season]], rows[:, LENGTH[season] :]
    varies = np.nanmin(past, axis=1) < np.nanmax(past, axis=1)
    windows, future = describe(past[varies], season, ratio_scale[varies]), future[varies]
    future[windows.logged] = np.log(np.maximum(future[windows.logged], 1e-300))
    targets = (future - windows.anchor[:, None]) / windows.unit[:, None]
    parts = (*windows[:3], targets.clip(-_FURTHEST, _FURTHEST))
    return Examples(*(part.astype(np.float32) for part in parts))


def _window(random: Generator, values: Array, season: int) -> Array:
    """From the recent part of a long series, and sometimes cut short, as users' series are."""
    least = min(max(5, 2 * season), len(values) - 1)
    end = random.integers(max(least, len(values) - 3 * LENGTH[season]), len(values))
    kept = random.integers(5, LENGTH[season]) if random.random() < 0.3 else end
    return _cut(values[:end][-kept:], values[end:], season)


def _cut(past: Array, future: Array, season: int) -> Array:
    past, future = past[-LENGTH[season] :], future[: HORIZON[season]]
    padding = (LENGTH[season] - len(past), HORIZON[season] - len(future))
    return np.pad(np.concatenate([past, future]), padding, constant_values=np.nan)

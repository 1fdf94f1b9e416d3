"""Combines the members' forecasts."""

import numpy as np

from forecasting.engine.stack import Cases
from forecasting.models.arrays import Array


def row_medians(values: Array) -> Array:
    """Of the known values in each row. Many times faster than `nanmedian`."""
    ordered = np.sort(values, axis=1)
    count, rows = values.shape[1] - np.isnan(values).sum(axis=1), np.arange(len(values))
    return ordered[rows, (count - 1) // 2] / 2 + ordered[rows, count // 2] / 2


def learn_weights(past: Cases, actual: Array) -> Array:
    return np.full(past.members.shape[1], 1 / past.members.shape[1])


def combine(members: Array, weights: Array) -> Array:
    return row_medians(members)


def shares(members: Array, weights: Array) -> Array:
    return ~np.isnan(members) / (~np.isnan(members)).sum(axis=1, keepdims=True)

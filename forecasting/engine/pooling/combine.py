"""Combines the members' forecasts: half their median, half a mean with learned weights.

Weights that minimise the backtest error chase its noise (Smith and Wallis 2009). Weights that
only fall as a member's own error rises are steadier, and the median guards against one wild member.
"""

import numpy as np

from forecasting.engine.pooling.stack import Cases
from forecasting.models.arrays import Array

# A member's weight is its mean error to the power of minus this: 5% more error halves it.
_SHARPNESS = 14
# With this many series the sharpness is half its full value, and with one it is about 1.
_HALF_TRUST = 10


def row_medians(values: Array) -> Array:
    """Of the known values in each row. Many times faster than `nanmedian`."""
    ordered = np.sort(values, axis=1)
    count, rows = values.shape[1] - np.isnan(values).sum(axis=1), np.arange(len(values))
    return ordered[rows, (count - 1) // 2] / 2 + ordered[rows, count // 2] / 2


def learn_weights(past: Cases, actual: Array) -> Array:
    """From the backtests of every series that has a combination."""
    width = past.members.shape[1]
    usable = (np.isfinite(past.members).sum(axis=1) > 1) & (past.scale > 0)
    if not usable.any():
        return np.full(width, 1 / width)
    errors = past.members[usable]
    np.copyto(errors, row_medians(errors)[:, None], where=np.isnan(errors))
    errors -= actual[usable, None]
    errors = np.abs(errors, out=errors)
    errors /= past.scale[usable, None]
    # The few cases that every member missed by far would otherwise decide the weights.
    size = errors.mean(axis=1) + 1e-9
    mean_errors = np.einsum("c,cm->m", np.minimum(1, np.quantile(size, 0.98) / size), errors)
    mean_errors = mean_errors / len(errors) + 1e-6
    series = len(np.unique(past.series[usable]))
    weights = (mean_errors.min() / mean_errors) ** (_SHARPNESS * series / (series + _HALF_TRUST))
    return weights / weights.sum()


def combine(members: Array, weights: Array) -> Array:
    """A member that a series lacks gives its weight to the others."""
    medians = row_medians(members)
    pull, total = np.zeros(len(members)), np.zeros(len(members))
    for column, weight in zip(members.T, weights, strict=True):
        present = ~np.isnan(column)
        pull += np.where(present, weight * (column - medians), 0.0)
        total += weight * present
    return medians + pull / total / 2


def shares(members: Array, weights: Array) -> Array:
    """Each member's part in each combined forecast, through its weight and through the median."""
    learned = ~np.isnan(members) * weights
    learned /= 2 * learned.sum(axis=1, keepdims=True)
    distances = np.abs(members - row_medians(members)[:, None])
    middle = distances <= np.fmin.reduce(distances, axis=1)[:, None] * (1 + 1e-6)
    return learned + middle / (2 * middle.sum(axis=1, keepdims=True))

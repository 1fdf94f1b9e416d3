"""Measures of forecast error."""

import math

import numpy as np

from forecasting.models.arrays import Array, root_mean_square
from forecasting.models.sample import Sample

# In `recent_change`, the weight of a change against one made a year later.
_YEARLY_MEMORY = 0.7


def error_scores(actual: Array, predicted: Array, scale: float = math.nan) -> dict[str, float]:
    """MAPE is in percent, and unknown if an actual value is zero."""
    errors = np.abs(actual - predicted)
    present = ~np.isnan(errors)
    errors, actual = errors[present], actual[present]
    if not len(errors):
        return {}
    mae, rmse = float(errors.sum()) / len(errors), root_mean_square(errors)
    mape = 100 * float((errors / np.abs(actual)).sum()) / len(errors)
    scores = {"mae": mae, "mse": rmse * rmse, "rmse": rmse, "mape": mape}
    return scores | ({"mase": mae / scale} if scale > 0 else {})


def _changes(sample: Sample) -> Array:
    """Over a year if there are enough, so that the season does not count as change."""
    lag = sample.season if len(sample.known) >= sample.season + 3 else 1
    return np.abs(sample.filled[lag:] - sample.filled[:-lag])


def mean_change(sample: Sample) -> float:
    """The denominator of MASE (Hyndman and Koehler 2006)."""
    changes = _changes(sample)
    return float(changes.sum()) / max(len(changes), 1)


def recent_change(sample: Sample) -> float:
    """The unit in which errors of different series are pooled. Zero if it never changes."""
    changes = _changes(sample)
    if not len(changes):
        return 0.1 * abs(float(sample.known[-1]))  # one value says nothing of how much it varies
    weights = _YEARLY_MEMORY ** (np.arange(len(changes))[::-1] / sample.season)
    return float(weights @ changes / weights.sum())

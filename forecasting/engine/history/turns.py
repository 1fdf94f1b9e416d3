"""Finds where a series' slope has clearly changed: the largest t of a change in its mean change."""

import math

import numpy as np

from forecasting.models.kernels.statistics import autocovariances
from forecasting.models.sample import Sample

_LOOKED_AT, _FEWEST = {1: 24, 4: 40, 12: 60}, {1: 4, 4: 6, 12: 8}  # changes, by season length
_CLEAR = 4.5  # standard errors, as the best of many dates is taken
_LEAST_LASTING = 0.25  # of the changes' variance. Noise undoes itself, but never provably all


def since_turn(sample: Sample) -> int:
    """The number of values on the new slope, or 0."""
    values = sample.seasonality.remove(sample.filled) if sample.is_seasonal else sample.filled
    values, fewest = (
        values[-_LOOKED_AT[sample.season] - 1 :] / sample.magnitude,
        _FEWEST[sample.season],
    )
    if (count := len(values) - 1) < 2 * fewest + 1:
        return 0
    after = np.arange(fewest, count - fewest)
    knots = values[count - after]
    apart = (values[-1] - knots) / after - (knots - values[0]) / (count - after)
    scores = np.abs(apart) * np.sqrt(after * (count - after) / count)
    best = int(scores.round(12).argmax())
    changes = values[1:] - values[:-1]
    changes[-after[best] :] -= apart[best]
    variance, covariance = autocovariances(changes, 1).tolist() if changes.std() > 1e-9 else (0, 0)
    lasting = max(variance + 2 * covariance, _LEAST_LASTING * variance) + 1e-12
    return int(after[best]) + 1 if scores[best] > _CLEAR * math.sqrt(lasting) else 0

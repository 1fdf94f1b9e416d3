"""Finds where a series' slope has clearly changed."""

from forecasting.models.kernels.moves import sharpest_turn
from forecasting.models.sample import Sample

_LOOKED_AT, _FEWEST = {1: 24, 4: 40, 12: 60}, {1: 4, 4: 6, 12: 8}  # changes, by season length
_CLEAR = 6.0  # standard errors, as the best of many dates is taken


def since_turn(sample: Sample) -> int:
    """The number of values on the new slope, or 0."""
    values = sample.seasonality.remove(sample.filled) if sample.is_seasonal else sample.filled
    latest = values[-_LOOKED_AT[sample.season] - 1 :] / sample.magnitude
    changes, statistic = sharpest_turn(latest, _FEWEST[sample.season])
    return changes + 1 if statistic > _CLEAR else 0

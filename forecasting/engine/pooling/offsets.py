"""How far each forecast's four bounds lie from it."""

import numpy as np

from forecasting.engine.pooling.calibrate import ErrorStatistics, calibrate
from forecasting.engine.pooling.combine import global_shares
from forecasting.engine.pooling.distribution import straightened
from forecasting.engine.pooling.pool import Pool
from forecasting.engine.pooling.stack import Future
from forecasting.engine.settings.fitted import FITTED
from forecasting.models.arrays import Array


def calibrated_offsets(whole: Pool, errors: ErrorStatistics, floor: Array, ceiling: Array) -> Array:
    """A row per future case. The limits are infinite where a band does not bend towards them."""
    future = whole.future
    factors = calibrate(errors, future, whole.groups, whole.season)
    offsets = future.spread[:, None] * np.repeat([FITTED.offset_80, FITTED.offset_95], 2) * factors
    # A global member counts for more in a band than in a forecast.
    shares = global_shares(future, whole.odds * FITTED.global_band_odds)
    pull = np.zeros_like(offsets)
    for place, share in enumerate(shares.T):
        own = _global_offsets(future, place, factors, floor, ceiling)
        pull += share[:, None] * np.nan_to_num(own - offsets)
    jump_inflation = np.array([own.jump_inflation for own in whole.traits])[future.series, None]
    offsets += pull
    return offsets * (1 + jump_inflation * np.repeat([FITTED.per_jump_80, FITTED.per_jump_95], 2))


def _global_offsets(
    future: Future, place: int, factors: Array, floor: Array, ceiling: Array
) -> Array:
    """NaN for a series that lacks the member."""
    offsets, centre = np.abs(future.bounds[:, place]), future.global_forecasts[:, place]
    # A bound at a time, which takes a quarter of the memory.
    rooms = (centre - floor, ceiling - centre) * 2
    for bound, factor, room in zip(offsets.T, factors.T, rooms, strict=True):
        bound[:] = straightened(bound, room) * factor**FITTED.global_calibration
    return offsets

"""How far each forecast's four bounds lie from it."""

import numpy as np

from forecasting.engine.pooling.calibrate import ErrorStatistics, calibrate
from forecasting.engine.pooling.combine import global_shares
from forecasting.engine.pooling.distribution import straightened
from forecasting.engine.pooling.pool import Pool
from forecasting.engine.settings.fitted import FITTED
from forecasting.models.arrays import Array

# Where a global member's bands differ from the calibrated ones for a whole group of series, the
# backtests know better. By judgement, so that only a large gap among many series is made up for.
_TOLERATED, _CORRECTION, _PRIOR_SIZE = 0.15, 1.5, 15


def calibrated_offsets(whole: Pool, errors: ErrorStatistics, floor: Array, ceiling: Array) -> Array:
    """A row per future case. The limits are infinite where a band does not bend towards them."""
    future = whole.future
    factors = calibrate(errors, future, whole.groups, whole.season)
    offsets = future.spread[:, None] * np.repeat([FITTED.offset_80, FITTED.offset_95], 2) * factors
    # A global member counts for more in a band than in a forecast.
    shares = global_shares(future, whole.odds * FITTED.global_band_odds)
    pull = np.zeros_like(offsets)
    for place, share in enumerate(shares.T):
        own = _global_offsets(whole, place, offsets, factors, floor, ceiling)
        pull += share[:, None] * np.nan_to_num(own - offsets)
    jump_inflation = np.array([own.jump_inflation for own in whole.traits])[future.series, None]
    offsets += pull
    return offsets * (1 + jump_inflation * np.repeat([FITTED.per_jump_80, FITTED.per_jump_95], 2))


def _global_offsets(
    whole: Pool, place: int, calibrated: Array, factors: Array, floor: Array, ceiling: Array
) -> Array:
    """NaN for a series that lacks the member."""
    future, count = whole.future, len(whole.traits)
    offsets, centre = np.abs(future.bounds[:, place]), future.global_forecasts[:, place]
    # A bound at a time, which takes a quarter of the memory.
    rooms = (centre - floor, ceiling - centre) * 2
    for bound, factor, room in zip(offsets.T, factors.T, rooms, strict=True):
        bound[:] = straightened(bound, room) * factor**FITTED.global_calibration
    offsets *= FITTED.global_band_factor

    # Step by step, so that no step's band depends on the horizon asked for.
    cells, apart = (future.series, future.step - 1), np.full((count, future.step.max()), np.nan)
    apart[cells] = np.log(calibrated.sum(axis=1) / offsets.sum(axis=1)).clip(-1.5, 1.5)
    gap = whole.groups.pooled(apart, _PRIOR_SIZE, 0.0)
    excess = np.sign(gap[cells]) * np.maximum(np.abs(gap[cells]) - _TOLERATED, 0)
    offsets *= np.exp(_CORRECTION * excess)[:, None]
    return offsets

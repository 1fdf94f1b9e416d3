"""How far each forecast's four bounds lie from it."""

import numpy as np

from forecasting.engine.pooling.calibrate import ErrorStatistics, calibrate
from forecasting.engine.pooling.combine import global_shares
from forecasting.engine.pooling.distribution import straightened
from forecasting.engine.pooling.pool import Pool
from forecasting.engine.pooling.stack import Future
from forecasting.engine.settings import LEARNED
from forecasting.engine.settings.fitted import FITTED
from forecasting.models.arrays import Array

# Where a global member's bands differ from the calibrated ones for a whole group of series, the
# backtests know better. By judgement, so that only a large gap among many series is made up for.
_TOLERATED, _CORRECTION, _PRIOR_SIZE = 0.15, 1.1, 15


def calibrated_offsets(whole: Pool, errors: ErrorStatistics, floor: Array, ceiling: Array) -> Array:
    """A row per future case. The limits are infinite where a band does not bend towards them."""
    future = whole.future
    factors = calibrate(errors, future, whole.groups, whole.season)
    offsets = future.spread[:, None] * np.repeat([FITTED.offset_80, FITTED.offset_95], 2) * factors
    # The network counts for more in a band than in a forecast.
    times = [FITTED.learned_band_odds if name == LEARNED else 1 for name in whole.global_members]
    shares = global_shares(future, whole.odds * times)
    pulls = []  # worked on in place, since these tables are the peak of a large run's memory
    for place, share in enumerate(shares.T):
        pulls.append(own := _global_offsets(future, place, factors, floor, ceiling))
        own *= _correction(whole, offsets, own)[:, None]
        own -= offsets
        for bound in own.T:
            bound[:] = share * np.nan_to_num(bound)
    del factors
    while pulls:
        offsets += pulls.pop()
    jump_inflation = np.array([own.jump_inflation for own in whole.traits])[:, None]
    per_jump = np.repeat([FITTED.per_jump_80, FITTED.per_jump_95], 2)
    offsets *= (1 + jump_inflation * per_jump)[future.series]
    return offsets


def _global_offsets(
    future: Future, place: int, factors: Array, floor: Array, ceiling: Array
) -> Array:
    """NaN for a series that lacks the member."""
    offsets, centre = np.abs(future.bounds[:, place]), future.global_forecasts[:, place]
    # A bound at a time, which takes a quarter of the memory.
    rooms = (centre - floor, ceiling - centre) * 2
    for bound, factor, room in zip(offsets.T, factors.T, rooms, strict=True):
        bound[:] = straightened(bound, room) * factor**FITTED.global_calibration
    offsets *= FITTED.global_band_factor
    return offsets


def _correction(whole: Pool, calibrated: Array, own: Array) -> Array:
    """Step by step, so that no step's band depends on the horizon asked for."""
    future = whole.future
    cells = future.series, future.step - 1
    apart = np.full((len(whole.traits), future.step.max()), np.nan)
    apart[cells] = np.log(calibrated.sum(axis=1) / own.sum(axis=1)).clip(-1.5, 1.5)
    gap = whole.groups.pooled(apart, _PRIOR_SIZE, 0.0)[cells]
    return np.exp(_CORRECTION * np.sign(gap) * np.maximum(np.abs(gap) - _TOLERATED, 0))

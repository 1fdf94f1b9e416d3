"""Gives each forecast its distribution, from all that is known of its uncertainty."""

from typing import NamedTuple

import numpy as np

from forecasting.engine.pooling.calibrate import Tally, calibrate, interval_methods
from forecasting.engine.pooling.combine import LEARNED_SHARE
from forecasting.engine.pooling.distribution import Distribution, straightened
from forecasting.engine.pooling.limits import Limits
from forecasting.engine.pooling.pool import Pool
from forecasting.models.arrays import NORMAL_BOUNDS, Array, Mask

MODEL, COHORT = "model", "cohort"

# Each bound's reach in standard deviations, for a series that has no others to learn from.
_USUAL_REACH = np.array([1.08, 1.28, 1.95, 2.0])
_RESTLESS_REACH = np.array([0.8, 0.8, 1.4, 1.4])  # a jump is rare, so it shows most in the tails
# The learned member's share of a band, the power of the calibration on it, and its own factor.
_LEARNED_SHARE, _LEARNED_CALIBRATION, _LEARNED_REACH = 0.57, 0.6, 0.96
# Where its bands differ from the calibrated ones by more than this for a whole group of series, the
# backtests know better. The excess is taken off, and half as much again.
_TOLERATED, _CORRECTION, _DOUBTERS = 0.15, 1.5, 15


class Outlook(NamedTuple):
    """One entry per future case."""

    forecast: Array
    reach: Array  # see `Distribution`
    methods: np.ndarray
    unreconciled: Array
    derived: Mask


class Bands:
    def __init__(self, whole: Pool, limits: Limits, calibrates: bool) -> None:
        self._whole, future = whole, whole.future
        self._floor, self._ceiling = limits.minimum[future.series], limits.maximum[future.series]
        noise, self._restlessness, reaches_floor, reaches_ceiling, observations = np.array(
            [
                (t.noise, t.restlessness, t.reaches_floor, t.reaches_ceiling, t.observations)
                for t in whole.traits
            ]
        ).T
        self._noise = noise[future.series]
        # A model fitted to one or two values has no estimate of its own error.
        has_own = (future.own[:, 1] > 0) | (observations > 2)[future.series]
        self._is_own = has_own & np.isfinite(future.own).all(axis=1) & (not calibrates)
        self._bends_down = ~self._is_own & (reaches_floor == 0)[future.series]
        self._bends_up = ~self._is_own & (reaches_ceiling == 0)[future.series]

    def outlook(self, tally: Tally) -> Outlook:
        """`tally` is of the past forecasts, reconciled as the future ones will be."""
        whole, future = self._whole, self._whole.future
        factors = calibrate(tally, future, whole.kinship, whole.season)
        methods = interval_methods(tally, future)
        reach = future.spread[:, None] * _USUAL_REACH * factors
        share = _LEARNED_SHARE / LEARNED_SHARE[whole.season] * whole.learned_weight[future.series]
        learned, restlessness = (
            self._learned_reach(reach, factors),
            self._restlessness[future.series],
        )
        del factors
        for bound, own, restless in zip(reach.T, learned.T, _RESTLESS_REACH, strict=True):
            bound += share * np.nan_to_num(own - bound)
            bound *= 1 + restlessness * restless
        del learned
        reach[self._is_own], methods[self._is_own] = np.abs(future.own[self._is_own]), MODEL
        np.hypot(reach, np.tile(future.doubt, 2) * NORMAL_BOUNDS, out=reach)
        reach[:, 2:] = np.maximum(reach[:, 2:], reach[:, :2])
        forecast = whole.forecast
        return Outlook(forecast, reach, methods, forecast, np.zeros(len(forecast), dtype=bool))

    def distribution(self, statistical: Outlook, forecast: Array) -> Distribution:
        """`forecast` differs from the statistical one by the overrides."""
        median = np.clip(statistical.forecast, self._floor, self._ceiling)
        return Distribution(
            median=median,
            reach=statistical.reach,
            floor=self._floor,
            ceiling=self._ceiling,
            bends_down=self._bends_down,
            bends_up=self._bends_up,
            step=self._whole.future.step,
            noise=self._noise,
            moved=np.clip(forecast, self._floor, self._ceiling) - median,
            season=self._whole.season,
        )

    def _learned_reach(self, calibrated: Array, factors: Array) -> Array:
        """NaN for a series that lacks the member. None of its own backtests is used."""
        future, count = self._whole.future, len(self._whole.traits)
        reach, centre = np.abs(future.learned), future.learned_forecast
        sides = (centre - self._floor, self._bends_down), (self._ceiling - centre, self._bends_up)
        # A bound at a time, which takes a quarter of the memory.
        for bound, factor, (room, bends) in zip(reach.T, factors.T, sides * 2, strict=True):
            bound[:] = np.where(bends, straightened(bound, room), bound)
            bound *= _LEARNED_REACH * factor**_LEARNED_CALIBRATION

        # Step by step, so that no step's band depends on the horizon asked for.
        cells, apart = (future.series, future.step - 1), np.full((count, future.step.max()), np.nan)
        apart[cells] = np.log(calibrated.sum(axis=1) / reach.sum(axis=1)).clip(-1.5, 1.5)
        gap = self._whole.kinship.pooled(
            np.nan_to_num(apart), 1.0 * np.isfinite(apart), _DOUBTERS, 0.0
        )[cells]
        excess = np.sign(gap) * np.maximum(np.abs(gap) - _TOLERATED, 0)
        reach *= np.exp(_CORRECTION * excess)[:, None]
        return reach
